//! An SQL dump: whose it is, and its rows passed to that system's importer.

use super::dspace::{self, Dspace};
use super::koha::{self, Koha};
use crate::import::reading::Reading;
use crate::import::syntax::sql::{Dialect, Dump, declared_encoding};
use crate::import::{ImportFormat, Source};
use crate::model::{Error, Result};

/// What shows near its start that a dump is of PostgreSQL, or of DSpace, which runs on it.
const POSTGRESQL_MARKS: [&str; 7] = [
    "postgresql database dump",
    " from stdin;",
    "pg_catalog",
    "standard_conforming_strings",
    "client_encoding",
    "epersongroup",
    "resourcepolicy",
];

/// A table by which another system's database is known, that system, and the way to go on.
const OTHER_SYSTEMS: [(&str, &str, &str); 7] = [
    ("dvobject", "Dataverse", "import its datasets and role assignments as JSON"),
    ("rdm_records_metadata", "InvenioRDM", "import its records as JSON"),
    ("user_user_groups", "OJS, OMP or OPS", "import its users XML"),
    ("permission_templates", "Hyrax", "import its Solr documents"),
    ("eprint", "EPrints", "export its access as a spreadsheet"),
    ("resourcepolicy", "DSpace", "dump it with `pg_dump`, and name no format"),
    ("userflags", "Koha", "dump it with `mysqldump`, and name no format"),
];

fn dialect_of(head: &str, format: Option<ImportFormat>) -> Dialect {
    let head = head.to_ascii_lowercase();
    let is_postgres = match format {
        Some(format) => format == ImportFormat::Dspace,
        None => !head.contains("/*!") && POSTGRESQL_MARKS.iter().any(|mark| head.contains(mark)),
    };
    if is_postgres { Dialect::PostgreSql } else { Dialect::MySql }
}

/// Refuses a dump that has none of the tables which mark it as Koha's or DSpace's.
fn unknown(dump: &Dump<'_>) -> Error {
    let tables = dump.other_tables();
    if let Some((_, system, help)) = OTHER_SYSTEMS.iter().find(|(table, ..)| tables.contains(*table)) {
        return Error::invalid(format!("the file seems to be a dump of the database of {system}")).with_help(*help);
    }
    let first: Vec<String> = tables.iter().take(4).map(|table| format!("`{table}`")).collect();
    let holding = if first.is_empty() { "no table".to_owned() } else { format!("tables such as {}", first.join(", ")) };
    Error::invalid(format!("the file is SQL with {holding}, and none in which Koha or DSpace keeps access"))
        .with_help("for another system, export its access as a spreadsheet")
}

pub fn read(source: &mut Source<'_>, koha: &mut Koha, dspace: &mut Dspace, reading: &mut Reading<'_>) -> Result<()> {
    let file = source.origin.clone();
    let about = source.about.clone();
    let head = source.head()?;
    let dialect = dialect_of(&head, reading.options.format);
    let declared = declared_encoding(&head);
    // In an encoding such as Shift JIS, part of a letter can look like a backslash.
    source.encoding = source.encoding.or(declared.filter(|encoding| !encoding.is_single_byte()));
    let wanted = if dialect == Dialect::MySql { koha::TABLES } else { dspace::TABLES };
    let mut dump = Dump::new(source.text_reporting(reading.progress)?, file.clone(), dialect, declared, wanted);
    dump.each_row(&mut |row| {
        let taken = if dialect == Dialect::MySql { koha.take_row(row) } else { dspace.take(row, reading) };
        reading.checked(&row.origin, taken);
    })?;
    if let Some((place, text)) = dump.first_guess() {
        reading.warn(
            place,
            format_args!("read as Windows-1252, which gives `{text}`; if that is wrong, name its encoding"),
        );
    }
    let found = dump.found_tables();
    if found.is_empty() {
        return Err(unknown(&dump));
    }
    match dialect {
        Dialect::MySql => koha.name_library(about.as_ref())?,
        Dialect::PostgreSql => dspace.end_file(&file, about.as_ref(), found),
    }
    Ok(())
}
