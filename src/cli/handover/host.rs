//! Running commands inside the server that has their store open.

use std::io;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::guest::Guest;
use super::wire::{Message, RELEASE, SOCKET, Wire, at_socket, unexpected};
use crate::cli::terminal::{Program, Terminal};
use crate::model::{Error, Result};
use crate::server::Service;

/// How long to wait before trying again.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// How long a command that is being stopped gets to take its output.
const STOP_GRACE: Duration = Duration::from_secs(5);

fn attend(program: Program, service: Arc<Service>, mut wire: Wire) -> io::Result<()> {
    wire.send(&Message::Hello(RELEASE.to_owned()))?;
    match wire.receive()? {
        Message::Run(invocation) => {
            let arguments = invocation.arguments.clone();
            let mut terminal = Terminal::of_guest(program, Guest { service, invocation, wire });
            let ended = (program.run)(arguments, &mut terminal);
            terminal.finish(ended);
            Ok(())
        }
        Message::Borrow => match service.require_fresh().and_then(|()| service.checkpoints.current(&service.store)) {
            Ok(checkpoint) => {
                wire.send(&Message::Lent(checkpoint.path().into())).and_then(|()| wire.receive().map(drop))
            }
            Err(error) => wire.send(&Message::Unread(error.to_string())),
        },
        _ => Err(unexpected()),
    }
}

/// Takes commands until it is dropped, and then waits for those that are under way.
pub(crate) struct Host {
    folder: PathBuf,
    closed: Arc<AtomicBool>,
    accepting: Option<JoinHandle<()>>,
}

fn accept(program: Program, listener: UnixListener, service: &Arc<Service>, closed: &AtomicBool) {
    let mut guests: Vec<(UnixStream, JoinHandle<_>)> = Vec::new();
    for stream in listener.incoming().take_while(|_| !closed.load(Ordering::SeqCst)) {
        guests.retain(|(_, running)| !running.is_finished());
        let start = |stream: UnixStream| {
            let (service, kept) = (Arc::clone(service), stream.try_clone()?);
            let run = move || {
                let _hung_up_however_it_ends = stream.try_clone().map(HangUp);
                attend(program, service, Wire(stream))
            };
            Ok((kept, thread::Builder::new().stack_size(8 << 20).spawn(run)?))
        };
        match stream.and_then(start) {
            Ok(guest) => guests.push(guest),
            Err(error) => {
                tracing::warn!(%error, "cannot take a command");
                thread::sleep(POLL_INTERVAL);
            }
        }
    }
    drop(listener);
    // A guest that is stuck in a pager or a pipe must not keep the server from stopping.
    let started = Instant::now();
    for (stream, running) in guests {
        while !running.is_finished() && started.elapsed() < STOP_GRACE {
            thread::sleep(POLL_INTERVAL / 10);
        }
        drop(HangUp(stream));
        let _ = running.join();
    }
}

struct HangUp(UnixStream);

impl Drop for HangUp {
    fn drop(&mut self) {
        let _ = self.0.shutdown(std::net::Shutdown::Both);
    }
}

impl Host {
    pub fn open(program: Program, service: &Arc<Service>) -> Result<Self> {
        let (folder, closed) = (service.store.path().to_owned(), Arc::new(AtomicBool::new(false)));
        // We hold the store's lock, so a socket that is there was left by a server that was killed.
        let _ = std::fs::remove_file(folder.join(SOCKET));
        let (service, told) = (Arc::clone(service), Arc::clone(&closed));
        let accepting = at_socket(&folder, UnixListener::bind)
            .and_then(|listener| thread::Builder::new().spawn(move || accept(program, listener, &service, &told)))
            .map_err(|error| Error::io(format_args!("listen for commands in `{}`", folder.display()), error))?;
        Ok(Self { folder, closed, accepting: Some(accepting) })
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.closed.store(true, Ordering::SeqCst);
        // Only a connection wakes the thread that waits for one.
        let woken = at_socket(&self.folder, UnixStream::connect);
        let _ = std::fs::remove_file(self.folder.join(SOCKET));
        if woken.is_ok()
            && let Some(accepting) = self.accepting.take()
        {
            let _ = accepting.join();
        }
    }
}
