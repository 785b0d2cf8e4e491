//! Folders and zip files.

use std::io::Write;

use rolestore::import::limits::ALWAYS_UNPACKED_BYTES;
use serde_json::json;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::*;
use crate::sandbox::Terminal;

const OPENING: &str = "resource,type,agent\nitem:1,Curator,public";
const FILES: [(&str, &str); 8] = [
    ("grants.csv", "resource,type,agent\nitem:1,Viewer,staff"),
    ("people/members.csv", "group,member\nstaff,ada@example.edu"),
    ("README.txt", "Made on Monday."),
    ("__MACOSX/._grants.csv", "\0"),
    (".DS_Store", "\0"),
    ("rest/deposit.binary", OPENING),
    ("works/works.csv", "source_identifier,visibility\nwork,open"),
    ("works/files/deposit.csv", OPENING),
];

fn zipped<T: AsRef<[u8]>>(files: &[(&str, T)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_ref()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_zip_file_is_imported_as_its_files_but_for_notes_and_deposits() {
    let store = Library::new();
    let outcome = load(&store, [file("all.zip", zipped(&FILES))]);
    assert_eq!(
        outcome.warnings,
        ["all.zip: `README.txt` and 2 more are notes or deposited files, so they are not read"]
    );
    assert_eq!([json!({}), json!({"user": "ada@example.edu"})].map(|keys| held(&store, "item:1", keys)), ["", "read"]);
    assert_eq!(held(&store, "work", json!({})), "download read");
}

#[test]
fn a_folder_gives_what_its_zip_file_does() {
    let terminal = Terminal::new();
    std::fs::create_dir(terminal.path("export")).unwrap();
    assert!(terminal.run("import export").exits(2).err.contains("holds nothing to import"));
    for (name, content) in FILES {
        let path = terminal.path("export").join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }
    assert!(terminal.ok("import export").err.contains("`README.txt` and 2 more"));
    let store = Library::new();
    load(&store, [file("all.zip", zipped(&FILES))]);
    assert_eq!(terminal.ok("export").out, state(&store));
}

#[test]
fn a_file_in_a_zip_file_that_is_not_understood_stops_the_import() {
    let store = Library::new();
    refused(&store, file("a.zip", zipped(&[FILES[0], ("holds.txt", "item:1")])), "a.zip/holds.txt: cannot tell");
    refused(&store, file("a.zip", zipped(&[("b.zip", zipped(&FILES))])), "a zip file within a zip file");
    refused(&store, file("a.zip", zipped(&FILES[2..3])), "holds nothing to import");
}

#[test]
fn a_zip_file_that_unpacks_too_far_is_refused_also_through_gzip() {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packed.write_all(&vec![b' '; 1 << 20]).unwrap();
    let twenty = packed.finish().unwrap().repeat(20);
    let archive = zipped(&[("a.csv.gz", &twenty), ("b.csv.gz", &twenty)]);
    refused(&Library::new(), file("a.zip", archive), &format!("limit of {ALWAYS_UNPACKED_BYTES}"));
}
