//! `erase-person`, `history prune` and `restore` as they are typed, and when they crash.

use rolestore::{AsOf, Caller, RoleStore, WriteOptions};
use serde_json::json;

use super::crashes::{crash, crash_in_store};
use super::erasure::{ADA, files_naming};
use super::restoring::backed_up_before_a_revoke;
use super::scene::{Answers, Contents, Scene};
use crate::sandbox::Terminal;

#[test]
fn the_page_on_forgetting_shows_what_happens() {
    Terminal::empty().follow(include_str!("../../../docs/forgetting.md"));
}

#[test]
fn an_erasure_that_crashes_is_finished_by_making_it_again() {
    let scene = Scene::new();
    let public_reads = |store: &RoleStore| store.check("item:1", "read", &Caller::anonymous().as_of(AsOf::Revision(1)));
    crash(&scene, "erase-person ada@example.edu", 6, |left, _, finished| {
        if !finished {
            Contents::at(&left.store())?;
            left.open().erase_person(ADA, &WriteOptions::default()).map_err(|error| error.to_string())?;
        }
        assert_eq!(Contents::at(&left.store())?.answers.revision, 2);
        assert_eq!(files_naming(&left.store(), ADA), [""; 0]);
        assert!(public_reads(&left.open()).unwrap());
        Ok(())
    });
}

#[test]
fn a_pruning_that_crashes_is_whole_or_absent() {
    crash_in_store(&Scene::checkpointed(), "history prune --before 2", 6);
}

#[test]
fn a_restore_that_crashes_leaves_the_store_or_the_backup_and_loses_neither() {
    let scene = backed_up_before_a_revoke();
    let before = Contents::at(&scene.store()).unwrap();
    let after = Contents::at(&Scene::new().store()).unwrap();
    crash(&scene, "restore copy", 8, |left, _, finished| {
        let found = Contents::at(&left.store())?;
        if found == before && !finished {
            return Ok(());
        }
        assert_eq!(found, after);
        let kept = std::fs::read_dir(left.store().join("backups")).unwrap().next().unwrap().unwrap().path();
        assert_eq!(Answers::of(&RoleStore::open(kept).unwrap()).unwrap(), before.answers);
        Ok(())
    });
}

#[test]
fn a_write_with_a_key_that_crashes_is_made_once_by_its_repeat() {
    crash(&Scene::new(), "apply revoke.jsonl --key once", 3, |left, _, _| {
        let run = |line: &str| {
            let mut command = std::process::Command::new(crate::sandbox::PROGRAM);
            let ran = command.current_dir(left.path()).args(["--store", "store"]).args(line.split(' ')).output();
            String::from_utf8(ran.unwrap().stdout).unwrap()
        };
        assert_eq!(run("apply revoke.jsonl --key once"), "Revision 2: 5 changes.\n");
        assert_eq!(run("delete item:2"), "Revision 3: 2 changes.\n");
        assert_eq!(run("apply revoke.jsonl --key once"), "Revision 2: 5 changes.\n");
        assert_eq!(left.open().revision().unwrap(), 3);
        Ok(())
    });
}

#[test]
fn a_repeat_of_any_command_with_its_key_gets_the_first_answer_and_changes_nothing() {
    let terminal = Terminal::empty();
    terminal.ok("init --model ojs");
    std::fs::write(terminal.path("grants.csv"), "resource,type,agent\nimported,read,public\n").unwrap();
    std::fs::write(terminal.path("changes.jsonl"), r#"{"op": "put", "resource": "applied"}"#).unwrap();
    let lines = [
        "create-context journal",
        "submit paper --to journal --author bo@example.edu",
        "unassign paper bo@example.edu --as journal/authors",
        "import grants.csv",
        "apply changes.jsonl",
        "put item --title Harbour",
        "bulk --search harbour grant read public",
        "undo 7",
        "grant item read ada@example.edu",
        "revoke item read nobody",
        "erase-person ada@example.edu",
        "assign paper cy@example.edu --as journal/copyeditors",
        "history prune --before 3",
    ];
    let run = |(key, line): (usize, &&str)| terminal.ok(&format!("{line} --key {key} --json")).out;
    let first = Vec::from_iter(lines.iter().enumerate().map(run));
    terminal.ok("group add journal/copyeditors cy@example.edu");
    for line in ["delete imported", "delete applied", "grant item read ada@example.edu", "grant item read nobody"] {
        terminal.ok(line);
    }
    let log = terminal.ok("log --all").out;
    assert_eq!(Vec::from_iter(lines.iter().enumerate().map(run)), first);
    assert_eq!(terminal.ok("log --all").out, log);
}

#[test]
fn a_key_stands_for_one_request_of_one_actor() {
    let terminal = Terminal::new();
    terminal.ok("group add rolestore-admins ada@example.edu");
    let apply = |input: &str| terminal.run_args(&["apply", "-", "--key", "a"], input.as_bytes());
    apply(r#"{"op": "put", "resource": "one"}"#).exits(0);
    assert!(apply(r#"{"op": "put", "resource": "two"}"#).exits(2).err.contains("used for another request"));
    terminal.run("put two --key a").exits(2);
    assert_eq!(terminal.ok("put two --key a --actor ada@example.edu --json").json()["revision"], 3);

    // A dry run and a refusal use no key up, and the order of options does not count.
    terminal.run("grant three Viewer public --key b").exits(2);
    terminal.ok("put three --key b --dry-run");
    let first = terminal.ok("put three --key b --title T --reason R --json").json();
    assert_eq!(first, json!({"revision": 4, "changed": 1}));
    assert_eq!(terminal.ok("--json put three --reason R --title=T --key=b").json(), first);
    for key in [String::new(), "k".repeat(256)] {
        terminal.run_args(&["put", "four", "--key", &key], b"").exits(2);
    }
}

#[test]
fn a_key_is_forgotten_after_a_day() {
    let disk = super::disk::Disk::holding(Scene::new().path());
    let put = |title: &str, hours: i64| {
        let mut command = disk.command(&format!("put item:1 --title {title} --key daily"), "none", 0);
        command.env("CLOCK_SHIFT", (hours * 3600).to_string()).output().unwrap().status.code()
    };
    assert_eq!([put("First", 0), put("Second", 23), put("Second", 25)], [Some(0), Some(2), Some(0)]);
}
