//! xlsx and ods. LibreOffice 7.4 wrote the workbooks in `tests/files`.

use std::io::Write;

use serde_json::json;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::*;

/// A title, empty rows, a comment, `007` as text, 42 shown as `042`, date cells, a merged `until` and a hidden sheet.
const GRANTS: [&[u8]; 2] = [include_bytes!("../../files/grants.xlsx"), include_bytes!("../../files/grants.ods")];
/// An id that became a date, a formula that failed, and an id that became a fraction.
const FAULTS: [&[u8]; 2] = [include_bytes!("../../files/faults.xlsx"), include_bytes!("../../files/faults.ods")];

fn zipped(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        archive.start_file(*name, SimpleFileOptions::default().compression_method(CompressionMethod::Stored)).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// A workbook as a program writes it, with inline strings, and one grant that ends in the given cell.
fn xlsx(properties: &str, until: &str) -> Source<'static> {
    let cells = |texts: &[&str]| -> String {
        texts.iter().map(|text| format!("<c t='inlineStr'><is><t>{text}</t></is></c>")).collect()
    };
    let (header, row) = (cells(&["resource", "type", "agent", "until"]), cells(&["a", "Viewer", "public"]));
    let sheet = format!("<worksheet><sheetData><row>{header}</row><row>{row}{until}</row></sheetData></worksheet>");
    let office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |kind: &str, target: &str| {
        format!("<Relationships><Relationship Id='r1' Type='{office}/{kind}' Target='{target}'/></Relationships>")
    };
    let sheets = "<sheets><sheet name='S' sheetId='1' r:id='r1'/></sheets>";
    let parts = [
        ("_rels/.rels", &*link("officeDocument", "xl/workbook.xml")),
        ("xl/workbook.xml", &format!("<workbook xmlns:r='{office}'><workbookPr {properties}/>{sheets}</workbook>")),
        ("xl/_rels/workbook.xml.rels", &link("worksheet", "worksheets/sheet1.xml")),
        ("xl/styles.xml", "<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='22'/></cellXfs></styleSheet>"),
        ("xl/worksheets/sheet1.xml", &sheet),
    ];
    file("made.xlsx", zipped(&parts))
}

#[test]
fn a_workbook_from_libreoffice_gives_what_the_clean_file_does() {
    let clean = "resource,type,agent,scope,from,until\n\
                 007,Viewer,public,,,\n\
                 042,Editor,zoë@example.edu,policy,2031-03-04,2032-06-01T14:30\n\
                 \"box 7, folder 2\",Downloader,R&D,,,2032-06-01T14:30\n";
    let expected = Library::new();
    assert_eq!(load(&expected, [file("clean.csv", clean)]).changed, 6);
    for workbook in GRANTS {
        let store = Library::new();
        let outcome = load(&store, [file("book", workbook)]);
        assert_eq!(state(&store), state(&expected));
        assert_eq!(outcome.warnings, ["book, sheet `Draft`: the sheet is hidden, so it is not read"]);
    }
}

#[test]
fn a_cell_that_the_spreadsheet_changed_or_failed_on_is_refused() {
    let (store, retype) = (Library::new(), "format the column as text, and type it again");
    let turned = "column `resource`: the spreadsheet has turned this name into the";
    for workbook in FAULTS {
        let expected = [
            format!("book, sheet `Grants`, row 2, {turned} date `2031-03-04` | {retype}"),
            "book, sheet `Grants`, row 3, column `until`: the cell holds the error #DIV/0!".to_owned(),
            format!("book, sheet `Grants`, row 4, {turned} number `1.1` | {retype}"),
        ];
        assert_eq!(problems(attempt(&store, [file("book", workbook)], &options(|_| ()))), expected);
    }
}

#[test]
fn a_date_cell_is_read_in_either_of_excels_calendars() {
    let store = Library::new();
    let until =
        |properties, cell| preview(&store, xlsx(properties, cell), &options(|_| ())).unwrap()[1]["until"].take();
    assert_eq!(until("", "<c s='1'><v>48380</v></c>"), "2032-06-15T00:00:00Z");
    assert_eq!(until("date1904='1'", "<c s='1'><v>46918.5</v></c>"), "2032-06-15T12:00:00Z");
    assert_eq!(until("", "<c s='1'><f>TODAY()+9</f><v>48380.604166666664</v></c>"), "2032-06-15T14:30:00Z");
    assert_eq!(until("", "<c t='d'><v>2032-06-15T00:00:00</v></c>"), "2032-06-15T00:00:00Z");
    assert_eq!(until("", "<c s='1'/>"), json!(null));
}

#[test]
fn a_cell_with_no_usable_date_never_passes_for_an_empty_one() {
    let store = Library::new();
    refused(&store, xlsx("", "<c><f>TODAY()+9</f></c>"), "a formula that was never calculated");
    refused(&store, xlsx("", "<c><f>TODAY()+9</f><v></v></c>"), "a formula that was never calculated");
    refused(&store, xlsx("", "<c s='1'><v>0.5</v></c>"), "a time with no date");
    refused(&store, xlsx("", "<c><v>48380</v></c>"), "cannot read `48380` as a date");
}

#[test]
fn a_damaged_or_boundless_workbook_is_refused() {
    let store = Library::new();
    for workbook in GRANTS {
        refused(&store, file("book", &workbook[..workbook.len() / 2]), "cannot read the workbook");
    }
    refused(&store, file("book", zipped(&[("grants.csv", "")])), "book/grants.csv: the file is empty");
    for (row, cell, why) in [("99999999", "1", "limit of 1048576 rows"), ("1", "99999999", "limit of 16384 columns")] {
        let cell = format!("<table-cell number-columns-repeated='{cell}' value-type='string'><p>x</p></table-cell>");
        let content = format!("<table name='S'><table-row number-rows-repeated='{row}'>{cell}</table-row></table>");
        refused(&store, file("book", zipped(&[("content.xml", &content)])), why);
    }
}

#[test]
fn an_ods_value_is_read_whole_from_its_attribute() {
    let cells = |texts: [&str; 3]| texts.map(|text| format!("<table-cell><p>{text}</p></table-cell>")).concat();
    let (header, row) = (cells(["resource", "type", "agent"]), cells(["a", "Viewer", "public"]));
    for value in ["'string' string-value='2032-06-15'", "'date' date-value='2032-06-15T10:00:00+10:00'"] {
        let content = format!(
            "<table name='S'><table-row>{header}<table-cell><p>until</p></table-cell></table-row>\
             <table-row>{row}<table-cell value-type={value}/></table-row></table>"
        );
        let changes = preview(&Library::new(), file("book", zipped(&[("content.xml", &content)])), &options(|_| ()));
        assert_eq!(changes.unwrap()[1]["until"], "2032-06-15T00:00:00Z");
    }
}
