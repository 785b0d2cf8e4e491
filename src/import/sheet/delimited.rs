//! CSV and its kin.
//!
//! The `csv` crate skips empty rows without counting them and lets an unclosed quote take the rest of the
//! file, where we owe a row number and an error.

use std::io::{BufRead, Bytes};
use std::iter::Peekable;

use super::cell::Cell;
use super::columns;
use super::table::Tables;
use crate::import::Source;
use crate::import::input::code_page;
use crate::import::input::text::{not_utf8, unread};
use crate::import::limits::{COLUMNS, ROWS_ABOVE_HEADER};
use crate::model::limits::LINE_BYTES;
use crate::model::{Error, Origin, Result};

const DELIMITERS: [u8; 4] = *b",;\t|";

struct Rows<'a, R: BufRead> {
    bytes: Peekable<Bytes<R>>,
    delimiter: u8,
    file: &'a Origin,
    /// Bytes in the row so far.
    length: usize,
}

impl<'a, R: BufRead> Rows<'a, R> {
    fn new(text: R, delimiter: u8, file: &'a Origin) -> Self {
        Self { bytes: text.bytes().peekable(), delimiter, file, length: 0 }
    }

    fn byte(&mut self) -> Result<Option<u8>> {
        self.length += 1;
        if self.length > LINE_BYTES {
            return Err(Error::too_large(format!("the row is longer than the limit of {LINE_BYTES} bytes")));
        }
        match self.bytes.next().transpose().map_err(|error| unread(self.file, error))? {
            Some(0) => Err(Error::invalid("the file is not text: it holds a zero byte")),
            byte => Ok(byte),
        }
    }

    fn skip(&mut self, byte: u8) -> bool {
        self.bytes.next_if(|next| next.as_ref().is_ok_and(|next| *next == byte)).is_some()
    }

    fn quoted(&mut self, cell: &mut Vec<u8>) -> Result<()> {
        loop {
            match self.byte()? {
                None => return Err(Error::invalid("a quote opens a cell and is never closed")),
                Some(b'"') if !self.skip(b'"') => return Ok(()),
                Some(byte) => cell.push(byte),
            }
        }
    }

    fn row(&mut self) -> Result<Option<Vec<Cell>>> {
        if self.bytes.peek().is_none() {
            return Ok(None);
        }
        let mut cells = Vec::new();
        let mut cell = Vec::new();
        let mut spans_lines = false;
        self.length = 0;
        loop {
            match self.byte()? {
                Some(b'"') if cell.iter().all(|byte| *byte == b' ') => {
                    self.quoted(&mut cell)?;
                    spans_lines = cell.contains(&b'\n') || cell.contains(&b'\r');
                }
                Some(byte) if byte != self.delimiter && byte != b'\n' && byte != b'\r' => {
                    if spans_lines && byte != b' ' {
                        return Err(Error::invalid("a quote opens a cell and is not closed in its row"));
                    }
                    cell.push(byte);
                }
                end => {
                    cells.push(Cell::text(str::from_utf8(&cell).map_err(|_| not_utf8())?));
                    cell.clear();
                    spans_lines = false;
                    if cells.len() > COLUMNS {
                        return Err(Error::too_large(format!("the row has more than the limit of {COLUMNS} cells")));
                    } else if end != Some(self.delimiter) {
                        let _ = end == Some(b'\r') && self.skip(b'\n');
                        return Ok(Some(cells));
                    }
                }
            }
        }
    }
}

/// The delimiter that Excel's `sep=` line names.
fn declared(head: &str) -> Option<u8> {
    let line = head.split(['\r', '\n']).next()?.trim_start_matches('"');
    let (key, rest) = line.split_at_checked(4)?;
    rest.bytes().next().filter(|byte| key.eq_ignore_ascii_case("sep=") && byte.is_ascii())
}

/// The delimiter that gives the most column names in one row, and how many those are.
fn likeliest(head: &str) -> (u8, usize) {
    let file = Origin::default();
    let names = |delimiter| {
        let mut rows = Rows::new(head.as_bytes(), delimiter, &file);
        let rows = std::iter::from_fn(|| rows.row().ok()?).filter(|cells| !cells.iter().all(Cell::is_empty));
        rows.take(ROWS_ABOVE_HEADER + 1).map(|cells| columns::known_names(&cells)).max().unwrap_or(0)
    };
    let candidates = declared(head).map_or(DELIMITERS.to_vec(), |delimiter| vec![delimiter]);
    let counted = candidates.into_iter().rev().map(|delimiter| (delimiter, names(delimiter)));
    counted.max_by_key(|(_, names)| *names).unwrap_or((b',', 0))
}

pub fn has_header(head: &str) -> bool {
    // The list of columns in an INSERT statement is no header.
    let is_statement = |line: &str| {
        let line = line.trim_start().to_ascii_lowercase();
        (line.starts_with("insert ") || line.starts_with("replace ")) && line.contains("into ")
    };
    let before_statements = head.lines().find(|line| is_statement(line)).and_then(|line| head.split(line).next());
    likeliest(before_statements.unwrap_or(head)).1 >= 2
}

pub(super) fn read(source: &mut Source<'_>, tables: &mut Tables<'_, '_>) -> Result<()> {
    code_page::guess_encoding(source, tables.reading)?;
    let head = source.head()?;
    let file = source.origin.clone();
    let mut rows = Rows::new(source.text()?, likeliest(&head).0, &file);
    // A spreadsheet does not show that line, so its rows are counted from the next.
    let mut number = u64::from(declared(&head).is_none());
    while let Some(cells) = rows.row().map_err(|error| error.at(&file.at("row", number)))? {
        if number > 0 {
            tables.row(number, &cells)?;
        }
        number += 1;
    }
    Ok(())
}
