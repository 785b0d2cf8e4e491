//! On random histories, an engine with our filter returns what `search` does, and never more while the sync lags.

use std::sync::Arc;

use rolestore::engines::{Engine, Filter, FilterRequest, Filters};
use rolestore::{Caller, Error, ErrorKind, Search};
use serde_json::{Value, json};

use super::failures::Meddling;
use super::index::{Ids, Index, Store, Writer};
use crate::differential::history::{History, RESOURCES};
use crate::differential::seeds;
use crate::sandbox::{Library, caller};

#[derive(Default, Debug)]
struct Tally {
    exact: usize,
    hits: usize,
    lagging: usize,
    held_back: usize,
}

struct Trial {
    history: History,
    twin: Library,
    store: Store,
    index: Index,
    matches_words: bool,
}

impl Trial {
    fn new(seed: u64, mut index: Index, matches_words: bool) -> Self {
        let (history, twin) = History::begin(seed);
        // Among a dozen resources, policies pass these limits all the time.
        index.copy_limit = Some([2, 1, 4, 256, 0, 3, 6][seed as usize % 7]);
        if index.writer != Writer::Sync {
            index.add(&RESOURCES.map(|id| json!({"id": id})));
        }
        Self { store: Store::with_model(&twin.model().unwrap()), history, twin, index, matches_words }
    }

    /// A random batch, or else a move, since those make policies grow and shrink.
    fn step(history: &mut History, twin: &Library, store: &Store) {
        if history.revisions.len() > 1 && history.one_in(3) {
            let policy = if history.one_in(6) { Value::Null } else { history.resource().into() };
            let batch = json!([{"op": "put", "resource": history.resource(), "governed_by": policy}]);
            if history.apply(twin, &batch) {
                store.given(batch);
            }
        } else {
            store.given(history.step(twin));
        }
    }

    /// Syncs in small batches while writes go on, and stops at some step.
    fn sync_in_part(&mut self) {
        let Self { history, twin, store, index, .. } = self;
        let mut sync = index.syncing(|options| options.batch = history.rng.usize(1..4));
        let mut steps = history.rng.usize(..24);
        let mut host = Meddling(Arc::clone(&store.store), || {
            if history.one_in(8) {
                Self::step(history, twin, store);
            }
            steps = steps.checked_sub(1).ok_or_else(|| Error::new(ErrorKind::Io, "stopped"))?;
            Ok(())
        });
        if let Err(error) = sync.catch_up(&mut host) {
            assert_eq!(error.message(), "stopped");
        }
    }

    /// Half are made with nothing remembered, as the command line does. `None` if it is refused until the next sync.
    fn filter(&mut self, request: &FilterRequest, caller: &Caller, is_level: bool) -> Option<Filter> {
        let made = if self.history.one_in(2) {
            self.store.try_filter(request, caller)
        } else {
            self.store.store.read(|view| Filters::default().filter(view, request, caller))
        };
        match made {
            Err(error) if !is_level && error.message().contains("item_kinds") => None,
            made => Some(made.unwrap()),
        }
    }

    fn compare(&mut self, is_level: bool, tally: &mut Tally) {
        let history = &mut self.history;
        let keys = history.caller();
        let other = if history.one_in(3) { history.rng.choice(history.naive.askable()) } else { None };
        // Under another permission `search` also matches words in ids, which an engine leaves to its user.
        let words = if self.matches_words && other.is_none() { history.words(0, 2) } else { String::new() };
        let permission = other.unwrap_or(history.naive.model.search_permission.clone());
        let place = format!("{}: {permission} `{words}` {keys}", history.place());
        let caller = caller(keys.clone());
        let mut request = FilterRequest::new(self.index.engine);
        request.permission = Some(permission.clone());
        let Some(made) = self.filter(&request, &caller, is_level) else { return };

        let agrees = |got: &Ids, allowed: &Ids| {
            assert!(got == allowed || !is_level && got.is_subset(allowed), "{place}: {got:?} for {allowed:?}");
        };
        let expected = self.store.search(Search::new(&words).permission(&permission), &caller);
        let got = self.index.search(&words, &made);
        agrees(&got, &expected);
        if is_level {
            tally.exact += 1;
            tally.hits += got.len();
        } else {
            tally.lagging += 1;
            tally.held_back += expected.len() - got.len();
        }
        if !words.is_empty() {
            return;
        }

        let view = self.store.store.view().unwrap();
        let naive = &self.history.naive;
        let holding = |name: &str, among: &Ids| -> Ids {
            // Where the model does not declare the permission, only a superuser passes.
            let superuser = || naive.is_superuser(&naive.asker(&keys));
            let holds = |id: &&String| view.check(id, name, &caller).unwrap_or_else(|_| superuser());
            among.iter().filter(holds).cloned().collect()
        };
        let described = holding(&naive.model.search_permission, &expected);
        agrees(&self.index.matching(made.description_filter.as_ref().unwrap_or(&made.filter)), &described);
        agrees(&self.index.matching(&made.content_filter), &holding(&naive.model.content_permission, &described));
        for (field, guards) in &naive.model.fields {
            let Some(permission) = &guards.read else { continue };
            let lists =
                |fields: &&rolestore::engines::FieldFilter| fields.fields.iter().any(|it| it.name.as_str() == field);
            let filter = &made.field_filters.iter().find(lists).unwrap().filter;
            agrees(&self.index.matching(filter), &holding(permission, &described));
        }
    }

    fn run(mut self, steps: usize, tally: &mut Tally) {
        for step in 0..steps {
            Self::step(&mut self.history, &self.twin, &self.store);
            let is_level = step == 0 || self.history.one_in(3);
            if is_level {
                self.index.bring_level(&self.store, self.history.rng.usize(1..12));
            } else if self.history.one_in(2) {
                self.sync_in_part();
            }
            (0..6).for_each(|_| self.compare(is_level, tally));
        }
    }
}

fn try_histories(usual: u64, matches_words: bool, index: impl Fn(u64) -> Index) {
    let mut tally = Tally::default();
    for seed in seeds(usual) {
        let index = index(seed);
        let matches_words = matches_words && index.writer == Writer::Sync;
        Trial::new(seed, index, matches_words).run(24, &mut tally);
    }
    println!("{tally:?}");
    assert!(tally.hits > tally.exact / 2 && tally.held_back > 0, "{tally:?}");
}

/// Odd seeds have guarded fields and items, so each kind of index gets some of both.
fn writer(seed: u64) -> Writer {
    if seed % 4 < 2 { Writer::Sync } else { Writer::Both }
}

pub fn random_histories_give_what_search_does_and_never_more_while_the_sync_lags(engine: Engine) {
    // With two replicas of each shard, any of which may answer.
    try_histories(4, true, |seed| Index::new(engine, writer(seed), "&replicationFactor=2", json!({})));
}

pub fn random_histories_in_place() {
    try_histories(2, false, |_| Index::new(Engine::Solr, Writer::Application, "&replicationFactor=2", json!({})));
}

#[test]
fn random_histories_give_what_search_does_on_a_stand_in() {
    try_histories(7, false, |seed| Index::stand_in(writer(seed)).0);
}
