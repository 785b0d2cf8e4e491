//! Comparing the files with the store, to find what any import counts and an exact one removes.
//!
//! Changes pass through on their way to the write path, and tick off what the store has. Only the resources and
//! groups that the store already holds take any memory here.

use std::collections::BTreeSet;

use foldhash::HashSet;
use foldhash::fast::RandomState;
use indexmap::IndexMap;
use smallvec::{SmallVec, smallvec};

use super::ImportOptions;
use super::difference::Difference;
use crate::model::{
    Access, Agent, Assertion, Change, Error, GroupRef, Label, Model, Patch, Put, ResourceId, ResourceRef, Restrict,
    Result, Scope, SetMembers, ShareId,
};
use crate::store::Existing;

/// Whether a change shows that the files describe its resource or group.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Described,
    /// Such as the container above a resource, which the files may say nothing else about.
    OnlyMentioned,
}

/// What the files say of a resource's policy.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Link {
    Unsaid,
    Given,
    Absent,
}

struct StoredResource {
    is_described: bool,
    link: Link,
    /// Whether a file that could give it a creator role has had its say.
    is_put: bool,
    /// For each stored role, in the store's order, whether the files have it. A share link is two of them.
    roles: SmallVec<[bool; 16]>,
    restrictions: SmallVec<[bool; 16]>,
}

struct StoredGroup {
    is_described: bool,
    /// Whether a file that could give it managers has had its say.
    is_defined: bool,
    member_count: usize,
    /// The stored members that the files have not listed so far.
    unlisted: BTreeSet<Agent>,
}

pub struct Drift<'a> {
    existing: &'a Existing,
    options: &'a ImportOptions,
    resources: IndexMap<ResourceId, StoredResource, RandomState>,
    groups: IndexMap<Agent, StoredGroup, RandomState>,
    /// Whether the files name the resource beneath which they are to be exact.
    names_top: bool,
}

/// In an exact import a key that the file leaves out has its default, and not the store's value.
fn clear_if_kept<T>(patch: &mut Patch<T>) {
    if patch.is_keep() {
        *patch = Patch::Clear;
    }
}

fn clear_kept_keys(keys: &mut Restrict) {
    if matches!(keys.object_policy, Patch::Set(_)) {
        clear_if_kept(&mut keys.except);
        return;
    }
    clear_if_kept(&mut keys.object_policy);
    clear_if_kept(&mut keys.roles);
    clear_if_kept(&mut keys.scope);
    clear_if_kept(&mut keys.permissions);
    clear_if_kept(&mut keys.only);
    clear_if_kept(&mut keys.only_roles);
    clear_if_kept(&mut keys.except);
    clear_if_kept(&mut keys.from);
    clear_if_kept(&mut keys.until);
}

impl StoredResource {
    fn new(stored: Access<'_>) -> Self {
        Self {
            is_described: false,
            link: Link::Unsaid,
            is_put: false,
            roles: smallvec![false; stored.roles.len()],
            restrictions: smallvec![false; stored.restrictions.len()],
        }
    }

    /// Returns whether the store has the role, and the files had not given it before.
    fn tick_role(&mut self, stored: Access<'_>, mut role: Assertion, model: &Model) -> bool {
        if let Ok(spelled) = model.type_named(&role.role_type) {
            role.role_type = spelled.clone();
        }
        let place = stored.roles.iter().as_slice().binary_search_by(|held| held.key().cmp(&role.key()));
        place.is_ok_and(|place| !std::mem::replace(&mut self.roles[place], true))
    }

    /// Ticks off each role whose agent passes a test. Returns whether the files had given none of them before.
    fn tick_agents(&mut self, stored: Access<'_>, test: impl Fn(&Agent) -> bool) -> bool {
        let mut is_first = true;
        for (_, is_in_files) in stored.roles.iter().zip(&mut self.roles).filter(|(role, _)| test(&role.agent)) {
            is_first &= !std::mem::replace(is_in_files, true);
        }
        is_first
    }

    fn compare(&self, id: &ResourceId, stored: Access<'_>, difference: &mut Difference) {
        for (role, is_in_files) in stored.roles.iter().zip(&self.roles) {
            match ShareId::of_agent(&role.agent) {
                None => difference.add_role(id, role, !is_in_files),
                Some(share) if role.scope == Scope::Resource => difference.add_share(id, share, !is_in_files),
                Some(_) => {}
            }
        }
        for (restriction, is_in_files) in stored.restrictions.iter().zip(&self.restrictions) {
            difference.add_restriction(id, &restriction.name, !is_in_files);
        }
        if let Some(policy) = stored.governed_by {
            difference.add_link(id, policy, self.link == Link::Absent);
        }
    }

    /// Like [`tick_role`](Self::tick_role).
    fn tick_restriction(&mut self, stored: Access<'_>, name: &Label) -> bool {
        let place = stored.restrictions.iter().position(|held| held.name == *name);
        place.is_some_and(|place| !std::mem::replace(&mut self.restrictions[place], true))
    }
}

impl<'a> Drift<'a> {
    pub fn new(existing: &'a Existing, options: &'a ImportOptions) -> Self {
        Self { existing, options, resources: IndexMap::default(), groups: IndexMap::default(), names_top: false }
    }

    /// `None` for a resource that the store does not have.
    fn resource(&mut self, id: &ResourceId) -> Result<Option<(&mut StoredResource, Access<'a>)>> {
        self.names_top |= self.options.beneath.as_ref() == Some(id);
        let Some(stored) = self.existing.access(id)? else { return Ok(None) };
        let resource = self.resources.entry(id.clone()).or_insert_with(|| StoredResource::new(stored));
        Ok(Some((resource, stored)))
    }

    fn group(&mut self, name: &Agent, subject: Subject) -> Result<Option<&mut StoredGroup>> {
        if !self.groups.contains_key(name) && self.existing.group(name)?.is_some() {
            let unlisted = BTreeSet::from_iter(self.existing.members(name)?);
            self.groups.insert(
                name.clone(),
                StoredGroup { is_described: false, is_defined: false, member_count: unlisted.len(), unlisted },
            );
        }
        let Some(group) = self.groups.get_mut(name) else { return Ok(None) };
        group.is_described |= subject == Subject::Described;
        Ok(Some(group))
    }

    /// Ticks off what a change gives or removes. In an exact import it also stops the change from keeping old values.
    pub fn note(&mut self, change: &mut Change, subject: Subject, model: &Model) -> Result<()> {
        match change {
            Change::Group(keys) => {
                self.group(&keys.group, subject)?;
            }
            Change::AddMember(keys) => {
                let is_first =
                    self.group(&keys.group, subject)?.is_some_and(|group| group.unlisted.remove(&keys.member));
                if is_first && self.options.exact {
                    clear_if_kept(&mut keys.from);
                    clear_if_kept(&mut keys.until);
                }
            }
            Change::RemoveMember(keys) => {
                if let Some(group) = self.group(&keys.group, subject)? {
                    group.unlisted.remove(&keys.member);
                }
            }
            // Each says exactly who is left in the group.
            Change::DeleteGroup(GroupRef { group }) | Change::SetMembers(SetMembers { group, .. }) => {
                if let Some(group) = self.group(group, subject)? {
                    group.unlisted.clear();
                }
            }
            Change::Delete(keys) if keys.recursive == Patch::Set(true) => {
                for (id, _) in self.stored_beneath(&keys.resource)? {
                    self.note_on_resource(&mut Change::Delete(ResourceRef::of(id)), Subject::OnlyMentioned, model)?;
                }
            }
            Change::RenameAgent(_) if self.options.exact => {
                return Err(Error::invalid("an exact import cannot rename an agent").with_help("rename it first"));
            }
            Change::Put(Put { governed_by: Patch::Set(policy), .. }) if self.options.beneath.is_some() => {
                self.resource(policy)?;
            }
            _ => {}
        }
        self.note_on_resource(change, subject, model)
    }

    /// For a change from a file in one of our own formats. Only those can say who manages a group and what creators get,
    /// so in an exact import their silence means that nobody does.
    pub fn note_own(&mut self, change: &mut Change) -> Result<()> {
        if !self.options.exact {
            return Ok(());
        }
        match change {
            Change::Put(put) => {
                if let Some((resource, _)) = self.resource(&put.resource)?
                    && !std::mem::replace(&mut resource.is_put, true)
                {
                    clear_if_kept(&mut put.creator_role);
                }
            }
            Change::Group(keys) => {
                if let Some(group) = self.group(&keys.group, Subject::Described)?
                    && !std::mem::replace(&mut group.is_defined, true)
                {
                    clear_if_kept(&mut keys.managers);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn note_on_resource(&mut self, change: &mut Change, subject: Subject, model: &Model) -> Result<()> {
        let is_exact = self.options.exact;
        let Some(id) = change.resource() else { return Ok(()) };
        let Some((resource, stored)) = self.resource(id)? else { return Ok(()) };
        resource.is_described |= subject == Subject::Described;
        match change {
            Change::Put(put) if !put.governed_by.is_keep() => resource.link = Link::Given,
            Change::Grant(grant) => {
                let is_first = resource.tick_role(stored, grant.undated(), model);
                if is_first && is_exact {
                    clear_if_kept(&mut grant.from);
                    clear_if_kept(&mut grant.until);
                    clear_if_kept(&mut grant.despite);
                }
            }
            Change::Revoke(revoke) => drop(resource.tick_role(stored, revoke.undated(), model)),
            Change::Replace(_) => drop(resource.tick_agents(stored, |agent| !agent.is_share())),
            Change::RevokeAll(_) => resource.roles.fill(true),
            Change::Share(keys) => {
                let is_first = resource.tick_agents(stored, |agent| agent == keys.share.agent());
                if is_first && is_exact {
                    clear_if_kept(&mut keys.despite);
                    clear_if_kept(&mut keys.label);
                    clear_if_kept(&mut keys.maker);
                }
            }
            Change::Unshare(keys) => drop(resource.tick_agents(stored, |agent| agent == keys.share.agent())),
            Change::Restrict(keys) => {
                let is_first = resource.tick_restriction(stored, &keys.name);
                if is_first && is_exact {
                    clear_kept_keys(keys);
                }
            }
            Change::Unrestrict(keys) => drop(resource.tick_restriction(stored, &keys.name)),
            Change::Delete(_) => {
                resource.roles.fill(true);
                resource.restrictions.fill(true);
                resource.link = Link::Given;
            }
            _ => {}
        }
        Ok(())
    }

    /// Notes that the source gives a resource no policy.
    pub fn note_no_policy(&mut self, id: &ResourceId) -> Result<()> {
        if let Some((resource, _)) = self.resource(id)?
            && resource.link == Link::Unsaid
        {
            resource.link = Link::Absent;
        }
        Ok(())
    }

    /// Spares a stored role that comes from a part of the source which the files do not cover.
    pub fn keep_role(&mut self, id: &ResourceId, role: Assertion, model: &Model) -> Result<()> {
        if let Some((resource, stored)) = self.resource(id)? {
            resource.tick_role(stored, role, model);
        }
        Ok(())
    }

    /// Like [`keep_role`](Self::keep_role), for all the restrictions of a resource.
    pub fn keep_restrictions(&mut self, id: &ResourceId) -> Result<()> {
        if let Some((resource, _)) = self.resource(id)? {
            resource.restrictions.fill(true);
        }
        Ok(())
    }

    pub fn describes(&self, id: &ResourceId) -> bool {
        self.resources.get(id).is_some_and(|resource| resource.is_described)
    }

    /// All that the store has beneath a resource, each with its policy, and each after that policy.
    fn stored_beneath(&self, top: &ResourceId) -> Result<Vec<(ResourceId, ResourceId)>> {
        let under = |policy: &ResourceId| -> Result<Vec<_>> {
            Ok(self.existing.governed(policy)?.into_iter().map(|id| (id, policy.clone())).collect())
        };
        let mut found = under(top)?;
        let mut next = 0;
        while let Some((id, _)) = found.get(next) {
            found.extend(under(id)?);
            next += 1;
        }
        Ok(found)
    }

    /// Deletes what the files no longer have. What still governs something of theirs stays, and loses its roles.
    fn compare_beneath(&mut self, top: &ResourceId, difference: &mut Difference) -> Result<()> {
        // With a mistyped id nothing would ever be deleted.
        if !self.names_top && self.existing.access(top)?.is_none() {
            return Err(Error::unknown_resource(top));
        }
        let mut still_governing = HashSet::default();
        for (id, policy) in self.stored_beneath(top)?.into_iter().rev() {
            let stays = self.resources.contains_key(&id) || still_governing.contains(&id);
            difference.add_resource(&id, !stays);
            if !stays {
                continue;
            }
            let Some((resource, _)) = self.resource(&id)? else { continue };
            if !resource.is_described {
                // Lifting them would open what it governs.
                resource.restrictions.fill(true);
                resource.is_described = true;
            }
            if resource.link == Link::Unsaid {
                still_governing.insert(policy);
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Difference> {
        let mut difference = Difference::default();
        if let Some(top) = &self.options.beneath {
            self.compare_beneath(top, &mut difference)?;
        }
        for (id, resource) in self.resources.iter().filter(|(_, resource)| resource.is_described) {
            if let Some(stored) = self.existing.access(id)? {
                resource.compare(id, stored, &mut difference);
            }
        }
        for (name, group) in self.groups.into_iter().filter(|(_, group)| group.is_described) {
            difference.add_members(&name, group.member_count, group.unlisted);
        }
        Ok(difference)
    }
}
