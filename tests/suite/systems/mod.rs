//! What PKP, eSciDoc and Hyrax need beyond roles and restrictions.

mod managers;
mod memberships;

use rolestore::{Caller, ErrorKind, Outcome, WriteOptions};
use serde_json::{Value, json};

use crate::sandbox::{Library, caller, changes};

const ADA: &str = "ada@example.edu";
const BO: &str = "bo@example.edu";
const CY: &str = "cy@example.edu";

fn with(mut change: Value, more: Value) -> Value {
    change.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    change
}

fn put(resource: &str, keys: Value) -> Value {
    with(json!({"op": "put", "resource": resource}), keys)
}

fn under(policy: &str, resource: &str) -> Value {
    put(resource, json!({"governed_by": policy}))
}

fn grant(resource: &str, role_type: &str, agent: &str, scope: &str) -> Value {
    json!({"op": "grant", "resource": resource, "type": role_type, "agent": agent, "scope": scope})
}

fn enrol(group: &str, member: &str) -> Value {
    json!({"op": "add_member", "group": group, "member": member})
}

fn user(name: &str) -> Caller {
    Caller::user(name).unwrap()
}

fn preview(store: &Library, actor: Option<&str>, batch: Value) -> Outcome {
    let mut options = actor.map_or_else(WriteOptions::default, |actor| WriteOptions::as_actor(actor).unwrap());
    options.dry_run = true;
    store.apply_with(changes(&batch).unwrap(), &options).unwrap()
}

/// The edits of a revision, in words.
fn log(store: &Library, revision: u64) -> Vec<String> {
    store.view().unwrap().edits(revision).unwrap().map(|edit| edit.unwrap().to_string()).collect()
}

#[track_caller]
fn refused(attempt: rolestore::Result<Outcome>, why: &str) {
    let error = attempt.unwrap_err();
    assert!(error.kind() == ErrorKind::Refused && error.to_string().contains(why), "{:?}: {error}", error.kind());
}
