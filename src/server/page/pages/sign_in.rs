//! Signing in with a token or a one-time link, and signing out. The campus proxy needs none of this.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use maud::{Markup, html};

use crate::model::{Error, Result};
use crate::server::auth::tokens::random_secret;
use crate::server::page::components::layout::{self, Page};
use crate::server::page::request::address::Address;
use crate::server::page::request::sent;
use crate::server::page::state::cookies::SESSION;
use crate::server::page::state::sessions::Proof;
use crate::server::page::state::site::{Arrival, Site};

pub(crate) const OIDC_START: &str = "/oidc/start";

fn with_cookie(site: &Site, value: &str, response: impl IntoResponse) -> Response {
    (SESSION.set(value, site.is_secure()), response).into_response()
}

/// Shows a form to someone who may have no cookie yet, to which its token could be tied.
pub(super) fn offer(site: &Site, arrival: &Arrival, page: impl FnOnce(&str) -> Page) -> Result<Response> {
    if arrival.cookie.is_some() || arrival.identity.is_some() {
        return Ok(layout::response(&page(&arrival.csrf(site)?), None));
    }
    let cookie = random_secret()?;
    Ok(with_cookie(site, &cookie, layout::response(&page(&site.sessions.csrf(&format!("cookie {cookie}"))?), None)))
}

fn token_form(site: &Site, csrf: &str, next: &str, error: Option<&Error>) -> Page {
    let body: Markup = html! {
        div.narrow {
            h1 { "Sign in" }
            p.lead { "See who has access to your collections, and change it." }
            @if let Some(error) = error { (layout::problems(error)) }
            @if let Some(provider) = &site.service.oidc {
                // A link, since the security policy lets no form lead to another site.
                p { a.button.primary href=(Address::to(OIDC_START).with("next", next)) { "Sign in with " (provider.name()) } }
            }
            form.card method="post" action="/sign-in" {
                (layout::hidden("csrf", csrf)) (layout::hidden("next", next))
                div.field {
                    label for="token" { "Token" }
                    span.hint #token-hint { "The personal token that your administrator gave you" }
                    input #token type="password" name="token" required autocomplete="current-password"
                        aria-describedby="token-hint";
                }
                button.primary { "Sign in" }
            }
            p.quiet {
                "No token? Ask your administrator for a one-time link, or come by way of your campus sign-on. "
                "An administrator makes a link with " code { "rolestore link you@example.edu" } "."
            }
        }
    };
    Page::new("Sign in", body).showing(error)
}

/// The sign-in page, in place of the page at `next`.
pub(crate) fn invite(site: &Site, arrival: &Arrival, next: &str, status: StatusCode) -> Result<Response> {
    offer(site, arrival, |csrf| Page { status, ..token_form(site, csrf, next, None) })
}

/// Following a link only shows this, so that a mail scanner which fetches it does not use it up.
fn link_form(csrf: &str, key: &str, person: &str) -> Page {
    let body = html! {
        div.narrow {
            h1 { "Welcome" }
            form.card method="post" action="/link" {
                (layout::hidden("csrf", csrf)) (layout::hidden("key", key))
                p { "This link signs you in as " strong { (person) } ". It works once." }
                button.primary { "Sign in" }
            }
        }
    };
    Page::new("Sign in", body)
}

/// `next` if it is a page of ours. Any other address would make this a way to send people elsewhere.
fn own_page(next: &str) -> &str {
    let ours = next.starts_with("/page/") || next.starts_with("/?");
    if ours && next.bytes().all(|byte| byte.is_ascii_graphic()) { next } else { "/" }
}

/// The sign-in page again, saying what went wrong.
pub(super) fn refuse(site: &Site, arrival: &Arrival, next: &str, error: &Error) -> Result<Response> {
    offer(site, arrival, |csrf| token_form(site, csrf, next, Some(error)))
}

fn end_session(site: &Site, arrival: &Arrival) {
    site.sessions.end(arrival.cookie.as_deref().unwrap_or_default());
}

/// Begins a session in place of any other, and goes on to the page at `next`.
pub(super) fn begin_session(site: &Site, arrival: &Arrival, proof: Proof, next: &str) -> Result<Response> {
    end_session(site, arrival);
    let cookie = site.sessions.begin(proof, arrival.caller.person())?;
    Ok(with_cookie(site, &cookie, Redirect::to(own_page(next))))
}

pub(super) fn by_link(site: &Site, arrival: &Arrival, key: &str, is_posted: bool) -> Result<Response> {
    let links = &site.service.store.credentials().links;
    if is_posted {
        if let Some(sign_in) = links.redeem(key) {
            return begin_session(site, arrival, Proof::Link(sign_in), "");
        }
    } else if let Some(person) = links.person(key) {
        return offer(site, arrival, |csrf| link_form(csrf, key, person.as_str()));
    }
    refuse(site, arrival, "", &Error::refused("this link has been used, or has expired").with_help("ask for a new one"))
}

fn by_token(site: &Site, arrival: &Arrival, secret: &str, next: &str) -> Result<Response> {
    match site.service.tokens.find(secret).map(Proof::Token) {
        Some(proof) if site.identity(&proof, &arrival.caller).is_some() => begin_session(site, arrival, proof, next),
        _ => {
            let error = Error::refused("that token is unknown, has expired, or is only for an application");
            refuse(site, arrival, next, &error)
        }
    }
}

async fn answer(site: &Site, request: Request) -> Result<Response> {
    let (request, content) = request.into_parts();
    let arrival = site.arrival(&request)?;
    let (params, _) = sent::read(&request, content, &site.service.config.limits).await?;
    let is_posted = request.method == Method::POST;
    if is_posted {
        arrival.require_own_form(site, &request.headers, &params)?;
    }
    match request.uri.path() {
        "/link" => by_link(site, &arrival, params.get("key"), is_posted),
        _ if !is_posted => invite(site, &arrival, params.get("next"), StatusCode::OK),
        "/sign-in" => by_token(site, &arrival, params.get("token"), params.get("next")),
        _ => {
            end_session(site, &arrival);
            Ok(with_cookie(site, "", Redirect::to("/")))
        }
    }
}

pub(crate) async fn serve(State(site): State<Arc<Site>>, request: Request) -> Response {
    answer(&site, request).await.unwrap_or_else(|error| layout::failure_response(&error))
}
