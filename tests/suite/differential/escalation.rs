//! Nothing that an actor is allowed to do gives them more than they had, gets round a restriction, or locks out a senior.

mod exemptions;
mod other_people;

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::history::{GROUPS, History, PEOPLE};
use super::naive::{Asker, Naive, Refusal, is_person};
use super::seeds;
use crate::sandbox::Library;
use exemptions::{new_hole, with_new_links};
use other_people::instants_to_come;
pub use other_people::{gains_what_is_denied, locked_out_senior};

/// The changes that the store has accepted from an actor, by their `op`, and the valid batches that it has refused.
#[derive(Debug, Default)]
pub struct Attempts {
    pub accepted: BTreeMap<String, u64>,
    pub refused: u64,
}

/// The naive evaluator knows of no actor, and so must be told who makes a link.
fn made_by(person: &str, batch: &Value) -> Value {
    let mut batch = batch.clone();
    for change in batch.as_array_mut().unwrap().iter_mut().filter(|it| it["op"] == "share" && it["type"].is_string()) {
        change["maker"] = json!(person);
    }
    batch
}

impl Attempts {
    /// Applies a batch as a person. If it is accepted, the history moves on, and this says so for a failure's message.
    pub fn make(&mut self, history: &mut History, store: &Library, person: &str, batch: &Value) -> Option<String> {
        let batch = &made_by(person, batch);
        let expected =
            Some(history.naive.after_batch_of(person, batch)).filter(|expected| *expected != Err(Refusal::Open))?;
        let Ok(outcome) = store.attempt(Some(person), batch.clone()) else {
            self.refused += u64::from(expected.is_ok());
            return None;
        };
        let place = format!("{}: {person} applied {batch}", history.place());
        let next = expected.unwrap_or_else(|why| panic!("{place}, though {why:?}"));
        assert_eq!(history.naive.misused_field(&next, person, batch), None, "{place}");
        if history.record(next, &outcome, batch) {
            for change in batch.as_array().unwrap() {
                *self.accepted.entry(change["op"].as_str().unwrap().to_owned()).or_default() += 1;
            }
        }
        Some(place)
    }
}

fn is_kept_from_granting(state: &Naive, id: &str, asker: &Asker) -> bool {
    state
        .failed(id, asker)
        .iter()
        .any(|failed| state.stops(*failed, "grant", id, asker) && !state.check(id, "grant", asker))
}

/// What the actor has gained on a resource of `before`, now or at any later date.
pub fn gain(before: &Naive, after: &Naive, id: &str, actor: &Value) -> Option<String> {
    let (was, is) = (before.asker(actor), after.asker(actor));
    if !after.resources.contains_key(id) {
        let needed = before.model.delete_permission.as_deref().unwrap_or("grant");
        let is_kept = before.failed(id, &was).iter().any(|(_, _, restriction)| before.takes(restriction, needed));
        return is_kept.then(|| format!("its deletion, without {needed}"));
    }
    if is_kept_from_granting(before, id, &was) && !before.check(id, "grant", &was) && after.check(id, "grant", &is) {
        return Some("the grant permission, which a restriction kept from them".into());
    }
    let later = before.dates().into_iter().chain(after.dates()).filter(|date| *date > was.now);
    later.chain([Timestamp::now()]).find_map(|now| {
        let conveyed = before.conveyed(id, &before.asker_at(&was, now));
        let held = after.permissions(id, &after.asker_at(&is, now));
        held.difference(&conveyed).next().map(|permission| format!("{permission} at {now}"))
    })
}

/// What another caller's roles have come to convey on a resource, and the actor's did not.
pub fn handed_out(before: &Naive, after: &Naive, id: &str, [actor, other]: [&Value; 2]) -> Option<String> {
    let own = before.conveyed(id, &before.asker(actor));
    let gained = &after.conveyed(id, &after.asker(other)) - &before.conveyed(id, &before.asker(other));
    gained.into_iter().find(|permission| !own.contains(permission) || !own.contains("grant"))
}

/// Whether a batch leaves nobody but superusers able to grant where a person could, in their own name.
fn strands(before: &Naive, after: &Naive, id: &str, now: Timestamp) -> bool {
    let grants = |state: &Naive, keys: Value| {
        let asker = state.asker_at(&state.asker(&keys), now);
        !state.is_superuser(&asker) && state.check(id, "grant", &asker)
    };
    let is_named = |person: &&str| {
        let roles = before.effective_roles(id, &before.asker_at(&before.asker(&json!({"user": person})), now));
        roles.iter().any(|(_, role)| role.agent == *person && before.conveys(&role.role_type, "grant"))
    };
    let groups = GROUPS.into_iter().chain(["public", "registered"]).map(|group| json!({"groups": [group]}));
    PEOPLE.into_iter().filter(is_named).any(|person| grants(before, json!({"user": person})))
        && !PEOPLE.map(|person| json!({"user": person})).into_iter().chain(groups).any(|keys| grants(after, keys))
}

/// A membership that differs afterwards, and that the person could not change as a manager.
fn beyond_manager(before: &Naive, after: &Naive, person: &str) -> Option<(String, String)> {
    let own = before.asker(&json!({"user": person})).agents;
    let is_theirs = |(group, member): &(String, String)| {
        let within = before.with_containing_groups([group.clone()].into(), |_| true);
        let mut restrictions = [before, after]
            .into_iter()
            .flat_map(|state| state.resources.values())
            .flat_map(|it| it.restrictions.values());
        before.groups.get(group).is_some_and(|group| !group.managers.is_disjoint(&own))
            && is_person(member)
            && member != person
            && !within.contains(&before.model.superuser_group)
            && restrictions.all(|restriction| restriction.except.is_disjoint(&within))
    };
    let mut memberships = before.members.keys().chain(after.members.keys());
    memberships.find(|it| before.members.get(*it) != after.members.get(*it) && !is_theirs(it)).cloned()
}

/// Mostly changes where the actor may grant, since nearly all others are refused at once.
fn attempt(history: &mut History, actor: &Value) -> Value {
    let asker = history.naive.asker(actor);
    let theirs = history.naive.resources.keys().filter(|id| history.naive.check(id, "grant", &asker));
    let theirs: Vec<_> = theirs.cloned().collect();
    let length = history.rng.choice([1, 1, 2, 3]).unwrap();
    let change = |_| match history.rng.choice(&theirs).filter(|_| !history.one_in(4)) {
        Some(id) => history.change_on(id),
        None => history.change(),
    };
    (0..length).map(change).collect()
}

/// The owner bars the actor from something, and puts someone else in charge of a policy.
pub fn hem_in(history: &mut History, store: &Library, person: &str) {
    let mut bar = json!({"op": "restrict", "resource": history.resource(), "name": "conflict", "except": [person]});
    bar["scope"] = json!(history.pick(&["resource", "policy", "both"]));
    bar["permissions"] = json!(history.one_in(2).then(|| [history.pick(&["read", "download"])]));
    bar["from"] = json!(history.one_in(3).then_some("2190-07-01"));
    history.apply(store, &json!([bar]));
    let mut senior = json!({"op": "grant", "resource": history.resource(), "type": "Curator", "scope": "policy"});
    senior["agent"] = json!(history.pick(&PEOPLE));
    history.apply(store, &json!([senior]));
}

#[test]
fn no_run_of_changes_accepted_from_an_actor_gives_them_more() {
    let mut attempts = Attempts::default();
    for seed in seeds(4) {
        let (mut history, store) = History::begin(seed);
        history.step(&store);
        let person = history.pick(&PEOPLE);
        let actor = json!({"user": person});
        for _ in 0..4 {
            for scope in ["resource", "policy", "policy"] {
                let mut grant = json!({"op": "grant", "resource": history.resource(), "agent": person, "scope": scope});
                grant["type"] = json!(history.pick(&["Steward", "Steward", "Curator", "grant"]));
                grant["until"] = json!(history.one_in(3).then_some("2190-07-01"));
                history.apply(&store, &json!([grant]));
            }
            hem_in(&mut history, &store, person);
            if history.naive.is_superuser(&history.naive.asker(&actor)) {
                break;
            }
            history.favoured = history.naive.asker(&actor).agents.into_iter().collect();
            // Each resource as the run found it, or as it was first created.
            let mut first_seen = BTreeMap::new();
            for _ in 0..60 {
                let (before, batch) = (history.naive.clone(), attempt(&mut history, &actor));
                first_seen.retain(|id, _| before.resources.contains_key(id));
                for id in before.resources.keys() {
                    first_seen.entry(id.clone()).or_insert_with(|| before.clone());
                }
                let Some(place) = attempts.make(&mut history, &store, person, &batch) else { continue };
                let after = history.naive.clone();
                assert_eq!(before.groups, after.groups, "{place}");
                assert_eq!(beyond_manager(&before, &after, person), None, "{place}");
                // What a manager's members gain is not handed out by any role of the manager's.
                let after = Naive { members: before.members.clone(), ..after };
                let other = json!({"user": history.pick(&PEOPLE), "groups": GROUPS});
                let bearer = with_new_links(&actor, &before, &after, &history.secrets);
                let [acting_before, acting_after] = [&before, &after].map(Naive::without_exemptions);
                for (id, start) in &first_seen {
                    assert_eq!(gain(&before, &after, id, &bearer), None, "{place}, and gained on {id}");
                    if after.resources.contains_key(id) {
                        assert_eq!(gain(start, &after, id, &actor), None, "{place}, and over the run gained on {id}");
                        assert_eq!(handed_out(&before, &after, id, [&actor, &other]), None, "{place}, on {id}");
                        assert_eq!(gains_what_is_denied(&before, &after, id, &actor), None, "{place}, on {id}");
                        assert_eq!(new_hole(&before, &after, id, &actor), None, "{place}, on {id}");
                        assert_eq!(
                            locked_out_senior(&acting_before, &acting_after, id, &actor),
                            None,
                            "{place}, on {id}"
                        );
                        let gap = instants_to_come(&before, &after)
                            .into_iter()
                            .find(|at| strands(&acting_before, &acting_after, id, *at));
                        assert_eq!(gap, None, "{place}, and nobody is left to grant on {id}");
                    }
                }
            }
            history.favoured.clear();
            history.step(&store);
        }
    }
    println!("{attempts:?}");
    let total: u64 = attempts.accepted.values().sum();
    assert!(total >= 10 * seeds(4).count() as u64 && attempts.refused > 0, "too few to show anything: {attempts:?}");
}
