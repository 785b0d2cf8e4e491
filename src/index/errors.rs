//! The two ways in which the index fails.

use crate::model::Error;

/// Whatever cannot be read in the index is cured by building it again.
pub(super) fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::damaged(format!("the index cannot be read: {cause}")).with_help("run `rolestore reindex`")
}

pub(super) fn unwritable(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error {
    Error::io("write the index", cause.into())
}
