//! Aligned columns for a terminal.

use std::borrow::Cow;
use std::fmt;

use unicode_width::UnicodeWidthStr;

/// One long cell does not push the next column further out than this.
const WIDEST_COLUMN: usize = 60;

/// Shows as escapes the characters that a terminal would obey, and those that reorder text.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    let unsafe_char = |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(unsafe_char) {
        return Cow::Borrowed(text);
    }
    text.chars().map(|c| if unsafe_char(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

/// The text of a value that may be absent.
pub(crate) fn cell(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// Values in one cell.
pub(crate) fn listed(values: impl IntoIterator<Item: ToString>) -> String {
    values.into_iter().map(|value| value.to_string()).collect::<Vec<_>>().join(", ")
}

/// A column with nothing in it is left out, and a table with no rows prints nothing.
pub(crate) struct Table {
    headings: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(headings: &[impl AsRef<str>], rows: impl IntoIterator<Item: IntoIterator<Item = String>>) -> Self {
        let rows =
            rows.into_iter().map(|row| row.into_iter().map(|cell| printable(&cell).into_owned()).collect()).collect();
        Self { headings: headings.iter().map(|heading| printable(heading.as_ref()).into_owned()).collect(), rows }
    }

    /// Names and values, with no headings, and without the names that have no value.
    pub fn of_pairs(pairs: impl IntoIterator<Item = (impl ToString, String)>) -> Self {
        let rows =
            pairs.into_iter().filter(|(_, value)| !value.is_empty()).map(|(name, value)| [name.to_string(), value]);
        Self::new(&[""; 0], rows)
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width_in = |row: &Vec<String>, column: usize| row.get(column).map_or(0, |cell| cell.width());
        let columns = (0..self.rows.first().map_or(0, Vec::len)).filter_map(|column| {
            let widest = self.rows.iter().map(|row| width_in(row, column)).max().filter(|widest| *widest > 0)?;
            Some((column, widest.min(WIDEST_COLUMN).max(width_in(&self.headings, column))))
        });
        let columns: Vec<(usize, usize)> = columns.collect();
        let headings = Some(&self.headings).filter(|headings| !headings.is_empty() && !self.is_empty());
        for row in headings.into_iter().chain(&self.rows) {
            let mut line = String::new();
            for &(column, width) in &columns {
                line.push_str(row.get(column).map_or("", String::as_str));
                line.extend(std::iter::repeat_n(' ', width.saturating_sub(width_in(row, column)) + 2));
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

/// "1 change", "2 changes".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
