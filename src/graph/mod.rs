//! The current state as RDF in oxigraph, and SPARQL over it and the history.

mod bindings;
mod commit;
mod dataset;
mod decode;
pub(crate) mod encode;
mod format_1;
mod functions;
mod handle;
mod history;
pub(crate) mod iri;
mod query_limits;
mod results;
mod sparql;
mod validate;
pub(crate) mod vocab;
mod xml;

pub(crate) use bindings::Bound;
pub(crate) use commit::{Delta, GraphWriter};
pub(crate) use handle::Graph;
pub(crate) use history::{HistorySource, edit_triples, revision_triples};
pub use results::SparqlFormat;
pub use sparql::SparqlAnswer;
pub(crate) use sparql::{Question, gives_triples};
