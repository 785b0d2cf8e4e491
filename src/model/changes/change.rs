//! The changes that a store accepts, in their JSON form.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::keys::keys;
use crate::model::{
    Agent, Assertion, Attributes, Domain, Error, Fields, Label, Model, Network, Origin, Patch, PermissionName,
    RequestRef, ResourceId, RestrictionChoice, RestrictionScope, Result, Scope, SetMembers, SetRequest, SetShare,
    ShareRef, TypeName, When,
};

/// One change to a store. A batch of them is one revision.
///
/// ```
/// # use rolestore::{Change, Grant, Scope};
/// let built = Change::from(Grant::new("coll:1", "Viewer", "public")?.in_scope(Scope::Policy));
/// let json = r#"{"op":"grant","resource":"coll:1","type":"Viewer","agent":"public","scope":"policy"}"#;
/// assert_eq!(Change::from_json(json)?, built);
/// # Ok::<(), rolestore::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "op", rename_all = "snake_case", expecting = "a change: an object with an `op`")]
#[non_exhaustive]
pub enum Change {
    /// Creates or updates a resource.
    Put(Put),
    /// Removes a resource with all that it holds, and if asked with all beneath it.
    Delete(ResourceRef),
    /// Creates a role assertion, or updates its dates and its `despite`.
    Grant(Grant),
    /// Removes a role assertion.
    Revoke(Revoke),
    /// Sets exactly the role assertions of a resource.
    Replace(Replace),
    /// Removes every role assertion and share link of a resource.
    RevokeAll(ResourceRef),
    /// Creates or updates a group.
    Group(SetGroup),
    /// Puts a person or a group in a group, which is created if need be, or updates the dates of that.
    AddMember(Membership),
    /// Takes a member out of a group.
    RemoveMember(Membership),
    /// Removes a group, its memberships, and the assertions to it or `as` it.
    DeleteGroup(GroupRef),
    /// Creates or updates a restriction.
    Restrict(Restrict),
    /// Removes a restriction.
    Unrestrict(Unrestrict),
    /// Moves or merges an agent's assertions, memberships and mentions in restrictions.
    RenameAgent(RenameAgent),
    /// Takes away a person's assertions and memberships, and lifts no bar.
    RemovePerson(PersonRef),
    /// Replaces the model.
    Model(SetModel),
    /// Sets exactly the members of a group, with their dates. The group is created if need be.
    SetMembers(SetMembers),
    /// Creates or updates a share link. [`RoleStore::create_share`](crate::RoleStore::create_share) makes its secret too.
    Share(SetShare),
    /// Removes a share link.
    Unshare(ShareRef),
    /// Creates an access request, or closes it. It grants nothing.
    Request(SetRequest),
    /// Removes an access request.
    RemoveRequest(RequestRef),
}

impl Change {
    /// Reads one change.
    pub fn from_json(json: &str) -> Result<Self> {
        serde_json::from_str(json).map_err(|error| Error::from_json(&error))
    }

    /// The change's `op` in JSON.
    pub fn op(&self) -> &'static str {
        match self {
            Self::Put(_) => "put",
            Self::Delete(_) => "delete",
            Self::Grant(_) => "grant",
            Self::Revoke(_) => "revoke",
            Self::Replace(_) => "replace",
            Self::RevokeAll(_) => "revoke_all",
            Self::Group(_) => "group",
            Self::AddMember(_) => "add_member",
            Self::RemoveMember(_) => "remove_member",
            Self::DeleteGroup(_) => "delete_group",
            Self::Restrict(_) => "restrict",
            Self::Unrestrict(_) => "unrestrict",
            Self::RenameAgent(_) => "rename_agent",
            Self::RemovePerson(_) => "remove_person",
            Self::Model(_) => "model",
            Self::SetMembers(_) => "set_members",
            Self::Share(_) => "share",
            Self::Unshare(_) => "unshare",
            Self::Request(_) => "request",
            Self::RemoveRequest(_) => "remove_request",
        }
    }

    /// The resource that the change is made on, if it is made on one.
    pub fn resource(&self) -> Option<&ResourceId> {
        match self {
            Self::Put(Put { resource, .. })
            | Self::Delete(ResourceRef { resource, .. })
            | Self::Grant(Grant { resource, .. })
            | Self::Revoke(Revoke { resource, .. })
            | Self::Replace(Replace { resource, .. })
            | Self::RevokeAll(ResourceRef { resource, .. })
            | Self::Share(SetShare { resource, .. })
            | Self::Unshare(ShareRef { resource, .. })
            | Self::Request(SetRequest { resource, .. })
            | Self::RemoveRequest(RequestRef { resource, .. })
            | Self::Restrict(Restrict { resource, .. })
            | Self::Unrestrict(Unrestrict { resource, .. }) => Some(resource),
            Self::Group(_)
            | Self::AddMember(_)
            | Self::RemoveMember(_)
            | Self::DeleteGroup(_)
            | Self::RenameAgent(_)
            | Self::RemovePerson(_)
            | Self::SetMembers(_)
            | Self::Model(_) => None,
        }
    }
}

/// A change, and where it stood in its input.
#[derive(Clone, Debug)]
pub struct Entry {
    /// Named in any error or warning about the change.
    pub origin: Origin,
    /// The change itself.
    pub change: Change,
}

keys! {
    /// The keys of [`Change::Put`].
    Put {
        /// The resource's id.
        resource: ResourceId,
        ;
        /// What sort of thing it is.
        kind: Label,
        /// Its policy, which may be itself.
        governed_by: ResourceId,
        /// Whether it takes roles from its policy.
        inherit: bool,
        /// The role type that an actor is given on each resource that they create beneath it.
        creator_role: TypeName,
        /// Its title.
        title: String,
        /// All of its descriptive fields.
        fields: Fields,
        /// Its content text.
        content: String,
    }
}

keys! {
    /// The keys of [`Change::Delete`] and [`Change::RevokeAll`].
    ResourceRef {
        /// The resource's id.
        resource: ResourceId,
        ;
        /// In a `delete`, whether all beneath it goes too.
        recursive: bool,
    }
}

keys! {
    /// The keys of [`Change::Grant`].
    Grant {
        /// The resource that holds the assertion.
        resource: ResourceId,
        /// A role type, or a permission.
        #[serde(rename = "type")]
        role_type: TypeName,
        /// Who gets the role.
        agent: Agent,
        /// What the role applies to.
        #[serde(default, deserialize_with = "default_if_null")]
        #[schemars(with = "Option<Scope>")]
        scope: Scope,
        /// The user group in which the caller must be.
        #[serde(rename = "as", skip_serializing_if = "Option::is_none")]
        as_group: Option<Agent>,
        ;
        /// When the role begins.
        from: When,
        /// When the role ends.
        until: When,
        /// The restrictions that do not take from its holder what it conveys.
        despite: BTreeSet<RestrictionChoice>,
    }
}

keys! {
    /// The keys of [`Change::Revoke`].
    Revoke {
        /// The resource that holds the assertion.
        resource: ResourceId,
        /// A role type, or a permission.
        #[serde(rename = "type")]
        role_type: TypeName,
        /// Who loses the role.
        agent: Agent,
        /// The assertion's scope.
        #[serde(default, deserialize_with = "default_if_null")]
        #[schemars(with = "Option<Scope>")]
        scope: Scope,
        /// The assertion's user group. With none, the role is revoked whatever its user group.
        #[serde(rename = "as", skip_serializing_if = "Option::is_none")]
        as_group: Option<Agent>,
        /// With no `as`, spare the assertions that have one.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        exact: bool,
    }
}

/// One assertion in the list of a [`Replace`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RoleSpec {
    /// A role type, or a permission.
    #[serde(rename = "type")]
    pub role_type: TypeName,
    /// Who gets the role.
    pub agent: Agent,
    /// What the role applies to.
    #[serde(default, deserialize_with = "default_if_null")]
    #[schemars(with = "Option<Scope>")]
    pub scope: Scope,
    /// The user group in which the caller must be.
    #[serde(rename = "as", skip_serializing_if = "Option::is_none")]
    pub as_group: Option<Agent>,
    /// When the role begins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<When>,
    /// When the role ends.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<When>,
    /// The restrictions that do not take from its holder what it conveys.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub despite: Option<BTreeSet<RestrictionChoice>>,
}

keys! {
    /// The keys of [`Change::Replace`].
    Replace {
        /// The resource that holds the assertions.
        resource: ResourceId,
        /// Exactly the assertions that it is to hold.
        roles: Vec<RoleSpec>,
    }
}

keys! {
    /// The keys of [`Change::Group`]. They are described on [`Group`](crate::Group).
    SetGroup {
        /// The group's name.
        group: Agent,
        ;
        /// A name for people to read.
        title: String,
        /// The networks whose callers belong. A range `FIRST-LAST` is read as the networks that make it up.
        #[serde(deserialize_with = "networks_or_ranges")]
        #[schemars(with = "Option<BTreeSet<Network>>")]
        networks: BTreeSet<Network>,
        /// The email domains whose users belong.
        domains: BTreeSet<Domain>,
        /// The attributes by which callers belong.
        attributes: Attributes,
        /// The role type that makes it a user group.
        role: TypeName,
        /// The press or journal of a user group.
        context: ResourceId,
        /// The default stages of a user group.
        stages: BTreeSet<Label>,
        /// Whether it is its role's standard user group.
        standard: bool,
        /// The agents who may add, remove and re-date the persons in it.
        managers: BTreeSet<Agent>,
    }
}

keys! {
    /// The keys of [`Change::AddMember`] and [`Change::RemoveMember`].
    Membership {
        /// The group.
        group: Agent,
        /// A person, or another group.
        member: Agent,
        ;
        /// When the membership begins. Only `add_member` takes it.
        from: When,
        /// When the membership ends. Only `add_member` takes it.
        until: When,
    }
}

keys! {
    /// The keys of [`Change::DeleteGroup`].
    GroupRef {
        /// The group's name.
        group: Agent,
    }
}

keys! {
    /// The keys of [`Change::Restrict`]. They are described on [`Restriction`](crate::Restriction).
    Restrict {
        /// The resource that holds the restriction.
        resource: ResourceId,
        /// The restriction's name.
        name: Label,
        ;
        /// What it applies to.
        scope: RestrictionScope,
        /// The permissions and operations that it covers; by default all.
        permissions: BTreeSet<PermissionName>,
        /// The role types that do not count for whoever fails it. With these, `permissions` are by default none.
        roles: BTreeSet<TypeName>,
        /// The model's object policy that it attaches, in place of every other key.
        object_policy: Label,
        /// The agents that it admits.
        only: BTreeSet<Agent>,
        /// The role types whose holders it admits.
        only_roles: BTreeSet<TypeName>,
        /// The agents that it bars.
        except: BTreeSet<Agent>,
        /// When it begins.
        from: When,
        /// When it ends.
        until: When,
    }
    shorthand: Option<Shorthand>
}

keys! {
    /// The keys of [`Change::Unrestrict`].
    Unrestrict {
        /// The resource that holds the restriction.
        resource: ResourceId,
        /// The restriction's name.
        name: Label,
    }
    /// Whether a restriction with an `except` is to stay, and admit everyone else.
    keeps_bar: bool
}

keys! {
    /// The keys of [`Change::RenameAgent`].
    RenameAgent {
        /// The person or group as it is named now.
        old: Agent,
        /// Its new name, which may be in use.
        new: Agent,
    }
}

keys! {
    /// The keys of [`Change::RemovePerson`].
    PersonRef {
        /// An email address, or `user:ID`.
        person: Agent,
    }
}

keys! {
    /// The keys of [`Change::Model`].
    SetModel {
        /// The whole model, which JSON holds as TOML text.
        #[serde(rename = "toml")]
        model: Model,
    }
}

fn networks_or_ranges<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Patch<BTreeSet<Network>>, D::Error> {
    let Some(texts) = Option::<Vec<String>>::deserialize(deserializer)? else { return Ok(Patch::Clear) };
    let mut networks = BTreeSet::new();
    for text in texts {
        networks.extend(Network::parse_range(&text).map_err(Error::into_serde)?);
    }
    Ok(Patch::Set(networks))
}

fn default_if_null<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Scope, D::Error> {
    Option::deserialize(deserializer).map(Option::unwrap_or_default)
}

/// Which of `embargo`, `lock` and `visibility` a [`Restrict`] comes from. See `keeping`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Shorthand {
    /// With the keys that nobody gave, which count only for a new embargo.
    Embargo(Box<Restrict>),
    Lock,
    Visibility,
}

impl From<&Assertion> for RoleSpec {
    fn from(assertion: &Assertion) -> Self {
        let Assertion { role_type, agent, scope, as_group, from, until, despite } = assertion.clone();
        Self {
            role_type,
            agent,
            scope,
            as_group,
            from: from.map(When::from),
            until: until.map(When::from),
            despite: despite.choices(),
        }
    }
}
