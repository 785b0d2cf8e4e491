//! One revision of a store, written in outside formats. Start at [`export()`].

mod duke;
mod json_lines;
mod loss;
mod rdf;
mod sheet;

use std::io::{BufWriter, Write};

use oxigraph::io::RdfFormat;
use schemars::JsonSchema;
use serde::Serialize;

use crate::model::spreadsheet::Sheet;
use crate::model::{Error, Result, named};
use crate::store::RoleStore;

named! {
    /// A format that [`export()`] writes. All but CSV and Duke's hold the whole of a store's current state.
    #[derive(Default)]
    ExportFormat, "format" {
        /// Our own changes, one on each line.
        #[default]
        JsonLines = "jsonl" | "ndjson" | "json-lines",
        /// RDF in Turtle.
        Turtle = "turtle" | "ttl",
        /// RDF in N-Triples.
        NTriples = "ntriples" | "nt" | "n-triples",
        /// RDF in N-Quads, with the history in a named graph.
        NQuads = "nquads" | "nq" | "n-quads",
        /// RDF in TriG, with the history in a named graph.
        TriG = "trig",
        /// RDF in JSON-LD, with one node on each line.
        JsonLd = "jsonld" | "json-ld",
        /// One [`Sheet`] of a spreadsheet.
        Csv = "csv",
        /// Duke's role sets, each with its resource's id and policy.
        Duke = "duke",
    }
}

impl ExportFormat {
    /// The media type, for a `Content-Type` header.
    pub fn media_type(self) -> &'static str {
        self.labels().0
    }

    /// The usual extension of a file, without its dot.
    pub fn extension(self) -> &'static str {
        self.labels().1
    }

    fn labels(self) -> (&'static str, &'static str) {
        match self {
            Self::JsonLines => ("application/x-ndjson", "jsonl"),
            Self::Turtle => ("text/turtle", "ttl"),
            Self::NTriples => ("application/n-triples", "nt"),
            Self::NQuads => ("application/n-quads", "nq"),
            Self::TriG => ("application/trig", "trig"),
            Self::JsonLd => ("application/ld+json", "jsonld"),
            Self::Csv => ("text/csv; charset=utf-8", "csv"),
            Self::Duke => ("application/json", "json"),
        }
    }
}

/// What to export.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// The format.
    pub format: ExportFormat,
    /// For CSV, what the rows are. By default they are grants.
    pub sheet: Option<Sheet>,
    /// Leave out what the format cannot hold, with a warning, and do not refuse.
    pub allow_loss: bool,
}

/// What an export wrote.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Exported {
    /// The revision that was written.
    pub revision: u64,
    /// What was left out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

/// Writes the latest revision, with no access control, in an order that depends only on what it holds.
///
/// The store takes writes meanwhile, and the export holds none of them. A refusal comes before the first byte.
///
/// ```
/// # use rolestore::{*, export::*};
/// # let folder = tempfile::tempdir()?;
/// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
/// store.apply([Put::new("item:1")?.into(), Grant::new("item:1", "Viewer", "public")?.into()])?;
/// let (mut options, mut csv) = (ExportOptions::default(), Vec::new());
/// options.format = ExportFormat::Csv;
/// export(&store, &options, &mut csv)?;
/// assert!(String::from_utf8(csv)?.ends_with("item:1,Viewer,public,resource,,,\n"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn export(store: &RoleStore, options: &ExportOptions, out: &mut dyn Write) -> Result<Exported> {
    let (format, sheet) = (options.format, options.sheet.unwrap_or(Sheet::Grants));
    if options.sheet.is_some() && format != ExportFormat::Csv {
        return Err(Error::invalid(format!("the format `{format}` has no sheets")).with_help("give `--format csv`"));
    }
    let records = &store.records()?;
    let warnings = loss::check(records, options)?;
    let out = &mut BufWriter::new(out);
    match format {
        ExportFormat::JsonLines => json_lines::write(records, out),
        ExportFormat::Turtle => rdf::write(records, RdfFormat::Turtle, out),
        ExportFormat::NTriples => rdf::write(records, RdfFormat::NTriples, out),
        ExportFormat::NQuads => rdf::write(records, RdfFormat::NQuads, out),
        ExportFormat::TriG => rdf::write(records, RdfFormat::TriG, out),
        ExportFormat::JsonLd => rdf::write_json_ld(records, out),
        ExportFormat::Csv => sheet::write(records, sheet, out),
        ExportFormat::Duke => duke::write(records, out),
    }?;
    out.flush().map_err(unwritten)?;
    Ok(Exported { revision: records.revision, warnings })
}

fn unwritten(error: impl std::fmt::Display) -> Error {
    Error::io("write the export", error)
}

/// A JSON array with one item on each line, so that a diff shows the item that changed.
struct JsonArray<'a> {
    out: &'a mut dyn Write,
    is_empty: bool,
}

impl<'a> JsonArray<'a> {
    fn new(out: &'a mut dyn Write) -> Self {
        Self { out, is_empty: true }
    }

    fn push(&mut self, item: &impl Serialize) -> Result<()> {
        self.out.write_all(if std::mem::take(&mut self.is_empty) { b"[\n" } else { b",\n" }).map_err(unwritten)?;
        serde_json::to_writer(&mut self.out, item).map_err(unwritten)
    }

    fn finish(self) -> Result<()> {
        self.out.write_all(if self.is_empty { b"[]\n" } else { b"\n]\n" }).map_err(unwritten)
    }
}
