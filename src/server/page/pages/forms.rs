//! The forms that change a resource's access, each offering only what the viewer may do.

use maud::{Markup, html};

use crate::audit::viewer::{OpenedResource, Rights, Viewer};
use crate::model::{Error, Model, Restrict, RestrictionScope, Result, Scope, Visibility};
use crate::server::page::components::layout::{self, Field, Page, choice};
use crate::server::page::components::words;
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::{Reply, Visit};

const LEASE: &str = "Give a role that ends by itself on a date.";

pub(crate) fn address(resource: &OpenedResource, what: &str) -> Address {
    Address::to("/page/change").with("id", resource.id()).with("what", what)
}

pub(crate) fn scopes(scope: RestrictionScope) -> impl Iterator<Item = Scope> {
    Scope::BOTH.into_iter().filter(move |one| scope.includes(*one))
}

pub(crate) fn may_change(rights: Rights, scope: RestrictionScope) -> bool {
    scopes(scope).all(|scope| rights.in_scope(scope).grants)
}

pub(crate) fn may_grant_in_any_scope(rights: Rights) -> bool {
    rights.own.grants || rights.beneath.grants
}

pub(crate) fn may_restrict(resource: &OpenedResource, scope: RestrictionScope) -> bool {
    let alone = scope == RestrictionScope::Both && !resource.governs;
    may_change(resource.rights, if alone { RestrictionScope::Resource } else { scope })
}

/// The forms that the viewer may use on a resource, with their names.
pub(crate) fn offered(viewer: &Viewer<'_>, resource: &OpenedResource) -> Vec<(&'static str, &'static str)> {
    let grants = may_grant_in_any_scope(resource.rights);
    let restricts = may_restrict(resource, RestrictionScope::Both);
    let all = [
        ("grant", "Give access", grants),
        ("lease", "Lease", grants),
        ("embargo", "Embargo", restricts),
        ("lock", "Lock", restricts && Restrict::lock(resource.id().as_str(), viewer.model()).is_ok()),
        ("visibility", "Set visibility", restricts && viewer.model().guards().content.is_some()),
    ];
    all.into_iter().filter(|(.., may)| *may).map(|(what, label, _)| (what, label)).collect()
}

/// The names of the permissions that the viewer holds in any scope in which they may grant.
pub(crate) fn grantable(viewer: &Viewer<'_>, resource: &OpenedResource) -> Result<Vec<String>> {
    let mut held = Vec::new();
    for scope in scopes(RestrictionScope::Both).filter(|scope| resource.rights.in_scope(*scope).grants) {
        held.extend(viewer.own_permissions(resource, scope)?);
    }
    Ok(held)
}

/// The scopes in which the viewer may grant, the usual one first.
pub(crate) fn scope_options(resource: &OpenedResource) -> Vec<RestrictionScope> {
    use RestrictionScope::{Both, Policy, Resource};
    let all = if resource.is_policy { [Both, Resource, Policy] } else { [Resource, Both, Policy] };
    all.into_iter().filter(|scope| may_change(resource.rights, *scope)).collect()
}

fn scope_choices(visit: &Visit<'_>, resource: &OpenedResource) -> Markup {
    let options = scope_options(resource);
    let chosen = visit.params.parsed("scope").ok().flatten().or(options.first().copied());
    let choices = html! {
        fieldset {
            legend { "Applies to" }
            @for scope in &options {
                @let label = words::capital(&words::restriction_scope(*scope, &resource.this()));
                (choice("radio", "scope", scope.as_str(), chosen == Some(*scope), &label, match scope {
                    RestrictionScope::Both => "",
                    RestrictionScope::Resource => "Not the things in it",
                    RestrictionScope::Policy => "Now and later, but not the resource itself",
                }))
            }
        }
    };
    html! {
        @if resource.is_policy { (choices) }
        @else { details.fold { summary { "Also cover things that are put in it later" } (choices) } }
    }
}

fn role(visit: &Visit<'_>, resource: &OpenedResource, lease: bool) -> Result<Markup> {
    let (model, params, held) = (visit.viewer.model(), &visit.params, grantable(&visit.viewer, resource)?);
    let until = Field::date(params, "until", "Until");
    Ok(html! {
        (Field::agent(params, "agent", "Who").hint("An email address, a group, or public for everyone").required())
        fieldset {
            legend { "Role" }
            @for role in model.role_types() {
                @let name = role.name().as_str();
                @if model.permissions_of(name)?.iter().all(|conveyed| held.contains(conveyed)) {
                    (choice("radio", "type", name, params.get("type") == name, name, role.description()))
                }
            }
        }
        (scope_choices(visit, resource))
        div.row {
            (Field::date(params, "from", "From").hint("Optional"))
            @if lease { (until.hint("It ends as this day begins").required()) }
            @else { (until.hint("Optional. It ends as this day begins")) }
        }
    })
}

fn embargo(visit: &Visit<'_>) -> Markup {
    let (params, files) = (&visit.params, visit.params.get("covers") == "files");
    html! {
        (Field::date(params, "until", "Until").hint("It lifts by itself as this day begins").required())
        fieldset {
            legend { "What is closed" }
            (choice("radio", "covers", "all", !files, "Everything", "It cannot be seen or found in a search"))
            @if visit.viewer.model().guards().content.is_some() {
                (choice("radio", "covers", "files", files, "Only the files", "The description stays as visible as it is"))
            }
        }
        (Field::agent(params, "agent", "Also admit").hint("Optional: one person or group, who still needs a role"))
    }
}

fn level_hint(level: Visibility, model: &Model) -> Option<&'static str> {
    Some(match level {
        Visibility::Public => "The roles alone decide",
        Visibility::Organisation => "Files are for the whole organisation",
        Visibility::Institute => "Files are for one institute and its units",
        Visibility::Internal => "Files are for those who manage it",
        Visibility::Privileged if model.definition().visibility.privileged.is_empty() => return None,
        Visibility::Privileged => "Files are for those who manage it, and for privileged viewers",
        Visibility::Private => "The description too is only for those who manage it",
    })
}

fn visibility(visit: &Visit<'_>) -> Markup {
    let params = &visit.params;
    html! {
        fieldset {
            legend { "Level" }
            @for (level, name) in Visibility::ALL {
                @if let Some(hint) = level_hint(level, visit.viewer.model()) {
                    (choice("radio", "level", name, params.get("level") == name, &words::capital(name), hint))
                }
            }
        }
        (Field::agent(params, "agent", "Unit").hint("For organisation or institute: the group that is admitted"))
    }
}

/// The reason, and the button that leads to the preview.
pub(crate) fn ending(visit: &Visit<'_>, back: &Address) -> Markup {
    html! {
        (Field::text(&visit.params, "reason", "Reason").hint("Optional, and kept in the history"))
        div.actions { button.primary { "Preview" } a.button href=(back) { "Cancel" } }
    }
}

/// `None` where the request names no form.
pub(crate) fn form(visit: &Visit<'_>, error: Option<&Error>) -> Result<Option<Page>> {
    let (resource, what) = (visit.viewer.open(visit.params.get("id"))?, visit.params.get("what"));
    let Some((_, title)) = offered(&visit.viewer, &resource).into_iter().find(|(name, _)| *name == what) else {
        return Ok(None);
    };
    let (lead, fields) = match what {
        "grant" => ("Give a person or a group a role.", role(visit, &resource, false)?),
        "lease" => (LEASE, role(visit, &resource, true)?),
        "embargo" => ("Close it, and everything in it, to all but its curators until a date.", embargo(visit)),
        "lock" => (
            "Let nobody add to, update, replace or rearrange it, or anything in it, until the lock is lifted.",
            html! {},
        ),
        _ => ("Narrow who may use it and everything in it. A level never gives access by itself.", visibility(visit)),
    };
    let body = html! {
        div.narrow {
            p.crumbs { (resource.link()) }
            h1 { (title) }
            p.lead { (lead) }
            @if let Some(error) = error { (layout::problems(error)) }
            form.card method="post" action="/page/preview" {
                (visit.form_fields(&address(&resource, what)))
                (fields)
                (ending(visit, &Address::resource(resource.id())))
            }
        }
    };
    Ok(Some(Page::new(format!("{title}: {}", resource.title()), body).showing(error)))
}

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    Ok(form(visit, None)?.ok_or_else(|| Error::refused("you may not make that change here"))?.into())
}
