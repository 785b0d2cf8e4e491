//! The exact edits that turn one state of a resource or a group into another.

use crate::model::{
    Agent, Assertion, Change, Despite, Edit, Grant, Group, GroupRef, Membership, MembershipChange, Patch, Period, Put,
    RequestRef, Resource, ResourceId, ResourceRef, Restrict, Restriction, RestrictionScope, Revoke, SetGroup,
    SetRequest, SetShare, ShareRef, Unrestrict, When,
};
use std::collections::BTreeMap;

/// `to` gives the change from one state to the other, so that swapping them gives the undo.
fn edit<T: Copy>(old: T, new: T, to: impl Fn(T, T) -> Change) -> Edit {
    Edit { change: to(old, new), undo: Some(to(new, old)) }
}

/// A patch between two values, of which the default is written as absent.
fn between<T: Clone + PartialEq + Default>(old: &T, new: &T) -> Patch<T> {
    let given = |value| Some(value).filter(|value: &&T| **value != T::default());
    Patch::between(given(old), given(new))
}

fn optional<T: Clone + PartialEq>(old: &Option<T>, new: &Option<T>) -> Patch<T> {
    Patch::between(old.as_ref(), new.as_ref())
}

fn record_change(id: &ResourceId, old: Option<&Resource>, new: Option<&Resource>) -> Change {
    let Some(new) = new else {
        return Change::Delete(ResourceRef::of(id.clone()));
    };
    let blank = Resource::blank(id.clone());
    let old = old.unwrap_or(&blank);
    Change::Put(Put {
        resource: id.clone(),
        kind: optional(&old.description.kind, &new.description.kind),
        governed_by: optional(&old.governed_by, &new.governed_by),
        inherit: Patch::between(Some(&old.inherits()), Some(&new.inherits())),
        creator_role: optional(&old.terms.creator_role, &new.terms.creator_role),
        title: optional(&old.description.title, &new.description.title),
        fields: between(&old.description.fields, &new.description.fields),
        content: optional(&old.content, &new.content),
    })
}

fn role_change(id: &ResourceId, role: &Assertion, old: Option<&Assertion>, new: Option<&Assertion>) -> Change {
    let Some(new) = new else {
        return Revoke::of_assertion(id.clone(), role).into();
    };
    let despite = old.map_or(&Despite::default(), |old| &old.despite).patch_to(&new.despite);
    let old = old.map(Assertion::period).unwrap_or_default();
    let (from, until) = (optional(&old.from, &new.from), optional(&old.until, &new.until));
    Grant { from: from.map(When::from), until: until.map(When::from), despite, ..Grant::of_assertion(id.clone(), new) }
        .into()
}

fn restriction_change(
    id: &ResourceId,
    named: &Restriction,
    old: Option<&Restriction>,
    new: Option<&Restriction>,
) -> Change {
    let Some(new) = new else {
        return Change::Unrestrict(Unrestrict::of(id.clone(), named.name.clone()));
    };
    let scope: Patch<RestrictionScope> = Patch::between(old.map(|old| &old.scope), Some(&new.scope));
    let blank = Restriction::blank(new.name.clone());
    let old = old.unwrap_or(&blank);
    Change::Restrict(Restrict {
        resource: id.clone(),
        name: new.name.clone(),
        scope,
        permissions: optional(&old.permissions, &new.permissions),
        roles: between(&old.roles, &new.roles),
        object_policy: optional(&old.object_policy, &new.object_policy),
        only: optional(&old.only, &new.only),
        only_roles: optional(&old.only_roles, &new.only_roles),
        except: between(&old.except, &new.except),
        from: optional(&old.from, &new.from).map(When::from),
        until: optional(&old.until, &new.until).map(When::from),
        shorthand: None,
    })
}

/// Each thing that differs between two lists, before and after, by its key.
fn differing<'a, T: PartialEq, K: Ord>(
    old: &'a [T],
    new: &'a [T],
    key: fn(&'a T) -> K,
) -> BTreeMap<K, [Option<&'a T>; 2]> {
    let mut pairs: BTreeMap<K, [Option<&T>; 2]> = BTreeMap::new();
    for (side, things) in [old, new].into_iter().enumerate() {
        things.iter().for_each(|thing| pairs.entry(key(thing)).or_default()[side] = Some(thing));
    }
    pairs.retain(|_, [old, new]| old != new);
    pairs
}

/// The edits to a resource's share links and access requests. A request that gives way to another goes first.
fn sharing_edits(before: &Resource, after: &Resource) -> Vec<Edit> {
    let id = after.id();
    let mut edits = Vec::new();
    for (share, [old, new]) in differing(before.shares(), after.shares(), |link| &link.share) {
        edits.push(edit(old, new, |old, new| match new {
            Some(new) => Change::Share(SetShare::between(id, old, new)),
            None => Change::Unshare(ShareRef::of(id.clone(), share.clone())),
        }));
    }
    let mut requests = Vec::from_iter(differing(before.requests(), after.requests(), |asked| asked.request));
    requests.sort_by_key(|(_, [_, new])| new.is_some());
    for (request, [old, new]) in requests {
        edits.push(edit(old, new, |old, new| match new {
            Some(new) => Change::Request(SetRequest::between(id, old, new)),
            None => Change::RemoveRequest(RequestRef::of(id.clone(), request)),
        }));
    }
    edits
}

/// The edits between two states of a resource, in an order in which they can be applied.
/// `None` is a resource that does not exist.
pub(crate) fn resource_edits(old: Option<&Resource>, new: Option<&Resource>) -> Vec<Edit> {
    let Some(id) = old.or(new).map(Resource::id) else { return Vec::new() };
    let blank = Resource::blank(id.clone());
    let (before, after) = (old.unwrap_or(&blank), new.unwrap_or(&blank));
    let mut edits = Vec::new();
    for role in before.roles().iter().chain(after.roles().iter().filter(|role| before.roles().get(role).is_none())) {
        let (old, new) = (before.roles().get(role), after.roles().get(role));
        if old != new {
            edits.push(edit(old, new, |old, new| role_change(id, role, old, new)));
        }
    }
    let added = after.restrictions().iter().filter(|added| before.access().restriction(&added.name).is_none());
    for named in before.restrictions().iter().chain(added) {
        let (old, new) = (before.access().restriction(&named.name), after.access().restriction(&named.name));
        if old != new {
            edits.push(edit(old, new, |old, new| restriction_change(id, named, old, new)));
        }
    }
    edits.extend(sharing_edits(before, after));
    if old.map(Resource::record) != new.map(Resource::record) {
        let record = edit(old, new, |old, new| record_change(id, old, new));
        edits.insert(if new.is_some() { 0 } else { edits.len() }, record);
    }
    edits
}

impl Resource {
    /// What a `put` can change.
    fn record(&self) -> impl PartialEq {
        (&self.description, &self.content, self.governed_by(), self.inherits(), self.creator_role())
    }
}

fn group_change(name: &Agent, old: Option<&Group>, new: Option<&Group>) -> Change {
    let Some(new) = new else {
        return Change::DeleteGroup(GroupRef::of(name.clone()));
    };
    let blank = Group::default();
    let old = old.unwrap_or(&blank);
    Change::Group(SetGroup {
        group: name.clone(),
        title: optional(&old.title, &new.title),
        networks: between(&old.networks, &new.networks),
        domains: between(&old.domains, &new.domains),
        attributes: between(&old.attributes, &new.attributes),
        role: optional(&old.role, &new.role),
        context: optional(&old.context, &new.context),
        stages: between(&old.stages, &new.stages),
        standard: between(&old.standard, &new.standard),
        managers: between(&old.managers, &new.managers),
    })
}

/// The edit between two states of a group, apart from its members.
pub(crate) fn group_edit(name: &Agent, old: Option<&Group>, new: Option<&Group>) -> Option<Edit> {
    (old != new).then(|| edit(old, new, |old, new| group_change(name, old, new)))
}

fn membership_change(keys: Membership, old: Option<Period>, new: Option<Period>) -> Change {
    let Some(new) = new else {
        return Change::RemoveMember(keys);
    };
    let old = old.unwrap_or_default();
    let from = optional(&old.from, &new.from).map(When::from);
    let until = optional(&old.until, &new.until).map(When::from);
    Change::AddMember(Membership { from, until, ..keys })
}

/// The edit by which `member` joins a group, leaves it, or has other dates in it.
pub(crate) fn membership_edit(member: &Agent, change: MembershipChange<'_>) -> Edit {
    let keys = || Membership::of(change.group.clone(), member.clone());
    edit(change.old, change.new, |old, new| membership_change(keys(), old, new))
}

/// The edit that gives a membership to one who lacks it.
pub(crate) fn joining_edit(member: &Agent, group: &Agent, period: Period) -> Edit {
    membership_edit(member, MembershipChange { group, old: None, new: Some(period) })
}
