//! Setting exactly the members of a group, and domains with a star.

use rolestore::ErrorKind;
use serde_json::{Value, json};

use super::{ADA, BO, CY, assert_fails, user};
use crate::sandbox::{Library, Terminal};

fn roster(members: Value) -> Value {
    json!([{"op": "set_members", "group": "interns", "members": members}])
}

fn members(store: &Library) -> Value {
    json!(store.read(|view| view.group("interns")).unwrap().members)
}

#[test]
fn a_manager_sets_the_roster_but_for_themself_and_for_groups() {
    let store = Library::new();
    store.given(json!([{"op": "group", "group": "interns", "managers": [ADA]}]));
    store.given(roster(json!([BO, "lab"])));
    assert_eq!(store.attempt(Some(ADA), roster(json!([CY, "lab"]))).unwrap().changed, 2);
    assert_fails(store.attempt(Some(ADA), roster(json!([CY]))), ErrorKind::Refused, "only persons");
    assert_fails(store.attempt(Some(ADA), roster(json!([ADA, CY, "lab"]))), ErrorKind::Refused, "their own");
    // Or "changed": 0 would confirm a guess at the members.
    assert_fails(store.attempt(Some(BO), roster(json!([CY, "lab"]))), ErrorKind::Refused, "interns");
    assert_eq!(members(&store), json!([CY, "lab"]));
}

#[test]
fn a_roster_that_is_at_odds_with_itself_changes_nothing() {
    let store = Library::new();
    store.given(roster(json!([BO, BO])));
    let twice = roster(json!([CY, {"member": CY, "until": "2090-01-01"}]));
    assert_fails(store.attempt(None, twice), ErrorKind::Invalid, "twice, with different dates");
    assert_fails(
        store.attempt(None, roster(json!([{"member": CY, "till": "2090-01-01"}]))),
        ErrorKind::Invalid,
        "till",
    );
    assert_eq!(members(&store), json!([BO]));
}

#[test]
fn an_empty_file_does_not_empty_a_group() {
    let terminal = Terminal::new();
    let set = |input: &str| terminal.run_args(&["group", "set-members", "interns", "--file", "-"], input.as_bytes());
    set(&format!("{ADA}\r\n\r\n{BO}\r\n")).exits(0);
    assert!(set("\n").exits(2).err.contains("lists nobody"));
    terminal.run("group set-members interns").exits(2);
    assert_eq!(terminal.ok("--json group show interns").json()["members"], json!([ADA, BO]));
    assert_eq!(terminal.ok("--json group set-members interns --empty").json()["changed"], 2);
}

#[test]
fn a_star_stands_only_for_whole_labels_at_the_start_of_a_domain() {
    let store = Library::new();
    let campus = |domain: &str| json!([{"op": "group", "group": "campus", "domains": [domain]}]);
    for bad in ["*", "*.", "*example.edu", "a.*.edu", "*.*.edu", "*..edu"] {
        assert_fails(store.attempt(None, campus(bad)), ErrorKind::Invalid, "is not a domain");
    }
    store.given(campus("*.Example.edu"));
    store.given(
        json!([{"op": "put", "resource": "a"}, {"op": "grant", "resource": "a", "type": "Viewer", "agent": "campus"}]),
    );
    let reads = |domain| store.check("a", "read", &user(&format!("x@{domain}"))).unwrap();
    assert_eq!(
        ["a.b.example.edu", "example.edu", "badexample.edu", ".example.edu"].map(reads),
        [true, false, false, false]
    );
}
