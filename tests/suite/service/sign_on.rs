//! What a sign-on proxy sends: odd values, letter case, superusers and persistent ids.

use std::io::{Read, Write};

use serde_json::{Value, json};

use super::begin;
use super::harness::Server;
use crate::sandbox::{Library, Terminal};

const PROXY: &str = r#"
[proxy]
trusted = ["127.0.0.1"]
address_header = "X-Forwarded-For"
user_header = "X-User"
groups_header = "X-Groups"
attributes = { affiliation = "X-Affiliation", entitlement = "X-Entitlement", post = "X-Post" }
"#;
const MODEL: &str = r#"
[permissions]
read = "See"
download = "Fetch"
[roles.Downloader]
permissions = ["read", "download"]
[operations.fetch_as_staff]
policies = [{ permission = "download" }, { attribute = "affiliation", value = "Staff" }]
"#;
const ISSUED: &str = "https://idp.example.edu/idp!https://sp.example.edu/sp!";

fn grant(resource: &str, agent: &str) -> Value {
    json!({"op": "grant", "resource": resource, "type": "Downloader", "agent": agent})
}

fn bar(resource: &str, agents: &[&str]) -> Value {
    json!({"op": "restrict", "resource": resource, "name": "bar", "except": agents})
}

/// `open` and `guarded` are public, and `closed` is not. `more` are further keys of `[proxy]`.
fn serving(more: &str) -> Server {
    let terminal = Terminal::empty();
    std::fs::write(terminal.path("model.toml"), MODEL).unwrap();
    terminal.ok("init --model model.toml");
    let server = Server::with_config(terminal, &format!("{PROXY}{more}"));
    server.given(["open", "guarded", "closed"].map(|id| json!({"op": "put", "resource": id})).into());
    server.given(json!([grant("open", "public"), grant("guarded", "public")]));
    server
}

/// The status of a GET whose headers are these bytes, with `|` between lines.
fn status(server: &Server, path: &str, headers: &[u8]) -> u16 {
    let head = format!("GET {path} HTTP/1.0\r\nAuthorization: Bearer {}\r\n", server.admin);
    let mut stream = begin(&server.url, &head);
    for line in headers.split(|byte| *byte == b'|') {
        stream.write_all(&[line, b"\r\n"].concat()).unwrap();
    }
    stream.write_all(b"\r\n").unwrap();
    let mut start = [0; 12];
    stream.read_exact(&mut start).unwrap();
    str::from_utf8(&start[9..]).unwrap().parse().unwrap()
}

fn opens(server: &Server, resource: &str, headers: impl AsRef<[u8]>) -> bool {
    status(server, &format!("/v1/forward-auth?resource={resource}"), headers.as_ref()) == 200
}

#[test]
fn an_odd_value_gives_nothing_closes_nothing_public_and_lifts_no_bar() {
    let server = serving("");
    let named = ["banned", "employé", "list@example.edu", "josé@example.edu", "eve@example.edu", "temps", "lab"];
    server.given(json!([
        {"op": "group", "group": "temps", "attributes": {"affiliation": ["intérim"]}},
        {"op": "group", "group": "lab", "networks": ["192.0.2.0/24"]},
        bar("guarded", &named),
    ]));
    server.given(named[1..].iter().map(|agent| grant("closed", agent)).collect());
    let too_long = format!("X-Groups: {};banned", "x".repeat(5000));
    let barred: [&[u8]; 13] = [
        b"X-Groups: banned;other@example.edu",
        b"X-Groups: caf\xe9;banned",
        b"X-Groups: employ\xe9",
        b"X-Groups: list@example.edu",
        b"X-Groups: list@example.edu;rolestore-admins",
        b"X-Groups: choir\\;banned",
        b"X-Groups: choir|X-Groups: lab",
        too_long.as_bytes(),
        b"X-Affiliation: member;Int\xe9rim",
        b"X-User: jos\xe9@example.edu",
        b"X-User: bo@example.edu;eve@example.edu",
        b"X-User: bo@example.edu|X-User: eve@example.edu",
        b"X-Forwarded-For: unknown",
    ];
    for headers in barred {
        let opened = ["open", "guarded", "closed"].map(|resource| opens(&server, resource, headers));
        assert_eq!(opened, [true, false, false], "{}", headers.escape_ascii());
    }
    let harmless = b"X-User: bo@example.edu|X-Groups: caf\xe9;other@example.edu|X-Affiliation: \xff";
    assert!(opens(&server, "guarded", harmless));
    assert_eq!(status(&server, "/page/resource?id=guarded", harmless), 200);
    assert_eq!(status(&server, "/page/resource?id=guarded", b"X-User: bo@example.edu|X-Groups: employ\xe9"), 403);
}

#[test]
fn no_group_or_attribute_from_a_header_makes_a_superuser_unless_that_is_configured() {
    for (config, is_superuser) in [("", false), ("may_make_superusers = true", true)] {
        let server = serving(config);
        server.given(json!([
            {"op": "group", "group": "heads", "attributes": {"post": ["head"]}},
            {"op": "add_member", "group": "rolestore-admins", "member": "heads"},
            {"op": "add_member", "group": "rolestore-admins", "member": "systems"},
            {"op": "add_member", "group": "rolestore-admins", "member": "ada@example.edu"},
            bar("guarded", &["systems"]),
        ]));
        for claim in ["X-Groups: rolestore-admins", "X-Groups: systems", "X-Post: head"] {
            let eve = format!("X-User: eve@example.edu|{claim}");
            assert_eq!(opens(&server, "closed", &eve), is_superuser, "{claim}");
            assert_eq!(status(&server, "/page/resource?id=closed", eve.as_bytes()) == 200, is_superuser, "{claim}");
            assert!(opens(&server, "closed", format!("X-User: ada@example.edu|{claim}")));
        }
        // The group itself still counts.
        assert_eq!(opens(&server, "guarded", "X-User: eve@example.edu|X-Groups: systems"), is_superuser);
        server.given(json!([grant("closed", "systems")]));
        assert!(opens(&server, "closed", "X-User: eve@example.edu|X-Groups: systems"));
    }
}

#[test]
fn only_affiliations_and_the_configured_attributes_of_a_sign_on_ignore_case() {
    let server = serving("ignore_case = [\"post\"]");
    for name in ["affiliation", "entitlement", "post"] {
        server.given(json!([{"op": "group", "group": name, "attributes": {name: ["Staff"]}}, grant("closed", name)]));
    }
    let headers = ["X-Affiliation: sTAFF", "X-Post: staff", "X-Entitlement: Staff", "X-Entitlement: staff"];
    assert_eq!(headers.map(|header| opens(&server, "closed", header)), [true, true, true, false]);
    let fetch = |header: &[u8]| status(&server, "/v1/forward-auth?resource=open&permission=fetch_as_staff", header);
    assert_eq!([fetch(b"X-Affiliation: STAFF"), fetch(b"X-Affiliation: student")], [200, 401]);
    server.terminal.run("check closed read --attr affiliation=staff").exits(1);
}

#[test]
fn a_persistent_id_is_exact_and_has_no_domain() {
    let server = serving("");
    server.given(json!([{"op": "group", "group": "campus", "domains": ["example.edu"]}, grant("closed", "campus")]));
    assert!(opens(&server, "closed", "X-User: a!b!c@example.edu"));
    assert!(!opens(&server, "closed", format!("X-User: {ISSUED}abc@example.edu")));
    for id in [&format!("{ISSUED}AbC@d="), "!!AbC@d=", "AbC@idp.example.edu/realms/staff"] {
        server.given(json!([grant("closed", id)]));
        assert!(opens(&server, "closed", format!("X-User: {id}")), "{id}");
        assert!(!opens(&server, "closed", format!("X-User: {}", id.to_lowercase())), "{id}");
    }
}

#[test]
fn a_persistent_id_that_was_stored_in_lower_case_matches_in_any_case_until_it_is_renamed() {
    let server = serving("");
    let stored = format!("{ISSUED}abc@d=");
    let person = format!("user:{ISSUED}AbC@d=");
    let may = |resource: &str, name: &str| opens(&server, resource, format!("X-User: {ISSUED}{name}"));
    server.given(json!([grant("closed", &stored), bar("guarded", &[&stored])]));
    for name in ["AbC@d=", "abc@d=", "ABC@D="] {
        assert!(may("closed", name) && !may("guarded", name), "{name}");
    }
    let found = server.terminal.run_args(&["--json", "search", "--user", &person], b"").json();
    assert_eq!(found["hits"], json!([{"resource": "closed"}, {"resource": "open"}]));
    assert_eq!(server.terminal.ok("--json verify").json()["caseless_ids"], json!([stored]));
    assert!(server.terminal.ok("verify").out.contains(&stored));

    server.given(json!([{"op": "rename_agent", "old": stored, "new": person}]));
    assert!(may("closed", "AbC@d=") && !may("guarded", "AbC@d="));
    assert!(!may("closed", "abc@d=") && may("guarded", "abc@d="));
    assert!(!server.terminal.ok("verify").out.contains(&stored));
}

#[test]
fn what_ends_a_persons_access_reaches_their_id_in_lower_case() {
    let server = serving("");
    let stored = format!("{ISSUED}abc@d=");
    let person = format!("user:{ISSUED}AbC@d=");
    let role = grant("closed", &stored);
    let membership = json!({"op": "add_member", "group": "readers", "member": stored});
    server.given(json!([grant("closed", "readers")]));
    let endings = [
        (&role, json!({"op": "revoke", "resource": "closed", "type": "Downloader", "agent": person})),
        (&role, json!({"op": "remove_person", "person": person})),
        (&role, json!({"op": "rename_agent", "old": person, "new": "ada@example.edu"})),
        (&membership, json!({"op": "remove_member", "group": "readers", "member": person})),
        (
            &role,
            json!({"op": "grant", "resource": "closed", "type": "Downloader", "agent": person, "until": "2001-01-01"}),
        ),
    ];
    for (giving, ending) in endings {
        server.given(json!([giving]));
        assert!(opens(&server, "closed", format!("X-User: {person}")), "{ending}");
        server.given(json!([ending]));
        assert!(!opens(&server, "closed", format!("X-User: {person}")), "{ending}");
    }
}

#[test]
fn erasing_a_person_reaches_their_id_in_lower_case_and_lifts_no_bar_on_it() {
    let store = Library::new();
    let person = format!("user:{ISSUED}AbC@d=");
    store.given(json!([{"op": "put", "resource": "guarded"}, bar("guarded", &[&format!("{ISSUED}abc@d=")])]));
    let mut options = rolestore::WriteOptions::default();
    assert!(store.erase_person(&person, &options).unwrap_err().to_string().contains("bars"));
    options.force = true;
    store.erase_person(&person, &options).unwrap();
    let named = r#"ASK { GRAPH ?history { ?edit ?key ?value FILTER CONTAINS(STR(?value), "@d=") } }"#;
    assert_eq!(store.sparql(named).unwrap(), rolestore::SparqlAnswer::Boolean(false));
}
