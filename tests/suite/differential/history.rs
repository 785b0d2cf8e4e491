//! Seeded random changes and callers. Names come from small pools, so that they often meet.

mod sharing;

use std::collections::BTreeMap;

use fastrand::Rng;
use jiff::SignedDuration;
use serde_json::{Value, json};

use super::models::{OPERATIONS, PERMISSIONS, SUPERUSERS, TYPES, model, with_further_rules};
use super::naive::{Model, Naive, Refusal};
use crate::sandbox::Library;

pub const RESOURCES: [&str; 12] = [
    "coll:1",
    "coll:2",
    "coll:2/review",
    "coll:2/proof",
    "ark:/99999/r4",
    "box 7",
    "item:1",
    "Item:1",
    "urn:rolestore:model",
    "https://example.edu/a?b=%20#c",
    "é \"x\" \\ <y>",
    "7",
];
pub const PEOPLE: [&str; 4] = ["ada@example.edu", "bo@example.org", "cy@lab.example.edu", "user:jdoe"];
pub const GROUPS: [&str; 6] = ["staff", "Staff", "campus", "jdoe", "a b:\"c\"", "editors"];
pub const NETWORKS: [&str; 4] = ["192.0.2.0/24", "192.0.2.128/25", "198.51.100.7/32", "2001:db8::/32"];
pub const WORDS: [&str; 5] = ["harbour", "map", "letter", "Glacier", "ledger"];
pub const FACETS: [&str; 3] = ["subject", "place", "kind"];
pub const KINDS: [&str; 2] = ["Collection", "Work"];
pub const ATTRIBUTES: [&str; 2] = ["affiliation", "entitlement"];
pub const STANDINGS: [&str; 3] = ["staff", "Staff", "student"];

const OTHER_SPELLINGS: [&str; 4] = ["Ada@Example.EDU", "user:bo@example.org", "PUBLIC", " staff "];
const ADDRESSES: [&str; 6] = ["192.0.2.1", "192.0.2.255", "::ffff:192.0.2.128", "198.51.100.7", "2001:db8::1", "::1"];
/// Some are midnight in one of the time zones. The real clock stays far from all of them.
const DATES: [&str; 7] = [
    "2001-02-28T15:00:00Z",
    "2001-03-01",
    "2001-03-01T05:00:00Z",
    "2010-06-15T08:30:01Z",
    "2190-07-01",
    "2300-01-01T12:00:00+02:00",
    "9999-01-01",
];

/// Half of all histories keep to the rules that the SPARQL evaluator knows too.
fn has_further_rules(seed: u64) -> bool {
    seed % 2 == 1
}

fn any_model(seed: u64, rng: &mut Rng) -> Model {
    let model = model(rng);
    if has_further_rules(seed) { with_further_rules(model, rng) } else { model }
}

/// A history in the making, and the state to which it has led.
pub struct History {
    pub rng: Rng,
    pub naive: Naive,
    /// The state at each revision so far, from 0.
    pub revisions: Vec<Naive>,
    /// Agents that half of all changes name, if there are any.
    pub favoured: Vec<String>,
    /// The secret of each link that a change has named, by its agent.
    pub secrets: BTreeMap<String, String>,
    seed: u64,
}

impl History {
    /// A store with a random model and nothing else, and its history.
    pub fn begin(seed: u64) -> (Self, Library) {
        let mut rng = Rng::with_seed(seed);
        let naive = Naive::new(any_model(seed, &mut rng));
        let store = Library::with_model(&naive.model.toml().parse().unwrap());
        (
            Self { rng, revisions: vec![naive.clone()], naive, favoured: Vec::new(), secrets: BTreeMap::new(), seed },
            store,
        )
    }

    /// Where a failure happened, for its message.
    pub fn place(&self) -> String {
        format!("seed {}, revision {}", self.seed, self.revisions.len() - 1)
    }

    /// Tries random batches as the owner until one makes a revision, and returns that one. The store must
    /// refuse exactly those that the naive evaluator refuses.
    pub fn step(&mut self, store: &Library) -> Value {
        loop {
            let batch = if self.revisions.len() == 1 { self.opening() } else { self.batch() };
            if self.apply(store, &batch) {
                return batch;
            }
        }
    }

    /// Applies a batch to both, and says whether it made a revision.
    pub fn apply(&mut self, store: &Library, batch: &Value) -> bool {
        let expected = self.naive.after(batch);
        if expected == Err(Refusal::Open) {
            return false;
        }
        match (expected, store.attempt(None, batch.clone())) {
            (Ok(next), Ok(outcome)) => self.record(next, &outcome, batch),
            (Err(_), Err(_)) => false,
            (expected, got) => panic!("{}: {batch}\nexpected {:?}, got {got:?}", self.place(), expected.map(drop)),
        }
    }

    /// Takes note of a batch that the store accepted, and says whether it made a revision.
    pub fn record(&mut self, next: Naive, outcome: &rolestore::Outcome, batch: &Value) -> bool {
        let changed = next != self.naive;
        assert_eq!(outcome.changed > 0, changed, "{}: whether anything was changed by {batch}", self.place());
        if changed {
            self.revisions.push(next.clone());
            self.naive = next;
        }
        assert_eq!(outcome.revision + 1, self.revisions.len() as u64, "{}", self.place());
        changed
    }

    /// One large valid batch, so that there is something to ask about from the start.
    fn opening(&mut self) -> Value {
        let mut batch = Vec::new();
        for (number, id) in RESOURCES.iter().enumerate().take(10).rev() {
            let mut put = self.put(id);
            put["governed_by"] = json!(RESOURCES[number.saturating_sub(self.rng.usize(..3))]);
            // Mostly a submission and its stages.
            if id.starts_with("coll:2/") && !self.one_in(4) {
                (put["governed_by"], put["kind"]) = (json!("coll:2"), Value::Null);
            } else if *id == "coll:2" && !self.one_in(4) {
                put["kind"] = json!(KINDS[1]);
            }
            batch.push(put);
        }
        let before = self.naive.clone();
        // A creator role may be of a type that this model lacks.
        if before.after(&json!(batch)).is_err() {
            batch.iter_mut().for_each(|put| put["creator_role"] = Value::Null);
        }
        self.naive = before.after(&json!(batch)).unwrap();
        while batch.len() < 60 {
            let mut change = self.change();
            // Most callers must hold something, and meet a restriction, for the restrictions to be tried.
            if change["op"] == "grant" && self.one_in(5) {
                change["agent"] = json!(self.pick(&["public", "registered"]));
            } else if self.one_in(10) {
                change = self.restrict();
                change["resource"] = json!(self.resource());
            }
            if let Ok(next) = self.naive.after(&json!([change])) {
                self.naive = next;
                batch.push(change);
            }
        }
        self.naive = before;
        json!(batch)
    }

    /// A few changes, which may well be invalid.
    pub fn batch(&mut self) -> Value {
        let new_model =
            self.one_in(8).then(|| json!({"op": "model", "toml": any_model(self.seed, &mut self.rng).toml()}));
        let length = self.rng.usize(usize::from(new_model.is_none())..6);
        new_model.into_iter().chain((0..length).map(|_| self.change())).collect()
    }

    pub fn change(&mut self) -> Value {
        match self.rng.u8(..24) {
            0..=2 => self.group(),
            3..=5 if self.one_in(8) => self.roster(),
            3..=5 => self.membership(),
            6 => match self.rng.choice(self.naive.members.keys()).cloned() {
                Some((group, member)) => json!({"op": "remove_member", "group": group, "member": member}),
                None => json!({"op": "remove_member", "group": self.group_name(), "member": self.agent()}),
            },
            7 => match self.rng.u8(..4) {
                0 => json!({"op": "delete_group", "group": self.pick(&GROUPS)}),
                1 => json!({"op": "remove_person", "person": self.pick(&PEOPLE)}),
                2 => json!({"op": "rename_agent", "old": self.pick(&PEOPLE), "new": self.pick(&PEOPLE)}),
                _ => json!({"op": "rename_agent", "old": self.pick(&GROUPS), "new": self.pick(&GROUPS)}),
            },
            _ => {
                let id = self.resource();
                self.change_on(&id)
            }
        }
    }

    /// Often one that exists, so that its dates change.
    fn membership(&mut self) -> Value {
        let change = match self.rng.choice(self.naive.members.keys()).cloned().filter(|_| self.one_in(4)) {
            Some((group, member)) => json!({"op": "add_member", "group": group, "member": member}),
            None => json!({"op": "add_member", "group": self.group_name(), "member": self.agent()}),
        };
        self.dated(change)
    }

    /// A change to one resource, its roles or its restrictions.
    pub fn change_on(&mut self, id: &str) -> Value {
        let mut change = match self.rng.u8(..37) {
            0..=5 => return self.put(id),
            6 => {
                let any = self.pick(&RESOURCES);
                return self.put(any);
            }
            7 => json!({"op": "delete", "recursive": self.one_in(3)}),
            8 => json!({"op": if self.one_in(3) { "revoke_all" } else { "delete" }}),
            9 => json!({"op": "replace", "roles": (0..self.rng.u8(..4)).map(|_| self.role(id)).collect::<Value>()}),
            10..=11 => {
                let role = self.role(id);
                json!({"op": "revoke", "type": role["type"], "agent": role["agent"], "scope": role["scope"], "as": role["as"]})
            }
            12..=15 => self.restrict(),
            16..=17 => json!({"op": "unrestrict", "name": self.pick(&["embargo", "lock", "aside", "licence"])}),
            18..=21 => self.share(id),
            22 => self.request(id),
            _ => {
                let mut grant = self.role(id);
                grant["op"] = json!("grant");
                grant
            }
        };
        change["resource"] = json!(id);
        change
    }

    /// A caller in JSON, mostly at an instant within a second of some date.
    pub fn caller(&mut self) -> Value {
        let mut caller = json!({"groups": (0..self.rng.u8(..3)).map(|_| self.group_name()).collect::<Value>()});
        if self.one_in(20) {
            caller["groups"] = json!(["Registered"]);
        }
        if !self.one_in(4) {
            caller["user"] = json!(self.pick(&[&PEOPLE[..], &["jdoe", "ADA@example.edu"]].concat()));
        }
        if self.one_in(3) {
            caller["shares"] = self.some_secrets();
        }
        if self.rng.bool() {
            caller["ip"] = json!(self.pick(&ADDRESSES));
        }
        if self.rng.bool() {
            caller["attributes"] = self.attributes();
        }
        if let Some(date) = self.rng.choice(self.naive.dates()).filter(|_| !self.one_in(4)) {
            caller["now"] = json!((date + SignedDuration::from_secs(self.rng.i64(-1..=1))).to_string());
        }
        caller
    }

    /// Up to `most` words, for a text or a query.
    pub fn words(&mut self, least: usize, most: usize) -> String {
        (0..self.rng.usize(least..=most)).map(|_| self.pick(&WORDS)).collect::<Vec<_>>().join(" ")
    }

    pub fn pick(&mut self, pool: &[&'static str]) -> &'static str {
        pool[self.rng.usize(..pool.len())]
    }

    pub fn one_in(&mut self, times: u8) -> bool {
        self.rng.u8(..times) == 0
    }

    /// Nearly always one that exists.
    pub fn resource(&mut self) -> String {
        let existing = self.rng.choice(self.naive.resources.keys()).cloned();
        existing.filter(|_| !self.one_in(25)).unwrap_or_else(|| self.pick(&RESOURCES).to_owned())
    }

    fn group_name(&mut self) -> &'static str {
        if self.one_in(25) { self.pick(&SUPERUSERS) } else { self.pick(&GROUPS) }
    }

    fn agent(&mut self) -> String {
        if let Some(agent) = self.rng.choice(self.favoured.clone()).filter(|_| self.rng.bool()) {
            return agent;
        }
        let pools = [&PEOPLE[..], &PEOPLE, &GROUPS, &GROUPS, &["public", "registered"], &OTHER_SPELLINGS];
        let pool = pools[self.rng.usize(..pools.len())];
        self.pick(pool).to_owned()
    }

    fn agents(&mut self) -> Value {
        (0..self.rng.u8(..3)).map(|_| self.agent()).collect()
    }

    fn role_type(&mut self) -> &'static str {
        match self.rng.u8(..40) {
            0 => "Clerk",
            1..=2 => "metadata editor",
            3..=10 => self.pick(&PERMISSIONS),
            _ => self.pick(&TYPES),
        }
    }

    /// Sets `key` once in so many `times`, and now and then to `null`.
    fn maybe(&mut self, change: &mut Value, key: &str, times: u8, value: impl FnOnce(&mut Self) -> Value) {
        if self.one_in(times) {
            change[key] = if self.one_in(6) { Value::Null } else { value(self) };
        }
    }

    fn dated(&mut self, mut change: Value) -> Value {
        self.maybe(&mut change, "from", 4, |this| json!(this.pick(&DATES[..5])));
        self.maybe(&mut change, "until", 3, |this| json!(this.pick(&DATES[1..])));
        change
    }

    fn put(&mut self, id: &str) -> Value {
        let mut put = json!({"op": "put", "resource": id});
        self.maybe(&mut put, "governed_by", 2, |this| json!(this.resource()));
        self.maybe(&mut put, "inherit", 3, |this| json!(this.rng.bool()));
        self.maybe(&mut put, "kind", 2, |this| json!(this.pick(&KINDS)));
        self.maybe(&mut put, "creator_role", 5, |this| json!(this.role_type()));
        self.maybe(&mut put, "title", 2, |this| json!(this.words(1, 3)));
        self.maybe(&mut put, "content", 2, |this| json!(this.words(1, 4)));
        self.maybe(&mut put, "fields", 2, |this| {
            json!({this.pick(&FACETS[..2]): [this.words(1, 1), this.words(1, 2)], this.pick(&FACETS[..2]): [this.words(1, 1)]})
        });
        put
    }

    /// The keys of an assertion: often one that the resource holds already.
    fn role(&mut self, id: &str) -> Value {
        let held = self
            .naive
            .resources
            .get(id)
            .and_then(|resource| self.rng.choice(Vec::from_iter(resource.granted())))
            .cloned();
        let mut role = match held.filter(|_| self.one_in(3)) {
            Some(role) => {
                let as_group = role.as_group.filter(|_| self.rng.bool());
                json!({"type": role.role_type, "agent": role.agent, "scope": role.scope, "as": as_group})
            }
            None => json!({"type": self.role_type(), "agent": self.agent()}),
        };
        if role.get("scope").is_none() {
            self.maybe(&mut role, "scope", 1, |this| json!(this.pick(&["policy", "policy", "Policy", "resource"])));
            let groups = self.naive.groups.clone().into_iter();
            let user_groups: Vec<_> = groups.filter_map(|(name, group)| Some((name, group.role?))).collect();
            if let Some((name, role_type)) = self.rng.choice(user_groups).filter(|_| self.one_in(4)) {
                (role["as"], role["type"]) = (json!(name), json!(role_type));
            }
            self.maybe(&mut role, "as", 40, |this| json!(this.pick(&GROUPS)));
        }
        self.despite(&mut role, id, 3);
        self.dated(role)
    }

    fn restrict(&mut self) -> Value {
        match self.rng.u8(..if has_further_rules(self.seed) { 5 } else { 1 }) {
            3 => json!({"op": "restrict", "name": "licence", "object_policy": "licence"}),
            4 => self.set_aside(),
            _ => self.plain_restriction(),
        }
    }

    fn set_aside(&mut self) -> Value {
        let mut change = self.plain_restriction();
        change["name"] = json!("aside");
        change["only_roles"] = Value::Null;
        change["roles"] = (0..self.rng.u8(1..4)).map(|_| self.role_type()).collect();
        if self.rng.bool() {
            change["permissions"] = Value::Null;
        }
        change
    }

    fn plain_restriction(&mut self) -> Value {
        let mut change = json!({"op": "restrict", "name": self.pick(&["embargo", "lock"])});
        self.maybe(&mut change, "scope", 1, |this| json!(this.pick(&["resource", "policy", "both"])));
        self.maybe(&mut change, "permissions", 1, |this| {
            let length = if this.one_in(20) { 0 } else { this.rng.u8(1..3) };
            (0..length).map(|_| this.pick(&[&PERMISSIONS[..], &OPERATIONS].concat())).collect()
        });
        self.maybe(&mut change, "only", 2, Self::agents);
        self.maybe(&mut change, "only_roles", 3, |this| (0..this.rng.u8(..3)).map(|_| this.role_type()).collect());
        self.maybe(&mut change, "except", 2, Self::agents);
        self.dated(change)
    }

    fn attributes(&mut self) -> Value {
        let mut attributes = json!({});
        for _ in 0..2 {
            attributes[self.pick(&ATTRIBUTES)] = json!([self.pick(&STANDINGS), self.pick(&STANDINGS)]);
        }
        attributes
    }

    /// A change to the definition of some group.
    pub fn group(&mut self) -> Value {
        let mut change = json!({"op": "group", "group": self.pick(&GROUPS)});
        self.maybe(&mut change, "networks", 3, |this| (0..this.rng.u8(..3)).map(|_| this.pick(&NETWORKS)).collect());
        self.maybe(&mut change, "domains", 4, |this| {
            json!([this.pick(&["example.edu", "example.org", "*.example.edu", "*.edu"])])
        });
        self.maybe(&mut change, "attributes", 3, Self::attributes);
        self.maybe(&mut change, "managers", 4, Self::agents);
        self.maybe(&mut change, "role", 3, |this| json!(this.pick(&TYPES)));
        change
    }
}
