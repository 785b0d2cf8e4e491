//! What can be changed from the page, by whom, and at the same time.

use serde_json::{Value, json};

use super::visitor::{Visitor, example, example_store, field, says};
use crate::sandbox::Terminal;
use crate::service::harness::Server;

fn held(server: &Server, question: &str) -> Value {
    server.terminal.ok(&format!("--json permissions {question}")).json()["permissions"].take()
}

#[test]
fn neither_a_viewer_nor_an_audit_token_can_make_any_kind_of_change() {
    let server = example();
    let before = server.given(json!([]))["revision"].clone();
    let auditor = Visitor::with_token(&server, &server.token("auditor --access audit"));
    for visitor in [Visitor::person(&server, "dee@example.org"), auditor] {
        for form in [
            "what=grant&id=map:1&type=Curator&agent=dee@example.org",
            "what=link&id=map:1&type=Viewer&until=2041-01-01",
            "what=create&id=coll:maps&title=Mine",
            "what=create&title=Mine",
            "what=rename&id=map:1&title=Mine",
            "what=move&id=map:1&to=coll:theses",
            "what=delete&id=map:1",
            "what=deposit&id=coll:maps&agent=dee@example.org",
            "what=bulk-grant&pick=map:1&type=Curator&agent=dee@example.org",
            "what=group&new=mine",
            "what=delete-group&group=campus",
            "what=roster&group=campus&members=dee@example.org",
            "what=leave&person=bo@example.edu",
            "what=role-type&role=Viewer&permission=grant",
            "what=review&id=coll:maps&signature=Dee",
            "what=revoke&id=coll:maps&type=Viewer&agent=public&scope=both",
            "what=embargo&id=map:1&until=2041-01-01",
            "what=lock&id=map:1",
            "what=visibility&id=map:1&level=private",
            "what=lift&id=thesis:2&name=embargo",
            "what=permissions&id=map:1&agent=dee@example.org&permission=grant",
            "what=enrol&group=rolestore-admins&member=dee@example.org",
            "what=withdraw&group=library-staff&member=bo@example.edu",
            "what=undo&undo=1",
        ] {
            assert_eq!(visitor.preview(form).status, 403, "{form}");
        }
        visitor.get("/page/change?id=map:1&what=grant").is(403);
        visitor.post("/page/upload", "").is(403);
    }
    assert_eq!(server.given(json!([]))["revision"], before);
}

#[test]
fn the_second_of_two_curators_gets_a_conflict_and_the_first_ones_change_stands() {
    let server = example();
    let (ada, admin) = (Visitor::person(&server, "ada@example.edu"), Visitor::person(&server, "admin@example.edu"));
    let revision = field(&ada.get("/page/change?id=map:1&what=embargo"), "revision");
    let embargo = |id: &str, year: u32| format!("what=embargo&id={id}&until={year}-01-01&revision={revision}");
    let early = ada.preview(&embargo("map:1", 2041)).is(200);
    admin.change(&embargo("map:1", 2050));
    says(&ada.save(&early).is(409), "Someone else changed this first");
    ada.preview(&embargo("map:1", 2041)).is(409);
    assert_eq!(held(&server, "map:1 --now 2045-01-01"), json!([]));
    ada.change(&embargo("map:2", 2041));
}

#[test]
fn a_preview_is_saved_once_and_with_the_authority_held_on_saving() {
    let server = example();
    let ada = Visitor::person(&server, "ada@example.edu");
    let lock = ada.preview("what=lock&id=map:1&reason=Stocktaking").is(200);
    ada.save(&lock).is(303);
    ada.save(&lock).is(400);
    says(&ada.get("/page/history?id=map:1"), "by ada@example.edu");
    says(&ada.get("/page/history?id=map:1"), "Reason: Stocktaking");
    let opening = ada.preview("what=grant&id=minutes:1&type=Viewer&agent=public").is(200);
    says(&opening, "This opens 1 resource to the public: read.");
    server.given(json!([{"op": "revoke", "resource": "library", "type": "Curator", "agent": "ada@example.edu", "scope": "policy"}]));
    ada.save(&opening).is(403);
    assert_eq!(held(&server, "minutes:1"), json!([]));
}

#[test]
fn each_form_makes_the_change_that_it_names() {
    let server = example();
    let (ada, bo) = (Visitor::person(&server, "ada@example.edu"), "map:1 --user bo@example.edu");
    ada.change("what=lock&id=coll:maps");
    assert_eq!(held(&server, bo), json!(["download", "read"]));
    ada.change("what=lift&id=coll:maps&name=lock");
    assert!(held(&server, bo).as_array().unwrap().contains(&json!("update")));
    ada.change("what=revoke&id=coll:maps&type=Viewer&agent=public&scope=policy");
    assert_eq!((held(&server, "map:1"), held(&server, "coll:maps")), (json!([]), json!(["read"])));
    ada.change("what=visibility&id=thesis:1&level=institute&agent=library-staff");
    assert_eq!(held(&server, "thesis:1"), json!(["read"]));
    assert_eq!(held(&server, "thesis:1 --user bo@example.edu"), json!(["download", "read"]));
    ada.change("what=embargo&id=thesis:2&until=2041-01-01&covers=files&agent=cy@example.org");
    assert_eq!(held(&server, "thesis:2/pdf"), json!(["read"]));
    assert_eq!(held(&server, "thesis:2/pdf --user cy@example.org"), json!(["download", "read"]));
}

#[test]
fn a_mistake_brings_the_form_back_with_what_was_typed() {
    let server = example();
    let again = Visitor::person(&server, "ada@example.edu").preview("what=grant&id=map:1&agent=cy@example.org").is(400);
    says(&again, "The role is missing.");
    assert_eq!(field(&again, "agent"), "cy@example.org");
}

#[test]
fn only_roles_and_scopes_that_the_viewer_could_give_are_offered() {
    let server = example();
    let grant = |role| json!({"op": "grant", "resource": "coll:maps", "type": role, "agent": "dee@example.org"});
    server.given(json!([grant("grant"), grant("Downloader")]));
    let form = Visitor::person(&server, "dee@example.org").get("/page/change?id=coll:maps&what=grant").is(200).text;
    let offered = |name: &str| -> Vec<_> {
        form.split(&format!("name=\"{name}\" value=\"")).skip(1).map(|rest| rest.split('"').next().unwrap()).collect()
    };
    assert_eq!((offered("type"), offered("scope")), (vec!["Viewer", "Downloader"], vec!["resource"]));
}

#[test]
fn with_granular_off_the_tree_is_a_flat_list_that_keeps_the_stored_codes() {
    let terminal = Terminal::empty();
    let model = "granular = false\n[permissions]\nread = \"\"\ntools = \"\"\n\"tools:inventory\" = \"\"\n";
    terminal.run_args(&["init", "--model", "-"], model.as_bytes()).exits(0);
    terminal.ok("put library");
    terminal.ok("grant library tools:inventory fay@example.edu");
    let server = Server::start(terminal);
    let owner = Visitor::with_token(&server, &server.admin);
    let tree = owner.get("/page/permissions?id=library&agent=fay@example.edu").is(200).text;
    assert!(tree.contains("value=\"tools\"") && !tree.contains("inventory") && !tree.contains("<details"));
    owner.change("what=permissions&id=library&agent=fay@example.edu&scope=resource&permission=read");
    assert_eq!(server.terminal.ok("--json roles library").json()["roles"].as_array().unwrap().len(), 2);
}

#[test]
fn the_codes_left_of_a_leased_module_end_when_it_would_have() {
    let terminal = Terminal::empty();
    terminal.ok("init --model koha");
    terminal.ok("grant library circulate fay@example.edu --until 2041-01-01");
    let server = Server::start(terminal);
    Visitor::with_token(&server, &server.admin)
        .change("what=permissions&id=library&agent=fay@example.edu&scope=resource&permission=circulate:checkin");
    let circulates =
        |now| server.terminal.run(&format!("check library circulate:* --user fay@example.edu --now {now}"));
    circulates("2040-12-31").exits(0);
    circulates("2041-01-01").exits(1);
}

#[test]
fn giving_a_leased_role_again_keeps_its_end_and_says_so() {
    let server = example();
    let again = Visitor::person(&server, "ada@example.edu")
        .preview("what=grant&id=letter:1&type=Downloader&agent=cy@example.org")
        .is(200);
    says(&again, "nothing to save");
    says(&again, "They were given this role until 1 January 2040, and that still stands.");
}

#[test]
fn people_who_fare_alike_share_a_row_of_the_preview() {
    let server = example();
    let member = |n| json!({"op": "add_member", "group": "class", "member": format!("s{n}@example.org")});
    server.given((1..=9).map(member).collect());
    let preview = Visitor::person(&server, "ada@example.edu").preview("what=grant&id=letter:1&type=Viewer&agent=class");
    says(&preview, "class9 peoples1@example.org");
    says(&preview, "s9@example.orgread1 resource");
}

#[test]
fn a_spreadsheet_is_held_to_its_senders_authority_and_to_the_limit_of_size() {
    let server = Server::with_config(example_store(), "[limits]\nupload_bytes = 2000");
    server.given(json!([{"op": "grant", "resource": "map:1", "type": "Curator", "agent": "dee@example.org"}]));
    let dee = Visitor::person(&server, "dee@example.org");
    let grants = |id: &str| format!("resource,type,agent\nmap:1,Editor,eve@example.org\n{id},Editor,eve@example.org\n");
    dee.upload(&grants("map:1")).is(200);
    dee.upload(&grants("map:2")).is(403);
    let refusal = |id: &str| dee.upload(&grants(id)).is(403).text.replace(id, "ID");
    assert_eq!(refusal("minutes:1"), refusal("minutes:9"));
    dee.upload("group,member\nrolestore-admins,dee@example.org\n").is(403);
    dee.upload(r#"{"op":"delete","resource":"map:1"}"#).is(400);
    says(&dee.upload(&grants(&"long".repeat(500))).is(413), "That did not work");
}

#[test]
fn undoing_a_change_to_a_groups_rule_says_whom_that_shuts_out() {
    let server = example();
    let widened = server.given(json!([{"op": "group", "group": "library-staff", "networks": ["198.51.100.0/24"]}]));
    let undo = format!("what=undo&undo={}", widened["revision"]);
    says(&Visitor::person(&server, "admin@example.edu").preview(&undo), "anyone on the network 198.51.100.0/24");
}

#[test]
fn a_preview_says_when_it_leaves_out_resources_that_the_viewer_does_not_look_after() {
    let server = example();
    server.given(json!([
        {"op": "restrict", "resource": "map:1", "name": "apart", "permissions": ["grant", "audit"], "only": []},
    ]));
    let ada = Visitor::person(&server, "ada@example.edu");
    let preview = ada.preview("what=revoke&id=coll:maps&type=Viewer&agent=public&scope=policy").is(200);
    says(&preview, "They are not counted here.");
    says(&preview, "Everyoneread2 resources");
}
