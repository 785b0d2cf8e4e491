//! The things that have documents, and the tags and values of each.

use std::collections::BTreeSet;

use super::tag::{HistoryTag, Tag};
use super::values::{KIND, field_prefix, sort_key, text_key};
use crate::model::{Agent, Description, Group, Memberships, Model, Resource, ResourceId};

/// What a document is about. A segment's documents are sorted by kind, and then by name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(in crate::index) enum Kind {
    /// A resource's content text, kept apart so that a hit can be shown without unpacking it.
    Content,
    Frame,
    Group,
    Member,
    Model,
    Resource,
}

impl Kind {
    pub const COUNT: usize = Self::Resource as usize + 1;

    pub fn key(self, name: &str) -> Vec<u8> {
        [&[self as u8], name.as_bytes()].concat()
    }
}

/// Where a frame of the journal is, and the ways to find it.
#[derive(Debug)]
pub(crate) struct FrameRecord {
    name: String,
    pub(in crate::index) address: u64,
    tags: BTreeSet<Vec<u8>>,
}

impl FrameRecord {
    pub fn at(address: u64) -> Self {
        Self { name: format!("{address:016x}"), address, tags: BTreeSet::new() }
    }

    pub fn tag(&mut self, tag: HistoryTag<'_>) {
        self.tags.insert(tag.bytes());
    }
}

/// The state of one thing that has a document. `None`, or no groups, removes the document.
#[derive(Debug)]
pub(crate) enum Record {
    Model(Model),
    Resource(ResourceId, Option<Box<Resource>>),
    Group(Agent, Option<Box<Group>>),
    /// An agent, and the groups of which it is a direct member.
    Member(Agent, Memberships),
    Frame(FrameRecord),
}

/// A record, and whether an older document of the same thing may exist.
#[derive(Debug)]
pub(crate) struct Update {
    pub record: Record,
    pub replaces: bool,
}

/// The kind and every value of every field, each with its field.
fn values_of(description: &Description) -> impl Iterator<Item = (&str, &str)> {
    let kind = description.kind.iter().map(|kind| (KIND, kind.as_str()));
    let fields = description.fields.iter();
    kind.chain(fields.flat_map(|(field, values)| values.iter().map(|value| (field.as_str(), value.as_str()))))
}

fn sharing_tags(resource: &Resource) -> Vec<Tag<'_>> {
    let mut tags = Vec::new();
    for role in resource.access().roles.iter().filter(|role| !role.despite.is_empty()) {
        tags.push(Tag::Exempting);
        tags.extend([&role.agent].into_iter().chain(&role.as_group).map(Tag::Exempts));
        tags.extend(role.despite.iter().map(|listed| Tag::Lists(&listed.resource)));
    }
    for share in resource.shares() {
        tags.push(Tag::Shared);
        tags.extend(share.maker.as_ref().map(Tag::SharedBy));
    }
    for request in resource.requests() {
        tags.extend([Tag::Requested, Tag::RequestedBy(&request.user), Tag::Request(request.request)]);
        if request.is_open() {
            tags.push(Tag::OpenRequest);
        }
    }
    tags
}

fn resource_tags(resource: &Resource) -> Vec<Tag<'_>> {
    let mut tags: Vec<Tag<'_>> = resource.access().agents().map(Tag::Names).collect();
    tags.extend(resource.governed_by().filter(|policy| *policy != resource.id()).map(Tag::Under));
    tags.extend(resource.creator_role().map(Tag::Type));
    tags.extend(sharing_tags(resource));
    for role in resource.access().roles {
        tags.push(Tag::Type(&role.role_type));
        tags.extend(role.period().boundaries().map(Tag::DateBoundary));
    }
    for restriction in resource.restrictions() {
        tags.extend(restriction.only_roles.iter().flatten().flat_map(|name| [Tag::Type(name), Tag::Admits(name)]));
        tags.extend(restriction.roles.iter().map(Tag::Type));
        tags.extend(restriction.object_policy.as_ref().map(Tag::Attaches));
        tags.extend(restriction.except.iter().map(Tag::Bars));
        if restriction.only.is_some() || restriction.only_roles.is_some() {
            tags.push(Tag::Admission(restriction));
        }
        tags.extend(restriction.permissions.iter().flatten().map(Tag::Covers));
        tags.extend(restriction.period().boundaries().map(Tag::DateBoundary));
    }
    tags.extend(resource.description().title.as_deref().map(Tag::Title));
    tags.extend(values_of(resource.description()).map(|(field, value)| Tag::Value(field, value)));
    tags
}

fn group_tags<'a>(name: &'a Agent, group: &'a Group) -> Vec<Tag<'a>> {
    let mut tags = vec![Tag::Group, Tag::Names(name)];
    if group.has_rules() {
        tags.push(Tag::RuleGroup);
    }
    tags.extend(group.role.as_ref().map(Tag::Type));
    tags.extend(group.context.as_ref().map(Tag::Context));
    tags.extend(group.managers.iter().flat_map(|manager| [Tag::Names(manager), Tag::ManagedBy(manager)]));
    tags
}

/// A column of the index that holds any number of values for each resource.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::index) enum Column {
    /// Each value of each field, after its [`field_prefix`].
    Facets,
    /// The [`sort_key`] of each value of each field.
    SortKeys,
    /// The [`text_key`] of the title.
    Title,
}

impl Column {
    pub const ALL: [Self; 3] = [Self::Facets, Self::SortKeys, Self::Title];

    pub fn values(self, description: &Description) -> BTreeSet<Vec<u8>> {
        let values = values_of(description);
        match self {
            Self::Facets => values.map(|(field, value)| (field_prefix(field) + value).into_bytes()).collect(),
            Self::SortKeys => values.map(|(field, value)| sort_key(field, value)).collect(),
            Self::Title => description.title.as_deref().map(text_key).into_iter().collect(),
        }
    }
}

impl Record {
    pub(in crate::index) fn key(&self) -> (Kind, &str) {
        match self {
            Self::Model(_) => (Kind::Model, ""),
            Self::Resource(id, _) => (Kind::Resource, id.as_str()),
            Self::Group(name, _) => (Kind::Group, name.as_str()),
            Self::Member(name, _) => (Kind::Member, name.as_str()),
            Self::Frame(frame) => (Kind::Frame, &frame.name),
        }
    }

    pub(in crate::index) fn is_removal(&self) -> bool {
        match self {
            Self::Resource(_, None) | Self::Group(_, None) => true,
            Self::Member(_, groups) => groups.is_empty(),
            _ => false,
        }
    }

    pub(in crate::index) fn resource(&self) -> Option<&Resource> {
        if let Self::Resource(_, resource) = self { resource.as_deref() } else { None }
    }

    /// Its tags, each once.
    pub(in crate::index) fn tags(&self) -> Vec<Vec<u8>> {
        let tags = match self {
            Self::Frame(frame) => return frame.tags.iter().cloned().collect(),
            Self::Resource(_, Some(resource)) => resource_tags(resource),
            Self::Group(name, Some(group)) => group_tags(name, group),
            Self::Member(name, groups) if !groups.is_empty() => {
                groups.groups().map(Tag::MemberOf).chain([Tag::Names(name)]).collect()
            }
            _ => Vec::new(),
        };
        let mut tags: Vec<Vec<u8>> = tags.into_iter().map(Tag::bytes).collect();
        tags.sort_unstable();
        tags.dedup();
        tags
    }
}
