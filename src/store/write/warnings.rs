//! What a batch is allowed to do but may not have meant.

mod groups;

use super::batch::{Batch, Map};

use super::guard::Actor;
use crate::decide::Chain;

use crate::model::limits::LISTED_PROBLEMS;
use crate::model::{Agent, Assertion, Change, Origin, Patch, Restrict, Result, Scope};

#[derive(Default)]
pub(super) struct Warnings {
    listed: Vec<String>,
    total: usize,
    /// The groups that the batch grants to or stores, each where it first does.
    named: Map<Agent, Origin>,
    /// The groups that it bars.
    barred: Map<Agent, Origin>,
    /// Its first `revoke` or `unrestrict`.
    pub first_removal: Option<Change>,
}

fn remember(groups: &mut Map<Agent, Origin>, agent: &Agent, origin: &Origin) {
    if !groups.contains_key(agent) && !agent.is_person() && !agent.is_built_in() {
        groups.insert(agent.clone(), origin.clone());
    }
}

/// What a removal was probably aimed at, where the batch changes nothing. Its author may think the access gone.
pub(super) fn missed_by(removal: &Change, batch: &Batch<'_>, actor: Option<&Actor<'_>>) -> Result<Option<String>> {
    if batch.edits().next().is_some() {
        return Ok(None);
    }
    let Some(id) = removal.resource() else { return Ok(None) };
    let Some(chain) = Chain::of(batch.base, id)? else { return Ok(None) };
    let rights = actor.map(|actor| actor.disclosure().rights(id)).transpose()?;
    let shows = |scope| rights.is_none_or(|rights| rights.shows(scope));
    Ok(match removal {
        Change::Revoke(keys) => {
            let alike = |role: &&Assertion| (&role.role_type, &role.agent) == (&keys.role_type, &keys.agent);
            if let Some(role) = chain.own_access().roles.iter().filter(alike).find(|role| shows(role.scope)) {
                Some(format!("`{id}` still grants {role}"))
            } else if shows(Scope::Resource)
                && let Some(role) = chain.assertions().map(|(_, role)| role).find(alike)
            {
                Some(format!("a policy above `{id}` still grants {role}"))
            } else {
                None
            }
        }
        Change::Unrestrict(keys) => {
            let inherited = chain.restrictions().any(|(_, restriction)| restriction.name == keys.name);
            inherited.then(|| format!("the restriction `{}` of a policy above `{id}` still reaches it", keys.name))
        }
        _ => None,
    })
}

impl Warnings {
    pub fn note_removal(&mut self, change: &Change) {
        if self.first_removal.is_none() && matches!(change, Change::Revoke(_) | Change::Unrestrict(_)) {
            self.first_removal = Some(change.clone());
        }
    }

    pub fn add(&mut self, origin: &Origin, warning: String) {
        self.total += 1;
        if self.total <= LISTED_PROBLEMS {
            self.listed.push(if *origin == Origin::default() { warning } else { format!("{origin}: {warning}") });
        }
    }

    pub fn note_grant(&mut self, role: &Assertion, origin: &Origin) {
        self.note_group(&role.agent, origin);
    }

    pub fn note_group(&mut self, name: &Agent, origin: &Origin) {
        remember(&mut self.named, name, origin);
    }

    pub fn note_restriction(&mut self, keys: &Restrict, origin: &Origin) {
        if let Patch::Set(agents) = &keys.except {
            agents.iter().for_each(|agent| remember(&mut self.barred, agent, origin));
        }
    }
}
