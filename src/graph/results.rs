//! Writing the results of a query in a standard format, well-formed whatever text they hold.

use std::io::{self, BufWriter, Seek, Write};
use std::str::FromStr;

use oxigraph::io::{JsonLdProfileSet, RdfFormat, RdfSerializer};
use oxigraph::sparql::results::{QueryResultsFormat, QueryResultsSerializer};
use oxigraph::sparql::{QueryEvaluationError, QueryResults, QuerySolutionIter, QueryTripleIter};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};

use super::vocab::PREFIXES;
use super::xml;
use crate::model::{Error, Result, did_you_mean, spreadsheet};

/// RDF/XML that is longer than this waits in a temporary file.
const HELD_IN_MEMORY: usize = 16 << 20;

/// A standard format for the results of a query.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SparqlFormat {
    /// SPARQL results JSON, or JSON-LD for CONSTRUCT and DESCRIBE.
    Json,
    /// SPARQL results XML, or RDF/XML for CONSTRUCT and DESCRIBE.
    Xml,
    /// For SELECT and ASK. Text that begins like a formula gets a leading apostrophe.
    Csv,
    /// For SELECT and ASK.
    Tsv,
    /// For CONSTRUCT and DESCRIBE.
    Turtle,
    /// For CONSTRUCT and DESCRIBE.
    NTriples,
}

impl FromStr for SparqlFormat {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        const NAMES: [&str; 6] = ["json", "xml", "csv", "tsv", "turtle", "ntriples"];
        match text.to_ascii_lowercase().replace('-', "").as_str() {
            "json" | "jsonld" => Ok(Self::Json),
            "xml" | "rdfxml" => Ok(Self::Xml),
            "csv" => Ok(Self::Csv),
            "tsv" => Ok(Self::Tsv),
            "turtle" | "ttl" => Ok(Self::Turtle),
            "ntriples" | "nt" => Ok(Self::NTriples),
            _ => Err(Error::invalid(format!("unknown format `{text}`")).with_help(
                did_you_mean(text, NAMES).unwrap_or_else(|| format!("the formats are {}", NAMES.join(", "))),
            )),
        }
    }
}

pub(super) fn failed(error: QueryEvaluationError) -> Error {
    match error {
        // It may hold a message of RocksDB's, which must not be dropped: see `storage_error`.
        QueryEvaluationError::Dataset(cause) => {
            Error::io("read the graph", std::mem::ManuallyDrop::new(cause).to_string())
        }
        other => Error::invalid(format!("the query failed: {other}")),
    }
}

fn unwritten(error: io::Error) -> Error {
    Error::io("write the results", error)
}

fn for_csv(term: &Term) -> Term {
    match term {
        Term::Literal(text) if text.datatype() == xsd::STRING || text.language().is_some() => {
            Literal::new_simple_literal(spreadsheet::as_text(text.value())).into()
        }
        // The serializer quotes only literals, and an IRI may have a comma.
        Term::NamedNode(iri) => Literal::new_simple_literal(iri.as_str()).into(),
        other => other.clone(),
    }
}

fn write_rows(solutions: QuerySolutionIter<'_>, format: QueryResultsFormat, out: &mut dyn Write) -> Result<()> {
    let serializer = QueryResultsSerializer::from_format(format);
    let mut rows = serializer.serialize_solutions_to_writer(out, solutions.variables().to_vec()).map_err(unwritten)?;
    let fit: Option<fn(&Term) -> Term> = match format {
        QueryResultsFormat::Csv => Some(for_csv),
        QueryResultsFormat::Xml => Some(xml::writable),
        _ => None,
    };
    for solution in solutions {
        let solution = solution.map_err(failed)?;
        if let Some(fit) = fit {
            let cells: Vec<(_, Term)> = solution.iter().map(|(variable, term)| (variable, fit(term))).collect();
            rows.serialize(cells.iter().map(|(variable, term)| (*variable, term))).map_err(unwritten)?;
        } else {
            rows.serialize(&solution).map_err(unwritten)?;
        }
    }
    rows.finish().map(drop).map_err(unwritten)
}

fn write_triples(triples: QueryTripleIter<'_>, format: RdfFormat, out: &mut dyn Write) -> Result<()> {
    let mut serializer = RdfSerializer::from_format(format);
    // In JSON-LD a prefix would capture a resource id that begins the same way.
    if format == RdfFormat::Turtle {
        // Under these, users' names would be written with escapes, which some parsers misread.
        for (name, iri) in PREFIXES.into_iter().filter(|(name, _)| !["field", "attribute", "store"].contains(name)) {
            serializer = serializer.with_prefix(name, iri).map_err(|error| Error::io("declare a prefix", error))?;
        }
    }
    let mut writer = serializer.for_writer(out);
    for triple in triples {
        let mut triple = triple.map_err(failed)?;
        if format == RdfFormat::RdfXml {
            xml::require_element_names(&triple)?;
            triple.object = xml::writable(&triple.object);
        }
        writer.serialize_triple(&triple).map_err(unwritten)?;
    }
    writer.finish().map(drop).map_err(unwritten)
}

/// Any triple may be one that RDF/XML cannot hold, so nothing is given until all are written.
fn write_rdf_xml(triples: QueryTripleIter<'_>, out: &mut dyn Write) -> Result<()> {
    let mut held = BufWriter::new(tempfile::spooled_tempfile(HELD_IN_MEMORY));
    write_triples(triples, RdfFormat::RdfXml, &mut xml::KeepingReturns(&mut held))?;
    held.rewind().and_then(|()| io::copy(held.get_mut(), out)).map(drop).map_err(unwritten)
}

impl SparqlFormat {
    fn for_rows(self) -> Result<QueryResultsFormat> {
        match self {
            Self::Json => Ok(QueryResultsFormat::Json),
            Self::Xml => Ok(QueryResultsFormat::Xml),
            Self::Csv => Ok(QueryResultsFormat::Csv),
            Self::Tsv => Ok(QueryResultsFormat::Tsv),
            Self::Turtle | Self::NTriples => {
                Err(Error::invalid("SELECT and ASK give rows, which that format cannot hold")
                    .with_help("use json, xml, csv or tsv"))
            }
        }
    }

    fn for_triples(self) -> Result<RdfFormat> {
        match self {
            Self::Json => Ok(RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() }),
            Self::Xml => Ok(RdfFormat::RdfXml),
            Self::Turtle => Ok(RdfFormat::Turtle),
            Self::NTriples => Ok(RdfFormat::NTriples),
            Self::Csv | Self::Tsv => {
                Err(Error::invalid("CONSTRUCT and DESCRIBE give triples, which that format cannot hold")
                    .with_help("use turtle, ntriples, json or xml"))
            }
        }
    }
}

pub(super) fn write(results: QueryResults<'_>, format: SparqlFormat, out: &mut dyn Write) -> Result<()> {
    match results {
        QueryResults::Boolean(answer) => QueryResultsSerializer::from_format(format.for_rows()?)
            .serialize_boolean_to_writer(out, answer)
            .map(drop)
            .map_err(unwritten),
        QueryResults::Solutions(solutions) => match format.for_rows()? {
            QueryResultsFormat::Xml => write_rows(solutions, QueryResultsFormat::Xml, &mut xml::KeepingReturns(out)),
            format => write_rows(solutions, format, out),
        },
        QueryResults::Graph(triples) => match format.for_triples()? {
            RdfFormat::RdfXml => write_rdf_xml(triples, out),
            format => write_triples(triples, format, out),
        },
    }
}
