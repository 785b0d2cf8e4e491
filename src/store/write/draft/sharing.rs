//! Share links and access requests, while a batch is applied.

use std::collections::BTreeSet;

use super::Draft;
use crate::decide::RequestStep;
use crate::index::Tag;
use crate::model::limits::{NOTE_BYTES, OPEN_REQUESTS};
use crate::model::{
    AccessRequest, Agent, Editing, Error, ErrorKind, Patch, RequestRef, RequestState, ResourceId, Result, SetRequest,
    SetShare, Share,
};

fn require_short(key: &str, text: &Patch<String>) -> Result<()> {
    match text {
        Patch::Set(text) if text.len() > NOTE_BYTES => {
            Err(Error::too_large(format!("the {key} is longer than the limit of {NOTE_BYTES} bytes")))
        }
        _ => Ok(()),
    }
}

fn require_person(key: &str, agent: &Agent) -> Result<()> {
    if agent.is_person() {
        return Ok(());
    }
    Err(Error::invalid(format!("the {key} `{agent}` is no person")).with_help("write an email address or `user:ID`"))
}

/// Keeps one request of a person who has come to have two: the open one, or else the later.
fn keep_one_request(resource: &mut Editing, person: &Agent) {
    let theirs = resource.requests.values().filter(|request| request.user == *person);
    let kept = theirs.max_by_key(|request| (request.is_open(), request.asked)).map(|request| request.request);
    resource.requests.retain(|id, request| request.user != *person || Some(*id) == kept);
}

impl Draft<'_> {
    /// Whether the changes are recorded edits: of an undo, or of the store that a replica follows.
    pub fn repeats_history(&self) -> bool {
        self.options.exact || self.options.replaying.is_some()
    }

    /// Whether the changes bring back what a store once held, so that the rules for what is new do not apply.
    fn restores(&self) -> bool {
        self.repeats_history() || (self.options.create_missing && self.actor.is_none())
    }

    /// The resources other than `id` that have a tag in the store, or to which the batch has given the same.
    fn others(&self, id: &ResourceId, stored: Tag<'_>, placed: Option<ResourceId>) -> Result<Vec<ResourceId>> {
        let mut others = self.base.resources(stored)?;
        others.extend(placed);
        others.retain(|other| other != id);
        Ok(others)
    }

    pub fn share(&mut self, mut keys: SetShare) -> Result<()> {
        let id = keys.resource.clone();
        let draft = self.resource(&id)?;
        let stored = draft.old.iter().flat_map(|old| old.shares()).find(|old| old.share == keys.share).cloned();
        let old = draft.new.shares.get(&keys.share).cloned();
        if !self.restores() {
            require_short("label", &keys.label)?;
            self.set_maker(&mut keys, stored.as_ref().or(old.as_ref()))?;
        }
        self.resolve_despite(&id, &mut keys.despite)?;
        let new = keys.applied_to(old.as_ref(), &self.model)?;
        match stored.or(old) {
            Some(earlier) => self.check_changed_share(&earlier, &new)?,
            None => self.check_new_share(&id, &new)?,
        }
        if new.until <= self.now && !self.restores() {
            self.warnings.add(&self.origin, format!("the link `{}` is already over", new.share));
        }
        if let Some(maker) = &new.maker {
            require_person("maker", maker)?;
            self.placed.by_person.entry(maker.clone()).or_default().insert(id.clone());
        }
        self.placed.shares.insert(new.share.clone(), id.clone());
        self.existing(&id)?.shares.insert(new.share.clone(), new);
        Ok(())
    }

    /// A link's maker is the actor. Only the store's owner and superusers may say otherwise.
    fn set_maker(&self, keys: &mut SetShare, earlier: Option<&Share>) -> Result<()> {
        let usual = match earlier {
            Some(earlier) => earlier.maker.clone(),
            None => self.options.actor_person().cloned(),
        };
        let usual = Patch::or_clear(usual);
        if keys.maker.is_keep() {
            keys.maker = usual;
        } else if self.actor.is_some() && keys.maker != usual {
            return Err(Error::refused("only superusers say who made a link"));
        }
        Ok(())
    }

    fn check_new_share(&mut self, id: &ResourceId, new: &Share) -> Result<()> {
        let model = &self.model;
        if !self.restores() && model.guards().grant.is_some_and(|grant| model.type_conveys(&new.role_type, grant)) {
            let grant = &model.definition().grant_permission;
            return Err(Error::invalid(format!("a link cannot give {}, which conveys {grant}", new.role_type))
                .with_help("grant that role to a person"));
        }
        let placed = self.placed.shares.get(&new.share).cloned();
        for other in self.others(id, Tag::Names(new.share.agent()), placed)? {
            if self.options.replaying.is_none() && self.resource(&other)?.new.shares.contains_key(&new.share) {
                return Err(Error::invalid(format!("the id `{}` is taken by a link to another resource", new.share)));
            }
        }
        Ok(())
    }

    fn check_changed_share(&self, earlier: &Share, new: &Share) -> Result<()> {
        let problem = if self.repeats_history() {
            return Ok(());
        } else if new.until > earlier.until {
            format!("the link `{}` ends at {}, and cannot be lengthened", new.share, earlier.until)
        } else if new.role_type != earlier.role_type {
            format!("the link `{}` gives {}, and its type cannot be changed", new.share, earlier.role_type)
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem).with_help("make a new link"))
    }

    pub fn request(&mut self, mut keys: SetRequest) -> Result<()> {
        let id = keys.resource.clone();
        let old = self.resource(&id)?.new.requests.get(&keys.request).cloned();
        let says_when = matches!(keys.asked, Patch::Set(_)) && (self.actor.is_none() || self.repeats_history());
        if old.is_none() && !says_when {
            keys.asked = Patch::Set(self.now.into());
        } else if !says_when {
            keys.asked = Patch::Keep;
        }
        if !self.restores() {
            require_short("message", &keys.message)?;
            require_short("reason", &keys.reason)?;
        }
        let mut new = keys.applied_to(old.as_ref(), &self.model)?;
        self.admit_request(&id, old.as_ref(), Some(&new))?;
        require_person("user", &new.user)?;
        if !self.restores() {
            match &old {
                Some(old) if !old.is_open() && *old != new => {
                    let message = format!("the request `{}` is already {}", old.request, old.state);
                    return Err(Error::new(ErrorKind::Conflict, message));
                }
                Some(_) => {}
                // A request that has been made outlives its type, so that no stranger can hold up a change of model.
                None if new.is_open() => new.role_type = self.model.type_named(&new.role_type)?.clone(),
                None => {}
            }
        }
        if !self.repeats_history() && old.as_ref().is_none_or(|old| old.user != new.user || !old.is_open()) {
            self.make_room_for(&id, &new)?;
        }
        self.placed.requests.insert(new.request, id.clone());
        self.placed.by_person.entry(new.user.clone()).or_default().insert(id.clone());
        self.existing(&id)?.requests.insert(new.request, new);
        Ok(())
    }

    fn admit_request(
        &self,
        resource: &ResourceId,
        old: Option<&AccessRequest>,
        new: Option<&AccessRequest>,
    ) -> Result<()> {
        let Some(actor) = self.actor else { return Ok(()) };
        actor.admit_request(&RequestStep { resource, old, new, is_undo: self.options.exact })
    }

    /// A person has one request for a resource, so a new one takes the place of one that is closed.
    fn make_room_for(&mut self, id: &ResourceId, new: &AccessRequest) -> Result<()> {
        let placed = self.placed.requests.get(&new.request).cloned();
        for other in self.others(id, Tag::Request(new.request), placed)? {
            if self.resource(&other)?.new.requests.contains_key(&new.request) {
                return Err(Error::invalid(format!(
                    "the id `{}` is taken by a request for another resource",
                    new.request
                )));
            }
        }
        if new.is_open() && self.options.actor.is_some() && self.open_requests_of(&new.user, id)? >= OPEN_REQUESTS {
            let message = format!("`{}` already has the limit of {OPEN_REQUESTS} open requests", new.user);
            return Err(Error::refused(message).with_help("withdraw one, or wait for an answer"));
        }
        let requests = &mut self.resource(id)?.new.requests;
        let is_earlier = |request: &AccessRequest| request.user == new.user && request.request != new.request;
        if let Some(open) = requests.values().find(|request| is_earlier(request) && request.is_open()) {
            let message = format!("`{}` already has the open request `{}` for `{id}`", new.user, open.request);
            return Err(Error::new(ErrorKind::Conflict, message));
        }
        requests.retain(|_, request| !is_earlier(request));
        Ok(())
    }

    /// How many open requests a person has so far in the batch, for other resources than `id`.
    fn open_requests_of(&self, person: &Agent, id: &ResourceId) -> Result<usize> {
        let mut resources = BTreeSet::from_iter(self.base.resources(Tag::RequestedBy(person))?);
        resources.extend(self.placed.by_person.get(person).into_iter().flatten().cloned());
        resources.remove(id);
        let is_counted = |request: &AccessRequest| request.user == *person && request.state == RequestState::Open;
        let mut open = 0;
        for other in &resources {
            open += match self.resources.get(other) {
                Some(draft) => draft.new.requests.values().filter(|request| is_counted(request)).count(),
                None => self.base.requests(other)?.iter().filter(|request| is_counted(request)).count(),
            };
        }
        Ok(open)
    }

    pub fn remove_request(&mut self, keys: &RequestRef) -> Result<()> {
        let old = self.resource(&keys.resource)?.new.requests.get(&keys.request).cloned();
        self.admit_request(&keys.resource, old.as_ref(), None)?;
        self.existing(&keys.resource)?.requests.remove(&keys.request);
        Ok(())
    }

    /// The resources that may have a link that a person made, or a request of theirs.
    fn resources_shared_or_requested_by(&mut self, person: &Agent) -> Result<BTreeSet<ResourceId>> {
        let mut ids = self.placed.by_person.remove(person).unwrap_or_default();
        ids.extend(self.base.resources(Tag::SharedBy(person))?);
        ids.extend(self.base.resources(Tag::RequestedBy(person))?);
        Ok(ids)
    }

    /// Whoever made a link may have kept its secret, so it goes with them.
    pub fn remove_links_and_requests_of(&mut self, person: &Agent) -> Result<()> {
        for id in self.resources_shared_or_requested_by(person)? {
            let resource = &mut self.resource(&id)?.new;
            resource.shares.retain(|_, share| share.maker.as_ref() != Some(person));
            resource.requests.retain(|_, request| request.user != *person);
        }
        Ok(())
    }

    pub fn rename_in_links_and_requests(&mut self, old: &Agent, new: &Agent) -> Result<()> {
        for id in self.resources_shared_or_requested_by(old)? {
            let resource = &mut self.resource(&id)?.new;
            let makers = resource.shares.values_mut().filter_map(|share| share.maker.as_mut());
            let users = resource.requests.values_mut().map(|request| &mut request.user);
            for person in makers.chain(users).filter(|person| *person == old) {
                *person = new.clone();
            }
            keep_one_request(resource, new);
            self.placed.by_person.entry(new.clone()).or_default().insert(id);
        }
        Ok(())
    }
}
