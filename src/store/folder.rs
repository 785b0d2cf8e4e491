//! A store's folder: its layout, its format version and its lock.

use std::ffi::OsStr;
use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::model::{Error, ErrorKind, Result};

/// The version of the folder's layout, the journal and the triples. The index has its own, and is disposable.
pub(super) const FORMAT: u64 = 2;
/// Written last when a store is made, so a folder that has it holds a whole store.
const MARKER: &str = "rolestore.json";
/// Written first, so that what an unfinished store has left can be told from anyone else's files.
const DRAFT: &str = "rolestore.json.new";
const LOCK: &str = "lock";
const GRAPH: &str = "graph";
const INDEX: &str = "index";
const JOURNAL: &str = "journal";
const NEW_JOURNAL: &str = "journal.new";
const NOTE: &str = "journal.synced";
/// Where a server keeps hard links to the other files, for the processes that answer its SPARQL queries.
pub(crate) const QUERY_COPIES: &str = "checkpoints";
/// While a store's folder has this file, the write path takes nothing but repeated revisions.
pub(crate) const REPLICA: &str = "replica";

/// What an unfinished store may hold.
const UNFINISHED: [&str; 5] = [GRAPH, INDEX, JOURNAL, NEW_JOURNAL, NOTE];
const OWNER_ONLY: u32 = 0o700;

#[derive(Serialize, Deserialize)]
struct Marker {
    format: u64,
}

/// A store's folder, locked for as long as this lives.
pub(super) struct Folder {
    path: PathBuf,
    /// How many folders, from this one up, have a name that may not be on disk yet.
    made: usize,
    _lock: File,
}

pub(super) fn failed(doing: &str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    let doing = format!("{doing} `{}`", path.display());
    move |error| Error::io(doing, error)
}

pub(super) fn open_private(path: &Path) -> io::Result<File> {
    File::options().write(true).create(true).truncate(false).mode(0o600).open(path)
}

pub(super) fn sync(path: &Path) -> Result<()> {
    File::open(path).and_then(|folder| folder.sync_all()).map_err(failed("sync", path))
}

/// Removes a file or a folder, if it is there.
pub(super) fn remove(path: &Path) -> Result<()> {
    let removed = if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
    match removed {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(failed("remove", path)(error)),
        _ => Ok(()),
    }
}

/// The format of the store in a folder, which must be one that this release reads.
pub(super) fn format_of(path: &Path) -> Result<u64> {
    let marker = path.join(MARKER);
    let shown = path.display();
    let text = fs::read(&marker).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => {
            Error::not_found(format!("there is no store in `{shown}`"))
                .with_help("check the path, or make a store there with `rolestore init`")
        }
        io::ErrorKind::PermissionDenied => failed("read", &marker)(error).with_help(
            "a store or a backup is for its owner alone: run this as that user, or hand it over with `chown -R`",
        ),
        _ => failed("read", &marker)(error),
    })?;
    let Marker { format } = serde_json::from_slice(&text)
        .map_err(|error| Error::damaged(format!("`{}` is damaged: {error}", marker.display())))?;
    if !(1..=FORMAT).contains(&format) {
        let message = format!("the store `{shown}` has format {format}, and this release reads formats up to {FORMAT}");
        return Err(Error::new(ErrorKind::Unsupported, message).with_help("open it with a newer release of rolestore"));
    }
    Ok(format)
}

/// Refuses root the store, or the folder for one, of another user, who could not use the files that root would leave in it.
pub(super) fn require_not_root_in_anothers(path: &Path) -> Result<()> {
    let owner = fs::metadata(path.join(MARKER)).or_else(|_| fs::metadata(path)).map_or(0, |found| found.uid());
    if owner == 0 || !rustix::process::geteuid().is_root() {
        return Ok(());
    }
    Err(Error::refused(format!("the store `{}` belongs to the user with id {owner}, and not to root", path.display()))
        .with_help(format!("run this as that user, as in `sudo -u '#{owner}' rolestore ...`")))
}

/// The same, for a new folder at any depth within a store, such as one in its `backups`.
pub(super) fn require_not_root_within_anothers(path: &Path) -> Result<()> {
    let path = std::path::absolute(path).map_err(failed("find", path))?;
    path.ancestors().filter(|above| above.join(MARKER).exists()).try_for_each(require_not_root_in_anothers)
}

/// The journal and its note in a store's folder, for a reader who does not hold its lock.
pub(super) fn journal_files(path: &Path) -> (PathBuf, PathBuf) {
    (path.join(JOURNAL), path.join(NOTE))
}

/// The index and the graph in a folder.
pub(super) fn derived_folders(path: &Path) -> (PathBuf, PathBuf) {
    (path.join(INDEX), path.join(GRAPH))
}

impl Folder {
    fn lock(path: &Path, wait: bool) -> Result<Self> {
        let path = std::path::absolute(path).map_err(failed("find", path))?;
        let lock = open_private(&path.join(LOCK)).map_err(failed("write in", &path))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) if wait => lock.lock().map_err(failed("lock", &path))?,
            Err(TryLockError::WouldBlock) => {
                return Err(Error::new(ErrorKind::Busy, format!("the store `{}` is in use", path.display())));
            }
            Err(TryLockError::Error(error)) => return Err(failed("lock", &path)(error)),
            Ok(()) => {}
        }
        Ok(Self { path, made: 0, _lock: lock })
    }

    /// Takes a folder that is empty, does not exist, or holds a store that was never finished. It is no store
    /// until it is [sealed](Self::seal).
    pub fn create(path: &Path) -> Result<Self> {
        let require_empty = || {
            let mut entries = fs::read_dir(path).map_err(failed("read", path))?;
            let is_ours = |name: &OsStr| {
                [LOCK, DRAFT, "lost+found"].iter().any(|ours| name == *ours)
                    || UNFINISHED.iter().any(|ours| name == *ours) && path.join(DRAFT).exists()
            };
            if path.join(MARKER).exists() {
                Err(Error::invalid(format!("there is already a store in `{}`", path.display())))
            } else if entries.any(|entry| !entry.is_ok_and(|entry| is_ours(&entry.file_name()))) {
                Err(Error::invalid(format!("the folder `{}` is not empty", path.display()))
                    .with_help("a store needs a folder of its own"))
            } else {
                Ok(())
            }
        };
        let made = path.ancestors().take_while(|folder| !folder.exists()).count().max(1);
        DirBuilder::new().recursive(true).mode(OWNER_ONLY).create(path).map_err(failed("create", path))?;
        require_empty()?;
        let folder = Self { made, ..Self::lock(path, true)? };
        require_empty()?;
        fs::set_permissions(path, fs::Permissions::from_mode(OWNER_ONLY)).map_err(failed("protect", path))?;
        UNFINISHED.iter().try_for_each(|name| remove(&path.join(name)))?;
        open_private(&path.join(DRAFT)).map_err(failed("write in", path))?;
        sync(path)?;
        Ok(folder)
    }

    /// Marks the folder as a whole store of the present format. Its journal must be synced.
    pub fn seal(&self) -> Result<()> {
        let (draft, marker) = (self.path.join(DRAFT), self.path.join(MARKER));
        let write = || {
            let mut file = open_private(&draft)?;
            file.set_len(0)?;
            writeln!(file, "{}", serde_json::to_string(&Marker { format: FORMAT })?)?;
            file.sync_all()?;
            fs::rename(&draft, &marker)
        };

        sync(&self.path)?;
        write().map_err(failed("write", &marker))?;
        sync(&self.path)?;
        // A folder that we may not read is not one that we made.
        self.path.ancestors().skip(1).take_while(|above| File::open(above).is_ok()).take(self.made).try_for_each(sync)
    }

    pub fn open(path: &Path, wait: bool) -> Result<Self> {
        format_of(path)?;
        require_not_root_in_anothers(path)?;
        Self::lock(path, wait)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn graph(&self) -> PathBuf {
        self.path.join(GRAPH)
    }

    pub fn index(&self) -> PathBuf {
        self.path.join(INDEX)
    }

    pub fn is_replica(&self) -> bool {
        self.path().join(REPLICA).exists()
    }

    pub fn journal(&self) -> PathBuf {
        self.path.join(JOURNAL)
    }

    /// Where backups go that are given no other place.
    pub fn backups(&self) -> PathBuf {
        self.path.join("backups")
    }

    pub fn note(&self) -> PathBuf {
        self.path.join(NOTE)
    }

    /// Where a whole new journal is written, before it takes the place of the old.
    pub fn new_journal(&self) -> PathBuf {
        self.path.join(NEW_JOURNAL)
    }

    /// Puts the file at `path`, which is synced, in the place of the journal, and removes all that was made from the old.
    pub fn replace_journal(&self, path: &Path) -> Result<()> {
        // First, since an index that is ahead of a journal with no note is a sign of damage.
        for derived in [INDEX, GRAPH, QUERY_COPIES] {
            remove(&self.path.join(derived))?;
        }
        sync(&self.path)?;
        // The note in place could claim more than a restored journal has.
        let note = open_private(&self.note()).map_err(failed("write", &self.note()))?;
        note.set_len(0).and_then(|()| note.sync_all()).map_err(failed("write", &self.note()))?;
        fs::rename(path, self.journal()).map_err(failed("write in", &self.path))?;
        sync(&self.path)
    }

    pub fn remove_graph(&self) -> Result<()> {
        remove(&self.graph())
    }

    /// Removes what oxigraph never does: RocksDB's old diagnostic logs, of which every opening leaves one,
    /// and the files of a bulk load that was cut short. The graph must not be open.
    pub fn tidy_graph(&self) {
        for entry in fs::read_dir(self.graph()).into_iter().flatten().flatten() {
            if ["LOG.old.", "bulk-"].iter().any(|start| entry.file_name().to_string_lossy().starts_with(start)) {
                // One that stays only takes room.
                let _ = fs::remove_file(entry.path());
            }
        }
    }
}
