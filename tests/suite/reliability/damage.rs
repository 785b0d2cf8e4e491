//! Files that are lost, cut short, altered or out of date never give a wrong answer.

use std::fs;
use std::path::Path;

use fastrand::Rng;
use rolestore::{Caller, ErrorKind, RoleStore};
use serde_json::json;

use super::disk::{copy, files};
use super::limits::refusal;
use super::scene::{Answers, Contents, Scene, ballast, heavy_revoke};
use super::tries;
use crate::sandbox::{Terminal, changes};

/// Harms a file at random, and says how.
fn harm(file: &Path, rng: &mut Rng) -> String {
    let mut bytes = fs::read(file).unwrap();
    let at = rng.usize(..bytes.len());
    let how = rng.choice(["deleted", "emptied", "cut", "flipped", "flipped"]).unwrap();
    match how {
        "flipped" => bytes[at] ^= 1 << rng.u8(..8),
        "cut" => bytes.truncate(at),
        _ => bytes.clear(),
    }
    if how == "deleted" { fs::remove_file(file) } else { fs::write(file, bytes) }.unwrap();
    format!("{} {how} at byte {at}", file.display())
}

/// Copies of a store, each with one harmed file in `part`.
fn harmed(scene: &Scene, part: &str, count: usize) -> impl Iterator<Item = (Scene, String)> {
    (0..tries(count)).map(move |seed| {
        let (copy, mut rng) = (Scene::copy_of(scene.path()), Rng::with_seed(seed as u64));
        let mut files = files(&copy.store().join(part));
        files.retain(|file| fs::metadata(file).unwrap().len() > 0);
        let how = harm(&rng.choice(files).unwrap(), &mut rng);
        (copy, how)
    })
}

fn replace(folder: &Path, with: &Path) {
    fs::remove_dir_all(folder).unwrap();
    copy(with, folder);
}

/// The scene after its revoke, and a copy of it from before.
fn revoked_and_earlier() -> (Scene, Scene) {
    let scene = Scene::new();
    let earlier = Scene::copy_of(scene.path());
    scene.open().apply(changes(&heavy_revoke()).unwrap()).unwrap();
    (scene, earlier)
}

#[test]
fn a_damaged_index_is_rebuilt_unasked() {
    let scene = Scene::checkpointed();
    let sound = Contents::at(&scene.store()).unwrap();
    for (copy, how) in harmed(&scene, "index", 12) {
        assert_eq!(Contents::at(&copy.store()).as_ref(), Ok(&sound), "{how}");
    }
}

#[test]
fn a_flipped_bit_in_the_list_of_segments_brings_no_role_back() {
    let scene = Scene::checkpointed();
    let sound = Answers::of(&scene.open()).unwrap();
    let meta = scene.store().join("index/meta.json");
    fs::write(&meta, fs::read_to_string(&meta).unwrap().replace("\"deletes\": {", "\"deleter\": {")).unwrap();
    assert!(fs::read_to_string(&meta).unwrap().contains("deleter"));
    assert_eq!(Answers::of(&scene.open()).unwrap(), sound);
}

/// Turns `QZJXKVWP` into `PZJXKVWP` in the index's documents, and leaves their file's date alone.
fn decay(scene: &Scene) {
    let mut stores =
        files(&scene.store().join("index")).into_iter().filter(|it| it.extension() == Some("store".as_ref()));
    let file = stores.find(|file| fs::read(file).unwrap().windows(8).any(|name| name == b"QZJXKVWP")).unwrap();
    let (mut bytes, written) = (fs::read(&file).unwrap(), fs::metadata(&file).unwrap().modified().unwrap());
    let name = bytes.windows(8).position(|name| name == b"QZJXKVWP").unwrap();
    bytes[name] = b'P';
    fs::write(&file, bytes).unwrap();
    fs::File::open(file).unwrap().set_modified(written).unwrap();
}

#[test]
fn decay_in_a_small_file_is_found_at_opening() {
    let scene = Scene::new();
    let batch = json!([{"op": "put", "resource": "box", "title": "QZJXKVWP"}, ballast()]);
    scene.open().apply(changes(&batch).unwrap()).unwrap();
    decay(&scene);
    let superuser = Caller::anonymous().with_group("rolestore-admins").unwrap();
    let found = scene.open().search(&rolestore::Search::new("QZJXKVWP"), &superuser).unwrap();
    assert_eq!(found.hits[0].title.as_deref(), Some("QZJXKVWP"));
}

#[test]
fn decay_in_a_file_too_large_to_check_at_opening_gives_nobody_a_role() {
    let (scene, mut rng) = (Scene::new(), Rng::with_seed(0));
    let noise: String = (0..400_000).map(|_| if rng.u8(..50) == 0 { ' ' } else { rng.alphanumeric() }).collect();
    let batch = json!([
        {"op": "put", "resource": "closed"},
        {"op": "grant", "resource": "closed", "type": "Viewer", "agent": "QZJXKVWP"},
        {"op": "put", "resource": "large", "title": noise},
    ]);
    scene.open().apply(changes(&batch).unwrap()).unwrap();
    decay(&scene);
    let reads = |group| scene.open().check("closed", "read", &Caller::anonymous().with_group(group).unwrap()).unwrap();
    assert_eq!(["PZJXKVWP", "QZJXKVWP"].map(reads), [false, true]);
}

#[test]
fn an_index_or_graph_that_is_behind_ahead_or_another_stores_is_not_believed() {
    let (scene, earlier) = revoked_and_earlier();
    let (now, then) = (Contents::at(&scene.store()).unwrap(), Contents::at(&earlier.store()).unwrap());
    let other = Scene::new();
    other.open().apply(changes(&json!([ballast()])).unwrap()).unwrap();
    for (store, source, expected) in [(&scene, &earlier, &now), (&scene, &other, &now), (&earlier, &scene, &then)] {
        for part in ["index", "graph"] {
            let mixed = Scene::copy_of(store.path());
            replace(&mixed.store().join(part), &source.store().join(part));
            assert_eq!(Contents::at(&mixed.store()).as_ref(), Ok(expected), "{part}");
        }
    }
}

#[test]
fn an_index_that_is_taken_from_an_open_store_is_made_again() {
    let scene = Scene::new();
    let store = scene.open();
    fs::remove_dir_all(scene.store().join("index")).unwrap();
    store.apply(changes(&heavy_revoke()).unwrap()).unwrap();
    assert!(!Answers::of(&store).unwrap().ada_reads);
    drop(store);
    assert_eq!(Contents::at(&scene.store()), Contents::at(&Scene::checkpointed().store()));
}

#[test]
fn a_damaged_graph_changes_no_answer_and_reindex_mends_it() {
    let scene = Scene::checkpointed();
    let sound = Contents::at(&scene.store()).unwrap();
    for (copy, how) in harmed(&scene, "graph", 8) {
        assert_eq!(Answers::of(&copy.open()).unwrap(), sound.answers, "{how}");
        copy.open().reindex().unwrap();
        assert_eq!(Contents::at(&copy.store()).as_ref(), Ok(&sound), "{how}");
    }
}

#[test]
fn a_damaged_journal_gives_the_right_answer_or_an_error_and_never_passes() {
    let scene = Scene::revoked();
    let sound = Answers::of(&scene.open()).unwrap();
    for seed in 0..tries(40) {
        let copy = Scene::copy_of(scene.path());
        let how = harm(&copy.store().join("journal"), &mut Rng::with_seed(seed as u64));
        if seed % 2 == 0 {
            fs::remove_dir_all(copy.store().join("index")).unwrap();
        }
        match RoleStore::open(copy.store()).and_then(|store| Ok((Answers::of(&store)?, store.verify()?))) {
            Ok((answers, found)) => {
                assert_eq!(answers, sound, "{how}");
                assert!(found.problems.concat().contains("journal"), "{how}: {found:?}");
            }
            Err(error) => assert!(error.to_string().contains("journal"), "{how}: {error}"),
        }
    }
}

fn store_of_boxes() -> Terminal {
    let terminal = Terminal::new();
    let puts: String =
        (0..300).map(|number| format!("{}\n", json!({"op": "put", "resource": format!("box {number}")}))).collect();
    terminal.run_args(&["apply", "-"], puts.as_bytes()).exits(0);
    terminal.ok("put last");
    terminal.ok("reindex");
    terminal
}

/// Alters the first block of the largest table of one of oxigraph's column families, while `meanwhile` runs.
fn with_damaged_table(terminal: &Terminal, family: &str, meanwhile: impl FnOnce()) {
    let mut tables = files(&terminal.path("store/graph"));
    // The name of its column family is among a table's properties.
    let is_named = |bytes: Vec<u8>| bytes.windows(family.len()).any(|name| name == family.as_bytes());
    tables.retain(|file| file.extension() == Some("sst".as_ref()) && is_named(fs::read(file).unwrap()));
    let table = tables.into_iter().max_by_key(|file| fs::metadata(file).unwrap().len()).unwrap();
    let sound = fs::read(&table).unwrap();
    fs::write(&table, [&[!sound[0]], &sound[1..]].concat()).unwrap();
    meanwhile();
    fs::write(table, sound).unwrap();
}

#[test]
fn a_query_that_meets_a_damaged_graph_ends_in_an_error() {
    let terminal = store_of_boxes();
    // This one has the current state by object.
    with_damaged_table(&terminal, "dosp", || {
        for query in ["'SELECT ?s { ?s ?p rs:Resource }'", "--as-of 1 'SELECT (COUNT(*) AS ?n) { ?s ?p rs:Resource }'"]
        {
            let said = refusal(&terminal, &format!("sparql {query}"));
            assert!(said.contains("graph"), "{said}");
        }
    });
}

#[test]
fn verify_ends_and_finds_damage_in_every_part_of_the_graph() {
    for family in ["dspo", "dpos", "dosp", "id2str"] {
        let terminal = store_of_boxes();
        with_damaged_table(&terminal, family, || {
            let ran = terminal.run("verify").exits(2);
            let said = ran.out + &ran.err;
            assert!(said.contains("the graph is damaged"), "{family}: {said}");
        });
    }
}

#[test]
fn a_journal_that_has_lost_its_last_revision_is_refused() {
    let (scene, earlier) = revoked_and_earlier();
    // Either the note of the last sync or the index is enough to tell.
    for lost in ["index/meta.json", "journal.synced"] {
        let mixed = Scene::copy_of(scene.path());
        fs::copy(earlier.store().join("journal"), mixed.store().join("journal")).unwrap();
        fs::remove_file(mixed.store().join(lost)).unwrap();
        for _ in 0..2 {
            let error = RoleStore::open(mixed.store()).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Damaged);
            assert!(error.to_string().contains("revision 2"), "{error}");
        }
    }
}

#[test]
fn a_missing_journal_is_never_replaced_by_an_empty_one() {
    let scene = Scene::new();
    fs::remove_file(scene.store().join("journal")).unwrap();
    assert_eq!(RoleStore::open(scene.store()).unwrap_err().kind(), ErrorKind::Damaged);
    assert!(!scene.store().join("journal").exists());
}

#[test]
fn a_newer_format_is_refused_by_name_and_left_alone() {
    let scene = Scene::new();
    fs::write(scene.store().join("rolestore.json"), r#"{"format": 3, "more": true}"#).unwrap();
    let read = || files(&scene.store()).into_iter().map(|file| fs::read(file).unwrap()).collect::<Vec<_>>();
    let (before, error) = (read(), RoleStore::open(scene.store()).unwrap_err());
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    assert!(error.to_string().contains("has format 3, and this release reads format"), "{error}");
    assert!(read() == before);
}

#[test]
fn opening_a_store_again_and_again_does_not_fill_the_disk_with_logs() {
    let scene = Scene::new();
    for _ in 0..5 {
        scene.open().verify().unwrap();
    }
    let is_log = |file: &&std::path::PathBuf| file.file_name().unwrap().to_str().unwrap().starts_with("LOG");
    assert!(files(&scene.store()).iter().filter(is_log).count() <= 2);
}
