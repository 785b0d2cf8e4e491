//! Becoming the first administrator, by a link that the server prints while the store has no superuser.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::Method;
use axum::response::Response;
use maud::html;

use super::sign_in;
use crate::model::{Agent, Error, Membership, Period, Result};
use crate::server::http::blocking::run_blocking;
use crate::server::page::components::fields::Field;
use crate::server::page::components::layout::{self, Page};
use crate::server::page::request::address::Params;
use crate::server::page::request::sent;
use crate::server::page::state::site::{Arrival, Site};
use crate::store::WriteOptions;

pub(crate) const PATH: &str = "/setup";

/// Logs the link, if the store needs one.
pub(crate) fn announce(site: &Site) {
    let service = &site.service;
    let key = || -> Result<Option<String>> {
        if !service.config.setup_link || service.is_replica() || service.store.has_superuser()? {
            return Ok(None);
        }
        site.setup_key.make().map(Some)
    };
    match key() {
        Ok(Some(key)) => {
            let link = format!("{}{PATH}?key={key}", service.base_url);
            tracing::warn!(link, "this store has no administrator: open this link within an hour to become one");
        }
        Ok(None) => {}
        Err(error) => tracing::error!(%error, "cannot offer a link for the first administrator"),
    }
}

fn form(csrf: &str, params: &Params, error: Option<&Error>) -> Page {
    let body = html! {
        div.narrow {
            h1 { "Set up rolestore" }
            p.lead { "This store has no administrator yet. An administrator can see and change everything in it." }
            @if let Some(error) = error { (layout::problems(error)) }
            form.card method="post" action=(PATH) {
                (layout::hidden("csrf", csrf)) (layout::hidden("key", params.get("key")))
                (Field::text(params, "person", "Your email address").hint("Or the user name by which you sign on").required())
                button.primary { "Become the administrator" }
            }
        }
    };
    Page::new("Set up rolestore", body).showing(error)
}

/// Returns the key of a link that signs them in.
fn appoint(site: &Site, person: &Agent) -> Result<String> {
    let store = &site.service.store;
    let (group, revision) = store.read(|view| Ok((view.model().superuser_group().clone(), view.revision())))?;
    if store.has_superuser()? {
        return Err(spent());
    }
    let options = WriteOptions {
        reason: Some("the first administrator, by the link that the server printed".to_owned()),
        expected_revision: Some(revision),
        ..WriteOptions::default()
    };
    store.apply_with([Membership::of(group, person.clone()).exactly(Period::default()).into()], &options)?;
    let (path, _) = store.create_link(person, 1, &WriteOptions::default())?;
    Ok(path.as_deref().and_then(|path| path.split_once("key=")).map_or("", |(_, key)| key).to_owned())
}

fn spent() -> Error {
    Error::refused("this link has been used, or has expired")
        .with_help("while the store has no administrator, the server prints a new one each time that it starts")
}

fn respond(site: &Site, arrival: &Arrival, params: &Params, is_posted: bool) -> Result<Response> {
    let key = params.get("key");
    if !site.setup_key.is(key) || site.service.store.has_superuser()? {
        return Err(spent());
    }
    if !is_posted {
        let params = params.or_present(arrival.caller.person().map(|person| ("person", person.to_string())));
        return sign_in::offer(site, arrival, |csrf| form(csrf, &params, None));
    }
    match params.required("person", "your address").and_then(Agent::person) {
        Err(error) => sign_in::offer(site, arrival, |csrf| form(csrf, params, Some(&error))),
        Ok(_) if !site.setup_key.use_up(key) => Err(spent()),
        Ok(person) => sign_in::by_link(site, arrival, &appoint(site, &person)?, true),
    }
}

async fn answer(site: Arc<Site>, request: Request) -> Result<Response> {
    let (request, content) = request.into_parts();
    let arrival = site.arrival(&request)?;
    let (params, _) = sent::read(&request, content, &site.service.config.limits).await?;
    let is_posted = request.method == Method::POST;
    if is_posted {
        arrival.require_own_form(&site, &request.headers, &params)?;
    }
    run_blocking(move || respond(&site, &arrival, &params, is_posted)).await
}

pub(crate) async fn serve(State(site): State<Arc<Site>>, request: Request) -> Response {
    answer(site, request).await.unwrap_or_else(|error| layout::failure_response(&error))
}
