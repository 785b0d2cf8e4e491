//! Changes to a store, what each does, and the record of them.

mod builders;
pub(crate) mod change;
pub(crate) mod diff;
pub(crate) mod editing;
mod keys;
pub(crate) mod patch;
pub(crate) mod revision;
pub(crate) mod sharing;
pub(crate) mod visibility;
mod workflow;
