//! The pages on importing and migrating, held to the program.

use crate::sandbox::Terminal;

/// Writes the files that a page shows with `cat`, and then follows the rest of it.
fn follow_with_files(page: &str) {
    let (terminal, mut rest) = (Terminal::empty(), page.to_owned());
    for shown in page.split("$ cat ").skip(1).map(|after| after.split("$ ").next().unwrap()) {
        let (name, content) = shown.split_once('\n').unwrap();
        std::fs::write(terminal.path(name), content).unwrap();
        rest = rest.replace(&format!("$ cat {shown}"), "");
    }
    // A terminal does not show the mark that begins a CSV file.
    terminal.follow(&rest.replace("--format csv\n", "--format csv\n\u{feff}"));
}

#[test]
fn the_import_page_shows_what_happens() {
    follow_with_files(include_str!("../../../docs/import.md"));
}

#[test]
fn each_source_has_a_migration_page_that_shows_what_happens() {
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/migrating")).unwrap() {
        let path = entry.unwrap().path();
        let page = std::fs::read_to_string(&path).unwrap();
        assert!(page.contains("## What carries over") && page.contains("## What does not"), "{path:?}");
        follow_with_files(&page);
    }
}
