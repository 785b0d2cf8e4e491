//! What being assigned to a submission takes from someone's other roles there, and where its files belong.

use crate::model::{Agent, Assertion, Facts, Instant, Resource, ResourceId, Restriction, Result, Scope, Workflow};

/// A restriction of the workflow, and whether it is to bar one person.
pub(crate) struct Narrowing {
    pub resource: ResourceId,
    /// With nobody in its `except`.
    pub restriction: Restriction,
    pub bars: bool,
}

/// A person's assertions on a resource itself that are not over.
fn own_roles<'f>(facts: &'f dyn Facts, id: &ResourceId, person: &Agent, now: Instant) -> Result<Vec<&'f Assertion>> {
    let roles = facts.access(id)?.into_iter().flat_map(|access| access.roles.to_agent(person));
    Ok(roles.filter(|role| role.scope == Scope::Resource && !role.period().is_over(now)).collect())
}

/// Each stage of a submission, with a person's assignments to it.
fn assignments<'f>(
    facts: &'f dyn Facts,
    workflow: &Workflow,
    submission: &ResourceId,
    person: &Agent,
    now: Instant,
) -> Result<Vec<(ResourceId, Vec<&'f Assertion>)>> {
    let mut stages = Vec::new();
    for stage in &workflow.stages {
        let id = workflow.stage_id(submission, stage)?;
        if facts.access(&id)?.is_some_and(|access| access.governed_by == Some(submission)) {
            let mut roles = own_roles(facts, &id, person, now)?;
            roles.retain(|role| role.as_group.is_some());
            stages.push((id, roles));
        }
    }
    Ok(stages)
}

impl Narrowing {
    /// How the restrictions of a submission and its stages are to stand for a person, given their part in it.
    pub fn of(facts: &dyn Facts, submission: &ResourceId, person: &Agent, now: Instant) -> Result<Vec<Self>> {
        let model = facts.model();
        let mut all = Vec::new();
        let Some(workflow) = model.workflow() else { return Ok(all) };
        let stages = assignments(facts, workflow, submission, person, now)?;
        let on_submission = own_roles(facts, submission, person, now)?;
        let assigned = || stages.iter().flat_map(|(_, roles)| roles);
        for part in workflow.conflicts.keys() {
            let Some(restriction) = workflow.conflict_bar(part, model)? else { continue };
            let bars = assigned().chain(&on_submission).any(|role| role.role_type == *part);
            // Whoever was once an author still wrote it.
            if bars || *part != workflow.author_role {
                all.push(Self { resource: submission.clone(), restriction, bars });
            }
        }
        let Some(restriction) = workflow.unassigned_bar(model)? else { return Ok(all) };
        // A part that has a conflict is barred on the whole submission already.
        let is_narrowed = assigned().any(|role| !workflow.conflicts.contains_key(&role.role_type));
        for (stage, roles) in &stages {
            let edits_it = roles.iter().any(|role| workflow.editor_roles.contains(&role.role_type));
            all.push(Self {
                resource: stage.clone(),
                restriction: restriction.clone(),
                bars: is_narrowed && !edits_it,
            });
        }
        Ok(all)
    }
}

/// Whether a resource lies directly under a submission and is none of its stages, where the workflow minds that.
pub(crate) fn is_in_no_stage(facts: &dyn Facts, resource: &Resource) -> Result<bool> {
    let Some(workflow) = facts.model().workflow().filter(|workflow| workflow.files_in_stages) else { return Ok(false) };
    let Some(policy) = resource.governed_by().filter(|policy| *policy != resource.id()) else { return Ok(false) };
    let has_kind_of_stage = resource.description.kind.as_ref() == Some(&workflow.stage_kind);
    if has_kind_of_stage && workflow.stage_with_id(policy, resource.id()).is_some() {
        return Ok(false);
    }
    Ok(facts.description(policy)?.is_some_and(|above| above.kind.as_ref() == Some(&workflow.submission_kind)))
}
