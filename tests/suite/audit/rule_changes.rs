//! The impact of a change to a group's networks, domains or attributes is held to the naive evaluator.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;
use rolestore::audit::{Effect, Impact};
use rolestore::explain::Via;
use serde_json::{Value, json};

use super::properties::{Differences, differences};
use super::{dry_run, gains_and_losses};
use crate::differential::history::{GROUPS, History};
use crate::differential::naive::{Group, Naive};
use crate::differential::seeds;

/// For a rule, whether it is a gain, and a permission: on how many resources.
type Counts = BTreeMap<(String, bool, String), u64>;

/// Each rule by name, with the callers who match it and as little else as they can.
fn rules(group: &Group) -> Vec<(String, Vec<Value>)> {
    // Of the generator's networks, no narrower one begins where a wider one does.
    let first = |network: &str| network.parse::<IpNet>().unwrap().network().to_string();
    let networks = group.networks.iter().map(|it| (it.clone(), vec![json!({"ip": first(it)})]));
    let domains = group.domains.iter().map(|it| (it.clone(), vec![json!({"user": format!("stranger@{it}")})]));
    let mut callers = vec![json!({})];
    for (name, values) in &group.attributes {
        let with = |mut caller: Value, value| {
            caller["attributes"][name] = json!([value]);
            caller
        };
        callers = callers.iter().flat_map(|caller| values.iter().map(|value| with(caller.clone(), value))).collect();
    }
    let attributes = (!group.attributes.is_empty()).then(|| ("attributes".to_owned(), callers));
    networks.chain(domains).chain(attributes).collect()
}

/// The groups that all of these callers come into directly.
fn shared_groups<'a>(state: &'a Naive, callers: &[Value]) -> Vec<&'a str> {
    let takes_all = |group: &Group| callers.iter().all(|caller| group.matches(caller, caller["user"].as_str()));
    let groups = state.groups.iter().filter(|(_, group)| takes_all(group)).map(|(name, _)| name.as_str());
    groups.chain(callers[0].get("user").map(|_| "registered")).collect()
}

/// What differs for these callers, but neither for those outside the group nor for those who stay in it.
fn own_differences(states: [&Naive; 2], group: &str, callers: &[Value]) -> Differences {
    let outside = Vec::from_iter(callers[0].get("user").map(|_| "registered"));
    let moved = differences(states, |state| json!({"groups": shared_groups(state, callers)}));
    let unmoved = [outside, vec![group]].map(|groups| differences(states, |_| json!({"groups": groups})));
    &(&moved - &unmoved[0]) - &unmoved[1]
}

fn expected(states: [&Naive; 2], group: &str) -> Counts {
    let mut counts = Counts::new();
    for (side, way) in [(0, "out"), (1, "in")] {
        for (rule, callers) in states[side].groups.get(group).map(rules).unwrap_or_default() {
            for (gained, permission, _) in own_differences(states, group, &callers) {
                *counts.entry((format!("{rule} {way}"), gained, permission)).or_default() += 1;
            }
        }
    }
    counts
}

fn rule_of(effect: &Effect) -> Option<String> {
    let way = if effect.audience.description.ends_with("who comes into it") { "in" } else { "out" };
    Some(match effect.audience.rule.as_ref()? {
        Via::Network(network) => format!("{network} {way}"),
        Via::Domain(domain) => format!("{domain} {way}"),
        _ => format!("attributes {way}"),
    })
}

fn reported(impact: &Impact, group: &str) -> Counts {
    let mut counts = Counts::new();
    for (gained, effect) in gains_and_losses(impact).filter(|(_, it)| it.from.is_none() && it.audience.with.is_empty())
    {
        let Some(rule) = rule_of(effect) else { continue };
        assert_eq!(effect.audience.agent.as_str(), group);
        for permission in &effect.permissions {
            assert_eq!(counts.insert((rule.clone(), gained, permission.clone()), effect.resources), None);
        }
    }
    counts
}

#[test]
fn the_impact_of_a_changed_rule_equals_the_brute_force_difference() {
    let mut tried = BTreeSet::new();
    for seed in seeds(4) {
        let (mut history, store) = History::begin(seed);
        history.favoured = GROUPS.map(String::from).into();
        history.step(&store);
        for _ in 0..40 {
            let batch = json!([history.group()]);
            let Ok(next) = history.naive.after(&batch) else { continue };
            let group = batch[0]["group"].as_str().unwrap();
            let counts = reported(&dry_run(&store, None, &batch).unwrap().impact.unwrap(), group);
            assert_eq!(counts, expected([&history.naive, &next], group), "{}: {batch}", history.place());
            tried.extend(counts.into_keys().map(|(rule, ..)| rule));
            history.apply(&store, &batch);
        }
    }
    for rule in ["192.0.2.0/24", "*.edu", "attributes"] {
        assert!(["in", "out"].iter().all(|way| tried.contains(&format!("{rule} {way}"))), "only {tried:?} were tried");
    }
}
