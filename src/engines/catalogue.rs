//! The anchors and excerpts that documents have, and some that they had lately.
//!
//! Each is judged by the view that is asked, so one too many admits no document that it should not, and one too
//! few only hides.

use std::collections::BTreeMap;
use std::hash::Hash;

use foldhash::{HashMap, HashSet};

use super::backlog::{Backlog, Position};
use super::excerpt::Excerpt;
use super::filing::{Entry, Exact, Filing, Named};
use super::keys::{Key, anchor_key};
use crate::index::Tag;
use crate::model::{Agent, ResourceId, Result, Stamp};
use crate::store::View;

/// The store is listed afresh when the catalogue is twice as large as it was then, and this much more.
const SPARE_ENTRIES: usize = 1000;
/// What names an agent in fewer documents than this is looked up for each filter.
const WORTH_KEEPING: usize = 100;
/// When more excerpts than this are kept for agents, they are all dropped.
const MOST_KEPT: usize = 200_000;

/// The excerpts that name one agent.
#[derive(Default)]
pub(super) struct Mentions {
    /// Those about the agent alone.
    pub alone: HashMap<Entry, Key>,
    /// For a group, those about it and other groups.
    pub with_groups: HashMap<Entry, Key>,
    /// For a person, the exact ones.
    pub exact: HashMap<Exact, Key>,
    /// How many documents were read for them.
    read: usize,
}

fn list<T: Eq + Hash>(listed: &mut HashMap<T, Key>, more: impl IntoIterator<Item = T>, key: fn(&T) -> Key) {
    for item in more {
        listed.entry(item).or_insert_with_key(key);
    }
}

impl Mentions {
    fn add(&mut self, agent: &Agent, filing: &Filing<'_>, whole: &Excerpt, named: &Named<'_>) {
        let is_favoured = named.favoured.contains(agent);
        if is_favoured {
            list(&mut self.alone, filing.entries(&[agent]), Entry::key);
        }
        if is_favoured && !agent.is_person() {
            list(&mut self.with_groups, filing.group_entries(named), Entry::key);
        } else if is_favoured || named.barred_persons.contains(agent) {
            list(&mut self.exact, filing.exact(whole, named), Exact::key);
        }
    }

    fn len(&self) -> usize {
        self.alone.len() + self.with_groups.len() + self.exact.len()
    }

    pub fn is_worth_keeping(&self) -> bool {
        self.read >= WORTH_KEEPING
    }
}

pub(super) struct Catalogue {
    pub copy_limit: usize,
    stamp: Stamp,
    backlog: Backlog,
    /// Exactly the policies that are large.
    large: HashSet<ResourceId>,
    /// Those, and the policies that were large lately.
    pub anchors: BTreeMap<ResourceId, Key>,
    /// The excerpts about nobody in particular.
    pub general: HashMap<Entry, Key>,
    /// How many widths of time the dates of documents need.
    pub levels: usize,
    /// For the agents that have been asked about, and that many documents name.
    mentions: HashMap<Agent, Mentions>,
    /// How many excerpts are in `mentions`.
    kept: usize,
    /// Its [`size`](Self::size) when the store was listed.
    listed: usize,
}

/// The policies that have more than `copy_limit` resources beneath them.
fn large_among(view: &View<'_>, ids: &[ResourceId], copy_limit: usize) -> Result<HashSet<ResourceId>> {
    let mut sizes: HashMap<&ResourceId, usize> = HashMap::default();
    for id in ids {
        let Some(chain) = view.snapshot().chain(id)? else { continue };
        for link in chain.links.iter().filter(|link| link.id != id) {
            *sizes.entry(link.id).or_default() += 1;
        }
    }
    Ok(sizes.into_iter().filter(|(_, size)| *size > copy_limit).map(|(id, _)| id.clone()).collect())
}

impl Catalogue {
    /// Reads every resource.
    pub fn of(view: &View<'_>, copy_limit: usize) -> Result<Self> {
        let ids = view.snapshot().resources_after("", usize::MAX)?;
        let large = large_among(view, &ids, copy_limit)?;
        let mut catalogue = Self {
            copy_limit,
            stamp: view.snapshot().stamp,
            backlog: Backlog::new(Position::after(view.revision()), copy_limit, false).knowing_large(large.clone()),
            anchors: large.iter().map(|id| (id.clone(), anchor_key(id))).collect(),
            large,
            general: HashMap::default(),
            levels: 0,
            mentions: HashMap::default(),
            kept: 0,
            listed: 0,
        };
        ids.iter().try_for_each(|id| catalogue.add(view, id))?;
        catalogue.listed = catalogue.size();
        Ok(catalogue)
    }

    /// How much every filter has to judge.
    fn size(&self) -> usize {
        self.anchors.len() + self.general.len()
    }

    fn add(&mut self, view: &View<'_>, id: &ResourceId) -> Result<()> {
        let Some(chain) = view.snapshot().chain(id)? else { return Ok(()) };
        let filing = Filing::of(&chain, |policy| Ok(self.large.contains(policy)))?;
        list(&mut self.general, filing.entries(&[]), Entry::key);
        self.levels = self.levels.max(filing.phases.levels());
        if self.mentions.is_empty() {
            return Ok(());
        }
        let whole = filing.whole();
        let named = Named::of(&whole);
        for agent in named.favoured.union(&named.barred_persons) {
            if let Some(mentions) = self.mentions.get_mut(*agent) {
                self.kept -= mentions.len();
                mentions.add(agent, &filing, &whole, &named);
                self.kept += mentions.len();
            }
        }
        Ok(())
    }

    /// Whether it is of the view's revision, or of a later one.
    pub fn covers(&self, view: &View<'_>) -> bool {
        self.stamp == view.snapshot().stamp
            || self.stamp.revision > view.revision() && self.stamp.time > view.snapshot().stamp.time
    }

    /// Brings it to the view's revision. After an error it is of no further use.
    pub fn caught_up(mut self, view: &View<'_>) -> Result<Self> {
        if self.covers(view) {
            return Ok(self);
        }
        if !view.has_made(self.stamp.revision, self.stamp.time)? || self.size() > 2 * self.listed + SPARE_ENTRIES {
            return Self::of(view, self.copy_limit);
        }
        let batch = self.backlog.next(view, usize::MAX)?;
        for (policy, is_large) in batch.sizes {
            if is_large {
                self.anchors.entry(policy.clone()).or_insert_with_key(anchor_key);
                self.large.insert(policy);
            } else {
                self.large.remove(&policy);
            }
        }
        batch.ids.iter().try_for_each(|id| self.add(view, id))?;
        self.stamp = view.snapshot().stamp;
        self.make_room();
        Ok(self)
    }

    fn make_room(&mut self) {
        if self.kept > MOST_KEPT {
            self.mentions.clear();
            self.kept = 0;
        }
    }

    /// A resource, and those that hold a copy of what it passes down.
    pub fn with_copies(&self, view: &View<'_>, id: &ResourceId) -> Result<Vec<ResourceId>> {
        let mut ids = vec![id.clone()];
        if !self.large.contains(id) {
            ids.extend(view.snapshot().few_beneath(id, self.copy_limit, &|_| false)?.into_iter().flatten());
        }
        Ok(ids)
    }

    pub fn kept_for(&self, agent: &Agent) -> Option<&Mentions> {
        self.mentions.get(agent)
    }

    /// Reads the documents that name an agent.
    pub fn look_up(&self, view: &View<'_>, agent: &Agent) -> Result<Mentions> {
        let mut ids = HashSet::default();
        for holder in view.snapshot().resources(Tag::Names(agent))? {
            ids.extend(self.with_copies(view, &holder)?);
        }
        let mut mentions = Mentions { read: ids.len(), ..Mentions::default() };
        for id in &ids {
            let Some(chain) = view.snapshot().chain(id)? else { continue };
            let filing = Filing::of(&chain, |policy| Ok(self.large.contains(policy)))?;
            let whole = filing.whole();
            mentions.add(agent, &filing, &whole, &Named::of(&whole));
        }
        Ok(mentions)
    }

    /// Keeps what was looked up in a view, unless the catalogue is of another revision.
    pub fn keep(&mut self, view: &View<'_>, agent: Agent, mentions: Mentions) {
        if self.stamp == view.snapshot().stamp && !self.mentions.contains_key(&agent) {
            self.make_room();
            self.kept += mentions.len();
            self.mentions.insert(agent, mentions);
        }
    }
}
