//! Reading every part of oxigraph's storage, to find damage.
//!
//! `Store::validate` counts the items of an iterator that repeats an error without end, so it never returns on
//! the damage that matters most. The queries here stop at the first error, and decode no term.

use oxigraph::sparql::{QueryEvaluationError, QueryResults, SparqlEvaluator};
use oxigraph::store::StorageError;
use oxrdf::{GraphNameRef, Triple};

use super::Graph;
use super::handle::storage_error;
use crate::model::{Error, Result};

fn unread(error: QueryEvaluationError) -> Error {
    match error {
        QueryEvaluationError::Dataset(cause) => match cause.downcast::<StorageError>() {
            Ok(cause) => storage_error(*cause),
            Err(other) => Error::io("read the graph", other),
        },
        other => Error::io("read the graph", other),
    }
}

impl Graph {
    fn count(&self, pattern: &str) -> Result<u64> {
        let query = SparqlEvaluator::new().parse_query(&format!("SELECT ?nothing {{ {pattern} }}"));
        match query.map_err(|error| Error::io("read the graph", error))?.on_store(&self.store).execute() {
            Ok(QueryResults::Solutions(mut rows)) => {
                rows.try_fold(0, |count, row| row.map(|_| count + 1)).map_err(unread)
            }
            Ok(_) => Err(Error::io("read the graph", "a count gave no rows")),
            Err(error) => Err(unread(error)),
        }
    }

    /// Every triple of the current state.
    pub fn triples(&self) -> impl Iterator<Item = Result<Triple>> + use<> {
        self.matching(None, None, None, GraphNameRef::DefaultGraph).map(|quad| quad.map(Triple::from))
    }

    pub fn contains(&self, triple: &Triple) -> Result<bool> {
        self.store.contains(triple.as_ref().in_graph(GraphNameRef::DefaultGraph)).map_err(storage_error)
    }

    /// How many triples there are in the orders by predicate and by object, in which oxigraph also keeps them.
    pub fn count_orders(&self) -> Result<Vec<u64>> {
        let count = |first| self.count(&format!("{{ SELECT DISTINCT {first} {{ ?s ?p ?o }} }} LATERAL {{ ?s ?p ?o }}"));
        ["?p", "?o"].into_iter().map(count).collect()
    }
}
