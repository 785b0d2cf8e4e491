//! Configuring, watching and stopping a server.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use super::harness::{client, send};
use super::{awaiting_body, begin, eventually, example, example_with, open_map, rest};
use crate::sandbox::{PROGRAM, Terminal};

fn lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_mistake_in_the_configuration_is_named_with_its_line() {
    let terminal = Terminal::new();
    let mistakes = [
        ("[limits]\nbody_byte = 1", "line 2"),
        ("[limits]\nsparql_seconds = 0", "line 2"),
        ("[proxy]\ntrusted = ['everyone']", "`everyone`"),
        ("[proxy]\nuser_header = 'X User'", "`X User`"),
        ("public_url = 'roles.example.edu'", "not a URL"),
    ];
    for (toml, words) in mistakes {
        let ran = terminal.run_args(&["serve", "--listen", "127.0.0.1:0", "--config", "-"], toml.as_bytes()).exits(2);
        assert!(ran.err.contains(words), "{ran:?}");
    }
}

#[test]
fn the_metrics_and_the_log_tell_of_writes_and_refusals() {
    let mut server = example();
    server.post("/v1/check", &server.admin, open_map()).is(200);
    server.post("/v1/check", "wrong", open_map()).is(401);
    server.given(json!([{"op": "delete", "resource": "map:2"}]));
    server.request("HEAD", "/healthz", &[], b"").is(200);
    let metrics = server.get("/metrics", &server.admin).is(200).text;
    for line in [
        r#"rolestore_requests_total{route="/v1/check",status="200"} 1"#,
        r#"rolestore_requests_total{route="/v1/check",status="401"} 1"#,
        r#"rolestore_request_duration_seconds_count{route="/v1/check"} 2"#,
        r#"rolestore_decisions_total{answer="allowed"} 1"#,
        "rolestore_revision 2",
    ] {
        assert!(metrics.lines().any(|shown| shown == line), "{line} is not in {metrics}");
    }
    server.stop("TERM");
    let log = lines(&server.log());
    let requests = log.iter().filter(|line| line["message"] == "request");
    let requests: Value = requests.map(|line| json!([line["path"], line["status"], line["token"]])).collect();
    assert_eq!(requests, json!([["/v1/check", 401, null], ["/v1/changes", 200, "harness"]]));
    assert_eq!(log.last().unwrap()["message"], "stopped");
}

#[test]
fn a_log_that_nobody_reads_stops_neither_answers_nor_the_stop() {
    let terminal = Terminal::new();
    let token = terminal.ok(&format!("token create {} --access check", "n".repeat(4000))).out;
    let mut serve = terminal.command();
    serve.args(["serve", "--listen", "127.0.0.1:0"]).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut server = serve.spawn().unwrap();
    let url = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let (client, bearer) = (client(), format!("Bearer {}", token.trim()));
    let refuse = || send(&client, "GET", &format!("{url}/v1/tokens"), &[("Authorization", &bearer)], b"");
    // Each refusal logs the token's long name, so these fill the pipe many times over.
    let answered = (0..100).map_while(|_| refuse().ok()).count();
    let _unread = server.stderr.take();
    Command::new("sh").args(["-c", &format!("kill {}", server.id())]).status().unwrap();
    assert_eq!((answered, server.wait().unwrap().code()), (100, Some(0)));
}

#[test]
fn the_decision_log_has_each_decision_and_is_reopened_on_sighup() {
    let mut server = example_with("decision_log = 'decisions.jsonl'");
    let [file, rotated] = ["elsewhere/decisions.jsonl", "rotated"].map(|name| server.terminal.path(name));
    let checks =
        json!({"checks": [open_map(), {"resource": "letter:1", "permission": "read", "user": "Eve@example.org"}]});
    server.post("/v1/check/batch", &server.admin, checks).is(200);
    fs::rename(&file, &rotated).unwrap();
    server.signal("HUP");
    eventually(|| {
        server.get("/v1/forward-auth?resource=thesis:1", &server.admin).is(200);
        fs::read_to_string(&file).is_ok_and(|text| text.contains(r#""action":"download""#))
    });
    let mut denial = lines(&fs::read_to_string(rotated).unwrap()).remove(1);
    assert!(denial.as_object_mut().unwrap().remove("time").is_some());
    let caller = json!({"user": "eve@example.org"});
    assert_eq!(
        denial,
        json!({"revision": 1, "token": "harness", "resource": "letter:1", "action": "read", "caller": caller, "allowed": false})
    );
}

#[test]
fn sigterm_lets_a_request_finish_and_does_not_wait_for_idle_clients() {
    let mut server = example();
    let _idle = begin(&server.url, "");
    let batch = r#"[{"op":"delete","resource":"map:1"}]"#;
    let mut writing = awaiting_body(&server, "/v1/changes", &server.admin, batch);
    server.signal("TERM");
    eventually(|| server.log().contains("stopping"));
    writing.write_all(batch.as_bytes()).unwrap();
    assert!(rest(writing).ends_with(r#"{"revision":2,"changed":1}"#));
    assert!(server.stop("TERM").success() && !server.log().contains("cut off"));
    server.terminal.run("check map:1 read").exits(1);
}

#[test]
fn systemd_finds_no_fault_in_the_sample_unit() {
    let terminal = Terminal::empty();
    let unit =
        include_str!("../../../data/rolestore.service").replace("ExecStart=rolestore", &format!("ExecStart={PROGRAM}"));
    fs::write(terminal.path("rolestore.service"), unit).unwrap();
    let ran = Command::new("systemd-analyze").arg("verify").arg(terminal.path("rolestore.service")).output().unwrap();
    // A misspelt key is only a warning.
    assert!(!String::from_utf8_lossy(&ran.stderr).contains("rolestore.service"), "{ran:?}");
    assert!(ran.status.success(), "{ran:?}");
}
