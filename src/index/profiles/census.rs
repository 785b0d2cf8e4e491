//! Counting what lies beneath a policy, profile by profile.

use std::collections::BTreeMap;

use super::assignment::Profiles;
use super::seen::{Judge, Seen};
use crate::decide::Chain;
use crate::index::parts::part::Place;
use crate::index::snapshot::Snapshot;
use crate::model::{ResourceId, Result};

/// The documents whose profiles leave out something that names the caller.
fn personal_places(profiles: &Profiles, judge: &Judge<'_>) -> Vec<Place> {
    let mut places = Vec::new();
    for (number, part) in profiles.parts.iter().enumerate() {
        let by_agent = part.personal.read();
        places.extend(judge.agents.iter().filter_map(|agent| by_agent.get(agent)).flatten().map(|doc| (number, *doc)));
    }
    places.sort_unstable();
    places.dedup();
    places
}

impl Snapshot {
    /// How many resources of each class lie beneath `root`, of those whose description the caller sees.
    ///
    /// `classify` must answer alike for all the resources of one profile.
    pub fn census<K: Ord>(
        &self,
        root: &ResourceId,
        judge: &Judge<'_>,
        classify: impl Fn(&Chain<'_>) -> K,
    ) -> Result<BTreeMap<K, u64>> {
        let mut counts = BTreeMap::new();
        let Some(top) = self.place_of(root)? else { return Ok(counts) };
        let profiles = self.profiles_at(judge.now)?;
        let mut add = |chain: &Chain<'_>, count: u32| {
            let is_beneath = chain.id() != root && chain.includes(root);
            if count > 0 && is_beneath && judge.decide(chain).has(Seen::DESCRIPTION) {
                *counts.entry(classify(chain)).or_default() += u64::from(count);
            }
        };

        let mut one_by_one = Vec::new();
        if profiles.is_large(top) {
            let mut left = Vec::from_iter(profiles.counts.pieces().flatten().copied());
            for place in personal_places(&profiles, judge) {
                if place.1 < self.part(place.0).end() && self.is_live(place) {
                    left[profiles.of(place) as usize] -= 1;
                    one_by_one.push(place);
                }
            }
            let mut marks = vec![Seen::NOTHING; left.len()];
            profiles.catalogue.undecide(&mut marks, &[profiles.of(top)]);
            for ((profile, count), mark) in (0..).zip(left).zip(marks) {
                if mark == Seen::UNDECIDED
                    && count > 0
                    && let Some(chain) = profiles.catalogue.chain(self, profile)?
                {
                    add(&chain, count);
                }
            }
        } else {
            one_by_one = self.descend(&[top], usize::MAX)?.unwrap_or_default();
        }
        for place in one_by_one {
            add(&self.chain_at(place, &self.id_at(place)?)?, 1);
        }
        Ok(counts)
    }
}
