//! Finding what an actor does as the manager of a group, to which the delegation rules do not apply.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::Actor;
use crate::decide::BeyondManager;
use crate::index::Tag;
use crate::model::{Agent, Facts, Patch, Result, SetGroup};
use crate::store::write::batch::Batch;

impl Actor<'_> {
    /// Whether the actor was one of a group's managers before the batch.
    pub(super) fn is_manager_of(&self, name: &Agent) -> Result<bool> {
        Ok(self.base.group(name)?.is_some_and(|group| self.agents.manage(group)))
    }

    /// Refuses to set a group's managers, unless it has just those, or is new and has those that the model gives it.
    pub(super) fn admit_managers(&self, keys: &SetGroup) -> Result<()> {
        let wanted = match &keys.managers {
            Patch::Keep => return Ok(()),
            Patch::Clear => Default::default(),
            Patch::Set(managers) => managers.clone(),
        };
        let is_allowed = match (self.base.group(&keys.group)?, &keys.context, self.base.model().workflow()) {
            (Some(stored), ..) => stored.managers == wanted,
            (None, Patch::Set(context), Some(workflow)) => workflow.default_managers(context, &keys.group)? == wanted,
            (None, ..) => false,
        };
        if is_allowed {
            return Ok(());
        }
        Err(self
            .rules(self.base)
            .refusal(format_args!("set the managers of `{}`", keys.group), "that is for superusers"))
    }

    /// What keeps the managers of a group from changing its members, before the batch or after.
    fn beyond_managers(&self, name: &Agent, batch: &Batch<'_>) -> Result<Option<BeyondManager>> {
        let is_barred = |group: &Agent| {
            let written = batch.resources.values().filter_map(|resource| resource.new.as_ref());
            let is_barred_now = written.flat_map(|new| new.restrictions()).any(|it| it.except.contains(group));
            Ok(is_barred_now || self.base.has(Tag::Bars(group))?)
        };
        BeyondManager::of_group(&batch.with_groups_above([name])?, batch, is_barred)
    }

    /// The batch without the memberships that the actor changes as a manager. `None` if there are none.
    ///
    /// What a manager may not do is left to the rules for a press's user groups, or refused if those cannot apply.
    pub(super) fn without_managed_members<'b>(&self, batch: &Batch<'b>) -> Result<Option<Batch<'b>>> {
        if !self.is_bound() {
            return Ok(None);
        }
        let rules = self.rules(self.base);
        let mut managed = HashSet::default();
        for (name, members) in BTreeMap::from_iter(&batch.joins) {
            let Some(group) = self.base.group(name)?.filter(|group| self.agents.manage(group)) else { continue };
            let of_group = self.beyond_managers(name, batch)?;
            for (member, _) in members {
                match of_group.or(BeyondManager::of_member(member, &self.person)) {
                    None => drop(managed.insert((member, name))),
                    Some(_) if rules.managed_context(group)?.is_some() => {}
                    Some(beyond) => {
                        return Err(
                            rules.refusal(format_args!("change whether `{member}` is in `{name}`"), beyond.why())
                        );
                    }
                }
            }
        }
        if managed.is_empty() {
            return Ok(None);
        }
        batch.with_memberships(|member, group| !managed.contains(&(member, group))).map(Some)
    }
}
