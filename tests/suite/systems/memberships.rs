//! Memberships that begin and end.

use std::time::Duration;

use rolestore::{AsOf, Instant};

use super::*;
use crate::sandbox::Terminal;

/// Bo is an intern in 2080, and interns are staff, who may read `item`.
fn internship() -> Library {
    let store = Library::new();
    store.given(json!([
        put("item", json!({})),
        grant("item", "Viewer", "staff", "resource"),
        enrol("staff", "interns"),
        with(enrol("interns", BO), json!({"from": "2080-01-01", "until": "2081-01-01"})),
    ]));
    store
}

fn reads(store: &Library, keys: Value) -> bool {
    store.check("item", "read", &caller(keys)).unwrap()
}

#[test]
fn a_membership_counts_from_its_first_instant_until_its_last_and_keeps_the_dates_that_are_not_given() {
    let store = internship();
    let at = |now| reads(&store, json!({"user": BO, "now": now}));
    assert_eq!(
        ["2079-12-31T23:59:59Z", "2080-01-01", "2080-12-31T23:59:59Z", "2081-01-01"].map(at),
        [false, true, true, false]
    );
    let repeated = store.given(json!([enrol("interns", BO)]));
    assert!(repeated.changed == 0 && repeated.warnings[0].contains("is not active now"), "{repeated:?}");
    store.given(json!([with(enrol("interns", BO), json!({"until": null}))]));
    assert_eq!(["2079-01-01", "2999-01-01"].map(at), [false, true]);
    assert!(!reads(&store, json!({"user": BO, "now": "2999-01-01", "as_of": 1})));
}

#[test]
fn dates_that_make_no_sense_are_refused() {
    let store = internship();
    let error = |change| store.attempt(None, json!([change])).unwrap_err().to_string();
    assert!(error(with(enrol("interns", BO), json!({"until": "2079-01-01"}))).contains("is not after `from`"));
    assert!(
        error(with(enrol("interns", BO), json!({"op": "remove_member", "until": "2080-06-01"})))
            .contains("takes no dates")
    );
}

#[test]
fn nothing_that_is_kept_about_a_caller_outlasts_a_membership() {
    let store = internship();
    let end = Instant::now().plus_seconds(3);
    store.given(json!([with(enrol("staff", ADA), json!({"until": end}))]));
    let prepared = store.prepare(user(ADA)).unwrap();
    let answers =
        || (prepared.check("item", "read").unwrap(), store.search(&Search::new(""), &user(ADA)).unwrap().total);
    let first = answers();
    assert!(first == (true, 1) || Instant::now() >= end, "{first:?}");
    while Instant::now() < end {
        std::thread::sleep(Duration::from_millis(50));
    }
    assert_eq!(answers(), (false, 0));
}

#[test]
fn an_explanation_gives_the_dates_of_a_membership() {
    let store = internship();
    let why = |now: &str| {
        let why = store.view().unwrap().explain("item", "read", &caller(json!({"user": BO, "now": now}))).unwrap();
        why.sentences.join(" ")
    };
    assert!(why("2079-01-01").contains("is over, or has not begun. This changes to allowed at 2080-01-01T00:00:00Z."));
    assert!(
        why("2080-06-01")
            .contains("has the member `bo@example.edu` until 2081-01-01T00:00:00Z. This changes to denied at 2081")
    );
}

#[test]
fn a_preview_tells_when_each_member_gains_or_loses() {
    let store = internship();
    store.given(json!([enrol("interns", ADA), with(enrol("interns", CY), json!({"until": "2020-01-01"}))]));
    let people = |effects: Value| -> Vec<Value> {
        let people = effects.as_array().unwrap().iter().filter(|effect| effect["kind"] == "person");
        people.map(|effect| json!([effect["agent"], effect["from"]])).collect()
    };
    let wider = json!(preview(&store, None, json!([grant("item", "Downloader", "staff", "resource")])).impact);
    assert_eq!(people(wider["gains"].clone()), [json!([ADA, null]), json!([BO, "2080-01-01T00:00:00Z"])]);
    let shorter =
        json!(preview(&store, None, json!([with(enrol("interns", BO), json!({"until": "2080-07-01"}))])).impact);
    assert_eq!(people(shorter["losses"].clone()), [json!([BO, "2080-07-01T00:00:00Z"])]);
}

#[test]
fn a_change_of_dates_is_in_the_history_and_can_be_undone() {
    let store = internship();
    store.given(json!([with(enrol("interns", BO), json!({"until": "2085-01-01"}))]));
    let said = "changed the dates of `bo@example.edu` in the group `interns`: until \"2085-01-01T00:00:00Z\" (was \"2081-01-01T00:00:00Z\")";
    assert_eq!(log(&store, 2), [said]);
    assert_eq!(store.view().unwrap().diff(AsOf::Revision(1), AsOf::Revision(2)).unwrap().edits[0].to_string(), said);
    store.given(json!([with(enrol("interns", BO), json!({"op": "remove_member"}))]));
    store.undo(3, &WriteOptions::default()).unwrap();
    assert_eq!(
        ["2079-01-01", "2084-01-01", "2085-01-01"].map(|now| reads(&store, json!({"user": BO, "now": now}))),
        [false, true, false]
    );
}

#[test]
fn renaming_merges_two_memberships_only_if_there_is_no_gap() {
    let store = internship();
    let merge = json!({"op": "rename_agent", "old": ADA, "new": BO});
    let ada_from = |from| with(enrol("interns", ADA), json!({"from": from, "until": "2090-01-01"}));
    assert!(
        store
            .attempt(None, json!([ada_from("2082-01-01"), merge]))
            .unwrap_err()
            .to_string()
            .contains("a gap between them")
    );
    store.given(json!([ada_from("2081-01-01"), merge]));
    let dates = json!(store.view().unwrap().group("interns").unwrap().member_dates);
    assert_eq!(dates, json!({BO: {"from": "2080-01-01T00:00:00Z", "until": "2090-01-01T00:00:00Z"}}));
}

#[test]
fn a_curator_by_a_membership_that_ends_cannot_outlast_it() {
    let store = Library::new();
    store.given(json!([
        put("coll", json!({})),
        under("coll", "item"),
        grant("coll", "Curator", "curators", "policy"),
        with(enrol("curators", ADA), json!({"until": "2080-01-01"})),
    ]));
    for lasting in [grant("coll", "Viewer", "public", "policy"), grant("item", "Viewer", ADA, "resource")] {
        refused(store.attempt(Some(ADA), json!([lasting])), "lengthen their own access");
        store.attempt(Some(ADA), json!([with(lasting, json!({"until": "2080-01-01"}))])).unwrap();
    }
}

#[test]
fn dates_and_managers_survive_each_export() {
    let terminal = Terminal::new();
    terminal.ok("group add-member interns bo@example.edu --from 2080-01-01 --until 2081-01-01");
    terminal.ok("group add-member interns ada@example.edu");
    terminal.ok("group set interns --manager cy@example.edu");
    let shown = terminal.ok("group show interns --json").json();
    assert_eq!(
        (&shown["managers"], &shown["member_dates"][BO]["until"]),
        (&json!([CY]), &json!("2081-01-01T00:00:00Z"))
    );
    for format in ["jsonl", "turtle", "csv --sheet members"] {
        let copy = Terminal::new();
        copy.run_args(&["import", "-"], terminal.ok(&format!("export --format {format}")).out.as_bytes()).exits(0);
        let copied = copy.ok("group show interns --json").json();
        assert_eq!(
            (&copied["members"], &copied["member_dates"]),
            (&shown["members"], &shown["member_dates"]),
            "{format}"
        );
        assert!(format.starts_with("csv") || copied == shown, "{format}: {copied}");
    }
}
