//! The search options, as a catalogue uses them.

use rolestore::limits::{PREFIX_WORDS, QUERY_BYTES, QUERY_WORDS};
use rolestore::{Caller, ErrorKind, Model, RoleStore, Search};
use serde_json::{Value, json};

use crate::sandbox::{Library, Terminal};

fn open(id: &str, title: &str) -> [Value; 2] {
    [
        json!({"op": "put", "resource": id, "title": title}),
        json!({"op": "grant", "resource": id, "type": "Viewer", "agent": "public"}),
    ]
}

/// Each title is open to all, and has its place as its id.
fn titled(store: Library, titles: &[&str]) -> Library {
    store.given(titles.iter().enumerate().flat_map(|(at, title)| open(&format!("item:{at}"), title)).collect());
    store
}

fn titles(store: &RoleStore, query: &str) -> Vec<String> {
    let found = store.search(&Search::smart(query).all(), &Caller::anonymous()).unwrap();
    found.hits.into_iter().map(|hit| hit.title.unwrap()).collect()
}

#[test]
fn an_exact_title_comes_first_and_an_exact_form_before_another() {
    let store =
        titled(Library::new(), &["Castles, castles", "A castle by the castle gate", "Castle", "A far castle", "River"]);
    assert_eq!(titles(&store, "castle"), ["Castle", "A castle by the castle gate", "A far castle", "Castles, castles"]);
    assert_eq!(titles(&store, "castles")[0], "Castles, castles");
    assert_eq!(titles(&store, "item:4"), ["River"]);
}

#[test]
fn a_title_is_found_by_itself_whatever_its_marks_would_mean() {
    let store = titled(Library::new(), &["Study -unfinished", "Study"]);
    assert_eq!(titles(&store, "Study -unfinished"), ["Study -unfinished", "Study"]);
}

#[test]
fn word_forms_follow_the_models_language_also_when_it_changes() {
    let store = titled(Library::new(), &["Häuser am Hafen", "Das Haus"]);
    assert_eq!(titles(&store, "haus"), ["Das Haus"]);
    let in_language = |name: &str| format!("language = \"{name}\"\n{}", Model::preset("default").unwrap());
    store.given(json!([{"op": "model", "toml": in_language("german")}]));
    assert_eq!(titles(&store, "haus"), ["Das Haus", "Häuser am Hafen"]);
    let error = in_language("germn").parse::<Model>().unwrap_err();
    assert_eq!((error.message(), error.help()), ("unknown language `germn`", Some("did you mean `german`?")));
}

#[test]
fn any_text_is_a_query() {
    let citation = "Example, A. (1999). \"Boats: a history\" - 2nd ed., pp. 3-14.";
    let store = titled(Library::new(), &[citation, "Boats"]);
    for query in ["\"boats", "boats\"", "boats -", "* boats", "- boats *", "boats \"\"", "(boats", "boats\\"] {
        assert_eq!(titles(&store, query).len(), 2, "{query}");
    }
    for query in ["-", "*", "\"", "-*", " "] {
        assert_eq!(titles(&store, query).len(), 2, "{query}");
    }
    assert_eq!(titles(&store, citation), [citation]);
    assert_eq!(titles(&store, "OR"), [""; 0]);
}

#[test]
fn a_query_or_a_prefix_past_its_limit_is_refused_by_name_and_hidden_words_do_not_count() {
    let many = Vec::from_iter((0..=PREFIX_WORDS).map(|number| format!("word{number}"))).join(" ");
    let store = titled(Library::new(), &["word"]);
    store.given(json!([{"op": "put", "resource": "hidden", "title": many}]));
    assert_eq!(titles(&store, "wo*"), ["word"]);
    store.given(json!(open("hidden", &many)));
    for (query, limit) in [
        ("wo*".to_owned(), PREFIX_WORDS),
        ("a ".repeat(QUERY_WORDS + 1), QUERY_WORDS),
        ("a".repeat(QUERY_BYTES + 1), QUERY_BYTES),
    ] {
        let error = store.search(&Search::smart(&query), &Caller::anonymous()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::TooLarge);
        assert!(error.message().contains(&format!("limit of {limit}")), "{error}");
    }
}

#[test]
fn a_spelling_is_suggested_only_from_what_the_caller_may_see() {
    let store = titled(Library::new(), &["Harbour map"]);
    store.given(json!([
        {"op": "put", "resource": "hidden", "title": "Harbours secret"},
        {"op": "put", "resource": "item:0", "content": "scandal"},
    ]));
    let suggestion = |query| store.search(&Search::smart(query), &Caller::anonymous()).unwrap().suggestion;
    assert_eq!(suggestion("habrour map").as_deref(), Some("harbour map"));
    assert_eq!(["secrte", "scandel", "harbour"].map(suggestion), [None, None, None]);
}

#[test]
fn a_cursor_neither_repeats_nor_skips_while_writes_go_on() {
    for sort in ["relevance", "title", "title:desc", "id:desc"] {
        let old = Vec::from_iter((0..30).map(|number| format!("{}map {number}", "harbour ".repeat(number % 7))));
        let store = titled(Library::new(), &Vec::from_iter(old.iter().map(String::as_str)));
        let mut search = Search::smart("harbour OR map");
        search.sort = Some(sort.parse().unwrap());
        search.limit = Some(4);
        let whole = store.search(&search.clone().all(), &Caller::anonymous()).unwrap().hits;
        let mut paged = Vec::new();
        for number in 0.. {
            let page = store.search(&search, &Caller::anonymous()).unwrap();
            paged.extend(page.hits.into_iter().filter(|hit| hit.resource.starts_with("item:")));
            store.given(json!(open(&format!("new:{number}"), &"harbour ".repeat(1 + number))));
            search.cursor = page.next;
            if search.cursor.is_none() {
                break;
            }
        }
        assert_eq!(paged, whole, "{sort}");
    }
}

fn gallery() -> Terminal {
    let terminal = Terminal::new();
    terminal.ok("put gallery");
    terminal.ok("put room --governed-by gallery");
    terminal.ok("grant gallery Downloader public --scope policy");
    terminal.ok("put a --governed-by room --title 'Fishing <b>boats</b>' --field year=1850 --field subject=sea");
    terminal.ok("put b --governed-by room --title 'Boat on a river' --field year=900 --field subject=river");
    terminal.ok("put c --governed-by gallery --title 'Boat' --field subject=lake");
    terminal
}

#[test]
fn the_command_takes_every_option() {
    let terminal = gallery();
    let found = |options: &str| -> Vec<Value> {
        let hits = terminal.ok(&format!("--json search {options}")).json()["hits"].take();
        hits.as_array().unwrap().iter().map(|hit| hit["resource"].clone()).collect()
    };
    assert_eq!(found("boat"), ["b", "c"]);
    assert_eq!(found("'boat -river' --match smart"), ["c", "a"]);
    assert_eq!(found("boat --match smart --sort year"), ["b", "a", "c"]);
    assert_eq!(found("boat --match smart --sort year:desc --offset 1"), ["b", "c"]);
    assert_eq!(found("--range year=1000.."), ["a"]);
    assert_eq!(found("--any subject=sea --any subject=lake"), ["a", "c"]);
    assert_eq!(found("--beneath gallery"), ["a", "b", "c", "room"]);
    let shown = terminal.ok("search fish --match smart --show year --highlight").out;
    assert!(shown.contains("1850  [Fishing] <b>boats</b>"), "{shown}");
    assert!(terminal.ok("search baot --match smart").out.contains("Did you mean `boat`?"));
    for (options, said) in
        [("--range year=1850", "not a range"), ("--range year=old..", "`old`"), ("--match fuzzy", "`fuzzy`")]
    {
        assert!(terminal.run(&format!("search {options}")).exits(2).err.contains(said), "{options}");
    }
    assert_eq!(terminal.ok("--json bulk --beneath gallery grant Editor staff").json()["selected"], 4);
}

#[cfg(feature = "server")]
#[test]
fn the_route_takes_every_option() {
    let server = crate::service::harness::Server::start(gallery());
    let search = json!({"query": "boat", "match": "smart", "sort": "year:desc", "offset": 0, "show": ["year"], "highlight": true,
                        "any": {"subject": ["sea", "lake"]}, "range": {"year": ["1800", ""]}, "beneath": "gallery"});
    let snippet = json!([
        {"text": "Fishing <b>", "match": false}, {"text": "boats", "match": true}, {"text": "</b>", "match": false},
    ]);
    let hit =
        json!({"resource": "a", "title": "Fishing <b>boats</b>", "fields": {"year": ["1850"]}, "snippet": snippet});
    assert_eq!(server.post("/v1/search", &server.admin, search).is(200).json()["hits"], json!([hit]));
    let bulk = json!({"beneath": "gallery", "changes": [{"op": "grant", "type": "Editor", "agent": "staff"}]});
    assert_eq!(server.post("/v1/bulk", &server.admin, bulk).is(200).json()["selected"], 4);
}
