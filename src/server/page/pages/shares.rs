//! The share links of a resource, and the page that shows a new one.

use maud::{Markup, html};

use crate::Held;
use crate::audit::viewer::OpenedResource;
use crate::model::{Result, Share};
use crate::server::page::components::layout::{self, Page, Slice};
use crate::server::page::components::{roles, words};
use crate::server::page::forms::{links, offered};
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::Visit;
use crate::sharing::NewShare;
use crate::store::ShareQuery;

/// Nothing, for a resource with no link in force.
pub(super) fn section(visit: &Visit<'_>, resource: &OpenedResource) -> Result<Markup> {
    let viewer = &visit.viewer;
    let model = viewer.model();
    let found = viewer.shares(&ShareQuery { resource: Some(resource.id().clone()), ..ShareQuery::default() })?;
    let row = |Held { item: link, .. }: &Held<Share>| {
        let [role, _] = link.assertions();
        let revoke = offered::address(resource, "unlink").with("link", &link.share);
        let label = html! { "Revoke" span.unseen { " the link " (link.label.clone().unwrap_or_else(|| link.share.to_string())) } };
        Ok(vec![
            html! { @if let Some(label) = &link.label { bdi { (label) } " " } (words::share(&link.share)) },
            html! {
                (roles::name(model, &role))
                @for obstacle in viewer.obstacles(resource, &role)? { span.hint.warn { (roles::obstacle(model, &obstacle)) } }
            },
            html! { @if let Some(maker) = &link.maker { (words::agent(maker)) } },
            html! { (words::date(model, link.until)) },
            html! { @if resource.rights.own.grants { (visit.action(&revoke, label)) } },
        ])
    };
    let slice = Slice::of(&visit.params, "shares")?;
    let rows = slice.take(&found.shares).iter().map(row).collect::<Result<Vec<_>>>()?;
    Ok(html! {
        @if !found.shares.is_empty() {
            section {
                h2 { "Share links" }
                (layout::table("Share links", &["Link", "Role", "Made by", "Until", ""], &rows))
                (slice.links(&Address::resource(resource.id()), found.shares.len(), "share links"))
            }
        }
    })
}

/// The only page that ever has the secret.
pub(super) fn made(visit: &Visit<'_>, link: &NewShare, secret: &str, revision: u64) -> Result<Page> {
    let viewer = &visit.viewer;
    let back = Address::resource(&link.resource);
    let undo = Address::to("/page/preview").with("what", "undo").with("undo", revision).with("back", &back);
    let body = html! {
        div.narrow {
            div.notice.good role="status" { p { strong { "Saved." } } (visit.action(&undo, html! { "Undo" })) }
            p.crumbs { (viewer.link(&link.resource)?) }
            h1 { "Your share link" }
            p.lead {
                "Whoever has it holds " strong { (link.role_type.as_str()) } " until "
                (words::date(viewer.model(), viewer.model().instant(link.until))) "."
            }
            div.card {
                div.field {
                    label for="link" { "Link" }
                    span.hint #link-hint { "Copy it now. It is not kept, so it cannot be shown again" }
                    input #link readonly value=(links::url(&visit.site.service, &link.resource, secret)) aria-describedby="link-hint";
                }
                div.actions {
                    button.primary type="button" data-copies="link" hidden { "Copy link" }
                    a.button href=(back) { "Done" }
                    span.quiet #link-copied role="status" {}
                }
            }
        }
    };
    Ok(Page::new("Your share link", body))
}
