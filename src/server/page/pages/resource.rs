//! A resource's page: who can see it, and the roles and restrictions that make it so.

use maud::{Markup, html};

use super::{browse, forms, shares, stages, tree};
use crate::Held;
use crate::model::{Assertion, Model, Restriction, RestrictionScope, Result, Scope, TypeName};

use crate::audit::viewer::{Audiences, OpenedResource};
use crate::server::page::components::layout::{self, Page, Slice};
use crate::server::page::components::{audience, pictures, words};
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::{Reply, Visit};
use crate::store::Search;

/// How many of the things in a collection its own page shows.
const CHILDREN: usize = 10;
const FIELD_VALUES: usize = 12;

pub(crate) fn role_description<'a>(model: &'a Model, name: &TypeName) -> &'a str {
    let role = model.role_types().iter().find(|role| role.name() == name).map(|role| role.description());
    role.or_else(|| model.id_of(name.as_str()).map(|id| model.permissions()[id].description())).unwrap_or_default()
}

fn holder(role: &Assertion) -> Markup {
    html! { (words::agent(&role.agent)) @if let Some(group) = &role.as_group { " as " (words::agent(group)) } }
}

fn role_name(model: &Model, role: &Assertion) -> Markup {
    html! { span title=(role_description(model, &role.role_type)) { (role.role_type.as_str()) } (words::despite(&role.despite)) }
}

fn own_roles(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    let viewer = &visit.viewer;
    let set = viewer.roles(resource)?;
    // The same role in both scopes, with the same dates, is one row.
    let twinned = |role: &Assertion, scope: Scope| {
        let twin = Assertion { scope, ..role.clone() };
        set.get(&twin) == Some(&twin)
    };
    let roles: Vec<_> =
        set.iter().filter(|role| role.scope == Scope::Resource || !twinned(role, Scope::Resource)).collect();
    let row = |role: &&Assertion| {
        let scope = match role.scope {
            Scope::Resource if twinned(role, Scope::Policy) => RestrictionScope::Both,
            Scope::Resource => RestrictionScope::Resource,
            Scope::Policy => RestrictionScope::Policy,
        };
        let revoke = forms::address(resource, "revoke")
            .with("type", &role.role_type)
            .with("agent", &role.agent)
            .with("as", role.as_group.as_ref().map_or("", |group| group.as_str()))
            .with("scope", scope);
        let label = html! { "Revoke" span.unseen { " " (role.role_type.as_str()) " from " (role.agent.as_str()) } };
        vec![
            holder(role),
            role_name(viewer.model(), role),
            html! { (words::capital(&words::restriction_scope(scope, &resource.this()))) },
            words::dates(viewer.model(), role.period(), viewer.now()),
            html! { @if forms::may_change(resource.rights, scope) { (visit.action(&revoke, label)) } },
        ]
    };
    let slice = Slice::of(&visit.params, "roles")?;
    let rows: Vec<_> = slice.take(&roles).iter().map(row).collect();
    Ok(html! {
        section {
            h2 { "Roles given here" }
            @if rows.is_empty() { (layout::empty("No role is given here.")) }
            @else { (layout::table("Roles given here", &["Who", "Role", "Applies to", "When", ""], &rows)) }
            (slice.links(&Address::resource(resource.id()), roles.len(), "roles given here"))
        }
    })
}

fn inherited_roles(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    let viewer = &visit.viewer;
    let all = viewer.assertions(resource.id(), true, None)?;
    let roles: Vec<_> = all.iter().filter(|held| held.resource != *resource.id()).collect();
    let chain = viewer.policy_chain(resource)?;
    let governs_itself = chain.get(1).is_some_and(|policy| policy.id == *resource.id() && policy.roles.is_some());
    let slice = Slice::of(&visit.params, "inherited")?;
    let row = |Held { item: role, resource: source }: &Held<Assertion>| {
        let dates = words::dates(viewer.model(), role.period(), viewer.now());
        Ok(vec![holder(role), role_name(viewer.model(), role), viewer.link(source)?, dates])
    };
    let rows: Vec<_> = slice.take(&roles).iter().copied().map(row).collect::<Result<_>>()?;
    Ok(html! {
        section {
            h2 { "Inherited roles" }
            @if !rows.is_empty() { (layout::table("Inherited roles", &["Who", "Role", "From", "When"], &rows)) }
            @else if viewer.stops_inheritance(resource)? { (layout::empty("This is set to inherit no roles.")) }
            @else if governs_itself { (layout::empty("This governs itself, so the roles on everything in it count here too.")) }
            @else { (layout::empty("No role is inherited.")) }
            (slice.links(&Address::resource(resource.id()), roles.len(), "inherited roles"))
        }
    })
}

fn restrictions(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    let viewer = &visit.viewer;
    let row = |Held { item, resource: source }: &Held<Restriction>| {
        let own = source == resource.id();
        let lift = forms::address(resource, "lift").with("name", &item.name);
        let label = html! { "Lift" span.unseen { " " (item.name.as_str()) } };
        Ok(vec![
            html! {
                strong { (words::capital(item.name.as_str())) }
                span.hint {
                    @if !own { "from " (viewer.link(source)?) }
                    @else if resource.is_policy { "on " (words::restriction_scope(item.scope, &resource.this())) }
                }
            },
            html! { (words::capital(&item.coverage())) },
            words::rule(item),
            words::dates(viewer.model(), item.period(), viewer.now()),
            html! { @if own && forms::may_restrict(resource, item.scope) { (visit.action(&lift, label)) } },
        ])
    };
    let all = viewer.shown_restrictions(resource)?;
    let slice = Slice::of(&visit.params, "restrictions")?;
    let rows: Vec<_> = slice.take(&all).iter().map(row).collect::<Result<_>>()?;
    Ok(html! {
        section {
            h2 { "Restrictions" }
            @if rows.is_empty() { (layout::empty("Nothing narrows what the roles allow.")) }
            @else { (layout::table("Restrictions", &["Name", "Covers", "Admits", "When", ""], &rows)) }
            (slice.links(&Address::resource(resource.id()), all.len(), "restrictions"))
        }
    })
}

fn own_access(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    let model = visit.viewer.model();
    let held = visit.viewer.own_permissions(resource, Scope::Resource)?;
    Ok(html! {
        section {
            h2 { "What you can do" }
            ul.reasons {
                @for permission in model.permissions().iter().filter(|known| held.iter().any(|name| name == known.name())) {
                    li.yes { (permission.description()) " " code { (permission.name()) } }
                }
            }
            p.quiet { "Only those who hold grant or audit on " (resource.this()) " see who else has access." }
        }
    })
}

fn contents(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    let viewer = &visit.viewer;
    let search = Search { under: Some(resource.id().clone()), limit: Some(CHILDREN), ..viewer.search_for("") };
    let found = viewer.search(&search, None)?;
    Ok(html! {
        @if found.total > 0 {
            section {
                div.heading {
                    h2 { "In " (resource.this()) }
                    a href=(Address::to("/").with("in", resource.id())) { "Browse all " (words::number(found.total)) }
                }
                (browse::list(viewer, &browse::known_hits(viewer, &found)?, None, false)?)
            }
        }
    })
}

fn description(resource: &OpenedResource) -> Markup {
    html! {
        @if !resource.description.fields.is_empty() {
            section {
                h2 { "Description" }
                dl.fields {
                    @for (field, values) in &resource.description.fields {
                        dt { (words::capital(&field.as_str().replace('_', " "))) }
                        dd {
                            (values.iter().take(FIELD_VALUES).map(String::as_str).collect::<Vec<_>>().join("; "))
                            @if values.len() > FIELD_VALUES { "; and " (values.len() - FIELD_VALUES) " more" }
                        }
                    }
                }
            }
        }
    }
}

fn actions(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    let about = |path| Address::to(path).with("id", resource.id());
    Ok(html! {
        div.actions {
            @for (at, (what, label)) in forms::offered(&visit.viewer, resource).into_iter().enumerate() {
                a.button.primary[at == 0] href=(forms::address(resource, what)) { (label) }
            }
            @if forms::may_grant_in_any_scope(resource.rights) && tree::has_modules(visit.viewer.model()) {
                a.button href=(about("/page/permissions")) { "Set permissions" }
            }
            a.button href=(about("/page/why")) { "Why?" }
            @if resource.rights.own.audits { a.button href=(about("/page/history")) { "History" } }
            @if resource.is_policy && resource.rights.beneath.audits {
                a.button href=(Address::to("/page/reports").with("under", resource.id())) { "Reports" }
            }
        }
    })
}

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    let viewer = &visit.viewer;
    let resource = viewer.open(visit.params.get("id"))?;
    let rights = resource.rights;
    let audiences = Audiences::new(viewer)?;
    let badge = audiences.badge(&resource)?;
    let beneath = if resource.is_policy { audiences.badge_beneath(&resource)? } else { None };
    let above = viewer.policies_above(&resource)?;
    let body = html! {
        nav.crumbs aria-label="Where this is" { a href="/" { "Browse" } @for policy in &above { (policy.link()) } }
        h1 { bdi { (resource.title()) } }
        p.meta {
            @if let Some(kind) = &resource.description.kind { span { (kind.as_str()) } }
            span { bdi { (resource.id().as_str()) } }
        }
        section.answer aria-labelledby="audience" {
            div.heading { h2 #audience { "Who can see this?" } (badge) }
            p.sentence { @if rights.own.oversees() { (audience::sentence(viewer.model(), &audiences, &resource)?) } @else { (audience::summary(viewer.model(), &audiences, &resource)?) } }
            @if let Some(beneath) = beneath.filter(|beneath| *beneath != badge) {
                p.quiet { "What is put in it starts as " (beneath) }
            }
            (actions(visit, &resource)?)
        }
        div.columns {
            div {
                (stages::sections(visit, &resource)?)
                @if rights.shows(Scope::Policy) { (own_roles(visit, &resource)?) }
                @else { (own_access(visit, &resource)?) }
                @if rights.own.oversees() { (shares::section(visit, &resource)?) (inherited_roles(visit, &resource)?) }
                @if rights.shows(Scope::Policy) { (restrictions(visit, &resource)?) }
                @if resource.is_policy { (contents(visit, &resource)?) }
            }
            div {
                @if rights.own.oversees() {
                    (pictures::chain(viewer, &resource)?)
                    (pictures::timeline(viewer, &audiences, &resource)?)
                }
                (description(&resource))
            }
        }
    };
    Ok(Page::new(resource.title(), body).into())
}
