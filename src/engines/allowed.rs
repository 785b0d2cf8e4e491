//! Which documents a caller may see, as a test of their keys.
//!
//! The anchors fall into a few classes by what they give the caller. Each excerpt that can bear on the caller is judged
//! beneath one anchor of each class, and is listed for that class unless a broader excerpt gives as much.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use super::catalogue::{Catalogue, Mentions};
use super::excerpt::Excerpt;
use super::filing::{Entry, Exact};
use super::keys::{Key, bar_key, id_key};
use super::phases::{Phase, keys_at};
use super::query::Query;
use crate::decide::{Agents, Chain, EffectiveAccess, Link, VisibleParts};
use crate::index::Tag;
use crate::model::{Agent, Ask, Assertion, Instant, Label, ResourceId, Restriction, Result};
use crate::store::View;

/// A part of a document, for which there is a filter.
#[derive(Clone, Copy)]
pub(super) enum Part<'a> {
    Whole(VisibleParts),
    /// A guarded field.
    Field(&'a Label),
}

/// Some of the parts that were asked about, a bit for each.
type Parts = u128;

/// What a filter is made for.
pub(super) struct Question<'a> {
    pub view: &'a View<'a>,
    pub agents: &'a Agents,
    pub now: Instant,
    pub ask: Ask,
    pub parts: &'a [Part<'a>],
}

/// An excerpt that can bear on the caller.
struct Candidate<'a> {
    key: &'a Key,
    entry: &'a Entry,
    /// Every document that has it has these too, and they are candidates themselves.
    broader: Vec<Excerpt>,
}

/// Anchors that give the caller the same.
struct Class<'a> {
    /// The chain of one of them.
    above: Vec<Link<'a>>,
    keys: Vec<&'a Key>,
}

/// One thing about a chain that bears on the caller.
#[derive(PartialEq, Eq, Hash)]
enum Fact<'a> {
    Link {
        stops_inheritance: bool,
        is_item: bool,
        governs_itself: bool,
    },
    Role(&'a Assertion),
    Restriction(&'a Restriction),
    /// A link's id, where an exemption makes that matter.
    Id(&'a ResourceId),
}

/// The anchors by class, and the holders of the restrictions that the caller's roles on them pass.
#[derive(Default)]
struct Anchors<'a> {
    classes: Vec<Class<'a>>,
    listed: BTreeSet<&'a ResourceId>,
}

/// For each candidate, the parts that it adds.
type Verdicts = Vec<Parts>;

/// A chain as the policies of something beneath it, where one that governs itself stands only once.
fn as_policies<'a>(chain: &Chain<'a>) -> Vec<Link<'a>> {
    let mut links = chain.links.to_vec();
    links.dedup_by_key(|link| link.id);
    links
}

impl Question<'_> {
    fn visible(&self, chain: &Chain<'_>) -> Parts {
        let effective = EffectiveAccess::of(chain, self.agents, self.now);
        let visible = effective.visible_parts(effective.allows(self.ask));
        let is_shown = |part: &Part<'_>| match part {
            Part::Whole(needed) => visible >= *needed,
            Part::Field(field) => visible >= VisibleParts::Description && effective.may_read_field(field),
        };
        self.parts.iter().rev().fold(0, |parts, part| parts << 1 | Parts::from(is_shown(part)))
    }

    /// The parts that an excerpt shows, and that none of the broader ones does.
    fn added(&self, excerpt: &Excerpt, broader: &[Excerpt], above: &[Link<'_>]) -> Parts {
        let visible = |excerpt: &Excerpt| self.visible(&excerpt.chain(self.view.model(), above));
        let mut added = visible(excerpt);
        for broader in broader {
            if added != 0 {
                added &= !visible(broader);
            }
        }
        added
    }

    /// The caller's agents that an excerpt gives a role or admits.
    fn favoured_in<'e>(&self, excerpt: &'e Excerpt) -> BTreeSet<&'e Agent> {
        excerpt.favoured().filter(|agent| self.agents.contains(agent)).collect()
    }

    fn candidates<'c>(&self, catalogue: &'c Catalogue, mentions: &[&'c Mentions]) -> Vec<Candidate<'c>> {
        let mut candidates = Vec::new();
        for (entry, key) in &catalogue.general {
            candidates.push(Candidate { key, entry, broader: Vec::new() });
        }
        for (entry, key) in mentions.iter().flat_map(|mentions| &mentions.alone) {
            candidates.push(Candidate { key, entry, broader: vec![entry.excerpt.about(&[])] });
        }
        for (entry, key) in mentions.iter().flat_map(|mentions| &mentions.with_groups) {
            let groups = self.favoured_in(&entry.excerpt);
            if groups.len() > 1 {
                let broader = groups.iter().map(|group| entry.excerpt.about(&[group])).collect();
                candidates.push(Candidate { key, entry, broader });
            }
        }
        candidates
    }

    /// All about a chain that bears on the caller. `listed` are the holders that the candidates' exemptions name.
    fn facts_of<'c>(&self, links: &[Link<'c>], listed: &HashSet<&ResourceId>) -> Vec<Fact<'c>> {
        let mut facts = Vec::new();
        let mut has_exemption = false;
        for Link { id, access } in links {
            let governs_itself = access.governed_by == Some(*id);
            facts.push(Fact::Link {
                stops_inheritance: access.stops_inheritance,
                is_item: access.is_item,
                governs_itself,
            });
            for role in access.roles.iter().filter(|role| self.agents.contains(&role.agent)) {
                has_exemption |= !role.despite.is_empty();
                facts.push(Fact::Role(role));
            }
            let is_active = |stored: &&Restriction| self.view.model().in_full(stored).period().contains(self.now);
            facts.extend(access.restrictions.iter().filter(is_active).map(Fact::Restriction));
        }
        if has_exemption || links.iter().any(|link| listed.contains(link.id)) {
            facts.extend(links.iter().map(|link| Fact::Id(link.id)));
        }
        facts
    }

    fn anchors<'c>(&'c self, catalogue: &'c Catalogue, candidates: &[Candidate<'_>]) -> Result<Anchors<'c>> {
        let exemptions = candidates.iter().flat_map(|candidate| candidate.entry.excerpt.listed());
        let listed = HashSet::from_iter(exemptions.map(|listed| &listed.resource));
        let mut anchors = Anchors::default();
        let mut places: HashMap<Vec<Fact<'_>>, usize> = HashMap::default();
        for (id, key) in &catalogue.anchors {
            let Some(chain) = self.view.snapshot().chain(id)? else { continue };
            let above = as_policies(&chain);
            let place = places.entry(self.facts_of(&above, &listed)).or_insert_with_key(|facts| {
                for fact in facts {
                    if let Fact::Role(role) = fact {
                        anchors.listed.extend(role.despite.iter().map(|listed| &listed.resource));
                    }
                }
                anchors.classes.push(Class { above, keys: Vec::new() });
                anchors.classes.len() - 1
            });
            anchors.classes[*place].keys.push(key);
        }
        Ok(anchors)
    }

    /// With no policies above, those are judged that have no anchor.
    fn verdicts(&self, candidates: &[Candidate<'_>], above: &[Link<'_>]) -> Verdicts {
        let verdict = |Candidate { entry, broader, .. }: &Candidate<'_>| {
            if entry.has_anchor == above.is_empty() { 0 } else { self.added(&entry.excerpt, broader, above) }
        };
        candidates.iter().map(verdict).collect()
    }

    /// What an exact excerpt adds. Where it bars the caller, no broader one counts.
    fn added_by_exact(&self, exact: &Exact) -> Result<Parts> {
        let Exact { excerpt, anchor } = exact;
        let mut broader = Vec::new();
        if !excerpt.barred_persons().any(|person| self.agents.contains(person)) {
            let favoured = self.favoured_in(excerpt);
            if favoured.len() < 2 {
                return Ok(0);
            }
            let (persons, groups): (Vec<&Agent>, Vec<&Agent>) = favoured.iter().partition(|agent| agent.is_person());
            broader.push(excerpt.about(&groups));
            broader.extend(persons.iter().map(|person| excerpt.about(&[person])));
        }
        let Some(anchor) = anchor else { return Ok(self.added(excerpt, &broader, &[])) };
        let chain = self.view.snapshot().chain(anchor)?;
        Ok(chain.map_or(0, |chain| self.added(excerpt, &broader, &as_policies(&chain))))
    }

    /// The keys that admit a document by themselves, each with the parts that it shows.
    ///
    /// An excerpt has no share link, and no id by which an anchor's exemption could name its restriction. So the few
    /// resources that either bears on are decided one by one.
    fn single_keys(
        &self,
        catalogue: &Catalogue,
        mentions: &[&Mentions],
        anchors: &Anchors<'_>,
    ) -> Result<Vec<(Key, Parts)>> {
        let mut keys = Vec::new();
        for (exact, key) in mentions.iter().flat_map(|mentions| &mentions.exact) {
            let added = self.added_by_exact(exact)?;
            if added != 0 {
                keys.push((key.clone(), added));
            }
        }
        let mut holders = Vec::from_iter(anchors.listed.iter().copied().cloned());
        for link in self.agents.iter().filter(|agent| agent.is_share()) {
            holders.extend(self.view.snapshot().resources(Tag::Names(link))?);
        }
        for holder in &holders {
            for id in catalogue.with_copies(self.view, holder)? {
                if let Some(chain) = self.view.snapshot().chain(&id)? {
                    keys.push((id_key(id.as_str()), self.visible(&chain)));
                }
            }
        }
        Ok(keys)
    }

    /// Passes the documents that have one of these excerpts, and are in its phase.
    fn having(&self, chosen: &[(Option<Phase>, &Key)], levels: usize) -> Option<Query> {
        Query::any(chosen.chunk_by(|first, second| first.0 == second.0).map(|of_one_phase| {
            let keys = Query::keys(of_one_phase.iter().map(|(_, key)| (*key).clone()));
            match of_one_phase[0].0 {
                Some(phase) => Query::both(keys, Query::keys(keys_at(phase, self.now, levels))),
                None => keys,
            }
        }))
    }

    /// A test for each of the parts. `mentions` are those of the caller's agents.
    pub fn answer(&self, catalogue: &Catalogue, mentions: &[&Mentions]) -> Result<Vec<Option<Query>>> {
        let candidates = self.candidates(catalogue, mentions);
        let anchors = self.anchors(catalogue, &candidates)?;
        let without_anchor = self.verdicts(&candidates, &[]);
        let by_class = Vec::from_iter(anchors.classes.iter().map(|class| self.verdicts(&candidates, &class.above)));
        let single_keys = self.single_keys(catalogue, mentions, &anchors)?;
        let bars = Vec::from_iter(self.agents.iter().filter(|agent| agent.is_person()).map(bar_key));

        let test_for = |part: Parts| {
            let chosen = |verdicts: &Verdicts| {
                let showing = candidates.iter().zip(verdicts).filter(|(_, added)| *added & part != 0);
                let mut chosen = Vec::from_iter(showing.map(|(candidate, _)| (candidate.entry.phase, candidate.key)));
                chosen.sort_unstable();
                chosen
            };
            let mut alike: BTreeMap<_, Vec<&Key>> = BTreeMap::new();
            for (class, verdicts) in anchors.classes.iter().zip(&by_class) {
                alike.entry(chosen(verdicts)).or_default().extend(&class.keys);
            }
            let mut choices = vec![self.having(&chosen(&without_anchor), catalogue.levels)];
            for (chosen, anchors) in alike {
                if let Some(having) = self.having(&chosen, catalogue.levels) {
                    choices.push(Query::both(Query::keys(anchors.into_iter().cloned()), Some(having)));
                }
            }
            let by_excerpt = Query::any(choices).map(|query| query.without(&bars));
            let single = single_keys.iter().filter(|(_, shown)| shown & part != 0).map(|(key, _)| key.clone());
            Query::any([by_excerpt, Query::keys(single)])
        };
        Ok((0..self.parts.len()).map(|number| test_for(1 << number)).collect())
    }
}
