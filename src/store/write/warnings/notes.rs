//! Taking down what each change sets out to do, just before it is applied.

use std::collections::BTreeSet;

use super::{Mention, NOTES, Removal, Warnings};
use crate::index::Tag;
use crate::model::{
    Agent, Assertion, Change, Facts, Membership, Origin, Patch, Put, ResourceId, Restrict, Restriction, Result, Revoke,
    Scope, SetMembers, SetShare, Unrestrict,
};
use crate::store::write::draft::Draft;

/// The first few of some agents, and how many more there are.
fn quoted<'a>(agents: impl IntoIterator<Item = &'a Agent>) -> String {
    let mut agents = agents.into_iter();
    let named = Vec::from_iter(agents.by_ref().take(5).map(|agent| format!("`{agent}`"))).join(", ");
    match agents.count() {
        0 => named,
        more => format!("{named} and {more} more"),
    }
}

impl Warnings {
    fn mention(&mut self, agent: &Agent, resource: Option<&ResourceId>, origin: &Origin) -> &mut Mention {
        self.named.entry(agent.clone()).or_insert_with(|| Mention {
            origin: origin.clone(),
            resource: resource.cloned(),
            is_admitted: false,
            is_barred: false,
        })
    }

    fn note_grant(&mut self, id: &ResourceId, role: Assertion, origin: &Origin) {
        self.mention(&role.agent, Some(id), origin).is_admitted = true;
        self.note_role(id, role, origin);
    }

    fn note_role(&mut self, id: &ResourceId, role: Assertion, origin: &Origin) {
        if self.grants.len() < NOTES {
            self.grants.push((id.clone(), role, origin.clone()));
        }
    }

    fn note_removal(&mut self, change: &Change, is_hit: bool, origin: &Origin) {
        // Of a revoke in both scopes, it is enough that one finds its role.
        if let Some(Removal { change: Change::Revoke(last), is_hit: last_is_hit, .. }) = self.removals.last_mut()
            && let Change::Revoke(next) = change
            && *last == (Revoke { scope: last.scope, ..next.clone() })
        {
            *last_is_hit |= is_hit;
            return;
        }
        // Room is kept for those that miss.
        let room = if is_hit { NOTES / 2 } else { NOTES };
        if self.removals.len() < room {
            self.removals.push(Removal { change: change.clone(), origin: origin.clone(), is_hit });
        }
    }
}

impl Draft<'_> {
    pub fn note_intent(&mut self, change: &Change) -> Result<()> {
        // Recorded edits do just what they say.
        if self.repeats_history() {
            return Ok(());
        }
        let origin = self.origin.clone();
        match change {
            Change::Grant(keys) => self.warnings.note_grant(&keys.resource, keys.undated(), &origin),
            Change::Replace(keys) => {
                for role in &keys.roles {
                    self.warnings.note_grant(&keys.resource, role.undated(), &origin);
                }
            }
            Change::Revoke(keys) => self.note_revoke(change, keys)?,
            Change::RevokeAll(_) => self.warnings.note_removal(change, true, &origin),
            Change::Restrict(keys) => self.note_restrict(keys)?,
            Change::Unrestrict(keys) => self.note_unrestrict(change, keys)?,
            Change::Delete(keys) if !self.options.create_missing && !self.resource(&keys.resource)?.exists => {
                self.warnings.add(&origin, format!("there is no resource `{}` to delete", keys.resource));
            }
            Change::Put(keys) if keys.creator_role == Patch::Clear && !self.options.create_missing => {
                let cleared = Put { creator_role: Patch::Clear, ..Put::of(keys.resource.clone()) };
                self.warnings.note_removal(&cleared.into(), true, &origin);
            }
            Change::Group(keys) => {
                self.warnings.mention(&keys.group, None, &origin);
                if let Patch::Set(managers) = &keys.managers {
                    managers.iter().for_each(|agent| self.warnings.mention(agent, None, &origin).is_admitted = true);
                }
            }
            Change::AddMember(keys) => {
                self.warnings.mention(&keys.group, None, &origin);
                self.warnings.mention(&keys.member, None, &origin).is_admitted = true;
            }
            Change::RemoveMember(keys) if !self.options.create_missing => {
                let is_hit = self.member(&keys.member)?.get(&keys.group).is_some();
                self.warnings.note_removal(change, is_hit, &origin);
            }
            Change::SetMembers(keys) => self.note_roster(keys)?,
            Change::Share(SetShare { resource, share, role_type: Patch::Set(role_type), .. }) => {
                let role = Assertion::plain(role_type.clone(), share.agent().clone(), Scope::Resource, None);
                self.warnings.note_role(resource, role, &origin);
            }
            Change::Unshare(keys) if !self.resource(&keys.resource)?.new.shares.contains_key(&keys.share) => {
                self.warnings.note_removal(change, false, &origin);
            }
            Change::DeleteGroup(keys) => self.note_if_missing(&keys.group)?,
            Change::RemovePerson(keys) if keys.person.is_person() => self.note_if_missing(&keys.person)?,
            Change::RemovePerson(keys) => self.note_if_missing(&Agent::person(keys.person.as_str())?)?,
            Change::RenameAgent(keys) => {
                self.note_if_missing(&keys.old)?;
                self.warnings.mention(&keys.new, None, &origin);
            }
            _ => {}
        }
        Ok(())
    }

    fn note_roster(&mut self, SetMembers { group, members }: &SetMembers) -> Result<()> {
        let origin = self.origin.clone();
        self.warnings.mention(group, None, &origin);
        let listed = BTreeSet::from_iter(members.iter().map(|listed| &listed.member));
        listed.iter().for_each(|member| self.warnings.mention(member, None, &origin).is_admitted = true);
        for dropped in self.base.members(group)?.into_iter().filter(|member| !listed.contains(member)) {
            self.warnings.note_removal(&Change::RemoveMember(Membership::of(group.clone(), dropped)), true, &origin);
        }
        Ok(())
    }

    /// Whether the author of the batch may be told the terms of a restriction on a resource.
    fn shows_terms(&self, id: &ResourceId, restriction: &Restriction) -> Result<bool> {
        let Some(actor) = self.actor else { return Ok(true) };
        let scope = if restriction.scope.includes(Scope::Policy) { Scope::Policy } else { Scope::Resource };
        Ok(actor.disclosure().rights(id)?.shows(scope))
    }

    fn note_revoke(&mut self, change: &Change, keys: &Revoke) -> Result<()> {
        let origin = self.origin.clone();
        let found = self.resource(&keys.resource)?.new.revoked_by(keys).count();
        if found > 1 {
            let Revoke { role_type, agent, resource, .. } = keys;
            let warning = format!("this revokes {role_type} from `{agent}` on `{resource}` in every user group");
            self.warnings.add(&origin, format!("{warning}: to revoke just one of these, give `as` or `exact`"));
        }
        self.warnings.note_removal(change, found > 0, &origin);
        Ok(())
    }

    fn note_restrict(&mut self, keys: &Restrict) -> Result<()> {
        let origin = self.origin.clone();
        let Restrict { resource: id, name, .. } = keys;
        if let Patch::Set(admitted) = &keys.only {
            admitted.iter().for_each(|agent| self.warnings.mention(agent, Some(id), &origin).is_admitted = true);
        }
        if let Patch::Set(barred) = &keys.except {
            barred.iter().for_each(|agent| self.warnings.mention(agent, Some(id), &origin).is_barred = true);
        }
        if self.options.create_missing {
            return Ok(());
        }
        let Some(old) = self.restriction(id, name)? else {
            let has_no_scope = keys.scope.is_keep() && !matches!(keys.object_policy, Patch::Set(_));
            if has_no_scope && self.warnings.unscoped.len() < NOTES {
                self.warnings.unscoped.push((id.clone(), name.to_string(), origin));
            }
            return Ok(());
        };
        if !self.shows_terms(id, &old)? {
            return Ok(());
        }
        if let Patch::Set(policy) = &keys.object_policy
            && old.period().has_dates()
            && !old.period().is_over(self.now)
        {
            let warning = format!("the restriction `{name}` on `{id}` counted{}", old.period());
            self.warnings.add(&origin, format!("{warning}; as the object policy `{policy}`, it has no dates"));
        }
        // Whoever names someone new may think that they are adding to the list.
        if let Patch::Set(barred) = &keys.except
            && !barred.is_subset(&old.except)
            && !old.except.is_subset(barred)
        {
            let freed = quoted(old.except.difference(barred));
            let warning = format!("the restriction `{name}` on `{id}` no longer bars {freed}");
            self.warnings
                .add(&origin, format!("{warning}: `except` replaces its list, so give them again to keep them"));
        }
        Ok(())
    }

    fn note_unrestrict(&mut self, change: &Change, keys: &Unrestrict) -> Result<()> {
        let origin = self.origin.clone();
        let Unrestrict { resource: id, name, .. } = keys;
        let old = self.restriction(id, name)?;
        self.warnings.note_removal(change, old.is_some(), &origin);
        if let Some(old) = old
            && !old.except.is_empty()
            && (old.only.is_some() || old.only_roles.is_some())
            && !old.period().is_over(self.now)
            && !self.options.create_missing
            && self.shows_terms(id, &old)?
        {
            let warning = format!("the restriction `{name}` on `{id}` also barred {}", quoted(&old.except));
            self.warnings.add(&origin, format!("{warning}, and that bar goes with it"));
        }
        Ok(())
    }

    /// An actor who is bound has been refused any group that is not stored, so this tells them nothing.
    fn note_if_missing(&mut self, agent: &Agent) -> Result<()> {
        let is_named = self.warnings.named.contains_key(agent) || self.base.has(Tag::Names(agent))?;
        if !is_named && !self.options.create_missing && self.warnings.missing.len() < NOTES {
            self.warnings.missing.push((agent.clone(), self.origin.clone()));
        }
        Ok(())
    }
}
