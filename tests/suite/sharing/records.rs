//! Exemptions, links and requests in exports, imports, queries and erasure.

use serde_json::json;

use super::{ADA, BO, scene};
use crate::sandbox::Terminal;

/// A store with one of each, and the link's secret.
fn shared() -> (Terminal, String) {
    let terminal = Terminal::new();
    let lines: String = scene().as_array().unwrap().iter().map(|change| format!("{change}\n")).collect();
    terminal.run_args(&["apply", "-"], lines.as_bytes()).exits(0);
    terminal.ok(&format!("grant b Viewer {BO} --despite embargo"));
    terminal.ok(&format!("request create b Downloader --user {BO} --message 'I am the tall examiner from Leeds'"));
    let create = format!(
        "--json share create a Downloader --until 2080-01-01 --despite embargo --label 'For {BO}' --actor {ADA}"
    );
    let secret = terminal.ok(&create).json()["secret"].as_str().unwrap().to_owned();
    (terminal, secret)
}

#[test]
fn they_survive_an_export_and_an_import_and_the_secret_is_in_neither() {
    let (terminal, secret) = shared();
    let whole = terminal.ok("export --format jsonl").out;
    for format in ["jsonl", "turtle"] {
        let export = terminal.ok(&format!("export --format {format}")).out;
        assert!(!export.contains(&secret));
        let copy = Terminal::new();
        copy.run_args(&["import", "--format", format, "-"], export.as_bytes()).exits(0);
        assert_eq!(copy.ok("export --format jsonl").out, whole, "{format}");
        copy.ok(&format!("check a/pdf download --share {secret}"));
        let again = copy.run_args(&["--json", "import", "--exact", "--format", format, "-"], export.as_bytes());
        assert_eq!(again.exits(0).json()["changed"], 0);
    }
    let sheet = terminal.ok("export --format csv --allow-loss");
    assert!(!sheet.out.contains("share:") && sheet.err.contains("share links"), "{sheet:?}");
}

#[test]
fn an_exact_import_removes_a_link_and_an_exemption_that_the_files_lack() {
    let (terminal, secret) = shared();
    let mut changes = scene().as_array().unwrap().clone();
    changes.push(json!({"op": "grant", "resource": "b", "type": "Viewer", "agent": BO}));
    let lines: String = changes.iter().map(|change| format!("{change}\n")).collect();
    let loose = terminal.run_args(&["import", "--format", "jsonl", "-"], lines.as_bytes()).exits(0);
    assert!(loose.err.contains("1 share link"), "{loose:?}");
    terminal.ok(&format!("check b read --user {BO}"));
    terminal.run_args(&["import", "--exact", "--format", "jsonl", "-"], lines.as_bytes()).exits(0);
    terminal.run(&format!("check a read --share {secret}")).exits(1);
    terminal.run(&format!("check b read --user {BO}")).exits(1);
    assert_eq!(terminal.ok("--json request list").json()["total"], 1);
}

#[test]
fn they_can_be_queried() {
    let (terminal, _) = shared();
    terminal.ok("sparql 'ASK { [] rs:hasShare [ a rs:Share ; rs:roleType \"Downloader\" ; rs:despite [ rs:name \"embargo\" ] ] }'");
    let query = "SELECT ?user ?state { [] rs:hasRequest [ rs:user ?user ; rs:state ?state ] }";
    let row = terminal.ok(&format!("--json sparql '{query}'")).json()["results"]["bindings"][0].clone();
    assert_eq!((&row["user"]["value"], &row["state"]["value"]), (&json!(BO), &json!("open")));
}

#[test]
fn erasing_a_person_takes_their_requests_their_words_and_their_links() {
    let (terminal, secret) = shared();
    terminal.ok(&format!("erase-person {BO}"));
    terminal.ok(&format!("check a read --share {secret}"));
    terminal.ok(&format!("erase-person {ADA} --force"));
    terminal.run(&format!("check a read --share {secret}")).exits(1);
    let history = terminal.ok("export --format nquads").out;
    for gone in [BO, ADA, "Leeds"] {
        assert!(!history.contains(gone), "{gone}");
    }
}

#[test]
fn dataverses_mail_domain_groups_let_in_nobody_whom_it_does_not() {
    let terminal = Terminal::new();
    let groups = json!({"status": "OK", "data": [
        {"alias": "plain", "name": "Plain", "domains": ["example.org", "*.example.org"], "regex": false},
        {"alias": "campus", "name": "Campus", "domains": [r"^(.+\.)?example\.edu$", r".*\.example\.net", "lab[0-9].example.com"], "regex": true},
    ]});
    let imported = terminal.run_args(&["import", "-"], groups.to_string().as_bytes()).exits(0);
    assert_eq!(imported.err.matches("cannot be written as a domain").count(), 2, "{imported:?}");
    let domains = |alias| terminal.ok(&format!("--json group show '&maildomain/{alias}'")).json()["domains"].clone();
    assert_eq!(domains("plain"), json!(["example.org"]));
    assert_eq!(domains("campus"), json!(["*.example.edu", "*.example.net", "example.edu"]));
}
