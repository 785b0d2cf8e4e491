//! One request that has been let in: who made it, and as whom it may ask.

use std::sync::Arc;

use axum::http::{HeaderMap, HeaderName};
use axum::response::Response;
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::problem::Problem;
use super::queues::Client;
use crate::audit::viewer::{Principal, Viewer};
use crate::model::{AsOf, Caller, Error, Result, ShareId, When};
use crate::server::auth::proxy::Peer;
use crate::server::auth::tokens::{Access, Holder, Token};
use crate::server::service::Service;
use crate::store::{Confinement, IdempotencyKey, StillWanted, View, WriteOptions, WriteStage, Writer};

pub(crate) const REVISION: HeaderName = HeaderName::from_static("rolestore-revision");
pub(crate) const MIN_REVISION: HeaderName = HeaderName::from_static("rolestore-min-revision");

pub(crate) struct Call {
    pub service: Arc<Service>,
    /// `None` only on a route that is open to all.
    pub token: Option<Arc<Token>>,
    pub peer: Peer,
    pub headers: HeaderMap,
    pub parameters: Map<String, Value>,
    pub client: Client,
    /// Set once the body has been read, on a route that takes one.
    pub key: Option<IdempotencyKey>,
    /// The revision that the answer comes from, once that is known.
    pub revision: Mutex<Option<u64>>,
}

impl Call {
    pub fn parameters<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(&self.parameters).map_err(|error| Error::from_json(&error))
    }

    /// Asks questions of one revision, which the answer will name. Nothing is kept from an application, so a
    /// personal or a confined token is refused.
    pub fn read<T>(&self, ask: impl FnMut(&View<'_>) -> Result<T>) -> Result<T> {
        if let Some(confinement) = self.confinement() {
            return Err(Error::refused(format!("{confinement}, and may not read the whole store")));
        }
        self.read_in_reach(ask)
    }

    /// Like [`read`](Self::read), for a handler that itself keeps to the token's [`confinement`](Self::confinement).
    pub fn read_in_reach<T>(&self, ask: impl FnMut(&View<'_>) -> Result<T>) -> Result<T> {
        if matches!(self.holder(), Some(Holder::Person(_))) {
            return Err(Error::refused("a personal token may not read the whole store"));
        }
        self.read_revision(ask)
    }

    /// Like [`read`](Self::read), for any token. A personal one sees what its person may, and a confined one
    /// what it reaches.
    pub fn read_as_viewer<T>(&self, mut ask: impl FnMut(&Viewer<'_>) -> Result<T>) -> Result<T> {
        let principal = self.person()?.map_or(Principal::Application, Principal::Person);
        self.read_revision(|view| ask(&Viewer::new(view, principal.clone())?.confined_by(self.confinement())))
    }

    fn read_revision<T>(&self, mut ask: impl FnMut(&View<'_>) -> Result<T>) -> Result<T> {
        self.service.store.read(|view| {
            self.answers_from(view.revision());
            ask(view)
        })
    }

    pub fn answers_from(&self, revision: u64) {
        *self.revision.lock() = Some(revision);
    }

    pub fn stamped(&self, mut response: Response) -> Response {
        if let Some(revision) = *self.revision.lock() {
            response.headers_mut().insert(REVISION, revision.into());
        }
        response
    }

    /// For after any wait, which must not outlive the token.
    pub fn require_live_token(&self) -> Result<(), Problem> {
        match &self.token {
            Some(token) if !self.service.tokens.is_live(token) => Err(Problem::of_dead_token()),
            _ => Ok(()),
        }
    }

    /// Stops a write whose token ends before it is made, or whose client leaves before its turn. One that has begun goes
    /// on without its client, so that a long import gets through a proxy that gives up on it.
    fn still_wanted(&self) -> StillWanted {
        let service = Arc::clone(&self.service);
        let token = self.token.clone();
        let client = self.client.clone();
        StillWanted::new(move |stage| {
            if token.as_ref().is_some_and(|token| !service.tokens.is_live(token)) {
                return Err(Problem::of_dead_token().error);
            }
            if stage == WriteStage::Start { client.require_present() } else { Ok(()) }
        })
    }

    /// What every write that is made for this request starts from.
    pub fn write_options(&self) -> WriteOptions {
        let is_writer = self.holder() == Some(&Holder::Application(Access::Write));
        WriteOptions {
            writer: is_writer.then(|| Writer { confinement: self.confinement().cloned() }),
            idempotency_key: self.key.clone(),
            still_wanted: Some(self.still_wanted()),
            ..WriteOptions::default()
        }
    }

    pub fn is_dry_run(&self) -> bool {
        self.parameters.get("dry_run") == Some(&Value::Bool(true))
    }

    fn holder(&self) -> Option<&Holder> {
        self.token.as_ref().map(|token| &token.holder)
    }

    pub fn confinement(&self) -> Option<&Confinement> {
        self.token.as_ref()?.beneath.as_ref()
    }

    /// The caller that a personal token is. `None` for an application's.
    pub fn person(&self) -> Result<Option<Caller>> {
        let Some(Holder::Person(person)) = self.holder() else { return Ok(None) };
        Ok(Some(Caller { ip: self.service.config.proxy.address(self.peer, &self.headers)?, ..Caller::of(person) }))
    }

    pub fn is_auditor(&self) -> bool {
        matches!(self.holder(), Some(Holder::Application(access)) if access.includes(Access::Audit))
    }

    /// Refuses another time than the present to all but auditors.
    pub fn allow_time(&self, now: Option<When>, as_of: Option<AsOf>) -> Result<()> {
        if (now.is_some() || as_of.is_some()) && !self.is_auditor() {
            return Err(Error::refused("only an `audit` or `admin` token may give `now` or `as_of`"));
        }
        Ok(())
    }

    /// Passes on the caller that a question names, if this token may ask at that caller's time.
    pub fn allow_caller(&self, named: Option<Caller>) -> Result<Option<Caller>> {
        if let Some(caller) = &named {
            self.allow_time(caller.now, caller.as_of)?;
        }
        Ok(named)
    }

    /// Those of a caller's links that gave them a role on a resource. If that cannot be told, all that they brought.
    fn links_used(&self, resource: &str, caller: &Caller, revision: Option<u64>) -> Vec<ShareId> {
        let mut links = Vec::from_iter(caller.shares.iter().map(|secret| secret.id.clone()));
        if links.is_empty() {
            return links;
        }
        let read = self.service.store.read(|view| Ok((view.revision(), view.effective_roles(resource, caller)?)));
        if let Ok((latest, roles)) = read
            && revision == Some(latest)
        {
            links.retain(|link| roles.iter().any(|held| held.item.agent == *link.agent()));
        }
        links
    }

    /// Notes a decision in the metrics and the decision log.
    pub fn decided(&self, resource: &str, action: &str, caller: &Caller, allowed: bool) {
        self.service.metrics.decided(allowed);
        if let Some(log) = &self.service.decisions {
            let token = self.token.as_ref().map(|token| token.name.as_str());
            let (time, revision) = (crate::model::Instant::now(), *self.revision.lock());
            log.write(&crate::server::monitoring::decisions::Decision {
                time,
                revision,
                token,
                resource,
                action,
                caller: &Caller { shares: Vec::new(), ..caller.clone() },
                shares: self.links_used(resource, caller, revision),
                allowed,
            });
        }
    }

    pub fn require_batch_within_limit(&self, items: usize) -> Result<()> {
        let limit = self.service.config.limits.batch_items;
        if items > limit {
            return Err(Error::too_large(format!("the batch has more than the limit of {limit} questions")));
        }
        Ok(())
    }
}
