//! The log, the feed, `diff`, `undo`, and writes that expect a revision.

use rolestore::audit::*;
use rolestore::*;
use serde_json::{Value, json};

use super::{ADA, BO, CY, library, rows};
use crate::sandbox::{Library, changes};

fn grant(resource: &str, agent: &str) -> Value {
    json!([{"op": "grant", "resource": resource, "type": "Viewer", "agent": agent}])
}

/// Revision 2 is Ada's on a map, 3 the owner's on a thesis, and 4 takes Bo out of a group.
fn busy() -> Library {
    let store = library();
    store.attempt(Some(ADA), grant("map:1", CY)).unwrap();
    store.given(grant("thesis:1", BO));
    store.given(json!([{"op": "remove_member", "group": "cataloguers", "member": BO}]));
    store
}

fn log(store: &Library, narrow: impl FnOnce(&mut LogQuery)) -> Result<Log> {
    let mut query = LogQuery::default();
    narrow(&mut query);
    store.view()?.log(&query)
}

fn numbers(store: &Library, narrow: impl FnOnce(&mut LogQuery)) -> Vec<u64> {
    log(store, narrow).unwrap().revisions.iter().map(|entry| entry.revision.revision).collect()
}

#[test]
fn the_log_is_narrowed_by_resource_agent_actor_and_time() {
    let store = busy();
    let third = Some(store.view().unwrap().revision_details(3).unwrap().time.into());
    assert_eq!(numbers(&store, |_| {}), [4, 3, 2, 1, 0]);
    assert_eq!(numbers(&store, |it| it.resource = "map:1".parse().ok()), [2, 1]);
    assert_eq!(numbers(&store, |it| it.agent = BO.parse().ok()), [4, 3, 1]);
    assert_eq!(numbers(&store, |it| (it.agent, it.resource) = (BO.parse().ok(), "thesis:1".parse().ok())), [3]);
    assert_eq!(numbers(&store, |it| it.actor = ADA.parse().ok()), [2]);
    assert_eq!(numbers(&store, |it| it.since = third), [4, 3]);
    assert_eq!(numbers(&store, |it| it.until = third), [2, 1, 0]);
    assert_eq!(numbers(&store, |it| it.since = "1999-01-01".parse().ok()), [4, 3, 2, 1, 0]);
    assert_eq!(log(&store, |it| it.resource = "map:9".parse().ok()).unwrap_err().kind(), ErrorKind::NotFound);
}

#[test]
fn the_log_and_the_feed_come_in_pages() {
    let store = busy();
    assert_eq!(log(&store, |it| it.limit = Some(2)).unwrap().next, Some(3));
    assert_eq!(numbers(&store, |it| it.before = Some(3)), [2, 1, 0]);
    let feed = store.view().unwrap().feed(1, 2).unwrap();
    assert_eq!((feed.revisions.len(), feed.next), (2, Some(3)));
    assert_eq!(feed.revisions[0].edits[0].change, changes(&grant("map:1", CY)).unwrap()[0]);
    assert_eq!(store.view().unwrap().feed(4, 2).unwrap().revisions, []);
    assert_eq!(store.view().unwrap().feed(5, 2).unwrap_err().kind(), ErrorKind::NotFound);
}

#[test]
fn a_viewer_reads_only_the_history_of_what_they_audit() {
    let (store, ada) = (busy(), Caller::user(ADA).ok());
    let seen = log(&store, |it| it.viewer = ada.clone()).unwrap();
    assert_eq!(
        Vec::from_iter(seen.revisions.iter().map(|it| (it.revision.revision, it.revision.changed))),
        [(2, 1), (1, 8)]
    );
    assert!(!serde_json::to_string(&seen).unwrap().contains("thes"));
    let hidden = log(&store, |it| (it.viewer, it.resource) = (ada.clone(), "thesis:1".parse().ok()));
    assert_eq!(hidden.unwrap_err().to_string(), "unknown resource `thesis:1`");
}

#[test]
fn history_is_only_ever_added_to() {
    let (store, all) = (busy(), SparqlQuery::new("SELECT * { GRAPH store:history { ?s ?p ?o } }"));
    let before = rows(&store, &all);
    store.undo(3, &WriteOptions::default()).unwrap();
    store.given(json!([{"op": "delete", "resource": "map:1"}, {"op": "remove_person", "person": ADA}]));
    let after = rows(&store, &all);
    assert!(after.len() > before.len() && before.iter().all(|triple| after.contains(triple)));
}

#[test]
fn a_diff_is_the_net_change_in_either_direction() {
    let store = busy();
    store.undo(3, &WriteOptions::default()).unwrap();
    let diff = |from, to| {
        let edits = store.view().unwrap().diff(AsOf::Revision(from), AsOf::Revision(to)).unwrap().edits;
        Vec::from_iter(edits.iter().map(ToString::to_string))
    };
    let role = "Viewer to `cy@example.org` in resource scope on `map:1`";
    assert_eq!(diff(1, 5), [format!("removed `{BO}` from the group `cataloguers`"), format!("granted {role}")]);
    assert_eq!(diff(5, 1), [format!("added `{BO}` to the group `cataloguers`"), format!("revoked {role}")]);
}

#[test]
fn an_undo_is_refused_when_a_later_revision_touched_the_same_thing() {
    let put = json!([{"op": "put", "resource": "new"}]);
    let revoke =
        json!([{"op": "revoke", "resource": "coll:maps", "type": "Downloader", "agent": "staff", "scope": "policy"}]);
    let dated = json!([{"op": "grant", "resource": "map:1", "type": "Viewer", "agent": CY, "until": "2300-01-01"}]);
    let lifted = json!([{"op": "unrestrict", "resource": "map:2", "name": "embargo"}]);
    for (first, later, thing) in [
        (grant("map:1", CY), dated, "Viewer to `cy@example.org` in resource scope on `map:1`"),
        (put, grant("new", CY), "Viewer to `cy@example.org` in resource scope on `new`"),
        (revoke, json!([{"op": "delete_group", "group": "staff"}]), "the group `staff`"),
        (lifted, json!([{"op": "delete", "resource": "map:2"}]), "`map:2`"),
    ] {
        let store = library();
        store.given(first);
        store.given(later);
        let refusal = store.undo(2, &WriteOptions::default()).unwrap_err();
        assert_eq!(refusal.to_string(), format!("cannot undo revision 2: revision 3 has since changed {thing}"));
        assert_eq!((refusal.kind(), store.revision().unwrap()), (ErrorKind::Conflict, 3));
    }
}

#[test]
fn an_undo_leaves_other_changes_to_the_same_resource() {
    let store = busy();
    store.given(grant("map:1", "examiners"));
    assert_eq!(store.undo(2, &WriteOptions::default()).unwrap().revision, 6);
    let view = store.view().unwrap();
    assert_eq!(Vec::from_iter(view.roles("map:1").unwrap().iter().map(|role| role.agent.as_str())), ["examiners"]);
    assert_eq!(view.revision_details(6).unwrap().reason.unwrap(), "undo revision 2");
}

#[test]
fn undoing_the_storing_of_a_group_keeps_the_roles_that_it_already_had() {
    let store = library();
    store.given(json!([{"op": "add_member", "group": "examiners", "member": CY}]));
    store.undo(2, &WriteOptions::default()).unwrap();
    assert!(store.check("thesis:2", "read", &Caller::anonymous().with_group("examiners").unwrap()).unwrap());
    assert!(!store.check("thesis:2", "read", &Caller::user(CY).unwrap()).unwrap());
}

#[test]
fn an_undo_is_guarded_like_any_change_and_shows_a_stranger_nothing() {
    let store = busy();
    let undo = |revision, actor| store.undo(revision, &WriteOptions::as_actor(actor).unwrap());
    for refusal in [undo(3, ADA), undo(4, ADA), undo(2, BO)].map(Result::unwrap_err) {
        assert_eq!(refusal.kind(), ErrorKind::Refused);
        assert!(refusal.message().ends_with("may not see all of it in the history"), "{refusal}");
    }
    store.given(json!([{"op": "grant", "resource": "map:1", "type": "audit", "agent": BO}]));
    assert_eq!(undo(2, BO).unwrap_err().kind(), ErrorKind::Refused);
    assert_eq!(undo(2, ADA).unwrap().changed, 1);
    assert_eq!(store.undo(0, &WriteOptions::default()).unwrap_err().kind(), ErrorKind::Invalid);
}

#[test]
fn a_write_that_expects_a_revision_conflicts_only_over_what_it_touches() {
    let store = busy();
    let write = |expected, batch: Value| {
        let mut options = WriteOptions::default();
        options.expected_revision = Some(expected);
        store.apply_with(changes(&batch).unwrap(), &options).map(|it| it.changed).map_err(|error| error.kind())
    };
    assert_eq!(write(1, grant("map:1", BO)), Err(ErrorKind::Conflict));
    assert_eq!(write(1, grant("map:1", CY)), Err(ErrorKind::Conflict));
    assert_eq!(write(1, json!([{"op": "remove_person", "person": CY}])), Err(ErrorKind::Conflict));
    assert_eq!(write(3, json!([{"op": "add_member", "group": "cataloguers", "member": CY}])), Err(ErrorKind::Conflict));
    assert_eq!(write(9, grant("map:2", BO)), Err(ErrorKind::Conflict));
    assert_eq!(write(1, grant("map:2", BO)), Ok(1));
    assert_eq!(write(2, grant("map:1", BO)), Ok(1));
}
