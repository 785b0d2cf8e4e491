//! Adding, editing and deleting a role type.

use maud::{Markup, html};

use super::dialogue::{Asked, Dialogue};
use super::offered;
use crate::model::{Change, EVERYTHING, Error, Model, Result, TypeName};
use crate::server::page::components::fields::{Field, checkbox};
use crate::server::page::components::{roles, words};
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::Visit;

fn listed<'m>(model: &'m Model, name: &TypeName) -> Result<Vec<&'m str>> {
    model.listed_by(name).ok_or_else(|| Error::not_found(format!("there is no role `{name}`")))
}

/// Without `role`, it makes a new one.
pub(super) fn form(visit: &Visit<'_>) -> Result<Dialogue> {
    offered::require_administrator(visit)?;
    let model = visit.viewer.model();
    let name = visit.params.parsed::<TypeName>("role")?;
    let mut present = Vec::new();
    if let Some(name) = &name {
        present.extend(listed(model, name)?.into_iter().map(|permission| ("permission", permission.to_owned())));
        present.push(("description", roles::description(model, name).to_owned()));
    }
    let params = visit.params.or_present(present);
    let fields = html! {
        @if name.is_none() { (Field::text(&params, "new", "Name").hint("Such as Examiner").required()) }
        (Field::text(&params, "description", "Description").hint("Curators read this when they share something"))
        fieldset {
            legend { "What it allows" }
            @for permission in model.permissions() {
                (checkbox(&params, "permission", permission.name(), permission.name(), permission.description()))
            }
            (checkbox(&params, "permission", EVERYTHING, "Everything", "Also permissions that are added later"))
        }
    };
    let (title, lead) = match &name {
        Some(name) => {
            (format!("Edit the role {name}"), "The change applies at once to everyone who holds it, everywhere.")
        }
        None => ("New role".to_owned(), "Nobody holds it until it is given."),
    };
    Ok(Dialogue::new(visit, title, html! { (lead) }, &["role"], fields))
}

fn asked(model: Model, summary: Markup) -> Asked {
    Asked { summary: Some(summary), then: Some(Address::to("/page/roles")), ..vec![Change::model(model)].into() }
}

pub(super) fn read(visit: &Visit<'_>) -> Result<Asked> {
    offered::require_administrator(visit)?;
    let params = &visit.params;
    let model = visit.viewer.model();
    let existing = params.parsed::<TypeName>("role")?;
    let old = existing.as_ref().map(|name| listed(model, name)).transpose()?;
    let name = existing.map_or_else(|| params.required("new", "the name")?.parse(), Ok)?;
    if old.is_none() && model.listed_by(&name).is_some() {
        return Err(Error::invalid(format!("there is a role `{name}` already")));
    }
    let ticked = Vec::from_iter(params.all("permission"));
    let before = old.clone().unwrap_or_default();
    let (mut permissions, lost): (Vec<&str>, Vec<&str>) = before.iter().partition(|it| ticked.contains(it));
    let gained = Vec::from_iter(ticked.iter().copied().filter(|it| !before.contains(it)));
    permissions.extend(&gained);
    let owned = |names: &[&str]| Vec::from_iter(names.iter().map(|name| (*name).to_owned()));
    let changed = model.with_role_type(&name, params.get("description"), owned(&permissions))?;
    let summary = html! {
        @if old.is_some() { "Change" } @else { "Add" } " the role " strong { (name.as_str()) } "."
        @if !gained.is_empty() { " It comes to allow " (words::permissions(model, &owned(&gained))) "." }
        @if !lost.is_empty() { " It no longer allows " (words::permissions(model, &owned(&lost))) "." }
    };
    Ok(asked(changed, summary))
}

pub(super) fn read_delete(visit: &Visit<'_>) -> Result<Asked> {
    offered::require_administrator(visit)?;
    let name: TypeName = visit.params.required("role", "the role")?.parse()?;
    let changed = visit.viewer.model().without_role_type(&name)?;
    Ok(asked(changed, html! { "Delete the role " strong { (name.as_str()) } "." }))
}
