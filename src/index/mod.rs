//! The disposable read side: a tantivy index, the recent changes in memory, and what is derived from both.
//!
//! A resource's document holds its own terms and the id of its policy, never an inherited role.

mod beneath;
mod classes;
mod contents;
mod documents;
mod errors;
mod exemptions;
mod folder;
mod lookups;
#[cfg(feature = "server")]
mod naming;
mod parts;
mod profiles;
mod restricted;
mod search;
mod snapshot;

pub(crate) use classes::{AccessClass, Focus};
pub(crate) use documents::analysis::Analysis;
pub(crate) use documents::record::{FrameRecord, Record, Update};
pub(crate) use documents::tag::{HistoryTag, Tag};
pub(crate) use documents::values::ValueRange;
pub(crate) use folder::{Commit, SearchIndex};
pub(crate) use profiles::Judge;
pub(crate) use search::{Cursor, Order, Plan, Query, has_words};
pub use search::{Hit, SnippetPiece};
pub(crate) use snapshot::Snapshot;
