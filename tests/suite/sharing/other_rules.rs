//! Where exemptions and links meet guarded fields, items, object policies, creator roles and covered role types.

use rolestore::sharing::NewShare;
use rolestore::{Caller, ErrorKind, Model, Search};
use serde_json::{Value, json};

use super::{ADA, BO, CY, assert_fails, bearer, by, examiners_link, found, owner, scene, theses, user};
use crate::sandbox::Library;

/// The theses, under the default model with more keys before it and more tables after it.
fn theses_with(keys: &str, tables: &str) -> Library {
    let model = format!("{keys}\n{}\n{tables}", Model::preset("default").unwrap().to_toml());
    let store = Library::with_model(&model.parse().unwrap());
    store.given(scene());
    store
}

fn exempting(resource: &str, role_type: &str, name: &str) -> Value {
    json!({"op": "grant", "resource": resource, "type": role_type, "agent": BO, "despite": [name]})
}

fn held(store: &Library, id: &str) -> Vec<String> {
    store.read(|view| view.permissions(id, &user(BO))).unwrap()
}

#[test]
fn a_guarded_field_opens_only_if_the_exemption_itself_conveys_its_permission() {
    let store = theses_with("", "[fields]\ndonor = { read = 'download' }");
    store.given(json!([{"op": "put", "resource": "a", "fields": {"donor": ["Quill"]}}]));
    let finds_donor = |caller: &Caller| store.search(&Search::new("Quill"), caller).unwrap().total == 1;
    // The public's Downloader role is theirs too, and stays under the embargo.
    store.given(json!([exempting("a", "Viewer", "embargo")]));
    assert!(found(&store, &user(BO)) == ["a"] && !finds_donor(&user(BO)));
    assert!(finds_donor(&bearer(&store.create_share(&examiners_link(), &owner()).unwrap())));
}

#[test]
fn a_file_stays_closed_while_its_item_is_and_the_maker_of_the_link_is_told() {
    let store = theses_with("item_kinds = ['Item']", "");
    store.given(json!([{"op": "put", "resource": "a", "kind": "Item"}]));
    let to_file = NewShare::new("a/pdf", "Downloader", "2080-01-01").unwrap().despite("embargo").unwrap();
    let to_file = store.create_share(&to_file, &by(ADA)).unwrap();
    assert_eq!(to_file.outcome.warnings, ["`a/pdf` is in an item that the link may not read; share the item instead"]);
    assert!(found(&store, &bearer(&to_file)).is_empty());

    let to_item = store.create_share(&examiners_link(), &by(ADA)).unwrap();
    assert!(to_item.outcome.warnings.is_empty());
    assert_eq!(found(&store, &bearer(&to_item)), ["a", "a/pdf"]);
}

#[test]
fn a_role_that_lists_a_restriction_is_not_set_aside_by_it_unless_its_holder_is_excluded() {
    let store = Library::new();
    store.given(json!([
        {"op": "put", "resource": "a"},
        {"op": "restrict", "resource": "a", "name": "staff-only", "roles": ["Editor", "Downloader"], "only": ["staff"]},
        {"op": "grant", "resource": "a", "type": "Editor", "agent": BO},
        exempting("a", "Downloader", "staff-only"),
    ]));
    assert_eq!(held(&store, "a"), ["download", "read"]);
    store.given(json!([{"op": "restrict", "resource": "a", "name": "staff-only", "except": [BO]}]));
    assert!(held(&store, "a").is_empty());
}

#[test]
fn a_role_that_is_set_aside_exempts_from_nothing() {
    let store = theses();
    store.given(json!([
        {"op": "restrict", "resource": "a", "name": "no-editors", "roles": ["Editor"], "only": []},
        exempting("a", "Editor", "embargo"),
    ]));
    assert!(held(&store, "a").is_empty());
}

#[test]
fn a_restriction_that_attaches_an_object_policy_is_passed_like_any_other() {
    let store = theses_with("", "[object_policies.campus]\npermissions = ['download']\nonly = ['campus']");
    store.given(json!([
        {"op": "unrestrict", "resource": "coll", "name": "embargo"},
        {"op": "restrict", "resource": "a", "name": "campus", "object_policy": "campus"},
    ]));
    assert_eq!(held(&store, "a"), ["read"]);
    store.given(json!([exempting("a", "Downloader", "campus")]));
    assert_eq!(held(&store, "a"), ["download", "read"]);
}

#[test]
fn a_depositor_keeps_their_creator_role_beside_a_link_made_in_the_same_deposit() {
    let store = Library::new();
    store.given(json!([
        {"op": "put", "resource": "coll", "creator_role": "Curator"},
        {"op": "grant", "resource": "coll", "type": "Contributor", "agent": "registered"},
    ]));
    let link = "0".repeat(32);
    let deposit = json!([
        {"op": "put", "resource": "a", "governed_by": "coll"},
        {"op": "share", "resource": "a", "share": link, "type": "Viewer", "until": "2080-01-01"},
    ]);
    store.attempt(Some(BO), deposit).unwrap();
    assert!(store.check("a", "grant", &user(BO)).unwrap());
}

#[test]
fn an_exempt_curator_is_nobody_who_could_grant() {
    let store = Library::new();
    store.given(json!([
        {"op": "put", "resource": "a"},
        {"op": "grant", "resource": "a", "type": "Curator", "agent": CY},
        {"op": "restrict", "resource": "a", "name": "seal", "only": [CY]},
        exempting("a", "Curator", "seal"),
    ]));
    let leaving = json!([{"op": "revoke", "resource": "a", "type": "Curator", "agent": CY}]);
    assert_fails(store.attempt(Some(CY), leaving), ErrorKind::Refused, "nobody but superusers able to grant");
}

#[test]
fn whoever_changes_a_restriction_is_told_of_the_exemptions_that_still_pass_it() {
    let store = theses();
    store.given(json!([{"op": "put", "resource": "vault"}]));
    store.given(json!([{"op": "grant", "resource": "vault", "type": "Viewer", "agent": BO,
                        "despite": [{"resource": "coll", "name": "embargo"}]}]));
    let extend = |until: &str| {
        let change = json!([{"op": "restrict", "resource": "coll", "name": "embargo", "until": until}]);
        store.attempt(Some(ADA), change).unwrap().warnings
    };
    assert!(extend("2091-01-01").is_empty());
    store.create_share(&examiners_link(), &owner()).unwrap();
    assert!(extend("2091-01-01").is_empty());
    assert_eq!(extend("2092-01-01"), ["exemptions still pass the restriction `embargo` on `coll`, such as one on `a`"]);
}

#[test]
fn nobody_logs_in_as_another_on_the_strength_of_an_exemption() {
    let store = theses_with("", "[operations.log_in_as]\nany_role = ['Viewer']");
    store.given(json!([
        {"op": "put", "resource": "desk"},
        {"op": "grant", "resource": "desk", "type": "Viewer", "agent": BO},
        {"op": "put", "resource": "map"},
        {"op": "restrict", "resource": "map", "name": "seal", "only": ["dee@example.org"]},
        {"op": "grant", "resource": "map", "type": "Curator", "agent": "dee@example.org"},
        exempting("map", "Curator", "seal"),
    ]));
    let as_dee = by("dee@example.org").impersonated_by(BO).unwrap();
    assert_fails(store.apply_with([], &as_dee), ErrorKind::Refused, "holds a permission that they lack");
    store.given(json!([{"op": "unrestrict", "resource": "map", "name": "seal"}]));
    store.apply_with([], &as_dee).unwrap();
}
