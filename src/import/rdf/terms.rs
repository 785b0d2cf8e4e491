//! Refusing the terms that we do not know, where to drop one could give more access.

use oxrdf::NamedNodeRef;

use super::nodes::{HAS_MODEL, Node};
use crate::model::{Error, Result, did_you_mean};

const OURS: &str = "urn:rolestore:vocab:";
const DUKE: &str = "http://repository.lib.duke.edu/vocab/roles/";

pub(super) type Terms = &'static [NamedNodeRef<'static>];

pub(super) fn is_about_access(predicate: &str) -> bool {
    predicate.starts_with(OURS) || predicate.starts_with(DUKE)
}

/// On a role or a restriction any term may be a condition, unless it is known to be a remark or a server's stamp.
pub(super) fn may_be_a_condition(predicate: &str) -> bool {
    let remarks = [
        "http://www.w3.org/1999/02/22-rdf-syntax-ns#type",
        "http://www.w3.org/2000/01/rdf-schema#",
        "http://fedora.info/definitions/",
        HAS_MODEL,
    ];
    !remarks.iter().any(|start| predicate.starts_with(start))
}

/// A term that is dropped unread could be the date that ends a role.
pub(super) fn refuse_unknown(node: Node<'_>, known: Terms, matters: fn(&str) -> bool) -> Result<()> {
    let is_known = |predicate: &str| known.iter().any(|term| term.as_str() == predicate);
    match node.properties().find(|(predicate, _)| matters(predicate) && !is_known(predicate)) {
        Some((predicate, _)) => Err(Error::invalid(format!("<{predicate}> has no meaning on this node"))
            .with_help_if(did_you_mean(predicate, known.iter().map(|term| term.as_str())))),
        None => Ok(()),
    }
}
