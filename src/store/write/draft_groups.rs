//! The changes that reach wherever an agent is named: groups, members, renaming and removal.

use std::collections::BTreeSet;

use indexmap::map::Entry;

use super::draft::{Draft, GroupDraft, MemberDraft};
use crate::index::Tag;
use crate::model::{Agent, Assertion, Editing, Error, Facts, Group, Instant, Membership, Period, Result, TypeName};

fn storable(name: &Agent) -> Result<()> {
    if name.clone().require_group()?.is_built_in() {
        return Err(Error::invalid(format!("the group `{name}` is built in, and cannot be changed")));
    }
    Ok(())
}

/// One period that is active exactly when either of two is, from now on.
fn united(a: Period, b: Period, now: Instant) -> Option<Period> {
    let before = |first: Period, second: Period| first.until.zip(second.from).is_some_and(|(end, start)| end < start);
    match (a.is_over(now), b.is_over(now)) {
        (true, _) => Some(b),
        (_, true) => Some(a),
        _ if before(a, b) || before(b, a) => None,
        _ => Some(Period {
            from: a.from.zip(b.from).map(|(a, b)| a.min(b)),
            until: a.until.zip(b.until).map(|(a, b)| a.max(b)),
        }),
    }
}

/// Fails with the type of two assertions that no single one could stand for.
fn rename_in(resource: &mut Editing, old: &Agent, new: &Agent, now: Instant) -> Result<(), TypeName> {
    let renamed = |agent: Agent| if agent == *old { new.clone() } else { agent };
    for (role, period) in std::mem::take(&mut resource.roles) {
        let role = Assertion { agent: renamed(role.agent), as_group: role.as_group.map(renamed), ..role };
        let merged = resource.roles.get(&role).map_or(Some(period), |held| united(*held, period, now));
        let merged = merged.ok_or_else(|| role.role_type.clone())?;
        resource.roles.insert(role, merged);
    }
    for restriction in resource.restrictions.values_mut() {
        for agents in restriction.only.iter_mut().chain([&mut restriction.except]) {
            if agents.remove(old) {
                agents.insert(new.clone());
            }
        }
    }
    Ok(())
}

/// Refuses two groups whose union no single definition could hold.
fn merge_groups(into: &mut Group, from: Group) -> Result<(), &'static str> {
    if (&into.role, &into.context) != (&from.role, &from.context) {
        return Err("they are bound to different role types or contexts");
    }
    if into.attributes.is_empty() {
        into.attributes = from.attributes;
    } else if !from.attributes.is_empty() && from.attributes != into.attributes {
        return Err("they match different attributes");
    }
    into.title = into.title.take().or(from.title);
    into.networks.extend(from.networks);
    into.domains.extend(from.domains);
    into.stages.extend(from.stages);
    into.standard |= from.standard;
    Ok(())
}

impl Draft<'_> {
    pub fn group(&mut self, name: &Agent) -> Result<&mut GroupDraft> {
        match self.groups.entry(name.clone()) {
            Entry::Occupied(known) => Ok(known.into_mut()),
            Entry::Vacant(unknown) => {
                let old = self.graph.group(name)?;
                Ok(unknown.insert(GroupDraft { new: old.clone(), old, deleted: false, origin: self.origin.clone() }))
            }
        }
    }

    /// A group as it now stands in the batch, without drafting it.
    pub fn group_now(&self, name: &Agent) -> Result<Option<&Group>> {
        self.groups.get(name).map_or_else(|| self.base.group(name), |draft| Ok(draft.new.as_ref()))
    }

    /// The group, created if need be.
    pub fn stored_group(&mut self, name: &Agent) -> Result<&mut Group> {
        storable(name)?;
        self.warnings.note_group(name, &self.origin);
        Ok(self.group(name)?.new.get_or_insert_default())
    }

    /// The groups of which an agent is a direct member.
    pub fn member(&mut self, agent: &Agent) -> Result<&mut BTreeSet<Agent>> {
        match self.members.entry(agent.clone()) {
            Entry::Occupied(known) => Ok(&mut known.into_mut().new),
            Entry::Vacant(unknown) => {
                let old = self.graph.groups_of(agent)?;
                Ok(&mut unknown.insert(MemberDraft { new: old.clone(), old }).new)
            }
        }
    }

    pub fn add_member(&mut self, Membership { group, member }: Membership) -> Result<()> {
        self.stored_group(&group)?;
        if member.is_built_in() && group == *self.model.superuser_group() {
            self.warnings.add(&self.origin, format!("this makes everyone in `{member}` a superuser"));
        }
        self.member(&member)?.insert(group);
        Ok(())
    }

    /// Drafts every resource that names an agent, and every member of it, so that a pass over the drafts is whole.
    fn draft_mentions(&mut self, agent: &Agent) -> Result<()> {
        for id in self.base.resources(Tag::Names(agent))? {
            self.resource(&id)?;
        }
        for member in self.base.members(agent)? {
            self.member(&member)?;
        }
        Ok(())
    }

    pub fn delete_group(&mut self, name: &Agent) -> Result<()> {
        storable(name)?;
        self.draft_mentions(name)?;
        let origin = self.origin.clone();
        let draft = self.group(name)?;
        (draft.new, draft.deleted, draft.origin) = (None, true, origin);
        self.member(name)?.clear();
        for member in self.members.values_mut() {
            member.new.remove(name);
        }
        for resource in self.resources.values_mut() {
            resource.new.roles.retain(|role, _| role.agent != *name && role.as_group.as_ref() != Some(name));
        }
        Ok(())
    }

    pub fn rename_agent(&mut self, old: &Agent, new: &Agent) -> Result<()> {
        let refuse = |why: &str| Err(Error::invalid(format!("cannot rename `{old}` to `{new}`: {why}")));
        if old.is_person() != new.is_person() {
            return refuse("one is a person and the other a group");
        } else if old.is_built_in() || new.is_built_in() {
            return refuse("`public` and `registered` are built in");
        } else if [old, new].contains(&self.model.superuser_group()) {
            return refuse("that would change who the superusers are");
        } else if old == new {
            return Ok(());
        }
        if let Some(moved) = self.group(old)?.new.take() {
            match &mut self.group(new)?.new {
                Some(existing) => merge_groups(existing, moved).or_else(refuse)?,
                absent => *absent = Some(moved),
            }
        }
        self.draft_mentions(old)?;
        let joined = std::mem::take(self.member(old)?);
        self.member(new)?.extend(joined);
        for member in self.members.values_mut() {
            if member.new.remove(old) {
                member.new.insert(new.clone());
            }
        }
        for (id, resource) in &mut self.resources {
            rename_in(&mut resource.new, old, new, self.now).map_err(|role_type| {
                let place = if self.actor.is_some() { "a resource".to_owned() } else { format!("`{id}`") };
                let message =
                    format!("`{old}` and `{new}` hold {role_type} on {place} for periods with a gap between them");
                Error::invalid(message).with_help("revoke one of the two first")
            })?;
        }
        Ok(())
    }

    pub fn remove_person(&mut self, person: &Agent) -> Result<()> {
        // The groups that they are in through their memberships, any of which may bar them from something.
        let mut left: BTreeSet<Agent> = std::mem::take(self.member(person)?);
        let mut waiting: Vec<Agent> = left.iter().cloned().collect();
        while let Some(group) = waiting.pop() {
            waiting.extend(self.member(&group)?.iter().filter(|above| left.insert((*above).clone())).cloned());
        }
        for agent in left.iter().chain([person]) {
            for id in self.base.resources(Tag::Names(agent))? {
                let barring =
                    |access: crate::model::Access<'_>| access.restrictions.iter().any(|r| r.except.contains(agent));
                if agent == person || self.base.access(&id)?.is_some_and(barring) {
                    self.resource(&id)?;
                }
            }
        }
        for resource in self.resources.values_mut() {
            resource.new.roles.retain(|role, _| role.agent != *person);
            for restriction in resource.new.restrictions.values_mut().filter(|r| !r.except.is_disjoint(&left)) {
                restriction.except.insert(person.clone());
            }
        }
        Ok(())
    }
}
