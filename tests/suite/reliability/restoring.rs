//! A restore gives exactly the backup, and keeps what it replaces.

use std::fs;

use rolestore::{ErrorKind, RoleStore, WriteOptions};

use super::disk::{copy, files};
use super::scene::{Contents, Scene, heavy_revoke};
use crate::sandbox::changes;

/// A store whose index and graph have a revoke that `copy`, its backup, has not.
pub fn backed_up_before_a_revoke() -> Scene {
    let scene = Scene::new();
    RoleStore::backup_of(scene.store(), scene.path().join("copy")).unwrap();
    scene.open().apply(changes(&heavy_revoke()).unwrap()).unwrap();
    scene
}

fn bytes_in(folder: &std::path::Path) -> Vec<Vec<u8>> {
    files(folder).iter().map(|file| fs::read(file).unwrap()).collect()
}

#[test]
fn a_restore_gives_the_backup_and_can_itself_be_reversed() {
    let scene = backed_up_before_a_revoke();
    let backup = scene.path().join("copy");
    let (untouched, revoked) = (bytes_in(&backup), Contents::at(&scene.store()).unwrap());
    let restored = RoleStore::restore(&backup, scene.store()).unwrap();
    assert_eq!((restored.revision, restored.replaced_revision, restored.warnings.len()), (1, Some(2), 0));
    assert_eq!(Contents::at(&scene.store()), Contents::at(&Scene::new().store()));
    assert_eq!(bytes_in(&backup), untouched);
    RoleStore::restore(restored.replaced.unwrap(), scene.store()).unwrap();
    assert_eq!(Contents::at(&scene.store()), Ok(revoked));
}

#[test]
fn a_backup_that_is_copied_over_its_store_gives_exactly_the_backup() {
    let scene = backed_up_before_a_revoke();
    copy(&scene.path().join("copy"), &scene.store());
    assert_eq!(Contents::at(&scene.store()), Contents::at(&Scene::new().store()));
}

#[test]
fn a_damaged_or_missing_store_is_restored() {
    let damages: [fn(&Scene); 3] = [
        |scene| fs::write(scene.store().join("journal"), "overwritten").unwrap(),
        |scene| fs::remove_file(scene.store().join("journal")).unwrap(),
        |scene| fs::remove_dir_all(scene.store()).unwrap(),
    ];
    for damage in damages {
        let scene = backed_up_before_a_revoke();
        damage(&scene);
        assert_eq!(RoleStore::restore(scene.path().join("copy"), scene.store()).unwrap().replaced, None);
        assert!(Contents::at(&scene.store()).unwrap().answers.ada_reads);
    }
}

#[test]
fn a_damaged_backup_replaces_nothing() {
    let damages: [fn(&mut Vec<u8>); 2] =
        [|bytes| bytes.truncate(bytes.len() - 5), |bytes| *bytes.iter_mut().nth_back(50).unwrap() ^= 1];
    for (damage, keeps_note) in damages.into_iter().flat_map(|damage| [(damage, true), (damage, false)]) {
        let scene = Scene::revoked();
        let backup = scene.path().join("copy");
        RoleStore::backup_of(scene.store(), &backup).unwrap();
        let mut bytes = fs::read(backup.join("journal")).unwrap();
        damage(&mut bytes);
        fs::write(backup.join("journal"), bytes).unwrap();
        if !keeps_note {
            fs::remove_file(backup.join("journal.synced")).unwrap();
        }
        assert_eq!(RoleStore::restore(&backup, scene.store()).unwrap_err().kind(), ErrorKind::Damaged);
        assert_eq!(scene.open().revision().unwrap(), 2);
    }
}

#[test]
fn a_store_is_not_restored_while_in_use_or_from_itself_or_from_nothing() {
    let scene = backed_up_before_a_revoke();
    let refusal = |backup: &str| RoleStore::restore(scene.path().join(backup), scene.store()).unwrap_err().kind();
    assert_eq!([refusal("store/."), refusal("mistyped")], [ErrorKind::Invalid, ErrorKind::NotFound]);
    let store = scene.open();
    assert_eq!(refusal("copy"), ErrorKind::Busy);
    assert_eq!(store.revision().unwrap(), 2);
}

#[test]
fn a_restore_warns_of_erased_people_and_of_another_stores_backup() {
    let scene = backed_up_before_a_revoke();
    scene.open().erase_person("ada@example.edu", &WriteOptions::default()).unwrap();
    let warnings = |backup| RoleStore::restore(backup, scene.store()).unwrap().warnings.concat();
    assert!(warnings(scene.path().join("copy")).contains("erase them again"));
    let other = Scene::new();
    assert!(warnings(other.store()).contains("another store"));
}

#[test]
fn a_backup_of_format_1_is_restored_and_left_as_it_is_but_not_mixed_into_a_store() {
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1/store");
    let (old, scene, mixed) = (Scene::empty(), Scene::new(), Scene::checkpointed());
    copy(fixture.as_ref(), &old.store());
    RoleStore::restore(old.store(), scene.store()).unwrap();
    assert_eq!(bytes_in(&old.store()), bytes_in(fixture.as_ref()));
    let whole = Contents::at(&old.store()).unwrap();
    assert_eq!(Contents::at(&scene.store()).as_ref(), Ok(&whole));

    copy(fixture.as_ref(), &mixed.store());
    assert!(Contents::at(&mixed.store()).ok().is_none_or(|found| found == whole));
}
