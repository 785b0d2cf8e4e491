//! PKP's user groups.

use serde_json::json;

use super::*;
use crate::sandbox::outside_data;

fn groups(elements: &str) -> Source<'static> {
    let xml = format!("<?xml version='1.0'?>\n<!DOCTYPE groups SYSTEM 'userGroups.dtd'>\n<groups>{elements}</groups>");
    file("userGroups.xml", xml).about("tides").unwrap()
}

/// The role, context and stages of a user group.
fn binding(store: &Library, group: &str) -> Value {
    let group = store.view().unwrap().group(group).unwrap().definition;
    json!([group.role, group.context, group.stages])
}

#[test]
fn a_group_keeps_its_role_and_stages_and_a_repeat_changes_nothing() {
    let store = store_of("ojs");
    let elements = "<group roleId='0x00001001' stages='4, 5' name='Map &amp; chart checkers'/>
                    <group roleId='11' stages='1' name='default.groups.name.sectionEditor'/>";
    load(&store, [groups(elements)]);
    assert_eq!(binding(&store, "tides/Map & chart checkers"), json!(["Assistant", "tides", ["editing", "production"]]));
    assert_eq!(binding(&store, "tides/section_editors"), json!(["SubEditor", "tides", ["submission"]]));
    assert_eq!(held(&store, "tides", json!({"groups": ["tides/Map & chart checkers"]})), "");
    assert_eq!(load(&store, [groups(elements)]).changed, 0);
}

#[test]
fn a_manager_who_may_not_change_settings_is_not_granted_manager() {
    let managers = |editors_switch: &str, managers_switch: &str| {
        let store = store_of("ojs");
        let group = |name, switch| format!("<group roleId='0x10' name='default.groups.name.{name}' {switch}/>");
        load(&store, [groups(&(group("editor", editors_switch) + &group("manager", managers_switch)))]);
        ["tides/editors", "tides/managers"].map(|group| !held(&store, "tides", json!({"groups": [group]})).is_empty())
    };
    assert_eq!(managers("permitSettings='false'", "permitSettings='true'"), [false, true]);
    assert_eq!(managers("", "permitSettings='true'"), [false, true]);
    assert_eq!(managers("", ""), [true, true], "releases from before the switch");
}

#[test]
fn an_unknown_role_or_stage_is_refused_by_group() {
    let store = store_of("ojs");
    refused(
        &store,
        groups("<group roleId='0x10' name='a'/><group roleId='0x42' name='b'/>"),
        "group 2: unknown `roleId` `0x42`",
    );
    refused(&store, groups("<group roleId='0x10' name='a' stages='9'/>"), "unknown stage `9`");
    refused(&store, groups("<group roleId='0x10' name='a' stages='2'/>"), "internal_review");
    refused(&store, groups("<group roleId='0x10' name='a'>"), "not valid XML");
    refused(&Library::new(), groups(""), "the preset `ojs`");
}

#[test]
#[cfg_attr(not(outside_data), ignore = "needs ROLESTORE_OUTSIDE_DATA")]
fn pkps_own_files_load_as_the_groups_that_the_presets_know() {
    for (preset, context, count) in [("ojs", "journal", 18), ("omp", "press", 19), ("ops", "server", 5)] {
        let store = store_of(preset);
        load(
            &store,
            [file("groups.xml", std::fs::read(outside_data(&format!("pkp/{preset}-userGroups.xml"))).unwrap())],
        );
        let model = store.model().unwrap();
        let usual = &model.workflow().unwrap().user_groups;
        assert_eq!([store.view().unwrap().groups().unwrap().len(), usual.len()], [count; 2], "{preset}");
        for (name, group) in usual {
            let stages = std::collections::BTreeSet::from_iter(&group.stages);
            assert_eq!(binding(&store, &format!("{context}/{name}")), json!([group.role, context, stages]), "{preset}");
        }
    }
}

fn users(groups: &[(u32, &str, &str)], users: &[(&str, &str, String)]) -> Source<'static> {
    let group = |(role, name, more): &(u32, &str, &str)| {
        format!(
            "<user_group><role_id>{role}</role_id><context_id>3</context_id><name locale='en'>{name}</name>
                 <stage_assignments>2:4</stage_assignments>{more}</user_group>"
        )
    };
    let user = |(name, disabled, memberships): &(&str, &str, String)| {
        format!(
            "<user><email>{name}@example.edu</email><username>{name}</username>
                 <password is_disabled='{disabled}'><value>made-up-hash</value></password>{memberships}</user>"
        )
    };
    let groups: String = groups.iter().map(group).collect();
    let users: String = users.iter().map(user).collect();
    file(
        "users.xml",
        format!(
            "<PKPUsers xmlns='http://pkp.sfu.ca'><user_groups>{groups}</user_groups><users>{users}</users></PKPUsers>"
        ),
    )
}

fn membership(group: &str, dates: &str) -> String {
    format!("<user_user_group><user_group_ref>{group}</user_group_ref>{dates}</user_user_group>")
}

#[test]
fn a_user_group_holds_only_its_enabled_members_each_with_their_dates() {
    let name = "Maps &amp; charts";
    let people = [
        ("ada", "false", membership(name, "<date_start>2020-01-01 00:00:00</date_start><date_end/>")),
        ("bo", "0", "<user_group_ref>Marées</user_group_ref>".to_owned()),
        ("cy", "true", membership(name, "")),
        ("di", "false", membership(name, "<date_end>2020-01-01 00:00:00</date_end>")),
        ("ed", "false", membership(name, "<date_start>2132-01-01 00:00:00</date_start>")),
        ("flo", "false", membership(name, "<date_end>2132-01-01 00:00:00</date_end>")),
    ];
    let store = Library::new();
    load(&store, [users(&[(4097, name, "<name locale='fr'>Mare\u{301}es</name>")], &people)]);
    let dates = json!(store.view().unwrap().group("journal-3/Maps & charts").unwrap().member_dates);
    assert_eq!([&dates["ed@example.edu"]["from"], &dates["flo@example.edu"]["until"]], ["2132-01-01T00:00:00Z"; 2]);
    assert_eq!(
        members(&store, "journal-3/Maps & charts"),
        "ada@example.edu bo@example.edu ed@example.edu flo@example.edu"
    );
    assert!(!state(&store).contains("made-up-hash"));
}

#[test]
fn a_users_group_is_the_workflows_own_only_if_it_has_that_role_and_no_less_power() {
    let groups = [
        (16, "Journal manager", ""),
        (16, "Journal editor", "<permit_settings>false</permit_settings>"),
        (4097, "Production editor", ""),
        (4097, "Helper", ""),
        (16, "Helper", ""),
    ];
    let people = [("ada", "Journal manager"), ("bo", "Journal editor"), ("cy", "Production editor"), ("di", "Helper")];
    let people = people.map(|(name, group)| (name, "false", membership(group, "")));
    let store = store_of("ojs");
    let outcome = load(&store, [users(&groups, &people).about("tides").unwrap()]);
    says(&outcome.warnings, "`Helper` names no one user group");
    assert_eq!(members(&store, "tides/managers"), "ada@example.edu");
    assert_eq!(binding(&store, "tides/Production editor"), json!(["Assistant", "tides", ["editing"]]));
    let holds = |name| !held(&store, "tides", json!({"user": format!("{name}@example.edu")})).is_empty();
    assert_eq!(["ada", "bo", "cy", "di"].map(holds), [true, false, false, false]);
}

#[test]
fn an_exact_import_of_the_registry_leaves_members_and_roles_alone() {
    let store = store_of("ojs");
    let registry = || groups("<group roleId='0x10' name='default.groups.name.manager'/>");
    load(&store, [registry(), file("m.csv", "group,member\ntides/managers,ada@example.edu")]);
    assert_eq!(attempt(&store, [registry()], &exactly()).unwrap().changed, 0);
}

#[test]
fn an_imported_journal_has_the_review_mode_and_the_managers_of_one_that_is_made_here() {
    let readers = "<group roleId='0x100000' name='default.groups.name.reader'/>";
    let clerks = "<group roleId='0x200000' name='default.groups.name.subscriptionManager'/>";
    let made = store_of("ojs");
    made.create_context(rolestore::Put::new("tides").unwrap(), &rolestore::WriteOptions::default()).unwrap();
    let terms = |store: &Library| {
        let view = store.view().unwrap();
        (view.restrictions("tides").unwrap(), view.group("tides/readers").unwrap().definition.managers)
    };

    let imported = store_of("ojs");
    load(&imported, [groups(&format!("{readers}{clerks}"))]);
    assert_eq!(terms(&imported), terms(&made));
    assert_eq!((terms(&made).0.len(), terms(&made).1.len()), (2, 1));

    let with_namesake = store_of("ojs");
    load(&with_namesake, [groups(&format!("{readers}<group roleId='0x10000' name='subscription_managers'/>"))]);
    assert!(terms(&with_namesake).1.is_empty());
}
