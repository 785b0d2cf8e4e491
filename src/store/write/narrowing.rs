//! What follows in a workflow from a batch that has been judged: narrower roles, and files outside its stages.

use std::collections::BTreeSet;

use super::batch::{Batch, Transition};
use crate::decide::{Chain, Narrowing, is_in_no_stage};
use crate::model::{Agent, Assertion, Facts, Instant, Origin, ResourceId, Restriction, Result};

impl Batch<'_> {
    /// Puts a person in the `except` of a restriction, or takes them out. One that then bars nobody is removed.
    fn set_bar(&mut self, Narrowing { resource: id, restriction, bars }: Narrowing, person: &Agent) -> Result<()> {
        let stored = self.access(&id)?.and_then(|access| access.restriction(&restriction.name));
        let mut except: BTreeSet<Agent> = stored.map(|stored| stored.except.clone()).unwrap_or_default();
        let differs = if bars { except.insert(person.clone()) } else { except.remove(person) };
        if !differs {
            return Ok(());
        }
        if !self.resources.contains_key(&id) {
            let old = self.base.resource(&id)?;
            let unchanged = Transition { new: old.clone(), old: old.map(Box::new), origin: Origin::default() };
            self.resources.insert(id.clone(), unchanged);
        }
        let Some(new) = &mut self.resources[&id].new else { return Ok(()) };
        if except.is_empty() {
            new.terms.restrictions.retain(|held| held.name != restriction.name);
        } else {
            new.terms.set_restriction(Restriction { except, ..restriction });
        }
        Ok(())
    }

    /// Brings the restrictions of a submission into line with one person's part in it.
    pub(super) fn narrow(&mut self, submission: &ResourceId, person: &Agent, now: Instant) -> Result<()> {
        for narrowing in Narrowing::of(self, submission, person, now)? {
            self.set_bar(narrowing, person)?;
        }
        Ok(())
    }

    /// A warning on the first role that the batch gives a person in a submission, if assigning them would have narrowed
    /// their other roles there.
    pub(super) fn part_without_narrowing(&self) -> Result<Option<String>> {
        let model = self.model();
        let Some(workflow) = model.workflow() else { return Ok(None) };
        for (id, Transition { old, new, .. }) in &self.resources {
            let Some(new) = new else { continue };
            let kind = new.description.kind.as_ref();
            if kind != Some(&workflow.submission_kind) && kind != Some(&workflow.stage_kind) {
                continue;
            }
            let Some(chain) = Chain::of(self, id)? else { continue };
            let added =
                new.roles().iter().filter(|role| old.as_ref().is_none_or(|old| old.roles().get(role).is_none()));
            for Assertion { role_type, agent, .. } in added.filter(|role| role.agent.is_person()) {
                let Some(bar) = workflow.conflict_bar(role_type, model)? else { continue };
                if !chain.restrictions().any(|(_, held)| held.name == bar.name && held.except.contains(agent)) {
                    let warning = format!("`{agent}` is granted {role_type} on `{id}`, and keeps any other role there");
                    return Ok(Some(format!("{warning}; to narrow those, assign them")));
                }
            }
        }
        Ok(None)
    }

    /// The first resource that the batch leaves directly under a submission, outside all its stages, in words.
    pub(super) fn file_in_no_stage(&self) -> Result<Option<(String, &Origin)>> {
        for (id, Transition { old, new, origin }) in &self.resources {
            let Some(new) = new else { continue };
            let is_as_it_was = old.as_ref().is_some_and(|old| {
                old.governed_by() == new.governed_by() && old.description.kind == new.description.kind
            });
            if let Some(submission) = new.governed_by()
                && !is_as_it_was
                && is_in_no_stage(self, new)?
            {
                return Ok(Some((format!("`{id}` directly under the submission `{submission}`"), origin)));
            }
        }
        Ok(None)
    }
}
