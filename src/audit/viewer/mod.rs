//! The store as one person may see it.
//!
//! The API and the page ask a [`Viewer`], and never a [`View`], on behalf of a person. A viewer has no way to give out
//! its view, and each of its answers has been through the rule in `decide/disclosure.rs`.

mod agents;
mod attention;
mod audiences;
mod bearer;
mod contents;
mod given;
mod history;
mod holdings;
mod inquiry;
mod managed_groups;
mod oversight;
mod resources;
mod reviews;
mod sharing;

use std::ops::Deref;

use crate::decide::{Confinement, Disclosure};
use crate::model::{Agent, AsOf, Caller, Error, Instant, Model, ResourceId, Result};
use crate::store::View;

pub(crate) use crate::decide::{Openness, Oversight, Rights};
pub(crate) use agents::KnownGroup;
pub(crate) use attention::{Due, Ending, Opening};
pub(crate) use audiences::{Audiences, Readers};
pub(crate) use bearer::SharedResource;
pub(crate) use contents::Contents;
pub(crate) use given::{GivenRole, Obstacle};
pub(crate) use holdings::Holding;
pub(crate) use resources::{KnownResource, OpenedResource, PolicyLink};
pub(crate) use reviews::{REVIEWED, ReviewRecord, ReviewRow, Signature};

/// On whose behalf questions are asked.
#[derive(Clone)]
pub(crate) enum Principal {
    /// An application, which is trusted with any answer. A question that names no caller is about the public.
    Application,
    /// Someone who sees everything, as a superuser does, and changes nothing.
    Auditor,
    /// The store's owner.
    Owner,
    Person(Caller),
}

pub(crate) struct Viewer<'a> {
    view: &'a View<'a>,
    principal: Principal,
    /// The caller of a question that names none.
    caller: Caller,
    disclosure: Disclosure<'a>,
    confinement: Option<&'a Confinement>,
    now: Instant,
}

/// An answer that may be given to a viewer. Only a [`Viewer`] can make one.
pub(crate) struct Disclosed<T>(T);

impl<T> Disclosed<T> {
    /// Puts the answer in another form, such as a route's JSON.
    pub fn map<U>(self, reshape: impl FnOnce(T) -> U) -> Disclosed<U> {
        Disclosed(reshape(self.0))
    }
}

impl<T> Deref for Disclosed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> FromIterator<Disclosed<T>> for Disclosed<Vec<T>> {
    fn from_iter<I: IntoIterator<Item = Disclosed<T>>>(answers: I) -> Self {
        Self(answers.into_iter().map(|answer| answer.0).collect())
    }
}

impl<'a> Viewer<'a> {
    pub fn new(view: &'a View<'a>, principal: Principal) -> Result<Self> {
        let (caller, person) = match &principal {
            Principal::Application => (Caller::anonymous(), None),
            Principal::Auditor | Principal::Owner => (Caller::of(view.model().superuser_group()), None),
            Principal::Person(person) => (person.clone(), Some(person)),
        };
        let now = Instant::now();
        let disclosure = Disclosure::to(person, view.snapshot(), now)?;
        Ok(Self { view, principal, caller, disclosure, confinement: None, now })
    }

    /// Keeps an application's searches, and its questions about one resource, to what it reaches.
    pub fn confined_by(self, confinement: Option<&'a Confinement>) -> Self {
        Self { confinement, ..self }
    }

    /// The model is no secret.
    pub fn model(&self) -> &'a Model {
        self.view.model()
    }

    /// The model in force at a past revision or time, or with `None` now.
    pub fn model_at(&self, as_of: Option<AsOf>) -> Result<Model> {
        self.view.facts(as_of, |facts, _| Ok(facts.model().clone()))
    }

    pub fn revision(&self) -> u64 {
        self.view.revision()
    }

    pub fn now(&self) -> Instant {
        self.now
    }

    pub fn person(&self) -> Option<&Agent> {
        self.caller.person()
    }

    pub fn sees_everything(&self) -> bool {
        self.disclosure.shows_everything()
    }

    /// Whether the viewer could make any change at all.
    pub fn writes(&self) -> bool {
        !matches!(self.principal, Principal::Auditor)
    }

    pub fn writes_everything(&self) -> bool {
        self.writes() && self.sees_everything()
    }

    /// For what cannot be cut down to a part of the store, such as a SPARQL query. `what` completes "... reads".
    pub fn require_sees_everything(&self, what: &str) -> Result<()> {
        if self.sees_everything() {
            return Ok(());
        }
        Err(Error::refused(format!("{what} reads everything, so it is for superusers and audit or admin tokens")))
    }

    /// The person to whose rights an answer is kept.
    fn limited_to(&self) -> Option<&Caller> {
        match &self.principal {
            Principal::Person(person) => Some(person),
            _ => None,
        }
    }

    /// Keeps a confined application's list to one resource that it reaches.
    fn require_one_in_reach(&self, resource: Option<&ResourceId>) -> Result<()> {
        let Some(confinement) = self.confinement else { return Ok(()) };
        let Some(id) = resource else {
            return Err(Error::refused(format!("{confinement}, and may list this for one `resource` alone")));
        };
        confinement.require_reaches(self.view.snapshot(), id)
    }

    /// Keeps a person to the resources that they oversee, and an application to those that it reaches. An absent one is
    /// refused in the same words.
    fn require_oversight(&self, id: &ResourceId) -> Result<()> {
        self.view.require_in_reach(self.confinement, id)?;
        match self.limited_to() {
            Some(person) if !self.disclosure.rights(id)?.own.oversees() => {
                Err(Error::refused(format!("{person} may not see the access of others to `{id}`"))
                    .with_help("that needs grant or audit there"))
            }
            _ => Ok(()),
        }
    }
}
