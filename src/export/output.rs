//! What the writers of all formats share.

use std::io::Write;

use serde::Serialize;

use crate::model::{Error, Result};

pub(super) fn unwritten(error: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::io("write the export", error)
}

/// A JSON array with one item on each line, so that a diff shows the item that changed.
pub(super) struct JsonArray<'a> {
    out: &'a mut dyn Write,
    is_empty: bool,
}

impl<'a> JsonArray<'a> {
    pub fn new(out: &'a mut dyn Write) -> Self {
        Self { out, is_empty: true }
    }

    pub fn push(&mut self, item: &impl Serialize) -> Result<()> {
        self.out.write_all(if std::mem::take(&mut self.is_empty) { b"[\n" } else { b",\n" }).map_err(unwritten)?;
        serde_json::to_writer(&mut self.out, item).map_err(unwritten)
    }

    pub fn finish(self) -> Result<()> {
        self.out.write_all(if self.is_empty { b"[]\n" } else { b"\n]\n" }).map_err(unwritten)
    }
}
