//! The creator role, and a permission of its own for deleting.

use super::*;

/// Anyone signed in may deposit in `coll`, and then is an Editor of their deposit. Ada curates it.
fn repository() -> Library {
    let store = Library::new();
    store.given(json!([
        put("coll", json!({"creator_role": "editor"})),
        grant("coll", "Contributor", "registered", "resource"),
        grant("coll", "Curator", ADA, "resource"),
        grant("coll", "Curator", ADA, "policy"),
    ]));
    store
}

fn roles(store: &Library, resource: &str) -> Vec<String> {
    store.view().unwrap().roles(resource).unwrap().iter().map(ToString::to_string).collect()
}

#[test]
fn a_work_and_its_files_are_one_deposit_with_one_creator_role() {
    let store = repository();
    let deposit = json!([under("work", "file"), under("coll", "work")]);
    assert_eq!(preview(&store, Some(BO), deposit.clone()).changes.len(), 4);
    assert_eq!(store.attempt(Some(BO), deposit.clone()).unwrap().changed, 4);
    assert_eq!(roles(&store, "work"), ["resource", "policy"].map(|scope| format!("Editor to `{BO}` in {scope} scope")));
    assert_eq!(roles(&store, "file"), [""; 0]);
    assert_eq!(store.attempt(Some(BO), deposit).unwrap().changed, 0);
    refused(
        store.attempt(Some(BO), json!([under("coll", "other"), grant("other", "Viewer", CY, "resource")])),
        "may not",
    );
}

#[test]
fn the_nearest_policy_whose_roles_reach_a_resource_gives_the_role_and_only_to_an_actor() {
    let store = repository();
    store.given(json!([
        with(under("coll", "near"), json!({"creator_role": "Viewer"})),
        with(under("coll", "apart"), json!({"inherit": false})),
        grant("near", "Contributor", BO, "resource"),
        grant("apart", "Contributor", BO, "resource"),
        enrol("rolestore-admins", CY),
    ]));
    store.attempt(Some(BO), json!([under("near", "a"), under("apart", "b")])).unwrap();
    store.attempt(Some(CY), json!([under("coll", "c")])).unwrap();
    store.given(json!([under("coll", "d")]));
    store.attempt(Some(ADA), json!([under("coll", "e"), {"op": "replace", "resource": "e", "roles": []}])).unwrap();
    assert_eq!(["a", "b", "c", "d", "e"].map(|id| roles(&store, id).len()), [2, 0, 2, 0, 0]);
    assert!(roles(&store, "a")[0].starts_with("Viewer"));
}

#[test]
fn setting_or_clearing_it_takes_what_granting_it_in_policy_scope_takes() {
    let store = repository();
    let set = |person, role_type: Value| {
        store.attempt(Some(person), json!([put("coll", json!({"creator_role": role_type}))]))
    };
    store.given(json!([
        grant("coll", "Curator", BO, "resource"),
        grant("coll", "grant", CY, "policy"),
        grant("coll", "Viewer", CY, "policy")
    ]));
    refused(set(BO, json!("Viewer")), "needs grant in policy scope");
    refused(set(CY, Value::Null), "it conveys download");
    set(ADA, Value::Null).unwrap();
    refused(set(CY, json!("Editor")), "it conveys download");
    set(CY, json!("Viewer")).unwrap();
    store.attempt(Some(BO), json!([under("coll", "work")])).unwrap();
    refused(
        store.attempt(Some("user:dee"), json!([with(under("coll", "own"), json!({"creator_role": "Curator"}))])),
        "may not",
    );
}

#[test]
fn it_is_in_the_history_and_holds_its_type_in_the_model() {
    let store = repository();
    assert!(
        amend_model(&store, "[roles.Editor]", "[roles.Redactor]").unwrap_err().to_string().contains("drops `Editor`")
    );
    amend_model(&store, "[roles.Editor]", "[roles.EDITOR]").unwrap();
    let cleared = store.given(json!([put("coll", json!({"creator_role": null}))])).revision;
    assert_eq!(log(&store, cleared), ["changed `coll`: creator_role none (was \"EDITOR\")"]);
    store.undo(cleared, &WriteOptions::default()).unwrap();
    assert_eq!(json!(store.view().unwrap().resource("coll").unwrap())["creator_role"], "EDITOR");
}

#[test]
fn whoever_may_delete_their_upload_may_undo_it_and_undo_deleting_it() {
    let store = optics();
    submit(&store, "article", ADA);
    let upload = || {
        store
            .attempt(Some(ADA), json!([with(under("article/submission", "draft"), json!({"title": "Draft"}))]))
            .unwrap()
    };
    store.undo(upload().revision, &actor(ADA)).unwrap();
    assert!(!store.view().unwrap().exists("draft").unwrap());
    upload();
    let deleted = store.attempt(Some(ADA), json!([{"op": "delete", "resource": "draft"}])).unwrap();
    store.undo(deleted.revision, &actor(ADA)).unwrap();
    assert!(store.check("draft", "update", &user(ADA)).unwrap());
    store
        .given(json!([{"op": "restrict", "resource": "draft", "name": "lock", "permissions": ["update"], "only": []}]));
    refused(store.attempt(Some(ADA), json!([{"op": "delete", "resource": "draft"}])), "a restriction keeps them");
}

#[test]
fn no_actor_puts_a_file_outside_the_stages_and_the_owner_is_warned() {
    let store = optics();
    submit(&store, "article", ADA);
    store.given(json!([under("article/editing", "proof"), enrol("rolestore-admins", CY)]));
    for (person, id) in [(ADA, "loose"), (EDITOR, "proof"), (CY, "loose")] {
        refused(store.attempt(Some(person), json!([under("article", id)])), "each of its files is in a stage");
    }
    assert!(store.given(json!([under("article", "loose")])).warnings[0].contains("outside all its stages"));
}

#[test]
fn whoever_is_unassigned_gives_up_their_uploads_except_where_they_have_another_part() {
    let store = optics();
    submit(&store, "article", ADA);
    let upload = |person, stage: &str, id| store.attempt(Some(person), json!([under(&format!("article/{stage}"), id)]));
    let uploads = |person| found(&store, Search::new("").permission("delete"), &user(person)).join(" ");
    let copying = assignment(&store, BO, "copyeditors", &[]);
    let funding = assignment(&store, BO, "funding_coordinators", &["submission"]);
    let own_copying = assignment(&store, ADA, "copyeditors", &[]);
    for assigned in [&copying, &funding, &own_copying] {
        store.assign(assigned, &actor(EDITOR)).unwrap();
    }
    for (person, stage, id) in
        [(BO, "editing", "copy"), (BO, "editing", "proof"), (BO, "submission", "budget"), (ADA, "editing", "revision")]
    {
        upload(person, stage, id).unwrap();
    }
    store.promote("proof", None, &actor(EDITOR)).unwrap();
    assert_eq!(uploads(BO), "budget copy proof");

    for assigned in [&copying, &own_copying] {
        store.unassign(assigned, &actor(EDITOR)).unwrap();
    }
    assert_eq!([BO, ADA].map(uploads), ["budget", "revision"]);
    assert_eq!(store.permissions("proof", &user(BO)).unwrap(), [""; 0]);
}
