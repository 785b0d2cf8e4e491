//! Every search option, in a store with large and small policies, while writes and dates arrive between questions.

use std::collections::BTreeMap;

use rolestore::{Caller, Hit, Matching, Model, RoleStore, Search};
use serde_json::{Value, json};

use super::history::{History, PEOPLE, RESOURCES};
use super::naive::search::{ENDS, VALUES};
use super::naive::{Names, Resource};
use super::{seeds, tries};
use crate::sandbox::{Library, caller};

const WORDS: [&str; 8] = ["harbour", "harbours", "map", "maps", "letter", "Glacier", "ledger", "lamp"];

struct Catalogue {
    history: History,
    store: Library,
    works: usize,
    hits: usize,
}

type Seen = BTreeMap<String, Resource>;

/// Every page of a search, which must agree on the total.
fn every_page(store: &RoleStore, search: &Search, caller: &Caller) -> Vec<Hit> {
    let mut search = search.clone();
    let mut hits = Vec::new();
    loop {
        let page = store.search(&search, caller).unwrap();
        hits.extend(page.hits);
        assert_eq!(page.next.is_some(), (hits.len() as u64) < page.total, "{search:?}");
        search.cursor = page.next;
        if search.cursor.is_none() {
            assert_eq!(page.total, hits.len() as u64, "{search:?}");
            return hits;
        }
    }
}

fn ids(hits: &[Hit]) -> Vec<&String> {
    hits.iter().map(|hit| &hit.resource).collect()
}

/// A store that holds what one caller sees, and nothing else, open to all.
fn store_of(seen: &Seen) -> Library {
    let store = Library::with_model(&Model::preset("default").unwrap());
    let changes = |(id, resource): (&String, &Resource)| {
        let Resource { kind, title, fields, content, .. } = resource;
        [
            json!({"op": "put", "resource": id, "kind": kind, "title": title, "fields": fields, "content": content}),
            json!({"op": "grant", "resource": id, "type": "Downloader", "agent": "public"}),
        ]
    };
    store.given(seen.iter().flat_map(changes).collect());
    store
}

impl Catalogue {
    fn words(&mut self, least: usize, most: usize) -> String {
        let count = self.history.rng.usize(least..=most);
        Vec::from_iter((0..count).map(|_| self.history.pick(&WORDS))).join(" ")
    }

    /// Adds a change to a batch if the naive evaluator takes it.
    fn try_change(&mut self, change: Value) {
        let batch = json!([change]);
        if self.history.naive.after(&batch).is_ok() {
            self.history.apply(&self.store, &batch);
        }
    }

    /// A work with a depositor and a file.
    fn work(&mut self, policy: &str) -> Vec<Value> {
        self.works += 1;
        let id = format!("work:{}", self.works);
        let years = Vec::from_iter((0..self.history.rng.u8(..3)).map(|_| self.history.pick(&VALUES)));
        let title = Some(self.words(0, 3)).filter(|title| !title.is_empty());
        let role_type = self.history.rng.choice(self.history.naive.model.roles.keys()).cloned();
        let depositor = self.history.pick(&PEOPLE);
        let mut changes = vec![
            json!({"op": "put", "resource": id, "governed_by": policy, "kind": "Work", "title": title,
                   "fields": {"year": years, "subject": [self.words(1, 2)]}}),
            json!({"op": "put", "resource": format!("{id}/file"), "governed_by": id, "content": self.words(1, 9)}),
            json!({"op": "grant", "resource": id, "type": role_type, "agent": depositor, "scope": "policy"}),
        ];
        if self.works.is_multiple_of(4) {
            changes.push(json!({"op": "restrict", "resource": id, "name": "embargo", "scope": "both", "only": []}));
        }
        changes
    }

    /// Lets someone past the embargo of one work, from the work or from its policy, by a role or by a link.
    fn exempt(&mut self) {
        let work = format!("work:{}", 4 * self.history.rng.usize(..=self.works / 4));
        let Some(policy) = self.history.naive.resources.get(&work).and_then(|it| it.governed_by.clone()) else {
            return;
        };
        let holder = if self.history.rng.bool() { policy } else { work.clone() };
        let agent = self.history.pick(&["public", "registered", "staff", PEOPLE[0]]);
        let scope = self.history.pick(&["policy", "policy", "resource"]);
        let mut change = json!({"op": "grant", "resource": holder, "agent": agent, "scope": scope});
        if self.history.one_in(3) {
            change = self.history.share(&holder);
        }
        if change["op"] == "grant" || change["type"].is_string() {
            change["type"] = json!(self.history.naive.model.search_permission);
            change["despite"] = json!([{"resource": work, "name": "embargo"}]);
        }
        self.try_change(change);
    }

    fn deposit(&mut self, count: usize) {
        let policy = self.history.resource();
        if self.history.naive.resources.contains_key(&policy) {
            let batch = (0..count).flat_map(|_| self.work(&policy)).collect();
            self.history.apply(&self.store, &batch);
        }
    }

    fn begin(seed: u64) -> Self {
        let (mut history, store) = History::begin(seed);
        history.step(&store);
        let mut catalogue = Self { history, store, works: 0, hits: 0 };
        // So that most callers see something.
        for (id, agent) in RESOURCES.into_iter().zip(["public", "registered", "staff", "public", "campus"]) {
            let permission = catalogue.history.naive.model.search_permission.clone();
            catalogue.try_change(
                json!({"op": "grant", "resource": id, "type": permission, "agent": agent, "scope": "policy"}),
            );
        }
        // A policy is large once it has more than 64 resources beneath it.
        for count in [35, 30, 6, 3] {
            catalogue.deposit(count);
        }
        if seed.is_multiple_of(3) {
            catalogue.add_variety();
        }
        catalogue
    }

    /// So many different terms beneath one policy that the agents whom it names are wide.
    fn add_variety(&mut self) {
        let permission = self.history.naive.model.search_permission.clone();
        let grant = |id: &str, agent: &str, scope| json!({"op": "grant", "resource": id, "type": permission, "agent": agent, "scope": scope});
        let mut batch = vec![json!({"op": "put", "resource": "labs", "governed_by": RESOURCES[1], "inherit": false})];
        batch.extend(["staff", "editors", PEOPLE[0]].map(|agent| grant("labs", agent, "policy")));
        for number in 0..310 {
            let id = format!("lab:{number}");
            batch.push(json!({"op": "put", "resource": id, "governed_by": "labs", "title": self.words(1, 1)}));
            batch.push(grant(&id, &id, "resource"));
        }
        self.history.apply(&self.store, &json!(batch));
    }

    fn write(&mut self) {
        match self.history.rng.u8(..15) {
            12.. => self.exempt(),
            0..=1 => drop(self.history.step(&self.store)),
            2..=3 => self.deposit(2),
            4..=7 => {
                let id = format!("work:{}", self.history.rng.usize(1..=self.works.max(1)));
                let change = self.history.change_on(&id);
                self.try_change(change);
            }
            _ => {
                let id = if self.history.one_in(5) { "labs" } else { self.history.pick(&RESOURCES) };
                let change = self.history.change_on(id);
                self.try_change(change);
            }
        }
    }

    /// Moves the recent changes into the index's files, while the store stays open.
    fn fold(&mut self) {
        let mut model = self.history.naive.model.clone();
        let description = model.permissions.values_mut().next().unwrap();
        description.push('.');
        self.history.apply(&self.store, &json!([{"op": "model", "toml": model.toml()}]));
    }

    fn clause(&mut self) -> String {
        let [word, other] = [(); 2].map(|()| self.history.pick(&WORDS));
        match self.history.rng.u8(..8) {
            0 => format!("\"{word}_{other}\""),
            1 => format!("-{word}"),
            2 => format!("{}*", &word[..self.history.rng.usize(1..3)]),
            3 => format!("{word} OR {other}"),
            _ => word.to_owned(),
        }
    }

    fn search(&mut self) -> Search {
        let mut search = if self.history.one_in(3) {
            Search::new(&self.words(0, 2))
        } else {
            Search::smart(&Vec::from_iter((0..self.history.rng.u8(..3)).map(|_| self.clause())).join(" "))
        };
        if self.history.one_in(2) {
            let key = self.history.pick(&["id", "title", "year"]);
            search.sort = Some(format!("{key}{}", self.history.pick(&["", ":desc"])).parse().unwrap());
        }
        if self.history.one_in(4) {
            let [low, high] = [(); 2].map(|()| self.history.rng.choice(ENDS).unwrap().0.to_owned());
            search.ranges.insert("year".to_owned(), (low, high));
        }
        if self.history.one_in(4) {
            search.any.insert("year".to_owned(), (0..4).map(|_| self.history.pick(&VALUES).to_owned()).collect());
        }
        if self.history.one_in(4) {
            search.beneath = Some(self.history.resource().parse().unwrap());
        }
        search.show.extend(["year", "kind"].map(str::to_owned));
        search.highlight = true;
        search.limit = Some(self.history.rng.usize(1..60));
        search
    }

    /// `open` holds only what the caller sees, so an order that agrees with it owes nothing to what is hidden.
    fn ask(&mut self, keys: &Value, seen: &Seen, open: Option<&Library>) {
        let mut search = self.search();
        let place = format!("{}: {keys} {search:?}", self.history.place());
        let expected = self.history.naive.hits(seen, &search);
        // The naive evaluator takes a phrase as one word.
        search.query = search.query.replace('_', " ");
        let caller = caller(keys.clone());
        let hits = every_page(&self.store, &search, &caller);
        if search.matching == Matching::Smart && search.sort.is_none() {
            assert_eq!(
                Names::from_iter(ids(&hits).into_iter().cloned()),
                expected.into_iter().cloned().collect(),
                "{place}"
            );
        } else {
            assert_eq!(ids(&hits), expected, "{place}");
        }
        if let Some(open) = open.filter(|_| search.beneath.is_none()) {
            assert_eq!(hits, every_page(open, &search, &Caller::anonymous()), "{place}");
        }
        for hit in &hits {
            let resource = &seen[&hit.resource];
            assert_eq!(hit.title, resource.title, "{place}");
            for field in &search.show {
                let shown = hit.fields.as_ref().unwrap().get(field).cloned().unwrap_or_default();
                assert_eq!(Names::from_iter(shown), resource.values(field), "{place}");
            }
            let passage: String = hit.snippet.iter().map(|piece| &*piece.text).collect();
            assert!(passage.split_whitespace().all(|word| resource.has_word(word)), "{place}: {hit:?}");
        }
        search.offset = self.history.rng.usize(..=hits.len() + 1);
        let page = Vec::from_iter(hits.iter().skip(search.offset).take(search.limit.unwrap()).cloned());
        assert_eq!(self.store.search(&search, &caller).unwrap().hits, page, "{place}, from {}", search.offset);
        self.hits += hits.len();
    }
}

#[test]
fn every_search_option_agrees_with_the_naive_evaluator_among_writes_and_dates() {
    let mut hits = 0;
    for seed in seeds(3) {
        let mut catalogue = Catalogue::begin(seed);
        for round in 0..tries(30) {
            match round % 15 {
                1 => catalogue.store.warm().unwrap(),
                4 | 8 => catalogue.fold(),
                14 => catalogue.store.reopen(|_| {}),
                _ => (0..3).for_each(|_| catalogue.write()),
            }
            for number in 0..2 {
                let keys = catalogue.history.caller();
                let naive = &catalogue.history.naive;
                let seen = naive.seen_by(&naive.asker(&keys));
                let open = (number == 0 && round % 5 == 0 && !seen.is_empty()).then(|| store_of(&seen));
                let browsed = every_page(&catalogue.store, &Search::new("").all(), &caller(keys.clone()));
                assert_eq!(ids(&browsed), Vec::from_iter(seen.keys()), "{}: {keys}", catalogue.history.place());
                (0..4).for_each(|_| catalogue.ask(&keys, &seen, open.as_ref()));
            }
        }
        hits += catalogue.hits;
    }
    println!("{hits} hits compared");
    assert!(hits > 0);
}
