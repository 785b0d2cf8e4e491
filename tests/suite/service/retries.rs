//! `Idempotency-Key`: a repeat gets the first answer, changes nothing, and is told no secret.

use serde_json::{Value, json};

use super::harness::{Reply, Server};
use super::{example, refusal, send};

fn keyed(server: &Server, route: &str, token: &str, key: &str, body: &Value) -> Reply {
    send(server, route, token, &[("Idempotency-Key", key)], body.to_string().as_bytes())
}

fn lend(op: &str) -> Value {
    json!([{"op": op, "resource": "minutes:1", "type": "Viewer", "agent": "eve@example.org"}])
}

fn eve_reads(server: &Server) -> bool {
    server.terminal.run("check minutes:1 read --user eve@example.org").status == 0
}

#[test]
fn a_retried_grant_does_not_undo_the_revoke_that_came_between_even_after_a_crash() {
    let mut server = example();
    let first = keyed(&server, "POST /v1/changes", &server.admin, "order-17", &lend("grant")).is(200).json();
    server.given(lend("revoke"));
    server.stop("KILL");
    server.start_again();
    let repeat = keyed(&server, "POST /v1/changes", &server.admin, "\"order-17\"", &lend("grant")).is(200);
    assert_eq!((repeat.json(), repeat.header("rolestore-revision")), (first, Some("2")));
    assert!(!eve_reads(&server));
}

#[test]
fn a_key_belongs_to_its_request_its_token_and_its_actor() {
    let server = example();
    server.terminal.ok("group add rolestore-admins root@example.edu");
    let send = |route: &str, token: &str, op| keyed(&server, route, token, "1", &lend(op));
    send("POST /v1/changes", &server.admin, "grant").is(200);
    for (route, op) in [("POST /v1/changes", "revoke"), ("POST /v1/changes?reason=other", "grant")] {
        assert!(refusal(send(route, &server.admin, op), 409).contains("another request"));
    }
    keyed(&server, "POST /v1/tokens", &server.admin, "1", &json!({"name": "spare", "access": "check"})).is(409);
    assert!(eve_reads(&server));
    assert_eq!(send("POST /v1/changes?actor=root@example.edu", &server.admin, "revoke").is(200).json()["changed"], 1);
    // A later token of the same name is another token.
    for op in ["grant", "revoke"] {
        assert_eq!(send("POST /v1/changes", &server.token("other --access admin"), op).is(200).json()["changed"], 1);
        server.terminal.ok("token revoke other");
    }
}

#[test]
fn repeats_that_arrive_together_make_one_write() {
    let server = example();
    server.given(lend("grant"));
    let requests = [
        ("POST /v1/undo", json!({"revision": 2})),
        ("POST /v1/bulk", json!({"query": "harbour", "changes": [{"op": "put", "title": "Renamed"}]})),
        ("POST /v1/erase-person", json!({"person": "bo@example.edu"})),
        ("POST /v1/backup", json!({"name": "nightly"})),
    ];
    for (route, body) in requests {
        let answers = std::thread::scope(|scope| {
            let repeats = [(); 4].map(|()| scope.spawn(|| keyed(&server, route, &server.admin, route, &body)));
            repeats.map(|repeat| repeat.join().unwrap().is(200).json())
        });
        assert!(answers.iter().all(|answer| *answer == answers[0] && answer["changed"] != 0), "{answers:?}");
    }
}

#[test]
fn a_repeated_import_has_its_warnings_whatever_the_boundary_of_its_form() {
    let server = example();
    let import = |boundary: &str| {
        let sheet = "resource,type,agent,colour\nminutes:1,Viewer,eve@example.org,red\n";
        let part = format!("Content-Disposition: form-data; name=file; filename=grants.csv\r\n\r\n{sheet}");
        let form = format!("multipart/form-data; boundary={boundary}");
        let body = format!("--{boundary}\r\n{part}\r\n--{boundary}--\r\n");
        let headers = [("Idempotency-Key", "sheet"), ("Content-Type", &form)];
        send(&server, "POST /v1/import", &server.admin, &headers, body.as_bytes()).is(200).json()
    };
    let first = import("a1b2c3");
    assert!(first["warnings"].to_string().contains("colour"), "{first}");
    server.given(lend("revoke"));
    assert_eq!(import("d4e5f6g7"), first);
    assert!(!eve_reads(&server));
}

#[test]
fn a_repeat_makes_no_second_token_or_link_and_shows_no_secret() {
    let server = example();
    let post = |route: &str, body: Value| keyed(&server, route, &server.admin, route, &body).is(200).json();
    let make_token = || post("POST /v1/tokens", json!({"name": "spare", "access": "check"}));
    let make_link = || post("POST /v1/link", json!({"person": "bo@example.edu"}));
    let revoke = || post("POST /v1/tokens/revoke", json!({"name": "spare"}));
    let (token, mut link) = (make_token(), make_link());
    let revoked = revoke();
    assert_eq!(make_token(), json!({"token": null}));
    let secrets = [token["token"].as_str().unwrap().to_owned(), link["link"].take().as_str().unwrap()[40..].to_owned()];
    assert_eq!(make_link(), link);
    assert_eq!(std::fs::read_dir(server.terminal.path("store/links")).unwrap().count(), 1);
    for secret in secrets {
        let holding = crate::reliability::erasure::files_naming(&server.terminal.path("store"), &secret.to_lowercase());
        assert_eq!(holding, [""; 0]);
    }
    // The repeat of a revoke leaves a later token of that name alone.
    let later = server.token("spare --access check");
    assert_eq!(revoke(), revoked);
    server.get("/v1/model", &later).is(200);

    for line in ["token create typed --access check --key t", "link bo@example.edu --key l"] {
        assert!(!server.terminal.ok(line).out.is_empty());
        let repeat = server.terminal.ok(line);
        assert!(repeat.out.is_empty() && repeat.err.contains("cannot be shown again"), "{repeat:?}");
    }
}

#[test]
fn a_commands_key_holds_with_a_server_and_without() {
    let mut server = example();
    std::fs::write(server.terminal.path("lend.jsonl"), lend("grant")[0].to_string()).unwrap();
    let first = server.terminal.ok("apply lend.jsonl --key 1").out;
    server.given(lend("revoke"));
    assert_eq!(server.terminal.ok("apply lend.jsonl --key 1").out, first);
    server.stop("TERM");
    assert_eq!(server.terminal.ok("apply lend.jsonl --key 1").out, first);
    assert!(!eve_reads(&server));
}

#[test]
fn a_feed_reader_who_gives_the_time_of_their_last_revision_notices_a_restore() {
    let mut server = example();
    server.terminal.ok("backup copy");
    server.given(lend("grant"));
    let time = server.get("/v1/feed?after=1", &server.admin).json()["revisions"][0]["time"].clone();
    let feed = format!("/v1/feed?after=2&after_time={}", time.as_str().unwrap());
    server.get(&feed, &server.admin).is(200);
    assert!(server.terminal.run("restore copy").exits(2).err.contains("stop the server"));
    server.stop("TERM");
    assert!(server.terminal.ok("restore copy").out.starts_with("Restored revision 1"));
    server.start_again();
    for resource in ["behind", "level", "ahead"] {
        assert!(refusal(server.get(&feed, &server.admin), 409).contains("no revision 2"), "{resource}");
        server.given(json!([{"op": "put", "resource": resource}]));
    }
}
