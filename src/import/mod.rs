//! Spreadsheets, RDF and the data of other systems, read into a store. Start at [`import()`].

// A file passes through `input` (bytes to text), `syntax` (text to rows or documents) and one of `systems`, `sheet`
// and `rdf` (those to changes). The changes go to a `Reading`, which feeds the store's write path as they come.

mod closing;
mod detect;
mod difference;
mod drift;
mod input;
pub mod limits;
mod options;
mod rdf;
mod reading;
mod run;
mod sheet;
mod syntax;
mod systems;

pub use crate::model::spreadsheet::Sheet;
pub(crate) use input::folder::{Listing, list_folder};
pub use input::source::Source;
pub(crate) use input::text::read_text;
pub use options::{DateOrder, ImportFormat, ImportOptions, ModelChoice};
pub use run::import;
pub use sheet::template;
pub use syntax::json_lines::read_changes;
pub(crate) use syntax::json_lines::read_lines;
