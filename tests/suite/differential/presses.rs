//! What a press's manager may do beyond the usual rules: log in as others, and change the press's user groups.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::escalation::{Attempts, gain, gains_what_is_denied, handed_out, hem_in, locked_out_senior};
use super::history::{GROUPS, History, NETWORKS, PEOPLE};
use super::models::TYPES;
use super::naive::{Asker, Naive};
use super::{seeds, tries};
use crate::sandbox::{Library, caller};

const USER_GROUPS: [&str; 3] = ["press/authors", "press/readers", "press/new"];

fn holds_as_much(state: &Naive, own: &Asker, target: &Asker) -> bool {
    state.resources.keys().all(|id| state.permissions(id, target).is_subset(&state.permissions(id, own)))
}

#[test]
fn nobody_logs_in_as_someone_who_holds_more() {
    let mut answers = BTreeMap::<bool, u64>::new();
    for seed in seeds(4) {
        let (mut history, store) = History::begin(seed);
        for _ in 0..4 {
            history.step(&store);
            let mut model = history.naive.model.clone();
            model.operations.insert("log_in_as".to_owned(), json!({"effect": "permit"}));
            history.apply(&store, &json!([{"op": "model", "toml": model.toml()}]));
            let state = history.naive.clone();
            let child = |id: &String| json!({"op": "put", "resource": format!("new in {id}"), "governed_by": id});
            let grown = state.after(&state.resources.keys().map(child).collect()).unwrap();
            for _ in 0..tries(25) {
                let (mut keys, id, person) = (history.caller(), history.resource(), history.pick(&PEOPLE));
                keys["attributes"] = json!({"target": [person]});
                if history.rng.bool() {
                    keys["groups"] = json!(GROUPS);
                }
                let own = state.asker(&keys);
                let target = state.asker_at(&state.asker(&json!({"user": person, "ip": keys["ip"]})), own.now);
                let is_open = state.authorize("log_in_as", &id, &own, &keys["attributes"])["allowed"] == true
                    && !state.is_superuser(&target);
                let allowed = store.authorize("log_in_as", &id, &caller(keys.clone())).unwrap().allowed;
                // Where the target would hold more only on resources yet to be made, either answer will do.
                let is_right = if allowed {
                    is_open && holds_as_much(&state, &own, &target)
                } else {
                    !is_open || !holds_as_much(&grown, &own, &target)
                };
                assert!(is_right, "{}: {keys} on {id} got {allowed}", history.place());
                *answers.entry(allowed).or_default() += u64::from(!state.is_superuser(&own));
            }
        }
    }
    println!("logging in as someone, not counting superusers: {answers:?}");
    assert!(answers.values().filter(|count| **count >= 10).count() == 2, "too few to show anything: {answers:?}");
}

fn is_within(state: &Naive, id: &str, press: &str) -> bool {
    id == press || state.policies(id).contains(&press)
}

/// The owner gives a user group something, bars it or nests it, mostly within the press.
fn entangle(history: &mut History, store: &Library, press: &str) {
    let inside = history.naive.resources.keys().filter(|id| is_within(&history.naive, id, press));
    let inside = Vec::from_iter(inside.cloned());
    let id = history.rng.choice(inside).filter(|_| !history.one_in(5)).unwrap_or_else(|| history.resource());
    let (group, scope) = (history.pick(&USER_GROUPS), history.pick(&["resource", "policy"]));
    let change = match history.rng.u8(..10) {
        0 => json!({"op": "add_member", "group": history.pick(&GROUPS), "member": group}),
        1..=2 => {
            json!({"op": "restrict", "resource": id, "name": "bar", "scope": scope, history.pick(&["only", "except"]): [group]})
        }
        _ => json!({"op": "grant", "resource": id, "type": history.pick(&TYPES), "agent": group, "scope": scope}),
    };
    history.apply(store, &json!([change]));
}

fn regroup(history: &mut History, press: &str) -> Value {
    let mut name = || if history.one_in(8) { history.pick(&GROUPS) } else { history.pick(&USER_GROUPS) };
    let (group, other) = (name(), name());
    let member = if history.one_in(6) { other } else { history.pick(&PEOPLE) };
    match history.rng.u8(..12) {
        0..=2 => json!({"op": "group", "group": group, "role": "Viewer", "context": press}),
        3 => json!({"op": "group", "group": group, "networks": [history.pick(&NETWORKS)], "domains": ["example.edu"]}),
        4 => json!({"op": "rename_agent", "old": group, "new": other}),
        5 => json!({"op": "delete_group", "group": group}),
        6..=7 => json!({"op": "remove_member", "group": group, "member": member}),
        _ => json!({"op": "add_member", "group": group, "member": member}),
    }
}

#[test]
fn a_manager_who_changes_user_groups_gains_nothing_and_reaches_nothing_beyond_the_press() {
    let mut attempts = Attempts::default();
    for seed in seeds(8) {
        let (mut history, store) = History::begin(seed);
        history.step(&store);
        let (person, press) = (history.pick(&PEOPLE), history.pick(&["coll:1", "coll:2"]));
        let (actor, role_type) = (json!({"user": person}), history.pick(&["Steward", "Curator"]));
        let manages =
            |scope| json!({"op": "grant", "resource": press, "type": role_type, "agent": person, "scope": scope});
        let lifted = |name| json!({"op": "unrestrict", "resource": press, "name": name});
        let group = json!({"op": "group", "group": USER_GROUPS[0], "role": "Viewer", "context": press});
        history
            .apply(&store, &json!([manages("resource"), manages("policy"), lifted("embargo"), lifted("lock"), group]));
        for round in 0..60 {
            if round == 40 {
                hem_in(&mut history, &store, person);
            }
            if round % 12 == 0 {
                entangle(&mut history, &store, press);
            }
            let batch: Value = (0..history.rng.usize(1..3)).map(|_| regroup(&mut history, press)).collect();
            let before = history.naive.clone();
            if before.is_superuser(&before.asker(&actor)) {
                break;
            }
            let Some(place) = attempts.make(&mut history, &store, person, &batch) else { continue };
            let after = history.naive.clone();
            for id in before.resources.keys() {
                assert_eq!(gain(&before, &after, id, &actor), None, "{place}, and gained on {id}");
                assert_eq!(gains_what_is_denied(&before, &after, id, &actor), None, "{place}, on {id}");
                assert_eq!(locked_out_senior(&before, &after, id, &actor), None, "{place}, on {id}");
                for other in PEOPLE.map(|person| json!({"user": person, "ip": "192.0.2.200"})) {
                    assert_eq!(handed_out(&before, &after, id, [&actor, &other]), None, "{place}, on {id}");
                    let [had, has] = [&before, &after].map(|state| state.permissions(id, &state.asker(&other)));
                    assert!(had == has || is_within(&before, id, press), "{place}, and {other} has {has:?} on {id}");
                }
            }
        }
    }
    println!("user groups: {attempts:?}");
    assert!(attempts.accepted.len() == 5 && attempts.refused > 0, "too few to show anything: {attempts:?}");
}
