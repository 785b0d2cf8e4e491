//! What the page keeps between requests, and whom a request comes from.

use std::sync::Arc;

use axum::http::HeaderMap;
use axum::http::request::Parts;

use super::cookies::SESSION;
use super::drafts::Drafts;
use super::sessions::{Proof, Sessions};
use super::setup_key::SetupKey;
use crate::model::{Caller, Error, Result};
use crate::server::auth::proxy::{Peer, Visitor};
use crate::server::auth::tokens::{Access, Holder};
use crate::server::page::request::address::Params;
use crate::server::page::request::identity::Identity;
use crate::server::service::Service;

pub(crate) struct Site {
    pub service: Arc<Service>,
    pub sessions: Sessions,
    pub drafts: Drafts,
    pub setup_key: SetupKey,
}

/// Who a request comes from, before the store is asked anything.
pub(crate) struct Arrival {
    /// The address, and whatever a trusted proxy says of the person.
    pub caller: Caller,
    pub cookie: Option<String>,
    /// `None` for a stranger.
    pub identity: Option<Identity>,
    pub has_session: bool,
    /// What tells this visitor from every other: their session, or else their campus sign-on.
    key: String,
}

impl Site {
    pub fn new(service: Arc<Service>) -> Self {
        Self { service, sessions: Sessions::default(), drafts: Drafts::default(), setup_key: SetupKey::default() }
    }

    /// `None` for a person who has been removed, and for a token that is no longer live or may not read everything.
    pub fn identity(&self, proof: &Proof, caller: &Caller) -> Option<Identity> {
        let person = match proof {
            Proof::Link(sign_in) => sign_in.person()?,
            Proof::Provider(sign_in, sign_on) => {
                sign_in.person()?;
                let person = self.service.store.read(|view| view.sole_caller(sign_on)).ok()?;
                return Some(Identity::Person(Caller { ip: caller.ip, ..person }));
            }
            Proof::Token(token) if !self.service.tokens.is_live(token) || token.beneath.is_some() => return None,
            Proof::Token(token) => match &token.holder {
                Holder::Person(person) => person,
                Holder::Application(Access::Admin) => return Some(Identity::Owner(token.name.clone())),
                Holder::Application(Access::Audit) => return Some(Identity::Auditor(token.name.clone())),
                Holder::Application(_) => return None,
            },
        };
        Some(Identity::Person(Caller { ip: caller.ip, ..Caller::of(person) }))
    }

    pub fn is_secure(&self) -> bool {
        self.service.base_url.starts_with("https:")
    }

    pub fn arrival(&self, request: &Parts) -> Result<Arrival> {
        let peer: &Peer = request.extensions.get().ok_or_else(|| Error::io("serve the page", "no peer is known"))?;
        let Visitor { sign_on, fault } = self.service.config.proxy.visitor(*peer, &request.headers);
        if let Some(fault) = fault {
            return Err(fault);
        }
        let caller = sign_on.caller.clone();
        let cookie = SESSION.value_in(&request.headers, self.is_secure()).map(str::to_owned);
        let proof = cookie.as_ref().and_then(|cookie| self.sessions.find(cookie, caller.person()));
        let session = proof.and_then(|proof| self.identity(&proof, &caller));
        let key = match caller.person() {
            Some(person) if session.is_none() => format!("person {person}"),
            _ => format!("cookie {}", cookie.as_deref().unwrap_or_default()),
        };
        let has_session = session.is_some();
        let identity = match session {
            None if caller.person().is_some() => {
                Some(Identity::Person(self.service.store.read(|view| view.sole_caller(&sign_on))?))
            }
            session => session,
        };
        Ok(Arrival { caller, cookie, identity, has_session, key })
    }
}

impl Arrival {
    pub fn csrf(&self, site: &Site) -> Result<String> {
        site.sessions.csrf(&self.key)
    }

    /// Refuses a form that a page of ours did not give to this visitor.
    pub fn require_own_form(&self, site: &Site, headers: &HeaderMap, params: &Params) -> Result<()> {
        let elsewhere = headers.get("sec-fetch-site").is_some_and(|from| from != "same-origin" && from != "none");
        let known = self.cookie.is_some() || self.identity.is_some();

        if elsewhere || !known || !site.sessions.is_csrf_of(&self.key, params.get("csrf"))? {
            return Err(Error::refused("this form is out of date, or came from another site")
                .with_help("load the page again, with cookies allowed, and repeat what you did"));
        }
        Ok(())
    }
}
