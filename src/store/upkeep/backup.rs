//! Copying a store, and putting a copy back. A copy is the journal, from which all else is built when it is opened.

use std::fs;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Serialize;

use crate::journal::{Head, JournalFile, Lineage, Note, NoteFile};
use crate::model::{Error, ErrorKind, Instant, JournalPosition, Result};
use crate::store::folder::{self, FORMAT, Folder, failed, open_private};

/// What [`RoleStore::restore`](crate::RoleStore::restore) did.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Restored {
    /// The store's revision now, which is the backup's.
    pub revision: u64,
    /// A backup of the store as it was, if it could be read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replaced: Option<PathBuf>,
    /// The revision that it had then.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replaced_revision: Option<u64>,
    /// What the restore has brought back or lost that may not have been meant.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

/// A journal, up to the end of one revision.
pub(super) struct Prefix<'a> {
    pub journal: &'a JournalFile,
    pub end: JournalPosition,
    pub revision: u64,
}

impl<'a> Prefix<'a> {
    /// All the whole batches of a journal that may be in use.
    pub fn whole(journal: &'a JournalFile, note: Option<Note>) -> Result<Self> {
        note.map_or(Ok(()), |note| note.require_held_by(journal))?;
        let known = note.map_or(journal.start, |note| note.synced);
        let end = journal.last_complete(known)?;
        let mut revision = note.map_or(0, |note| note.revision);
        for frame in journal.frames(known, end) {
            if let Head::End { revision: last, .. } = frame?.head {
                revision = last.revision;
            }
        }
        Ok(Self { journal, end, revision })
    }

    /// Writes it to a new file, and syncs that.
    pub fn copy_to(&self, path: &Path) -> Result<()> {
        folder::remove(path)?;
        let mut file = BufWriter::new(open_private(path).map_err(failed("write", path))?);
        self.journal.copy_to(self.end, &mut file)?;
        file.flush().and_then(|()| file.get_ref().sync_all()).map_err(failed("write", path))?;
        // A copy of a damaged journal must not pass for a backup.
        JournalFile::open(path)?.validate(self.end)
    }

    pub fn note_in(&self, folder: &Folder) {
        NoteFile::at(folder.note()).write(Note {
            start: self.journal.start,
            synced: self.end,
            revision: self.revision,
        });
    }

    /// Makes a store of it in a folder that is empty or does not exist.
    pub fn back_up(&self, to: &Path) -> Result<u64> {
        folder::require_not_root_within_anothers(to)?;
        let copy = Folder::create(to)?;
        self.copy_to(&copy.journal())?;
        self.note_in(&copy);
        // Only the note can show later that the copy has been cut short.
        folder::sync(&copy.note())?;
        copy.seal()?;
        Ok(self.revision)
    }
}

/// Backs up the store in a folder without opening it, so that a server may have it open. `None` if it is of an older format.
pub(super) fn back_up_folder(store: &Path, to: &Path) -> Result<Option<u64>> {
    if folder::format_of(store)? != FORMAT {
        return Ok(None);
    }
    let journal = JournalFile::open(&folder::journal_files(store).0)?;
    to_be_copied(store, &journal)?.back_up(to).map(Some)
}

/// The whole of the journal of the store in a folder.
fn to_be_copied<'a>(store: &Path, journal: &'a JournalFile) -> Result<Prefix<'a>> {
    let (path, note) = folder::journal_files(store);
    let note = Note::read(&note, journal);
    let length = fs::metadata(&path).map_err(failed("read", &path))?.len();
    let whole = Prefix::whole(journal, note)?;
    // With no note, a last write that was cut short cannot be told from damage further back.
    if note.is_none() && whole.end.end < length {
        let message = format!("`{}` cannot be read past byte {}, of {length}", path.display(), whole.end.end);
        return Err(Error::damaged(message).with_help("if a write was cut short there, `rolestore verify` mends that"));
    }
    Ok(whole)
}

fn warnings(replaced: Lineage, restored: Lineage) -> Vec<String> {
    let mut warnings = Vec::new();
    if replaced.created != restored.created {
        warnings.push("the backup is of another store, to which this one's tokens now give access".to_owned());
    } else if replaced.erasures > restored.erasures {
        let erasures = replaced.erasures - restored.erasures;
        warnings
            .push(format!("the backup names people who were erased later ({erasures} of them), so erase them again"));
    }
    warnings
}

/// `backup` is of the present format.
pub(super) fn restore(backup: &Path, store: &Path) -> Result<Restored> {
    let journal = JournalFile::open(&folder::journal_files(backup).0)?;
    let restored = to_be_copied(backup, &journal)?;
    if folder::format_of(store).is_err_and(|error| error.kind() == ErrorKind::NotFound) {
        let revision = restored.back_up(store)?;
        return Ok(Restored { revision, replaced: None, replaced_revision: None, warnings: Vec::new() });
    }

    let folder = Folder::open(store, false)?;
    restored.copy_to(&folder.new_journal())?;

    let name = format!("before-restore-{}", Instant::now().to_string().replace(':', "-"));
    let replaced = folder.backups().join(name);
    let replaced_revision = match back_up_folder(store, &replaced) {
        Ok(revision) => revision,
        // Damage is a usual reason to restore. What is left is set aside, for whatever can be saved from it.
        Err(error) if error.kind() == ErrorKind::Damaged => {
            fs::create_dir_all(&replaced).map_err(failed("create", &replaced))?;
            let _ = fs::hard_link(folder.journal(), replaced.join("damaged-journal"));
            None
        }
        Err(error) => return Err(error),
    };
    let warnings = JournalFile::open(&folder.journal()).map(|old| warnings(old.lineage, journal.lineage));
    folder.replace_journal(&folder.new_journal())?;
    restored.note_in(&folder);
    folder.seal()?;
    Ok(Restored {
        revision: restored.revision,
        replaced: replaced_revision.map(|_| replaced),
        replaced_revision,
        warnings: warnings.unwrap_or_default(),
    })
}
