//! What a command and a running server say to each other, over a socket in the store's folder.
//!
//! Only the folder's owner can reach the socket. Both ends are the same release, so the form may change freely.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::import::Listing;

pub(crate) const SOCKET: &str = "server.sock";
pub(crate) const RELEASE: &str = env!("CARGO_PKG_VERSION");
/// A socket's address holds little more than this.
const ADDRESS_BYTES: usize = 100;
const CHUNK_BYTES: usize = 256 << 10;

/// A command, as it was typed.
#[derive(Serialize, Deserialize)]
pub(crate) struct Invocation {
    pub arguments: Vec<OsString>,

    /// Only the variables that are ours.
    pub environment: BTreeMap<String, String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Message {
    /// The server has taken the connection, and is of this release.
    Hello(String),
    Run(Invocation),
    /// Asks for a copy of the graph, in place of a run.
    Borrow,
    /// Where that copy is, until the connection ends.
    Lent(OsString),
    /// The server asks for the content of a file, or of `-`.
    Read(OsString),
    /// The server asks which files a path holds, if it is a folder.
    List(OsString),
    Listed(Option<Listing>),
    /// So many bytes of that file, or of standard output, follow. None ends them.
    Bytes(usize),
    /// The file or the graph cannot be had, for this reason.
    Unread(String),
    /// A write is about to be made, unless the connection has been closed by now.
    Committing,
    /// A line for standard error.
    Note(String),
    Exit(u8),
}

/// Calls `open` with the socket's address, by way of the open folder where its path is too long.
pub(crate) fn at_socket<T>(folder: &Path, open: impl FnOnce(PathBuf) -> io::Result<T>) -> io::Result<T> {
    if folder.join(SOCKET).as_os_str().len() <= ADDRESS_BYTES {
        return open(folder.join(SOCKET));
    }
    let folder = File::open(folder)?;
    open(format!("/proc/self/fd/{}/{SOCKET}", folder.as_raw_fd()).into())
}

pub(crate) fn unexpected() -> io::Error {
    io::Error::other("a message came out of order")
}

pub(crate) struct Wire(pub UnixStream);

impl Wire {
    pub fn send(&mut self, message: &Message) -> io::Result<()> {
        let json = serde_json::to_vec(message)?;
        let length = u32::try_from(json.len()).map_err(io::Error::other)?;
        self.0.write_all(&[&length.to_be_bytes()[..], &json].concat())
    }

    pub fn receive(&mut self) -> io::Result<Message> {
        let mut length = [0; 4];
        self.0.read_exact(&mut length)?;
        Ok(serde_json::from_slice(&self.bytes(u32::from_be_bytes(length) as usize)?)?)
    }

    pub fn bytes(&mut self, count: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; count];
        self.0.read_exact(&mut bytes).map(|()| bytes)
    }

    pub fn send_all(&mut self, source: &mut dyn Read) -> io::Result<()> {
        let mut chunk = vec![0; CHUNK_BYTES];
        loop {
            let count = source.read(&mut chunk)?;
            self.send(&Message::Bytes(count))?;
            self.0.write_all(&chunk[..count])?;
            if count == 0 {
                return Ok(());
            }
        }
    }
}
