//! Telling a file's format from what it holds, and failing that from its name.

use oxigraph::io::{JsonLdProfileSet, RdfFormat, RdfParser};

use super::input::archive::ZIP_MARK;
use super::sheet::{self, Form};
use super::{ImportFormat, ImportOptions, Source};
use crate::model::{Error, Result};

/// Which reader a file needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Syntax {
    Sheet(Form),
    Changes,
    /// JSON documents of another system.
    Json,
    Rdf(RdfFormat),
    Sql,
    Ldif,
    /// XML that is not RDF.
    Xml,
}

fn json_ld() -> Syntax {
    Syntax::Rdf(RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() })
}

/// `None` for a system that has several syntaxes.
fn syntax_of(format: ImportFormat) -> Option<Syntax> {
    Some(match format {
        ImportFormat::Csv => Syntax::Sheet(Form::Delimited),
        ImportFormat::Xlsx => Syntax::Sheet(Form::Xlsx),
        ImportFormat::Ods => Syntax::Sheet(Form::Ods),
        ImportFormat::JsonLines => Syntax::Changes,
        ImportFormat::Turtle => Syntax::Rdf(RdfFormat::Turtle),
        ImportFormat::NTriples => Syntax::Rdf(RdfFormat::NTriples),
        ImportFormat::NQuads => Syntax::Rdf(RdfFormat::NQuads),
        ImportFormat::TriG => Syntax::Rdf(RdfFormat::TriG),
        ImportFormat::N3 => Syntax::Rdf(RdfFormat::N3),
        ImportFormat::RdfXml => Syntax::Rdf(RdfFormat::RdfXml),
        ImportFormat::JsonLd => json_ld(),
        ImportFormat::Pkp => Syntax::Xml,
        ImportFormat::Dspace => Syntax::Sql,
        ImportFormat::InvenioRdm | ImportFormat::Dataverse | ImportFormat::Scim => Syntax::Json,
        ImportFormat::Ldif => Syntax::Ldif,
        ImportFormat::Duke | ImportFormat::Hyrax | ImportFormat::WebAc | ImportFormat::Koha | ImportFormat::Bulkrax => {
            return None;
        }
    })
}

pub(super) fn detect(source: &mut Source<'_>, options: &ImportOptions) -> Result<Syntax> {
    let syntax = match options.format.and_then(syntax_of) {
        Some(syntax) => syntax,
        None => by_content(source)?,
    };
    let fits = match options.format {
        Some(ImportFormat::Duke | ImportFormat::Hyrax) => matches!(syntax, Syntax::Json | Syntax::Rdf(_)),
        Some(ImportFormat::WebAc) => matches!(syntax, Syntax::Rdf(_)),
        Some(ImportFormat::Koha) => matches!(syntax, Syntax::Sql | Syntax::Sheet(_)),
        Some(ImportFormat::Bulkrax) => matches!(syntax, Syntax::Sheet(_)),
        _ => true,
    };
    match options.format {
        _ if options.spreadsheets_only && !matches!(syntax, Syntax::Sheet(_)) => {
            Err(Error::invalid("the file is not a spreadsheet").with_help("save it as CSV, xlsx or ods"))
        }
        Some(format) if !fits => Err(Error::invalid(format!("the file is not in the format `{format}`"))
            .with_help("name no format, so that it is detected")
            .with_option("format")),
        _ => Ok(syntax),
    }
}

/// Files that we do not read, by the bytes at their start: what each seems to be, and the way to go on.
const FOREIGN: [(&[u8], &str, &str); 10] = [
    (b"PGDMP", "a PostgreSQL dump in the custom format", "turn it into SQL with `pg_restore -f dump.sql`"),
    (b"SQLite format 3", "an SQLite database", "export its grants as a spreadsheet"),
    (b"%PDF", "a PDF document", "give the spreadsheet or dump that it was made from"),
    (b"\x89PNG", "a picture", "leave it out"),
    (b"\xff\xd8\xff", "a picture", "leave it out"),
    (b"BZh9", "packed with bzip2", "unpack it first"),
    (b"\xfd7zXZ", "packed with xz", "unpack it first"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd", "unpack it first"),
    (b"7z\xbc\xaf", "a 7-Zip archive", "unpack it, and import the folder"),
    (b"PK\x05\x06", "an empty zip file", "pack the files again"),
];

fn seems_to_be(what: &str, help: &str) -> Error {
    Error::invalid(format!("the file seems to be {what}, which cannot be imported")).with_help(help)
}

fn by_content(source: &mut Source<'_>) -> Result<Syntax> {
    if source.starts_with(ZIP_MARK)? {
        return sheet::workbook_form(source).map(Syntax::Sheet);
    }
    if source.starts_with(b"\xd0\xcf\x11\xe0")? {
        return Err(Error::invalid("the workbook is in Excel's old format, or has a password")
            .with_help("save it as xlsx, ods or CSV, with no password"));
    }
    for (mark, what, help) in FOREIGN {
        if source.starts_with(mark)? {
            return Err(seems_to_be(what, help));
        }
    }
    let head = source.head()?;
    if head.contains("\0ustar") {
        return Err(seems_to_be("a tar archive", "unpack it, and import the folder"));
    }
    let text = head.trim_start();
    if text.is_empty() {
        return Err(Error::invalid("the file is empty"));
    }
    by_text(text, &source.extension()).ok_or_else(|| {
        let start = text.lines().next().unwrap_or_default();
        Error::invalid(format!("cannot tell the file's format from its start, `{start:.60}`"))
            .with_help("a spreadsheet needs a header such as `resource,type,agent`; for another file, name its format")
            .with_option("format")
    })
}

fn by_text(text: &str, extension: &str) -> Option<Syntax> {
    let by_name = extension.parse().ok().and_then(syntax_of);
    // RDF's syntaxes are too alike to tell from each other by their start, and the name is the better guide.
    if matches!(by_name, Some(Syntax::Rdf(_))) && extension != "rdf" {
        return by_name;
    }
    if let Some(syntax) = json(text).or_else(|| xml(text)) {
        return Some(syntax);
    }
    if is_ldif(text) {
        return Some(Syntax::Ldif);
    }
    if extension == "sql" || is_sql(text) {
        return Some(Syntax::Sql);
    }
    let delimited = Some(Syntax::Sheet(Form::Delimited));
    if by_name != delimited
        && let Some(syntax) = triples(text)
    {
        return Some(syntax);
    }
    if sheet::has_header(text) { delimited } else { by_name }
}

fn is_ldif(text: &str) -> bool {
    let is_content =
        |line: &&str| !line.is_empty() && !line.starts_with(['#', ' ']) && !begins_with(line, &["version:"]);
    text.split(['\n', '\r']).find(is_content).is_some_and(|line| begins_with(line, &["dn:"]))
}

fn has_key(json: &str, key: &str) -> bool {
    json.match_indices(key).any(|(at, _)| json[at + key.len()..].trim_start().starts_with(':'))
}

fn json(text: &str) -> Option<Syntax> {
    let inside = text.strip_prefix(['{', '['])?.trim_start();
    // Turtle can begin with a bracket too.
    let is_empty = inside.strip_prefix(['}', ']']).is_some_and(|rest| rest.trim().is_empty());
    if !is_empty && !inside.starts_with(['"', '{', '[']) {
        return None;
    }
    let first_line = text.lines().next().unwrap_or_default();
    // A SCIM patch has `op` too.
    Some(if first_line.contains("\"urn:ietf:params:scim:api:") {
        Syntax::Json
    } else if text.starts_with('{') && has_key(first_line, "\"op\"") {
        Syntax::Changes
    } else if ["\"@context\"", "\"@graph\"", "\"@id\""].iter().any(|key| has_key(text, key)) {
        json_ld()
    } else {
        Syntax::Json
    })
}

fn xml(text: &str) -> Option<Syntax> {
    if !["<?xml", "<!", "<rdf:RDF", "<RDF", "<groups", "<PKPUsers", "<html"].iter().any(|start| text.starts_with(start))
    {
        None
    } else if text.contains("http://www.w3.org/1999/02/22-rdf-syntax-ns#") {
        Some(Syntax::Rdf(RdfFormat::RdfXml))
    } else {
        Some(Syntax::Xml)
    }
}

fn begins_with(line: &str, starts: &[&str]) -> bool {
    starts.iter().any(|start| line.get(..start.len()).is_some_and(|begun| begun.eq_ignore_ascii_case(start)))
}

fn is_sql(text: &str) -> bool {
    let starts = [
        "insert into ",
        "insert ignore ",
        "replace into ",
        "create table ",
        "drop table ",
        "use `",
        "/*!",
        "-- postgresql database dump",
    ];
    let is_copy = |line: &str| begins_with(line, &["copy "]) && line.contains(" FROM stdin;");
    // The columns and rows of a COPY can look like a spreadsheet.
    text.lines().any(is_copy)
        || !sheet::has_header(text) && text.lines().any(|line| begins_with(line.trim_start(), &starts))
}

fn triples(text: &str) -> Option<Syntax> {
    let first = text.split(['\n', '\r']).map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'))?;
    let is_directive = begins_with(first, &["@prefix", "@base", "prefix ", "base ", "graph "]) && first.contains('<');
    // A later line with a long text, such as the model, can pass for the header of a sheet.
    let is_statement =
        RdfParser::from_format(RdfFormat::NQuads).for_slice(first).next().is_some_and(|quad| quad.is_ok());
    if !is_directive && !is_statement && (!begins_with(first, &["<", "_:", "[", "{"]) || sheet::has_header(text)) {
        return None;
    }
    // TriG takes in Turtle and N-Triples, so only N-Quads has to be told from it.
    let whole_lines = text.rfind('\n').map_or(text, |end| &text[..end]);
    let mut quads = RdfParser::from_format(RdfFormat::NQuads).for_slice(whole_lines);
    let is_quads = first.ends_with('.') && quads.all(|quad| quad.is_ok());
    Some(Syntax::Rdf(if is_quads { RdfFormat::NQuads } else { RdfFormat::TriG }))
}
