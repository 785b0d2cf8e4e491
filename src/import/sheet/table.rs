//! The sheets of one file, row by row: titles, then a header, then what it heads, then perhaps a footer.

use super::cell::Cell;
use super::columns::{Header, Kind};
use super::footer;
use super::rows::{Row, Seen};
use crate::import::ImportFormat;
use crate::import::limits::ROWS_ABOVE_HEADER;
use crate::import::reading::Reading;
use crate::import::systems::bulkrax::{self, Bulkrax};
use crate::import::systems::koha::Koha;
use crate::model::{Error, Origin, ResourceId, Result};

const FOOTER_ROWS: usize = 5;

/// How far one sheet has been read.
enum Position {
    /// With the number of rows so far that were not empty.
    AboveHeader(usize),
    /// With the header's own cells, which a long list may repeat.
    BelowHeader(Header, Vec<Cell>),
}

pub(super) struct Tables<'r, 'a> {
    pub reading: &'r mut Reading<'a>,
    koha: &'r mut Koha,
    bulkrax: &'r mut Bulkrax,
    /// What Bulkrax's readers and editors get in this store's model.
    bulkrax_types: [&'static str; 2],
    file: Origin,
    about: Option<ResourceId>,
    sheet: Origin,
    position: Position,
    /// Rows that are a footer if the sheet ends after them.
    held_back: Vec<(Origin, Vec<Cell>)>,
    seen: Seen,
    /// To say what a file with no header seems to be.
    first_row: Option<String>,
    has_header: bool,
    has_ours: bool,
}

impl<'r, 'a> Tables<'r, 'a> {
    pub fn new(
        file: Origin,
        about: Option<ResourceId>,
        koha: &'r mut Koha,
        bulkrax: &'r mut Bulkrax,
        reading: &'r mut Reading<'a>,
    ) -> Self {
        Self {
            reading,
            koha,
            bulkrax,
            bulkrax_types: Default::default(),
            sheet: file.clone(),
            file,
            about,
            position: Position::AboveHeader(0),
            held_back: Vec::new(),
            seen: Seen::default(),
            first_row: None,
            has_header: false,
            has_ours: false,
        }
    }

    /// Returns whether the sheet is to be read. Nobody has checked what a hidden one gives.
    pub fn begin_sheet(&mut self, name: &str, is_hidden: bool) -> bool {
        self.end_sheet();
        self.sheet = Origin::file(format!("{}, sheet `{name}`", self.file));
        if is_hidden {
            self.reading.warn(&self.sheet, "the sheet is hidden, so it is not read");
        }
        !is_hidden
    }

    fn end_sheet(&mut self) {
        for (origin, _) in std::mem::take(&mut self.held_back) {
            self.reading.warn(&origin, "the row is taken to be a footer, and is not read");
        }
        if let Position::AboveHeader(1..) = std::mem::replace(&mut self.position, Position::AboveHeader(0)) {
            self.reading.warn(&self.sheet, "the sheet has no header that names our columns, so it is not read");
        }
    }

    pub fn row(&mut self, number: u64, cells: &[Cell]) -> Result<()> {
        if cells.iter().all(Cell::is_empty) {
            return Ok(());
        }
        let origin = self.sheet.at("row", number);
        match &mut self.position {
            Position::AboveHeader(count) if *count <= ROWS_ABOVE_HEADER => {
                *count += 1;
                self.first_row.get_or_insert_with(|| Vec::from_iter(cells.iter().take(6).map(Cell::shown)).join(", "));
                if let Some(header) = Header::of(cells, &origin, self.reading) {
                    self.admit(header.kind)?;
                    self.position = Position::BelowHeader(header, cells.to_vec());
                }
            }
            Position::BelowHeader(header, headings) if !header.is_faulty && headings != cells => {
                if self.held_back.len() < FOOTER_ROWS && footer::looks_like_one(cells) {
                    self.held_back.push((origin, cells.to_vec()));
                    return Ok(());
                }
                for (origin, cells) in std::mem::take(&mut self.held_back) {
                    self.read_row(&origin, &cells);
                }
                self.read_row(&origin, cells);
            }
            _ => {}
        }
        Ok(())
    }

    fn read_row(&mut self, origin: &Origin, cells: &[Cell]) {
        let Position::BelowHeader(header, _) = &self.position else { return };
        let row = Row {
            header,
            cells,
            origin,
            date_order: self.reading.options.date_order,
            model: self.reading.model.clone(),
        };
        row.watch_unread(self.reading);
        let taken = match header.kind {
            Kind::Ours(sheet) => return row.read(sheet, &mut self.seen, self.reading),
            Kind::Koha(table) => self.koha.take(table, &|name| row.shown(name), origin),
            Kind::Bulkrax => self.bulkrax.take(&row, self.bulkrax_types, self.about.as_ref(), origin, self.reading),
        };
        self.reading.checked(origin, taken);
    }

    fn admit(&mut self, kind: Kind) -> Result<()> {
        self.has_header = true;
        let options = self.reading.options;
        let is_as_named = match options.format {
            Some(ImportFormat::Koha) => matches!(kind, Kind::Koha(_)),
            Some(ImportFormat::Bulkrax) => kind == Kind::Bulkrax,
            _ => true,
        };
        let what = match kind {
            Kind::Ours(sheet) => format!("one of {sheet}"),
            Kind::Koha(_) => "one of Koha's tables".to_owned(),
            Kind::Bulkrax => "one for Bulkrax".to_owned(),
        };
        if !is_as_named {
            return Err(Error::invalid(format!("the sheet is {what}, and not in the format that was named"))
                .with_help("name no format, so that it is detected")
                .with_option("format"));
        }
        if options.spreadsheets_only && !matches!(kind, Kind::Ours(_)) {
            return Err(Error::invalid(format!("the sheet is {what}")).with_help("ask an administrator to import it"));
        }
        match kind {
            Kind::Ours(_) => self.has_ours = true,
            Kind::Koha(_) => self.koha.name_library(self.about.as_ref())?,
            Kind::Bulkrax => self.bulkrax_types = bulkrax::role_types(self.reading)?,
        }
        Ok(())
    }

    /// Returns whether any sheet was one of ours.
    pub fn finish(mut self) -> Result<bool> {
        self.end_sheet();
        if self.has_header {
            return Ok(self.has_ours);
        }
        let first = self.first_row.map(|row| format!("; the first is `{row:.100}`")).unwrap_or_default();
        Err(Error::invalid(format!("none of the first {ROWS_ABOVE_HEADER} rows is a header{first}")).with_help(
            "grants need the columns resource, type and agent; members group and member; \
             resources resource and one of kind, title and governed_by; Bulkrax source_identifier",
        ))
    }
}
