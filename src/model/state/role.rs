//! Role assertions, and sets of them.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::names::text::written_as_text;
use crate::model::{Agent, Despite, Error, Instant, Period, Result, TypeName, did_you_mean};

/// What a role assertion applies to.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Scope {
    /// The resource that holds the assertion.
    #[default]
    Resource,
    /// The resources that the holder governs.
    Policy,
}

impl Scope {
    pub(crate) const BOTH: [Self; 2] = [Self::Resource, Self::Policy];

    /// The scope's name.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Resource => "resource",
            Self::Policy => "policy",
        }
    }
}

/// Finds a scope by its name, in any letter case.
pub(in crate::model) fn scope_named<S: Copy>(text: &str, scopes: &[S], name: fn(S) -> &'static str) -> Result<S> {
    let found = scopes.iter().copied().find(|scope| name(*scope).eq_ignore_ascii_case(text.trim()));
    found.ok_or_else(|| {
        let names: Vec<&str> = scopes.iter().copied().map(name).collect();
        let help = did_you_mean(text, names.iter().copied());
        Error::invalid(format!("unknown scope `{text}`"))
            .with_help(help.unwrap_or_else(|| format!("the scopes are {}", names.join(", "))))
    })
}

impl FromStr for Scope {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        scope_named(text, &[Self::Resource, Self::Policy], Self::as_str)
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

written_as_text!(Scope);

/// A role type granted to an agent in a scope, perhaps for a period or as a member of a user group.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Assertion {
    /// The role type, or a permission that stands in place of one.
    #[serde(rename = "type", alias = "role_type")]
    pub role_type: TypeName,
    /// Who holds the role.
    pub agent: Agent,
    /// What the role applies to.
    #[serde(default)]
    pub scope: Scope,
    /// The user group in which the caller must be for the role to count.
    #[serde(rename = "as", skip_serializing_if = "Option::is_none")]
    pub as_group: Option<Agent>,
    /// The first instant at which the role is active.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<Instant>,
    /// The first instant at which the role is over.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<Instant>,
    /// The restrictions that do not take from its holder what it conveys.
    #[serde(default, skip_serializing_if = "Despite::is_empty")]
    pub despite: Despite,
}

impl Assertion {
    /// An assertion with no dates and no user group.
    pub fn new(role_type: &str, agent: &str, scope: Scope) -> Result<Self> {
        Ok(Self::plain(role_type.parse()?, agent.parse()?, scope, None))
    }

    /// An assertion with no dates, that passes no restriction.
    pub(crate) fn plain(role_type: TypeName, agent: Agent, scope: Scope, as_group: Option<Agent>) -> Self {
        Self { role_type, agent, scope, as_group, from: None, until: None, despite: Despite::default() }
    }

    /// Whether it gives more from `now` on than the same assertion did as `was`: for longer, or past more restrictions.
    pub(crate) fn gives_more_than(&self, was: &Self, now: Instant) -> bool {
        let passes_more = !self.period().is_over(now) && !self.despite.is_within(&was.despite);
        passes_more || self.period().exceeds(was.period(), now)
    }

    /// Takes the dates and the `despite` that the same assertion gives, and keeps the others.
    fn update(&mut self, given: &Self) {
        self.from = given.from.or(self.from);
        self.until = given.until.or(self.until);
        if !given.despite.is_empty() {
            self.despite = given.despite.clone();
        }
    }

    /// When the assertion is active.
    pub fn period(&self) -> Period {
        Period { from: self.from, until: self.until }
    }

    /// The same assertion, active for another period.
    #[must_use]
    pub fn during(self, period: Period) -> Self {
        Self { from: period.from, until: period.until, ..self }
    }

    /// What makes two assertions the same one, whatever their dates. Sets are sorted by it.
    pub(crate) fn key(&self) -> (&Agent, Scope, &TypeName, Option<&Agent>) {
        (&self.agent, self.scope, &self.role_type, self.as_group.as_ref())
    }
}

impl fmt::Display for Assertion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} to `{}`", self.role_type, self.agent)?;
        self.as_group.as_ref().map_or(Ok(()), |group| write!(f, " as `{group}`"))?;
        write!(f, " in {} scope{}{}", self.scope, self.period(), self.despite)
    }
}

/// A set of role assertions, detached from any store.
///
/// ```
/// # use rolestore::{Assertion, Model, RoleSet, Scope};
/// let mut roles = RoleSet::new();
/// roles.grant(Assertion::new("Downloader", "public", Scope::Resource)?);
/// roles.grant(Assertion::new("Curator", "ada@example.edu", Scope::Policy)?);
/// let own = roles.in_scope(Scope::Resource);
/// assert_eq!(own.permissions(&Model::preset("default")?), ["download", "read"]);
/// assert_eq!(RoleSet::from_json(&roles.to_json()?)?, roles);
/// # Ok::<(), rolestore::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(from = "Vec<Assertion>")]
pub struct RoleSet(Vec<Assertion>);

impl RoleSet {
    /// The empty set.
    pub fn new() -> Self {
        Self::default()
    }

    pub(crate) fn empty() -> &'static Self {
        static EMPTY: RoleSet = RoleSet(Vec::new());
        &EMPTY
    }

    fn position(&self, assertion: &Assertion) -> Result<usize, usize> {
        self.0.binary_search_by(|held| held.key().cmp(&assertion.key()))
    }

    /// The set's assertion of the same type, agent, scope and user group, whatever its dates.
    pub fn get(&self, assertion: &Assertion) -> Option<&Assertion> {
        self.0.get(self.position(assertion).ok()?)
    }

    /// The assertions that `other` lacks, or has with other dates or another `despite`.
    pub(crate) fn not_in<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a Assertion> {
        self.iter().filter(|role| other.get(role) != Some(role))
    }

    /// Adds an assertion. If the set has it already, the dates given are updated and the others kept.
    pub fn grant(&mut self, assertion: Assertion) {
        match self.position(&assertion) {
            Ok(at) => self.0[at].update(&assertion),
            Err(at) => self.0.insert(at, assertion),
        }
    }

    /// Removes an assertion whatever its dates, and with no user group whatever its user group too.
    pub fn revoke(&mut self, assertion: &Assertion) {
        self.0.retain(|held| {
            (&held.agent, held.scope, &held.role_type) != (&assertion.agent, assertion.scope, &assertion.role_type)
                || assertion.as_group.is_some() && held.as_group != assertion.as_group
        });
    }

    /// Makes the set exactly `assertions`.
    pub fn replace(&mut self, assertions: impl IntoIterator<Item = Assertion>) {
        *self = assertions.into_iter().collect();
    }

    /// Empties the set.
    pub fn revoke_all(&mut self) {
        self.0.clear();
    }

    /// The assertions of both sets. Where both have one, the dates that `other` gives win.
    #[must_use]
    pub fn merge(&self, other: &Self) -> Self {
        let mut merged = self.clone();
        other.iter().cloned().for_each(|assertion| merged.grant(assertion));
        merged
    }

    fn filter(&self, keep: impl Fn(&Assertion) -> bool) -> Self {
        Self(self.0.iter().filter(|assertion| keep(assertion)).cloned().collect())
    }

    /// The assertions of one role type.
    #[must_use]
    pub fn of_type(&self, role_type: &TypeName) -> Self {
        self.filter(|assertion| assertion.role_type == *role_type)
    }

    /// The assertions to any of `agents`.
    #[must_use]
    pub fn for_agents(&self, agents: &[Agent]) -> Self {
        self.filter(|assertion| agents.contains(&assertion.agent))
    }

    /// The assertions in one scope.
    #[must_use]
    pub fn in_scope(&self, scope: Scope) -> Self {
        self.filter(|assertion| assertion.scope == scope)
    }

    /// The assertions that are active at `now`.
    #[must_use]
    pub fn active_at(&self, now: Instant) -> Self {
        self.filter(|assertion| assertion.period().contains(now))
    }

    /// The assertions, sorted by agent.
    pub fn iter(&self) -> std::slice::Iter<'_, Assertion> {
        self.0.iter()
    }

    /// How many assertions there are.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The assertions to one agent, found without reading the others.
    pub(crate) fn to_agent(&self, agent: &Agent) -> &[Assertion] {
        let rest = &self.0[self.0.partition_point(|held| held.agent < *agent)..];
        &rest[..rest.iter().take_while(|held| held.agent == *agent).count()]
    }

    /// The set as a JSON array of assertions.
    pub fn to_json(&self) -> Result<String> {
        serde_json::to_string(self).map_err(|error| Error::from_json(&error))
    }

    /// Reads what [`to_json`](Self::to_json) writes.
    pub fn from_json(json: &str) -> Result<Self> {
        let set: Self = serde_json::from_str(json).map_err(|error| Error::from_json(&error))?;
        set.iter().try_for_each(|assertion| Period::new(assertion.from, assertion.until).map(drop))?;
        Ok(set)
    }
}

impl From<Vec<Assertion>> for RoleSet {
    fn from(mut assertions: Vec<Assertion>) -> Self {
        assertions.sort_by(|a, b| a.key().cmp(&b.key()));
        assertions.dedup_by(|later, kept| {
            let same = later.key() == kept.key();
            if same {
                kept.update(later);
            }
            same
        });
        assertions.shrink_to_fit();
        Self(assertions)
    }
}

impl FromIterator<Assertion> for RoleSet {
    fn from_iter<I: IntoIterator<Item = Assertion>>(assertions: I) -> Self {
        Vec::from_iter(assertions).into()
    }
}

impl<'a> IntoIterator for &'a RoleSet {
    type Item = &'a Assertion;
    type IntoIter = std::slice::Iter<'a, Assertion>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}
