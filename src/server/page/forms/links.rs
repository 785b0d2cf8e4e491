//! Making and revoking share links.

use maud::html;

use super::dialogue::{Asked, Dialogue, ENDS};
use super::{offered, share};
use crate::model::{Change, ResourceId, Result, ShareRef};
use crate::server::page::components::fields::Field;
use crate::server::page::components::words;
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::Visit;
use crate::server::page::state::batch::Batch;
use crate::server::service::Service;
use crate::sharing::NewShare;

/// Where a link leads if the server does not know the repository's own address.
pub(crate) const LANDING: &str = "/shared";
const USUAL_SECONDS: i64 = 30 * 24 * 60 * 60;

/// The address to send to someone.
pub(crate) fn url(service: &Service, id: &ResourceId, secret: &str) -> String {
    let Some(template) = &service.config.resource_url else {
        return format!("{}{}", service.base_url, Address::to(LANDING).with("share", secret));
    };
    let encoded = String::from_iter(form_urlencoded::byte_serialize(id.as_str().as_bytes())).replace('+', "%20");
    let joint = if template.contains('?') { '&' } else { '?' };
    format!("{}{joint}share={secret}", template.replace("{id}", &encoded))
}

pub(super) fn form(visit: &Visit<'_>) -> Result<Dialogue> {
    let viewer = &visit.viewer;
    let model = viewer.model();
    let resource = offered::open(visit)?;
    let mut roles = offered::roles_to_give(viewer, &resource)?;
    roles.retain(|role| model.granting_types().all(|granting| granting != role.name()));
    let params =
        visit.params.or_present([("until", words::day(model, Some(viewer.now().plus_seconds(USUAL_SECONDS))))]);
    let fields = html! {
        (Field::text(&params, "label", "Who it is for").hint("Optional, such as External examiner"))
        fieldset { legend { "Role" } (share::role_choices(&params, roles)) }
        (Field::date(&params, "until", "Until").hint(ENDS).required())
        (share::exemptions(viewer, &resource, &params)?)
    };
    let lead =
        html! { "Whoever has the link gets into " (resource.this()) " and everything in it, without signing in." };
    Ok(Dialogue::new(visit, "Make a share link", lead, &[], fields))
}

pub(super) fn read(visit: &Visit<'_>) -> Result<Asked> {
    let params = &visit.params;
    let until = params.required("until", "the date on which the link ends")?;
    let mut link = NewShare::new(params.get("id"), params.required("type", "the role")?, until)?;
    link.despite = share::despite(params)?;
    link.label = params.given("label").map(str::to_owned);
    Ok(Batch::Link(link).into())
}

pub(super) fn read_revoke(visit: &Visit<'_>) -> Result<Asked> {
    let params = &visit.params;
    Ok(vec![Change::Unshare(ShareRef::of(params.get("id").parse()?, params.get("link").parse()?))].into())
}
