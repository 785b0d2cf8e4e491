//! Holding a batch to the rules for exemptions, share links, access requests and deleting all beneath a resource.

use std::borrow::Cow;

use foldhash::HashSet;

use super::Actor;
use crate::decide::{Afterwards, Agents, Chain, Delegation, EffectiveAccess, Place, RequestStep};
use crate::index::{AccessClass, Tag};
use crate::model::{Caller, Editing, Facts, Resource, ResourceId, Result, RoleSet};
use crate::store::write::affected::{Affected, Which};
use crate::store::write::batch::Batch;

fn exempts(resource: &Resource) -> bool {
    resource.access().roles.iter().any(|role| !role.despite.is_empty())
}

impl Batch<'_> {
    /// A resource as it was, but for the entries in its `despite` lists that go with a restriction that the batch
    /// removes. Whoever may lift a restriction needs no say over those.
    pub(super) fn without_lifted<'r>(&self, old: &'r Resource) -> Result<Cow<'r, Resource>> {
        let mut lifted = HashSet::default();
        for listed in old.access().roles.iter().flat_map(|role| role.despite.iter()) {
            if self.access(&listed.resource)?.and_then(|holder| holder.restriction(&listed.name)).is_none() {
                lifted.insert(listed);
            }
        }
        if lifted.is_empty() {
            return Ok(Cow::Borrowed(old));
        }
        let mut editing = Editing::from(old.clone());
        editing.despites_mut().for_each(|despite| despite.retain(|listed| !lifted.contains(listed)));
        Ok(Cow::Owned(editing.into()))
    }
}

impl Actor<'_> {
    pub fn admit_request(&self, step: &RequestStep<'_>) -> Result<()> {
        // Asking is no delegation, so someone who reads by an exemption may ask for more.
        let reader = Agents::of(&Caller { is_acting: false, ..self.caller.clone() }, self.base, self.now)?;
        let search = self.base.model().guards().search;
        let reads = |chain: Chain<'_>| EffectiveAccess::of(&chain, &reader, self.now).passes(search);
        let may_read = Chain::of(self.base, step.resource)?.is_some_and(reads);
        self.rules(self.base).allow_request(step, may_read)
    }

    /// Refuses a resource beneath `top` without naming it, since it may be hidden from the actor.
    pub fn admit_deleting_beneath(&self, resource: &Resource, top: &ResourceId) -> Result<()> {
        let rules = self.rules(self.base);
        match rules.allow(Some(resource), None, false) {
            Err(error) if error.is_about_input() => {
                let doing = format_args!("delete `{top}` with all beneath it");
                Err(rules.refusal(doing, "they may not delete each of those resources"))
            }
            other => other,
        }
    }

    /// How many of a batch's edits the actor is not told of.
    pub fn count_side_effects(&self, batch: &Batch<'_>) -> Result<u64> {
        if !self.is_bound() || !batch.resources.values().filter_map(|it| it.old.as_deref()).any(exempts) {
            return Ok(0);
        }
        let disclosure = self.disclosure();
        batch.edits().try_fold(0, |count, edit| Ok(count + u64::from(disclosure.hides_side_effect(&edit)?)))
    }

    /// The actor with each link that the batch makes or lengthens. Whoever makes a link can use it, so it is judged as
    /// a grant to them.
    pub(super) fn caller_with_new_links(&self, batch: &Batch<'_>) -> Caller {
        let mut caller = self.caller.clone();
        for resource in batch.resources.values() {
            let old = resource.old.as_deref().map_or(RoleSet::empty(), |old| old.access().roles);
            for role in resource.new.iter().flat_map(|new| new.shares()).flat_map(|share| share.assertions()) {
                if old.get(&role).is_none_or(|was| role.gives_more_than(was, self.now)) {
                    caller.groups.push(role.agent);
                }
            }
        }
        caller
    }

    /// Judges each exemption that the batch makes or widens, or that comes to reach a resource.
    pub(super) fn hold_exemptions(
        &self,
        batch: &Batch<'_>,
        classes: &[AccessClass<'_>],
        rules: &Delegation<'_>,
    ) -> Result<()> {
        let written = || batch.resources.values().filter_map(|resource| resource.new.as_ref());

        if !written().any(exempts) && !self.base.has(Tag::Exempting)? {
            return Ok(());
        }
        let policies: HashSet<&ResourceId> =
            written().filter_map(|new| new.governed_by().filter(|policy| *policy != new.id())).collect();
        let governs = |id: &ResourceId| Ok(policies.contains(id) || self.base.has(Tag::Under(id))?);
        let afterwards = Afterwards { facts: batch, governs: &governs };

        for (id, resource) in &batch.resources {
            let old = rules.before.access(id)?.map_or(RoleSet::empty(), |old| old.roles);
            for role in resource.new.iter().flat_map(|new| new.access().roles.not_in(old)) {
                rules.allow_exempting(role, old.get(role), &afterwards).map_err(|error| error.at(&resource.origin))?;
            }
        }
        // An exemption for a group may reach nothing yet, and would reach its new members later.
        for group in rules.regrouped {
            for id in self.base.resources(Tag::Exempts(group))? {
                if batch.access(&id)?.is_some() {
                    let chains = [&Chain::beneath(rules.before, &id)?, &Chain::beneath(batch, &id)?];
                    rules.allow_exemptions_reaching(chains, Place::BENEATH, &afterwards)?;
                }
            }
        }
        batch.each_affected(rules.before, classes, |Affected { which, before, after }| {
            let Some((before, after)) = before.zip(after) else { return Ok(()) };
            let place = match which {
                Which::Named(id) => Place::Named(id),
                Which::AccessClass(_) => Place::BENEATH,
            };
            rules.allow_exemptions_reaching([&before, &after], place, &afterwards)
        })
    }
}
