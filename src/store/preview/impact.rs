//! What a change does to effective access.

use std::collections::BTreeMap;

use foldhash::HashMap;
use schemars::JsonSchema;
use serde::Serialize;

use crate::decide::{Audience, Profile};
use crate::model::{Instant, ResourceId, Result};

/// How many resources an [`Effect`] names.
pub(super) const EXAMPLES: usize = 3;

/// Who gains and who loses which permissions. It counts effective access, so taking away one of two
/// reasons is no loss.
///
/// What everyone gains or loses on a resource is counted for `public` alone, and not again for each
/// group. Likewise a person is not counted where any stranger from their email domain fares the same.
/// Superusers are not counted on a resource that is created or deleted.
#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Impact {
    /// What is gained. Whatever becomes public comes first, then ever narrower audiences.
    pub gains: Vec<Effect>,
    /// What is lost, in the same order.
    pub losses: Vec<Effect>,
    /// Whether there were too many combinations of groups to try. Single groups and people are all there.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub partial: bool,
    /// Whether resources are left out because the actor holds neither grant nor audit on them. Those that
    /// the actor may not see are left out without a word.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub withheld: bool,
}

/// Permissions that one audience gains, or loses, on the same resources.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Effect {
    /// Who they are.
    #[serde(flatten)]
    pub audience: Audience,
    /// The permissions, sorted.
    pub permissions: Vec<String>,
    /// On how many resources.
    pub resources: u64,
    /// A few of them.
    pub examples: Vec<ResourceId>,
    /// For a difference that only time will bring, when it first shows. `None` is at once.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<Instant>,
}

impl Impact {
    /// Whether nobody gains or loses anything.
    pub fn is_empty(&self) -> bool {
        self.gains.is_empty() && self.losses.is_empty()
    }
}

/// One permission that is gained or lost.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Difference {
    pub gained: bool,
    /// Whether it shows only at some instant to come.
    pub later: bool,
    /// Its place among the sorted names of both models.
    pub permission: usize,
}

/// A set of cases, known by its size, a digest and a few of its members.
#[derive(Clone, Default)]
pub(super) struct Tally {
    pub resources: u64,
    /// A sum, so that a case can be taken out again.
    digest: u64,
    pub examples: Vec<usize>,
    pub from: Option<Instant>,
}

impl Tally {
    pub fn of(case: usize, resources: u64, from: Instant) -> Self {
        let digest = std::hash::BuildHasher::hash_one(&foldhash::quality::FixedState::default(), case);
        Self { resources, digest, examples: vec![case], from: Some(from) }
    }

    pub fn add(&mut self, other: &Self) {
        self.resources += other.resources;
        self.digest = self.digest.wrapping_add(other.digest);
        self.examples.extend(other.examples.iter().take(EXAMPLES - self.examples.len()));
        self.from = self.from.into_iter().chain(other.from).min();
    }

    /// Leaves the examples and the time for the caller to mend.
    pub fn take_out(&mut self, other: &Self) {
        self.resources -= other.resources;
        self.digest = self.digest.wrapping_sub(other.digest);
    }
}

#[derive(Default)]
pub(super) struct Tallies(HashMap<Profile, HashMap<Difference, Tally>>);

impl Tallies {
    pub fn add(&mut self, profile: &Profile, difference: Difference, tally: &Tally) {
        if tally.resources > 0 {
            self.0.entry(profile.clone()).or_default().entry(difference).or_default().add(tally);
        }
    }

    pub fn into_impact(
        self,
        names: &[&str],
        audience: impl Fn(&Profile) -> Result<Audience>,
        mut examples: impl FnMut(usize) -> Result<Vec<ResourceId>>,
    ) -> Result<Impact> {
        let mut impact = Impact::default();
        for (profile, differences) in self.0 {
            let mut differences = Vec::from_iter(differences);
            differences.sort_by_key(|(difference, _)| difference.permission);
            // Permissions that differ on the same resources from the same instant make one effect.
            let mut alike: BTreeMap<_, (Tally, Vec<String>)> = BTreeMap::new();
            for (difference, tally) in differences {
                let from = if difference.later { tally.from } else { None };
                let key = (difference.gained, from, tally.resources, tally.digest);
                let (_, permissions) = alike.entry(key).or_insert((tally, Vec::new()));
                permissions.push(names[difference.permission].to_owned());
            }
            let audience = audience(&profile)?;
            for ((gained, from, resources, _), (tally, permissions)) in alike {
                let mut examples = tally.examples.into_iter().map(&mut examples).collect::<Result<Vec<_>>>()?.concat();
                examples.sort();
                examples.truncate(EXAMPLES);
                let effect = Effect { audience: audience.clone(), permissions, resources, examples, from };
                if gained {
                    impact.gains.push(effect);
                } else {
                    impact.losses.push(effect);
                }
            }
        }
        for effects in [&mut impact.gains, &mut impact.losses] {
            effects.sort_by_cached_key(|it| {
                (!it.audience.with.is_empty(), it.audience.clone(), it.from, it.permissions.clone())
            });
        }
        Ok(impact)
    }
}
