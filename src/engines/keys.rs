//! The keys that a document carries, and that a filter lists.
//!
//! Keys are stored in outside engines, so a change to what goes into one needs a new `LAYOUT` of the sync state. No
//! name stands in a key, so no text of a user's can be taken for query syntax.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::model::{Agent, Label, ResourceId};

/// Letters, digits, `-`, `_` and `.`. A digest has 22, and no `.`.
pub(crate) type Key = String;

pub(super) fn digest(of: &Value) -> Key {
    URL_SAFE_NO_PAD.encode(&Sha256::digest(of.to_string())[..16])
}

/// On one resource's document alone.
pub(super) fn id_key(id: &str) -> Key {
    digest(&json!(["id", id]))
}

/// On each document that holds a copy of what this small policy passes down.
pub(super) fn copy_key(policy: &ResourceId) -> Key {
    digest(&json!(["copy", policy]))
}

/// On each document whose nearest large policy this is.
pub(super) fn anchor_key(policy: &ResourceId) -> Key {
    digest(&json!(["anchor", policy]))
}

/// On each document in whose copied restrictions this person is barred.
pub(super) fn bar_key(person: &Agent) -> Key {
    digest(&json!(["bar", person]))
}

/// On each owned document that has this field among its others.
pub(super) fn open_field_key(field: &Label) -> Key {
    digest(&json!(["open field", field]))
}

/// On each owned document that holds this field apart.
pub(super) fn guarded_field_key(field: &Label) -> Key {
    digest(&json!(["guarded field", field]))
}
