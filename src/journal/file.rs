//! Reading the journal's file, and putting it on disk.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::frame::{self, CHECKSUM_BYTES, Frame, Head, Lineage, PREFIX_BYTES, damaged};
use crate::model::{Error, JournalPosition, Result};

/// The file begins with this, and then with four random bytes that stand as the checksum before the first frame.
pub(super) const MAGIC: &[u8] = b"rolestore journal\n";
const FIRST_FRAME: u64 = (MAGIC.len() + CHECKSUM_BYTES) as u64;
const COPY_BYTES: usize = 1 << 20;

/// A journal that any number of threads and processes may read while one adds to it.
#[derive(Debug)]
pub(crate) struct JournalFile {
    file: File,
    path: PathBuf,
    pub lineage: Lineage,
    /// The journal before its first revision. Its checksum is new with each rewrite.
    pub start: JournalPosition,
}

/// A frame whose checksum holds.
struct Checked {
    bytes: Vec<u8>,
    position: JournalPosition,
    is_complete: bool,
}

impl Checked {
    /// `None` where the file ends, or holds no sound frame.
    fn read(file: &File, address: u64) -> io::Result<Option<Self>> {
        let mut previous = [0; CHECKSUM_BYTES];
        let mut prefix = [0; PREFIX_BYTES];
        let mut both = [0; CHECKSUM_BYTES + PREFIX_BYTES];
        if !read_at(file, &mut both, address - CHECKSUM_BYTES as u64)? {
            return Ok(None);
        }
        previous.copy_from_slice(&both[..CHECKSUM_BYTES]);
        prefix.copy_from_slice(&both[CHECKSUM_BYTES..]);
        let (payload_bytes, is_complete) = frame::read_prefix(prefix);
        let length = payload_bytes.saturating_add((PREFIX_BYTES + CHECKSUM_BYTES) as u64);
        // A damaged length must not be believed so far as to make room for it.
        if length > COPY_BYTES as u64 && address.saturating_add(length) > file.metadata()?.len() {
            return Ok(None);
        }
        let mut bytes = vec![0; length as usize];
        if !read_at(file, &mut bytes, address)? {
            return Ok(None);
        }
        let stored = bytes.split_off(bytes.len() - CHECKSUM_BYTES);
        let checksum = frame::checksum(u32::from_le_bytes(previous), &bytes);
        if stored != checksum.to_le_bytes() {
            return Ok(None);
        }
        Ok(Some(Self { bytes, position: JournalPosition { end: address + length, checksum }, is_complete }))
    }

    fn decode(&self, address: u64) -> Result<Frame> {
        Frame::decode(address, self.position, &self.bytes[PREFIX_BYTES..])
    }
}

/// Returns whether the file is long enough.
fn read_at(file: &File, into: &mut [u8], address: u64) -> io::Result<bool> {
    match file.read_exact_at(into, address) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
        other => other.map(|()| true),
    }
}

impl JournalFile {
    pub fn open(path: &Path) -> Result<Self> {
        let unread = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound => damaged(format_args!("`{}` is missing", path.display())),
            _ => Error::io(format_args!("read `{}`", path.display()), error),
        };
        let file = File::open(path).map_err(unread)?;
        let first = Checked::read(&file, FIRST_FRAME).map_err(unread)?;
        let first = first.map(|checked| checked.decode(FIRST_FRAME)).transpose()?;
        let Some(Frame { head: Head::Start(lineage), position: start, .. }) = first else {
            return Err(damaged("its beginning cannot be read"));
        };
        Ok(Self { file, path: path.to_owned(), lineage, start })
    }

    fn unread(&self, error: io::Error) -> Error {
        Error::io(format_args!("read `{}`", self.path.display()), error)
    }

    fn checked(&self, address: u64) -> Result<Option<Checked>> {
        Checked::read(&self.file, address).map_err(|error| self.unread(error))
    }

    /// The frame that is known to start at `address`.
    pub fn frame(&self, address: u64) -> Result<Frame> {
        let checked = self.checked(address)?;
        checked.ok_or_else(|| damaged(format_args!("byte {address} starts no sound record")))?.decode(address)
    }

    /// The frames from one position to another, which the journal is known to hold.
    pub fn frames(&self, from: JournalPosition, to: JournalPosition) -> impl Iterator<Item = Result<Frame>> {
        let mut address = from.end;
        std::iter::from_fn(move || {
            if address >= to.end {
                return None;
            }
            let frame = self.frame(address);
            address = frame.as_ref().map_or(to.end, |frame| frame.position.end);
            Some(frame)
        })
    }

    /// Whether this journal is, up to there, the one from which `position` was taken.
    pub fn holds(&self, position: JournalPosition) -> Result<bool> {
        if position.end < self.start.end {
            return Ok(false);
        }
        let mut stored = [0; CHECKSUM_BYTES];
        let found = read_at(&self.file, &mut stored, position.end - CHECKSUM_BYTES as u64);
        Ok(found.map_err(|error| self.unread(error))? && stored == position.checksum.to_le_bytes())
    }

    /// The end of the last whole batch, found by checking each frame after `from`. What follows it was cut short.
    pub fn last_complete(&self, from: JournalPosition) -> Result<JournalPosition> {
        let mut complete = from;
        let mut address = from.end;
        while let Some(checked) = self.checked(address)? {
            address = checked.position.end;
            if checked.is_complete {
                complete = checked.position;
            }
        }
        Ok(complete)
    }

    /// Holds every frame up to `end` to its checksum.
    pub fn validate(&self, end: JournalPosition) -> Result<()> {
        let sound = self.last_complete(self.start)?;
        if sound.end < end.end || !self.holds(end)? {
            return Err(damaged(format_args!("it cannot be read past byte {}, of {}", sound.end, end.end)));
        }
        Ok(())
    }

    /// Puts all that has been added on disk.
    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().map_err(|error| Error::io(format_args!("sync `{}`", self.path.display()), error))
    }

    /// Writes the journal's bytes up to `end`. Not by `io::copy`, which may share their blocks on disk.
    pub fn copy_to(&self, end: JournalPosition, out: &mut impl Write) -> Result<()> {
        let mut buffer = vec![0; COPY_BYTES];
        for address in (0..end.end).step_by(COPY_BYTES) {
            let piece = &mut buffer[..(end.end - address).min(COPY_BYTES as u64) as usize];
            self.file.read_exact_at(piece, address).map_err(|error| self.unread(error))?;
            out.write_all(piece).map_err(|error| Error::io("copy the journal", error))?;
        }
        Ok(())
    }
}
