//! Parts that several pages show.

pub(super) mod audience;
pub(super) mod cautions;
pub(super) mod edits;
pub(super) mod fields;
pub(super) mod hits;
pub(super) mod impact;
pub(super) mod layout;
mod names;
pub(super) mod picker;
pub(super) mod pictures;
pub(super) mod roles;
pub(super) mod subject;
pub(super) mod words;
