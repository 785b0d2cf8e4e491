//! People and groups: the list, the page of each, and completion.

use maud::{Markup, html};

use crate::audit::viewer::{Holding, KnownGroup, Viewer};
use crate::model::{Agent, Group, Period, Result};
use crate::server::page::components::layout::{self, Page, ROWS, Slice};
use crate::server::page::components::{picker, roles, words};
use crate::server::page::forms::{dialogue, offered, share};
use crate::server::page::request::address::{Address, BROWSE};
use crate::server::page::request::visit::{Reply, Visit};

pub(crate) fn completions(visit: &Visit<'_>) -> Result<Reply> {
    Ok(Reply::Json(picker::completions(&visit.viewer, visit.params.get("q"))?.into()))
}

fn kind(agent: &Agent, group: Option<&Group>) -> &'static str {
    match group {
        _ if agent.is_person() => "Person",
        _ if agent.is_built_in() => "Built in",
        Some(group) if group.role.is_some() => "User group",
        _ => "Group",
    }
}

pub(crate) fn list(visit: &Visit<'_>) -> Result<Reply> {
    let viewer = &visit.viewer;
    let params = &visit.params;
    let slice = Slice::of(params, "start")?;
    let found = picker::matching(viewer, params.get("q"), slice.start + ROWS + 1)?;
    let body = html! {
        h1 { "People and groups" }
        p.lead {
            @if viewer.sees_everything() { "Everyone whom this store names." }
            @else { "Those who have access to what you look after, and your own groups." }
        }
        @if viewer.writes_everything() { p { a.button href=(visit.returning(dialogue::address("group"))) { "New group" } } }
        form.search role="search" action="/page/agents" {
            input type="search" name="q" value=(params.get("q")) aria-label="Part of a name" placeholder="Part of a name";
            button.primary { "Find" }
        }
        @if found.is_empty() {
            p.empty {
                "Nobody that you look after has that in their name."
                @if let Ok(typed) = params.get("q").parse::<Agent>() { " You can still open the page of " (words::agent(&typed)) "." }
            }
        } @else {
            ul.hits {
                @for agent in slice.take(&found) {
                    @let group = viewer.definition_of(agent)?;
                    li {
                        div {
                            div.title { (roles::agent(viewer, agent)?) }
                            @if let Some(title) = group.and_then(|group| group.title.as_ref()) { div.meta { (title) } }
                        }
                        span.badge { (kind(agent, group)) }
                    }
                }
            }
        }
        (slice.links(&Address::keeping("/page/agents", params, &["q"]), found.len(), "people and groups"))
    };
    Ok(Page::new("People and groups", body).into())
}

fn joined<T: ToString>(values: impl IntoIterator<Item = T>) -> String {
    values.into_iter().map(|value| value.to_string()).collect::<Vec<_>>().join(", ")
}

fn rules(viewer: &Viewer<'_>, group: &Group) -> Result<Markup> {
    Ok(html! {
        @if group.has_rules() || group.role.is_some() || !group.managers.is_empty() {
            section {
                h2 { "About this group" }
                dl.fields {
                    @if !group.networks.is_empty() { dt { "Anyone on these networks" } dd { (joined(&group.networks)) } }
                    @if !group.domains.is_empty() { dt { "Anyone with an address at" } dd { (joined(&group.domains)) } }
                    @for (name, values) in &group.attributes { dt { "Sign-on attribute " (name.as_str()) } dd { (joined(values)) } }
                    @if let Some(role) = &group.role { dt { "Role" } dd { (role.as_str()) } }
                    @if let Some(context) = &group.context { dt { "Belongs to" } dd { (viewer.link(context)?) } }
                    @if !group.managers.is_empty() { dt { "Managed by" } dd { (joined(&group.managers)) } }
                    @if !group.stages.is_empty() { dt { "Usual stages" } dd { (joined(&group.stages)) } }
                }
            }
        }
    })
}

fn members(visit: &Visit<'_>, group: &KnownGroup) -> Result<Markup> {
    let viewer = &visit.viewer;
    let keeps = viewer.keeps(&group.name)?;
    let form = |what| dialogue::address(what).with("group", &group.name);
    let row = |(member, period): &(Agent, Period)| {
        let whom = html! { span.unseen { " " (member.as_str()) } };
        vec![
            words::leading_agent(member),
            words::dates(viewer.model(), *period, viewer.now()),
            html! {
                @if keeps {
                    div.buttons {
                        a href=(form("enrol").with("was", member)) { "Change" (whom) }
                        (visit.action(&form("withdraw").with("member", member), html! { "Remove" (whom) }))
                    }
                }
            },
        ]
    };
    let slice = Slice::of(&visit.params, "members")?;
    let rows = Vec::from_iter(slice.take(&group.members).iter().map(row));
    Ok(html! {
        @if keeps {
            p.actions {
                a.button.primary href=(form("enrol")) { "Add members" }
                a.button href=(form("roster")) { "Paste a roster" }
                @if viewer.writes_everything() { a.button href=(form("group")) { "Networks, domains and managers" } }
            }
        }
        section {
            h2 { (words::counted(group.members.len() as u64, "member")) }
            @if rows.is_empty() { (layout::empty("Nobody is in it by name.")) }
            @else { (layout::table("Members", &["Member", "When", ""], &rows)) }
            (slice.links(&Address::agent(&group.name), group.members.len(), "members"))
        }
    })
}

fn holding_row(visit: &Visit<'_>, agent: &Agent, holding: &Holding) -> Vec<Markup> {
    let viewer = &visit.viewer;
    let Holding { resource, given, adds_nothing } = holding;
    let role = &given.role;
    let label = html! { "Revoke" span.unseen { " " (role.role_type.as_str()) " on " (resource.title()) } };
    vec![
        roles::place(&resource.link(), given.scope),
        html! {
            (roles::name(viewer.model(), role))
            @if role.agent != *agent { span.hint { "Through " (words::agent(&role.agent)) } }
            @if *adds_nothing { span.hint { "Everyone has this at present" } }
        },
        words::dates(viewer.model(), role.period(), viewer.now()),
        html! {
            @if role.agent == *agent && offered::may_change(resource.rights, given.scope) {
                (visit.action(&share::address(resource, "revoke", given), label))
            }
        },
    ]
}

fn holdings(visit: &Visit<'_>, agent: &Agent) -> Result<Markup> {
    let viewer = &visit.viewer;
    let is_own = viewer.person() == Some(agent);
    let slice = Slice::of(&visit.params, "roles")?;
    let all = viewer.holdings(agent, slice.start + ROWS + 1)?;
    let rows = Vec::from_iter(slice.take(&all).iter().map(|holding| holding_row(visit, agent, holding)));
    let admissions = if agent.is_person() { viewer.admissions(agent)? } else { Vec::new() };
    let title = if agent.is_built_in() { "Access" } else { "Access beyond what everybody has" };
    Ok(html! {
        section {
            div.heading {
                h2 { (title) }
                @if !is_own && visit.anywhere.oversees() { a href=(Address::to(BROWSE).with("who", agent)) { "Browse as them" } }
            }
            @if rows.is_empty() { (layout::empty("No role that you can see.")) }
            @else { (layout::table(title, &["On", "Role", "When", ""], &rows)) }
            (slice.links(&Address::agent(agent), all.len(), "their roles"))
            @if !viewer.sees_everything() {
                p.hint { "This lists only roles on what you " @if is_own { "can see." } @else { "look after." } }
            }
        }
        @if !admissions.is_empty() {
            section {
                h2 { "Admitted by name" }
                ul.reasons {
                    @for held in admissions.iter().take(ROWS) { li.yes { "Past " (words::restriction(&held.item.name)) " on " (viewer.link(&held.resource)?) } }
                    @if admissions.len() > ROWS { li { "And " (words::number((admissions.len() - ROWS) as u64)) " more" } }
                }
            }
        }
    })
}

/// Any name has a page, so that a page's being there tells nothing.
pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    let viewer = &visit.viewer;
    let agent: Agent = visit.params.get("name").parse()?;
    let within = viewer.groups_of(&agent)?;
    let known = viewer.group(&agent)?;
    let group = known.as_ref().map(|known| &known.definition);
    let is_unkept = known.is_some() && viewer.is_unkept_group(&agent)?;
    let superusers = viewer.model().superuser_group();
    let title = picker::spelling(viewer, &agent)?;
    let body = html! {
        h1 { bdi { (title) } }
        p.meta { span { (kind(&agent, group)) } @if let Some(title) = group.and_then(|group| group.title.as_ref()) { span { (title) } } }
        @if within.contains(superusers) || agent == *superusers {
            div.notice { p { "Administrators hold every permission on everything, and no embargo binds them." } }
        }
        @if is_unkept {
            div.notice.warn { p { "This store keeps no group of this name. Only a sign-on or an application can put people in it." } }
        }
        div.columns {
            div {
                @if let Some(known) = &known { (members(visit, known)?) }
                @if agent.is_person() && visit.anywhere.grants && viewer.person() != Some(&agent) {
                    p.actions { a.button href=(visit.returning(dialogue::address("leave").with("person", &agent))) { "Remove all access" } }
                }
                (holdings(visit, &agent)?)
            }
            div {
                @if let Some(group) = group { (rules(viewer, group)?) }
                @if !agent.is_built_in() {
                    section.facets {
                        h2 { "Member of" }
                        @if within.is_empty() { p.quiet { "No group that you can see." } }
                        @else { ul { @for group in &within { li { (words::agent(group)) } } } }
                    }
                }
                @if known.is_some() && !is_unkept && viewer.writes_everything() {
                    (visit.action(&dialogue::address("delete-group").with("group", &agent), html! { "Delete this group" }))
                }
            }
        }
    };
    Ok(Page::new(title, body).into())
}
