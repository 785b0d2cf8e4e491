//! Dataverse's datasets, role assignments and roles.

use serde_json::json;

use super::*;

const SET: &str = "doi:10.5072/TIDES";
const OPEN: &str = "download read";

fn data_file(number: u32, restricted: bool, mut keys: Value) -> Value {
    keys["id"] = number.into();
    json!({"restricted": restricted, "dataFile": keys})
}

fn version(state: &str, number: u32, files: &[Value]) -> Value {
    json!({"datasetId": 10, "datasetPersistentId": SET, "versionState": state, "versionNumber": number, "files": files})
}

fn answer(data: Value) -> Source<'static> {
    json_file(json!({"status": "OK", "data": data}))
}

/// As an old release lists them, with only the number of what each is on.
fn assignments(roles: &[(&str, &str, u32)]) -> Source<'static> {
    answer(
        roles
            .iter()
            .map(|(who, role, on)| json!({"assignee": who, "_roleAlias": role, "definitionPointId": on}))
            .collect(),
    )
}

fn on_file(store: &Library, number: u32, keys: Value) -> String {
    held(store, &format!("{SET}/files/{number}"), keys)
}

#[test]
fn a_file_is_public_unless_restricted_embargoed_or_past_its_retention() {
    let files = [
        data_file(11, false, json!({"persistentId": ""})),
        data_file(12, true, json!({})),
        data_file(13, false, json!({"embargo": {"dateAvailable": "2132-01-01"}})),
        data_file(14, false, json!({"retention": {"dateUnavailable": "2132-01-01"}})),
    ];
    let store = Library::new();
    let dataset = answer(json!({"id": 10, "latestVersion": version("RELEASED", 1, &files)}));
    load(&store, [dataset, assignments(&[("@cy", "fileDownloader", 10), ("@di", "member", 10)])]);
    let holdings =
        |user: Option<&str>, now| [11, 12, 13, 14].map(|file| on_file(&store, file, json!({"user": user, "now": now})));
    assert_eq!(holdings(None, "2131-12-31"), [OPEN, "read", "read", OPEN]);
    assert_eq!(holdings(None, "2132-01-01"), [OPEN, "read", OPEN, "read"]);
    assert_eq!(holdings(Some("cy"), "2131-12-31"), [OPEN, OPEN, "read", OPEN]);
    assert_eq!(holdings(Some("di"), "2131-12-31"), [OPEN; 4]);
    assert_eq!(holdings(Some("di"), "2132-01-01")[3], "read");
}

#[test]
fn of_several_versions_the_newest_release_opens_and_any_closes() {
    let plain = |number| data_file(number, false, json!({}));
    let versions = [
        version("DRAFT", 0, &[plain(11), plain(14)]),
        version("RELEASED", 2, &[plain(11), data_file(12, true, json!({}))]),
        version("RELEASED", 1, &[plain(11), plain(12), plain(13)]),
    ];
    let store = Library::new();
    load(&store, [answer(json!(versions))]);
    assert_eq!([11, 12, 13, 14].map(|file| on_file(&store, file, json!({}))), [OPEN, "read", "", ""]);
    load(&store, [answer(version("DEACCESSIONED", 2, &[]))]);
    assert_eq!([held(&store, SET, json!({})), on_file(&store, 11, json!({}))], ["", ""]);
}

#[test]
fn a_file_downloader_sees_no_draft_in_whatever_order_the_files_come() {
    let store = Library::new();
    let roles = || {
        let role = |(who, role)| json!({"assignee": who, "_roleAlias": role, "definitionPointGlobalId": SET});
        answer(json!([("@ada", "curator"), ("@bo", "contributor"), ("@cy", "fileDownloader")].map(role)))
    };
    load(&store, [roles()]);
    load(&store, [answer(version("DRAFT", 0, &[data_file(11, false, json!({}))]))]);
    attempt(&store, [roles()], &exactly()).unwrap();
    assert_eq!(["ada", "bo", "cy"].map(|user| on_file(&store, 11, json!({"user": user}))), [CURATING, EDITING, ""]);
}

#[test]
fn a_collections_roles_reach_the_datasets_that_are_said_to_be_in_it() {
    let roles = [
        ("@bo", "contributor", 2),
        (":authenticated-users", "dsContributor", 2),
        ("!10", "member", 10),
        (":guest", "member", 10),
    ];
    for (collection, expected) in [(None, ""), (Some("dataverse:2"), EDITING)] {
        let store = Library::new();
        let dataset = collection.into_iter().try_fold(answer(version("DRAFT", 0, &[])), Source::about).unwrap();
        says(&load(&store, [dataset, assignments(&roles)]).warnings, "a preview link is not carried over");
        assert_eq!([SET, "dataverse:2"].map(|id| held(&store, id, json!({"user": "bo"}))), [expected, "add_children"]);
        assert_eq!(held(&store, SET, json!({"user": "cy"})), "");
    }
}

#[test]
fn a_role_of_the_sites_own_needs_its_definition() {
    let store = Library::new();
    let files = || [answer(version("DRAFT", 0, &[])), assignments(&[("@ada", "steward", 10)])];
    says(&problems(attempt(&store, files(), &options(|_| ()))), "`steward` is not one of Dataverse's own roles");
    refused(&store, assignments(&[("@ada", "curator", 10)]), "no file says what that is");
    let permissions = ["ViewUnpublishedDataset", "DownloadFile", "ManageDatasetPermissions"];
    load(&store, files().into_iter().chain([answer(json!({"alias": "steward", "permissions": permissions}))]));
    assert_eq!(held(&store, SET, json!({"user": "ada"})), OPEN);
}

#[test]
#[cfg_attr(not(outside_data), ignore = "needs ROLESTORE_OUTSIDE_DATA")]
fn dataverses_own_datasets_and_assignments_load() {
    let store = Library::new();
    load(&store, [sample("dataverse/dataset-restricted.json"), sample("dataverse/dataset-draft.json")]);
    let [published, draft] = ["doi:10.5072/FK2/CY7BWA", "doi:10.5072/FK2/OO7TEP"];
    assert_eq!(
        [7, 8, 9].map(|file| held(&store, &format!("{published}/files/{file}"), json!({}))),
        [OPEN, OPEN, "read"]
    );
    assert_eq!([published, draft].map(|id| held(&store, id, json!({}))), ["read", ""]);
    for (name, keys) in [
        ("", json!({"user": "gabbi"})),
        ("-eg1-curator", json!({"groups": ["&explicit/1-EG-1"]})),
        ("-localhost-curator", json!({"groups": ["&ip/localhost"]})),
    ] {
        let request = || sample(&format!("dataverse/assignments/role-assign{name}.json"));
        refused(&store, request(), "names no dataset or collection");
        load(&store, [request().about(draft).unwrap()]);
        assert_eq!(held(&store, draft, keys), CURATING);
    }
}

#[test]
#[cfg_attr(not(outside_data), ignore = "needs ROLESTORE_OUTSIDE_DATA")]
fn dataverses_own_role_files_give_what_the_built_in_roles_do() {
    let store = Library::new();
    for name in
        ["admin", "curator", "dsContributor", "dvContributor", "editor", "filedownloader", "fullContributor", "member"]
    {
        let definition = || sample(&format!("dataverse/roles/role-{name}.json"));
        refused(&store, definition(), "no file assigns one");
        let alias = name.replace("editor", "contributor").replace("filed", "fileD");
        let assigned = || answer(json!({"assignee": "@ada", "role": alias})).about("dataverse:2").unwrap();
        let dry_run = options(|options| options.write.dry_run = true);
        let built_in = attempt(&store, [assigned()], &dry_run).unwrap().changes;
        assert!(built_in.len() > 1);
        assert_eq!(attempt(&store, [assigned(), definition()], &dry_run).unwrap().changes, built_in, "{name}");
    }
}
