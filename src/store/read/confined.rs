//! Questions from an application that may be confined.

use super::{Search, View};
use crate::decide::Confinement;
use crate::model::{ResourceId, Result};

impl View<'_> {
    /// Whether a resource may be asked about. With a confinement, an absent one may not.
    pub(crate) fn is_in_reach(&self, confinement: Option<&Confinement>, resource: &str) -> Result<bool> {
        confinement.map_or(Ok(true), |confinement| confinement.reaches(self.snapshot(), &resource.parse()?))
    }

    /// Refuses a resource that is out of reach in the same words as an absent one.
    pub(crate) fn require_in_reach(&self, confinement: Option<&Confinement>, id: &ResourceId) -> Result<()> {
        confinement.map_or(Ok(()), |confinement| confinement.require_reaches(self.snapshot(), id))
    }

    /// The same search, kept beneath the root. A policy that is out of reach governs nothing.
    pub(crate) fn confined(&self, confinement: Option<&Confinement>, mut search: Search) -> Result<Search> {
        let Some(confinement) = confinement else { return Ok(search) };
        if let Some(policy) = search.beneath.take() {
            if self.is_in_reach(Some(confinement), policy.as_str())? {
                return Ok(Search { beneath: Some(policy), ..search });
            }
            search.under = Some(policy);
        }
        // What is directly under a policy out of reach is never beneath the root, so such a search finds nothing.
        Ok(Search { beneath: Some(confinement.root.clone()), ..search })
    }
}
