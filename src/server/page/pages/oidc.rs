//! Signing in by way of an OpenID Connect provider.
//!
//! The server remembers nothing of a sign-in that is under way, so strangers cannot fill it up. The browser holds a
//! random cookie, from which only this server can work out the state, the nonce and the PKCE verifier.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::request::Parts;
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};

use super::sign_in::{self, OIDC_START};
use crate::model::{Error, Instant, Result};
use crate::server::auth::oidc::{Attempt, Provider};
use crate::server::auth::tokens::random_secret;
use crate::server::http::blocking::run_blocking;
use crate::server::page::components::layout;
use crate::server::page::request::address::Params;
use crate::server::page::state::cookies::SIGN_IN;
use crate::server::page::state::sessions::Proof;
use crate::server::page::state::site::{Arrival, Site};

/// A browser drops a cookie of more than 4,096 bytes.
const NEXT_BYTES: usize = 2000;

/// What the cookie holds. To change any of it is to change the state.
#[derive(Serialize, Deserialize)]
struct Pending {
    random: String,
    expires: Instant,
    /// The page to go on to.
    next: String,
}

impl Pending {
    fn from_cookie(cookie: &str) -> Option<Self> {
        serde_json::from_slice(&URL_SAFE_NO_PAD.decode(cookie).ok()?).ok()
    }

    fn to_cookie(&self) -> Result<String> {
        let json = serde_json::to_vec(self).map_err(|error| Error::io("begin the sign-in", error))?;
        Ok(URL_SAFE_NO_PAD.encode(json))
    }
}

fn state_of(cookie: &str) -> String {
    format!("oidc state {cookie}")
}

fn attempt(site: &Site, cookie: &str) -> Result<Attempt> {
    Ok(Attempt {
        state: site.sessions.csrf(&state_of(cookie))?,
        nonce: site.sessions.csrf(&format!("oidc nonce {cookie}"))?,
        code_verifier: site.sessions.csrf(&format!("oidc verifier {cookie}"))?,
    })
}

async fn ask_provider<T: Send + 'static>(
    provider: &Arc<Provider>,
    ask: impl FnOnce(&Provider) -> Result<T> + Send + 'static,
) -> Result<T> {
    let place = Arc::clone(&provider.places).acquire_owned().await;
    let provider = Arc::clone(provider);
    run_blocking(move || {
        let _until_done = place;
        ask(&provider)
    })
    .await
}

async fn start(site: &Site, provider: &Arc<Provider>, next: &str) -> Result<Response> {
    let next = if next.len() <= NEXT_BYTES { next.to_owned() } else { String::new() };
    let expires = Instant::now().plus_seconds(SIGN_IN.seconds);
    let cookie = Pending { random: random_secret()?, expires, next }.to_cookie()?;
    let attempt = attempt(site, &cookie)?;
    let url = ask_provider(provider, |provider| provider.sign_in_url(attempt)).await?;
    Ok((SIGN_IN.set(&cookie, site.is_secure()), Redirect::to(&url)).into_response())
}

async fn finish(
    site: &Site,
    provider: &Arc<Provider>,
    arrival: &Arrival,
    cookie: &str,
    params: &Params,
) -> Result<Response> {
    let is_ours = site.sessions.is_csrf_of(&state_of(cookie), params.get("state"))?;
    let pending = match Pending::from_cookie(cookie) {
        Some(pending) if is_ours && Instant::now() < pending.expires => pending,
        _ => {
            return Err(Error::refused("this sign-in did not begin in this browser, or has taken too long")
                .with_help("sign in again, with cookies allowed"));
        }
    };
    if params.given("iss").is_some_and(|issuer| issuer != provider.issuer()) {
        return Err(Error::refused("the answer comes from another provider"));
    }
    let Some(code) = params.given("code").map(str::to_owned) else {
        let reason = params.given("error_description").or(params.given("error")).unwrap_or("it gives no reason");
        return Err(Error::refused(format!("the provider did not sign you in: {reason}")));
    };
    let attempt = attempt(site, cookie)?;
    let sign_on = ask_provider(provider, move |provider| provider.identify(&code, attempt)).await?;
    let store = &site.service.store;
    let caller = store.read(|view| view.sole_caller(&sign_on))?;
    let person = caller.person().ok_or_else(|| Error::refused("the provider names no person"))?;
    let proof = Proof::Provider(store.credentials().links.sign_in(person.clone()), Arc::new(sign_on));
    let response = sign_in::begin_session(site, arrival, proof, &pending.next)?;
    Ok((AppendHeaders(SIGN_IN.set("", site.is_secure())), response).into_response())
}

async fn answer(site: &Site, request: &Parts) -> Result<Response> {
    let provider = site.service.oidc.as_ref().ok_or_else(|| Error::not_found("there is no page at this address"))?;
    let arrival = site.arrival(request)?;
    let params = Params::parse(request.uri.query().unwrap_or_default().as_bytes());
    let answered = if request.uri.path() == OIDC_START {
        start(site, provider, params.get("next")).await
    } else {
        let cookie = SIGN_IN.value_in(&request.headers, site.is_secure()).unwrap_or_default();
        finish(site, provider, &arrival, cookie, &params).await
    };
    answered.or_else(|error| {
        tracing::warn!(%error, "a sign-in failed");
        sign_in::refuse(site, &arrival, params.get("next"), &error)
    })
}

pub(crate) async fn serve(State(site): State<Arc<Site>>, request: Request) -> Response {
    let (request, _) = request.into_parts();
    answer(&site, &request).await.unwrap_or_else(|error| layout::failure_response(&error))
}
