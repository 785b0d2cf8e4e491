//! Every route: who may call it, and that it answers as its command does.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::harness::Server;
use super::{example, open_map, refusal, revision, send};
use crate::sandbox::Terminal;

/// A route, the least token that it needs, and a body that it accepts. `*` admits a personal token too.
const ROUTES: &str = r#"
POST /v1/check | check* | {"resource":"paper","permission":"read"}
POST /v1/check/batch | check* | {"checks":[{"resource":"paper","permission":"read"}]}
POST /v1/describe | check* | {"resource":"paper","user":"ada@example.edu"}
POST /v1/permissions | check* | {"resource":"paper"}
POST /v1/permissions/template-vars | check* | {"resource":"paper"}
POST /v1/permissions/flags | check* | {"resource":"paper"}
POST /v1/search | check* | {}
POST /v1/explain | check* | {"resource":"paper","permission":"view_submission"}
POST /v1/agents | check* | {}
POST /v1/roles | check* | {"resource":"paper","effective":true}
POST /v1/authorize | check* | {"resource":"paper","operation":"view_submission"}
POST /v1/operations | check* | {"resource":"paper"}
POST /v1/filter | check | {"for":"solr"}
GET /v1/forward-auth?resource=journal&permission=read | check |
GET /v1/model | check* |
GET /v1/model/presets | check* |
GET /v1/import/template | check* |
GET /v1/sync/schema?for=solr | check |
POST /v1/sync/fields | check | {"resources":["never synced"]}
POST /v1/resource | audit | {"resource":"paper"}
POST /v1/restrictions | audit* | {"resource":"paper"}
GET /v1/groups | audit |
POST /v1/group | audit* | {"group":"journal/authors"}
POST /v1/who | audit* | {"resource":"paper","permission":"read"}
POST /v1/access | audit* | {"user":"bo@example.edu"}
POST /v1/log | audit* | {"limit":1}
GET /v1/feed?after=3 | audit |
POST /v1/diff | audit | {"from":3}
POST /v1/impact | audit* | [{"op":"revoke_all","resource":"draft"}]
POST /v1/test | audit | {"expect":[{"resource":"paper","permission":"read","allowed":false}]}
GET /v1/reports | audit* |
POST /v1/report | audit* | {"report":"public"}
GET /v1/queries | audit |
GET /v1/export | audit |
GET /v1/sync | audit |
GET /v1/replica/journal | audit |
GET /v1/replica/retirements | audit |
POST /v1/changes?dry_run=true | write* | [{"op":"delete","resource":"draft"}]
POST /v1/import?dry_run=true | write* | Resource,Role,Agent\ndraft,read,public
PUT /v1/model?dry_run=true | admin* | MODEL
POST /v1/embargo?dry_run=true | write* | {"resource":"draft","until":"2999-01-01"}
POST /v1/attach?dry_run=true | write* | {"resource":"draft","policy":"private"}
POST /v1/lock?dry_run=true | write* | {"resource":"draft"}
POST /v1/visibility?dry_run=true | write* | {"resource":"draft","level":"public"}
POST /v1/bulk?dry_run=true | write* | {"resources":["draft"],"changes":[{"op":"delete"}]}
POST /v1/undo?dry_run=true | admin* | {"revision":LATEST}
POST /v1/create-context?dry_run=true | write* | {"context":"gazette"}
POST /v1/review-mode?dry_run=true | write* | {"context":"journal","mode":"open"}
POST /v1/submit?dry_run=true | write* | {"submission":"letter","to":"journal","author":"bo@example.edu"}
POST /v1/assign?dry_run=true | write* | {"submission":"paper","person":"bo@example.edu","as":"journal/authors"}
POST /v1/unassign?dry_run=true | write* | {"submission":"paper","person":"bo@example.edu","as":"journal/authors"}
POST /v1/promote?dry_run=true | write* | {"file":"draft"}
POST /v1/shares/create?dry_run=true | write* | {"resource":"draft","type":"read","until":"2999-01-01"}
POST /v1/shares/list | audit* | {}
POST /v1/shares/shorten?dry_run=true | write* | {"share":"00000000000000000000000000000001","until":"2990-01-01"}
POST /v1/shares/revoke?dry_run=true | write* | {"share":"00000000000000000000000000000001"}
POST /v1/requests/create?dry_run=true | write* | {"resource":"journal","type":"read","user":"ada@example.edu"}
POST /v1/requests/list | audit* | {}
POST /v1/requests/approve?dry_run=true | write* | {"request":"0000000000000001"}
POST /v1/requests/deny?dry_run=true | write* | {"request":"0000000000000001"}
POST /v1/requests/withdraw?dry_run=true | write* | {"request":"0000000000000001"}
POST /v1/erase-person?dry_run=true | admin | {"person":"cy@example.edu"}
POST /v1/history/prune?dry_run=true | admin | {"before":2}
POST /v1/verify | admin |
POST /v1/reindex | admin |
POST /v1/backup | admin | {"name":"nightly"}
POST /v1/sync/forget | admin | {"url":"never synced"}
GET /v1/tokens | admin |
POST /v1/tokens | admin | {"name":"spare","access":"check"}
POST /v1/tokens/expire | admin | {"name":"spare"}
POST /v1/tokens/revoke | admin | {"name":"spare"}
POST /v1/link | admin | {"person":"bo@example.edu"}
GET /metrics | check |
GET /healthz | none |
GET /readyz | none |
GET /openapi.json | none |
POST /access/v1/evaluation | check | QUESTION
POST /access/v1/evaluations | check | QUESTION
POST /access/v1/search/resource | check | QUESTION
POST /access/v1/search/action | check | QUESTION
POST /access/v1/search/subject | audit | QUESTION
GET /.well-known/authzen-configuration | none |
GET /sparql?query=ASK%7B%7D | audit |
POST /sparql?query=ASK%7B%7D | audit |
"#;

const QUESTION: &str =
    r#"{"subject":{"type":"user","id":"bo"},"action":{"name":"read"},"resource":{"type":"Submission","id":"paper"}}"#;

fn is_built(route: &str) -> bool {
    cfg!(feature = "engines") || !["/v1/filter", "/v1/sync", "/v1/replica"].iter().any(|path| route.contains(path))
}

fn entries() -> impl Iterator<Item = [&'static str; 3]> {
    let cells = |line: &'static str| Vec::from_iter(line.split('|').map(str::trim)).try_into().unwrap();
    ROUTES.trim().lines().filter(|line| is_built(line)).map(cells)
}

fn without_query(route: &str) -> &str {
    route.split('?').next().unwrap()
}

/// A journal, on which every route has something to do. Ada is a superuser, so only a route itself can refuse her.
fn journal() -> Server {
    let terminal = Terminal::empty();
    terminal.ok("init --model ojs");
    let server = Server::start(terminal);
    server.post("/v1/create-context", &server.admin, json!({"context": "journal"})).is(200);
    server.given(json!([
        {"op": "add_member", "group": "rolestore-admins", "member": "ada@example.edu"},
        {"op": "add_member", "group": "journal/authors", "member": "bo@example.edu"},
        {"op": "grant", "resource": "journal", "type": "read", "agent": "public"},
        {"op": "share", "resource": "journal", "share": "00000000000000000000000000000001", "type": "read", "until": "2999-01-01"},
        {"op": "request", "resource": "journal", "request": "0000000000000001", "user": "bo@example.edu", "type": "read"},
    ]));
    let paper = json!({"submission": "paper", "to": "journal", "author": "bo@example.edu"});
    server.post("/v1/submit", &server.admin, paper).is(200);
    server.given(json!([{"op": "put", "resource": "draft", "governed_by": "paper/submission"}]));
    server
}

#[test]
fn every_route_admits_exactly_the_tokens_of_its_entry() {
    let server = journal();
    let described = server.request("GET", "/openapi.json", &[], b"").json();
    let served = described["paths"].as_object().unwrap().iter().flat_map(|(path, methods)| {
        methods.as_object().unwrap().keys().map(move |method| format!("{} {path}", method.to_uppercase()))
    });
    let listed = entries().map(|[route, ..]| without_query(route).to_owned());
    assert_eq!(BTreeSet::from_iter(served), BTreeSet::from_iter(listed), "each route needs an entry");

    let [check, audit, personal, expired, revoked] =
        ["a --access check", "b --access audit", "c --person ada@example.edu", "d --access admin", "e --access admin"]
            .map(|arguments| server.token(arguments));
    let write = server.token("f --access write");
    server.terminal.ok("token expire d");
    server.terminal.ok("token revoke e");
    let model = server.get("/v1/model?toml=true", &check).is(200);
    let latest = revision(&model);
    for [route, least, body] in entries() {
        let body = body.replace("\\n", "\n").replace("LATEST", &latest.to_string());
        let body = body.replace("QUESTION", QUESTION).replace("MODEL", &model.text);
        let call = |token: &str| send(&server, route, token, &[("Content-Type", "application/json")], body.as_bytes());
        let (method, path) = route.split_once(' ').unwrap();
        let strangers =
            [server.request(method, path, &[], body.as_bytes()), call("wrong"), call(&expired), call(&revoked)];
        for reply in strangers {
            assert_eq!(reply.status, if least == "none" { 200 } else { 401 }, "{route}: {reply:?}");
            assert_eq!(
                reply.header("www-authenticate"),
                (least != "none").then_some("Bearer realm=\"rolestore\""),
                "{route}"
            );
            assert_eq!(reply.header("rolestore-revision"), None, "{route}");
        }
        let needed = least.trim_end_matches('*');
        let takes_any = ["none", "check"].contains(&needed);
        // The journal has no synced index and no bit mask.
        let done = match path {
            "/v1/sync/forget" | "/v1/sync/fields" => 404,
            "/v1/permissions/flags" => 400,
            _ => 200,
        };
        let holders = [
            (&check, takes_any),
            (&write, takes_any || needed == "write"),
            (&audit, takes_any || needed == "audit"),
            (&personal, needed == "none" || least.ends_with('*')),
            (&server.admin, true),
        ];
        for (kind, (token, admitted)) in holders.into_iter().enumerate() {
            let reply = call(token);
            assert_eq!(reply.status, if admitted { done } else { 403 }, "{route}, token {kind}: {reply:?}");
            assert!(needed == "none" || revision(&reply) == latest, "{route}");
        }
    }
}

/// Random requests are mostly refused at the door. These start from a good one, and so get further.
#[test]
fn no_odd_value_of_any_key_fails_the_server() {
    let server = journal();
    let described = server.request("GET", "/openapi.json", &[], b"").json();
    let odd = |kind: &str| match kind {
        "integer" => json!([0, u32::MAX, i64::MAX, u64::MAX]),
        "boolean" => json!([true]),
        "array" => json!([[], [""], ["\0"], [{}]]),
        "object" => json!([{}, {"": [""]}]),
        _ => json!([
            "",
            "*",
            "\0",
            "absent",
            "journal",
            "0000-01-01",
            "9999-12-31T23:59:59-23:00",
            "é".repeat(3000),
            u64::MAX
        ]),
    };
    let mut succeeded = 0;
    for [route, _, body] in entries().filter(|[route, ..]| route.starts_with("POST") && !route.contains("/backup")) {
        let operation = &described["paths"][&without_query(route)[5..]]["post"];
        let Some(link) = operation["requestBody"]["content"]["application/json"]["schema"]["$ref"].as_str() else {
            continue;
        };
        let good: Value = serde_json::from_str(&body.replace("QUESTION", QUESTION).replace("LATEST", "5")).unwrap();
        for (key, schema) in described.pointer(&link[1..]).unwrap()["properties"].as_object().unwrap() {
            let kind = schema["type"].as_str().or(schema["type"][0].as_str()).unwrap_or_default();
            for value in odd(kind).as_array().unwrap() {
                let mut asked = good.clone();
                asked[key] = value.clone();
                let reply = server.post(&route[5..], &server.admin, asked);
                assert!(reply.status < 500, "{route} with {key} = {value}: {reply:?}");
                succeeded += usize::from(reply.status == 200);
            }
        }
    }
    assert!(succeeded > 100, "{succeeded}");
}

#[test]
fn the_manual_lists_every_route_with_its_token() {
    let rows = include_str!("../../../docs/api.md").lines().filter(|line| is_built(line)).filter_map(|line| {
        let (route, rest) = line.strip_prefix("| `")?.split_once("` | ")?;
        route.contains(" /").then(|| (route, rest.split(' ').next().unwrap()))
    });
    let listed = entries().map(|[route, least, _]| (without_query(route), least));
    assert_eq!(BTreeSet::from_iter(rows), BTreeSet::from_iter(listed));
}

/// A command, its route, and the same question as JSON.
const TWINS: &str = r#"
check map:1 download --ip 192.0.2.7 | POST /v1/check | {"resource":"map:1","permission":"download","ip":"192.0.2.7"}
check thesis:2 read --now 2041-01-01 | POST /v1/check | {"resource":"thesis:2","permission":"read","now":"2041-01-01"}
check map:1 read --as-of 0 | POST /v1/check | {"resource":"map:1","permission":"read","as_of":0}
permissions letter:1 --group library-staff | POST /v1/permissions | {"resource":"letter:1","groups":["library-staff"]}
search harbour --facet subject --limit 1 | POST /v1/search | {"query":"harbour","facets":["subject"],"limit":1}
search --where date=1911 --under coll:maps | POST /v1/search | {"where":{"date":["1911"]},"under":"coll:maps"}
explain thesis:2 read | POST /v1/explain | {"resource":"thesis:2","permission":"read"}
agents --user bo@example.edu | POST /v1/agents | {"user":"bo@example.edu"}
roles map:1 --inherited --type Viewer --as-of 1 | POST /v1/roles | {"resource":"map:1","inherited":true,"types":["Viewer"],"as_of":1}
roles map:1 --effective --user bo@example.edu | POST /v1/roles | {"resource":"map:1","effective":true,"user":"bo@example.edu"}
show map:1 | POST /v1/resource | {"resource":"map:1"}
restrictions thesis:2/pdf | POST /v1/restrictions | {"resource":"thesis:2/pdf"}
group list | GET /v1/groups |
group show campus | POST /v1/group | {"group":"campus"}
who letter:1 download | POST /v1/who | {"resource":"letter:1","permission":"download"}
access cy@example.org | POST /v1/access | {"user":"cy@example.org"}
log --resource letter:1 | POST /v1/log | {"resource":"letter:1"}
diff 0 1 | POST /v1/diff | {"from":0,"to":1}
report public | POST /v1/report | {"report":"public"}
report | GET /v1/reports |
sparql --list | GET /v1/queries |
model show | GET /v1/model |
model presets | GET /v1/model/presets |
token list | GET /v1/tokens |
verify | POST /v1/verify |
embargo map:1 --until 2999-01-01 --dry-run | POST /v1/embargo?dry_run=true | {"resource":"map:1","until":"2999-01-01"}
attach map:1 private --dry-run | POST /v1/attach?dry_run=true | {"resource":"map:1","policy":"private"}
lock coll:maps --dry-run | POST /v1/lock?dry_run=true | {"resource":"coll:maps"}
visibility map:1 private --dry-run | POST /v1/visibility?dry_run=true | {"resource":"map:1","level":"private"}
bulk --search tramways grant Editor staff --dry-run | POST /v1/bulk?dry_run=true | {"query":"tramways","changes":[{"op":"grant","type":"Editor","agent":"staff"}]}
revoke-all letter:1 --dry-run | POST /v1/impact | [{"op":"revoke_all","resource":"letter:1"}]
"#;

#[test]
fn a_route_answers_as_its_command_does() {
    let server = example();
    for line in TWINS.trim().lines() {
        let [command, route, body] = Vec::from_iter(line.split('|').map(str::trim)).try_into().unwrap();
        let served = send(&server, route, &server.admin, &[], body.as_bytes()).is(200).json();
        assert_eq!(served, server.terminal.run(&format!("--json {command}")).json(), "{command}");
    }
}

#[test]
fn an_error_is_a_problem_in_the_words_of_the_command_line() {
    let server = example();
    let problem = server.post("/v1/check", &server.admin, json!({"resource": "map:1", "permission": "raed"})).is(400);
    let (detail, help) = (problem.json()["detail"].clone(), problem.json()["help"].clone());
    let printed = format!("error: {}\n  help: {}\n", detail.as_str().unwrap(), help.as_str().unwrap());
    assert_eq!(server.terminal.run("check map:1 raed").exits(2).err, printed);
    assert!(include_str!("../../../docs/api.md").contains(&problem.text), "{}", problem.text);

    let bad = [
        ("POST /v1/check", r#"{"resource":"map:1","permission":"read","usr":"ada"}"#, 400, "`usr`"),
        ("POST /v1/check", r#"{"resource":"map:1","permission":"read","user":"a","user":"b"}"#, 400, "`user`"),
        ("POST /v1/check", r#"["map:1","read"]"#, 400, "not a JSON object"),
        ("POST /v1/check", r#"{"resource":"map:1"}"#, 400, "`permission`"),
        (
            "POST /v1/check/batch",
            r#"{"checks":[{"resource":"a","permission":"read"},{"resource":"a"}]}"#,
            400,
            "check 2",
        ),
        ("POST /v1/changes?dryrun=true", "[]", 400, "`dryrun`"),
        ("POST /v1/changes?dry_run=yes", "[]", 400, "`yes`"),
        ("POST /v1/changes?reason=%FF", "[]", 400, "not UTF-8"),
        ("POST /v1/backup", r#"{"name":"../outside"}"#, 400, "cannot name a backup"),
        ("POST /v1/resource", r#"{"resource":"absent"}"#, 404, "`absent`"),
        ("GET /v1/chek", "", 404, "no route"),
        ("GET /v1/check", "", 405, "takes POST"),
    ];
    for (route, body, status, words) in bad {
        let detail = refusal(send(&server, route, &server.admin, &[], body.as_bytes()), status);
        assert!(detail.contains(words), "{route} {body}: {detail}");
    }
    assert_eq!(send(&server, "DELETE /v1/model", &server.admin, &[], b"").header("allow"), Some("GET, PUT"));
}

#[test]
fn a_check_token_asks_only_about_a_caller_in_the_present() {
    let server = example();
    let token = server.token("catalogue --access check");
    for time in [json!({"now": "2041-01-01"}), json!({"as_of": 1})] {
        let timed = |mut question: Value| {
            question.as_object_mut().unwrap().extend(time.as_object().unwrap().clone());
            question
        };
        let questions = [
            ("/v1/check", timed(open_map())),
            ("/v1/check/batch", json!({"checks": [open_map(), timed(open_map())]})),
            ("/v1/explain", timed(open_map())),
            ("/v1/permissions", timed(json!({"resource": "map:1"}))),
            ("/v1/operations", timed(json!({"resource": "map:1"}))),
            ("/v1/roles", timed(json!({"resource": "map:1", "effective": true}))),
            ("/v1/search", timed(json!({}))),
        ];
        for (path, question) in questions {
            assert!(refusal(server.post(path, &token, question), 403).contains("`now` or `as_of`"), "{path}");
        }
    }
    server.post("/v1/roles", &token, json!({"resource": "map:1"})).is(403);
}

#[test]
fn a_batch_and_a_long_question_are_answered_like_a_short_one() {
    let server = example();
    let groups = Vec::from_iter((0..3000).map(|number| format!("group {number}")).chain(["campus".to_owned()]));
    let checks = json!([
        {"resource": "map:1", "permission": "download", "groups": groups},
        {"resource": "map:1", "permission": "download"},
        {"resource": "absent", "permission": "read"},
    ]);
    assert_eq!(server.post("/v1/check", &server.admin, checks[0].clone()).json(), json!({"allowed": true}));
    let answers = server.post("/v1/check/batch", &server.admin, json!({"checks": checks})).json();
    assert_eq!(answers, json!({"results": [{"allowed": true}, {"allowed": false}, {"allowed": false}]}));
}
