//! Each likely mistake gets a warning that says what was probably meant, and the sound change beside it gets none.

use rolestore::WriteOptions;
use serde_json::{Value, json};

use super::library;
use crate::sandbox::{Library, changes};

const ADA: &str = "ada@example.edu";
const BO: &str = "bo@example.edu";

fn role(op: &str, id: &str, role_type: &str, agent: &str, scope: &str) -> Value {
    json!({"op": op, "resource": id, "type": role_type, "agent": agent, "scope": scope})
}

fn grant(id: &str, role_type: &str, agent: &str) -> Value {
    role("grant", id, role_type, agent, "resource")
}

fn revoke(id: &str, role_type: &str, agent: &str) -> Value {
    role("revoke", id, role_type, agent, "resource")
}

fn put(id: &str, policy: &str) -> Value {
    json!({"op": "put", "resource": id, "governed_by": policy})
}

fn member(group: &str, agent: &str) -> Value {
    json!({"op": "add_member", "group": group, "member": agent})
}

/// `coll` governs `item` and `other`. Bo is in the stored group `staff`.
fn store(given: Value) -> Library {
    let store = Library::new();
    store.given(
        json!([{"op": "put", "resource": "coll"}, put("item", "coll"), put("other", "coll"), member("staff", BO)]),
    );
    store.given(given);
    store
}

fn said(store: &Library, actor: Option<&str>, batch: &Value) -> Vec<String> {
    let mut options = actor.map_or_else(WriteOptions::default, |actor| WriteOptions::as_actor(actor).unwrap());
    options.dry_run = true;
    let batch = if batch.is_array() { batch.clone() } else { json!([batch]) };
    store.apply_with(changes(&batch).unwrap(), &options).unwrap().warnings
}

/// Each change, or batch, gets one warning, which holds the text beside it. With no text it gets none.
#[track_caller]
fn warns(store: &Library, cases: &[(Value, &str)]) {
    for (batch, text) in cases {
        let said = said(store, None, batch);
        let is_right = if text.is_empty() { said.is_empty() } else { said.len() == 1 && said[0].contains(text) };
        assert!(is_right, "{batch}: expected {text:?}, got {said:?}");
    }
}

#[test]
fn each_removal_that_misses_says_what_it_may_have_been_aimed_at() {
    let store = store(json!([
        grant("item", "Viewer", "user:jdoe"),
        grant("item", "Editor", "staff"),
        grant("item", "Downloader", "public"),
        role("grant", "coll", "Downloader", "public", "policy"),
        {"op": "restrict", "resource": "other", "name": "donor", "only": ["staff"], "except": [ADA]},
        member("library", "staff"),
    ]));
    let leave = |group, agent| json!({"op": "remove_member", "group": group, "member": agent});
    warns(
        &store,
        &[
            (revoke("item", "Editor", "staff"), ""),
            (json!([role("revoke", "item", "Editor", "staff", "policy"), revoke("item", "Editor", "staff")]), ""),
            (
                json!([revoke("item", "Editor", "staff"), revoke("item", "Curator", ADA)]),
                "change 2: `item` does not grant Curator",
            ),
            (revoke("item", "Viewer", "jdoe"), "did you mean `user:jdoe`?"),
            (revoke("item", "Editor", "stuff"), "did you mean `staff`?"),
            (revoke("item", "Curator", "staff"), "they hold Editor there"),
            (revoke("item", "Editor", BO), "they still have it through `staff`"),
            (revoke("item", "Downloader", "public"), "revoke it on `coll`"),
            (json!({"op": "revoke_all", "resource": "item"}), "still grants Downloader to `public`"),
            (json!({"op": "unrestrict", "resource": "other", "name": "donors"}), "it has `donor`"),
            (json!({"op": "unrestrict", "resource": "other", "name": "donor"}), "also barred `ada@example.edu`"),
            (leave("staff", BO), ""),
            (leave("library", BO), "is still in `library`, through `staff`"),
            (leave("staff", ADA), "is not a member of `staff`"),
            (json!({"op": "remove_person", "person": "user:jdoe"}), ""),
            (json!({"op": "remove_person", "person": "JDoe"}), "did you mean `user:jdoe`?"),
            (json!({"op": "rename_agent", "old": "staff", "new": "Staff"}), ""),
            (json!({"op": "rename_agent", "old": "staf", "new": "team"}), "did you mean `staff`?"),
            (json!({"op": "delete_group", "group": "librarry"}), "did you mean `library`?"),
            (json!({"op": "delete", "resource": "itme"}), "no resource `itme`"),
        ],
    );
}

#[test]
fn a_name_that_nothing_knows_or_that_looks_like_another_is_questioned_wherever_it_is_used() {
    let store = store(json!([grant("other", "Viewer", "vouched"), member("visiting staff", "user:jdoe")]));
    let uses: [fn(&str) -> Value; 5] = [
        |agent| grant("item", "Viewer", agent),
        |agent| json!({"op": "replace", "resource": "item", "roles": [{"type": "Viewer", "agent": agent}]}),
        |agent| json!({"op": "restrict", "resource": "item", "name": "r", "only": [agent]}),
        |agent| json!({"op": "restrict", "resource": "item", "name": "r", "except": [agent]}),
        |agent| member("staff", agent),
    ];
    let names = [
        ("visiting staff", ""),
        ("vouched", ""),
        ("new@example.edu", ""),
        ("user:jdoe", ""),
        ("asmith", "a person is written `user:asmith`"),
        ("jdoe", "the person is written `user:jdoe`"),
        ("the public", "did you mean `public`?"),
        ("Everyone", "did you mean `public`?"),
        ("registered users", "did you mean `registered`?"),
        ("staf", "did you mean `staff`?"),
        ("user:JDoe", "differs from `user:jdoe` only by letter case"),
        ("visiting\u{a0}staff", "looks like `visiting staff`, and is another group: it has the character U+00A0"),
        ("visiting-staff", "looks like `visiting staff`"),
        ("st\u{430}ff", "looks like `staff`"),
        ("\u{ff53}taff", "looks like `staff`"),
        ("publi\u{441}", "looks like `public`"),
        ("bo@example.edu\u{200b}", "looks like `bo@example.edu`"),
        ("b0@example.edu", "looks like `bo@example.edu`"),
        ("new@example.edu\u{feff}", "U+FEFF, which does not show"),
    ];
    for change in uses {
        warns(&store, &names.map(|(agent, text)| (change(agent), text)));
    }
    warns(
        &store,
        &[
            (json!([grant("item", "Viewer", "new"), member("new", ADA)]), ""),
            (member("Staff", ADA), "differs from `staff`"),
            (json!([member("new", ADA), member("New", BO)]), "differs from `new`"),
        ],
    );
}

#[test]
fn what_stops_at_a_collection_is_questioned() {
    let store = store(json!([
        role("grant", "coll", "Viewer", "public", "policy"),
        {"op": "put", "resource": "empty", "kind": "Collection"},
    ]));
    let nothing_beneath = "on nothing that it governs";
    warns(
        &store,
        &[
            (grant("coll", "Editor", "staff"), nothing_beneath),
            (grant("empty", "Viewer", "staff"), nothing_beneath),
            (json!([put("file", "item"), grant("item", "Editor", BO)]), nothing_beneath),
            (json!({"op": "restrict", "resource": "coll", "name": "r", "only": ["staff"]}), nothing_beneath),
            (json!({"op": "restrict", "resource": "coll", "name": "r", "only": ["staff"], "scope": "resource"}), ""),
            (grant("item", "Editor", "staff"), ""),
            (grant("coll", "Viewer", "staff"), ""),
            (grant("coll", "Contributor", "staff"), ""),
            (json!([grant("coll", "Editor", BO), role("grant", "coll", "Downloader", BO, "policy")]), ""),
        ],
    );
}

#[test]
fn a_grant_that_a_restriction_cuts_down_names_it() {
    let restrict = |id, only: &[&str]| json!({"op": "restrict", "resource": id, "name": "licence", "scope": "both", "permissions": ["download"], "only": only, "until": "2090-01-01"});
    let store = store(json!([
        restrict("coll", &["staff"]),
        {"op": "put", "resource": "map"},
        restrict("map", &["campus"]),
        {"op": "group", "group": "campus", "networks": ["192.0.2.0/24"]},
        {"op": "restrict", "resource": "map", "name": "conflict", "except": [BO]},
        member("students", ADA),
    ]));
    let mut later = grant("item", "Downloader", ADA);
    later["from"] = json!("2090-01-01");
    warns(
        &store,
        &[
            (
                grant("item", "Downloader", ADA),
                "`licence` on a policy above `item` keeps download from `ada@example.edu` until 2090",
            ),
            (role("grant", "coll", "Downloader", "students", "policy"), "`licence` on `coll` keeps download"),
            (grant("map", "Viewer", BO), "it bars them"),
            (grant("item", "Downloader", BO), ""),
            (grant("item", "Viewer", ADA), ""),
            (grant("item", "Downloader", "public"), ""),
            (grant("map", "Downloader", ADA), ""),
            (later, ""),
            (json!([put("new", "coll"), grant("new", "Editor", ADA)]), ""),
            (
                json!({"op": "restrict", "resource": "map", "name": "conflict", "except": [ADA]}),
                "no longer bars `bo@example.edu`",
            ),
            (json!({"op": "restrict", "resource": "map", "name": "conflict", "except": [ADA, BO]}), ""),
        ],
    );
}

#[test]
fn exemptions_rosters_managers_and_object_policies_are_questioned_too() {
    let embargo = |id| json!({"op": "restrict", "resource": id, "name": "embargo", "only": [], "until": "2090-01-01"});
    let store = store(json!([
        embargo("item"),
        embargo("other"),
        {"op": "put", "resource": "coll", "creator_role": "Editor"},
        {"op": "put", "resource": "item", "creator_role": "Viewer"},
        {"op": "put", "resource": "map"},
        {"op": "restrict", "resource": "map", "name": "visibility", "object_policy": "internal"},
        {"op": "put", "resource": "chart"},
        {"op": "restrict", "resource": "chart", "name": "visibility", "only": [], "until": "2090-01-01"},
        member("library", "staff"),
        member("library", BO),
    ]));
    let exempt = |id, holder| json!({"op": "grant", "resource": id, "type": "Viewer", "agent": ADA, "despite": [{"resource": holder, "name": "embargo"}]});
    let roster = |members: &[&str]| json!({"op": "set_members", "group": "library", "members": members});
    let attach = |id| json!({"op": "restrict", "resource": id, "name": "visibility", "object_policy": "private"});
    warns(
        &store,
        &[
            (grant("item", "Viewer", ADA), "name it under `despite`"),
            (exempt("item", "item"), ""),
            (exempt("map", "other"), "does not reach `map`"),
            (grant("map", "Downloader", ADA), "`visibility` on `map` keeps download"),
            (attach("map"), ""),
            (attach("chart"), "it has no dates"),
            (roster(&[BO]), ""),
            (roster(&["staff"]), "is still in `library`, through `staff`"),
            (roster(&[BO, "staf"]), "did you mean `staff`?"),
            (json!({"op": "group", "group": "staff", "managers": ["jdoe"]}), "`user:jdoe`"),
            (json!({"op": "put", "resource": "coll", "creator_role": null}), ""),
            (json!({"op": "put", "resource": "item", "creator_role": null}), "still gives Editor to whoever creates"),
        ],
    );
}

#[test]
fn a_move_that_keeps_wider_access_names_the_role() {
    let store = store(json!([
        {"op": "put", "resource": "closed"},
        role("grant", "closed", "Viewer", "staff", "policy"),
        put("file", "other"),
        grant("file", "Viewer", "registered"),
        grant("item", "Downloader", "staff"),
        put("plain", "coll"),
        grant("plain", "Viewer", "staff"),
        grant("plain", "Editor", ADA),
        {"op": "put", "resource": "apart", "governed_by": "coll", "inherit": false},
    ]));
    warns(
        &store,
        &[
            (put("item", "closed"), "`item` keeps its own grant of Downloader to `staff`"),
            (put("other", "closed"), "`file`, beneath `other`, keeps its own grant of Viewer to `registered`"),
            (put("apart", "closed"), "its `inherit` is false"),
            (put("plain", "closed"), ""),
            (json!([put("item", "closed"), revoke("item", "Downloader", "staff")]), ""),
        ],
    );
}

#[test]
fn an_actor_is_warned_alike_whatever_is_hidden_from_them() {
    let visible = [
        json!({"op": "put", "resource": "mine"}),
        grant("mine", "Curator", ADA),
        grant("item", "Curator", ADA),
        role("grant", "coll", "Viewer", "staff", "policy"),
    ];
    let hidden = [put("beneath", "item"), grant("other", "Viewer", "user:spy"), grant("other", "Viewer", "moles")];
    let stores = [store(json!(visible)), store(json!([&visible[..], &hidden].concat()))];
    let batches = [
        grant("item", "Editor", BO),
        grant("mine", "Viewer", "user:Spy"),
        grant("mine", "Viewer", "spy"),
        grant("mine", "Viewer", "moles"),
        revoke("item", "Viewer", "staff"),
    ];
    let answers = stores.each_ref().map(|store| batches.each_ref().map(|batch| said(store, Some(ADA), batch)));
    assert_eq!(answers[0], answers[1]);
    assert_eq!(answers[0][4], ["a policy above `item` still grants Viewer to `staff` in policy scope"]);
    assert_ne!(answers[1], batches.each_ref().map(|batch| said(&stores[1], None, batch)));
}

#[test]
fn bulk_under_counts_what_it_leaves_out_and_json_has_the_warnings() {
    let terminal = library();
    let ran = terminal.ok("--json bulk --under coll grant Viewer staff");
    assert!(ran.json()["warnings"][0].as_str().unwrap().contains("leaves out 1 resource further down"), "{ran:?}");
    assert!(ran.err.contains("leaves out"), "{ran:?}");
    for line in [
        "--under coll grant Editor staff --scope both",
        "--beneath coll revoke Viewer staff",
        "--under coll embargo --until 2090-01-01",
    ] {
        assert_eq!(terminal.ok(&format!("bulk {line}")).err, "", "{line}");
    }
}
