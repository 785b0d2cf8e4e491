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

#[cfg(all(feature = "server", feature = "engines"))]
#[test]
fn a_migration_keeps_links_sync_state_and_a_replica() {
    use base64::Engine;
    use serde_json::json;
    use sha2::Digest;

    use crate::engines::replica::{eventually, follow};
    use crate::sandbox::Terminal;
    use crate::service::harness::Server;

    let last = format_1().open().read(|view| view.revision_details(view.revision())).unwrap();
    let [primary, replica] = [(); 2].map(|()| Terminal::empty());
    for terminal in [&primary, &replica] {
        copy(&format_1().store(), &terminal.path("store"));
    }
    // These files are as release 0.1.0 writes them.
    fs::write(replica.path("store/replica"), "").unwrap();
    let link = base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(sha2::Sha256::digest("unused"));
    fs::create_dir(primary.path("store/links")).unwrap();
    fs::write(
        primary.path("store/links").join(link),
        r#"{"person":"bo@example.org","expires":"2999-01-01T00:00:00Z"}"#,
    )
    .unwrap();
    let synced = json!([{
        "url": "http://127.0.0.1:1/solr/items", "engine": "solr", "owned": false, "generation": "g1",
        "searchable": last.revision, "searchable_edits": 0, "sent": last.revision, "sent_time": last.time,
        "copying_after": null, "witness": null,
    }]);
    fs::write(primary.path("store/engines.json"), synced.to_string()).unwrap();

    assert!(replica.run("put item:own").exits(2).err.contains("replica"));
    let primary = Server::start(primary);
    assert!(primary.request("GET", "/link?key=unused", &[], b"").is(200).text.contains("bo@example.org"));
    primary.terminal.ok("revoke-all item:1");
    let replica = follow(&primary, replica, "300");
    let filter = |server: &Server| server.terminal.run("filter --for solr --full --now 2030-01-01").out;
    eventually(|| filter(&replica) == filter(&primary));
    let made = primary.terminal.ok("filter --for solr --full").json();
    // Its documents have the keys of that release, so none is shown until it is synced again.
    assert_eq!(made["searchable"], json!(null));
    let status = |server: &Server| server.terminal.ok("sync --status --json").json()["indexes"][0]["searchable"].take();
    eventually(|| status(&replica) == last.revision);
    assert_eq!(replica.terminal.ok("export").out, primary.terminal.ok("export").out);
}
