//! Changes built in Rust from plain text.

use std::collections::BTreeSet;

use super::change::Shorthand;
use crate::model::{
    Agent, Assertion, Change, Error, Grant, GroupRef, Label, MemberSpec, Membership, Model, Patch, Period,
    PermissionName, PersonRef, Put, RenameAgent, Replace, ResourceId, ResourceRef, Restrict, Restriction,
    RestrictionChoice, RestrictionScope, Result, Revoke, RoleSet, RoleSpec, Scope, SetGroup, SetMembers, SetModel,
    TypeName, Unrestrict, When,
};

impl Change {
    /// Removes a resource.
    pub fn delete(resource: &str) -> Result<Self> {
        Ok(Self::Delete(ResourceRef::of(resource.parse()?)))
    }

    /// Removes a resource, and all beneath it.
    pub fn delete_recursively(resource: &str) -> Result<Self> {
        Ok(Self::Delete(ResourceRef { recursive: Patch::Set(true), ..ResourceRef::of(resource.parse()?) }))
    }

    /// Sets exactly the members of a group.
    pub fn set_members(group: &str, members: impl IntoIterator<Item = MemberSpec>) -> Result<Self> {
        Ok(Self::SetMembers(SetMembers::of(Agent::group(group)?, members.into_iter().collect())))
    }

    /// Sets exactly the role assertions of a resource.
    pub fn replace(resource: &str, roles: &RoleSet) -> Result<Self> {
        Ok(Self::Replace(Replace::of(resource.parse()?, roles.iter().map(Into::into).collect())))
    }

    /// Removes every role assertion and share link of a resource.
    pub fn revoke_all(resource: &str) -> Result<Self> {
        Ok(Self::RevokeAll(ResourceRef::of(resource.parse()?)))
    }

    /// Puts a person or a group in a group.
    pub fn add_member(group: &str, member: &str) -> Result<Self> {
        Membership::new(group, member).map(Self::AddMember)
    }

    /// Takes a member out of a group.
    pub fn remove_member(group: &str, member: &str) -> Result<Self> {
        Membership::new(group, member).map(Self::RemoveMember)
    }

    /// Removes a group, its memberships, and the assertions to it or `as` it.
    pub fn delete_group(group: &str) -> Result<Self> {
        Ok(Self::DeleteGroup(GroupRef::of(Agent::group(group)?)))
    }

    /// Removes a restriction.
    pub fn unrestrict(resource: &str, name: &str) -> Result<Self> {
        Ok(Self::Unrestrict(Unrestrict::of(resource.parse()?, name.parse()?)))
    }

    /// Moves or merges all that names one agent to another.
    pub fn rename_agent(old: &str, new: &str) -> Result<Self> {
        Ok(Self::RenameAgent(RenameAgent::of(old.parse()?, new.parse()?)))
    }

    /// Takes away a person's assertions and memberships.
    pub fn remove_person(person: &str) -> Result<Self> {
        Ok(Self::RemovePerson(PersonRef::of(Agent::person(person)?)))
    }

    /// Replaces the model.
    pub fn model(model: Model) -> Self {
        Self::Model(SetModel::of(model))
    }
}

impl Put {
    /// Creates the resource if need be, and changes nothing else.
    pub fn new(resource: &str) -> Result<Self> {
        Ok(Self::of(resource.parse()?))
    }

    /// Sets the policy.
    pub fn under(self, policy: &str) -> Result<Self> {
        Ok(Self { governed_by: Patch::Set(policy.parse()?), ..self })
    }

    /// Sets the role type that an actor is given on each resource that they create beneath it.
    pub fn with_creator_role(self, role_type: &str) -> Result<Self> {
        Ok(Self { creator_role: Patch::Set(role_type.parse()?), ..self })
    }

    /// Sets the title.
    #[must_use]
    pub fn titled(self, title: &str) -> Self {
        Self { title: Patch::Set(title.to_owned()), ..self }
    }
}

impl Grant {
    /// Grants a role in resource scope.
    pub fn new(resource: &str, role_type: &str, agent: &str) -> Result<Self> {
        Ok(Self::of(resource.parse()?, role_type.parse()?, agent.parse()?, Scope::Resource, None))
    }

    /// Grants an assertion with the dates and the `despite` that it has, and keeps any others.
    pub(crate) fn of_assertion(resource: ResourceId, assertion: &Assertion) -> Self {
        let Assertion { role_type, agent, scope, as_group, from, until, despite } = assertion.clone();
        Self {
            from: Patch::or_keep(from.map(When::from)),
            until: Patch::or_keep(until.map(When::from)),
            despite: Patch::or_keep(despite.choices()),
            ..Self::of(resource, role_type, agent, scope, as_group)
        }
    }

    /// Sets the scope.
    #[must_use]
    pub fn in_scope(self, scope: Scope) -> Self {
        Self { scope, ..self }
    }

    /// Sets when the role ends.
    pub fn ending(self, until: &str) -> Result<Self> {
        Ok(Self { until: Patch::Set(until.parse()?), ..self })
    }

    /// Lets the role pass each restriction of this name that is on the resource or reaches it.
    pub fn despite(self, name: &str) -> Result<Self> {
        let mut choices = if let Patch::Set(choices) = self.despite { choices } else { BTreeSet::new() };
        choices.insert(RestrictionChoice::Named(name.parse()?));
        Ok(Self { despite: Patch::Set(choices), ..self })
    }

    /// The assertion that is granted, without its dates or its `despite`.
    pub(crate) fn undated(&self) -> Assertion {
        let Self { role_type, agent, scope, as_group, .. } = self.clone();
        Assertion::plain(role_type, agent, scope, as_group)
    }
}

impl Revoke {
    /// Revokes a role in resource scope.
    pub fn new(resource: &str, role_type: &str, agent: &str) -> Result<Self> {
        Ok(Self::of(resource.parse()?, role_type.parse()?, agent.parse()?, Scope::Resource, None, false))
    }

    /// Revokes this assertion and no other.
    pub(crate) fn of_assertion(resource: ResourceId, assertion: &Assertion) -> Self {
        let Assertion { role_type, agent, scope, as_group, .. } = assertion.clone();
        let exact = as_group.is_none();
        Self::of(resource, role_type, agent, scope, as_group, exact)
    }

    /// Sets the scope.
    #[must_use]
    pub fn in_scope(self, scope: Scope) -> Self {
        Self { scope, ..self }
    }

    /// The assertion that is named, without its dates.
    pub(crate) fn undated(&self) -> Assertion {
        let Self { role_type, agent, scope, as_group, .. } = self.clone();
        Assertion::plain(role_type, agent, scope, as_group)
    }
}

impl RoleSpec {
    /// The assertion that is listed, without its dates.
    pub(crate) fn undated(&self) -> Assertion {
        let Self { role_type, agent, scope, as_group, .. } = self.clone();
        Assertion::plain(role_type, agent, scope, as_group)
    }
}

impl SetGroup {
    /// Creates the group if need be, and changes nothing else.
    pub fn new(group: &str) -> Result<Self> {
        Ok(Self::of(Agent::group(group)?))
    }
}

impl Membership {
    /// Puts a person or a group in a group, and keeps any dates that the membership has.
    ///
    /// ```
    /// # use rolestore::{*, change::Membership};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into(), Grant::new("item:1", "Viewer", "interns")?.into()])?;
    /// store.apply([Membership::new("interns", "bo@example.edu")?.ending("2020-07-01")?.into()])?;
    /// assert!(!store.check("item:1", "read", &Caller::user("bo@example.edu")?)?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn new(group: &str, member: &str) -> Result<Self> {
        Ok(Self::of(Agent::group(group)?, member.parse()?))
    }

    /// Sets when the membership begins.
    pub fn beginning(self, from: &str) -> Result<Self> {
        Ok(Self { from: Patch::Set(from.parse()?), ..self })
    }

    /// Sets when the membership ends.
    pub fn ending(self, until: &str) -> Result<Self> {
        Ok(Self { until: Patch::Set(until.parse()?), ..self })
    }

    /// Sets both dates, so that none is kept of an earlier membership.
    pub(crate) fn exactly(self, period: Period) -> Self {
        Self {
            from: Patch::or_clear(period.from.map(When::from)),
            until: Patch::or_clear(period.until.map(When::from)),
            ..self
        }
    }
}

/// The permissions that a lock covers, where the model declares them.
const LOCKED: [&str; 4] = ["add_children", "update", "replace", "arrange"];

impl Restrict {
    /// Names a restriction, and changes nothing in it yet.
    pub fn new(resource: &str, name: &str) -> Result<Self> {
        Ok(Self::of(resource.parse()?, name.parse()?))
    }

    /// Sets every key, so that no `until` or `only` of an earlier restriction of that name can weaken it.
    pub(crate) fn exactly(resource: ResourceId, restriction: Restriction) -> Self {
        let Restriction { name, scope, permissions, roles, only, only_roles, except, from, until, object_policy } =
            restriction;
        Self {
            resource,
            name,
            scope: Patch::Set(scope),
            permissions: Patch::or_clear(permissions),
            roles: if roles.is_empty() { Patch::Clear } else { Patch::Set(roles) },
            object_policy: Patch::or_clear(object_policy),
            only: Patch::or_clear(only),
            only_roles: Patch::or_clear(only_roles),
            except: Patch::Set(except),
            from: Patch::or_clear(from.map(When::from)),
            until: Patch::or_clear(until.map(When::from)),
            shorthand: None,
        }
    }

    /// A restriction in both scopes that says all of itself but its `except`.
    pub(crate) fn afresh(resource: &str, name: &'static str) -> Result<Self> {
        Ok(Self {
            resource: resource.parse()?,
            name: Label::fixed(name),
            scope: Patch::Set(RestrictionScope::Both),
            permissions: Patch::Clear,
            roles: Patch::Clear,
            object_policy: Patch::Clear,
            only: Patch::Clear,
            only_roles: Patch::Clear,
            except: Patch::Keep,
            from: Patch::Clear,
            until: Patch::Clear,
            shorthand: None,
        })
    }

    /// Closes a resource and all beneath it until a date, to all but the role types that convey the
    /// grant permission.
    ///
    /// An embargo that is there already gets the new date and any key that you then change, and keeps its other terms.
    pub fn embargo(resource: &str, until: When, model: &Model) -> Result<Self> {
        let granting: BTreeSet<TypeName> = model.granting_types().cloned().collect();
        let only = if granting.is_empty() { Patch::Set(BTreeSet::new()) } else { Patch::Clear };
        let only_roles = if granting.is_empty() { Patch::Clear } else { Patch::Set(granting) };
        let usual = Self { only, only_roles, until: Patch::Set(until), ..Self::afresh(resource, "embargo")? };
        Ok(Self { shorthand: Some(Shorthand::Embargo(Box::new(usual.clone()))), ..usual })
    }

    /// Attaches one of the model's object policies to a resource and all beneath it.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("escidoc")?)?;
    /// store.apply([Put::new("paper:1")?.into(), Grant::new("paper:1", "Downloader", "public")?.into()])?;
    /// store.apply([Restrict::attach("paper:1", "internal", &store.model()?)?.into()])?;
    /// assert_eq!(store.permissions("paper:1", &Caller::anonymous())?, ["read"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn attach(resource: &str, object_policy: &str, model: &Model) -> Result<Self> {
        let object_policy: Label = object_policy.parse()?;
        let name = model.require_object_policy(&object_policy)?.name.clone();
        Ok(Self { object_policy: Patch::Set(object_policy), ..Self::of(resource.parse()?, name) })
    }

    /// Admits nobody to add children to, update, replace or arrange a resource and all beneath it. A lock that is in
    /// force keeps its end, and whatever else it covers.
    pub fn lock(resource: &str, model: &Model) -> Result<Self> {
        let locked = LOCKED.into_iter().map(PermissionName::fixed);
        let locked: BTreeSet<_> = locked.filter(|name| model.id_of(name.as_str()).is_some()).collect();
        if locked.is_empty() {
            let names = LOCKED.join(", ");
            return Err(Error::invalid(format!("a lock covers {names}, and the model declares none of them"))
                .with_help("use `restrict` with the permissions to close"));
        }
        let guards = model.guards();
        if guards.update.is_some() && guards.update == guards.grant {
            let name = &model.definition().update_permission;
            if !locked.contains(name) {
                return Err(Error::invalid(format!("a lock would stop no change, since `{name}` also gives access"))
                    .with_help("use `restrict` with the permissions to close, and admit someone who can lift it"));
            }
        }
        let (permissions, only) = (Patch::Set(locked), Patch::Set(BTreeSet::new()));
        Ok(Self { permissions, only, shorthand: Some(Shorthand::Lock), ..Self::afresh(resource, "lock")? })
    }
}

macro_rules! into_change {
    ($($keys:ident => $variant:ident),*) => {
        $(impl From<$keys> for Change {
            fn from(keys: $keys) -> Self {
                Self::$variant(keys)
            }
        })*
    };
}

into_change!(Put => Put, Grant => Grant, Revoke => Revoke, SetGroup => Group, Membership => AddMember, Restrict => Restrict);
