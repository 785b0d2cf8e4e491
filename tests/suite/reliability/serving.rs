//! The same promises for a server, which lives on after a fault.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use rolestore::RoleStore;
use serde_json::{Value, json};

use super::concurrency::{contend, pair};
use super::crashes::ENDINGS;
use super::disk::{Disk, files};
use super::scene::{Contents, Scene, revoke};
use super::tries;
use crate::sandbox::Terminal;
use crate::service::harness::{Server, client, send};

const SERVE: &str = "serve --listen 127.0.0.1:0";

/// A server on a misbehaving disk, which is killed when this is dropped.
struct Ailing {
    process: Child,
    url: String,
    token: String,
}

impl Ailing {
    fn start(command: &mut std::process::Command, token: &str) -> Self {
        let (mut process, mut url) =
            (command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap(), String::new());
        BufReader::new(process.stdout.take().unwrap()).read_line(&mut url).unwrap();
        Self { process, url: url.trim_end().to_owned(), token: format!("Bearer {token}") }
    }

    /// `None` for a failure that the server admits, or if it has died.
    fn post(&self, path: &str, body: &Value) -> Option<Value> {
        let headers = [("Authorization", self.token.as_str()), ("Content-Type", "application/json")];
        let reply = send(&client(), "POST", &format!("{}{path}", self.url), &headers, body.to_string().as_bytes());
        let reply = reply.ok()?;
        (reply.status < 500).then(|| reply.is(200).json())
    }

    fn ada_reads(&self) -> Option<bool> {
        let question = json!({"resource": "item:1", "permission": "read", "user": "ada@example.edu"});
        self.post("/v1/check", &question).map(|answer| answer["allowed"] == true)
    }
}

impl Drop for Ailing {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

/// The usual scene, and an `admin` token for it.
fn scene_with_token() -> (Disk, String) {
    let prepared = Disk::holding(Scene::new().path());
    let made = prepared.command("--json token create test --access admin", "none", 0).output().unwrap();
    let token = serde_json::from_slice::<Value>(&made.stdout).unwrap()["token"].as_str().unwrap().to_owned();
    (prepared, token)
}

#[test]
fn a_server_that_crashes_among_writes_loses_none_that_it_acknowledged() {
    const WRITES: usize = 6;
    let ((prepared, token), mut rng) = (scene_with_token(), fastrand::Rng::with_seed(0));
    let acknowledged = |disk: &Disk, at| {
        let server = Ailing::start(&mut disk.command(SERVE, "kill", at), &token);
        (0..WRITES).map_while(|number| server.post("/v1/changes", &pair(0, number))).count() as u64
    };
    let rehearsal = Disk::holding(&prepared.root());
    assert_eq!(acknowledged(&rehearsal, usize::MAX / 2), WRITES as u64);
    for _ in 0..tries(3) {
        let (disk, at) = (Disk::holding(&prepared.root()), rng.usize(1..=rehearsal.changes()));
        let acknowledged = acknowledged(&disk, at);
        for unsynced in ENDINGS {
            let (image, place) = (disk.after_restart(unsynced, &mut rng), format!("change {at}, {unsynced:?}"));
            let found = RoleStore::open(image.path().join("store")).and_then(|store| store.verify());
            let found = found.unwrap_or_else(|error| panic!("{place}: {error}"));
            let stored = found.revision - 1;
            assert!(stored == acknowledged || stored == acknowledged + 1, "{place}: {stored} of {acknowledged}");
            // The scene's own, one that every write shares, and a pair for each.
            assert_eq!((found.resources, found.problems), (3 + stored.min(1) + 2 * stored, vec![]), "{place}");
        }
    }
    println!("`serve`: {} kills among {} changes, each with {} endings", tries(3), rehearsal.changes(), ENDINGS.len());
}

#[test]
fn a_server_that_crashes_in_a_shared_sync_loses_no_write_that_it_acknowledged() {
    const CLIENTS: usize = 8;
    const WRITES: usize = 5;
    let (prepared, token) = scene_with_token();
    let mut rng = fastrand::Rng::with_seed(0);
    let acknowledged = |disk: &Disk, at| -> Vec<u64> {
        let server = Ailing::start(&mut disk.command(SERVE, "kill", at), &token);
        let write = |client, number| server.post("/v1/changes", &pair(client, number))?["revision"].as_u64();
        std::thread::scope(|scope| {
            let writes_of = |client| Vec::from_iter((0..WRITES).map_while(|number| write(client, number)));
            let clients = Vec::from_iter((0..CLIENTS).map(|client| scope.spawn(move || writes_of(client))));
            clients.into_iter().flat_map(|client| client.join().unwrap()).collect()
        })
    };
    let rehearsal = Disk::holding(&prepared.root());
    assert_eq!(acknowledged(&rehearsal, usize::MAX / 2).len(), CLIENTS * WRITES);
    for _ in 0..tries(3) {
        let disk = Disk::holding(&prepared.root());
        let at = rng.usize(1..=rehearsal.changes());
        let last = acknowledged(&disk, at).into_iter().max().unwrap_or(1);
        for unsynced in ENDINGS {
            let image = disk.after_restart(unsynced, &mut rng);
            let found = RoleStore::open(image.path().join("store")).and_then(|store| store.verify()).unwrap();
            let stored = found.revision - 1;
            assert!(found.revision >= last, "change {at}, {unsynced:?}: {} of {last}", found.revision);
            assert_eq!((found.resources, found.problems), (3 + stored.min(1) + 2 * stored, vec![]));
        }
    }
}

#[test]
fn a_server_never_serves_an_older_answer_than_the_disk_holds() {
    let (prepared, token) = scene_with_token();
    let rehearsal = Disk::holding(&prepared.root());
    let server = Ailing::start(&mut rehearsal.command(SERVE, "none", 0), &token);
    assert_eq!(server.ada_reads(), Some(true));
    let first = rehearsal.changes() + 1;
    server.post("/v1/changes", &revoke()).unwrap();
    let (last, mut rng, mut failed) = (rehearsal.changes(), fastrand::Rng::with_seed(0), 0);
    drop(server);

    for fault in ["full", "error"].into_iter().cycle().take(tries(8)) {
        let (disk, at) = (Disk::holding(&prepared.root()), rng.usize(first..=last));
        let server = Ailing::start(&mut disk.command(SERVE, fault, at), &token);
        let (acknowledged, served) = (server.post("/v1/changes", &revoke()).is_some(), server.ada_reads());
        drop(server);
        let stored = Contents::at(&disk.root().join("store")).unwrap().answers.ada_reads;
        assert!(served.is_none_or(|served| served == stored), "{fault} at change {at}");
        assert!(!acknowledged || served == Some(false), "{fault} at change {at}");
        failed += usize::from(!acknowledged);
    }
    println!("{} faults in a server, of which {failed} ended in an error", tries(8));
    assert!(failed > 0);
}

#[test]
fn clients_and_commands_write_read_and_back_up_at_once() {
    let server = Server::start(Terminal::new());
    let write = |batch: Value| {
        let revision = server.given(batch)["revision"].as_u64().unwrap();
        if revision.is_multiple_of(5) {
            let copy = server.terminal.path(&format!("copy-{revision}"));
            let copied = server.terminal.ok(&format!("--json backup {}", copy.display())).json()["revision"].as_u64();
            let found = RoleStore::open(&copy).unwrap().verify().unwrap();
            assert!(copied == Some(found.revision) && found.revision >= revision && found.problems.is_empty());
            assert_eq!(found.resources, 1 + 2 * found.revision);
            fs::remove_dir_all(copy).unwrap();
        }
        revision
    };
    contend(tries(4), write, || {
        server.post("/v1/search", &server.admin, json!({})).is(200).json()["total"].as_u64().unwrap()
    });
}

/// Resident megabytes, open files and index segments.
fn footprint(server: &Server) -> [usize; 3] {
    let status = fs::read_to_string(format!("/proc/{}/status", server.pid())).unwrap();
    let resident = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
    let index = files(&server.terminal.path("store/index"));
    [
        resident.trim_end_matches("kB").trim().parse::<usize>().unwrap() >> 10,
        fs::read_dir(format!("/proc/{}/fd", server.pid())).unwrap().count(),
        index.iter().filter(|file| file.extension() == Some("store".as_ref())).count(),
    ]
}

/// Writes once, then checks and searches from four clients. Gives the footprint after the write.
fn write_and_ask(server: &Server, rng: &mut fastrand::Rng, number: usize) -> [usize; 3] {
    let (id, group) = (format!("item:{}", rng.u8(..200)), format!("group {number}"));
    server.given(json!([
        {"op": "put", "resource": id, "title": format!("Map {number}")},
        {"op": "replace", "resource": id, "roles": [{"type": "Viewer", "agent": group}]},
    ]));
    let after = footprint(server);
    let ask = |path, body| server.post(path, &server.admin, body).is(200).json();
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                let check = json!({"resource": id, "permission": "read", "groups": [group]});
                assert_eq!(ask("/v1/check", check)["allowed"], true);
                assert_eq!(ask("/v1/search", json!({"query": "map", "groups": [group]}))["total"], 1);
            });
        }
    });
    after
}

#[test]
#[ignore = "runs for over ten minutes: scripts/soak runs it"]
fn memory_open_files_and_segments_stay_level_under_mixed_load() {
    // RocksDB's block caches keep the blocks of files that have been merged away, so memory rises until they are full.
    const FILLING_WRITES: usize = 6000;
    let seconds = std::env::var("ROLESTORE_LOAD_SECONDS").map_or(600, |seconds| seconds.parse().unwrap());
    let (server, mut rng, mut writes) = (Server::start(Terminal::new()), fastrand::Rng::with_seed(0), FILLING_WRITES);
    let filling = Vec::from_iter((0..FILLING_WRITES).map(|number| write_and_ask(&server, &mut rng, number)[0]));
    println!("megabytes at each 1,000th write while caches fill: {:?}", Vec::from_iter(filling.iter().step_by(1000)));
    let peaks = [(); 4].map(|()| {
        let (end, mut peak) = (Instant::now() + Duration::from_secs(seconds) / 4, [0; 3]);
        while Instant::now() < end {
            let now = write_and_ask(&server, &mut rng, writes);
            writes += 1;
            peak = std::array::from_fn(|part| peak[part].max(now[part]));
        }
        peak
    });
    let writes = writes - FILLING_WRITES;
    println!("{writes} writes in {seconds} s; peak megabytes, open files and segments by quarter: {peaks:?}");
    let [first, .., last] = peaks;
    assert!(last[0] <= first[0] * 6 / 5 && last[1] <= first[1] * 3 / 2 && last[2] <= first[2] + 2, "{peaks:?}");
}
