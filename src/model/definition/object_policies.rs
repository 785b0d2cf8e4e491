//! Object policies: restrictions that the model defines once, by name, and that resources attach.

use std::collections::BTreeSet;

use indexmap::IndexMap;

use super::compiled::Model;
use super::file::ObjectPolicyDefinition;
use crate::model::{Agent, Error, Label, Restriction, Result, TypeName, did_you_mean};

/// The name of the restriction that sets a level of visibility.
pub(in crate::model) const VISIBILITY: &str = "visibility";

/// The levels of visibility for which the model's `[visibility]` table says enough, each under its name.
fn levels(model: &Model) -> Vec<(&'static str, ObjectPolicyDefinition)> {
    let table = &model.definition().visibility;
    let internal: BTreeSet<TypeName> =
        table.internal.clone().unwrap_or_else(|| model.granting_types().cloned().collect());
    let restriction = Some(Label::fixed(VISIBILITY));
    let private =
        ObjectPolicyDefinition { restriction, permissions: None, only: None, only_roles: Some(internal.clone()) };
    let mut levels = vec![("private", private.clone())];
    if model.guards().content.is_none() {
        return levels;
    }
    let files =
        ObjectPolicyDefinition { permissions: Some([model.definition().content_permission.clone()].into()), ..private };
    let units = [
        ("public", Some(Agent::public())),
        ("organisation", table.organisation.as_ref()),
        ("institute", table.institute.as_ref()),
    ];
    for (name, unit) in units {
        if let Some(unit) = unit.filter(|unit| !unit.is_person()) {
            levels.push((
                name,
                ObjectPolicyDefinition { only: Some([unit.clone()].into()), only_roles: None, ..files.clone() },
            ));
        }
    }
    if !table.privileged.is_empty() {
        levels.push((
            "privileged",
            ObjectPolicyDefinition { only_roles: Some(&internal | &table.privileged), ..files.clone() },
        ));
    }
    levels.push(("internal", files));
    levels
}

fn compile_one(model: &Model, name: &Label, written: &ObjectPolicyDefinition) -> Result<Restriction> {
    let refusal = |why: &str| Err(Error::invalid(format!("the object policy `{name}` {why}")));
    if written.only.is_none() && written.only_roles.is_none() {
        return refusal("does not say who passes: give `only` or `only_roles`");
    }
    if written.permissions.as_ref().is_some_and(BTreeSet::is_empty) {
        return refusal("covers no permission: leave `permissions` out to cover them all");
    }
    // Removing, renaming or erasing a person does not change the model.
    if written.only.iter().flatten().any(Agent::is_person) {
        return refusal("names a person: put them in a group, and name that");
    }
    let permissions =
        written.permissions.as_ref().map(|names| names.iter().map(|name| model.coverable(name)).collect());
    let only_roles =
        written.only_roles.as_ref().map(|types| types.iter().map(|name| model.type_named(name).cloned()).collect());
    Ok(Restriction {
        permissions: permissions.transpose()?,
        only: written.only.clone(),
        only_roles: only_roles.transpose()?,
        ..Restriction::attaching(written.restriction.as_ref().unwrap_or(name).clone(), name.clone())
    })
}

/// A policy that the model writes out takes the place of the level of that name.
pub(super) fn compile(model: &Model) -> Result<IndexMap<Label, Restriction>> {
    let mut written: IndexMap<Label, _> =
        levels(model).into_iter().map(|(name, level)| (Label::fixed(name), level)).collect();
    written.extend(model.definition().object_policies.clone());
    written.iter().map(|(name, policy)| Ok((name.clone(), compile_one(model, name, policy)?))).collect()
}

impl Model {
    /// Each object policy by its name, as the restriction that it is where it is attached.
    pub(crate) fn object_policies(&self) -> impl Iterator<Item = (&Label, &Restriction)> {
        self.0.object_policies.iter()
    }

    /// The object policies that admit a group.
    pub(crate) fn object_policies_naming<'m>(&'m self, group: &'m Agent) -> impl Iterator<Item = &'m Label> {
        self.object_policies()
            .filter(move |(_, policy)| policy.agents().any(|named| named == group))
            .map(|(name, _)| name)
    }

    pub(crate) fn require_object_policy(&self, name: &Label) -> Result<&Restriction> {
        self.0.object_policies.get(name).ok_or_else(|| {
            let names = || self.0.object_policies.keys().map(Label::as_str);
            let all = || format!("the model's object policies are {}", Vec::from_iter(names()).join(", "));
            Error::invalid(format!("unknown object policy `{name}`"))
                .with_help(did_you_mean(name.as_str(), names()).unwrap_or_else(all))
        })
    }

    /// Refuses a restriction that attaches a policy which the model lacks, or under another name than the policy has.
    pub(crate) fn check_attachment(&self, name: &Label, object_policy: &Label) -> Result<()> {
        let wanted = &self.require_object_policy(object_policy)?.name;
        if wanted == name {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "the object policy `{object_policy}` is attached by a restriction named `{wanted}`, not `{name}`"
        )))
    }

    /// A stored restriction, with the terms of any object policy that it attaches.
    #[inline]
    pub(crate) fn in_full<'m>(&'m self, stored: &'m Restriction) -> &'m Restriction {
        stored.object_policy.as_ref().and_then(|name| self.0.object_policies.get(name)).unwrap_or(stored)
    }
}
