//! What import and export share about spreadsheets: the kinds of sheet, and text that must not be a formula.

use std::borrow::Cow;

use super::choice::named;

named! {
    /// What the rows of a spreadsheet are.
    Sheet, "sheet" {
        /// Role assertions.
        Grants = "grants",
        /// Resources, with their policies and descriptions.
        Resources = "resources",
        /// The members of groups.
        Members = "members" | "memberships",
    }
}

/// Puts an apostrophe before text that a spreadsheet would evaluate.
///
/// Text that already has apostrophes before such a start gets one more, so that the step can be reversed.
pub(crate) fn as_text(text: &str) -> Cow<'_, str> {
    if text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r']) {
        Cow::Owned(format!("'{text}"))
    } else {
        Cow::Borrowed(text)
    }
}
