//! What each viewer is shown, and what they never are.

use serde_json::json;

use super::visitor::{Visitor, example, example_store, says, words};
use crate::service::harness::Server;

/// Everything that `dee` may not know of has `secret` in its name. She curates one item in a hidden
/// collection, and can only read the maps.
fn with_secrets() -> Server {
    let server = example();
    let grant =
        |id, role, agent, scope| json!({"op": "grant", "resource": id, "type": role, "agent": agent, "scope": scope});
    server.given(json!([
        {"op": "put", "resource": "secret-coll", "governed_by": "library", "title": "secret collection"},
        {"op": "put", "resource": "secret-item", "governed_by": "secret-coll", "title": "secret item", "fields": {"subject": ["secret subject"]}},
        {"op": "put", "resource": "hers", "governed_by": "secret-coll", "title": "Her own item"},
        {"op": "add_member", "group": "secret-group", "member": "bo@example.edu"},
        {"op": "add_member", "group": "secret-group", "member": "secret-member@example.org"},
        {"op": "restrict", "resource": "map:1", "name": "licence", "permissions": ["download"], "only": ["secret-group"]},
        grant("hers", "Curator", "dee@example.org", "resource"),
        grant("secret-coll", "Viewer", "bo@example.edu", "policy"),
        grant("secret-coll", "Editor", "secret-group", "resource"),
        grant("map:1", "Editor", "secret-editor@example.org", "resource"),
    ]));
    server
}

#[test]
fn no_page_names_a_title_an_id_or_an_agent_that_the_viewer_may_not_see() {
    let server = with_secrets();
    let (dee, admin) = (Visitor::person(&server, "dee@example.org"), Visitor::person(&server, "admin@example.edu"));
    let mut paths: Vec<String> = [
        "/page/browse",
        "/?who=bo@example.edu",
        "/?who=admin@example.edu&on=2041-01-01",
        "/page/resource?id=hers",
        "/page/resource?id=map:1",
        "/page/resource?id=library",
        "/page/why?id=hers&who=bo@example.edu&permission=read",
        "/page/why?id=hers&who=bo@example.edu&permission=update",
        "/page/agents",
        "/page/agent?name=bo@example.edu",
        "/page/completions?q=ecret",
        "/page/history",
        "/page/history?id=hers",
        "/page/history?format=csv",
    ]
    .map(str::to_owned)
    .into();
    for report in ["access-by-collection", "access-by-person", "personal-grants"] {
        paths.extend(["", "&format=csv"].map(|format| format!("/page/report?report={report}{format}")));
    }
    for path in &paths {
        assert!(admin.get(path).is(200).text.contains("secret"), "{path} would show no leak");
    }
    paths.extend(["/page/agent?name=dee@example.org", "/page/why?id=map:1&permission=download"].map(str::to_owned));
    for path in &paths {
        let page = dee.get(path).is(200);
        assert!(!page.text.contains("secret"), "{path}: {}", page.text);
        let outside = Visitor::stranger(&server).get(path).text;
        assert!(outside.contains("name=\"token\"") && !outside.contains("secret") && !outside.contains("Harbour"));
    }
    assert!(!dee.get("/page/agent?name=secret-group").is(200).text.contains("secret-member"));
    assert!(!dee.preview("what=embargo&id=hers&until=2041-01-01").is(200).text.contains("secret"));
    says(&dee.get("/page/resource?id=hers"), "bo@example.eduViewera resource that you cannot see");
}

#[test]
fn a_hidden_resource_answers_as_an_absent_one_does() {
    let server = with_secrets();
    let dee = Visitor::person(&server, "dee@example.org");
    let pages = ["/?in=", "/page/resource?id=", "/page/why?id=", "/page/history?id=", "/page/change?what=lock&id="];
    for page in pages.into_iter().chain([
        "/page/permissions?id=",
        "/page/change?what=assign&id=",
        "/page/reviews?id=",
        "/page/report?report=public&under=",
    ]) {
        let answer = |id: &str| dee.get(&format!("{page}{id}")).is(404).text.replace(id, "ID");
        assert_eq!(answer("secret-item"), answer("absent-item"));
    }
    let answer = |id: &str| dee.preview(&format!("what=lock&id={id}")).is(403).text.replace(id, "ID");
    assert_eq!(answer("secret-item"), answer("absent-item"));
}

#[test]
fn asking_about_others_is_kept_to_where_the_viewer_holds_grant_or_audit() {
    let server = with_secrets();
    let (dee, ada) = (Visitor::person(&server, "dee@example.org"), Visitor::person(&server, "ada@example.edu"));
    says(&dee.get("/?who=admin@example.edu"), "1 result");
    says(&dee.get("/?who=public"), "0 results");
    // Her item comes first here, and differs from its hidden neighbour only by her role.
    server.given(json!([
        {"op": "put", "resource": "a", "governed_by": "coll:archive"},
        {"op": "grant", "resource": "a", "type": "Curator", "agent": "dee@example.org"},
        {"op": "put", "resource": "b", "governed_by": "coll:archive"},
    ]));
    says(&dee.get("/?who=library-staff"), "1 result");
    dee.get("/page/why?id=map:1&who=bo@example.edu").is(403);
    dee.get("/page/history?id=map:1").is(403);
    says(&ada.get("/?q=lenses&who=public"), "0 results");
    says(&ada.get("/?q=lenses&who=public&on=2040-06-01"), "2 results");
    let why = ada.get("/page/why?id=map:2&ip=192.0.2.7&permission=download");
    says(&why, "Yes: a stranger at 192.0.2.7 holds download on this item.");
    says(&why, "The group campus includes the network 192.0.2.0/24.");
}

#[test]
fn the_console_is_for_superusers_and_for_audit_and_admin_tokens() {
    let server = example();
    let auditor = Visitor::with_token(&server, &server.token("auditor --access audit"));
    for visitor in [Visitor::person(&server, "admin@example.edu"), Visitor::with_token(&server, &server.admin), auditor]
    {
        says(&visitor.post("/page/sparql", "query=ASK{?s ?p ?o}").is(200), "Yes.");
    }
    let ada = Visitor::person(&server, "ada@example.edu");
    assert!(!ada.get("/").text.contains("/page/sparql"));
    ada.get("/page/sparql").is(403);
    ada.post("/page/sparql", "query=ASK{?s ?p ?o}").is(403);
}

#[test]
fn the_badge_and_the_sentence_say_who_can_see_a_resource() {
    let server = example();
    server.given(json!([
        {"op": "grant", "resource": "letter:1", "type": "Viewer", "agent": "campus"},
        {"op": "restrict", "resource": "map:2", "name": "bar", "except": ["eve@example.org"]},
        {"op": "restrict", "resource": "minutes:1", "name": "room", "only": ["reading-room"], "only_roles": ["Curator"]},
        {"op": "restrict", "resource": "map:3", "name": "embargo", "permissions": ["download"], "only": [], "until": "2041-01-01"},
    ]));
    let ada = Visitor::person(&server, "ada@example.edu");
    for (id, badge, sentence) in [
        ("thesis:1", "Public", "Anyone can see this and download its files."),
        (
            "map:1",
            "Public",
            "Anyone can see this, but only campus, ada@example.edu and bo@example.edu can download its files.",
        ),
        ("map:2", "Public", "Anyone (except eve@example.org) can see this, but only campus"),
        (
            "letter:1",
            "On campus",
            "Only campus, library-staff, ada@example.edu and cy@example.org can see this, but only library-staff,",
        ),
        (
            "minutes:1",
            "Closed",
            "Only library-staff (when in reading-room) and ada@example.edu can see this and download",
        ),
        (
            "thesis:2/pdf",
            "Embargoed",
            "Under embargo until 1 June 2040: only ada@example.edu can see this and download its files.",
        ),
        (
            "map:3",
            "Embargoed",
            "Anyone can see this, but only administrators can download its files (its files are under embargo until 1 January 2041).",
        ),
    ] {
        says(&ada.get(&format!("/page/resource?id={id}")), &format!("Who can see this?{badge}{sentence}"));
    }
    says(&ada.get("/page/resource?id=library"), "What is put in it starts as Closed");
}

#[test]
fn long_lists_are_paged_without_losing_a_row_and_facets_narrow_them() {
    let server = example();
    let item = |n: u32| json!({"op": "put", "resource": format!("slide:{n:02}"), "governed_by": "coll:maps", "title": "Slide", "fields": {"box": [format!("box {}", n % 3)]}});
    let role = |n: u32| json!({"op": "grant", "resource": "map:1", "type": "Viewer", "agent": format!("reader{n:02}@example.org")});
    server.given((0..60).map(item).chain((0..60).map(role)).collect());
    let ada = Visitor::person(&server, "ada@example.edu");
    let counts = |first: &str, row: &str| {
        let (mut counts, mut next) = (Vec::new(), Some(first.to_owned()));
        while let Some(page) = next.map(|path| ada.get(&path).is(200)) {
            counts.push(words(&page).matches(row).count());
            next = page
                .text
                .split_once("\">Next<")
                .map(|(before, _)| before.rsplit('"').next().unwrap().replace("&amp;", "&"));
        }
        counts
    };
    assert_eq!(counts("/?q=slide", "slide:"), [25, 25, 10]);
    assert_eq!(counts("/page/resource?id=map:1", "Revoke"), [50, 10]);
    says(&ada.get("/?q=slide"), "box 120");
    assert_eq!(counts("/?q=slide&f.box=box+1", "slide:"), [20]);
    says(&ada.get("/page/resource?id=coll:maps"), "The first 10 of 63");
}

#[test]
fn viewing_as_someone_matches_no_word_that_the_viewer_could_not_read() {
    let server = example();
    let grant = |id, role| json!({"op": "grant", "resource": id, "type": role, "agent": "dee@example.org"});
    server.given(json!([grant("minutes:1", "audit"), grant("map:1", "audit")]));
    let (dee, ada) = (Visitor::person(&server, "dee@example.org"), Visitor::person(&server, "ada@example.edu"));
    // In turn: a title, a field and the content of what she cannot read, and the content of what she cannot download.
    for words in ["q=board", "f.date=1931", "q=dredger", "q=fathoms"] {
        let path = format!("/?who=bo@example.edu&{words}");
        says(&dee.get(&path), "0 results");
        assert!(!ada.get(&path).is(200).text.contains("0 results"), "{path} would show no leak");
    }
    let all = dee.get("/?who=bo@example.edu");
    says(&all, "2 results");
    assert!(all.text.contains("minutes:1") && !all.text.contains("Minutes of") && !all.text.contains("1931"));
}

#[test]
fn a_part_of_the_page_is_offered_only_to_those_who_can_use_it() {
    let server = example();
    let grant = |role, agent| json!({"op": "grant", "resource": "map:1", "type": role, "agent": agent});
    server.given(json!([grant("audit", "auditor@example.org"), grant("grant", "granter@example.org")]));
    let offered = |person| {
        let home = Visitor::person(&server, person).get("/").is(200).text;
        let parts = ["agents", "upload", "history", "reports", "sparql"].into_iter();
        parts.filter(|part| home.contains(&format!("\"/page/{part}\""))).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(offered("dee@example.org"), "");
    assert_eq!(offered("auditor@example.org"), "agents history reports");
    assert_eq!(offered("granter@example.org"), "agents upload");
    assert_eq!(offered("admin@example.edu"), "agents upload history reports sparql");
}

#[test]
fn the_console_stops_a_query_at_the_servers_limit() {
    let server = Server::with_config(example_store(), "[limits]\nsparql_seconds = 1");
    let endless = "query=SELECT (COUNT(*) AS ?n) {?a ?b ?c. ?d ?e ?f. ?g ?h ?i. ?j ?k ?l. ?m ?o ?p}";
    let stopped = Visitor::with_token(&server, &server.admin).post("/page/sparql", endless).is(400);
    says(&stopped, "The query was stopped at the limit of 1 second");
}

#[test]
fn the_history_lists_the_start_of_a_large_revision_and_its_download_has_the_rest() {
    let server = with_secrets();
    let role =
        |n: u32| json!({"op": "grant", "resource": "hers", "type": "Viewer", "agent": format!("r{n}@example.org")});
    server.given((0..30).map(role).collect());
    let dee = Visitor::person(&server, "dee@example.org");
    let page = dee.get("/page/history");
    assert_eq!(words(&page).matches("Give Viewer to r").count(), 12);
    says(&page, "And more, which the download lists.");
    says(&page, "Give Curator to dee@example.org on Her own item");
    assert_eq!(dee.get("/page/history?format=csv").text.matches("Viewer").count(), 30);
    says(&Visitor::person(&server, "admin@example.edu").get("/page/history"), "And 18 more");
}

#[test]
fn searching_for_an_id_leads_to_the_resource_unless_it_is_hidden() {
    let server = with_secrets();
    let dee = Visitor::person(&server, "dee@example.org");
    says(&dee.get("/?q=map:2"), "That is the identifier of Plan of the tramways.");
    let answer = |id: &str| dee.get(&format!("/?q={id}")).is(200).text.replace(id, "ID");
    assert_eq!(answer("secret-item"), answer("absent-item"));
}
