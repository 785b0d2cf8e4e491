//! InvenioRDM's records.

use serde_json::json;

use super::*;

const OPEN: &str = "download read";

fn record(id: &str, [record, files]: [&str; 2], more: Value) -> Value {
    let mut document = json!({"id": id, "access": {"record": record, "files": files, "embargo": more["embargo"]},
                              "parent": {"access": {"owned_by": {"user": 1}, "grants": more["grants"]}}});
    document.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    document
}

fn hits(records: &[Value]) -> Source<'static> {
    json_file(json!({"hits": {"hits": records, "total": records.len()}, "links": {}}))
}

#[test]
fn a_record_and_its_files_open_separately_and_only_an_active_embargo_ends() {
    let embargo = |active| json!({"embargo": {"active": active, "until": "2132-01-01"}});
    let cases = [
        (["public", "public"], json!({}), [OPEN, OPEN]),
        (["restricted", "public"], json!({}), ["", ""]),
        (["public", "restricted"], embargo(false), ["read", "read"]),
        (["public", "restricted"], embargo(true), ["read", OPEN]),
        (["restricted", "restricted"], embargo(true), ["", OPEN]),
        (["public", "public"], json!({"is_published": false}), ["", ""]),
        (["public", "public"], json!({"is_published": true, "is_draft": true}), ["", ""]),
        (["public", "public"], json!({"deletion_status": {"is_deleted": true}}), ["", ""]),
    ];
    let store = Library::new();
    let records = cases.iter().enumerate().map(|(number, case)| record(&number.to_string(), case.0, case.1.clone()));
    assert_eq!(load(&store, [hits(&Vec::from_iter(records))]).warnings, [""; 0]);
    for (number, (.., expected)) in cases.iter().enumerate() {
        let held = ["2131-12-31", "2132-01-01"].map(|now| held(&store, &number.to_string(), json!({"now": now})));
        assert_eq!(held, *expected, "{number}");
    }
}

#[test]
fn each_grant_gives_its_level_and_a_draft_needs_preview() {
    let grants = [("user", "2", "view"), ("user", "3", "preview"), ("user", "4", "edit"), ("role", "public", "manage")];
    let grants = grants.map(|(kind, id, level)| json!({"subject": {"type": kind, "id": id}, "permission": level}));
    let closed = |id, is_draft| record(id, ["restricted"; 2], json!({"grants": grants, "is_draft": is_draft}));
    let store = Library::new();
    says(&load(&store, [hits(&[closed("r", false), closed("d", true)])]).warnings, "the group `public` gets nothing");
    let holdings = |id| ["1", "2", "3", "4", "5"].map(|user| held(&store, id, json!({"user": user})));
    assert_eq!(holdings("r"), [CURATING, OPEN, OPEN, EDITING, ""]);
    assert_eq!(holdings("d"), [CURATING, "", OPEN, EDITING, ""]);
}

#[test]
fn a_draft_never_stands_for_its_published_record_nor_a_community_for_either() {
    let store = Library::new();
    store.given(json!([{"op":"put","resource":"c"}, {"op":"grant","resource":"c","type":"Viewer","agent":"public","scope":"policy"}]));
    let draft = record("r", ["public"; 2], json!({"is_draft": true, "metadata": {"title": "Secret"}}));
    let published = record("r", ["restricted"; 2], json!({"parent": {"communities": {"default": "c"}}}));
    load(&store, [hits(&[draft, published])]);
    assert_eq!(held(&store, "r", json!({})), "");
    assert!(!state(&store).contains("Secret"));
}

#[test]
fn a_record_that_is_not_wholly_understood_is_refused() {
    let store = Library::new();
    let open = record("r", ["public"; 2], json!({}));
    refused(&store, hits(&[open, record("r", ["restricted"; 2], json!({}))]), "given twice, with different access");
    refused(&store, hits(&[record("r", ["campus", "public"], json!({}))]), "`access.record` is `campus`");
    refused(&store, hits(&[record("r", ["public"; 2], json!({"embargo": "2132-01-01"}))]), "must be an object");
    refused(&store, hits(&[record("r", ["public"; 2], json!({"is_published": "no"}))]), "must be true or false");
}

#[test]
#[cfg_attr(not(outside_data), ignore = "needs ROLESTORE_OUTSIDE_DATA")]
fn inveniordms_own_record_opens_its_files_in_2131_and_its_tombstone_closes_it() {
    let store = Library::new();
    let public = || ["2130-12-31", "2131-01-01"].map(|now| held(&store, "abcde-12345", json!({"now": now})));
    load(&store, [sample("inveniordm/full-record.json")]);
    assert_eq!(public(), ["read", OPEN]);
    load(&store, [sample("inveniordm/tombstone.json")]);
    assert_eq!(public(), ["", ""]);
    refused(&store, sample("inveniordm/parent-v3.0.0.schema.json"), "seems to be a JSON Schema");
}
