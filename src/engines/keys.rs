//! The keys that stand for access in an outside engine.
//!
//! Keys are stored there, so what goes into one must never change. They are digests, so no name reaches
//! a filter, and no text of a user's can be taken for query syntax.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::model::{Access, Assertion, Instant, OwnedAccess, Restriction, Scope, TypeName};

/// 22 letters, digits, `-` and `_`.
pub(crate) type Key = String;

fn digest(of: &Value) -> Key {
    URL_SAFE_NO_PAD.encode(&Sha256::digest(of.to_string())[..16])
}

/// The key by which one resource's document is hidden, or admitted by an exemption from its own restriction.
pub(crate) fn id_key(id: &str) -> Key {
    digest(&json!(["id", id]))
}

/// What of a resource's access bears on the resource itself, and not only on those beneath it.
pub(super) fn own_part(access: Access<'_>) -> OwnedAccess {
    let mut own = access.into_owned();
    own.terms.roles = access.roles.in_scope(Scope::Resource);
    own.terms.restrictions.retain(|restriction| restriction.scope.includes(Scope::Resource));
    own
}

fn micros(instant: &Option<Instant>) -> Option<i64> {
    instant.map(Instant::unix_micros)
}

/// The key of an [`own_part`] but for its roles.
pub(super) fn base_key(own: Access<'_>) -> Key {
    let restriction = |restriction: &Restriction| {
        let Restriction { name: _, scope: _, permissions, roles, only, only_roles, except, from, until, object_policy } =
            restriction;
        let types = only_roles.as_ref().map(|types| types.iter().map(TypeName::key).collect::<Vec<_>>());
        let usual = json!([permissions, only, types, except, micros(from), micros(until)]);
        if roles.is_empty() && object_policy.is_none() {
            return usual;
        }
        json!([usual, Vec::from_iter(roles.iter().map(TypeName::key)), object_policy])
    };
    let restrictions: Vec<Value> = own.restrictions.iter().map(restriction).collect();
    digest(&json!(["base", own.governed_by, own.stops_inheritance, restrictions]))
}

/// The key of the whole of an [`own_part`]. One with no roles has only its base key.
pub(super) fn full_key(base: &Key, own: Access<'_>) -> Option<Key> {
    let role = |role: &Assertion| {
        let Assertion { role_type, agent, scope: _, as_group, from, until, despite } = role;
        let terms = json!([role_type.key(), agent.as_str(), as_group, micros(from), micros(until)]);
        if despite.is_empty() { terms } else { json!([terms, despite]) }
    };
    (!own.roles.is_empty()).then(|| digest(&json!(["full", base, own.roles.iter().map(role).collect::<Vec<_>>()])))
}
