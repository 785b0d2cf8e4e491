//! A Solr collection with unstored fields, whose application sends the access fields itself.

use std::sync::Arc;

use rolestore::engines::{Engine, document_fields};
use serde_json::{Value, json};

use super::index::{Index, Store, Writer, closed, ids};

fn in_place() -> Index {
    Index::new(Engine::Solr, Writer::Application, "&replicationFactor=2", json!({}))
}

/// The application's document, with the fields that the store gives now.
fn document(store: &Store, id: &str) -> Value {
    let mut fields = store.store.read(|view| document_fields(view, None, &[id.to_owned()])).unwrap();
    let mut document = fields.remove(id).unwrap();
    document["id"] = json!(id);
    document["ocr_tei"] = json!("harbour");
    document
}

#[test]
#[ignore = "needs scripts/test-engines"]
fn unstored_fields_are_kept_and_a_late_write_shows_nothing() {
    let store = Store::with_items(2);
    let index = in_place();
    assert!(store.store.read(|view| document_fields(view, None, &[])).unwrap_err().message().contains("in place"));
    index.sync(&store);
    let early = document(&store, "item:0");
    index.add(&[early.clone(), document(&store, "item:1"), json!({"id": "no resource"})]);
    assert_eq!(store.public(&index), ids([]));
    assert_eq!(index.sync(&store).outdated, 0);
    assert_eq!(store.public(&index), ids(["item:0", "item:1"]));

    store.given(json!([closed("item:0")]));
    assert_eq!(store.public(&index), ids(["item:1"]));
    assert_eq!(index.sync(&store).outdated, 1);
    assert_eq!((index.outdated(), store.public(&index)), (ids(["item:0"]), ids(["item:1"])));
    assert_eq!(index.matching(&json!("ocr_tei:harbour")), ids(["item:0", "item:1"]));
    index.bring_level(&store, 10);

    // It arrives long after the revoke, whole or as an update of the access fields alone.
    let set = |name: &str| json!({"set": early[name]});
    let update = json!({"id": "item:0", "rolestore_access": set("rolestore_access"), "rolestore_checked_by": set("rolestore_checked_by")});
    for late in [early.clone(), update] {
        index.add(&[late]);
        assert_eq!(store.public(&index), ids(["item:1"]));
        assert_eq!(index.sync(&store).outdated, 1);
        assert_eq!(store.public(&index), ids(["item:1"]));
        index.bring_level(&store, 10);
    }
    store.given(json!([{"op": "unrestrict", "resource": "item:0", "name": "closed"}]));
    index.bring_level(&store, 10);
    assert_eq!((index.outdated(), store.public(&index)), (ids([]), ids(["item:0", "item:1"])));
}

#[test]
#[ignore = "needs scripts/test-engines"]
fn a_document_that_is_read_and_indexed_again_loses_its_mark() {
    let store = Store::with_items(1);
    let index = in_place();
    index.add(&[json!({"id": "item:0"})]);
    index.bring_level(&store, 10);
    let mut copy = index.try_documents(&index.everything(), &["*"]).unwrap();
    store.given(json!([closed("item:0")]));
    index.bring_level(&store, 10);
    copy[0].as_object_mut().unwrap().remove("_version_");
    index.add(&copy);
    assert_eq!(store.public(&index), ids([]));
}

#[test]
#[ignore = "needs scripts/test-engines"]
fn a_schema_in_which_an_update_would_not_be_in_place_is_refused() {
    let store = Store::with_items(1);
    for (change, reason) in [
        // As Blacklight declares it.
        (
            json!({"replace-field": {"name": "_version_", "type": "plong", "indexed": true, "stored": true}}),
            "`_version_`",
        ),
        (json!({"add-copy-field": {"source": "*", "dest": "_text_"}}), "`rolestore_checked_by`"),
    ] {
        let index = in_place();
        index.post("/schema", &change);
        let error = index.syncing(|_| ()).catch_up(&mut Arc::clone(&store.store)).unwrap_err();
        assert!(error.message().contains(reason), "{error}");
    }
}

#[test]
#[ignore = "needs scripts/test-engines"]
fn random_histories_give_what_search_does() {
    super::histories::random_histories_in_place();
}
