//! What the index holds. A change to any of it needs a new `LAYOUT`, which makes every store rebuild.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tantivy::schema::document::{DeserializeError, DocumentDeserialize, DocumentDeserializer};
use tantivy::schema::{
    FAST, Field, INDEXED, IndexRecordOption, OwnedValue, STORED, Schema, TextFieldIndexing, TextOptions,
};
use tantivy::{TantivyDocument, Term};

use super::{unwritable, words};
use crate::model::{Agent, Group, Instant, Model, OwnedAccess, PermissionName, Resource, ResourceId, Result, TypeName};

pub(super) const LAYOUT: u32 = 1;

pub(super) const KEY: &str = "key";
pub(super) const CLASS: &str = "class";
pub(super) const SETTING: &str = "setting";
pub(super) const SEAL: &str = "seal";
pub(super) const FACET: &str = "facet";
/// The facet under which a resource's kind is counted.
const KIND: &str = "kind";

pub(super) struct Fields {
    pub schema: Schema,
    /// A [`Kind`] and a name. Each document has its own.
    pub key: Field,
    /// A digest of `body`. Documents with equal bodies share a class, and are decided once.
    pub class: Field,
    /// A digest of `body` without its assertions. Documents that share a setting are decided once for
    /// a caller whom none of them names.
    pub setting: Field,
    /// The start of `class`, as a number that is quick to read.
    pub seal: Field,
    /// A [`Body`] as JSON.
    pub body: Field,
    /// A resource's id.
    pub id: Field,
    pub title: Field,
    /// A resource's `Description` as JSON.
    pub description: Field,
    pub tag: Field,
    pub facet: Field,
    pub id_words: Field,
    pub title_words: Field,
    /// The words of the title and the fields.
    pub described_words: Field,
    pub content_words: Field,
}

pub(super) static FIELDS: LazyLock<Fields> = LazyLock::new(|| {
    let indexing = TextFieldIndexing::default().set_tokenizer("whitespace").set_fieldnorms(false);
    let words = TextOptions::default().set_indexing_options(indexing.set_index_option(IndexRecordOption::Basic));
    let mut schema = Schema::builder();
    Fields {
        key: schema.add_bytes_field(KEY, INDEXED | FAST),
        class: schema.add_bytes_field(CLASS, FAST),
        setting: schema.add_bytes_field(SETTING, FAST),
        seal: schema.add_u64_field(SEAL, FAST),
        body: schema.add_bytes_field("body", STORED),
        id: schema.add_text_field("id", STORED),
        title: schema.add_text_field("title", STORED),
        description: schema.add_bytes_field("description", STORED),
        tag: schema.add_bytes_field("tag", INDEXED),
        facet: schema.add_bytes_field(FACET, FAST),
        id_words: schema.add_text_field("id_words", words.clone()),
        title_words: schema.add_text_field("title_words", words.clone()),
        described_words: schema.add_text_field("described_words", words.clone()),
        content_words: schema.add_text_field("content_words", words),
        schema: schema.build(),
    }
});

/// What a document is about.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Kind {
    Group = b'g',
    Member = b'm',
    Model = b'o',
    Resource = b'r',
}

impl Kind {
    pub fn key(self, name: &str) -> Vec<u8> {
        [&[self as u8], name.as_bytes()].concat()
    }
}

/// The part of a document that decisions read.
#[derive(Deserialize)]
pub(super) enum Body {
    Access(OwnedAccess),
    Group(Box<Group>),
    Groups(Vec<Agent>),
    Model(Model),
}

#[derive(Serialize)]
enum BodyRef<'a> {
    Access(OwnedAccess),
    Group(&'a Group),
    Groups(&'a [Agent]),
    Model(&'a Model),
}

/// What a hit shows. It is stored first in a resource's document, so that the rest need not be read.
pub(super) struct Heading {
    pub id: String,
    pub title: Option<String>,
}

impl DocumentDeserialize for Heading {
    fn deserialize<'de, D: DocumentDeserializer<'de>>(mut stored: D) -> std::result::Result<Self, DeserializeError> {
        let mut text = |wanted: Field| {
            stored.next_field().map(|next| match next {
                Some((field, OwnedValue::Str(text))) if field == wanted => Some(text),
                _ => None,
            })
        };
        let id = text(FIELDS.id)?.ok_or_else(|| DeserializeError::custom("a document has no id"))?;
        Ok(Self { id, title: text(FIELDS.title)? })
    }
}

pub(super) fn class_of(body: &[u8]) -> Vec<u8> {
    Sha256::digest(body)[..16].to_vec()
}

pub(super) fn seal_of(class: &[u8]) -> u64 {
    class.iter().take(4).fold(0, |seal, byte| seal << 8 | u64::from(*byte))
}

/// A way to find documents.
#[derive(Clone, Copy)]
pub(crate) enum Tag<'a> {
    /// The resources that a policy governs, but for itself.
    Under(&'a ResourceId),
    /// The resources whose assertions or restrictions name an agent, and the group or member of that name.
    Names(&'a Agent),
    /// The resources and user groups that name a role type, or a permission in place of one.
    Type(&'a TypeName),
    /// The resources with a restriction that admits the holders of a role type.
    Admits(&'a TypeName),
    /// The resources with a restriction that lists a permission or an operation.
    Covers(&'a PermissionName),
    /// The resources with an assertion or a restriction that begins or ends then.
    Turns(Instant),
    /// The resources with a value in a field.
    Value(&'a str, &'a str),
    /// The direct members of a group.
    MemberOf(&'a Agent),
    /// The user groups of a press or journal.
    Context(&'a ResourceId),
    Group,
    RuleGroup,
}

/// The start of every facet value of one field. The length keeps one name from being the start of another.
pub(super) fn facet_prefix(field: &str) -> String {
    format!("{}:{field}", field.len())
}

/// The start of the [`Tag::Names`] of every agent that is spelled alike but for letter case.
pub(super) fn caseless_prefix(agent: &Agent) -> String {
    format!("a{}", facet_prefix(&agent.caseless()))
}

pub(super) const UNDER: u8 = b'p';
pub(super) const TURNS: u8 = b'b';

/// Flips the sign bit, so that the bytes of instants sort as the instants do.
pub(super) const SIGN: u64 = 1 << 63;

impl Tag<'_> {
    pub(super) fn bytes(self) -> Vec<u8> {
        let marked = |mark: u8, text: &str| [&[mark], text.as_bytes()].concat();
        match self {
            Self::Under(id) => marked(UNDER, id.as_str()),
            Self::Names(agent) => (caseless_prefix(agent) + agent.as_str()).into_bytes(),
            Self::Type(name) => marked(b't', &name.key()),
            Self::Admits(name) => marked(b'o', &name.key()),
            Self::Covers(name) => marked(b'c', name.as_str()),
            Self::Turns(at) => [&[TURNS][..], &(at.unix_micros().cast_unsigned() ^ SIGN).to_be_bytes()].concat(),
            Self::Value(field, value) => marked(b'v', &(facet_prefix(field) + value)),
            Self::MemberOf(group) => marked(b'm', group.as_str()),
            Self::Context(id) => marked(b'x', id.as_str()),
            Self::Group => vec![b'G'],
            Self::RuleGroup => vec![b'R'],
        }
    }

    pub(super) fn term(self) -> Term {
        Term::from_field_bytes(FIELDS.tag, &self.bytes())
    }
}

/// The state of one thing that has a document. `None`, or no groups, removes the document.
#[derive(Clone, Copy)]
pub(crate) enum Record<'a> {
    Model(&'a Model),
    Resource(&'a ResourceId, Option<&'a Resource>),
    Group(&'a Agent, Option<&'a Group>),
    /// An agent, and the groups of which it is a direct member.
    Member(&'a Agent, &'a [Agent]),
}

fn access_tags(resource: &Resource) -> Vec<Tag<'_>> {
    let mut tags: Vec<Tag<'_>> = resource.access().agents().map(Tag::Names).collect();
    tags.extend(resource.governed_by().filter(|policy| *policy != resource.id()).map(Tag::Under));
    for role in resource.roles() {
        tags.push(Tag::Type(&role.role_type));
        tags.extend(role.period().boundaries().map(Tag::Turns));
    }
    for restriction in resource.restrictions() {
        tags.extend(restriction.only_roles.iter().flatten().flat_map(|name| [Tag::Type(name), Tag::Admits(name)]));
        tags.extend(restriction.permissions.iter().flatten().map(Tag::Covers));
        tags.extend(restriction.period().boundaries().map(Tag::Turns));
    }
    tags
}

fn add_description(document: &mut TantivyDocument, resource: &Resource) -> Result<()> {
    let (fields, description) = (&*FIELDS, resource.description());
    document.add_text(fields.id, resource.id());
    description.title.iter().for_each(|title| document.add_text(fields.title, title));
    document.add_bytes(fields.description, &serde_json::to_vec(description).map_err(unwritable)?);
    document.add_text(fields.id_words, words::indexed(resource.id().as_str()));
    let mut described = description.title.as_deref().map(words::indexed).unwrap_or_default();
    if description.title.is_some() {
        document.add_text(fields.title_words, &described);
    }
    let mut values = BTreeSet::from_iter(description.kind.as_ref().map(|kind| (KIND, kind.as_str())));
    for (field, value) in
        description.fields.iter().flat_map(|(field, values)| values.iter().map(move |value| (field, value)))
    {
        described += &words::indexed(value);
        values.insert((field.as_str(), value));
    }
    for (field, value) in values {
        document.add_bytes(fields.facet, (facet_prefix(field) + value).as_bytes());
        document.add_bytes(fields.tag, &Tag::Value(field, value).bytes());
    }
    document.add_text(fields.described_words, described);
    if let Some(content) = resource.content() {
        document.add_text(fields.content_words, words::indexed(content));
    }
    Ok(())
}

impl Record<'_> {
    pub(super) fn key(self) -> Vec<u8> {
        match self {
            Self::Model(_) => Kind::Model.key(""),
            Self::Resource(id, _) => Kind::Resource.key(id.as_str()),
            Self::Group(name, _) => Kind::Group.key(name.as_str()),
            Self::Member(name, _) => Kind::Member.key(name.as_str()),
        }
    }

    pub(super) fn document(self) -> Result<Option<TantivyDocument>> {
        let mut document = TantivyDocument::new();
        let (body, tags) = match self {
            Self::Resource(_, None) | Self::Group(_, None) | Self::Member(_, []) => return Ok(None),
            Self::Model(model) => (BodyRef::Model(model), Vec::new()),
            Self::Resource(_, Some(resource)) => {
                add_description(&mut document, resource)?;
                (BodyRef::Access(resource.access().into_owned()), access_tags(resource))
            }
            Self::Group(name, Some(group)) => {
                let mut tags = vec![Tag::Group, Tag::Names(name)];
                tags.extend(group.has_rules().then_some(Tag::RuleGroup));
                tags.extend(group.role.as_ref().map(Tag::Type));
                tags.extend(group.context.as_ref().map(Tag::Context));
                (BodyRef::Group(group), tags)
            }
            Self::Member(name, groups) => {
                (BodyRef::Groups(groups), groups.iter().map(Tag::MemberOf).chain([Tag::Names(name)]).collect())
            }
        };
        let json = |body: BodyRef<'_>| serde_json::to_vec(&body).map_err(unwritable);
        let setting = match &body {
            BodyRef::Access(access) if !access.terms.roles.is_empty() => {
                Some(json(BodyRef::Access(access.get().without_roles().into_owned()))?)
            }
            _ => None,
        };
        let body = json(body)?;
        let class = class_of(&body);
        document.add_bytes(FIELDS.key, &self.key());
        document.add_bytes(FIELDS.class, &class);
        document.add_u64(FIELDS.seal, seal_of(&class));
        document.add_bytes(FIELDS.setting, &setting.map_or(class, |setting| class_of(&setting)));
        document.add_bytes(FIELDS.body, &body);
        tags.into_iter().for_each(|tag| document.add_bytes(FIELDS.tag, &tag.bytes()));
        Ok(Some(document))
    }
}
