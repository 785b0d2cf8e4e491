//! Finding who is named where, and what has a date, without reading every resource.

use std::collections::BTreeSet;

use super::contents::Contents;
use super::documents::record::Kind;
use super::documents::tag::{NAMES, Tag, name_of_agent};
use super::parts::part::{Dictionary, terms_with_prefix};
use crate::decide::Chain;
use crate::model::{Agent, Instant, ResourceId, Result, TypeName};

impl Contents {
    /// The name of every agent that the store names, and of some that it no longer does, with repeats. They are left as
    /// text, since few of them will be needed.
    pub fn indexed_names(&self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        for number in 0..self.part_count() {
            let tags = terms_with_prefix(self.part(number), Dictionary::Tags, &[NAMES])?;
            names.extend(tags.iter().filter_map(|tag| name_of_agent(&tag[1..])).map(str::to_owned));
        }
        Ok(names)
    }

    /// The agents that `roots` and all beneath them name, unless those are more than `most` resources.
    pub fn agents_named_from(&self, roots: &[ResourceId], most: usize) -> Result<Option<BTreeSet<Agent>>> {
        let mut places = Vec::new();
        for root in roots {
            places.extend(self.place_of(root)?);
        }
        let Some(beneath) = self.descend(&places, most)? else { return Ok(None) };
        let mut agents = BTreeSet::new();
        for place in places.into_iter().chain(beneath) {
            agents.extend(self.access_at(place)?.agents().cloned());
        }
        Ok(Some(agents))
    }

    /// Whether a resource that names an agent passes both tests. The first is given a nameless chain, and is cheap.
    pub fn any_resource_naming(
        &self,
        agent: &Agent,
        might_pass: impl Fn(&Chain<'_>) -> bool,
        passes: impl Fn(&ResourceId) -> Result<bool>,
    ) -> Result<bool> {
        for place in self.places(Tag::Names(agent))? {
            if self.part(place.0).kind(place.1) == Kind::Resource
                && might_pass(&self.chain_at(place, ResourceId::nameless())?)
                && passes(&self.id_at(place)?)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The resources that give one of some role types to an agent, sorted.
    pub fn resources_granting(&self, agent: &Agent, types: &[&TypeName]) -> Result<Vec<ResourceId>> {
        let mut places = Vec::new();
        for place in self.places(Tag::Names(agent))? {
            if self.part(place.0).kind(place.1) == Kind::Resource
                && self.access_at(place)?.roles.to_agent(agent).iter().any(|role| types.contains(&&role.role_type))
            {
                places.push(place);
            }
        }
        self.names_at(&places, Kind::Resource)
    }

    /// The resources with an assertion or a restriction that begins or ends after `first` and by `last`, sorted.
    pub fn resources_dated_between(&self, first: Instant, last: Instant) -> Result<Vec<ResourceId>> {
        self.names_at(&self.differing_between(first, last)?, Kind::Resource)
    }
}
