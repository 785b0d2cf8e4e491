//! Choosing people and groups, with Everyone and Anyone signed in at the top of the list.

use super::fields::Field;
use super::words::built_in_called;
use crate::audit::viewer::Viewer;
use crate::model::{Agent, Result};
use crate::server::page::request::address::Params;

const OFFERED: usize = 30;

/// A group that the viewer knows by exactly that name comes before a built-in one, which would be wider.
pub(crate) fn read(viewer: &Viewer<'_>, typed: &str) -> Result<Agent> {
    let agent = typed.parse()?;
    match built_in_called(typed) {
        Some(built_in) if !viewer.knows_agent(&agent)? => Ok(built_in.clone()),
        _ => Ok(agent),
    }
}

pub(crate) fn given(viewer: &Viewer<'_>, params: &Params, name: &str) -> Result<Option<Agent>> {
    params.given(name).map(|typed| read(viewer, typed)).transpose()
}

/// One name, or several people. A group's name may hold a comma, so groups are never split.
pub(crate) fn read_several(viewer: &Viewer<'_>, typed: &str) -> Result<Vec<Agent>> {
    let parts = typed.split([',', ';', ' ']).filter(|part| !part.is_empty());
    match parts.map(|part| part.parse().ok().filter(Agent::is_person)).collect::<Option<Vec<_>>>() {
        Some(people) if people.len() > 1 => Ok(people),
        _ => Ok(vec![read(viewer, typed)?]),
    }
}

/// What to type for an agent.
pub(crate) fn spelling(viewer: &Viewer<'_>, agent: &Agent) -> Result<String> {
    let label = if agent == Agent::public() { "Everyone" } else { "Anyone signed in" };
    let is_labelled = agent.is_built_in() && read(viewer, label)? == *agent;
    Ok(if is_labelled { label } else { agent.as_str() }.to_owned())
}

/// Whether part of a name was typed, or part of what a built-in group is called.
pub(crate) fn matches(agent: &Agent, lower_case: &str) -> bool {
    agent.as_str().to_lowercase().contains(lower_case)
        || agent == Agent::public() && "everyone the public".contains(lower_case)
        || agent == Agent::registered() && "anyone signed in".contains(lower_case)
}

/// The first names that the viewer knows of and that pass `wanted`.
pub(crate) fn offers(viewer: &Viewer<'_>, wanted: impl Fn(&Agent) -> bool) -> Result<Vec<String>> {
    viewer.known_agents(wanted, OFFERED)?.iter().map(|(agent, _)| spelling(viewer, agent)).collect()
}

/// A field whose list is there without the script too.
pub(crate) fn field<'a>(viewer: &Viewer<'_>, params: &'a Params, name: &'a str, label: &'a str) -> Result<Field<'a>> {
    Ok(Field::text(params, name, label).offering(offers(viewer, |_| true)?))
}
