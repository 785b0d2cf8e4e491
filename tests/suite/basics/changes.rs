use rolestore::{Caller, Change, ErrorKind, OpenOptions, RoleStore, SparqlAnswer};
use serde_json::json;

use crate::sandbox::Library;

#[test]
fn a_batch_that_changes_nothing_makes_no_revision() {
    let store = Library::new();
    let batch = json!([
        {"op":"grant","resource":"item:1","type":"metadata editor","agent":"staff"},
        {"op":"put","resource":"item:1","governed_by":"coll:1"},
        {"op":"put","resource":"coll:1"},
        {"op":"revoke_all","resource":"item:2"},
        {"op":"delete","resource":"item:2"},
    ]);
    let (first, again) = (store.given(batch.clone()), store.given(batch));
    assert_eq!([(first.revision, first.changed), (again.revision, again.changed)], [(1, 3), (1, 0)]);
}

#[test]
fn every_bad_change_is_named_with_its_place() {
    let store = Library::new();
    let error = store
        .attempt(None, json!([
            {"op":"put","resource":"item:1"},
            {"op":"grant","resource":"item:1","type":"Veiwer","agent":"public"},
            {"op":"grant","resource":"item:1","type":"Viewer","agent":"public","from":"2030-01-01","until":"2030-01-01"},
            {"op":"restrict","resource":"item:1","name":"x","only":[],"permissions":["downlaod"]},
        ]))
        .unwrap_err();
    let said: Vec<_> =
        error.problems().iter().map(|problem| (problem.origin().number().unwrap(), problem.help())).collect();
    assert_eq!(said, [(2, Some("did you mean `Viewer`?")), (3, None), (4, Some("did you mean `download`?"))]);
    assert_eq!(store.revision().unwrap(), 0);
}

#[test]
fn a_revoke_on_a_mistyped_resource_is_an_error() {
    let error =
        Library::new().attempt(None, json!([{"op":"revoke","resource":"itme:1","type":"Viewer","agent":"public"}]));
    assert_eq!(error.unwrap_err().to_string(), "unknown resource `itme:1`");
}

#[test]
fn what_is_accepted_but_odd_gives_a_warning() {
    let store = Library::new();
    store.given(json!([{"op":"put","resource":"r"}, {"op":"grant","resource":"r","type":"Viewer","agent":"staff","until":"2001-01-01"}]));
    for (change, warning) in [
        (
            json!({"op":"grant","resource":"r","type":"Viewer","agent":"Staff"}),
            "differs from `staff` only by letter case",
        ),
        (json!({"op":"grant","resource":"r","type":"Viewer","agent":"staff"}), "is not active now"),
        (json!({"op":"restrict","resource":"r","name":"x","except":["stuff"]}), "names the unknown group `stuff`"),
        (json!({"op":"grant","resource":"r","type":"Viewer","agent":"Ada <ada@example.edu>"}), "is taken as a group"),
    ] {
        let warnings = store.given(json!([change])).warnings;
        assert!(warnings.iter().any(|said| said.contains(warning)), "{warnings:?}");
    }
    assert_eq!(
        store.given(json!([{"op":"grant","resource":"r","type":"Editor","agent":"bo@example.edu"}])).warnings,
        [""; 0]
    );
}

#[test]
fn a_removal_that_misses_says_what_still_stands() {
    let store = Library::new();
    store.given(json!([
        {"op":"put","resource":"coll"},
        {"op":"put","resource":"item","governed_by":"coll"},
        {"op":"grant","resource":"coll","type":"Viewer","agent":"staff","scope":"policy"},
        {"op":"restrict","resource":"coll","name":"embargo","scope":"both","only":[]},
    ]));
    let revoke = |id, scope| json!({"op":"revoke","resource":id,"type":"viewer","agent":"staff","scope":scope});
    let unrestrict = json!({"op":"unrestrict","resource":"item","name":"embargo"});
    for (change, warning) in [
        (revoke("coll", "resource"), "`coll` still grants Viewer to `staff` in policy scope"),
        (
            revoke("item", "resource"),
            "a policy above `item` still grants Viewer to `staff` in policy scope; revoke it on `coll`",
        ),
        (unrestrict, "the restriction `embargo` of a policy above `item` still reaches it; lift it on `coll`"),
    ] {
        assert_eq!(store.given(json!([change])).warnings, [warning]);
    }
    let in_both_scopes = json!([revoke("coll", "resource"), revoke("coll", "policy")]);
    assert_eq!(store.given(in_both_scopes.clone()).warnings, [""; 0]);
    assert_eq!(
        store.given(in_both_scopes).warnings,
        ["change 1: `coll` does not grant Viewer to `staff`, so nothing is revoked"]
    );
}

#[test]
fn a_new_group_named_like_a_known_persons_id_gives_a_warning() {
    let store = Library::new();
    store.given(json!([{"op":"put","resource":"item"}, {"op":"add_member","group":"staff","member":"user:jdoe"}]));
    let warnings = store.given(json!([{"op":"grant","resource":"item","type":"Viewer","agent":"jdoe"}])).warnings;
    assert_eq!(warnings, ["`jdoe` is taken as a group; the person is written `user:jdoe`"]);
}

#[test]
fn an_empty_file_is_no_model() {
    assert_eq!(" \n".parse::<rolestore::Model>().unwrap_err().message(), "the model is empty");
}

#[test]
fn a_policy_change_writes_only_the_policy() {
    let store = Library::new();
    let items = (0..50).map(|n| json!({"op":"put","resource":format!("item:{n}"),"governed_by":"coll:1"}));
    store.given(items.chain([json!({"op":"put","resource":"coll:1"})]).collect());
    let stored = || std::fs::metadata(store.path().join("journal")).unwrap().len();
    let before = stored();
    let outcome =
        store.given(json!([{"op":"grant","resource":"coll:1","type":"Viewer","agent":"public","scope":"policy"}]));
    assert!(store.check("item:49", "read", &Caller::anonymous()).unwrap());
    assert_eq!(outcome.changed, 1);
    assert!(stored() - before < 500, "{} bytes", stored() - before);
}

#[test]
fn a_type_that_the_model_respells_is_still_found_by_queries() {
    let store = Library::new();
    store.given(
        json!([{"op":"put","resource":"r"}, {"op":"grant","resource":"r","type":"MetadataEditor","agent":"public"}]),
    );
    let toml = store.model().unwrap().to_toml().replace("roles.MetadataEditor", "roles.metadata-editor");
    assert_eq!(store.apply([Change::model(toml.parse().unwrap())]).unwrap().changed, 1);
    assert_eq!(store.sparql("ASK { ?role roles:type 'metadata-editor' }").unwrap(), SparqlAnswer::Boolean(true));
    assert!(store.check("r", "update", &Caller::anonymous()).unwrap());
}

#[test]
fn a_model_cannot_drop_what_a_restriction_or_a_user_group_uses() {
    let model = "[permissions]\nread = ''\nupdate = ''\n[roles.A]\npermissions = []\n[roles.B]\npermissions = []\n";
    let store = Library::with_model(&model.parse().unwrap());
    store.given(json!([
        {"op":"put","resource":"r"},
        {"op":"restrict","resource":"r","name":"x","permissions":["update"],"only_roles":["A"]},
        {"op":"group","group":"g","role":"B"},
    ]));
    for (name, user) in [("update", "r"), ("A", "r"), ("B", "g")] {
        let without =
            model.replace(&format!("\n{name} ="), "\nother =").replace(&format!("roles.{name}"), "roles.Other");
        let error = store.apply([Change::model(without.parse().unwrap())]).unwrap_err();
        assert_eq!(error.message(), format!("the model drops `{name}`, which `{user}` still uses"));
    }
}

#[test]
fn a_store_is_open_in_one_place_at_a_time() {
    let store = Library::new();
    let mut options = OpenOptions::default();
    options.no_wait = true;
    assert_eq!(RoleStore::open_with(store.path(), &options).unwrap_err().kind(), ErrorKind::Busy);
}

#[test]
fn an_error_of_the_system_is_given_as_the_source() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let error =
        RoleStore::create(file.path().join("store"), &rolestore::Model::preset("default").unwrap()).err().unwrap();
    let source = std::error::Error::source(&error).unwrap().downcast_ref::<std::io::Error>();
    assert_eq!(source.unwrap().kind(), std::io::ErrorKind::NotADirectory, "{error}");
}
