//! What a caller with no agents of their own may see of each profile.

use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use super::catalogue::{Catalogue, ProfileId};
use super::seen::{Judge, Seen};
use crate::index::contents::Contents;
use crate::model::{Agent, Ask, Result};

/// There is one for each permission that searches filter on, for those who are signed in and those who are not.
const MOST_BASELINES: usize = 32;

#[derive(Clone, PartialEq, Eq)]
struct Key {
    judge: (&'static str, Option<Ask>),
    agents: Vec<Agent>,
}

#[derive(Clone, Default)]
struct Table {
    seen: Vec<Seen>,
    has_undecided: bool,
}

/// Shared by the snapshots, and the instants, in which the model and every large policy stand alike.
#[derive(Default)]
pub(super) struct Baselines(Mutex<Vec<(Key, Arc<RwLock<Table>>)>>);

impl Baselines {
    /// The same, but for what lies beneath large policies that have changed.
    pub fn without(&self, changed: &[ProfileId], catalogue: &Catalogue) -> Self {
        let tables = self.0.lock().clone();
        let reduce = |(key, table): (Key, Arc<RwLock<Table>>)| {
            let mut seen = table.read().seen.clone();
            catalogue.undecide(&mut seen, changed, std::iter::empty());
            (key, Arc::new(RwLock::new(Table { seen, has_undecided: true })))
        };
        Self(Mutex::new(tables.into_iter().map(reduce).collect()))
    }

    fn table(&self, judge: &Judge<'_>) -> Arc<RwLock<Table>> {
        let mut tables = self.0.lock();
        let is_theirs = |key: &Key| key.judge == judge.key && key.agents.iter().eq(judge.agents.iter());
        if let Some((_, table)) = tables.iter().find(|(key, _)| is_theirs(key)) {
            return Arc::clone(table);
        }
        if tables.len() == MOST_BASELINES {
            tables.remove(0);
        }
        let table = Arc::default();
        tables.push((Key { judge: judge.key, agents: judge.agents.iter().cloned().collect() }, Arc::clone(&table)));
        table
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

        let mut table = shared.write();
        let first = if table.has_undecided { 0 } else { table.seen.len() };
        let length = table.seen.len().max(count);
        table.seen.resize(length, Seen::UNDECIDED);
        table.has_undecided = true;
        for profile in first..length {
            if table.seen[profile] == Seen::UNDECIDED {
                let chain = catalogue.chain(contents, profile as ProfileId)?;
                table.seen[profile] = chain.map_or(Seen::NOTHING, |chain| judge.decide(&chain));
            }
        }
        table.has_undecided = false;
        Ok(table.seen[..count].to_vec())
    }
}
