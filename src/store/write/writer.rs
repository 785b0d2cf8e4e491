//! The limits of an application that may write, but is not the store's owner.
//!
//! It changes resources and groups, but not what gives power over the whole store: the model, and who the superusers are.

use super::batch::Batch;
use crate::decide::{Agents, Confinement};
use crate::model::{Agent, Caller, Error, Facts, Instant, Result};

/// The holder of a `write` token. Its limits hold whichever actor it names.
#[derive(Clone, Debug)]
pub(crate) struct Writer {
    pub confinement: Option<Confinement>,
}

fn needs_admin(what: &str) -> Error {
    Error::refused(format!("a `write` token may not change {what}")).with_help("use an `admin` token")
}

/// Whether a member of the group is a superuser, now or on some date.
fn leads_to_superusers(group: &Agent, facts: &dyn Facts, now: Instant) -> Result<bool> {
    Ok(Agents::of(&Caller::of(group), facts, now)?.contains_but_for_dates(facts.model().superuser_group()))
}

impl Writer {
    /// Judges a batch by all that differs after it, so that nothing escapes by following from a change that was admitted.
    pub(super) fn guard(&self, batch: &Batch<'_>, now: Instant) -> Result<()> {
        if batch.model.is_some() {
            return Err(needs_admin("the model"));
        }
        for group in batch.groups.keys().chain(batch.joins.keys()) {
            if let Some(confinement) = &self.confinement {
                return Err(Error::refused(format!("{confinement}, and may change no group")));
            }
            if leads_to_superusers(group, batch.base, now)? || leads_to_superusers(group, batch, now)? {
                return Err(needs_admin("who the superusers are"));
            }
        }
        let Some(confinement) = &self.confinement else { return Ok(()) };
        for (id, resource) in &batch.resources {
            if resource.old.is_some() {
                confinement.require_beneath(batch.base, id)?;
            }
            if resource.new.is_some() {
                confinement.require_beneath(batch, id)?;
            }
            confinement.allow_exemptions([batch.base, batch], id, now)?;
        }
        Ok(())
    }
}
