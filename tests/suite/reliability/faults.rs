//! A disk that fills up, fails once or turns read-only gets recovery or a clear error.

use serde_json::json;

use super::crashes::{is_whole, rehearse};
use super::disk::{Disk, Unsynced};
use super::scene::{Contents, Scene, revoke};
use super::tries;

fn write_meets(fault: &str, count: usize) {
    let refused = meets("apply revoke.jsonl", &Scene::revoked(), fault, count);
    assert!(refused > 0);
    meets("apply heavy.jsonl", &Scene::checkpointed(), fault, count);
}

/// Returns how many of the faults ended in an error.
fn meets(line: &str, written: &Scene, fault: &str, count: usize) -> usize {
    let scene = Scene::new();
    let (before, after) = (Contents::at(&scene.store()).unwrap(), Contents::at(&written.store()).unwrap());
    let (mut refused, points) = (0, rehearse(&scene, line, tries(count)).1);
    for &at in &points {
        let disk = Disk::holding(scene.path());
        let ran = disk.command(line, fault, at).output().unwrap();
        let said = String::from_utf8_lossy(&ran.stderr);
        let place = format!("{fault} at change {at}: {ran:?}");
        if !ran.status.success() {
            refused += 1;
            assert!(ran.status.code() == Some(2) && said.starts_with("error: ") && ran.stdout.is_empty(), "{place}");
            assert!(!said.contains("damaged"), "{place}");
        }
        assert!(!said.contains("panicked"), "{place}");
        for unsynced in [Unsynced::Kept, Unsynced::Lost] {
            let left = Scene::copy_of(disk.after_restart(unsynced, &mut fastrand::Rng::with_seed(0)).path());
            let acknowledged = ran.status.success() || said.contains("is stored");
            assert_eq!(is_whole(&left, &before, &after, acknowledged), Ok(()), "{place}, {unsynced:?}");
        }
    }
    println!("`{line}`, {fault}: {} faults, of which {refused} ended in an error", points.len());
    refused
}

#[test]
fn a_write_to_a_disk_that_fills_up_is_whole_or_absent() {
    write_meets("full", 4);
}

#[test]
fn a_write_or_sync_that_fails_once_is_never_acknowledged_in_error() {
    write_meets("error", 6);
}

#[test]
fn a_write_to_a_disk_that_turns_read_only_is_whole_or_absent() {
    write_meets("read-only", 3);
}

#[test]
fn checks_are_answered_on_a_full_disk() {
    let disk = Disk::holding(Scene::revoked().path());
    for (resource, status) in [("item:1", 1), ("item:2", 0)] {
        let ran = disk.command(&format!("check {resource} read --user ada@example.edu"), "full", 1).output().unwrap();
        assert_eq!(ran.status.code(), Some(status), "{ran:?}");
    }
}

#[test]
fn a_read_only_folder_is_named_in_the_error() {
    let disk = Disk::holding(Scene::new().path());
    let ran = disk.command("apply revoke.jsonl", "read-only", 1).output().unwrap();
    let said = String::from_utf8(ran.stderr).unwrap();
    assert_eq!(ran.status.code(), Some(2));
    assert!(said.contains(disk.root().to_str().unwrap()) && said.to_lowercase().contains("read-only"), "{said}");
}

#[test]
fn an_index_that_cannot_take_a_revoke_allows_nobody() {
    let scene = Scene::new();
    // So many changes are not kept in memory.
    let puts = (0..2_100).map(|number| json!({"op": "put", "resource": format!("box {number}")}));
    scene.write("large.jsonl", revoke().as_array().unwrap().iter().cloned().chain(puts));
    let disk = Disk::holding(scene.path());
    let run = |line| disk.command(line, "full", 1).env("DISK_ROOT", disk.root().join("store/index")).output().unwrap();
    let write = run("apply large.jsonl");
    assert!(String::from_utf8_lossy(&write.stderr).contains("revision 2 is stored"), "{write:?}");
    assert!(!run("check item:1 read --user ada@example.edu").status.success());
    assert!(!Contents::at(&disk.root().join("store")).unwrap().answers.ada_reads);
}
