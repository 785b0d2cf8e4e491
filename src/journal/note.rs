//! A note of how far the journal is known to be on disk.
//!
//! It tells a journal that has lost an acknowledged write, which is refused, from one whose last write was cut
//! short, which is normal. It is written after each sync and is not synced itself, so it may be behind, never ahead.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::file::JournalFile;
use super::frame::damaged;
use crate::model::{JournalPosition, Result};

/// Every note is padded to this length, so that one write in place replaces the last.
const NOTE_BYTES: usize = 255;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Note {
    /// The start of the journal that it is about.
    pub start: JournalPosition,
    pub synced: JournalPosition,
    pub revision: u64,
}

impl Note {
    /// `None` if there is no whole note about this journal.
    pub fn read(path: &Path, journal: &JournalFile) -> Option<Self> {
        let note: Self = serde_json::from_slice(&fs::read(path).ok()?).ok()?;
        (note.start == journal.start).then_some(note)
    }

    /// Refuses a journal that has lost what the note knows of: going back could undo a revoke.
    pub fn require_held_by(&self, journal: &JournalFile) -> Result<()> {
        if journal.holds(self.synced)? {
            return Ok(());
        }
        Err(damaged(format_args!("it has lost revision {}, which was written", self.revision)))
    }
}

pub(crate) struct NoteFile {
    path: PathBuf,
    file: OnceLock<File>,
}

impl NoteFile {
    pub fn at(path: PathBuf) -> Self {
        Self { path, file: OnceLock::new() }
    }

    /// No write depends on the note, so a failure here is not worth an error.
    pub fn write(&self, note: Note) {
        if self.file.get().is_none()
            && let Ok(file) = File::options().write(true).create(true).truncate(false).mode(0o600).open(&self.path)
        {
            self.file.get_or_init(|| file);
        }
        if let (Some(file), Ok(json)) = (self.file.get(), serde_json::to_string(&note)) {
            let _ = file.write_all_at(format!("{json:NOTE_BYTES$}\n").as_bytes(), 0);
        }
    }
}
