//! The one write path: apply to a draft, check references, guard, record in the journal, index, sync.

pub(super) mod affected;
pub(super) mod batch;
mod calls;
mod creators;
mod draft;
mod draft_groups;
mod expected;
mod fields;
mod finish;
mod guard;
mod keeping;
mod keys;
mod narrowing;
mod once;
mod options;
mod references;
mod spill;
mod steps;
mod unguarded;
mod user_groups;
mod warnings;
mod writer;

pub(crate) use batch::Batch;
pub(crate) use expected::named;
pub use keys::IdempotencyKey;
pub(super) use keys::KeysInUse;

pub use options::{Outcome, WriteOptions};
pub(crate) use options::{StillWanted, WriteStage};
#[cfg(feature = "server")]
pub(crate) use writer::Writer;
