//! The fields that a sync writes.

use serde_json::{Map, Value, json};

use super::copies::Copied;

pub(super) const ACCESS: &str = "rolestore_access";
pub(super) const GENERATION: &str = "rolestore_generation";
pub(super) const REVISION: &str = "rolestore_revision";
/// The generation of an owned index begins with this, which tells our documents from a user's.
pub(super) const OWNED: &str = "own";
/// Lucene refuses a document that has a longer term.
const TERM_BYTES: usize = 32_766;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Holds {
    Term,
    Terms,
    Number,
    Text,
    Texts,
}

/// The fields that an index needs, apart from its id.
pub(super) fn fields(owned: bool) -> impl Iterator<Item = (&'static str, Holds)> {
    let access = [(ACCESS, Holds::Terms), (GENERATION, Holds::Term), (REVISION, Holds::Number)];
    let text = [
        ("kind", Holds::Term),
        ("title", Holds::Text),
        ("description", Holds::Texts),
        ("facet", Holds::Terms),
        ("content", Holds::Text),
    ];
    access.into_iter().chain(text.into_iter().filter(move |_| owned))
}

/// What an engine holds for one id.
#[derive(Clone)]
pub(super) struct Held {
    /// What a write must name, so that it fails if the document has changed meanwhile.
    pub version: Value,
    pub generation: Option<String>,
    pub revision: Option<u64>,
}

impl Held {
    pub fn new(version: Value, fields: &Value) -> Self {
        Self {
            version,
            generation: fields[GENERATION].as_str().map(str::to_owned),
            revision: fields[REVISION].as_u64(),
        }
    }

    /// The revision at which this generation wrote the document, if it did.
    pub fn written(&self, generation: &str) -> Option<u64> {
        self.revision.filter(|_| self.generation.as_deref() == Some(generation))
    }
}

/// One write.
pub(super) struct Document {
    pub id: String,
    /// `None` where there must be no such document yet.
    pub replaces: Option<Held>,
    pub fields: Map<String, Value>,
}

impl Document {
    /// A deleted resource keeps a document with no text and no access. Were it removed, a delayed
    /// request to create it could succeed.
    pub fn new(id: String, replaces: Option<Held>, copied: Copied, generation: &str, revision: u64) -> Self {
        let mut fields =
            vec![(ACCESS, json!(copied.keys)), (GENERATION, json!(generation)), (REVISION, json!(revision))];
        if let Some(resource) = &copied.resource {
            let description = resource.description();
            let values = || description.fields.iter().flat_map(|(name, all)| all.iter().map(move |one| (name, one)));
            let facets = values().map(|(name, value)| format!("{name}={value}"));
            fields.extend([
                ("kind", json!(description.kind)),
                ("title", json!(description.title)),
                ("description", values().map(|(_, value)| value.as_str()).collect()),
                ("facet", facets.filter(|facet| facet.len() <= TERM_BYTES).collect()),
                ("content", json!(resource.content())),
            ]);
        }
        let given = fields.into_iter().filter(|(_, value)| !value.is_null());
        Self { id, replaces, fields: given.map(|(name, value)| (name.to_owned(), value)).collect() }
    }
}
