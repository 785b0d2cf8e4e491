//! Records that a caller may not see make no difference to what that caller is told.

use rolestore::{Caller, RoleStore, Search};
use serde_json::{Value, json};

use crate::differential::history::{FACETS, History, WORDS};
use crate::differential::seeds;
use crate::sandbox::{Library, caller};

/// Every page of several searches, whole: hits in their order, totals, facets, cursors and errors.
fn told(store: &RoleStore, caller: &Caller) -> Vec<Value> {
    let mut pages = Vec::new();
    for query in WORDS.into_iter().chain(["", "harbour map", "secret", "secrte", "hidden:1", "\"(*"]) {
        for permission in [None, Some("update"), Some("raed")] {
            let mut search = FACETS.iter().fold(Search::new(query).facet("classified"), |s, field| s.facet(field));
            (search.limit, search.permission) = (Some(2), permission.map(str::to_owned));
            loop {
                let page = store.search(&search, caller);
                search.cursor = page.as_ref().ok().and_then(|page| page.next.clone());
                pages.push(page.map_or_else(|error| json!(error.to_string()), |page| json!(page)));
                if search.cursor.is_none() {
                    break;
                }
            }
        }
    }
    for query in
        ["harbour OR map OR letters", "maps", "harbour -secret", "s*", "\"secret harbour\"", "secrte", "hidden:1"]
    {
        for sort in ["relevance", "title:desc", "classified"] {
            let mut search = Search::smart(query);
            search.sort = Some(sort.parse().unwrap());
            search.limit = Some(3);
            search.highlight = true;
            pages.push(json!(store.search(&search, caller).map_err(|error| error.to_string())));
        }
    }
    let mut beneath = Search::new("");
    beneath.under = Some("hidden:1".parse().unwrap());
    pages.push(json!(store.search(&beneath, caller).unwrap()));
    pages.push(json!(store.check("hidden:1", "read", caller).unwrap()));
    pages.push(json!(store.permissions("hidden:1", caller).unwrap()));
    pages
}

#[test]
fn adding_changing_and_deleting_hidden_records_changes_nothing_that_a_caller_is_told() {
    for seed in seeds(2) {
        let (mut history, store) = History::begin(seed);
        history.step(&store);
        let mut keys: Vec<_> = (0..4).map(|_| history.caller()).collect();
        keys.retain(|keys| !history.naive.is_superuser(&history.naive.asker(keys)));
        let everyone = || keys.iter().map(|keys| told(&store, &caller(keys.clone()))).collect::<Vec<_>>();
        let before = everyone();
        for round in 0..3 {
            let mut batch = Vec::new();
            for number in 0..12 {
                let id = format!("hidden:{number}");
                // Many copies of one word would reorder the hits if its frequency counted.
                let text = format!("secret {}", format!("{} ", history.words(1, 1)).repeat(number + 1));
                batch.extend([
                    json!({"op": "put", "resource": id, "governed_by": history.naive.resources.keys().next(),
                           "kind": "Secret", "title": text, "content": text, "inherit": number % 2 == 0,
                           "fields": {"subject": [history.words(1, 1)], "classified": ["yes"]}}),
                    json!({"op": "grant", "resource": id, "type": "Curator", "agent": "spies"}),
                ]);
                if number % 2 == 0 {
                    batch.push(json!({"op": "restrict", "resource": id, "name": "closed", "only": ["spies"]}));
                }
                if round == 2 && number % 3 == 0 {
                    batch.push(json!({"op": "delete", "resource": id}));
                }
            }
            store.given(json!(batch));
            assert!(everyone() == before, "seed {seed}, round {round}");
        }
    }
}

#[test]
fn content_that_a_caller_may_not_fetch_changes_neither_their_hits_nor_their_order() {
    let store = Library::new();
    for (id, title) in [("item:1", "map"), ("item:2", "harbour"), ("item:3", "harbour map"), ("item:4", "letter")] {
        store.given(json!([
            {"op": "put", "resource": id, "title": title, "fields": {"subject": ["map"]}},
            {"op": "grant", "resource": id, "type": "Viewer", "agent": "public"},
        ]));
    }
    let before = told(&store, &Caller::anonymous());
    store.given(json!([{"op": "put", "resource": "item:4", "content": "secret harbour map map map"}]));
    assert_eq!(told(&store, &Caller::anonymous()), before);
}

#[test]
fn an_actor_is_refused_in_the_same_words_whether_a_record_is_hidden_or_absent() {
    let store = Library::new();
    store.given(json!([
        {"op": "put", "resource": "mine"},
        {"op": "grant", "resource": "mine", "type": "Curator", "agent": "ada@example.edu"},
    ]));
    let attempts = [
        json!({"op": "grant", "resource": "other", "type": "Viewer", "agent": "ada@example.edu"}),
        json!({"op": "revoke", "resource": "other", "type": "Viewer", "agent": "spies"}),
        json!({"op": "delete", "resource": "other"}),
        json!({"op": "unrestrict", "resource": "other", "name": "embargo"}),
        json!({"op": "put", "resource": "mine", "governed_by": "other"}),
        json!({"op": "put", "resource": "new", "governed_by": "other"}),
    ];
    let refusal = |change: &Value| {
        let error = store.attempt(Some("ada@example.edu"), json!([change])).unwrap_err();
        (error.kind(), error.to_string())
    };
    let absent: Vec<_> = attempts.iter().map(refusal).collect();
    store.given(json!([
        {"op": "put", "resource": "other", "title": "Secret"},
        {"op": "grant", "resource": "other", "type": "Viewer", "agent": "spies"},
    ]));
    assert_eq!(attempts.iter().map(refusal).collect::<Vec<_>>(), absent);
}
