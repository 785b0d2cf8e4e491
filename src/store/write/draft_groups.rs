//! The changes that reach wherever an agent is named: groups, members, renaming and removal.

use std::collections::BTreeSet;

use foldhash::HashMap;
use indexmap::map::Entry;

use super::draft::{Draft, GroupDraft, MemberDraft};
use crate::index::Tag;
use crate::model::{
    Agent, Assertion, Editing, Error, Facts, Group, Instant, Membership, Memberships, Patch, Period, ResourceId,
    Restriction, Result, SetGroup, TypeName,
};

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

/// One assertion that gives exactly what either of two does, from now on, or else why there is none.
fn united_roles(held: &Assertion, role: Assertion, now: Instant) -> Result<Assertion, &'static str> {
    let period = united(held.period(), role.period(), now).ok_or("for periods with a gap between them")?;
    if held.despite == role.despite || held.period().is_over(now) {
        Ok(role.during(period))
    } else if role.period().is_over(now) {
        Ok(held.clone())
    } else {
        Err("despite different restrictions")
    }
}

/// Fails with the type of two assertions that no single one could stand for, and why.
fn rename_in(
    resource: &mut Editing,
    old: &Agent,
    new: &Agent,
    may_be_user_group: bool,
    now: Instant,
) -> Result<(), (TypeName, &'static str)> {
    let renamed = |agent: Agent| if agent == *old { new.clone() } else { agent };
    let mut roles = resource.roles.take_of(old);
    if may_be_user_group {
        roles.extend(resource.roles.take_held_as(old));
    }
    for role in roles {
        let role = Assertion { agent: renamed(role.agent), as_group: role.as_group.map(renamed), ..role };
        let merged = match resource.roles.get(&role) {
            Some(held) => united_roles(held, role, now).map_err(|why| (held.role_type.clone(), why))?,
            None => role,
        };
        resource.roles.set(merged);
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
    if into.managers != from.managers {
        return Err("they have different managers");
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
                let old = self.base.group(name)?.cloned();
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

        Ok(self.group(name)?.new.get_or_insert_default())
    }

    /// The groups of which an agent is a direct member.
    pub fn member(&mut self, agent: &Agent) -> Result<&mut Memberships> {
        match self.members.entry(agent.clone()) {
            Entry::Occupied(known) => Ok(&mut known.into_mut().new),
            Entry::Vacant(unknown) => {
                let old = self.base.memberships(agent)?.clone();
                Ok(&mut unknown.insert(MemberDraft { new: old.clone(), old }).new)
            }
        }
    }

    pub fn set_group(&mut self, keys: SetGroup) -> Result<()> {
        if let Patch::Set(managers) = &keys.managers {
            managers
                .iter()
                .for_each(|manager| self.managed.entry(manager.clone()).or_default().push(keys.group.clone()));
        }
        self.stored_group(&keys.group)?.update(keys)
    }

    pub fn add_member(&mut self, keys: Membership) -> Result<()> {
        let Membership { group, member, .. } = keys.clone();
        self.stored_group(&group)?;
        if member.is_built_in() && group == *self.model.superuser_group() {
            self.warnings.add(&self.origin, format!("this makes everyone in `{member}` a superuser"));
        }
        let model = self.model.clone();
        let is_dated = !(keys.from.is_keep() && keys.until.is_keep());
        let period = self.member(&member)?.add(keys, &model)?;
        // One that is given a later beginning is no surprise, but one that keeps its old dates may be.
        if period.is_over(self.now) || !period.contains(self.now) && !is_dated {
            let warning = format!("the membership of `{member}` in `{group}`{period} is not active now");
            self.warnings.add(&self.origin, warning);
        }
        self.joined.entry(group).or_default().push(member);
        Ok(())
    }

    pub fn remove_member(&mut self, keys: Membership) -> Result<()> {
        if !(keys.from.is_keep() && keys.until.is_keep()) {
            return Err(Error::invalid("`remove_member` takes no dates")
                .with_help("to end a membership later, add the member again with `until`"));
        }
        self.member(&keys.member)?.remove(&keys.group.require_group()?);
        Ok(())
    }

    /// Takes an agent out of the managers of every group, and perhaps puts another in its place.
    fn replace_manager(&mut self, old: &Agent, new: Option<&Agent>) -> Result<()> {
        let mut names = self.base.groups(Tag::ManagedBy(old))?;
        names.extend(self.managed.remove(old).unwrap_or_default());
        for name in names {
            let Some(group) = &mut self.group(&name)?.new else { continue };
            if group.managers.remove(old)
                && let Some(new) = new
            {
                group.managers.insert(new.clone());
                self.managed.entry(new.clone()).or_default().push(name);
            }
        }
        Ok(())
    }

    /// Drafts every resource that may name an agent, in the store or in the batch so far, and returns them.
    fn draft_mentions(&mut self, agent: &Agent) -> Result<BTreeSet<ResourceId>> {
        self.stop_spilling()?;
        let mentions = self.mentions.get_or_insert_with(|| {
            let mut mentions: HashMap<Agent, Vec<ResourceId>> = HashMap::default();
            for (id, draft) in &self.resources {
                let holders = draft.new.roles.iter().flat_map(|role| [&role.agent].into_iter().chain(&role.as_group));
                for agent in holders.chain(draft.new.restrictions.values().flat_map(Restriction::agents)) {
                    mentions.entry(agent.clone()).or_default().push(id.clone());
                }
            }
            mentions
        });
        let mut ids = BTreeSet::from_iter(mentions.get(agent).into_iter().flatten().cloned());
        ids.extend(self.base.resources(Tag::Names(agent))?);
        ids.iter().try_for_each(|id| self.resource(id).map(drop))?;
        Ok(ids)
    }

    /// Takes every member out of a group, and returns them with their dates.
    pub fn take_members(&mut self, group: &Agent) -> Result<Vec<(Agent, Period)>> {
        let mut members = Vec::new();
        for member in self.base.members(group)?.into_iter().chain(self.joined.remove(group).unwrap_or_default()) {
            if let Some(period) = self.member(&member)?.remove(group) {
                members.push((member, period));
            }
        }
        Ok(members)
    }

    /// Gives a membership that counts in `period`, and whenever the one that the member has does.
    fn merge_membership(&mut self, group: &Agent, member: &Agent, period: Period) -> Result<()> {
        let now = self.now;
        let memberships = self.member(member)?;
        let merged =
            memberships.get(group).map_or(Some(period), |held| united(held, period, now)).ok_or_else(|| {
                Error::invalid(format!("`{member}` would be in `{group}` for two periods with a gap between them"))
                    .with_help("remove one of the two memberships first")
            })?;
        memberships.set(group.clone(), merged);
        self.joined.entry(group.clone()).or_default().push(member.clone());
        Ok(())
    }

    /// Whether assertions may be held as the group: it is bound to a role type, or was before the batch.
    fn may_be_user_group(&self, name: &Agent) -> Result<bool> {
        let states = [self.base.group(name)?, self.group_now(name)?];
        Ok(states.into_iter().flatten().any(|group| group.role.is_some()))
    }

    pub fn delete_group(&mut self, name: &Agent) -> Result<()> {
        storable(name)?;
        let may_be_user_group = self.may_be_user_group(name)?;
        for id in self.draft_mentions(name)? {
            let roles = &mut self.resources[&id].new.roles;
            roles.take_of(name);
            if may_be_user_group {
                roles.take_held_as(name);
            }
        }
        let origin = self.origin.clone();
        let draft = self.group(name)?;
        draft.new = None;
        draft.deleted = true;
        draft.origin = origin;
        *self.member(name)? = Memberships::default();
        self.replace_manager(name, None)?;
        self.take_members(name).map(drop)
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
        self.require_no_attached_policy(old, "rename")?;
        if let Some(operation) = self.model.operation_barring(old) {
            return refuse(&format!(
                "the model's operation `{}` would no longer apply to its members",
                operation.name()
            ));
        }
        let may_be_user_group = self.may_be_user_group(old)?;
        if let Some(moved) = self.group(old)?.new.take() {
            for manager in &moved.managers {
                self.managed.entry(manager.clone()).or_default().push(new.clone());
            }
            match &mut self.group(new)?.new {
                Some(existing) => merge_groups(existing, moved).or_else(refuse)?,
                absent => *absent = Some(moved),
            }
        }
        for (group, period) in std::mem::take(self.member(old)?).iter() {
            self.merge_membership(group, new, period)?;
        }
        for (member, period) in self.take_members(old)? {
            self.merge_membership(new, &member, period)?;
        }
        self.replace_manager(old, Some(new))?;
        for id in self.draft_mentions(old)? {
            rename_in(&mut self.resources[&id].new, old, new, may_be_user_group, self.now).map_err(
                |(role_type, why)| {
                    let place = if self.actor.is_some() { "a resource".to_owned() } else { format!("`{id}`") };
                    let message = format!("`{old}` and `{new}` hold {role_type} on {place} {why}");
                    Error::invalid(message).with_help("revoke one of the two first")
                },
            )?;
            self.note_mention(new, &id);
        }
        self.rename_in_links_and_requests(old, new)?;
        self.retired.insert(old.clone());
        Ok(())
    }

    /// The resources with a restriction that bars a group.
    fn draft_barring(&mut self, group: &Agent) -> Result<Vec<ResourceId>> {
        let mut ids = self.base.resources(Tag::Bars(group))?;
        ids.extend(self.mentions.iter().filter_map(|mentions| mentions.get(group)).flatten().cloned());
        ids.iter().try_for_each(|id| self.resource(id).map(drop))?;
        Ok(ids)
    }

    pub fn remove_person(&mut self, person: &Agent) -> Result<()> {
        for id in self.draft_mentions(person)? {
            let resource = &mut self.resources[&id].new;
            resource.roles.take_of(person);
            for admitted in resource.restrictions.values_mut().filter_map(|restriction| restriction.only.as_mut()) {
                admitted.remove(person);
            }
        }
        // The groups that they were in through their memberships. Where one is barred, they are now barred by name.
        let now = self.now;
        let lasting = |memberships: &Memberships| -> Vec<Agent> {
            memberships.iter().filter(|(_, period)| !period.is_over(now)).map(|(group, _)| group.clone()).collect()
        };
        let mut left = BTreeSet::from_iter(lasting(&std::mem::take(self.member(person)?)));
        let mut waiting: Vec<Agent> = left.iter().cloned().collect();
        while let Some(group) = waiting.pop() {
            waiting.extend(lasting(self.member(&group)?).into_iter().filter(|above| left.insert(above.clone())));
            if let Some(operation) = self.model.operation_barring(&group) {
                let name = operation.name();
                let warning =
                    format!("`{person}` leaves `{group}`, so the operation `{name}` may now permit them more");
                self.warnings.add(&self.origin, warning);
            }
            for id in self.draft_barring(&group)? {
                let restrictions = self.resources[&id].new.restrictions.values_mut();
                for restriction in restrictions.filter(|restriction| restriction.except.contains(&group)) {
                    restriction.except.insert(person.clone());
                }
                self.note_mention(person, &id);
            }
        }
        self.replace_manager(person, None)?;
        self.remove_links_and_requests_of(person)?;
        self.retired.insert(person.clone());
        Ok(())
    }
}
