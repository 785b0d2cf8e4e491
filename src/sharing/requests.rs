//! Asking for access, and answering.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::Serialize;

use crate::decide::Held;
use crate::index::Tag;
use crate::model::{
    AccessRequest, Agent, AsOf, Assertion, Caller, Change, Entry, Error, ErrorKind, Facts, Grant, Instant, Origin,
    Patch, Period, RequestId, RequestState, ResourceId, RestrictionChoice, RestrictionRef, Result, Scope, SetRequest,
    When,
};
use crate::store::{Outcome, RequestQuery, RequestReader, RoleStore, View, WriteOptions};

/// An access request that has been made, now or earlier.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct CreatedRequest {
    /// Its id.
    pub request: RequestId,
    /// The write that made it, which changed nothing if it was open already.
    #[serde(flatten)]
    pub outcome: Outcome,
}

/// The terms on which a request is approved.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Approval {
    /// When the role ends. `None` is never.
    pub until: Option<When>,
    /// The restrictions that it passes.
    pub despite: BTreeSet<RestrictionChoice>,
}

impl Approval {
    /// Sets when the role ends.
    pub fn ending(self, until: &str) -> Result<Self> {
        Ok(Self { until: Some(until.parse()?), ..self })
    }

    /// Lets the role pass each restriction of this name that is on the resource or reaches it.
    pub fn despite(mut self, name: &str) -> Result<Self> {
        self.despite.insert(RestrictionChoice::Named(name.parse()?));
        Ok(self)
    }
}

/// The change that closes a request.
fn closing(held: &Held<AccessRequest>, state: RequestState) -> SetRequest {
    let AccessRequest { request, user, role_type, .. } = held.item.clone();
    SetRequest { state: Patch::Set(state), ..SetRequest::of(held.resource.clone(), request, user, role_type) }
}

impl View<'_> {
    /// A person's one request for a resource, now or just after a revision.
    fn request_of(&self, person: &Agent, id: &ResourceId, revision: Option<u64>) -> Result<Option<AccessRequest>> {
        let query = RequestQuery {
            resource: Some(id.clone()),
            user: Some(person.clone()),
            closed: true,
            as_of: revision.map(AsOf::Revision),
            ..RequestQuery::default()
        };
        if revision.is_none() && !self.exists(id.as_str())? {
            return Ok(None);
        }
        Ok(self.requests(&query)?.requests.pop().map(|held| held.item))
    }

    /// An approval takes the place of the same role, which may have lasted longer or passed other restrictions.
    fn narrowing_warning(&self, held: &Held<AccessRequest>, approval: &Approval) -> Result<Option<String>> {
        let AccessRequest { user, role_type, .. } = &held.item;
        let now = Instant::now();
        let until = approval.until.map(|when| self.model().instant(when));
        let is_kept = |listed: &RestrictionRef| {
            approval.despite.iter().any(|choice| match choice {
                RestrictionChoice::Exact(exact) => exact == listed,
                RestrictionChoice::Named(name) => *name == listed.name,
            })
        };
        let is_narrowed = |role: &Assertion| {
            let is_replaced = role.role_type == *role_type && role.as_group.is_none() && !role.period().is_over(now);
            is_replaced
                && (role.period().exceeds(Period { from: None, until }, now) || !role.despite.iter().all(is_kept))
        };
        let own = self.snapshot().access(&held.resource)?.map_or(&[][..], |access| access.roles.to_agent(user));
        let warning =
            || format!("`{user}` held {role_type} there for longer or past other restrictions, and this replaces that");
        Ok(own.iter().any(is_narrowed).then(warning))
    }

    /// A request that the actor may not see is refused in the same words as one that does not exist.
    fn open_request(&self, id: RequestId, options: &WriteOptions) -> Result<Held<AccessRequest>> {
        let snapshot = self.snapshot();
        let reader = RequestReader::new(self, options.actor.as_ref())?;
        for resource in snapshot.resources(Tag::Request(id))? {
            let Some(request) = snapshot.requests(&resource)?.iter().find(|request| request.request == id) else {
                continue;
            };
            if !reader.sees(&resource, request)? || !self.is_in_reach(options.confinement(), resource.as_str())? {
                continue;
            }
            if !request.is_open() {
                return Err(Error::new(
                    ErrorKind::Conflict,
                    format!("the request `{id}` is already {}", request.state),
                ));
            }
            return Ok(Held::on(&resource, request));
        }
        Err(Error::not_found(format!("unknown request `{id}`")))
    }
}

impl RoleStore {
    /// Asks for a role type on a resource, as the actor of `options`, who must be able to read it. If they have an open
    /// request for it already, this gives that one.
    ///
    /// ```
    /// # use rolestore::{*, sharing::*};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("data:1")?.into(), Grant::new("data:1", "Viewer", "public")?.into()])?;
    /// let bo = WriteOptions::as_actor("bo@example.org")?;
    /// let asked = store.request_access("data:1", "Downloader", Some("For my thesis"), &bo)?;
    /// store.approve_request(asked.request, &Approval::default().ending("2090-01-01")?, &WriteOptions::default())?;
    /// assert!(store.check("data:1", "download", &Caller::user("bo@example.org")?)?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn request_access(
        &self,
        resource: &str,
        role_type: &str,
        message: Option<&str>,
        options: &WriteOptions,
    ) -> Result<CreatedRequest> {
        let person = options.actor.as_ref().and_then(Caller::person);
        let person = person.ok_or_else(|| Error::invalid("a request needs the person who asks"))?;
        let random = getrandom::u64().map_err(|error| Error::io("get random bytes", error))?;
        let keys = SetRequest {
            message: Patch::or_keep(message.map(str::to_owned)),
            ..SetRequest::of(resource.parse()?, RequestId(random), person.clone(), role_type.parse()?)
        };
        let mut created = match self.ask_once(&keys, options) {
            // The same person's other request may have been written since it was looked for.
            Err(error) if error.kind() == ErrorKind::Conflict => self.ask_once(&keys, options),
            other => other,
        }?;
        if options.idempotency_key.is_some() && !options.dry_run {
            let first = self.read(|view| view.request_of(person, &keys.resource, Some(created.outcome.revision)))?;
            created.request = first.map_or(created.request, |first| first.request);
        }
        Ok(created)
    }

    fn ask_once(&self, keys: &SetRequest, options: &WriteOptions) -> Result<CreatedRequest> {
        let earlier = self.read(|view| {
            view.require_in_reach(options.confinement(), &keys.resource)?;
            view.request_of(&keys.user, &keys.resource, None)
        })?;
        let Some(open) = earlier.filter(AccessRequest::is_open) else {
            let outcome = self.apply_with([Change::Request(keys.clone())], options)?;
            return Ok(CreatedRequest { request: keys.request, outcome });
        };
        self.model()?.type_named(&keys.role_type)?;
        let mut outcome = self.apply_with([], options)?;
        if open.role_type != keys.role_type {
            outcome
                .warnings
                .push(format!("the open request is for {}; withdraw it to ask for another role", open.role_type));
        }
        Ok(CreatedRequest { request: open.request, outcome })
    }

    /// Grants what was asked for, in both scopes, and closes the request. The dates and the `despite` of the approval
    /// replace any that the person had on that role.
    pub fn approve_request(&self, id: RequestId, approval: &Approval, options: &WriteOptions) -> Result<Outcome> {
        self.unless_answered(options, || {
            let held = self.read(|view| view.open_request(id, options))?;
            let AccessRequest { user, role_type, .. } = &held.item;
            let grants = Scope::BOTH.map(|scope| Grant {
                from: Patch::Clear,
                until: Patch::or_clear(approval.until),
                despite: Patch::Set(approval.despite.clone()),
                ..Grant::of(held.resource.clone(), role_type.clone(), user.clone(), scope, None)
            });
            let narrowing = self.read(|view| view.narrowing_warning(&held, approval))?;
            let closed = Change::Request(closing(&held, RequestState::Approved));
            let changes = [closed].into_iter().chain(grants.map(Change::from));
            let mut outcome =
                self.write(changes.map(|change| Ok(Entry { origin: Origin::default(), change })), options)?;
            outcome.warnings.extend(narrowing);
            Ok(outcome)
        })
    }

    /// Turns a request down. The person who asked can read the `reason` of `options`.
    pub fn deny_request(&self, id: RequestId, options: &WriteOptions) -> Result<Outcome> {
        self.close_request(id, RequestState::Denied, options.reason.clone(), options)
    }

    /// Takes a request back. An actor may take back only their own.
    pub fn withdraw_request(&self, id: RequestId, options: &WriteOptions) -> Result<Outcome> {
        self.close_request(id, RequestState::Withdrawn, None, options)
    }

    fn close_request(
        &self,
        id: RequestId,
        state: RequestState,
        reason: Option<String>,
        options: &WriteOptions,
    ) -> Result<Outcome> {
        self.unless_answered(options, || {
            let held = self.read(|view| view.open_request(id, options))?;
            self.apply_with(
                [Change::Request(SetRequest { reason: Patch::or_keep(reason), ..closing(&held, state) })],
                options,
            )
        })
    }
}
