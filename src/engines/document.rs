//! The fields that a sync writes.

use std::collections::BTreeSet;
use std::fmt::Write;

use foldhash::HashMap;
use serde_json::{Map, Value, json};

use super::filing::Filing;
use super::keys::{Key, guarded_field_key, id_key, open_field_key};
use super::remote::list;
use super::sync_state::{Checkpoint, Mode};
use crate::model::{Label, Resource, ResourceId, Result};
use crate::store::View;

pub(super) const ACCESS: &str = "rolestore_access";
pub(super) const GENERATION: &str = "rolestore_generation";
pub(super) const REVISION: &str = "rolestore_revision";
/// In place of [`GENERATION`], where the application writes [`ACCESS`]. It is 0 until the sync has checked that.
pub(super) const CHECKED_BY: &str = "rolestore_checked_by";
/// In place of [`REVISION`].
pub(super) const CHECKED_AT: &str = "rolestore_checked_at";
/// 1 if the check found other keys than the document should have.
pub(super) const OUTDATED: &str = "rolestore_outdated";
/// The generation of an owned index begins with this, which tells our documents from a user's.
pub(super) const OWNED: &str = "own";
/// The fields in which an owned index holds a guarded field begin with these.
pub(super) const GUARDED: [(&str, Holds); 2] = [("guarded_text_", Holds::Texts), ("guarded_facet_", Holds::Terms)];
/// Lucene refuses a document that has a longer term.
const TERM_BYTES: usize = 32_766;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Holds {
    Term,
    Terms,
    Number,
    /// A number that Solr can change without indexing the document again.
    Mark,
    Text,
    Texts,
}

/// The fields that an index needs, apart from its id and those for guarded fields.
pub(super) fn fields(mode: Mode) -> Vec<(&'static str, Holds)> {
    let mut fields = vec![(ACCESS, Holds::Terms)];
    if mode == Mode::InPlace {
        fields.extend([(CHECKED_BY, Holds::Mark), (CHECKED_AT, Holds::Mark), (OUTDATED, Holds::Mark)]);
    } else {
        fields.extend([(GENERATION, Holds::Term), (REVISION, Holds::Number)]);
    }
    if mode == Mode::Owned {
        fields.extend([
            ("kind", Holds::Term),
            ("title", Holds::Text),
            ("description", Holds::Texts),
            ("facet", Holds::Terms),
            ("content", Holds::Text),
        ]);
    }
    fields
}

/// The fields that say which generation wrote or checked a document, and at which revision.
pub(super) fn marks(mode: Mode) -> [&'static str; 2] {
    if mode == Mode::InPlace { [CHECKED_BY, CHECKED_AT] } else { [GENERATION, REVISION] }
}

/// The names of the fields that hold a guarded field's words and its exact values. Each byte of its own name that is
/// no ASCII letter or digit is written as `_` and two hexadecimal digits.
pub(super) fn guarded_names(field: &Label) -> [String; 2] {
    let mut plain = String::new();
    for byte in field.as_str().bytes() {
        if byte.is_ascii_alphanumeric() {
            plain.push(byte.into());
        } else {
            // Writing to a string cannot fail.
            let _ = write!(plain, "_{byte:02x}");
        }
    }
    GUARDED.map(|(prefix, _)| format!("{prefix}{plain}"))
}

/// What an engine holds for one id.
#[derive(Clone)]
pub(super) struct Held {
    /// What a write must name, so that it fails if the document has changed meanwhile.
    pub version: Value,
    generation: Option<String>,
    revision: Option<u64>,
    /// Read only where the application writes them.
    keys: BTreeSet<Key>,
}

impl Held {
    pub fn new(version: Value, fields: &Value, mode: Mode) -> Self {
        let [generation, revision] = marks(mode).map(|name| &fields[name]);
        Self {
            version,
            generation: generation.as_str().map(str::to_owned).or_else(|| Some(generation.as_u64()?.to_string())),
            revision: revision.as_u64(),
            keys: list(&fields[ACCESS]).filter_map(Value::as_str).map(str::to_owned).collect(),
        }
    }

    /// The revision at which this generation wrote the document, if it did.
    pub fn written(&self, generation: &str) -> Option<u64> {
        if self.generation.as_deref() == Some(generation) { self.revision } else { None }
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
    /// Whether it tells the application to index the document again.
    pub fn is_outdated(&self) -> bool {
        self.fields.get(OUTDATED).is_some_and(|outdated| outdated == 1)
    }

    pub fn has_guarded_field(&self) -> bool {
        self.fields.keys().any(|name| GUARDED.iter().any(|(prefix, _)| name.starts_with(prefix)))
    }

    /// About how long it is in a request.
    pub fn bytes(&self) -> usize {
        let texts = self.fields.values().flat_map(|value| list(value).chain([value])).filter_map(Value::as_str);
        texts.map(str::len).sum()
    }
}

/// Works out what the documents of an index should hold at one revision.
pub(super) struct Documents<'a> {
    view: &'a View<'a>,
    index: &'a Checkpoint,
    /// Whether each policy that has been met is large.
    sizes: HashMap<ResourceId, bool>,
}

impl<'a> Documents<'a> {
    pub fn new(view: &'a View<'a>, index: &'a Checkpoint) -> Self {
        Self { view, index, sizes: HashMap::default() }
    }

    fn is_large(&mut self, policy: &ResourceId) -> Result<bool> {
        if let Some(known) = self.sizes.get(policy) {
            return Ok(*known);
        }
        let is_large = self.view.snapshot().count_beneath(policy, self.index.copy_limit)?.is_none();
        self.sizes.insert(policy.clone(), is_large);
        Ok(is_large)
    }

    /// The keys of a resource's access. `None` unless a resource has this id, spelled exactly so.
    fn access_keys(&mut self, id: &str) -> Result<Option<Vec<Key>>> {
        let Some(id) = id.parse::<ResourceId>().ok().filter(|parsed| parsed.as_str() == id) else { return Ok(None) };
        let Some(chain) = self.view.snapshot().chain(&id)? else { return Ok(None) };
        Ok(Some(Filing::of(&chain, |policy| self.is_large(policy))?.keys()))
    }

    /// What an application sends with its own document. The mark is reset, in case it updates only these fields.
    pub fn fields_to_send(&mut self, id: &str) -> Result<Value> {
        let keys = BTreeSet::from_iter(self.access_keys(id)?.into_iter().flatten().chain([id_key(id)]));
        Ok(json!({ACCESS: keys, CHECKED_BY: 0}))
    }

    /// A deleted resource keeps a document with no text and no access. Were it removed, a delayed request to create it
    /// could succeed.
    pub fn document(&mut self, id: &str, replaces: Option<Held>) -> Result<Document> {
        let access = self.access_keys(id)?;
        let exists = access.is_some();
        let mut keys = BTreeSet::from_iter(access.into_iter().flatten().chain([id_key(id)]));
        let mut fields = Map::new();
        let mode = self.index.mode();
        if mode == Mode::Owned && exists {
            self.add_text(&self.view.resource(id)?, &mut fields, &mut keys);
        }
        if mode == Mode::InPlace {
            let held = replaces.as_ref().map(|held| &held.keys);
            let is_right = held.is_some_and(|held| *held == keys || held.is_empty() && !exists);
            fields.insert(OUTDATED.to_owned(), u8::from(!is_right).into());
        } else {
            fields.insert(ACCESS.to_owned(), json!(keys));
        }
        let [generation, revision] = marks(mode);
        fields.insert(generation.to_owned(), json!(self.index.generation));
        fields.insert(revision.to_owned(), self.view.revision().into());
        Ok(Document { id: id.to_owned(), replaces, fields })
    }

    fn add_text(&self, resource: &Resource, fields: &mut Map<String, Value>, keys: &mut BTreeSet<Key>) {
        let description = resource.description();
        let mut words = Vec::new();
        let mut facets = Vec::new();
        for (field, values) in &description.fields {
            if self.view.model().field_read_permission(field.as_str()).is_some() {
                let [text, facet] = guarded_names(field);
                fields.insert(text, json!(values));
                fields.insert(facet, values.iter().filter(|value| value.len() <= TERM_BYTES).cloned().collect());
                keys.insert(guarded_field_key(field));
            } else {
                words.extend(values);
                facets.extend(values.iter().map(|value| format!("{field}={value}")));
                keys.insert(open_field_key(field));
            }
        }
        facets.retain(|facet| facet.len() <= TERM_BYTES);
        let given = [
            ("kind", json!(description.kind)),
            ("title", json!(description.title)),
            ("description", json!(words)),
            ("facet", json!(facets)),
            ("content", json!(resource.content())),
        ];
        let given = given.into_iter().filter(|(_, value)| !value.is_null());
        fields.extend(given.map(|(name, value)| (name.to_owned(), value)));
    }
}
