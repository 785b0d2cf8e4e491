//! Restrictions: object policies that take permissions away.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::role::scope_named;
use crate::model::names::text::written_as_text;
use crate::model::{Agent, Error, Instant, Label, Period, PermissionName, Result, Scope, TypeName};

/// What a restriction applies to.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum RestrictionScope {
    /// The resource that holds the restriction.
    #[default]
    Resource,
    /// Everything beneath the holder, at any depth.
    Policy,
    /// The holder and everything beneath it.
    Both,
}

impl RestrictionScope {
    /// The scope's name.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Resource => "resource",
            Self::Policy => "policy",
            Self::Both => "both",
        }
    }

    /// Whether the restriction applies in `scope`.
    pub fn includes(self, scope: Scope) -> bool {
        matches!((self, scope), (Self::Both, _) | (Self::Resource, Scope::Resource) | (Self::Policy, Scope::Policy))
    }
}

impl FromStr for RestrictionScope {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        scope_named(text, &[Self::Resource, Self::Policy, Self::Both], Self::as_str)
    }
}

impl fmt::Display for RestrictionScope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

written_as_text!(RestrictionScope);

/// A named rule on a resource. A caller who fails it loses the permissions that it covers.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Restriction {
    /// Its name, which is unique on its resource.
    pub name: Label,
    /// What it applies to.
    pub scope: RestrictionScope,
    /// The permissions and operations that it covers. `None` covers all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub permissions: Option<BTreeSet<PermissionName>>,
    /// The agents that it admits. An empty set admits nobody, which `None` does not say.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub only: Option<BTreeSet<Agent>>,
    /// The role types whose holders it admits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub only_roles: Option<BTreeSet<TypeName>>,
    /// The agents that it bars, whatever else admits them.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub except: BTreeSet<Agent>,
    /// The first instant at which it is active.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<Instant>,
    /// The first instant at which it is over.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<Instant>,
}

impl Restriction {
    /// A restriction that does not yet say who passes, and so is not yet valid.
    pub(crate) fn blank(name: Label) -> Self {
        let (scope, except) = Default::default();
        Self { name, scope, permissions: None, only: None, only_roles: None, except, from: None, until: None }
    }

    /// When the restriction is active.
    pub fn period(&self) -> Period {
        Period { from: self.from, until: self.until }
    }

    /// The agents in `only` and `except`.
    pub(crate) fn agents(&self) -> impl Iterator<Item = &Agent> {
        self.only.iter().flatten().chain(&self.except)
    }

    pub(crate) fn admits_holders_of(&self, role_type: &TypeName) -> bool {
        self.only_roles.as_ref().is_some_and(|types| types.contains(role_type))
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let name = &self.name;
        if self.only.is_none() && self.only_roles.is_none() && self.except.is_empty() {
            return Err(Error::invalid(format!("the restriction `{name}` does not say who passes"))
                .with_help("give `only`, `only_roles` or `except`; an empty `only` admits nobody"));
        }
        if self.permissions.as_ref().is_some_and(BTreeSet::is_empty) {
            return Err(Error::invalid(format!("the restriction `{name}` covers no permission"))
                .with_help("leave `permissions` out to cover them all"));
        }
        Period::new(self.from, self.until).map(drop)
    }

    /// Who passes, as a phrase: "admits only `campus` or holders of Curator, and bars `eve@example.org`".
    pub fn rule(&self) -> String {
        let quoted = |agent: &Agent| format!("`{agent}`");
        let holders = self.only_roles.iter().flatten().map(|role| format!("holders of {role}"));
        let admitted: Vec<String> = self.only.iter().flatten().map(quoted).chain(holders).collect();
        let barred: Vec<String> = self.except.iter().map(quoted).collect();
        let mut parts = Vec::new();
        if !admitted.is_empty() {
            parts.push(format!("admits only {}", admitted.join(" or ")));
        } else if self.only.is_some() || self.only_roles.is_some() {
            parts.push("admits nobody".to_owned());
        }
        if !barred.is_empty() {
            parts.push(format!("bars {}", barred.join(" and ")));
        }
        parts.join(", and ")
    }

    /// What is covered, as a phrase.
    pub fn coverage(&self) -> String {
        match &self.permissions {
            Some(names) => names.iter().map(PermissionName::as_str).collect::<Vec<_>>().join(", "),
            None => "every permission".to_owned(),
        }
    }
}
