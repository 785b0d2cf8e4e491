//! Spreadsheets for Bulkrax.

use serde_json::json;

use super::*;

/// Who may read, just before 2132 and as it begins.
fn visibility(store: &Library, id: &str) -> [&'static str; 2] {
    ["2131-12-31T23:59:59Z", "2132-01-01"].map(|now| {
        match [json!({"now": now}), json!({"now": now, "user": "cy"})]
            .map(|keys| held(store, id, keys).contains("read"))
        {
            [true, _] => "open",
            [_, true] => "authenticated",
            _ => "restricted",
        }
    })
}

fn policy(store: &Library, id: &str) -> String {
    store.view().unwrap().resource(id).unwrap().governed_by().map(ToString::to_string).unwrap_or_default()
}

#[test]
fn a_row_is_as_open_as_its_visibility_and_each_of_its_dates_allow() {
    let header = "source_identifier,visibility,embargo_release_date,visibility_during_embargo,\
                  visibility_after_embargo,lease_expiration_date,visibility_after_lease";
    let cases = [
        ("Open", ["open"; 2]),
        ("", ["restricted"; 2]),
        ("embargo", ["restricted"; 2]),
        ("embargo,2132-01-01", ["restricted", "open"]),
        ("embargo,1 January 2132,authenticated,open", ["authenticated", "open"]),
        ("embargo,2132-01-01,,authenticated", ["restricted", "authenticated"]),
        ("open,2132-01-01", ["restricted", "open"]),
        ("restricted,2132-01-01,restricted,open", ["restricted"; 2]),
        ("lease,,,,2132-01-01", ["open", "restricted"]),
        ("lease,,,,2132-01-01,authenticated", ["open", "authenticated"]),
    ];
    let rows: String = cases.iter().enumerate().map(|(number, (cells, _))| format!("\nw{number},{cells}")).collect();
    for preset in ["default", "hyrax"] {
        let store = store_of(preset);
        says(&load(&store, [file("w.csv", format!("{header}{rows}"))]).warnings, "row 4: the embargo has no date");
        for (number, (cells, expected)) in cases.iter().enumerate() {
            assert_eq!(visibility(&store, &format!("w{number}")), *expected, "{cells}");
        }
    }
}

#[test]
fn a_parent_passes_nothing_down_and_listed_agents_add_to_the_visibility() {
    let store = Library::new();
    store.given(json!([{"op":"put","resource":"ark:/1"},
                       {"op":"grant","resource":"ark:/1","type":"Viewer","agent":"public","scope":"policy"}]));
    let sheet = "source_identifier,parents_1,parents_2,visibility,read_groups,edit_users\n\
                 file,nowhere:work,,restricted,public|staff,ada;bo\nwork,,ark:/1,restricted,,";
    load(&store, [file("w.csv", sheet)]);
    assert_eq!(["file", "work"].map(|id| policy(&store, id)), ["work", "ark:/1"]);
    let callers = [json!({}), json!({"groups": ["staff"]}), json!({"user": "bo"})];
    assert_eq!(callers.map(|keys| held(&store, "file", keys)), ["", "download read", EDITING]);
}

#[test]
fn a_row_to_delete_removes_its_resource_or_closes_one_that_governs_others() {
    let store = Library::new();
    load(&store, [file("w.csv", "source_identifier,parents,visibility\na,,open\nb,,open\nc,b,open")]);
    let outcome =
        load(&store, [file("w.csv", "source_identifier,delete,visibility\na,true,open\nb,1,open\nd,TRUE,open")]);
    assert_eq!(outcome.created, Some(0));
    assert!(store.view().unwrap().resource("a").is_err());
    assert_eq!(["b", "c"].map(|id| held(&store, id, json!({}))), ["", ""]);
}

#[test]
fn what_may_close_a_row_and_is_not_understood_is_refused() {
    let store = Library::new();
    for (sheet, why) in [
        ("source_identifier,visibility\na,campus", "unknown visibility `campus`"),
        ("source_identifier,visibility,embargo_date\na,open,2132-01-01", "the column `embargo_date`"),
        ("source_identifier,visibility,suppressed\na,open,true", "`suppressed` is `true`"),
        ("source_identifier,visibility\na,open\na,restricted", "an earlier row is `a` too"),
        ("source_identifier,delete\na,no", "`delete` is `no`"),
    ] {
        refused(&store, file("w.csv", sheet), why);
    }
}

#[test]
#[cfg_attr(not(outside_data), ignore = "needs ROLESTORE_OUTSIDE_DATA")]
fn bulkraxs_own_sheets_load_closed_but_for_the_one_with_a_visibility() {
    for (name, id, parent, expected) in [
        ("all_record_types", "art_fs_2", "art_w_2", "restricted"),
        ("complex", "123456789", "345678912", "restricted"),
        ("good", "1", "3", "restricted"),
        ("work_with_file_sets", "fs2", "w1", "restricted"),
        ("embargo-lease", "1987654321", "", "open"),
    ] {
        let store = Library::new();
        load(&store, [sample(&format!("bulkrax/{name}.csv"))]);
        assert_eq!((policy(&store, id).as_str(), visibility(&store, id)[0]), (parent, expected), "{name}");
        assert_eq!(held(&store, id, json!({"now": "2024-04-18"})), "", "{name}");
    }
}
