//! Deleting a resource with all beneath it.

use rolestore::ErrorKind;
use serde_json::json;

use super::{ADA, BO, CY, assert_fails, bearer, by, examiners_link, found, owner, theses, user};
use crate::sandbox::changes;

#[test]
fn a_preview_shows_all_that_would_go_and_an_undo_brings_it_back() {
    let store = theses();
    let link = store.create_share(&examiners_link(), &owner()).unwrap();
    let deleting = changes(&json!([{"op": "delete", "resource": "coll", "recursive": true}])).unwrap();
    let mut dry_run = by(ADA);
    dry_run.dry_run = true;
    let preview = store.apply_with(deleting.clone(), &dry_run).unwrap();
    assert_eq!(preview.changes.iter().filter(|change| change.op() == "delete").count(), 4);
    assert_eq!(found(&store, &user(ADA)).len(), 4);

    let deleted = store.apply_with(deleting.clone(), &by(ADA)).unwrap();
    assert!(!store.read(|view| view.exists("a/pdf")).unwrap());
    assert_eq!(store.apply_with(deleting, &by(ADA)).unwrap().changed, 0);
    store.undo(deleted.revision, &owner()).unwrap();
    assert_eq!(found(&store, &bearer(&link)), ["a", "a/pdf"]);
}

#[test]
fn an_actor_must_be_allowed_to_delete_each_and_is_not_told_which_they_may_not() {
    let store = theses();
    store.given(json!([{"op": "put", "resource": "secret", "governed_by": "a/pdf", "inherit": false}]));
    let deleting = json!([{"op": "delete", "resource": "a", "recursive": true}]);
    let refusal = store.attempt(Some(CY), deleting.clone()).unwrap_err();
    assert!(refusal.kind() == ErrorKind::Refused && !refusal.to_string().contains("secret"), "{refusal}");
    assert_eq!(store.attempt(Some(BO), deleting.clone()).unwrap_err().kind(), ErrorKind::Refused);
    store.given(json!([{"op": "delete", "resource": "secret"}]));
    store.attempt(Some(CY), deleting).unwrap();
}

#[test]
fn it_takes_what_is_beneath_at_that_point_of_the_batch() {
    let store = theses();
    store.given(json!([
        {"op": "put", "resource": "coll", "governed_by": "coll"},
        {"op": "put", "resource": "a/pdf", "governed_by": "b"},
        {"op": "put", "resource": "a/new", "governed_by": "a"},
        {"op": "delete", "resource": "a", "recursive": true},
        {"op": "put", "resource": "c", "governed_by": "coll"},
        {"op": "put", "resource": "c/pdf", "governed_by": "c"},
        {"op": "delete", "resource": "c", "recursive": true},
    ]));
    assert_eq!(found(&store, &user(ADA)), ["a/pdf", "b", "coll"]);
    assert_fails(
        store.attempt(None, json!([{"op": "revoke_all", "resource": "b", "recursive": true}])),
        ErrorKind::Invalid,
        "recursive",
    );
    store.given(json!([{"op": "delete", "resource": "coll", "recursive": true}]));
    assert!(!store.read(|view| view.exists("a/pdf")).unwrap());
}
