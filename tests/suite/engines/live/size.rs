//! A filter's size follows the caller and the large policies, and a change sends only what it must.
//!
//! The rules are the same for every engine, so these run on the stand-in.

use std::sync::Arc;

use rolestore::engines::{FilterRequest, Filters};
use rolestore::{Caller, Search};
use serde_json::{Value, json};

use super::index::{Ids, Index, Store, Writer, closed};
use crate::sandbox::caller;

fn grant(id: &str, role: &str, agent: &str, scope: &str) -> Value {
    json!({"op": "grant", "resource": id, "type": role, "agent": agent, "scope": scope})
}

fn under(id: &str, policy: &str) -> Value {
    json!({"op": "put", "resource": id, "governed_by": policy})
}

/// A work with two files. No two have the same depositor, group, embargo or lease.
fn work(number: usize) -> Vec<Value> {
    let id = format!("work:{number}");
    let mut changes = vec![under(&id, "coll"), under(&format!("{id}/f0"), &id), under(&format!("{id}/f1"), &id)];
    for agent in [format!("p{number}@example.edu"), format!("project {number}")] {
        changes.extend(["resource", "policy"].map(|scope| grant(&id, "Editor", &agent, scope)));
    }
    let date = format!("{}-03-01T12:00:00.{number:06}Z", 2100 + number);
    let mut lease = grant(&id, "Downloader", "ada@example.edu", "policy");
    lease["until"] = json!(date);
    let embargo = json!({
        "op": "restrict", "resource": id, "name": format!("embargo {number}"), "scope": "both", "until": date,
        "only_roles": ["Editor"], "only": [format!("reviewer{number}@example.org")], "except": [format!("rival{number}@example.org")],
    });
    changes.extend([[lease], [embargo]][number % 2].clone());
    changes
}

/// A collection that the public may read, synced with a copy limit of 8.
fn repository(works: usize) -> (Store, Index) {
    let store = Store::with_items(0);
    store.given((0..works).flat_map(work).collect());
    let (mut index, _) = Index::stand_in(Writer::Sync);
    index.copy_limit = Some(8);
    index.sync(&store);
    (store, index)
}

#[track_caller]
fn assert_level(store: &Store, index: &Index, caller: &Caller) -> Ids {
    let allowed = store.search(Search::new(""), caller);
    assert_eq!(index.matching(&store.filter(index, caller).filter), allowed);
    let request = FilterRequest::new(index.engine);
    let anew = store.store.read(|view| Filters::default().filter(view, &request, caller)).unwrap();
    assert_eq!(index.matching(&anew.filter), allowed);
    allowed
}

#[test]
fn more_works_do_not_lengthen_a_filter() {
    let callers = [
        json!({"now": "2110-01-01"}),
        json!({"user": "ada@example.edu", "groups": ["project 1"], "now": "2110-01-01"}),
        json!({"user": "rival3@example.org", "groups": ["project 3"], "now": "2101-01-01"}),
        json!({"groups": ["rolestore-admins"], "now": "2110-01-01"}),
    ];
    let sizes = |works| {
        let (store, index) = repository(works);
        callers.clone().map(caller).map(|caller| {
            assert!(assert_level(&store, &index, &caller).len() > works);
            serde_json::to_string(&store.filter(&index, &caller)).unwrap().len()
        })
    };
    assert_eq!(sizes(120), sizes(12));
}

#[test]
fn a_date_arrives_to_the_microsecond_with_nothing_sent() {
    let (store, index) = repository(4);
    let at = |now: &str| assert_level(&store, &index, &caller(json!({"now": now}))).len();
    let instants = ["1900-01-01", "2101-03-01T12:00:00Z", "2101-03-01T12:00:00.000001Z", "2103-03-02", "9000-01-01"];
    assert_eq!(instants.map(at), [6, 6, 9, 12, 12]);
}

#[test]
fn a_change_sends_a_small_policy_and_what_it_governs_and_nothing_of_a_large_one() {
    let (store, index) = repository(6);
    let model = format!("{}\n[roles.Visitor]\npermissions = ['read']", store.store.model().unwrap().to_toml());
    for (change, sent) in [
        (grant("coll", "Editor", "staff", "policy"), 0),
        (json!({"op": "add_member", "group": "staff", "member": "ada@example.edu"}), 0),
        (json!({"op": "model", "toml": model}), 0),
        (json!({"op": "revoke_all", "resource": "work:0"}), 3),
        (grant("work:1", "Viewer", "staff", "resource"), 1),
        (under("work:2/f2", "work:2"), 1),
        (json!({"op": "delete", "resource": "work:2/f0"}), 1),
        (under("work:3/f0", "work:4"), 1),
    ] {
        store.given(json!([change]));
        assert_eq!(index.sync(&store).sent, sent, "{change}");
        assert_level(&store, &index, &Caller::user("ada@example.edu").unwrap());
    }
}

#[test]
fn a_revoke_is_in_force_at_once_while_a_policy_grows_large_and_small_again() {
    let pages = |op: &'static str| (0..12).map(move |page| json!({"op": op, "resource": format!("page:{page}")}));
    let placed = || pages("put").map(|page| under(page["resource"].as_str().unwrap(), "work:0"));
    let revoke = json!({"op": "revoke", "resource": "work:0", "type": "Viewer", "agent": "guests", "scope": "policy"});
    let guest = Caller::anonymous().with_group("guests").unwrap();
    for synced_after_growing in [false, true] {
        let (store, index) = repository(4);
        store.given(json!([{"op": "revoke_all", "resource": "coll"}, grant("work:0", "Viewer", "guests", "policy")]));
        index.sync(&store);
        assert_eq!(assert_level(&store, &index, &guest).len(), 2);
        store.given(placed().collect());
        if synced_after_growing {
            assert_eq!(index.sync(&store).sent, 14);
        }
        store.given(json!([revoke]));
        assert_eq!(index.matching(&store.filter(&index, &guest).filter).len(), 0);
        let sent = index.syncing(|options| options.batch = 1).catch_up(&mut Arc::clone(&store.store)).unwrap().sent;
        assert_eq!(sent, if synced_after_growing { 0 } else { 14 });
        assert_eq!(assert_level(&store, &index, &guest).len(), 0);

        store.given(json!([grant("work:0", "Viewer", "guests", "policy")]));
        assert_eq!(assert_level(&store, &index, &guest).len(), 14);
        store.given(pages("delete").collect());
        index.sync(&store);
        assert_eq!(assert_level(&store, &index, &guest).len(), 2);
    }
}

#[test]
fn exemptions_and_share_links_open_what_they_do_in_search() {
    let (store, index) = repository(6);
    let despite = |holder: &str, agent: &str, number: usize| {
        let mut role = grant(holder, "Viewer", agent, "policy");
        role["despite"] = json!([{"resource": format!("work:{number}"), "name": format!("embargo {number}")}]);
        role
    };
    store.given(json!([despite("coll", "examiners", 1), despite("work:3", "readers", 3)]));
    index.sync(&store);
    let seen = |keys: Value| assert_level(&store, &index, &caller(keys)).len();
    assert_eq!([json!({}), json!({"groups": ["examiners"]}), json!({"groups": ["readers"]})].map(seen), [9, 12, 11]);

    let link =
        rolestore::sharing::NewShare::new("work:5", "Viewer", "2200-01-01").unwrap().despite("embargo 5").unwrap();
    let made = store.store.create_share(&link, &rolestore::WriteOptions::default()).unwrap();
    assert_eq!(seen(json!({"shares": [made.secret]})), 12);
    store.given(json!([{"op": "unshare", "resource": "work:5", "share": made.share}]));
    assert_eq!(seen(json!({"shares": [made.secret]})), 9);
    assert_eq!(index.sync(&store).sent, 0);
}

#[test]
fn an_index_keeps_its_copy_limit_until_it_is_given_another() {
    let (store, mut index) = repository(4);
    index.copy_limit = None;
    assert_eq!(index.sync(&store).sent, 0);
    index.copy_limit = Some(1);
    assert_eq!(index.sync(&store).sent, 13);
    assert_level(&store, &index, &Caller::anonymous());
}

#[test]
fn a_request_that_is_too_large_is_split_and_a_document_that_is_too_large_is_named() {
    let store = Store::with_items(200);
    let (index, engine) = Index::stand_in(Writer::Sync);
    engine.lock().unwrap().most_bytes = Some(1500);
    assert_eq!(index.sync(&store).sent, 201);
    store.given((1..200).map(|number| closed(&format!("item:{number}"))).collect());
    assert_eq!(index.sync(&store).sent, 199);
    assert_eq!(store.public(&index).len(), 1);
    store.given(json!([{"op": "put", "resource": "item:0", "content": "word ".repeat(400)}]));
    assert!(index.try_sync(&store).unwrap_err().message().contains("`item:0` is too large"));
}

#[test]
fn an_opensearch_that_cannot_prefer_primaries_is_not_asked_to() {
    let store = Store::with_items(2);
    let (index, engine) = Index::stand_in(Writer::Sync);
    engine.lock().unwrap().is_old = true;
    assert_eq!(index.sync(&store).sent, 3);
}
