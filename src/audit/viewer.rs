//! Keeping an answer to the resources that the person who reads it may audit.

use crate::decide::{Agents, Chain, EffectiveAccess};
use crate::index::Snapshot;
use crate::model::{Caller, Error, Instant, ResourceId, Result};
use crate::store::View;

/// Whoever reads an answer. They are judged in the present, even when they ask about the past.
pub(super) struct Viewer<'a> {
    snapshot: &'a Snapshot,
    /// `None` for the store's owner and for superusers, who see all.
    agents: Option<Agents>,
    now: Instant,
}

impl<'a> Viewer<'a> {
    pub fn new(view: &'a View<'_>, caller: Option<&Caller>) -> Result<Self> {
        if caller.is_some_and(|caller| caller.now.is_some() || caller.as_of.is_some()) {
            return Err(Error::invalid("a viewer is judged in the present, and takes neither `now` nor `as_of`"));
        }
        let agents = caller.map(|caller| Agents::of(caller, view.snapshot())).transpose()?;
        let agents = agents.filter(|agents| !agents.is_superuser());
        Ok(Self { snapshot: view.snapshot(), agents, now: Instant::now() })
    }

    pub fn sees_all(&self) -> bool {
        self.agents.is_none()
    }

    pub fn audits(&self, chain: &Chain<'_>) -> bool {
        self.agents.as_ref().is_none_or(|agents| EffectiveAccess::of(chain, agents, self.now).audits())
    }

    /// A resource that has been deleted is for those who see all.
    pub fn audits_resource(&self, id: &ResourceId) -> Result<bool> {
        Ok(self.sees_all() || Chain::of(self.snapshot, id)?.is_some_and(|chain| self.audits(&chain)))
    }

    /// Whether a resource exists, as far as they may know.
    pub fn knows(&self, id: &ResourceId) -> Result<bool> {
        Ok(self.reads(id)? || !self.sees_all() && self.looks_after(id)?)
    }

    /// Whether a resource exists, and they may see its description.
    pub fn reads(&self, id: &ResourceId) -> Result<bool> {
        let Some(chain) = Chain::of(self.snapshot, id)? else { return Ok(false) };
        let finds = |agents| EffectiveAccess::of(&chain, agents, self.now).passes(chain.model.guards().search);
        Ok(self.agents.as_ref().is_none_or(finds))
    }

    pub fn require_known(&self, id: &ResourceId) -> Result<()> {
        if self.knows(id)? { Ok(()) } else { Err(Error::unknown_resource(id)) }
    }

    /// Whether they may audit or grant on a resource, or on what it governs.
    pub fn looks_after(&self, id: &ResourceId) -> Result<bool> {
        let Some(agents) = &self.agents else { return Ok(true) };
        let Some(own) = Chain::of(self.snapshot, id)? else { return Ok(false) };
        Ok([own, Chain::beneath(self.snapshot, id)?]
            .iter()
            .any(|chain| EffectiveAccess::of(chain, agents, self.now).oversees()))
    }
}
