//! The permission tree: the modules and codes that one agent is given by name on a resource.

use maud::{Markup, html};

use super::dialogue::{self, Asked, Dialogue};
use super::offered;
use crate::audit::viewer::{OpenedResource, Viewer};
use crate::model::{
    Agent, Assertion, Change, Error, Grant, Instant, Model, Patch, Period, Permission, RestrictionScope, Result,
    Revoke, RoleSet, Scope,
};
use crate::server::page::components::fields::Field;
use crate::server::page::components::layout::{self, Page};
use crate::server::page::components::{picker, words};
use crate::server::page::request::address::FILLED;
use crate::server::page::request::visit::{Reply, Visit};

pub(crate) fn has_modules(model: &Model) -> bool {
    model.permissions().iter().any(|permission| permission.module.is_some())
}

struct Tree<'a> {
    viewer: &'a Viewer<'a>,
    resource: OpenedResource,
    agent: Agent,
    scope: RestrictionScope,
    roles: RoleSet,
}

fn open(visit: &Visit<'_>) -> Result<OpenedResource> {
    let resource = visit.viewer.open(visit.params.get("id"))?;
    if offered::may_grant_in_any_scope(resource.rights) {
        Ok(resource)
    } else {
        Err(Error::refused("you may not set permissions here"))
    }
}

impl<'a> Tree<'a> {
    fn asked(visit: &'a Visit<'a>) -> Result<Self> {
        let (viewer, resource, agent) =
            (&visit.viewer, open(visit)?, picker::read(&visit.viewer, visit.params.get("agent"))?);
        let roles = viewer.roles(&resource)?.for_agents(std::slice::from_ref(&agent));
        let options = offered::scope_options(&resource);
        let in_use = |scope: Scope| {
            roles.iter().any(|role| role.scope == scope && viewer.model().id_of(role.role_type.as_str()).is_some())
        };
        let used = options.iter().find(|scope| scope.scopes().all(in_use)).or(options.first());
        let scope = visit.params.parsed("scope")?.or(used.copied()).filter(|scope| options.contains(scope));
        let scope = scope.ok_or_else(|| Error::refused("you may not set permissions in that scope"))?;
        Ok(Self { viewer, resource, agent, scope, roles })
    }

    fn assertion(&self, permission: &Permission, scope: Scope) -> Assertion {
        let (role_type, agent) = (permission.as_type().clone(), self.agent.clone());
        Assertion::plain(role_type, agent, scope, None)
    }

    fn given_in(&self, permission: &Permission, scope: Scope) -> Option<&Assertion> {
        self.roles.get(&self.assertion(permission, scope)).filter(|role| !role.period().is_over(self.viewer.now()))
    }

    fn given(&self, permission: &Permission) -> bool {
        self.scope.scopes().all(|scope| self.given_in(permission, scope).is_some())
    }

    fn modules(&self) -> impl Iterator<Item = &'a Permission> {
        self.viewer.model().permissions().iter().filter(|permission| permission.module.is_none())
    }

    /// With `granular` off there are none, so that what is stored for them is left as it is.
    fn codes(&self, module: &Permission) -> Vec<&'a Permission> {
        let model = self.viewer.model();
        module.codes.iter().filter(|_| model.definition().granular).map(|id| &model.permissions()[*id]).collect()
    }

    fn changes(&self, ticked: &[&str]) -> Vec<Change> {
        let (id, mut changes) = (self.resource.id(), Vec::new());
        let mut set = |permission: &Permission, wanted: bool, part_of: Option<&Permission>| {
            for scope in self.scope.scopes().filter(|_| wanted != self.given(permission)) {
                let role = self.assertion(permission, scope);
                if !wanted {
                    changes.push(Revoke::of_assertion(id.clone(), &role).into());
                } else if self.given_in(permission, scope).is_none() {
                    // What is left of a module ends when the module would have, so a lease stays a lease.
                    let period = part_of.and_then(|module| self.given_in(module, scope)).map(Assertion::period);
                    let Period { from, until } = period.unwrap_or_default();
                    let exactly = |at: Option<Instant>| at.map_or(Patch::Clear, |at| Patch::Set(at.into()));
                    let grant = Grant::of_assertion(id.clone(), &role);
                    changes.push(Grant { from: exactly(from), until: exactly(until), ..grant }.into());
                }
            }
        };
        for module in self.modules() {
            let whole = ticked.contains(&module.name());
            set(module, whole, None);
            // Under a module that stays, its codes are as they were. One that is newly given takes their place.
            for code in self.codes(module).into_iter().filter(|_| !whole || !self.given(module)) {
                set(code, !whole && ticked.contains(&code.name()), Some(module));
            }
        }
        changes
    }

    /// `sent` has the boxes that were ticked, for a form that is shown again.
    fn render(&self, sent: Option<&[&str]>) -> Result<Markup> {
        let (viewer, model) = (self.viewer, self.viewer.model());
        let grantable = offered::grantable(viewer, &self.resource)?;
        let scope = self.scope.scopes().next().unwrap_or_default();
        let held = viewer.permissions_of(&self.agent, &self.resource, scope)?;
        let holds = |permission: &Permission| held.iter().any(|name| name == permission.name());
        let row = |permission: &Permission, ticked: bool| {
            let name = permission.name();
            let dated = self.scope.scopes().find_map(|scope| self.given_in(permission, scope));
            html! {
                label.choice {
                    input type="checkbox" name="permission" value=(name) checked[sent.map_or(ticked, |sent| sent.contains(&name))]
                        disabled[!ticked && !grantable.iter().any(|own| own == name)];
                    span {
                        code { (name.split_once(':').map_or(name, |(_, code)| code)) } " " (permission.description())
                        @if !ticked && dated.is_some() { " " span.tag { "in one scope only" } }
                        @else if !ticked && holds(permission) { " " span.tag { "held through a role or group" } }
                        @if let Some(role) = dated { span.hint { (words::period(model, role.period())) } }
                    }
                }
            }
        };
        Ok(html! {
            ul.tree {
                @for module in self.modules() {
                    @let (whole, codes) = (self.given(module), {
                        let mut codes = self.codes(module);
                        let ticked = |code| self.given(module) || self.given(code);
                        codes.sort_by_key(|code| (!ticked(code), !ticked(code) && !holds(code), code.name().to_lowercase()));
                        codes
                    });
                    li data-module=(module.name()) {
                        (row(module, whole))
                        @if !codes.is_empty() {
                            details open[whole || codes.iter().any(|code| self.given(code) || holds(code))] {
                                summary { span.unseen { "The permissions in " (module.name()) } }
                                ul { @for code in &codes { li { (row(code, whole || self.given(code))) } } }
                            }
                        }
                    }
                }
            }
        })
    }
}

pub(super) fn form(visit: &Visit<'_>) -> Result<Dialogue> {
    let tree = Tree::asked(visit)?;
    let sent = Vec::from_iter(visit.params.all("permission"));
    let fields = tree.render(visit.params.has(FILLED).then_some(&sent))?;
    let lead = html! { "Of " (words::agent(&tree.agent)) " on " (words::restriction_scope(tree.scope, &tree.resource.this())) "." };
    Ok(Dialogue::new(visit, "Set permissions", lead, &["agent", "scope"], fields))
}

/// The grants and revocations that make the store agree with the boxes that were ticked.
pub(super) fn read(visit: &Visit<'_>) -> Result<Asked> {
    Ok(Tree::asked(visit)?.changes(&Vec::from_iter(visit.params.all("permission"))).into())
}

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    let (resource, params) = (open(visit)?, &visit.params);
    let tree = params.given("agent").map(|_| Tree::asked(visit)).transpose()?;
    let body = html! {
        p.crumbs { (resource.link()) }
        h1 { "Set permissions" }
        form action="/page/permissions" {
            (layout::hidden("id", resource.id()))
            div.row.inline {
                (Field::agent(params, "agent", "Person or group").required())
                @if let Some(tree) = &tree {
                    div.field {
                        label for="scope" { "Applies to" }
                        select #scope name="scope" {
                            @for scope in offered::scope_options(&resource) {
                                option value=(scope.as_str()) selected[scope == tree.scope] {
                                    (words::capital(&words::restriction_scope(scope, &resource.this())))
                                }
                            }
                        }
                    }
                }
                button { "Show permissions" }
            }
        }
        @if let Some(tree) = &tree {
            form.card method="post" action="/page/preview" {
                h2 { "Permissions of " (words::agent(&tree.agent)) " on " (words::restriction_scope(tree.scope, &resource.this())) }
                (visit.form_fields(&offered::address(&resource, "permissions").with("agent", &tree.agent).with("scope", tree.scope).with(FILLED, "yes")))
                (tree.render(None)?)
                (dialogue::ending(visit, true))
            }
        }
    };
    Ok(Page::new(format!("Set permissions: {}", resource.title()), body).into())
}
