//! Revisions, conflicts and the feed, and what readers see meanwhile.

use std::fs;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use serde_json::{Value, json};

use super::{eventually, example, open_map, refusal, revision, send};

fn retitle(id: &str, title: &str) -> Value {
    json!([{"op": "put", "resource": id, "title": title}])
}

#[test]
fn a_write_conflicts_only_with_a_later_change_to_what_it_touches() {
    let server = example();
    let write = |batch| server.post("/v1/changes?expected_revision=1", &server.admin, batch);
    assert_eq!(revision(&write(retitle("map:1", "First")).is(200)), 2);
    assert_eq!(revision(&write(retitle("map:2", "Elsewhere")).is(200)), 3);
    assert!(refusal(write(retitle("map:1", "Second")), 409).contains("revision 2 changed `map:1`"));
    assert_eq!(server.terminal.ok("--json show map:1").json()["title"], "First");

    let at_least = |least| {
        let headers = [("Rolestore-Min-Revision", least)];
        send(&server, "POST /v1/check", &server.admin, &headers, open_map().to_string().as_bytes()).status
    };
    assert_eq!(["3", "4", "soon"].map(at_least), [200, 412, 400]);
}

#[test]
fn a_bad_batch_lists_every_bad_change_and_writes_nothing() {
    let server = example();
    let batch = json!([
        {"op": "delete", "resource": "map:1"},
        {"op": "grant", "resource": "map:2", "type": "Veiwer", "agent": "public"},
        {"op": "put", "resource": "map:2", "titel": "Plan"},
    ]);
    let reply = server.post("/v1/changes", &server.admin, batch).is(400);
    let details =
        Vec::from_iter(reply.json()["problems"].as_array().unwrap().iter().map(|it| it["detail"].to_string()));
    assert!(matches!(&details[..], [a, b] if a.contains("change 2") && b.contains("change 3")), "{details:?}");
    assert_eq!(revision(&reply), 1);
}

#[test]
fn the_feed_gives_whole_revisions_in_order_and_waits_for_the_next() {
    let server = example();
    server.post("/v1/changes?reason=typo&actor=bo@example.edu", &server.admin, retitle("map:1", "Chart")).is(200);
    let feed = |query: &str| server.get(&format!("/v1/feed?{query}"), &server.admin).is(200).json();
    let first = feed("after=0&limit=1");
    assert_eq!((first["revisions"].as_array().unwrap().len(), &first["next"]), (1, &json!(1)));
    assert_eq!(json!(first["revisions"][0]["edits"].as_array().unwrap().len()), first["revisions"][0]["changed"]);
    let second = &feed("after=1")["revisions"][0];
    assert_eq!([&second["actor"], &second["reason"]], ["bo@example.edu", "typo"]);
    assert_eq!(second["edits"][0]["change"]["title"], "Chart");
    assert_eq!(feed("after=2")["revisions"], json!([]));
    assert!(server.get("/v1/feed?after=3", &server.admin).status >= 400);
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| feed("after=2&wait=60"));
        server.terminal.ok("delete map:2");
        assert_eq!(waiting.join().unwrap()["revisions"][0]["revision"], 3);
    });
}

#[test]
fn questions_are_answered_in_the_middle_of_a_write() {
    let server = example();
    // A large batch begins to reach this file well before it is in force.
    let begun = || fs::metadata(server.terminal.path("store/journal")).unwrap().len();
    let overtaken = |round: u64| {
        let put =
            |number| json!({"op": "put", "resource": format!("item:{number}"), "title": format!("Round {round}")});
        let before = begun();
        std::thread::scope(|scope| {
            scope.spawn(|| server.given((0..2500).map(put).collect()));
            eventually(|| begun() != before);
            let questions = [("/v1/check", open_map()), ("/v1/search", json!({}))];
            questions.map(|(path, body)| revision(&server.post(path, &server.admin, body).is(200))) == [round; 2]
        })
    };
    // A question that had to wait would always be answered from the new revision.
    assert!((1..=10).any(overtaken));
}

#[test]
fn no_check_that_starts_after_a_revoke_was_acknowledged_is_allowed() {
    const ROUNDS: u64 = 24;
    let server = example();
    let person = |round| format!("reader{round}@example.org");
    let role = |op, round| json!({"op": op, "resource": "coll:archive", "type": "Viewer", "agent": person(round), "scope": "policy"});
    server.given((1..=ROUNDS).map(|round| role("grant", round)).collect());
    let allowed = |client, round| {
        let (user, ask) = (person(round), |path, body| server.post(path, &server.admin, body).is(200).json());
        match client {
            0 | 1 => {
                ask("/v1/check", json!({"resource": "letter:1", "permission": "read", "user": user}))["allowed"] == true
            }
            2 => ask("/v1/search", json!({"query": "pilots", "user": user}))["total"] == 1,
            _ => {
                let question = json!({
                    "subject": {"type": "user", "id": user},
                    "action": {"name": "read"},
                    "resource": {"type": "Item", "id": "letter:1"},
                });
                ask("/access/v1/evaluation", question)["decision"] == true
            }
        }
    };
    for round in 1..=ROUNDS {
        let (revoked, asking) = (&AtomicBool::new(false), &AtomicU64::new(0));
        // Each client asks before, during and after the revoke, so that any cache would hold the old answer.
        let client = |client| {
            assert!(allowed(client, round));
            asking.fetch_add(1, SeqCst);
            eventually(|| {
                let (started_after, allowed) = (revoked.load(SeqCst), allowed(client, round));
                assert!(!(started_after && allowed), "client {client} was allowed after revoke {round}");
                started_after
            });
        };
        std::thread::scope(|scope| {
            (0..4).for_each(|number| drop(scope.spawn(move || client(number))));
            eventually(|| asking.load(SeqCst) == 4);
            if round % 4 == 0 {
                server.terminal.ok(&format!("revoke coll:archive Viewer {} --scope policy", person(round)));
            } else {
                server.given(json!([role("revoke", round)]));
            }
            revoked.store(true, SeqCst);
            assert!(!allowed(0, round));
        });
    }
}
