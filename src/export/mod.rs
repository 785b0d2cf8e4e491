//! One revision of a store, written in outside formats. Start at [`export()`].

mod duke;
mod json_lines;
mod loss;
mod options;
mod output;
mod rdf;
mod sheet;

use std::io::{BufWriter, Write};

use oxigraph::io::RdfFormat;
use schemars::JsonSchema;
use serde::Serialize;

use crate::model::spreadsheet::Sheet;
use crate::model::{Error, Result};
use crate::store::RoleStore;
pub use options::{ExportFormat, ExportOptions};
use output::unwritten;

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
/// let mut options = ExportOptions::default();
/// let mut csv = Vec::new();
/// options.format = ExportFormat::Csv;
/// export(&store, &options, &mut csv)?;
/// assert!(String::from_utf8(csv)?.ends_with("item:1,Viewer,public,resource,,,\n"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn export(store: &RoleStore, options: &ExportOptions, out: &mut dyn Write) -> Result<Exported> {
    let format = options.format;
    let sheet = options.sheet.unwrap_or(Sheet::Grants);
    if options.sheet.is_some() && format != ExportFormat::Csv {
        return Err(Error::invalid(format!("the format `{format}` has no sheets"))
            .with_help("export as `csv`")
            .with_option("format"));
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
