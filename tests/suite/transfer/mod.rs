//! Import and export.

mod avalon;
mod bulkrax;
mod closing;
mod dataverse;
mod directories;
mod dspace;
mod duke;
mod every_import;
mod exact;
mod export;
mod folders;
mod hyrax;
mod invenio;
mod koha;
mod manual;
mod pkp;
mod rdf;
mod round_trip;
mod spreadsheets;
mod webac;
mod workbooks;

use std::io::Cursor;

use rolestore::export::{ExportFormat, ExportOptions, export};
use rolestore::import::{ImportOptions, Source, import};
use rolestore::{Model, Outcome, Result, RoleStore};
use serde_json::{Value, json};

use crate::sandbox::{Library, caller, outside_data};

/// A store as `init --model` makes it.
fn store_of(preset: &str) -> Library {
    let model = Model::preset(preset).unwrap();
    let store = Library::with_model(&model);
    store.apply(model.initial_changes()).unwrap();
    store
}

fn file(name: &str, content: impl AsRef<[u8]>) -> Source<'static> {
    Source::new(name, Cursor::new(content.as_ref().to_vec()))
}

/// A file of other people's data.
fn sample(path: &str) -> Source<'static> {
    file(path, std::fs::read(outside_data(path)).unwrap())
}

fn json_file(value: Value) -> Source<'static> {
    file("data.json", format!("{value:#}"))
}

fn exactly() -> ImportOptions {
    options(|options| options.exact = true)
}

fn options(set: impl FnOnce(&mut ImportOptions)) -> ImportOptions {
    let mut options = ImportOptions::default();
    set(&mut options);
    options
}

fn attempt(
    store: &RoleStore,
    files: impl IntoIterator<Item = Source<'static>>,
    options: &ImportOptions,
) -> Result<Outcome> {
    import(store, Vec::from_iter(files), options)
}

#[track_caller]
fn load(store: &RoleStore, files: impl IntoIterator<Item = Source<'static>>) -> Outcome {
    attempt(store, files, &ImportOptions::default()).unwrap()
}

/// The changes that a file would make, in JSON.
fn preview(store: &RoleStore, file: Source<'static>, options: &ImportOptions) -> Result<Value> {
    let mut options = options.clone();
    options.write.dry_run = true;
    attempt(store, [file], &options).map(|outcome| json!(outcome.changes))
}

/// Each problem of an import that must fail, with its help after a `|`.
#[track_caller]
fn problems<T: std::fmt::Debug>(attempted: Result<T>) -> Vec<String> {
    let error = attempted.unwrap_err();
    let told = |problem: &rolestore::Error| match problem.help() {
        Some(help) => format!("{problem} | {help}"),
        None => problem.to_string(),
    };
    error.problems().iter().map(told).collect()
}

/// Holds that a file is refused for a reason that says `why`, and that nothing is written.
#[track_caller]
fn refused(store: &RoleStore, file: Source<'static>, why: &str) {
    let before = store.revision().unwrap();
    says(&problems(attempt(store, [file], &ImportOptions::default())), why);
    assert_eq!(store.revision().unwrap(), before);
}

#[track_caller]
fn says(messages: &[String], part: &str) {
    assert!(messages.iter().any(|message| message.contains(part)), "no `{part}` in {messages:#?}");
}

/// The permissions of a caller, with spaces between them.
fn held(store: &RoleStore, resource: &str, keys: Value) -> String {
    store.permissions(resource, &caller(keys)).unwrap().join(" ")
}

/// The members of a group, with spaces between them.
fn members(store: &RoleStore, group: &str) -> String {
    let changes = state(store).lines().map(|line| serde_json::from_str(line).unwrap()).collect::<Vec<Value>>();
    let own = changes.iter().filter(|change| change["op"] == "add_member" && change["group"] == group);
    own.map(|change| change["member"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

/// What the default model's Editor and Curator hold.
const EDITING: &str = "add_children arrange download read replace update";
const CURATING: &str = "add_children arrange audit download grant publish read replace unpublish update";

fn export_options(format: ExportFormat) -> ExportOptions {
    let mut options = ExportOptions::default();
    options.format = format;
    options
}

#[track_caller]
fn exported(store: &RoleStore, options: &ExportOptions) -> String {
    let mut out = Vec::new();
    export(store, options, &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

/// All that a store holds, as text.
fn state(store: &RoleStore) -> String {
    exported(store, &ExportOptions::default())
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}
