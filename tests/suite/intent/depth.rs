//! Long lists, deep groups and deep policies get the right answer, or a refusal that names the limit.

use rolestore::audit::{Impact, WhoQuery};
use rolestore::{ErrorKind, WriteOptions};
use serde_json::{Value, json};

use crate::sandbox::{Library, changes};

fn store_with(given: impl IntoIterator<Item = Value>) -> Library {
    let store = Library::new();
    store.given(json!([{"op": "put", "resource": "box:0"}]));
    store.given(Value::from_iter(given));
    store
}

fn preview(store: &Library, change: Value) -> rolestore::Result<Impact> {
    let mut options = WriteOptions::default();
    options.dry_run = true;
    Ok(store.apply_with(changes(&json!([change])).unwrap(), &options)?.impact.unwrap())
}

fn grant(id: &str, agent: &str) -> Value {
    json!({"op": "grant", "resource": id, "type": "Viewer", "agent": agent})
}

fn boxes(depth: usize) -> impl Iterator<Item = Value> {
    (0..depth).map(|k| json!({"op": "put", "resource": format!("box:{}", k + 1), "governed_by": format!("box:{k}")}))
}

fn close(id: &str) -> Value {
    json!({"op": "restrict", "resource": id, "name": "closed", "scope": "policy", "only": []})
}

#[test]
fn a_preview_counts_a_restriction_however_far_up_it_is() {
    let store = store_with(boxes(200).chain((0..=200).map(|k| grant(&format!("box:{k}"), "public"))));
    assert_eq!(preview(&store, close("box:50")).unwrap().losses[0].resources, 150);
    store.given(json!([close("box:100")]));
    assert_eq!(preview(&store, close("box:50")).unwrap().losses[0].resources, 50);
}

#[test]
fn groups_that_are_nested_deeply_are_previewed_and_too_many_paths_are_refused() {
    let nested =
        (0..1500).map(|k| json!({"op": "add_member", "group": format!("unit{k}"), "member": format!("unit{}", k + 1)}));
    let store = store_with(nested);
    assert_eq!(preview(&store, grant("box:0", "unit500")).unwrap().gains.len(), 1001);
    store.given(json!([grant("box:0", "unit0")]));
    let refusal = store.view().unwrap().who("box:0", "read", &WhoQuery::default()).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::TooLarge);
    assert!(refusal.to_string().contains("nested more than 128 deep"), "{refusal}");
}

#[test]
fn who_does_not_repeat_a_long_list_for_each_person_whom_it_stops() {
    let only = Vec::from_iter((0..80).map(|k| format!("reader{k}@example.edu")));
    let store = store_with([
        json!({"op": "restrict", "resource": "box:0", "name": "licence", "only": only}),
        grant("box:0", "reader79@example.edu"),
        grant("box:0", "eve@example.edu"),
    ]);
    let found = store.view().unwrap().who("box:0", "read", &WhoQuery::default()).unwrap();
    assert_eq!(found.holders[0].audience.to_string(), "reader79@example.edu");
    let stop = &found.stopped[0].restrictions[0];
    assert_eq!((stop.restriction.item.only.as_ref().unwrap().len(), stop.names_left_out), (50, Some(30)));
}

#[test]
fn a_preview_of_very_many_roles_on_very_many_resources_is_refused() {
    let mut given = Vec::from_iter((0..5000).map(|k| grant("box:0", &format!("reader{k}@example.edu"))));
    given.iter_mut().for_each(|role| role["scope"] = json!("policy"));
    for k in 0..1100 {
        let work = format!("work:{k}");
        given.push(json!({"op": "put", "resource": work, "governed_by": "box:0"}));
        given.push(grant(&work, &format!("depositor{k}@example.edu")));
    }
    assert_eq!(preview(&store_with(given), close("box:0")).unwrap_err().kind(), ErrorKind::TooLarge);
}
