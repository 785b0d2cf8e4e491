//! A restriction that is defined once in the model, and attached to many resources.

use rolestore::Restrict;

use super::*;
use crate::sandbox::Terminal;

const POLICY: &str = "\n[object_policies.licence]\npermissions = ['download']\nonly = ['campus']\n";

/// The public has a role on everything, and `licence` is attached to two items of three.
fn licensed() -> Library {
    let model: Model = format!("{}{POLICY}", Model::preset("escidoc").unwrap()).parse().unwrap();
    let store = Library::with_model(&model);
    let items = ["a", "b", "c"].map(|id| under("coll", id));
    store.given(json!([
        put("coll", json!({})),
        items[0],
        items[1],
        items[2],
        grant("coll", "Downloader", "public", "policy")
    ]));
    store.given(json!([enrol("campus", ADA), enrol("alumni", BO)]));
    store.apply(["a", "b"].map(|id| Restrict::attach(id, "licence", &model).unwrap().into())).unwrap();
    store
}

fn downloadable(store: &Library, person: &str) -> String {
    let found = found(store, Search::new("").permission("download"), &user(person));
    let checked = ["a", "b", "c"].into_iter().filter(|id| store.check(id, "download", &user(person)).unwrap());
    assert_eq!(found, Vec::from_iter(checked));
    found.concat()
}

#[test]
fn one_edit_of_the_model_changes_every_resource_that_attaches_it() {
    let store = licensed();
    assert_eq!([ADA, BO].map(|person| downloadable(&store, person)), ["abc", "c"]);
    let why = store.view().unwrap().explain("a", "download", &user(BO)).unwrap().sentences.join(" ");
    assert!(why.contains("admits only `campus`, by the object policy `licence`"), "{why}");
    let joining = json!(preview(&store, None, json!([enrol("campus", CY)])).impact.unwrap().gains);
    assert_eq!((&joining[0]["agent"], &joining[0]["examples"]), (&json!(CY), &json!(["a", "b"])));
    assert_eq!(amend_model(&store, "[\"campus\"]", "[\"alumni\"]").unwrap().changed, 1);
    assert_eq!([ADA, BO].map(|person| downloadable(&store, person)), ["c", "abc"]);
}

#[test]
fn nothing_leaves_an_attachment_without_its_policy_or_the_policy_without_its_group() {
    let store = licensed();
    let error = |change| store.attempt(None, json!([change])).unwrap_err().to_string();
    assert!(
        amend_model(&store, "object_policies.licence", "object_policies.other")
            .unwrap_err()
            .to_string()
            .contains("drops `licence`")
    );
    assert!(
        amend_model(&store, "\"campus\"", "\"bo@example.edu\"").unwrap_err().to_string().contains("names a person")
    );
    assert!(error(json!({"op": "delete_group", "group": "campus"})).contains("the object policy `licence` names it"));
    assert!(
        error(json!({"op": "rename_agent", "old": "campus", "new": "site"}))
            .contains("the object policy `licence` names it")
    );
    assert!(
        error(json!({"op": "restrict", "resource": "a", "name": "licence", "only": ["alumni"]}))
            .contains("no terms of its own")
    );
    assert!(
        error(json!({"op": "restrict", "resource": "c", "name": "licence", "object_policy": "license"}))
            .contains("unknown object policy")
    );
}

#[test]
fn the_levels_of_visibility_are_object_policies_that_replace_each_other() {
    let terminal = Terminal::empty();
    terminal.ok("init --model escidoc");
    terminal.ok("put item --creator-role Depositor");
    terminal.ok("grant item Downloader public");
    terminal.ok("grant item PrivilegedViewer bo@example.edu");
    terminal.ok("restrict item aside --role Manager --except cy@example.edu");
    let downloaders = |terminal: &Terminal| {
        ["", "--group organisation", "--user bo@example.edu"]
            .map(|caller| terminal.run(&format!("check item download {caller}")).status == 0)
    };
    for (command, expected) in [
        ("attach item organisation", [false, true, false]),
        ("attach item internal", [false, false, false]),
        ("visibility item organisation", [false, true, false]),
        ("attach item institute", [false, false, false]),
        ("attach item public", [true, true, true]),
        ("attach item privileged", [false, false, true]),
    ] {
        terminal.ok(command);
        assert_eq!(downloaders(&terminal), expected, "{command}");
    }
    for format in ["jsonl", "turtle"] {
        let copy = Terminal::new();
        copy.run_args(&["import", "-"], terminal.ok(&format!("export --format {format}")).out.as_bytes()).exits(0);
        assert_eq!(copy.ok("show item --json").json(), terminal.ok("show item --json").json(), "{format}");
    }
}
