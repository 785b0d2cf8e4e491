//! A group's members, pasted as a list.

use std::collections::BTreeMap;

use maud::html;

use super::dialogue::{Asked, Dialogue};
use super::groups;
use crate::audit::viewer::KnownGroup;
use crate::model::{Agent, Change, Error, Instant, MemberSpec, Membership, Model, Patch, Period, Result, When};
use crate::server::page::components::fields::{Field, radio};
use crate::server::page::components::words;
use crate::server::page::request::visit::Visit;

const SEPARATORS: [char; 3] = [',', ';', '\t'];

/// The day alone, unless that would be another instant.
fn written(model: &Model, at: Instant) -> String {
    let day = words::day(model, Some(at));
    if day.parse::<When>().is_ok_and(|when| model.instant(when) == at) { day } else { at.to_string() }
}

fn line(model: &Model, member: &Agent, Period { from, until }: Period) -> String {
    let from = from.map(|from| format!(", from {}", written(model, from)));
    let until = until.map(|until| format!(", {}", written(model, until)));
    format!("{member}{}{}", from.unwrap_or_default(), until.unwrap_or_default())
}

pub(super) fn form(visit: &Visit<'_>) -> Result<Dialogue> {
    let model = visit.viewer.model();
    let group = groups::kept(visit)?;
    let lines = Vec::from_iter(group.members.iter().map(|(member, period)| line(model, member, *period)));
    let params = visit.params.or_present([("members", lines.join("\n")), ("others", "remove".to_owned())]);
    let hint =
        "One email address on a line, and after a comma or a tab perhaps the day on which they leave, as 2027-07-01";
    let fields = html! {
        (Field::lines(&params, "members", "Members", 12).hint(hint).required())
        (Field::date(&params, "until", "Until").hint("Optional. The end for every line that has none"))
        fieldset {
            legend { "Members who are not on this list" }
            (radio(&params, "others", "remove", "Remove them", ""))
            (radio(&params, "others", "keep", "Keep them", ""))
        }
    };
    let lead =
        html! { "Paste a class list, or columns from a spreadsheet. Names beside the addresses are passed over." };
    Ok(Dialogue::new(visit, "Paste a roster", lead, &["group"], fields))
}

fn looks_like_date(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_ascii_digit()) && cell.contains(['-', '/', '.']) && !cell.contains('@')
}

fn looks_like_year(cell: &str) -> bool {
    cell.parse::<u16>().is_ok_and(|year| (2000..2200).contains(&year))
}

/// Takes the dates off the end of a line, so that a group's name may hold a comma.
fn without_dates(mut line: &str) -> Result<(&str, Option<When>, Option<When>)> {
    let mut from = None;
    let mut until = None;
    while let Some((rest, last)) = line.rsplit_once(SEPARATORS) {
        let last = last.trim();
        let is_date = looks_like_date(last);
        if let Some(date) = last.strip_prefix("from ") {
            from = Some(date.parse()?);
        } else if is_date && until.is_none() {
            until = Some(last.parse()?);
        } else if is_date {
            from = Some(last.parse()?);
        } else if !last.is_empty() {
            break;
        }
        line = rest;
    }
    Ok((line, from, until))
}

fn members_in(visit: &Visit<'_>, group: &KnownGroup, line: &str) -> Result<Vec<MemberSpec>> {
    let (names, from, until) = without_dates(line)?;
    let whole: Agent = names.parse()?;
    let is_member = group.members.binary_search_by(|(member, _)| member.cmp(&whole)).is_ok();
    let cells = Vec::from_iter(names.split([',', ';', '\t', ' ', '<', '>', '"']).filter(|cell| !cell.is_empty()));
    let mut agents = Vec::from_iter(cells.iter().filter_map(|cell| cell.parse().ok().filter(Agent::is_person)));
    if is_member || agents.is_empty() && visit.viewer.knows_agent(&whole)? {
        agents = vec![whole];
    } else if agents.is_empty() {
        return Err(Error::invalid(format!("`{line}` has no email address, and is no known group")));
    } else if cells.iter().any(|cell| looks_like_date(cell) || looks_like_year(cell)) {
        // Passing over it would make a member for good.
        return Err(Error::invalid(format!("`{line}` has a date that is not at its end, after a comma or a tab")));
    }
    Ok(agents.into_iter().map(|member| MemberSpec { member, from, until }).collect())
}

pub(super) fn read(visit: &Visit<'_>) -> Result<Asked> {
    let params = &visit.params;
    let group = groups::kept(visit)?;
    params.required("members", "the list of members")?;
    let usual_end = params.parsed("until")?;
    let mut members = BTreeMap::new();
    for line in params.lines("members") {
        for spec in members_in(visit, &group, line)? {
            members.insert(spec.member.clone(), MemberSpec { until: spec.until.or(usual_end), ..spec });
        }
    }
    if params.get("others") == "remove" {
        return Ok(vec![Change::set_members(group.name.as_str(), members.into_values())?].into());
    }
    let add = |spec: MemberSpec| {
        let keys = Membership::of(group.name.clone(), spec.member);
        Change::from(Membership { from: Patch::or_keep(spec.from), until: Patch::or_keep(spec.until), ..keys })
    };
    Ok(Vec::from_iter(members.into_values().map(add)).into())
}
