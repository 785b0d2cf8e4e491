//! Taking away the access of someone who leaves.

use maud::html;

use super::dialogue::{Asked, Dialogue};
use crate::model::{Agent, Error, Result};
use crate::server::page::components::words;
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::Visit;

fn person(visit: &Visit<'_>) -> Result<Agent> {
    if !visit.anywhere.grants {
        return Err(Error::refused("this is for those who may give access to something"));
    }
    Agent::person(visit.params.required("person", "the person")?)
}

pub(super) fn form(visit: &Visit<'_>) -> Result<Dialogue> {
    let lead = html! {
        "For when " (words::agent(&person(visit)?)) " leaves. "
        @if visit.viewer.sees_everything() {
            "Their roles, groups, requests and share links go, and they are signed out. Undo does not bring back their tokens."
        } @else {
            "Their roles and share links go wherever you decide on access, and they leave the groups that you manage. "
            "What they hold elsewhere, or through other groups, is for an administrator to remove."
        }
    };
    Ok(Dialogue::new(visit, "Remove all access", lead, &["person"], html! {}))
}

pub(super) fn read(visit: &Visit<'_>) -> Result<Asked> {
    let person = person(visit)?;
    Ok(Asked { then: Some(Address::agent(&person)), ..visit.viewer.departure_of(&person)?.into() })
}
