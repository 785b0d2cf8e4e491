//! Excel's workbooks.

use std::io::{Read, Seek};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Style, Xlsx};
use foldhash::{HashMap, HashSet};
use jiff::civil::DateTime;

use super::cell::Cell;
use super::table::Tables;
use super::workbook::{Grid, damaged};
use crate::import::Source;
use crate::model::Result;

/// The width of a format such as `000`, which shows 7 as `007`.
fn padding(style: Option<&Style>) -> usize {
    let code = style.and_then(|style| style.number_format.as_ref()).map_or("", |format| &format.format_code);
    if code.bytes().all(|byte| byte == b'0') { code.len().min(64) } else { 0 }
}

fn cell(value: &DataRef<'_>, style: Option<&Style>) -> Cell {
    match value {
        DataRef::Empty => Cell::Empty,
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => Cell::text(text),
        DataRef::SharedString(text) => Cell::text(text),
        DataRef::Int(number) => Cell::Number(*number as f64, padding(style)),
        DataRef::Float(number) => Cell::Number(*number, padding(style)),
        DataRef::Bool(flag) => Cell::Text(flag.to_string()),
        DataRef::Error(error) => Cell::Unusable(format!("the error {error}")),
        DataRef::DateTime(time) => {
            // Day 2,958,465 is the last of 9999. Below day 1 there is only a time of day.
            let parts =
                (time.is_datetime() && (1.0..2_958_466.0).contains(&time.as_f64())).then(|| time.to_ymd_hms_milli());
            let civil = parts.and_then(|(year, month, day, hour, minute, second, _)| {
                DateTime::new(year as i16, month as i8, day as i8, hour as i8, minute as i8, second as i8, 0).ok()
            });
            civil.map_or_else(|| Cell::Unusable("a time with no date".to_owned()), Cell::Date)
        }
    }
}

fn sheet(book: &mut Xlsx<impl Read + Seek>, name: &str, grid: &mut Grid, tables: &mut Tables<'_, '_>) -> Result<()> {
    let merged = book.merge_cells_by_sheet_name(name).map_err(damaged)?;
    let merged: HashMap<_, _> = merged.into_iter().map(|area| (area.start, u64::from(area.end.0))).collect();
    // A program that writes formulas may leave it to the next one to work them out.
    let mut uncalculated = HashSet::default();
    let mut cells = book.worksheet_cells_reader(name).map_err(damaged)?;
    while let Some(found) = cells.next_cell_with_formula().map_err(damaged)? {
        if found.formula.is_some() && found.value == DataRef::Empty {
            uncalculated.insert(found.pos);
        }
    }
    drop(cells);
    let mut cells = book.worksheet_cells_reader(name).map_err(damaged)?;
    let mut at_row = 0;
    while let Some((found, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
        let place @ (row, column) = found.get_position();
        if u64::from(row) != at_row {
            grid.end_row(std::mem::replace(&mut at_row, row.into()), 1, tables)?;
        }
        let cell = match uncalculated.contains(&place) {
            true => Cell::Unusable("a formula that was never calculated".to_owned()),
            false => cell(found.get_value(), cells.styles().get(style)),
        };
        if !cell.is_empty() {
            merged.get(&place).into_iter().for_each(|last_row| grid.merge_down(column as usize, &cell, *last_row));
            grid.set(column as usize, cell)?;
        }
    }
    grid.end_row(at_row, 1, tables)
}

pub(super) fn read(source: &mut Source<'_>, tables: &mut Tables<'_, '_>) -> Result<()> {
    let mut grid = Grid::new(source)?;
    let mut book = Xlsx::new(source.bytes()?).map_err(damaged)?;
    for found in book.sheets_metadata().to_vec() {
        if found.typ == SheetType::WorkSheet && tables.begin_sheet(&found.name, found.visible != SheetVisible::Visible)
        {
            grid.begin_sheet();
            sheet(&mut book, &found.name, &mut grid, tables)?;
        }
    }
    Ok(())
}
