//! Small questions that several parts of an audit share.

use std::collections::BTreeSet;

use crate::decide::Disclosure;
use crate::model::{Agent, Caller, Instant, Result};
use crate::store::View;

impl View<'_> {
    /// What a person may now be told of this revision. `None` is the store's owner.
    pub(super) fn disclosure_to(&self, person: Option<&Caller>) -> Result<Disclosure<'_>> {
        Disclosure::to(person, self.snapshot(), Instant::now())
    }

    /// Every stored group, and every agent that an assertion, a restriction or a membership names.
    pub(crate) fn known_agents(&self) -> Result<BTreeSet<Agent>> {
        self.snapshot().known_agents()
    }

    /// A resource's kind, title and fields, or `None` if it does not exist.
    #[cfg(feature = "server")]
    pub(crate) fn description(&self, id: &crate::ResourceId) -> Result<Option<crate::Description>> {
        crate::model::Facts::description(self.snapshot(), id)
    }
}
