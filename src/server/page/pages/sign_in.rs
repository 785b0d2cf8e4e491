//! Signing in with a token or a one-time link, and signing out. The campus proxy needs none of this.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use maud::{Markup, html};

use crate::model::{Error, Result};

use crate::server::auth::tokens::random_secret;
use crate::server::page::components::layout::{self, Page};
use crate::server::page::request::sent;
use crate::server::page::state::sessions::{self, Proof};
use crate::server::page::state::site::{Arrival, Site};

fn with_cookie(site: &Site, value: &str, response: impl IntoResponse) -> Response {
    (sessions::set_cookie(value, site.is_secure()), response).into_response()
}

/// Shows a form to someone who may have no cookie yet, to which its token could be tied.
fn offer(site: &Site, arrival: &Arrival, page: impl FnOnce(&str) -> Page) -> Result<Response> {
    if arrival.cookie.is_some() || arrival.identity.is_some() {
        return Ok(layout::response(&page(&arrival.csrf(site)?), None));
    }
    let cookie = random_secret()?;
    Ok(with_cookie(site, &cookie, layout::response(&page(&site.sessions.csrf(&format!("cookie {cookie}"))?), None)))
}

fn token_form(csrf: &str, next: &str, error: Option<&Error>) -> Page {
    let body: Markup = html! {
        div.narrow {
            h1 { "Sign in" }
            p.lead { "See who has access to your collections, and change it." }
            @if let Some(error) = error { (layout::problems(error)) }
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
    offer(site, arrival, |csrf| Page { status, ..token_form(csrf, next, None) })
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

async fn answer(site: &Site, request: Request) -> Result<Response> {
    let (request, content) = request.into_parts();
    let (arrival, posted) = (site.arrival(&request)?, request.method == Method::POST);
    let (params, _) = sent::read(&request, content, &site.service.config.limits).await?;
    let links = &site.service.store.credentials().links;

    let (key, next) = (params.get("key"), params.get("next"));
    let refuse = |error: Error| offer(site, &arrival, |csrf| token_form(csrf, next, Some(&error)));
    let spent = || Error::refused("this link has been used, or has expired").with_help("ask for a new one");
    if posted {
        arrival.require_own_form(site, &request.headers, &params)?;
    }
    let proof = match (request.uri.path(), posted) {
        ("/link", false) => {
            let Some(person) = links.person(key) else { return refuse(spent()) };
            return offer(site, &arrival, |csrf| link_form(csrf, key, person.as_str()));
        }
        (_, false) => return invite(site, &arrival, next, StatusCode::OK),
        ("/link", true) => links.redeem(key).map(Proof::Link).ok_or_else(spent),
        ("/sign-in", true) => {
            let token = site.service.tokens.find(params.get("token")).map(Proof::Token);
            token.filter(|proof| site.identity(proof, &arrival.caller).is_some()).ok_or_else(|| {
                Error::refused("that token is unknown, has expired, or is only for an application's checks")
            })
        }
        (_, true) => {
            site.sessions.end(arrival.cookie.as_deref().unwrap_or_default());
            return Ok(with_cookie(site, "", Redirect::to("/")));
        }
    };
    match proof {
        Ok(proof) => {
            site.sessions.end(arrival.cookie.as_deref().unwrap_or_default());
            Ok(with_cookie(site, &site.sessions.begin(proof, arrival.caller.person())?, Redirect::to(own_page(next))))
        }
        Err(error) => refuse(error),
    }
}

pub(crate) async fn serve(State(site): State<Arc<Site>>, request: Request) -> Response {
    answer(&site, request).await.unwrap_or_else(|error| layout::failure_response(&error))
}
