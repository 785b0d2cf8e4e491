//! Every way of asking gives the naive evaluator's answer.

use rolestore::{PreparedCaller, RoleStore, Search};
use serde_json::{Value, json};

use super::history::{FACETS, History, KINDS, WORDS};
use super::questions::{Questions, Tally};
use super::{seeds, tries};
use crate::sandbox::caller;

/// A search by any permission or operation, now and then narrowed.
fn any_search(history: &mut History) -> Search {
    let mut search = Search::new(&history.words(0, 1));
    search.permission = history.rng.choice(history.naive.askable()).filter(|_| history.rng.bool());
    search.operation =
        history.rng.choice(history.naive.model.operations.keys()).cloned().filter(|_| history.rng.bool());
    search.limit = history.rng.choice([Some(1), Some(3), None]).unwrap();
    match history.rng.u8(..8) {
        0 => search.under = Some(history.resource().parse().unwrap()),
        1 => search.values.push((history.pick(&FACETS[..2]).to_owned(), history.pick(&WORDS).to_owned())),
        2 => search.values.push(("kind".to_owned(), history.pick(&KINDS).to_owned())),
        _ => {}
    }
    search
}

/// The questions that are quick to ask, and that the past can answer too.
fn ask_briefly(history: &mut History, questions: &Questions<'_>, prepared: &PreparedCaller<'_>) {
    questions.checks(prepared);
    questions.operations(&history.resource());
}

fn ask_why(history: &mut History, questions: &Questions<'_>) {
    questions.operations(&history.resource());
    questions.description(&history.resource());
    questions.kohas_forms(&history.resource());
    questions.explanations(&history.resource());
    questions.who(&history.resource());
}

/// Asks everything as `regular`, who is also asked about at another time and with other attributes, so that
/// whatever is remembered about them can go stale. Then asks a crowd of others.
fn compare(history: &mut History, store: &RoleStore, regular: (&Value, &PreparedCaller<'_>), tally: &Tally) {
    let (naive, place, shared) = (history.naive.clone(), history.place(), any_search(history));
    let [mut later, mut otherwise] = [regular.0.clone(), regular.0.clone()];
    (later["now"], otherwise["attributes"]) = (history.caller()["now"].take(), history.caller()["attributes"].take());
    // A prepared caller remembers answers only once it has been asked often.
    for permission in store.model().unwrap().permissions().iter().take(2) {
        (0..500).for_each(|_| assert!(!regular.1.check("absent", permission.name()).unwrap()));
    }
    let crowd: Vec<_> = (0..tries(1)).map(|_| history.caller()).collect();
    for (number, keys) in [regular.0.clone(), later, otherwise].into_iter().chain(crowd).enumerate() {
        let prepared = store.prepare(caller(keys.clone())).unwrap();
        let questions = Questions::new(store, &naive, keys, &place, tally);
        ask_briefly(history, &questions, if number == 0 { regular.1 } else { &prepared });
        questions.search(shared.clone());
        if number == 0 || number == 3 {
            ask_why(history, &questions);
            questions.search(Search::new(""));
            questions.search(Search::new(&history.words(1, 2)));
            questions.search(any_search(history));
        }
        if number == 3 && history.one_in(4) {
            questions.sparql();
        }
    }
}

#[test]
fn every_way_of_asking_agrees_with_the_naive_evaluator() {
    let tally = Tally::default();
    for seed in seeds(6) {
        let (mut history, mut store) = History::begin(seed);
        history.step(&store);
        for round in 0..4 {
            let regular = history.caller();
            let prepared = store.prepare(caller(regular.clone())).unwrap();
            for step in 0..4 {
                if step > 0 {
                    history.step(&store);
                }
                compare(&mut history, &store, (&regular, &prepared), &tally);
            }
            drop(prepared);
            if round == 1 { store.reindex().unwrap() } else { store.reopen(|_| ()) }
        }
        for (revision, naive) in
            history.revisions.clone().iter().enumerate().filter(|(at, _)| at % 3 == seed as usize % 3)
        {
            let mut keys = history.caller();
            keys["as_of"] = json!(revision);
            let prepared = store.prepare(caller(keys.clone())).unwrap();
            let questions = Questions::new(&store, naive, keys, &history.place(), &tally);
            ask_briefly(&mut history, &questions, &prepared);
            ask_why(&mut history, &questions);
        }
    }
    let tally = tally.0.into_inner();
    println!("{} histories: {tally:?}", seeds(6).count());
    assert!(tally.values().filter(|count| **count > 0).count() == 13, "something was never asked: {tally:?}");
}

/// The index and the rules take other paths for hundreds of classes, children or assertions.
#[test]
fn a_wide_store_agrees_too() {
    let ((mut history, store), tally) = (History::begin(0), Tally::default());
    history.step(&store);
    let mut batch = Vec::new();
    for number in 0..300 {
        let (id, own) = (format!("wide {number}"), format!("group {number}"));
        batch.extend([
            json!({"op": "put", "resource": id, "governed_by": "coll:1", "title": history.words(1, 2)}),
            json!({"op": "grant", "resource": id, "type": "Downloader", "agent": own}),
            json!({"op": "grant", "resource": "coll:1", "type": "Viewer", "agent": own, "scope": "policy"}),
        ]);
    }
    batch.push(json!({"op": "grant", "resource": "coll:1", "type": "update", "agent": "public", "scope": "policy"}));
    assert!(history.apply(&store, &json!(batch)));
    for keys in [json!({"groups": ["group 7", "group 290"]}), history.caller()] {
        let questions = Questions::new(&store, &history.naive, keys.clone(), "wide", &tally);
        questions.checks(&store.prepare(caller(keys)).unwrap());
        questions.search(Search::new("map"));
        questions.search(Search::new("").permission("download").all());
    }
}
