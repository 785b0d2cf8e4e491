//! Read-only SPARQL.

use std::io::Write;
use std::sync::Arc;

use oxigraph::sparql::QueryResults;
use oxrdf::{NamedNode, Term};
use spargebra::{Query, SparqlParser};

use super::bindings::{Bound, bind, named_node};
use super::dataset::{Dataset, Replay};
use super::functions::{Decide, Failure, evaluator};
use super::history::HistorySource;
use super::results::{SparqlFormat, failed, write};
use super::vocab::PREFIXES;
use super::{Graph, iri, query_limits};
use crate::model::{Error, Instant, Result};

/// Parsing and evaluation recurse. Only the part of this that is used takes memory.
const QUERY_STACK_BYTES: usize = 512 << 20;

/// The results of a query as plain text: a literal is its value, and a resource its id.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SparqlAnswer {
    /// The answer to ASK.
    Boolean(bool),
    /// The rows of SELECT, or the subjects, predicates and objects of CONSTRUCT and DESCRIBE.
    Table {
        /// The name of each column.
        columns: Vec<String>,
        /// `None` is an unbound variable.
        rows: Vec<Vec<Option<String>>>,
    },
}

/// A query, with the revision that it reads and all that it needs from above the graph.
pub(crate) struct Question<'a> {
    pub text: &'a str,
    pub bindings: Vec<(String, Bound)>,
    pub default_graphs: &'a [String],
    pub named_graphs: &'a [String],
    pub revision: u64,
    pub now: Instant,
    pub decide: Decide,
    pub replay: Replay,
    /// The graph must be at its latest revision.
    pub history: Arc<dyn HistorySource>,
}

fn graph_names<T: From<NamedNode>>(iris: &[String]) -> Result<Vec<T>> {
    iris.iter().map(|iri| named_node(iri).map(T::from)).collect()
}

fn parse(text: &str) -> Result<Query> {
    let parser =
        PREFIXES.into_iter().try_fold(SparqlParser::new(), |parser, (name, iri)| parser.with_prefix(name, iri));
    let parser = parser.map_err(|error| Error::invalid(format!("cannot declare our prefixes: {error}")))?;
    let query = parser.clone().parse_query(text).map_err(|error| match parser.parse_update(text) {
        Ok(update) if !update.operations.is_empty() => Error::invalid("SPARQL updates are refused")
            .with_help("make changes with `rolestore apply`, which checks and records them"),
        _ => Error::invalid(format!("the query is not valid SPARQL: {}", error.to_string().replace('\n', " "))),
    })?;
    // Written out again, a query has one spelling, in which a keyword cannot be mistaken for anything else.
    if query_limits::tokens(&query.to_string()).any(|token| token == b"SERVICE") {
        return Err(Error::invalid("SERVICE is refused: a query reads only this store"));
    }
    Ok(query)
}

fn plain(term: &Term) -> String {
    match term {
        Term::Literal(literal) => literal.value().to_owned(),
        Term::NamedNode(node) => {
            let ours = iri::name_under("urn:rolestore:resource:", node.as_str());
            let ours = || ours.or_else(|| iri::agent_name(node.as_str()).map(|agent| agent.to_string()));
            let short = |(name, iri): (&str, &str)| Some(format!("{name}:{}", node.as_str().strip_prefix(iri)?));
            ours().or_else(|| PREFIXES.into_iter().find_map(short)).unwrap_or_else(|| node.as_str().to_owned())
        }
        other => other.to_string(),
    }
}

fn answer(results: QueryResults<'_>) -> Result<SparqlAnswer> {
    let (columns, rows): (Vec<String>, Result<_, _>) = match results {
        QueryResults::Boolean(answer) => return Ok(SparqlAnswer::Boolean(answer)),
        QueryResults::Solutions(solutions) => (
            solutions.variables().iter().map(|variable| variable.as_str().to_owned()).collect(),
            solutions.map(|row| Ok(row?.values().iter().map(|term| term.as_ref().map(plain)).collect())).collect(),
        ),
        QueryResults::Graph(triples) => (
            ["subject", "predicate", "object"].map(str::to_owned).into(),
            triples
                .map(|found| {
                    found
                        .map(|t| [t.subject.into(), t.predicate.into(), t.object].map(|term| Some(plain(&term))).into())
                })
                .collect(),
        ),
    };
    Ok(SparqlAnswer::Table { columns, rows: rows.map_err(failed)? })
}

/// Runs `work`, which parses `text`, on a stack that is deep enough for any query within the limits.
fn with_room<T: Send>(text: &str, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    query_limits::check(text)?;
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(QUERY_STACK_BYTES).spawn_scoped(scope, work);
        let thread = thread.map_err(|error| Error::io("start the query", error))?;
        thread.join().unwrap_or_else(|_| Err(Error::invalid("the query could not be evaluated")))
    })
}

pub(crate) fn gives_triples(text: &str) -> Result<bool> {
    with_room(text, || Ok(matches!(parse(text)?, Query::Construct { .. } | Query::Describe { .. })))
}

impl Graph {
    fn evaluate<T: Send>(
        &self,
        asked: Question<'_>,
        take: impl FnOnce(QueryResults<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        let failure = Failure::default();
        let answer = with_room(asked.text, || {
            let mut query = parse(asked.text)?;
            bind(&mut query, asked.text, &asked.bindings)?;
            let names_graphs = !(asked.default_graphs.is_empty() && asked.named_graphs.is_empty());
            let reads_history = names_graphs
                || query_limits::tokens(&query.to_string()).any(|token| token == b"GRAPH" || token == b"FROM");
            let mut prepared = evaluator(asked.decide, asked.now, failure.clone()).for_query(query);
            if names_graphs {
                prepared.dataset_mut().set_default_graph(graph_names(asked.default_graphs)?);
                prepared.dataset_mut().set_available_named_graphs(graph_names(asked.named_graphs)?);
            }
            let results = if reads_history || asked.revision != asked.history.latest() {
                prepared
                    .on_queryable_dataset(Dataset::new(self.clone(), asked.history, asked.revision, asked.replay))
                    .execute()
            } else {
                // oxigraph by itself is quicker, since it need not decode the terms that it only joins on.
                prepared.on_store(&self.store).execute()
            };
            take(results.map_err(failed)?)
        });
        failure.get().cloned().map_or(answer, Err)
    }

    pub fn answer(&self, question: Question<'_>) -> Result<SparqlAnswer> {
        self.evaluate(question, answer)
    }

    pub fn answer_to(&self, question: Question<'_>, format: SparqlFormat, out: &mut (dyn Write + Send)) -> Result<()> {
        self.evaluate(question, |results| write(results, format, out))
    }
}
