//! The files and pipes that a command reads and writes.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use tempfile::SpooledTempFile;

use crate::model::limits::PIPED_BYTES;
use crate::model::{Error, Result};

/// Input or output past this size waits in a temporary file, not in memory.
pub(crate) const SPOOL_BYTES: usize = 16 << 20;

pub(crate) trait Content: Read + Seek + Send {}

impl<T: Read + Seek + Send> Content for T {}

/// For the result of printing. A reader that has had enough is no fault.
pub(crate) fn ignoring_closed_pipe(printed: io::Result<()>) -> Result<()> {
    match printed {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::io("write the output", error)),
        _ => Ok(()),
    }
}

/// All that came down a pipe.
#[derive(Clone)]
struct Spool(Arc<Mutex<SpooledTempFile>>);

impl Read for Spool {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.0.lock().read(into)
    }
}

impl Seek for Spool {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.lock().seek(to)
    }
}

/// A pipe can be read only once, so what it held is kept in case the command has to go through a server.
#[derive(Default)]
pub(crate) struct Files {
    piped: Vec<(PathBuf, Spool)>,
}

impl Files {
    /// Opens a file, or standard input for `-`.
    pub fn open(&mut self, path: &Path) -> io::Result<Box<dyn Content>> {
        let pipe: Box<dyn Read> = if path == Path::new("-") {
            Box::new(io::stdin().lock())
        } else {
            let file = File::open(path)?;
            if file.metadata()?.is_file() {
                return Ok(Box::new(file));
            }
            Box::new(file)
        };
        let mut copy = SpooledTempFile::new(SPOOL_BYTES);
        if io::copy(&mut pipe.take(PIPED_BYTES + 1), &mut copy)? > PIPED_BYTES {
            return Err(io::Error::other(format!("it is longer than the limit of {PIPED_BYTES} bytes for a pipe")));
        }
        copy.rewind()?;
        let spool = Spool(Arc::new(Mutex::new(copy)));
        self.piped.push((path.to_owned(), spool.clone()));
        Ok(Box::new(spool))
    }

    /// Gives a command that is run a second time what the first run read.
    pub fn open_again(&mut self, path: &Path) -> io::Result<Box<dyn Content>> {
        let Some(place) = self.piped.iter().position(|(piped, _)| piped == path) else {
            return Self::default().open(path);
        };
        let (_, mut spool) = self.piped.remove(place);
        spool.rewind()?;
        Ok(Box::new(spool))
    }
}
