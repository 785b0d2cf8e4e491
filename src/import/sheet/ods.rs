//! OpenDocument workbooks.
//!
//! calamine lays a whole sheet out in memory, and a few bytes can repeat a cell a hundred million times.

use std::io::BufReader;

use foldhash::HashSet;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::cell::Cell;
use super::table::Tables;
use super::workbook::{Grid, damaged};
use crate::import::Source;
use crate::import::syntax::xml::{attribute, each_event, local_name, push_text};
use crate::model::Result;

/// The most spaces that one `text:s` may stand for.
const SPACES: u64 = 32;

/// A cell whose start has been read.
struct Open {
    value_type: String,
    value: String,
    has_formula: bool,
    repeats: u64,
    rows_spanned: u64,
    shown: String,
    paragraphs: usize,
}

fn count(element: &BytesStart<'_>, name: &str) -> Result<u64> {
    attribute(element, name)?.map_or(Ok(1), |count| count.parse().map_err(damaged))
}

impl Open {
    fn at(element: &BytesStart<'_>) -> Result<Self> {
        let value_type = attribute(element, "value-type")?.unwrap_or_default();
        let holder = match value_type.as_str() {
            "date" => "date-value",
            "boolean" => "boolean-value",
            "string" => "string-value",
            _ => "value",
        };
        Ok(Self {
            value: attribute(element, holder)?.unwrap_or_default(),
            value_type,
            has_formula: attribute(element, "formula")?.is_some(),
            repeats: count(element, "number-columns-repeated")?,
            rows_spanned: count(element, "number-rows-spanned")?,
            shown: String::new(),
            paragraphs: 0,
        })
    }

    fn cell(&self) -> Cell {
        let unusable = |what: &str| Cell::Unusable(format!("{what} {}", self.shown).trim_end().to_owned());
        match self.value_type.as_str() {
            // A date cell would lose the offset from UTC.
            "date" if self.value.get(10..).is_some_and(|time| time.contains(['Z', '+', '-'])) => {
                Cell::text(&self.value)
            }
            "date" => self.value.parse().map_or_else(|_| unusable("the date"), Cell::Date),
            "boolean" => Cell::text(&self.value),
            "time" => unusable("a time with no date,"),
            "float" | "percentage" | "currency" => {
                let digits =
                    if self.shown.bytes().all(|byte| byte.is_ascii_digit()) { self.shown.len().min(64) } else { 0 };
                self.value.parse().map_or_else(|_| unusable("the number"), |number| Cell::Number(number, digits))
            }
            _ if self.has_formula && (self.shown.starts_with('#') || self.shown.starts_with("Err:")) => {
                unusable("the error")
            }
            "" if self.has_formula && self.paragraphs == 0 => unusable("a formula that was never calculated"),
            "string" if !self.value.is_empty() => Cell::text(&self.value),
            _ => Cell::text(&self.shown),
        }
    }
}

struct Walk<'t, 'r, 'a> {
    tables: &'t mut Tables<'r, 'a>,
    grid: Grid,
    style: Option<String>,
    hiding_styles: HashSet<String>,
    /// How many elements deep the walk is in something that is not read.
    skipping: usize,
    row: u64,
    row_repeats: u64,
    column: u64,
    open: Option<Open>,
    in_paragraph: bool,
}

impl Walk<'_, '_, '_> {
    fn start(&mut self, element: &BytesStart<'_>) -> Result<()> {
        match (local_name(element.name()), &mut self.open) {
            ("p", Some(open)) => {
                open.shown.extend((open.paragraphs > 0).then_some('\n'));
                (open.paragraphs, self.in_paragraph) = (open.paragraphs + 1, true);
            }
            // Comments and drawings are anchored in a cell, and have paragraphs of their own.
            (_, Some(_)) if !self.in_paragraph => self.skipping = 1,
            ("s", Some(open)) => open.shown.push_str(&" ".repeat(count(element, "c")?.min(SPACES) as usize)),
            ("tab", Some(open)) => open.shown.push('\t'),
            ("line-break", Some(open)) => open.shown.push('\n'),
            (_, Some(_)) => {}
            ("style", _) => self.style = attribute(element, "name")?,
            ("table-properties", _) if attribute(element, "display")?.as_deref() == Some("false") => {
                self.hiding_styles.extend(self.style.take());
            }
            // Recorded changes hold cells as they once were.
            ("tracked-changes" | "dde-links" | "shapes", _) => self.skipping = 1,
            ("table", _) => {
                let is_hidden =
                    attribute(element, "style-name")?.is_some_and(|style| self.hiding_styles.contains(&style));
                let is_read = self.tables.begin_sheet(&attribute(element, "name")?.unwrap_or_default(), is_hidden);
                (self.skipping, self.row) = (usize::from(!is_read), 0);
                self.grid.begin_sheet();
            }
            ("table-row", _) => (self.column, self.row_repeats) = (0, count(element, "number-rows-repeated")?),
            ("table-cell", _) => self.open = Some(Open::at(element)?),
            ("covered-table-cell", _) => {
                self.column = self.column.saturating_add(count(element, "number-columns-repeated")?);
                self.skipping = 1;
            }
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, name: &str) -> Result<()> {
        match name {
            "p" => self.in_paragraph = false,
            "table-cell" => {
                let Some(open) = self.open.take() else { return Ok(()) };
                let cell = open.cell();
                let columns = self.column..self.column.saturating_add(open.repeats);
                self.column = columns.end;
                for column in columns.take_while(|_| !cell.is_empty()).map(|column| column as usize) {
                    self.grid.set(column, cell.clone())?;
                    if open.rows_spanned > 1 {
                        self.grid.merge_down(column, &cell, self.row.saturating_add(open.rows_spanned - 1));
                    }
                }
            }
            "table-row" => {
                self.grid.end_row(self.row, self.row_repeats, self.tables)?;
                self.row = self.row.saturating_add(self.row_repeats);
            }
            _ => {}
        }
        Ok(())
    }

    fn take(&mut self, event: Event<'_>) -> Result<()> {
        let shown = if self.in_paragraph { self.open.as_mut().map(|open| &mut open.shown) } else { None };
        match (event, shown) {
            (Event::Start(_), _) if self.skipping > 0 => self.skipping += 1,
            (Event::End(_), _) if self.skipping > 0 => self.skipping -= 1,
            (Event::Start(element), _) => self.start(&element)?,
            (Event::End(element), _) => self.end(local_name(element.name()))?,
            (other, Some(shown)) => push_text(&other, shown)?,
            _ => {}
        }
        Ok(())
    }
}

pub(super) fn read(source: &mut Source<'_>, tables: &mut Tables<'_, '_>) -> Result<()> {
    let grid = Grid::new(source)?;
    let mut archive = ZipArchive::new(source.bytes()?).map_err(damaged)?;
    let content = BufReader::new(archive.by_name("content.xml").map_err(damaged)?);
    let (style, hiding_styles, skipping, row, row_repeats, column, open, in_paragraph) = Default::default();
    let mut walk = Walk { tables, grid, style, hiding_styles, skipping, row, row_repeats, column, open, in_paragraph };
    each_event(content, |event| walk.take(event))
}
