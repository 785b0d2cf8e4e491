//! Columns and fields that we do not read, but that may say "this row gives no access".
//!
//! The lists err towards a refusal, which the user can overrule by ignoring the column by name.

use crate::model::Error;

const TRUE: &str = "true t yes y 1 on ja oui si sí";
const FALSE: &str = "false f no n 0 off nein nee non";
/// In a heading they make a switch that opens when it is on. In a cell they say that the row is open.
const OPEN: &str = "active activated enabled published public open visible approved accepted confirmed verified \
                    current available discoverable live released ok aktiv actif activo";
/// In a heading they make a switch that closes when it is on. In a cell they say that the row is closed.
const CLOSED: &str = "inactive deactivated disabled delete deleted withdrawn withdrawal suspended revoked removed \
                      hide hidden suppress suppressed private restricted confidential sensitive locked blocked banned \
                      barred denied deny rejected expired ended unpublished unapproved draft pending retired \
                      terminated cancelled canceled closed embargoed tombstoned archived former left inaktiv gesperrt \
                      inactif inactivo";
/// No word of these lists is longer.
pub const LONGEST_WORD: usize = 12;
const STATE: &str = "status state visibility access availability statut estado";

fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

/// Whether a cell says yes or no.
pub fn as_switch(value: &str) -> Option<bool> {
    let value = value.trim().to_lowercase();
    match (is_among(&value, TRUE), is_among(&value, FALSE)) {
        (false, false) => None,
        (is_true, _) => Some(is_true),
    }
}

/// The words of a heading in lower case, whether it is written `is active`, `is_active` or `isActive`.
pub fn words(heading: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut follows_lower = false;
    for letter in heading.chars() {
        if letter.is_uppercase() && follows_lower {
            spaced.push(' ');
        }
        follows_lower = letter.is_lowercase();
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

/// What a heading suggests of the values beneath it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hint {
    /// Such as `active`.
    OpenIfTrue,
    /// Such as `withdrawn`.
    ClosedIfTrue,
    /// Such as `status`.
    State,
    None,
}

impl Hint {
    pub fn of(heading: &str) -> Self {
        let words = words(heading);
        let has = |list: &str| {
            let is_listed = |word: &str| is_among(word, list);
            words.iter().any(|word| is_listed(word) || word.strip_prefix("is").is_some_and(is_listed))
        };
        let is_negated = has("not no non never");
        match (has(CLOSED), has(OPEN)) {
            (true, _) if is_negated => Self::OpenIfTrue,
            (true, _) => Self::ClosedIfTrue,
            (_, true) if is_negated => Self::ClosedIfTrue,
            (_, true) => Self::OpenIfTrue,
            _ if has(STATE) => Self::State,
            _ => Self::None,
        }
    }

    /// Whether a value leaves any doubt that its row is open. For sheets that are about access alone.
    pub fn may_close(self, value: &str) -> bool {
        let value = value.trim().to_lowercase();
        let switch = as_switch(&value);
        // `published` often holds a year.
        let is_year = value.len() == 4 && value.parse::<u16>().is_ok();
        match self {
            Self::OpenIfTrue => switch != Some(true) && !is_among(&value, OPEN) && !is_year,
            Self::ClosedIfTrue => switch != Some(false) && !matches!(value.as_str(), "" | "null" | "\\n"),
            Self::State => !is_among(&value, OPEN),
            // A switch may point either way, and its heading may be in any language. A digit is often a count.
            Self::None => is_among(&value, CLOSED) || switch.is_some() && value.parse::<u8>().is_err(),
        }
    }

    /// Whether a value says outright that its row is closed. For records that are mostly description.
    pub fn closes(self, value: &str) -> bool {
        let is_closed = is_among(&value.trim().to_lowercase(), CLOSED);
        match self {
            Self::OpenIfTrue => is_closed || as_switch(value) == Some(false),
            Self::ClosedIfTrue => is_closed || as_switch(value) == Some(true),
            Self::State => is_closed,
            Self::None => false,
        }
    }
}

/// `what` is a "row" or a "document".
pub fn refusal(heading: &str, value: &str, what: &str) -> Error {
    let value = if value.is_empty() { "empty".to_owned() } else { format!("`{value}`") };
    Error::invalid(format!("`{heading}` is {value}, which may mean that this {what} should give no access"))
        .with_help(format!("take out each {what} that should give nothing, and then ignore `{heading}`"))
        .with_option("ignore_column")
}
