//! Whatever in a file may narrow access is honoured or refused, and a file that is not understood is an error.

use serde_json::json;

use super::*;

const SHEETS: [&str; 3] =
    ["resource,type,agent,{}\na,Viewer,public,{}", "group,member,{}\nstaff,user:ada,{}", "resource,policy,{}\na,b,{}"];

fn sheet(shape: &str, (heading, value): (&str, &str)) -> Source<'static> {
    file("s.csv", shape.replacen("{}", heading, 1).replacen("{}", value, 1))
}

#[test]
fn a_cell_that_may_close_its_row_is_refused_until_its_column_is_ignored() {
    let store = Library::new();
    let closing = [
        ("isActive", "false"),
        ("ISACTIVE", "0"),
        ("enabled", ""),
        ("Not active", "yes"),
        ("status", "on leave"),
        ("accountStatus", "inactive"),
        ("withdrawn", "1"),
        ("deleted_by", "bo"),
        ("published", "no"),
        ("gültig", "nein"),
        ("Notes", "Suspended"),
    ];
    for (shape, column) in SHEETS.iter().flat_map(|shape| closing.map(|column| (shape, column))) {
        refused(&store, sheet(shape, column), &format!("row 2, column `{}`", column.0));
        let ignoring = options(|options| options.ignore_columns = vec![column.0.into()]);
        assert_ne!(preview(&store, sheet(shape, column), &ignoring).unwrap(), json!([]));
    }
}

#[test]
fn a_cell_that_says_its_row_is_open_is_accepted() {
    let store = Library::new();
    let open =
        [("isActive", "TRUE"), ("status", "Active"), ("withdrawn", "no"), ("deleted", ""), ("published", "1850")];
    for (shape, column) in SHEETS.iter().flat_map(|shape| open.map(|column| (shape, column))) {
        assert_ne!(preview(&store, sheet(shape, column), &options(|_| ())).unwrap(), json!([]), "{column:?}");
    }
}

#[test]
fn a_name_that_its_heading_or_its_row_calls_a_user_is_a_person() {
    let store = Library::new();
    let agent = |headings: &str, cells: &str| {
        let sheet = file("g.csv", format!("resource,role,{headings}\na,Viewer,{cells}"));
        preview(&store, sheet, &options(|_| ())).map(|changes| changes[1]["agent"].clone())
    };
    for (headings, cells, expected) in [
        ("username", "ada", "user:ada"),
        ("User", "public", "user:public"),
        ("agent,Agent type", "ada,User", "user:ada"),
        ("agent,agent_type", "staff,group", "staff"),
        ("group", "staff", "staff"),
        ("agent", "MailTo:Ada@example.edu", "ada@example.edu"),
    ] {
        assert_eq!(agent(headings, cells).unwrap(), expected, "{headings}");
    }
    says(&problems(agent("agent,agent_type", "ada,robot")), "neither `user` nor `group`");
    says(&problems(agent("agent,sort", "ada,person")), "`ada` would be a group, and its row says `person`");
    says(&problems(agent("user,group", "ada,staff")), "both stand for `agent`");
    load(&store, [file("m.csv", "group,username\nstaff,ada")]);
    assert_eq!(members(&store, "staff"), "user:ada");
}

#[test]
fn the_scope_both_gives_a_role_in_each_scope() {
    let changes =
        preview(&Library::new(), file("g.csv", "resource,type,agent,scope\na,Viewer,x,Both"), &options(|_| ()));
    let changes = changes.unwrap();
    assert_eq!([&changes[1]["scope"], &changes[2]["scope"]], ["resource", "policy"]);
}

#[test]
fn a_footer_is_passed_over_only_at_the_end_of_its_sheet() {
    let store = Library::new();
    let grants = "resource,type,agent\na,Viewer,public\n";
    let expected = preview(&store, file("g.csv", grants), &options(|_| ())).unwrap();
    for footer in
        ["Total: 1 row,,", "(1 row)", "```", "Total,1,", "1 rows selected.", "Count: 1\nGenerated on 1 May 2030"]
    {
        assert_eq!(preview(&store, file("g.csv", format!("{grants}{footer}")), &options(|_| ())).unwrap(), expected);
        refused(&store, file("g.csv", format!("{grants}{footer}\nb,Viewer,public")), "row 3");
    }
    refused(&store, file("g.csv", format!("{grants}b,,")), "the cell is empty");
    let resources = "resource,kind\nTotal eclipse,\nTotal: 1,";
    assert_eq!(load(&store, [file("r.csv", resources)]).created, Some(1));
}

#[test]
fn a_solr_field_that_closes_its_document_is_refused_until_it_is_ignored() {
    let hydra = json!({"id": "w", "read_access_group_ssim": ["public"]});
    let duke = json!({"id": "w", "roles": [{"role_type": "Viewer", "agent": "public"}]});
    for (preset, document, field, value) in [
        ("hyrax", &hydra, "withdrawn_bsi", json!(true)),
        ("hyrax", &hydra, "visibility_ssi", json!("restricted")),
        ("hyrax", &hydra, "object_state_ssi", json!("D")),
        ("duke", &duke, "workflow_state_ssi", json!("unpublished")),
        ("duke", &duke, "published", json!([false])),
    ] {
        let store = store_of(preset);
        let mut document = document.clone();
        document[field] = value;
        refused(&store, json_file(document.clone()), &format!("`{field}` is"));
        attempt(&store, [json_file(document)], &options(|options| options.ignore_columns = vec![field.into()]))
            .unwrap();
        assert!(held(&store, "w", json!({})).contains("read"));
    }
}

#[test]
fn a_file_that_is_not_understood_is_an_error_that_says_what_it_seems_to_be() {
    let store = Library::new();
    for (name, content, why) in [
        ("a.json", r#"[{"id": 7, "action": "READ", "_embedded": {}}]"#, "seems to be an answer of DSpace's REST API"),
        ("a.json", r#"{"status": "ERROR", "message": "no"}"#, "seems to be a service's error"),
        ("a.json", r#"[{"id": 1, "agent": "ada", "item": "a"}]"#, "JSON with keys such as `agent`, `id`, `item`"),
        ("a.sql", "COPY public.dvobject (id) FROM stdin;\n1\n\\.\n", "a dump of the database of Dataverse"),
        ("a.sql", "INSERT INTO wp_users VALUES (1);", "SQL with tables such as `wp_users`"),
        ("a.dump", "PGDMP\u{1}", "PostgreSQL dump in the custom format"),
        ("a.xml", "<?xml version='1.0'?><mets/>", "its root is `<mets>`"),
        ("a.csv", "id,collection,dc.title\n1,2,Map", "the first is `id, collection, dc.title`"),
    ] {
        refused(&store, file(name, content), why);
    }
}
