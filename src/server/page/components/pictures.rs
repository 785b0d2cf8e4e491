//! The policy chain and the timeline of a resource, as lists that the style sheet draws.

use maud::{Markup, html};

use super::audience::{Audiences, Badge};
use super::words;
use crate::decide::Chain;
use crate::model::{Instant, Period, Result, Scope};
use crate::server::page::request::viewer::Viewer;

const PAST_EVENTS: usize = 3;
const COMING_EVENTS: usize = 12;

pub(crate) fn chain(viewer: &Viewer<'_>, chain: &Chain<'_>) -> Result<Markup> {
    let part = |hop: usize| {
        let (link, scope) = (chain.links[hop], if hop == 0 { Scope::Resource } else { Scope::Policy });
        let roles = link.access.roles.iter().filter(|role| role.scope == scope).count() as u64;
        let restrictions = link.access.restrictions.iter().filter(|rule| rule.scope.includes(scope)).count() as u64;
        html! {
            @if hop >= chain.giving { "Its roles do not reach here" }
            @else if hop == 0 && roles == 0 { "No role of its own" }
            @else if hop == 0 { (words::counted(roles, "role")) " of its own" }
            @else if roles == 0 { "Passes down no role" }
            @else { "Passes down " (words::counted(roles, "role")) }
            @if restrictions > 0 { " · " (words::counted(restrictions, "restriction")) }
        }
    };
    Ok(html! {
        section {
            h2 { "Policy chain" }
            ol.chain {
                @for (hop, link) in chain.links.iter().enumerate().rev() {
                    li.here[hop == 0].cut[hop >= chain.giving] {
                        @if hop > 0 && link.id == chain.id() { "Its own policy" } @else { (viewer.link(link.id)?) }
                        span.hint { (part(hop)) }
                    }
                }
            }
        }
    })
}

pub(crate) fn timeline(viewer: &Viewer<'_>, audiences: &Audiences<'_>, chain: &Chain<'_>) -> Markup {
    let mut events: Vec<(Instant, Markup)> = Vec::new();
    let mut add = |period: Period, what: &dyn Fn() -> Markup| {
        events.extend(period.from.map(|at| (at, html! { (what()) " starts" })));
        events.extend(period.until.map(|at| (at, html! { (what()) " ends" })));
    };
    let own = chain.links[0].access;
    let inherited = chain.assertions().map(|(_, role)| role).filter(|role| role.scope == Scope::Policy);
    for role in own.roles.iter().chain(inherited) {
        add(role.period(), &|| html! { (role.role_type.as_str()) " for " (words::agent(&role.agent)) });
    }
    for rule in own.restrictions.iter().chain(chain.restrictions().map(|(_, rule)| rule)) {
        add(rule.period(), &|| html! { (words::capital(rule.name.as_str())) });
    }
    events.sort_by(|a, b| (a.0, &a.1.0).cmp(&(b.0, &b.1.0)));
    events.dedup_by(|a, b| (a.0, &a.1.0) == (b.0, &b.1.0));
    let (past, coming) = events.split_at(events.partition_point(|(at, _)| *at <= viewer.now));
    let date = |at: Instant| html! { time datetime=(at.to_string()) { (words::date(viewer.model(), at)) } };
    let mut last = audiences.badge(chain, viewer.now);
    let mut becomes = |at: Instant| -> Option<Badge> {
        let badge = audiences.badge(chain, at);
        (std::mem::replace(&mut last, badge) != badge).then_some(badge)
    };
    html! {
        section {
            h2 { "Timeline" }
            ol.timeline {
                @for (at, what) in &past[past.len().saturating_sub(PAST_EVENTS)..] { li.past { (date(*at)) (what) } }
                li.now { strong { "Today" } @if coming.is_empty() { span.hint { "Nothing is due to start or end." } } }
                @for (at, what) in coming.iter().take(COMING_EVENTS) {
                    li { (date(*at)) (what) @if let Some(badge) = becomes(*at) { div { "Becomes " (badge) } } }
                }
                @if coming.len() > COMING_EVENTS { li { "And " (coming.len() - COMING_EVENTS) " more" } }
            }
        }
    }
}
