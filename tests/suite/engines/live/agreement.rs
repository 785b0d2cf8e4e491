//! An engine with our filter returns what `search` does.

use rolestore::engines::{Engine, FilterRequest};
use rolestore::{Caller, ErrorKind};
use serde_json::{Value, json};

use super::index::{Index, Store, closed, ids};
use crate::sandbox::caller;

pub fn ids_and_names_stay_text(engine: Engine) {
    stay_text(&Index::owned(engine), false);
    stay_text(&Index::shared(engine), true);
}

fn stay_text(index: &Index, shared: bool) {
    // OpenSearch takes no longer id for a user's own document.
    let long = "é".repeat(if shared { 256 } else { 512 });
    let names = ["a,b", "a", "b", "it's \"x\" \\", "${q}", "{!terms f=id}*", "*:* OR x", "a!b/2!c", "$words", &long];
    let store = Store::new();
    if shared {
        index.add(&names.map(|id| json!({"id": id})));
    }
    let resource = |name: &&str| {
        let grant = json!({"op": "grant", "resource": name, "type": "Viewer", "agent": name});
        [json!({"op": "put", "resource": name}), grant]
    };
    store.given(names.iter().flat_map(resource).collect());
    assert_eq!(index.sync(&store).sent, names.len() as u64);
    let seen = |name: &str| index.matching(&store.filter(index, &Caller::anonymous().with_group(name).unwrap()).filter);
    for name in names {
        assert_eq!(seen(name), ids([name]));
    }
    assert_eq!(store.public(index), ids([]));
    store.given(names.map(closed).into());
    assert_eq!(names.into_iter().flat_map(seen).count(), 0);
    assert_eq!(index.sync(&store).sent, names.len() as u64);
    assert_eq!(names.into_iter().flat_map(seen).count(), 0);
}

pub fn policy_roles_and_groups_send_nothing_and_are_in_force_at_once(engine: Engine) {
    let (store, mut index) = (Store::with_items(2), Index::owned(engine));
    index.copy_limit = Some(1);
    index.sync(&store);
    assert_eq!(store.public(&index), ids(["item:0", "item:1"]));
    store.given(json!([
        {"op": "revoke", "resource": "coll", "type": "Viewer", "agent": "public", "scope": "policy"},
        {"op": "grant", "resource": "coll", "type": "Viewer", "agent": "staff", "scope": "policy"},
        {"op": "add_member", "group": "staff", "member": "ada@example.edu"},
    ]));
    let ada = store.filter(&index, &Caller::user("ada@example.edu").unwrap());
    assert_eq!((store.public(&index), index.matching(&ada.filter)), (ids([]), ids(["item:0", "item:1"])));
    assert_eq!(store.store.synced_indexes().unwrap().indexes[0].lag_revisions, 1);
    let report = index.sync(&store);
    assert_eq!((report.sent, report.searchable, report.lag_revisions), (0, 2, 0));
}

pub fn a_filter_refuses_when_too_much_is_unsent_but_not_for_new_resources(engine: Engine) {
    let (store, index) = (Store::with_items(4), Index::owned(engine));
    index.sync(&store);
    let mut request = FilterRequest::new(engine);
    request.max_unsent = Some(2);
    let new = |number| [json!({"op": "put", "resource": format!("new:{number}")}), closed(&format!("new:{number}"))];
    store.given((0..5).flat_map(new).collect());
    store.given(
        json!([{"op": "delete", "resource": "item:0"}, {"op": "put", "resource": "item:1", "governed_by": null}]),
    );
    let made = store.try_filter(&request, &Caller::anonymous()).unwrap();
    assert_eq!((made.unsent, index.matching(&made.filter)), (2, ids(["item:2", "item:3"])));
    store.given(json!([closed("item:2")]));
    assert_eq!(store.try_filter(&request, &Caller::anonymous()).unwrap_err().kind(), ErrorKind::Busy);
    index.sync(&store);
    let made = store.try_filter(&request, &Caller::anonymous()).unwrap();
    assert_eq!((made.unsent, index.matching(&made.filter)), (0, ids(["item:3"])));
}

pub fn a_kept_filter_shows_no_document_from_after_it(engine: Engine) {
    let (store, mut index) = (Store::with_items(1), Index::owned(engine));
    index.copy_limit = Some(0);
    index.sync(&store);
    let kept = store.filter(&index, &Caller::anonymous());
    store.given(json!([
        {"op": "revoke_all", "resource": "coll"},
        {"op": "put", "resource": "never public", "governed_by": "coll"},
    ]));
    index.sync(&store);
    assert_eq!(index.matching(&kept.filter), ids(["item:0"]));
}

pub fn seventy_thousand_keys_and_ten_thousand_groups_hit_no_limit(engine: Engine) {
    let (store, mut index) = (Store::new(), Index::shared(engine));
    index.copy_limit = Some(0);
    // Each is a large policy, and the caller's groups miss only the last.
    let policy = |number: usize| {
        let (id, group) =
            (format!("p{number}"), format!("g{}", if number < 70_000 { number % 10_000 } else { number }));
        let grant = json!({"op": "grant", "resource": id, "type": "Viewer", "agent": group, "scope": "policy"});
        [
            json!({"op": "put", "resource": id}),
            grant,
            json!({"op": "put", "resource": format!("i{number}"), "governed_by": id}),
        ]
    };
    store.given((0..=70_000).flat_map(policy).collect());
    let sample = || (0..=70_000).step_by(100).map(|number| format!("i{number}"));
    index.add(&sample().map(|id| json!({"id": id})).collect::<Vec<_>>());
    index.sync(&store);
    let groups: Value = (0..10_000).map(|number| format!("g{number}")).collect();
    let made = store.filter(&index, &caller(json!({"groups": groups})));
    assert!(made.filter.to_string().len() > 70_000 * 22);
    assert_eq!(index.matching(&made.filter), sample().take(700).collect());
}

pub fn text_that_was_removed_is_not_shown_under_a_later_grant(engine: Engine) {
    let (store, index) = (Store::with_items(1), Index::owned(engine));
    store.given(json!([{"op": "put", "resource": "item:0", "content": "the informant is Quill"}]));
    index.sync(&store);
    store.given(json!([
        {"op": "put", "resource": "item:0", "content": "the informant is withheld"},
        {"op": "grant", "resource": "coll", "type": "Downloader", "agent": "public", "scope": "policy"},
    ]));
    let found = |word| index.search(word, &store.filter(&index, &Caller::anonymous()));
    assert_eq!(found("quill"), ids([]));
    index.sync(&store);
    assert_eq!((found("quill"), found("withheld")), (ids([]), ids(["item:0"])));
}

pub fn a_guarded_field_is_held_apart_and_matched_only_under_its_own_filter(engine: Engine) {
    let (store, index) = (Store::with_items(2), Index::owned(engine));
    let open = store.store.model().unwrap().to_toml().to_owned();
    store.given(json!([
        {"op": "put", "resource": "item:0", "fields": {"gift of": ["Quill"], "subject": ["maps"]}},
        {"op": "grant", "resource": "coll", "type": "Curator", "agent": "curators", "scope": "policy"},
    ]));
    index.sync(&store);
    let curator = Caller::anonymous().with_group("curators").unwrap();
    let found = |words, caller: &Caller| index.search(words, &store.filter(&index, caller));
    let public = |words| found(words, &Caller::anonymous());
    assert_eq!(public("quill"), ids(["item:0"]));

    store.given(json!([{"op": "model", "toml": format!("{open}\n[fields]\n'gift of' = {{ read = 'audit' }}")}]));
    assert_eq!(public(""), ids(["item:1"]));
    assert_eq!(index.sync(&store).sent, 1);
    assert_eq!(
        [public("quill"), public("maps"), found("quill maps", &curator)],
        [ids([]), ids(["item:0"]), ids(["item:0"])]
    );
    let shown = if engine == Engine::Solr { &["*"][..] } else { &["description", "facet"] };
    let held = json!(index.try_documents(&index.everything(), shown).unwrap()).to_string();
    assert!(held.contains("maps") && !held.contains("Quill"), "{held}");
    let facet = store.filter(&index, &curator).field_filters[0].fields[0].facet.clone();
    assert_eq!(facet, "guarded_facet_gift_20of");
    let exactly =
        if engine == Engine::Solr { json!(format!("{facet}:Quill")) } else { json!({"term": {facet: "Quill"}}) };
    assert_eq!(index.matching(&exactly), ids(["item:0"]));

    store.given(json!([{"op": "model", "toml": open}]));
    assert_eq!(index.sync(&store).sent, 1);
    assert_eq!(public("quill"), ids(["item:0"]));
}

pub fn an_index_of_the_last_release_shows_nothing_until_it_is_synced_again(engine: Engine) {
    let (store, index) = (Store::with_items(2), Index::shared(engine));
    // The documents and the sync state are as release 0.1.0 writes them.
    let synced = |id| json!({"id": id, "rolestore_access": ["k".repeat(22)], "rolestore_generation": "g1", "rolestore_revision": 1});
    index.add(&["item:0", "item:1"].map(synced));
    let time = store.store.read(|view| view.revision_details(1)).unwrap().time;
    let state = json!([{
        "url": index.url, "engine": engine, "owned": false, "generation": "g1", "searchable": 1, "searchable_edits": 0,
        "sent": 1, "sent_time": time, "copying_after": null, "witness": ["item:1", 1],
    }]);
    std::fs::write(store.store.path().join("engines.json"), state.to_string()).unwrap();
    assert_eq!(store.public(&index), ids([]));
    assert!(store.store.synced_indexes().unwrap().indexes[0].copying);
    assert_eq!(index.sync(&store).sent, 2);
    assert_eq!(store.public(&index), ids(["item:0", "item:1"]));
}

pub fn facets_keep_to_the_filter_unless_they_list_zero_counts(engine: Engine) {
    let (store, index) = (Store::with_items(2), Index::owned(engine));
    let about = |id, subject| json!({"op": "put", "resource": id, "fields": {"subject": [subject]}});
    store.given(json!([about("item:0", "maps"), about("item:1", "secrets"), closed("item:1")]));
    index.sync(&store);
    let filter = store.filter(&index, &Caller::anonymous()).filter;
    for (least, secret_is_shown) in [(1, false), (0, true)] {
        let answer = if engine == Engine::Solr {
            let params = json!({"fq": filter, "facet.field": "facet", "facet.mincount": least, "rows": 0});
            index.post("/select", &json!({"params": params}))["facet_counts"].to_string()
        } else {
            let facet = json!({"facet": {"terms": {"field": "facet", "min_doc_count": least}}});
            index.post("/_search", &json!({"query": filter, "aggs": facet}))["aggregations"].to_string()
        };
        assert!(answer.contains("subject=maps") && answer.contains("subject=secrets") == secret_is_shown, "{answer}");
    }
}
