//! What only Solr does.

use std::process::Command;
use std::sync::Arc;

use rolestore::engines::Engine;
use serde_json::{Value, json};

use super::index::{Index, Store, closed, ids, items, script};
use crate::sandbox::Terminal;
use crate::service::harness::Server;

#[test]
#[ignore = "needs scripts/test-engines"]
fn a_solr_that_is_in_no_cluster_is_synced_too() {
    let (store, index) = (Store::with_items(2), Index::standalone());
    index.add(&["item:0", "item:1"].map(|id| json!({"id": id})));
    index.sync(&store);
    store.given(json!([closed("item:0")]));
    assert_eq!((index.sync(&store).sent, store.public(&index)), (1, ids(["item:1"])));
}

#[test]
#[ignore = "needs scripts/test-engines"]
fn a_leader_or_a_follower_is_refused() {
    let store = Store::with_items(1);
    let leader = Index::standalone();
    for (name, part, is_refused) in [
        ("leader", json!({"replicateAfter": "commit"}), true),
        ("follower", json!({"leaderUrl": leader.url}), true),
        ("follower", json!({"enable": false, "leaderUrl": leader.url}), false),
    ] {
        let index = Index::standalone();
        let handler = json!({"name": "/replication", "class": "solr.ReplicationHandler", name: part});
        index.post("/config", &json!({"add-requesthandler": handler}));
        let refusal = index.try_sync(&store).err().map(|error| error.message().contains("leader and follower"));
        assert_eq!(refusal, is_refused.then_some(true), "{handler}");
    }
}

#[test]
#[ignore = "needs scripts/test-engines"]
fn an_unstored_field_is_refused_as_soon_as_any_shard_uses_it() {
    // Some of these ids are on each shard.
    for (id, field) in [("item:0", "ocr_tei"), ("item:1", "_text_"), ("item:2", "ocr_str"), ("item:3", "ocr_tei")] {
        let (store, index) = (Store::with_items(4), Index::shared(Engine::Solr));
        index.add(&[json!({"id": id})]);
        let (mut sync, mut host) = (index.syncing(|_| ()), Arc::clone(&store.store));
        assert_eq!(sync.catch_up(&mut host).unwrap().sent, 1);
        // On disk and out of the log, but not yet searchable.
        index.post("/update", &json!([{"id": id, field: "harbour"}]));
        index.post("/update", &json!({"commit": {"openSearcher": false}}));
        store.given(json!([closed(id)]));
        let error = sync.catch_up(&mut host).unwrap_err();
        assert!(error.message().contains(&format!("would lose the fields `{field}`")), "{error}");
        assert_eq!(index.matching(&json!(format!("{field}:harbour"))), ids([id]));
    }
}

#[test]
#[ignore = "needs scripts/test-engines"]
fn nested_documents_are_refused_and_left_whole() {
    for children in ["parts", "_childDocuments_"] {
        let (store, index) = (Store::with_items(2), Index::shared(Engine::Solr));
        index.add(&[json!({"id": "item:0", children: [{"id": "item:1"}]})]);
        let error = index.try_sync(&store).unwrap_err();
        assert!(error.message().contains("is a parent or a child"), "{error}");
        assert_eq!(index.matching(&json!("_root_:item\\:0")), ids(["item:0", "item:1"]));
    }
}

#[test]
#[ignore = "needs scripts/test-engines"]
fn a_commit_that_is_ignored_leaves_old_documents_hidden() {
    let (store, index) = (Store::with_items(2), Index::owned(Engine::Solr));
    index.sync(&store);
    let deaf = json!({"name": "deaf", "path": "/update/**", "defaults": {"update.chain": "ignore-commits"}});
    index.post("/config", &json!({"add-initparams": deaf}));
    store.given(json!([closed("item:0")]));
    let ended = index.syncing(|options| options.retries = Some(1)).catch_up(&mut Arc::clone(&store.store));
    assert!(ended.unwrap_err().message().contains("still shows old documents"));
    assert_eq!(store.public(&index), ids(["item:1"]));
}

#[test]
#[ignore = "needs scripts/test-engines"]
fn the_blacklight_example_guards_searches_and_record_pages() {
    let (server, index) = (Server::start(Terminal::new()), Index::shared(Engine::Solr));
    server.given(items(2));
    server.given(json!([{"op": "restrict", "resource": "item:1", "name": "staff", "only": ["ada@example.edu"]}]));
    server.given(json!([{"op": "grant", "resource": "item:0", "type": "Downloader", "agent": "ada@example.edu"}]));
    index.post("/schema", &json!({"add-field": {"name": "all_text_tsimv", "type": "text"}}));
    index.add(&["item:0", "item:1"].map(|id| json!({"id": id, "all_text_tsimv": "harbour"})));
    server.terminal.ok(&format!("sync --to {}", index.url));
    let (url, token) = (server.url.clone(), server.token("catalogue --access check"));
    let ask = |token: &str, user: &str| {
        let mut ruby = Command::new("ruby");
        ruby.arg(script("blacklight.rb")).args([&index.url, user]);
        let done = ruby.env("ROLESTORE_URL", &url).env("ROLESTORE_TOKEN", token).output().unwrap();
        serde_json::from_slice::<Value>(&done.stdout).map_err(|_| String::from_utf8(done.stderr).unwrap())
    };
    let public = json!({
        "search": ["item:0"], "narrowed": [], "record": [], "words": [], "fielded": [], "text": [], "suggested": {},
    });
    assert_eq!(ask(&token, ""), Ok(public));
    let adas = json!({
        "search": ["item:0", "item:1"], "narrowed": ["item:1"], "record": ["item:1"], "words": ["item:0"],
        "fielded": [], "text": [], "suggested": {},
    });
    assert_eq!(ask(&token, "ada@example.edu"), Ok(adas));
    assert!(ask("wrong", "").unwrap_err().contains("401"));
}
