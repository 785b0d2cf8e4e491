//! Exemptions, share links, access requests, rosters and deleting all beneath a resource.

mod deleting;
mod exemptions;
mod links;
mod manual;
mod other_rules;
mod records;
mod requests;
mod rosters;
mod searching;

use rolestore::sharing::{CreatedShare, NewShare};
use rolestore::{Caller, ErrorKind, Result, RoleStore, Search, WriteOptions};
use serde_json::{Value, json};

use crate::sandbox::Library;

/// Curates the collection and all in it.
const ADA: &str = "ada@example.edu";
/// An outsider.
const BO: &str = "bo@example.org";
/// Curates the thesis `a` and its file, and nothing else.
const CY: &str = "cy@example.edu";

/// Two theses in a collection that would be public, but for its embargo.
fn scene() -> Value {
    json!([
        {"op": "put", "resource": "coll"},
        {"op": "put", "resource": "a", "governed_by": "coll", "title": "first thesis"},
        {"op": "put", "resource": "a/pdf", "governed_by": "a"},
        {"op": "put", "resource": "b", "governed_by": "coll", "title": "second thesis"},
        {"op": "grant", "resource": "coll", "type": "Downloader", "agent": "public", "scope": "policy"},
        {"op": "grant", "resource": "coll", "type": "Curator", "agent": ADA},
        {"op": "grant", "resource": "coll", "type": "Curator", "agent": ADA, "scope": "policy"},
        {"op": "grant", "resource": "a", "type": "Curator", "agent": CY},
        {"op": "grant", "resource": "a", "type": "Curator", "agent": CY, "scope": "policy"},
        {"op": "restrict", "resource": "coll", "name": "embargo", "scope": "policy", "only_roles": ["Curator"], "until": "2090-01-01"},
    ])
}

fn theses() -> Library {
    let store = Library::new();
    store.given(scene());
    store
}

fn user(name: &str) -> Caller {
    Caller::user(name).unwrap()
}

fn by(actor: &str) -> WriteOptions {
    WriteOptions::as_actor(actor).unwrap()
}

fn owner() -> WriteOptions {
    WriteOptions::default()
}

/// A link to download the thesis `a`, despite the embargo.
fn examiners_link() -> NewShare {
    NewShare::new("a", "Downloader", "2080-01-01").unwrap().despite("embargo").unwrap().labelled("For the examiner")
}

fn bearer(link: &CreatedShare) -> Caller {
    Caller::anonymous().with_share(link.secret.as_ref().unwrap())
}

/// The ids that a caller finds, sorted.
fn found(store: &RoleStore, caller: &Caller) -> Vec<String> {
    let results = store.search(&Search::new("").all(), caller).unwrap();
    assert_eq!(results.total, results.hits.len() as u64);
    let mut ids = Vec::from_iter(results.hits.into_iter().map(|hit| hit.resource));
    ids.sort();
    ids
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(result: Result<T>, kind: ErrorKind, words: &str) {
    let error = result.unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(words), "{:?}: {error}", error.kind());
}
