//! A journal's user groups, and who is assigned to the stages of a submission.

use maud::{Markup, html};

use super::dialogue::{Asked, Dialogue};
use super::offered;
use crate::audit::viewer::{KnownGroup, KnownResource, OpenedResource, Viewer};
use crate::model::{Error, Label, RestrictionScope, Result, Workflow};
use crate::server::page::components::fields::{Field, choice};
use crate::server::page::components::layout;
use crate::server::page::components::words;
use crate::server::page::request::address::{Address, Params};
use crate::server::page::request::visit::Visit;
use crate::server::page::state::batch::Batch;
use crate::workflow::Assignment;

fn stage_name(stage: &Label) -> String {
    words::capital(&stage.as_str().replace(['_', '-'], " "))
}

/// The workflow, if this is a submission in it.
fn workflow_of<'a>(viewer: &Viewer<'a>, resource: &OpenedResource) -> Option<&'a Workflow> {
    viewer.model().workflow().filter(|workflow| resource.description.kind.as_ref() == Some(&workflow.submission_kind))
}

fn user_groups(viewer: &Viewer<'_>, context: &OpenedResource) -> Result<Markup> {
    let row = |KnownGroup { name, definition, members, .. }: &KnownGroup| {
        vec![
            html! { a href=(Address::agent(name)) { (definition.title.as_deref().unwrap_or(name.as_str())) } },
            html! { (definition.role.as_ref().map_or("", |role| role.as_str())) },
            html! { (words::number(members.len() as u64)) },
        ]
    };
    let rows: Vec<_> = viewer.user_groups(context)?.iter().map(row).collect();
    Ok(html! {
        @if !rows.is_empty() {
            section { h2 { "User groups" } (layout::table("User groups", &["Group", "Role", "Members"], &rows)) }
        }
    })
}

fn stages(visit: &Visit<'_>, workflow: &Workflow, submission: &OpenedResource) -> Result<Markup> {
    let viewer = &visit.viewer;
    let mut rows = Vec::new();
    let mut assigns = false;
    for name in &workflow.stages {
        let Some(stage) = viewer.find(&workflow.stage_id(submission.id(), name)?)? else { continue };
        let assigned = viewer.assignments(&stage)?;
        let removes = offered::may_change(stage.rights, RestrictionScope::Both);
        assigns |= stage.rights.own.grants;
        let people = html! {
            @for (person, group) in &assigned {
                div.heading {
                    span { (words::agent(person)) " as " (words::agent(group)) }
                    @if removes {
                        @let about = offered::address(submission, "unassign").with("agent", person).with("as", group);
                        (visit.action(&about.with("stage", name), html! { "Remove" span.unseen { " " (person.as_str()) " from " (name.as_str()) } }))
                    }
                }
            }
            @if assigned.is_empty() && stage.rights.own.oversees() { span.quiet { "Nobody" } }
        };
        rows.push(vec![html! { a href=(Address::resource(stage.id())) { (stage_name(name)) } }, people]);
    }
    Ok(html! {
        @if !rows.is_empty() {
            section {
                div.heading {
                    h2 { "Stages" }
                    @if assigns { a href=(offered::address(submission, "assign")) { "Assign someone" } }
                }
                (layout::table("Stages", &["Stage", "Assigned"], &rows))
            }
        }
    })
}

/// What a resource's page shows of the workflow.
pub(crate) fn sections(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    Ok(html! {
        @if let Some(workflow) = workflow_of(&visit.viewer, resource) { (stages(visit, workflow, resource)?) }
        (user_groups(&visit.viewer, resource)?)
    })
}

fn assignment(params: &Params) -> Result<Assignment> {
    let mut assignment = Assignment::new(params.get("id"), params.get("agent"), params.get("as"))?;
    assignment.stages = params.all("stage").map(str::parse).collect::<Result<_>>()?;
    assignment.until = params.parsed("until")?;
    Ok(assignment)
}

/// The stages of a submission to which the viewer may assign someone, each with its name.
fn assignable_stages<'w>(
    viewer: &Viewer<'_>,
    workflow: &'w Workflow,
    submission: &KnownResource,
) -> Result<Vec<(&'w Label, KnownResource)>> {
    let mut stages = Vec::new();
    for name in &workflow.stages {
        let stage = viewer.find(&workflow.stage_id(submission.id(), name)?)?;
        stages.extend(stage.filter(|stage| stage.rights.own.grants).map(|stage| (name, stage)));
    }
    Ok(stages)
}

pub(super) fn form(visit: &Visit<'_>) -> Result<Dialogue> {
    let refusal = || Error::refused("you may not assign anyone here");
    let (viewer, params) = (&visit.viewer, &visit.params);
    let submission = viewer.open(params.get("id"))?;
    let workflow = workflow_of(viewer, &submission).ok_or_else(refusal)?;
    let stages = assignable_stages(viewer, workflow, &submission)?;
    let (_, first_stage) = stages.first().ok_or_else(refusal)?;
    let fields = html! {
    (Field::agent(params, "agent", "Person").hint("An email address").required())
    div.field {
        label for="as" { "User group" }
        select id="as" name="as" required {
            option value="" { "Choose one" }
            @for (name, title) in viewer.assignable_groups(first_stage)? {
                option value=(name.as_str()) selected[params.get("as") == name.as_str()] {
                    (title.as_deref().unwrap_or(name.as_str()))
                }
            }
        }
    }
    fieldset {
        legend { "Stages" }
        span.hint { "With none ticked, the group's usual stages" }
        @for (stage, _) in &stages {
            @let ticked = params.all("stage").any(|name| name == stage.as_str());
            (choice("checkbox", "stage", stage.as_str(), ticked, &stage_name(stage), ""))
        }
    }
    (Field::date(params, "until", "Until").hint("Optional"))
    };
    let lead = html! { "An assignment counts for as long as the person is enrolled in the user group." };
    Ok(Dialogue::new(visit, "Assign someone", lead, &[], fields))
}

pub(super) fn read_assign(visit: &Visit<'_>) -> Result<Asked> {
    Ok(Batch::Assign(assignment(&visit.params)?).into())
}

pub(super) fn read_unassign(visit: &Visit<'_>) -> Result<Asked> {
    Ok(Batch::Unassign(assignment(&visit.params)?).into())
}
