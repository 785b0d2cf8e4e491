//! An erased person's name is in no file, and nobody else's answers change.

use std::fs;
use std::path::Path;

use rolestore::{AsOf, Caller, ErrorKind, IdempotencyKey, Mention, RoleStore, SparqlAnswer, WriteOptions};
use serde_json::json;

use super::disk::files;
use crate::differential::history::{History, RESOURCES};
use crate::differential::seeds;
use crate::sandbox::{Library, caller, changes};

pub const ADA: &str = "ada@example.edu";

/// The text of a journal, whose frames are compressed.
fn unpacked(journal: &[u8]) -> Vec<u8> {
    let mut rest = &journal["rolestore journal\n".len() + 4..];
    let mut text = Vec::new();
    while let Some((length, frame)) = rest.split_first_chunk() {
        let length = u64::from_le_bytes(*length) as usize;
        text.extend(lz4_flex::decompress_size_prepended(&frame[1..=length]).unwrap());
        rest = &frame[1 + length + 4..];
    }
    text
}

/// The files of a store that hold a name, in any letter case or as in an IRI, but for its backups.
pub fn files_naming(store: &Path, name: &str) -> Vec<String> {
    let holds = |file: &Path| {
        let bytes = fs::read(file).unwrap_or_default();
        let bytes = if file.ends_with("journal") { unpacked(&bytes) } else { bytes };
        let text = String::from_utf8_lossy(&bytes).to_lowercase();
        text.contains(name) || text.contains(&name.replace('@', "%40"))
    };
    let naming = files(store).into_iter().filter(|file| !file.starts_with(store.join("backups")) && holds(file));
    naming.map(|file| file.strip_prefix(store).unwrap().display().to_string()).collect()
}

fn every_triple(store: &RoleStore) -> String {
    let everything = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }";
    let SparqlAnswer::Table { rows, .. } = store.sparql(everything).unwrap() else { panic!("not a table") };
    format!("{rows:?}").to_lowercase()
}

fn forced() -> WriteOptions {
    let mut options = WriteOptions::default();
    options.force = true;
    options
}

fn with_reason(mut options: WriteOptions, reason: &str) -> WriteOptions {
    options.reason = Some(reason.to_owned());
    options
}

#[test]
fn everyone_elses_past_answers_stand() {
    for seed in seeds(3) {
        let (mut history, store) = History::begin(seed);
        history.favoured = vec![ADA.to_owned()];
        (0..12).for_each(|_| drop(history.step(&store)));
        assert!(every_triple(&store).contains(ADA));
        store.erase_person(ADA, &forced()).unwrap();
        assert_eq!(files_naming(store.path(), ADA), [""; 0], "seed {seed}");
        assert!(!every_triple(&store).contains(ADA));
        for (revision, naive) in history.revisions.clone().iter().enumerate() {
            let mut keys = history.caller();
            keys["as_of"] = revision.into();
            keys["user"] = ["bo@example.org", "user:jdoe"][revision % 2].into();
            for id in RESOURCES {
                let expected = Vec::from_iter(naive.permissions(id, &naive.asker(&keys)));
                assert_eq!(store.permissions(id, &caller(keys.clone())).unwrap(), expected, "seed {seed}: {keys}");
            }
        }
    }
}

#[test]
fn the_name_leaves_roles_actors_reasons_and_answers_but_not_a_longer_name() {
    let store = Library::new();
    store.given(json!([
        {"op": "put", "resource": "item:1"},
        {"op": "grant", "resource": "item:1", "type": "Curator", "agent": ADA},
        {"op": "grant", "resource": "item:1", "type": "Viewer", "agent": "nada@example.edu"},
        {"op": "restrict", "resource": "item:1", "name": "old", "except": [ADA], "until": "2001-01-01"},
        {"op": "add_member", "group": "staff", "member": ADA},
    ]));
    let lapsed = json!([{"op": "grant", "resource": "item:1", "type": "Viewer", "agent": ADA, "until": "2001-01-01"}]);
    let reason = "for <Ada@Example.EDU>, nada@example.edu, ada@example.edu.au and ada@example.edu.";
    let mut options = with_reason(WriteOptions::as_actor(ADA).unwrap(), reason);
    options.idempotency_key = Some(IdempotencyKey::new("1", "lapsed").unwrap());
    assert!(store.apply_with(changes(&lapsed).unwrap(), &options).unwrap().warnings[0].contains(ADA));

    let erasure = store.erase_person("ADA@example.edu", &with_reason(WriteOptions::default(), ADA)).unwrap();
    assert_eq!((erasure.revision, &erasure.mentions[..]), (3, &[][..]));
    let second = store.read(|view| view.revision_details(2)).unwrap();
    let short = erasure.pseudonym.as_str().trim_start_matches("user:");
    assert_eq!(second.actor.as_ref(), Some(&erasure.pseudonym));
    assert_eq!(second.reason.unwrap(), format!("for <{short}>, nada@example.edu, ada@example.edu.au and {short}."));
    let journal = String::from_utf8(unpacked(&fs::read(store.path().join("journal")).unwrap())).unwrap();
    assert!(!journal.replace("nada@example.edu", "").replace("ada@example.edu.au", "").to_lowercase().contains(ADA));
    assert!(store.check("item:1", "read", &Caller::user("nada@example.edu").unwrap()).unwrap());
    for as_of in [1, 3] {
        assert!(!store.check("item:1", "read", &Caller::user(ADA).unwrap().as_of(AsOf::Revision(as_of))).unwrap());
    }
}

#[test]
fn ids_and_descriptions_that_hold_the_name_are_listed_and_left() {
    let store = Library::new();
    store.given(json!([
        {"op": "put", "resource": ADA},
        {"op": "put", "resource": "gone", "content": "notes-Ada@example.edu.pdf"},
        {"op": "put", "resource": "letter", "fields": {"agent": [ADA], "reason": [ADA]}},
        {"op": "put", "resource": "other", "title": "nada@example.edu"},
        {"op": "group", "group": "self", "attributes": {"mail": [ADA]}},
    ]));
    store.given(json!([{"op": "delete", "resource": "gone"}]));
    store.backup(store.path().join("backups/monday")).unwrap();
    let resource = |id: &str| Mention::Resource(id.parse().unwrap());
    let expected = [resource(ADA), resource("gone"), resource("letter"), Mention::Group("self".parse().unwrap())];
    let mut dry_run = WriteOptions::default();
    dry_run.dry_run = true;
    for options in [dry_run, WriteOptions::default()] {
        let before = fs::read(store.path().join("journal")).unwrap();
        let erasure = store.erase_person(ADA, &options).unwrap();
        assert_eq!(erasure.mentions, expected);
        assert_eq!(erasure.backups, [store.path().join("backups/monday")]);
        assert_eq!(fs::read(store.path().join("journal")).unwrap() == before, options.dry_run);
    }
    let letter = store.read(|view| view.resource("letter")).unwrap();
    assert_eq!(json!(letter.description().fields), json!({"agent": [ADA], "reason": [ADA]}));
}

#[test]
fn an_id_is_not_taken_for_a_number_a_group_or_a_word_of_the_stores() {
    for (id, reason, erased) in [("7", "box 7 for user:7", "box 7 for user:X"), ("grant", "Grant left", "X left")] {
        let store = Library::new();
        let batch = json!([
            {"op": "put", "resource": "item:1"},
            {"op": "grant", "resource": "item:1", "type": "Viewer", "agent": format!("user:{id}")},
            {"op": "grant", "resource": "item:1", "type": "Viewer", "agent": id},
        ]);
        store.apply_with(changes(&batch).unwrap(), &with_reason(WriteOptions::default(), reason)).unwrap();
        let pseudonym = store.erase_person(id, &WriteOptions::default()).unwrap().pseudonym;
        let expected = erased.replace('X', pseudonym.as_str().trim_start_matches("user:"));
        assert_eq!(store.read(|view| view.revision_details(1)).unwrap().reason, Some(expected));
        assert!(store.check("item:1", "read", &Caller::anonymous().with_group(id).unwrap()).unwrap());
    }
}

#[test]
fn someone_who_is_barred_is_erased_only_by_force() {
    for (barred, roles) in [(ADA, json!(null)), ("suspended", json!(null)), (ADA, json!(["Viewer"]))] {
        let store = Library::new();
        store.given(json!([
            {"op": "put", "resource": "item:1"},
            {"op": "add_member", "group": "suspended", "member": ADA},
            {"op": "grant", "resource": "item:1", "type": "Viewer", "agent": "registered"},
            {"op": "restrict", "resource": "item:1", "name": "conflict", "except": [barred], "roles": roles},
        ]));
        let refusal = store.erase_person(ADA, &WriteOptions::default()).unwrap_err();
        assert!(refusal.kind() == ErrorKind::Refused && refusal.to_string().contains("`conflict` on `item:1`"));
        assert_eq!(store.revision().unwrap(), 1);
        // The bar changes by a revision, of which an outside index hears.
        assert_eq!(store.erase_person(ADA, &forced()).unwrap().revision, 2);
        assert_eq!(files_naming(store.path(), ADA), [""; 0]);
    }
}

#[test]
fn only_the_owner_and_superusers_may_forget() {
    let store = Library::new();
    store.given(json!([{"op": "add_member", "group": "rolestore-admins", "member": "cy@example.edu"}]));
    for (actor, refusal) in [("bo@example.edu", Some(ErrorKind::Refused)), ("cy@example.edu", None)] {
        let options = WriteOptions::as_actor(actor).unwrap();
        assert_eq!(store.erase_person(ADA, &options).err().map(|error| error.kind()), refusal);
        assert_eq!(store.prune_history(AsOf::Revision(1), &options).err().map(|error| error.kind()), refusal);
    }
}

#[test]
fn readers_and_writers_go_on_through_an_erasure_and_a_pruning() {
    let store = Library::new();
    store.given(json!([
        {"op": "put", "resource": "item:1"},
        {"op": "grant", "resource": "item:1", "type": "Viewer", "agent": "public"},
        {"op": "grant", "resource": "item:1", "type": "Editor", "agent": ADA},
    ]));
    std::thread::scope(|scope| {
        let forgetting = scope.spawn(|| {
            store.erase_person(ADA, &WriteOptions::default()).unwrap();
            store.prune_history(AsOf::Revision(2), &WriteOptions::default()).unwrap();
        });
        let mut made = 0;
        while !forgetting.is_finished() {
            made += store.given(json!([{"op": "put", "resource": format!("box {made}")}])).changed;
            assert!(store.check("item:1", "read", &Caller::anonymous()).unwrap());
            store.sparql("ASK { ?s ?p ?o }").unwrap();
        }
        assert_eq!(store.verify().unwrap().resources, made + 1);
    });
}

#[test]
fn undo_gives_nothing_back_to_someone_who_has_since_been_removed_or_renamed() {
    let later = [
        json!({"op": "remove_person", "person": ADA}),
        json!({"op": "rename_agent", "old": ADA, "new": "ada@example.org"}),
    ];
    let taking = [
        json!({"op": "revoke", "resource": "item:1", "type": "Editor", "agent": ADA}),
        json!({"op": "remove_member", "group": "staff", "member": ADA}),
        json!({"op": "unrestrict", "resource": "item:1", "name": "donor"}),
    ];
    // With all three taken, the removal changes nothing and makes no revision.
    for (later, taken) in later.iter().zip([3, 1]).chain(later.iter().zip([1, 3])) {
        let store = Library::new();
        store.given(json!([
            {"op": "put", "resource": "item:1"},
            {"op": "grant", "resource": "item:1", "type": "Editor", "agent": ADA},
            {"op": "add_member", "group": "staff", "member": ADA},
            {"op": "restrict", "resource": "item:1", "name": "donor", "only": [ADA]},
        ]));
        let revisions = Vec::from_iter(taking[..taken].iter().map(|change| store.given(json!([change])).revision));
        let removal = store.given(json!([later]));
        for revision in revisions {
            let refusal = store.undo(revision, &WriteOptions::default()).unwrap_err();
            assert!(refusal.kind() == ErrorKind::Conflict && refusal.to_string().contains("removed or renamed"));
        }
        if removal.changed > 0 {
            assert_eq!(store.undo(removal.revision, &WriteOptions::default()).unwrap().changed, removal.changed);
        }
    }
}

#[test]
fn no_operation_stops_barring_a_group_in_silence() {
    let model = r#"
        [permissions]
        read = "See it"
        [operations.view]
        policies = [{ when = { group = "suspended" }, effect = "deny" }, { group = "board" }]"#;
    let store = Library::with_model(&model.parse().unwrap());
    let enrol = |group, member| json!({"op": "add_member", "group": group, "member": member});
    store.given(json!([enrol("suspended", "debtors"), enrol("debtors", ADA), enrol("board", ADA)]));
    let rename = |old| store.attempt(None, json!([{"op": "rename_agent", "old": old, "new": "renamed"}]));
    assert!(rename("suspended").unwrap_err().to_string().contains("the model's operation `view`"));
    rename("board").unwrap();
    let warnings = store.given(json!([{"op": "remove_person", "person": ADA}])).warnings;
    assert_eq!(warnings, [format!("`{ADA}` leaves `suspended`, so the operation `view` may now permit them more")]);
}
