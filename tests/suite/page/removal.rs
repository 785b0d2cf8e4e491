//! Whoever is removed, renamed or erased keeps no way in.

use rolestore::{Change, RoleStore};
use serde_json::json;

use super::visitor::{Visitor, example, example_store};
use crate::reliability::erasure::files_naming;
use crate::service::harness::Server;

const LEAVER: &str = "lee@example.edu";

/// Which of a token, a session begun with it, a session begun with a link, and an unused link still let a person in.
fn ways_in<'a>(server: &'a Server, person: &str) -> impl FnOnce() -> [bool; 4] + use<'a> {
    let token = server.token(&format!("{}-{} --person {person}", person.replace('@', "-at-"), fastrand::u32(..)));
    let sessions = [Visitor::with_token(server, &token), Visitor::person(server, person)];
    let link = server.terminal.ok(&format!("link {person}")).out;
    move || {
        let [by_token, by_link] = sessions.map(|session| session.is_signed_in());
        let follows = Visitor::stranger(server).follow(link.trim()).status == 303;
        [server.get("/v1/model", &token).status == 200, by_token, by_link, follows]
    }
}

#[test]
fn tokens_sessions_and_links_end_with_the_name_and_nobody_elses_do() {
    let server = example();
    let lines = [
        format!("remove-person {LEAVER}"),
        format!("rename-agent {LEAVER} lee@example.org"),
        format!("erase-person {LEAVER}"),
    ];
    for (line, holds_role) in lines.iter().flat_map(|line| [(line, true), (line, false)]) {
        if holds_role {
            server.terminal.ok(&format!("grant map:1 Viewer {LEAVER}"));
        }
        let [leavers, others] = [LEAVER, "bo@example.edu"].map(|person| ways_in(&server, person));
        server.terminal.ok(line);
        assert_eq!([leavers(), others()], [[false; 4], [true; 4]], "{line}");
    }
    let returned = ways_in(&server, LEAVER);
    server.terminal.ok(&format!("remove-person {LEAVER} --dry-run"));
    server
        .post("/v1/changes", &server.admin, json!([{"op": "remove_person", "person": LEAVER}, {"op": "put"}]))
        .is(400);
    assert_eq!(returned(), [true; 4]);
}

#[test]
fn a_token_that_a_program_ended_comes_back_by_neither_undo_nor_restore() {
    let terminal = example_store();
    terminal.ok(&format!("grant map:1 Viewer {LEAVER}"));
    let token = terminal.ok(&format!("token create lee --person {LEAVER}")).out;
    terminal.ok("backup copy");
    let store = RoleStore::open(terminal.path("store")).unwrap();
    let removal = store.apply([Change::remove_person(LEAVER).unwrap()]).unwrap();
    drop(store);
    terminal.ok(&format!("undo {}", removal.revision));
    terminal.ok("restore copy");
    Server::start(terminal).get("/v1/model", token.trim()).is(401);
}

#[test]
fn no_file_of_a_served_store_holds_an_erased_name() {
    let server = example();
    let store = server.terminal.path("store");
    server.terminal.ok(&format!("grant map:1 Curator {LEAVER} --key 1"));
    server.terminal.ok(&format!("grant map:1 Viewer nobody --actor {LEAVER} --reason 'says {LEAVER}'"));
    let application = server.token(&format!("'made for {LEAVER}' --access audit"));
    server.terminal.ok(&format!("token create earlier --person {LEAVER}"));
    server.terminal.ok("token revoke earlier --key 2");
    drop(ways_in(&server, LEAVER));
    std::fs::write(store.join(".tmpAb12Cd"), LEAVER).unwrap();
    let everything = "/sparql?query=SELECT+*+%7B%7B%3Fs+%3Fp+%3Fo%7DUNION%7BGRAPH+%3Fg%7B%3Fs+%3Fp+%3Fo%7D%7D%7D";
    assert!(server.get(everything, &application).is(200).text.contains(LEAVER));
    server.post("/v1/backup", &server.admin, json!({"name": "monday"})).is(200);
    let holding = files_naming(&store, LEAVER).join(" ");
    assert!(
        ["journal", "tokens.json", "links/", "checkpoints/"].iter().all(|file| holding.contains(file)),
        "{holding}"
    );

    let erasure = server.post("/v1/erase-person", &server.admin, json!({"person": LEAVER})).is(200).json();
    assert_eq!(erasure["backups"], json!([store.join("backups/monday")]));
    assert_eq!(files_naming(&store, LEAVER), [""; 0]);
    assert!(!server.get(everything, &application).is(200).text.contains(LEAVER));
    assert_eq!(server.get("/v1/tokens", &server.admin).json()["tokens"].as_array().unwrap().len(), 2);
}
