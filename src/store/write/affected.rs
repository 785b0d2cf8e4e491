//! The resources whose answers a batch could change, an access class at a time.

use std::collections::BTreeSet;

use super::batch::Batch;
use crate::decide::{Chain, Chains};
use crate::index::AccessClass;
use crate::model::{Access, Agent, Facts, ResourceId, Result, RoleSet};

/// One resource that the batch names, or an access class of those that it does not.
pub(in crate::store) enum Which<'a> {
    Named(&'a ResourceId),
    AccessClass(AccessClass<'a>),
}

pub(in crate::store) struct Affected<'a> {
    pub which: Which<'a>,
    /// `None` for a resource that does not exist on that side.
    pub before: Option<Chain<'a>>,
    pub after: Option<Chain<'a>>,
}

impl Batch<'_> {
    /// The groups whose callers differ afterwards: those that the batch changes, and all above them.
    pub fn regrouped(&self) -> Result<BTreeSet<Agent>> {
        self.with_groups_above(self.groups.keys().chain(self.joins.keys()))
    }

    /// Some groups and all that contain them, before the batch or after.
    pub(super) fn with_groups_above<'g>(&self, groups: impl IntoIterator<Item = &'g Agent>) -> Result<BTreeSet<Agent>> {
        let mut groups: BTreeSet<Agent> = groups.into_iter().cloned().collect();
        let mut waiting: Vec<Agent> = groups.iter().cloned().collect();
        while let Some(group) = waiting.pop() {
            for above in self.base.memberships(&group)?.groups().chain(self.memberships(&group)?.groups()) {
                if groups.insert(above.clone()) {
                    waiting.push(above.clone());
                }
            }
        }
        Ok(groups)
    }

    /// The resources that the batch names and that existed before.
    pub(super) fn existing(&self) -> Vec<&ResourceId> {
        self.resources.iter().filter(|(_, resource)| resource.old.is_some()).map(|(id, _)| id).collect()
    }

    /// Each resource that passes down something else afterwards, with its access before and after.
    pub(in crate::store) fn reaching(&self) -> impl Iterator<Item = (&ResourceId, Access<'_>, Access<'_>)> {
        let kept = self.resources.iter().filter_map(|(id, it)| Some((id, it.old.as_deref()?, it.new.as_ref()?)));
        kept.map(|(id, old, new)| (id, old.access(), new.access())).filter(|(_, old, new)| !new.passes_down_as(*old))
    }

    /// Whether the batch changes the model, a group or a membership, which can bear on any resource.
    pub(in crate::store) fn regroups(&self) -> bool {
        self.model.is_some() || !self.groups.is_empty() || !self.members.is_empty()
    }

    /// The resources that the batch does not name, with a restriction that it comes to list in a policy above them.
    fn newly_listed(&self) -> Result<BTreeSet<&ResourceId>> {
        let mut holders = BTreeSet::new();
        for (id, resource) in &self.resources {
            let Some(new) = &resource.new else { continue };
            let old = resource.old.as_deref().map_or(RoleSet::empty(), |old| old.access().roles);
            for listed in new.access().roles.not_in(old).flat_map(|role| role.despite.iter()) {
                let holder = &listed.resource;
                if !self.resources.contains_key(holder) && Chain::of(self, holder)?.is_some_and(|it| it.includes(id)) {
                    holders.insert(holder);
                }
            }
        }
        Ok(holders)
    }

    /// The classes that `gather` finds among the resources that the batch does not name. It is told which to leave out.
    pub(in crate::store) fn classes_by<'s>(
        &'s self,
        gather: impl FnOnce(&[&ResourceId]) -> Result<Vec<AccessClass<'s>>>,
    ) -> Result<Vec<AccessClass<'s>>> {
        let listed = self.newly_listed()?;
        let mut left_out = self.existing();
        left_out.extend(&listed);
        let mut classes = gather(&left_out)?;
        for holder in listed {
            classes.extend(self.base.class_of_one(holder)?);
        }
        Ok(classes)
    }

    /// The access classes of every resource that the batch does not name.
    pub(in crate::store) fn all_classes(&self) -> Result<Vec<AccessClass<'_>>> {
        self.classes_by(|left_out| self.base.all_classes(left_out))
    }

    /// The access classes of the resources that the batch does not name, but that its changes reach.
    pub(in crate::store) fn reached_classes(&self) -> Result<Vec<AccessClass<'_>>> {
        if self.model.is_some() {
            return self.all_classes();
        }
        let mut naming = Vec::new();
        for group in self.regrouped()? {
            naming.extend(self.base.resources_naming(&group)?);
        }
        let roots = Vec::from_iter(self.reaching().map(|(id, ..)| id));
        self.classes_by(|left_out| self.base.classes(&roots, &naming, left_out))
    }

    /// Visits each resource that the batch names, and each of `classes`. `before` is the state to compare with.
    pub(in crate::store) fn each_affected<'s>(
        &'s self,
        before: &'s dyn Facts,
        classes: &[AccessClass<'s>],
        mut visit: impl FnMut(Affected<'s>) -> Result<()>,
    ) -> Result<()> {
        let chains_before = Chains::new(before);
        let chains_after = Chains::new(self);
        for id in self.resources.keys() {
            visit(Affected { which: Which::Named(id), before: chains_before.of(id)?, after: chains_after.of(id)? })?;
        }
        classes.iter().try_for_each(|class| {
            let before = Some(class.chain(&chains_before)?);
            let after = Some(class.chain(&chains_after)?);
            visit(Affected { which: Which::AccessClass(*class), before, after })
        })
    }
}
