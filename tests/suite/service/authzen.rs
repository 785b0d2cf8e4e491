//! OpenID AuthZEN 1.0.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::harness::Server;
use super::{example, send};
use crate::sandbox::{Terminal, outside_data};

fn ask(server: &Server, route: &str, question: Value) -> Value {
    server.post(&format!("/access/v1/{route}"), &server.admin, question).is(200).json()
}

fn published(file: &str) -> Value {
    serde_json::from_slice(&std::fs::read(outside_data(&format!("authzen/{file}.json"))).unwrap()).unwrap()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn with_model(toml: &str) -> Server {
    let terminal = Terminal::empty();
    std::fs::write(terminal.path("model.toml"), toml).unwrap();
    terminal.ok("init --model model.toml");
    Server::start(terminal)
}

fn grant(resource: &Value, role_type: &str, agent: &str, scope: &str) -> Value {
    json!({"op": "grant", "resource": resource, "type": role_type, "agent": agent, "scope": scope})
}

fn user(id: &Value) -> String {
    format!("user:{}", id.as_str().unwrap())
}

/// Anyone views their department's records. A manager views all, and edits their department's. An owner does anything.
#[test]
#[cfg_attr(not(outside_data), ignore = "needs the AuthZEN interop vectors")]
fn the_198_search_vectors_pass() {
    let server = with_model(
        r#"permissions = { view = "", edit = "", delete = "" }
           roles.Owner.permissions = ["view", "edit", "delete"]
           roles.Manager.permissions = ["view", "edit"]
           roles.Viewer.permissions = ["view"]"#,
    );
    let company = json!("company");
    let mut changes = vec![json!({"op": "put", "resource": company, "kind": "company"})];
    let department = |id: &Value| json!({"op": "put", "resource": id, "kind": "department", "governed_by": company});
    for person in list(&published("search/users")) {
        let (own, name) = (&person["department"], user(&person["id"]));
        changes.extend([department(own), grant(own, "Viewer", &name, "policy")]);
        if person["role"] == "manager" {
            changes.extend([grant(own, "Manager", &name, "policy"), grant(&company, "Viewer", &name, "policy")]);
        }
    }
    for record in list(&published("search/records")) {
        let id = json!(record["id"].to_string());
        let put = json!({"op": "put", "resource": id, "kind": "record", "governed_by": record["department"]});
        changes.extend([
            department(&record["department"]),
            put,
            grant(&id, "Owner", &user(&record["owner"]), "resource"),
        ]);
    }
    server.given(changes.into());
    // The standard gives results no order.
    let sorted = |mut answer: Value| {
        answer["results"].as_array_mut().unwrap().sort_by_key(Value::to_string);
        answer
    };
    let mut passed = 0;
    for sought in ["subject", "resource", "action"] {
        for vector in list(&published(&format!("search/{sought}-results"))["evaluation"]) {
            let found = ask(&server, &format!("search/{sought}"), vector["request"].clone());
            assert_eq!(sorted(found), sorted(vector["expected"].clone()), "{}", vector["request"]);
            passed += 1;
        }
    }
    assert_eq!(passed, 198);
}

/// Viewers read. Editors also create, and change their own. An admin deletes any, and an evil genius updates any.
#[test]
#[cfg_attr(not(outside_data), ignore = "needs the AuthZEN interop vectors")]
fn the_86_todo_vectors_pass() {
    let server = with_model(
        r#"permissions = { can_read_user = "", can_read_todos = "", can_create_todo = "", can_update_todo = "", can_delete_todo = "" }
           roles.Viewer.permissions = ["can_read_user", "can_read_todos"]
           roles.Editor.permissions = ["can_read_user", "can_read_todos", "can_create_todo"]
           roles.Admin.permissions = ["can_read_user", "can_read_todos", "can_create_todo", "can_delete_todo"]
           roles.EvilGenius.permissions = ["can_read_user", "can_read_todos", "can_create_todo", "can_update_todo"]
           roles.Owner.permissions = ["can_update_todo", "can_delete_todo"]"#,
    );
    let files = ["01", "02"].map(|draft| published(&format!("todo/decisions-authorization-api-1_0-{draft}")));
    let requests = || files.iter().flat_map(|file| list(&file["evaluation"])).map(|vector| &vector["request"]);
    let subjects = BTreeSet::from_iter(requests().map(|request| user(&request["subject"]["id"])));
    let people: [(&str, &[&str]); 5] = [
        ("rick@the-citadel.com", &["Admin", "EvilGenius"]),
        ("morty@the-citadel.com", &["Editor"]),
        ("summer@the-smiths.com", &["Editor"]),
        ("beth@the-smiths.com", &["Viewer"]),
        ("jerry@the-smiths.com", &["Viewer"]),
    ];
    let (app, mut changes) = (json!("app"), vec![json!({"op": "put", "resource": "app"})]);
    for resource in requests().map(|request| &request["resource"]) {
        let id = &resource["id"];
        changes.push(json!({"op": "put", "resource": id, "kind": resource["type"], "governed_by": app}));
        for (subject, (email, roles)) in subjects.iter().zip(people) {
            changes.extend(roles.iter().map(|role| grant(&app, role, subject, "policy")));
            if resource["properties"]["ownerID"] == email && roles != ["Viewer"] {
                changes.push(grant(id, "Owner", subject, "resource"));
            }
        }
    }
    server.given(changes.into());
    let mut passed = 0;
    for (file, (route, key)) in
        files.iter().flat_map(|file| [(file, ("evaluation", "decision")), (file, ("evaluations", "evaluations"))])
    {
        for vector in list(&file[route]) {
            let answer = ask(&server, route, vector["request"].clone());
            assert_eq!(answer, json!({key: vector["expected"]}), "{}", vector["request"]);
            passed += list(&vector["expected"]).len().max(1);
        }
    }
    assert_eq!(passed, 86);
}

fn question(person: &str, action: &str, item: &str) -> Value {
    json!({"subject": {"type": "identity", "id": person}, "action": {"name": action}, "resource": {"type": "Item", "id": item}})
}

fn with(mut question: Value, keys: Value) -> Value {
    question.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
    question
}

#[test]
fn subjects_actions_and_resources_mean_what_the_manual_says() {
    let server = example();
    server.given(json!([
        {"op": "put", "resource": "kindless", "governed_by": "coll:maps"},
        {"op": "group", "group": "library-staff", "attributes": {"unit": ["library"]}},
    ]));
    let letter = |subject| with(question("eve", "read", "letter:1"), json!({"subject": subject}));
    let later = with(question("eve", "read", "thesis:2"), json!({"context": {"time": "2041-06-27T18:03-07:00"}}));
    let cases = [
        (with(question("eve", "read", "map:1"), json!({"unknown": 1})), true),
        (question("eve", "read", "kindless"), true),
        (question("eve", "read", "coll:maps"), false),
        (question("eve", "read", "absent"), false),
        (question("eve", "fly", "map:1"), false),
        (question("library-staff", "read", "letter:1"), false),
        (letter(json!({"type": "group", "id": "library-staff"})), true),
        (letter(json!({"type": "group", "id": "bo@example.edu"})), false),
        (letter(json!({"type": "user", "id": "eve", "properties": {"groups": ["library-staff"]}})), true),
        (letter(json!({"type": "user", "id": "eve", "properties": {"unit": "library"}})), true),
        (with(question("eve", "download", "map:1"), json!({"context": {"ip": "192.0.2.7"}})), true),
        (later.clone(), true),
    ];
    for (question, decision) in cases {
        assert_eq!(ask(&server, "evaluation", question.clone()), json!({"decision": decision}), "{question}");
    }
    let for_the_present = server.post("/access/v1/evaluation", &server.token("pep --access check"), later);
    assert_eq!(for_the_present.json(), json!({"decision": false}));
}

#[test]
fn an_action_may_be_an_operation() {
    let server = with_model("permissions.read = ''\noperations.comment.policies = [{ signed_in = true }]");
    server.given(json!([{"op": "put", "resource": "note"}]));
    let asked = question("eve", "comment", "note");
    assert_eq!(ask(&server, "evaluation", asked.clone())["decision"], true);
    assert_eq!(ask(&server, "search/action", asked.clone())["results"], json!([{"name": "comment"}]));
    assert_eq!(ask(&server, "search/resource", asked.clone())["results"], json!([{"type": "Item", "id": "note"}]));
    assert_eq!(
        ask(&server, "evaluation", with(asked, json!({"subject": {"type": "group", "id": "g"}})))["decision"],
        false
    );
}

#[test]
fn a_malformed_request_is_400_and_its_id_is_echoed() {
    let server = example();
    let good = question("eve", "read", "map:1");
    let bad = |keys| ("application/json", with(good.clone(), keys).to_string());
    let requests = [
        ("text/plain", good.to_string()),
        ("application/json", "{".to_owned()),
        bad(json!({"subject": null})),
        bad(json!({"subject": "eve"})),
        bad(json!({"subject": ["user", "eve", null]})),
        bad(json!({"subject": {"id": "eve"}})),
        bad(json!({"action": {"name": 1}})),
        bad(json!({"resource": {"type": "Item"}})),
        bad(json!({"evaluations": [[]]})),
        bad(json!({"evaluations": [{}], "options": {"evaluations_semantic": "some"}})),
    ];
    for (media_type, body) in requests {
        let headers = [("Content-Type", media_type), ("X-Request-ID", "r-1")];
        let reply = send(&server, "POST /access/v1/evaluations", &server.admin, &headers, body.as_bytes());
        assert_eq!((reply.status, reply.header("x-request-id")), (400, Some("r-1")), "{body}");
    }
}

#[test]
fn a_batch_takes_defaults_and_stops_where_it_is_told_to() {
    let server = example();
    let items = json!([{"action": {"name": "update"}}, {}, {"resource": {"type": "Item"}}, {}]);
    let decisions = |semantic| {
        let keys = json!({"evaluations": items, "options": {"evaluations_semantic": semantic}});
        let answer = ask(&server, "evaluations", with(question("eve", "read", "map:1"), keys));
        Vec::from_iter(list(&answer["evaluations"]).iter().map(|item| item["decision"] == true))
    };
    assert_eq!(decisions("execute_all"), [false, true, false, true]);
    assert_eq!(decisions("deny_on_first_deny"), [false]);
    assert_eq!(decisions("permit_on_first_permit"), [false, true]);
}

#[test]
fn the_pages_of_a_search_add_up_to_the_whole() {
    let server = example();
    // A hit that the subject may act on but not read is in the same order as the rest.
    server.given(json!([
        {"op": "put", "resource": "map:15", "kind": "Item"},
        {"op": "grant", "resource": "map:15", "type": "update", "agent": "bo@example.edu"},
    ]));
    for (route, asked) in [
        ("search/resource", question("bo@example.edu", "download", "")),
        ("search/resource", question("bo@example.edu", "update", "")),
        ("search/subject", question("", "download", "letter:1")),
        ("search/action", question("bo@example.edu", "", "map:1")),
    ] {
        let whole = ask(&server, route, asked.clone());
        assert!(list(&whole["results"]).len() > 3 && whole.get("page").is_none(), "{whole}");
        let mut page = ask(&server, route, with(asked.clone(), json!({"page": {"limit": 2}})));
        let mut joined = list(&page["results"]).to_vec();
        let stray = with(question("eve", "read", "map:2"), json!({"page": {"token": page["page"]["next_token"]}}));
        server.post(&format!("/access/v1/{route}"), &server.admin, stray).is(400);
        while page["page"]["next_token"] != "" {
            page = ask(&server, route, json!({"page": {"token": page["page"]["next_token"]}}));
            assert!((1..=2).contains(&list(&page["results"]).len()));
            joined.extend_from_slice(list(&page["results"]));
        }
        assert_eq!(joined, list(&whole["results"]));
    }
}

#[test]
fn discovery_names_the_public_address_and_not_the_one_that_a_request_claims() {
    let server = Server::with_config(Terminal::new(), "public_url = 'https://roles.example.edu/'");
    let headers = [("X-Forwarded-Host", "other.example")];
    let found = server.request("GET", "/.well-known/authzen-configuration", &headers, b"").json();
    assert_eq!(found["policy_decision_point"], "https://roles.example.edu");
    assert_eq!(found["search_action_endpoint"], "https://roles.example.edu/access/v1/search/action");
}

#[test]
fn only_a_subject_type_that_means_a_person_is_one() {
    let server = super::example_with("[authzen]\nperson_types = [\"employee\"]");
    let question = |kind: &str, id: &str, resource: &str| {
        let resource = json!({"type": "Item", "id": resource});
        json!({"subject": {"type": kind, "id": id}, "action": {"name": "read"}, "resource": resource})
    };
    let cases = [
        ("user", true, true),
        ("User", true, true),
        ("identity", true, true),
        ("person", true, true),
        ("account", true, true),
        ("employee", true, true),
        ("anonymous", true, false),
        ("service", false, false),
        ("", false, false),
    ];
    for (kind, reads_public, is_person) in cases {
        let about = |resource| question(kind, "bo@example.edu", resource);
        assert_eq!(ask(&server, "evaluation", about("map:1"))["decision"], reads_public, "{kind}");
        assert_eq!(ask(&server, "evaluation", about("letter:1"))["decision"], is_person, "{kind}");
        let batch = ask(&server, "evaluations", json!({"evaluations": [about("letter:1")]}));
        assert_eq!(batch["evaluations"][0]["decision"], is_person, "{kind}");
        let found = |search: &str| ask(&server, &format!("search/{search}"), about("letter:1"))["results"].to_string();
        assert_eq!(found("resource").contains("map:1"), reads_public, "{kind}");
        assert_eq!(found("resource").contains("letter:1"), is_person, "{kind}");
        assert_eq!(found("action") != "[]", is_person, "{kind}");
        assert_eq!(found("subject") != "[]", is_person, "{kind}");
    }
    assert_eq!(ask(&server, "evaluation", question("group", "library-staff", "letter:1"))["decision"], true);
}
