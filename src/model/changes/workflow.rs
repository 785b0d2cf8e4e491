//! The changes that make the resources and groups of an editorial workflow.

use std::collections::BTreeSet;

use crate::model::{
    Agent, Change, Error, Grant, Model, Patch, Put, ResourceId, Restrict, Restriction, RestrictionScope, Result,
    ReviewMode, Scope, SetGroup, TypeName, Unrestrict, Workflow,
};

impl Workflow {
    /// The changes that make a press or journal out of `put`, with its default user groups.
    pub(crate) fn context_changes(&self, put: Put, model: &Model) -> Result<Vec<Change>> {
        let context = put.resource.clone();
        let mut changes = vec![Put { kind: Patch::Set(self.context_kind.clone()), ..put }.into()];
        for (name, group) in &self.user_groups {
            let name = Self::group_in(&context, name)?;
            let managers = self.default_managers(&context, &name)?;
            changes.push(Change::Group(SetGroup {
                title: Patch::or_keep(group.title.clone()),
                role: Patch::Set(group.role.clone()),
                context: Patch::Set(context.clone()),
                stages: Patch::Set(group.stages.iter().cloned().collect()),
                standard: Patch::Set(group.standard),
                managers: if managers.is_empty() { Patch::Keep } else { Patch::Set(managers) },
                ..SetGroup::of(name.clone())
            }));
            for (types, scope) in [(&group.on_context, Scope::Resource), (&group.beneath_context, Scope::Policy)] {
                let grant = |role: &TypeName| Grant::of(context.clone(), role.clone(), name.clone(), scope, None);
                changes.extend(types.iter().map(grant).map(Change::from));
            }
        }
        changes.extend(self.first_review_changes(&context, model)?);
        Ok(changes)
    }

    /// The changes that give a new press or journal the model's mode of review, if it has one.
    pub(crate) fn first_review_changes(&self, context: &ResourceId, model: &Model) -> Result<Vec<Change>> {
        let Some(review) = &self.review else { return Ok(Vec::new()) };
        let mut changes = self.review_changes(context, review.mode, model)?;
        changes.retain(|change| matches!(change, Change::Restrict(_)));
        Ok(changes)
    }

    /// The changes that give a press or journal a mode of review.
    pub(crate) fn review_changes(&self, context: &ResourceId, mode: ReviewMode, model: &Model) -> Result<Vec<Change>> {
        let review = self.review.as_ref().ok_or_else(|| {
            Error::invalid("the model's workflow has no review")
                .with_help("the presets ojs and omp each have a `[workflow.review]`")
        })?;
        let change = |(restriction, is_wanted): (Restriction, bool)| {
            if is_wanted {
                Restrict { except: Patch::Keep, ..Restrict::exactly(context.clone(), restriction) }.into()
            } else {
                Change::Unrestrict(Unrestrict::of(context.clone(), restriction.name))
            }
        };
        Ok(self.anonymity(review, mode, model)?.map(change).into())
    }

    /// The changes that make a submission out of `put`, with its stages and its author.
    pub(crate) fn submission_changes(&self, put: Put, author: &Agent, model: &Model) -> Result<Vec<Change>> {
        let submission = put.resource.clone();
        let mut changes = vec![Put { kind: Patch::Set(self.submission_kind.clone()), ..put }.into()];
        for scope in [Scope::Resource, Scope::Policy] {
            changes.push(Grant::of(submission.clone(), self.author_role.clone(), author.clone(), scope, None).into());
        }
        if let Some(bar) = self.conflict_bar(&self.author_role, model)? {
            let bar = Restriction { except: BTreeSet::from([author.clone()]), ..bar };
            changes.push(Restrict::exactly(submission.clone(), bar).into());
        }
        for stage in &self.stages {
            let id = self.stage_id(&submission, stage)?;
            let (kind, governed_by) = (Patch::Set(self.stage_kind.clone()), Patch::Set(submission.clone()));
            let creator_role = Patch::or_keep(self.uploader_role.clone());
            changes.push(Put { kind, governed_by, creator_role, ..Put::of(id.clone()) }.into());
            if self.closed_to_authors.contains(stage) {
                changes.push(Self::barring(id, BTreeSet::from([author.clone()])));
            }
        }
        Ok(changes)
    }

    /// Bars exactly these authors from a stage and all in it.
    pub(crate) fn barring(stage: ResourceId, authors: BTreeSet<Agent>) -> Change {
        let (scope, except) = (Patch::Set(RestrictionScope::Both), Patch::Set(authors));
        Restrict { scope, except, ..Restrict::of(stage, Self::authors_bar()) }.into()
    }
}
