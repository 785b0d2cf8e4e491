//! What PKP, eSciDoc and Hyrax need beyond roles and restrictions.

mod double_duty;
mod fields;
mod hyrax;
mod items;
mod managers;
mod memberships;
mod object_policies;
mod ownership;
mod review;

use rolestore::workflow::Assignment;
use rolestore::{Caller, Change, ErrorKind, Model, Outcome, Put, Search, WriteOptions};
use serde_json::{Value, json};

use crate::sandbox::{Library, caller, changes};

const ADA: &str = "ada@example.edu";
const BO: &str = "bo@example.edu";
const CY: &str = "cy@example.edu";
const EDITOR: &str = "editor@example.edu";
const OTHER_EDITOR: &str = "other.editor@example.edu";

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

fn actor(name: &str) -> WriteOptions {
    WriteOptions::as_actor(name).unwrap()
}

/// The ids that a search finds.
fn found(store: &Library, search: Search, caller: &Caller) -> Vec<String> {
    store.search(&search.all(), caller).unwrap().hits.into_iter().map(|hit| hit.resource).collect()
}

/// Sets the model again, with one piece of its text replaced.
fn amend_model(store: &Library, old: &str, new: &str) -> rolestore::Result<Outcome> {
    let toml = store.model().unwrap().to_toml().to_owned();
    assert!(toml.contains(old), "{toml}");
    store.apply([Change::model(toml.replace(old, new).parse()?)])
}

/// The journal `optics`, with two editors. Anyone may submit to it.
fn optics() -> Library {
    let model = Model::preset("ojs").unwrap();
    let store = Library::with_model(&model);
    store.apply(model.initial_changes()).unwrap();
    store.create_context(Put::new("optics").unwrap(), &WriteOptions::default()).unwrap();
    store.given(json!([
        enrol("optics/editors", EDITOR),
        enrol("optics/editors", OTHER_EDITOR),
        enrol("optics/authors", "registered")
    ]));
    store
}

fn submit(store: &Library, id: &str, author: &str) {
    let Change::Put(put) =
        changes(&json!([with(under("optics", id), json!({"title": "On prisms", "fields": {"authors": ["Quill"]}}))]))
            .unwrap()
            .remove(0)
    else {
        panic!()
    };
    store.submit(put, None, &actor(author)).unwrap();
}

/// An assignment to `article`, in a user group of `optics` in which the person is now enrolled.
fn assignment(store: &Library, person: &str, group: &str, stages: &[&str]) -> Assignment {
    let group = format!("optics/{group}");
    store.given(json!([enrol(&group, person)]));
    stages.iter().fold(Assignment::new("article", person, &group).unwrap(), |it, stage| it.to_stage(stage).unwrap())
}

fn may(store: &Library, person: &str, operation: &str, resource: &str) -> bool {
    store.authorize(operation, resource, &user(person)).unwrap().allowed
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
