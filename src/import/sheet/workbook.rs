//! What xlsx and ods share: a zip file, bounds on what it unpacks to, and merged cells.

use std::collections::BTreeMap;
use std::io::{self, Read};

use zip::ZipArchive;

use super::cell::Cell;
use super::table::Tables;
use crate::import::Source;
use crate::import::input::source::{unpacked_limit, unpacks_too_far};
use crate::import::limits::{COLUMNS, WORKBOOK_BYTES, WORKBOOK_ROWS};
use crate::model::{Error, Result};

/// How a spreadsheet is saved.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Delimited,
    Xlsx,
    Ods,
}

pub(super) fn damaged(error: impl std::fmt::Display) -> Error {
    Error::invalid(format!("cannot read the workbook: {error}"))
}

pub fn workbook_form(source: &mut Source<'_>) -> Result<Form> {
    let archive = ZipArchive::new(source.bytes()?).map_err(damaged)?;
    match ["xl/workbook.xml", "content.xml"].map(|part| archive.index_for_name(part).is_some()) {
        [true, _] => Ok(Form::Xlsx),
        [_, true] => Ok(Form::Ods),
        _ => Err(Error::invalid("the file is a zip file within a zip file").with_help("unpack the outer one first")),
    }
}

/// Unpacks every part and counts, since the sizes that a zip file declares need not be true.
pub(super) fn check_size(source: &mut Source<'_>) -> Result<()> {
    let limit = unpacked_limit(source.size()?, WORKBOOK_BYTES);
    let mut archive = ZipArchive::new(source.bytes()?).map_err(damaged)?;
    let mut size = 0;
    for part in 0..archive.len() {
        let part = archive.by_index(part).map_err(damaged)?;
        size += io::copy(&mut part.take(limit - size + 1), &mut io::sink()).map_err(damaged)?;
        if size > limit {
            return Err(unpacks_too_far(limit).with_help("save it as CSV"));
        }
    }
    Ok(())
}

/// Gathers a workbook's cells into rows. Places count from 0.
pub(super) struct Grid {
    cells: Vec<Cell>,
    /// By column, a cell that is merged downwards and its last row. The rows beneath must not read as empty.
    merged: BTreeMap<usize, (Cell, u64)>,
    /// One short part of a workbook can stand for many cells, so their bytes are bounded too.
    limit: u64,
    used: u64,
}

impl Grid {
    pub fn new(source: &mut Source<'_>) -> Result<Self> {
        let limit = unpacked_limit(source.size()?, WORKBOOK_BYTES);
        Ok(Self { cells: Vec::new(), merged: BTreeMap::new(), limit, used: 0 })
    }

    fn spend(&mut self, bytes: usize) -> Result<()> {
        self.used += bytes as u64;
        if self.used > self.limit { Err(unpacks_too_far(self.limit).with_help("save it as CSV")) } else { Ok(()) }
    }

    fn bytes_of(cell: &Cell) -> usize {
        if let Cell::Text(text) | Cell::Unusable(text) = cell { text.len() + 1 } else { 1 }
    }

    pub fn begin_sheet(&mut self) {
        self.merged.clear();
    }

    pub fn set(&mut self, column: usize, cell: Cell) -> Result<()> {
        if column >= COLUMNS {
            return Err(Error::too_large(format!("a sheet has more than the limit of {COLUMNS} columns")));
        }
        self.spend(Self::bytes_of(&cell))?;
        self.cells.resize(self.cells.len().max(column + 1), Cell::Empty);
        self.cells[column] = cell;
        Ok(())
    }

    pub fn merge_down(&mut self, column: usize, cell: &Cell, last_row: u64) {
        self.merged.insert(column, (cell.clone(), last_row));
    }

    /// Ends a row that stands `repeats` times over.
    pub fn end_row(&mut self, row: u64, repeats: u64, tables: &mut Tables<'_, '_>) -> Result<()> {
        if self.cells.is_empty() {
            return Ok(());
        } else if row.saturating_add(repeats) > WORKBOOK_ROWS {
            return Err(Error::too_large(format!("a sheet has more than the limit of {WORKBOOK_ROWS} rows")));
        }
        self.merged.retain(|_, (_, last_row)| *last_row >= row);
        for (column, (cell, _)) in self.merged.clone() {
            self.set(column, cell)?;
        }
        let cells = std::mem::take(&mut self.cells);
        self.spend(cells.iter().map(Self::bytes_of).sum::<usize>() * repeats.saturating_sub(1) as usize + cells.len())?;
        (row..row + repeats).try_for_each(|row| tables.row(row + 1, &cells))
    }
}
