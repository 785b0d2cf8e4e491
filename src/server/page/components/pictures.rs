//! The policy chain and the timeline of a resource, as lists that the style sheet draws.

use maud::{Markup, html};

use super::words;
use crate::audit::viewer::{Audiences, KnownResource, Openness, PolicyLink, Viewer};
use crate::model::{Instant, Period, Result};

const PAST_EVENTS: usize = 3;
const COMING_EVENTS: usize = 12;

pub(crate) fn chain(viewer: &Viewer<'_>, resource: &KnownResource) -> Result<Markup> {
    let part = |hop: usize, link: &PolicyLink| {
        html! {
            @match link.roles {
                None => "Its roles do not reach here",
                Some(0) if hop == 0 => "No role is given on it directly",
                Some(0) => "Gives no role to what is in it",
                Some(roles) if hop == 0 => { (words::counted(roles as u64, "role")) " given on it directly" }
                Some(roles) => { "Gives " (words::counted(roles as u64, "role")) " to what is in it" }
            }
            @if link.roles.is_some() && link.shares > 0 { " · " (words::counted(link.shares as u64, "share link")) }
            @if link.restrictions > 0 { " · " (words::counted(link.restrictions as u64, "limit")) }
        }
    };
    let links = viewer.policy_chain(resource)?;
    Ok(html! {
        section {
            h2 { "Where its access comes from" }
            ol.chain {
                @for (hop, link) in links.iter().enumerate().rev() {
                    li.here[hop == 0].cut[link.roles.is_none()] {
                        @if hop > 0 && link.id == *resource.id() { "Itself, as the top collection" } @else { (viewer.link(&link.id)?) }
                        span.hint { (part(hop, link)) }
                    }
                }
            }
        }
    })
}

pub(crate) fn timeline(viewer: &Viewer<'_>, audiences: &Audiences<'_>, resource: &KnownResource) -> Result<Markup> {
    let mut events: Vec<(Instant, Markup)> = Vec::new();
    let mut add = |period: Period, what: &dyn Fn() -> Markup| {
        events.extend(period.from.map(|at| (at, html! { (what()) " starts" })));
        events.extend(period.until.map(|at| (at, html! { (what()) " ends" })));
    };
    for role in viewer.assertions(resource.id(), true, None)?.iter().map(|held| &held.item) {
        add(role.period(), &|| html! { (role.role_type.as_str()) " for " (words::agent(&role.agent)) });
    }
    for rule in viewer.restrictions(resource.id())?.iter().map(|held| &held.item) {
        add(rule.period(), &|| html! { (words::capital(rule.name.as_str())) });
    }
    events.sort_by(|a, b| (a.0, &a.1.0).cmp(&(b.0, &b.1.0)));
    events.dedup_by(|a, b| (a.0, &a.1.0) == (b.0, &b.1.0));
    let (past, coming) = events.split_at(events.partition_point(|(at, _)| *at <= viewer.now()));
    let date = |at: Instant| html! { time datetime=(at.to_string()) { (words::date(viewer.model(), at)) } };
    let mut last = audiences.badge(resource)?;
    let mut becomes = |at: Instant| -> Result<Option<Openness>> {
        let badge = audiences.badge_at(resource, at)?;
        Ok((std::mem::replace(&mut last, badge) != badge).then_some(badge))
    };
    Ok(html! {
        section {
            h2 { "Timeline" }
            ol.timeline {
                @for (at, what) in &past[past.len().saturating_sub(PAST_EVENTS)..] { li.past { (date(*at)) (what) } }
                li.now { strong { "Today" } @if coming.is_empty() { span.hint { "Nothing is due to start or end." } } }
                @for (at, what) in coming.iter().take(COMING_EVENTS) {
                    li { (date(*at)) (what) @if let Some(badge) = becomes(*at)? { div { "Becomes " (badge) } } }
                }
                @if coming.len() > COMING_EVENTS { li { "And " (coming.len() - COMING_EVENTS) " more" } }
            }
        }
    })
}
