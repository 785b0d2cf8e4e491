//! Headings of columns that are not read, and that could make a row give more than was meant.

use crate::import::closing::words;
use crate::import::options::folded;
use crate::model::spreadsheet::Sheet;
use crate::model::{Error, did_you_mean};

const END_WORDS: &str = "until till til to thru through end ends ending enddate todate deadline";
const END_PARTS: [&str; 4] = ["expir", "unti", "valid", "lease"];
const START_WORDS: &str = "from since start starts starting startdate begin begins embargo";
const CONDITION_WORDS: &str =
    "deny denied allow allowed revoke revoked remove action op effect except unless condition conditions";
/// Parts of a heading that show a column to close a resource which its policy would open.
const CLOSING_PARTS: [&str; 7] = ["inherit", "embargo", "restrict", "visib", "private", "confidential", "locked"];

fn refusal(heading: &str, why: &str, help: &str) -> Option<Error> {
    let refusal = Error::invalid(format!("the column `{heading}` {why}")).with_help(help);
    Some(refusal.with_option("ignore_column"))
}

/// `sheet` is `None` for Bulkrax. `names` are the columns that are read.
pub(super) fn objection(heading: &str, sheet: Option<Sheet>, names: &[&str]) -> Option<Error> {
    let key = folded(heading);
    let has_part = |parts: &[&str]| parts.iter().any(|part| key.contains(part));
    // Bulkrax's other columns are a site's own metadata, whose names may well be near a short one of its own.
    let shortest = if sheet.is_some() { 3 } else { 10 };
    if let Some(guess) = did_you_mean(&key, names.iter().copied().filter(|name| name.len() >= shortest)) {
        return refusal(heading, "is unknown, and looks like a slip", &format!("{guess} If not, ignore it"));
    }
    let words = words(heading);
    let has_word = |list: &str| list.split(' ').any(|listed| words.iter().any(|word| word == listed));
    let limits_resource = match sheet {
        Some(Sheet::Resources) => Some(has_part(&CLOSING_PARTS)),
        None => Some(has_part(&["embargo", "visib"]) || has_word("lease")),
        Some(Sheet::Grants | Sheet::Members) => None,
    };
    match limits_resource {
        Some(true) => return refusal(heading, "is unknown, and seems to limit access", "rename it, or ignore it"),
        Some(false) => return None,
        None => {}
    }
    let is_near_until = key.starts_with('u') && strsim::osa_distance(&key, "until") <= 2;
    let date_column = if has_word(END_WORDS) {
        Some("until")
    } else if has_word(START_WORDS) {
        Some("from")
    } else if has_word(CONDITION_WORDS) {
        None
    } else if has_part(&END_PARTS) || is_near_until {
        Some("until")
    } else {
        return None;
    };
    match date_column {
        Some(name) if matches!(sheet, Some(Sheet::Grants | Sheet::Members)) => {
            refusal(heading, "is unknown, and seems to hold dates", &format!("rename it `{name}`, or ignore it"))
        }
        _ => refusal(
            heading,
            "seems to limit its rows, and cannot be expressed",
            "take out the rows that should give nothing, and then ignore it",
        ),
    }
}
