//! What a command reads and writes, and the store that it works on.
//!
//! Standard input is read before the store is opened, and standard output is written after it is
//! closed. So one command can be piped into another, or into a pager, without holding the store's lock.
//!
//! If a server has the store open, the command is run again from its start inside that server. So a command
//! must reach files, paths and the environment through the terminal alone.

pub(super) mod files;
pub(super) mod request;

use std::ffi::OsString;
use std::fmt::Display;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use tempfile::SpooledTempFile;

use super::exit::Exit;
use super::handover::client;
#[cfg(feature = "server")]
use super::handover::guest::Guest;
#[cfg(feature = "server")]
use super::handover::wire::Message;
use super::handover::wire::Wire;
use super::interrupt;
use super::output::progress_bar::ProgressBar;
use super::output::table::{Table, printable};
use crate::import::{Listing, list_folder};
use crate::model::{Error, ErrorKind, Origin, Result};
#[cfg(feature = "server")]
use crate::server::Service;
use crate::store::QueryCopy;
use crate::store::{IdempotencyKey, OpenOptions, RoleStore, StillWanted, WriteStage};
use files::{Content, Files, SPOOL_BYTES, ignoring_closed_pipe};
use request::Request;

/// A shorter wait for the store is not worth a message.
const QUIET_WAIT: Duration = Duration::from_secs(2);

/// The command line as a whole, for the few commands that need more than their own part of it.
#[derive(Clone, Copy)]
pub(crate) struct Program {
    /// Every command and option.
    pub definition: fn() -> clap::Command,
    /// Parses a command line and runs it.
    #[cfg_attr(not(feature = "server"), expect(dead_code, reason = "only a server runs the commands of others"))]
    pub run: fn(Vec<OsString>, &mut Terminal) -> Result<Exit>,
}

pub(crate) struct Terminal {
    pub program: Program,
    pub json: bool,
    /// Set if the command has an idempotency key.
    pub request: Option<Request>,
    folder: Option<PathBuf>,
    store: Option<Arc<RoleStore>>,
    out: io::BufWriter<SpooledTempFile>,
    bar: ProgressBar,
    files: Files,
    /// The server keeps a copy of the graph for us for as long as this is open.
    loan: Option<Wire>,
    /// Who typed the command, if it runs inside a server.
    #[cfg(feature = "server")]
    guest: Option<Guest>,
}

/// How the store can be had.
enum Reached {
    Open(Arc<RoleStore>),
    Served(Wire),
}

/// A file, or standard input, that can be read more than once.
pub(crate) struct Input {
    pub origin: Origin,
    pub content: Box<dyn Content>,
}

fn unwritten(error: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::io("write the output", error)
}

/// For a store that is following nothing. A replica would then give its last answers for ever.
pub(crate) fn unless_replica(store: Arc<RoleStore>) -> Result<Arc<RoleStore>> {
    if store.is_replica() {
        return Err(Error::refused("this store is a replica, and is not following its server").with_help(
            "run `rolestore serve --follow URL`, or promote it by deleting the file `replica` in its folder",
        ));
    }
    Ok(store)
}

#[cfg(feature = "server")]
impl Terminal {
    pub fn of_guest(program: Program, guest: Guest) -> Self {
        let store = Arc::clone(&guest.service.store);
        let terminal = Self::new(program, Some(store.path().to_owned()));
        Self { store: Some(store), guest: Some(guest), ..terminal }
    }

    /// The server that has the store open, if one has.
    pub fn service(&mut self) -> Result<Option<Arc<Service>>> {
        self.store_for_upkeep()?;
        Ok(self.guest.as_ref().map(|guest| Arc::clone(&guest.service)))
    }

    /// Like [`store`](Self::store), but refuses a store that is being served.
    pub fn own_store(&mut self) -> Result<Arc<RoleStore>> {
        match self.reach()? {
            Reached::Open(store) if self.guest.is_none() => Ok(store),
            _ => Err(Error::new(
                ErrorKind::Busy,
                format!("the store `{}` is being served already", self.folder()?.display()),
            )),
        }
    }
}

impl Terminal {
    pub fn new(program: Program, folder: Option<PathBuf>) -> Self {
        let out = io::BufWriter::new(SpooledTempFile::new(SPOOL_BYTES));
        Self {
            program,
            json: false,
            request: None,
            folder,
            store: None,
            out,
            bar: ProgressBar::new(),
            files: Files::default(),
            loan: None,
            #[cfg(feature = "server")]
            guest: None,
        }
    }

    pub fn folder(&self) -> Result<&Path> {
        let unnamed = || Error::invalid("no store is named").with_help("give `--store DIR`, or set ROLESTORE_STORE");
        self.folder.as_deref().filter(|folder| !folder.as_os_str().is_empty()).ok_or_else(unnamed)
    }

    /// Opens the store, waiting while another command has it. If a server has it, that runs the command, and
    /// this process ends as the command did.
    pub fn store(&mut self) -> Result<Arc<RoleStore>> {
        #[cfg(feature = "server")]
        if let Some(guest) = &self.guest {
            return guest.service.require_fresh().map(|()| Arc::clone(&guest.service.store));
        }
        self.store_for_upkeep().and_then(unless_replica)
    }

    /// Like [`store`](Self::store), for a command that decides nothing, and so may run on a stale replica.
    pub fn store_for_upkeep(&mut self) -> Result<Arc<RoleStore>> {
        match self.reach()? {
            Reached::Open(store) => Ok(store),
            Reached::Served(wire) => {
                let status = client::hand_over(wire, &mut self.files)?;
                interrupt::resume();
                std::process::exit(status.into())
            }
        }
    }

    /// A copy of the graph, if a server has the store. A query then runs here, where it cannot harm the server.
    pub fn served_graph(&mut self) -> Result<Option<QueryCopy>> {
        let Reached::Served(mut wire) = self.reach()? else { return Ok(None) };
        let copy = QueryCopy::open(&client::borrow_graph(&mut wire)?)?;
        self.loan = Some(wire);
        Ok(Some(copy))
    }

    fn reach(&mut self) -> Result<Reached> {
        let options = OpenOptions { no_wait: true, progress: self.bar.progress() };
        let started = std::time::Instant::now();
        let mut told = false;
        loop {
            if let Some(store) = &self.store {
                return Ok(Reached::Open(Arc::clone(store)));
            }
            match RoleStore::open_with(self.folder()?, &options) {
                Err(busy) if busy.kind() == ErrorKind::Busy => {
                    if let Some(wire) = client::connect(self.folder()?)? {
                        return Ok(Reached::Served(wire));
                    }
                    if !told && started.elapsed() > QUIET_WAIT {
                        told = true;
                        self.note(format_args!("waiting: {busy}"));
                    }
                    std::thread::sleep(
                        (started.elapsed() / 20).clamp(Duration::from_millis(2), Duration::from_millis(50)),
                    );
                }
                // Root may not open another user's store, but leaves no file in it by way of that user's server.
                Err(refusal) if refusal.kind() == ErrorKind::Refused => {
                    return client::connect(self.folder()?)?.map(Reached::Served).ok_or(refusal);
                }
                opened => self.store = Some(Arc::new(opened?)),
            }
        }
    }

    /// Opens a file, or standard input for `-`. Call it before [`store`](Self::store).
    pub fn input(&mut self, path: &Path) -> Result<Input> {
        let name = if path == Path::new("-") { "standard input".to_owned() } else { path.display().to_string() };
        let unread = |error| Error::io(format_args!("read `{name}`"), error);
        let mut content = self.open(path).map_err(unread)?;
        if let Some(request) = &mut self.request {
            request.add_file(&mut content).map_err(unread)?;
        }
        Ok(Input { origin: Origin::file(name), content })
    }

    fn open(&mut self, path: &Path) -> io::Result<Box<dyn Content>> {
        #[cfg(feature = "server")]
        if let Some(guest) = &mut self.guest {
            return guest.open(path);
        }
        self.files.open(path)
    }

    /// The key of this command, with the files that it has opened so far.
    pub fn idempotency_key(&self, key: &str) -> Result<IdempotencyKey> {
        let request = self.request.as_ref().ok_or_else(|| Error::invalid("this command takes no key"))?;
        IdempotencyKey::new(key, request.digest())
    }

    /// With it, Ctrl-C either stops a write or waits until the write has been reported.
    pub fn still_wanted(&self) -> Result<StillWanted> {
        #[cfg(feature = "server")]
        if let Some(guest) = &self.guest {
            return guest.still_wanted().map_err(|error| Error::io("watch the command", error));
        }
        Ok(StillWanted::new(|stage| {
            if stage == WriteStage::Commit {
                interrupt::defer();
            }
            Ok(())
        }))
    }

    /// The files to import from a folder, or `None` if the path is not one.
    pub fn listing(&mut self, path: &Path) -> Result<Option<Listing>> {
        let unlisted = |error| Error::io(format_args!("read the folder `{}`", path.display()), error);
        #[cfg(feature = "server")]
        if let Some(guest) = &mut self.guest {
            return guest.list(path).map_err(unlisted);
        }
        list_folder(path).map_err(unlisted)
    }

    /// A variable whose name begins `ROLESTORE_`, from the environment in which the command was typed.
    #[cfg(feature = "engines")]
    pub fn env(&self, name: &str) -> Option<String> {
        #[cfg(feature = "server")]
        if let Some(guest) = &self.guest {
            return guest.invocation.environment.get(name).cloned();
        }
        std::env::var(name).ok()
    }

    /// Lets go of the store for a while, between the passes of a command that goes on until it is stopped.
    #[cfg(feature = "engines")]
    pub fn pause(&mut self, time: Duration) -> Result<()> {
        #[cfg(feature = "server")]
        if let Some(guest) = &mut self.guest {
            return guest.wait(time).map_err(|error| Error::io("go on", error));
        }
        self.store = None;
        std::thread::sleep(time);
        Ok(())
    }

    /// Standard output, for bytes that are already in their final form.
    pub fn out(&mut self) -> &mut (dyn Write + Send) {
        &mut self.out
    }

    /// Text of ours that may span lines.
    pub fn text(&mut self, text: &str) -> Result<()> {
        self.out.write_all(text.as_bytes()).map_err(unwritten)
    }

    /// One line, in which users' text cannot move the cursor or start another.
    pub fn line(&mut self, line: impl Display) -> Result<()> {
        writeln!(self.out, "{}", printable(&line.to_string())).map_err(unwritten)
    }

    /// `empty` is said on standard error in place of a table with no rows.
    pub fn table(&mut self, table: &Table, empty: &str) -> Result<()> {
        if table.is_empty() {
            self.note(empty);
        }
        self.text(&table.to_string())
    }

    pub fn print_json(&mut self, value: &impl Serialize) -> Result<()> {
        serde_json::to_writer(&mut self.out, value).map_err(unwritten)?;
        self.text("\n")
    }

    /// Prints `value` as JSON, or for people by `readable`.
    pub fn print<T: Serialize>(&mut self, value: &T, readable: impl FnOnce(&mut Self) -> Result<()>) -> Result<Exit> {
        if self.json { self.print_json(value) } else { readable(self) }.map(|()| Exit::Done)
    }

    /// One line on standard error.
    pub fn note(&mut self, line: impl Display) {
        self.bar.clear();
        // With standard error closed there is nowhere left to complain.
        #[cfg(feature = "server")]
        if let Some(guest) = &mut self.guest {
            return drop(guest.wire.send(&Message::Note(printable(&line.to_string()).to_string())));
        }
        let _ = writeln!(io::stderr(), "{}", printable(&line.to_string()));
    }

    fn report(&mut self, error: &Error) {
        for problem in error.problems() {
            self.note(format_args!("error: {problem}"));
            let Some(help) = problem.help() else { continue };
            match problem.option() {
                Some(option) => self.note(format_args!("  help: {help} (`--{}`)", option.replace('_', "-"))),
                None => self.note(format_args!("  help: {help}")),
            }
        }
        if error.problems().len() > 1 {
            self.note(format_args!("error: {}; nothing was written", error.message()));
        }
    }

    fn print_output(&mut self) -> io::Result<()> {
        self.out.rewind()?;
        #[cfg(feature = "server")]
        if let Some(guest) = &mut self.guest {
            return guest.wire.send_all(self.out.get_mut());
        }
        let mut stdout = io::stdout().lock();
        io::copy(self.out.get_mut(), &mut stdout).and_then(|_| stdout.flush())
    }

    /// Closes the store, then prints the output, or the error in its place.
    pub fn finish(mut self, ended: Result<Exit>) -> Exit {
        self.store = None;
        self.loan = None;
        self.bar.clear();
        let printed = ended.and_then(|exit| ignoring_closed_pipe(self.print_output()).map(|()| exit));
        let exit = printed.unwrap_or_else(|error| {
            self.report(&error);
            Exit::Failed
        });
        #[cfg(feature = "server")]
        if let Some(guest) = &mut self.guest {
            // A guest that has gone needs no status.
            let _ = guest.wire.send(&Message::Exit(exit as u8));
        }
        exit
    }
}
