//! Parts that several pages show.

pub(super) mod audience;
pub(super) mod edits;
pub(super) mod impact;
pub(super) mod layout;
mod names;
pub(super) mod pictures;
pub(super) mod subject;
pub(super) mod words;
