//! "Why?": the reasons for one check, naming nothing that the viewer may not see.

use maud::{Markup, html};

use crate::Held;
use crate::audit::viewer::{OpenedResource, Viewer};
use crate::explain::{AgentPath, Explanation, Failure, Miss, NearMiss, Via};
use crate::model::{Assertion, ResourceId, Result, Scope};
use crate::server::page::components::layout::{self, Page};
use crate::server::page::components::subject::{self, Subject};
use crate::server::page::components::words;
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::{Reply, Visit};

fn membership(path: &[AgentPath]) -> Markup {
    html! {
        @for step in path.iter().filter(|step| !matches!(step.via, Via::Everyone | Via::SignIn | Via::Vouched | Via::Share)) {
            " The group " (words::agent(&step.agent)) " "
            @match &step.via {
                Via::Member(member) => { "includes " (words::agent(member)) }
                via => (via.to_string()),
            }
            "."
        }
    }
}

/// "this item", or a link to another resource.
fn place(viewer: &Viewer<'_>, resource: &OpenedResource, id: &ResourceId) -> Result<Markup> {
    if id == resource.id() { Ok(html! { (resource.this()) }) } else { viewer.link(id) }
}

fn role(viewer: &Viewer<'_>, resource: &OpenedResource, held: &Held<Assertion>) -> Result<Markup> {
    let period = words::period(viewer.model(), held.item.period());
    Ok(html! {
        strong { (held.item.role_type.as_str()) } " is given to " (words::agent(&held.item.agent))
        @if let Some(group) = &held.item.as_group { " as " (words::agent(group)) }
        " on " @if held.item.scope == Scope::Policy { "everything in " } (place(viewer, resource, &held.resource)?)
        @if !period.is_empty() { " " (period) }
    })
}

fn near_miss(viewer: &Viewer<'_>, resource: &OpenedResource, near: &NearMiss) -> Result<Markup> {
    Ok(html! {
        (role(viewer, resource, &near.assertion)?) ", but "
        @match &near.miss {
            Miss::Expired => "it has ended",
            Miss::NotYetActive => "it has not begun",
            Miss::WrongScope if near.assertion.item.scope == Scope::Resource => "not on the things in it",
            Miss::WrongScope => "not on that resource itself",
            Miss::InheritanceStopped(at) => { "access from above stops at " (place(viewer, resource, at)?) }
            Miss::TooDeep => "that is too many levels above",
            Miss::NotInUserGroup => "they are not in that user group",
            Miss::InactiveMembership => "their membership has ended, or has not begun",
            Miss::NotGranular => "only whole modules count in this store",
        }
        "."
    })
}

fn reasons(viewer: &Viewer<'_>, resource: &OpenedResource, why: &Explanation) -> Result<Markup> {
    let model = viewer.model();
    Ok(html! {
        ul.reasons {
            @if why.superuser.is_some() {
                li.yes { "Administrators hold every permission, and no restriction binds them." }
            } @else if why.roles.is_empty() {
                li.no { "No role gives this permission here." }
            }
            @for stop in &why.restrictions {
                @let restriction = &stop.restriction.item;
                li.no {
                    "The restriction " strong { (restriction.name.as_str()) } " on "
                    (place(viewer, resource, &stop.restriction.resource)?) " takes it away"
                    @if let Some(until) = restriction.until { " until " (words::date(model, until)) } "."
                    @match &stop.failure {
                        Failure::Barred(agent) => { " It bars " (words::agent(agent)) "." }
                        _ if resource.rights.own.oversees() => { " It admits " (words::rule(restriction)) "." }
                        _ => {}
                    }
                }
            }
            @for reason in &why.roles {
                li.yes[why.allowed] {
                    (role(viewer, resource, &reason.assertion)?) (words::despite(&reason.assertion.item.despite))
                    @if why.allowed { "." } @else { ", which would otherwise give it." }
                    (membership(&reason.groups))
                }
            }
            @for near in &why.near_misses { li { (near_miss(viewer, resource, near)?) } }
            @if let Some(at) = why.next_change {
                li { "This becomes " @if why.allowed { "no" } @else { "yes" } " on " (words::date(model, at)) "." }
            }
        }
    })
}

fn answer(visit: &Visit<'_>, resource: &OpenedResource, permission: &str) -> Result<Markup> {
    let viewer = &visit.viewer;
    let subject = Subject::asked(viewer, &visit.params)?;
    let inquiry = viewer.inquire(resource.id().as_str(), subject.as_ref().map(|subject| &subject.caller))?;
    let why = inquiry.reasons(permission)?;
    let held = inquiry.permissions()?;
    Ok(html! {
        section.answer aria-labelledby="answer" {
            h2 #answer { "Answer" }
            p.sentence {
                strong { @if why.allowed { "Yes: " } @else { "No: " } }
                @match &subject {
                    Some(subject) => { (subject.name(viewer)) @if why.allowed { " holds " } @else { " does not hold " } }
                    None => { @if why.allowed { "you hold " } @else { "you do not hold " } }
                }
                em { (permission) } " on " (resource.this()) "."
            }
            (reasons(viewer, resource, &why)?)
            p.quiet { "Everything held here: " @if held.is_empty() { "nothing" } @else { (words::permissions(viewer.model(), &held)) } "." }
        }
    })
}

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    let (model, params) = (visit.viewer.model(), &visit.params);
    let resource = visit.viewer.open(params.get("id"))?;
    let usual = model.permissions().get(model.guards().search.unwrap_or(0)).map_or("", |usual| usual.name());
    let permission = params.given("permission").unwrap_or(usual);
    let answer = answer(visit, &resource, permission);
    let body = html! {
        p.crumbs { (resource.link()) }
        h1 { "Why?" }
        @match &answer { Ok(answer) => (answer), Err(error) => (layout::problems(error)) }
        form.card action="/page/why" {
            h2 { "Ask again" }
            (layout::hidden_all(&Address::resource(resource.id())))
            @if resource.rights.own.oversees() { div.row { (subject::fields(params)) } }
            div.field {
                label for="permission" { "Permission" }
                select #permission name="permission" {
                    @for known in model.permissions() {
                        option value=(known.name()) selected[known.name() == permission] {
                            (known.name()) @if !known.description().is_empty() { " – " (known.description()) }
                        }
                    }
                }
            }
            button.primary { "Explain" }
        }
    };
    Ok(Page::new(format!("Why? {}", resource.title()), body).showing(answer.as_ref().err()).into())
}
