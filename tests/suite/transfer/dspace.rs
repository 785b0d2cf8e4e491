//! DSpace's database, and the PostgreSQL side of the reader of dumps.

use rolestore::{Caller, Search};
use serde_json::json;

use super::*;

const OPEN: &str = "download read";

/// Rows have `|` between their values and `-` for NULL, and `#7` is the UUID that ends in 7.
fn copy(table: &str, rows: &[&str]) -> String {
    let value = |value: &str| match value.strip_prefix('#') {
        Some(number) => uuid(number.parse().unwrap()),
        None if value == "-" => r"\N".to_owned(),
        None => value.to_owned(),
    };
    let rows: String = rows.iter().map(|row| Vec::from_iter(row.split('|').map(value)).join("\t") + " \r\n").collect();
    format!("COPY public.{table} FROM stdin;\n{rows}\\.\n\n")
}

fn uuid(number: u32) -> String {
    format!("00000000-0000-4000-8000-{number:012}")
}

/// Collection 11 owns the items 21 to 25. Each has the bundle ten above it and the bitstream twenty above it.
/// Each policy is an object, an action, a group, a person, a start, an end and a type.
fn dump(policies: &[&str]) -> Source<'static> {
    let numbered = |row: fn(u32) -> String| Vec::from_iter((21..=25).map(row));
    let each = |table, row| copy(table, &Vec::from_iter(numbered(row).iter().map(String::as_str)));
    let items = ["#21|t|f|t|#11", "#22|f|t|t|#11", "#23|f|f|t|-", "#24|t|f|f|#11", "#25|t|f|t|#11"];
    let groups = ["#1|Anonymous", "#2|Administrator", "#3|Staff", "#4|Interns", "#5|World", "#6|rolestore-admins"];
    let columns = "dspace_object, action_id, epersongroup_id, eperson_id, start_date, end_date, rptype";
    let tables = [
        "--\n-- PostgreSQL database dump\n--\n\\restrict it's\nSET standard_conforming_strings = on;\n".to_owned(),
        "CREATE FUNCTION f() RETURNS void AS $x$ BEGIN; DELETE FROM item; END $x$;\n".to_owned(),
        copy("bitstream (uuid, deleted)", &["#41|f", "#42|f", "#43|f", "#44|f", "#45|t", "#46|f"]),
        each("bundle (uuid)", |item| format!("#{}", item + 10)),
        each("bundle2bitstream (bundle_id, bitstream_id)", |item| format!("#{}|#{}", item + 10, item + 20)),
        copy("collection (uuid)", &["#11", "#12"]),
        copy("collection2item (collection_id, item_id)", &["#12|#21", "it's; DELETE FROM item;|-"]),
        copy("community (uuid, admin)", &["#10|-"]),
        copy("community2collection (community_id, collection_id)", &["#10|#11", "#10|#12"]),
        copy(
            "eperson (uuid, email, can_log_in)",
            &["#51|ada@example.edu|t", "#52|bo@example.edu|t", "#53|cy@example.edu|f"],
        ),
        copy("epersongroup (uuid, name)", &groups),
        copy("epersongroup2eperson (eperson_group_id, eperson_id)", &["#4|#51", "#6|#51", "#2|#52", "#3|#53"]),
        copy("group2group (parent_id, child_id)", &["#3|#4", "#5|#1"]),
        copy(
            "handle (handle_id, handle, resource_type_id, resource_id)",
            &["1|99/0|5|#9", "3|98/1|3|#11", "2|99/1|3|#11"],
        ),
        copy("item (uuid, in_archive, withdrawn, discoverable, owning_collection)", &items),
        each("item2bundle (item_id, bundle_id)", |item| format!("#{item}|#{}", item + 10)),
        copy("metadatafieldregistry (metadata_field_id, metadata_schema_id, element, qualifier)", &["64|1|title|-"]),
        copy("metadatavalue (metadata_field_id, text_value, dspace_object_id)", &[r"64|Tides\tand \\ \101|#21"]),
        copy(&format!("resourcepolicy ({columns})"), policies),
    ];
    file("standard input", tables.concat())
}

fn public_read(objects: &[u32]) -> Source<'static> {
    let rows = Vec::from_iter(objects.iter().map(|object| format!("#{object}|0|#1|-|-|-|-")));
    dump(&Vec::from_iter(rows.iter().map(String::as_str)))
}

fn on(store: &Library, object: u32, user: &str) -> String {
    held(store, &uuid(object), if user.is_empty() { json!({}) } else { json!({"user": format!("{user}@example.edu")}) })
}

#[test]
fn read_is_never_inherited_and_the_default_actions_give_nothing() {
    let store = Library::new();
    load(
        &store,
        [dump(&[
            "#11|0|#1|-|-|-|-",
            "#11|9|#1|-|-|-|-",
            "#11|10|#1|-|-|-|-",
            "#21|0|#5|-|-|-|-",
            "#25|12|#1|-|-|-|-",
            "-|0|#1|-|-|-|-",
        ])],
    );
    assert_eq!(held(&store, "99/1", json!({})), "read");
    assert_eq!([21, 31, 41, 25].map(|object| on(&store, object, "")), ["read", "", "", ""]);
    assert_eq!(
        store.view().unwrap().resource(&uuid(21)).unwrap().description().title.as_deref(),
        Some("Tides\tand \\ A")
    );
}

#[test]
fn admin_passes_down_from_owners_only_and_the_sites_administrators_are_no_superusers() {
    let store = Library::new();
    store.given(json!([{"op": "put", "resource": "elsewhere"}]));
    load(&store, [dump(&["#12|11|#3|-|-|-|-", "#10|11|-|#53|-|-|-"])]);
    assert_eq!([on(&store, 12, "ada"), on(&store, 21, "ada"), on(&store, 12, "cy")], [CURATING, "", ""]);
    assert_eq!([42, 23].map(|object| on(&store, object, "bo")), [CURATING; 2]);
    assert_eq!(
        ["ada", "bo"].map(|name| held(&store, "elsewhere", json!({"user": format!("{name}@example.edu")}))),
        ["", ""]
    );
    load(&store, [dump(&["#10|11|#4|-|-|-|-"])]);
    assert_eq!(on(&store, 41, "ada"), CURATING);
}

#[test]
fn what_is_withdrawn_unfinished_deleted_or_in_no_item_is_closed_whatever_its_policies() {
    let store = Library::new();
    load(&store, [public_read(&[41, 22, 42, 23, 43, 45, 46])]);
    assert_eq!([41, 22, 42, 23, 43, 45, 46].map(|object| on(&store, object, "ada")), [OPEN, "", "", "", "", "", ""]);
    load(&store, [dump(&["#23|0|-|#51|-|-|TYPE_SUBMISSION", "#43|0|-|#51|-|-|TYPE_CUSTOM"])]);
    assert_eq!([23, 43].map(|object| on(&store, object, "ada")), ["read", ""]);
    store.given(json!([{"op": "grant", "resource": uuid(42), "type": "Downloader", "agent": "public"}]));
    assert_eq!(on(&store, 42, ""), "", "a role from an earlier import");
}

#[test]
fn an_item_that_is_not_discoverable_is_never_found_and_is_read_where_the_model_allows() {
    for (preset, expected) in [("default", ""), ("dspace", "read")] {
        let store = store_of(preset);
        load(&store, [public_read(&[24, 34, 44])]);
        assert_eq!(store.search(&Search::new(""), &Caller::anonymous()).unwrap().total, 0);
        assert_eq!([24, 44].map(|object| on(&store, object, "")), [expected, "download"]);
    }
}

#[test]
fn several_periods_of_one_role_are_joined_and_never_bridged() {
    let store = Library::new();
    let periods = ["2131-01-01|2131-03-01", "2131-02-01|2131-04-01", "2131-06-01|-", "-|2020-01-01"];
    let rows = periods.map(|period| format!("#41|0|#1|-|{period}|-"));
    says(&load(&store, [dump(&rows.each_ref().map(String::as_str))]).warnings, "has periods with a gap");
    let days = ["2130-12-31", "2131-01-01", "2131-03-31", "2131-04-01"];
    assert_eq!(days.map(|now| held(&store, &uuid(41), json!({"now": now}))), ["", OPEN, OPEN, ""]);
}

#[test]
fn an_exact_import_of_a_newer_dump_leaves_what_a_first_import_would() {
    let [used, new] = [Library::new(), Library::new()];
    load(&used, [public_read(&[21, 41])]);
    used.given(json!([{"op": "put", "resource": "gone", "governed_by": "99/1"}]));
    let level = options(|options| {
        options.exact = true;
        options.beneath = Some("99/0".parse().unwrap());
    });
    for store in [&used, &new] {
        attempt(store, [public_read(&[21, 25])], &level).unwrap();
    }
    assert_eq!(state(&used), state(&new));
}

/// With numbered objects, and the names of groups as metadata, as in DSpace 5.
const NUMBERED: &str = r"SET client_encoding = 'LATIN1';
    CREATE TABLE community (community_id integer NOT NULL, side_bar_text text, admin integer);
    INSERT INTO community VALUES (1, 'C:\', NULL);
    INSERT INTO collection (collection_id) VALUES (1);
    INSERT INTO community2collection (community_id, collection_id) VALUES (1, 1);
    INSERT INTO epersongroup (eperson_group_id) VALUES (0), (1), (2) ON CONFLICT DO NOTHING;
    INSERT INTO item (item_id, in_archive, withdrawn, owning_collection) VALUES (1, true, false, 1);
    INSERT INTO metadatavalue (resource_id, resource_type_id, metadata_field_id, text_value) VALUES (2, 6, 64, E'Zoë\'s');
    INSERT INTO resourcepolicy (resource_type_id, resource_id, action_id, epersongroup_id, start_date)
        VALUES (3, 1, 0, 0, '2020-01-01'::date), (4, 1, 11, 2, NULL);";

#[test]
fn the_older_schema_keeps_kinds_distinct_and_passes_admin_down_only_from_1_6() {
    let before_1_6 = NUMBERED.replace(", admin integer", "").replace(r"\', NULL)", r"\')");
    for (sql, expected) in [(NUMBERED, CURATING), (&before_1_6, "")] {
        let store = Library::new();
        load(&store, [file("dump.sql", encoding_rs::WINDOWS_1252.encode(sql).0)]);
        assert_eq!(
            ["collection", "item"].map(|kind| held(&store, &format!("dspace/{kind}/1"), json!({}))),
            ["read", ""]
        );
        assert_eq!(held(&store, "dspace/item/1", json!({"groups": ["Zoë's"]})), expected);
    }
}

#[test]
fn a_dump_that_is_cut_short_or_is_not_one_state_is_refused() {
    let store = Library::new();
    for (sql, why) in [
        (NUMBERED.split("INSERT INTO resourcepolicy").next().unwrap(), "lacks DSpace's table `resourcepolicy`"),
        (&format!("{NUMBERED}\nCOPY eperson (eperson_id) FROM stdin;\n1\n"), "ends in the middle of a table"),
        (&format!("{NUMBERED} UPDATE ONLY item SET withdrawn = true;"), "`UPDATE` on a table"),
        (&format!("{NUMBERED} INSERT INTO old.item (item_id) VALUES (2);"), "more than one database or schema"),
        (&NUMBERED.replace("NOTHING", "UPDATE SET name = 1"), "after a row"),
        (&NUMBERED.repeat(2), "`item` has `item/1` twice"),
        (&NUMBERED.replace("true, false", "true, 'maybe'"), "`withdrawn` is `maybe`"),
        (&NUMBERED.replace("'2020-01-01'::date", "now()"), "`start_date` is not a plain value"),
    ] {
        refused(&store, file("dump.sql", sql), why);
    }
}

#[test]
#[cfg_attr(not(outside_data), ignore = "needs ROLESTORE_OUTSIDE_DATA")]
fn the_dumps_of_dspace_1_5_load_with_their_public_objects() {
    let public_kinds = |name: &str| {
        let store = Library::new();
        load(&store, [sample(&format!("dspace/{name}.sql.gz"))]);
        assert_eq!(held(&store, "dspace", json!({"user": "dspace@example.com"})), CURATING);
        let changes = Vec::from_iter(state(&store).lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
        let is_public = |change: &&Value| !held(&store, change["resource"].as_str().unwrap(), json!({})).is_empty();
        let counts = ["Collection", "Item"]
            .map(|kind| changes.iter().filter(|change| change["kind"] == kind).filter(is_public).count());
        (counts, ["1", "2", "3"].map(|number| held(&store, &format!("123456789/{number}"), json!({}))))
    };
    assert_eq!(public_kinds("harvestDatabase").0, [8, 22]);
    let (counts, communities) = public_kinds("singleItemInTwoCollectionsOneTopLevelCommunity");
    assert_eq!((counts, communities), ([2, 1], ["", "read", ""].map(String::from)));
    assert_eq!(public_kinds("testing").1, ["", "read", ""]);
}
