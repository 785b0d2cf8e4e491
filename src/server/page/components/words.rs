//! Dates, counts, agents and restrictions in a curator's words.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{TimeZone, TimeZoneDatabase};
use maud::{Markup, html};

use crate::model::{Agent, Despite, Instant, Label, Model, Period, Restriction, RestrictionScope, ShareId};
use crate::server::page::request::address::Address;

fn local(model: &Model, instant: Instant) -> Option<DateTime> {
    let zone = TimeZoneDatabase::bundled().get(&model.definition().time_zone).unwrap_or(TimeZone::UTC);
    Some(zone.to_datetime(Timestamp::from_microsecond(instant.unix_micros()).ok()?))
}

/// The value of a date's field: "2027-06-01" in the model's time zone, or nothing.
pub(crate) fn day(model: &Model, instant: Option<Instant>) -> String {
    instant.map(|instant| local(model, instant).unwrap_or(DateTime::MAX).date().to_string()).unwrap_or_default()
}

/// "1 June 2027" in the model's time zone, with the time of day unless it is midnight.
pub(crate) fn date(model: &Model, instant: Instant) -> String {
    let zone = TimeZoneDatabase::bundled().get(&model.definition().time_zone).unwrap_or(TimeZone::UTC);
    let Ok(time) = Timestamp::from_microsecond(instant.unix_micros()).map(|time| time.to_zoned_datetime(zone)) else {
        return "the end of 9999".to_owned();
    };
    time.strftime(if time.time() == jiff::civil::Time::midnight() { "%-d %B %Y" } else { "%-d %B %Y, %H:%M %Z" })
        .to_string()
}

/// "from 1 June 2027 until 1 July 2027", or nothing for a period without limits.
pub(crate) fn period(model: &Model, period: Period) -> String {
    let from = period.from.map(|from| format!("from {}", date(model, from)));
    let until = period.until.map(|until| format!("until {}", date(model, until)));
    from.into_iter().chain(until).collect::<Vec<_>>().join(" ")
}

/// A period in a table, marked if it is not in force.
pub(crate) fn dates(model: &Model, dates: Period, now: Instant) -> Markup {
    html! {
        @if dates == Period::default() { span.quiet.whole { "No end" } } @else { (capital(&period(model, dates))) }
        @if dates.is_over(now) { " " span.tag { "ended" } } @else if !dates.contains(now) { " " span.tag { "not yet" } }
    }
}

pub(crate) fn capital(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().map(|first| first.to_uppercase().chain(letters).collect()).unwrap_or_default()
}

/// "69,202".
pub(crate) fn number(count: u64) -> String {
    let digits = count.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// "1 role", "2 roles".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", number(count), if count == 1 { "" } else { "s" })
}

/// "a, b and c".
pub(crate) fn listed(parts: &[Markup], last: &str) -> Markup {
    html! {
        @for (at, part) in parts.iter().enumerate() {
            @if at + 1 == parts.len() && at > 0 { " " (last) " " } @else if at > 0 { ", " }
            (part)
        }
    }
}

/// Permissions, each with its description to hand.
pub(crate) fn permissions(model: &Model, names: &[String]) -> Markup {
    let description = |name: &str| model.id_of(name).map(|id| model.permissions()[id].description());
    html! {
        @if names.len() > 1 && names.len() == model.permissions().len() { "every permission" } @else {
            @for (at, name) in names.iter().enumerate() { @if at > 0 { ", " } span title=[description(name)] { (name) } }
        }
    }
}

/// The first digits of a link's id, which are enough to tell it from the others on a page.
pub(crate) fn share(id: &ShareId) -> Markup {
    html! { code title=(id) { (format!("{id:.8}")) } }
}

/// ", despite the embargo", or nothing.
pub(crate) fn despite(despite: &Despite) -> Markup {
    let names = Vec::from_iter(despite.names().into_iter().map(|name| html! { (restriction(name)) }));
    html! { @if !names.is_empty() { ", despite " (listed(&names, "and")) } }
}

pub(crate) fn agent(agent: &Agent) -> Markup {
    named(agent, str::to_owned)
}

/// For the start of a row.
pub(crate) fn leading_agent(agent: &Agent) -> Markup {
    named(agent, capital)
}

/// No other group can be made to look like a built-in one.
fn named(agent: &Agent, spell: fn(&str) -> String) -> Markup {
    if let Some(id) = ShareId::of_agent(agent) {
        return html! { (spell("whoever has the link ")) (share(&id)) };
    }
    html! {
        @if agent.is_built_in() {
            a.built-in href=(Address::agent(agent)) { (spell(if agent == Agent::public() { "everyone" } else { "anyone signed in" })) }
        } @else if built_in_called(agent.as_str()).is_some() {
            (spell("the group named ")) a href=(Address::agent(agent)) { "“" (agent.as_str()) "”" }
        } @else {
            a href=(Address::agent(agent)) { bdi { (agent.as_str()) } }
        }
    }
}

/// The built-in group that people mean by these words.
pub(crate) fn built_in_called(words: &str) -> Option<&'static Agent> {
    match words.trim().to_lowercase().as_str() {
        "everyone" | "everybody" | "the public" => Some(Agent::public()),
        "anyone signed in" => Some(Agent::registered()),
        _ => None,
    }
}

/// "the embargo", "the donor restriction".
pub(crate) fn restriction(name: &Label) -> String {
    if ["embargo", "lock"].contains(&name.as_str()) { format!("the {name}") } else { format!("the {name} restriction") }
}

/// The name of a descriptive field, as a heading.
pub(crate) fn field(name: &str) -> String {
    capital(&name.replace('_', " "))
}

/// What some permissions allow, as a list.
pub(crate) fn allowed(model: &Model, held: &[String]) -> Markup {
    let held = model.permissions().iter().filter(|known| held.iter().any(|name| name == known.name()));
    html! { ul.reasons { @for permission in held { li.yes { (permission.description()) " " code { (permission.name()) } } } } }
}

/// An agent who counts only while they are in other groups too.
pub(crate) fn audience(first: &Agent, with: &[Agent]) -> Markup {
    let also =
        |group: &Agent| html! { @if group == Agent::registered() { "signed in" } @else { "in " (agent(group)) } };
    html! { (agent(first)) @if !with.is_empty() { " (when " (listed(&with.iter().map(also).collect::<Vec<_>>(), "and")) ")" } }
}

/// `this` is what the holder is called: "this collection".
pub(crate) fn restriction_scope(scope: RestrictionScope, this: &str) -> String {
    match scope {
        RestrictionScope::Resource => this.to_owned(),
        RestrictionScope::Policy => "everything in it".to_owned(),
        RestrictionScope::Both => format!("{this} and everything in it"),
    }
}

/// Who passes a restriction.
pub(crate) fn rule(restriction: &Restriction) -> Markup {
    let holders = restriction.only_roles.iter().flatten().map(|role| html! { "holders of " (role.as_str()) });
    let admitted: Vec<_> = restriction.only.iter().flatten().map(agent).chain(holders).collect();
    let barred: Vec<_> = restriction.except.iter().map(agent).collect();
    html! {
        @if !admitted.is_empty() { "only " (listed(&admitted, "or")) }
        @else if restriction.only.is_some() || restriction.only_roles.is_some() { "nobody" }
        @else { "everyone" }
        @if !barred.is_empty() { ", but never " (listed(&barred, "or")) }
    }
}

/// The library's words, with what they quote set apart.
pub(crate) fn quoting(text: &str) -> Markup {
    html! { @for (at, part) in text.split('`').enumerate() { @if at % 2 == 1 { code { (part) } } @else { (part) } } }
}

/// One of the library's lower-case lines as a sentence.
pub(crate) fn sentence(line: &str) -> Markup {
    html! {
        (quoting(&capital(line)))
        @if !line.ends_with(['.', '?']) { "." }
    }
}
