//! What has been released keeps working: stores of each format, the JSON output, the flags and the routes.
//!
//! `INSTA_UPDATE=always` rewrites `tests/snapshots`. Nothing rewrites `tests/fixtures`.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::disk::copy;
use crate::sandbox::Terminal;

fn in_tests(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(path)
}

fn of_format(format: u8) -> Terminal {
    let terminal = Terminal::empty();
    copy(&in_tests(&format!("fixtures/format-{format}/store")), &terminal.path("store"));
    terminal
}

/// Each command of a transcript, and the output that follows it.
fn steps(transcript: &str) -> Vec<(&str, &str)> {
    transcript.split("$ rolestore ").skip(1).map(|step| step.split_once('\n').unwrap()).collect()
}

fn json_values(output: &str) -> Value {
    serde_json::Deserializer::from_str(output).into_iter::<Value>().map(Result::unwrap).collect()
}

/// Whether two answers are equal, but for keys that the later one has gained.
fn extends(later: &Value, earlier: &Value) -> bool {
    match (later, earlier) {
        (Value::Object(later), Value::Object(earlier)) => {
            earlier.iter().all(|(key, was)| later.get(key).is_some_and(|is| extends(is, was)))
        }
        (Value::Array(later), Value::Array(earlier)) => {
            later.len() == earlier.len() && later.iter().zip(earlier).all(|(is, was)| extends(is, was))
        }
        _ => later == earlier,
    }
}

#[test]
#[cfg_attr(not(feature = "server"), ignore = "the store has a token")]
fn a_store_of_each_format_gives_its_answers_and_history() {
    [1, 2].into_iter().for_each(assert_gives_the_answers);
}

/// The store of format 2 was migrated from that of format 1, and then given one of each thing that format 1 cannot hold.
fn assert_gives_the_answers(format: u8) {
    let terminal = of_format(format);
    let transcript = fs::read_to_string(in_tests(&format!("fixtures/format-{format}/answers.txt"))).unwrap();
    assert!(!steps(&transcript).is_empty());
    for (line, expected) in steps(&transcript) {
        let ran = terminal.run(line);
        assert!(extends(&json_values(&ran.out), &json_values(expected)), "{line}\nexpected {expected}got {ran:?}");
    }
    // Its history can be reversed, and its triples found again to be removed.
    terminal.ok("undo 3");
    terminal.ok("revoke-all coll:maps");
}

fn assert_snapshot(name: &str, found: &str) {
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path(in_tests("snapshots"));
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    settings.bind(|| insta::assert_snapshot!(name, found));
}

#[test]
#[cfg_attr(not(all(feature = "server", feature = "engines")), ignore = "the snapshot has every feature's commands")]
fn the_json_output_is_as_released() {
    let terminal = of_format(1);
    let commands = fs::read_to_string(in_tests("snapshots/json-commands.txt")).unwrap();
    let step = |line| {
        let ran = terminal.run(line);
        let errors: String = ran.err.lines().map(|line| format!("! {line}\n")).collect();
        format!("$ rolestore {line}\n{}{errors}exit {}\n", ran.out, ran.status)
    };
    assert_snapshot("json", &commands.lines().map(step).collect::<String>());
}

#[test]
#[cfg_attr(not(all(feature = "server", feature = "engines")), ignore = "the snapshot has every feature's commands")]
fn the_commands_and_flags_are_as_released() {
    let listed = Terminal::empty().commands().into_iter().map(|(command, words)| format!("{command}: {words}\n"));
    assert_snapshot("flags", &listed.collect::<String>());
}

#[cfg(all(feature = "server", feature = "engines"))]
#[test]
fn the_routes_and_their_schemas_are_as_released() {
    fn drop_prose(value: &mut Value) {
        if let Some(keys) = value.as_object_mut() {
            keys.retain(|key, value| !(value.is_string() && ["description", "summary"].contains(&key.as_str())));
            keys.values_mut().for_each(drop_prose);
        }
        value.as_array_mut().into_iter().flatten().for_each(drop_prose);
    }
    let server = crate::service::harness::Server::start(Terminal::new());
    let mut api = server.get("/openapi.json", &server.admin).is(200).json();
    drop_prose(&mut api);
    let parts = [&api["paths"], &api["components"]["schemas"]].into_iter().flat_map(|part| part.as_object().unwrap());
    assert_snapshot("routes", &parts.map(|(name, shape)| format!("{name} {shape}\n")).collect::<String>());
}
