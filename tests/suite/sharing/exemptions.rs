//! An exemption is a hole in a restriction, and is guarded as one.

use rolestore::audit::{ReportQuery, WhoQuery};
use rolestore::{AsOf, ErrorKind, Model};
use serde_json::{Value, json};

use super::{ADA, BO, CY, assert_fails, by, owner, theses, user};
use crate::sandbox::{Library, changes};

fn exempting(resource: &str, role_type: &str, agent: &str) -> Value {
    let despite = [json!({"resource": "coll", "name": "embargo"})];
    json!({"op": "grant", "resource": resource, "type": role_type, "agent": agent, "despite": despite})
}

fn with(mut change: Value, key: &str, value: Value) -> Value {
    change[key] = value;
    change
}

#[test]
fn a_bare_name_means_each_restriction_of_that_name_that_reaches() {
    let store = theses();
    store.given(json!([
        {"op": "restrict", "resource": "a", "name": "embargo", "only": [ADA]},
        {"op": "restrict", "resource": "b", "name": "embargo", "only": [ADA]},
        {"op": "grant", "resource": "a", "type": "Viewer", "agent": BO, "despite": ["embargo"]},
    ]));
    let roles = json!(store.read(|view| view.effective_roles("a", &user(BO))).unwrap());
    assert_eq!(
        roles[0]["despite"],
        json!([{"resource": "a", "name": "embargo"}, {"resource": "coll", "name": "embargo"}])
    );
    assert!(store.check("a", "read", &user(BO)).unwrap());
    let mistyped = json!([{"op": "grant", "resource": "a", "type": "Viewer", "agent": BO, "despite": ["embrago"]}]);
    assert_fails(
        store.attempt(None, mistyped),
        ErrorKind::NotFound,
        "no restriction `embrago` is on `a` or reaches it",
    );
}

#[test]
fn lengthening_or_restoring_one_takes_the_right_to_lift_and_shortening_does_not() {
    let store = theses();
    store.given(json!([with(exempting("a", "Viewer", BO), "until", json!("2080-01-01"))]));
    let ending = |until: &str| json!([{"op": "grant", "resource": "a", "type": "Viewer", "agent": BO, "until": until}]);
    assert_fails(store.attempt(Some(CY), ending("2081-01-01")), ErrorKind::Refused, "could not lift");
    store.attempt(Some(CY), ending("2079-01-01")).unwrap();
    let revoked =
        store.attempt(Some(CY), json!([{"op": "revoke", "resource": "a", "type": "Viewer", "agent": BO}])).unwrap();
    assert_fails(store.undo(revoked.revision, &by(CY)), ErrorKind::Refused, "could not lift");
    store.undo(revoked.revision, &by(ADA)).unwrap();
    assert!(store.check("a", "read", &user(BO)).unwrap());
}

#[test]
fn an_existing_resource_comes_within_its_reach_only_by_someone_who_could_lift() {
    let store = theses();
    store.given(json!([
        with(exempting("a", "Viewer", BO), "scope", json!("policy")),
        {"op": "grant", "resource": "b", "type": "Curator", "agent": CY},
        {"op": "grant", "resource": "b", "type": "Curator", "agent": CY, "scope": "policy"},
        {"op": "put", "resource": "a/notes", "governed_by": "a", "inherit": false},
        {"op": "grant", "resource": "a/notes", "type": "Curator", "agent": CY},
        {"op": "grant", "resource": "a/notes", "type": "Curator", "agent": CY, "scope": "policy"},
    ]));
    for change in [
        json!({"op": "put", "resource": "b", "governed_by": "a"}),
        json!({"op": "put", "resource": "a/notes", "inherit": true}),
    ] {
        assert_fails(store.attempt(Some(CY), json!([change])), ErrorKind::Refused, "within the reach of an exemption");
    }
    store.attempt(Some(CY), json!([{"op": "put", "resource": "a/errata", "governed_by": "a"}])).unwrap();
    store.attempt(Some(ADA), json!([{"op": "put", "resource": "b", "governed_by": "a"}])).unwrap();
    assert!(store.check("b", "read", &user(BO)).unwrap());
}

#[test]
fn an_exempt_actor_still_fails_the_restriction() {
    let store = theses();
    store.given(json!([
        {"op": "restrict", "resource": "coll", "name": "embargo", "only_roles": null, "only": [ADA]},
        exempting("b", "Curator", BO),
    ]));
    assert!(store.check("b", "grant", &user(BO)).unwrap());
    for change in [json!({"op": "put", "resource": "b", "title": "mine"}), exempting("b", "Viewer", "public")] {
        assert_eq!(store.attempt(Some(BO), json!([change])).unwrap_err().kind(), ErrorKind::Refused);
    }
}

#[test]
fn nobody_is_exempted_from_a_restriction_that_will_take_grant_from_the_actor() {
    let store = theses();
    store.given(json!([{"op": "restrict", "resource": "a", "name": "seal", "only": [ADA], "from": "2085-01-01"}]));
    let own = json!([{"op": "grant", "resource": "a", "type": "Viewer", "agent": CY, "despite": ["seal"]}]);
    assert_eq!(store.attempt(Some(CY), own).unwrap_err().kind(), ErrorKind::Refused);
}

#[test]
fn a_hidden_restriction_is_refused_as_an_absent_one_is() {
    let store = theses();
    let listing = json!([{"op": "grant", "resource": "a", "type": "Viewer", "agent": BO, "despite": [{"resource": "vault", "name": "seal"}]}]);
    let absent = store.attempt(Some(CY), listing.clone()).unwrap_err().to_string();
    store.given(json!([{"op": "put", "resource": "vault"}, {"op": "restrict", "resource": "vault", "name": "seal", "only": []}]));
    assert_eq!(store.attempt(Some(CY), listing).unwrap_err().to_string(), absent);
}

#[test]
fn whoever_lifts_a_restriction_empties_lists_that_they_cannot_see_and_learns_nothing_of_them() {
    let store = theses();
    store.given(json!([{"op": "put", "resource": "vault"}, exempting("vault", "Viewer", BO)]));
    let lifting = changes(&json!([{"op": "unrestrict", "resource": "coll", "name": "embargo"}])).unwrap();
    let mut dry_run = by(ADA);
    dry_run.dry_run = true;
    let preview = store.apply_with(lifting.clone(), &dry_run).unwrap();
    assert!(preview.changed == 1 && !json!(preview).to_string().contains("vault"), "{preview:?}");
    let lifted = store.apply_with(lifting, &by(ADA)).unwrap();
    assert_eq!(lifted.changed, 1);
    let despite = || json!(store.read(|view| view.roles("vault")).unwrap())[0]["despite"].clone();
    assert_eq!(despite(), Value::Null);
    assert_eq!(store.undo(lifted.revision, &by(ADA)).unwrap().changed, 1);
    assert_eq!(despite(), Value::Null);

    store.given(json!([exempting("vault", "Viewer", BO)]));
    let lifted = store.given(json!([{"op": "unrestrict", "resource": "coll", "name": "embargo"}]));
    store.undo(lifted.revision, &owner()).unwrap();
    assert_eq!(despite(), json!([{"resource": "coll", "name": "embargo"}]));
}

#[test]
fn a_later_restriction_of_the_same_name_is_not_passed() {
    let embargo =
        json!({"op": "restrict", "resource": "coll", "name": "embargo", "scope": "policy", "only_roles": ["Curator"]});
    let lift = json!({"op": "unrestrict", "resource": "coll", "name": "embargo"});
    let store = theses();
    store.given(json!([exempting("a", "Viewer", BO)]));
    assert_fails(
        store.attempt(Some(ADA), json!([lift, exempting("a", "Viewer", BO)])),
        ErrorKind::NotFound,
        "no such restriction",
    );
    store.given(json!([lift, embargo]));
    assert!(!store.check("a", "read", &user(BO)).unwrap());

    store.given(json!([exempting("a", "Viewer", BO)]));
    let revoked = store.given(json!([{"op": "revoke", "resource": "a", "type": "Viewer", "agent": BO}]));
    store.given(json!([lift]));
    store.given(json!([embargo]));
    assert_fails(store.undo(revoked.revision, &owner()), ErrorKind::Conflict, "the restriction `embargo` on `coll`");
}

#[test]
fn two_assertions_that_list_different_restrictions_do_not_merge() {
    let store = theses();
    store.given(json!([
        with(exempting("a", "Viewer", BO), "until", json!("2080-01-01")),
        {"op": "grant", "resource": "a", "type": "Viewer", "agent": "bo@example.net"},
    ]));
    let merging = json!([{"op": "rename_agent", "old": BO, "new": "bo@example.net"}]);
    assert_fails(store.attempt(None, merging), ErrorKind::Invalid, "despite different restrictions");
    store.given(json!([{"op": "rename_agent", "old": BO, "new": "bo@example.com"}]));
    assert!(store.check("a", "read", &user("bo@example.com")).unwrap());
}

#[test]
fn an_operation_counts_only_what_the_exemption_keeps() {
    let operations = r#"
        [operations.view]
        any_role = ["Viewer"]
        [operations.edit]
        any_role = ["Editor"]
        [operations.review]
        no_role = ["Editor"]
        [operations.print]
        permission = "read"
    "#;
    let model = Model::preset("default").unwrap().to_toml().to_owned() + operations;
    let store = Library::with_model(&model.parse().unwrap());
    store.given(super::scene());
    store.given(json!([exempting("a", "Viewer", BO), {"op": "grant", "resource": "a", "type": "Editor", "agent": BO}]));
    let permitted = || store.read(|view| view.operations("a", &user(BO))).unwrap();
    assert_eq!(permitted(), ["print", "view"]);
    store.given(json!([{"op": "restrict", "resource": "coll", "name": "embargo", "permissions": ["read", "print"]}]));
    assert_eq!(permitted(), ["edit", "view"]);
}

#[test]
fn it_shows_in_explanations_who_previews_reports_and_the_past() {
    let store = theses();
    let mut dry_run = owner();
    dry_run.dry_run = true;
    let grant = json!([with(exempting("a", "Viewer", BO), "until", json!("2080-01-01"))]);
    let preview = json!(store.apply_with(changes(&grant).unwrap(), &dry_run).unwrap().impact);
    assert_eq!((&preview["gains"][0]["agent"], &preview["gains"][0]["permissions"]), (&json!(BO), &json!(["read"])));
    let granted = store.given(grant).revision;

    let view = store.view().unwrap();
    let why = view.explain("a", "read", &user(BO)).unwrap();
    assert!(why.roles.len() == 1 && why.sentences[1].contains("despite `embargo`"), "{why:?}");
    assert_eq!(view.explain("a", "download", &user(BO)).unwrap().restrictions.len(), 1);
    let holders = view.who("a", "read", &WhoQuery::default()).unwrap().holders;
    assert!(holders.iter().any(|holder| holder.audience.agent.as_str() == BO));
    let report = view.report("exemptions", &ReportQuery::default()).unwrap();
    assert_eq!(
        report.to_csv().unwrap().lines().nth(1).unwrap(),
        "a,first thesis,bo@example.org,Viewer,resource,embargo on coll,,2080-01-01T00:00:00Z,"
    );
    assert!(view.report("redundant", &ReportQuery::default()).unwrap().rows.is_empty());
    let then = |revision| view.check("a", "read", &user(BO).as_of(AsOf::Revision(revision))).unwrap();
    assert_eq!([then(granted - 1), then(granted)], [false, true]);
}

#[test]
fn a_preview_counts_the_one_resource_whose_own_restriction_is_listed() {
    let store = Library::new();
    let mut batch = vec![json!({"op": "put", "resource": "coll"})];
    for id in ["a", "b", "c", "d", "e"] {
        batch.push(json!({"op": "put", "resource": id, "governed_by": "coll"}));
        batch.push(json!({"op": "restrict", "resource": id, "name": "embargo", "only": []}));
    }
    store.given(json!(batch));
    store.reindex().unwrap();
    let impact = |change: &Value| {
        let mut dry_run = owner();
        dry_run.dry_run = true;
        json!(store.apply_with(changes(&json!([change])).unwrap(), &dry_run).unwrap().impact)
    };
    let grant = json!({"op": "grant", "resource": "coll", "type": "Viewer", "agent": BO, "scope": "policy",
                       "despite": [{"resource": "d", "name": "embargo"}]});
    assert_eq!(impact(&grant)["gains"][0]["examples"], json!(["d"]));
    store.given(json!([grant]));
    let revoke = json!({"op": "revoke", "resource": "coll", "type": "Viewer", "agent": BO, "scope": "policy"});
    assert_eq!(impact(&revoke)["losses"][0]["examples"], json!(["d"]));
    let access = store.read(|view| view.access(&user(BO), &Default::default())).unwrap();
    assert_eq!(json!(access)["policies"][0]["resources"], json!(["d"]));
    store.given(json!([{"op": "add_member", "group": "rolestore-admins", "member": ADA}]));
    let all = store.read(|view| view.access(&user(ADA), &Default::default())).unwrap();
    assert_eq!(json!(all)["policies"][1]["resources"], json!(["a", "b", "c", "d", "e"]));
}
