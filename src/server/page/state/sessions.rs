//! Who is signed in, and the proof that a form came from a page of ours.
//!
//! Sessions are kept in memory, so a restart signs everyone out.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use axum::http::{HeaderMap, header};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use parking_lot::Mutex;
use sha2::Sha256;

use crate::model::{Agent, Error, Instant, Result};

use crate::server::auth::tokens::{Token, hash, random_secret};
use crate::store::credentials::links::SignIn;

const SESSION_SECONDS: i64 = 8 * 60 * 60;
/// Past this many, the session that is nearest its end makes room.
const SESSIONS: usize = 10_000;

/// What a session was begun with.
#[derive(Clone)]
pub(crate) enum Proof {
    Link(Arc<SignIn>),
    Token(Arc<Token>),
}

struct Session {
    proof: Proof,

    /// Whom the campus proxy had signed on, so that the next person at a shared desk does not inherit this.
    signed_on: Option<Agent>,
    expires: Instant,
}

#[derive(Default)]
pub(crate) struct Sessions {
    /// By the hash of the cookie.
    open: Mutex<HashMap<String, Session>>,
    key: OnceLock<String>,
}

impl Sessions {
    /// Returns the new cookie's value.
    pub fn begin(&self, proof: Proof, signed_on: Option<&Agent>) -> Result<String> {
        let secret = random_secret()?;
        let now = Instant::now();
        let mut open = self.open.lock();
        open.retain(|_, session| now < session.expires);
        if open.len() >= SESSIONS {
            let nearest = open.values().map(|session| session.expires).min();
            open.retain(|_, session| Some(session.expires) != nearest);
        }
        let session = Session { proof, signed_on: signed_on.cloned(), expires: now.plus_seconds(SESSION_SECONDS) };
        open.insert(hash(&secret), session);
        Ok(secret)
    }

    pub fn find(&self, cookie: &str, signed_on: Option<&Agent>) -> Option<Proof> {
        let open = self.open.lock();
        let session = open.get(&hash(cookie))?;

        (Instant::now() < session.expires && session.signed_on.as_ref() == signed_on).then(|| session.proof.clone())
    }

    pub fn end(&self, cookie: &str) {
        self.open.lock().remove(&hash(cookie));
    }

    /// The token that the forms of one visitor carry. Only this run of the server can make it.
    pub fn csrf(&self, visitor: &str) -> Result<String> {
        Ok(URL_SAFE_NO_PAD.encode(self.mac(visitor)?.finalize().into_bytes()))
    }

    /// Whether `token` is that of this visitor. The time taken says nothing of the right one.
    pub fn is_csrf_of(&self, visitor: &str, token: &str) -> Result<bool> {
        let Ok(tag) = URL_SAFE_NO_PAD.decode(token) else { return Ok(false) };
        Ok(self.mac(visitor)?.verify_slice(&tag).is_ok())
    }

    fn mac(&self, visitor: &str) -> Result<Hmac<Sha256>> {
        let fresh = random_secret()?;
        let key = self.key.get_or_init(|| fresh);
        let mac = Hmac::new_from_slice(key.as_bytes()).map_err(|error| Error::io("make the form's token", error))?;
        Ok(Mac::chain_update(mac, visitor))
    }
}

/// A browser lets no other host of the domain set a cookie that has this prefix.
fn cookie_name(secure: bool) -> &'static str {
    if secure { "__Host-rolestore_session" } else { "rolestore_session" }
}

pub(crate) fn cookie(headers: &HeaderMap, secure: bool) -> Option<&str> {
    // Split as bytes, because the cookies of other hosts may hold any.
    let pairs = headers.get_all(header::COOKIE).into_iter().flat_map(|line| line.as_bytes().split(|it| *it == b';'));
    let mut pairs = pairs.filter_map(|pair| str::from_utf8(pair).ok()?.trim_ascii().split_once('='));
    pairs.find(|(name, value)| *name == cookie_name(secure) && !value.is_empty()).map(|(_, value)| value)
}

/// The header that sets the cookie, or with an empty `value` removes it.
pub(crate) fn set_cookie(value: &str, secure: bool) -> [(header::HeaderName, String); 1] {
    let name = cookie_name(secure);
    let (seconds, secure) = (if value.is_empty() { 0 } else { SESSION_SECONDS }, if secure { "; Secure" } else { "" });
    [(header::SET_COOKIE, format!("{name}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"))]
}
