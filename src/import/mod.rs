//! Spreadsheets, RDF and the data of other systems, read into a store. Start at [`import()`].

// Each reader hands changes to a `Reading`, which feeds the store's one write path as they come.

mod detect;
mod documents;
mod duke;
mod hydra;
mod json_lines;
mod koha;
pub mod limits;
mod nesting;
mod one_hop;
mod options;
mod pkp;
mod rdf;
mod reading;
mod run;
mod sheet;
mod source;
mod text;
mod xml;

pub use json_lines::read_changes;
pub(crate) use json_lines::read_lines;

pub use crate::model::spreadsheet::Sheet;
pub use options::{DateOrder, ImportFormat, ImportOptions, ModelChoice};
pub use run::import;
pub use sheet::template;
pub use source::Source;
pub(crate) use text::read_text;
