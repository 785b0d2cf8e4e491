//! The cells of a row about one role.

use maud::{Markup, html};

use super::words;
use crate::audit::viewer::{Obstacle, Viewer};
use crate::model::{Agent, Assertion, Model, RestrictionScope, Result, TypeName};

pub(crate) fn description<'a>(model: &'a Model, name: &TypeName) -> &'a str {
    let role = model.role_types().iter().find(|role| role.name() == name).map(|role| role.description());
    role.or_else(|| model.id_of(name.as_str()).map(|id| model.permissions()[id].description())).unwrap_or_default()
}

/// A person or a group at the start of a row, marked if the store keeps no such group.
pub(crate) fn agent(viewer: &Viewer<'_>, agent: &Agent) -> Result<Markup> {
    Ok(html! {
        (words::leading_agent(agent))
        @if viewer.is_unkept_group(agent)? {
            " " span.tag.warn { "unknown group" }
            span.hint {
                @if words::built_in_called(agent.as_str()).is_some() { "This is only a name. It lets in nobody that it seems to" }
                @else { "Only a sign-on or an application can put people in it" }
            }
        }
    })
}

pub(crate) fn holder(viewer: &Viewer<'_>, role: &Assertion) -> Result<Markup> {
    Ok(html! { (agent(viewer, &role.agent)?) @if let Some(group) = &role.as_group { " as " (words::agent(group)) } })
}

pub(crate) fn name(model: &Model, role: &Assertion) -> Markup {
    html! { span title=(description(model, &role.role_type)) { (role.role_type.as_str()) } (words::despite(&role.despite)) }
}

/// A link to a resource, with how far a role on it reaches.
pub(crate) fn place(link: &Markup, scope: RestrictionScope) -> Markup {
    html! {
        @if scope == RestrictionScope::Policy { "Everything in " } (link)
        @if scope == RestrictionScope::Both { " and everything in it" }
    }
}

/// "Blocked by the embargo until 1 June 2027".
pub(crate) fn obstacle(model: &Model, obstacle: &Obstacle) -> Markup {
    html! {
        @if obstacle.bars { "Barred by " } @else if obstacle.admits_some { "Limited by " } @else { "Blocked by " }
        (words::restriction(&obstacle.name))
        @if let Some(until) = obstacle.until { " until " (words::date(model, until)) }
    }
}
