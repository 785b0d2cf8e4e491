//! Keeping each `despite` true to the restrictions that exist.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::Draft;
use super::noted::Listing;
use crate::index::Tag;
use crate::model::{
    Assertion, Error, Facts, Label, Patch, ResourceId, Restriction, RestrictionChoice, RestrictionRef, Result, Scope,
    Share, Unrestrict,
};

impl Draft<'_> {
    /// Looks up each bare name in the `despite` of a change to `id`, and notes what is listed.
    pub fn resolve_despite(&mut self, id: &ResourceId, despite: &mut Patch<BTreeSet<RestrictionChoice>>) -> Result<()> {
        let Patch::Set(choices) = despite else { return Ok(()) };
        for choice in std::mem::take(choices) {
            let restrictions = match choice {
                RestrictionChoice::Exact(listed) => vec![listed],
                RestrictionChoice::Named(name) => self.restrictions_named(id, &name)?,
            };
            for listed in restrictions {
                let listing = Listing { exempting: id.clone(), name: listed.name.clone(), origin: self.origin.clone() };
                self.listings.entry(listed.resource.clone()).or_default().push(listing);
                choices.insert(RestrictionChoice::Exact(listed));
            }
        }
        Ok(())
    }

    /// Each restriction of a name that is on a resource or reaches it, so far in the batch.
    fn restrictions_named(&mut self, id: &ResourceId, name: &Label) -> Result<Vec<RestrictionRef>> {
        let mut found = Vec::new();
        let mut walked = HashSet::default();
        let mut next = Some(id.clone());
        while let Some(holder) = next.filter(|holder| walked.insert(holder.clone())) {
            let draft = self.resource(&holder)?;
            if !draft.exists && holder == *id {
                return Err(Error::unknown_resource(id));
            }
            let named = draft.new.restrictions.get(name);
            if named.is_some_and(|restriction| holder == *id || restriction.scope.includes(Scope::Policy)) {
                found.push(RestrictionRef { resource: holder.clone(), name: name.clone() });
            }
            next = draft.new.governed_by().cloned();
            // Or the answer would tell an actor of the restrictions on any policy that they care to name.
            self.admit_confined_placing(&holder)?;
            self.admit_new_policy(&holder)?;
        }
        if found.is_empty() {
            return Err(Error::not_found(format!("no restriction `{name}` is on `{id}` or reaches it")));
        }
        Ok(found)
    }

    /// Whoever renews or tightens a restriction may not expect that its exemptions stay.
    pub(super) fn warn_of_exemptions_from(&mut self, holder: &ResourceId, new: &Restriction) -> Result<()> {
        let base = self.base;
        let old = base.access(holder)?.and_then(|access| access.restriction(&new.name));
        if old.is_none_or(|old| old == new) || self.repeats_history() {
            return Ok(());
        }
        let now = self.now;
        for id in base.resources(Tag::Lists(holder))? {
            let rights = self.actor.map(|actor| actor.disclosure().rights(&id)).transpose()?;
            let is_told_of = |role: &Assertion| {
                let passes = role.despite.lists(holder, &new.name) && !role.period().is_over(now);
                passes && rights.is_none_or(|rights| rights.own.oversees())
            };
            let exempting = &self.resource(&id)?.new;
            let of_links = exempting.shares.values().flat_map(Share::assertions);
            if exempting.roles.iter().cloned().chain(of_links).any(|role| is_told_of(&role)) {
                let warning = format!(
                    "exemptions still pass the restriction `{}` on `{holder}`, such as one on `{id}`",
                    new.name
                );
                self.warnings.add(&self.origin, warning);
                break;
            }
        }
        Ok(())
    }

    pub(super) fn unrestrict(&mut self, keys: &Unrestrict) -> Result<()> {
        match self.existing(&keys.resource)?.restrictions.remove(&keys.name) {
            Some(_) => self.unlist(&keys.resource, Some(&keys.name)),
            None => Ok(()),
        }
    }

    /// Takes a restriction of `holder`, or with `None` all of them, out of every `despite`.
    pub fn unlist(&mut self, holder: &ResourceId, name: Option<&Label>) -> Result<()> {
        let mut exempting = BTreeSet::from_iter(self.base.resources(Tag::Lists(holder))?);
        exempting.extend(self.listings.get(holder).into_iter().flatten().map(|listing| listing.exempting.clone()));
        let is_removed =
            |listed: &RestrictionRef| listed.resource == *holder && name.is_none_or(|name| listed.name == *name);
        for id in exempting {
            for despite in self.resource(&id)?.new.despites_mut() {
                despite.retain(|listed| !is_removed(listed));
            }
        }
        Ok(())
    }

    /// Notes each listed restriction that does not exist at the end of the batch.
    pub fn check_listings(&mut self) -> Result<()> {
        for (holder, listings) in std::mem::take(&mut self.listings) {
            for Listing { exempting, name, origin } in listings {
                let draft = self.resource(&holder)?;
                if draft.new.restrictions.contains_key(&name) {
                    continue;
                }
                let existed = draft.old.as_ref().is_some_and(|old| old.access().restriction(&name).is_some());
                let is_made_here = draft.old.is_none() && draft.exists;
                // The guard refuses this, in the same words as a restriction that the actor could not lift.
                if let Some(actor) = self.actor
                    && !existed
                    && !actor.disclosure().rights(&holder)?.own.oversees()
                {
                    continue;
                }
                if let Some(confinement) = self.options.confinement()
                    && !is_made_here
                    && !confinement.reaches(self.base, &holder)?
                {
                    continue;
                }
                if self.resource(&exempting)?.new.despites_mut().any(|despite| despite.lists(&holder, &name)) {
                    let unknown =
                        Error::not_found(format!("`despite` lists `{name}`, but `{holder}` has no such restriction"))
                            .with_help("name the resource that holds the restriction, which may be a policy above");
                    self.problems.note(Err(unknown), &origin)?;
                }
            }
        }
        Ok(())
    }
}
