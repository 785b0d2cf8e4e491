//! Keeping text from being read as a formula.

use std::borrow::Cow;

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
