//! The calls of [`RoleStore`] that look after its files.

use std::io::{Read, Write};
use std::path::Path;

use super::backup::{self, Prefix, Restored};
use super::erase::{Eraser, Erasure, require_unbarred};
use super::prune::{Pruned, prune};
use super::verify::Verification;
use crate::decide::Agents;
use crate::journal::JournalFile;
use crate::model::{Agent, AsOf, Change, Error, ErrorKind, Result};
use crate::store::folder::{self, FORMAT, failed, open_private};
use crate::store::{RoleStore, WriteOptions, WriteStage};

/// Copies the files beneath one folder to a new one.
fn copy_folder(from: &Path, to: &Path) -> std::io::Result<()> {
    std::fs::create_dir_all(to)?;
    for entry in std::fs::read_dir(from)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()))?;
        } else if entry.file_type()?.is_file() {
            std::fs::write(to.join(entry.file_name()), std::fs::read(entry.path())?)?;
        }
    }
    Ok(())
}

impl RoleStore {
    /// Reads the whole journal, graph and index, and reports damage and where they disagree. Writes go on meanwhile.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// assert!(store.verify()?.problems.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn verify(&self) -> Result<Verification> {
        Verification::of(&self.storage)
    }

    /// Throws the index and the graph away, and builds them again from the journal. Readers are served meanwhile, and
    /// writes wait for the index.
    pub fn reindex(&self) -> Result<()> {
        self.storage.rebuild_index()?;
        self.storage.rebuild_graph()
    }

    /// Reads into memory now what checks and searches would otherwise read as they need it. For a long-running process.
    ///
    /// The whole index is first held to its checksums, and rebuilt if it fails.
    pub fn warm(&self) -> Result<()> {
        if self.storage.validate_index().is_err() {
            self.storage.rebuild_index()?;
        }
        self.read(|view| view.snapshot().warm())
    }

    /// Copies the store to a folder that is empty or does not exist, and returns the revision copied.
    ///
    /// The copy is a store, which builds its own index and graph when it is first used.
    pub fn backup(&self, folder: impl AsRef<Path>) -> Result<u64> {
        let version = self.storage.version()?;
        let snapshot = &version.snapshot;
        Prefix { journal: &version.journal, end: snapshot.position, revision: snapshot.stamp.revision }
            .back_up(folder.as_ref())
    }

    /// Like [`backup`](Self::backup), for a store that another process may have open. It does not wait for that one.
    pub fn backup_of(store: impl AsRef<Path>, folder: impl AsRef<Path>) -> Result<u64> {
        match backup::back_up_folder(store.as_ref(), folder.as_ref())? {
            Some(revision) => Ok(revision),
            None => Self::open(store)?.backup(folder),
        }
    }

    /// Makes `store` exactly what `backup` holds, or if there is no store there, a new one. The backup is only read.
    ///
    /// The store must not be in use. It keeps its tokens, and a backup of what it held.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// let (path, backup) = (folder.path().join("store"), folder.path().join("backup"));
    /// let store = RoleStore::create(&path, &Model::preset("default")?)?;
    /// store.backup(&backup)?;
    /// store.apply([Put::new("item:1")?.into()])?;
    /// drop(store);
    /// assert_eq!(RoleStore::restore(&backup, &path)?.replaced_revision, Some(1));
    /// assert_eq!(RoleStore::open(&path)?.revision()?, 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn restore(backup: impl AsRef<Path>, store: impl AsRef<Path>) -> Result<Restored> {
        let (backup, store) = (backup.as_ref(), store.as_ref());
        if folder::format_of(store).is_ok_and(|format| format != FORMAT) {
            // So that what it holds can be kept. One that is too damaged to migrate has to be moved away.
            Self::open_with(store, &crate::store::OpenOptions { no_wait: true, ..Default::default() })?;
        }
        if folder::format_of(backup)? == FORMAT {
            return backup::restore(backup, store);
        }
        let migrated = tempfile::tempdir().map_err(|error| Error::io("make a temporary folder", error))?;
        copy_folder(backup, migrated.path()).map_err(failed("copy", backup))?;
        drop(Self::open(migrated.path())?);
        backup::restore(migrated.path(), store)
    }

    /// Refuses what only the store's owner and superusers may do to the whole history.
    fn require_may_rewrite(&self, doing: &str, options: &WriteOptions) -> Result<()> {
        self.refuse_if_replica()?;
        match &options.actor {
            Some(actor) if !self.read(|view| Ok(Agents::of(actor, view.snapshot())?.is_superuser()))? => {
                Err(Error::refused(format!("{actor} may not {doing}: that is for superusers")))
            }
            _ => options.require_wanted(WriteStage::Turn),
        }
    }

    /// Removes a person, and replaces their name with a random pseudonym in all of the history. Writes wait meanwhile.
    ///
    /// It is refused while a restriction bars them, unless `options` force it. If it is cut short, make it again.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into(), Grant::new("item:1", "Viewer", "ada@example.edu")?.into()])?;
    /// let erasure = store.erase_person("ada@example.edu", &WriteOptions::default())?;
    /// let then = store.read(|view| view.assertions("item:1", false, Some(AsOf::Revision(1))))?;
    /// assert_eq!(then[0].item.agent, erasure.pseudonym);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn erase_person(&self, person: &str, options: &WriteOptions) -> Result<Erasure> {
        self.require_may_rewrite("erase a person", options)?;
        let removal = [Change::remove_person(person)?];
        let person = Agent::person(person)?;
        let options = WriteOptions { idempotency_key: None, ..options.clone() };
        let mut outcome = self.apply_with(removal.clone(), &WriteOptions { dry_run: true, ..options.clone() })?;
        if !options.force {
            self.read(|view| require_unbarred(view.snapshot(), &person, &outcome.changes))?;
        }
        if !options.dry_run {
            outcome = self.apply_with(removal, &options)?;
        }
        Eraser::of(&person)?.erase(&self.storage, outcome.changed, options.dry_run)
    }

    /// Drops the revisions before one, or those made before a time. The present state does not change, and a question
    /// about that time is refused from then on. Writes wait meanwhile.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into()])?;
    /// store.apply([Put::new("item:2")?.into()])?;
    /// assert_eq!(store.prune_history(AsOf::Revision(2), &WriteOptions::default())?.dropped, 2);
    /// assert!(store.check("item:1", "read", &Caller::anonymous().as_of(AsOf::Revision(1))).is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn prune_history(&self, before: AsOf, options: &WriteOptions) -> Result<Pruned> {
        self.require_may_rewrite("prune the history", options)?;
        prune(&self.storage, before, options.dry_run)
    }

    /// Fills an empty folder for [`QueryCopy`](super::QueryCopy).
    pub(crate) fn copy_for_queries(&self, folder: &Path) -> Result<()> {
        self.storage.version()?;
        self.storage.link_into(folder).map(drop)
    }

    /// Writes the whole journal, for a replica to start again from.
    #[expect(dead_code, reason = "the server and the command line do not use it yet")]
    pub(crate) fn write_journal(&self, out: &mut impl Write) -> Result<u64> {
        let version = self.storage.version()?;
        version.journal.copy_to(version.snapshot.position, out)?;
        Ok(version.snapshot.stamp.revision)
    }

    /// Becomes what [`write_journal`](Self::write_journal) wrote at `revision` or later, in a store that was once the
    /// same as this.
    #[expect(dead_code, reason = "the server and the command line do not use it yet")]
    pub(crate) fn take_journal(&self, journal: &mut impl Read, revision: u64) -> Result<()> {
        let mut turn = self.storage.turn()?;
        let path = self.storage.folder.new_journal();
        folder::remove(&path)?;
        let mut file = open_private(&path).map_err(failed("write", &path))?;
        let length = std::io::copy(journal, &mut file).map_err(failed("write", &path))?;
        file.sync_all().map_err(failed("write", &path))?;
        let taken = JournalFile::open(&path)?;
        let whole = Prefix::whole(&taken, Path::new(""))?;
        if whole.end.end != length || whole.revision < revision {
            return Err(Error::io("copy the journal", "it was cut short"));
        }
        if taken.lineage.created != turn.latest.journal.lineage.created {
            return Err(Error::new(ErrorKind::Conflict, "that journal is another store's"));
        }
        turn.replace_journal(&path)
    }
}
