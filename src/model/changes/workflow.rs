//! The changes that make the resources and groups of an editorial workflow.

use std::collections::BTreeSet;

use crate::model::{
    Agent, Change, Grant, Patch, Put, ResourceId, Restrict, RestrictionScope, Result, Scope, SetGroup, TypeName,
    Workflow,
};

impl Workflow {
    /// The changes that make a press or journal out of `put`, with its default user groups.
    pub(crate) fn context_changes(&self, put: Put) -> Result<Vec<Change>> {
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
        Ok(changes)
    }

    /// The changes that make a submission out of `put`, with its stages and its author.
    pub(crate) fn submission_changes(&self, put: Put, author: &Agent) -> Result<Vec<Change>> {
        let submission = put.resource.clone();
        let mut changes = vec![Put { kind: Patch::Set(self.submission_kind.clone()), ..put }.into()];
        for scope in [Scope::Resource, Scope::Policy] {
            changes.push(Grant::of(submission.clone(), self.author_role.clone(), author.clone(), scope, None).into());
        }
        for stage in &self.stages {
            let id = self.stage_id(&submission, stage)?;
            let (kind, governed_by) = (Patch::Set(self.stage_kind.clone()), Patch::Set(submission.clone()));
            changes.push(Put { kind, governed_by, ..Put::of(id.clone()) }.into());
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
