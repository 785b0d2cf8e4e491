//! The decision log: one line of JSON for each check and operation that was decided.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use serde::Serialize;

use crate::model::{Caller, Error, Instant, Result, ShareId};

#[derive(Serialize)]
pub(crate) struct Decision<'a> {
    pub time: Instant,
    pub revision: Option<u64>,
    /// The token's name.
    pub token: Option<&'a str>,
    pub resource: &'a str,
    /// A permission or an operation.
    pub action: &'a str,
    /// It brings no secret.
    pub caller: &'a Caller,
    /// The share links that gave the caller a role on the resource.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub shares: Vec<ShareId>,
    pub allowed: bool,
}

#[derive(Clone)]
pub(crate) struct DecisionLog {
    path: PathBuf,
    file: Arc<Mutex<File>>,
}

fn append_to(path: &Path) -> Result<File> {
    let file = File::options().append(true).create(true).open(path);
    file.map_err(|error| Error::io(format_args!("open `{}`", path.display()), error))
}

impl DecisionLog {
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self { path: path.to_owned(), file: Arc::new(Mutex::new(append_to(path)?)) })
    }

    /// Starts a new file, once the old one has been moved away.
    pub fn reopen(&self) -> Result<()> {
        let file = append_to(&self.path)?;
        *self.file.lock() = file;
        Ok(())
    }

    pub fn write(&self, decision: &Decision<'_>) {
        let line = serde_json::to_string(decision).map_err(std::io::Error::from);
        if let Err(error) = line.and_then(|line| self.file.lock().write_all((line + "\n").as_bytes())) {
            tracing::error!(%error, "cannot write the decision log");
        }
    }
}
