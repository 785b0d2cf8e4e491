//! What XML 1.0 cannot hold, which oxigraph's serializers would write all the same.

use std::io::{self, Write};

use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNode, Term, Triple};

use crate::model::{Error, Result};

const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
/// The names that are part of RDF/XML's own syntax, and so cannot be properties.
const RDF_SYNTAX: [&str; 9] =
    ["Description", "li", "RDF", "ID", "about", "parseType", "resource", "nodeID", "datatype"];
const XMLNS: &str = "http://www.w3.org/2000/xmlns/";

/// Not even a character reference can stand for one of these.
fn is_forbidden(c: char) -> bool {
    (c < ' ' && !matches!(c, '\t' | '\n' | '\r')) || matches!(c, '\u{fffe}' | '\u{ffff}')
}

/// The term with U+FFFD in place of each character that XML forbids.
pub(super) fn writable(term: &Term) -> Term {
    let Term::Literal(literal) = term else { return term.clone() };
    let text = literal.value().replace(is_forbidden, "\u{fffd}");
    match literal.language() {
        Some(language) => Literal::new_language_tagged_literal_unchecked(text, language).into(),
        None => Literal::new_typed_literal(text, literal.datatype()).into(),
    }
}

fn can_begin_name(c: char) -> bool {
    matches!(c, 'A'..='Z' | '_' | 'a'..='z' | '\u{c0}'..='\u{d6}' | '\u{d8}'..='\u{f6}' | '\u{f8}'..='\u{2ff}'
        | '\u{370}'..='\u{37d}' | '\u{37f}'..='\u{1fff}' | '\u{200c}'..='\u{200d}' | '\u{2070}'..='\u{218f}'
        | '\u{2c00}'..='\u{2fef}' | '\u{3001}'..='\u{d7ff}' | '\u{f900}'..='\u{fdcf}' | '\u{fdf0}'..='\u{fffd}'
        | '\u{10000}'..='\u{effff}')
}

fn can_continue_name(c: char) -> bool {
    can_begin_name(c) || matches!(c, '-' | '.' | '0'..='9' | '\u{b7}' | '\u{300}'..='\u{36f}' | '\u{203f}'..='\u{2040}')
}

/// Whether an IRI can be split into a namespace and the name of an element.
fn can_be_element(iri: &NamedNode) -> bool {
    let ends_in_name = iri.as_str().chars().rev().take_while(|c| can_continue_name(*c)).any(can_begin_name);
    let is_syntax = iri.as_str().strip_prefix(RDF).is_some_and(|name| RDF_SYNTAX.contains(&name));
    ends_in_name && !is_syntax && !iri.as_str().starts_with(XMLNS)
}

/// RDF/XML writes a property, and a class, as the name of an element.
pub(super) fn require_element_names(triple: &Triple) -> Result<()> {
    let named = match &triple.object {
        Term::NamedNode(class) if triple.predicate == rdf::TYPE => class,
        _ => &triple.predicate,
    };
    if can_be_element(named) {
        return Ok(());
    }
    Err(Error::invalid(format!("RDF/XML cannot hold `{}`, which cannot be the name of an element", named.as_str()))
        .with_help("ask for Turtle, N-Triples or JSON-LD"))
}

/// Writes each carriage return as a reference, since a parser reads a bare one as a line feed.
pub(super) struct KeepingReturns<W>(pub W);

impl<W: Write> Write for KeepingReturns<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match bytes.iter().position(|byte| *byte == b'\r') {
            None => self.0.write(bytes),
            Some(0) => self.0.write_all(b"&#13;").map(|()| 1),
            Some(at) => self.0.write(&bytes[..at]),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
