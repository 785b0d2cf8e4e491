//! Deciding operations for a caller.

use super::{Asking, View, impersonation};
use crate::decide::Request;
use crate::model::{Caller, Error, Result};

impl View<'_> {
    /// Runs `decide` on a caller's request.
    pub(crate) fn request<T>(
        &self,
        asking: &Asking<'_>,
        caller: &Caller,
        decide: impl FnOnce(&Request<'_>) -> Result<T>,
    ) -> Result<T> {
        let outranks = || match impersonation::target_of(caller)? {
            None => Ok(false),
            Some(_) if caller.as_of.is_some() => Err(Error::invalid("`log_in_as` cannot be decided for the past")),
            Some(target) => impersonation::outranks(self.snapshot(), &asking.agents, &target, asking.now),
        };
        decide(&Request::new(asking.facts, &asking.agents, asking.now, &caller.attributes, &outranks))
    }
}
