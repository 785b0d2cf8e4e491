//! Holding a batch to the two exceptions: managing a press's user groups, and submitting.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::Actor;
use super::authority::Authority;
use crate::decide::{Chain, Delegation, EffectiveAccess};
use crate::index::Tag;
use crate::model::{Agent, Change, Facts, Fields, Group, Patch, Resource, ResourceId, Result};
use crate::store::write::batch::Batch;

impl Actor<'_> {
    /// Refuses a change to a stored group that the actor does not manage. `made` says whether the batch
    /// has made a group, which like any new one is judged at the end.
    pub(super) fn admit_to_group(&self, change: &Change, made: impl Fn(&Agent) -> bool) -> Result<()> {
        let rules = self.rules(self.base);
        let admit = |name: &Agent, may_be_new: bool| {
            let admitted = match self.base.group(name)? {
                Some(group) => rules.managed_context(group)?.is_some(),
                None => may_be_new || made(name),
            };
            if admitted { Ok(()) } else { Err(rules.not_their_group(name)) }
        };
        match change {
            // The context is judged at the end, when it is known whether the batch makes it.
            Change::Group(keys) => {
                admit(&keys.group, matches!(keys.context, Patch::Set(_)))?;
                self.admit_managers(keys)
            }
            Change::AddMember(keys) | Change::RemoveMember(keys) if self.is_manager_of(&keys.group)? => Ok(()),
            Change::AddMember(keys) | Change::RemoveMember(keys) => admit(&keys.group, false),
            Change::SetMembers(keys) if self.is_manager_of(&keys.group)? => Ok(()),
            Change::SetMembers(keys) => admit(&keys.group, false),
            Change::DeleteGroup(keys) => admit(&keys.group, false),
            Change::RenameAgent(keys) if !keys.old.is_person() => admit(&keys.old, false).and(admit(&keys.new, true)),
            Change::Model(_) => Err(rules.refusal("change the model", "that is for superusers")),
            _ => Err(rules.refusal("change groups and their members", "that is for superusers")),
        }
    }

    /// Refuses a group a context that the actor does not manage, in the same words whether it is hidden or absent.
    pub fn admit_context(&self, name: &Agent, context: &ResourceId) -> Result<()> {
        let rules = self.rules(self.base);
        if rules.manages(context)? { Ok(()) } else { Err(rules.not_their_group(name)) }
    }

    /// Whether a resource is of the workflow's kind of context, or has been given a user group before.
    fn is_press(&self, id: &ResourceId, batch: &Batch<'_>) -> Result<bool> {
        let description = match self.base.description(id)? {
            Some(old) => Some(old),
            None => batch.description(id)?,
        };
        let kind = description.and_then(|description| description.kind);
        let is_of_kind = self.base.model().workflow().is_some_and(|flow| kind.as_ref() == Some(&flow.context_kind));
        Ok(is_of_kind || self.base.has(Tag::Context(id))?)
    }

    /// The one press to which a group belongs before the batch and after, if the actor manages it.
    fn managed_press<'b>(
        &'b self,
        name: &Agent,
        batch: &'b Batch<'_>,
        rules: &Delegation<'_>,
    ) -> Result<&'b ResourceId> {
        let mut contexts = BTreeSet::new();
        for group in [self.base.group(name)?, batch.group(name)?].into_iter().flatten() {
            contexts.insert(rules.managed_context(group)?);
        }
        match Vec::from_iter(contexts)[..] {
            [Some(context)] if self.is_press(context, batch)? => Ok(context),
            _ => Err(rules.not_their_group(name)),
        }
    }

    /// A group with all that contain it, and in turn each group that those manage, since joining it leads there too.
    fn groups_reached_by(&self, name: &Agent, batch: &Batch<'_>) -> Result<BTreeSet<Agent>> {
        let mut reached = BTreeSet::new();
        let mut waiting = vec![name.clone()];
        while let Some(next) = waiting.pop() {
            for group in batch.with_groups_above([&next])? {
                if reached.insert(group.clone()) {
                    waiting.extend(self.base.groups(Tag::ManagedBy(&group))?);
                }
            }
        }
        Ok(reached)
    }

    /// Judges each group whose definition or members the batch changes, by all that the group reaches.
    pub(super) fn hold_groups(&self, batch: &Batch<'_>, rules: &Delegation<'_>) -> Result<()> {
        let anyone_may_move = may_move_anyone(batch);
        let may_move = |agent: &Agent| anyone_may_move || !agent.is_person() || batch.members.contains_key(agent);
        for name in batch.groups.keys().chain(batch.joins.keys()).collect::<BTreeSet<_>>() {
            let context = self.managed_press(name, batch, rules)?;
            for reached in self.groups_reached_by(name, batch)? {
                if batch.model().names_group(&reached) {
                    return Err(rules.overreaching(name, context));
                }
                for id in self.base.resources(Tag::Names(&reached))? {
                    let Some(chain) = Chain::of(self.base, &id)? else { continue };
                    let governs = self.base.has(Tag::Under(&id))?;
                    if !rules.may_regroup(&chain, context, &reached, may_move, governs)? {
                        return Err(rules.overreaching(name, context));
                    }
                }
            }
        }
        Ok(())
    }

    /// A submitter writes guarded fields by what they hold as its author.
    fn hold_submitted_fields(&self, id: &ResourceId, batch: &Batch<'_>, rules: &Delegation<'_>) -> Result<()> {
        let Some(new) = &batch.resources[id].new else { return Ok(()) };
        let held = Chain::of(batch, id)?.map(|chain| EffectiveAccess::of(&chain, &self.agents, self.now));
        rules.allow_fields_to_holder(&Fields::new(), new, held.as_ref())
    }

    /// The submissions that the batch makes with the actor as their author and nothing more, and their stages.
    pub(super) fn own_submissions(
        &self,
        batch: &Batch<'_>,
        authority: &Authority<'_>,
        rules: &Delegation<'_>,
    ) -> Result<HashSet<ResourceId>> {
        let mut excepted = HashSet::default();
        for (id, resource) in batch.resources.iter().filter(|(id, _)| authority.created.contains_key(id)) {
            let Some(new) = &resource.new else { continue };
            let Some(mut expected) = rules.as_own_submission(new)? else { continue };
            for part in &mut expected {
                part.note_kind(batch.model());
                if let Some(given) = batch.given.get(part.id()) {
                    part.terms.roles = part.roles().merge(&given.roles);
                }
            }
            let stage_kind = batch.model().workflow().map(|workflow| &workflow.stage_kind);
            let is_made_as_expected = |wanted: &Resource| {
                let part = wanted.id();
                let Some(made) = batch.resources.get(part).and_then(|it| it.new.as_ref()) else { return false };
                let has_its_kind = part == id || made.description.kind.as_ref() == stage_kind;
                authority.created.contains_key(part) && made.access() == wanted.access() && has_its_kind
            };
            if expected.iter().all(is_made_as_expected) {
                rules.allow_placing(id, new.governed_by()).map_err(|error| error.at(&resource.origin))?;
                for part in expected {
                    self.hold_submitted_fields(part.id(), batch, rules)?;
                    excepted.insert(part.id);
                }
            }
        }
        Ok(excepted)
    }
}

/// Whether the batch is judged as if anybody's groups could change, and not only those of the persons that it adds.
fn may_move_anyone(batch: &Batch<'_>) -> bool {
    // A refusal that depended on who leaves would tell an editor which reviewer has their own submission.
    let someone_leaves = batch.membership_changes().any(|(_, change)| change.old.is_some());
    let mut definitions = batch.groups.values().flat_map(|group| group.old.as_deref().into_iter().chain(&group.new));
    let a_group_moves = batch.members.keys().any(|member| !member.is_person());
    someone_leaves || definitions.any(Group::has_rules) || a_group_moves
}
