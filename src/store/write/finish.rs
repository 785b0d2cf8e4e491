//! From a draft to a finished batch: whole, or in parts if the draft has spilled.

use std::ops::Range;

use foldhash::HashSet;

use super::batch::{Batch, Transition};
use super::draft::{DRAFTS_IN_MEMORY, Draft, GroupDraft};
use super::guard::Actor;

use crate::index::Tag;
use crate::model::{Caller, Facts, Model, Origin, Resource, Result, TypeName};

/// Gives a type the spelling that it has in `model`, and says whether that is another.
fn respell(name: &mut TypeName, model: &Model) -> bool {
    match model.type_named(name) {
        Ok(spelled) if spelled.as_str() != name.as_str() => {
            name.clone_from(spelled);
            true
        }
        _ => false,
    }
}

impl GroupDraft {
    /// Whether it was bound to a role type, and is no longer bound to that one.
    fn is_rebound(&self) -> bool {
        let old = self.old.as_ref().and_then(|group| group.role.as_ref());
        let new = self.new.as_ref().and_then(|group| group.role.as_ref());
        old.is_some() && new != old
    }
}

impl<'a> Draft<'a> {
    /// Checks the references, and returns what differs, with any warnings.
    pub fn finish(mut self) -> Result<(Batch<'a>, Vec<String>)> {
        // A bad change is left out, so the references of the others would give false alarms.
        self.problems.refuse()?;
        self.check_listings()?;
        self.draft_dependants()?;
        self.create_missing()?;
        self.keep_unreadable_fields()?;
        let all = 0..self.resources.len();
        self.check_resources(all.clone())?;
        self.check_groups()?;
        self.check_against_model()?;
        self.problems.refuse()?;

        let mut warnings = std::mem::take(&mut self.warnings);
        warnings.check_agents(&self)?;
        let mut batch = Batch::new(self.base, self.new_model());
        self.move_resources(all, &mut batch);
        self.copy_groups(&mut batch);
        let mut batch = batch.complete()?;
        if let Some(actor) = &self.options.actor {
            batch.give_to_creator(actor, &self.removals, self.options.exact, self.now)?;
        }
        if let Some(person) = &self.options.impersonator {
            Actor::new(&Caller::of(person), self.history, self.now)?.guard_impersonating(&batch)?;
        }
        let warnings = warnings.finish(&self, &batch)?;
        Ok((batch, warnings))
    }

    /// Like [`finish`](Self::finish), with only a part of the resources in memory at a time. A later part may
    /// refuse the batch, so what `record` has been given counts only if this succeeds.
    pub fn finish_in_parts(mut self, mut record: impl FnMut(&Batch<'_>) -> Result<()>) -> Result<Vec<String>> {
        self.problems.refuse()?;
        self.check_listings()?;
        self.draft_dependants()?;
        self.spill_drafts()?;
        self.check_groups()?;
        let mut warnings = std::mem::take(&mut self.warnings);
        warnings.check_agents(&self)?;
        let warnings = warnings.finish_in_parts(&self)?;
        let mut first = Batch::new(self.base, self.new_model());
        self.copy_groups(&mut first);
        record(&first)?;

        let mut is_last = false;
        while !is_last {
            let mut part = self.take_part()?;
            self.create_missing()?;
            // What is left in memory has no place in the file, so it had to stay there for the other parts to see.
            is_last = part.is_empty();
            if is_last {
                part = 0..self.resources.len();
            }
            self.check_resources(part.clone())?;
            self.check_against_model()?;
            let mut batch = Batch::new(self.base, None);
            self.move_resources(part, &mut batch);
            record(&batch)?;
        }
        self.problems.refuse()?;
        Ok(warnings)
    }

    /// Reads the next drafts back from the temporary file, and gives their places in `resources`.
    fn take_part(&mut self) -> Result<Range<usize>> {
        let start = self.resources.len();
        let Some(spill) = &mut self.spill else { return Ok(start..start) };
        spill.forget_policies();
        while self.resources.len() < start + DRAFTS_IN_MEMORY
            && let Some((id, draft)) = spill.take_next(&|id| self.base.resource(id))?
        {
            if draft.exists || draft.needed || draft.old.is_some() {
                self.resources.insert(id, draft);
            }
        }
        Ok(start..self.resources.len())
    }

    fn new_model(&self) -> Option<Model> {
        (self.model != *self.base.model()).then(|| self.model.clone())
    }

    /// Drafts what depends on a changed model or user group, so that it is checked with the rest.
    fn draft_dependants(&mut self) -> Result<()> {
        let base = self.base;
        let mut resources = Vec::new();
        for (name, draft) in self.groups.iter().filter(|(_, draft)| draft.is_rebound()) {
            resources.extend(base.resources(Tag::Names(name))?);
            self.origin = draft.origin.clone();
        }
        if let Some(model) = self.new_model() {
            self.origin = self.model_origin.clone();
            let is_kept = |name: &TypeName| model.type_named(name).is_ok_and(|new| new.as_str() == name.as_str());
            for name in base.model().type_names().filter(|name| !is_kept(name)) {
                resources.extend(base.resources(Tag::Type(name))?);
                base.groups(Tag::Type(name))?.iter().try_for_each(|group| self.group(group).map(drop))?;
            }
            for name in base.model().coverables()?.iter().filter(|name| model.coverable(name).is_err()) {
                resources.extend(base.resources(Tag::Covers(name))?);
            }
            for (name, policy) in base.model().object_policies() {
                if model.check_attachment(&policy.name, name).is_err() {
                    resources.extend(base.resources(Tag::Attaches(name))?);
                }
            }
            for kind in base.model().item_kinds().symmetric_difference(model.item_kinds()) {
                resources.extend(base.resources_of_kind(kind)?);
            }
        }
        resources.iter().try_for_each(|id| self.resource(id).map(drop))
    }

    /// In an import, makes the resources that a change needs or names as a policy.
    fn create_missing(&mut self) -> Result<()> {
        if !self.options.create_missing {
            return Ok(());
        }
        for policy in self.missing_policies()? {
            self.resource(&policy)?.needed = true;
        }
        for draft in self.resources.values_mut().filter(|draft| draft.old.is_none()) {
            draft.exists |= draft.needed;
        }
        Ok(())
    }

    fn check_resources(&mut self, places: Range<usize>) -> Result<()> {
        let mut problems = std::mem::take(&mut self.problems);
        let mut acyclic = HashSet::default();
        for (id, draft) in &self.resources[places] {
            problems.note(self.check_resource(id, &mut acyclic), &draft.origin)?;
        }
        self.problems = problems;
        Ok(())
    }

    fn check_groups(&mut self) -> Result<()> {
        for (name, draft) in &self.groups {
            let checked = self.check_group(name).and_then(|()| self.check_binding(name));
            self.problems.note(checked, &draft.origin)?;
        }
        Ok(())
    }

    fn check_against_model(&mut self) -> Result<()> {
        if self.new_model().is_none() {
            return Ok(());
        }
        let checked = self.check_model();
        self.problems.note(checked, &self.model_origin)
    }

    /// A type that a new model spells differently is respelled, since queries match it exactly.
    fn move_resources(&mut self, places: Range<usize>, batch: &mut Batch<'_>) {
        let new_model = self.new_model();
        for (id, draft) in self.resources.drain(places) {
            let mut new = draft.exists.then(|| Resource::from(draft.new));
            new.iter_mut().for_each(|new| new.note_kind(&self.model));
            let both = new.as_mut().zip(new_model.as_ref());
            let is_respelled = both.is_some_and(|(new, model)| new.terms.respell(|name| respell(name, model)));
            if is_respelled || draft.old.as_deref() != new.as_ref() {
                batch.resources.insert(id, Transition { old: draft.old, new, origin: draft.origin });
            }
        }
    }

    /// The groups stay in the draft, for the parts that follow. The memberships do not.
    fn copy_groups(&mut self, batch: &mut Batch<'_>) {
        for (name, draft) in &self.groups {
            let mut new = draft.new.clone();
            let role = new.as_mut().and_then(|group| group.role.as_mut());
            let is_respelled = role.is_some_and(|role| respell(role, &self.model));
            if is_respelled || draft.old != new {
                let old = draft.old.clone().map(Box::new);
                batch.groups.insert(name.clone(), Transition { old, new, origin: draft.origin.clone() });
            }
        }
        for (agent, draft) in self.members.drain(..).filter(|(_, draft)| draft.old != draft.new) {
            let old = Some(Box::new(draft.old));
            let new = Some(draft.new);
            batch.members.insert(agent, Transition { old, new, origin: Origin::default() });
        }
    }
}
