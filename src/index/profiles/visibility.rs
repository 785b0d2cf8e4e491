//! What one caller may see of each document, worked out as far as one search needs it.

use std::sync::Arc;

use tantivy::DocId;

use super::assignment::Profiles;
use super::catalogue::ProfileId;
use super::seen::{Judge, Seen};
use crate::decide::{Agents, Chain, Onlookers};
use crate::index::contents::Contents;
use crate::index::documents::record::Kind;
use crate::index::parts::part::Place;
use crate::model::{Agent, Caller, Facts, Instant, ResourceId, Result};

/// So many documents at a time are looked over for any whose profile is undecided.
const RUN: usize = 16;

/// Lends the profiles of a snapshot at an instant, and builds them first if need be.
type LendProfiles<'a> = &'a dyn Fn(Instant) -> Result<Arc<Profiles>>;

pub(in crate::index) struct Visibility<'a> {
    contents: &'a Contents,
    judge: Judge<'a>,
    lend_profiles: LendProfiles<'a>,
    /// How many more documents it is quicker to decide one by one than to make the table for.
    singly: usize,
    table: Option<Table>,
}

struct Table {
    profiles: Arc<Profiles>,
    /// For each profile.
    seen: Vec<Seen>,
    /// For each part, in order, the documents for which no profile answers: those that name the caller in person, by a
    /// link or in an exemption.
    personal: Vec<Vec<(DocId, Seen)>>,
}

fn decide_alone(contents: &Contents, judge: &Judge<'_>, place: Place) -> Result<Seen> {
    if !contents.is_live(place) || contents.part(place.0).kind(place.1) != Kind::Resource {
        return Ok(Seen::NOTHING);
    }
    let chain = contents.chain_at(place, ResourceId::nameless())?;
    if !chain.needs_own_id() {
        return Ok(judge.decide(&chain));
    }

    Ok(judge.decide(&contents.chain_at(place, &contents.id_at(place)?)?))
}

impl Table {
    fn new(contents: &Contents, judge: &Judge<'_>, profiles: Arc<Profiles>) -> Result<Self> {
        let mut shared = profiles.catalogue.wide_among(judge.agents);
        let always = [Agent::registered(), contents.model().superuser_group()];
        shared.extend(always.into_iter().filter(|group| judge.agents.contains(group)).cloned());
        let user = shared.extract_if(.., |agent| agent.is_person()).last();
        // A sign-on may vouch for a group within the superuser group, and still make no superuser.
        let claims_make_no_superuser = !judge.agents.is_superuser();
        let common = Caller { user, groups: shared, claims_make_no_superuser, ..Caller::anonymous() };
        let common = Agents::of(&common, contents, judge.now)?;
        let anyone = Judge { agents: &common, ..*judge };
        let mut seen = profiles.baselines.copy(&anyone, contents, &profiles.catalogue, profiles.end)?;
        profiles.catalogue.undecide_for(
            &mut seen,
            contents.model(),
            judge.agents.iter().filter(|agent| !common.contains(agent)),
        );

        let exempted = profiles.exempted_from_above(contents, judge.agents.iter())?;
        let mut personal = Vec::with_capacity(profiles.parts.len());
        for (number, part) in profiles.parts.iter().enumerate() {
            let by_agent = part.personal.read();
            let naming = judge.agents.iter().filter_map(|agent| by_agent.get(agent)).flatten();
            let end = contents.part(number).end();
            let mut docs = Vec::from_iter(naming.filter(|doc| **doc < end).map(|doc| (*doc, Seen::UNDECIDED)));
            docs.extend(exempted.iter().filter(|place| place.0 == number).map(|place| (place.1, Seen::UNDECIDED)));
            docs.sort_unstable_by_key(|(doc, _)| *doc);
            docs.dedup();
            personal.push(docs);
        }
        Ok(Self { profiles, seen, personal })
    }

    #[cold]
    fn decide(&mut self, contents: &Contents, judge: &Judge<'_>, profile: ProfileId) -> Result<Seen> {
        let chain = self.profiles.catalogue.chain(contents, profile)?;
        let seen = chain.map_or(Seen::NOTHING, |chain| judge.decide(&chain));
        self.seen[profile as usize] = seen;
        Ok(seen)
    }

    #[inline]
    fn of_profile(&mut self, contents: &Contents, judge: &Judge<'_>, profile: ProfileId) -> Result<Seen> {
        match self.seen[profile as usize] {
            Seen::UNDECIDED => self.decide(contents, judge, profile),
            seen => Ok(seen),
        }
    }

    /// `at` is a place in the part's personal documents.
    fn of_personal(&mut self, contents: &Contents, judge: &Judge<'_>, part: usize, at: usize) -> Result<Seen> {
        let (doc, seen) = &mut self.personal[part][at];
        if *seen == Seen::UNDECIDED {
            *seen = decide_alone(contents, judge, (part, *doc))?;
        }
        Ok(*seen)
    }

    /// What is seen of each of `docs`, which are in order.
    fn of_all(&mut self, contents: &Contents, judge: &Judge<'_>, part: usize, docs: &[DocId]) -> Result<Vec<Seen>> {
        let of_part = Arc::clone(&self.profiles.parts[part]);
        let mut all = vec![Seen::NOTHING; docs.len()];
        of_part.profiles.look_up(docs, &self.seen, &mut all);
        for (seen, docs) in all.chunks_mut(RUN).zip(docs.chunks(RUN)) {
            // With no branch for each document, since most runs have none that is undecided.
            if seen.iter().fold(false, |found, seen| found | seen.has(Seen::UNDECIDED)) {
                for (seen, doc) in seen.iter_mut().zip(docs).filter(|(seen, _)| **seen == Seen::UNDECIDED) {
                    *seen = self.of_profile(contents, judge, of_part.profiles.get(*doc as usize))?;
                }
            }
        }
        let personal = &self.personal[part];
        let first = personal.partition_point(|(doc, _)| Some(doc) < docs.first());
        let end = personal.partition_point(|(doc, _)| Some(doc) <= docs.last());
        for at in first..end {
            if let Ok(place) = docs.binary_search(&self.personal[part][at].0) {
                all[place] = self.of_personal(contents, judge, part, at)?;
            }
        }
        Ok(all)
    }
}

impl<'a> Visibility<'a> {
    pub fn new(contents: &'a Contents, judge: Judge<'a>, lend_profiles: LendProfiles<'a>, singly: usize) -> Self {
        Self { contents, judge, lend_profiles, singly, table: None }
    }

    fn table(&mut self) -> Result<&mut Table> {
        let table = match self.table.take() {
            Some(table) => table,
            None => Table::new(self.contents, &self.judge, (self.lend_profiles)(self.judge.now)?)?,
        };
        Ok(self.table.insert(table))
    }

    /// What is seen of each of `docs`, which are in order.
    pub fn of_all(&mut self, part: usize, docs: &[DocId]) -> Result<Vec<Seen>> {
        let Self { contents, judge, .. } = *self;
        if self.table.is_some() || docs.len() > self.singly {
            return self.table()?.of_all(contents, &judge, part, docs);
        }
        self.singly -= docs.len();
        docs.iter().map(|doc| decide_alone(contents, &judge, (part, *doc))).collect()
    }

    /// How many resources the caller sees `needed` of.
    pub fn count(&mut self, needed: Seen) -> Result<u64> {
        let Self { contents, judge, .. } = *self;
        let table = self.table()?;
        let profiles = Arc::clone(&table.profiles);
        let mut total = 0;
        for (profile, count) in (0..).zip(profiles.counts.pieces().flatten()).filter(|(_, count)| **count > 0) {
            total += u64::from(*count) * u64::from(table.of_profile(contents, &judge, profile)?.has(needed));
        }
        for part in 0..profiles.parts.len() {
            for at in 0..table.personal[part].len() {
                let profile = profiles.of((part, table.personal[part][at].0));
                total += u64::from(table.of_personal(contents, &judge, part, at)?.has(needed));
                total -= u64::from(table.of_profile(contents, &judge, profile)?.has(needed));
            }
        }
        Ok(total)
    }

    /// Those of `docs` that pass a test, which may ask only about [`Onlookers`].
    pub fn with_profiles_passing(
        &mut self,
        test: &dyn Fn(&Chain<'_>) -> bool,
        part: usize,
        docs: &[DocId],
    ) -> Result<Vec<DocId>> {
        let contents = self.contents;
        let profiles = Arc::clone(&self.table()?.profiles);
        let exceptions = profiles.exceptions(contents, &Onlookers::of(contents, self.judge.now)?.agents())?;
        let mut known = vec![None; profiles.end];
        let mut kept = Vec::new();
        for &doc in docs {
            if exceptions.binary_search(&(part, doc)).is_ok() {
                if test(&contents.chain_at((part, doc), &contents.id_at((part, doc))?)?) {
                    kept.push(doc);
                }
                continue;
            }
            let profile = profiles.of((part, doc));
            let passes = &mut known[profile as usize];
            if passes.is_none() {
                *passes = Some(profiles.catalogue.chain(contents, profile)?.is_some_and(|chain| test(&chain)));
            }
            if *passes == Some(true) {
                kept.push(doc);
            }
        }
        Ok(kept)
    }

    /// Keeps those of `docs` that lie beneath the policy at `root`, at any depth.
    pub fn keep_beneath(&mut self, root: Place, part: usize, docs: &mut Vec<DocId>) -> Result<()> {
        let contents = self.contents;
        let profiles = Arc::clone(&self.table()?.profiles);
        // The resources of one profile lie beneath the same large policies.
        let mut known = vec![None; if profiles.is_large(root) { profiles.end } else { 0 }];
        let mut kept = Vec::new();
        for &doc in docs.iter() {
            let profile = profiles.of((part, doc)) as usize;
            let is_beneath = match known.get(profile) {
                Some(Some(is_beneath)) => *is_beneath,
                _ => {
                    let mut above = contents.parent((part, doc))?;
                    while let Some(policy) = above.filter(|policy| *policy != root) {
                        above = contents.parent(policy)?;
                    }
                    above.is_some()
                }
            };
            if let Some(known) = known.get_mut(profile) {
                *known = Some(is_beneath);
            }
            if is_beneath {
                kept.push(doc);
            }
        }
        *docs = kept;
        Ok(())
    }
}
