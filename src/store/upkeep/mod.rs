//! Looking after a store's files: verifying, copying, restoring, migrating, and forgetting.

mod backup;
mod calls;
mod erase;
mod eraser;
#[cfg(feature = "engines")]
mod following;
mod migrate;
mod prune;
mod query_copy;
mod rewrite;
mod verify;

pub use backup::Restored;
pub use erase::{Erasure, Mention};
#[cfg(feature = "engines")]
pub(crate) use following::Retirement;
pub(super) use migrate::migrate_if_old;
pub use prune::Pruned;
pub(crate) use query_copy::QueryCopy;
pub use verify::Verification;
