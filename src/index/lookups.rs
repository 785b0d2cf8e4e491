//! What the rest of the store looks up in the index, besides the facts of a decision.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use super::contents::Contents;
use super::documents::record::Kind;
use super::documents::tag::{HistoryTag, NAMES, NAMING_IN_HISTORY, Tag, likeness_prefix, named_agent};
use super::documents::values::KIND;
use super::errors::unreadable;
use super::parts::part::{Dictionary, Place, terms_with_prefix};
use crate::model::{AccessRequest, Agent, Facts, Label, Period, Resource, ResourceId, Result, Terms, TypeName};

impl Contents {
    /// All that is stored about a resource.
    pub fn resource(&self, id: &ResourceId) -> Result<Option<Resource>> {
        self.place_of(id)?.map(|(number, doc)| self.part(number).resource(doc)).transpose()
    }

    /// A resource's terms, with its share links and access requests. Its text is not read.
    pub fn terms(&self, id: &ResourceId) -> Result<Option<&Terms>> {
        self.place_of(id)?.map(|(number, doc)| self.part(number).terms(doc)).transpose()
    }

    pub fn requests(&self, id: &ResourceId) -> Result<&[AccessRequest]> {
        Ok(self.terms(id)?.map_or(&[], Terms::requests))
    }

    /// Every resource, in the order in which they are quickest to read.
    pub fn each_resource(&self) -> impl Iterator<Item = Result<Resource>> {
        self.places_of_kind(Kind::Resource).map(|(number, doc)| self.part(number).resource(doc))
    }

    pub fn has_resources(&self) -> bool {
        self.places_of_kind(Kind::Resource).next().is_some()
    }

    /// The first `limit` resources whose ids sort after `after`, in order.
    pub fn resources_after(&self, after: &str, limit: usize) -> Result<Vec<ResourceId>> {
        let mut places = Vec::new();
        for number in 0..self.part_count() {
            let enough = places.len().saturating_add(limit);
            self.part(number).each_resource_after(after, &mut |doc| {
                if self.is_live((number, doc)) {
                    places.push((number, doc));
                }
                Ok(if places.len() < enough { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
            })?;
        }
        let mut ids = self.names_at(&places, Kind::Resource)?;
        ids.truncate(limit);
        Ok(ids)
    }

    /// Every agent that is a direct member of a group, sorted.
    pub fn all_members(&self) -> Result<Vec<Agent>> {
        self.names_at(&Vec::from_iter(self.places_of_kind(Kind::Member)), Kind::Member)
    }

    /// The direct members of a group, sorted, each with the period of their membership.
    pub fn dated_members(&self, group: &Agent) -> Result<Vec<(Agent, Period)>> {
        let mut dated = Vec::new();
        for member in self.members(group)? {
            let period = self.memberships(&member)?.get(group).ok_or_else(|| unreadable("a membership is missing"))?;
            dated.push((member, period));
        }
        Ok(dated)
    }

    /// Whether any document has the tag.
    pub fn has(&self, tag: Tag<'_>) -> Result<bool> {
        self.any_tagged(&tag.bytes())
    }

    fn any_tagged(&self, tag: &[u8]) -> Result<bool> {
        self.any_place(tag, |_| Ok(true))
    }

    /// Whether any resource with a tag passes a test. No more are read than it takes to find one.
    pub fn any_resource(&self, tag: Tag<'_>, mut test: impl FnMut(&ResourceId) -> Result<bool>) -> Result<bool> {
        self.any_place(&tag.bytes(), |place @ (number, doc)| {
            Ok(self.part(number).kind(doc) == Kind::Resource && test(&self.id_at(place)?)?)
        })
    }

    fn any_place(&self, tag: &[u8], mut test: impl FnMut(Place) -> Result<bool>) -> Result<bool> {
        for number in 0..self.part_count() {
            for doc in self.part(number).docs(Dictionary::Tags, tag)? {
                if self.is_live((number, doc)) && test((number, doc))? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// The resources with a tag, sorted.
    pub fn resources(&self, tag: Tag<'_>) -> Result<Vec<ResourceId>> {
        self.names_at(&self.places(tag)?, Kind::Resource)
    }

    /// Whether any resource has a field of this name.
    pub fn has_field(&self, name: &Label) -> Result<bool> {
        Ok(!self.tags_with_prefix(&Tag::Value(name.as_str(), "").bytes())?.is_empty())
    }

    /// The resources of one kind, sorted.
    pub fn resources_of_kind(&self, kind: &Label) -> Result<Vec<ResourceId>> {
        self.resources(Tag::Value(KIND, kind.as_str()))
    }

    /// The resources whose assertions, restrictions or object policies name an agent.
    pub fn resources_naming(&self, agent: &Agent) -> Result<Vec<ResourceId>> {
        let mut places = self.places(Tag::Names(agent))?;
        for name in self.model().object_policies_naming(agent) {
            places.extend(self.places(Tag::Attaches(name))?);
        }
        self.names_at(&places, Kind::Resource)
    }

    /// Whether any restriction, or any object policy that is attached, admits the holders of a role type.
    pub fn admits_holders_of(&self, role_type: &TypeName) -> Result<bool> {
        for (name, policy) in self.model().object_policies() {
            if policy.admits_holders_of(role_type) && self.has(Tag::Attaches(name))? {
                return Ok(true);
            }
        }
        self.has(Tag::Admits(role_type))
    }

    /// The stored groups with a tag, sorted.
    pub fn groups(&self, tag: Tag<'_>) -> Result<Vec<Agent>> {
        self.names_at(&self.places(tag)?, Kind::Group)
    }

    /// The tags that begin with `prefix` and that a live document has.
    fn tags_with_prefix(&self, prefix: &[u8]) -> Result<BTreeSet<Vec<u8>>> {
        let mut tags = BTreeSet::new();
        for number in 0..self.part_count() {
            let part = self.part(number);
            for tag in terms_with_prefix(part, Dictionary::Tags, prefix)? {
                let is_live = |doc| self.is_live((number, doc));
                if !tags.contains(&tag) && part.docs(Dictionary::Tags, &tag)?.into_iter().any(is_live) {
                    tags.insert(tag);
                }
            }
        }
        Ok(tags)
    }

    fn agents_with_prefix(&self, prefix: &[u8]) -> Result<BTreeSet<Agent>> {
        let agent = |tag: &Vec<u8>| named_agent(&tag[1..]).ok_or_else(|| unreadable("a tag is malformed"));
        self.tags_with_prefix(prefix)?.iter().map(agent).collect()
    }

    /// Every agent that an assertion, a restriction or a membership names, and every stored group.
    pub fn known_agents(&self) -> Result<BTreeSet<Agent>> {
        self.agents_with_prefix(&[NAMES])
    }

    /// The other agents known to the store whose names a reader could take for this one's.
    pub fn look_alikes(&self, agent: &Agent) -> Result<BTreeSet<Agent>> {
        let own = Tag::Names(agent).bytes();
        let prefix = likeness_prefix(agent);
        let mut others = BTreeSet::new();
        for number in 0..self.part_count() {
            for tag in terms_with_prefix(self.part(number), Dictionary::Tags, &prefix)? {
                if tag != own && self.any_tagged(&tag)? {
                    others.insert(named_agent(&tag[1..]).ok_or_else(|| unreadable("a tag is malformed"))?);
                }
            }
        }
        Ok(others)
    }

    /// Where the frames with a tag are in the journal, oldest first.
    pub fn frames(&self, tag: HistoryTag<'_>) -> Result<Vec<u64>> {
        let places = self.tagged(&tag.bytes())?.into_iter();
        let mut addresses = places.map(|(number, doc)| self.part(number).address(doc)).collect::<Result<Vec<_>>>()?;
        addresses.sort_unstable();
        Ok(addresses)
    }

    /// Every agent that an edit in the history names.
    pub fn agents_in_history(&self) -> Result<Vec<Agent>> {
        let agent = |tag: &Vec<u8>| {
            let name = std::str::from_utf8(&tag[NAMING_IN_HISTORY.len()..]).map_err(unreadable)?;
            name.parse().map_err(unreadable)
        };
        self.tags_with_prefix(NAMING_IN_HISTORY)?.iter().map(agent).collect()
    }
}
