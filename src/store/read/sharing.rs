//! Listing share links and access requests. The work grows with their number, and not with the store.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::Serialize;

use super::past::resource_at;
use super::view::View;
use crate::decide::{Agents, Delegation, Disclosure, Held};
use crate::index::Tag;
use crate::model::{AccessRequest, Agent, AsOf, Caller, Error, Instant, ResourceId, Result, Share, Terms};

/// Which share links to list. Every condition that is given must hold.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ShareQuery {
    /// Only those that this resource holds.
    pub resource: Option<ResourceId>,
    /// Only those that this person made.
    pub maker: Option<Agent>,
    /// Also those that have ended.
    pub ended: bool,
    /// With `resource`, reads the store as it then was.
    pub as_of: Option<AsOf>,
    /// Only those on resources where this caller holds grant or audit.
    pub viewer: Option<Caller>,
    /// How many to skip.
    pub offset: usize,
    /// The most to list. `None` lists all.
    pub limit: Option<usize>,
}

/// One page of share links, with the one that ends first at the top.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Shares {
    /// How many match, on all pages.
    pub total: u64,
    /// The links, each with its resource.
    pub shares: Vec<Held<Share>>,
}

/// Which access requests to list. Every condition that is given must hold.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RequestQuery {
    /// Only those for this resource.
    pub resource: Option<ResourceId>,
    /// Only this person's.
    pub user: Option<Agent>,
    /// Also those that have been approved, denied or withdrawn.
    pub closed: bool,
    /// With `resource`, reads the store as it then was.
    pub as_of: Option<AsOf>,
    /// Only this caller's own, and those that they could answer.
    pub viewer: Option<Caller>,
    /// Only those that the viewer could answer.
    pub answerable: bool,
    /// How many to skip.
    pub offset: usize,
    /// The most to list. `None` lists all.
    pub limit: Option<usize>,
}

/// One page of access requests, oldest first.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Requests {
    /// How many match, on all pages.
    pub total: u64,
    /// The requests, each with its resource.
    pub requests: Vec<Held<AccessRequest>>,
}

/// Says which requests a person may see.
pub(crate) struct RequestReader<'a> {
    view: &'a View<'a>,
    /// `None` for the store's owner and superusers, who see all.
    person: Option<(Agent, Agents)>,
    now: Instant,
}

impl<'a> RequestReader<'a> {
    pub fn new(view: &'a View<'a>, viewer: Option<&Caller>) -> Result<Self> {
        let now = Instant::now();
        let mut reader = Self { view, person: None, now };
        if let Some(viewer) = viewer
            && !Disclosure::to(Some(viewer), view.snapshot(), now)?.shows_everything()
        {
            let person = viewer.person().ok_or_else(|| Error::invalid("only a person sees access requests"))?;
            reader.person = Some((person.clone(), Agents::of(&viewer.acting(), view.snapshot(), now)?));
        }
        Ok(reader)
    }

    pub fn may_answer(&self, id: &ResourceId, request: &AccessRequest) -> Result<bool> {
        let Some((actor, agents)) = &self.person else { return Ok(true) };
        let before = self.view.snapshot();
        let regrouped = &BTreeSet::new();
        Delegation { before, actor, agents, agents_after: agents, regrouped, now: self.now }.may_answer(id, request)
    }

    pub fn sees(&self, id: &ResourceId, request: &AccessRequest) -> Result<bool> {
        let is_own = self.person.as_ref().is_some_and(|(person, _)| *person == request.user);
        Ok(is_own || self.may_answer(id, request)?)
    }
}

fn page<T>(all: Vec<T>, offset: usize, limit: Option<usize>) -> Vec<T> {
    all.into_iter().skip(offset).take(limit.unwrap_or(usize::MAX)).collect()
}

impl View<'_> {
    /// Visits the terms of one resource, now or in the past, or else of each resource that has a tag.
    fn each_terms(
        &self,
        resource: Option<&ResourceId>,
        as_of: Option<AsOf>,
        tag: Tag<'_>,
        mut visit: impl FnMut(&ResourceId, &Terms) -> Result<()>,
    ) -> Result<()> {
        let snapshot = self.snapshot();
        let ids = match (resource, as_of) {
            (Some(id), Some(as_of)) => {
                let then = resource_at(&self.history(), id, self.moment(as_of)?.0, self.model())?;
                return then.map_or(Ok(()), |then| visit(id, &then.terms));
            }
            (None, Some(_)) => return Err(Error::invalid("the past can be listed only for one resource")),
            (Some(id), None) => vec![id.clone()],
            (None, None) => snapshot.resources(tag)?,
        };
        ids.iter().try_for_each(|id| snapshot.terms(id)?.map_or(Ok(()), |terms| visit(id, terms)))
    }

    /// Lists share links. No secret is among them, since none is stored.
    pub fn shares(&self, query: &ShareQuery) -> Result<Shares> {
        let disclosure = Disclosure::to(query.viewer.as_ref(), self.snapshot(), Instant::now())?;
        if let Some(id) = &query.resource
            && !(query.as_of.is_some() && disclosure.shows_everything())
        {
            disclosure.require_known(id)?;
        }
        let now = query.as_of.map_or(Ok(Instant::now()), |as_of| self.moment(as_of).map(|(_, time)| time))?;
        let is_wanted = |share: &&Share| {
            (query.ended || now < share.until) && (query.maker.is_none() || share.maker == query.maker)
        };
        let tag = query.maker.as_ref().map_or(Tag::Shared, Tag::SharedBy);
        let mut found = Vec::new();
        self.each_terms(query.resource.as_ref(), query.as_of, tag, |id, terms| {
            if disclosure.shows_everything() || disclosure.rights(id)?.own.oversees() {
                found.extend(terms.shares().iter().filter(is_wanted).map(|share| Held::on(id, share)));
            }
            Ok(())
        })?;
        found.sort_by_key(|held| held.item.until);
        let total = found.len() as u64;
        let mut shares = page(found, query.offset, query.limit);
        shares.iter_mut().try_for_each(|held| disclosure.redact_despite(&mut held.item.despite))?;
        Ok(Shares { total, shares })
    }

    /// Lists access requests.
    pub fn requests(&self, query: &RequestQuery) -> Result<Requests> {
        let reader = RequestReader::new(self, query.viewer.as_ref())?;
        // A person is not told whether a resource exists, since they may have asked for one that has since been hidden.
        if let Some(id) = &query.resource
            && reader.person.is_none()
            && query.as_of.is_none()
            && !self.exists(id.as_str())?
        {
            return Err(Error::unknown_resource(id));
        }
        let is_wanted = |request: &&AccessRequest| {
            (query.closed || request.is_open()) && query.user.as_ref().is_none_or(|user| *user == request.user)
        };
        let tag = match &query.user {
            Some(user) => Tag::RequestedBy(user),
            None if query.closed => Tag::Requested,
            None => Tag::OpenRequest,
        };
        let mut found = Vec::new();
        self.each_terms(query.resource.as_ref(), query.as_of, tag, |id, terms| {
            for request in terms.requests().iter().filter(is_wanted) {
                let is_shown =
                    if query.answerable { reader.may_answer(id, request)? } else { reader.sees(id, request)? };
                if is_shown {
                    found.push(Held::on(id, request));
                }
            }
            Ok(())
        })?;
        found.sort_by_key(|held| held.item.asked);
        Ok(Requests { total: found.len() as u64, requests: page(found, query.offset, query.limit) })
    }
}
