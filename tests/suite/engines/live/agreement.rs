//! An engine with our filter returns what `search` does.

use rolestore::engines::{Engine, FilterRequest};
use rolestore::{Caller, ErrorKind, Search};
use serde_json::{Value, json};

use super::index::{Ids, Index, Store, closed, ids};
use crate::differential::history::{History, RESOURCES};
use crate::differential::seeds;
use crate::sandbox::caller;

pub fn random_histories_give_what_search_does_and_never_more_while_the_sync_lags(engine: Engine) {
    let (mut exact, mut hits, mut lagging, mut held_back) = (0, 0, 0, 0);
    for seed in seeds(4) {
        let (mut history, twin) = History::begin(seed);
        let (store, own) = (Store::with_model(&twin.model().unwrap()), seed % 2 == 0);
        // With two replicas of each shard, any of which may answer.
        let index = Index::new(engine, own, "&replicationFactor=2", json!({}));
        if !own {
            index.add(&RESOURCES.map(|id| json!({"id": id})));
        }
        for step in 0..24 {
            store.given(history.step(&twin));
            let synced = step == 0 || history.one_in(2);
            if synced {
                index.sync(&store);
            }
            for _ in 0..8 {
                let (keys, askable) = (history.caller(), history.naive.askable());
                let other = history.rng.choice(askable).filter(|_| history.one_in(3));
                // Under another permission `search` also matches words in ids, which an engine leaves to its user.
                let words = if own && other.is_none() { history.words(0, 2) } else { String::new() };
                let (permission, mut request) =
                    (other.unwrap_or(history.naive.model.search_permission.clone()), FilterRequest::new(engine));
                request.permission = Some(permission.clone());
                let (place, caller) =
                    (format!("{}: {permission} `{words}` {keys}", history.place()), caller(keys.clone()));
                let made = store.try_filter(&request, &caller).unwrap();
                let expected = store.search(Search::new(&words).permission(&permission), &caller);
                let got = index.search(&words, &made);
                if synced {
                    assert_eq!(got, expected, "{place}");
                    (exact, hits) = (exact + 1, hits + got.len());
                } else {
                    assert!(got.is_subset(&expected), "{place}: {got:?} beyond {expected:?}");
                    (lagging, held_back) = (lagging + 1, held_back + expected.len() - got.len());
                }
                let (view, model) = (store.store.view().unwrap(), &history.naive.model);
                let holding = |name: &str, among: &Ids| -> Ids {
                    // Where the model does not declare the permission, only a superuser passes.
                    let superuser = || history.naive.is_superuser(&history.naive.asker(&keys));
                    let holds = |id: &&String| view.check(id, name, &caller).unwrap_or_else(|_| superuser());
                    among.iter().filter(holds).cloned().collect()
                };
                let described = holding(&model.search_permission, &expected);
                let opened = holding(&model.content_permission, &described);
                for (filter, allowed) in
                    [(made.description_filter.as_ref(), described), (Some(&made.content_filter), opened)]
                {
                    let Some(got) = filter.filter(|_| words.is_empty()).map(|filter| index.matching(filter)) else {
                        continue;
                    };
                    assert!(got == allowed || !synced && got.is_subset(&allowed), "{place}: {got:?} for {allowed:?}");
                }
            }
        }
    }
    println!("{exact} searches with {hits} hits were equal; {lagging} more held back {held_back} hits");
    assert!(hits > exact / 2 && held_back > 0);
}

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
    let (store, index) = (Store::with_items(2), Index::owned(engine));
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
    let (store, index) = (Store::with_items(1), Index::owned(engine));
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
    let (store, index) = (Store::new(), Index::shared(engine));
    // Each is a policy of its own, and the caller's groups miss only the last.
    let policy = |number: usize| {
        let (id, group) =
            (format!("p{number}"), format!("g{}", if number < 70_000 { number % 10_000 } else { number }));
        let grant = json!({"op": "grant", "resource": id, "type": "Viewer", "agent": group, "scope": "policy"});
        [json!({"op": "put", "resource": id, "governed_by": id}), grant]
    };
    store.given((0..=70_000).flat_map(policy).collect());
    let sample = || (0..=70_000).step_by(100).map(|number| format!("p{number}"));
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

pub fn a_field_that_becomes_guarded_is_shown_by_no_filter_and_leaves_the_index(engine: Engine) {
    let (store, index) = (Store::with_items(1), Index::owned(engine));
    let open = store.store.model().unwrap().to_toml().to_owned();
    store.given(json!([{"op": "put", "resource": "item:0", "fields": {"donor": ["Quill"], "subject": ["maps"]}}]));
    index.sync(&store);
    let found = |word| index.search(word, &store.filter(&index, &Caller::anonymous()));
    assert_eq!(found("quill"), ids(["item:0"]));
    store.given(json!([{"op": "model", "toml": format!("{open}\n[fields]\ndonor = {{ read = 'audit' }}")}]));
    let refused = store.try_filter(&FilterRequest::new(engine), &Caller::anonymous()).unwrap_err();
    assert_eq!(refused.kind(), ErrorKind::Busy);
    index.sync(&store);
    assert_eq!((found("quill"), found("maps")), (ids([]), ids(["item:0"])));
    let held = json!(index.try_documents(&index.everything(), &["description", "facet"]).unwrap()).to_string();
    assert!(held.contains("maps") && !held.contains("Quill"), "{held}");
    store.given(json!([{"op": "model", "toml": open}]));
    index.sync(&store);
    assert_eq!(found("quill"), ids(["item:0"]));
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
