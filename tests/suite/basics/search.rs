use rolestore::{Caller, Search};
use serde_json::{Value, json};

use crate::sandbox::{Library, caller};

fn public(items: Vec<Value>) -> Library {
    let store = Library::new();
    store.given(json!([{"op":"put","resource":"coll"}, {"op":"grant","resource":"coll","type":"Viewer","agent":"public","scope":"policy"}]));
    store.given(items.into());
    store
}

fn item(id: &str, title: &str) -> Value {
    json!({"op":"put","resource":id,"governed_by":"coll","title":title})
}

fn found(store: &Library, search: &Search) -> Vec<String> {
    store.search(search, &Caller::anonymous()).unwrap().hits.into_iter().map(|hit| hit.resource).collect()
}

#[test]
fn words_match_whatever_their_case_accents_and_script() {
    let long = "x".repeat(70_000);
    let titles = ["Cézanne’s Straße, Łódź", "東京都の古い地図", "北京大学图书馆", "ΟΔΌΣ Ａｂｃ", "कविता संग्रह", &long];
    let store = public(titles.iter().enumerate().map(|(n, title)| item(&n.to_string(), title)).collect());
    for (query, id) in [
        ("CEZANNE strasse lodz", "0"),
        ("ce\u{301}zanne's", "0"),
        ("地図", "1"),
        ("東京 古い", "1"),
        ("图书馆", "2"),
        ("北", "2"),
        ("οδος abc", "3"),
        ("कविता", "4"),
        (&long, "5"),
    ] {
        assert_eq!(found(&store, &Search::new(query)), [id], "{query}");
    }
    for query in ["京東", "cezanne paris", "कवित"] {
        assert_eq!(found(&store, &Search::new(query)), [""; 0], "{query}");
    }
}

#[test]
fn query_syntax_is_only_text() {
    let store = public(vec![item("1", "Maps AND plans (title: 1890)"), item("2", "Maps")]);
    for query in ["maps AND", "\"plans", "title:1890)", "-plans", "plans^*~ \\", "[maps} +plans"] {
        assert_eq!(found(&store, &Search::new(query)), ["1"], "{query}");
    }
}

#[test]
fn paging_neither_repeats_nor_skips_while_the_store_changes() {
    let store = public(Vec::new());
    for n in (0..12).rev() {
        let place = if n % 2 == 0 { json!({"title":"harbour"}) } else { json!({"fields":{"subject":["harbour"]}}) };
        let mut put = item(&format!("item:{n:02}"), "other");
        put.as_object_mut().unwrap().extend(place.as_object().unwrap().clone());
        store.given(json!([put]));
    }
    let (mut search, mut seen) = (Search::new("harbour"), Vec::new());
    search.limit = Some(5);
    loop {
        let page = store.search(&search, &Caller::anonymous()).unwrap();
        seen.extend(page.hits.into_iter().map(|hit| hit.resource));
        assert!(seen.len() <= 12, "{seen:?}");
        store.given(json!([item(&format!("a:{}", seen.len()), "harbour"), {"op":"delete","resource":seen.last()}]));
        search.cursor = page.next;
        if search.cursor.is_none() {
            break;
        }
    }
    assert_eq!(seen, [0, 2, 4, 6, 8, 10, 1, 3, 5, 7, 9, 11].map(|n| format!("item:{n:02}")));
}

#[test]
fn a_hit_found_by_another_permission_is_matched_and_shown_by_its_id_alone() {
    let store = Library::new();
    store.given(json!([
        {"op":"put","resource":"box 7","title":"Layoffs","fields":{"subject":["staff"]},"content":"names"},
        {"op":"grant","resource":"box 7","type":"audit","agent":"public"},
        {"op":"grant","resource":"box 7","type":"download","agent":"public"},
    ]));
    let ask = |search: Search| {
        json!(store.search(&search.permission("audit").facet("subject"), &Caller::anonymous()).unwrap())
    };
    assert_eq!(
        ask(Search::new("box")),
        json!({"total":1,"hits":[{"resource":"box 7"}],"facets":{"subject":{}},"next":null})
    );
    let mut by_value = Search::new("");
    by_value.values.push(("subject".into(), "staff".into()));
    for search in [Search::new("layoffs"), Search::new("staff"), Search::new("names"), by_value] {
        assert_eq!(ask(search)["total"], 0);
    }
}

#[test]
fn without_a_declared_guard_search_needs_a_permission_and_content_is_for_superusers() {
    let store = Library::with_model(&"search_permission = 'see'\n[permissions]\nread = ''".parse().unwrap());
    store.given(json!([{"op":"put","resource":"r","content":"secret"}, {"op":"grant","resource":"r","type":"read","agent":"public"}]));
    assert!(
        store
            .search(&Search::new(""), &Caller::anonymous())
            .unwrap_err()
            .help()
            .unwrap()
            .contains("name the permission")
    );
    let secret = |who| store.search(&Search::new("secret").permission("read"), &caller(who)).unwrap().total;
    assert_eq!([secret(json!({})), secret(json!({"groups":["rolestore-admins"]}))], [0, 1]);
}

#[test]
fn a_facet_lists_every_value_of_its_own_field_and_no_other() {
    let put = |n: u32| json!({"op":"put","resource":n.to_string(),"governed_by":"coll","kind":"Item","fields":{"a":[format!("b{n}")],"ab":["x"]}});
    let facets = public((0..300).map(put).collect())
        .search(&Search::new("").facet("a").facet("kind"), &Caller::anonymous())
        .unwrap()
        .facets;
    assert_eq!((facets["a"].len(), facets["kind"]["Item"]), (300, 300));
}
