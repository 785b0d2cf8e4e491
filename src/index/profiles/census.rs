//! Counting what lies beneath a policy, profile by profile.

use std::collections::BTreeMap;

use super::seen::{Judge, Seen};
use crate::decide::Chain;
use crate::index::snapshot::Snapshot;
use crate::model::{Agent, ResourceId, Result};

impl Snapshot {
    /// How many resources of each class lie beneath `root`, of those whose description the caller sees.
    ///
    /// `classify` may ask only about callers whose agents are among `others`.
    pub fn census<K: Ord>(
        &self,
        root: &ResourceId,
        judge: &Judge<'_>,
        others: &[&Agent],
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

        let one_by_one;
        if profiles.is_large(top) {
            let mut left = Vec::from_iter(profiles.counts.pieces().flatten().copied());
            let agents = Vec::from_iter(judge.agents.iter().chain(others.iter().copied()));
            one_by_one = profiles.exceptions(self, &agents)?;
            for place in &one_by_one {
                left[profiles.of(*place) as usize] -= 1;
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
