//! The same over HTTP, and on the page.

use serde_json::{Value, json};

use super::library;
use crate::page::visitor::{Visitor, says};
use crate::service::harness::Server;

fn embargo_of(server: &Server) -> Value {
    server.terminal.ok("--json restrictions other").json()["restrictions"][0].take()
}

#[test]
fn the_api_keeps_terms_takes_both_scopes_and_warns() {
    let server = Server::start(library());
    let token = server.token("app --access admin");
    let post = |path: &str, body: Value| server.post(path, &token, body).is(200).json();
    post(
        "/v1/embargo",
        json!({"resource": "other", "until": "2090-01-01", "permissions": ["download"], "only_roles": []}),
    );
    post("/v1/embargo", json!({"resource": "other", "until": "2095-01-01"}));
    let kept = embargo_of(&server);
    assert_eq!((&kept["permissions"], &kept["only_roles"]), (&json!(["download"]), &json!([])));
    post("/v1/embargo", json!({"resource": "other", "until": "2095-01-01", "permissions": null, "only_roles": null}));
    let usual = embargo_of(&server);
    assert_eq!((&usual["permissions"], &usual["only_roles"]), (&Value::Null, &json!(["Curator"])));

    let grant = json!({"op": "grant", "resource": "item", "type": "Viewer", "agent": "jdoe", "scope": "both"});
    let expect = json!([{"resource": "file", "permission": "read", "groups": ["jdoe"], "allowed": true}]);
    assert_eq!(post("/v1/test", json!({"expect": expect, "changes": [grant]}))["passed"], true);
    let outcome = post("/v1/changes", json!([grant]));
    assert_eq!(outcome["changed"], 2);
    assert!(outcome["warnings"][0].as_str().unwrap().contains("user:jdoe"), "{outcome}");
    let revoke = json!({"op": "revoke", "type": "Viewer", "agent": "jdoe", "scope": "both"});
    let outcome = post("/v1/bulk", json!({"under": "coll", "changes": [revoke]}));
    assert_eq!(outcome["changed"], 2);
    assert!(outcome["warnings"][0].as_str().unwrap().contains("1 resource further down"), "{outcome}");
}

#[test]
fn the_page_keeps_terms_and_warns() {
    let terminal = library();
    terminal.ok("grant coll Curator ada@example.edu --scope both");
    terminal.ok("embargo other --until 2090-01-01 --permission download --only staff");
    let server = Server::start(terminal);
    let ada = Visitor::person(&server, "ada@example.edu");
    ada.change("what=embargo&id=other&until=2095-01-01&covers=same");
    let kept = embargo_of(&server);
    assert_eq!((&kept["permissions"], &kept["only"]), (&json!(["download"]), &json!(["staff"])));

    says(&ada.preview("what=grant&id=other&type=Downloader&agent=eve@example.edu"), "Let them in despite");
    says(&ada.preview("what=grant&id=coll&type=Editor&agent=staff&scope=resource"), "on nothing that it governs");
}

#[test]
fn a_confined_token_is_warned_of_nothing_outside_its_reach() {
    let terminal = library();
    terminal.ok("grant coll Viewer public --scope policy");
    terminal.ok("grant other Viewer user:jdoe");
    let server = Server::start(terminal);
    let token = server.token("app --access write --beneath item");
    let said = |op: &str, agent: &str| {
        let change = json!([{"op": op, "resource": "file", "type": "Viewer", "agent": agent}]);
        server.post("/v1/changes", &token, change).is(200).json()["warnings"].take()
    };
    assert_eq!(said("grant", "user:JDoe"), Value::Null);
    assert_eq!(said("grant", "staf"), Value::Null);
    assert!(said("grant", "everyone").to_string().contains("did you mean `public`?"));
    let missed = said("revoke", "public").to_string();
    assert!(missed.contains("a policy above `file` still grants") && !missed.contains("`coll`"), "{missed}");
}
