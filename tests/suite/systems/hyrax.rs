//! The `hyrax` preset, on decisions that are model-labelled from Hyrax's specs of collections, admin sets and file sets.

use super::*;

const PERMISSIONS: [&str; 4] = ["read", "view_admin_show", "deposit", "edit"];
const OPERATIONS: [&str; 3] = ["update", "destroy", "versions"];

fn actions(store: &Library, resource: &str, caller: &Caller) -> String {
    let permitted = PERMISSIONS.into_iter().filter(|name| store.check(resource, name, caller).unwrap());
    let performed = OPERATIONS.into_iter().filter(|name| store.authorize(name, resource, caller).unwrap().allowed);
    Vec::from_iter(permitted.chain(performed)).join(" ")
}

#[test]
fn each_participant_of_a_collection_or_an_admin_set_has_the_abilities_that_hyrax_gives_them() {
    let store = Library::with_model(&Model::preset("hyrax").unwrap());
    store.given(json!([put("set", json!({})), put("default", json!({})), enrol("rolestore-admins", "user:admin")]));
    for role_type in ["Manager", "Depositor", "Viewer", "Editor", "Reader"] {
        store.given(json!([grant("set", role_type, &format!("user:{role_type}"), "resource")]));
    }
    store.given(json!([grant("default", "OpenDepositor", "registered", "resource")]));
    let everything = "read view_admin_show deposit edit update destroy versions";
    for (person, expected) in [
        ("admin", everything),
        ("Manager", everything),
        ("Depositor", "read view_admin_show deposit"),
        ("Viewer", "read view_admin_show"),
        ("Editor", "read edit update destroy versions"),
        ("Reader", "read"),
        ("stranger", ""),
    ] {
        assert_eq!(actions(&store, "set", &user(person)), expected, "{person}");
        let anywhere = store.search(&Search::new("").permission("view_admin_show"), &user(person)).unwrap();
        assert_eq!(anywhere.total > 0, expected.contains("view_admin_show"), "{person}");
    }
    assert_eq!(actions(&store, "default", &user("stranger")), "deposit");
    assert_eq!(actions(&store, "default", &Caller::anonymous()), "");
}

#[test]
fn a_depositor_edits_their_own_work_and_its_files_and_a_manager_edits_every_work() {
    let store = Library::with_model(&Model::preset("hyrax").unwrap());
    store.given(json!([
        put("set", json!({"creator_role": "Editor"})),
        grant("set", "OpenDepositor", "registered", "resource"),
        grant("set", "Editor", CY, "policy"),
    ]));
    store.attempt(Some(ADA), json!([under("set", "work"), under("work", "file")])).unwrap();
    let edits = "read edit update destroy versions";
    assert_eq!([ADA, BO, CY].map(|person| actions(&store, "work", &user(person))), [edits, "", edits]);
    assert_eq!([ADA, BO].map(|person| actions(&store, "file", &user(person))), [edits, ""]);
}

#[test]
fn a_lock_that_would_leave_a_work_open_to_change_is_refused() {
    let refusal = rolestore::Restrict::lock("work", &Model::preset("hyrax").unwrap()).unwrap_err();
    assert!(refusal.to_string().contains("a lock would stop no change"), "{refusal}");
}
