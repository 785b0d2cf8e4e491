//! What can be said about an import.

use crate::model::{Error, ResourceId, Result, named};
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
        /// Hydra's or Hyrax's Solr documents or ACL triples, or Avalon's Solr documents.
        Hyrax = "hyrax" | "hydra" | "avalon",
        /// Fedora's ACLs, in any RDF syntax.
        WebAc = "webac" | "fedora",
        /// Koha's tables, as SQL or as a spreadsheet.
        Koha = "koha" | "sql",
        /// PKP's user groups or users, as XML.
        Pkp = "pkp",
        /// DSpace's database, as `pg_dump` writes it.
        Dspace = "dspace",
        /// InvenioRDM's records, as JSON.
        InvenioRdm = "inveniordm" | "invenio",
        /// Dataverse's datasets, role assignments and roles, as JSON.
        Dataverse = "dataverse",
        /// A spreadsheet for Bulkrax.
        Bulkrax = "bulkrax",
        /// The people and groups of an LDAP directory.
        Ldif = "ldif",
        /// Users and groups in SCIM 2.0.
        Scim = "scim",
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
    /// How to read an ambiguous date in a spreadsheet. Without it such a date is an error.
    pub date_order: Option<DateOrder>,
    /// The encoding of text that has no byte-order mark, by its WHATWG label, such as `windows-1250`.
    pub encoding: Option<String>,
    /// Columns of a spreadsheet, or fields of Solr documents, that are not to be read, whatever they look like.
    pub ignore_columns: Vec<String>,
    /// Accept data from a system with one policy hop, although roles will reach further here.
    pub accept_deeper_inheritance: bool,
    /// Make the `owner` and `managedBy` of each LDAP group its managers, in place of any that it has.
    pub owners_manage: bool,
    /// Without it, a file's model is taken only by a store that has had no write yet.
    pub model: Option<ModelChoice>,
    /// Give each resource and group that the files name exactly the files' roles, restrictions and members.
    pub exact: bool,
    /// In an exact import, also delete the resources beneath this one that the files no longer have.
    pub beneath: Option<ResourceId>,
    /// The percentage of the roles, restrictions, members or resources that an exact import may remove unless it is
    /// [forced](WriteOptions::force). By default it is [`REMOVED_PERCENT`](super::limits::REMOVED_PERCENT).
    pub removal_limit: Option<u8>,
}

impl ImportOptions {
    pub(super) fn validate(&self) -> Result<()> {
        if !self.exact && (self.beneath.is_some() || self.removal_limit.is_some()) {
            return Err(Error::invalid("only an exact import removes anything")
                .with_help("ask for an exact import")
                .with_option("exact"));
        }
        if self.removal_limit.is_some_and(|percent| percent > 100) {
            return Err(Error::invalid("the removal limit is a percentage, from 0 to 100"));
        }
        // What it removes, and its counts, would tell an actor of roles that they may not see.
        if self.exact && self.write.actor.is_some() {
            return Err(Error::refused("an exact import is for the store's owner, and not for an actor")
                .with_help("leave out the actor")
                .with_option("actor"));
        }
        Ok(())
    }

    /// Whether a column or a field is not to be read. Letter case and punctuation do not count.
    pub(super) fn ignores(&self, heading: &str) -> bool {
        !heading.is_empty() && self.ignore_columns.iter().any(|ignored| folded(ignored) == folded(heading))
    }
}

/// A heading with only its letters and digits, in lower case.
pub(super) fn folded(heading: &str) -> String {
    heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
