//! The scenarios in `tests/cases`, each with its right answers.

use rolestore::{Change, ErrorKind, Search};
use serde_json::{Value, json};

use crate::sandbox::{Library, caller};

fn sorted(names: &Value) -> Vec<&str> {
    let mut names: Vec<_> = names.as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect();
    names.sort_unstable();
    names
}

fn run_step(store: &Library, step: &Value, place: &str) {
    let text = |key: &str| step[key].as_str();
    let who = caller(step.get("caller").cloned().unwrap_or(json!({})));
    let mut search = Search::new(text("search").unwrap_or("")).permission(text("permission").unwrap_or("read")).all();
    search.facets.extend(step["facets"].as_object().into_iter().flat_map(|facets| facets.keys().cloned()));
    if let Some(resource) = text("check") {
        assert_eq!(store.check(resource, text("permission").unwrap(), &who).unwrap(), step["allowed"], "{place}");
        let hits = store.search(&search, &who).unwrap().hits;
        assert_eq!(hits.iter().any(|hit| hit.resource == resource), step["allowed"], "in search, {place}");
    } else if let Some(resource) = text("permissions") {
        assert_eq!(store.permissions(resource, &who).unwrap(), sorted(&step["are"]), "{place}");
    } else if step.get("search").is_some() {
        let found = store.search(&search, &who).unwrap();
        assert_eq!(found.total, found.hits.len() as u64, "{place}");
        assert_eq!(
            sorted(&found.hits.iter().map(|hit| json!(hit.resource)).collect()),
            sorted(&step["finds"]),
            "{place}"
        );
        assert_eq!(&json!(found.facets), step.get("facets").unwrap_or(&json!({})), "{place}");
    } else {
        let written = match text("model") {
            Some(toml) => toml.parse().and_then(|model| store.apply([Change::model(model)])),
            None => store.attempt(text("actor"), step["apply"].clone()),
        };
        assert_eq!(written.is_err(), step["refused"] == true, "{place}: {written:?}");
        match written {
            Ok(outcome) => assert!(step.get("changed").is_none_or(|changed| *changed == outcome.changed), "{place}"),
            Err(error) => assert!(!matches!(error.kind(), ErrorKind::Io | ErrorKind::Damaged), "{place}: {error}"),
        }
    }
}

fn run(file: &str) {
    let cases: Vec<Value> = serde_json::from_str(file).unwrap();
    assert!(!cases.is_empty());
    for case in cases {
        let store =
            case["model"].as_str().map_or_else(Library::new, |toml| Library::with_model(&toml.parse().unwrap()));
        for step in case["steps"].as_array().unwrap() {
            run_step(&store, step, &format!("{}: {step}", case["name"]));
        }
    }
}

#[test]
fn roles_and_inheritance_give_their_known_answers() {
    run(include_str!("../cases/roles.json"));
}

#[test]
fn groups_dates_restrictions_and_delegation_give_their_known_answers() {
    run(include_str!("../cases/context.json"));
}

#[test]
fn modules_codes_and_user_groups_give_their_known_answers() {
    run(include_str!("../cases/granular.json"));
}

#[test]
fn guarded_fields_and_deleting_give_their_known_answers() {
    run(include_str!("../cases/fields.json"));
}

#[test]
fn exemptions_rosters_and_deleting_give_their_known_answers() {
    run(include_str!("../cases/sharing.json"));
}
