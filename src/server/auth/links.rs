//! One-time sign-in links.
//!
//! Each is a file in the store's `links` folder, named by the digest of its key. So the command line can
//! make one while the server has the store open, and removing the file uses it up exactly once.

use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::tokens::{hash, random_secret};
use crate::model::{Agent, Error, Instant, Result};

#[derive(Serialize, Deserialize)]
struct Link {
    person: Agent,
    expires: Instant,
}

pub(crate) struct Links(PathBuf);

fn read(path: &Path) -> Option<Link> {
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

impl Links {
    pub fn of(store: &Path) -> Self {
        Self(store.join("links"))
    }

    /// Makes a link, and returns the part of it that follows the server's address.
    pub fn create(&self, person: &Agent, expires: Instant) -> Result<String> {
        let key = random_secret()?;
        let write = || -> io::Result<()> {
            DirBuilder::new().recursive(true).mode(0o700).create(&self.0)?;
            for entry in fs::read_dir(&self.0)? {
                let path = entry?.path();
                if read(&path).is_some_and(|link| link.expires <= Instant::now()) {
                    // Another command may be sweeping too.
                    let _ = fs::remove_file(path);
                }
            }
            fs::write(self.0.join(hash(&key)), serde_json::to_vec(&Link { person: person.clone(), expires })?)
        };
        write().map_err(|error| Error::io(format_args!("write in `{}`", self.0.display()), error))?;
        Ok(format!("/link?key={key}"))
    }

    /// Whom a link would sign in.
    pub(crate) fn person(&self, key: &str) -> Option<Agent> {
        read(&self.0.join(hash(key))).filter(|link| Instant::now() < link.expires).map(|link| link.person)
    }

    /// Uses a link up.
    pub(crate) fn redeem(&self, key: &str) -> Option<Agent> {
        self.person(key).filter(|_| fs::remove_file(self.0.join(hash(key))).is_ok())
    }
}
