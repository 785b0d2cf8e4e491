//! People and groups: the list, one's own page, and completion.

use std::collections::BTreeSet;

use maud::{Markup, html};

use super::forms;
use crate::audit::viewer::{KnownGroup, Viewer};
use crate::audit::{AccessQuery, Reach};
use crate::model::{Agent, Group, RestrictionScope, Result};
use crate::server::page::components::layout::{self, Field, Page, Slice};
use crate::server::page::components::words;
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::{Reply, Visit};

const COMPLETIONS: usize = 12;
const EXAMPLES: usize = 2;

/// The agents that the viewer may know of and whose names hold `typed`, groups first.
fn matching<'v>(viewer: &'v Viewer<'_>, typed: &str) -> Result<Vec<(Agent, Option<&'v Group>)>> {
    let typed = typed.to_lowercase();
    let mut known = viewer.known_agents(|agent| agent.as_str().to_lowercase().contains(&typed))?;
    known.sort_by_key(|(agent, _)| (!agent.is_built_in(), agent.is_person()));
    Ok(known)
}

pub(crate) fn completions(visit: &Visit<'_>) -> Result<Reply> {
    let found = matching(&visit.viewer, visit.params.get("q"))?;
    Ok(Reply::Json(found.iter().take(COMPLETIONS).map(|(agent, _)| agent.as_str()).collect()))
}

fn kind(agent: &Agent, group: Option<&Group>) -> &'static str {
    match group {
        _ if agent.is_person() => "Person",
        _ if agent.is_built_in() => "Built-in group",
        Some(group) if group.role.is_some() => "User group",
        _ => "Group",
    }
}

pub(crate) fn list(visit: &Visit<'_>) -> Result<Reply> {
    let (viewer, params) = (&visit.viewer, &visit.params);
    let (found, slice) = (matching(viewer, params.get("q"))?, Slice::of(params, "start")?);
    let body = html! {
        h1 { "People and groups" }
        p.lead { "Those who are named where you hold grant or audit, and your own groups." }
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
                @for (agent, group) in slice.take(&found) {
                    li {
                        div {
                            div.title { (words::agent(agent)) }
                            @if let Some(title) = group.and_then(|group| group.title.as_ref()) { div.meta { (title) } }
                        }
                        span.badge { (kind(agent, *group)) }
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

fn members(visit: &Visit<'_>, known: &KnownGroup) -> Result<Markup> {
    let KnownGroup { name: group, definition, members: all, is_managed } = known;
    let context_rights = definition.context.as_ref().map(|context| visit.viewer.rights(context)).transpose()?;
    let manages = *is_managed
        || visit.viewer.writes_everything()
        || context_rights.is_some_and(|rights| forms::may_change(rights, RestrictionScope::Both));
    let slice = Slice::of(&visit.params, "members")?;
    let about = |what| Address::to("/page/preview").with("what", what).with("group", group);
    Ok(html! {
        section {
            h2 { (words::counted(all.len() as u64, "member")) }
            @if manages {
                form.row.inline method="post" action="/page/preview" {
                    (visit.form_fields(&about("enrol")))
                    (Field::agent(&visit.params, "member", "Enrol someone").hint("An email address, or another group").required())
                    button.primary { "Preview" }
                }
            }
            @if all.is_empty() { (layout::empty("Nobody is enrolled by name.")) } @else {
                ul.hits {
                    @for (member, period) in slice.take(all) {
                        li {
                            div.title {
                                (words::agent(member))
                                @if let Some(from) = period.from { span.hint { "from " (words::date(visit.viewer.model(), from)) } }
                                @if let Some(until) = period.until { span.hint { "until " (words::date(visit.viewer.model(), until)) } }
                            }
                            @if manages {
                                (visit.action(&about("withdraw").with("member", member), html! { "Remove" span.unseen { " " (member.as_str()) } }))
                            }
                        }
                    }
                }
            }
            (slice.links(&Address::agent(group), all.len(), "members"))
        }
    })
}

fn reach(visit: &Visit<'_>, agent: &Agent, own: bool) -> Result<Markup> {
    let viewer = &visit.viewer;
    let query = AccessQuery { limit: Some(EXAMPLES), ..AccessQuery::default() };
    let access = if own { viewer.own_access(&query)? } else { viewer.access_of(agent, &query)? };
    let mut policies = Vec::from_iter(&access.policies);
    policies.sort_by_key(|reach| std::cmp::Reverse(reach.count));
    let slice = Slice::of(&visit.params, "reach")?;
    let row = |reach: &Reach| {
        let examples = reach.resources.iter().filter_map(|id| viewer.find(id).transpose());
        let examples: Vec<_> = examples.map(|seen| Ok(seen?.link())).collect::<Result<_>>()?;
        let inherited = reach.inherited.iter().map(|held| held.item.role_type.as_str());
        let roles: BTreeSet<_> = inherited.chain(reach.direct.iter().map(|role| role.as_str())).collect();
        Ok(vec![
            html! {
                @if reach.count == 1 && examples.len() == 1 { (examples[0]) } @else { (words::counted(reach.count, "resource")) }
                @if let Some(policy) = &reach.policy { span.hint { "in " (viewer.link(policy)?) } }
            },
            html! { @if roles.is_empty() { "Administrator" } @else { (joined(roles)) } },
            words::permissions(viewer.model(), &reach.permissions),
        ])
    };
    let rows: Vec<_> = slice.take(&policies).iter().copied().map(row).collect::<Result<_>>()?;
    Ok(html! {
        section {
            div.heading {
                h2 { "Reaches " (words::counted(access.total, "resource")) }
                @if !own && visit.anywhere.oversees() { a href=(Address::to("/").with("who", agent)) { "Browse as them" } }
            }
            @if rows.is_empty() { (layout::empty(if own { "You have no access yet." } else { "Nothing, where you hold audit." })) }
            @else { (layout::table("What they reach", &["What", "Roles", "Permissions"], &rows)) }
            (slice.links(&Address::agent(agent), access.policies.len(), "what they reach"))
            @if !own && !rows.is_empty() && !viewer.sees_everything() { p.hint { "This counts only resources where you hold audit." } }
        }
    })
}

/// Any name has a page, so that a page's being there tells nothing.
pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    let (viewer, agent) = (&visit.viewer, visit.params.get("name").parse::<Agent>()?);
    let own = viewer.person() == Some(&agent);
    let within = viewer.groups_of(&agent)?;
    let known = viewer.group(&agent)?;
    let group = known.as_ref().map(|known| &known.definition);
    let body = html! {
        h1 { bdi { (agent.as_str()) } }
        p.meta { span { (kind(&agent, group)) } @if let Some(title) = group.and_then(|group| group.title.as_ref()) { span { (title) } } }
        div.columns {
            div {
                @if let Some(known) = &known { (members(visit, known)?) }
                (reach(visit, &agent, own)?)
            }
            div {
                @if let Some(group) = group { (rules(viewer, group)?) }
                section.facets {
                    h2 { "Member of" }
                    @if within.is_empty() { p.quiet { "No group that you can see." } }
                    @else { ul { @for group in &within { li { (words::agent(group)) } } } }
                }
            }
        }
    };
    Ok(Page::new(agent.as_str(), body).into())
}
