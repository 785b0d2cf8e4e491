//! Search, with the caller's access as part of the query.
//!
//! Nothing that a caller may not see goes into their matches, counts, order or suggestions.

mod facets;
mod hits;
mod matching;
mod order;
mod plan;
mod query;
mod ranking;
mod run;
mod spelling;

pub use hits::{Hit, SnippetPiece};
pub(crate) use order::{Cursor, Order};
pub(crate) use plan::Plan;
pub(crate) use query::{Query, has_words};
