//! Resources: what they say of themselves, and what decides access to them.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{
    AccessRequest, Agent, Assertion, Label, Model, ResourceId, Restriction, RoleSet, Scope, Share, TypeName,
};

/// Descriptive fields: each name has a set of values.
pub type Fields = BTreeMap<Label, BTreeSet<String>>;

/// What a resource says of itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Description {
    /// What sort of thing it is, such as `Collection` or `Item`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<Label>,
    /// Its title.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    /// Its descriptive fields.
    #[serde(default, skip_serializing_if = "Fields::is_empty")]
    pub fields: Fields,
}

/// A resource's own terms of access. Many resources under different policies can share them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub(crate) struct Terms {
    /// `inherit: false`, named so that the default is the usual case.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub stops_inheritance: bool,
    #[serde(default, skip_serializing_if = "RoleSet::is_empty")]
    pub roles: RoleSet,
    /// Sorted by name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub restrictions: Vec<Restriction>,
    /// What an actor is given on each resource that they create beneath it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub creator_role: Option<TypeName>,
    /// Whether its kind is one of the model's `item_kinds`. No edit records this: [`Resource::note_kind`] sets it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_item: bool,
    /// `None` for nearly every resource. After any change to `roles`, call [`join_link_roles`](Self::join_link_roles).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sharing: Option<Box<Sharing>>,
}

impl Serialize for Terms {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}

impl<'de> Deserialize<'de> for Terms {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut terms = Self::deserialize(deserializer)?;
        terms.join_link_roles();
        Ok(terms)
    }
}

/// A resource's share links and access requests, each sorted by id.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Sharing {
    shares: Vec<Share>,
    requests: Vec<AccessRequest>,
    /// The resource's assertions with those of its links, which is what a decision reads. `None` with no link.
    #[serde(skip)]
    roles: Option<RoleSet>,
}

/// All that a resource itself contributes to a decision: its policy and its [`Terms`]. Resources with equal access
/// get equal answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Access<'a> {
    pub governed_by: Option<&'a ResourceId>,
    pub stops_inheritance: bool,
    /// Its assertions, and two for each of its share links.
    pub roles: &'a RoleSet,
    pub restrictions: &'a [Restriction],
    pub creator_role: Option<&'a TypeName>,
    pub is_item: bool,
}

impl<'a> Access<'a> {
    /// The access of a resource that has nothing but a policy.
    pub fn under(policy: Option<&'a ResourceId>) -> Self {
        Self {
            governed_by: policy,
            stops_inheritance: false,
            roles: RoleSet::empty(),
            restrictions: &[],
            creator_role: None,
            is_item: false,
        }
    }

    pub fn without_roles(self) -> Self {
        Self { roles: RoleSet::empty(), creator_role: None, ..self }
    }

    /// Its assertions, without those that stand for share links.
    pub fn granted(self) -> impl Iterator<Item = &'a Assertion> {
        self.roles.iter().filter(|role| !role.agent.is_share())
    }

    pub fn restriction(self, name: &Label) -> Option<&'a Restriction> {
        self.restrictions.iter().find(|restriction| restriction.name == *name)
    }

    /// Whether it has an assertion in policy scope.
    pub fn passes_roles_down(self) -> bool {
        self.roles.iter().any(|role| role.scope == Scope::Policy)
    }

    /// Whether the resources beneath get the same from this access as from `other`.
    pub fn passes_down_as(self, other: Self) -> bool {
        // Who may read an item bears on all that is in it.
        let passed_down =
            |access: Self| access.roles.iter().filter(move |role| access.is_item || role.scope == Scope::Policy);
        self.without_roles() == other.without_roles() && passed_down(self).eq(passed_down(other))
    }

    /// Every agent that an assertion or a restriction names, with repeats.
    pub fn agents(self) -> impl Iterator<Item = &'a Agent> {
        let holders = self.roles.iter().flat_map(|role| [&role.agent].into_iter().chain(&role.as_group));
        holders.chain(self.restrictions.iter().flat_map(Restriction::agents))
    }

    pub fn to_terms(self) -> Terms {
        let Self { governed_by: _, stops_inheritance, roles, restrictions, creator_role, is_item } = self;
        Terms {
            stops_inheritance,
            roles: roles.clone(),
            restrictions: restrictions.to_vec(),
            creator_role: creator_role.cloned(),
            is_item,
            sharing: None,
        }
    }
}

/// An [`Access`] that borrows nothing.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct OwnedAccess {
    pub governed_by: Option<ResourceId>,
    pub terms: Terms,
}

impl OwnedAccess {
    pub fn get(&self) -> Access<'_> {
        self.terms.under(self.governed_by.as_ref())
    }
}

impl Terms {
    /// The access of a resource that has these terms and this policy.
    #[inline]
    pub fn under<'a>(&'a self, policy: Option<&'a ResourceId>) -> Access<'a> {
        let Self { stops_inheritance, roles, restrictions, creator_role, is_item, sharing } = self;
        let roles = sharing.as_ref().and_then(|sharing| sharing.roles.as_ref()).unwrap_or(roles);
        Access {
            governed_by: policy,
            stops_inheritance: *stops_inheritance,
            roles,
            restrictions,
            creator_role: creator_role.as_ref(),
            is_item: *is_item,
        }
    }

    pub fn shares(&self) -> &[Share] {
        self.sharing.as_ref().map_or(&[], |sharing| &sharing.shares)
    }

    pub fn requests(&self) -> &[AccessRequest] {
        self.sharing.as_ref().map_or(&[], |sharing| &sharing.requests)
    }

    /// Removes the links and the requests, and returns them.
    pub fn take_sharing(&mut self) -> (Vec<Share>, Vec<AccessRequest>) {
        self.sharing.take().map(|sharing| (sharing.shares, sharing.requests)).unwrap_or_default()
    }

    pub fn set_sharing(&mut self, mut shares: Vec<Share>, mut requests: Vec<AccessRequest>) {
        self.sharing = None;
        if shares.is_empty() && requests.is_empty() {
            return;
        }
        shares.sort_by(|a, b| a.share.cmp(&b.share));
        requests.sort_by_key(|request| request.request);
        self.sharing = Some(Box::new(Sharing { shares, requests, roles: None }));
        self.join_link_roles();
    }

    /// Works out again the assertions that a decision reads: its own, and those of its links.
    pub fn join_link_roles(&mut self) {
        if let Some(sharing) = &mut self.sharing
            && !sharing.shares.is_empty()
        {
            let of_links = sharing.shares.iter().flat_map(Share::assertions);
            sharing.roles = Some(self.roles.iter().cloned().chain(of_links).collect());
        }
    }

    /// Adds a restriction, in place of any of its name.
    pub fn set_restriction(&mut self, restriction: Restriction) {
        match self.restrictions.binary_search_by(|held| held.name.cmp(&restriction.name)) {
            Ok(at) => self.restrictions[at] = restriction,
            Err(at) => self.restrictions.insert(at, restriction),
        }
    }

    /// Passes each role type's name to `respell`, which says whether it changed it. Returns whether any changed.
    pub fn respell(&mut self, respell: impl Fn(&mut TypeName) -> bool) -> bool {
        let mut changed = false;
        let mut spelled = |name: &TypeName| {
            let mut name = name.clone();
            changed |= respell(&mut name);
            name
        };
        self.roles =
            self.roles.iter().map(|role| Assertion { role_type: spelled(&role.role_type), ..role.clone() }).collect();
        for restriction in &mut self.restrictions {
            for types in restriction.only_roles.iter_mut().chain([&mut restriction.roles]) {
                *types = types.iter().map(&mut spelled).collect();
            }
        }
        let (mut shares, requests) = self.take_sharing();
        for share in &mut shares {
            share.role_type = spelled(&share.role_type);
        }
        self.set_sharing(shares, requests);
        self.creator_role = self.creator_role.as_ref().map(&mut spelled);
        changed
    }
}

/// Everything that is stored about one resource.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Resource {
    pub(crate) id: ResourceId,
    pub(crate) description: Description,
    pub(crate) content: Option<String>,
    pub(crate) governed_by: Option<ResourceId>,
    pub(crate) terms: Terms,
}

impl Resource {
    pub(crate) fn blank(id: ResourceId) -> Self {
        Self { id, description: Description::default(), content: None, governed_by: None, terms: Terms::default() }
    }

    pub(crate) fn access(&self) -> Access<'_> {
        self.terms.under(self.governed_by.as_ref())
    }

    /// Brings its terms into line with what a model says of its kind.
    pub(crate) fn note_kind(&mut self, model: &Model) {
        self.terms.is_item = self.description.kind.as_ref().is_some_and(|kind| model.item_kinds().contains(kind));
    }

    /// Its id.
    pub fn id(&self) -> &ResourceId {
        &self.id
    }

    /// Its kind, title and fields.
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// Its content text.
    pub fn content(&self) -> Option<&str> {
        self.content.as_deref()
    }

    /// Its policy.
    pub fn governed_by(&self) -> Option<&ResourceId> {
        self.governed_by.as_ref()
    }

    /// Whether it takes roles from its policy.
    pub fn inherits(&self) -> bool {
        !self.terms.stops_inheritance
    }

    /// The role type that an actor is given on each resource that they create beneath it.
    pub fn creator_role(&self) -> Option<&TypeName> {
        self.terms.creator_role.as_ref()
    }

    /// Its own role assertions, in both scopes.
    pub fn roles(&self) -> &RoleSet {
        &self.terms.roles
    }

    /// Its own restrictions, by name.
    pub fn restrictions(&self) -> &[Restriction] {
        &self.terms.restrictions
    }

    /// Its share links, by id. Those that have ended are here until they are revoked.
    pub fn shares(&self) -> &[Share] {
        self.terms.shares()
    }

    /// The latest request of each person who has asked for access to it, by id.
    pub fn requests(&self) -> &[AccessRequest] {
        self.terms.requests()
    }
}

/// The JSON form of a [`Resource`], with the keys of a `put`.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Resource")]
struct Shown<'a> {
    resource: &'a ResourceId,
    #[serde(flatten)]
    description: &'a Description,
    #[serde(skip_serializing_if = "Option::is_none")]
    content: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    governed_by: Option<&'a ResourceId>,
    inherit: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    creator_role: Option<&'a TypeName>,
    roles: &'a RoleSet,
    restrictions: &'a [Restriction],
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    shares: &'a [Share],
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    requests: &'a [AccessRequest],
}

impl Serialize for Resource {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let shown = Shown {
            resource: &self.id,
            description: &self.description,
            content: self.content(),
            governed_by: self.governed_by(),
            inherit: self.inherits(),
            creator_role: self.creator_role(),
            roles: self.roles(),
            restrictions: self.restrictions(),
            shares: self.shares(),
            requests: self.requests(),
        };
        shown.serialize(serializer)
    }
}

impl JsonSchema for Resource {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        Shown::schema_name()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        Shown::json_schema(generator)
    }
}
