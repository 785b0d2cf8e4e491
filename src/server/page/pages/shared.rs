//! Where a share link leads when the server does not know the repository's own address. It needs no sign-in.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::response::Response;
use maud::html;

use crate::audit::viewer::SharedResource;
use crate::model::{Caller, Error, Model, Result};
use crate::server::http::blocking::run_blocking;
use crate::server::page::components::layout::{self, Page};
use crate::server::page::components::words;
use crate::server::page::request::sent;
use crate::server::page::state::site::Site;

fn page(model: &Model, shared: &SharedResource) -> Page {
    let title = shared.title.as_deref().unwrap_or(shared.id.as_str());
    let body = html! {
        div.narrow {
            p.crumbs { "Shared with you until " (words::date(model, shared.until)) }
            h1 { bdi { (title) } }
            p.meta { bdi { (shared.id.as_str()) } }
            section.answer { h2 { "With this link you can" } (words::allowed(model, &shared.permissions)) }
            p.quiet { "The files are in the repository. To use the link there, add the end of this page's address, from " code { "?share=" } " on, to the address of a file." }
        }
    };
    Page::new(title, body)
}

async fn answer(site: Arc<Site>, request: Request) -> Result<Response> {
    let (request, content) = request.into_parts();
    let ip = site.arrival(&request)?.caller.ip;
    let (params, _) = sent::read(&request, content, &site.service.config.limits).await?;
    run_blocking(move || {
        site.service.store.read(|view| {
            let shared = view.shared_by(params.get("share"), &Caller { ip, ..Caller::anonymous() })?;
            let shared =
                shared.ok_or_else(|| Error::not_found("this link has ended, has been revoked, or opens nothing"))?;
            Ok(layout::response(&page(view.model(), &shared), None))
        })
    })
    .await
}

pub(crate) async fn serve(State(site): State<Arc<Site>>, request: Request) -> Response {
    answer(site, request).await.unwrap_or_else(|error| layout::failure_response(&error))
}
