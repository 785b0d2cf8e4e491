//! Groups and their members from LDIF and SCIM.

use serde_json::json;

use super::*;

fn person(name: &str, more: &str) -> String {
    format!("dn: uid={name},ou=people\nuid: {name}\nmail: {name}@example.edu\n{more}\n\n")
}

fn group(name: &str, people: &[&str]) -> String {
    let members: String = people.iter().map(|person| format!("member: uid={person},ou=people\n")).collect();
    format!("dn: {name}\nobjectClass: groupOfNames\n{members}\n")
}

fn ldif(entries: &[String]) -> Source<'static> {
    file("standard input", entries.concat())
}

#[test]
fn ldif_is_read_through_folding_base64_comments_and_any_spelling_of_a_name() {
    let text = "version: 1\n# a comment\n member: uid=cy,ou=people\ndn:: Y249QsO8Y2hlcmVp\nOBJECTCLASS: group\n\
                Member: UID=Ada , ou=peo\n ple\nuniqueMember: cn=Doe\\2C Jo+sn=Doe#'01'B\njpegPhoto:< file:///none\n\n\
                dn: sn=doe+cn=\"Doe, Jo\"\nsAMAccountName: jo\n\nsearch: 2\nresult: 0 Success\n\n";
    let text = format!("{text}{}{}", person("ada", ""), person("cy", ""));
    for text in [text.replace('\n', "\r\n"), text] {
        let store = Library::new();
        assert_eq!(load(&store, [ldif(&[text])]).warnings, [""; 0]);
        assert_eq!(members(&store, "Bücherei"), "ada@example.edu user:jo");
    }
}

#[test]
fn an_account_that_is_disabled_or_has_expired_is_in_no_group_and_leaves_those_it_was_in() {
    let store = Library::new();
    let staff = |more: &str| ldif(&[person("ada", more), group("cn=staff", &["ada"])]);
    for closing in [
        "userAccountControl: 514",
        "nsAccountLock: TRUE",
        "pwdAccountLockedTime: 000001010000Z",
        "shadowExpire: 18000",
        "accountExpires: 132000000000000000",
        "pwdEndTime: 20200101000000Z",
        "inetUserStatus: Inactive",
    ] {
        load(&store, [staff("userAccountControl: 512\nshadowExpire: -1\naccountExpires: 9223372036854775807")]);
        assert_eq!(members(&store, "staff"), "ada@example.edu");
        load(&store, [staff(closing)]);
        assert_eq!(members(&store, "staff"), "", "{closing}");
    }
}

#[test]
fn owners_manage_their_groups_only_if_that_is_asked_for_and_only_while_their_accounts_last() {
    let store = Library::new();
    let directory = |owners: &str| {
        let staff = format!("dn: cn=staff\nobjectClass: group\n{owners}\n");
        let people =
            [person("ada", ""), person("bo", "nsAccountLock: TRUE"), person("cy", "pwdEndTime: 21320101000000Z")];
        ldif(&[people.concat(), group("cn=desk", &["ada"]), staff])
    };
    let managers = || json!(store.view().unwrap().group("staff").unwrap().definition.managers);
    let all = "owner: uid=ada,ou=people\nowner: uid=bo,ou=people\nowner: uid=cy,ou=people\nmanagedBy: CN=Desk\n";
    load(&store, [directory(all)]);
    assert_eq!(managers(), json!([]));
    let asked = options(|options| options.owners_manage = true);
    says(&attempt(&store, [directory(all)], &asked).unwrap().warnings, "does not manage `staff`");
    assert_eq!(managers(), json!(["ada@example.edu", "desk"]));
    attempt(&store, [directory("")], &asked).unwrap();
    assert_eq!(managers(), json!([]));
}

#[test]
fn the_memberships_of_an_account_end_when_it_will_expire_and_no_longer_once_it_will_not() {
    let store = Library::new();
    let dates_after = |more: &str| {
        load(&store, [ldif(&[person("ada", more), group("cn=staff", &["ada"])])]);
        json!(store.view().unwrap().group("staff").unwrap().member_dates)
    };
    assert_eq!(
        dates_after("pwdEndTime: 21320101000000Z"),
        json!({"ada@example.edu": {"until": "2132-01-01T00:00:00Z"}})
    );
    assert_eq!(dates_after(""), json!({}));
}

#[test]
fn no_two_groups_or_people_become_one_and_no_group_becomes_a_built_in_one() {
    let store = Library::new();
    let twin = |branch: &str| format!("dn: uid=jo,ou={branch}\nuid: jo\n\n");
    let entries = [
        person("ada", ""),
        person("bo", ""),
        "dn: uid=cy,ou=people\nuid: cy\nmail: bo@example.edu\n\n".to_owned(),
        twin("people"),
        twin("guests"),
        group("cn=staff,ou=north", &["ada", "jo"]),
        group("cn=staff,ou=south", &["bo"]),
        group("cn=rolestore-admins,ou=north", &["ada"]),
        group("cn=Public,ou=north", &["ada"]),
        group("cn=all@example.edu", &["ada"]),
    ];
    says(&load(&store, [ldif(&entries)]).warnings, "the group `staff` is named `cn=staff,ou=north`");
    for name in ["cn=staff,ou=north", "cn=rolestore-admins,ou=north", "cn=public,ou=north", "cn=all%40example.edu"] {
        assert_eq!(members(&store, name), "ada@example.edu", "{name}");
    }
    assert_eq!(
        ["cn=staff,ou=south", "staff", "rolestore-admins"].map(|name| members(&store, name)),
        ["user:bo", "", ""]
    );
}

#[test]
fn a_posix_group_holds_its_uids_and_its_gid_and_member_of_yields_to_the_groups_own_list() {
    let store = Library::new();
    let unix = "dn: cn=unix\nobjectClass: posixGroup\ngidNumber: 500\nmemberUid: ada\nmemberUid: gone\n\n".to_owned();
    let entries = [
        person("ada", ""),
        person("bo", "gidNumber: 500"),
        person("cy", "memberOf: cn=unix\nmemberOf: CN=Maps,ou=x"),
        unix,
    ];
    says(&load(&store, [ldif(&entries)]).warnings, "`gone` is left out of `unix`");
    assert_eq!(
        ["unix", "Maps"].map(|name| members(&store, name)),
        ["ada@example.edu bo@example.edu", "cy@example.edu"]
    );
}

#[test]
fn ldif_that_is_not_a_whole_directory_is_refused() {
    let store = Library::new();
    let whole = person("ada", "") + &group("cn=staff", &["ada"]);
    for (text, why) in [
        ("dn: cn=staff\nchangetype: modify\ndelete: member\nmember: uid=ada\n-\n".to_owned(), "`changetype: modify`"),
        (format!("{whole}search: 2\nresult: 4 Size limit exceeded\n"), "the file is not whole"),
        (whole.replace("\n\n\n", "\n"), "no blank line before it"),
        (whole.replace("member:", "member:<"), "no URL is read"),
        (whole.replace('\n', "\r"), "carriage return alone"),
        (whole.repeat(2), "is given twice"),
        (person("ada", "userAccountControl: off"), "not a whole number"),
        (person("ada", ""), "people, but no group"),
        (group("cn=staff", &["ada"]), "none of their members"),
    ] {
        refused(&store, ldif(&[text]), why);
    }
}

#[test]
#[cfg_attr(not(outside_data), ignore = "needs ROLESTORE_OUTSIDE_DATA")]
fn the_ldif_of_dex_and_spring_loads_but_for_the_file_of_change_records() {
    let store = Library::new();
    load(&store, [sample("ldif/dex-schema.ldif"), sample("ldif/spring-setup_data.ldif")]);
    let in_branch = |name| members(&store, &format!("cn={name},ou=groups,ou=testgroupquery,dc=example,dc=org"));
    assert_eq!(in_branch("admins"), "janedoe@example.com johndoe@example.com");
    assert_eq!(in_branch("developers"), "janedoe@example.com");
    assert_eq!(members(&store, "admins"), "");
    assert_eq!(members(&store, "ROLE_ADMIN"), "user:some.person2");
    assert_eq!(members(&store, "ROLE_USER"), "user:some.person user:some.person2 user:some.person3 user:some.person4");
    refused(&store, sample("ldif/spring-test.ldif"), "`changetype: delete`");
}

fn list(resources: Value) -> Source<'static> {
    json_file(json!({"totalResults": resources.as_array().unwrap().len(), "Resources": resources}))
}

#[test]
fn scim_members_go_by_id_across_files_and_only_if_active() {
    let users = list(json!([
        {"id": "1", "userName": "ada", "emails": [{"value": "a@home.example"}, {"value": "ada@example.edu", "primary": true}]},
        {"ID": "2", "USERNAME": "bo", "Active": true},
        {"id": "3", "userName": "cy", "active": "False"},
        {"id": "4", "userName": "di"},
    ]));
    let groups = list(json!([
        {"id": "4", "displayName": "Staff", "members": [{"value": "1", "display": "di"}, {"value": "3"}, {"value": "4"}]},
        {"id": "5", "displayName": "All", "Members": [{"Value": "2"}, {"value": "4", "type": "Group"}]},
        {"id": "6", "displayName": "Desk", "members": [{"value": "1"}]},
        {"id": "7", "displayName": "Desk"},
    ]));
    let store = Library::new();
    says(&load(&store, [groups, users]).warnings, "`4` is left out of `Staff`");
    let found = ["Staff", "All", "Desk (6)", "Desk"].map(|name| members(&store, name));
    assert_eq!(found, ["ada@example.edu", "Staff user:bo", "ada@example.edu", ""]);
}

#[test]
#[cfg_attr(not(outside_data), ignore = "needs ROLESTORE_OUTSIDE_DATA")]
fn the_examples_of_scims_standards_load_or_say_what_they_lack() {
    let store = Library::new();
    let example = |name: &str| sample(&format!("scim/rfc764{name}.json"));
    refused(&store, example("3-8.2-user-full"), "people, but no group");
    refused(&store, example("3-8.4-group"), "none of their members");
    refused(&store, example("4-3.5.2.2-patch_op-remove_one_member"), "a SCIM patch");
    for (users, expected) in
        [("3-8.2-user-full", "bjensen@example.com"), ("4-3.4.2-list_response-partial_attributes", "user:bjensen")]
    {
        let outcome = attempt(&store, [example(users), example("3-8.4-group")], &exactly()).unwrap();
        says(&outcome.warnings, "`902c246b-6245-4190-8e05-00816be7344a` is left out");
        assert_eq!(members(&store, "Tour Guides"), expected);
    }
    says(&load(&store, [example("4-3.4.3-list_response-post_query")]).warnings, "matched 100 documents");
    load(&store, [example("4-3.7.1-list_response-circular_reference")]);
    assert_eq!(["Group A", "Group B"].map(|name| members(&store, name)), ["Group B", "Group A"]);
}
