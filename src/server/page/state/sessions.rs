//! Who is signed in, and the proof that a form came from a page of ours.
//!
//! Sessions are kept in memory, so a restart signs everyone out.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use parking_lot::Mutex;
use sha2::Sha256;

use super::cookies::SESSION;
use crate::model::{Agent, Error, Instant, Result};
use crate::server::auth::tokens::{Token, hash, random_secret};
use crate::store::SignOn;
use crate::store::credentials::links::SignIn;

/// Past this many, the session that is nearest its end makes room.
const SESSIONS: usize = 10_000;

/// What a session was begun with.
#[derive(Clone)]
pub(crate) enum Proof {
    Link(Arc<SignIn>),
    Token(Arc<Token>),
    /// What an OpenID Connect provider said of the person who signed in.
    Provider(Arc<SignIn>, Arc<SignOn>),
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
        let session = Session { proof, signed_on: signed_on.cloned(), expires: now.plus_seconds(SESSION.seconds) };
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
