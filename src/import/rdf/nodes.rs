//! The triples of all the files of an import, by subject.
//!
//! A node's triples may stand anywhere, so they wait here. Values that say nothing about access do not.

use std::collections::BTreeSet;
use std::str::FromStr;
use std::sync::Arc;

use foldhash::HashSet;
use indexmap::IndexMap;
use oxrdf::vocab::rdf;
use oxrdf::{NamedOrBlankNode, Quad, Term};

use super::fedora_paths::UNPLACED;
use crate::graph::iri;
use crate::model::{Error, Origin, ResourceId, Result};

pub(super) const ACL: &str = "http://www.w3.org/ns/auth/acl#";
pub(super) const AUTHORIZATION: &str = "http://www.w3.org/ns/auth/acl#Authorization";
pub(super) const HAS_MODEL: &str = "info:fedora/fedora-system:def/model#hasModel";

/// The starts of the predicates whose values are kept.
const KEPT: [&str; 11] = [
    "urn:rolestore:",
    "http://repository.lib.duke.edu/vocab/",
    "http://projecthydra.org/ns/",
    ACL,
    "http://www.w3.org/2006/vcard/ns#hasMember",
    "http://www.w3.org/ns/ldp#contains",
    "http://www.w3.org/1999/02/22-rdf-syntax-ns#type",
    "http://purl.org/dc/terms/title",
    HAS_MODEL,
    "http://fedora.info/definitions/1/0/access/ObjState#objState",
    "http://pcdm.org/models#hasMember",
];

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Value {
    /// An IRI, or a blank node as `_:id`.
    Node(Box<str>),
    Text(Box<str>),
    Dropped,
}

impl Value {
    pub fn as_str(&self) -> &str {
        match self {
            Self::Node(text) | Self::Text(text) => text,
            Self::Dropped => "",
        }
    }
}

struct Stored {
    file: usize,
    /// The place in its file of the first triple about it.
    number: u64,
    /// Whether another file describes it too.
    is_shared: bool,
    properties: Vec<(Arc<str>, Value)>,
}

pub(super) struct File {
    pub origin: Origin,
    pub about: Option<ResourceId>,
}

#[derive(Default)]
pub struct Triples {
    pub(super) files: Vec<File>,
    subjects: IndexMap<Box<str>, Stored, foldhash::fast::RandomState>,
    predicates: HashSet<Arc<str>>,
    /// The first file that was passed over as an old version.
    pub(super) old_version: Option<Origin>,
}

impl Triples {
    pub(super) fn begin_file(&mut self, origin: Origin, about: Option<ResourceId>) -> usize {
        self.files.push(File { origin, about });
        self.files.len() - 1
    }

    pub(super) fn add(&mut self, quad: Quad, file: usize, number: u64) {
        let predicate = quad.predicate.as_str();
        let value = match quad.object {
            _ if !KEPT.iter().any(|start| predicate.starts_with(start)) => Value::Dropped,
            Term::NamedNode(node) => Value::Node(node.into_string().into()),
            Term::Literal(literal) => Value::Text(literal.value().into()),
            blank => Value::Node(blank.to_string().into()),
        };
        let predicate = self.predicates.get(predicate).cloned().unwrap_or_else(|| {
            self.predicates.insert(predicate.into());
            predicate.into()
        });
        let subject = match quad.subject {
            NamedOrBlankNode::NamedNode(node) => node.into_string(),
            blank => blank.to_string(),
        };
        let first = Stored { file, number, is_shared: false, properties: Vec::new() };
        let stored = self.subjects.entry(subject.into()).or_insert(first);
        stored.is_shared |= stored.file != file;
        stored.properties.push((predicate, value));
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = Node<'_>> {
        self.subjects.iter().map(|(name, stored)| Node { name, stored, all: self })
    }

    pub(super) fn node(&self, name: &str) -> Option<Node<'_>> {
        self.subjects.get_key_value(name).map(|(name, stored)| Node { name, stored, all: self })
    }
}

/// One subject, with what is said of it.
#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    pub name: &'a str,
    stored: &'a Stored,
    all: &'a Triples,
}

/// The resource that an IRI stands for.
pub(super) fn resource_id(name: &str) -> Result<ResourceId> {
    if name.starts_with("_:") {
        return Err(Error::invalid("a blank node stands for a resource").with_help("give the resource an IRI"));
    } else if name.starts_with(UNPLACED) {
        return Err(Error::invalid("a relative IRI stands for a resource")
            .with_help("add a `@base`, or name the resource that the file is about")
            .with_option("resource"));
    }
    iri::resource_id(name).ok_or_else(|| Error::invalid(format!("<{name}> cannot name a resource")))
}

impl<'a> Node<'a> {
    pub fn file(self) -> usize {
        self.stored.file
    }

    pub fn is_in_several_files(self) -> bool {
        self.stored.is_shared
    }

    pub fn origin(self) -> Origin {
        self.all.files[self.stored.file].origin.at("triple", self.stored.number)
    }

    pub fn properties(self) -> impl Iterator<Item = (&'a str, &'a Value)> {
        self.stored.properties.iter().map(|(predicate, value)| (&**predicate, value))
    }

    /// Sorted, and each once.
    pub fn values(self, predicate: &str) -> BTreeSet<&'a Value> {
        self.properties().filter(|(found, _)| *found == predicate).map(|(_, value)| value).collect()
    }

    pub fn has(self, predicate: &str) -> bool {
        self.properties().any(|(found, _)| found == predicate)
    }

    pub fn classes(self) -> impl Iterator<Item = &'a str> {
        self.properties().filter(|(found, _)| *found == rdf::TYPE.as_str()).map(|(_, class)| class.as_str())
    }

    pub fn is_a(self, class: &str) -> bool {
        self.classes().any(|found| found == class)
    }

    pub fn one(self, predicate: &str) -> Result<Option<&'a Value>> {
        let mut values = self.values(predicate).into_iter();
        match (values.next(), values.next()) {
            (Some(first), Some(second)) => Err(Error::invalid(format!(
                "<{predicate}> has several values, `{}` and `{}`, and can have only one",
                first.as_str(),
                second.as_str()
            ))),
            (only, _) => Ok(only),
        }
    }

    pub fn optional<T: FromStr<Err = Error>>(self, predicate: &str) -> Result<Option<T>> {
        self.one(predicate)?.map(|value| parsed(predicate, value)).transpose()
    }

    pub fn required<T: FromStr<Err = Error>>(self, predicate: &str) -> Result<T> {
        self.optional(predicate)?.ok_or_else(|| Error::invalid(format!("the node has no <{predicate}>")))
    }

    /// `None` where there is no such property, and empty where it is `rdf:nil`.
    pub fn list<T: FromStr<Err = Error> + Ord>(self, predicate: &str) -> Result<Option<BTreeSet<T>>> {
        let values = self.values(predicate);
        let is_nil = |value: &Value| matches!(value, Value::Node(name) if &**name == rdf::NIL.as_str());
        let items = values.iter().filter(|value| !is_nil(value)).map(|value| parsed(predicate, value));
        (!values.is_empty()).then(|| items.collect()).transpose()
    }

    pub fn flag(self, predicate: &str) -> Result<Option<bool>> {
        let read = |value: &Value| match value.as_str() {
            "true" | "1" => Ok(true),
            "false" | "0" => Ok(false),
            other => Err(Error::invalid(format!("<{predicate}> is `{other}`, and must be true or false"))),
        };
        self.one(predicate)?.map(read).transpose()
    }

    pub fn resource(self, predicate: &str) -> Result<Option<ResourceId>> {
        let read = |value: &Value| match value {
            Value::Node(name) => resource_id(name),
            text => text.as_str().parse(),
        };
        self.one(predicate)?.map(read).transpose()
    }

    /// The nodes that a property leads to, each of which must be described.
    pub fn linked(self, predicate: &str) -> impl Iterator<Item = Result<Node<'a>>> {
        self.values(predicate).into_iter().map(move |value| {
            let node = if let Value::Node(name) = value { self.all.node(name) } else { None };
            node.ok_or_else(|| {
                Error::invalid(format!("<{predicate}> of <{}> leads to a node that no file describes", self.name))
                    .with_help("import the files that belong together in one command")
            })
        })
    }
}

fn parsed<T: FromStr<Err = Error>>(predicate: &str, value: &Value) -> Result<T> {
    match value {
        Value::Text(text) => text.parse(),
        node => Err(Error::invalid(format!("<{predicate}> is <{}>, and must be a literal", node.as_str()))),
    }
}
