//! `write` tokens, and tokens that are confined to what lies beneath one resource.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::harness::{Reply, Server};
use super::{example, refusal, revision, send};
use crate::page::visitor::Visitor;
use crate::sandbox::Terminal;

/// Each route that takes a confined token, with the access that it needs and a request about the journal `ID`.
const PROBES: &str = r#"
POST /v1/check | check | {"resource":"ID-paper","permission":"read",BO}
POST /v1/check | check | {"resource":"ID-paper","requires":{"read":1},BO}
POST /v1/check/batch | check | {"checks":[{"resource":"ID","permission":"read"}]}
POST /v1/describe | check | {"resource":"ID-paper",BO}
POST /v1/permissions | check | {"resource":"ID-paper",BO}
POST /v1/permissions | audit | {"resource":"ID-paper","as_of":LATEST,BO}
POST /v1/permissions/template-vars | check | {"resource":"ID-paper",BO}
POST /v1/permissions/flags | check | {"resource":"ID-paper",BO}
POST /v1/explain | check | {"resource":"ID-paper","permission":"read",BO}
POST /v1/explain | check | {"resource":"ID-paper","permission":"view_submission",BO}
POST /v1/roles | check | {"resource":"ID-paper","effective":true,BO}
POST /v1/roles | audit | {"resource":"ID-paper","inherited":true}
POST /v1/authorize | check | {"resource":"ID-paper","operation":"view_submission",BO}
POST /v1/operations | check | {"resource":"ID-paper",BO}
POST /v1/search | check | {"under":"ID","facets":["kind"],BO}
POST /v1/search | check | {"beneath":"ID-paper",BO}
POST /v1/search | check | {"beneath":"ID","under":"near",BO}
GET /v1/forward-auth?resource=ID&permission=read | check |
GET /v1/model | check |
GET /v1/model/presets | check |
POST /v1/resource | audit | {"resource":"ID-paper"}
POST /v1/restrictions | audit | {"resource":"ID-paper/external_review"}
POST /v1/who | audit | {"resource":"ID-paper","permission":"read"}
POST /v1/log | audit | {"resource":"ID-paper"}
POST /access/v1/evaluation | check | QUESTION
POST /access/v1/evaluations | check | QUESTION
POST /access/v1/search/resource | check | QUESTION
POST /access/v1/search/action | check | QUESTION
POST /access/v1/search/subject | audit | QUESTION
POST /v1/changes?dry_run=true | write | [{"op":"grant","resource":"ID-draft","type":"read","agent":"public"}]
POST /v1/changes?dry_run=true | write | [{"op":"revoke_all","resource":"ID-draft"}]
POST /v1/changes?dry_run=true | write | [{"op":"put","resource":"new","governed_by":"ID"}]
POST /v1/changes?dry_run=true | write | [{"op":"put","resource":"near-draft","governed_by":"ID-paper/editing"}]
POST /v1/embargo?dry_run=true | write | {"resource":"ID-draft","until":"2999-01-01"}
POST /v1/attach?dry_run=true | write | {"resource":"ID-draft","policy":"private"}
POST /v1/lock?dry_run=true | write | {"resource":"ID-draft"}
POST /v1/visibility?dry_run=true | write | {"resource":"ID-draft","level":"public"}
POST /v1/bulk?dry_run=true | write | {"resources":["ID-draft"],"changes":[{"op":"delete"}]}
POST /v1/bulk?dry_run=true | write | {"under":"ID-paper/submission","changes":[{"op":"delete"}]}
POST /v1/review-mode?dry_run=true | write | {"context":"ID-annex","mode":"open"}
POST /v1/submit?dry_run=true | write | {"submission":"letter","to":"ID","author":"bo@example.edu"}
POST /v1/assign?dry_run=true | write | {"submission":"ID-paper","person":"cy@example.edu","as":"ID/authors"}
POST /v1/unassign?dry_run=true | write | {"submission":"ID-paper","person":"bo@example.edu","as":"ID/authors"}
POST /v1/promote?dry_run=true | write | {"file":"ID-draft"}
POST /v1/shares/list | audit | {"resource":"ID-draft"}
POST /v1/shares/create?dry_run=true | write | {"resource":"ID-draft","type":"read","until":"2999-01-01"}
POST /v1/shares/shorten?dry_run=true | write | {"share":"NUMBERNUMBER","until":"2990-01-01"}
POST /v1/shares/revoke?dry_run=true | write | {"share":"NUMBERNUMBER"}
POST /v1/requests/list | audit | {"resource":"ID-draft"}
POST /v1/requests/create?dry_run=true | write | {"resource":"ID-draft","type":"download",BO}
POST /v1/requests/approve?dry_run=true | write | {"request":"NUMBER"}
POST /v1/requests/deny?dry_run=true | write | {"request":"NUMBER"}
POST /v1/requests/withdraw?dry_run=true | write | {"request":"NUMBER"}
"#;

const QUESTION: &str = r#"{"subject":{"type":"user","id":"bo@example.edu"},"action":{"name":"read"},
    "resource":{"type":"Submission","id":"ID-paper"}}"#;

fn probes() -> impl Iterator<Item = [&'static str; 3]> {
    PROBES.trim().lines().map(|line| Vec::from_iter(line.split('|').map(str::trim)).try_into().unwrap())
}

fn without_query(route: &str) -> &str {
    route.split('?').next().unwrap()
}

/// The id of a journal's one request. Twice over, it is that of its one link.
fn number_of(journal: &str) -> String {
    journal[..1].replace('n', "1").replace('f', "2").replace('v', "3").repeat(16)
}

/// Two journals that are alike, `near` and `far`. There is none called `void`.
fn journals() -> Server {
    let terminal = Terminal::empty();
    terminal.ok("init --model ojs");
    let server = Server::start(terminal);
    let post = |path: &str, body: Value| server.post(path, &server.admin, body).is(200);
    for id in ["near", "far"] {
        post("/v1/create-context", json!({"context": id}));
        post("/v1/create-context", json!({"context": format!("{id}-annex"), "under": id}));
        server.given(json!([
            {"op": "add_member", "group": format!("{id}/authors"), "member": "bo@example.edu"},
            {"op": "grant", "resource": id, "type": "read", "agent": "public"},
        ]));
        post("/v1/submit", json!({"submission": format!("{id}-paper"), "to": id, "author": "bo@example.edu"}));
        let stage = format!("{id}-paper/submission");
        server.given(json!([{"op": "put", "resource": format!("{id}-draft"), "kind": "File", "governed_by": stage}]));
        let draft = format!("{id}-draft");
        let number = number_of(id);
        server.given(json!([
            {"op": "share", "resource": draft, "share": number.repeat(2), "type": "read", "until": "2999-01-01"},
            {"op": "request", "resource": draft, "request": number, "type": "download", "user": "bo@example.edu"},
        ]));
    }
    server
}

/// The routes that need a token, each with whether it takes a confined one.
fn served_routes(server: &Server) -> Vec<(String, bool)> {
    let described = server.request("GET", "/openapi.json", &[], b"").json();
    let mut routes = Vec::new();
    for (path, methods) in described["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            if operation["security"] != json!([]) {
                let takes_confined = operation["description"].as_str().unwrap().contains("confined");
                routes.push((format!("{} {path}", method.to_uppercase()), takes_confined));
            }
        }
    }
    routes
}

#[test]
fn every_route_refuses_a_confined_token_or_has_a_probe_and_a_mark_in_the_manual() {
    let server = journals();
    let tokens = ["check", "write", "audit"].map(|it| server.token(&format!("{it} --access {it} --beneath near")));
    let mut taking = BTreeSet::new();
    for (route, takes_confined) in served_routes(&server) {
        let row = include_str!("../../../docs/api.md").lines().find(|line| line.starts_with(&format!("| `{route}` |")));
        assert_eq!(row.unwrap().contains('†'), takes_confined, "{route}");
        if takes_confined {
            taking.insert(route);
            continue;
        }
        for token in &tokens {
            refusal(send(&server, &route, token, &[], b"{}"), 403);
        }
    }
    assert_eq!(taking, probes().map(|[route, ..]| without_query(route).to_owned()).collect());
    for token in &tokens {
        assert_eq!(Visitor::stranger(&server).enter("/sign-in", &[("token", token)]).status, 403);
    }
}

#[test]
fn to_a_confined_token_what_is_outside_does_not_exist_and_what_is_inside_is_as_to_any_other() {
    let server = journals();
    let latest = revision(&server.get("/v1/model", &server.admin)).to_string();
    for access in ["check", "write", "audit"] {
        let confined = server.token(&format!("confined-{access} --access {access} --beneath near"));
        let free = server.token(&format!("free-{access} --access {access}"));
        for [route, _, body] in probes().filter(|[_, needed, _]| *needed == access) {
            let body = body.replace("QUESTION", QUESTION).replace("BO", r#""user":"bo@example.edu""#);
            let ask = |token: &str, id: &str| {
                let body = body.replace("LATEST", &latest).replace("NUMBER", &number_of(id)).replace("ID", id);
                let headers = [("Content-Type", "application/json")];
                let Reply { status, text, .. } =
                    send(&server, &route.replace("ID", id), token, &headers, body.as_bytes());
                (status, if id == "near" { text } else { text.replace(id, "ID").replace(&number_of(id), "NUMBER") })
            };
            let inside = ask(&confined, "near");
            if route.ends_with("search/resource") {
                assert_eq!(inside.1, r#"{"results":[{"type":"Submission","id":"near-paper"}]}"#);
            } else if !route.contains("shares/create") {
                assert_eq!(inside, ask(&free, "near"), "{route} {body}");
            }
            // A journal has no bit mask.
            assert_eq!(inside.0, if route.ends_with("flags") { 400 } else { 200 }, "{route} {body}: {inside:?}");
            assert_eq!(ask(&confined, "far"), ask(&confined, "void"), "{route} {body}");
            assert!(access != "write" || ask(&confined, "far").0 >= 400, "{route} {body}");
        }
    }
}

#[test]
fn a_confined_search_finds_counts_and_changes_only_what_is_beneath() {
    let server = example();
    let token = server.token("form --access write --beneath coll:maps");
    let search = |keys: Value| server.post("/v1/search", &token, keys).is(200).json();
    let found = search(json!({"query": "harbour", "facets": ["date"], "user": "admin@example.edu"}));
    assert_eq!([&found["total"], &found["facets"]], [&json!(1), &json!({"date": {"1892": 1}})]);
    assert_eq!(search(json!({}))["total"], 3);
    assert_eq!(search(json!({"beneath": "library"}))["total"], 0);
    assert_eq!(search(json!({"under": "library"}))["total"], 0);
    assert_eq!(search(json!({"query": "dredgin", "match": "smart"})).get("suggestion"), None);

    let bulk = json!({"query": "harbour", "changes": [{"op": "grant", "type": "Viewer", "agent": "eve@example.org"}]});
    assert_eq!(server.post("/v1/bulk", &token, bulk).is(200).json()["changed"], 1);

    let audit = server.token("review --access audit --beneath coll:maps");
    server.post("/v1/log", &audit, json!({})).is(403);
    server.post("/v1/log", &audit, json!({"resource": "map:1", "policies": true})).is(403);
}

#[test]
fn a_confined_token_deposits_and_can_change_nothing_that_is_not_beneath() {
    let server = example();
    let token = server.token("form --access write --beneath coll:theses");
    let deposit = json!([
        {"op": "put", "resource": "thesis:3/pdf", "governed_by": "thesis:3"},
        {"op": "put", "resource": "thesis:3", "governed_by": "coll:theses", "inherit": false},
        {"op": "grant", "resource": "thesis:3", "type": "Editor", "agent": "eve@example.org"},
        {"op": "delete", "resource": "thesis:1"},
    ]);
    assert_eq!(server.post("/v1/changes", &token, deposit.clone()).is(200).json()["changed"], 4);
    let repeated = server.post("/v1/changes", &token, deposit).is(200);
    assert_eq!(repeated.json()["changed"], 0);

    let escapes = json!([
        [{"op": "put", "resource": "loose"}],
        [{"op": "put", "resource": "own", "governed_by": "own"}],
        [{"op": "put", "resource": "a", "governed_by": "b"}, {"op": "put", "resource": "b", "governed_by": "a"}],
        [{"op": "put", "resource": "thesis:3", "governed_by": "coll:maps"}],
        [{"op": "put", "resource": "thesis:3", "governed_by": null}],
        [{"op": "delete", "resource": "thesis:3"}, {"op": "put", "resource": "thesis:3"}],
        [{"op": "put", "resource": "letter:1", "governed_by": "coll:theses"}],
        [{"op": "delete", "resource": "letter:1"}],
        [{"op": "put", "resource": "coll:theses", "title": "Mine"}],
        [{"op": "revoke_all", "resource": "coll:theses"}],
        [{"op": "grant", "resource": "library", "type": "Curator", "agent": "eve@example.org", "scope": "policy"}],
        [{"op": "add_member", "group": "library-staff", "member": "eve@example.org"}],
        [{"op": "group", "group": "new"}],
        [{"op": "delete_group", "group": "campus"}],
        [{"op": "remove_person", "person": "nobody@example.org"}],
        [{"op": "rename_agent", "old": "cy@example.org", "new": "eve@example.org"}],
    ]);
    for batch in escapes.as_array().unwrap() {
        for path in ["/v1/changes", "/v1/changes?actor=admin@example.edu&force=true"] {
            let reply = server.post(path, &token, batch.clone());
            assert_eq!(revision(&reply), revision(&repeated), "{batch}");
            assert!(reply.status == 403 && reply.text.contains("confined"), "{batch}: {reply:?}");
        }
    }

    // Reach follows the tree as it is now.
    server.terminal.ok("grant thesis:3 Viewer public");
    let asked = json!({"resource": "thesis:3", "permission": "read"});
    assert_eq!(server.post("/v1/check", &token, asked.clone()).json()["allowed"], true);
    server.given(json!([{"op": "put", "resource": "thesis:3", "governed_by": "coll:maps"}]));
    assert_eq!(server.post("/v1/check", &token, asked).json()["allowed"], false);
    server.post("/v1/lock", &token, json!({"resource": "thesis:3/pdf"})).is(403);
}

#[test]
fn a_confined_token_lets_nobody_past_a_restriction_that_it_could_not_lift() {
    let server = example();
    let exempting = |id: &str, holder: &str, until: &str| {
        json!({"op": "grant", "resource": id, "type": "Viewer", "agent": "eve@example.org", "scope": "policy",
            "until": until, "despite": [{"resource": holder, "name": "embargo"}]})
    };
    server.terminal.ok("embargo coll:theses --until 2999-01-01");
    server.terminal.ok("embargo letter:1 --until 2999-01-01");
    server.given(json!([exempting("thesis:1", "coll:theses", "2900-01-01")]));
    let token = server.token("form --access write --beneath coll:theses");
    let apply = |change: Value| server.post("/v1/changes", &token, json!([change]));

    let refused = [
        exempting("thesis:2", "coll:theses", "2900-01-01"),
        exempting("thesis:1", "coll:theses", "2901-01-01"),
        exempting("thesis:2", "letter:1", "2900-01-01"),
        exempting("thesis:2", "minutes:1", "2900-01-01"),
        exempting("thesis:2", "absent", "2900-01-01"),
        json!({"op": "put", "resource": "thesis:2/pdf", "governed_by": "thesis:1"}),
    ];
    for change in refused {
        assert!(refusal(apply(change.clone()), 403).contains("nobody past"), "{change}");
    }
    let link = json!({"resource": "thesis:2", "type": "Viewer", "until": "2900-01-01", "despite": ["embargo"]});
    server.post("/v1/shares/create", &token, link).is(403);

    apply(exempting("thesis:2", "thesis:2", "2900-01-01")).is(200);
    apply(exempting("thesis:1", "coll:theses", "2800-01-01")).is(200);
    apply(json!({"op": "put", "resource": "thesis:1/pdf", "governed_by": "thesis:1"})).is(200);
    apply(json!({"op": "put", "resource": "thesis:1/pdf", "title": "Renamed"})).is(200);
    apply(json!({"op": "delete", "resource": "thesis:2", "recursive": true})).is(200);
}

#[test]
fn a_write_token_changes_resources_and_groups_but_neither_the_model_nor_the_superusers() {
    let server = example();
    server.given(json!([
        {"op": "add_member", "group": "rolestore-admins", "member": "operators", "from": "2999-01-01"},
        {"op": "add_member", "group": "operators", "member": "night-shift"},
    ]));
    let token = server.token("form --access write");
    let allowed = json!([
        {"op": "put", "resource": "coll:new"},
        {"op": "add_member", "group": "library-staff", "member": "admin@example.edu"},
        {"op": "remove_person", "person": "cy@example.org"},
    ]);
    let preview = server.post("/v1/changes?dry_run=true", &token, allowed.clone()).is(200).json();
    assert_eq!(preview, json!({"revision": 2, "changed": 3, "dry_run": true}));
    server.post("/v1/changes", &token, allowed).is(200);

    let model = server.get("/v1/model?toml=true", &token).is(200).text.replace("policy_depth = 32", "policy_depth = 9");
    let refused = json!([
        {"op": "add_member", "group": "rolestore-admins", "member": "eve@example.org"},
        {"op": "add_member", "group": "night-shift", "member": "eve@example.org"},
        {"op": "group", "group": "operators", "domains": ["example.org"]},
        {"op": "group", "group": "night-shift", "networks": ["192.0.2.0/24"]},
        {"op": "delete_group", "group": "operators"},
        {"op": "remove_person", "person": "admin@example.edu"},
        {"op": "rename_agent", "old": "admin@example.edu", "new": "eve@example.org"},
        {"op": "rename_agent", "old": "library-staff", "new": "night-shift"},
        {"op": "model", "toml": model},
    ]);
    for change in refused.as_array().unwrap() {
        for path in ["/v1/changes", "/v1/changes?actor=admin@example.edu&force=true"] {
            let reply = server.post(path, &token, json!([change]));
            assert!(reply.status == 403 && reply.text.contains("a `write` token may not"), "{change}: {reply:?}");
        }
    }
    let sheet = b"Group,Member\nrolestore-admins,eve@example.org\n";
    assert!(refusal(send(&server, "POST /v1/import", &token, &[], sheet), 403).contains("superusers"));
    server.post("/v1/check", &token, json!({"resource": "map:1", "permission": "read", "as_of": 1})).is(403);
    assert_eq!(Visitor::stranger(&server).enter("/sign-in", &[("token", &token)]).status, 403);
}

#[test]
fn a_confinement_is_listed_lasts_and_is_refused_where_it_could_not_hold() {
    let mut server = example();
    let made = server.post("/v1/tokens", &server.admin, json!({"name": "a", "access": "check", "beneath": "map:2"}));
    let token = made.is(200).json()["token"].as_str().unwrap().to_owned();
    server.stop("TERM");
    server.start_again();
    assert_eq!(server.get("/v1/tokens", &server.admin).json()["tokens"][0]["beneath"], "map:2");
    assert!(server.terminal.ok("token list").out.contains("map:2"));
    assert_eq!(server.post("/v1/check", &token, super::open_map()).json()["allowed"], false);

    assert!(server.terminal.run("token create b --access admin --beneath map:1").exits(2).err.contains("confined"));
    assert!(server.terminal.run("token create b --access write --beneath mpa:1").exits(2).err.contains("`mpa:1`"));
    let personal = json!({"name": "b", "person": "bo@example.edu", "beneath": "map:1"});
    assert!(refusal(server.post("/v1/tokens", &server.admin, personal), 400).contains("confined"));
}
