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

/// The first `limit` agents that the viewer knows of, and in whose name, or what they are called, is `typed`.
pub(crate) fn matching(viewer: &Viewer<'_>, typed: &str, limit: usize) -> Result<Vec<Agent>> {
    let typed = typed.to_lowercase();
    let matches = |name: &str| match name {
        _ if typed.is_empty() => true,
        "public" => "everyone the public".contains(&typed),
        "registered" => "anyone signed in registered".contains(&typed),
        _ => name.to_lowercase().contains(&typed),
    };
    viewer.known_agents(matches, limit)
}

fn spellings(viewer: &Viewer<'_>, agents: &[Agent]) -> Result<Vec<String>> {
    agents.iter().map(|agent| spelling(viewer, agent)).collect()
}

/// What the script offers for part of a name.
pub(crate) fn completions(viewer: &Viewer<'_>, typed: &str) -> Result<Vec<String>> {
    spellings(viewer, &matching(viewer, typed, OFFERED)?)
}

/// A field whose list has the groups without the script too.
pub(crate) fn field<'a>(viewer: &Viewer<'_>, params: &'a Params, name: &'a str, label: &'a str) -> Result<Field<'a>> {
    Ok(Field::text(params, name, label).offering(spellings(viewer, &viewer.known_groups(OFFERED)?)?))
}
