//! A small store with a revoke to come, and a way to tell exactly what a store holds.

use std::fs;
use std::path::{Path, PathBuf};

use rolestore::{Caller, Model, RoleStore, Search, SparqlAnswer};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::disk::copy;
use crate::sandbox::changes;

/// A folder with a closed store in `store/`.
pub struct Scene(TempDir);

impl Scene {
    pub fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// Ada may read `item:1` in three ways. `revoke.jsonl` takes them all away and adds `item:2`.
    /// So does `heavy.jsonl`, see [`heavy_revoke`].
    pub fn new() -> Self {
        let scene = Self::empty();
        let store = RoleStore::create(scene.store(), &Model::preset("default").unwrap()).unwrap();
        let given = json!([
            {"op": "put", "resource": "coll:1", "title": "Maps"},
            {"op": "put", "resource": "item:1", "governed_by": "coll:1", "title": "Harbour map"},
            {"op": "put", "resource": "item:open", "title": "Harbour guide"},
            {"op": "grant", "resource": "item:open", "type": "Viewer", "agent": "public"},
            {"op": "grant", "resource": "item:1", "type": "Viewer", "agent": "ada@example.edu"},
            {"op": "grant", "resource": "item:1", "type": "Viewer", "agent": "staff"},
            {"op": "grant", "resource": "coll:1", "type": "Viewer", "agent": "public", "scope": "policy"},
            {"op": "add_member", "group": "staff", "member": "ada@example.edu"},
        ]);
        store.apply(changes(&given).unwrap()).unwrap();
        store.reindex().unwrap();
        scene.write("revoke.jsonl", revoke().as_array().unwrap().iter().cloned());
        scene.write("heavy.jsonl", heavy_revoke().as_array().unwrap().iter().cloned());
        scene
    }

    /// The same, after the revoke, which only the journal holds.
    pub fn revoked() -> Self {
        let scene = Self::new();
        scene.open().apply(changes(&revoke()).unwrap()).unwrap();
        scene
    }

    /// The same, after a revoke that has reached the files of the index and the graph.
    pub fn checkpointed() -> Self {
        let scene = Self::new();
        scene.open().apply(changes(&heavy_revoke()).unwrap()).unwrap();
        scene
    }

    pub fn copy_of(folder: &Path) -> Self {
        let scene = Self::empty();
        copy(folder, scene.path());
        scene
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn store(&self) -> PathBuf {
        self.path().join("store")
    }

    pub fn open(&self) -> RoleStore {
        RoleStore::open(self.store()).unwrap()
    }

    pub fn write(&self, name: &str, lines: impl Iterator<Item = Value>) {
        fs::write(self.path().join(name), lines.map(|line| format!("{line}\n")).collect::<String>()).unwrap();
    }
}

pub fn revoke() -> Value {
    json!([
        {"op": "revoke", "resource": "item:1", "type": "Viewer", "agent": "ada@example.edu"},
        {"op": "revoke_all", "resource": "coll:1"},
        {"op": "remove_member", "group": "staff", "member": "ada@example.edu"},
        {"op": "put", "resource": "item:2", "title": "Harbour ledger"},
        {"op": "grant", "resource": "item:2", "type": "Viewer", "agent": "public"},
    ])
}

/// A put with so much text that the store brings its index and its graph up to date before it closes.
pub fn ballast() -> Value {
    json!({"op": "put", "resource": "ballast", "content": "ballast ".repeat(10_000)})
}

pub fn heavy_revoke() -> Value {
    revoke().as_array().unwrap().iter().cloned().chain([ballast()]).collect()
}

/// What the index says, without a look at the graph.
#[derive(Clone, Debug, PartialEq)]
pub struct Answers {
    pub revision: u64,
    pub ada_reads: bool,
    pub hits: Vec<String>,
}

impl Answers {
    pub fn of(store: &RoleStore) -> rolestore::Result<Self> {
        let ada = Caller::user("ada@example.edu")?;
        let hits = store.search(&Search::new("harbour"), &ada)?.hits.into_iter().map(|hit| hit.resource).collect();
        Ok(Self { ada_reads: store.check("item:1", "read", &ada)?, hits, revision: store.revision()? })
    }
}

/// All that a store holds, apart from the times of its revisions.
#[derive(Clone, PartialEq)]
pub struct Contents {
    pub answers: Answers,
    triples: Vec<Vec<Option<String>>>,
}

impl Contents {
    /// Fails unless the store opens and verifies with no help.
    pub fn at(folder: &Path) -> Result<Self, String> {
        let read = || -> rolestore::Result<_> {
            let store = RoleStore::open(folder)?;
            let (answers, problems) = (Answers::of(&store)?, store.verify()?.problems);
            let query = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o FILTER(?p != prov:endedAtTime) } } }";
            let SparqlAnswer::Table { rows: mut triples, .. } = store.sparql(query)? else { panic!("not a table") };
            triples.sort();
            Ok(if problems.is_empty() { Ok(Self { answers, triples }) } else { Err(problems.join("; ")) })
        };
        read().map_err(|error| error.to_string())?
    }
}

impl std::fmt::Debug for Contents {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?} and {} triples", self.answers, self.triples.len())
    }
}
