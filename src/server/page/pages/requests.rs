//! The inbox of access requests, and a person's own.

use maud::{Markup, html};

use crate::Held;
use crate::model::{AccessRequest, RequestState, Result};
use crate::server::page::components::layout::{self, Page, Slice};
use crate::server::page::components::words;
use crate::server::page::forms::{dialogue, requests};
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::{Reply, Visit};
use crate::store::RequestQuery;

pub(crate) const PATH: &str = "/page/requests";
const RECENT: usize = 5;

fn form(what: &str, held: &Held<AccessRequest>) -> Address {
    dialogue::address(what).with("id", &held.resource).with("request", held.item.request)
}

pub(super) fn to_answer(visit: &Visit<'_>, held: &Held<AccessRequest>) -> Result<Markup> {
    let request = &held.item;
    let whose = html! { span.unseen { " the request of " (request.user.as_str()) } };
    Ok(html! {
        li.stacks {
            div {
                div { (words::agent(&request.user)) " asks for " strong { (request.role_type.as_str()) } " on " (visit.viewer.link(&held.resource)?) }
                (requests::message(request))
                div.meta { (words::date(visit.viewer.model(), request.asked)) }
            }
            div.buttons {
                a.button href=(visit.returning(form("approve", held))) { "Approve" (whose) }
                a.button href=(visit.returning(form("deny", held))) { "Deny" (whose) }
            }
        }
    })
}

/// One of the viewer's own, with its answer.
fn own_row(visit: &Visit<'_>, held: &Held<AccessRequest>) -> Result<Markup> {
    let request = &held.item;
    let (class, state) = match request.state {
        RequestState::Open => ("campus", "Waiting"),
        RequestState::Approved => ("public", "Approved"),
        RequestState::Denied => ("embargoed", "Denied"),
        RequestState::Withdrawn => ("closed", "Withdrawn"),
    };
    Ok(html! {
        li {
            div {
                div { strong { (request.role_type.as_str()) } " on " (visit.viewer.link(&held.resource)?) }
                @if let Some(reason) = &request.reason { blockquote { bdi { (reason) } } }
                div.meta { "Asked on " (words::date(visit.viewer.model(), request.asked)) }
                @if request.is_open() { (visit.action(&form("take-back", held), html! { "Withdraw" })) }
            }
            span class={ "badge " (class) } { (state) }
        }
    })
}

/// The viewer's requests, newest first: all of them, or the latest few if there are any.
pub(super) fn own(visit: &Visit<'_>, is_whole: bool) -> Result<Markup> {
    let Some(person) = visit.viewer.person() else { return Ok(html! {}) };
    let found =
        visit.viewer.requests(&RequestQuery { user: Some(person.clone()), closed: true, ..RequestQuery::default() })?;
    let all = Vec::from_iter(found.requests.iter().rev());
    let slice = Slice::of(&visit.params, "own")?;
    let shown = if is_whole { slice.take(&all) } else { &all[..all.len().min(RECENT)] };
    Ok(html! {
        @if !all.is_empty() {
            section {
                h2 { "Your requests" }
                ul.hits { @for held in shown { (own_row(visit, held)?) } }
                @if is_whole { (slice.links(&Address::to(PATH), all.len(), "your requests")) }
            }
        } @else if is_whole && !visit.anywhere.grants {
            (layout::empty("You have asked for nothing. To ask, open an item and press Ask for access."))
        }
    })
}

fn inbox(visit: &Visit<'_>) -> Result<Markup> {
    let waiting = visit.viewer.requests(&RequestQuery { answerable: true, ..RequestQuery::default() })?;
    let slice = Slice::of(&visit.params, "start")?;
    Ok(html! {
        section {
            h2 { "Waiting for your answer" }
            @if waiting.requests.is_empty() { (layout::empty("No request is waiting.")) }
            @else { ul.hits { @for held in slice.take(&waiting.requests) { (to_answer(visit, held)?) } } }
            (slice.links(&Address::to(PATH), waiting.requests.len(), "requests"))
        }
    })
}

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    let body = html! {
        div.narrow.roomy { h1 { "Requests" } @if visit.anywhere.grants { (inbox(visit)?) } (own(visit, true)?) }
    };
    Ok(Page::new("Requests", body).into())
}
