//! Giving an actor what is due to them on the resources that they create.

use foldhash::HashMap;

use super::batch::Batch;
use crate::decide::{Agents, Chain};
use crate::model::{Assertion, Caller, Change, Instant, Resource, ResourceId, Result, Terms};

/// For each resource that a batch creates, its later changes that would remove a role.
#[derive(Default)]
pub(super) struct Removals(HashMap<ResourceId, Vec<Change>>);

impl Removals {
    /// `change` is to a resource that the batch has created.
    pub fn note(&mut self, change: &Change) {
        let Some(id) = change.resource() else { return };
        match change {
            Change::Revoke(_) | Change::Replace(_) | Change::RevokeAll(_) => {
                self.0.entry(id.clone()).or_default().push(change.clone())
            }
            Change::Delete(_) => drop(self.0.remove(id)),
            _ => {}
        }
    }

    fn include(&self, id: &ResourceId, role: &Assertion) -> bool {
        self.0.get(id).into_iter().flatten().any(|change| match change {
            Change::Revoke(keys) => keys.undated().key() == role.key(),
            _ => true,
        })
    }
}

/// Adds to a new resource whatever of `due` the batch has neither given it nor removed.
fn add_due(new: &mut Resource, due: &Terms, removals: &Removals) {
    for role in due.roles.iter().filter(|role| !removals.include(&new.id, role)) {
        new.terms.roles.grant(role.clone());
    }
    new.terms.join_link_roles();
    for restriction in &due.restrictions {
        if new.access().restriction(&restriction.name).is_none() {
            new.terms.set_restriction(restriction.clone());
        }
    }
}

impl Batch<'_> {
    /// The resources that the batch creates, each after its policy.
    fn created_from_the_top(&self) -> Result<Vec<ResourceId>> {
        let mut created = Vec::new();
        for (id, _) in self.resources.iter().filter(|(_, resource)| resource.old.is_none()) {
            let depth = Chain::of(self, id)?.map(|chain| chain.links.iter().filter(|link| link.id != id).count());
            created.extend(depth.map(|depth| (depth, id.clone())));
        }
        created.sort_by_key(|(depth, _)| *depth);
        Ok(created.into_iter().map(|(_, id)| id).collect())
    }

    /// With `restores`, the batch brings back recorded states. Nothing is then added, but what they have of the
    /// actor's due is still theirs.
    pub(super) fn give_to_creator(
        &mut self,
        actor: &Caller,
        removals: &Removals,
        restores: bool,
        now: Instant,
    ) -> Result<()> {
        let created = self.created_from_the_top()?;
        let Some(creator) = actor.person() else { return Ok(()) };
        if created.is_empty() {
            return Ok(());
        }
        let agents = Agents::of(actor, self.base, now)?;
        for id in created {
            let Some(chain) = Chain::of(self, &id)? else { continue };
            let mut due = chain.due_to_creator(creator, &agents, now)?;
            drop(chain);
            let Some(new) = self.resources[&id].new.as_mut() else { continue };
            if restores {
                due.roles = due.roles.iter().filter(|role| new.roles().get(role) == Some(role)).cloned().collect();
                due.restrictions.retain(|restriction| new.restrictions().contains(restriction));
            } else {
                add_due(new, &due, removals);
            }
            if due != Terms::default() {
                self.given.insert(id, due);
            }
        }
        Ok(())
    }
}
