//! Pruning keeps the present and all that follows its point, and refuses the rest.

use rolestore::audit::LogQuery;
use rolestore::{AsOf, Caller, IdempotencyKey, Instant, RoleStore, SparqlAnswer, WriteOptions};
use serde_json::json;

use super::erasure::{ADA, files_naming};
use crate::differential::history::{History, RESOURCES};
use crate::differential::seeds;
use crate::sandbox::{Library, caller, changes};

fn rows(store: &RoleStore, query: &str) -> Vec<Vec<Option<String>>> {
    let SparqlAnswer::Table { mut rows, .. } = store.sparql(query).unwrap() else { panic!("not a table") };
    rows.sort();
    rows
}

fn prune(store: &RoleStore, before: AsOf) -> rolestore::Pruned {
    store.prune_history(before, &WriteOptions::default()).unwrap()
}

#[track_caller]
fn assert_pruned<T: std::fmt::Debug>(answer: rolestore::Result<T>) {
    assert!(answer.unwrap_err().to_string().contains("pruned"));
}

#[test]
fn what_is_kept_answers_as_before_however_often_it_is_pruned() {
    for seed in seeds(3) {
        let (mut history, mut store) = History::begin(seed);
        for first in [1 + seed % 5, 9, 18] {
            (0..6).for_each(|_| drop(history.step(&store)));
            let present = rows(&store, "SELECT * { ?s ?p ?o }");
            let feed = store.read(|view| view.feed(first - 1, 100)).unwrap();
            assert_eq!(prune(&store, AsOf::Revision(first)).kept_from, first);
            store.reopen(|_| {});
            assert_eq!(rows(&store, "SELECT * { ?s ?p ?o }"), present, "{}", history.place());
            assert_eq!(store.read(|view| view.feed(first - 1, 100)).unwrap(), feed);
            for (revision, naive) in (0..).zip(history.revisions.clone()) {
                let mut keys = history.caller();
                keys["as_of"] = revision.into();
                for id in RESOURCES {
                    let found = store.permissions(id, &caller(keys.clone()));
                    if revision < first {
                        assert_pruned(found);
                    } else {
                        assert_eq!(found.unwrap(), Vec::from_iter(naive.permissions(id, &naive.asker(&keys))));
                    }
                }
            }
        }
    }
}

/// Ada is removed at revision 2. Gives the time after each of three revisions.
fn three_revisions() -> (Library, [AsOf; 3]) {
    let store = Library::new();
    let batches = [
        json!([{"op": "put", "resource": "item:1"}, {"op": "grant", "resource": "item:1", "type": "Viewer", "agent": ADA}]),
        json!([{"op": "remove_person", "person": ADA}]),
        json!([{"op": "grant", "resource": "item:1", "type": "Viewer", "agent": "public"}]),
    ];
    let times = batches.map(|batch| {
        store.given(batch);
        Instant::now().to_string().parse().unwrap()
    });
    (store, times)
}

#[test]
fn every_question_about_a_pruned_time_is_refused() {
    let (store, [first, second, _]) = three_revisions();
    assert_eq!(prune(&store, second).dropped, 3);
    let reads = |as_of| store.check("item:1", "read", &Caller::anonymous().as_of(as_of));
    assert!(!reads(second).unwrap());
    assert_pruned(reads(first));
    assert_pruned(reads(AsOf::Revision(2)));
    assert_pruned(store.undo(2, &WriteOptions::default()));
    assert_pruned(store.read(|view| view.feed(1, 10)));
    assert_pruned(store.read(|view| view.diff(AsOf::Revision(1), AsOf::Revision(3))));
    let mut query = LogQuery::default();
    query.resource = Some("item:1".parse().unwrap());
    assert_eq!(store.read(|view| view.log(&query)).unwrap().revisions.len(), 1);
    query.since = Some("2001-01-01".parse().unwrap());
    assert_pruned(store.read(|view| view.log(&query)));
    let mut stale = WriteOptions::default();
    stale.expected_revision = Some(1);
    assert_pruned(store.apply_with(changes(&json!([{"op": "put", "resource": "item:1"}])).unwrap(), &stale));
    assert_eq!(rows(&store, "SELECT ?n { GRAPH ?g { ?r a rs:Revision ; rs:number ?n } }"), [[Some("3".to_owned())]]);
    assert_eq!(files_naming(store.path(), ADA), [""; 0]);
}

#[test]
fn with_all_pruned_the_state_that_is_left_does_not_pass_for_a_revision() {
    let (store, [.., now]) = three_revisions();
    let pruned = prune(&store, now);
    assert_eq!((pruned.revision, pruned.dropped, pruned.kept_from), (3, 4, 4));
    assert_pruned(store.undo(3, &WriteOptions::default()));
    assert_pruned(store.read(|view| view.revision_details(3)));
    assert_eq!(store.read(|view| view.log(&LogQuery::default())).unwrap().revisions, []);
    assert_eq!(prune(&store, AsOf::Revision(2)).dropped, 0);
    assert_eq!(store.given(json!([{"op": "revoke_all", "resource": "item:1"}])).revision, 4);
    assert_eq!(store.undo(4, &WriteOptions::default()).unwrap().changed, 1);
}

#[test]
fn pruning_frees_the_room_and_remembers_a_recent_key() {
    let store = Library::new();
    let text = |_| String::from_iter(std::iter::repeat_with(fastrand::alphanumeric).take(20_000));
    let mut keyed = WriteOptions::default();
    keyed.idempotency_key = Some(IdempotencyKey::new("1", "the first title").unwrap());
    let first_title = || store.apply_with(changes(&json!([{"op": "put", "resource": "a", "title": "First"}]))?, &keyed);
    let answer = first_title().unwrap();
    (0..10)
        .map(text)
        .for_each(|content| drop(store.given(json!([{"op": "put", "resource": "a", "content": content}]))));
    store.given(json!([{"op": "put", "resource": "a", "title": "Last"}]));
    let length = || std::fs::metadata(store.path().join("journal")).unwrap().len();
    let before = length();
    let freed = prune(&store, AsOf::Revision(12)).freed_bytes;
    assert!(length() == before - freed && length() < before / 5);
    assert_eq!((first_title().unwrap(), store.revision().unwrap()), (answer, 12));
}

#[test]
fn what_is_still_to_come_cannot_be_pruned() {
    let (store, _) = three_revisions();
    for before in ["4", "2999-01-01"] {
        store.prune_history(before.parse().unwrap(), &WriteOptions::default()).unwrap_err();
    }
    assert_eq!(store.read(|view| view.feed(0, 10)).unwrap().revisions.len(), 3);
}
