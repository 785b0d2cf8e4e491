//! The forms that change something. Each has a function that shows it, with the present values, and one that reads it.
//!
//! [`table`] lists them. Whether the viewer may have what they ask for is for the store to say.

mod bulk;
mod deposit;
pub(super) mod dialogue;
mod groups;
pub(super) mod links;
pub(super) mod offered;
mod people;
pub(super) mod requests;
mod resources;
mod restrictions;
mod review;
mod role_types;
mod roster;
pub(super) mod share;
pub(super) mod stages;
pub(super) mod table;
pub(super) mod tree;
