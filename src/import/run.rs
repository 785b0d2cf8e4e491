//! One import: every file read on one thread, while the write path takes the changes on another.

use std::cell::RefCell;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::{Builder, Scope, ScopedJoinHandle};

use encoding_rs::Encoding;

use super::detect::{Syntax, detect};
use super::input::archive;
use super::rdf::Triples;
use super::reading::Reading;
use super::systems::bulkrax::Bulkrax;
use super::systems::documents::Documents;
use super::systems::dspace::Dspace;
use super::systems::koha::Koha;
use super::systems::ldap::Ldap;
use super::systems::one_hop::OneHop;
use super::systems::{dumps, pkp};
use super::{ImportOptions, Source, read_changes, sheet};
use crate::model::{Entry, Error, Origin, Progress, Result};
use crate::store::{Outcome, RoleStore, WriteOptions};

/// Enough for the parsers that recurse, at the limit on nesting.
const STACK_BYTES: usize = 64 << 20;
const CHUNKS_IN_FLIGHT: usize = 8;

/// Imports files as one revision: whole or absent, with every bad row reported at once.
///
/// A resource that a file names is created if need be, and [`Outcome::created`] counts those. No file or
/// URL that a file names is read.
///
/// ```
/// # use rolestore::{*, import::*};
/// # let folder = tempfile::tempdir()?;
/// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
/// let sheet = std::io::Cursor::new("Resource;Role;Agent\nitem:1;viewer;public\n");
/// let outcome = import(&store, vec![Source::new("grants.csv", sheet)], &ImportOptions::default())?;
/// assert_eq!(outcome.created, Some(1));
/// assert!(store.check("item:1", "read", &Caller::anonymous())?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn import<'a>(store: &RoleStore, sources: Vec<Source<'a>>, options: &ImportOptions) -> Result<Outcome> {
    options.validate()?;
    let mut warnings = Vec::new();
    let mut files = Some(prepare(sources, options, store.progress(), &mut warnings)?);
    let warnings = RefCell::new(warnings);
    std::thread::scope(|scope| {
        let mut reader = None;
        let mut next_chunk = || -> Result<Option<Vec<Result<Entry>>>> {
            // Started when the write path first asks, so that the importers see the revision that it builds on.
            if let Some(files) = files.take() {
                reader = Some(Reader::start(scope, files, store, options)?);
            }
            if let Some(chunk) = reader.as_ref().and_then(|reader| reader.chunks.recv().ok()) {
                return Ok(Some(chunk));
            }
            if let Some(reader) = reader.take() {
                warnings.borrow_mut().extend(reader.finish()?);
            }
            Ok(None)
        };
        let entries = std::iter::from_fn(|| next_chunk().unwrap_or_else(|error| Some(vec![Err(error)]))).flatten();
        store.write_planned(entries, &warnings, &WriteOptions { create_missing: true, ..options.write.clone() })
    })
}

/// A file that is unpacked, with its syntax or the reason why it cannot be read.
struct File<'a> {
    source: Source<'a>,
    syntax: Result<Syntax>,
}

fn encoding_named(label: &str) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        Error::invalid(format!("unknown encoding `{label}`"))
            .with_help("name one such as `windows-1252`, `windows-1250`, `macintosh` or `shift_jis`")
    })
}

/// The part of the work that needs no store, and so holds up no other write.
fn prepare<'a>(
    sources: Vec<Source<'a>>,
    options: &ImportOptions,
    progress: &Progress,
    warnings: &mut Vec<String>,
) -> Result<Vec<File<'a>>> {
    let encoding = options.encoding.as_deref().map(encoding_named).transpose()?;
    let detected = |mut source: Source<'a>| {
        source.encoding = encoding;
        File { syntax: detect(&mut source, options), source }
    };
    let mut files = Vec::new();
    for mut source in sources {
        match source.unpack(progress).and_then(|()| archive::is_archive(&mut source)) {
            Ok(false) => files.push(detected(source)),
            Ok(true) => {
                let unpacked = archive::unpack(&mut source, progress);
                let (members, warning) = unpacked.map_err(|error| error.at(&source.origin))?;
                warnings.extend(warning.map(|warning| format!("{}: {warning}", source.origin)));
                for member in members {
                    files.push(detected(member));
                }
            }
            Err(error) => files.push(File { source, syntax: Err(error) }),
        }
    }
    Ok(files)
}

/// The thread that reads the files.
struct Reader<'scope> {
    chunks: Receiver<Vec<Result<Entry>>>,
    thread: ScopedJoinHandle<'scope, Vec<String>>,
}

impl<'scope> Reader<'scope> {
    fn start<'a: 'scope>(
        scope: &'scope Scope<'scope, '_>,
        files: Vec<File<'a>>,
        store: &'scope RoleStore,
        options: &'scope ImportOptions,
    ) -> Result<Self> {
        store.wait_for_base(&options.write);
        let existing = store.existing()?;

        let (out, chunks) = sync_channel(CHUNKS_IN_FLIGHT);
        let read = move || read_all(files, Reading::new(options, &existing, store.progress(), out));
        let thread = Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, read);
        Ok(Self { chunks, thread: thread.map_err(|error| Error::io("start reading", error))? })
    }

    /// Returns the warnings. A thread that stopped short must not leave half of a file to be written.
    fn finish(self) -> Result<Vec<String>> {
        self.thread.join().map_err(|_| Error::invalid("a file is too damaged to be read to its end"))
    }
}

/// The importers whose facts may be spread over several files, and which therefore yield some changes at the end.
#[derive(Default)]
struct Importers {
    triples: Triples,
    documents: Documents,
    bulkrax: Bulkrax,
    dspace: Dspace,
    koha: Koha,
    ldap: Ldap,
    one_hop: OneHop,
}

impl Importers {
    fn read(&mut self, syntax: Syntax, source: &mut Source<'_>, reading: &mut Reading<'_>) -> Result<()> {
        match syntax {
            Syntax::Changes => read_json_lines(source, reading),
            Syntax::Sheet(form) => sheet::read(form, source, &mut self.koha, &mut self.bulkrax, reading),
            Syntax::Json => {
                let read = self.documents.read(source, &mut self.one_hop, reading);
                read.map_err(|error| source.blame_encoding(error))
            }
            Syntax::Rdf(format) => {
                let read = self.triples.read(format, source, reading);
                read.map_err(|error| source.blame_encoding(error))
            }
            Syntax::Sql => dumps::read(source, &mut self.koha, &mut self.dspace, reading),
            Syntax::Ldif => self.ldap.read(source, reading),
            Syntax::Xml => pkp::read(source, reading),
        }
    }

    fn finish(mut self, reading: &mut Reading<'_>) -> Result<()> {
        self.triples.finish(&mut self.one_hop, reading)?;
        self.documents.finish(&mut self.one_hop, reading)?;
        self.bulkrax.finish(reading)?;
        self.dspace.finish(reading)?;
        self.koha.finish(reading)?;
        self.ldap.finish(reading)?;
        self.one_hop.finish(reading)
    }
}

fn read_all(files: Vec<File<'_>>, mut reading: Reading<'_>) -> Vec<String> {
    let mut importers = Importers::default();
    let mut all_were_read = true;
    for File { mut source, syntax } in files {
        let read = syntax.and_then(|syntax| importers.read(syntax, &mut source, &mut reading));
        all_were_read &= reading.checked(&source.origin, read).is_some();
    }
    // What is missing from a file that could not be read would give false alarms.
    if all_were_read {
        let finished = importers.finish(&mut reading);
        reading.checked(&Origin::default(), finished);
    }
    reading.finish()
}

fn read_json_lines(source: &mut Source<'_>, reading: &mut Reading<'_>) -> Result<()> {
    source.refuse_about()?;
    let file = source.origin.clone();
    for entry in read_changes(source.text()?, &file) {
        if let Some(Entry { origin, change }) = reading.checked(&file, entry) {
            reading.own_change(&origin, change);
        }
    }
    Ok(())
}
