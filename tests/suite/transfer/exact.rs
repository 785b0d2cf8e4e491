//! Staying level with a running system: exact imports, and the drift that others report.

use rolestore::{ErrorKind, WriteOptions};
use serde_json::json;

use super::*;
use crate::sandbox::Terminal;

fn grants(rows: &str) -> Source<'static> {
    file("g.csv", format!("resource,type,agent,until\n{rows}"))
}

fn beneath(top: &str) -> ImportOptions {
    options(|options| {
        options.exact = true;
        options.beneath = Some(top.parse().unwrap());
    })
}

fn exists(store: &Library, id: &str) -> bool {
    state(store).contains(&format!(r#""put","resource":"{id}""#))
}

fn drifted() -> Library {
    let store = Library::new();
    store.given(json!([
        {"op":"put","resource":"a"}, {"op":"put","resource":"other"},
        {"op":"grant","resource":"a","type":"Viewer","agent":"public"},
        {"op":"grant","resource":"a","type":"Editor","agent":"staff","until":"2132-01-01"},
        {"op":"restrict","resource":"a","name":"hold","permissions":["update"],"only":[]},
        {"op":"grant","resource":"other","type":"Viewer","agent":"public"},
        {"op":"add_member","group":"staff","member":"ada@example.edu"},
        {"op":"add_member","group":"staff","member":"bo@example.edu"},
        {"op":"add_member","group":"others","member":"bo@example.edu"},
    ]));
    store
}

fn newer() -> [Source<'static>; 2] {
    [grants("a,editor,staff,"), file("m.csv", "group,member\nstaff,ada@example.edu")]
}

/// A collection of public items, and the sheets that describe its first few.
fn collection(items: usize) -> [Source<'static>; 2] {
    let rows = |row: fn(usize) -> String| (0..items).map(row).collect::<String>();
    let resources = rows(|number| format!("item:{number},coll\n"));
    [
        file("r.csv", format!("resource,policy\n{resources}")),
        grants(&rows(|number| format!("item:{number},Viewer,public,\n"))),
    ]
}

#[test]
fn an_ordinary_import_says_how_much_the_store_holds_that_the_files_do_not() {
    let outcome = load(&drifted(), newer());
    let said = "the store holds 1 role, 1 restriction, 1 membership that the files do not, \
                starting with Viewer to `public` in resource scope on `a`; only an exact import removes anything";
    assert_eq!((outcome.changed, outcome.warnings), (0, vec![said.to_owned()]));
}

#[test]
fn an_exact_import_gives_what_it_names_exactly_the_files_roles_restrictions_and_members() {
    let store = drifted();
    let outcome = attempt(&store, newer(), &exactly()).unwrap();
    says(&outcome.warnings, "this lifts 1 restriction that the files do not have, starting with `hold` on `a`");
    assert_eq!(held(&store, "a", json!({"user": "ada@example.edu", "now": "2133-01-01"})), EDITING);
    assert_eq!(held(&store, "a", json!({"user": "bo@example.edu"})), "");
    assert_eq!(held(&store, "other", json!({})), "read");
    assert_eq!(members(&store, "others"), "bo@example.edu");
    let again = attempt(&store, newer(), &exactly()).unwrap();
    assert_eq!((again.changed, again.warnings), (0, Vec::new()));
}

#[test]
fn an_exact_import_keeps_nothing_of_a_restriction_but_what_the_file_says() {
    let store = drifted();
    let changes = r#"{"op":"restrict","resource":"a","name":"hold","except":["bo@example.edu"]}
                     {"op":"grant","resource":"a","type":"Editor","agent":"staff","until":"2131-01-01"}
                     {"op":"grant","resource":"a","type":"Editor","agent":"staff"}
                     {"op":"delete","resource":"other"}"#;
    attempt(&store, [file("c.jsonl", changes)], &exactly()).unwrap();
    let asking = |user, now| held(&store, "a", json!({"user": user, "now": now}));
    assert_eq!(asking("ada@example.edu", "2130-01-01"), EDITING);
    assert_eq!([asking("bo@example.edu", "2130-01-01"), asking("ada@example.edu", "2131-06-01")], ["", ""]);
    assert!(!exists(&store, "other"));
}

#[test]
fn an_exact_import_unlinks_a_solr_document_that_has_lost_its_policy() {
    let store = store_of("hyrax");
    let policy = json!({"id": "apo", "inheritable_read_access_group_ssim": ["public"]});
    load(&store, [json_file(json!([policy, {"id": "w", "isGovernedBy_ssim": ["apo"]}]))]);
    let newer = || json_file(json!([policy, {"id": "w"}]));
    says(&load(&store, [newer()]).warnings, "1 policy link");
    attempt(&store, [newer()], &exactly()).unwrap();
    assert_eq!(held(&store, "w", json!({})), "");
}

#[test]
fn beneath_a_resource_what_the_files_no_longer_have_is_deleted() {
    let store = Library::new();
    let tree =
        "resource,policy\nbox,coll\nkept,box\ngone,box\npart,gone\nold box,coll\nmoved,old box\noutside,elsewhere";
    load(&store, [file("r.csv", tree), grants("box,Viewer,public,\ncoll,Viewer,public,")]);
    let newer = [grants("kept,Viewer,public,"), file("r.csv", "resource,policy\nmoved,coll")];
    attempt(&store, newer, &beneath("coll")).unwrap();
    let remaining = ["coll", "box", "kept", "gone", "part", "old box", "moved", "outside"].map(|id| exists(&store, id));
    assert_eq!(remaining, [true, true, true, false, false, false, true, true]);
    assert_eq!(["coll", "box"].map(|id| held(&store, id, json!({}))), ["read", ""]);
    says(&problems(attempt(&store, [grants("")], &beneath("col"))), "unknown resource `col`");
    attempt(&store, [file("r.csv", "resource,policy\nfirst,new")], &beneath("new")).unwrap();
}

#[test]
fn removing_more_than_the_limit_is_refused_unless_forced_and_a_dry_run_reports_it() {
    let store = Library::new();
    load(&store, collection(40));
    let mut options = beneath("coll");
    says(&problems(attempt(&store, collection(31), &options)), "removes 9 of 40 resources, over the limit of 20%");
    options.write.dry_run = true;
    let report = attempt(&store, collection(31), &options).unwrap();
    says(&report.warnings, "unless it is forced, the import will be refused");
    assert_eq!(report.changes.iter().filter(|change| change.op() == "delete").count(), 9);
    assert_eq!(store.revision().unwrap(), 1);

    options.write.dry_run = false;
    attempt(&store, collection(32), &options).unwrap();
    options.removal_limit = Some(0);
    says(&problems(attempt(&store, collection(31), &options)), "removes 1 of 32 resources");
    options.write.force = true;
    attempt(&store, collection(1), &options).unwrap();
    assert!(exists(&store, "item:0") && !exists(&store, "item:1"));
}

#[test]
fn the_limit_holds_for_each_kind_so_that_many_roles_do_not_hide_a_lost_roster() {
    let store = Library::new();
    let roster = |count: usize| {
        file("m.csv", format!("group,member\n{}", String::from_iter((0..count).map(|n| format!("staff,user:{n}\n")))))
    };
    load(&store, collection(60).into_iter().chain([roster(8)]));
    says(&problems(attempt(&store, collection(60).into_iter().chain([roster(1)]), &exactly())), "7 of 8 memberships");
}

#[test]
fn one_page_of_several_deletes_nothing() {
    let store = store_of("hyrax");
    let page = |id| {
        let document = json!({"id": id, "isGovernedBy_ssim": "apo", "read_access_group_ssim": "public"});
        json_file(json!({"response": {"numFound": 2, "docs": [document]}}))
    };
    assert_eq!(load(&store, [page("w1"), page("w2")]).warnings, [""; 0]);
    says(&problems(attempt(&store, [page("w1")], &beneath("apo"))), "give every page");
}

#[test]
fn an_actor_is_told_nothing_of_what_the_files_lack_and_removes_none_of_it() {
    let store = drifted();
    store.given(json!([{"op":"grant","resource":"other","type":"Curator","agent":"cy@example.edu"}]));
    let mut as_cy = options(|options| options.write = WriteOptions::as_actor("cy@example.edu").unwrap());
    assert_eq!(attempt(&store, [grants("other,Viewer,registered,")], &as_cy).unwrap().warnings, [""; 0]);
    as_cy.exact = true;
    assert_eq!(attempt(&store, newer(), &as_cy).unwrap_err().kind(), ErrorKind::Refused);
}

#[test]
fn the_command_names_the_flag_that_goes_on() {
    let terminal = Terminal::new();
    let rows: String = (0..10).map(|number| format!("a,Viewer,user:{number}\n")).collect();
    std::fs::write(terminal.path("old.csv"), format!("resource,type,agent\n{rows}")).unwrap();
    std::fs::write(terminal.path("new.csv"), "resource,type,agent\na,Viewer,staff").unwrap();
    terminal.ok("import old.csv");
    assert!(terminal.run("import new.csv --exact").exits(2).err.contains("`--force`"));
    terminal.run("import new.csv --beneath a").exits(2);
    assert_eq!(terminal.ok("import new.csv --exact --removal-limit 100 --json").json()["changed"], 11);
}

#[test]
fn a_manager_and_a_creator_role_go_when_an_export_lacks_them_and_stay_when_a_sheet_does() {
    let plain = json!([{"op":"put","resource":"a"}, {"op":"add_member","group":"staff","member":"ada@example.edu"}]);
    let more = json!([
        {"op":"put","resource":"a","creator_role":"Editor"},
        {"op":"group","group":"staff","managers":["bo@example.edu"]},
    ]);
    let source = Library::new();
    source.given(plain.clone());
    for (name, format) in [("s.jsonl", ExportFormat::JsonLines), ("s.ttl", ExportFormat::Turtle)] {
        let export = || file(name, exported(&source, &export_options(format)));
        let store = Library::new();
        store.given(plain.clone());
        store.given(more.clone());
        let sheets = [file("r.csv", "resource,title\na,\n"), file("m.csv", "group,member\nstaff,ada@example.edu\n")];
        assert_eq!(attempt(&store, sheets, &exactly()).unwrap().changed, 0);
        assert_eq!(load(&store, [export()]).changed, 0);
        attempt(&store, [export()], &exactly()).unwrap();
        assert_eq!(state(&store), state(&source), "{name}");
    }
}
