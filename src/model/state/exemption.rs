//! The restrictions that an assertion or a share link passes.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{Error, Label, Patch, ResourceId, Result};

/// One restriction, by its holder and its name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RestrictionRef {
    /// The resource that holds it.
    pub resource: ResourceId,
    /// Its name there.
    pub name: Label,
}

impl RestrictionRef {
    /// The restriction of this name on this resource.
    pub fn new(resource: &str, name: &str) -> Result<Self> {
        Ok(Self { resource: resource.parse()?, name: name.parse()? })
    }
}

impl fmt::Display for RestrictionRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", self.name, self.resource)
    }
}

/// One entry in the `despite` of a change.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(untagged)]
#[non_exhaustive]
pub enum RestrictionChoice {
    /// One restriction, which must exist by the end of the batch.
    Exact(RestrictionRef),
    /// Each restriction of this name that is on the resource or reaches it, when the change is applied.
    Named(Label),
}

impl<'de> Deserialize<'de> for RestrictionChoice {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(name) => name.parse().map(Self::Named).map_err(Error::into_serde),
            keys @ serde_json::Value::Object(_) => {
                RestrictionRef::deserialize(keys).map(Self::Exact).map_err(serde::de::Error::custom)
            }
            other => Err(serde::de::Error::custom(format_args!(
                "`despite` lists `{other}`, which is neither a name nor an object with `resource` and `name`"
            ))),
        }
    }
}

/// The restrictions from which an assertion or a share link exempts whoever holds it. Nearly always there are none.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(from = "Vec<RestrictionRef>", into = "Vec<RestrictionRef>")]
pub struct Despite(#[schemars(with = "Vec<RestrictionRef>")] Option<Arc<BTreeSet<RestrictionRef>>>);

impl Despite {
    /// The restrictions, sorted by holder.
    pub fn iter(&self) -> impl Iterator<Item = &RestrictionRef> {
        self.0.iter().flat_map(|listed| listed.iter())
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn lists(&self, holder: &ResourceId, name: &Label) -> bool {
        self.iter().any(|listed| listed.resource == *holder && listed.name == *name)
    }

    pub(crate) fn is_within(&self, other: &Self) -> bool {
        self.iter().all(|listed| other.lists(&listed.resource, &listed.name))
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&RestrictionRef) -> bool) {
        if !self.iter().all(&keep) {
            *self = self.iter().filter(|listed| keep(listed)).cloned().collect();
        }
    }

    /// The list as a change gives it. `None` if it is empty.
    pub(crate) fn choices(&self) -> Option<BTreeSet<RestrictionChoice>> {
        self.0.as_ref().map(|listed| listed.iter().cloned().map(RestrictionChoice::Exact).collect())
    }

    /// The key of a change that turns this list into `new`.
    pub(crate) fn patch_to(&self, new: &Self) -> Patch<BTreeSet<RestrictionChoice>> {
        if self == new { Patch::Keep } else { Patch::or_clear(new.choices()) }
    }

    /// Applies the key of a change in which each bare name has been looked up.
    pub(crate) fn update(&mut self, patch: Patch<BTreeSet<RestrictionChoice>>) -> Result<()> {
        let exact = |choice| match choice {
            RestrictionChoice::Exact(listed) => Ok(listed),
            RestrictionChoice::Named(name) => Err(Error::invalid(format!("`despite` gives no holder for `{name}`"))),
        };
        match patch {
            Patch::Keep => {}
            Patch::Clear => *self = Self::default(),
            Patch::Set(choices) => *self = choices.into_iter().map(exact).collect::<Result<_>>()?,
        }
        Ok(())
    }

    /// Each name once, and no holder, whose id a reader may have no right to know.
    pub(crate) fn names(&self) -> BTreeSet<&Label> {
        self.iter().map(|listed| &listed.name).collect()
    }
}

impl fmt::Display for Despite {
    /// Writes a phrase to follow an assertion, such as ``, despite `embargo` ``, or nothing.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (number, name) in self.names().into_iter().enumerate() {
            write!(f, "{} `{name}`", if number == 0 { ", despite" } else { " and" })?;
        }
        Ok(())
    }
}

impl FromIterator<RestrictionRef> for Despite {
    fn from_iter<I: IntoIterator<Item = RestrictionRef>>(restrictions: I) -> Self {
        let listed = BTreeSet::from_iter(restrictions);
        Self(if listed.is_empty() { None } else { Some(Arc::new(listed)) })
    }
}

impl From<Vec<RestrictionRef>> for Despite {
    fn from(restrictions: Vec<RestrictionRef>) -> Self {
        restrictions.into_iter().collect()
    }
}

impl From<Despite> for Vec<RestrictionRef> {
    fn from(despite: Despite) -> Self {
        despite.iter().cloned().collect()
    }
}
