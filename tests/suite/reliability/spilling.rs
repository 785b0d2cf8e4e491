//! A batch that is too large for memory does just what it would do there.

use std::io::Cursor;

use rolestore::export::{ExportOptions, export};
use rolestore::import::{ImportOptions, Source, import};
use rolestore::{Outcome, RoleStore, WriteOptions};
use serde_json::{Value, json};

use crate::differential::history::History;
use crate::differential::seeds;
use crate::sandbox::{Library, changes};

/// Enough drafts to send all before them to the temporary file. They change nothing, so the test stays quick.
fn filler(round: usize) -> impl Iterator<Item = Value> {
    (0..50_000).map(move |number| json!({"op": "delete", "resource": format!("absent:{round}:{number}")}))
}

/// What came of a batch, and all that the store then holds.
fn result(store: &RoleStore, outcome: rolestore::Result<Outcome>) -> (Result<Outcome, Vec<String>>, String) {
    let problems = |error: rolestore::Error| {
        let mut problems = Vec::from_iter(error.problems().iter().map(|problem| problem.message().to_owned()));
        problems.sort();
        problems
    };
    // A warning names the place of its change, which the filler moves.
    let counted = |mut outcome: Outcome| {
        outcome.warnings.clear();
        outcome
    };
    let mut exported = Vec::new();
    export(store, &ExportOptions::default(), &mut exported).unwrap();
    (outcome.map(counted).map_err(problems), String::from_utf8(exported).unwrap())
}

/// Writes each batch to one store as it is, and to its twin with a spill in its middle and another at its end.
fn assert_alike(
    plain: &RoleStore,
    twin: &RoleStore,
    batch: &[Value],
    write: fn(&RoleStore, Vec<Value>) -> rolestore::Result<Outcome>,
) {
    let (first, second) = batch.split_at(batch.len() / 2);
    let spilling = first.iter().cloned().chain(filler(0)).chain(second.iter().cloned()).chain(filler(1));
    let expected = result(plain, write(plain, batch.to_vec()));
    assert_eq!(result(twin, write(twin, spilling.collect())), expected, "{}", json!(batch));
}

fn applied(store: &RoleStore, batch: Vec<Value>) -> rolestore::Result<Outcome> {
    store.apply_with(changes(&batch.into())?, &WriteOptions::default())
}

fn imported(store: &RoleStore, batch: Vec<Value>) -> rolestore::Result<Outcome> {
    let lines = String::from_iter(batch.iter().map(|change| format!("{change}\n")));
    import(store, vec![Source::new("changes.jsonl", Cursor::new(lines))], &ImportOptions::default())
}

#[test]
fn random_batches_do_the_same_whether_or_not_they_spill() {
    for seed in seeds(1) {
        let ((mut history, leader), (_, plain), (_, twin)) =
            (History::begin(seed), History::begin(seed), History::begin(seed));
        for steps in [1, 4] {
            let batch = Vec::from_iter((0..steps).flat_map(|_| history.step(&leader).as_array().unwrap().clone()));
            assert_alike(&plain, &twin, &batch, applied);
        }
    }
}

#[test]
fn references_hold_across_a_spill() {
    let put = |id: &str, policy: &str| json!({"op": "put", "resource": id, "governed_by": policy});
    let grant =
        |id: &str| json!({"op": "grant", "resource": id, "type": "Viewer", "agent": "public", "until": "2999-01-01"});
    let delete = |id: &str| json!({"op": "delete", "resource": id});
    let (plain, twin) = (Library::new(), Library::new());
    // A child before its policy, a grant before its resource, and a policy and a resource that an import creates.
    let sound = [
        put("child", "late"),
        grant("granted"),
        put("a", "unnamed"),
        grant("implied"),
        put("late", "late"),
        put("granted", "child"),
        put("b", "implied"),
        grant("a"),
    ];
    assert_alike(&plain, &twin, &sound, imported);
    assert_eq!(twin.verify().unwrap().resources, 7);
    // A cycle, an unknown policy, an unknown resource, and the deletion of what still governs.
    let unsound = [put("x", "y"), put("orphan", "nowhere"), put("y", "x"), grant("unknown"), delete("late")];
    assert_alike(&plain, &twin, &unsound, applied);
    assert_eq!(twin.revision().unwrap(), 1);
}

#[test]
#[ignore = "slow: scripts/soak runs it"]
fn a_batch_of_many_real_changes_is_the_same_spilled_or_not() {
    let deposit = |number: usize| {
        [
            json!({"op": "grant", "resource": format!("work:{}", number * 7 % 110_000), "type": "Editor", "agent": format!("user:{number}")}),
            json!({"op": "put", "resource": format!("work:{number}"), "governed_by": format!("work:{}", 109_999 - number % 9 * usize::from(number < 100_000)), "title": "Map"}),
        ]
    };
    let batch = changes(&(0..110_000).flat_map(deposit).collect()).unwrap();
    let (in_memory, spilled) = (Library::new(), Library::new());
    // A batch that expects an earlier revision is judged as a whole.
    let mut whole = WriteOptions::default();
    whole.expected_revision = Some(0);
    for store in [&in_memory, &spilled] {
        store.given(json!([{"op": "put", "resource": "other"}]));
    }
    let expected = result(&in_memory, in_memory.apply_with(batch.clone(), &whole));
    assert!(expected.0.is_ok() && result(&spilled, spilled.apply(batch)) == expected);
}
