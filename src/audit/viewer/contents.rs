//! Collections, and what they hold.

use std::collections::{BTreeMap, BTreeSet};

use super::resources::COLLECTION_KINDS;
use super::{KnownResource, Viewer};
use crate::decide::{Agents, Chain, EffectiveAccess, Granters, Onlookers, Openness};
use crate::index::Judge;
use crate::model::{Facts, Instant, Label, PermissionId, ResourceId, Result};
use crate::store::{RoleStore, Search};

/// What a viewer can see beneath a resource, at any depth.
#[derive(Default)]
pub(crate) struct Contents {
    pub by_openness: BTreeMap<Openness, u64>,
    /// On how many of them the public holds the content permission.
    pub public_files: u64,
}

impl Contents {
    pub fn total(&self) -> u64 {
        self.by_openness.values().sum()
    }
}

impl Viewer<'_> {
    /// The counts agree with a search that has `beneath` and `openness`.
    pub fn contents(&self, resource: &KnownResource) -> Result<Contents> {
        let snapshot = self.view.snapshot();
        let onlookers = Onlookers::of(snapshot, self.now)?;
        let agents = Agents::of(&self.caller, snapshot, self.now)?;
        let visible_parts = |held: &EffectiveAccess<'_>| held.visible_parts(true);
        let judge = Judge { agents: &agents, now: self.now, visible_parts: &visible_parts, key: ("census", None) };
        let classify = |chain: &Chain<'_>| {
            (onlookers.openness(chain, self.now), onlookers.public_holds(chain, chain.model.guards().content, self.now))
        };
        let mut contents = Contents::default();
        for ((openness, has_public_files), count) in
            snapshot.census(resource.id(), &judge, &onlookers.agents(), classify)?
        {
            *contents.by_openness.entry(openness).or_default() += count;
            if has_public_files {
                contents.public_files += count;
            }
        }
        Ok(contents)
    }

    /// A search for the collections that the viewer can see, by title. With a guard, they must hold that too.
    pub fn search_for_collections(&self, guard: Option<PermissionId>, limit: usize) -> Result<Search> {
        let mut search = self.search_for("");
        if let Some(guard) = guard {
            search = search.permission(self.model().permissions()[guard].name());
        }
        search.any.insert("kind".to_owned(), COLLECTION_KINDS.map(str::to_owned).into());
        Ok(Search { sort: Some("title".parse()?), limit: Some(limit), ..search })
    }

    /// The collections in which nobody but a superuser can grant, of those whose contents the viewer audits.
    pub fn uncurated_collections(&self) -> Result<Vec<ResourceId>> {
        let snapshot = self.view.snapshot();
        let mut granters = Granters::new(snapshot, self.now);
        let mut found = Vec::new();
        for kind in COLLECTION_KINDS {
            for id in snapshot.resources_of_kind(&Label::fixed(kind))? {
                let beneath = Chain::beneath(snapshot, &id)?;
                if self.disclosure.oversight(&beneath).audits
                    && !granters.exist_on(&beneath)?
                    && self.rights(&id)?.description
                {
                    found.push(id.clone());
                }
            }
        }
        found.sort();
        Ok(found)
    }

    /// That an id is taken is no secret.
    pub fn is_taken(&self, id: &ResourceId) -> Result<bool> {
        Ok(self.view.snapshot().access(id)?.is_some())
    }

    /// Those of some resources that are beneath none of the others.
    pub fn outermost(&self, ids: &[ResourceId]) -> Result<Vec<ResourceId>> {
        let mut known = BTreeSet::new();
        for id in ids {
            self.disclosure.require_known(id)?;
            known.insert(id);
        }
        let mut outermost = Vec::new();
        for id in &known {
            let policies = self.view.policies(id.as_str())?;
            if !policies.iter().any(|policy| policy != *id && known.contains(policy)) {
                outermost.push((*id).clone());
            }
        }
        Ok(outermost)
    }
}

impl RoleStore {
    /// Whether the store itself makes anybody a superuser.
    pub(crate) fn has_superuser(&self) -> Result<bool> {
        self.read(|view| Granters::new(view.snapshot(), Instant::now()).has_superuser())
    }
}
