//! A search decides many resources at once, and must still tell the holder of a listed restriction from its like.

use rolestore::{Caller, Model, Search};
use serde_json::{Value, json};

use super::{BO, found};
use crate::sandbox::Library;

const WORKS: usize = 40;

fn ids() -> impl Iterator<Item = String> {
    (0..WORKS).flat_map(|number| [format!("work:{number}"), format!("work:{number}/pdf")])
}

/// A large collection of works that each have their own embargo, and are alike in all else.
fn embargoed_works() -> Library {
    let model = Model::preset("default").unwrap().to_toml().to_owned() + "[operations.view]\npermission = \"read\"\n";
    let store = Library::with_model(&model.parse().unwrap());
    let mut batch = vec![json!({"op": "put", "resource": "coll"})];
    for work in (0..WORKS).map(|number| format!("work:{number}")) {
        batch.push(json!({"op": "put", "resource": work, "governed_by": "coll"}));
        batch.push(json!({"op": "put", "resource": format!("{work}/pdf"), "governed_by": work}));
        batch.push(json!({"op": "restrict", "resource": work, "name": "embargo", "scope": "both", "only": []}));
    }
    store.given(json!(batch));
    store
}

fn exempting(holder: &str, scope: &str, agent: &str, work: &str) -> Value {
    json!({"op": "grant", "resource": holder, "type": "Viewer", "agent": agent, "scope": scope,
           "despite": [{"resource": work, "name": "embargo"}]})
}

#[track_caller]
fn assert_finds(store: &Library, caller: &Caller, expected: &[&str]) {
    let allowed = Vec::from_iter(ids().filter(|id| store.check(id, "read", caller).unwrap()));
    assert_eq!(allowed, expected);
    assert_eq!(found(store, caller), expected);
    let mut by_operation = Search::new("").all();
    by_operation.operation = Some("view".to_owned());
    assert_eq!(store.search(&by_operation, caller).unwrap().total, expected.len() as u64);
}

#[test]
fn an_exemption_on_a_large_policy_opens_the_one_work_that_it_lists() {
    for agent in ["public", "registered", "staff", BO] {
        let store = embargoed_works();
        let bo = Caller::user(BO).unwrap().with_group("staff").unwrap();
        assert_finds(&store, &bo, &[]);
        store.given(json!([exempting("coll", "policy", agent, "work:7")]));
        assert_finds(&store, &bo, &["work:7", "work:7/pdf"]);
        store.reindex().unwrap();
        assert_finds(&store, &bo, &["work:7", "work:7/pdf"]);
        assert_eq!(found(&store, &Caller::anonymous()).len(), if agent == "public" { 2 } else { 0 });
        store.given(json!([{"op": "put", "resource": "work:8/pdf", "governed_by": "work:7"}]));
        assert_finds(&store, &bo, &["work:7", "work:7/pdf", "work:8/pdf"]);
    }
}

#[test]
fn the_same_assertion_on_another_work_opens_nothing() {
    let store = embargoed_works();
    assert_finds(&store, &Caller::anonymous(), &[]);
    for scope in ["resource", "policy"] {
        store.given((0..WORKS).map(|number| exempting(&format!("work:{number}"), scope, "public", "work:7")).collect());
    }
    assert_finds(&store, &Caller::anonymous(), &["work:7", "work:7/pdf"]);
    store.reindex().unwrap();
    assert_finds(&store, &Caller::anonymous(), &["work:7", "work:7/pdf"]);
    let public = store.read(|view| view.report("public", &Default::default())).unwrap();
    assert_eq!(Vec::from_iter(public.rows.iter().map(|row| &row[0])), ["work:7", "work:7/pdf"]);
}
