//! Syncing onto documents that belong to someone else.

use std::sync::Arc;

use rolestore::engines::Engine;
use serde_json::json;

use super::index::{Index, Store, Writer, closed, ids};

pub fn only_our_fields_change_and_a_document_without_them_is_hidden(engine: Engine) {
    let (store, index) = (Store::with_items(3), Index::shared(engine));
    if engine == Engine::Solr {
        let fields = json!([
            {"name": "label", "type": "text"},
            {"name": "shelf", "type": "string", "stored": false},
            {"name": "all", "type": "text", "stored": false, "multiValued": true},
        ]);
        index.post("/schema", &json!({"add-field": fields}));
        index.post("/schema", &json!({"add-copy-field": {"source": "label", "dest": ["all", "label_str"]}}));
    }
    let theirs = |id| json!({"id": id, "label": "Harbour map", "shelf": "B7"});
    index.add(&["item:0", "item:1", "no resource", " item:2"].map(theirs));
    assert_eq!(index.sync(&store).sent, 4);
    assert_eq!(store.public(&index), ids(["item:0", "item:1"]));

    index.add(&["item:1", "item:2"].map(theirs));
    assert_eq!(store.public(&index), ids(["item:0"]));
    assert_eq!(index.sync(&store).sent, 2);
    assert_eq!(store.public(&index), ids(["item:0", "item:1", "item:2"]));

    store.given(json!([
        closed("item:0"),
        {"op": "delete", "resource": "item:1"},
        {"op": "put", "resource": "item:2", "title": "Not ours to send"},
        {"op": "put", "resource": "no document", "governed_by": "coll"},
        {"op": "put", "resource": "no resource", "governed_by": "coll"},
    ]));
    let report = index.sync(&store);
    assert_eq!((report.sent, report.missing), (3, 1));
    assert_eq!(store.public(&index), ids(["item:2", "no resource"]));
    let harbour = if engine == Engine::Solr { json!("all:harbour") } else { json!({"match": {"label": "harbour"}}) };
    let mut kept = index.try_documents(&harbour, &["id", "label", "shelf"]).unwrap();
    kept.sort_by_key(|document| document["id"].to_string());
    assert_eq!(kept, [" item:2", "item:0", "item:1", "item:2", "no resource"].map(theirs));
}

pub fn a_schema_that_would_lose_fields_is_refused(engine: Engine) {
    let store = Store::with_items(1);
    let refuses = |index: &Index, reason: &str| {
        let error = index.try_sync(&store).unwrap_err();
        assert!(error.message().contains(reason), "{error}");
    };
    if engine == Engine::Solr {
        let index = Index::shared(engine);
        index.post("/schema", &json!({"add-field": {"name": "ocr", "type": "text", "stored": false}}));
        refuses(&index, "would lose the fields `ocr`");
        index.post("/schema", &json!({"add-copy-field": {"source": "ignored_pages", "dest": "ocr"}}));
        refuses(&index, "would lose the fields `ocr`");
        index.post("/schema", &json!({"replace-field": {"name": "rolestore_access", "type": "text"}}));
        refuses(&index, "the field `rolestore_access`");
        refuses(&Index::new(engine, Writer::Both, "&tlogReplicas=1", json!({})), "TLOG or PULL");
    } else {
        for (mapping, reason) in [
            (json!({"_source": {"excludes": ["ocr"]}}), "would lose fields"),
            (json!({"_source": {"enabled": false}}), "would lose fields"),
            (json!({"_routing": {"required": true}}), "not routed by their ids"),
        ] {
            refuses(&Index::new(engine, Writer::Both, "", mapping), reason);
        }
    }
    let lacking_text = Index::shared(engine);
    let error = lacking_text.syncing(|options| options.own = true).catch_up(&mut Arc::clone(&store.store)).unwrap_err();
    assert!(error.help().unwrap().contains("the schema for"), "{error}");
    assert_eq!(store.store.synced_indexes().unwrap().indexes, []);
}

pub fn own_never_overwrites_a_users_documents(engine: Engine) {
    let (store, index) = (Store::with_items(1), Index::owned(engine));
    index.store_content();
    let theirs = [json!({"id": "item:0", "title": "Theirs"})];
    index.add(&theirs);
    assert!(index.try_sync(&store).unwrap_err().message().contains("would overwrite"));
    let mut host = Arc::clone(&store.store);
    index.syncing(|options| options.own = false).catch_up(&mut host).unwrap();
    assert!(index.try_sync(&store).unwrap_err().message().contains("synced with the access fields alone"));
    let afresh = index.syncing(|options| options.afresh = true).catch_up(&mut host);
    assert!(afresh.unwrap_err().message().contains("would overwrite"));
    assert_eq!(index.try_documents(&index.everything(), &["id", "title"]).unwrap(), theirs);
}
