//! Which forms are offered on a resource. This only spares people a refusal: the store judges every change.

use super::dialogue;
use crate::audit::viewer::{KnownResource, OpenedResource, Rights, Viewer};
use crate::model::{Error, Restrict, RestrictionScope, Result, RoleType, Scope};
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::Visit;

pub(crate) fn address(resource: &KnownResource, what: &str) -> Address {
    dialogue::address(what).with("id", resource.id())
}

pub(crate) fn may_change(rights: Rights, scope: RestrictionScope) -> bool {
    scope.scopes().all(|scope| rights.in_scope(scope).grants)
}

pub(crate) fn may_grant_in_any_scope(rights: Rights) -> bool {
    rights.own.grants || rights.beneath.grants
}

pub(crate) fn may_restrict(resource: &OpenedResource, scope: RestrictionScope) -> bool {
    let is_alone = scope == RestrictionScope::Both && !resource.governs;
    may_change(resource.rights, if is_alone { RestrictionScope::Resource } else { scope })
}

fn roles_within<'m>(viewer: &Viewer<'m>, held: &[String], within: bool) -> Result<Vec<&'m RoleType>> {
    let model = viewer.model();
    let mut roles = Vec::new();
    for role in model.role_types() {
        if model.permissions_of(role.name().as_str())?.iter().all(|conveyed| held.contains(conveyed)) == within {
            roles.push(role);
        }
    }
    Ok(roles)
}

/// The names of the permissions that the viewer holds in any scope in which they may grant.
pub(crate) fn grantable(viewer: &Viewer<'_>, resource: &KnownResource) -> Result<Vec<String>> {
    let mut held = Vec::new();
    for scope in Scope::BOTH.into_iter().filter(|scope| resource.rights.in_scope(*scope).grants) {
        held.extend(viewer.own_permissions(resource, scope)?);
    }
    Ok(held)
}

pub(crate) fn roles_to_give<'m>(viewer: &Viewer<'m>, resource: &KnownResource) -> Result<Vec<&'m RoleType>> {
    roles_within(viewer, &grantable(viewer, resource)?, true)
}

/// The role types that would give the viewer more than they have.
pub(crate) fn roles_to_ask_for<'m>(viewer: &Viewer<'m>, resource: &KnownResource) -> Result<Vec<&'m RoleType>> {
    roles_within(viewer, &viewer.own_permissions(resource, Scope::Resource)?, false)
}

/// The scopes in which the viewer may grant, the usual one first.
pub(crate) fn scope_options(resource: &OpenedResource) -> Vec<RestrictionScope> {
    use RestrictionScope::{Both, Policy, Resource};
    let all = if resource.is_policy { [Both, Resource, Policy] } else { [Resource, Both, Policy] };
    all.into_iter().filter(|scope| may_change(resource.rights, *scope)).collect()
}

/// Whether the viewer is offered the form `what`.
pub(crate) fn offers(viewer: &Viewer<'_>, resource: &OpenedResource, what: &str) -> Result<bool> {
    let model = viewer.model();
    let guards = model.guards();
    let rights = resource.rights;
    let restricts = may_restrict(resource, RestrictionScope::Both);
    let describes = || Ok::<_, Error>(rights.description && viewer.may(resource, guards.update.or(guards.grant))?);
    Ok(match what {
        "grant" | "change-role" => may_grant_in_any_scope(rights),
        "link" => may_change(rights, RestrictionScope::Both),
        "embargo" | "move" => restricts,
        "lock" => restricts && Restrict::lock(resource.id().as_str(), model).is_ok(),
        "visibility" => restricts && guards.content.is_some(),
        "create" => viewer.may(resource, guards.create)?,
        "rename" => describes()?,
        "delete" => viewer.may(resource, guards.delete)?,
        "deposit" => resource.holds_things() && guards.create.is_some() && may_change(rights, RestrictionScope::Both),
        "review" => resource.holds_things() && rights.own.audits && restricts && describes()?,
        "ask" => {
            let is_reader = viewer.person().is_some() && rights.description && !rights.own.grants;
            is_reader && !roles_to_ask_for(viewer, resource)?.is_empty()
        }
        _ => false,
    })
}

pub(crate) fn not_offered() -> Error {
    Error::refused("you may not make that change here")
}

/// The resource that a form is about, if that form is offered there.
pub(crate) fn open(visit: &Visit<'_>) -> Result<OpenedResource> {
    let resource = visit.viewer.open(visit.params.get("id"))?;
    if offers(&visit.viewer, &resource, visit.params.get("what"))? { Ok(resource) } else { Err(not_offered()) }
}

pub(crate) fn require_administrator(visit: &Visit<'_>) -> Result<()> {
    if visit.viewer.writes_everything() { Ok(()) } else { Err(Error::refused("that is for administrators")) }
}
