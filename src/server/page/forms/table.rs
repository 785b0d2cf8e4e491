//! Every form, by the `what` that names it.

use super::dialogue::{Asked, Dialogue};
use super::{
    bulk, deposit, groups, links, people, requests, resources, restrictions, review, role_types, roster, share, stages,
    tree,
};
use crate::model::{Error, Result};
use crate::server::page::request::visit::Visit;
use crate::server::page::state::batch::Batch;

type Show = fn(&Visit<'_>) -> Result<Dialogue>;
type Read = fn(&Visit<'_>) -> Result<Asked>;

pub(crate) struct Form {
    /// `None` for a button that leads straight to the preview.
    pub show: Option<Show>,
    pub read: Read,
}

fn form(show: Show, read: Read) -> Form {
    Form { show: Some(show), read }
}

fn button(read: Read) -> Form {
    Form { show: None, read }
}

fn undo(visit: &Visit<'_>) -> Result<Asked> {
    Ok(Batch::Undo(visit.params.number("undo")?.unwrap_or(0)).into())
}

pub(crate) fn named(what: &str) -> Result<Form> {
    Ok(match what {
        "grant" => form(share::form, share::read),
        "change-role" => form(share::change_form, share::read_change),
        "revoke" => button(share::read_revoke),
        "permissions" => form(tree::form, tree::read),
        "link" => form(links::form, links::read),
        "unlink" => button(links::read_revoke),
        "ask" => form(requests::ask_form, requests::read_ask),
        "approve" => form(requests::approve_form, requests::read_approve),
        "deny" => form(requests::deny_form, requests::read_deny),
        "take-back" => button(requests::read_withdraw),
        "embargo" => form(restrictions::embargo_form, restrictions::read_embargo),
        "lock" => form(restrictions::lock_form, restrictions::read_lock),
        "visibility" => form(restrictions::visibility_form, restrictions::read_visibility),
        "lift" => button(restrictions::read_lift),
        "create" => form(resources::create_form, resources::read_create),
        "rename" => form(resources::rename_form, resources::read_rename),
        "move" => form(resources::move_form, resources::read_move),
        "delete" => form(resources::delete_form, resources::read_delete),
        "deposit" => form(deposit::form, deposit::read),
        "bulk-grant" | "bulk-revoke" | "bulk-embargo" | "bulk-move" => form(bulk::form, bulk::read),
        "group" => form(groups::form, groups::read),
        "delete-group" => button(groups::read_delete),
        "enrol" => form(groups::member_form, groups::read_member),
        "withdraw" => button(groups::read_withdraw),
        "roster" => form(roster::form, roster::read),
        "leave" => form(people::form, people::read),
        "role-type" => form(role_types::form, role_types::read),
        "delete-role-type" => button(role_types::read_delete),
        "review" => form(review::form, review::read),
        "assign" => form(stages::form, stages::read_assign),
        "unassign" => button(stages::read_unassign),
        "undo" => button(undo),
        _ => return Err(Error::invalid(format!("unknown kind of change `{what}`"))),
    })
}
