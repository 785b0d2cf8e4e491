//! The keys under which one resource's document is filed.
//!
//! A resource's *anchor* is its nearest large policy. The document names the anchor, and holds a copy of what lies
//! below that, as the keys of several excerpts: one about nobody in particular, one for each agent that is named, one for
//! all the groups together, and one that is exact. A filter lists the broadest that let the caller in.

use std::collections::BTreeSet;

use serde_json::json;

use super::excerpt::{About, Excerpt, restrictions_of, roles_of};
use super::keys::{Key, anchor_key, bar_key, copy_key, digest};
use super::phases::{Phase, Phases};
use crate::decide::{Chain, Link};
use crate::model::{Agent, Assertion, Period, ResourceId, Restriction, Result};

/// An excerpt that documents under any anchor can share.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Entry {
    pub excerpt: Excerpt,
    /// The phase of the document in which it holds. With none, it always does.
    pub phase: Option<Phase>,
    pub has_anchor: bool,
}

/// All that decides access to a document, for a caller whom no broader excerpt judges rightly.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Exact {
    pub excerpt: Excerpt,
    pub anchor: Option<ResourceId>,
}

impl Entry {
    pub fn key(&self) -> Key {
        digest(&json!(["excerpt", self.excerpt.written(), self.phase, self.has_anchor]))
    }
}

impl Exact {
    pub fn key(&self) -> Key {
        digest(&json!(["exact", self.excerpt.written(), self.anchor]))
    }
}

pub(super) struct Filing<'a> {
    /// The resource, and the small policies above it.
    copied: &'a [Link<'a>],
    anchor: Option<&'a ResourceId>,
    pub phases: Phases,
}

/// The agents that a document's copy names, apart from `public` and `registered`.
pub(super) struct Named<'a> {
    pub favoured: BTreeSet<&'a Agent>,
    pub barred_persons: BTreeSet<&'a Agent>,
}

impl<'a> Named<'a> {
    pub fn of(whole: &'a Excerpt) -> Self {
        Self { favoured: whole.favoured().collect(), barred_persons: whole.barred_persons().collect() }
    }
}

/// The dates of a copy. Those that bear on everyone come first.
fn phases_of(copied: &[Link<'_>]) -> Phases {
    let links = || copied.iter().enumerate();
    let restrictions = links().flat_map(|(hop, link)| restrictions_of(hop, link)).map(Restriction::period);
    let roles = |about| links().flat_map(move |(hop, link)| roles_of(hop, link, about)).map(Assertion::period);
    let periods = restrictions.chain(roles(About::Agents(&[]))).chain(roles(About::Everyone));
    Phases::of(periods.flat_map(Period::boundaries))
}

impl<'a> Filing<'a> {
    pub fn of<'c: 'a>(chain: &'a Chain<'c>, mut is_large: impl FnMut(&ResourceId) -> Result<bool>) -> Result<Self> {
        let mut end = 1;
        while end < chain.links.len() && !is_large(chain.links[end].id)? {
            end += 1;
        }
        let copied = &chain.links[..end];
        Ok(Self { copied, anchor: chain.links.get(end).map(|link| link.id), phases: phases_of(copied) })
    }

    pub fn whole(&self) -> Excerpt {
        Excerpt::of(self.copied, About::Everyone)
    }

    /// The excerpt about some agents, once for each phase if it has dates.
    pub fn entries(&self, agents: &[&Agent]) -> Vec<Entry> {
        let excerpt = Excerpt::of(self.copied, About::Agents(agents));
        let has_anchor = self.anchor.is_some();
        if !excerpt.has_dates() || self.phases.periods().next().is_none() {
            return vec![Entry { excerpt, phase: None, has_anchor }];
        }
        let in_phase = |(phase, period)| Entry { excerpt: excerpt.during(period), phase: Some(phase), has_anchor };
        self.phases.periods().map(in_phase).collect()
    }

    /// The entries for a caller who is in several of the groups that are named.
    pub fn group_entries(&self, named: &Named<'_>) -> Vec<Entry> {
        let groups = Vec::from_iter(named.favoured.iter().copied().filter(|agent| !agent.is_person()));
        if groups.len() > 1 { self.entries(&groups) } else { Vec::new() }
    }

    /// The exact excerpt, if a person is barred or is named beside another agent.
    pub fn exact(&self, whole: &Excerpt, named: &Named<'_>) -> Option<Exact> {
        let is_combined = named.favoured.len() > 1 && named.favoured.iter().any(|agent| agent.is_person());
        let is_needed = is_combined || !named.barred_persons.is_empty();
        is_needed.then(|| Exact { excerpt: whole.clone(), anchor: self.anchor.cloned() })
    }

    /// Every key of its access.
    pub fn keys(&self) -> Vec<Key> {
        let whole = self.whole();
        let named = Named::of(&whole);
        let mut entries = self.entries(&[]);
        entries.extend(named.favoured.iter().flat_map(|agent| self.entries(&[agent])));
        entries.extend(self.group_entries(&named));

        let mut keys = Vec::from_iter(entries.iter().map(Entry::key));
        keys.extend(self.exact(&whole, &named).map(|exact| exact.key()));
        keys.extend(named.barred_persons.iter().map(|person| bar_key(person)));
        keys.extend(self.anchor.map(anchor_key));
        keys.extend(self.copied[1..].iter().map(|link| copy_key(link.id)));
        keys.extend(self.phases.keys());
        keys
    }
}
