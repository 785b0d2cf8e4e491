//! An actor gets round no restriction by way of an operation or an item, and ends no last superuser by a date.

use rolestore::{ErrorKind, Model};
use serde_json::{Value, json};

use super::library;
use crate::sandbox::Library;

const ADA: &str = "ada@example.edu";
const EVE: &str = "eve@example.edu";

const MODEL: &str = "
    item_kinds = ['Item']
    [permissions]
    read = ''
    update = ''
    grant = ''
    [roles]
    Viewer.permissions = ['read']
    Editor.permissions = ['read', 'update']
    Curator.permissions = ['read', 'update', 'grant']
    [operations]
    decide.permission = 'update'
";

fn grant(id: &str, role_type: &str, agent: &str, scope: &str) -> Value {
    json!({"op": "grant", "resource": id, "type": role_type, "agent": agent, "scope": scope})
}

/// Ada curates `series` and all in it, and has no say over `coll`, which is above it.
fn store(restriction: Value) -> Library {
    let store = Library::with_model(&MODEL.parse::<Model>().unwrap());
    store.given(json!([
        {"op": "put", "resource": "coll"},
        {"op": "put", "resource": "series", "governed_by": "coll"},
        {"op": "put", "resource": "item", "governed_by": "series", "kind": "Item"},
        {"op": "put", "resource": "file", "governed_by": "item"},
        grant("series", "Curator", ADA, "resource"),
        grant("series", "Curator", ADA, "policy"),
        restriction,
    ]));
    store
}

fn is_refused(store: &Library, change: Value) -> bool {
    store.attempt(Some(ADA), json!([change])).inspect_err(|error| assert_eq!(error.kind(), ErrorKind::Refused)).is_err()
}

#[test]
fn nobody_is_given_an_operation_that_a_restriction_denies_the_actor() {
    let bar = |id| json!({"op": "restrict", "resource": id, "name": "conflict", "scope": "both", "permissions": ["decide"], "except": [ADA]});
    let from_above = store(bar("coll"));
    for scope in ["resource", "policy"] {
        assert!(!is_refused(&from_above, grant("series", "Viewer", EVE, scope)), "{scope}");
        assert!(is_refused(&from_above, grant("series", "Editor", EVE, scope)), "{scope}");
    }
    assert!(!is_refused(&store(bar("series")), grant("series", "Editor", EVE, "policy")));
}

#[test]
fn nobody_is_given_the_files_of_an_item_that_is_closed_to_the_actor() {
    let store = store(json!({"op": "restrict", "resource": "item", "name": "conflict", "except": [ADA]}));
    store.given(json!([grant("item", "Editor", EVE, "resource")]));
    assert!(is_refused(&store, grant("series", "Editor", EVE, "policy")));
    store.given(json!([{"op": "restrict", "resource": "item", "name": "conflict", "except": null, "only": [EVE]}]));
    assert!(is_refused(&store, grant("series", "Editor", EVE, "policy")));
    store.given(json!([{"op": "unrestrict", "resource": "item", "name": "conflict"}]));
    assert!(!is_refused(&store, grant("series", "Editor", EVE, "policy")));
}

#[test]
fn an_end_date_cannot_remove_the_last_superuser() {
    let terminal = library();
    terminal.ok("group add-member rolestore-admins ada@example.edu");
    let ending = "group add-member rolestore-admins ada@example.edu --until 2090-01-01 --actor ada@example.edu";
    assert!(terminal.run(ending).exits(2).err.contains("last superuser from 2090"));
    terminal.ok("group add-member rolestore-admins cy@example.edu --from 2090-01-02");
    terminal.run(ending).exits(2);
    terminal.ok("group add-member rolestore-admins cy@example.edu --from 2090-01-01");
    terminal.ok(ending);
}
