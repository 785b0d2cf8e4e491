//! Changes to a store, what each does, and the record of them.

pub(crate) mod both_scopes;
mod builders;
pub(crate) mod change;
pub(crate) mod diff;
pub(crate) mod editing;
mod keeping;
mod keys;
pub(crate) mod patch;
pub(crate) mod revision;
pub(crate) mod sharing;
pub(crate) mod visibility;
mod workflow;
