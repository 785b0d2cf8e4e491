//! The IRI of each thing in the graph. These are part of the stored format.

use oxrdf::{NamedNode, NamedNodeRef};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use sha2::{Digest, Sha256};

use super::vocab::THE_MODEL;
use crate::model::{Agent, Assertion, Label, RequestId, ResourceId, RestrictionRef, ShareId, Subject, TypeName};

const OURS: &str = "urn:rolestore:";
const RESOURCE: &str = "urn:rolestore:resource:";
pub(super) const AGENT: &str = "urn:rolestore:agent:";
pub(super) const PERMISSION: &str = "urn:rolestore:permission:";
const REVISION: &str = "urn:rolestore:revision:";

/// All but the characters that RFC 3986 calls unreserved.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// `name`, percent-encoded under `prefix`.
pub(crate) fn under(prefix: &str, name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{prefix}{}", utf8_percent_encode(name, ESCAPED)))
}

/// The name that [`under`] encoded.
pub(crate) fn name_under(prefix: &str, iri: &str) -> Option<String> {
    Some(percent_decode_str(iri.strip_prefix(prefix)?).decode_utf8().ok()?.into_owned())
}

pub(crate) fn resource(id: &ResourceId) -> NamedNode {
    let as_it_stands = Some(id.as_str()).filter(|id| !id.starts_with(OURS)).and_then(|id| NamedNode::new(id).ok());
    as_it_stands.unwrap_or_else(|| under(RESOURCE, id.as_str()))
}

/// The resource that an IRI stands for. `None` for one of our IRIs that names something else.
pub(crate) fn resource_id(iri: &str) -> Option<ResourceId> {
    if iri.starts_with(OURS) { name_under(RESOURCE, iri)?.parse().ok() } else { iri.parse().ok() }
}

pub(crate) fn agent(agent: &Agent) -> NamedNode {
    under(AGENT, agent.as_str())
}

pub(crate) fn agent_name(iri: &str) -> Option<Agent> {
    name_under(AGENT, iri)?.parse().ok()
}

/// An IRI made from the parts that identify a thing, so that it is the same in every store.
fn digest(prefix: &str, parts: &[&str]) -> NamedNode {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update((part.len() as u64).to_be_bytes());
        hash.update(part);
    }
    let number = hash.finalize().iter().take(16).fold(0_u128, |number, byte| number << 8 | u128::from(*byte));
    NamedNode::new_unchecked(format!("{prefix}{number:032x}"))
}

pub(crate) fn assertion(id: &ResourceId, role: &Assertion) -> NamedNode {
    let as_group = role.as_group.as_ref().map_or("", Agent::as_str);
    digest(
        "urn:rolestore:role:",
        &[id.as_str(), &role.role_type.key(), role.agent.as_str(), role.scope.as_str(), as_group],
    )
}

pub(crate) fn restriction(id: &ResourceId, name: &Label) -> NamedNode {
    digest("urn:rolestore:restriction:", &[id.as_str(), name.as_str()])
}

pub(crate) fn membership(member: &Agent, group: &Agent) -> NamedNode {
    digest("urn:rolestore:membership:", &[member.as_str(), group.as_str()])
}

/// One entry in the `despite` of the assertion or share link `of`.
pub(crate) fn listed(of: &NamedNode, listed: &RestrictionRef) -> NamedNode {
    digest("urn:rolestore:despite:", &[of.as_str(), listed.resource.as_str(), listed.name.as_str()])
}

/// It has the resource in it, so that a link which goes from one to another in a batch is two nodes.
pub(crate) fn share(id: &ResourceId, share: &ShareId) -> NamedNode {
    digest("urn:rolestore:share:", &[id.as_str(), &share.to_string()])
}

pub(crate) fn request(id: &ResourceId, request: RequestId) -> NamedNode {
    digest("urn:rolestore:request:", &[id.as_str(), &request.to_string()])
}

pub(crate) fn permission(name: &str) -> NamedNode {
    under(PERMISSION, name)
}

pub(crate) fn role_type(name: &TypeName) -> NamedNode {
    under("urn:rolestore:type:", name.as_str())
}

pub(crate) fn subject(subject: &Subject) -> NamedNode {
    match subject {
        Subject::Model => THE_MODEL.into_owned(),
        Subject::Group(name) => agent(name),
        Subject::Resource(id) => resource(id),
    }
}

/// What [`subject`] encoded. A person is given as a group is.
pub(crate) fn subject_of(node: NamedNodeRef<'_>) -> Option<Subject> {
    if node == THE_MODEL {
        return Some(Subject::Model);
    }
    let resource = resource_id(node.as_str()).map(Subject::Resource);
    resource.or_else(|| agent_name(node.as_str()).map(Subject::Group))
}

pub(crate) fn revision(revision: u64) -> NamedNode {
    NamedNode::new_unchecked(format!("{REVISION}{revision}"))
}

pub(crate) fn revision_number(iri: &str) -> Option<u64> {
    iri.strip_prefix(REVISION)?.parse().ok()
}

/// The edits of a revision are numbered from 1.
pub(crate) fn edit(revision: u64, number: u64) -> NamedNode {
    NamedNode::new_unchecked(format!("{REVISION}{revision}:{number}"))
}

/// The revision and number that [`edit`] encoded.
pub(crate) fn edit_place(iri: &str) -> Option<(u64, u64)> {
    let (revision, number) = iri.strip_prefix(REVISION)?.split_once(':')?;
    Some((revision.parse().ok()?, number.parse().ok()?))
}
