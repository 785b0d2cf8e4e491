//! The tables of a resource's page: who has access, and what limits it.

use maud::{Markup, html};

use crate::Held;
use crate::audit::viewer::{GivenRole, OpenedResource};
use crate::model::{Agent, Assertion, Restriction, RestrictionScope, Result};
use crate::server::page::components::layout::{self, Slice};
use crate::server::page::components::{roles, words};
use crate::server::page::forms::{offered, share};
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::Visit;

/// The role, what blocks it, and the way past that.
fn role_cell(visit: &Visit<'_>, resource: &OpenedResource, given: &GivenRole) -> Result<Markup> {
    let model = visit.viewer.model();
    let role = &given.role;
    let may_exempt = offered::may_change(resource.rights, given.scope) && role.agent != *Agent::public();
    let passing = Vec::from_iter(role.despite.names());
    Ok(html! {
        (roles::name(model, role))
        @for obstacle in visit.viewer.obstacles(resource, role)? {
            span.hint.warn { (roles::obstacle(model, &obstacle)) }
            @if may_exempt && !obstacle.bars {
                @let names = passing.iter().copied().chain([&obstacle.name]);
                @let form = names.fold(share::address(resource, "change-role", given), |form, name| form.with("despite", name));
                (visit.action(&form, html! { "Make an exception" span.unseen { " for " (role.agent.as_str()) } }))
            }
        }
    })
}

pub(super) fn own_roles(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    let viewer = &visit.viewer;
    let row = |given: &GivenRole| {
        let role = &given.role;
        let which = |joint| html! { span.unseen { " " (role.role_type.as_str()) (joint) (role.agent.as_str()) } };
        Ok(vec![
            roles::holder(viewer, role)?,
            html! {
                (role_cell(visit, resource, given)?)
                @if resource.holds_things() || given.scope == RestrictionScope::Policy {
                    span.hint {
                        "On " (words::restriction_scope(given.scope, &resource.this()))
                        @if given.scope == RestrictionScope::Resource { " only" }
                    }
                }
            },
            words::dates(viewer.model(), role.period(), viewer.now()),
            html! {
                @if offered::may_change(resource.rights, given.scope) {
                    div.buttons {
                        a href=(share::address(resource, "change-role", given)) { "Change" (which(" for ")) }
                        (visit.action(&share::address(resource, "revoke", given), html! { "Revoke" (which(" from ")) }))
                    }
                }
            },
        ])
    };
    let mut all = viewer.given_roles(resource)?;
    all.sort_by_cached_key(|given| (!given.role.agent.is_built_in(), given.role.agent.is_person()));
    let slice = Slice::of(&visit.params, "roles")?;
    let rows: Vec<_> = slice.take(&all).iter().map(row).collect::<Result<_>>()?;
    Ok(html! {
        section {
            h2 { "Shared with" }
            @if rows.is_empty() { (layout::empty("Nobody has been given access here.")) }
            @else { (layout::table("Shared with", &["Who", "Role", "When", ""], &rows)) }
            (slice.links(&Address::resource(resource.id()), all.len(), "those it is shared with"))
            @if let (Some(role), _) = viewer.creator_roles(resource)? {
                p.hint { "Whoever deposits here holds " strong { (role.as_str()) } " on their own work." }
            }
        }
    })
}

pub(super) fn inherited_roles(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    const TITLE: &str = "Access from the collections above";
    let viewer = &visit.viewer;
    let model = viewer.model();
    let all = viewer.assertions(resource.id(), true, None)?;
    let inherited = Vec::from_iter(all.iter().filter(|held| held.resource != *resource.id()));
    let chain = viewer.policy_chain(resource)?;
    let governs_itself = chain.get(1).is_some_and(|policy| policy.id == *resource.id() && policy.roles.is_some());
    let slice = Slice::of(&visit.params, "inherited")?;
    let row = |Held { item: role, resource: source }: &Held<Assertion>| {
        let here = Assertion { scope: Default::default(), ..role.clone() };
        Ok(vec![
            roles::holder(viewer, role)?,
            html! {
                (roles::name(model, role))
                @for obstacle in viewer.obstacles(resource, &here)? { span.hint.warn { (roles::obstacle(model, &obstacle)) } }
            },
            viewer.link(source)?,
            words::dates(model, role.period(), viewer.now()),
        ])
    };
    let rows: Vec<_> = slice.take(&inherited).iter().copied().map(row).collect::<Result<_>>()?;
    Ok(html! {
        @if chain.len() > 1 {
            section {
                h2 { (TITLE) }
                @if !rows.is_empty() { (layout::table(TITLE, &["Who", "Role", "From", "When"], &rows)) }
                @else if viewer.stops_inheritance(resource)? { (layout::empty("This is set to take no access from above.")) }
                @else if governs_itself { (layout::empty("This is at the top, and the roles on everything in it count here too.")) }
                @else { (layout::empty("They give none.")) }
                (slice.links(&Address::resource(resource.id()), inherited.len(), "access from above"))
            }
        }
    })
}

pub(super) fn restrictions(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    const TITLE: &str = "Embargoes and other limits";
    let viewer = &visit.viewer;
    let row = |Held { item, resource: source }: &Held<Restriction>| {
        let is_own = source == resource.id();
        let form = |what| offered::address(resource, what).with("name", &item.name);
        let which = html! { span.unseen { " " (item.name.as_str()) } };
        let is_editable = item.until.is_some() && item.object_policy.is_none() && item.roles.is_empty();
        Ok(vec![
            html! {
                strong { (words::capital(item.name.as_str())) }
                span.hint {
                    @if !is_own { "From " (viewer.link(source)?) }
                    @else if resource.is_policy { "On " (words::restriction_scope(item.scope, &resource.this())) }
                }
            },
            html! { (words::capital(&item.coverage())) span.hint { "Admits " (words::rule(item)) } },
            words::dates(viewer.model(), item.period(), viewer.now()),
            html! {
                @if is_own && offered::may_restrict(resource, item.scope) {
                    div.buttons {
                        @if is_editable { a href=(form("embargo")) { "Change" (which) } }
                        (visit.action(&form("lift"), html! { "Lift" (which) }))
                    }
                }
            },
        ])
    };
    let all = viewer.shown_restrictions(resource)?;
    let slice = Slice::of(&visit.params, "restrictions")?;
    let rows: Vec<_> = slice.take(&all).iter().map(row).collect::<Result<_>>()?;
    Ok(html! {
        @if !all.is_empty() {
            section {
                h2 { (TITLE) }
                (layout::table(TITLE, &["Limit", "Closes", "When", ""], &rows))
                (slice.links(&Address::resource(resource.id()), all.len(), "limits"))
            }
        }
    })
}
