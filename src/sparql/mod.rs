//! Read-only SPARQL over the current state and the history.

mod query;
mod saved;

pub use crate::graph::{SparqlAnswer, SparqlFormat};
pub(crate) use query::GraphCopy;
pub use query::SparqlQuery;
pub use saved::{Parameter, ParameterKind, SavedQuery};
