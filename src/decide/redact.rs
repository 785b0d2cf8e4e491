//! Taking out of an answer whatever the rule of `disclosure` keeps from its reader.

use super::{Authorization, Disclosure, Explanation, Held, Miss, NearMiss, Reason, Stop};
use crate::model::{
    Agent, Assertion, Change, Despite, Edit, Patch, Put, ResourceId, RestrictionChoice, RestrictionScope, Result, Scope,
};
use std::collections::BTreeSet;

/// Of the exact changes to a resource, only a `put` holds more than its access.
fn puts_of(edit: &mut Edit) -> impl Iterator<Item = &mut Put> {
    [&mut edit.change].into_iter().chain(&mut edit.undo).filter_map(|change| match change {
        Change::Put(put) => Some(put),
        _ => None,
    })
}

impl Disclosure<'_> {
    fn redact_id(&self, id: &mut ResourceId) -> Result<()> {
        *id = self.name_of(id)?.clone();
        Ok(())
    }

    /// For an assertion or a restriction that reaches a resource which the person oversees.
    pub fn redact_holder<T>(&self, held: &mut Held<T>) -> Result<()> {
        self.redact_id(&mut held.resource)
    }

    /// Hides the holder of each listed restriction that the person may not know of.
    pub fn redact_despite(&self, despite: &mut Despite) -> Result<()> {
        if self.shows_everything() || despite.is_empty() {
            return Ok(());
        }
        let mut listed = Vec::from(despite.clone());
        listed.iter_mut().try_for_each(|listed| self.redact_id(&mut listed.resource))?;
        *despite = listed.into();
        Ok(())
    }

    pub fn redact_assertion(&self, held: &mut Held<Assertion>) -> Result<()> {
        self.redact_holder(held)?;
        self.redact_despite(&mut held.item.despite)
    }

    /// Like [`redact_despite`](Self::redact_despite), for the `despite` of a change.
    pub fn redact_listed(&self, change: &mut Change) -> Result<()> {
        let despite = match change {
            Change::Grant(keys) => &mut keys.despite,
            Change::Share(keys) => &mut keys.despite,
            _ => return Ok(()),
        };
        let Patch::Set(choices) = despite else { return Ok(()) };
        let mut redacted = BTreeSet::new();
        for mut choice in std::mem::take(choices) {
            if let RestrictionChoice::Exact(listed) = &mut choice {
                self.redact_id(&mut listed.resource)?;
            }
            redacted.insert(choice);
        }
        *choices = redacted;
        Ok(())
    }

    /// Whether an edit takes a lifted restriction out of a `despite` that the person may not see. They may cause such an
    /// edit, and are not told of it.
    pub fn hides_side_effect(&self, edit: &Edit) -> Result<bool> {
        match (edit.changes_only_despite(), edit.change.resource()) {
            (Some(scope), Some(id)) if !self.shows_everything() => Ok(!self.rights(id)?.shows(scope)),
            _ => Ok(false),
        }
    }

    pub fn redact_reasons(&self, reasons: &mut [Reason]) -> Result<()> {
        for reason in reasons {
            self.redact_assertion(&mut reason.assertion)?;
            reason.policies.iter_mut().try_for_each(|policy| self.redact_id(policy))?;
        }
        Ok(())
    }

    pub fn redact_stops(&self, stops: &mut [Stop]) -> Result<()> {
        stops.iter_mut().try_for_each(|stop| self.redact_holder(&mut stop.restriction))
    }

    /// An assertion that does not reach the resource is a fact about another, and is judged there.
    fn shows_near_miss(&self, near: &NearMiss) -> Result<bool> {
        let reaches = !matches!(near.miss, Miss::WrongScope | Miss::InheritanceStopped(_) | Miss::TooDeep);
        Ok(reaches || self.rights(&near.assertion.resource)?.shows(near.assertion.item.scope))
    }

    /// Leaves the sentences out, to be made again from what remains.
    pub fn redact_explanation(&self, explanation: &mut Explanation) -> Result<()> {
        explanation.sentences.clear();
        if self.shows_everything() {
            return Ok(());
        }
        self.redact_reasons(&mut explanation.roles)?;
        self.redact_stops(&mut explanation.restrictions)?;
        explanation.closed_item.iter_mut().try_for_each(|item| self.redact_id(item))?;
        for mut near in std::mem::take(&mut explanation.near_misses) {
            if !self.shows_near_miss(&near)? {
                continue;
            }
            self.redact_assertion(&mut near.assertion)?;
            if let Miss::InheritanceStopped(at) = &mut near.miss {
                self.redact_id(at)?;
            }
            explanation.near_misses.push(near);
        }
        Ok(())
    }

    pub fn redact_authorization(&self, id: &ResourceId, decision: &mut Authorization) -> Result<()> {
        if self.shows_everything() {
            return Ok(());
        }
        // The model's reasons for a denial would tell a hidden resource from an absent one.
        if !decision.allowed && !self.rights(id)?.shows_own_reasons() {
            decision.messages.clear();
        }
        let Some(context) = &mut decision.context else { return Ok(()) };
        for (kind, object) in std::mem::take(&mut context.objects) {
            if self.rights(&object)?.description {
                context.objects.insert(kind, object);
            }
        }
        Ok(())
    }

    /// Takes out of a `put` the description, the fields and the content that the person may not see.
    fn redact_put(&self, put: &mut Put) -> Result<()> {
        let rights = self.rights(&put.resource)?;
        if !rights.content {
            put.content = Patch::Keep;
        }
        if !rights.description {
            put.kind = Patch::Keep;
            put.title = Patch::Keep;
            put.fields = Patch::Keep;
        }
        if let Patch::Set(fields) = &mut put.fields {
            self.redact_fields(&put.resource, fields)?;
            if fields.is_empty() {
                put.fields = Patch::Clear;
            }
        }
        Ok(())
    }

    /// Makes an edit what it would be if the resource had no text that the person may not see.
    pub fn redact_text(&self, edit: &mut Edit) -> Result<()> {
        if self.shows_everything() {
            return Ok(());
        }
        let mut puts = Vec::from_iter(puts_of(edit));
        puts.iter_mut().try_for_each(|put| self.redact_put(put))?;
        let are_fields_alike = match &puts[..] {
            [new, old] => new.fields == old.fields,
            [created_or_deleted] => created_or_deleted.fields == Patch::Clear,
            _ => false,
        };
        if are_fields_alike {
            puts.into_iter().for_each(|put| put.fields = Patch::Keep);
        }
        Ok(())
    }

    /// An edit as the history shows it. `None` if the person may see nothing of what it changed.
    pub fn redact_edit(&self, mut edit: Edit) -> Result<Option<Edit>> {
        if self.shows_everything() {
            return Ok(Some(edit));
        }
        let Some(id) = edit.change.resource() else { return Ok(None) };
        if !self.shows_history_of(id)? {
            return Ok(None);
        }
        self.redact_text(&mut edit)?;
        [&mut edit.change].into_iter().chain(&mut edit.undo).try_for_each(|change| self.redact_listed(change))?;
        for put in puts_of(&mut edit) {
            if let Patch::Set(policy) = &mut put.governed_by {
                self.redact_id(policy)?;
            }
        }
        let is_empty = match (&edit.change, &edit.undo) {
            (Change::Put(update), Some(Change::Put(_))) => *update == Put::of(update.resource.clone()),
            _ => false,
        };
        Ok(if is_empty { None } else { Some(edit) })
    }

    /// Whether the person may be told what an edit did. Audit on all that a resource governs is enough for an edit of
    /// what it passes down. Groups and the model are for superusers.
    pub fn shows_edit(&self, edit: &Edit) -> Result<bool> {
        if self.shows_everything() {
            return Ok(true);
        }
        let Some(id) = edit.change.resource() else { return Ok(false) };
        let passes_down = |scope: &RestrictionScope| scope.includes(Scope::Policy);
        let is_passed_down = match (&edit.change, &edit.undo) {
            (Change::Grant(keys), _) => keys.scope == Scope::Policy,
            (Change::Revoke(keys), _) => keys.scope == Scope::Policy,
            (Change::Restrict(keys), _) | (Change::Unrestrict(_), Some(Change::Restrict(keys))) => match &keys.scope {
                Patch::Set(scope) => passes_down(scope),
                _ => {
                    let stored = self.facts().access(id)?.and_then(|access| access.restriction(&keys.name));
                    stored.is_some_and(|restriction| passes_down(&restriction.scope))
                }
            },
            _ => false,
        };
        if is_passed_down && self.rights(id)?.beneath.audits {
            return Ok(true);
        }
        Ok(self.redact_edit(edit.clone())?.is_some())
    }

    /// Whether a resource names an agent in an assertion or a restriction that the person may be told of.
    pub fn shows_mention(&self, id: &ResourceId, agent: &Agent) -> Result<bool> {
        let Some(access) = self.facts().access(id)? else { return Ok(false) };
        let rights = self.rights(id)?;
        if rights.own.oversees() {
            return Ok(access.agents().any(|named| named == agent));
        }
        Ok(access.roles.to_agent(agent).iter().any(|role| rights.shows(role.scope)))
    }
}
