//! Sharing with a person or a group, and changing or revoking that.

use std::collections::{BTreeMap, BTreeSet};

use maud::{Markup, html};

use super::dialogue::{self, Asked, Dialogue, MAY_END};
use super::offered;
use crate::audit::viewer::{GivenRole, KnownResource, OpenedResource, Viewer};
use crate::model::{
    Agent, Assertion, Change, Error, Grant, Patch, RestrictionChoice, RestrictionScope, Result, Revoke, RoleType,
    TypeName,
};
use crate::server::page::components::fields::{Field, checkbox, radio};
use crate::server::page::components::{picker, roles, words};
use crate::server::page::request::address::{Address, Params};
use crate::server::page::request::visit::Visit;

pub(crate) const WHO: &str = "Pick from the list, or type email addresses or the name of a group";

/// The address of a form about one of a resource's roles.
pub(crate) fn address(resource: &KnownResource, what: &str, given: &GivenRole) -> Address {
    let role = &given.role;
    let (type_key, scope_key) = if what == "revoke" { ("type", "scope") } else { ("was", "was_scope") };
    offered::address(resource, what)
        .with(type_key, &role.role_type)
        .with("agent", &role.agent)
        .with("as", role.as_group.as_ref().map_or("", Agent::as_str))
        .with(scope_key, given.scope)
}

pub(super) fn role_choices<'a>(params: &Params, roles: impl IntoIterator<Item = &'a RoleType>) -> Markup {
    html! {
        @for role in roles { (radio(params, "type", role.name().as_str(), role.name().as_str(), role.description())) }
    }
}

/// A box for each restriction that reaches a resource and has not ended.
pub(super) fn exemptions(viewer: &Viewer<'_>, resource: &KnownResource, params: &Params) -> Result<Markup> {
    let mut ends = BTreeMap::new();
    for held in viewer.shown_restrictions(resource)?.iter().filter(|held| !held.item.period().is_over(viewer.now())) {
        ends.insert(held.item.name.to_string(), held.item.until);
    }
    for name in params.all("despite") {
        ends.entry(name.to_owned()).or_default();
    }
    Ok(html! {
        @if !ends.is_empty() {
            fieldset {
                legend { "Exceptions" }
                @for (name, until) in &ends {
                    @let label = format!("Let them in despite {}", words::restriction(&name.parse()?));
                    @let until = until.map(|until| format!(" until {}", words::date(viewer.model(), until)));
                    (checkbox(params, "despite", name, &label, &format!("Otherwise it applies to them too{}", until.unwrap_or_default())))
                }
            }
        }
    })
}

pub(super) fn despite(params: &Params) -> Result<BTreeSet<RestrictionChoice>> {
    params.all("despite").map(|name| name.parse().map(RestrictionChoice::Named)).collect()
}

fn scope_choices(params: &Params, resource: &OpenedResource) -> Markup {
    let choices = html! {
        fieldset {
            legend { "Applies to" }
            @for scope in offered::scope_options(resource) {
                @let label = words::capital(&words::restriction_scope(scope, &resource.this()));
                (radio(params, "scope", scope.as_str(), &label, match scope {
                    RestrictionScope::Both => "",
                    RestrictionScope::Resource => "Not the things in it",
                    RestrictionScope::Policy => "Now and later, but not the resource itself",
                }))
            }
        }
    };
    html! {
        details.fold open[resource.is_collection() || params.given("from").is_some()] {
            summary { "How far it reaches, and when it starts" }
            (choices)
            (Field::date(params, "from", "From").hint("Optional. Otherwise it starts at once"))
        }
    }
}

fn terms(viewer: &Viewer<'_>, resource: &OpenedResource, params: &Params, held: Option<&TypeName>) -> Result<Markup> {
    let offered = offered::roles_to_give(viewer, resource)?;
    let unlisted = held.filter(|held| offered.iter().all(|role| role.name() != *held));
    Ok(html! {
        fieldset {
            legend { "Role" }
            @if let Some(name) = unlisted {
                (radio(params, "type", name.as_str(), name.as_str(), roles::description(viewer.model(), name)))
            }
            (role_choices(params, offered.iter().copied()))
        }
        (Field::date(params, "until", "Until").hint(MAY_END))
        (exemptions(viewer, resource, params)?)
        (scope_choices(params, resource))
    })
}

pub(super) fn form(visit: &Visit<'_>) -> Result<Dialogue> {
    let viewer = &visit.viewer;
    let resource = offered::open(visit)?;
    let usual_scope = offered::scope_options(&resource).first().map_or("", |scope| scope.as_str());
    let params = visit.params.or_present([("scope", usual_scope.to_owned())]);
    let fields = html! {
        (picker::field(viewer, &params, "agent", "Who")?.hint(WHO).required())
        (terms(viewer, &resource, &params, None)?)
    };
    Ok(Dialogue::new(visit, "Share", html! { "Give people or a group access, for good or for a time." }, &[], fields))
}

/// The grants that a form asks for. What it leaves empty, a role that is there already keeps.
pub(super) fn grants(visit: &Visit<'_>, id: &str, scope: RestrictionScope) -> Result<Vec<Change>> {
    let params = &visit.params;
    let role_type = params.required("type", "the role")?;
    let despite = Some(despite(params)?).filter(|despite| !despite.is_empty());
    let mut changes = Vec::new();
    for agent in picker::read_several(&visit.viewer, params.required("agent", "the person or group")?)? {
        let grant = Grant {
            from: Patch::or_keep(params.parsed("from")?),
            until: Patch::or_keep(params.parsed("until")?),
            despite: Patch::or_keep(despite.clone()),
            ..Grant::new(id, role_type, agent.as_str())?
        };
        changes.extend(scope.scopes().map(|scope| Change::from(grant.clone().in_scope(scope))));
    }
    Ok(changes)
}

pub(super) fn read(visit: &Visit<'_>) -> Result<Asked> {
    Ok(grants(visit, visit.params.get("id"), visit.params.parsed("scope")?.unwrap_or_default())?.into())
}

/// The role that a form to change one is about.
fn role_in_hand(visit: &Visit<'_>, resource: &KnownResource) -> Result<GivenRole> {
    let params = &visit.params;
    let wanted = (params.parsed("agent")?, params.parsed("was")?, params.parsed("as")?, params.parsed("was_scope")?);
    let is_wanted = |GivenRole { role, scope }: &GivenRole| {
        wanted == (Some(role.agent.clone()), Some(role.role_type.clone()), role.as_group.clone(), Some(*scope))
    };
    let found = visit.viewer.given_roles(resource)?.into_iter().find(is_wanted);
    found.ok_or_else(|| Error::not_found("that role is no longer given here"))
}

pub(super) fn change_form(visit: &Visit<'_>) -> Result<Dialogue> {
    let viewer = &visit.viewer;
    let resource = offered::open(visit)?;
    let GivenRole { role, scope } = role_in_hand(visit, &resource)?;
    let mut present = vec![
        ("type", role.role_type.to_string()),
        ("scope", scope.to_string()),
        ("from", words::day(viewer.model(), role.from)),
        ("until", words::day(viewer.model(), role.until)),
    ];
    present.extend(role.despite.names().into_iter().map(|name| ("despite", name.to_string())));
    let fields = terms(viewer, &resource, &visit.params.or_present(present), Some(&role.role_type))?;
    let lead = html! { "The access of " (words::agent(&role.agent)) ". Whatever you leave alone stays as it is." };
    Ok(Dialogue::new(visit, "Change access", lead, &["agent", "as", "was", "was_scope"], fields))
}

pub(super) fn read_change(visit: &Visit<'_>) -> Result<Asked> {
    let params = &visit.params;
    let model = visit.viewer.model();
    let resource = offered::open(visit)?;
    let old = role_in_hand(visit, &resource)?;
    let role_type = params.parsed("type")?.unwrap_or_else(|| old.role.role_type.clone());
    let new = GivenRole {
        role: Assertion { role_type, ..old.role.clone() },
        scope: params.parsed("scope")?.unwrap_or(old.scope),
    };
    let exact_date = |name, present: Option<_>| {
        Ok::<_, Error>(match dialogue::date(params, name, present, model)? {
            Patch::Keep => Patch::or_clear(present.map(Into::into)),
            changed => changed,
        })
    };
    let ticked = BTreeSet::from_iter(params.all("despite"));
    let passes_the_same = ticked == old.role.despite.names().into_iter().map(|name| name.as_str()).collect();

    let mut changes: Vec<Change> = Vec::new();
    for role in new.assertions() {
        let is_there = old.assertions().any(|held| held.key() == role.key());
        let grant = Grant {
            from: exact_date("from", role.from)?,
            until: exact_date("until", role.until)?,
            despite: if is_there && passes_the_same { Patch::Keep } else { Patch::Set(despite(params)?) },
            ..Grant::of_assertion(resource.id().clone(), &role)
        };
        changes.push(grant.into());
    }
    for role in old.assertions().filter(|held| new.assertions().all(|role| role.key() != held.key())) {
        changes.push(Revoke::of_assertion(resource.id().clone(), &role).into());
    }
    Ok(changes.into())
}

pub(super) fn read_revoke(visit: &Visit<'_>) -> Result<Asked> {
    let params = &visit.params;
    let role_type = params.required("type", "the role")?.parse()?;
    let agent = params.required("agent", "the person or group")?.parse()?;
    let role = Assertion::plain(role_type, agent, Default::default(), params.parsed("as")?);
    let given = GivenRole { role, scope: params.parsed("scope")?.unwrap_or_default() };
    Ok(given.removal(&params.get("id").parse()?).into())
}
