//! A journal's user groups, and who is assigned to the stages of a submission.

use std::collections::BTreeSet;

use maud::{Markup, html};

use super::forms;
use crate::index::Tag;
use crate::model::{Agent, Error, Facts, Group, Label, RestrictionScope, Result, Scope, Workflow};
use crate::server::page::components::layout::{self, Field, Page, choice};
use crate::server::page::components::words;
use crate::server::page::request::address::{Address, Params};
use crate::server::page::request::viewer::{Opened, Viewer};
use crate::server::page::request::visit::{Reply, Visit};
use crate::workflow::Assignment;

fn stage_name(stage: &Label) -> String {
    words::capital(&stage.as_str().replace(['_', '-'], " "))
}

/// The workflow, if this is a submission in it.
fn workflow_of<'a>(viewer: &Viewer<'a>, resource: &Opened) -> Option<&'a Workflow> {
    viewer.model().workflow().filter(|workflow| resource.description.kind.as_ref() == Some(&workflow.submission_kind))
}

fn may_assign(viewer: &Viewer<'_>, workflow: &Workflow, submission: &Opened, stage: &Label) -> Result<bool> {
    Ok(viewer.rights(&workflow.stage_id(&submission.id, stage)?)?.own.grants)
}

fn user_groups(viewer: &Viewer<'_>, context: &Opened) -> Result<Markup> {
    let snapshot = viewer.view.snapshot();
    let row = |name: &Agent| {
        let group = snapshot.group(name)?.cloned().unwrap_or_default();
        Ok(vec![
            html! { a href=(Address::agent(name)) { (group.title.as_deref().unwrap_or(name.as_str())) } },
            html! { (group.role.as_ref().map_or("", |role| role.as_str())) },
            html! { (words::number(snapshot.members(name)?.len() as u64)) },
        ])
    };
    let rows: Vec<_> = snapshot.groups(Tag::Context(&context.id))?.iter().map(row).collect::<Result<_>>()?;
    Ok(html! {
        @if !rows.is_empty() {
            section { h2 { "User groups" } (layout::table("User groups", &["Group", "Role", "Members"], &rows)) }
        }
    })
}

fn stages(visit: &Visit<'_>, workflow: &Workflow, submission: &Opened) -> Result<Markup> {
    let (viewer, mut rows, mut assigns) = (&visit.viewer, Vec::new(), false);
    for name in &workflow.stages {
        let Some(stage) = viewer.peek(&workflow.stage_id(&submission.id, name)?)? else { continue };
        let roles = viewer.view.roles(stage.id.as_str())?;
        let shown = roles.iter().filter(|role| stage.rights.shows(role.scope) || Some(&role.agent) == viewer.person());
        let assigned: BTreeSet<_> = shown.filter_map(|role| Some((&role.agent, role.as_group.as_ref()?))).collect();
        let removes = forms::may_change(stage.rights, RestrictionScope::Both);
        assigns |= stage.rights.own.grants;
        let people = html! {
            @for (person, group) in &assigned {
                div.heading {
                    span { (words::agent(person)) " as " (words::agent(group)) }
                    @if removes {
                        @let about = forms::address(submission, "unassign").with("agent", person).with("as", group);
                        (visit.action(&about.with("stage", name), html! { "Remove" span.unseen { " " (person.as_str()) " from " (name.as_str()) } }))
                    }
                }
            }
            @if assigned.is_empty() && stage.rights.own.oversees { span.quiet { "Nobody" } }
        };
        rows.push(vec![html! { a href=(Address::resource(&stage.id)) { (stage_name(name)) } }, people]);
    }
    Ok(html! {
        @if !rows.is_empty() {
            section {
                div.heading {
                    h2 { "Stages" }
                    @if assigns { a href=(Address::to("/page/assign").with("id", &submission.id)) { "Assign someone" } }
                }
                (layout::table("Stages", &["Stage", "Assigned"], &rows))
            }
        }
    })
}

/// What a resource's page shows of the workflow.
pub(crate) fn sections(visit: &Visit<'_>, resource: &Opened) -> Result<Markup> {
    Ok(html! {
        @if let Some(workflow) = workflow_of(&visit.viewer, resource) { (stages(visit, workflow, resource)?) }
        @if resource.rights.shows(Scope::Policy) { (user_groups(&visit.viewer, resource)?) }
    })
}

pub(crate) fn assignment(params: &Params) -> Result<Assignment> {
    let mut assignment = Assignment::new(params.get("id"), params.get("agent"), params.get("as"))?;
    assignment.stages = params.all("stage").map(str::parse).collect::<Result<_>>()?;
    assignment.until = params.parsed("until")?;
    Ok(assignment)
}

/// The user groups of the journals above a submission.
fn groups_above(viewer: &Viewer<'_>, submission: &Opened) -> Result<Vec<(Agent, Group)>> {
    let (snapshot, mut groups) = (viewer.view.snapshot(), Vec::new());
    for context in viewer.view.policies(submission.id.as_str())? {
        for name in snapshot.groups(Tag::Context(&context))? {
            groups.extend(snapshot.group(&name)?.map(|group| (name.clone(), group.clone())));
        }
    }
    Ok(groups)
}

/// `None` where the viewer may assign nobody.
pub(crate) fn form(visit: &Visit<'_>, error: Option<&Error>) -> Result<Option<Page>> {
    let (viewer, params) = (&visit.viewer, &visit.params);
    let submission = viewer.open(params.get("id"))?;
    let Some(workflow) = workflow_of(viewer, &submission) else { return Ok(None) };
    let open = |stage| may_assign(viewer, workflow, &submission, stage).map(|may| may.then_some(stage)).transpose();
    let stages: Vec<_> = workflow.stages.iter().filter_map(open).collect::<Result<_>>()?;
    if stages.is_empty() {
        return Ok(None);
    }
    let body = html! {
        div.narrow {
            p.crumbs { (submission.link()) }
            h1 { "Assign someone" }
            p.lead { "An assignment counts for as long as the person is enrolled in the user group." }
            @if let Some(error) = error { (layout::problems(error)) }
            form.card method="post" action="/page/preview" {
                (visit.form_fields(&forms::address(&submission, "assign")))
                (Field::agent(params, "agent", "Person").hint("An email address").required())
                div.field {
                    label for="as" { "User group" }
                    select id="as" name="as" required {
                        option value="" { "Choose one" }
                        @for (name, group) in groups_above(viewer, &submission)? {
                            option value=(name.as_str()) selected[params.get("as") == name.as_str()] {
                                (group.title.as_deref().unwrap_or(name.as_str()))
                            }
                        }
                    }
                }
                fieldset {
                    legend { "Stages" }
                    span.hint { "With none ticked, the group's usual stages" }
                    @for stage in stages {
                        @let ticked = params.all("stage").any(|name| name == stage.as_str());
                        (choice("checkbox", "stage", stage.as_str(), ticked, &stage_name(stage), ""))
                    }
                }
                (Field::date(params, "until", "Until").hint("Optional"))
                (forms::ending(visit, &Address::resource(&submission.id)))
            }
        }
    };
    Ok(Some(Page::new(format!("Assign someone: {}", submission.title()), body).showing(error)))
}

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    Ok(form(visit, None)?.ok_or_else(|| Error::refused("you may not assign anyone here"))?.into())
}
