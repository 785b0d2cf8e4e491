//! `embargo`, `lock` and `visibility` keep what they are not given.

use rolestore::{Patch, Restrict};
use serde_json::{Value, json};

use super::library;
use crate::sandbox::{Library, Terminal};

/// The restrictions of a resource that has none from above.
fn restrictions(terminal: &Terminal, id: &str) -> Value {
    terminal.ok(&format!("--json restrictions {id}")).json()["restrictions"].take()
}

#[test]
fn a_new_date_changes_nothing_else_of_any_embargo() {
    let terminal = library();
    terminal.ok("restrict item embargo --permission download --only staff --except eve@example.edu --from 2080-01-01");
    terminal.ok("embargo other --nobody --until 2001-01-01");
    let mut expected = ["item", "other"].map(|id| restrictions(&terminal, id));
    for (year, lines) in [(2091, &["embargo item", "embargo other"][..]), (2092, &["bulk --under coll embargo"])] {
        for line in lines {
            terminal.ok(&format!("{line} --until {year}-01-01"));
        }
        expected.iter_mut().for_each(|all| all[0]["until"] = json!(format!("{year}-01-01T00:00:00Z")));
        assert_eq!(["item", "other"].map(|id| restrictions(&terminal, id)), expected);
    }
}

#[test]
fn a_term_that_is_given_or_cleared_counts_even_if_it_is_the_usual_one() {
    let terminal = library();
    terminal.ok("embargo item --nobody --permission download --until 2090-01-01");
    terminal.ok("embargo item --only-role Curator --clear permissions --until 2090-01-01");
    let embargo = &restrictions(&terminal, "item")[0];
    assert_eq!((&embargo["only_roles"], &embargo["permissions"]), (&json!(["Curator"]), &Value::Null));
}

#[test]
fn the_librarys_embargo_keeps_all_but_the_keys_that_are_changed() {
    let store = Library::new();
    store.given(json!([
        {"op":"put","resource":"item"},
        {"op":"restrict","resource":"item","name":"embargo","permissions":["download"],"only":[]},
    ]));
    let mut embargo = Restrict::embargo("item", "2090-01-01".parse().unwrap(), &store.model().unwrap()).unwrap();
    embargo.only = Patch::Set(["staff".parse().unwrap()].into());
    store.apply([embargo.into()]).unwrap();
    let held = store.view().unwrap().restrictions("item").unwrap();
    assert_eq!((held[0].item.coverage(), held[0].item.rule()), ("download".into(), "admits only `staff`".into()));
}

#[test]
fn locking_again_opens_nothing() {
    let terminal = library();
    terminal.ok("restrict item lock --permission download --nobody --until 2090-01-01");
    terminal.ok("lock item");
    let lock = &restrictions(&terminal, "item")[0];
    assert_eq!(lock["permissions"], json!(["add_children", "arrange", "download", "replace", "update"]));
    assert_eq!((&lock["scope"], &lock["until"]), (&json!("both"), &json!("2090-01-01T00:00:00Z")));
    terminal.ok("restrict other lock --nobody --until 2001-01-01");
    terminal.ok("lock other");
    assert_eq!(restrictions(&terminal, "other")[0]["until"], Value::Null);
}

#[test]
fn no_change_of_level_gives_anything_to_someone_who_is_barred() {
    let terminal = library();
    terminal.ok("grant coll Editor public --scope policy");
    terminal.ok("visibility item private");
    terminal.ok("restrict item visibility --except eve@example.edu");
    for level in ["public", "private", "internal", "institute --unit staff", "public"] {
        terminal.ok(&format!("visibility item {level}"));
        let held = terminal.ok("--json permissions file --user eve@example.edu").json();
        assert_eq!(held["permissions"], json!([]), "{level}");
    }
    terminal.ok("check file download");
    terminal.ok("visibility other private");
    terminal.ok("visibility other public");
    assert_eq!(restrictions(&terminal, "other"), json!([]));
}

#[test]
fn a_new_date_keeps_the_roles_that_an_embargo_takes_and_its_exemptions() {
    let terminal = library();
    terminal.ok("restrict item embargo --role Downloader --only staff --until 2090-01-01");
    terminal.ok("grant item Viewer ada@example.edu --despite embargo");
    let mut expected = restrictions(&terminal, "item");
    let roles = terminal.ok("--json roles item").json();
    terminal.ok("embargo item --until 2095-01-01");
    expected[0]["until"] = json!("2095-01-01T00:00:00Z");
    assert_eq!(restrictions(&terminal, "item"), expected);
    assert_eq!(terminal.ok("--json roles item").json(), roles);
}

#[test]
fn a_date_for_an_embargo_that_follows_an_object_policy_keeps_the_terms_of_that() {
    let model = "[permissions]\nread = ''\ndownload = ''\n[object_policies.embargo]\npermissions = ['download']\nonly = ['staff']";
    let store = Library::with_model(&model.parse().unwrap());
    store.given(json!([
        {"op":"put","resource":"item"},
        {"op":"restrict","resource":"item","name":"embargo","object_policy":"embargo"},
    ]));
    let embargo = Restrict::embargo("item", "2090-01-01".parse().unwrap(), &store.model().unwrap()).unwrap();
    let warnings = store.apply([embargo.into()]).unwrap().warnings;
    assert!(warnings[0].contains("no longer follows the object policy"), "{warnings:?}");
    let held = store.view().unwrap().restrictions("item").unwrap();
    assert_eq!((held[0].item.coverage(), held[0].item.rule()), ("download".into(), "admits only `staff`".into()));
}
