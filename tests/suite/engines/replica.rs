//! `serve --follow`: a replica gives its primary's answers, or none.

use std::time::Duration;

use serde_json::{Value, json};

use crate::differential::history::History;
use crate::differential::seeds;
use crate::reliability::erasure::files_naming;
use crate::sandbox::Terminal;
use crate::service::harness::{Reply, Server};

/// Waits, for some five minutes at most, until something is so.
#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let started = std::time::Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(300), "it never came to be");
        std::thread::sleep((started.elapsed() / 10).max(Duration::from_millis(20)));
    }
}

pub fn backup(primary: &Server) -> Terminal {
    let copy = Terminal::empty();
    primary.terminal.ok(&format!("backup {}", copy.path("store").display()));
    copy
}

fn follow_with(token: &str, primary: &Server, copy: Terminal, seconds: &str) -> Server {
    let arguments = ["--follow", &primary.url, "--max-staleness", seconds];
    Server::with_arguments(copy, &arguments, &[("ROLESTORE_FOLLOW_TOKEN", token)])
}

pub fn follow(primary: &Server, copy: Terminal, seconds: &str) -> Server {
    let token = primary.token(&format!("replica-{} --access audit", fastrand::u32(..)));
    follow_with(&token, primary, copy, seconds)
}

/// With `item`, which the public may read, at revision 2.
fn primary() -> Server {
    let terminal = Terminal::new();
    terminal.ok("put item");
    terminal.ok("grant item Viewer public");
    Server::start(terminal)
}

fn check(server: &Server, least_revision: u64) -> Reply {
    let (token, least) = (format!("Bearer {}", server.admin), least_revision.to_string());
    let headers =
        [("Authorization", &*token), ("Content-Type", "application/json"), ("Rolestore-Min-Revision", &least)];
    server.request("POST", "/v1/check", &headers, br#"{"resource": "item", "permission": "read"}"#)
}

/// The first answer that a server gives from this revision or a later one.
#[track_caller]
fn allowed_at(server: &Server, revision: u64) -> Value {
    let mut reply = None;
    eventually(|| reply.insert(check(server, revision)).status == 200);
    reply.unwrap().json()["allowed"].take()
}

/// The order of a revision's edits is no part of its meaning.
fn log(server: &Server) -> Value {
    let mut log = server.get("/v1/feed", &server.admin).is(200).json();
    for revision in log["revisions"].as_array_mut().unwrap() {
        revision["edits"].as_array_mut().unwrap().sort_by_key(Value::to_string);
    }
    log
}

#[test]
fn a_replica_comes_to_the_same_state_and_history() {
    for seed in seeds(2) {
        let ((mut history, twin), terminal) = (History::begin(seed), Terminal::empty());
        std::fs::write(terminal.path("model.toml"), twin.model().unwrap().to_toml()).unwrap();
        terminal.ok("init --model model.toml");
        let primary = Server::start(terminal);
        let mut steps = |count| (0..count).map(|_| primary.given(history.step(&twin))).last().unwrap();
        steps(1 + seed % 2 * 10);
        let copy = backup(&primary);
        steps(10);
        let mut replica = follow(&primary, copy, "300");
        steps(10);
        replica.stop("KILL");
        steps(10);
        replica.start_again();
        let revision = steps(10)["revision"].as_u64().unwrap();
        allowed_at(&replica, revision);
        for line in ["export", "search --all --user ada@example.edu"] {
            assert_eq!(replica.terminal.ok(line).out, primary.terminal.ok(line).out, "{}: {line}", history.place());
        }
        assert_eq!(log(&replica), log(&primary), "{}", history.place());
    }
}

#[test]
fn a_replica_refuses_a_request_that_names_a_later_revision() {
    let primary = primary();
    let replica = follow(&primary, backup(&primary), "300");
    assert_eq!(allowed_at(&replica, 2), true);
    check(&replica, 3).is(412);
    primary.terminal.ok("revoke item Viewer public");
    assert_eq!(allowed_at(&replica, 3), false);
}

#[test]
fn a_replica_refuses_while_it_is_staler_than_its_bound() {
    let mut primary = primary();
    let mut replica = follow(&primary, backup(&primary), "2");
    assert_eq!(allowed_at(&replica, 2), true);
    primary.signal("STOP");
    eventually(|| check(&replica, 0).status == 503);
    assert!(check(&replica, 0).text.contains("stale"));
    replica.request("GET", "/readyz", &[], b"").is(503);
    assert!(replica.terminal.run("check item read").exits(2).err.contains("stale"));

    replica.stop("TERM");
    replica.start_again();
    assert!(check(&replica, 0).is(503).text.contains("has not caught up"));
    primary.signal("CONT");
    assert_eq!(allowed_at(&replica, 2), true);
}

#[test]
fn a_replica_takes_no_change_and_answers_nothing_alone_until_it_is_promoted() {
    let primary = primary();
    let mut replica = follow(&primary, backup(&primary), "300");
    allowed_at(&replica, 2);
    let refused = replica.post("/v1/changes", &replica.admin, json!([{"op": "put", "resource": "new"}]));
    assert!(refused.status >= 400 && refused.text.contains("replica"), "{refused:?}");
    assert!(replica.terminal.run("put new").exits(2).err.contains("replica"));
    replica.stop("TERM");
    for line in ["put new", "check item read", "serve --listen 127.0.0.1:0"] {
        assert!(replica.terminal.run(line).exits(2).err.contains("replica"), "{line}");
    }
    std::fs::remove_file(replica.terminal.path("store/replica")).unwrap();
    assert_eq!(replica.terminal.ok("put new --json").json()["revision"], 3);
}

#[test]
fn a_store_with_another_history_never_answers_as_a_replica() {
    let primary = primary();
    let parted = |revisions: u64| {
        let copy = backup(&primary);
        (0..revisions).for_each(|number| drop(copy.ok(&format!("put own:{number}"))));
        copy
    };
    // Unrelated, then behind the primary, level with it, and ahead of it.
    let copies = [Terminal::new(), parted(1), parted(2), parted(3)];
    primary.terminal.ok("revoke item Viewer public");
    primary.terminal.ok("put later");
    for copy in copies {
        let replica = follow(&primary, copy, "300");
        eventually(|| replica.log().contains("is not a copy"));
        check(&replica, 0).is(503);
    }
}

#[test]
fn a_replica_that_is_not_let_in_says_so_and_never_answers() {
    let primary = primary();
    let replica = follow_with(&primary.token("weak --access check"), &primary, backup(&primary), "300");
    eventually(|| replica.log().contains("needs `audit` access"));
    check(&replica, 0).is(503);
}

const ADA: &str = "ada@example.edu";

fn is_let_in(server: &Server, token: &str) -> bool {
    server.post("/v1/check", token, json!({"resource": "item", "permission": "read"})).status != 401
}

#[test]
fn an_erasure_reaches_a_replica_whether_it_is_running_or_not() {
    let primary = primary();
    primary.terminal.ok(&format!("grant item Editor {ADA} --reason 'for {ADA}'"));
    primary.terminal.ok("grant item Editor bo@example.edu");
    let mut replicas = [(); 2].map(|()| follow(&primary, backup(&primary), "300"));
    let tokens = replicas.each_ref().map(|replica| {
        allowed_at(replica, 4);
        [format!("ada --person {ADA}"), "bo --person bo@example.edu".to_owned()].map(|token| replica.token(&token))
    });
    replicas[1].stop("TERM");
    primary.post("/v1/erase-person", &primary.admin, json!({"person": ADA})).is(200);
    let revision = primary.given(json!([{"op": "revoke_all", "resource": "item"}]))["revision"].as_u64().unwrap();
    replicas[1].start_again();
    for (replica, [adas, bos]) in replicas.iter().zip(tokens) {
        assert_eq!(allowed_at(replica, revision), false);
        eventually(|| log(replica) == log(&primary));
        assert_eq!(files_naming(&replica.terminal.path("store"), ADA), [""; 0]);
        assert!(!is_let_in(replica, &adas) && is_let_in(replica, &bos));
    }
}

#[test]
fn a_replica_starts_again_when_what_it_needs_has_been_pruned() {
    let primary = primary();
    let copy = backup(&primary);

    primary.terminal.ok("revoke item Viewer public");
    primary.terminal.ok("put later");
    let everything = json!({"before": rolestore::Instant::now()});
    assert_eq!(primary.post("/v1/history/prune", &primary.admin, everything).is(200).json()["dropped"], 5);
    let replica = follow(&primary, copy, "300");
    assert_eq!(allowed_at(&replica, 4), false);
    primary.terminal.ok("grant item Viewer public");
    assert_eq!(allowed_at(&replica, 5), true);
    replica.terminal.run("put own").exits(2);
}

#[test]
fn a_removal_ends_a_token_on_a_replica_even_if_it_makes_no_revision() {
    let primary = primary();
    primary.terminal.ok("grant item Editor bo@example.edu");
    let replica = follow(&primary, backup(&primary), "300");
    allowed_at(&replica, 3);
    for person in [ADA, "bo@example.edu"] {
        let token = replica.token(&format!("theirs --person {person}"));
        assert!(is_let_in(&replica, &token));
        primary.terminal.ok(&format!("remove-person {person}"));
        eventually(|| !is_let_in(&replica, &token));
    }
    // The removal is repeated once, and not at every poll.
    let token = replica.token(&format!("back --person {ADA}"));
    primary.terminal.ok("put later");
    allowed_at(&replica, 5);
    assert!(is_let_in(&replica, &token));
}
