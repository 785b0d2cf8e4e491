//! A group's settings, and its members one at a time.

use std::collections::BTreeSet;

use maud::html;

use super::dialogue::{self, Asked, Dialogue, MAY_END};
use super::offered;
use crate::audit::viewer::KnownGroup;
use crate::model::{Agent, Change, Error, Group, Membership, Network, Patch, Period, Result, SetGroup};
use crate::server::page::components::fields::Field;
use crate::server::page::components::{picker, words};
use crate::server::page::request::address::{Address, Params};
use crate::server::page::request::visit::Visit;

/// The group in hand, if the viewer may change who is in it.
pub(super) fn kept(visit: &Visit<'_>) -> Result<KnownGroup> {
    let name = Agent::group(visit.params.get("group"))?;
    let group = if visit.viewer.keeps(&name)? { visit.viewer.group(&name)? } else { None };
    group.ok_or_else(|| Error::refused("you may not change who is in that group"))
}

fn lines<T: ToString>(values: &BTreeSet<T>) -> String {
    Vec::from_iter(values.iter().map(T::to_string)).join("\n")
}

/// Without `group`, it makes a new one.
pub(super) fn form(visit: &Visit<'_>) -> Result<Dialogue> {
    offered::require_administrator(visit)?;
    let is_new = visit.params.given("group").is_none();
    let group = if is_new { Group::default() } else { kept(visit)?.definition };
    let params = visit.params.or_present([
        ("title", group.title.clone().unwrap_or_default()),
        ("networks", lines(&group.networks)),
        ("domains", lines(&group.domains)),
        ("managers", lines(&group.managers)),
    ]);
    let fields = html! {
        @if is_new { (Field::text(&params, "new", "Name").hint("Short, such as reading-room. It cannot be an email address").required()) }
        (Field::text(&params, "title", "Description").hint("Optional"))
        (Field::lines(&params, "networks", "Networks", 3).hint("Anyone there belongs. One on a line, such as 192.0.2.0/24 or 192.0.2.10-192.0.2.40"))
        (Field::lines(&params, "domains", "Email domains", 3).hint("Anyone with such an address belongs. One on a line, such as example.edu or *.example.edu"))
        (Field::lines(&params, "managers", "Managers", 3).hint("They can add and remove people. One email address or group on a line"))
    };
    let (title, lead) = if is_new {
        ("New group", "You can add its members next.")
    } else {
        ("Group settings", "Whatever you leave alone stays as it is.")
    };
    Ok(Dialogue::new(visit, title, html! { (lead) }, &["group"], fields))
}

/// The key for a list, which is kept if the form does not have it.
fn list<T: Ord>(params: &Params, name: &str, read: impl Fn(&str) -> Result<Vec<T>>) -> Result<Patch<BTreeSet<T>>> {
    if !params.has(name) {
        return Ok(Patch::Keep);
    }
    let mut values = BTreeSet::new();
    for line in params.lines(name) {
        values.extend(read(line)?);
    }
    Ok(if values.is_empty() { Patch::Clear } else { Patch::Set(values) })
}

pub(super) fn read(visit: &Visit<'_>) -> Result<Asked> {
    offered::require_administrator(visit)?;
    let params = &visit.params;
    let name = Agent::group(params.given("group").map_or_else(|| params.required("new", "the name"), Ok)?)?;
    if params.given("group").is_none() {
        if words::built_in_called(name.as_str()).is_some() || name.is_built_in() {
            return Err(Error::invalid(format!("`{name}` would be mistaken for a built-in group")));
        }
        if !visit.viewer.is_unkept_group(&name)? {
            return Err(Error::invalid(format!("there is a group `{name}` already")));
        }
    }
    let title = params.given("title").map(str::to_owned);
    let keys = SetGroup {
        title: if params.has("title") { Patch::or_clear(title) } else { Patch::Keep },
        networks: list(params, "networks", Network::parse_range)?,
        domains: list(params, "domains", |line| Ok(vec![line.parse()?]))?,
        managers: list(params, "managers", |line| picker::read_several(&visit.viewer, line))?,
        ..SetGroup::of(name.clone())
    };
    Ok(Asked { then: Some(Address::agent(&name)), ..vec![keys.into()].into() })
}

pub(super) fn read_delete(visit: &Visit<'_>) -> Result<Asked> {
    let changes = vec![Change::delete_group(visit.params.get("group"))?];
    Ok(Asked { then: Some(Address::to("/page/agents")), ..changes.into() })
}

/// The dates of the member that the parameter `was` names.
fn period_in_hand(visit: &Visit<'_>) -> Result<Option<(Agent, Period)>> {
    let Some(member) = visit.params.parsed::<Agent>("was")? else { return Ok(None) };
    let found = kept(visit)?.members.into_iter().find(|(listed, _)| *listed == member);
    found.map(Some).ok_or_else(|| Error::not_found(format!("`{member}` is no longer in that group")))
}

pub(super) fn member_form(visit: &Visit<'_>) -> Result<Dialogue> {
    let model = visit.viewer.model();
    kept(visit)?;
    let member = period_in_hand(visit)?;
    let period = member.as_ref().map(|(_, period)| *period).unwrap_or_default();
    let params =
        visit.params.or_present([("from", words::day(model, period.from)), ("until", words::day(model, period.until))]);
    let fields = html! {
        @if member.is_none() { (Field::agent(&params, "member", "Who").hint("Email addresses, or another group").required()) }
        div.row {
            (Field::date(&params, "from", "From").hint("Optional"))
            (Field::date(&params, "until", "Until").hint(MAY_END))
        }
    };
    let (title, lead) = match &member {
        Some((member, _)) => ("Change dates", html! { "When " (words::agent(member)) " is in this group." }),
        None => ("Add members", html! { "They get whatever the group has, for as long as they are in it." }),
    };
    Ok(Dialogue::new(visit, title, lead, &["group", "was"], fields))
}

pub(super) fn read_member(visit: &Visit<'_>) -> Result<Asked> {
    let params = &visit.params;
    let model = visit.viewer.model();
    let (members, period) = match period_in_hand(visit)? {
        Some((member, period)) => (vec![member], period),
        None => (picker::read_several(&visit.viewer, params.required("member", "the person")?)?, Period::default()),
    };
    let mut changes: Vec<Change> = Vec::new();
    for member in members {
        let keys = Membership {
            from: dialogue::date(params, "from", period.from, model)?,
            until: dialogue::date(params, "until", period.until, model)?,
            ..Membership::new(params.get("group"), member.as_str())?
        };
        changes.push(keys.into());
    }
    Ok(changes.into())
}

pub(super) fn read_withdraw(visit: &Visit<'_>) -> Result<Asked> {
    Ok(vec![Change::remove_member(visit.params.get("group"), visit.params.get("member"))?].into())
}
