//! Every audit answer is held to the naive evaluator, over random histories.

use std::collections::{BTreeMap, BTreeSet};

use rolestore::audit::*;
use rolestore::explain::Via;
use rolestore::*;
use serde_json::{Value, json};

use super::{dry_run, gains_and_losses, rows};
use crate::differential::history::{GROUPS, History, PEOPLE, RESOURCES};
use crate::differential::naive::{Naive, is_person};
use crate::differential::seeds;
use crate::sandbox::{Library, caller};

const STATE: &str = "SELECT ?s ?p ?o { ?s ?p ?o } ORDER BY ?s ?p ?o";
/// The same triples, reached from their subjects, which reads the past another way.
const STATE_BY_SUBJECT: &str =
    "SELECT ?s ?p ?o { { SELECT DISTINCT ?s { ?s ?q ?r } } LATERAL { ?s ?p ?o } } ORDER BY ?s ?p ?o";

fn agents() -> impl Iterator<Item = &'static str> {
    PEOPLE.into_iter().chain(GROUPS).chain(["public", "registered", "rolestore-admins", "root"])
}

/// The caller who has these agents and nothing else.
fn keys(agents: &[&str]) -> Value {
    let (persons, groups): (Vec<&str>, Vec<&str>) = agents.iter().partition(|agent| is_person(agent));
    let mut keys = json!({"groups": groups});
    persons.into_iter().for_each(|person| keys["user"] = json!(person));
    keys
}

fn parts(audience: &Audience) -> Vec<&str> {
    [&audience.agent].into_iter().chain(&audience.with).map(|agent| agent.as_str().trim()).collect()
}

fn as_of(text: &str, revision: usize) -> SparqlQuery {
    let mut query = SparqlQuery::new(text);
    query.as_of = Some(AsOf::Revision(revision as u64));
    query
}

#[test]
fn every_past_revision_answers_as_the_naive_evaluator_did_then() {
    for seed in seeds(3) {
        let (mut history, store) = History::begin(seed);
        let mut states = vec![rows(&store, &SparqlQuery::new(STATE))];
        for _ in 0..12 {
            history.step(&store);
            states.push(rows(&store, &SparqlQuery::new(STATE)));
        }
        let view = store.view().unwrap();
        for (revision, then) in history.revisions.clone().iter().enumerate() {
            let place = format!("seed {seed}, as of {revision}");
            for text in [STATE, STATE_BY_SUBJECT] {
                assert_eq!(rows(&store, &as_of(text, revision)), states[revision], "{place}");
            }
            let count = "SELECT (COUNT(*) AS ?n) { GRAPH ?g { ?r a rs:Revision } }";
            assert_eq!(rows(&store, &as_of(count, revision)), [(revision + 1).to_string()], "{place}");
            let made = view.revision_details(revision as u64).unwrap().time;
            for moment in [AsOf::Revision(revision as u64), AsOf::Time(made.into())].repeat(3) {
                let mut keys = history.caller();
                // A bare date is read in the time zone of the model then, so the clock is given exactly.
                let asker = then.asker(&keys);
                keys["now"] = json!(asker.now.to_string());
                for id in RESOURCES {
                    let held = view.permissions(id, &caller(keys.clone()).as_of(moment)).unwrap();
                    assert_eq!(held, Vec::from_iter(then.permissions(id, &asker)), "{place}: {id} for {keys}");
                    let own = view.assertions(id, false, Some(moment)).ok().map(|roles| roles.len());
                    assert_eq!(own, then.resources.get(id).map(|it| it.granted().count()), "{place}: {id}");
                }
            }
        }
    }
}

fn hold_who_to(then: &Naive, found: &Holders, id: &str, permission: &str, callers: &[Value], place: &str) {
    let holds = |keys: &Value| then.check(id, permission, &then.asker(keys));
    let place = format!("{place}: {permission} on {id}");
    for holder in &found.holders {
        assert!(holds(&keys(&parts(&holder.audience))), "{place}: {} is listed", holder.audience);
        assert!(holder.superuser || !holder.through.is_empty(), "{place}");
    }
    for stopped in &found.stopped {
        assert!(!holds(&keys(&parts(&stopped.audience))) && !stopped.restrictions.is_empty(), "{place}");
    }
    let known = |person: &&str| {
        let mut roles = then.resources.values().flat_map(|resource| resource.roles.keys());
        then.members.keys().any(|(_, member)| member == person) || roles.any(|role| role.agent == *person)
    };
    for person in PEOPLE.into_iter().filter(known) {
        let listed = found.holders.iter().any(|holder| parts(&holder.audience) == [person]);
        assert_eq!(listed, holds(&keys(&[person])), "{place}: {person}");
    }
    for keys in callers.iter().filter(|keys| holds(keys)) {
        let agents = then.asker(keys).agents;
        let covers = |holder: &Holder| parts(&holder.audience).iter().all(|part| agents.contains(*part));
        assert!(found.holders.iter().any(covers), "{place}: no audience takes in {keys}");
    }
}

fn callers_now(history: &mut History, count: usize) -> Vec<Value> {
    let mut timeless = |_| {
        let mut keys = history.caller();
        keys.as_object_mut().unwrap().remove("now");
        keys
    };
    (0..count).map(&mut timeless).collect()
}

#[test]
fn who_and_the_sparql_function_agree_with_check_now_and_in_the_past() {
    for seed in seeds(3) {
        let (mut history, store) = History::begin(seed);
        (0..9).for_each(|_| drop(history.step(&store)));
        let (view, callers) = (store.view().unwrap(), callers_now(&mut history, 20));
        for (revision, past) in [(1, true), (5, true), (9, false)] {
            let (then, place) = (&history.revisions[revision], format!("seed {seed}, as of {revision}"));
            let mut query = WhoQuery::default();
            (query.all_people, query.as_of) = (true, past.then_some(AsOf::Revision(revision as u64)));
            for permission in ["read", "download", "tools:labels", "tools:*"] {
                for id in then.resources.keys() {
                    hold_who_to(then, &view.who(id, permission, &query).unwrap(), id, permission, &callers, &place);
                }
                for agent in agents() {
                    let text = "SELECT ?r { ?r a rs:Resource FILTER rs:allowed(?r, ?permission, ?agent) }";
                    let mut ask = SparqlQuery::new(text).bind("permission", permission).bind("agent", agent);
                    ask.as_of = query.as_of;
                    let asker = then.asker(&keys(&[agent]));
                    let expected = then.resources.keys().filter(|id| then.check(id, permission, &asker)).cloned();
                    let found = BTreeSet::from_iter(rows(&store, &ask));
                    assert_eq!(found, expected.collect(), "{place}: {permission} for {agent}");
                }
            }
        }
    }
}

/// Whether it is a gain, the permission and the resource.
pub(super) type Differences = BTreeSet<(bool, String, String)>;

/// Asks about every resource, on both sides.
pub(super) fn differences(states: [&Naive; 2], keys: impl Fn(&Naive) -> Value) -> Differences {
    let (askers, mut found) = (states.map(|state| state.asker(&keys(state))), Differences::new());
    for id in RESOURCES {
        let [old, new] = [0, 1].map(|side| states[side].resources.contains_key(id));
        if old != new && states[usize::from(new)].is_superuser(&askers[usize::from(new)]) {
            continue;
        }
        let [old, new] = [0, 1].map(|side| states[side].permissions(id, &askers[side]));
        found.extend(old.symmetric_difference(&new).map(|it| (new.contains(it), it.clone(), id.to_owned())));
    }
    found
}

/// What differs for an audience, and for none that is one step wider.
fn own_differences(states: [&Naive; 2], audience: &[&str]) -> Differences {
    let mut found = differences(states, |_| keys(audience));
    for dropped in audience.iter().filter(|agent| **agent != "public") {
        let stranger = format!("stranger@{}", dropped.split_once('@').map_or("example.net", |(_, domain)| domain));
        let rest = audience.iter().copied().filter(|agent| agent != dropped);
        let wider: Vec<&str> = rest.chain(is_person(dropped).then_some(stranger.as_str())).collect();
        found = &found - &differences(states, |_| keys(&wider));
    }
    found
}

fn hold_impact_to(states: [&Naive; 2], impact: &Impact, callers: &[Value], place: &str) {
    let mut reported: BTreeMap<Vec<&str>, BTreeMap<(bool, String), u64>> =
        agents().map(|agent| (vec![agent], BTreeMap::new())).collect();
    let at_once: Vec<_> = gains_and_losses(impact).filter(|(_, effect)| effect.from.is_none()).collect();
    for (gained, effect) in &at_once {
        match &effect.audience.rule {
            Some(Via::Domain(domain)) if effect.audience.with.is_empty() => {
                let real = differences(
                    states,
                    |_| json!({"user": format!("stranger@{}", domain.as_str().replace('*', "elsewhere"))}),
                );
                let mut pairs =
                    effect.permissions.iter().flat_map(|name| effect.examples.iter().map(move |id| (name, id)));
                assert!(
                    pairs.all(|(name, id)| real.contains(&(*gained, name.clone(), id.to_string()))),
                    "{place}: {effect:?}"
                );
                continue;
            }
            Some(_) => continue,
            None => {}
        }
        let own = own_differences(states, &parts(&effect.audience));
        assert_eq!(effect.examples.len() as u64, effect.resources.min(3), "{place}: {effect:?}");
        for permission in &effect.permissions {
            let counts = reported.entry(parts(&effect.audience)).or_default();
            assert_eq!(counts.insert((*gained, permission.clone()), effect.resources), None, "{place}");
            let real = |id: &ResourceId| own.contains(&(*gained, permission.clone(), id.to_string()));
            assert!(effect.examples.iter().all(real), "{place}: {effect:?}");
        }
    }
    for (audience, counts) in reported.iter().filter(|(audience, _)| audience.len() == 1) {
        let mut expected = BTreeMap::new();
        for (gained, permission, _) in own_differences(states, audience) {
            *expected.entry((gained, permission)).or_default() += 1;
        }
        assert_eq!(*counts, expected, "{place}: {audience:?}");
    }
    // Whatever any caller gains or loses, some audience is said to.
    for keys in callers {
        for (gained, permission, id) in differences(states, |_| keys.clone()) {
            let told = |(side, effect): &(bool, &Effect)| *side == gained && effect.permissions.contains(&permission);
            assert!(at_once.iter().any(told), "{place}: {permission} on {id} for {keys} is left out");
        }
    }
}

#[test]
fn the_impact_equals_the_brute_force_difference() {
    let mut effects = 0;
    for seed in seeds(4) {
        let (mut history, store) = History::begin(seed);
        for _ in 0..5 {
            history.step(&store);
            for _ in 0..8 {
                let batch = history.batch();
                let Ok(next) = history.naive.after(&batch) else { continue };
                let impact = dry_run(&store, None, &batch).unwrap().impact.unwrap();
                let (callers, place) = (callers_now(&mut history, 8), format!("{}: {batch}", history.place()));
                hold_impact_to([&history.naive, &next], &impact, &callers, &place);
                effects += impact.gains.len() + impact.losses.len();
            }
        }
    }
    assert!(effects > 50, "only {effects} effects were tried");
}

fn answers(store: &Library, callers: &[Value]) -> Vec<Vec<String>> {
    let each = |keys: &Value| RESOURCES.map(|id| store.permissions(id, &caller(keys.clone())).unwrap());
    callers.iter().flat_map(each).collect()
}

#[test]
fn a_change_followed_by_its_undo_restores_every_answer_and_every_triple() {
    for seed in seeds(3) {
        let (mut history, store) = History::begin(seed);
        for round in 0..12 {
            let callers: Vec<Value> = (0..8).map(|_| history.caller()).collect();
            let (naive, before) =
                (history.naive.clone(), (answers(&store, &callers), rows(&store, &SparqlQuery::new(STATE))));
            let batch = history.step(&store);
            let (made, place) = (store.revision().unwrap(), format!("{}: {batch}", history.place()));
            let undone = store.undo(made, &WriteOptions::default()).unwrap_or_else(|error| panic!("{place}: {error}"));
            history.record(naive, &undone, &batch);
            assert_eq!((answers(&store, &callers), rows(&store, &SparqlQuery::new(STATE))), before, "{place}");
            let diff = |from, to| store.view().unwrap().diff(AsOf::Revision(from), AsOf::Revision(to)).unwrap().edits;
            assert_eq!(diff(made - 1, made + 1), [], "{place}");
            assert_eq!(diff(made, made - 1), diff(made, made + 1), "{place}");
            if round == 0 || history.rng.bool() {
                assert!(history.apply(&store, &batch));
            }
        }
    }
}

#[test]
fn revoking_every_redundant_and_expired_assertion_changes_nobodys_access() {
    let mut revoked = 0;
    for seed in seeds(4) {
        let (mut history, store) = History::begin(seed);
        (0..6).for_each(|_| drop(history.step(&store)));
        let report = store.view().unwrap().report("redundant", &ReportQuery::default()).unwrap();
        let revoke = |row: &Vec<Value>| json!({"op": "revoke", "resource": row[0], "type": row[1], "agent": row[2], "scope": row[3], "as": row[4], "exact": true});
        let outcome = dry_run(&store, None, &report.rows.iter().map(revoke).collect()).unwrap();
        assert_eq!(
            (outcome.changed, outcome.impact.unwrap()),
            (report.rows.len() as u64, Impact::default()),
            "seed {seed}"
        );
        revoked += outcome.changed;
    }
    assert!(revoked > 0);
}
