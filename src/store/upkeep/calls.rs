//! The calls of [`RoleStore`] that look after its files.

use std::fs::File;
use std::path::Path;

use super::backup::{self, Prefix, Restored};
use super::erase::{Erasure, erase};
use super::prune::{Pruned, prune};
use super::verify::Verification;
use crate::decide::Agents;

use crate::model::{Agent, AsOf, Error, Instant, Result};
use crate::store::folder::{self, FORMAT, failed};
use crate::store::{OpenOptions, RoleStore, WriteOptions};

/// Copies the files beneath one folder to a new one.
fn copy_folder(from: &Path, to: &Path) -> std::io::Result<()> {
    std::fs::create_dir_all(to)?;
    for entry in std::fs::read_dir(from)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()))?;
        } else if entry.file_type()?.is_file() {
            // Not `fs::copy`, which would keep a read-only backup's files read-only.
            std::io::copy(&mut File::open(entry.path())?, &mut File::create(to.join(entry.file_name()))?)?;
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

    fn open_now(folder: &Path) -> Result<Self> {
        Self::open_with(folder, &OpenOptions { no_wait: true, ..OpenOptions::default() })
    }

    /// Like [`backup`](Self::backup), for a store that another process may have open. It does not wait for that one.
    ///
    /// A store of an older format is migrated first, and so must not be in use.
    pub fn backup_of(store: impl AsRef<Path>, folder: impl AsRef<Path>) -> Result<u64> {
        match backup::back_up_folder(store.as_ref(), folder.as_ref())? {
            Some(revision) => Ok(revision),
            None => Self::open_now(store.as_ref())?.backup(folder),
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
        let format = folder::format_of(backup)?;
        if backup.canonicalize().ok() == store.canonicalize().ok() {
            return Err(Error::invalid("a store cannot be restored from itself"));
        }
        folder::require_not_root_in_anothers(store)?;
        if folder::format_of(store).is_ok_and(|format| format != FORMAT) {
            // So that what it holds can be kept. One that is too damaged to migrate has to be moved away.
            Self::open_now(store)?;
        }
        if format == FORMAT {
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
            Some(actor)
                if !self.read(|view| Ok(Agents::of(actor, view.snapshot(), Instant::now())?.is_superuser()))? =>
            {
                Err(Error::refused(format!("{actor} may not {doing}: that is for superusers")))
            }
            _ => Ok(()),
        }
    }

    /// Removes a person, and replaces their name with a random pseudonym in all of the history. Writes wait meanwhile.
    ///
    /// Their tokens, sign-in links and sessions end. It is refused while a restriction bars them,
    /// unless `options` force it. If it is cut short, make it again.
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
        let person = Agent::person(person)?;
        self.once(options, || erase(self, person, options))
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
        self.once(options, || prune(&self.storage, before, options))
    }

    /// Fills an empty folder for [`QueryCopy`](super::QueryCopy).
    #[cfg_attr(not(feature = "server"), expect(dead_code, reason = "only a server runs queries on a copy"))]
    pub(crate) fn copy_for_queries(&self, folder: &Path) -> Result<()> {
        self.storage.version()?;
        self.storage.link_into(folder).map(drop)
    }
}
