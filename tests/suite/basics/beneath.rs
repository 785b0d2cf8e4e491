//! Changes to a policy that pass where they are made, and break a rule only on something beneath.

use rolestore::{ErrorKind, Model};
use serde_json::{Value, json};

use crate::sandbox::Library;

const ADA: &str = "ada@example.edu";

fn role(op: &str, resource: &str, role_type: &str, agent: &str) -> Value {
    json!({"op":op,"resource":resource,"type":role_type,"agent":agent,"scope":"policy"})
}

/// `top` holds `coll`, which holds `item`, which holds `file`. Roles reach two hops.
fn repository(more: Value) -> Library {
    let toml = Model::preset("default").unwrap().to_toml().replace("policy_depth = 32", "policy_depth = 2");
    let store = Library::with_model(&toml.parse().unwrap());
    let links = [("top", None), ("coll", Some("top")), ("item", Some("coll")), ("file", Some("item"))];
    store.given(links.map(|(id, policy)| json!({"op":"put","resource":id,"governed_by":policy})).into());
    store.given(more);
    store
}

#[track_caller]
fn refused(store: &Library, change: Value, why: &str) {
    let error = store.attempt(Some(ADA), json!([change])).unwrap_err();
    assert!(error.kind() == ErrorKind::Refused && error.to_string().contains(why), "{error}");
}

#[test]
fn a_new_role_may_not_reach_deeper_than_the_actors_own() {
    let store = repository(json!([role("grant", "top", "Curator", ADA)]));
    refused(&store, role("grant", "coll", "Viewer", "staff"), "new access to a resource beneath");
    store.given(json!([role("grant", "coll", "Curator", ADA)]));
    assert_eq!(store.attempt(Some(ADA), json!([role("grant", "coll", "Viewer", "staff")])).unwrap().changed, 1);
}

#[test]
fn a_new_role_may_not_outlast_the_actors_own_beneath() {
    let lease =
        json!({"op":"grant","resource":"item","type":"Curator","agent":ADA,"scope":"policy","until":"2100-01-01"});
    refused(&repository(json!([lease])), role("grant", "item", "Viewer", "public"), "lengthen their own access");
}

fn for_viewers_only() -> Value {
    json!({"op":"restrict","resource":"file","name":"closed","only_roles":["Viewer"]})
}

#[test]
fn a_lesser_role_may_not_take_the_actor_past_a_restriction_beneath() {
    let store = repository(json!([role("grant", "item", "Curator", ADA), for_viewers_only()]));
    refused(&store, role("grant", "item", "Viewer", ADA), "may not lift the restrictions of a resource beneath");
}

#[test]
fn revoking_a_lesser_role_may_not_strand_a_resource_beneath() {
    let roles = [role("grant", "item", "Curator", ADA), role("grant", "item", "Viewer", ADA)];
    let store = repository(json!([roles[0], roles[1], for_viewers_only()]));
    refused(&store, role("revoke", "item", "Viewer", ADA), "nobody but superusers able to grant");
}
