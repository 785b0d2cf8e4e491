//! The resources whose answers a batch could change, an access class at a time.

use std::collections::BTreeSet;

use super::batch::Batch;
use crate::decide::Chain;
use crate::index::AccessClass;
use crate::model::{Access, Agent, Facts, ResourceId, Result};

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
    pub(in crate::store) fn existing(&self) -> Vec<&ResourceId> {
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

    /// The access classes of every resource that the batch does not name.
    pub(in crate::store) fn all_classes(&self) -> Result<Vec<AccessClass<'_>>> {
        self.base.all_classes(&self.existing())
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
        self.base.classes(&Vec::from_iter(self.reaching().map(|(id, ..)| id)), &naming, &self.existing())
    }

    /// Visits each resource that the batch names, and each of `classes`. `before` is the state to compare with.
    pub(in crate::store) fn each_affected<'s>(
        &'s self,
        before: &'s dyn Facts,
        classes: &[AccessClass<'s>],
        mut visit: impl FnMut(Affected<'s>) -> Result<()>,
    ) -> Result<()> {
        for id in self.resources.keys() {
            visit(Affected { which: Which::Named(id), before: Chain::of(before, id)?, after: Chain::of(self, id)? })?;
        }
        classes.iter().try_for_each(|class| {
            let chain = |facts| Chain::with(facts, ResourceId::nameless(), class.access).map(Some);
            visit(Affected { which: Which::AccessClass(*class), before: chain(before)?, after: chain(self)? })
        })
    }
}
