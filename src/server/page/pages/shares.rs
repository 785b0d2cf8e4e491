//! The share links of a resource.

use maud::{Markup, html};

use crate::Held;
use crate::audit::viewer::OpenedResource;
use crate::model::{Result, Share};
use crate::server::page::components::layout::{self, Slice};
use crate::server::page::components::words;
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::Visit;
use crate::store::ShareQuery;

/// Nothing, for a resource with no link in force.
pub(super) fn section(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    let viewer = &visit.viewer;
    let found = viewer.shares(&ShareQuery { resource: Some(resource.id().clone()), ..ShareQuery::default() })?;
    let row = |Held { item: link, .. }: &Held<Share>| {
        vec![
            html! { (words::share(&link.share)) @if let Some(label) = &link.label { span.hint { bdi { (label) } } } },
            html! { (link.role_type.as_str()) (words::despite(&link.despite)) },
            html! { @if let Some(maker) = &link.maker { (words::agent(maker)) } },
            html! { (words::date(viewer.model(), link.until)) },
        ]
    };
    let slice = Slice::of(&visit.params, "shares")?;
    let rows = Vec::from_iter(slice.take(&found.shares).iter().map(row));
    Ok(html! {
        @if !found.shares.is_empty() {
            section {
                h2 { "Share links" }
                (layout::table("Share links", &["Link", "Role", "Made by", "Until"], &rows))
                (slice.links(&Address::resource(resource.id()), found.shares.len(), "share links"))
            }
        }
    })
}
