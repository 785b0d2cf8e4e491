use rolestore::{ErrorKind, Model, WriteOptions};
use serde_json::{Value, json};

use crate::sandbox::{Library, changes};

const ADA: &str = "ada@example.edu";

fn grant(resource: &str, role_type: &str, agent: &str, scope: &str) -> Value {
    json!({"op":"grant","resource":resource,"type":role_type,"agent":agent,"scope":scope})
}

fn put(resource: &str, policy: &str) -> Value {
    json!({"op":"put","resource":resource,"governed_by":policy})
}

/// `coll` holds `item`, which holds `file`. Ada curates all of `mine`, and has `roles` besides.
fn repository(roles: Value) -> Library {
    let toml = Model::preset("default").unwrap().to_toml().to_owned()
        + "[roles.Gatekeeper]\npermissions = ['read', 'grant']\n";
    let store = Library::with_model(&toml.parse().unwrap());
    store.given(json!([put("coll", "coll"), put("item", "coll"), put("file", "item"), put("mine", "mine")]));
    store.given(json!([
        grant("mine", "Curator", ADA, "policy"),
        grant("coll", "Curator", "boss@example.edu", "policy")
    ]));
    store.given(roles);
    store
}

#[track_caller]
fn refused(store: &Library, batch: Value, why: &str) {
    let error = store.attempt(Some(ADA), batch).unwrap_err();
    assert!(error.kind() == ErrorKind::Refused && error.to_string().contains(why), "{error}");
}

#[track_caller]
fn accepted(store: &Library, batch: Value) {
    assert!(store.attempt(Some(ADA), batch).unwrap().changed > 0);
}

#[test]
fn an_actor_hands_out_only_what_they_hold_in_that_scope() {
    let store = repository(json!([grant("item", "Gatekeeper", ADA, "resource")]));
    accepted(&store, json!([grant("item", "Viewer", "bo@example.edu", "resource")]));
    refused(&store, json!([grant("item", "Downloader", "bo@example.edu", "resource")]), "it conveys download");
    refused(&store, json!([grant("item", "Viewer", "bo@example.edu", "policy")]), "needs grant in policy scope");
    refused(
        &store,
        json!([{"op":"replace","resource":"item","roles":[{"type":"Curator","agent":ADA}]}]),
        "which they do not hold",
    );
    refused(&store, json!([{"op":"put","resource":"item","title":"Mine"}]), "needs update");
}

#[test]
fn an_actor_cannot_lengthen_their_own_access_by_any_agent_of_theirs() {
    let store = repository(json!([
        {"op":"grant","resource":"item","type":"Curator","agent":ADA,"until":"2100-01-01"},
        {"op":"add_member","group":"staff","member":ADA},
    ]));
    for agent in [ADA, "staff", "registered", "public"] {
        refused(&store, json!([grant("item", "Viewer", agent, "resource")]), "lengthen their own access");
    }
    refused(&store, json!([{"op":"grant","resource":"item","type":"Curator","agent":ADA,"until":null}]), "lengthen");
    accepted(&store, json!([{"op":"grant","resource":"item","type":"Viewer","agent":"public","until":"2100-01-01"}]));
    accepted(&store, json!([grant("item", "Viewer", "bo@example.edu", "resource")]));
}

#[test]
fn moving_and_inheriting_are_no_way_in() {
    let store =
        repository(json!([grant("file", "Gatekeeper", ADA, "resource"), grant("item", "Curator", ADA, "resource")]));
    refused(&store, json!([put("file", "mine")]), "they do not hold download");
    refused(&store, json!([put("item", "mine")]), "needs grant in policy scope");
    refused(&store, json!([{"op":"put","resource":"item","inherit":false}]), "needs grant in policy scope");
    store.given(json!([grant("item", "Curator", ADA, "policy")]));
    store.given(json!([grant("mine", "Curator", "boss@example.edu", "policy"), {"op":"revoke_all","resource":"coll"}]));
    accepted(&store, json!([put("item", "mine")]));
}

#[test]
fn a_grant_cannot_reach_deeper_than_the_actors_own_role() {
    let store = repository(json!([grant("coll", "Curator", ADA, "policy"), put("page", "file")]));
    let toml = store.model().unwrap().to_toml().replace("policy_depth = 32", "policy_depth = 2");
    store.apply([rolestore::Change::model(toml.parse().unwrap())]).unwrap();
    refused(&store, json!([grant("item", "Viewer", "public", "policy")]), "a resource beneath");
}

#[test]
fn deleting_and_making_again_is_judged_as_a_change() {
    let store = repository(json!([grant("file", "Gatekeeper", ADA, "resource")]));
    let delete = json!({"op":"delete","resource":"file"});
    refused(&store, json!([delete, put("file", "mine")]), "may not");
    accepted(&store, json!([delete]));
    assert_eq!(store.attempt(Some(ADA), json!([delete])).unwrap().changed, 0);
    refused(&store, json!([put("file", "mine")]), "they do not hold download");
}

#[test]
fn what_someone_else_deleted_is_refused_like_what_is_hidden() {
    let store = repository(json!([]));
    let delete = json!([{"op":"delete","resource":"file"}]);
    let while_hidden = store.attempt(Some(ADA), delete.clone()).unwrap_err().to_string();
    store.attempt(Some("boss@example.edu"), delete.clone()).unwrap();
    assert_eq!(store.attempt(Some(ADA), delete).unwrap_err().to_string(), while_hidden);
}

#[test]
fn a_restriction_from_above_cannot_be_escaped() {
    let store = repository(json!([
        grant("file", "Curator", ADA, "resource"),
        {"op":"restrict","resource":"coll","name":"licence","scope":"policy","permissions":["audit"],"only_roles":["Viewer"]},
    ]));
    refused(&store, json!([{"op":"put","resource":"file","governed_by":null}]), "get round the restriction `licence`");
    refused(&store, json!([grant("file", "Viewer", ADA, "resource")]), "get round the restriction `licence`");
    refused(&store, json!([{"op":"unrestrict","resource":"coll","name":"licence"}]), "do not hold grant");
}

#[test]
fn a_restriction_that_keeps_grant_from_the_actor_stays() {
    let store = repository(json!([
        grant("coll", "Curator", ADA, "policy"),
        {"op":"restrict","resource":"item","name":"conflict","scope":"policy","except":[ADA]},
        {"op":"restrict","resource":"item","name":"later","except":[ADA],"from":"2100-01-01"},
    ]));
    refused(&store, json!([{"op":"unrestrict","resource":"item","name":"conflict"}]), "needs grant in policy scope");
    refused(&store, json!([{"op":"restrict","resource":"item","name":"conflict","until":"2001-01-01"}]), "needs grant");
    refused(&store, json!([{"op":"unrestrict","resource":"item","name":"later"}]), "it keeps grant from them");
    accepted(&store, json!([{"op":"restrict","resource":"item","name":"embargo","only_roles":["Curator"]}]));
    accepted(&store, json!([{"op":"unrestrict","resource":"item","name":"embargo"}]));
}

#[test]
fn creating_needs_add_children_and_gives_no_more() {
    let store = repository(json!([grant("coll", "Contributor", ADA, "resource")]));
    accepted(&store, json!([put("new", "coll")]));
    assert_eq!(store.attempt(Some(ADA), json!([put("new", "coll")])).unwrap().changed, 0);
    refused(&store, json!([put("other", "item")]), "do not hold add_children");
    refused(&store, json!([put("other", "other")]), "only superusers");
    refused(&store, json!([put("other", "coll"), grant("other", "Curator", ADA, "resource")]), "needs grant");
    accepted(&store, json!([put("b", "a"), put("a", "mine"), grant("b", "Viewer", "public", "resource")]));
}

#[test]
fn a_refusal_does_not_tell_a_hidden_resource_from_an_absent_one() {
    let store = repository(json!([]));
    let batches = |id: &str| {
        [
            grant(id, "Viewer", "public", "resource"),
            json!({"op":"delete","resource":id}),
            json!({"op":"put","resource":id}),
            json!({"op":"restrict","resource":id,"name":"x"}),
            put("new", id),
            put(id, "coll"),
        ]
    };
    for (hidden, absent) in batches("item").into_iter().zip(batches("none")) {
        let refusal = |change| {
            store.attempt(Some(ADA), json!([change])).map(drop).map_err(|error| (error.kind(), error.to_string()))
        };
        assert_eq!(
            refusal(hidden).unwrap_err(),
            refusal(absent).map_err(|(kind, text)| (kind, text.replace("none", "item"))).unwrap_err()
        );
    }
}

#[test]
fn leaving_nobody_to_grant_or_no_superuser_takes_force() {
    let store = repository(json!([]));
    let forced = |batch: &Value| {
        let mut options = WriteOptions::as_actor(ADA).unwrap();
        options.force = true;
        assert_eq!(store.apply_with(changes(batch).unwrap(), &options).unwrap().changed, 1);
    };
    let resign = json!([{"op":"revoke_all","resource":"mine"}]);
    refused(&store, resign.clone(), "nobody but superusers able to grant");
    forced(&resign);
    refused(&store, json!([{"op":"group","group":"staff"}]), "that is for superusers");
    store.given(json!([{"op":"add_member","group":"rolestore-admins","member":ADA}]));
    refused(&store, json!([{"op":"remove_person","person":"boss@example.edu"}]), "nobody but superusers");
    let last = json!([{"op":"remove_member","group":"rolestore-admins","member":ADA}]);
    refused(&store, last.clone(), "the last superuser");
    forced(&last);
}

#[test]
fn own_access_cannot_be_lengthened_on_a_policy_that_governs_nothing_yet() {
    let store = repository(json!([
        {"op":"grant","resource":"item","type":"Curator","agent":ADA,"scope":"policy","until":"2100-01-01"},
        {"op":"put","resource":"empty"},
        grant("empty", "Curator", ADA, "policy"),
        {"op":"restrict","resource":"empty","name":"term","scope":"policy","except":[ADA],"from":"2100-01-01"},
    ]));
    for agent in [ADA, "registered"] {
        refused(&store, json!([grant("file", "Curator", agent, "policy")]), "lengthen their own access");
    }
    refused(&store, json!([put("new", "item"), grant("new", "Curator", ADA, "policy")]), "may not");
    refused(&store, json!([{"op":"unrestrict","resource":"empty","name":"term"}]), "it keeps grant from them");
    accepted(&store, json!([grant("file", "Curator", "bo@example.edu", "policy")]));
}

#[test]
fn the_roles_of_a_deleted_resource_give_no_authority_to_make_it_again() {
    let roles = [grant("file", "Curator", ADA, "resource"), grant("file", "Viewer", "public", "resource")];
    let store = repository(json!([grant("item", "Contributor", ADA, "resource"), roles[0], roles[1]]));
    store.attempt(Some("boss@example.edu"), json!([{"op":"delete","resource":"file"}])).unwrap();
    refused(&store, json!([put("file", "item"), roles[0], roles[1]]), "needs grant in resource scope on `file`");
    assert!(store.undo(store.revision().unwrap(), &WriteOptions::as_actor("boss@example.edu").unwrap()).is_ok());
}

#[test]
fn a_type_that_passes_a_restriction_is_handed_out_only_by_those_who_pass_it_or_could_lift_it() {
    let store = repository(json!([
        grant("file", "Curator", ADA, "resource"),
        grant("file", "Downloader", "public", "resource"),
        {"op":"restrict","resource":"coll","name":"licence","scope":"policy","permissions":["download"],"only_roles":["Viewer"]},
    ]));
    let badge = json!([grant("file", "Viewer", "bo@example.edu", "resource")]);
    refused(&store, badge.clone(), "get round the restriction `licence`");
    store.given(json!([grant("file", "Viewer", ADA, "resource")]));
    accepted(&store, badge);
}
