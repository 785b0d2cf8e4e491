//! A resource's page: who can see it and what it holds, why, and what can be done about that.

use maud::{Markup, html};

use super::{access, requests, reviews, shares};
use crate::audit::viewer::{Audiences, OpenedResource, REVIEWED};
use crate::model::{ErrorKind, Label, Result, Scope};
use crate::server::page::components::hits::{self, Listing};
use crate::server::page::components::layout::Page;
use crate::server::page::components::{audience, pictures, words};
use crate::server::page::forms::{offered, stages, tree};
use crate::server::page::request::address::{Address, BROWSE};
use crate::server::page::request::visit::{Reply, Visit};
use crate::store::{RequestQuery, Search};

/// How many of the things in a collection its own page shows.
const CHILDREN: usize = 10;
const FIELD_VALUES: usize = 12;

fn own_access(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    let held = visit.viewer.own_permissions(resource, Scope::Resource)?;
    Ok(html! {
        section {
            h2 { "What you can do" }
            (words::allowed(visit.viewer.model(), &held))
            p.quiet { "Only those who look after " (resource.this()) " see who else has access." }
        }
    })
}

fn children(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    let viewer = &visit.viewer;
    let search = Search { under: Some(resource.id().clone()), limit: Some(CHILDREN), ..viewer.search_for("") };
    let found = viewer.search(&search, None)?;
    Ok(html! {
        section {
            div.heading {
                h2 { "In " (resource.this()) }
                a href=(Address::to(BROWSE).with("in", resource.id())) { "Search or browse it all" }
            }
            (hits::list(viewer, &hits::known(viewer, &found)?, Listing::default())?)
            @if found.next.is_some() { p.hint { "The first " (CHILDREN) " of " (words::number(found.total)) " that are directly in it." } }
        }
    })
}

fn description(visit: &Visit<'_>, resource: &OpenedResource) -> Markup {
    let shown = |field: &Label, value: &String| match value.parse() {
        Ok(time) if field.as_str() == REVIEWED => words::date(visit.viewer.model(), time),
        _ => value.clone(),
    };
    html! {
        @if !resource.description.fields.is_empty() {
            section {
                h2 { "Description" }
                dl.fields {
                    @for (field, values) in &resource.description.fields {
                        dt { (words::field(field.as_str())) }
                        dd {
                            (Vec::from_iter(values.iter().take(FIELD_VALUES).map(|value| shown(field, value))).join("; "))
                            @if values.len() > FIELD_VALUES { "; and " (values.len() - FIELD_VALUES) " more" }
                        }
                    }
                }
            }
        }
    }
}

/// Whether the viewer has asked for access here, and waits for an answer.
fn is_waiting(visit: &Visit<'_>, resource: &OpenedResource) -> Result<bool> {
    let Some(person) = visit.viewer.person() else { return Ok(false) };
    let query =
        RequestQuery { resource: Some(resource.id().clone()), user: Some(person.clone()), ..Default::default() };
    Ok(visit.viewer.requests(&query)?.total > 0)
}

/// The commonest tasks.
fn actions(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    let viewer = &visit.viewer;
    let is_waiting = is_waiting(visit, resource)?;
    let has_embargo = viewer.has_restriction(resource.id(), &Label::fixed("embargo"))?;
    let forms = [
        ("grant", "Share"),
        ("link", "Make a link"),
        ("embargo", if has_embargo { "Change the embargo" } else { "Embargo" }),
        ("ask", "Ask for access"),
    ];
    Ok(html! {
        @if is_waiting { p { "You have " a href=(requests::PATH) { "asked for access" } ", and have no answer yet." } }
        div.actions {
            @for (what, label) in forms {
                @if offered::offers(viewer, resource, what)? && !(is_waiting && what == "ask") {
                    a.button.primary[["grant", "ask"].contains(&what)] href=(offered::address(resource, what)) { (label) }
                }
            }
            a.button href=(Address::to("/page/why").with("id", resource.id())) { "Why?" }
        }
    })
}

/// The other tasks.
fn tools(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    let viewer = &visit.viewer;
    let rights = resource.rights;
    let forms = [
        ("create", "Add to it"),
        ("deposit", "Who may deposit"),
        ("visibility", "Set visibility"),
        ("lock", "Lock"),
        ("rename", "Rename"),
        ("move", "Move"),
        ("delete", "Delete"),
        ("review", "Review access"),
    ];
    let mut links = Vec::new();
    for (what, label) in forms {
        if offered::offers(viewer, resource, what)? {
            links.push((offered::address(resource, what), label));
        }
    }
    let about = |path| Address::to(path).with("id", resource.id());
    if rights.own.audits && resource.description.fields.contains_key(&Label::fixed(REVIEWED)) {
        links.push((about(reviews::PATH), "Past reviews"));
    }
    if offered::may_grant_in_any_scope(rights) && tree::has_modules(viewer.model()) {
        links.push((about("/page/permissions"), "Set permissions"));
    }
    if rights.own.audits {
        links.push((about("/page/history"), "History"));
    }
    if resource.holds_things() && rights.beneath.audits {
        links.push((Address::to("/page/reports").with("under", resource.id()), "Reports"));
    }
    Ok(html! {
        @if !links.is_empty() {
            nav.tools aria-label={ "More to do with " (resource.this()) } { @for (address, label) in &links { a href=(address) { (label) } } }
        }
    })
}

fn headline(visit: &Visit<'_>, audiences: &Audiences<'_>, resource: &OpenedResource) -> Result<Markup> {
    let viewer = &visit.viewer;
    let model = viewer.model();
    let sentence = match resource.rights.own.oversees().then(|| audience::sentence(model, audiences, resource)) {
        // Groups or collections that lie too deep to be spelled out still have a summary.
        Some(Err(error)) if error.kind() == ErrorKind::TooLarge => audience::summary(model, audiences, resource)?,
        Some(sentence) => sentence?,
        None => audience::summary(model, audiences, resource)?,
    };
    Ok(html! {
        section.answer aria-labelledby="audience" {
            div.heading {
                h2 #audience { "Who can see this?" }
                // On a collection a badge would seem to speak for what is in it.
                @if !resource.is_collection() { (audiences.badge(resource)?) }
            }
            p.sentence { (sentence) }
            @if resource.holds_things() {
                (audience::contents(model, resource, &viewer.contents(resource)?))
                @if let (Some(beneath), true) = (audiences.badge_beneath(resource)?, resource.is_collection()) {
                    p.quiet { "What is put in it starts as " (beneath) }
                }
            }
            (actions(visit, resource)?)
        }
    })
}

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    let viewer = &visit.viewer;
    let resource = viewer.open(visit.params.get("id"))?;
    let rights = resource.rights;
    let audiences = Audiences::new(viewer)?;
    let above = viewer.policies_above(&resource)?;
    let body = html! {
        nav.crumbs aria-label="Where this is" { a href=(BROWSE) { "Browse" } @for policy in &above { (policy.link()) } }
        h1 { bdi { (resource.title()) } }
        p.meta {
            @if let Some(kind) = &resource.description.kind { span { (kind.as_str()) } }
            span { bdi { (resource.id().as_str()) } }
        }
        (headline(visit, &audiences, &resource)?)
        (tools(visit, &resource)?)
        div.columns {
            div {
                (stages::sections(visit, &resource)?)
                @if rights.shows(Scope::Policy) { (access::restrictions(visit, &resource)?) (access::own_roles(visit, &resource)?) }
                @else { (own_access(visit, &resource)?) }
                @if rights.own.oversees() { (shares::section(visit, &resource)?) (access::inherited_roles(visit, &resource)?) }
                @if resource.governs { (children(visit, &resource)?) }
            }
            div {
                @if rights.own.oversees() {
                    (pictures::timeline(viewer, &audiences, &resource)?)
                    (pictures::chain(viewer, &resource)?)
                }
                (description(visit, &resource))
            }
        }
    };
    Ok(Page::new(resource.title(), body).into())
}
