//! A write that waits for its turn holds up no reader, and does not outlive whoever asked for it.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::channel;
use std::time::Duration;

use rolestore::{Entry, Origin, Put, WriteOptions};
use serde_json::json;

use crate::sandbox::{Library, Terminal, changes};
use crate::service::harness::Server;
use crate::service::{begin, rest};

/// Long enough for a request to reach its queue. If it has not, a test proves less, and still passes.
const SETTLING: Duration = Duration::from_millis(700);

#[test]
fn a_write_in_its_turn_holds_up_no_preview_verify_or_backup() {
    let store = Library::new();
    let (began, has_begun) = channel();
    let (finish, may_finish) = channel::<()>();
    std::thread::scope(|scope| {
        let entries = std::iter::once_with(move || {
            began.send(()).unwrap();
            may_finish.recv().unwrap_err();
            Ok(Entry { origin: Origin::default(), change: Put::new("slow")?.into() })
        });
        scope.spawn(|| store.write(entries, &WriteOptions::default()).unwrap());
        has_begun.recv().unwrap();
        let mut dry_run = WriteOptions::default();
        dry_run.dry_run = true;
        assert_eq!(store.apply_with([Put::new("tried").unwrap().into()], &dry_run).unwrap().changed, 1);
        assert_eq!(store.erase_person("ada@example.edu", &dry_run).unwrap().changed, 0);
        assert_eq!(store.prune_history("0".parse().unwrap(), &dry_run).unwrap().dropped, 0);
        assert_eq!(store.verify().unwrap().revision, 0);
        assert_eq!(store.backup(store.path().join("backups/now")).unwrap(), 0);
        drop(finish);
    });
}

#[test]
fn a_preview_holds_up_no_write() {
    let store = Library::new();
    let mut dry_run = WriteOptions::default();
    dry_run.dry_run = true;
    let entries = std::iter::once_with(|| {
        assert_eq!(store.apply(changes(&json!([{"op": "put", "resource": "meanwhile"}]))?)?.revision, 1);
        Ok(Entry { origin: Origin::default(), change: Put::new("tried")?.into() })
    });
    assert_eq!(store.write(entries, &dry_run).unwrap().revision, 0);
}

/// A server with `item`, and a command that has begun a long write there.
fn busy_server(prepare: impl FnOnce(&Server)) -> (Server, Child) {
    let terminal = Terminal::new();
    terminal.ok("put item");
    let lines = (0..30_000).map(|number| format!("{}\n", json!({"op": "put", "resource": format!("map:{number}")})));
    std::fs::write(terminal.path("load.jsonl"), String::from_iter(lines)).unwrap();
    let server = Server::start(terminal);
    prepare(&server);
    let length = || std::fs::metadata(server.terminal.path("store/journal")).unwrap().len();
    let before = length();
    let load = server.terminal.command().args(["apply", "load.jsonl"]).stdout(Stdio::piped()).spawn().unwrap();
    while length() == before {
        std::thread::sleep(Duration::from_millis(1));
    }
    (server, load)
}

fn interrupt(command: &Child) {
    assert!(Command::new("kill").args(["-INT", &command.id().to_string()]).status().unwrap().success());
}

fn is_public(server: &Server) -> bool {
    server.terminal.run("check item read").status == 0
}

#[test]
fn nothing_is_written_with_a_token_after_its_end_was_acknowledged() {
    let mut tokens = Vec::new();
    let (server, mut load) = busy_server(|server| {
        tokens.extend(["revoked --access admin", "expired --access admin"].map(|token| server.token(token)));
    });
    let send = |(number, token): (usize, &String)| {
        let body = json!([{"op": "put", "resource": format!("late:{number}")}]).to_string();
        let head =
            format!("POST /v1/changes HTTP/1.1\r\nHost: x\r\nConnection: close\r\nAuthorization: Bearer {token}");
        begin(&server.url, &format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()))
    };
    let waiting = Vec::from_iter(tokens.iter().enumerate().map(send));
    let exists = |number: usize| server.terminal.run(&format!("show late:{number}")).status == 0;
    server.post("/v1/tokens/revoke", &server.admin, json!({"name": "revoked"})).is(200);
    let at_revoke = exists(0);
    server.terminal.ok("token expire expired");
    let at_end = [at_revoke, exists(1)];
    assert!(load.wait().unwrap().success());
    for (number, answer) in waiting.into_iter().map(rest).enumerate() {
        assert!(answer.starts_with(if at_end[number] { "HTTP/1.1 200" } else { "HTTP/1.1 401" }), "{answer}");
        assert_eq!(exists(number), at_end[number]);
    }
}

#[test]
fn a_command_that_is_interrupted_is_either_not_written_or_reported() {
    let (server, load) = busy_server(|_| {});
    let mut import = server.terminal.command();
    let mut import = import.args(["import", "-"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    import.stdin.take().unwrap().write_all(b"resource,type,agent\nitem,Viewer,public\n").unwrap();
    std::thread::sleep(SETTLING);
    interrupt(&import);
    interrupt(&load);
    let [import, load] = [import, load].map(|command| command.wait_with_output().unwrap());
    // It waits for any write before it.
    server.terminal.ok("put after");
    for (ran, is_written) in [(import, is_public(&server)), (load, server.terminal.run("show map:0").status == 0)] {
        assert!(ran.status.success() || ran.status.signal() == Some(2), "{ran:?}");
        assert_eq!(ran.stdout.starts_with(b"Revision"), is_written, "{ran:?}");
    }
}
