//! Spreadsheets of grants, resources and memberships, as people save them.

mod bulkrax_columns;
mod cell;
mod columns;
mod dates;
mod delimited;
mod footer;
mod ods;
mod rows;
mod table;
mod unread;
mod workbook;
mod xlsx;

use super::Source;
use super::reading::Reading;
use super::systems::bulkrax::Bulkrax;
use crate::import::systems::koha::Koha;
use crate::model::Result;
use crate::model::spreadsheet::Sheet;
pub(super) use delimited::has_header;
pub(super) use rows::Row;
pub(super) use workbook::{Form, workbook_form};

/// An empty spreadsheet, as CSV, to fill in and [`import`](crate::import::import()).
///
/// ```
/// # use rolestore::import::{Sheet, template};
/// assert_eq!(template(Sheet::Members), "group,member\n");
/// ```
pub fn template(sheet: Sheet) -> &'static str {
    match sheet {
        Sheet::Grants => "resource,type,agent,scope,from,until\n",
        Sheet::Resources => "resource,kind,title,governed_by,inherit\n",
        Sheet::Members => "group,member\n",
    }
}

pub(super) fn read(
    form: Form,
    source: &mut Source<'_>,
    koha: &mut Koha,
    bulkrax: &mut Bulkrax,
    reading: &mut Reading<'_>,
) -> Result<()> {
    let mut tables = table::Tables::new(source.origin.clone(), source.about.clone(), koha, bulkrax, reading);
    match form {
        Form::Delimited => delimited::read(source, &mut tables),
        Form::Xlsx => workbook::check_size(source).and_then(|()| xlsx::read(source, &mut tables)),
        Form::Ods => workbook::check_size(source).and_then(|()| ods::read(source, &mut tables)),
    }?;
    if tables.finish()? { source.refuse_about() } else { Ok(()) }
}
