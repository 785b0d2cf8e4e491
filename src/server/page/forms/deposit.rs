//! Who may deposit in a collection, and what they then hold on their own work.

use maud::html;

use super::dialogue::{Asked, Dialogue};
use super::{offered, share};
use crate::audit::viewer::{KnownResource, Viewer};
use crate::model::{Assertion, Change, Grant, Model, Patch, Put, Result, Revoke, Scope, TypeName};
use crate::server::page::components::fields::{checkbox, radio};
use crate::server::page::components::{picker, roles, words};
use crate::server::page::request::address::FILLED;
use crate::server::page::request::visit::Visit;

const NO_ROLE: &str = "(none)";

/// The type that lets its holder add things, and least besides.
fn depositing_type(model: &Model) -> Result<&TypeName> {
    let create = model.guards().create.ok_or_else(offered::not_offered)?;
    let conveying = model.role_types().iter().map(|role| role.name()).filter(|name| model.type_conveys(name, create));
    let least = conveying.min_by_key(|name| model.ids().filter(|id| model.type_conveys(name, *id)).count());
    let is_modest = |name: &&TypeName| model.granting_types().all(|granting| granting != *name);
    Ok(least.filter(is_modest).unwrap_or(model.permissions()[create].as_type()))
}

/// The assertions that this form makes and revokes.
fn depositors(viewer: &Viewer<'_>, resource: &KnownResource) -> Result<Vec<Assertion>> {
    let roles = viewer.roles(resource)?.of_type(depositing_type(viewer.model())?).in_scope(Scope::Resource);
    Ok(roles.iter().filter(|role| role.as_group.is_none() && !role.period().is_over(viewer.now())).cloned().collect())
}

pub(super) fn form(visit: &Visit<'_>) -> Result<Dialogue> {
    let viewer = &visit.viewer;
    let model = viewer.model();
    let resource = offered::open(visit)?;
    let depositors = depositors(viewer, &resource)?;
    let (own, inherited) = viewer.creator_roles(&resource)?;
    let mut present = Vec::from_iter(depositors.iter().map(|role| ("keep", role.agent.to_string())));
    present.push(("type", own.as_ref().map_or(NO_ROLE, TypeName::as_str).to_owned()));
    let params = visit.params.or_present(present);
    let offered = offered::roles_to_give(viewer, &resource)?;
    let unlisted = own.filter(|own| offered.iter().all(|role| role.name() != own));
    let fields = html! {
        @if !depositors.is_empty() {
            fieldset {
                legend { "These may deposit" }
                @for role in &depositors {
                    (checkbox(&params, "keep", role.agent.as_str(), &picker::spelling(viewer, &role.agent)?, &words::period(model, role.period())))
                }
            }
        }
        (picker::field(viewer, &params, "agent", "Add depositors")?.hint(share::WHO))
        fieldset {
            legend { "What a depositor then holds on their own work" }
            @match &inherited {
                Some(role) => (radio(&params, "type", NO_ROLE, "As in the collection above", role.as_str())),
                None => (radio(&params, "type", NO_ROLE, "Nothing more", "Only what the collection gives them")),
            }
            @if let Some(name) = &unlisted { (radio(&params, "type", name.as_str(), name.as_str(), roles::description(model, name))) }
            (share::role_choices(&params, offered.iter().copied()))
        }
    };
    let lead = html! {
        "Depositors hold " (depositing_type(model)?.as_str()) " on " (resource.this()) " itself. "
        "Anyone whose other role lets them add things can deposit too."
    };
    Ok(Dialogue::new(visit, "Who may deposit", lead, &[], fields))
}

pub(super) fn read(visit: &Visit<'_>) -> Result<Asked> {
    let viewer = &visit.viewer;
    let params = &visit.params;
    let resource = offered::open(visit)?;
    let id = resource.id();
    let mut changes: Vec<Change> = Vec::new();
    for role in depositors(viewer, &resource)? {
        if params.has(FILLED) && params.all("keep").all(|kept| kept != role.agent.as_str()) {
            changes.push(Revoke::of_assertion(id.clone(), &role).into());
        }
    }
    if let Some(typed) = params.given("agent") {
        let role_type = depositing_type(viewer.model())?;
        for agent in picker::read_several(viewer, typed)? {
            changes.push(Grant::new(id.as_str(), role_type.as_str(), agent.as_str())?.into());
        }
    }
    let creator_role =
        if params.get("type") == NO_ROLE { Patch::Clear } else { Patch::or_keep(params.parsed("type")?) };
    changes.push(Put { creator_role, ..Put::of(id.clone()) }.into());
    Ok(changes.into())
}
