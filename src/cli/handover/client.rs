//! Handing a command to the server that has its store open.

use std::io::{self, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use super::wire::{Invocation, Message, RELEASE, Wire, at_socket, unexpected};
use crate::cli::interrupt;
use crate::cli::terminal::files::{Files, ignoring_closed_pipe};
use crate::import::list_folder;
use crate::model::{Error, ErrorKind, Result};

/// `None` if no server is there, as when another command has the store, or a server is starting or stopping.
pub(crate) fn connect(folder: &Path) -> Result<Option<Wire>> {
    let Ok(mut wire) = at_socket(folder, UnixStream::connect).map(Wire) else { return Ok(None) };
    match wire.receive() {
        Ok(Message::Hello(release)) if release == RELEASE => Ok(Some(wire)),
        Ok(Message::Hello(release)) => Err(Error::new(
            ErrorKind::Unsupported,
            format!("the store is served by release {release}, and this is release {RELEASE}"),
        )
        .with_help("restart the server")),
        _ => Ok(None),
    }
}

pub(crate) fn borrow_graph(wire: &mut Wire) -> Result<PathBuf> {
    let lent = wire.send(&Message::Borrow).and_then(|()| match wire.receive()? {
        Message::Lent(folder) => Ok(folder.into()),
        Message::Unread(reason) => Err(io::Error::other(reason)),
        _ => Err(unexpected()),
    });
    lent.map_err(|error| Error::io("get the graph from the server", error))
}

fn invocation() -> Invocation {
    let ours = std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    Invocation {
        arguments: std::env::args_os().collect(),

        environment: ours.filter(|(name, _)| name.starts_with("ROLESTORE_")).collect(),
    }
}

/// Has the server run this process's command from its start, and returns its exit status.
pub(crate) fn hand_over(mut wire: Wire, files: &mut Files) -> Result<u8> {
    let mut printed = Ok(());
    let mut converse = || {
        wire.send(&Message::Run(invocation()))?;
        loop {
            match wire.receive()? {
                Message::Read(path) => match files.open_again(Path::new(&path)) {
                    Ok(mut content) => wire.send_all(&mut content)?,
                    Err(error) => wire.send(&Message::Unread(error.to_string()))?,
                },
                Message::List(path) => match list_folder(Path::new(&path)) {
                    Ok(listing) => wire.send(&Message::Listed(listing))?,
                    Err(error) => wire.send(&Message::Unread(error.to_string()))?,
                },
                Message::Bytes(count) => {
                    let bytes = wire.bytes(count)?;
                    if printed.is_ok() {
                        printed = io::stdout().write_all(&bytes).and_then(|()| io::stdout().flush());
                    }
                }
                // With standard error closed there is nowhere left to complain.
                Message::Note(line) => drop(writeln!(io::stderr(), "{line}")),
                Message::Committing => interrupt::defer(),
                Message::Exit(status) => return Ok(status),
                _ => return Err(unexpected()),
            }
        }
    };
    let status = converse().map_err(|error| {
        Error::io("finish the command through the server", error)
            .with_help("a change was made whole or not at all; with `--key`, a repeat never makes it twice")
    })?;
    ignoring_closed_pipe(printed).map(|()| status)
}
