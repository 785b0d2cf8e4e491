//! A collection or index of a test's own on a real engine, asked as an application would ask it.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rolestore::engines::{
    Engine, Filter, FilterRequest, Filters, IndexSync, Remote, SyncOptions, SyncReport, document_fields,
    in_place_schema, schema,
};
use rolestore::{Caller, Model, RoleStore, Search};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::engines::stand_in;
use crate::sandbox::{Terminal, changes};

pub type Ids = BTreeSet<String>;

pub fn ids<const N: usize>(ids: [&str; N]) -> Ids {
    ids.map(str::to_owned).into()
}

pub fn port(engine: Engine) -> String {
    let state = std::env::var("ROLESTORE_ENGINES").unwrap();
    std::fs::read_to_string(format!("{state}/{engine}/port")).unwrap().trim().to_owned()
}

pub fn script(name: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/engines").join(name)
}

/// `action` is `kill` or `start`.
pub fn control(engine: Engine, action: &str) {
    assert!(Command::new(script("engine")).args([action, &engine.to_string()]).status().unwrap().success());
}

pub fn try_call(method: &str, url: &str, body: &str) -> Result<Value, String> {
    let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
    let agent: ureq::Agent = config.timeout_global(Some(Duration::from_secs(300))).build().into();
    let request = ureq::http::Request::builder().method(method).uri(url).header("Content-Type", "application/json");
    let mut response = agent.run(request.body(body).unwrap()).map_err(|error| error.to_string())?;
    let text = response.body_mut().with_config().limit(u64::MAX).read_to_string().map_err(|error| error.to_string())?;
    if response.status().is_success() { Ok(serde_json::from_str(&text).unwrap()) } else { Err(text) }
}

#[track_caller]
pub fn call(method: &str, url: &str, body: &str) -> Value {
    try_call(method, url, body).unwrap()
}

/// A store that a sync can share.
pub struct Store {
    pub store: Arc<RoleStore>,
    filters: Filters,
    _folder: TempDir,
}

impl Store {
    pub fn new() -> Self {
        Self::with_model(&Model::preset("default").unwrap())
    }

    pub fn with_model(model: &Model) -> Self {
        let folder = TempDir::new().unwrap();
        let store = Arc::new(RoleStore::create(folder.path(), model).unwrap());
        Self { store, filters: Filters::default(), _folder: folder }
    }

    /// `coll`, whose items the public may read, and `item:0` onwards beneath it.
    pub fn with_items(count: usize) -> Self {
        let store = Self::new();
        store.given(items(count));
        store
    }

    #[track_caller]
    pub fn given(&self, batch: Value) {
        self.store.apply(changes(&batch).unwrap()).unwrap();
    }

    pub fn try_filter(&self, request: &FilterRequest, caller: &Caller) -> rolestore::Result<Filter> {
        self.store.read(|view| self.filters.filter(view, request, caller))
    }

    #[track_caller]
    pub fn filter(&self, index: &Index, caller: &Caller) -> Filter {
        self.try_filter(&FilterRequest::new(index.engine), caller).unwrap()
    }

    pub fn search(&self, search: Search, caller: &Caller) -> Ids {
        self.store.search(&search.all(), caller).unwrap().hits.into_iter().map(|hit| hit.resource).collect()
    }

    /// What the engine shows the public.
    #[track_caller]
    pub fn public(&self, index: &Index) -> Ids {
        index.matching(&self.filter(index, &Caller::anonymous()).filter)
    }
}

pub fn items(count: usize) -> Value {
    let item = |number| json!({"op": "put", "resource": format!("item:{number}"), "governed_by": "coll"});
    let grant = json!({"op": "grant", "resource": "coll", "type": "Viewer", "agent": "public", "scope": "policy"});
    [json!({"op": "put", "resource": "coll"}), grant].into_iter().chain((0..count).map(item)).collect()
}

pub fn json_lines(batch: &Value) -> String {
    batch.as_array().unwrap().iter().map(|change| format!("{change}\n")).collect()
}

#[track_caller]
pub fn apply(terminal: &Terminal, batch: &Value) {
    terminal.run_args(&["apply", "-"], json_lines(batch).as_bytes()).exits(0);
}

pub fn closed(id: &str) -> Value {
    json!({"op": "restrict", "resource": id, "name": "closed", "only": []})
}

/// Who writes an index's documents.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Writer {
    Sync,
    /// The application, and the sync adds its fields.
    Both,
    /// The sync only marks them, in place.
    Application,
}

/// Two shards, with the fields that the sync asks for.
pub struct Index {
    pub engine: Engine,
    pub url: String,
    pub writer: Writer,
    pub copy_limit: Option<usize>,
    name: String,
    server: String,
}

impl Index {
    pub fn owned(engine: Engine) -> Self {
        Self::new(engine, Writer::Sync, "", json!({}))
    }

    pub fn shared(engine: Engine) -> Self {
        Self::new(engine, Writer::Both, "", json!({}))
    }

    /// `for_solr` is added to the request that makes a collection, and `for_opensearch` is an index's mapping.
    pub fn new(engine: Engine, writer: Writer, for_solr: &str, for_opensearch: Value) -> Self {
        let fields =
            if writer == Writer::Application { in_place_schema() } else { schema(engine, writer == Writer::Sync) };
        let (name, server) = (format!("test{:x}", fastrand::u64(..)), format!("http://127.0.0.1:{}", port(engine)));
        let url = format!("{server}{}/{name}", if engine == Engine::Solr { "/solr" } else { "" });
        if engine == Engine::Solr {
            let create = format!("{server}/solr/admin/collections?action=CREATE&name={name}&numShards=2{for_solr}");
            call("GET", &create, "");
            call("POST", &format!("{url}/schema"), &fields);
        } else {
            let nodes = call("GET", &format!("{server}/_cluster/health"), "")["number_of_data_nodes"].take();
            let replicas = nodes.as_u64().unwrap() - 1;
            // With no refresh of its own, only the sync's makes anything searchable.
            let settings = json!({
                "number_of_shards": 2, "number_of_replicas": replicas, "refresh_interval": -1, "max_result_window": 100_000
            });
            call("PUT", &url, &json!({"settings": settings, "mappings": for_opensearch}).to_string());
            call("PUT", &format!("{url}/_mapping"), &fields);
            call("GET", &format!("{server}/_cluster/health/{name}?wait_for_status=green"), "");
        }
        Self { engine, url, writer, copy_limit: None, name, server }
    }

    pub fn stand_in(writer: Writer) -> (Self, Arc<Mutex<stand_in::State>>) {
        let (server, state) = stand_in::start();
        let engine = Engine::OpenSearch;
        let url = format!("{server}/items");
        call("PUT", &format!("{url}/_mapping"), &schema(engine, writer == Writer::Sync));
        (Self { engine, url, writer, copy_limit: None, name: "items".to_owned(), server }, state)
    }

    /// A core of the Solr that is in no cluster. It stays until that Solr's folder is removed.
    pub fn standalone() -> Self {
        let (engine, name) = (Engine::Solr, format!("test{:x}", fastrand::u64(..)));
        let server = format!("http://127.0.0.1:{}", port(engine).parse::<u16>().unwrap() + 2);
        let folder = format!("{}/solr/data/alone/{name}", std::env::var("ROLESTORE_ENGINES").unwrap());
        assert!(Command::new("cp").arg("-r").arg(script("solr")).arg(folder).status().unwrap().success());
        call("GET", &format!("{server}/solr/admin/cores?action=CREATE&name={name}"), "");
        let url = format!("{server}/solr/{name}");
        call("POST", &format!("{url}/schema"), &schema(engine, false));
        Self { engine, url, writer: Writer::Both, copy_limit: None, name, server }
    }

    /// Lets an index with the fields of an owned one be updated in part.
    pub fn store_content(&self) {
        if self.engine == Engine::Solr {
            self.post("/schema", &json!({"replace-field": {"name": "content", "type": "rolestore_text"}}));
        }
    }

    pub fn syncing(&self, change: impl FnOnce(&mut SyncOptions)) -> IndexSync {
        let mut options = SyncOptions::default();
        options.own = self.writer == Writer::Sync;
        options.in_place = self.writer == Writer::Application;
        options.copy_limit = self.copy_limit;
        change(&mut options);
        IndexSync::new(Remote::new(&self.url).unwrap(), options).unwrap()
    }

    pub fn try_sync(&self, store: &Store) -> rolestore::Result<SyncReport> {
        self.syncing(|_| ()).catch_up(&mut Arc::clone(&store.store))
    }

    #[track_caller]
    pub fn sync(&self, store: &Store) -> SyncReport {
        self.try_sync(store).unwrap()
    }

    pub fn outdated(&self) -> Ids {
        self.matching(&json!("rolestore_outdated:1"))
    }

    /// Syncs, and does what an application must where that is in place.
    #[track_caller]
    pub fn bring_level(&self, store: &Store, batch: usize) {
        let report = self.syncing(|options| options.batch = batch).catch_up(&mut Arc::clone(&store.store)).unwrap();
        assert_eq!(report.lag_revisions, 0);
        if self.writer == Writer::Application {
            let outdated = Vec::from_iter(self.outdated());
            let mut documents = store.store.read(|view| document_fields(view, None, &outdated)).unwrap();
            documents.iter_mut().for_each(|(id, fields)| fields["id"] = json!(id));
            self.add(&Vec::from_iter(documents.into_values()));
            assert_eq!(self.sync(store).outdated, 0);
        }
    }

    #[track_caller]
    pub fn post(&self, path: &str, body: &Value) -> Value {
        call("POST", &format!("{}{path}", self.url), &body.to_string())
    }

    /// Indexes documents as their owner would.
    pub fn add(&self, documents: &[Value]) {
        if self.engine == Engine::Solr {
            self.post("/update?commit=true", &json!(documents));
        } else {
            let lines = documents.iter().map(|it| format!("{}\n{it}\n", json!({"index": {"_id": it["id"]}})));
            let answer = call("POST", &format!("{}/_bulk?refresh", self.url), &lines.collect::<String>());
            assert_eq!(answer["errors"], false, "{answer}");
        }
    }

    pub fn remove(&self, ids: &Ids) {
        if self.engine == Engine::Solr {
            self.post("/update?commit=true", &json!({"delete": ids}));
        } else {
            let lines = ids.iter().map(|id| format!("{}\n", json!({"delete": {"_id": id}})));
            call("POST", &format!("{}/_bulk?refresh", self.url), &lines.collect::<String>());
        }
    }

    pub fn everything(&self) -> Value {
        if self.engine == Engine::Solr { json!("*:*") } else { json!({"match_all": {}}) }
    }

    /// Every document that a filter admits, with the fields named.
    pub fn try_documents(&self, filter: &Value, fields: &[&str]) -> Result<Vec<Value>, String> {
        if self.engine == Engine::Solr {
            self.ask(&json!({"params": {"q": "*:*", "fq": filter, "fl": fields.join(","), "rows": 100_000}}))
        } else {
            self.ask(&json!({"query": {"bool": {"filter": filter}}, "_source": fields, "size": 100_000}))
        }
    }

    fn ask(&self, body: &Value) -> Result<Vec<Value>, String> {
        let path = if self.engine == Engine::Solr { "select" } else { "_search?allow_partial_search_results=false" };
        let answer = try_call("POST", &format!("{}/{path}", self.url), &body.to_string())?;
        Ok(match answer["hits"]["hits"].as_array() {
            Some(hits) => hits.iter().map(|hit| hit["_source"].clone()).collect(),
            None => answer["response"]["docs"].as_array().unwrap().clone(),
        })
    }

    pub fn try_matching(&self, filter: &Value) -> Result<Ids, String> {
        self.try_documents(filter, &["id"]).map(ids_of)
    }

    #[track_caller]
    pub fn matching(&self, filter: &Value) -> Ids {
        self.try_matching(filter).unwrap()
    }

    /// Searches for words, with the filters combined as docs/engines.md says.
    #[track_caller]
    pub fn search(&self, words: &str, made: &Filter) -> Ids {
        if words.is_empty() {
            return self.matching(&made.filter);
        }
        if !made.field_filters.is_empty() {
            return self.search_with_guarded_fields(words, made);
        }
        let (filter, content) = (made.description_filter.as_ref().unwrap_or(&made.filter), &made.content_filter);
        let body = if self.engine == Engine::Solr {
            json!({"params": {
                "defType": "lucene", "expandMacros": false,
                "q": "{!bool should=$described should=$guarded}",
                "described": "{!dismax qf='title description' mm=100% v=$words}",
                "guarded": "{!bool must=$anywhere filter=$content_filter}",
                "anywhere": "{!dismax qf='title description content' mm=100% v=$words}",
                "words": words, "content_filter": content, "fq": filter, "fl": "id", "rows": 100_000,
            }})
        } else {
            let within = |fields: &[&str]| json!({"multi_match": {"query": words, "fields": fields, "type": "cross_fields", "operator": "and"}});
            let guarded = json!({"bool": {"must": within(&["title", "description", "content"]), "filter": content}});
            let either = [within(&["title", "description"]), guarded];
            let query = json!({"bool": {"filter": filter, "should": either, "minimum_should_match": 1}});
            json!({"query": query, "_source": ["id"], "size": 100_000})
        };
        ids_of(self.ask(&body).unwrap())
    }

    /// Each word must be in some field, under the filter of that field.
    fn search_with_guarded_fields(&self, words: &str, made: &Filter) -> Ids {
        let mut places = vec![(vec!["title", "description"], &made.filter), (vec!["content"], &made.content_filter)];
        for guarded in &made.field_filters {
            places.push((guarded.fields.iter().map(|field| field.text.as_str()).collect(), &guarded.filter));
        }
        let is_solr = self.engine == Engine::Solr;
        let somewhere = |word: &str| {
            let within = |(fields, filter): &(Vec<&str>, &Value)| {
                let found = if is_solr {
                    json!({"dismax": {"query": word, "qf": fields.join(" ")}})
                } else {
                    json!({"multi_match": {"query": word, "fields": fields}})
                };
                json!({"bool": {"must": found, "filter": filter}})
            };
            json!({"bool": {"should": places.iter().map(within).collect::<Value>()}})
        };
        let query = json!({"bool": {"must": words.split(' ').map(somewhere).collect::<Value>()}});
        let body = if is_solr {
            json!({"query": query, "fields": "id", "limit": 100_000, "params": {"defType": "lucene"}})
        } else {
            json!({"query": query, "_source": ["id"], "size": 100_000})
        };
        ids_of(self.ask(&body).unwrap())
    }
}

fn ids_of(documents: Vec<Value>) -> Ids {
    documents.iter().map(|document| document["id"].as_str().unwrap().to_owned()).collect()
}

impl Drop for Index {
    fn drop(&mut self) {
        let delete = format!("{}/solr/admin/collections?action=DELETE&name={}", self.server, self.name);
        // The test may be failing because the engine is down.
        let _ =
            if self.engine == Engine::Solr { try_call("GET", &delete, "") } else { try_call("DELETE", &self.url, "") };
    }
}
