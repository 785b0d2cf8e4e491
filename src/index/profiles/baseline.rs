//! What callers who have only widely shared agents may see of each profile.

use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use super::catalogue::{Catalogue, ProfileId};
use super::seen::{Judge, Seen};
use crate::index::contents::Contents;
use crate::model::{Agent, Ask, Result};

/// There is one for each permission that searches filter on, and each set of wide agents that callers have.
const MOST_BASELINES: usize = 64;
/// A baseline that nobody has used while so many large policies changed is dropped.
const MOST_CHANGES: usize = 256;

#[derive(PartialEq, Eq)]
struct Key {
    judge: (&'static str, Option<Ask>),
    agents: Vec<Agent>,
}

#[derive(Default)]
struct Table {
    /// Shared with earlier snapshots until it has to change.
    seen: Arc<Vec<Seen>>,
    /// The large policies that have changed since it was decided.
    changed: Vec<ProfileId>,
    has_undecided: bool,
}

/// Shared by the snapshots, and the instants, in which the model and every large policy stand alike.
///
/// The last that was used comes first.
#[derive(Default)]
pub(super) struct Baselines(Mutex<Vec<(Arc<Key>, SharedTable)>>);

type SharedTable = Arc<RwLock<Table>>;

impl Baselines {
    /// The same, but for what lies beneath large policies that have changed. That is decided when it is next needed.
    pub fn without(&self, changed: &[ProfileId]) -> Self {
        let tables = self.0.lock().clone();
        let mut kept = Vec::new();
        for (key, table) in tables {
            let table = table.read();
            let changed = [&table.changed, changed].concat();
            if changed.len() <= MOST_CHANGES {
                let table = Table { seen: Arc::clone(&table.seen), changed, has_undecided: true };
                kept.push((key, Arc::new(RwLock::new(table))));
            }
        }
        Self(Mutex::new(kept))
    }

    fn table(&self, judge: &Judge<'_>) -> Arc<RwLock<Table>> {
        let mut tables = self.0.lock();
        let is_theirs = |key: &Key| key.judge == judge.key && key.agents.iter().eq(judge.agents.iter());
        if let Some(place) = tables.iter().position(|(key, _)| is_theirs(key)) {
            tables[..=place].rotate_right(1);
        } else {
            let key = Key { judge: judge.key, agents: judge.agents.iter().cloned().collect() };
            tables.truncate(MOST_BASELINES - 1);
            tables.insert(0, (Arc::new(key), Arc::default()));
        }
        Arc::clone(&tables[0].1)
    }

    /// What the judge sees of each of the first `count` profiles.
    pub fn copy(
        &self,
        judge: &Judge<'_>,
        contents: &Contents,
        catalogue: &Catalogue,
        count: usize,
    ) -> Result<Vec<Seen>> {
        let shared = self.table(judge);
        let table = shared.read();
        if !table.has_undecided && table.seen.len() >= count {
            return Ok(table.seen[..count].to_vec());
        }
        drop(table);

        let Table { seen, changed, has_undecided } = &mut *shared.write();
        let seen = Arc::make_mut(seen);
        let first = if *has_undecided { 0 } else { seen.len() };
        seen.resize(seen.len().max(count), Seen::UNDECIDED);
        catalogue.undecide(seen, &std::mem::take(changed));
        *has_undecided = true;
        for (profile, seen) in (0..).zip(seen.iter_mut()).skip(first).filter(|(_, seen)| **seen == Seen::UNDECIDED) {
            *seen = catalogue.chain(contents, profile)?.map_or(Seen::NOTHING, |chain| judge.decide(&chain));
        }
        *has_undecided = false;
        Ok(seen[..count].to_vec())
    }
}
