//! How far a confined application reaches.
//!
//! It may ask about one resource, its *root*, and all beneath that. It may change only what is beneath. Every other
//! resource is answered for as one that does not exist. Inheritance plays no part in what lies beneath.

use std::fmt;

use foldhash::HashSet;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Chain;
use crate::model::{Change, Error, Facts, Instant, ResourceId, Result};

/// The resource beneath which a token is confined.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub(crate) struct Confinement {
    pub root: ResourceId,
}

impl fmt::Display for Confinement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "this token is confined to what lies beneath `{}`", self.root)
    }
}

impl Confinement {
    /// Whether a resource exists, and may be asked about.
    pub fn reaches(&self, facts: &dyn Facts, id: &ResourceId) -> Result<bool> {
        Ok(Chain::of(facts, id)?.is_some_and(|chain| chain.includes(&self.root)))
    }

    /// Refuses a resource that is out of reach in the same words as an absent one.
    pub fn require_reaches(&self, facts: &dyn Facts, id: &ResourceId) -> Result<()> {
        if self.reaches(facts, id)? {
            return Ok(());
        }
        Err(Error::unknown_resource(id).with_help(self.to_string()))
    }

    /// Whether a resource may be changed in this state. The root may not, nor an absent one.
    pub fn has_beneath(&self, facts: &dyn Facts, id: &ResourceId) -> Result<bool> {
        Ok(*id != self.root && self.reaches(facts, id)?)
    }

    pub fn require_beneath(&self, facts: &dyn Facts, id: &ResourceId) -> Result<()> {
        if self.has_beneath(facts, id)? {
            return Ok(());
        }
        Err(Error::refused(format!("{self}, which `{id}` does not")))
    }

    /// Refuses to let anyone past a restriction that the application could not lift: by an exemption that is new or
    /// wider on a resource, or that comes to reach one that existed.
    pub fn allow_exemptions(&self, [before, after]: [&dyn Facts; 2], id: &ResourceId, now: Instant) -> Result<()> {
        let Some(new) = Chain::of(after, id)? else { return Ok(()) };
        let old = Chain::of(before, id)?;
        let mut roles = Vec::from_iter(new.own_access().roles.iter().map(|role| (id, role)));
        if old.is_some() {
            roles.extend(new.assertions());
        }
        for (holder, role) in roles.into_iter().filter(|(_, role)| !role.despite.is_empty()) {
            if let Some(was) = before.access(holder)?.and_then(|access| access.roles.get(role))
                && !role.gives_more_than(was, now)
                && (holder == id || old.iter().flat_map(Chain::assertions).any(|reached| reached == (holder, was)))
            {
                continue;
            }
            for listed in role.despite.iter() {
                if !self.has_beneath(after, &listed.resource)? {
                    let restriction = format!("`{}` on `{}`", listed.name, listed.resource);
                    return Err(Error::refused(format!(
                        "{self}, and may let nobody past the restriction {restriction}"
                    )));
                }
            }
        }
        Ok(())
    }

    /// Refuses a change before an error can show what is there. `is_made_here` says that its batch has created its
    /// resource.
    pub fn admit(&self, change: &Change, before: &dyn Facts, is_made_here: bool) -> Result<()> {
        let Some(id) = change.resource() else {
            return Err(Error::refused(format!("{self}, and `{}` is not a change to a resource", change.op())));
        };
        let needs_no_resource = matches!(change, Change::Put(_) | Change::Delete(_));
        if is_made_here || needs_no_resource && *id != self.root && before.access(id)?.is_none() {
            return Ok(());
        }
        self.require_beneath(before, id)
    }

    /// Refuses a resource that would not lie beneath the root after its batch. `policy_of` gives a resource's policy
    /// then, before anything is known of cycles or of policies that are missing.
    pub fn require_placed_beneath<'a>(
        &self,
        id: &'a ResourceId,
        policy_of: impl Fn(&ResourceId) -> Result<Option<&'a ResourceId>>,
    ) -> Result<()> {
        let mut walked = HashSet::default();
        let mut at = id;
        while let Some(policy) = policy_of(at)? {
            if *policy == self.root {
                return Ok(());
            }
            if !walked.insert(policy) {
                break;
            }
            at = policy;
        }
        Err(Error::refused(format!("{self}, which `{id}` would not"))
            .with_help(format!("give it a `governed_by` that is `{}`, or lies beneath that", self.root)))
    }
}
