//! What a batch would do to effective access, before it is written.

mod case;
mod comparison;
mod differing;
mod impact;
mod order;
mod peers;
mod questions;

pub(crate) use case::{Case, Example};
pub(crate) use comparison::Comparison;
pub use impact::{Effect, Impact};
