//! Guarded fields: absent for whoever may not read them, and kept from whoever may not write them.

use rolestore::audit::LogQuery;

use super::*;
use crate::sandbox::Terminal;

const MODEL: &str = "
permissions = { read = '', update = '', add_children = '', audit = '', grant = '', see_donor = '', set_rights = '' }
[roles]
Viewer.permissions = ['read']
Depositor.permissions = ['read', 'add_children']
Cataloguer.permissions = ['read', 'update', 'audit']
Archivist.permissions = ['*']
[fields]
donor = { read = 'see_donor' }
rights = { write = 'set_rights' }
";

fn described(keys: Value) -> Value {
    put("item", json!({"fields": keys}))
}

/// Ada is the archivist of `item`, and Bo catalogues it.
fn archive() -> Library {
    let store = Library::with_model(&MODEL.parse().unwrap());
    store.given(json!([
        put("coll", json!({})),
        under("coll", "item"),
        described(json!({"donor": ["Quill"], "subject": ["maps"]})),
        grant("coll", "Archivist", ADA, "policy"),
        grant("coll", "Cataloguer", BO, "policy"),
    ]));
    store
}

fn fields_for(store: &Library, person: &str) -> Value {
    json!(store.view().unwrap().describe("item", &user(person)).unwrap().map(|described| described.fields))
}

#[test]
fn describe_leaves_out_what_the_caller_may_not_read_and_treats_hidden_and_absent_alike() {
    let terminal = Terminal::empty();
    terminal.run_args(&["init", "--model", "-"], MODEL.as_bytes()).exits(0);
    terminal.ok("put item --title Map --field donor=Quill --field subject=maps");
    terminal.ok("grant item Viewer staff");
    terminal.ok("grant item see_donor ada@example.edu");
    let described = |caller: &str| terminal.ok(&format!("describe item --json --group staff {caller}")).json();
    assert_eq!(
        described(""),
        json!({"resource": "item", "kind": null, "title": "Map", "fields": {"subject": ["maps"]}})
    );
    assert_eq!(described("--user ada@example.edu")["fields"]["donor"], json!(["Quill"]));
    let [hidden, absent] =
        ["item", "nothing"].map(|id| terminal.run(&format!("describe {id} --user ada@example.edu")).exits(1));
    assert_eq!((hidden.out, hidden.err), (absent.out, absent.err));
}

#[test]
fn guarding_a_field_is_in_force_when_it_is_acknowledged_and_so_is_lifting_the_guard() {
    let mut store = archive();
    let finds = |store: &Library, word| found(store, Search::new(word), &user(BO)).len();
    assert_eq!([finds(&store, "quill"), finds(&store, "maps")], [0, 1]);
    amend_model(&store, "[fields.donor]", "[fields.subject]").unwrap();
    for _ in 0..2 {
        assert_eq!([finds(&store, "quill"), finds(&store, "maps")], [1, 0]);
        assert_eq!(fields_for(&store, BO), json!({"donor": ["Quill"]}));
        store.reopen(|_| ());
    }
}

#[test]
fn a_put_keeps_what_its_actor_may_not_read_and_may_not_name_it() {
    let store = archive();
    for guess in [json!(["Quill"]), json!(["Nib"]), json!([])] {
        refused(store.attempt(Some(BO), json!([described(json!({"donor": guess}))])), "may not set the field `donor`");
    }
    assert_eq!(store.attempt(Some(BO), json!([described(json!({"subject": ["maps"]}))])).unwrap().changed, 0);
    let cleared = store.attempt(Some(BO), json!([described(Value::Null)])).unwrap();
    assert_eq!(fields_for(&store, ADA), json!({"donor": ["Quill"]}));
    store.undo(cleared.revision, &actor(BO)).unwrap();
    assert_eq!(fields_for(&store, ADA), json!({"donor": ["Quill"], "subject": ["maps"]}));
}

#[test]
fn on_a_new_resource_only_the_write_permission_is_judged_with_the_creator_role_counted() {
    let store = archive();
    store.given(json!([grant("coll", "Depositor", CY, "resource")]));
    let deposit = |id, fields| store.attempt(Some(CY), json!([with(under("coll", id), json!({"fields": fields}))]));
    deposit("first", json!({"donor": ["Nib"]})).unwrap();
    refused(deposit("second", json!({"rights": ["open"]})), "that needs set_rights");
    store.given(json!([put("coll", json!({"creator_role": "set_rights"}))]));
    deposit("second", json!({"rights": ["open"]})).unwrap();
}

#[test]
fn the_history_and_previews_are_those_of_a_resource_without_the_field() {
    let store = archive();
    store.given(json!([described(json!({"donor": ["Nib"], "subject": ["maps"]}))]));
    store.given(json!([described(json!({"donor": ["Reed"]}))]));
    let mut query = LogQuery::default();
    query.viewer = Some(user(BO));
    let log = json!(store.view().unwrap().log(&query).unwrap());
    let numbers = Vec::from_iter(log["revisions"].as_array().unwrap().iter().map(|revision| &revision["revision"]));
    assert_eq!(numbers, [3, 1]);
    assert!(!log.to_string().contains("donor"), "{log}");
    let shown = preview(&store, Some(BO), json!([described(json!({"subject": ["charts"]}))])).changes;
    assert_eq!(json!(shown), json!([described(json!({"subject": ["charts"]}))]));
}

#[test]
fn a_model_whose_guard_would_not_hold_is_refused() {
    let error = |more: &str| format!("{MODEL}{more}").parse::<Model>().unwrap_err().to_string();
    assert!(error("title = { read = 'see_donor' }").contains("`title` is not a field"));
    assert!(error("place = { read = 'see_place' }").contains("undeclared permission `see_place`"));
    let operation =
        "[operations.thank]\npolicies = [{ when = { field = 'donor', value = 'Quill' }, effect = 'permit' }]";
    assert!(error(operation).contains("tests the field `donor`"));
}

#[test]
fn a_field_or_a_kind_that_misses_its_guard_by_letter_case_is_warned_of_whichever_comes_first() {
    let open: Model = "[permissions]\nread = 'See it'\nsecret = 'See donors'".parse().unwrap();
    let guarding = "item_kinds = ['Item']\n[permissions]\nread = 'See it'\nsecret = 'See donors'\n[fields]\ndonor = { read = 'secret' }";
    let letter = |id| json!([put(id, json!({"kind": "item", "fields": {"Donor": ["Quill"], "donor": ["Nib"]}}))]);
    let expected = [
        "the field `Donor` is open to every reader; the model guards `donor`, in that letter case",
        "the kind `item` closes nothing beneath it; the model's kind of item is `Item`",
    ];
    let store = Library::with_model(&open);
    assert_eq!(store.given(letter("first")).warnings, [""; 0]);
    assert_eq!(store.given(json!([{"op": "model", "toml": guarding}])).warnings, expected);
    assert_eq!(store.given(letter("second")).warnings, expected);
    assert_eq!(store.given(json!([put("first", json!({"title": "A letter"}))])).warnings, [""; 0]);
}
