//! Asking for access, and answering.

use maud::{Markup, html};

use super::dialogue::{Asked, Dialogue, MAY_END};
use super::{offered, share};
use crate::audit::viewer::KnownResource;
use crate::model::{AccessRequest, Error, RequestId, Result};
use crate::server::page::components::fields::Field;
use crate::server::page::components::{roles, words};
use crate::server::page::request::visit::Visit;
use crate::server::page::state::batch::Batch;
use crate::sharing::Approval;
use crate::store::RequestQuery;

pub(super) fn ask_form(visit: &Visit<'_>) -> Result<Dialogue> {
    let roles = offered::roles_to_ask_for(&visit.viewer, &*offered::open(visit)?)?;
    let params = visit.params.or_present(roles.first().map(|least| ("type", least.name().to_string())));
    let fields = html! {
        fieldset { legend { "What you need" } (share::role_choices(&params, roles)) }
        (Field::lines(&params, "message", "Message", 4).hint("Optional. Say what it is for"))
    };
    let lead = html! { "Its curators will see your name and your message. Their answer appears under Requests." };
    Ok(Dialogue { asks_reason: false, ..Dialogue::new(visit, "Ask for access", lead, &[], fields) })
}

pub(super) fn read_ask(visit: &Visit<'_>) -> Result<Asked> {
    let params = &visit.params;
    let batch = Batch::Ask {
        resource: params.get("id").to_owned(),
        role_type: params.required("type", "the role")?.to_owned(),
        message: params.given("message").map(str::to_owned),
    };
    Ok(batch.into())
}

fn request_id(visit: &Visit<'_>) -> Result<RequestId> {
    visit.params.required("request", "the request")?.parse()
}

fn request_in_hand(visit: &Visit<'_>) -> Result<(KnownResource, AccessRequest)> {
    let resource = visit.viewer.known(visit.params.get("id"))?;
    let id = request_id(visit)?;
    let query = RequestQuery { resource: Some(resource.id().clone()), answerable: true, ..RequestQuery::default() };
    let open = visit.viewer.requests(&query)?;
    let found = open.requests.iter().find(|held| held.item.request == id);
    let found = found.ok_or_else(|| Error::not_found("that request has been answered, or is not yours to answer"))?;
    Ok((resource, found.item.clone()))
}

/// What the person wrote, if anything.
pub(crate) fn message(request: &AccessRequest) -> Markup {
    html! { @if let Some(message) = &request.message { blockquote { bdi { (message) } } } }
}

fn lead(visit: &Visit<'_>, request: &AccessRequest) -> Markup {
    let description = roles::description(visit.viewer.model(), &request.role_type);
    html! {
        (words::agent(&request.user)) " asks for " strong { (request.role_type.as_str()) }
        @if !description.is_empty() { " (" (description) ")" } "."
    }
}

pub(super) fn approve_form(visit: &Visit<'_>) -> Result<Dialogue> {
    let (resource, request) = request_in_hand(visit)?;
    let fields = html! {
        (message(&request))
        (Field::date(&visit.params, "until", "Until").hint(MAY_END))
        (share::exemptions(&visit.viewer, &resource, &visit.params)?)
    };
    Ok(Dialogue::new(visit, "Approve a request", lead(visit, &request), &["request"], fields))
}

pub(super) fn read_approve(visit: &Visit<'_>) -> Result<Asked> {
    let approval = Approval { until: visit.params.parsed("until")?, despite: share::despite(&visit.params)? };
    Ok(Batch::Approve(request_id(visit)?, approval).into())
}

pub(super) fn deny_form(visit: &Visit<'_>) -> Result<Dialogue> {
    let (_, request) = request_in_hand(visit)?;
    let fields = html! {
        (message(&request))
        (Field::text(&visit.params, "reason", "Reason").hint("Optional. The person who asked can read it"))
    };
    Ok(Dialogue {
        asks_reason: false,
        ..Dialogue::new(visit, "Deny a request", lead(visit, &request), &["request"], fields)
    })
}

pub(super) fn read_deny(visit: &Visit<'_>) -> Result<Asked> {
    Ok(Batch::Deny(request_id(visit)?).into())
}

pub(super) fn read_withdraw(visit: &Visit<'_>) -> Result<Asked> {
    Ok(Batch::Withdraw(request_id(visit)?).into())
}
