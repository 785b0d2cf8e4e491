//! Idempotency keys, by which a write that is sent again is not made again.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use foldhash::HashSet;
use parking_lot::{Condvar, Mutex};
use sha2::{Digest, Sha256};

use crate::journal::Receipt;
use crate::model::limits::KEY_BYTES;
use crate::model::{Agent, Error, ErrorKind, Result};
use crate::store::history::History;

/// Names one write, so that a repeat within [`KEY_SECONDS`](crate::limits::KEY_SECONDS) gets the first answer and changes
/// nothing, also after a restart. A write that failed is not remembered.
///
/// ```
/// # use rolestore::*;
/// # let folder = tempfile::tempdir()?;
/// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
/// store.apply([Put::new("item:1")?.into()])?;
/// let grant = || Grant::new("item:1", "Viewer", "public").map(Change::from);
/// let mut options = WriteOptions::default();
/// options.idempotency_key = Some(IdempotencyKey::new("order-17", "open item:1")?);
/// let first = store.apply_with([grant()?], &options)?;
/// store.apply([Change::revoke_all("item:1")?])?;
/// assert_eq!(store.apply_with([grant()?], &options)?, first);
/// assert!(!store.check("item:1", "read", &Caller::anonymous())?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IdempotencyKey {
    key: String,
    owner: String,
    request: String,
}

fn digest(parts: &[&[u8]]) -> String {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update((part.len() as u64).to_be_bytes());
        hash.update(part);
    }
    URL_SAFE_NO_PAD.encode(&hash.finalize()[..16])
}

impl IdempotencyKey {
    /// `request` is anything that tells this write from another, such as its bytes. The same key with another request
    /// is a conflict.
    pub fn new(key: &str, request: impl AsRef<[u8]>) -> Result<Self> {
        if key.trim().is_empty() {
            return Err(Error::invalid("the idempotency key is empty"));
        }
        if key.len() > KEY_BYTES {
            return Err(Error::too_large(format!("the idempotency key is longer than the limit of {KEY_BYTES} bytes")));
        }
        // With the key, so that nobody can confirm a guess at a request, such as whom it erased, from the journal alone.
        let request = digest(&[key.as_bytes(), request.as_ref()]);
        Ok(Self { key: key.to_owned(), owner: String::new(), request })
    }

    /// Keeps it apart from the keys of other clients. It is always kept apart from those of other actors.
    #[must_use]
    pub fn owned_by(self, client: &str) -> Self {
        Self { owner: client.to_owned(), ..self }
    }

    fn stored(&self, actor: Option<&Agent>) -> String {
        digest(&[self.key.as_bytes(), self.owner.as_bytes(), actor.map_or("", Agent::as_str).as_bytes()])
    }

    pub(super) fn receipt(&self, actor: Option<&Agent>, answer: serde_json::Value) -> Receipt {
        Receipt { key: self.stored(actor), request: self.request.clone(), answer }
    }

    /// The answer that the write has had, if it has been made.
    pub(super) fn first_answer(&self, actor: Option<&Agent>, history: &History) -> Result<Option<serde_json::Value>> {
        let remark = history.last_with_key(&self.stored(actor))?.filter(|remark| remark.keeps_receipt());
        match remark.and_then(|remark| remark.receipt) {
            Some(receipt) if receipt.request != self.request => {
                Err(Error::new(ErrorKind::Conflict, format!("the key `{}` was used for another request", self.key))
                    .with_help("give each write a key of its own"))
            }
            receipt => Ok(receipt.map(|receipt| receipt.answer)),
        }
    }
}

/// The keys of work that is under way outside the write lock.
#[derive(Default)]
pub(in crate::store) struct KeysInUse {
    keys: Mutex<HashSet<String>>,
    released: Condvar,
}

/// The key is in use for as long as this lives.
pub(super) struct HeldKey<'a> {
    all: &'a KeysInUse,
    key: String,
}

impl KeysInUse {
    /// Waits while other work has the same key.
    pub(super) fn hold(&self, key: &IdempotencyKey, actor: Option<&Agent>) -> HeldKey<'_> {
        let key = key.stored(actor);
        let mut keys = self.keys.lock();
        while !keys.insert(key.clone()) {
            self.released.wait(&mut keys);
        }
        HeldKey { all: self, key }
    }
}

impl Drop for HeldKey<'_> {
    fn drop(&mut self) {
        self.all.keys.lock().remove(&self.key);
        self.all.released.notify_all();
    }
}
