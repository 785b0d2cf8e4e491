//! What a batch would do to effective access, before it is written.

mod cases;
mod comparison;
mod differing;
mod impact;
mod order;

pub(crate) use comparison::{Case, Comparison, Example};
pub use impact::{Effect, Impact};
