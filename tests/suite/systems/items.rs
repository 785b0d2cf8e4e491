//! Nothing in an item is open to someone who may not read the item.

use rolestore::audit::WhoQuery;

use super::*;

/// Everyone signed in has a role on `file`, and only `staff` may read `item`.
fn paper(preset: &str) -> Library {
    let store = Library::with_model(&Model::preset(preset).unwrap());
    store.given(json!([
        put("coll", json!({})),
        with(under("coll", "item"), json!({"kind": "Item"})),
        under("item", "file"),
        grant("file", "Downloader", "registered", "resource"),
        grant("item", "Viewer", "staff", "resource"),
        enrol("staff", ADA),
    ]));
    store
}

/// Whether a person may download the file, on which check and search agree.
fn downloads(store: &Library, person: &str) -> bool {
    let allowed = store.check("file", "download", &user(person)).unwrap();
    assert_eq!(found(store, Search::new("").permission("download"), &user(person)) == ["file"], allowed);
    allowed
}

#[test]
fn a_file_follows_who_may_read_its_item_and_says_so() {
    let store = paper("escidoc");
    assert_eq!([ADA, BO].map(|person| downloads(&store, person)), [true, false]);
    let opening = with(grant("item", "Viewer", BO, "resource"), json!({"from": "2080-01-01"}));
    let gains = json!(preview(&store, None, json!([opening])).impact.unwrap().gains).to_string();
    assert!(gains.contains("\"file\""), "{gains}");
    store.given(json!([opening]));
    let why = store.view().unwrap().explain("file", "download", &user(BO)).unwrap().sentences.join(" ");
    assert!(why.contains("may not read the item `item`") && why.contains("to allowed at 2080"), "{why}");
    let holders = store.view().unwrap().who("file", "download", &WhoQuery::default()).unwrap().holders;
    assert_eq!(
        Vec::from_iter(holders.iter().map(|holder| holder.audience.to_string())),
        ["staff + registered", ADA, "rolestore-admins"]
    );
    store.given(json!([with(opening, json!({"from": null}))]));
    assert!(downloads(&store, BO));
}

#[test]
fn any_model_can_switch_the_rule_on_and_off() {
    let mut store = paper("default");
    store.reindex().unwrap();
    assert!(downloads(&store, BO));
    let switched = format!("item_kinds = ['Item']\n{}", store.model().unwrap());
    let losses = json!(preview(&store, None, json!([{"op": "model", "toml": switched}])).impact.unwrap().losses);
    assert_eq!((&losses[0]["agent"], &losses[0]["examples"]), (&json!("registered"), &json!(["file"])));
    let on = store.given(json!([{"op": "model", "toml": switched}])).revision;
    assert!(!downloads(&store, BO));
    store.reindex().unwrap();
    store.reopen(|_| ());
    assert!(!downloads(&store, BO));
    store.undo(on, &WriteOptions::default()).unwrap();
    assert!(downloads(&store, BO));
    assert!(!store.check("file", "download", &caller(json!({"user": BO, "as_of": on}))).unwrap());
}

#[test]
fn changing_whether_something_is_an_item_takes_grant() {
    let store = paper("escidoc");
    store.given(json!([grant("item", "Depositor", CY, "resource"), grant("coll", "Contributor", CY, "resource")]));
    refused(
        store.attempt(Some(CY), json!([put("item", json!({"kind": "Folder"}))])),
        "change whether `item` is an item",
    );
    store.attempt(Some(CY), json!([with(under("coll", "new"), json!({"kind": "Item"}))])).unwrap();
}
