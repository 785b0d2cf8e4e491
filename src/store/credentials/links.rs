//! One-time sign-in links. Each is a file in the store's `links` folder, named by the digest of its key.

use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::tokens::{hash, random_secret};
use crate::model::{Agent, Error, Instant, Result};

#[derive(Serialize, Deserialize)]
struct Link {
    person: Agent,
    expires: Instant,
}

/// A link that has been used. It stands for its person until they are removed or renamed.
pub(crate) struct SignIn {
    person: Agent,
    has_ended: AtomicBool,
}

impl SignIn {
    fn noted_in(all: &mut Vec<Weak<Self>>, person: Agent) -> Arc<Self> {
        let sign_in = Arc::new(Self { person, has_ended: AtomicBool::new(false) });
        all.retain(|earlier| earlier.strong_count() > 0);
        all.push(Arc::downgrade(&sign_in));
        sign_in
    }

    pub fn person(&self) -> Option<&Agent> {
        (!self.has_ended.load(Ordering::SeqCst)).then_some(&self.person)
    }
}

pub(crate) struct Links {
    folder: PathBuf,
    /// Also held while the folder is changed.
    sign_ins: Mutex<Vec<Weak<SignIn>>>,
}

/// `None` if the file is gone, or a crash left only a part of it.
fn read(path: &Path) -> io::Result<Option<Link>> {
    match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => Ok(serde_json::from_slice(&other?).ok()),
    }
}

impl Links {
    pub(super) fn in_folder(store: &Path) -> Self {
        Self { folder: store.join("links"), sign_ins: Mutex::default() }
    }

    fn failed(&self, error: io::Error) -> Error {
        Error::io(format_args!("write in `{}`", self.folder.display()), error)
    }

    fn files(&self) -> io::Result<Vec<PathBuf>> {
        match fs::read_dir(&self.folder) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
            entries => entries?.map(|entry| Ok(entry?.path())).collect(),
        }
    }

    /// Deletes the links of these people, and all that can no longer be used.
    fn sweep(&self, people: &[Agent]) -> io::Result<()> {
        let is_kept = |link: Link| Instant::now() < link.expires && !people.contains(&link.person);
        let mut has_removed = false;
        for path in self.files()? {
            if !read(&path)?.is_some_and(is_kept) {
                fs::remove_file(path)?;
                has_removed = true;
            }
        }
        if has_removed { File::open(&self.folder)?.sync_all() } else { Ok(()) }
    }

    /// Makes a link, and returns the part of it that follows the server's address.
    pub(super) fn create(&self, person: &Agent, expires: Instant) -> Result<String> {
        let key = random_secret()?;
        let _one_at_a_time = self.sign_ins.lock();
        let write = || -> io::Result<()> {
            DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
            self.sweep(&[])?;
            fs::write(self.folder.join(hash(&key)), serde_json::to_vec(&Link { person: person.clone(), expires })?)
        };
        write().map_err(|error| self.failed(error))?;
        Ok(format!("/link?key={key}"))
    }

    /// Whom a link would sign in.
    pub fn person(&self, key: &str) -> Option<Agent> {
        let link = read(&self.folder.join(hash(key))).ok()??;
        (Instant::now() < link.expires).then_some(link.person)
    }

    /// Uses a link up.
    pub fn redeem(&self, key: &str) -> Option<Arc<SignIn>> {
        let mut sign_ins = self.sign_ins.lock();
        let person = self.person(key)?;
        fs::remove_file(self.folder.join(hash(key))).ok()?;
        // Or a power cut could bring it back.
        File::open(&self.folder).and_then(|folder| folder.sync_all()).ok()?;
        Some(SignIn::noted_in(&mut sign_ins, person))
    }

    /// For a person who has been signed in by other means, so that their session too ends when they are removed.
    pub fn sign_in(&self, person: Agent) -> Arc<SignIn> {
        SignIn::noted_in(&mut self.sign_ins.lock(), person)
    }

    pub(super) fn people(&self) -> Result<Vec<Agent>> {
        let sign_ins = self.sign_ins.lock();
        let mut people = Vec::from_iter(sign_ins.iter().filter_map(Weak::upgrade).map(|it| it.person.clone()));
        for path in self.files().map_err(|error| self.failed(error))? {
            people.extend(read(&path).map_err(|error| self.failed(error))?.map(|link| link.person));
        }
        Ok(people)
    }

    pub(super) fn end_those_of(&self, people: &[Agent]) -> Result<()> {
        let sign_ins = self.sign_ins.lock();
        for sign_in in sign_ins.iter().filter_map(Weak::upgrade).filter(|it| people.contains(&it.person)) {
            sign_in.has_ended.store(true, Ordering::SeqCst);
        }
        self.sweep(people).map_err(|error| self.failed(error))
    }
}
