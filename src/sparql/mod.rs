//! Read-only SPARQL over the current state and the history.

mod query;
mod saved;

pub use crate::graph::{SparqlAnswer, SparqlFormat};

pub use query::SparqlQuery;
pub use saved::{Parameter, ParameterKind, SavedQuery};
