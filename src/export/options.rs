//! What can be said about an export.

use crate::model::named;
use crate::model::spreadsheet::Sheet;

named! {
    /// A format that [`export`](super::export()) writes. All but CSV and Duke's hold the whole of a store's current state.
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
