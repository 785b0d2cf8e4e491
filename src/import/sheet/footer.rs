//! The rows that reports and database clients put below a table, such as `Total: 3 rows`.

use super::cell::Cell;

const TOTALS: [&str; 5] = ["total", "totals", "sum", "count", "grand"];
const STAMPS: [&str; 5] = ["generated", "exported", "printed", "created", "page"];
const COUNTED: [&str; 8] = ["row", "rows", "record", "records", "entries", "items", "grants", "members"];

/// Whether a row reads as a footer. It is one only if no other row follows it.
pub(super) fn looks_like_one(cells: &[Cell]) -> bool {
    let mut filled = cells.iter().filter(|cell| !cell.is_empty());
    let is_number = |text: &str| text.chars().all(|c| c.is_ascii_digit() || ",. ".contains(c));
    let Some(Cell::Text(label)) = filled.next() else { return false };
    let is_count = |cell: &Cell| {
        let text = cell.shown().to_lowercase();
        text.split_whitespace().all(|word| is_number(word) || COUNTED.contains(&word))
    };
    if !filled.all(is_count) {
        return false;
    }
    let label = label.to_lowercase();
    let words: Vec<&str> = label.split_whitespace().map(|word| word.trim_matches(['(', ')', ':', '.', '*'])).collect();
    match words[..] {
        [first, ..] if TOTALS.contains(&first) || COUNTED.contains(&first) && label.contains(':') => {
            words.iter().all(|word| is_number(word) || TOTALS.contains(word) || COUNTED.contains(word))
        }
        [first, "on" | "by" | "at", ..] | [first, _, "of", _] if STAMPS.contains(&first) => true,
        [count, counted, ..] if is_number(count) => COUNTED.contains(&counted),
        ["end", "of", "report" | "list"] | ["```"] => true,
        _ => false,
    }
}
