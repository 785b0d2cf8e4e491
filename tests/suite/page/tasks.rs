//! The rules behind the page's tasks that a walk through them in a browser would not show.

use rolestore::Instant;
use serde_json::{Value, json};

use super::visitor::{Visitor, example, example_store, field, says, words};
use crate::sandbox::Terminal;
use crate::service::harness::{Reply, Server};

const ADA: &str = "ada@example.edu";

fn held(server: &Server, question: &str) -> Value {
    server.terminal.ok(&format!("--json permissions {question}")).json()["permissions"].take()
}

fn restriction(server: &Server, id: &str) -> Value {
    server.terminal.ok(&format!("--json restrictions {id}")).json()["restrictions"][0].take()
}

fn in_days(days: i64) -> String {
    Instant::now().plus_seconds(days * 24 * 60 * 60).to_string()
}

#[track_caller]
fn never_says(page: &Reply, text: &str) {
    assert!(!words(page).contains(text), "`{text}` is in: {}", words(page));
}

/// The link that the server has logged for its first administrator.
pub fn setup_link(server: &Server) -> String {
    let link = || {
        let log = server.log();
        log.lines().find_map(|line| Some(serde_json::from_str::<Value>(line).ok()?["link"].as_str()?.to_owned()))
    };
    crate::service::eventually(|| link().is_some());
    link().unwrap()
}

#[test]
fn each_count_of_a_collection_is_the_length_of_its_list_for_whoever_looks() {
    let server = example();
    let mut changes = vec![
        json!({"op": "put", "resource": "big", "kind": "Collection", "governed_by": "library"}),
        json!({"op": "put", "resource": "part", "kind": "Collection", "governed_by": "big"}),
        json!({"op": "grant", "resource": "big", "type": "Viewer", "agent": "public"}),
    ];
    // Over 64, so that they are counted by their profiles.
    for n in 0..100 {
        let id = format!("w{n}");
        let grant = |role, agent| json!({"op": "grant", "resource": id, "type": role, "agent": agent});
        changes.push(json!({"op": "put", "resource": id, "governed_by": if n % 2 == 0 { "big" } else { "part" }}));
        changes.extend(match n % 10 {
            0..4 => vec![grant("Downloader", "public")],
            4..7 => vec![grant("Viewer", "campus")],
            7 => vec![
                grant("Viewer", "public"),
                json!({"op": "restrict", "resource": id, "name": "embargo", "only_roles": ["Curator"], "until": "2041-01-01"}),
            ],
            8 => vec![grant("Viewer", "dee@example.org")],
            _ => vec![],
        });
    }
    // No profile holds an exemption: one on the work itself, and one from above.
    changes.extend([
json!({"op": "restrict", "resource": "w9", "name": "donor", "only_roles": ["Curator"]}),
json!({"op": "grant", "resource": "w9", "type": "Viewer", "agent": "campus", "despite": ["donor"]}),
json!({"op": "grant", "resource": "big", "type": "Viewer", "agent": "eve@example.org", "scope": "policy", "despite": [{"resource": "w7", "name": "embargo"}]}),
]);
    server.given(changes.into());
    for (person, id, counts) in [
        (ADA, "big", [40, 31, 10, 20]),
        ("eve@example.org", "big", [40, 30, 1, 20]),
        ("dee@example.org", "big", [40, 0, 0, 10]),
        (ADA, "coll:theses", [1, 0, 2, 0]),
    ] {
        let visitor = Visitor::person(&server, person);
        let [public, campus, embargoed, closed] = counts;
        let page = visitor.get(&format!("/page/resource?id={id}"));
        says(&page, &format!("{public} public{campus} on campus{embargoed} embargoed{closed} closed"));
        says(&page, &format!("The public can download {public} of them."));
        says(&page, "Who can see this?Anyone can see this collection itself.");
        for (access, count) in ["public", "campus", "embargoed", "closed"].into_iter().zip(counts) {
            let list = visitor.get(&format!("/page/browse?in={id}&access={access}"));
            assert!(list.text.contains(&format!("id=\"results\">{count} result")), "{access}: {}", words(&list));
        }
    }
}

#[test]
fn everyone_is_the_public_unless_a_known_group_has_that_name_and_an_unknown_name_is_marked() {
    let server = example();
    let ada = Visitor::person(&server, ADA);
    let share = |agent: &str| ada.preview(&format!("what=grant&id=minutes:1&type=Viewer&agent={agent}")).is(200);
    assert_eq!(ada.get("/page/completions?q=").json().as_array().unwrap()[..2], ["Everyone", "Anyone signed in"]);
    for typed in ["the+public", "Everyone"] {
        says(&share(typed), "This opens 1 resource to the public");
    }
    says(&share("libary-staff"), "is not known here");
    says(&share("ada@exmaple.edu"), "ada@exmaple.edu");

    server.given(json!([{"op": "grant", "resource": "letter:1", "type": "Viewer", "agent": "Everyone"}]));
    never_says(&share("Everyone"), "to the public");
    assert_eq!(ada.get("/page/completions?q=").json()[0], "public");
    says(&ada.get("/page/resource?id=letter:1"), "The group named “Everyone” unknown group");
}

#[test]
fn a_form_that_is_sent_back_as_it_opened_changes_nothing() {
    let server = example();
    server.given(json!([
        {"op": "restrict", "resource": "map:1", "name": "embargo", "permissions": ["update", "replace"], "only": ["campus"],
            "except": ["eve@example.org"], "from": "2020-01-01T08:00:00Z", "until": "2041-01-01T12:30:00Z"},
        {"op": "grant", "resource": "map:1", "type": "Editor", "agent": "dee@example.org", "until": "2040-01-01T09:00:00Z", "despite": ["embargo"]},
        {"op": "put", "resource": "coll:theses", "creator_role": "Editor"},
        {"op": "add_member", "group": "campus", "member": "dee@example.org", "from": "2020-01-01", "until": "2040-01-01T09:00:00Z"},
        {"op": "group", "group": "campus", "managers": ["library-staff", ADA]},
    ]));
    server.terminal.ok("visibility map:2 institute --unit library-staff");
    server.terminal.ok("visibility map:3 private");
    let admin = Visitor::person(&server, "admin@example.edu");
    for form in [
        "what=embargo&id=map:1",
        "what=change-role&id=map:1&agent=dee@example.org&was=Editor&was_scope=resource",
        "what=visibility&id=map:1",
        "what=visibility&id=map:2",
        "what=visibility&id=map:3",
        "what=deposit&id=coll:theses",
        "what=rename&id=map:1",
        "what=move&id=map:1",
        "what=group&group=campus",
        "what=roster&group=campus",
        "what=enrol&group=campus&was=dee@example.org",
        "what=role-type&role=Editor",
    ] {
        let sent = super::visitor::filled_in(&admin.get(&format!("/page/change?{form}")).is(200));
        says(&admin.preview(&sent).is(200), "nothing to save");
    }
}

#[test]
fn a_blocked_role_says_so_and_its_exception_keeps_its_dates() {
    let server = example();
    server.terminal.ok("grant thesis:2 Viewer dee@example.org --until 2039-01-01T09:00:00Z");
    let ada = Visitor::person(&server, ADA);
    says(&ada.get("/page/resource?id=thesis:2"), "Blocked by the embargo until 1 June 2040Make an exception");
    ada.change("what=change-role&id=thesis:2&agent=dee@example.org&was=Viewer&was_scope=resource&despite=embargo");
    assert_eq!(held(&server, "thesis:2 --user dee@example.org --now 2039-01-01T08:00:00Z"), json!(["read"]));
    assert_eq!(held(&server, "thesis:2 --user dee@example.org --now 2039-01-01T09:00:00Z"), json!([]));
    never_says(&ada.get("/page/resource?id=thesis:2"), "Make an exception");
}

#[test]
fn a_reader_is_told_when_what_anyone_can_see_is_not_for_anyone_to_download() {
    let server = example();
    let dee = Visitor::person(&server, "dee@example.org");
    says(&dee.get("/page/resource?id=map:1"), "Anyone can see this, but not everyone can download its files.");
    says(&dee.get("/page/resource?id=thesis:1"), "Anyone can see this.");
}

#[test]
fn a_koha_superlibrarian_sees_what_staff_hold() {
    let terminal = Terminal::empty();
    terminal.ok("init --model koha");
    terminal.ok("grant library superlibrarian head@example.edu --scope policy");
    terminal.ok("grant library circulate fay@example.edu --scope policy");
    let server = Server::start(terminal);
    let head = Visitor::person(&server, "head@example.edu");
    says(&head.get("/page/agent?name=fay@example.edu"), "Everything in librarycirculate");
    says(&head.get("/page/browse"), "1 result");
}

#[test]
fn creating_never_overwrites_and_a_bulk_change_keeps_files_in_their_item_and_terms_in_an_embargo() {
    let server = example();
    let ada = Visitor::person(&server, ADA);
    says(&ada.preview("what=create&id=coll:maps&title=New&new=map:1").is(400), "is taken");
    ada.change("what=create&id=coll:maps&title=Library");
    says(&ada.get("/page/resource?id=library-2"), "Maps of Port Example");

    let before = restriction(&server, "thesis:2");
    ada.change("what=bulk-embargo&pick=thesis:1&pick=thesis:2&covers=files&until=2042-01-01");
    assert_eq!(restriction(&server, "thesis:1")["permissions"], json!(["download"]));
    let after = restriction(&server, "thesis:2");
    assert_eq!([&after["until"], &after["permissions"]], [&json!("2042-01-01T00:00:00Z"), &before["permissions"]]);

    let moving = ada.preview("what=bulk-move&which=all&in=coll:theses&to=coll:archive").is(200);
    server.given(json!([{"op": "put", "resource": "thesis:3", "governed_by": "coll:theses"}]));
    ada.save(&moving).is(303);
    says(&ada.get("/page/browse?in=thesis:2"), "1 result");
    says(&ada.get("/page/browse?in=coll:theses"), "1 result");
    says(&ada.get("/page/browse?in=coll:archive"), "5 results");
}

#[test]
fn a_roster_is_refused_if_a_line_could_be_misread() {
    let server = example();
    let admin = Visitor::person(&server, "admin@example.edu");
    for (line, why) in [
        ("email,until", "has no email address"),
        ("jo@example.org, 03/04/2027", "is ambiguous"),
        ("jo@example.org 2027-04-03", "has a date that is not at its end"),
        ("jo@example.org, 3 April 2027", "has a date that is not at its end"),
        ("", "is missing"),
    ] {
        says(&admin.preview(&format!("what=roster&group=library-staff&others=remove&members={line}")).is(400), why);
    }
}

#[test]
fn a_curator_takes_from_a_leaver_only_what_is_theirs_to_take() {
    let server = example();
    server.given(json!([
        {"op": "grant", "resource": "letter:1", "type": "Curator", "agent": "dee@example.org"},
        {"op": "grant", "resource": "minutes:1", "type": "Viewer", "agent": "cy@example.org"},
        {"op": "restrict", "resource": "letter:1", "name": "donor", "permissions": ["download"], "only": ["cy@example.org", "campus"]},
        {"op": "group", "group": "pilots", "managers": ["dee@example.org"]},
        {"op": "add_member", "group": "pilots", "member": "cy@example.org"},
    ]));
    let dee = Visitor::person(&server, "dee@example.org");
    says(&dee.get("/page/agent?name=cy@example.org"), "Past the donor restriction on Letter");
    dee.change("what=leave&person=cy@example.org");
    assert_eq!(held(&server, "letter:1 --user cy@example.org"), json!([]));
    assert_eq!(held(&server, "minutes:1 --user cy@example.org"), json!(["read"]));
    assert_eq!(restriction(&server, "letter:1")["only"], json!(["campus"]));
    says(&dee.get("/page/agent?name=pilots"), "0 members");
}

#[test]
fn a_review_that_keeps_everything_leaves_a_record_and_covers_no_row_unseen() {
    let server = example();
    let ada = Visitor::person(&server, ADA);
    let review = || {
        let form = super::visitor::filled_in(&ada.get("/page/change?what=review&id=coll:archive").is(200));
        format!("signature=Ada&{form}")
    };
    let begun = review();
    server.terminal.ok("grant minutes:1 Viewer eve@example.org");
    says(&ada.preview(&begun).is(400), "since you began");
    let saved = ada.save(&ada.preview(&review()).is(200)).is(303);
    server.terminal.ok("revoke minutes:1 Viewer eve@example.org");
    let record = ada.get(saved.header("location").unwrap());
    says(&record, "signed by Ada: 4 kept, 0 revoked.Signed in as ada@example.edu");
    says(&record, "eve@example.orgViewerNo endMinutes of the Harbour BoardKept");
    ada.change(&format!("what=undo&undo={}", field(&record, "undo")));
    says(&ada.get("/page/reviews?id=coll:archive"), "undone since");
}

#[test]
fn the_home_page_lists_what_ends_what_opens_and_what_has_no_curator() {
    let server = example();
    let embargo = |id, days| json!({"op": "restrict", "resource": id, "name": "embargo", "only_roles": ["Curator"], "until": in_days(days)});
    server.given(json!([
        embargo("map:1", 3), embargo("minutes:1", 4), embargo("map:2", 40),
        {"op": "grant", "resource": "letter:1", "type": "Viewer", "agent": "dee@example.org", "until": in_days(5)},
        {"op": "grant", "resource": "coll:archive", "type": "Downloader", "agent": "public", "scope": "policy", "from": in_days(20)},
        {"op": "put", "resource": "orphan", "kind": "Collection", "title": "Orphans"},
    ]));
    let admin = Visitor::person(&server, "admin@example.edu");
    let home = admin.get("/");
    says(&home, "About to become public2Harbour map, 1892Anyone can see it from");
    says(&home, "Harbour Board archiveAnyone can download what is in it from");
    says(&home, "Ending soon3Harbour map, 1892The embargo ends on");
    says(&home, "Viewer for dee@example.org ends on");
    says(&home, "Collections with no curator1Orphans");
    says(&admin.get("/page/attention?list=ending&days=90"), "Plan of the tramways");
    never_says(&Visitor::person(&server, ADA).get("/"), "Orphans");
}

#[test]
fn the_first_administrators_link_works_once_and_only_while_there_is_none() {
    let claim = |server: &Server, link: &str, person: &str| {
        let key = link.split_once("key=").unwrap().1;
        Visitor::stranger(server).enter("/setup", &[("key", key), ("person", person)]).status
    };
    let server = Server::start(Terminal::new());
    let link = setup_link(&server);
    assert_eq!(claim(&server, "key=wrong", "eve@example.org"), 403);
    assert_eq!(claim(&server, &link, " "), 400);
    assert_eq!(claim(&server, &link, ADA), 303);
    server.terminal.ok(&format!("group remove-member rolestore-admins {ADA}"));
    assert_eq!(claim(&server, &link, "eve@example.org"), 403);

    let overtaken = Server::start(Terminal::new());
    overtaken.terminal.ok(&format!("group add-member rolestore-admins {ADA}"));
    assert_eq!(claim(&overtaken, &setup_link(&overtaken), "eve@example.org"), 403);

    for mut server in [example(), Server::with_config(Terminal::new(), "setup_link = false")] {
        server.stop("TERM");
        assert!(!server.log().contains("/setup"));
    }
}

#[test]
fn a_share_link_leads_to_the_repository_where_its_address_is_known_and_a_form_leads_back_only_here() {
    let server = Server::with_config(example_store(), "resource_url = \"https://repository.example.edu/show/{id}\"");
    let ada = Visitor::person(&server, ADA);
    let made = ada.save(&ada.preview("what=link&id=thesis:2/pdf&type=Viewer&until=2039-01-01")).is(200);
    assert!(made.text.contains("value=\"https://repository.example.edu/show/thesis%3A2%2Fpdf?share=rsl_"), "{made:?}");
    // The embargo still closes it.
    let secret = made.text.split_once("?share=").unwrap().1.split_once('"').unwrap().0;
    let landing = |secret: &str| Visitor::stranger(&server).get(&format!("/shared?share={secret}")).is(404).text;
    assert_eq!(landing(secret), landing("wrong"));

    let saved = ada.save(&ada.preview("what=lock&id=map:1&back=//example.org/page/x")).is(303);
    assert!(saved.header("location").unwrap().starts_with("/page/resource?id=map%3A1"));
}
