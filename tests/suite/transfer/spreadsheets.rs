//! CSV and its kin, as people save them.

use encoding_rs::{MACINTOSH, WINDOWS_1250, WINDOWS_1252};
use rolestore::import::{DateOrder, Sheet};
use serde_json::json;

use super::*;
use crate::sandbox::Terminal;

const CLEAN: &str = "resource,type,agent,scope,from,until\n\
                     007,Viewer,public,,,\n\
                     Café 1,MetadataEditor,zoë@example.edu,policy,2031-03-24,2032-06-15\n";

fn clean_changes() -> Value {
    json!([
        {"op":"put","resource":"007"},
        {"op":"grant","resource":"007","type":"Viewer","agent":"public","scope":"resource"},
        {"op":"put","resource":"Café 1"},
        {"op":"grant","resource":"Café 1","type":"MetadataEditor","agent":"zoë@example.edu","scope":"policy",
         "from":"2031-03-24T00:00:00Z","until":"2032-06-15T00:00:00Z"},
    ])
}

/// Holds that each saving gives what the clean file does, whether or not its name says what it is.
#[track_caller]
fn same_as_clean(savings: impl IntoIterator<Item: AsRef<[u8]>>) {
    let store = Library::new();
    for bytes in savings {
        let shown = String::from_utf8_lossy(bytes.as_ref());
        for name in ["grants.csv", "standard input"] {
            let changes = preview(&store, file(name, &bytes), &options(|_| ()));
            assert_eq!(changes.expect(&shown), clean_changes(), "{shown}");
        }
    }
}

#[test]
fn utf8_utf16_and_windows_1252_read_alike() {
    let marked = format!("\u{feff}{CLEAN}");
    same_as_clean([
        CLEAN.into(),
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        utf16(&marked.replace(',', "\t").replace('\n', "\r\n"), u16::to_le_bytes),
        WINDOWS_1252.encode(CLEAN).0.into_owned(),
        CLEAN.replace('é', "e\u{301}").into_bytes(),
    ]);
}

#[test]
fn a_guess_at_windows_1252_is_told_and_another_code_page_needs_its_name() {
    let store = Library::new();
    let outcome = load(&store, [file("g.csv", WINDOWS_1252.encode(CLEAN).0)]);
    says(&outcome.warnings, "g.csv, line 3: read as Windows-1252, which gives `Café`");
    refused(&store, file("g.csv", MACINTOSH.encode(CLEAN).0), "`macintosh`");
    refused(&store, file("g.csv", [CLEAN.as_bytes(), b"Caf\xe9 2,Viewer,public"].concat()), "mixes UTF-8");
    refused(&store, file("g.csv", [CLEAN.trim().as_bytes(), b" \xe9"].concat()), "mixes UTF-8");
    let polish = WINDOWS_1250.encode("resource,type,agent\nŁódź,Viewer,public").0;
    attempt(&store, [file("g.csv", polish)], &options(|options| options.encoding = Some("windows-1250".into())))
        .unwrap();
    assert_eq!(held(&store, "Łódź", json!({})), "read");
}

#[test]
fn commas_semicolons_tabs_and_a_sep_line_read_alike() {
    same_as_clean([
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        format!("sep=;\r\n{}", CLEAN.replace(',', ";")),
        format!("\u{feff}\"sep=^\"\n{}", CLEAN.replace(',', "^")),
        CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\""))).collect(),
    ]);
}

#[test]
fn any_line_ends_read_alike() {
    same_as_clean([
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\r\r\n"),
        CLEAN.trim().into(),
    ]);
}

#[test]
fn titles_empty_rows_and_repeated_headers_are_passed_over() {
    let header = CLEAN.lines().next().unwrap();
    same_as_clean([
        format!("Access list, spring; for the map room\n\nType of list: final,,,,,\n{CLEAN}"),
        format!("Who may see what, and why\n{}", CLEAN.replace(',', ";")),
        CLEAN.replace('\n', "\n,,,,,\n\n  \n"),
        CLEAN.replace("Café", &format!("{header}\nCafé")),
        CLEAN.replace(",,,\n", "\n"),
        CLEAN.replace('\n', ",,\n"),
    ]);
}

#[test]
fn columns_may_be_in_any_order_letter_case_or_spacing() {
    let reversed = CLEAN.lines().map(|line| line.rsplit(',').collect::<Vec<_>>().join(",") + "\n").collect();
    same_as_clean([
        reversed,
        CLEAN.replace("resource,type,agent,scope,from,until", " Resource ID ,ROLE,Agent ,Scope,From:,UNTIL"),
        CLEAN.replace("type", "role_type").replace("MetadataEditor", "metadata editor").replace("policy", "Policy"),
        CLEAN.replace(',', " ,\u{a0}"),
        CLEAN.replace("007", "=\"007\"").replace("public", "Public\u{200b}").replace("zoë", "ZOË"),
    ]);
}

#[test]
fn unambiguous_dates_read_alike_in_any_spelling() {
    let spellings = [
        "15/06/2032",
        "6/15/2032",
        "15.6.2032",
        "2032/06/15",
        "20320615",
        "15 June 2032",
        "15-JUN-2032",
        "\"Tuesday, June 15th, 2032\"",
        "2032-06-15 00:00:00",
        "6/15/2032 12:00 AM",
        "15 Jun 2032 02:00 +02:00",
    ];
    same_as_clean(spellings.map(|date| CLEAN.replace("2032-06-15", date)));
}

#[test]
fn an_ambiguous_date_names_its_readings_and_the_option_that_settles_it() {
    let store = Library::new();
    let sheet = |date: &str| file("g.csv", format!("resource,type,agent,until\na,Viewer,public,{date}"));
    let why = "row 2, column `until`: the date `03/04/2032` is ambiguous: 3 April 2032 or 4 March 2032 | write it like `2027-06-01`, or give the date order";
    refused(&store, sheet("03/04/2032"), why);
    refused(
        &store,
        sheet("15/06/32"),
        "its year has only two digits | write it like `2027-06-01`, or give the date order",
    );
    refused(&store, sheet("48380"), "count of days: format the column as dates");
    for unread in ["2032", "June 2032", "31/02/2032", "31/12/99", "never", "-"] {
        refused(&store, sheet(unread), &format!("cannot read `{unread}` as a date"));
    }
    let until = |date, order| preview(&store, sheet(date), &options(|options| options.date_order = Some(order)));
    assert_eq!(until("03/04/2032", DateOrder::DayFirst).unwrap()[1]["until"], "2032-04-03T00:00:00Z");
    assert_eq!(until("3/4/32 2:30 pm", DateOrder::MonthFirst).unwrap()[1]["until"], "2032-03-04T14:30:00Z");
    says(&problems(until("15/06/2032", DateOrder::MonthFirst)), "is not month-first");
}

#[test]
fn a_date_is_read_in_the_models_time_zone() {
    let store = Library::with_model(&"time_zone = 'Asia/Tokyo'\n[permissions]\nread = ''".parse().unwrap());
    let sheet = file("g.csv", "resource,type,agent,until\na,read,public,15 June 2032");
    assert_eq!(preview(&store, sheet, &options(|_| ())).unwrap()[1]["until"], "2032-06-14T15:00:00Z");
}

#[test]
fn a_column_that_may_limit_a_grant_is_an_error_and_never_a_permanent_grant() {
    let store = Library::new();
    let sheet =
        |heading: &str, cell: &str| file("g.csv", format!("resource,type,agent,{heading}\na,Viewer,public,{cell}"));
    for heading in ["untill", "unitl", "Util", "Until date", "valid_to", "Expires", "End", "form", "Start", "Revoked"] {
        refused(&store, sheet(heading, ""), &format!("row 1: the column `{heading}`"));
    }
    refused(&store, sheet("untl", ""), "did you mean `until`? If not, ignore it");
    refused(&store, sheet("bis", "15.06.2032"), "column `bis`: the date `15.06.2032` is in a column that is not read");
    refused(&store, sheet("", "2032-06-15"), "column `D`: `2032-06-15` is in a column that has no heading");
    refused(&store, sheet("until,Until", ","), "both stand for `until`");
    refused(&store, file("m.csv", "group,member,untl\nstaff,ada@example.edu,"), "did you mean `until`?");
    refused(&store, file("r.csv", "resource,policy,Visibility\na,b,private"), "seems to limit access");

    says(&load(&store, [sheet("Notes", "asked by phone")]).warnings, "the column `Notes` is not read");
    let ignoring = options(|options| options.ignore_columns = vec!["requested".into()]);
    assert_eq!(attempt(&store, [sheet("Requested", "2020-01-15")], &ignoring).unwrap().warnings, [""; 0]);
}

#[test]
fn a_sheet_that_is_out_of_shape_is_refused_by_row() {
    let store = Library::new();
    for (sheet, why) in [
        ("resource,agent\na,public", "row 1: the header has no column `type`"),
        ("a,Viewer,public", "none of the first 50 rows is a header"),
        (
            "resource,type,agent\nbox 7, folder 2,Viewer,public",
            "row 2, column `D`: `public` is in a column that has no",
        ),
        ("resource,type,agent\na,Viewer,\"staff\nb,Viewer,public", "row 2: a quote opens a cell and is never closed"),
        ("resource,type,agent\na,Viewer,\"staff\nb,Viewer,\"public\"", "row 2: a quote opens a cell and is not closed"),
        (
            "resource,type,agent,until\na,Viewer,x,2032-06-15\na,viewer,x,",
            "row 3: row 2 gives the same role with other",
        ),
        ("resource,type,agent,from,until\na,Viewer,x,2032-06-15,2032-06-15", "row 2: `until`"),
        ("sep=;\nresource;type;agent;scope\na;Viewer;x;all", "row 2, column `scope`: unknown scope `all`"),
        ("resource,inherit\na,maybe", "`maybe` is neither yes nor no"),
        ("resource,policy\na,b\na,c", "row 3: row 2 gives `a` another `governed_by`"),
        ("resource,policy\na,b\nb,a", "cycle"),
        ("group,member\nada@example.edu,staff", "spelled like a person"),
    ] {
        refused(&store, file("g.csv", sheet), why);
    }
}

#[test]
fn a_cell_that_was_probably_mangled_gives_a_warning() {
    let sheet = "resource,type,agent\n1.23457E+15,Viewer,public\na,Viewer,ada@example.edu bo@example.edu";
    let warnings = load(&Library::new(), [file("g.csv", sheet)]).warnings;
    says(&warnings, "row 2, column `resource`: `1.23457E+15` looks like a long number");
    says(&warnings, "row 3: `ada@example.edu bo@example.edu` is not one email address");
}

#[test]
fn an_empty_cell_keeps_what_the_store_has() {
    let store = Library::new();
    let sheets = |until: &str, policy: &str| {
        let grants = format!("resource,type,agent,until\na,Viewer,public,{until}");
        [file("g.csv", grants), file("r.csv", format!("resource,governed_by\na,{policy}"))]
    };
    load(&store, sheets("2132-06-15", "b"));
    assert_eq!(load(&store, sheets("", "")).changed, 0);
}

#[test]
fn sheets_of_resources_and_members_work_with_one_of_grants() {
    let store = Library::new();
    let resources = "Resource;Title;Kind;Governed by;Inherit;field:subject;Field: subject\n\
                     item:1;\"Harbour; a \"\"map\"\"\nin two lines\";Item;coll:1;yes;maps;ports\n\
                     item:2;;Item;coll:1;No;;\n";
    let members = "Group\tMember\nstaff\tphysics\nphysics\tAda@Example.edu\n";
    let grants = "resource,type,agent,scope\ncoll:1,Downloader,staff,policy";
    let outcome = load(&store, [file("r.csv", resources), file("m.tsv", members), file("g.csv", grants)]);
    assert_eq!(outcome.created, Some(3));
    assert_eq!(held(&store, "item:1", json!({"user": "ada@example.edu"})), "download read");
    assert_eq!(held(&store, "item:2", json!({"user": "ada@example.edu"})), "");
    let item = store.view().unwrap().resource("item:1").unwrap();
    assert_eq!(item.description().title.as_deref(), Some("Harbour; a \"map\"\nin two lines"));
    assert_eq!(json!(item.description().fields), json!({"subject": ["maps", "ports"]}));
}

#[test]
fn a_template_needs_no_store_and_imports_as_nothing() {
    let (terminal, store) = (Terminal::empty(), Library::new());
    assert_eq!(terminal.ok("import --template").out, "resource,type,agent,scope,from,until\n");
    for sheet in Sheet::ALL {
        let outcome = load(&store, [file("t", terminal.ok(&format!("import --template {sheet}")).out)]);
        assert_eq!((outcome.changed, outcome.warnings), (0, Vec::new()));
    }
}
