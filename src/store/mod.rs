//! The public [`RoleStore`]: the one write path with its preview, recovery, and the read calls.

mod bound;
pub(crate) mod credentials;
mod existing;
mod folder;
mod history;
mod preview;
mod read;
mod records;
mod role_store;
mod storage;
mod timeline;
mod upkeep;
mod write;

#[cfg(feature = "server")]
pub(crate) use crate::decide::{Confinement, SignOn};
pub use bound::BoundRoles;
pub(crate) use existing::Existing;
#[cfg(feature = "server")]
pub(crate) use folder::QUERY_COPIES;
#[cfg(feature = "engines")]
pub(crate) use folder::REPLICA;
pub(crate) use history::History;
pub(crate) use preview::{Case, Comparison, Example};
pub use preview::{Effect, Impact};
pub(crate) use read::{Asking, Past, RequestReader, resource_at};
pub use read::{
    GroupDetails, Hit, Matching, PreparedCaller, RequestQuery, Requests, Search, SearchResults, ShareQuery, Shares,
    SnippetPiece, Sort, View,
};
pub(crate) use records::Records;
pub use role_store::{OpenOptions, RoleStore};
pub(crate) use upkeep::QueryCopy;
#[cfg(feature = "engines")]
pub(crate) use upkeep::Retirement;
pub use upkeep::{Erasure, Mention, Pruned, Restored, Verification};
#[cfg(feature = "server")]
pub(crate) use write::Writer;
pub(crate) use write::{Batch, StillWanted, WriteStage, named};
pub use write::{IdempotencyKey, Outcome, WriteOptions};
