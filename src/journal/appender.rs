//! Adding to the journal.

use std::fs::File;
use std::io;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use super::file::MAGIC;
use super::frame::{self, EDITS_PER_FRAME, Head, Lineage, Receipt, Remark};
use crate::model::{Edit, Error, JournalPosition, Result, Revision};

/// The one writer of a journal. Nothing that it writes is on disk until the file is synced.
pub(crate) struct Appender {
    file: File,
    path: PathBuf,
    /// The end of the last whole batch.
    complete: JournalPosition,
    /// The end of the last frame, which may be of a revision that is under way.
    written: JournalPosition,
    /// Whether the file may hold bytes past `complete`.
    has_leftovers: bool,
    /// The edits of the revision under way that are in no frame yet, as JSON Lines.
    waiting: Vec<u8>,
    /// How many edits that revision has so far.
    edits: u64,
}

fn unwritten(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::io(format_args!("write `{}`", path.display()), error)
}

impl Appender {
    fn at(file: File, path: &Path, end: JournalPosition, has_leftovers: bool) -> Self {
        Self { file, path: path.to_owned(), complete: end, written: end, has_leftovers, waiting: Vec::new(), edits: 0 }
    }

    /// Starts a journal in place of whatever is at `path`.
    pub fn create(path: &Path, lineage: Lineage) -> Result<Self> {
        let seed = getrandom::u32().map_err(|error| Error::io("get random bytes", error))?;
        let header = [MAGIC, &seed.to_le_bytes()].concat();
        let file = File::options().write(true).create(true).truncate(true).mode(0o600).open(path);
        let file = file.map_err(unwritten(path))?;
        file.write_all_at(&header, 0).map_err(unwritten(path))?;
        let mut appender = Self::at(file, path, JournalPosition { end: header.len() as u64, checksum: seed }, false);
        appender.finish(&Head::Start(lineage))?;
        Ok(appender)
    }

    /// Goes on from `end`, and cuts off whatever follows it.
    pub fn open(path: &Path, end: JournalPosition) -> Result<Self> {
        let file = File::options().write(true).open(path).map_err(unwritten(path))?;
        let length = file.metadata().map_err(unwritten(path))?.len();
        let mut appender = Self::at(file, path, end, length > end.end);
        appender.abandon()?;
        Ok(appender)
    }

    pub fn position(&self) -> JournalPosition {
        self.complete
    }

    /// How many edits the revision under way has.
    pub fn edits(&self) -> u64 {
        self.edits
    }

    /// Adds an edit to the revision under way, which has this number.
    pub fn push(&mut self, revision: u64, edit: &Edit) -> Result<()> {
        if self.edits > 0 && self.edits.is_multiple_of(EDITS_PER_FRAME) {
            self.write(&Head::Part { revision, part: self.part() })?;
        }
        serde_json::to_writer(&mut self.waiting, edit).map_err(|error| Error::io("record an edit", error))?;
        self.waiting.push(b'\n');
        self.edits += 1;
        Ok(())
    }

    fn part(&self) -> u64 {
        self.edits.saturating_sub(1) / EDITS_PER_FRAME
    }

    /// Ends the revision under way.
    pub fn commit(&mut self, revision: Revision, receipt: Option<Receipt>) -> Result<JournalPosition> {
        self.finish(&Head::End { part: self.part(), revision, receipt })
    }

    pub fn remark(&mut self, remark: Remark) -> Result<JournalPosition> {
        self.finish(&Head::Remark(remark))
    }

    fn finish(&mut self, head: &Head) -> Result<JournalPosition> {
        self.write(head)?;
        self.complete = self.written;
        self.has_leftovers = false;
        self.edits = 0;
        Ok(self.complete)
    }

    fn write(&mut self, head: &Head) -> Result<()> {
        let mut bytes = frame::encode(head, &std::mem::take(&mut self.waiting))?;
        let checksum = frame::checksum(self.written.checksum, &bytes);
        bytes.extend(checksum.to_le_bytes());
        self.has_leftovers = true;
        self.file.write_all_at(&bytes, self.written.end).map_err(unwritten(&self.path))?;
        self.written = JournalPosition { end: self.written.end + bytes.len() as u64, checksum };
        Ok(())
    }

    /// Drops the revision under way, if there is one.
    pub fn abandon(&mut self) -> Result<()> {
        self.waiting.clear();
        self.edits = 0;
        self.written = self.complete;
        if self.has_leftovers {
            self.file.set_len(self.complete.end).map_err(unwritten(&self.path))?;
            self.sync()?;
            self.has_leftovers = false;
        }
        Ok(())
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().map_err(unwritten(&self.path))
    }
}
