//! The role types, and what each allows.

use maud::html;

use crate::model::Result;
use crate::server::page::components::layout::{self, Page, Slice};
use crate::server::page::components::words;
use crate::server::page::forms::dialogue;
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::{Reply, Visit};

pub(crate) const PATH: &str = "/page/roles";

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    let model = visit.viewer.model();
    let edits = visit.viewer.writes_everything();
    let slice = Slice::of(&visit.params, "start")?;
    let mut rows = Vec::new();
    for role in slice.take(model.role_types()) {
        let name = role.name().as_str();
        let form = |what| dialogue::address(what).with("role", name);
        rows.push(vec![
            html! { strong { (name) } span.hint { (role.description()) } },
            words::permissions(model, &model.permissions_of(name)?),
            html! {
                @if edits {
                    div.buttons {
                        a href=(visit.returning(form("role-type"))) { "Edit" span.unseen { " " (name) } }
                        (visit.action(&form("delete-role-type"), html! { "Delete" span.unseen { " " (name) } }))
                    }
                }
            },
        ]);
    }
    let body = html! {
        h1 { "Roles" }
        p.lead { "A role is a named set of permissions. " @if !edits { "Administrators can edit them." } }
        @if edits { p { a.button href=(visit.returning(dialogue::address("role-type"))) { "New role" } } }
        @if rows.is_empty() { (layout::empty("There is no role yet.")) } @else { (layout::table("Roles", &["Role", "Allows", ""], &rows)) }
        (slice.links(&Address::to(PATH), model.role_types().len(), "roles"))
    };
    Ok(Page::new("Roles", body).into())
}
