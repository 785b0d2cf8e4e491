//! Holding a batch to the rules on what it may do to people other than its actor.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;

use super::Actor;
use crate::decide::{Delegation, Granters, Place};
use crate::index::{AccessClass, Tag};
use crate::model::{Error, ResourceId, Restriction, Result, Scope, TypeName};
use crate::store::write::affected::{Affected, Which};
use crate::store::write::batch::Batch;

fn forcible(what: &str) -> Error {
    Error::refused(format!("this would {what}")).with_help("force it, if that is meant").with_option("force")
}

impl Actor<'_> {
    /// For a batch that is safe at each policy that it changes: the resources beneath, with all beneath them, where a
    /// restriction may keep grant from the actor. Only there could a new role give what they cannot give themself.
    pub(super) fn classes_closed_to_actor<'b>(&self, batch: &'b Batch<'_>) -> Result<Vec<AccessClass<'b>>> {
        if !self.is_bound() {
            return Ok(Vec::new());
        }
        let rules = self.rules(self.base);
        let mut policies_by_types: BTreeMap<BTreeSet<TypeName>, Vec<&ResourceId>> = BTreeMap::new();
        for (id, old, new) in batch.reaching() {
            if new.roles.not_in(old.roles).any(|role| role.scope == Scope::Policy) {
                policies_by_types.entry(rules.lasting_types(id)?).or_default().push(id);
            }
        }
        let mut closed = Vec::new();
        for (types, policies) in &policies_by_types {
            let keeps_grant = |restriction: &Restriction| rules.could_keep_grant(restriction, types);
            closed.extend(self.base.restricted_beneath(policies, self.agents.but_for_dates(), keeps_grant)?);
        }
        if closed.is_empty() {
            return Ok(Vec::new());
        }
        batch.classes_by(|left_out| batch.base.classes(&[], &closed, left_out))
    }

    /// Refuses a batch that gives anyone what the actor is denied, or takes grant from someone above them.
    pub(super) fn hold_other_people(
        &self,
        batch: &Batch<'_>,
        classes: &[AccessClass<'_>],
        rules: &Delegation<'_>,
        excepted: &HashSet<ResourceId>,
    ) -> Result<()> {
        let mut denied = rules.denied_access(batch, batch.members.keys())?;
        let mut seniors = rules.seniors(batch, self.is_workflow_step);
        batch.each_affected(rules.before, classes, |Affected { which, before, after }| {
            let Some((before, after)) = before.zip(after) else { return Ok(()) };
            match which {
                Which::Named(id) if excepted.contains(id) => Ok(()),
                Which::Named(id) => {
                    let is_restricted = !before.own_access().restrictions.is_empty();
                    let governs = is_restricted && self.base.has(Tag::Under(id))?;
                    denied
                        .allow(&before, &after, governs, Place::Named(id))
                        .and_then(|()| seniors.allow(&before, &after, Place::Named(id)))
                        .and_then(|()| seniors.allow(&before.one_level_down(), &after.one_level_down(), Place::BENEATH))
                        .map_err(|error| error.at(&batch.resources[id].origin))
                }
                Which::AccessClass(_) => {
                    denied.allow(&before, &after, false, Place::BENEATH)?;
                    seniors.allow(&before, &after, Place::BENEATH)
                }
            }
        })
    }

    /// Refuses a superuser's batch that cuts off, by `inherit` or a restriction, someone who grants from above.
    pub(super) fn keep_seniors(&self, batch: &Batch<'_>, classes: &[AccessClass<'_>]) -> Result<()> {
        if batch.regroups() {
            return Ok(());
        }
        let rules = self.rules(self.base);
        let mut seniors = rules.seniors(batch, self.is_workflow_step);
        batch.each_affected(self.base, classes, |Affected { which, before, after }| {
            let Some((before, after)) = before.zip(after) else { return Ok(()) };
            if !seniors.would_lose_grant(&before, &after)? {
                return Ok(());
            }
            let grant = &before.model.definition().grant_permission;
            let place = self.place_of(which)?;
            Err(forcible(&format!("take {grant} on {place} from someone who has it from a policy above")))
        })
    }

    /// Refuses a batch that removes the last superuser, or the last who can grant on some resource.
    pub(super) fn keep_granters(&self, batch: &Batch<'_>, classes: &[AccessClass<'_>]) -> Result<()> {
        let mut earlier = Granters::new(self.base, self.now);
        let mut later = Granters::new(batch, self.now);
        if batch.regroups()
            && let Some(at) = later.first_gap_in_superusers(&earlier)?
        {
            let when = if at == self.now { String::new() } else { format!(" from {at}") };
            return Err(forcible(&format!("remove the last superuser{when}")));
        }
        batch.each_affected(self.base, classes, |Affected { which, before, after }| {
            let Some((before, after)) = before.zip(after) else { return Ok(()) };
            let Some(at) = later.first_gap(&after, &mut earlier, &before)? else { return Ok(()) };
            let when = match which {
                _ if at == self.now => String::new(),
                // The dates of a resource are hidden with it.
                Which::AccessClass(_) if self.is_bound() => " later on".to_owned(),
                _ => format!(" from {at}"),
            };
            let place = self.place_of(which)?;
            Err(forcible(&format!("leave {place} with nobody but superusers able to grant{when}")))
        })
    }

    /// What a refusal calls an affected resource.
    fn place_of(&self, which: Which<'_>) -> Result<String> {
        Ok(match which {
            Which::Named(id) => format!("`{id}`"),
            Which::AccessClass(_) if self.is_bound() => Place::BENEATH.to_string(),
            Which::AccessClass(class) => format!("`{}`", self.base.example_of(class)?),
        })
    }
}
