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

#[cfg(feature = "server")]
impl RestrictionScope {
    pub(crate) fn scopes(self) -> impl Iterator<Item = Scope> {
        Scope::BOTH.into_iter().filter(move |one| self.includes(*one))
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
    /// The permissions and operations that it covers. `None` covers all, unless it covers `roles`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub permissions: Option<BTreeSet<PermissionName>>,
    /// The role types that do not count for a caller who fails it. Their other roles still do.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub roles: BTreeSet<TypeName>,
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
    /// The model's object policy that says what it covers and whom it admits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub object_policy: Option<Label>,
}

impl Restriction {
    /// A restriction that does not yet say who passes, and so is not yet valid.
    pub(crate) fn blank(name: Label) -> Self {
        Self {
            name,
            scope: RestrictionScope::default(),
            permissions: None,
            roles: BTreeSet::new(),
            only: None,
            only_roles: None,
            except: BTreeSet::new(),
            from: None,
            until: None,
            object_policy: None,
        }
    }

    /// A restriction that attaches an object policy, as it is stored.
    pub(crate) fn attaching(name: Label, object_policy: Label) -> Self {
        Self { scope: RestrictionScope::Both, object_policy: Some(object_policy), ..Self::blank(name) }
    }

    /// Whether a caller who fails it loses every permission and operation.
    pub(crate) fn covers_everything(&self) -> bool {
        self.permissions.is_none() && self.roles.is_empty()
    }

    /// The role types in `roles` and `only_roles`.
    pub(crate) fn role_types(&self) -> impl Iterator<Item = &TypeName> {
        self.roles.iter().chain(self.only_roles.iter().flatten())
    }

    /// When the restriction is active.
    pub fn period(&self) -> Period {
        Period { from: self.from, until: self.until }
    }

    /// The agents in `only` and `except`.
    pub(crate) fn agents(&self) -> impl Iterator<Item = &Agent> {
        self.only.iter().flatten().chain(&self.except)
    }

    pub(crate) fn agent_count(&self) -> usize {
        self.only.as_ref().map_or(0, BTreeSet::len) + self.except.len()
    }

    /// A copy with only the first names of `only` and of `except`. It is for showing, and not for deciding.
    pub(crate) fn abridged(&self, most: usize) -> Self {
        let first = |agents: &BTreeSet<Agent>| agents.iter().take(most).cloned().collect();
        Self {
            name: self.name.clone(),
            permissions: self.permissions.clone(),
            roles: self.roles.clone(),
            only: self.only.as_ref().map(first),
            only_roles: self.only_roles.clone(),
            except: first(&self.except),
            object_policy: self.object_policy.clone(),
            ..*self
        }
    }

    pub(crate) fn admits_holders_of(&self, role_type: &TypeName) -> bool {
        self.only_roles.as_ref().is_some_and(|types| types.contains(role_type))
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let name = &self.name;
        if let Some(policy) = &self.object_policy {
            if *self == Self::attaching(name.clone(), policy.clone()) {
                return Ok(());
            }
            return Err(Error::invalid(format!(
                "the restriction `{name}` attaches the object policy `{policy}`, and can have no terms of its own"
            ))
            .with_help("change the policy in the model, or clear the keys that do not belong"));
        }
        if !self.roles.is_empty() && self.only_roles.is_some() {
            return Err(Error::invalid(format!(
                "the restriction `{name}` covers role types, so it cannot admit by role type"
            ))
            .with_help("say who passes with `only` or `except`"));
        }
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
        let rule = parts.join(", and ");
        match &self.object_policy {
            Some(policy) if rule.is_empty() => format!("follows the object policy `{policy}`"),
            Some(policy) => format!("{rule}, by the object policy `{policy}`"),
            None => rule,
        }
    }

    /// What is covered, as a phrase.
    pub fn coverage(&self) -> String {
        if self.covers_everything() {
            return "every permission".to_owned();
        }
        let permissions = self.permissions.iter().flatten().map(ToString::to_string);
        let roles = self.roles.iter().map(|name| format!("the role {name}"));
        Vec::from_iter(permissions.chain(roles)).join(", ")
    }
}
