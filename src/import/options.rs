//! What can be said about an import.

use crate::model::named;
use crate::store::WriteOptions;

named! {
    /// A format that [`import`](super::import()) reads.
    ImportFormat, "format" {
        /// A spreadsheet as text, with commas, semicolons, tabs or bars between its cells.
        Csv = "csv" | "tsv",
        /// An Excel workbook.
        Xlsx = "xlsx",
        /// An OpenDocument workbook.
        Ods = "ods",
        /// Our own changes, one on each line.
        JsonLines = "jsonl" | "ndjson" | "json-lines",
        /// RDF in Turtle.
        Turtle = "turtle" | "ttl",
        /// RDF in N-Triples.
        NTriples = "ntriples" | "nt" | "n-triples",
        /// RDF in N-Quads.
        NQuads = "nquads" | "nq" | "n-quads",
        /// RDF in TriG.
        TriG = "trig",
        /// RDF in Notation3.
        N3 = "n3",
        /// RDF in XML.
        RdfXml = "rdfxml" | "rdf" | "rdf-xml",
        /// RDF in JSON-LD.
        JsonLd = "jsonld" | "json-ld",
        /// Duke's role sets, Solr documents or RDF.
        Duke = "duke",
        /// Hydra's or Hyrax's Solr documents or ACL triples.
        Hyrax = "hyrax" | "hydra",
        /// Fedora's ACLs, in any RDF syntax.
        WebAc = "webac" | "fedora",
        /// Koha's tables, as SQL or as a spreadsheet.
        Koha = "koha" | "sql",
        /// PKP's user groups, as XML.
        Pkp = "pkp",
    }
}

named! {
    /// How a spreadsheet means a date such as `03/04/2027`.
    DateOrder, "date order" {
        /// 3 April.
        DayFirst = "day-first" | "dmy",
        /// 4 March.
        MonthFirst = "month-first" | "mdy",
    }
}

named! {
    /// What to do when a file brings a model that differs from the store's.
    ModelChoice, "choice of model" {
        /// Take the file's model.
        Replace = "replace",
        /// Keep the store's model, and read the file's role types as its own.
        Keep = "keep",
    }
}

/// How to read the files of an import, and how to write what they hold.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ImportOptions {
    /// The actor, the reason, and whether this is a dry run.
    pub write: WriteOptions,
    /// The format of every file. By default each file's own is detected.
    pub format: Option<ImportFormat>,
    /// Refuse every file that is not a spreadsheet of grants, resources or memberships.
    pub(crate) spreadsheets_only: bool,
    /// Settles ambiguous dates in a spreadsheet. Without it they are errors.
    pub date_order: Option<DateOrder>,
    /// The encoding of text that has no byte-order mark, by its WHATWG label, such as `windows-1250`.
    pub encoding: Option<String>,
    /// Columns of a spreadsheet that are not to be read, whatever they look like.
    pub ignore_columns: Vec<String>,
    /// Accept data from a system with one policy hop, although roles will reach further here.
    pub accept_deeper_inheritance: bool,
    /// Without it, a file's model is taken only by a store that has had no write yet.
    pub model: Option<ModelChoice>,
}
