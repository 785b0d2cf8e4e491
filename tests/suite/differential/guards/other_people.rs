//! The rules on what a batch does to people other than its actor, by each route.

use rolestore::workflow::Assignment;
use rolestore::{Caller, Model, Put, WriteOptions};
use serde_json::{Value, json};

use super::{ADA, BO, MODEL, beneath, on, put, refused, restrict, revoked, under, until, with};
use crate::sandbox::{Library, changes};

const BOSS: &str = "boss@example.edu";
const DENIED: &str = "a restriction that they could not lift denies it to them";
const SENIOR: &str = "has their authority from higher up";

fn store(given: impl IntoIterator<Item = Value>) -> Library {
    let store = Library::with_model(&MODEL.parse().unwrap());
    store
        .given([put("top", json!({})), under("top", "coll"), under("coll", "item")].into_iter().chain(given).collect());
    store
}

#[track_caller]
fn accepted(store: &Library, actor: &str, batch: &[Value]) {
    assert!(store.attempt(Some(actor), json!(batch)).unwrap().changed > 0);
}

fn closed(id: &str, scope: &str, rule: Value) -> Value {
    with(json!({"op": "restrict", "resource": id, "name": "closed", "scope": scope}), rule)
}

fn member(group: &str, agent: &str) -> Value {
    json!({"op": "add_member", "group": group, "member": agent})
}

fn curates(id: &str, agent: &str) -> [Value; 2] {
    [on(id, "Curator", agent), beneath(id, "Curator", agent)]
}

fn forced(actor: &str) -> WriteOptions {
    let mut options = WriteOptions::as_actor(actor).unwrap();
    options.force = true;
    options
}

#[test]
fn a_grant_from_above_gives_nobody_what_the_actor_is_denied_beneath() {
    let grant = [beneath("coll", "Viewer", BO)];
    let restrictions = [
        closed("item", "both", json!({"except": [ADA]})),
        closed("item", "resource", json!({"except": ["staff"]})),
        closed("item", "resource", json!({"only": [BO]})),
        closed("item", "resource", json!({"only": ["vouched"]})),
        closed("item", "resource", json!({"only_roles": ["Viewer"]})),
        closed("item", "resource", json!({"except": [ADA], "from": "2100-01-01"})),
        with(closed("item", "resource", json!({"only": [BO]})), json!({"permissions": ["read", "grant"]})),
        // The item governs nothing yet.
        closed("item", "policy", json!({"except": [ADA]})),
        with(restrict("top", "policy", "read", json!({"except": [ADA]})), json!({"from": "2100-01-01"})),
    ];
    for restriction in restrictions {
        refused([beneath("coll", "Curator", ADA), member("staff", ADA), restriction], &[(&grant, DENIED)]);
    }
}

#[test]
fn a_refusal_does_not_depend_on_who_is_let_in_already() {
    let given = [
        beneath("coll", "Curator", ADA),
        on("item", "Viewer", BO),
        closed("item", "resource", json!({"except": [ADA]})),
    ];
    refused(given, &[(&[beneath("coll", "Viewer", BO)], DENIED)]);
}

#[test]
fn lifting_or_moving_gives_nobody_what_the_actor_is_denied() {
    let given = || {
        let bar = restrict("top", "policy", "download", json!({"except": [ADA]}));
        curates("coll", ADA).into_iter().chain([bar, on("item", "Downloader", BO)])
    };
    let embargo = closed("coll", "policy", json!({"only_roles": ["Curator"], "until": "2100-01-01"}));
    refused(
        given().chain([embargo]),
        &[
            (&[json!({"op": "unrestrict", "resource": "coll", "name": "closed"})], DENIED),
            (&[closed("coll", "policy", json!({"until": "2090-01-01"}))], DENIED),
            (&[closed("coll", "policy", json!({"only": [BO]}))], DENIED),
        ],
    );
    let two_bars = closed("coll", "policy", json!({"except": [BO, BOSS]}));
    refused(given().chain([two_bars]), &[(&[closed("coll", "policy", json!({"except": [BOSS]}))], DENIED)]);
    let elsewhere = [under("coll", "other"), beneath("other", "Downloader", BOSS)];
    refused(given().chain(elsewhere), &[(&[under("other", "item")], DENIED)]);
}

#[test]
fn what_opens_nothing_that_is_denied_is_accepted() {
    let cases = [
        closed("item", "both", json!({"except": [ADA, BO]})),
        closed("item", "both", json!({"only": []})),
        closed("item", "both", json!({"only": ["donors"]})),
        closed("item", "both", json!({"only_roles": ["Curator"]})),
        closed("item", "both", json!({"except": [ADA], "until": "2001-01-01"})),
        // Ada could lift this one.
        restrict("item", "both", "read", json!({"except": [ADA]})),
        restrict("top", "policy", "download", json!({"except": [ADA]})),
    ];
    for restriction in cases {
        let store = store([beneath("coll", "Curator", ADA), member("donors", BOSS), restriction]);
        accepted(&store, ADA, &[beneath("coll", "Viewer", BO)]);
    }
    let later = closed("item", "both", json!({"except": [ADA], "from": "2100-01-01"}));
    accepted(&store([beneath("coll", "Curator", ADA), later]), ADA, &[until(2100, beneath("coll", "Viewer", BO))]);
    let embargo = closed("top", "policy", json!({"only_roles": ["Curator"]}));
    accepted(&store([until(2100, on("item", "Curator", ADA)), embargo]), ADA, &[on("item", "Curator", BO)]);
}

#[test]
fn a_junior_takes_grant_from_a_senior_by_no_route() {
    let barring = |agent| closed("coll", "both", json!({"except": [agent]}));
    let given = [beneath("top", "Curator", "heads"), member("heads", BOSS), put("own", json!({}))];
    refused(
        given.into_iter().chain(curates("coll", ADA)).chain(curates("own", ADA)),
        &[
            (&[put("coll", json!({"inherit": false}))], SENIOR),
            (&[barring(BOSS)], SENIOR),
            (&[barring("heads")], SENIOR),
            (&[with(barring(BOSS), json!({"from": "2100-01-01"}))], SENIOR),
            (&[closed("item", "resource", json!({"only": [ADA]}))], SENIOR),
            (&[under("own", "item")], SENIOR),
            (&[under("own", "item"), on("item", "Curator", BOSS)], SENIOR),
            (&[put("new", json!({"governed_by": "coll", "inherit": false}))], SENIOR),
            (&[put("coll", json!({"inherit": false})), until(2100, on("coll", "Curator", BOSS))], SENIOR),
        ],
    );
    let empty = [under("top", "empty"), beneath("top", "Curator", BOSS)].into_iter().chain(curates("empty", ADA));
    refused(empty, &[(&[closed("empty", "policy", json!({"except": [BOSS]}))], SENIOR)]);
}

#[test]
fn a_role_that_a_senior_is_given_in_place_of_their_own_cannot_be_taken_back() {
    let store = store(curates("coll", ADA).into_iter().chain([beneath("top", "Curator", BOSS)]));
    let [own, passed_down] = curates("coll", BOSS);
    accepted(&store, ADA, &[put("coll", json!({"inherit": false})), own.clone(), passed_down]);
    let error = store.attempt(Some(ADA), json!([revoked(own)])).unwrap_err();
    assert!(error.to_string().contains(SENIOR), "{error}");
}

#[test]
fn a_peer_or_a_junior_may_be_shut_out_and_a_senior_kept_from_all_but_grant() {
    let given = [beneath("top", "Curator", BOSS), beneath("coll", "Curator", BO)];
    let store = store(given.into_iter().chain(curates("coll", ADA)));
    accepted(&store, ADA, &[closed("item", "both", json!({"except": [BO]}))]);
    accepted(&store, ADA, &[closed("coll", "both", json!({"only_roles": ["Curator"]}))]);
    accepted(&store, ADA, &[restrict("item", "both", "download", json!({"except": [BOSS]}))]);
    accepted(&store, BOSS, &[closed("item", "both", json!({"except": [ADA]}))]);
}

#[test]
fn only_a_superuser_can_force_a_senior_out() {
    let given = [beneath("top", "Curator", BOSS), member("rolestore-admins", "user:root"), put("other", json!({}))];
    let store = store(given.into_iter().chain(curates("coll", ADA)).chain([beneath("other", "Curator", BO)]));
    let cut = json!([put("coll", json!({"inherit": false}))]);
    let error = store.apply_with(changes(&cut).unwrap(), &forced(ADA)).unwrap_err();
    assert!(error.to_string().contains(SENIOR), "{error}");
    let error = store.attempt(Some("user:root"), cut.clone()).unwrap_err();
    assert!(error.to_string().contains("from someone who has it from a policy above"), "{error}");
    accepted(&store, "user:root", &[under("other", "item")]);
    assert_eq!(store.apply_with(changes(&cut).unwrap(), &forced("user:root")).unwrap().changed, 1);
}

#[test]
fn somebody_must_be_left_to_grant_at_every_instant_to_come() {
    let why = "nobody but superusers able to grant";
    let ada = on("item", "Curator", ADA);
    let later = closed("item", "resource", json!({"only": [], "from": "2100-01-01"}));
    refused(
        [ada.clone(), until(2100, on("item", "Curator", BO))],
        &[(&[until(2150, ada.clone())], why), (&[revoked(ada.clone())], why), (&[later], why)],
    );
    let ada_beneath = beneath("coll", "Curator", ADA);
    refused([ada_beneath.clone()], &[(&[until(2100, ada_beneath)], "able to grant later on")]);
    let successor = with(on("item", "Curator", BO), json!({"from": "2100-01-01"}));
    accepted(&store([ada.clone()]), ADA, &[until(2100, ada), successor]);
}

/// A journal that Ada and the boss manage, and in which Bo edits Ada's article.
fn journal() -> Library {
    let store = Library::with_model(&Model::preset("ojs").unwrap());
    let owner = WriteOptions::default();
    store.create_context(Put::new("optics").unwrap(), &owner).unwrap();
    store.given(json!([member("optics/managers", ADA), member("optics/managers", BOSS)]));
    store.submit(Put::new("article").unwrap().under("optics").unwrap(), Some(ADA), &owner).unwrap();
    store.given(json!([on("article", "SubEditor", BO), beneath("article", "SubEditor", BO)]));
    store
}

#[test]
fn an_editor_lets_nobody_into_their_own_review_through_a_group() {
    let store = journal();
    let by_network = json!({"op": "group", "group": "optics/editors", "networks": ["192.0.2.0/24"]});
    for change in [member("optics/editors", "eve@example.edu"), member("optics/editors", "vouched"), by_network] {
        let error = store.attempt(Some(ADA), json!([change])).unwrap_err();
        assert!(error.to_string().contains(DENIED), "{change}: {error}");
    }
    accepted(&store, ADA, &[member("optics/copyeditors", "eve@example.edu")]);
    accepted(&store, BOSS, &[member("optics/editors", "eve@example.edu")]);
}

#[test]
fn the_steps_of_the_workflow_may_keep_a_senior_out_of_a_stage() {
    let store = journal();
    let bo = WriteOptions::as_actor(BO).unwrap();
    store.given(json!([under("article/submission", "manuscript"), member("optics/authors", BOSS)]));
    let bar = json!({"op": "restrict", "resource": "article/external_review", "name": "conflict", "scope": "both", "except": [BOSS]});
    store.given(json!([bar]));
    let by_hand = store.attempt(Some(BO), json!([under("article/external_review", "manuscript")])).unwrap_err();
    assert!(by_hand.to_string().contains(SENIOR), "{by_hand}");
    store.promote("manuscript", None, &bo).unwrap();
    store.assign(&Assignment::new("article", BOSS, "optics/authors").unwrap(), &bo).unwrap();
    for person in [ADA, BOSS] {
        assert!(!store.check("manuscript", "grant", &Caller::user(person).unwrap()).unwrap());
    }
}
