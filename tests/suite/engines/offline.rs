//! What holds with no engine running.

use std::net::TcpListener;

use serde_json::json;

use crate::sandbox::{Terminal, changes};

#[test]
fn with_no_index_synced_a_filter_matches_nothing_and_says_so() {
    let terminal = Terminal::new();
    terminal.ok("put item:1");
    terminal.ok("grant item:1 Viewer public");
    let ran = terminal.ok("filter --for opensearch");
    assert_eq!(ran.json(), json!({"match_none": {}}));
    assert!(ran.err.contains("no opensearch index is synced"), "{ran:?}");
    assert_eq!(terminal.ok("filter --for solr --full").json()["searchable"], json!(null));
    assert_eq!(terminal.ok("filter --for solr --json").json(), terminal.ok("filter --for solr").out.trim_end());
    assert_eq!(terminal.ok("sync --status --json").json()["indexes"], json!([]));
}

#[test]
fn what_cannot_be_done_is_refused_with_its_reason() {
    let (terminal, listener) = (Terminal::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = listener.local_addr().unwrap().to_string();
    for (line, reason) in [
        ("filter --for solr --as-of 0", "cannot read the past"),
        ("filter --for solr --permission raed", "raed"),
        ("filter --for solr --index items", "no solr index `items` is synced"),
        ("filter --for lucene", "lucene"),
        ("sync", "--to"),
        ("sync --print-schema", "--for"),
        ("sync --status --follow", "cannot be used with"),
        ("sync --to items", "not an http or https URL"),
        ("sync --to http://HOST", "names no collection or index"),
        ("sync --to http://HOST/items --batch 0", "from 1 to 10000"),
        ("sync --to http://ada:secret@HOST/items", "holds credentials"),
        ("sync --to http://HOST/items --copy-limit 9000", "is over 5000"),
        ("sync --to http://HOST/items --in-place", "only a Solr collection"),
        ("sync --print-schema --for opensearch --in-place", "only a Solr collection"),
        ("sync --fields item:1", "no such collection is synced in place"),
        ("sync --forget http://HOST/items", "is not synced"),
    ] {
        let ran = terminal.run(&line.replace("HOST", &address)).exits(2);
        assert!(ran.err.contains(reason) && !ran.err.contains("secret"), "{line}: {ran:?}");
    }
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err(), "something was sent");
}

#[test]
fn a_sync_waits_longer_after_each_failure_and_records_nothing_that_it_did_not_send() {
    let (terminal, listener) = (Terminal::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = listener.local_addr().unwrap();
    let hanging_up = std::thread::spawn(move || listener.incoming().take(3).count());
    let ran = terminal.run(&format!("sync --to http://{address}/items --retries 2")).exits(2);
    assert!(ran.err.contains("again in 0.25 s") && ran.err.contains("again in 0.5 s"), "{ran:?}");
    assert_eq!(hanging_up.join().unwrap(), 3);
    assert_eq!(terminal.ok("sync --status --json").json()["indexes"], json!([]));
}

#[test]
fn a_filter_is_refused_for_an_index_whose_changes_the_history_no_longer_has() {
    let terminal = Terminal::new();
    let store = rolestore::RoleStore::open(terminal.path("store")).unwrap();
    for op in ["put", "delete", "put"] {
        store.apply(changes(&json!([{"op": op, "resource": "item:1"}])).unwrap()).unwrap();
    }
    let last = store.read(|view| view.revision_details(3)).unwrap().time;
    store.prune_history(rolestore::AsOf::Revision(3), &rolestore::WriteOptions::default()).unwrap();
    drop(store);
    // Behind what was pruned, level with it, and ahead of a store that was restored.
    for (searchable, refusal) in [(1, Some("pruned")), (2, None), (4, Some("does not have"))] {
        let state = json!([{
            "url": "http://127.0.0.1:1/solr/items", "engine": "solr", "owned": false, "generation": "g1", "layout": 1,
            "searchable": searchable, "searchable_edits": 0, "sent": 3, "sent_time": last,
        }]);
        std::fs::write(terminal.path("store/engines.json"), state.to_string()).unwrap();
        let ran = terminal.run("filter --for solr").exits(if refusal.is_some() { 2 } else { 0 });
        assert!(ran.err.contains(refusal.unwrap_or_default()), "{ran:?}");
        terminal.ok("sync --status");
    }
}
