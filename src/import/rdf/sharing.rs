//! Exemptions, share links and access requests, in our vocabulary.

use std::collections::BTreeSet;

use oxrdf::NamedNodeRef;

use super::nodes::Node;
use super::terms::{may_be_a_condition, refuse_unknown};
use crate::graph::vocab as v;
use crate::import::reading::Reading;
use crate::model::{Change, Error, Patch, ResourceId, RestrictionChoice, RestrictionRef, Result, SetRequest, SetShare};

fn text(node: Node<'_>, predicate: NamedNodeRef<'_>) -> Result<Patch<String>> {
    Ok(Patch::or_keep(node.one(predicate.as_str())?.map(|text| text.as_str().to_owned())))
}

/// The `despite` of an assertion or a link.
pub(super) fn despite(node: Node<'_>) -> Result<Patch<BTreeSet<RestrictionChoice>>> {
    let mut choices = BTreeSet::new();
    for listed in node.linked(v::DESPITE.as_str()) {
        let listed = listed?;
        refuse_unknown(listed, &[v::HOLDER, v::NAME], may_be_a_condition)?;
        let holder = listed.resource(v::HOLDER.as_str())?;
        let resource = holder.ok_or_else(|| Error::invalid(format!("the node has no {}", v::HOLDER)))?;
        choices.insert(RestrictionChoice::Exact(RestrictionRef { resource, name: listed.required(v::NAME.as_str())? }));
    }
    Ok(if choices.is_empty() { Patch::Keep } else { Patch::Set(choices) })
}

fn share(holder: &ResourceId, node: Node<'_>) -> Result<Change> {
    refuse_unknown(node, &[v::ID, v::TYPE_NAME, v::UNTIL, v::DESPITE, v::LABEL, v::MAKER], may_be_a_condition)?;
    Ok(Change::Share(SetShare {
        resource: holder.clone(),
        share: node.required(v::ID.as_str())?,
        role_type: Patch::Set(node.required(v::TYPE_NAME.as_str())?),
        until: Patch::Set(node.required(v::UNTIL.as_str())?),
        despite: despite(node)?,
        label: text(node, v::LABEL)?,
        maker: Patch::or_keep(node.optional(v::MAKER.as_str())?),
    }))
}

fn request(holder: &ResourceId, node: Node<'_>) -> Result<Change> {
    let known = &[v::ID, v::USER, v::TYPE_NAME, v::MESSAGE, v::ASKED, v::STATE, v::REASON];
    refuse_unknown(node, known, may_be_a_condition)?;
    Ok(Change::Request(SetRequest {
        resource: holder.clone(),
        request: node.required(v::ID.as_str())?,
        user: node.required(v::USER.as_str())?,
        role_type: node.required(v::TYPE_NAME.as_str())?,
        message: text(node, v::MESSAGE)?,
        asked: Patch::or_keep(node.optional(v::ASKED.as_str())?),
        state: Patch::or_keep(node.optional(v::STATE.as_str())?),
        reason: text(node, v::REASON)?,
    }))
}

/// Reads the share links and the access requests of a resource.
pub(super) fn read(id: &ResourceId, resource: Node<'_>, reading: &mut Reading<'_>) -> Result<()> {
    let mut take = |node: Node<'_>, change: Result<Change>| {
        if let Some(change) = reading.checked(&node.origin(), change) {
            reading.change(&node.origin(), change);
        }
    };
    for node in resource.linked(v::HAS_SHARE.as_str()) {
        let node = node?;
        take(node, share(id, node));
    }
    for node in resource.linked(v::HAS_REQUEST.as_str()) {
        let node = node?;
        take(node, request(id, node));
    }
    Ok(())
}
