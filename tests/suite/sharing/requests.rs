//! Access requests.

use rolestore::limits::{NOTE_BYTES, OPEN_REQUESTS};
use rolestore::sharing::{Approval, RequestId, RequestQuery};
use rolestore::{AsOf, ErrorKind, IdempotencyKey, RoleStore, When};
use serde_json::{Value, json};

use super::{ADA, BO, CY, assert_fails, by, owner, theses, user};
use crate::sandbox::Library;

const DEE: &str = "dee@example.org";

/// The embargo closes only the files, so anyone may read, and ask.
fn catalogue() -> Library {
    let store = theses();
    store.given(json!([{"op": "restrict", "resource": "coll", "name": "embargo", "permissions": ["download"]}]));
    store
}

fn ask(store: &RoleStore, resource: &str, person: &str) -> RequestId {
    store.request_access(resource, "downloader", Some("For my thesis"), &by(person)).unwrap().request
}

/// The resource, user and state of each request that someone sees.
fn seen(store: &RoleStore, viewer: Option<&str>, closed: bool) -> Vec<String> {
    let mut query = RequestQuery::default();
    query.viewer = viewer.map(user);
    query.closed = closed;
    let requests = store.read(|view| view.requests(&query)).unwrap().requests;
    requests.iter().map(|held| format!("{} {} {}", held.resource, held.item.user, held.item.state)).collect()
}

#[test]
fn an_approval_is_that_grant_in_both_scopes() {
    let store = catalogue();
    let request = ask(&store, "a", BO);
    assert!(!store.check("a/pdf", "download", &user(BO)).unwrap());
    let again = store.request_access("a", "Editor", None, &by(BO)).unwrap();
    assert_eq!((again.request, again.outcome.changed, again.outcome.warnings.len()), (request, 0, 1));

    let approval = Approval::default().ending("2080-01-01").unwrap().despite("embargo").unwrap();
    assert_fails(store.approve_request(request, &approval, &by(CY)), ErrorKind::Refused, "could not lift");
    assert_eq!(store.approve_request(request, &approval, &by(BO)).unwrap_err().kind(), ErrorKind::Refused);
    let approved = store.approve_request(request, &approval, &by(ADA)).unwrap();
    assert!(store.check("a/pdf", "download", &user(BO)).unwrap());
    assert!(!store.check("a", "download", &user(BO).at("2080-01-01".parse::<When>().unwrap())).unwrap());
    assert_eq!(
        (seen(&store, Some(BO), false).len(), seen(&store, Some(BO), true)),
        (0, vec![format!("a {BO} approved")])
    );
    assert_fails(store.deny_request(request, &by(ADA)), ErrorKind::Conflict, "is already approved");

    store.undo(approved.revision, &by(ADA)).unwrap();
    let plain = store.approve_request(request, &Approval::default(), &by(CY)).unwrap();
    assert!(
        plain.warnings[0].contains("the restriction `embargo`") && plain.warnings[0].contains(BO),
        "{:?}",
        plain.warnings
    );
}

#[test]
fn it_is_seen_by_its_maker_and_by_whoever_could_make_the_grant() {
    let store = catalogue();
    let [for_a, for_b] = [ask(&store, "a", BO), ask(&store, "b", DEE)];
    let [a, b] = [format!("a {BO} open"), format!("b {DEE} open")];
    assert_eq!(seen(&store, Some(ADA), false), [a.clone(), b.clone()]);
    assert_eq!(
        [seen(&store, Some(CY), false), seen(&store, Some(BO), false), seen(&store, Some(DEE), false)],
        [[a.clone()], [a], [b]]
    );
    assert_fails(store.deny_request(for_b, &by(CY)), ErrorKind::NotFound, "unknown request");
    assert_fails(store.withdraw_request(for_a, &by(DEE)), ErrorKind::NotFound, "unknown request");
    assert_eq!(store.withdraw_request(for_a, &by(ADA)).unwrap_err().kind(), ErrorKind::Refused);
    assert_eq!(store.deny_request(for_a, &by(BO)).unwrap_err().kind(), ErrorKind::Refused);

    store.given(json!([{"op": "replace", "resource": "a", "roles": [{"type": "grant", "agent": CY}, {"type": "grant", "agent": CY, "scope": "policy"}]}]));
    assert_eq!(seen(&store, Some(CY), false), [""; 0], "they do not hold download");
}

#[test]
fn only_a_reader_may_ask_and_a_hidden_resource_is_refused_as_an_absent_one_is() {
    let store = theses();
    let refusal = |id| store.request_access(id, "Viewer", None, &by(BO)).unwrap_err().to_string().replace(id, "ID");
    assert_eq!(refusal("a/pdf"), refusal("z/pdf"));
    store.given(json!([{"op": "grant", "resource": "a", "type": "Viewer", "agent": BO, "despite": ["embargo"]}]));
    assert_fails(store.request_access("a", "Dowloader", None, &by(BO)), ErrorKind::Invalid, "Dowloader");
    assert_fails(
        store.request_access("a", "Editor", Some(&"x".repeat(NOTE_BYTES + 1)), &by(BO)),
        ErrorKind::TooLarge,
        "limit",
    );
    let request = ask(&store, "a", BO);
    store.given(json!([{"op": "revoke_all", "resource": "a"}]));
    store.withdraw_request(request, &by(BO)).unwrap();
}

#[test]
fn nobody_writes_a_request_for_another_or_answers_their_own_by_a_raw_change() {
    let store = catalogue();
    let raw = |person: &str, state: &str| json!({"op": "request", "resource": "a", "request": "00000000000000aa", "user": person, "type": "Editor", "state": state});
    for (actor, batch) in [
        (ADA, json!([raw(BO, "open")])),
        (ADA, json!([raw(BO, "denied")])),
        (BO, json!([raw(BO, "approved")])),
        (BO, json!([raw(BO, "open"), raw(BO, "approved")])),
    ] {
        assert_eq!(store.attempt(Some(actor), batch.clone()).unwrap_err().kind(), ErrorKind::Refused, "{batch}");
    }
    store.attempt(Some(BO), json!([raw(BO, "open")])).unwrap();
    let mut reworded = raw(BO, "denied");
    reworded["message"] = json!("Words that Bo never wrote");
    let removal = json!({"op": "remove_request", "resource": "a", "request": "00000000000000aa"});
    for (actor, change) in [(ADA, reworded), (DEE, removal), (DEE, raw(DEE, "open"))] {
        assert_eq!(store.attempt(Some(actor), json!([change])).unwrap_err().kind(), ErrorKind::Refused);
    }
}

#[test]
fn each_step_is_in_the_feed_with_whom_to_tell() {
    let store = catalogue();
    let start = store.view().unwrap().revision();
    let first = ask(&store, "a", BO);
    let mut options = by(ADA);
    options.reason = Some("The donor has not agreed".to_owned());
    store.deny_request(first, &options).unwrap();
    let second = ask(&store, "a", BO);
    store.withdraw_request(second, &by(BO)).unwrap();

    let view = store.view().unwrap();
    let feed = view.feed(start, 10).unwrap();
    let edits = Vec::from_iter(feed.revisions.iter().flat_map(|revision| &revision.edits));
    let steps = edits.iter().map(|edit| json!(edit.change)).filter(|change| change["op"] == "request");
    let steps: Value = steps.map(|step| json!([step["user"], step["state"], step["reason"]])).collect();
    assert_eq!(
        steps,
        json!([[BO, "open", null], [BO, "denied", options.reason], [BO, "open", null], [BO, "withdrawn", null]])
    );
    assert!(
        edits[1].to_string().starts_with("denied the request of `bo@example.org` for Downloader on `a`"),
        "{}",
        edits[1]
    );
    assert_eq!(seen(&store, None, true), [format!("a {BO} withdrawn")]);

    let mut query = RequestQuery::default();
    query.resource = Some("a".parse().unwrap());
    query.as_of = Some(AsOf::Revision(start + 1));
    assert_eq!(view.requests(&query).unwrap().requests[0].item.request, first);
}

#[test]
fn a_person_has_only_so_many_open() {
    let store = catalogue();
    let ids = Vec::from_iter((0..=OPEN_REQUESTS).map(|number| format!("data:{number}")));
    store.given(ids.iter().map(|id| json!({"op": "put", "resource": id, "governed_by": "coll"})).collect());
    let requests = Vec::from_iter(ids[1..].iter().map(|id| ask(&store, id, BO)));
    assert_fails(store.request_access(&ids[0], "Downloader", None, &by(BO)), ErrorKind::Refused, "the limit of");
    assert_eq!(ask(&store, &ids[1], BO), requests[0]);
    ask(&store, &ids[0], DEE);
    store.deny_request(requests[0], &owner()).unwrap();
    ask(&store, &ids[0], BO);
}

#[test]
fn asking_at_once_or_with_the_same_key_gives_one_request() {
    let store = catalogue();
    let asked = std::thread::scope(|scope| {
        [(); 4].map(|()| scope.spawn(|| ask(&store, "a", BO))).map(|thread| thread.join().unwrap())
    });
    assert_eq!(asked, [asked[0]; 4]);

    let mut options = by(DEE);
    options.idempotency_key = Some(IdempotencyKey::new("form-3", "ask for b").unwrap());
    let first = store.request_access("b", "Downloader", None, &options).unwrap();
    store.deny_request(first.request, &owner()).unwrap();
    assert_eq!(store.request_access("b", "Downloader", None, &options).unwrap(), first);
}

#[test]
fn requests_follow_their_maker() {
    let store = catalogue();
    let denied = ask(&store, "a", DEE);
    store.deny_request(denied, &owner()).unwrap();
    ask(&store, "a", BO);
    store.given(json!([{"op": "rename_agent", "old": BO, "new": DEE}]));
    assert_eq!(seen(&store, None, true), [format!("a {DEE} open")]);
    store.given(json!([{"op": "remove_person", "person": DEE}]));
    assert_eq!(seen(&store, None, true), [""; 0]);
}

#[test]
fn an_approval_that_narrows_a_role_which_the_person_held_says_so() {
    let store = catalogue();
    store.given(json!([{"op": "grant", "resource": "a", "type": "Downloader", "agent": BO, "until": "2085-01-01"}]));
    let approve =
        |approval: Approval| store.approve_request(ask(&store, "a", BO), &approval, &by(ADA)).unwrap().warnings;
    let exempt_until = |until| Approval::default().ending(until).unwrap().despite("embargo").unwrap();
    let narrows = |warnings: Vec<String>| warnings.iter().any(|warning| warning.contains("this replaces that"));
    assert!(narrows(approve(exempt_until("2080-01-01"))));
    assert!(!narrows(approve(exempt_until("2081-01-01"))));
    assert!(narrows(approve(Approval::default())));
}
