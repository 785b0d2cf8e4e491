//! Resources: what they say of themselves, and what decides access to them.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{Agent, Assertion, Label, ResourceId, Restriction, RoleSet, Scope, TypeName};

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
pub(crate) struct Terms {
    /// `inherit: false`, named so that the default is the usual case.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub stops_inheritance: bool,
    #[serde(default, skip_serializing_if = "RoleSet::is_empty")]
    pub roles: RoleSet,
    /// Sorted by name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub restrictions: Vec<Restriction>,
}

/// All that a resource itself contributes to a decision: its policy and its [`Terms`]. Resources with equal access
/// get equal answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Access<'a> {
    pub governed_by: Option<&'a ResourceId>,
    pub stops_inheritance: bool,
    pub roles: &'a RoleSet,
    pub restrictions: &'a [Restriction],
}

impl<'a> Access<'a> {
    /// The access of a resource that has nothing but a policy.
    pub fn under(policy: Option<&'a ResourceId>) -> Self {
        Self { governed_by: policy, stops_inheritance: false, roles: RoleSet::empty(), restrictions: &[] }
    }

    pub fn without_roles(self) -> Self {
        Self { roles: RoleSet::empty(), ..self }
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
        let passed_down = |access: Self| access.roles.iter().filter(|role| role.scope == Scope::Policy);
        self.without_roles() == other.without_roles() && passed_down(self).eq(passed_down(other))
    }

    /// Every agent that an assertion or a restriction names, with repeats.
    pub fn agents(self) -> impl Iterator<Item = &'a Agent> {
        let holders = self.roles.iter().flat_map(|role| [&role.agent].into_iter().chain(&role.as_group));
        holders.chain(self.restrictions.iter().flat_map(Restriction::agents))
    }

    pub fn to_terms(self) -> Terms {
        let Self { governed_by: _, stops_inheritance, roles, restrictions } = self;
        Terms { stops_inheritance, roles: roles.clone(), restrictions: restrictions.to_vec() }
    }

    pub fn into_owned(self) -> OwnedAccess {
        OwnedAccess { governed_by: self.governed_by.cloned(), terms: self.to_terms() }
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
        let Self { stops_inheritance, roles, restrictions } = self;
        Access { governed_by: policy, stops_inheritance: *stops_inheritance, roles, restrictions }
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
        for types in self.restrictions.iter_mut().filter_map(|restriction| restriction.only_roles.as_mut()) {
            *types = types.iter().map(&mut spelled).collect();
        }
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

    /// Its own role assertions, in both scopes.
    pub fn roles(&self) -> &RoleSet {
        &self.terms.roles
    }

    /// Its own restrictions, by name.
    pub fn restrictions(&self) -> &[Restriction] {
        &self.terms.restrictions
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
    roles: &'a RoleSet,
    restrictions: &'a [Restriction],
}

impl Serialize for Resource {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let shown = Shown {
            resource: &self.id,
            description: &self.description,
            content: self.content(),
            governed_by: self.governed_by(),
            inherit: self.inherits(),
            roles: self.roles(),
            restrictions: self.restrictions(),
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
