//! What a preview says that its author may not have meant.

use std::collections::{BTreeMap, BTreeSet};

use maud::{Markup, html};

use super::{roles, words};
use crate::audit::viewer::{Obstacle, Viewer};
use crate::model::{Agent, Assertion, Change, Patch, Period, ResourceId, Restrict, Result, Scope};

/// So many changes of a batch are looked over.
const LOOKED_AT: usize = 200;
const UNFOLDED: usize = 4;
const NAMED: usize = 6;

pub(crate) fn notice(words: Markup) -> Markup {
    html! { div.notice.warn { p { (words) } } }
}

/// The library's warnings, each once.
pub(crate) fn warnings<'a>(warnings: impl Iterator<Item = &'a String>) -> Markup {
    let mut seen = BTreeSet::new();
    let all = Vec::from_iter(warnings.filter(|warning| seen.insert(*warning)).take(LOOKED_AT));
    let (first, rest) = all.split_at(all.len().min(UNFOLDED));
    html! {
        @for warning in first { (notice(words::sentence(warning))) }
        @if !rest.is_empty() {
            details.fold { summary { "More warnings" } @for warning in rest { (notice(words::sentence(warning))) } }
        }
    }
}

/// Marks the names that nothing uses yet, as far as the viewer may know, and that the library has not warned of.
pub(crate) fn unknown_names(viewer: &Viewer<'_>, changes: &[Change], warnings: &[String]) -> Result<Markup> {
    let mut named = BTreeSet::new();
    for change in changes.iter().take(LOOKED_AT) {
        match change {
            Change::Grant(keys) => named.extend([&keys.agent]),
            Change::AddMember(keys) => named.extend([&keys.member]),
            Change::Restrict(Restrict { only: Patch::Set(only), .. }) => named.extend(only),
            _ => {}
        }
    }
    let mut groups = Vec::new();
    let mut people = Vec::new();
    for agent in named {
        if viewer.knows_agent(agent)? || warnings.iter().any(|warning| warning.contains(&format!("`{agent}`"))) {
            continue;
        }
        if agent.is_person() {
            people.push(words::agent(agent));
        } else if viewer.is_unkept_group(agent)? {
            groups.push(agent);
        }
    }
    let more = people.len().saturating_sub(NAMED) as u64;
    people.truncate(NAMED);
    people.extend((more > 0).then(|| html! { (words::counted(more, "other")) }));
    Ok(html! {
        @for group in groups.iter().take(UNFOLDED) {
            (notice(html! { "The group " (words::agent(group)) " is not known here. Nobody is in it, unless a sign-on or an application says so." }))
        }
        @if !people.is_empty() {
            div.notice { p { "New here, so check the spelling: " (words::listed(&people, "and")) "." } }
        }
    })
}

/// The role that a change gives, as far as restrictions bear on it.
fn given_by<'c>(viewer: &Viewer<'_>, change: &'c Change) -> Option<(&'c ResourceId, Assertion)> {
    match change {
        Change::Grant(keys) => {
            let from = if let Patch::Set(from) = keys.from { Some(viewer.model().instant(from)) } else { None };
            Some((&keys.resource, Assertion { from, ..keys.undated() }))
        }
        Change::Share(keys) => {
            let Patch::Set(role_type) = &keys.role_type else { return None };
            Some((
                &keys.resource,
                Assertion::plain(role_type.clone(), keys.share.agent().clone(), Scope::Resource, None),
            ))
        }
        _ => None,
    }
}

/// The restrictions that stand in the way of the roles which a batch gives, but for those that it means to pass.
pub(crate) fn obstacles(viewer: &Viewer<'_>, changes: &[Change], passed: &[&str]) -> Result<Vec<(Obstacle, Agent)>> {
    let mut found = BTreeMap::new();
    for (id, role) in changes.iter().take(LOOKED_AT).filter_map(|change| given_by(viewer, change)) {
        let Some(resource) = viewer.find(id)? else { continue };
        for obstacle in viewer.obstacles(&resource, &role)? {
            if obstacle.bars || !passed.contains(&obstacle.name.as_str()) {
                found.entry(obstacle.name.clone()).or_insert((obstacle, role.agent.clone()));
            }
        }
    }
    Ok(found.into_values().collect())
}

pub(crate) fn obstacle(viewer: &Viewer<'_>, obstacle: &Obstacle) -> Markup {
    html! {
        strong { (roles::obstacle(viewer.model(), obstacle)) "." } " "
        @if obstacle.admits_some && !obstacle.bars { "Whoever it does not admit is" } @else { "They are" }
        " kept from what it closes, in spite of this role."
    }
}

/// Giving a role again keeps a date or an exemption that is left out, which someone who meant "for good" would not expect.
pub(crate) fn kept_terms(viewer: &Viewer<'_>, changes: &[Change]) -> Result<Markup> {
    for change in changes.iter().take(LOOKED_AT) {
        let Change::Grant(grant) = change else { continue };
        let Some(resource) = viewer.find(&grant.resource)? else { continue };
        let Some(held) = viewer.roles(&resource)?.get(&grant.undated()).cloned() else { continue };
        let from = if grant.from.is_keep() { held.from } else { None };
        let until = if grant.until.is_keep() { held.until } else { None };
        let dates = words::period(viewer.model(), Period { from, until });
        let keeps_exemption = grant.despite.is_keep() && !held.despite.is_empty();
        if !dates.is_empty() || keeps_exemption {
            return Ok(notice(html! {
                "They were given this role" @if !dates.is_empty() { " " (dates) }
                @if keeps_exemption { (words::despite(&held.despite)) }
                ", and that still stands. To alter it, use Change beside the role."
            }));
        }
    }
    Ok(html! {})
}
