//! What holds whatever the format.

use std::io::Write;
use std::sync::{Arc, Mutex};

use flate2::Compression;
use flate2::write::GzEncoder;
use rolestore::import::{ImportFormat, ModelChoice, read_changes};
use rolestore::{ErrorKind, Model, OpenOptions, Progress, RoleStore, WriteOptions};
use serde_json::json;

use super::*;
use crate::sandbox::{PROGRAM, Terminal};

const GRANTS: &str = "resource,type,agent\nitem:1,Viewer,public\nitem:2,Editor,bo@example.edu\n";
const CHANGES: &str = "{\"op\":\"put\",\"resource\":\"item:1\",\"title\":\"Zoë\"}\n\
                       {\"op\":\"grant\",\"resource\":\"item:1\",\"type\":\"Viewer\",\"agent\":\"public\"}\n";

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packed = GzEncoder::new(Vec::new(), Compression::fast());
    packed.write_all(bytes.as_ref()).unwrap();
    packed.finish().unwrap()
}

#[test]
fn several_files_are_one_revision_and_a_repeat_changes_nothing() {
    let store = Library::new();
    let files = || [file("g.csv", GRANTS), file("m.csv", "group,member\nstaff,ada@example.edu"), file("c", CHANGES)];
    let first = load(&store, files());
    assert_eq!((first.revision, first.changed, first.created), (1, 6, Some(2)));
    let again = load(&store, files());
    assert_eq!((again.revision, again.changed, again.created), (1, 0, Some(0)));
}

#[test]
fn every_bad_row_of_every_file_is_reported_by_its_place_and_nothing_is_written() {
    let store = Library::new();
    let sheet = "Resource,Role,Agent,Until\na,Viewer,public,\nb,Veiwer,,\n\nc,Viewer,public,soon\n";
    let files =
        [file("good.csv", GRANTS), file("bad.csv", sheet), file("bad.jsonl", format!("{CHANGES}{{\"op\":\"grnat\"}}"))];
    let expected = [
        "bad.csv, row 3, column `Role`: unknown role type `Veiwer` | did you mean `Viewer`?",
        "bad.csv, row 3, column `Agent`: the cell is empty",
        "bad.csv, row 5, column `Until`: cannot read `soon` as a date | write it like `2027-06-01` or `1 June 2027`, \
         or leave the cell empty for no date",
        "bad.jsonl, line 3: unknown op `grnat` | did you mean `grant`?",
    ];
    assert_eq!(problems(attempt(&store, files, &options(|_| ()))), expected);
    assert_eq!(store.revision().unwrap(), 0);
}

#[test]
fn a_dry_run_shows_the_changes_and_writes_nothing() {
    let terminal = Terminal::new();
    std::fs::write(terminal.path("g.csv"), GRANTS).unwrap();
    let shown = terminal.ok("import g.csv --dry-run").out;
    assert!(shown.contains("bo@example.edu") && shown.ends_with("It would create 2 new resources.\n"), "{shown}");
    assert_eq!(terminal.ok("import g.csv --json").json(), json!({"revision": 1, "changed": 4, "created": 2}));
}

#[test]
fn the_summary_counts_new_resources_apart_so_that_a_mistyped_id_shows() {
    let terminal = Terminal::new();
    terminal.ok("put item:1");
    terminal.ok("put item:2");
    let import = |text: &str| terminal.run_args(&["import", "-"], text.as_bytes()).exits(0).out;
    assert_eq!(import(GRANTS), "Revision 3: 2 changes.\n");
    assert_eq!(import(&GRANTS.replace("item:2", "itme:2")), "Revision 4: 2 changes.\nIt created 1 new resource.\n");
}

#[test]
fn an_actor_imports_only_what_they_could_grant() {
    let store = Library::new();
    load(&store, [file("g.csv", "resource,type,agent\nitem:1,Curator,ada@example.edu\nitem:2,Viewer,ada@example.edu")]);
    let as_ada = options(|options| options.write = WriteOptions::as_actor("ada@example.edu").unwrap());
    let before = state(&store);
    for beyond in
        [GRANTS, "resource,type,agent\nnew,Curator,ada@example.edu", "group,member\nrolestore-admins,ada@example.edu"]
    {
        assert_eq!(
            attempt(&store, [file("g.csv", beyond)], &as_ada).unwrap_err().kind(),
            ErrorKind::Refused,
            "{beyond}"
        );
    }
    assert_eq!(state(&store), before);
    let outcome = attempt(&store, [file("g.csv", "resource,type,agent\nitem:1,Viewer,public")], &as_ada).unwrap();
    let revision = store.view().unwrap().revision_details(outcome.revision).unwrap();
    assert_eq!(revision.actor.unwrap().as_str(), "ada@example.edu");
}

#[test]
fn a_format_is_told_by_its_content_with_or_without_gzip() {
    let (store, usual) = (Library::new(), options(|_| ()));
    let expected = preview(&store, file("g.csv", "resource,type,agent\nitem:1,Viewer,public"), &usual).unwrap();
    let roles = "http://repository.lib.duke.edu/vocab/roles/";
    let grant = r#"{"op":"grant","resource":"item:1","type":"Viewer","agent":"public"}"#;
    let triples =
        format!("<item:1> <{roles}hasRole> _:r .\n_:r <{roles}type> \"Viewer\" .\n_:r <{roles}agent> \"public\" .\n");
    for content in [
        "resource\ttype\tagent\nitem:1\tViewer\tpublic".to_owned(),
        "Load into the store (draft)\nresource;type;agent\nitem:1;Viewer;public".to_owned(),
        grant.to_owned(),
        format!("[\n{grant}\n]"),
        r#"{"id":"item:1","roles":[{"role_type":"Viewer","agent":"public"}]}"#.to_owned(),
        format!("# Roles\nPREFIX r: <{roles}>\n<item:1> r:hasRole [ r:type 'Viewer' ; r:agent 'public' ] ."),
        triples.replace(" .", " <graph:1> ."),
        triples,
    ] {
        for bytes in [content.clone().into_bytes(), gzip(&content)] {
            assert_eq!(preview(&store, file("standard input", bytes), &usual).expect(&content), expected, "{content}");
        }
    }
}

#[test]
fn a_named_format_overrides_both_content_and_name() {
    let store = Library::new();
    let named = |format| options(|options| options.format = Some(format));
    refused(&store, file("g.ttl", GRANTS), "not valid Turtle");
    assert_eq!(attempt(&store, [file("g.ttl", GRANTS)], &named(ImportFormat::Csv)).unwrap().changed, 4);
    says(&problems(attempt(&store, [file("g.csv", GRANTS)], &named(ImportFormat::JsonLines))), "not valid JSON");
    says(&problems(attempt(&store, [file("g.csv", GRANTS)], &named(ImportFormat::Duke))), "not in the format `duke`");
}

#[test]
fn what_cannot_be_read_is_refused_with_its_cause() {
    let store = Library::new();
    let packed = gzip(GRANTS);
    for (content, why) in [
        (&b" \n"[..], "the file is empty"),
        (b"Dear colleague,\n", "cannot tell the file's format from its start, `Dear colleague,`"),
        (&packed[..packed.len() - 9], "the gzip file is damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Excel's old format"),
        (b"\xff\xfe\0\0r\0\0\0", "UTF-32"),
        (b"\xff\xfer\0e\0\0\xd8s\0", "not valid UTF-16LE"),
        (b"{\"id\": \"caf\xe9\"}", "the text is not UTF-8: name its encoding"),
        (b"<a:1> <a:2> \"caf\xe9\" .", "the text is not UTF-8: name its encoding"),
        (b"<?xml version='1.0'?><html/>", "neither RDF nor PKP's"),
        ("[".repeat(100).as_bytes(), "nested deeper than the limit of 64"),
    ] {
        refused(&store, file("file", content), why);
    }
}

#[test]
fn standard_input_may_be_packed_and_is_read_once() {
    let terminal = Terminal::new();
    terminal.run_args(&["import", "-"], &gzip(GRANTS)).exits(0);
    terminal.ok("check item:1 read");
    assert!(terminal.run("import - -").exits(2).err.contains("only once"));
    assert!(terminal.run("import missing.csv").exits(2).err.contains("cannot read `missing.csv`"));
}

#[test]
fn an_import_takes_more_files_than_may_be_open_at_once() {
    let terminal = Terminal::new();
    for number in 0..300 {
        std::fs::write(terminal.path(&format!("{number}.csv")), format!("resource,kind\n{number},Item")).unwrap();
    }
    let mut shell = std::process::Command::new("sh");
    shell.current_dir(terminal.path("")).args(["-c", r#"ulimit -n 200 && "$0" --store store import *.csv"#, PROGRAM]);
    let done = shell.output().unwrap();
    assert!(String::from_utf8_lossy(&done.stdout).contains("created 300 new"), "{done:?}");
}

#[test]
fn a_long_import_reports_its_progress() {
    let folder = tempfile::tempdir().unwrap();
    drop(RoleStore::create(folder.path(), &Model::preset("default").unwrap()).unwrap());
    let reports = Arc::new(Mutex::new(Vec::new()));
    let (kept, mut opening) = (Arc::clone(&reports), OpenOptions::default());
    opening.progress = Progress::new(move |stage, done, _| kept.lock().unwrap().push((stage.to_owned(), done)));
    let store = RoleStore::open_with(folder.path(), &opening).unwrap();
    let rows: String = (0..2100).map(|number| format!("item:{number},Item\n")).collect();
    assert_eq!(load(&store, [file("r.csv", format!("resource,kind\n{rows}"))]).created, Some(2100));
    assert!(reports.lock().unwrap().contains(&("reading changes".to_owned(), 2048)), "{reports:?}");
}

/// The same text as people and their editors save it.
fn savings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let texts = [
        marked.clone(),
        text.replace('\n', "\r\n"),
        format!("\n \n{}", text.replace('\n', "\n\n")),
        text.trim().into(),
    ];
    let wide =
        [&marked, text].into_iter().flat_map(|text| [utf16(text, u16::to_le_bytes), utf16(text, u16::to_be_bytes)]);
    texts.into_iter().map(String::into_bytes).chain(wide).collect()
}

#[test]
fn json_lines_may_have_a_mark_be_utf16_and_have_blank_lines() {
    let (store, usual) = (Library::new(), options(|_| ()));
    let expected = preview(&store, file("c.jsonl", CHANGES), &usual).unwrap();
    assert_eq!(expected[0]["title"], "Zoë");
    for bytes in savings(CHANGES) {
        assert_eq!(preview(&store, file("c", &bytes), &usual).unwrap(), expected, "{bytes:?}");
        let read = read_changes(&bytes[..], &Default::default()).map(|entry| entry.unwrap().change);
        assert_eq!(json!(Vec::from_iter(read))[0], expected[0]);
    }
}

#[test]
fn a_model_file_may_have_a_mark_be_utf16_and_have_blank_lines() {
    let terminal = Terminal::empty();
    let model = "[permissions]\nread = 'Zoë may look'\n[roles.Viewer]\npermissions = ['read']\n";
    terminal.run_args(&["init", "--model", "-"], model.as_bytes()).exits(0);
    for bytes in savings(model) {
        assert_eq!(terminal.run_args(&["model", "set", "-", "--json"], &bytes).exits(0).json()["changed"], 0);
    }
}

#[test]
fn a_files_model_replaces_that_of_a_used_store_only_when_told_to() {
    let theirs = state(&store_of("duke"));
    let depth_is_one = |store: &Library| store.model().unwrap() == Model::preset("duke").unwrap();
    let new = Library::new();
    load(&new, [file("s.jsonl", &theirs)]);
    assert!(depth_is_one(&new));

    let used = Library::new();
    load(&used, [file("g.csv", GRANTS)]);
    refused(&used, file("s.jsonl", &theirs), "`replace` the store's model or `keep` it");
    for (choice, replaced) in [(ModelChoice::Keep, false), (ModelChoice::Replace, true)] {
        attempt(&used, [file("s.jsonl", &theirs)], &options(|options| options.model = Some(choice))).unwrap();
        assert_eq!(depth_is_one(&used), replaced);
    }
}
