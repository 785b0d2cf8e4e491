//! The disposable read side: a tantivy index, and what is derived from it in memory.
//!
//! A resource's document holds its own access and the id of its policy, never an inherited role.

mod classes;
mod collect;
mod documents;
mod folder;
mod key_table;
mod mirror;
mod search;
mod segment;
mod sights;
mod snapshot;
mod words;

pub(crate) use classes::{AccessClass, Focus};
pub(crate) use documents::{Record, Tag};
pub(crate) use folder::SearchIndex;
pub use search::Hit;
pub(crate) use search::{Plan, Position};
pub(crate) use sights::{SightKey, Sights};
pub(crate) use snapshot::Snapshot;

use crate::model::Error;

/// Whatever cannot be read in the index is cured by rebuilding it.
fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::damaged(format!("the index cannot be read: {cause}")).with_help("run `rolestore reindex`")
}

fn unwritable(cause: impl std::fmt::Display) -> Error {
    Error::io("write the index", cause)
}
