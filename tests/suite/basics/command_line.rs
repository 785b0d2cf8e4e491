use std::process::Stdio;

use serde_json::json;

use crate::sandbox::Terminal;

fn repository() -> Terminal {
    let terminal = Terminal::new();
    terminal.ok("put item:1 --title 'Harbour map' --field subject=maps");
    terminal.ok("grant item:1 Downloader ada@example.edu");
    terminal
}

#[test]
fn json_output_and_exit_status_are_as_designed() {
    let terminal = repository();
    for (line, status, output) in [
        ("group create jdoe", 0, json!({"revision":3,"changed":1})),
        ("grant item:1 Viewer jdoe", 0, json!({"revision":4,"changed":1})),
        ("check item:1 read --user ada@example.edu", 0, json!({"allowed":true})),
        ("check item:1 read --user jdoe", 1, json!({"allowed":false})),
        ("check item:404 read --group rolestore-admins", 1, json!({"allowed":false})),
        ("permissions item:1 --user ada@example.edu", 0, json!({"permissions":["download","read"]})),
        (
            "roles item:1 --effective --group jdoe",
            0,
            json!({"roles":[{"type":"Viewer","agent":"jdoe","scope":"resource","resource":"item:1"}]}),
        ),
        (
            "search -harbour --facet subject --group jdoe",
            0,
            json!({"total":1,"hits":[{"resource":"item:1","title":"Harbour map"}],"facets":{"subject":{"maps":1}},"next":null}),
        ),
    ] {
        assert_eq!(terminal.run(&format!("{line} --json")).exits(status).json(), output);
    }
}

#[test]
fn a_mistake_is_named_with_its_line_and_its_near_match() {
    let terminal = repository();
    let batch = "{\"op\":\"put\",\"resource\":\"a\"}\n\n{\"op\":\"grant\",\"resource\":\"a\",\"type\":\"Veiwer\",\"agent\":\"x\"}\n";
    let ran = terminal.run_args(&["apply", "-"], batch.as_bytes()).exits(2);
    assert_eq!(ran.err, "error: standard input, line 3: unknown role type `Veiwer`\n  help: did you mean `Viewer`?\n");
    terminal.run("show a").exits(2);
    assert_eq!(
        terminal.run("check item:1 raed").exits(2).err,
        "error: unknown permission `raed`\n  help: did you mean `read`?\n"
    );
    assert!(terminal.run("search --usr=ada").exits(2).err.contains("did you mean `user`?"));
    terminal.run("search --as-of 1").exits(2);
}

#[test]
fn a_batch_of_checks_answers_line_for_line_or_not_at_all() {
    let terminal = repository();
    let lines = r#"{"resource":"item:1","permission":"read"}
{"resource":"item:1","permission":"read","user":"ada@example.edu"}
{"resource":"item:1","permission":"read","user":"ada@example.edu","as_of":1}
"#;
    let ran = terminal.run_args(&["check", "--batch", "-", "--json"], lines.as_bytes()).exits(0);
    assert_eq!(ran.out, "{\"allowed\":false}\n{\"allowed\":true}\n{\"allowed\":false}\n");
    let ran = terminal.run_args(&["check", "--batch", "-"], lines.replace("as_of", "asof").as_bytes()).exits(2);
    assert!(ran.out.is_empty() && ran.err.contains("line 3: unknown key `asof`"), "{ran:?}");
}

#[test]
fn a_mistyped_store_is_never_made_and_a_newer_one_is_refused_by_name() {
    let terminal = repository();
    assert!(terminal.run("put x --store stoer").exits(2).err.contains("there is no store in `stoer`"));
    assert!(!terminal.path("stoer").exists());
    assert!(terminal.run("init").exits(2).err.contains("already a store"));
    terminal.ok("backup newer");
    std::fs::write(terminal.path("newer/rolestore.json"), r#"{"format":3}"#).unwrap();
    assert!(terminal.run("--store newer search").exits(2).err.contains("has format 3, and this release reads format"));
}

#[test]
fn commands_at_once_wait_their_turn() {
    let terminal = repository();
    let start = |n| {
        terminal.command().args(["grant", "item:1", "Viewer", &format!("g{n}")]).stdout(Stdio::null()).spawn().unwrap()
    };
    for mut child in Vec::from_iter((0..6).map(start)) {
        assert!(child.wait().unwrap().success());
    }
    assert_eq!(terminal.ok("roles item:1 --type viewer --json").json()["roles"].as_array().unwrap().len(), 6);
}

#[test]
fn a_closed_pipe_is_met_with_silence() {
    let (terminal, (reader, writer)) = (repository(), std::io::pipe().unwrap());
    drop(reader);
    let done = terminal.command().args(["model", "show"]).stdout(writer).output().unwrap();
    assert_eq!((done.status.code(), done.stderr), (Some(0), Vec::new()));
}

#[test]
fn a_title_cannot_command_the_terminal() {
    let terminal = repository();
    terminal.run_args(&["put", "item:1", "--title", "\u{1b}[2Jone\ntwo"], b"").exits(0);
    assert!(terminal.ok("search --user ada@example.edu").out.contains(r"item:1    \u{1b}[2Jone\ntwo"));
}

#[test]
fn the_model_that_is_shown_can_be_set_again() {
    let terminal = repository();
    let shown = format!("\u{feff}{}", terminal.ok("model show").out);
    assert_eq!(terminal.run_args(&["model", "set", "-", "--json"], shown.as_bytes()).exits(0).json()["changed"], 0);
    assert!(terminal.ok("completions bash").out.contains("revoke-all"));
}

#[test]
fn the_example_repository_loads_without_a_warning() {
    let terminal = Terminal::new();
    assert_eq!(terminal.run_args(&["apply", "-"], include_bytes!("../../../data/example.jsonl")).exits(0).err, "");
    assert_eq!(terminal.ok("search harbour --json").json()["total"], 2);
}
