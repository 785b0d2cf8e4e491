//! What the page keeps between requests, and whom a request comes from.

use std::collections::HashMap;
use std::sync::Arc;

use axum::http::HeaderMap;
use axum::http::request::Parts;
use parking_lot::Mutex;

use super::drafts::Drafts;
use super::sessions::{self, Proof, Sessions};
use crate::model::{Agent, Caller, Error, Instant, Result};
use crate::server::auth::proxy::Peer;
use crate::server::auth::tokens::{Access, Holder, hash};
use crate::server::page::request::address::Params;
use crate::server::page::request::viewer::{Hold, Identity, Viewer};
use crate::server::service::Service;

const REMEMBERED_HOLDS: usize = 1000;

/// The agents of a viewer, the revision, and the next instant at which anything in it begins or ends.
type HoldKey = (Vec<Agent>, u64, Option<Instant>);

pub(crate) struct Site {
    pub service: Arc<Service>,
    pub sessions: Sessions,
    pub drafts: Drafts,
    /// What visitors hold anywhere. Finding that out reads the whole index.
    holds: Mutex<HashMap<HoldKey, Hold>>,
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
        Self { service, sessions: Sessions::default(), drafts: Drafts::default(), holds: Mutex::default() }
    }

    /// `None` for a token that is no longer live, or that may only check.
    pub fn identity(&self, proof: &Proof, caller: &Caller) -> Option<Identity> {
        let person = match proof {
            Proof::Link(person) => person,
            Proof::Token(token) if !self.service.tokens.is_live(token) => return None,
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
        let caller = self.service.config.proxy.visitor(*peer, &request.headers)?;
        let cookie = sessions::cookie(&request.headers, self.is_secure()).map(str::to_owned);
        let proof = cookie.as_ref().and_then(|cookie| self.sessions.find(cookie, caller.person()));
        let session = proof.and_then(|proof| self.identity(&proof, &caller));
        let key = match caller.person() {
            Some(person) if session.is_none() => format!("person {person}"),
            _ => format!("cookie {}", cookie.as_deref().unwrap_or_default()),
        };
        let has_session = session.is_some();
        let identity = session.or_else(|| caller.person().map(|_| Identity::Person(caller.clone())));
        Ok(Arrival { caller, cookie, identity, has_session, key })
    }

    /// [`Viewer::hold_anywhere`], remembered until the next write or the next date that could change it.
    pub fn hold_anywhere(&self, viewer: &Viewer<'_>) -> Result<Hold> {
        if viewer.sees_everything() {
            return Ok(Hold::new(true, true, viewer.writes()));
        }
        let agents = viewer.agents.iter().cloned().collect();
        let key = (agents, viewer.view.revision(), viewer.view.snapshot().next_date_boundary(viewer.now)?);
        let known = self.holds.lock().get(&key).copied();
        let hold = known.map_or_else(|| viewer.hold_anywhere(), Ok)?;
        let mut all = self.holds.lock();
        if all.len() >= REMEMBERED_HOLDS {
            all.clear();
        }
        all.insert(key, hold);
        Ok(hold)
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
        // Hashes are compared, so that the time taken says nothing of the token.
        if elsewhere || !known || hash(params.get("csrf")) != hash(&self.csrf(site)?) {
            return Err(Error::refused("this form is out of date, or came from another site")
                .with_help("load the page again, with cookies allowed, and repeat what you did"));
        }
        Ok(())
    }
}
