//! Questions, answered from one revision.

mod confined;
mod groups;
pub(super) mod impersonation;
mod past;
mod prepared;
mod requests;
mod search;
mod search_options;
mod sharing;
#[cfg(feature = "server")]
mod sign_on;
mod view;

pub use crate::index::{Hit, SnippetPiece};
pub use groups::GroupDetails;
pub(crate) use past::{Past, resource_at};
pub use prepared::PreparedCaller;
pub use search::SearchResults;
pub use search_options::{Matching, Search, Sort};
pub(crate) use sharing::RequestReader;
pub use sharing::{RequestQuery, Requests, ShareQuery, Shares};
pub(crate) use view::Asking;
pub use view::View;
