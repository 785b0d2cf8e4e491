//! Holding a batch to the two exceptions: managing a press's user groups, and submitting.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::{Actor, Authority};
use crate::decide::{Chain, Delegation};
use crate::index::Tag;
use crate::model::{Agent, Change, Error, Facts, Group, Patch, ResourceId, Result, SetGroup};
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
            Change::Group(SetGroup { group, context: Patch::Set(context), .. }) => {
                // A context that does not exist yet is judged at the end, in the same words.
                let theirs = self.base.access(context)?.is_none() || rules.manages(context)?;
                if theirs { admit(group, true) } else { Err(rules.not_their_group(group)) }
            }
            Change::Group(keys) => admit(&keys.group, false),
            Change::AddMember(keys) | Change::RemoveMember(keys) => admit(&keys.group, false),
            Change::DeleteGroup(keys) => admit(&keys.group, false),
            Change::RenameAgent(keys) if !keys.old.is_person() => admit(&keys.old, false).and(admit(&keys.new, true)),
            Change::Model(_) => Err(rules.refusal("change the model", "that is for superusers")),
            _ => Err(rules.refusal("change groups and their members", "that is for superusers")),
        }
    }

    /// The refusal for a group whose context does not exist, which is that for one that is hidden.
    pub fn not_their_group(&self, name: &Agent) -> Error {
        self.rules(self.base).not_their_group(name)
    }

    /// Whether a resource is of the workflow's kind of context, or has been given a user group before.
    fn is_press(&self, id: &ResourceId, batch: &Batch<'_>) -> Result<bool> {
        let described = self.base.description(id)?.map_or_else(|| batch.description(id), |old| Ok(Some(old)))?;
        let wanted = self.base.model().workflow().map(|workflow| &workflow.context_kind);
        Ok(wanted.is_some() && described.and_then(|it| it.kind).as_ref() == wanted
            || self.base.has(Tag::Context(id))?)
    }

    pub(super) fn hold_groups(&self, batch: &Batch<'_>, rules: &Delegation<'_>) -> Result<()> {
        let redefined = batch.groups.values().flat_map(|group| group.old.as_deref().into_iter().chain(&group.new));
        // A refusal that depended on who leaves would tell an editor which reviewer has their own submission.
        let leaves = batch.joins.values().flatten().any(|(_, joined)| !joined);
        let anyone =
            leaves || redefined.into_iter().any(Group::has_rules) || batch.members.keys().any(|it| !it.is_person());
        let moved = |agent: &Agent| anyone || !agent.is_person() || batch.members.contains_key(agent);
        for name in batch.groups.keys().chain(batch.joins.keys()).collect::<BTreeSet<_>>() {
            let states = [self.base.group(name)?, batch.group(name)?];
            let contexts = states.into_iter().flatten().map(|group| rules.managed_context(group));
            let context = match Vec::from_iter(contexts.collect::<Result<BTreeSet<_>>>()?)[..] {
                [Some(context)] if self.is_press(context, batch)? => context,
                _ => return Err(rules.not_their_group(name)),
            };
            for reached in containing(name, batch)? {
                if batch.model().names_group(&reached) {
                    return Err(rules.overreaching(name, context));
                }
                for id in self.base.resources(Tag::Names(&reached))? {
                    let Some(chain) = Chain::of(self.base, &id)? else { continue };
                    if !rules.may_regroup(&chain, context, &reached, moved, self.base.has(Tag::Under(&id))?)? {
                        return Err(rules.overreaching(name, context));
                    }
                }
            }
        }
        Ok(())
    }

    /// The submissions that the batch makes with the actor as their author and nothing more, and their stages.
    pub(super) fn own_submissions(
        &self,
        batch: &Batch<'_>,
        authority: &Authority<'_>,
        rules: &Delegation<'_>,
    ) -> Result<HashSet<ResourceId>> {
        let mut excepted = HashSet::default();
        for (id, resource) in batch.resources.iter().filter(|(id, _)| authority.bare.contains_key(id)) {
            let Some(new) = &resource.new else { continue };
            let Some(expected) = rules.as_own_submission(new)? else { continue };
            let stage_kind = batch.model().workflow().map(|workflow| &workflow.stage_kind);
            let as_expected = expected.iter().all(|wanted| {
                let part = wanted.id();
                let made = batch.resources.get(part).and_then(|resource| resource.new.as_ref());
                let fits = made.is_some_and(|made| {
                    made.access() == wanted.access() && (part == id || made.description.kind.as_ref() == stage_kind)
                });
                fits && authority.bare.contains_key(part)
            });
            if as_expected {
                rules.allow_placing(id, new.governed_by()).map_err(|error| error.at(&resource.origin))?;
                excepted.extend(expected.into_iter().map(|part| part.id));
            }
        }
        Ok(excepted)
    }
}

/// A group and all that contain it, before the batch or after.
fn containing(name: &Agent, batch: &Batch<'_>) -> Result<BTreeSet<Agent>> {
    let (mut groups, mut waiting) = (BTreeSet::from([name.clone()]), vec![name.clone()]);
    while let Some(group) = waiting.pop() {
        let above = batch.base.groups_of(&group)?.iter().chain(batch.groups_of(&group)?);
        waiting.extend(above.filter(|above| groups.insert((*above).clone())).cloned());
    }
    Ok(groups)
}
