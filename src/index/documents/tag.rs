//! The terms by which documents are found, apart from words.

use std::collections::BTreeSet;

use super::values::field_prefix;
use super::words;
use crate::model::{Agent, Instant, Label, PermissionName, RequestId, ResourceId, Restriction, Subject, TypeName};

pub(in crate::index) const NAMES: u8 = b'a';
pub(in crate::index) const DATE_BOUNDARY: u8 = b'b';
pub(in crate::index) const ADMISSION: u8 = b'O';
/// A longer [`Tag::Admission`] is given as one that covers everything and admits nobody.
const ADMISSION_BYTES: usize = 4096;
/// Begins the tags of exemptions, share links and access requests.
const SHARING: u8 = b'$';
/// Flips the sign bit, so that the bytes of instants sort as the instants do.
const SIGN: u64 = 1 << 63;
/// A title is found by at most so many bytes of its words.
const TITLE_BYTES: usize = 4096;

/// A way to find documents.
#[derive(Clone, Copy)]
pub(crate) enum Tag<'a> {
    /// The resources that a policy governs, but for itself.
    Under(&'a ResourceId),
    /// The resources whose assertions or restrictions name an agent, the group or member of that name, and the groups
    /// that it manages.
    Names(&'a Agent),
    /// The resources with a restriction that has an agent in its `except`.
    Bars(&'a Agent),
    /// The resources and user groups that name a role type, or a permission in place of one.
    Type(&'a TypeName),
    /// The resources with a restriction that admits the holders of a role type.
    Admits(&'a TypeName),
    /// The resources with a restriction that covers the same as this one, and admits the same groups and role types.
    Admission(&'a Restriction),
    /// The resources with a restriction that lists a permission or an operation.
    Covers(&'a PermissionName),
    /// The resources that attach an object policy.
    Attaches(&'a Label),
    /// The resources with an assertion or a restriction that begins or ends then.
    DateBoundary(Instant),
    /// The resources with a value in a field.
    Value(&'a str, &'a str),
    /// The resources whose title has exactly the words of this text.
    Title(&'a str),
    /// The direct members of a group.
    MemberOf(&'a Agent),
    /// The groups that list an agent among their managers.
    ManagedBy(&'a Agent),
    /// The user groups of a press or journal.
    Context(&'a ResourceId),
    /// The resources with an assertion or a share link that has a `despite`.
    Exempting,
    /// Those of them where that needs an agent.
    Exempts(&'a Agent),
    /// Those of them where it lists a restriction of this holder.
    Lists(&'a ResourceId),
    /// The resources with a share link.
    Shared,
    /// The resources with a share link that a person made.
    SharedBy(&'a Agent),
    /// The resources with an access request, open or closed.
    Requested,
    /// The resources with an open access request.
    OpenRequest,
    /// The resources with a person's access request.
    RequestedBy(&'a Agent),
    /// The resource with this access request.
    Request(RequestId),
    Group,
    RuleGroup,
}

/// A way to find frames of the journal.
#[derive(Clone, Copy)]
pub(crate) enum HistoryTag<'a> {
    /// One of a revision's frames, counted from 0.
    Part(u64, u64),
    /// The last frame of a revision.
    End(u64),
    /// Those with an edit of a resource, of a group or its members, or of the model.
    About(&'a Subject),
    /// Those with an edit that names an agent in an assertion, a restriction or a membership.
    Naming(&'a Agent),
    /// The last frames of the revisions that a person made, as themselves or as another.
    By(&'a Agent),
    /// Those with an edit that sets a group's networks, domains or attributes.
    SetsRule,
    /// Those that record the removal of a person, or the giving up of an agent's name.
    Retires(&'a Agent),
    /// Those with the answer to a write that had this idempotency key.
    Receipt(&'a str),
    /// The last frames of the revisions whose time is before that of the one before.
    ClockSetBack,
}

/// The start of the [`Tag::Names`] of every agent that has the same [`likeness`](Agent::likeness).
pub(in crate::index) fn likeness_prefix(agent: &Agent) -> Vec<u8> {
    marked(NAMES, &field_prefix(&agent.likeness()))
}

/// The agent in the rest of a [`Tag::Names`]: the length of its likeness, that likeness, and its name.
pub(in crate::index) fn named_agent(rest: &[u8]) -> Option<Agent> {
    name_of_agent(rest)?.parse().ok()
}

/// Like [`named_agent`], as text.
pub(in crate::index) fn name_of_agent(rest: &[u8]) -> Option<&str> {
    let (length, names) = std::str::from_utf8(rest).ok()?.split_once(':')?;
    names.get(length.parse().ok()?..)
}

/// The instant in the rest of a [`Tag::DateBoundary`].
pub(in crate::index) fn date_boundary(rest: &[u8]) -> Option<Instant> {
    let micros = u64::from_be_bytes(rest.try_into().ok()?) ^ SIGN;
    Some(Instant::from_unix_micros(micros.cast_signed()))
}

/// A restriction without all that sets it apart from most others: its name, scope, dates, persons and `except`.
fn admission_bytes(restriction: &Restriction) -> Vec<u8> {
    let groups = restriction.only.iter().flatten().filter(|agent| !agent.is_person());
    let shared = Restriction {
        permissions: restriction.permissions.clone(),
        roles: restriction.roles.clone(),
        only: Some(groups.cloned().collect()),
        only_roles: restriction.only_roles.clone(),
        ..Restriction::blank(Label::fixed("any"))
    };
    serde_json::to_vec(&shared).ok().filter(|bytes| bytes.len() <= ADMISSION_BYTES).unwrap_or_default()
}

/// The restriction in the rest of a [`Tag::Admission`]. It admits no more than those that have the tag.
pub(in crate::index) fn admission(rest: &[u8]) -> Option<Restriction> {
    if rest.is_empty() {
        return Some(Restriction { only: Some(BTreeSet::new()), ..Restriction::blank(Label::fixed("any")) });
    }
    serde_json::from_slice(rest).ok()
}

fn marked(mark: u8, rest: &(impl AsRef<[u8]> + ?Sized)) -> Vec<u8> {
    [&[mark], rest.as_ref()].concat()
}

impl Tag<'_> {
    pub(in crate::index) fn bytes(self) -> Vec<u8> {
        match self {
            Self::Under(id) => marked(b'p', id.as_str()),
            // Apart from the others, since a link is not among the agents that the store knows.
            Self::Names(agent) if agent.is_share() => marked(SHARING, &marked(b'l', agent.as_str())),
            Self::Exempting => vec![SHARING, b'E'],
            Self::Exempts(agent) => marked(SHARING, &marked(b'e', agent.as_str())),
            Self::Lists(holder) => marked(SHARING, &marked(b'h', holder.as_str())),
            Self::Shared => vec![SHARING, b'S'],
            Self::SharedBy(person) => marked(SHARING, &marked(b's', person.as_str())),
            Self::Requested => vec![SHARING, b'R'],
            Self::OpenRequest => vec![SHARING, b'O'],
            Self::RequestedBy(person) => marked(SHARING, &marked(b'r', person.as_str())),
            Self::Request(id) => marked(SHARING, &marked(b'i', &id.0.to_be_bytes())),
            Self::Names(agent) => [&likeness_prefix(agent), agent.as_str().as_bytes()].concat(),
            Self::Bars(agent) => marked(b'B', agent.as_str()),
            Self::Type(name) => marked(b't', &name.key()),
            Self::Admits(name) => marked(b'o', &name.key()),
            Self::Admission(restriction) => marked(ADMISSION, &admission_bytes(restriction)),
            Self::Attaches(name) => marked(b'A', name.as_str()),
            Self::Covers(name) => marked(b'c', name.as_str()),
            Self::DateBoundary(at) => marked(DATE_BOUNDARY, &(at.unix_micros().cast_unsigned() ^ SIGN).to_be_bytes()),
            Self::Value(field, value) => marked(b'v', &(field_prefix(field) + value)),
            Self::Title(title) => marked(b'e', &words::digest(title, TITLE_BYTES)),
            Self::MemberOf(group) => marked(b'm', group.as_str()),
            Self::ManagedBy(agent) => marked(b'M', agent.as_str()),
            Self::Context(id) => marked(b'x', id.as_str()),
            Self::Group => vec![b'G'],
            Self::RuleGroup => vec![b'R'],
        }
    }
}

impl HistoryTag<'_> {
    pub(in crate::index) fn bytes(self) -> Vec<u8> {
        let own = match self {
            Self::Part(revision, part) => marked(b'p', &[revision.to_be_bytes(), part.to_be_bytes()].concat()),
            Self::End(revision) => marked(b'e', &revision.to_be_bytes()),
            Self::About(Subject::Resource(id)) => marked(b'r', id.as_str()),
            Self::About(Subject::Group(name)) => marked(b'g', name.as_str()),
            Self::About(Subject::Model) => vec![b'M'],
            Self::Naming(agent) => marked(b'a', agent.as_str()),
            Self::By(person) => marked(b'b', person.as_str()),
            Self::SetsRule => vec![b'R'],
            Self::Retires(agent) => marked(b'x', agent.as_str()),
            Self::Receipt(key) => marked(b'k', key),
            Self::ClockSetBack => vec![b'C'],
        };
        marked(b'h', &own)
    }
}

/// The start of every [`HistoryTag::Naming`]. The rest is the agent's name.
pub(in crate::index) const NAMING_IN_HISTORY: &[u8] = b"ha";
