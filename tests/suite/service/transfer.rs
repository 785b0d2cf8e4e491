//! Import, export and backup over HTTP.

use std::fs;
use std::process::Command;

use serde_json::json;

use super::harness::Server;
use super::{example, output, refusal, revision, send};
use crate::sandbox::Terminal;

#[test]
fn an_export_is_that_of_the_command_and_imports_into_another_server() {
    let (server, other) = (example(), Server::start(Terminal::new()));
    // Longer than one chunk of the answer.
    server.given(json!([{"op": "put", "resource": "map:2", "content": "tram ".repeat(60_000)}]));
    let turtle = server.get("/v1/export?format=turtle", &server.admin).is(200);
    assert_eq!((turtle.header("content-type"), revision(&turtle)), (Some("text/turtle"), 2));
    assert!(turtle.text == server.terminal.ok("export --format turtle").out);
    send(&other, "POST /v1/import", &other.admin, &[], turtle.text.as_bytes()).is(200);
    assert!(other.get("/v1/export", &other.admin).is(200).text == server.terminal.ok("export").out);
}

#[test]
fn an_export_that_loses_something_is_refused_or_says_so() {
    let server = example();
    server.given(json!([{"op": "put", "resource": "bâton"}, {"op": "restrict", "resource": "bâton", "name": "shut", "only": []}]));
    assert!(refusal(server.get("/v1/export?format=csv", &server.admin), 400).contains("cannot hold restrictions"));
    let lossy = server.get("/v1/export?format=csv&allow_loss=true", &server.admin).is(200);
    assert!(lossy.header("rolestore-warning").unwrap().contains("`b%C3%A2ton`"), "{lossy:?}");
}

#[test]
fn the_files_of_a_form_are_one_revision() {
    let server = example();
    let files = [
        ("grants.csv", "Resource,Role,Agent\nnew:1,Viewer,readers\n"),
        ("members.csv", "Group,Member\nreaders,eve@example.org\n"),
        ("roles.json", r#"[{"role_type":"Editor","agent":"fay@example.org","scope":"resource"}]"#),
        ("bad.csv", "Resource,Role,Agent\nnew:2,Veiwer,readers\n"),
    ];
    files.iter().for_each(|(name, text)| fs::write(server.terminal.path(name), text).unwrap());
    let post = |fields: &[&str]| {
        let mut curl = Command::new("curl");
        curl.args(["-sS", "--noproxy", "*", "--oauth2-bearer", &server.admin, &format!("{}/v1/import", server.url)]);
        output(curl.args(fields.iter().flat_map(|field| ["-F", field])).current_dir(server.terminal.path("")))
    };
    let refused = post(&["file=@grants.csv", "file=@bad.csv"]);
    assert!(refused.contains("bad.csv") && refused.contains("Veiwer"), "{refused}");
    assert!(post(&["dry_run=true", "file=@grants.csv"]).contains("`dry_run` is not a file"));
    assert!(post(&["file=@grants.csv", "resource=map:1"]).contains("no file follows"));
    let done = post(&["file=@grants.csv", "resource=map:1", "file=@roles.json", "file=@members.csv"]);
    assert!(done.starts_with(r#"{"revision":2,"#), "{done}");
    server.terminal.ok("check new:1 read --user eve@example.org");
    server.terminal.ok("check map:1 update --user fay@example.org");
}

#[test]
fn a_person_imports_only_spreadsheets_and_only_what_they_could_grant() {
    let server = example();
    let [ada, bo] = ["ada", "bo"].map(|name| server.token(&format!("{name} --person {name}@example.edu")));
    let import = |token, file: &str| send(&server, "POST /v1/import?date_order=day-first", token, &[], file.as_bytes());
    let sheet = "Resource,Role,Agent,Until\nletter:1,Viewer,public,03/04/2999\n";
    import(&bo, sheet).is(403);
    assert!(refusal(import(&ada, r#"{"op":"revoke_all","resource":"letter:1"}"#), 400).contains("spreadsheet"));
    import(&ada, sheet).is(200);
    server.terminal.ok("check letter:1 read --now 2999-04-02");
}

#[test]
fn a_backup_is_a_store_and_is_never_written_over() {
    let server = example();
    let back_up = || server.post("/v1/backup", &server.admin, json!({"name": "nightly"}));
    let folder = back_up().is(200).json()["folder"].as_str().unwrap().to_owned();
    server.terminal.ok("delete map:1");
    back_up().is(409);
    server.terminal.run_args(&["--store", &folder, "check", "map:1", "read"], b"").exits(0);
}

#[test]
fn a_folder_is_imported_through_the_server_and_an_exact_import_over_http() {
    let server = Server::start(Terminal::new());
    fs::create_dir(server.terminal.path("sheets")).unwrap();
    fs::write(server.terminal.path("sheets/resources.csv"), "resource,policy\nkept,coll\ngone,coll").unwrap();
    server.terminal.ok("import sheets");
    let exact = |query: &str| {
        let route = format!("POST /v1/import?exact=true&beneath=coll{query}");
        send(&server, &route, &server.admin, &[], b"resource,policy\nkept,coll")
    };
    assert!(refusal(exact("&removal_limit=10"), 403).contains("removes 1 of 2 resources"));
    assert_eq!(exact("").is(200).json()["changed"], 1);
    server.terminal.run("show gone").exits(2);
}
