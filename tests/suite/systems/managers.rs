//! Those who keep the list of one group, and hold no role.

use super::*;

fn managed_by(group: &str, manager: &str) -> Value {
    json!({"op": "group", "group": group, "managers": [manager]})
}

fn withdraw(group: &str, member: &str) -> Value {
    with(enrol(group, member), json!({"op": "remove_member"}))
}

/// Cy is in `office`, which manages `lab`, which may read `item`.
fn lab() -> Library {
    let store = Library::new();
    store.given(json!([
        put("item", json!({})),
        grant("item", "Viewer", "lab", "resource"),
        enrol("office", CY),
        managed_by("lab", "office")
    ]));
    store
}

#[test]
fn a_manager_adds_redates_and_removes_persons() {
    let store = lab();
    let steps = [
        (enrol("lab", BO), true),
        (with(enrol("lab", BO), json!({"from": "2080-01-01"})), false),
        (withdraw("lab", BO), false),
    ];
    for (change, reads) in steps {
        assert_eq!(store.attempt(Some(CY), json!([change])).unwrap().changed, 1);
        assert_eq!(store.check("item", "read", &user(BO)).unwrap(), reads);
    }
    store.undo(4, &WriteOptions::as_actor(CY).unwrap()).unwrap();
    assert_eq!(store.view().unwrap().group("lab").unwrap().members.len(), 1);
}

#[test]
fn a_manager_does_nothing_else() {
    let store = lab();
    for (change, why) in [
        (enrol("lab", CY), "their own membership"),
        (enrol("lab", "registered"), "only persons"),
        (enrol("office", BO), "that is for superusers"),
        (managed_by("lab", BO), "that is for superusers"),
        (json!({"op": "group", "group": "lab", "domains": ["example.edu"]}), "that is for superusers"),
        (json!({"op": "delete_group", "group": "lab"}), "that is for superusers"),
        (grant("item", "Viewer", BO, "resource"), "do not hold grant"),
    ] {
        refused(store.attempt(Some(CY), json!([enrol("lab", ADA), change])), why);
    }
}

#[test]
fn managers_do_not_count_within_the_superusers_or_a_barred_group_or_once_their_own_membership_is_over() {
    let later = |change| with(change, json!({"from": "2080-01-01"}));
    let bar = json!({"op": "restrict", "resource": "item", "name": "bar", "except": ["outer"]});
    for (given, why) in [
        (json!([later(enrol("rolestore-admins", "lab"))]), "its members are superusers"),
        (json!([later(enrol("outer", "lab")), later(bar)]), "a restriction excludes its members"),
        (json!([with(enrol("office", CY), json!({"until": "2020-01-01"}))]), "that is for superusers"),
    ] {
        let store = lab();
        store.given(json!([enrol("lab", ADA)]));
        store.given(given);
        for change in [enrol("lab", BO), withdraw("lab", ADA)] {
            refused(store.attempt(Some(CY), json!([change])), why);
        }
    }
}

#[test]
fn a_manager_does_not_remove_the_last_who_can_grant() {
    let store = lab();
    store.given(json!([grant("item", "Curator", "lab", "resource"), enrol("lab", ADA)]));
    refused(store.attempt(Some(CY), json!([withdraw("lab", ADA)])), "nobody but superusers able to grant");
}

#[test]
fn a_manager_who_is_renamed_removed_or_deleted_is_so_in_the_list() {
    let store = lab();
    let managers_after = |change| {
        store.given(json!([{"op": "group", "group": "lab", "managers": ["office", ADA]}]));
        store.given(json!([change]));
        json!(store.view().unwrap().group("lab").unwrap().definition.managers)
    };
    assert_eq!(managers_after(json!({"op": "rename_agent", "old": ADA, "new": BO})), json!([BO, "office"]));
    assert_eq!(managers_after(json!({"op": "remove_person", "person": ADA})), json!(["office"]));
    assert_eq!(managers_after(json!({"op": "delete_group", "group": "office"})), json!([ADA]));
}

/// A journal that Ada made as the site's administrator, and that Bo manages.
fn journal() -> Library {
    let model = Model::preset("ojs").unwrap();
    let store = Library::with_model(&model);
    store.apply(model.initial_changes()).unwrap();
    store.given(json!([grant("site", "SiteAdmin", ADA, "policy")]));
    store.create_context(Put::new("optics").unwrap(), &WriteOptions::as_actor(ADA).unwrap()).unwrap();
    store.given(json!([enrol("optics/managers", BO)]));
    store
}

#[test]
fn a_subscription_manager_adds_and_ends_readers_and_nobody_else() {
    let store = journal();
    store.attempt(Some(BO), json!([enrol("optics/subscription_managers", CY)])).unwrap();
    store
        .attempt(Some(CY), json!([with(enrol("optics/readers", "user:dee"), json!({"until": "2080-01-01"}))]))
        .unwrap();
    let downloads = |now| store.check("optics", "download", &caller(json!({"user": "dee", "now": now}))).unwrap();
    assert_eq!(["2079-01-01", "2080-01-01"].map(downloads), [true, false]);
    refused(store.attempt(Some(CY), json!([enrol("optics/reviewers", "user:dee")])), "that is for superusers");
    refused(store.attempt(Some(BO), json!([managed_by("optics/editors", CY)])), "may not set the managers");
}

#[test]
fn a_journals_manager_does_not_enrol_the_managers_of_a_group_that_reaches_beyond_it() {
    let store = journal();
    store.given(json!([grant("site", "Reader", "campus", "policy"), managed_by("campus", "optics/designers")]));
    refused(store.attempt(Some(BO), json!([enrol("optics/designers", CY)])), "reaches beyond");
}

#[cfg(feature = "server")]
#[test]
fn a_subscription_manager_lists_the_readers_over_http_and_no_other_group() {
    let terminal = crate::sandbox::Terminal::empty();
    for line in [
        "init --model ojs",
        "create-context optics",
        "group add-member optics/subscription_managers ada@example.edu",
        "group add-member optics/readers bo@example.edu --until 2140-01-01 --actor ada@example.edu",
        "group add-member consortium optics/readers",
    ] {
        terminal.ok(line);
    }
    let server = crate::service::harness::Server::start(terminal);
    let token = server.token("desk --person ada@example.edu");
    let ask = |group: &str| server.post("/v1/group", &token, json!({"group": group}));
    let readers = ask("optics/readers").is(200).json();
    assert_eq!(readers["member_dates"], json!({BO: {"until": "2140-01-01T00:00:00Z"}}));
    assert_eq!(readers["member_of"], json!([]));
    let [hidden, absent] = ["consortium", "nothing"].map(|group| ask(group).is(403).text.replace(group, "GROUP"));
    assert_eq!(hidden, absent);
}
