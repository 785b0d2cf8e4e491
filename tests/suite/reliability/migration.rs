//! A store of format 1 becomes one of format 2, whatever stops the migration.

use std::fs;

use rolestore::{ErrorKind, RoleStore};

use super::crashes::crash;
use super::disk::copy;
use super::scene::{Contents, Scene};

fn format_1() -> Scene {
    let scene = Scene::empty();
    copy(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1/store").as_ref(), &scene.store());
    scene
}

fn marker(scene: &Scene) -> serde_json::Value {
    serde_json::from_slice(&fs::read(scene.store().join("rolestore.json")).unwrap()).unwrap()
}

#[test]
fn a_migration_that_crashes_is_taken_up_again_and_keeps_the_tokens() {
    let tokens = |scene: &Scene| fs::read(scene.store().join("tokens.json")).unwrap();
    let migrated = format_1();
    let whole = Contents::at(&migrated.store()).unwrap();
    assert_eq!(marker(&migrated)["format"], 2);
    crash(&format_1(), "search", 8, |left, _, _| {
        assert_eq!(Contents::at(&left.store())?, whole);
        assert_eq!(tokens(left), tokens(&format_1()));
        Ok(())
    });
}

#[test]
fn a_store_of_format_1_that_has_lost_a_revision_or_its_graph_is_not_migrated() {
    let behind = format_1();
    fs::write(behind.store().join("graph/LATEST"), r#"{"revision": 1000, "stored": true}"#).unwrap();
    let without_graph = format_1();
    fs::remove_dir_all(without_graph.store().join("graph")).unwrap();
    for scene in [behind, without_graph] {
        assert_eq!(RoleStore::open(scene.store()).unwrap_err().kind(), ErrorKind::Damaged);
        assert_eq!(marker(&scene)["format"], 1);
    }
}
