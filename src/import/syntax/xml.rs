//! XML, read without following anything that it names.

use std::io::{BufRead, Read};

use encoding_rs::{Encoding, UTF_8};
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::import::Source;
use crate::import::input::text::unread;
use crate::import::limits::{ENTITY_BYTES, NESTING};
use crate::import::syntax::nesting::too_deep;
use crate::model::limits::LINE_BYTES;
use crate::model::{Error, Result};

pub fn not_xml(error: impl std::fmt::Display) -> Error {
    Error::invalid(format!("not valid XML: {error}"))
}

/// The value of an attribute, whatever its prefix.
pub fn attribute(element: &BytesStart<'_>, name: &str) -> Result<Option<String>> {
    for attribute in element.attributes() {
        let attribute = attribute.map_err(not_xml)?;
        if attribute.key.0.rsplit(':').next() == Some(name) {
            return Ok(Some(attribute.normalized_value(XmlVersion::Explicit1_0).map_err(not_xml)?.into_owned()));
        }
    }
    Ok(None)
}

pub fn local_name<'a>(name: quick_xml::name::QName<'a>) -> &'a str {
    name.0.rsplit(':').next().unwrap_or_default()
}

/// Adds the text of an event, if it is one that holds text.
pub fn push_text(event: &Event<'_>, text: &mut String) -> Result<()> {
    match event {
        Event::Text(part) => text.push_str(&part.xml10_content()),
        Event::CData(part) => text.push_str(part),
        Event::GeneralRef(name) => text.push_str(&unescape(&format!("&{};", &**name)).map_err(not_xml)?),
        _ => {}
    }
    Ok(())
}

/// Passes on each event, with an empty element as a start and an end.
pub fn each_event(text: impl BufRead, mut take: impl FnMut(Event<'_>) -> Result<()>) -> Result<()> {
    let mut reader = Reader::from_reader(text);
    let mut buffer = Vec::new();
    let mut depth = 0_usize;
    reader.config_mut().expand_empty_elements = true;
    loop {
        buffer.clear();
        let event = reader.read_event_into(&mut buffer).map_err(not_xml)?;
        match event {
            Event::Eof if depth > 0 => return Err(not_xml("it ends inside an element")),
            Event::Eof => return Ok(()),
            Event::Start(_) if depth == NESTING => return Err(too_deep()),
            Event::Start(_) => depth += 1,
            Event::End(_) => depth = depth.saturating_sub(1),
            _ => {}
        }
        take(event)?;
    }
}

/// The text in UTF-8, without a declaration that might say otherwise.
pub fn body<'s>(source: &'s mut Source<'_>) -> Result<Box<dyn BufRead + 's>> {
    let head = source.head()?;
    let declaration = head.trim_start().starts_with("<?xml").then(|| head.find("?>")).flatten();
    let declaration = declaration.map_or("", |end| &head[..end + 2]);
    // Otherwise its length here, with broken bytes replaced, is not its length in the file.
    if !declaration.is_ascii() {
        return Err(not_xml("its declaration is not in ASCII"));
    }
    let label = declaration.split_once("encoding").and_then(|(_, rest)| rest.split(['"', '\'']).nth(1));
    // UTF-16 shows in the first bytes, so a declaration of it in readable ASCII is a leftover.
    let declared = label.and_then(|label| Encoding::for_label_no_replacement(label.as_bytes()));
    source.encoding = source.encoding.or(declared.filter(|declared| declared.output_encoding() != UTF_8));
    let file = source.origin.clone();
    let mut text = source.text()?;
    text.read_exact(&mut vec![0; declaration.len()]).map_err(|error| unread(&file, error))?;
    Ok(text)
}

/// Admits only the entities that abbreviate a namespace: short, and made of no other entity and no file.
pub fn check_entities(source: &mut Source<'_>) -> Result<()> {
    let file = source.origin.clone();
    let mut text = body(source)?;
    let mut piece = Vec::new();
    loop {
        piece.clear();
        let read = text.by_ref().take(LINE_BYTES as u64).read_until(b'<', &mut piece);
        match read.map_err(|error| unread(&file, error))? {
            0 => return Ok(()),
            LINE_BYTES => {
                return Err(Error::too_large(format!("a value is longer than the limit of {LINE_BYTES} bytes")));
            }
            _ => {}
        }
        let Some(declared) = piece.strip_prefix(b"!ENTITY").map(String::from_utf8_lossy) else { continue };
        if declared.len() > ENTITY_BYTES {
            return Err(Error::too_large(format!("an XML entity is longer than the limit of {ENTITY_BYTES} bytes")));
        }
        if declared.contains('&') || declared.split_whitespace().any(|word| matches!(word, "SYSTEM" | "PUBLIC")) {
            let name = declared.split_whitespace().find(|word| *word != "%").unwrap_or_default();
            return Err(Error::invalid(format!("the XML entity `{name}` refers to a file, a URL or another entity"))
                .with_help("write its text out in full"));
        }
    }
}
