//! Changes to a store, what each does, and the record of them.

mod builders;
pub(crate) mod change;
pub(crate) mod diff;
pub(crate) mod editing;
pub(crate) mod patch;
pub(crate) mod revision;
pub(crate) mod visibility;
mod workflow;
