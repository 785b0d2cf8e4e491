//! The program is killed at one of its changes to the disk, and the power may fail too.

use std::fs;
use std::os::unix::process::ExitStatusExt;

use fastrand::Rng;
use rolestore::{Model, Put, RoleStore};
use serde_json::json;

use super::disk::{Disk, Unsynced, files};
use super::scene::{Contents, Scene, ballast};
use super::tries;
use crate::sandbox::changes;

pub const ENDINGS: [Unsynced; 4] = [Unsynced::Kept, Unsynced::Lost, Unsynced::NamesKept, Unsynced::Mixed];

/// Runs a command to its end. Returns its disk, and `count` of its changes spread evenly, or all if it has fewer.
pub fn rehearse(scene: &Scene, line: &str, count: usize) -> (Disk, Vec<usize>) {
    let disk = Disk::holding(scene.path());
    let ran = disk.command(line, "none", 0).output().unwrap();
    assert!(ran.status.code().is_some_and(|status| status < 2), "{ran:?}");
    let (changes, mut rng) = (disk.changes(), Rng::with_seed(count as u64));
    assert!(changes >= 2, "the program's changes to the disk are not being seen");
    let count = count.min(changes);
    (disk, (0..count).map(|part| 1 + rng.usize(part * changes / count..(part + 1) * changes / count)).collect())
}

/// Calls `judge` with each thing that a crash may leave, and whether the command had finished.
pub fn crash(scene: &Scene, line: &str, count: usize, judge: impl Fn(&Scene, &Disk, bool) -> Result<(), String>) {
    let (whole, points) = rehearse(scene, line, tries(count));
    let mut killed = 0;
    for at in points.into_iter().chain([usize::MAX / 2]) {
        let disk = Disk::holding(scene.path());
        let ran = disk.command(line, "kill", at).output().unwrap();
        let finished = ran.status.code().is_some_and(|status| status < 2);
        assert!(finished || ran.status.signal() == Some(9), "{ran:?}");
        killed += usize::from(!finished);
        for unsynced in ENDINGS {
            let image = disk.after_restart(unsynced, &mut Rng::with_seed(at as u64));
            // An answer on its way out counts as given.
            let judged = judge(&Scene::copy_of(image.path()), &whole, finished || !ran.stdout.is_empty());
            assert_eq!(judged, Ok(()), "`{line}` killed at change {at}, with unsynced changes {unsynced:?}");
        }
    }
    println!("`{line}`: {killed} kills among {} changes, each with {} endings", whole.changes(), ENDINGS.len());
    assert!(killed > 0);
}

/// The store is as it was or as it would have been, the latter if `acknowledged`, and takes another write.
pub fn is_whole(left: &Scene, before: &Contents, after: &Contents, acknowledged: bool) -> Result<(), String> {
    let found = Contents::at(&left.store())?;
    if found != *after && (acknowledged || found != *before) {
        return Err(format!("found {found:?}, and not {after:?}"));
    }
    let next = left.open().apply([Put::new("item:next").unwrap().into()]).map_err(|error| error.to_string())?;
    assert_eq!(next.revision, found.answers.revision + 1);
    let mut names = files(&left.store()).into_iter().map(|file| file.file_name().unwrap().display().to_string());
    names.find(|name| name.starts_with("bulk-")).map_or(Ok(()), |name| Err(format!("{name} is left over")))
}

pub fn crash_in_store(scene: &Scene, line: &str, count: usize) {
    let (before, after) = (Contents::at(&Scene::copy_of(scene.path()).store()).unwrap(), std::cell::OnceCell::new());
    crash(scene, line, count, |left, whole, finished| {
        is_whole(left, &before, after.get_or_init(|| Contents::at(&whole.root().join("store")).unwrap()), finished)
    });
}

#[test]
fn a_write_that_crashes_is_whole_or_absent() {
    crash_in_store(&Scene::new(), "apply revoke.jsonl", 10);
}

#[test]
fn a_checkpoint_that_crashes_loses_nothing() {
    crash_in_store(&Scene::new(), "apply heavy.jsonl", 8);
}

#[test]
fn a_checkpoint_that_crashes_while_segments_merge_loses_nothing() {
    let scene = Scene::new();
    for number in 0..6 {
        let mut put = ballast();
        put["resource"] = format!("box {number}").into();
        scene.open().apply(changes(&json!([put])).unwrap()).unwrap();
    }
    crash_in_store(&scene, "apply heavy.jsonl", 2);
}

#[test]
#[ignore = "slow: scripts/soak runs it"]
fn a_bulk_load_that_crashes_is_whole_or_absent() {
    let scene = Scene::new();
    // Enough to go straight to the index's files, and to the graph's bulk loader, which goes round its log.
    scene.write("many.jsonl", (0..5_000).map(|number| json!({"op": "put", "resource": format!("box {number}")})));
    crash_in_store(&scene, "apply many.jsonl", 2);
}

#[test]
fn a_reindex_that_crashes_loses_nothing() {
    crash_in_store(&Scene::revoked(), "reindex", 4);
}

#[test]
fn a_recovery_that_crashes_is_taken_up_again() {
    let scene = Scene::revoked();
    fs::remove_dir_all(scene.store().join("index")).unwrap();
    crash_in_store(&scene, "check item:1 read --user ada@example.edu", 2);

    // The journal has a revoke that neither the index nor the graph has.
    crash_in_store(&Scene::revoked(), "verify", 3);
}

#[test]
fn an_init_that_crashes_leaves_a_store_or_can_be_run_again() {
    crash(&Scene::empty(), "init", 3, |left, _, finished| {
        if !finished && !left.store().join("rolestore.json").exists() {
            RoleStore::create(left.store(), &Model::preset("default").unwrap()).map_err(|error| error.to_string())?;
        }
        Contents::at(&left.store()).map(drop)
    });
}

#[test]
fn a_backup_that_crashes_is_never_taken_for_a_store() {
    let scene = Scene::revoked();
    let original = Contents::at(&scene.store()).unwrap();
    crash(&scene, "backup copy", 3, |left, _, finished| {
        let copy = left.path().join("copy");
        if !finished && !copy.join("rolestore.json").exists() {
            assert!(RoleStore::open(&copy).is_err());
            left.open().backup(&copy).map_err(|error| error.to_string())?;
        }
        assert_eq!([Contents::at(&copy)?, Contents::at(&left.store())?], [original.clone(), original.clone()]);
        Ok(())
    });
}

#[test]
fn without_the_journals_sync_a_power_cut_loses_a_write_and_only_a_power_cut_shows_it() {
    let scene = Scene::new();
    let (before, after) = (Contents::at(&scene.store()).unwrap(), Contents::at(&Scene::revoked().store()).unwrap());
    let disk = Disk::holding(scene.path());
    assert!(
        disk.command("apply revoke.jsonl", "none", 0).env("DISK_IGNORES", "journal").output().unwrap().status.success()
    );
    let survives = |unsynced| {
        let image = disk.after_restart(unsynced, &mut Rng::with_seed(0));
        is_whole(&Scene::copy_of(image.path()), &before, &after, true).is_ok()
    };
    assert_eq!([Unsynced::Kept, Unsynced::Lost, Unsynced::NamesKept].map(survives), [true, false, false]);
}
