//! The server's side of one command that was handed to it.

use std::io::{self, Read, Seek, Write};
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use tempfile::SpooledTempFile;

use super::wire::{Invocation, Message, Wire, unexpected};
use crate::cli::terminal::files::{Content, SPOOL_BYTES};
use crate::import::Listing;
use crate::model::Error;
use crate::server::Service;
use crate::store::{StillWanted, WriteStage};

/// The process that typed a command which runs here.
pub(crate) struct Guest {
    pub service: Arc<Service>,
    pub invocation: Invocation,
    pub wire: Wire,
}

/// Fails if the guest has gone.
fn require_present(wire: &mut Wire, stage: WriteStage) -> io::Result<()> {
    if stage == WriteStage::Commit {
        wire.send(&Message::Committing)?;
    }
    wire.0.set_nonblocking(true)?;
    // A guest says nothing unasked, so whatever is read is the end of its connection.
    let read = wire.0.read(&mut [0]);
    wire.0.set_nonblocking(false)?;
    match read {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(()),
        _ => Err(io::Error::other("the command was interrupted")),
    }
}

impl Guest {
    /// Stops a write whose guest has gone, as by Ctrl-C.
    pub fn still_wanted(&self) -> io::Result<StillWanted> {
        let wire = Mutex::new(Wire(self.wire.0.try_clone()?));
        Ok(StillWanted::new(move |stage| {
            require_present(&mut wire.lock(), stage).map_err(|error| Error::io("write", error))
        }))
    }

    /// The guest lists the folder, as it reads a file.
    pub fn list(&mut self, path: &Path) -> io::Result<Option<Listing>> {
        self.wire.send(&Message::List(path.into()))?;
        match self.wire.receive()? {
            Message::Listed(listing) => Ok(listing),
            Message::Unread(reason) => Err(io::Error::other(reason)),
            _ => Err(unexpected()),
        }
    }

    /// The guest reads the file, because `-`, `/dev/fd/3` and its own rights mean nothing here.
    pub fn open(&mut self, path: &Path) -> io::Result<Box<dyn Content>> {
        self.wire.send(&Message::Read(path.into()))?;
        let mut copy = SpooledTempFile::new(SPOOL_BYTES);
        loop {
            match self.wire.receive()? {
                Message::Bytes(0) => return copy.rewind().map(|()| Box::new(copy) as _),
                Message::Bytes(count) => copy.write_all(&self.wire.bytes(count)?)?,
                Message::Unread(reason) => return Err(io::Error::other(reason)),
                _ => return Err(unexpected()),
            }
        }
    }

    /// Fails as soon as the guest has gone or the server is stopping.
    #[cfg(feature = "engines")]
    pub fn wait(&mut self, time: std::time::Duration) -> io::Result<()> {
        use std::time::{Duration, Instant};
        const POLL_INTERVAL: Duration = Duration::from_millis(100);

        let started = Instant::now();
        let stream = &mut self.wire.0;
        loop {
            if self.service.is_stopping() {
                return Err(io::Error::other("the server is stopping"));
            }
            stream.set_read_timeout(Some(
                time.saturating_sub(started.elapsed()).clamp(Duration::from_millis(1), POLL_INTERVAL),
            ))?;
            // A guest says nothing unasked, so whatever is read is the end of its connection.
            if stream.read(&mut [0]).is_ok() {
                return Err(io::Error::other("the command was interrupted"));
            }
            if started.elapsed() >= time {
                return stream.set_read_timeout(None);
            }
        }
    }
}
