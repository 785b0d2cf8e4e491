//! Runs the tests in tests/browser, in a headless Chromium and against real servers.

use std::process::Command;

use serde_json::{Value, json};

use super::tasks::setup_link;
use super::visitor::example;
use crate::sandbox::{PROGRAM, Terminal};
use crate::service::harness::Server;

const MARKUP: &str = "\"'><img src=x onerror=alert(1)>";

fn served(commands: &[&str]) -> Server {
    let terminal = Terminal::empty();
    commands.iter().for_each(|command| drop(terminal.ok(command)));
    Server::start(terminal)
}

fn site(server: &Server) -> Value {
    json!({"url": server.url, "store": server.terminal.path("store")})
}

fn run(script: &str, sites: &Value) {
    let mut node = Command::new("node");
    node.arg(script).current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/browser"));
    let ran = node.env("ROLESTORE_SITES", sites.to_string()).output().expect("scripts/test installs node");
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&[ran.stdout, ran.stderr].concat()));
}

#[test]
#[ignore = "takes over a minute: run scripts/test-page"]
fn each_of_a_curators_twelve_tasks_is_done_in_chromium() {
    let repository = example();
    let mut slides = vec![
        json!({"op": "put", "resource": "coll:slides", "kind": "Collection", "title": "Lantern slides", "governed_by": "library"}),
        json!({"op": "put", "resource": "coll:boats", "kind": "Collection", "title": "Shipping", "governed_by": "coll:slides"}),
        json!({"op": "grant", "resource": "coll:boats", "type": "Downloader", "agent": "public", "scope": "policy"}),
        json!({"op": "grant", "resource": "coll:slides", "type": "Viewer", "agent": "campus", "scope": "policy"}),
    ];
    slides.extend((0..60).map(|n| {
        let (title, policy) = if n % 3 == 0 { ("Boat on a river", "coll:slides") } else { ("Boat at sea", "coll:boats") };
        let fields = json!({"year": [(1900 + n).to_string()], "box": [format!("box {}", n % 4)]});
        json!({"op": "put", "resource": format!("slide:{n}"), "kind": "Item", "title": format!("{title} {n}"), "governed_by": policy, "fields": fields})
    }));
    repository.given(slides.into());
    let empty = served(&["init"]);
    let sites = json!({
        "program": PROGRAM, "repository": site(&repository), "empty": site(&empty), "setupLink": setup_link(&empty),
    });
    run("tasks.test.js", &sites);

    // The script checks the store after each step. These show that it did run.
    empty.terminal.ok("check note:1 grant --user first@example.edu");
    repository.terminal.run("check letter:1 read --user cy@example.org").exits(1);
}

#[test]
fn curators_do_their_work_in_chromium_and_every_page_meets_wcag() {
    let repository = example();
    repository.given(json!([
        {"op": "put", "resource": MARKUP, "kind": MARKUP, "title": MARKUP, "governed_by": "coll:maps", "fields": {MARKUP: [MARKUP]}},
        {"op": "group", "group": MARKUP, "title": MARKUP},
        {"op": "grant", "resource": MARKUP, "type": "Editor", "agent": MARKUP},
        {"op": "restrict", "resource": MARKUP, "name": MARKUP, "permissions": ["update"], "only": [MARKUP]},
    ]));
    let koha = served(&[
        "init --model koha",
        "grant library superlibrarian head@example.edu --scope policy",
        "grant library tools:inventory fay@example.edu --scope policy",
        "grant library tools:schedule_tasks fay@example.edu --scope policy",
    ]);
    let journal = served(&[
        "init --model ojs",
        "create-context journal --title Optics",
        "submit paper --to journal --author author@example.org --title Lenses",
    ]);

    journal.given(json!([{"op": "add_member", "group": "journal/managers", "member": "manager@example.edu"}]));

    let sites = json!({
        "program": PROGRAM, "markup": MARKUP,
        "repository": site(&repository), "koha": site(&koha), "journal": site(&journal),
    });
    run("page.test.js", &sites);

    // The script checks the store after each step. These show that it did run to its end.
    repository.terminal.run("check thesis:1 read").exits(1);
    repository.terminal.ok("check minutes:1 read --user eve@example.org");
    koha.terminal.ok("check library circulate --user fay@example.edu");
    assert!(journal.terminal.ok("log --actor manager@example.edu").out.contains("gil@example.org"));
}
