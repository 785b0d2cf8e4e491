//! What a report says can go, can go: nobody may then do more or less, at any date.

use rolestore::audit::ReportQuery;
use serde_json::{Value, json};

use crate::differential::history::{GROUPS, History, PEOPLE};
use crate::differential::naive::{Naive, Names};
use crate::differential::seeds;
use crate::sandbox::Library;

/// The permissions and operations that a caller has on a resource.
fn abilities(state: &Naive, id: &str, caller: &Value) -> Names {
    let asker = state.asker(caller);
    let operations = state.model.operations.keys();
    let permitted = operations.filter(|name| state.authorize(name, id, &asker, &Value::Null)["allowed"] == true);
    permitted.cloned().chain(state.permissions(id, &asker)).collect()
}

#[track_caller]
fn changes_nothing(history: &mut History, store: &Library, batch: &Value) {
    let before = history.naive.clone();
    history.apply(store, batch);
    let people = PEOPLE.map(|person| json!({"user": person}));
    let groups = GROUPS.map(|group| json!({"groups": [group]}));
    for mut caller in people.into_iter().chain(groups) {
        for now in [Value::Null, json!("2200-01-01")] {
            caller["now"] = now;
            for id in before.resources.keys() {
                let [had, has] = [&before, &history.naive].map(|state| abilities(state, id, &caller));
                assert_eq!(had, has, "{}: {caller} on {id}, after {batch}", history.place());
            }
        }
    }
}

fn rows(store: &Library, report: &str) -> Vec<Vec<Value>> {
    store.view().unwrap().report(report, &ReportQuery::default()).unwrap().rows
}

#[test]
fn revoking_what_is_redundant_and_deleting_unused_groups_changes_no_permission_or_operation() {
    let mut removed = [0, 0];
    for seed in seeds(6) {
        let (mut history, store) = History::begin(seed);
        history.step(&store);
        // A role that conveys everything would stand in for any other, if types did not matter.
        for person in PEOPLE {
            let grant = json!({"op": "grant", "resource": history.resource(), "type": "Curator", "agent": person, "scope": "policy"});
            history.apply(&store, &json!([grant]));
        }
        let revoke = |row: &Vec<Value>| json!({"op": "revoke", "resource": row[0], "type": row[1], "agent": row[2], "scope": row[3], "as": row[4], "exact": true});
        let revokes = Vec::from_iter(rows(&store, "redundant").iter().map(revoke));
        changes_nothing(&mut history, &store, &json!(revokes));

        let mut unused = rows(&store, "idle-groups");
        unused.retain(|row| row[3] == true);
        let deletions = Vec::from_iter(unused.iter().map(|row| json!({"op": "delete_group", "group": row[0]})));
        changes_nothing(&mut history, &store, &json!(deletions));
        removed[0] += revokes.len();
        removed[1] += deletions.len();
    }
    assert!(removed[0] > 0, "too few to show anything: {removed:?}");
}

#[test]
fn a_group_that_only_the_model_names_is_in_use() {
    let model = "permissions.read = ''\nvisibility.organisation = 'campus'\noperations.enter.group = 'guards'";
    let store = Library::with_model(&model.parse().unwrap());
    let member = |group| json!({"op": "add_member", "group": group, "member": "bo@example.edu"});
    store.given(json!([member("campus"), member("guards"), member("spare")]));
    assert_eq!(Vec::from_iter(rows(&store, "idle-groups").iter().map(|row| row[0].clone())), ["spare"]);
}

#[test]
fn no_type_stands_in_for_another_where_a_restriction_tells_them_apart() {
    let store = Library::new();
    let grant = |role_type| json!({"op": "grant", "resource": "item", "type": role_type, "agent": "bo@example.edu"});
    store.given(json!([{"op": "put", "resource": "item"}, grant("Viewer"), grant("Editor")]));
    assert_eq!(rows(&store, "redundant")[0][1], "Viewer");
    store.given(json!([{"op": "restrict", "resource": "item", "name": "r", "roles": ["Editor"], "only": []}]));
    assert!(rows(&store, "redundant").is_empty());

    let model = "[permissions]\nread = ''\nupdate = ''\n[roles]\nViewer.permissions = ['read']\n\
        Editor.permissions = ['read', 'update']\n[object_policies.viewing]\nonly_roles = ['Viewer']";
    let store = Library::with_model(&model.parse().unwrap());
    let attach = json!({"op": "restrict", "resource": "item", "name": "viewing", "object_policy": "viewing"});
    store.given(json!([{"op": "put", "resource": "item"}, grant("Viewer"), grant("Editor"), attach]));
    assert!(rows(&store, "redundant").is_empty());
}
