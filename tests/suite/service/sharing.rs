//! Share links and access requests over HTTP.

use std::fs;

use serde_json::{Value, json};

use super::harness::Server;
use super::proxies::{Nginx, trusting};
use super::{example_with, refusal, send};

const BO: &str = "bo@example.org";

fn embargo_thesis(server: &Server) {
    let embargo = json!({"resource": "thesis:1", "until": "2090-01-01", "permissions": ["download"]});
    server.post("/v1/embargo", &server.admin, embargo).is(200);
}

fn examiners_link() -> Value {
    json!({"resource": "thesis:1", "type": "Downloader", "until": "2080-01-01", "despite": ["embargo"]})
}

/// The id and the secret of a new link.
fn share(server: &Server, link: Value) -> [String; 2] {
    let made = server.post("/v1/shares/create", &server.admin, link).is(200).json();
    ["share", "secret"].map(|key| made[key].as_str().unwrap().to_owned())
}

#[test]
fn behind_nginx_a_link_fetches_an_embargoed_file_until_it_is_revoked() {
    let server = trusting("\"127.0.0.2\"");
    let nginx = Nginx::before(&server);
    embargo_thesis(&server);
    let [id, secret] = share(&server, examiners_link());
    let fetches = |folder: &str, query: &str| {
        let response = nginx.get(&format!("/files/{folder}/scan.txt{query}"), None, &[]);
        assert_eq!(response.contains("the scan of"), &response[9..12] == "200", "{response}");
        response.contains("the scan of")
    };
    let by_link = format!("?from=mail&share={secret}");
    assert!(fetches("thesis:1", &by_link));
    assert!(!fetches("letter:1", &by_link));
    for query in [String::new(), "?share=".to_owned(), format!("?share={id}"), format!("?noshare={secret}")] {
        assert!(!fetches("thesis:1", &query), "{query}");
    }
    server.post("/v1/shares/revoke", &server.admin, json!({"share": id})).is(200);
    assert!(!fetches("thesis:1", &by_link));
}

#[test]
fn a_link_counts_on_every_route_that_decides_and_the_logs_have_only_its_id() {
    let mut server = example_with("decision_log = 'decisions.jsonl'\nlog_requests = true");
    embargo_thesis(&server);
    let [id, secret] = share(&server, examiners_link());
    let [_, other] = share(&server, json!({"resource": "letter:1", "type": "Viewer", "until": "2080-01-01"}));
    let token = server.token("app --access check");
    let ask = |path: &str, question: Value| server.post(path, &token, question).is(200).json();
    let shares = json!([secret, other, "rsl_wrong"]);

    let check = json!({"resource": "thesis:1", "permission": "download", "shares": shares});
    assert_eq!(ask("/v1/check", check)["allowed"], true);
    let search = |shares: &Value| ask("/v1/search", json!({"permission": "download", "shares": shares})).to_string();
    assert!(search(&shares).contains("thesis:1") && !search(&json!([])).contains("thesis:1"));
    let kind = server.post("/v1/resource", &server.admin, json!({"resource": "thesis:1"})).json()["kind"].take();
    let question = json!({
        "subject": {"type": "user", "id": BO},
        "action": {"name": "download"},
        "resource": {"type": kind, "id": "thesis:1"},
    });
    let mut in_context = question.clone();
    in_context["context"] = json!({"shares": shares});
    let mut in_subject = question.clone();
    in_subject["subject"]["properties"] = json!({"shares": shares});
    let decisions = [in_context, in_subject, question].map(|it| ask("/access/v1/evaluation", it)["decision"].take());
    assert_eq!(decisions, [true, true, false]);
    server.get(&format!("/v1/forward-auth?resource=thesis:1&share={secret}"), &token).is(200);
    let mistake = refusal(server.post("/v1/shares/revoke", &server.admin, json!({"share": secret})), 400);

    server.stop("TERM");
    let decided = fs::read_to_string(server.terminal.path("elsewhere/decisions.jsonl")).unwrap();
    let used: Value =
        decided.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["shares"].take()).collect();
    assert_eq!(used, json!([[id], [id], [id], null, [id]]));
    assert!([decided, server.log(), mistake].iter().all(|text| !text.contains("rsl_")));
}

#[test]
fn a_repeated_request_for_a_link_makes_no_second_one_and_gives_no_secret() {
    let server = example_with("");
    embargo_thesis(&server);
    let headers = [("Content-Type", "application/json"), ("Idempotency-Key", "examiner")];
    let create =
        || send(&server, "POST /v1/shares/create", &server.admin, &headers, examiners_link().to_string().as_bytes());
    let mut first = create().is(200).json();
    assert!(first.as_object_mut().unwrap().remove("secret").is_some());
    assert_eq!(create().is(200).json(), first);
    assert_eq!(server.post("/v1/shares/list", &server.admin, json!({})).json()["total"], 1);
}

#[test]
fn an_application_can_follow_a_request_in_the_feed_and_its_maker_sees_the_answer() {
    let server = example_with("");
    let bo = server.token(&format!("bo --person {BO}"));
    let ask = json!({"resource": "map:1", "type": "Downloader", "message": "For my thesis"});
    let id = server.post("/v1/requests/create", &bo, ask).is(200).json()["request"].take();
    refusal(server.post("/v1/requests/approve", &bo, json!({"request": id})), 403);
    server.post("/v1/requests/deny", &server.admin, json!({"request": id, "reason": "Too frail"})).is(200);
    refusal(server.post("/v1/requests/approve", &server.admin, json!({"request": id})), 409);

    let own = server.post("/v1/requests/list", &bo, json!({"closed": true})).is(200).json()["requests"][0].take();
    assert_eq!([&own["request"], &own["state"], &own["reason"]], [&id, &json!("denied"), &json!("Too frail")]);
    let eve = server.token("eve --person eve@example.org");
    assert_eq!(server.post("/v1/requests/list", &eve, json!({"closed": true})).json()["total"], 0);
    let feed = server.get("/v1/feed?after=1", &server.admin).is(200).text;
    for step in [r#""message":"For my thesis""#, r#""state":"denied""#] {
        assert!(feed.contains(step), "{feed}");
    }
}
