//! Each rule of delegation, where it alone stands in the way. The rules overlap, so random batches seldom get there.

mod other_people;

use serde_json::{Value, json};

use crate::sandbox::Library;

const MODEL: &str = "
policy_depth = 2
permissions = { read = '', download = '', update = '', add_children = '', grant = '' }
[roles]
Viewer.permissions = ['read']
Downloader.permissions = ['read', 'download']
Depositor.permissions = ['add_children']
Steward.permissions = ['read', 'grant']
Curator.permissions = ['read', 'download', 'update', 'add_children', 'grant']
Root.permissions = ['*']
";
const ADA: &str = "ada@example.edu";
const BO: &str = "bo@example.edu";

fn with(mut change: Value, more: Value) -> Value {
    change.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    change
}

fn put(id: &str, keys: Value) -> Value {
    with(json!({"op": "put", "resource": id}), keys)
}

fn under(policy: &str, id: &str) -> Value {
    put(id, json!({"governed_by": policy}))
}

fn on(id: &str, role_type: &str, agent: &str) -> Value {
    json!({"op": "grant", "resource": id, "type": role_type, "agent": agent})
}

fn beneath(id: &str, role_type: &str, agent: &str) -> Value {
    with(on(id, role_type, agent), json!({"scope": "policy"}))
}

fn revoked(grant: Value) -> Value {
    with(grant, json!({"op": "revoke"}))
}

fn until(year: u16, grant: Value) -> Value {
    with(grant, json!({"until": format!("{year}-01-01")}))
}

fn restrict(id: &str, scope: &str, permission: &str, rule: Value) -> Value {
    with(json!({"op": "restrict", "resource": id, "name": "r", "scope": scope, "permissions": [permission]}), rule)
}

/// `item` is under `coll`, which is under `top`. Each of Ada's batches is refused in words that hold the text beside it.
#[track_caller]
fn refused(given: impl IntoIterator<Item = Value>, attempts: &[(&[Value], &str)]) {
    let store = Library::with_model(&MODEL.parse().unwrap());
    let tree =
        [put("top", json!({})), under("top", "coll"), under("coll", "item"), put("item", json!({"content": "x"}))];
    store.given(tree.into_iter().chain(given).collect());
    for (batch, why) in attempts {
        let said = store.attempt(Some(ADA), json!(batch)).map_err(|error| error.to_string());
        assert!(said.as_ref().is_err_and(|said| said.contains(why)), "{}: {said:?}", json!(batch));
    }
}

#[test]
fn grant_in_one_scope_gives_no_say_in_the_other() {
    let (why, nobody) = ("needs grant in policy scope", json!({"only": []}));
    refused(
        [on("coll", "Curator", ADA), beneath("coll", "Viewer", BO)],
        &[
            (&[beneath("coll", "Viewer", "public")], why),
            (&[revoked(beneath("coll", "Viewer", BO))], why),
            (&[restrict("coll", "policy", "read", nobody.clone())], why),
            (&[restrict("coll", "both", "read", nobody)], why),
            (&[put("coll", json!({"inherit": false}))], why),
        ],
    );
    refused([beneath("item", "Steward", ADA)], &[(&[json!({"op": "delete", "resource": "item"})], "may not delete")]);
}

#[test]
fn seeing_a_resource_or_its_policy_gives_no_say_over_it() {
    refused(
        [on("item", "Viewer", ADA), on("coll", "Downloader", ADA), on("top", "Depositor", ADA)],
        &[
            (&[revoked(on("item", "Viewer", BO))], "do not hold grant"),
            (&[put("item", json!({"content": "x"}))], "do not hold update"),
            (&[put("item", json!({"inherit": false}))], "change what `item` inherits"),
            (&[put("coll", json!({"content": "y"}))], "change the description"),
        ],
    );
    refused(
        [on("coll", "Depositor", ADA), on("item", "Viewer", BO)],
        &[(&[put("item", json!({}))], "do not hold update")],
    );
}

#[test]
fn a_move_needs_a_say_over_where_it_goes_and_what_it_leaves() {
    refused(
        [
            on("item", "Curator", ADA),
            on("top", "Depositor", ADA),
            restrict("item", "resource", "update", json!({"only": []})),
        ],
        &[
            (&[under("top", "new"), under("new", "item")], "do not hold add_children"),
            (&[put("item", json!({"governed_by": null}))], "out from under all its policies"),
            (&[json!({"op": "delete", "resource": "item"})], "a restriction keeps them"),
        ],
    );
    let mover = || [on("item", "Steward", ADA), on("top", "Depositor", ADA)];
    let barred = restrict("coll", "policy", "read", json!({"except": [BO]}));
    refused(mover().into_iter().chain([barred]), &[(&[under("top", "item")], "get round the restriction")]);
    let elsewhere = [under("top", "other"), on("other", "Depositor", ADA), beneath("other", "Downloader", BO)];
    refused(mover().into_iter().chain(elsewhere), &[(&[under("other", "item")], "give anyone new access")]);
}

#[test]
fn nothing_is_handed_out_or_lengthened_beyond_the_actors_own() {
    let admitting = restrict("top", "policy", "update", json!({"only_roles": ["Depositor"]}));
    refused(
        [on("item", "Steward", ADA), until(2100, on("item", "Downloader", BO)), on("coll", "Curator", ADA), admitting],
        &[
            (&[until(2200, on("item", "Downloader", BO))], "it conveys download"),
            (&[on("coll", "Depositor", BO)], "get round the restriction"),
        ],
    );
    refused(
        [until(2100, on("item", "Curator", ADA)), until(2100, beneath("item", "Curator", ADA))],
        &[
            (&[on("item", "Root", BO)], "every permission declared later"),
            (&[with(on("item", "Viewer", "public"), json!({"from": "2150-01-01"}))], "lengthen their own access"),
            (&[with(on("item", "Curator", ADA), json!({"until": null}))], "lengthen their own access"),
            (&[beneath("item", "Viewer", "public")], "lengthen their own access"),
        ],
    );
}

#[test]
fn a_grant_on_a_policy_is_judged_on_all_that_it_reaches_however_many() {
    for siblings in [0, 300] {
        // Ada's role on `top` runs out above the files, and she may grant on only the first.
        let files = [under("item", "a"), on("a", "Steward", ADA), under("item", "b"), on("b", "Viewer", ADA)];
        let siblings = (0..siblings).map(|number| under("coll", &format!("item {number}")));
        let given = [beneath("top", "Steward", ADA)].into_iter().chain(files).chain(siblings);
        refused(given, &[(&[beneath("coll", "Viewer", BO)], "they do not hold grant there")]);
    }
}

#[test]
fn a_restriction_beneath_is_not_lifted_or_passed_from_above() {
    let keeping = |permission| restrict("coll", "policy", permission, json!({"only_roles": ["Curator"]}));
    refused(
        [
            beneath("coll", "Curator", ADA),
            keeping("grant"),
            put("item", json!({"inherit": false})),
            on("item", "Steward", ADA),
        ],
        &[
            (&[json!({"op": "unrestrict", "resource": "coll", "name": "r"})], "it keeps grant from them"),
            (&[keeping("download")], "it keeps grant from them"),
        ],
    );
    let admitting = restrict("file", "both", "download", json!({"only_roles": ["Viewer"]}));
    refused(
        [beneath("coll", "Curator", ADA), under("item", "file"), admitting],
        &[(&[beneath("coll", "Viewer", ADA)], "get round the restriction")],
    );
}

#[test]
fn an_empty_group_a_superuser_or_someone_barred_is_nobody_to_grant() {
    let why = "nobody but superusers able to grant";
    let given = [
        json!({"op": "group", "group": "empty"}),
        json!({"op": "add_member", "group": "rolestore-admins", "member": "user:root"}),
        restrict("item", "resource", "grant", json!({"except": [BO]})),
    ];
    let curators = [ADA, BO, "empty", "user:root"].map(|agent| beneath("coll", "Curator", agent));
    refused(given.into_iter().chain(curators), &[(&[revoked(beneath("coll", "Curator", ADA))], why)]);
    let admitting = restrict("item", "resource", "grant", json!({"only_roles": ["Viewer"]}));
    let given = [beneath("coll", "Curator", ADA), beneath("coll", "Viewer", ADA), admitting];
    refused(given, &[(&[revoked(beneath("coll", "Viewer", ADA))], why)]);
}
