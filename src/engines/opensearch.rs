//! OpenSearch.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::Engine;
use super::document::{ACCESS, Document, GENERATION, GUARDED, Held, Holds, OWNED, REVISION, fields};
use super::keys::Key;
use super::query::Query;
use super::remote::{Body, Remote, complaint, kind_of, list};
use super::sync_state::Mode;
use super::target::{Clauses, Counted, Target, Wanting, unfit, unfit_field};
use crate::model::{Error, ErrorKind, Result};

/// The default of `index.max_terms_count`.
const TERMS_PER_QUERY: usize = 65_536;
const ID_BYTES: usize = 512;
const SCROLL_FOR: &str = "2m";

/// The first version that can read from primary shards alone.
const WITH_PRIMARY_PREFERENCE: [u32; 2] = [2, 8];

fn terms(keys: &[Key]) -> Vec<Value> {
    keys.chunks(TERMS_PER_QUERY).map(|keys| json!({"terms": {ACCESS: keys}})).collect()
}

fn any(mut choices: Vec<Value>) -> Value {
    if choices.len() == 1 { choices.remove(0) } else { json!({"bool": {"should": choices, "minimum_should_match": 1}}) }
}

fn written(query: &Query) -> Value {
    match query {
        Query::Keys(keys) => any(terms(keys)),
        Query::All(parts) => json!({"bool": {"filter": Vec::from_iter(parts.iter().map(written))}}),
        Query::Any(choices) => any(choices.iter().map(written).collect()),
        Query::Without(query, keys) => json!({"bool": {"filter": [written(query)], "must_not": terms(keys)}}),
    }
}

pub(super) fn filter(clauses: Option<Clauses<'_>>) -> Value {
    let Some(Clauses { index, latest, query }) = clauses else { return json!({"match_none": {}}) };
    let generation = json!({"term": {GENERATION: index.generation}});
    let revision = json!({"range": {REVISION: {"lte": latest}}});
    json!({"bool": {"filter": [generation, revision, written(query)]}})
}

fn type_of(holds: Holds) -> &'static str {
    match holds {
        Holds::Term | Holds::Terms => "keyword",
        Holds::Number | Holds::Mark => "long",
        Holds::Text | Holds::Texts => "text",
    }
}

fn properties(mode: Mode) -> impl Iterator<Item = (&'static str, &'static str)> {
    let id = (mode == Mode::Owned).then_some(("id", Holds::Term));
    fields(mode).into_iter().chain(id).map(|(name, holds)| (name, type_of(holds)))
}

fn guarded_templates() -> [Value; 2] {
    GUARDED.map(|(prefix, holds)| json!({prefix: {"match": format!("{prefix}*"), "mapping": {"type": type_of(holds)}}}))
}

pub(super) fn mapping(mode: Mode) -> String {
    let properties: Value = properties(mode).map(|(name, kind)| (name, json!({"type": kind}))).collect();
    let mut mapping = json!({"properties": properties});
    if mode == Mode::Owned {
        mapping["dynamic_templates"] = json!(guarded_templates());
    }
    format!("{mapping:#}")
}

/// Whether the server knows `preference=_primary`. One that keeps its version to itself is taken not to.
fn has_primary_preference(remote: &Remote) -> Result<bool> {
    let (server, _) = remote.parent()?;
    let about: Value = match server.get("/") {
        Err(error) if error.kind() != ErrorKind::Busy => return Ok(false),
        answer => answer?,
    };
    let number = about["version"]["number"].as_str().unwrap_or_default();
    let number = Vec::from_iter(number.split('.').map_while(|part| part.parse::<u32>().ok()));
    Ok(about["version"]["distribution"] == "opensearch" && number[..] >= WITH_PRIMARY_PREFERENCE[..])
}

/// An id that is too long for `_id` is found by its digest. The space keeps that apart from every resource's id.
fn short(id: &str) -> String {
    if id.len() <= ID_BYTES {
        return id.to_owned();
    }
    Sha256::digest(id).iter().fold("sha256 ".to_owned(), |text, byte| format!("{text}{byte:02x}")) + " "
}

fn query(counted: Counted<'_>) -> Value {
    match counted {
        Counted::Foreign => json!({"bool": {"must_not": {"prefix": {GENERATION: OWNED}}}}),
        Counted::Since(generation, first) => {
            json!({"bool": {"filter": [{"term": {GENERATION: generation}}, {"range": {REVISION: {"gte": first}}}]}})
        }
        Counted::Wanting(Wanting { generation, keys }) => {
            let unmarked = json!({"bool": {"must_not": {"term": {GENERATION: generation}}}});
            any([unmarked].into_iter().chain(terms(keys)).collect())
        }
        Counted::Admitted(clauses) => filter(Some(clauses)),
    }
}

pub(super) struct OpenSearch {
    remote: Remote,
    mode: Mode,
    has_guarded_fields: bool,
    /// Without it a replica may give an old version, and the write that names that is refused and tried again.
    has_primary_preference: bool,
    /// Whether a write is acknowledged before it is on disk.
    needs_flush: bool,
}

impl OpenSearch {
    pub fn connect(remote: &Remote, mode: Mode) -> Result<Self> {
        let answer: Value = remote.get("?flat_settings=true&include_defaults=true")?;
        let [index] = answer.as_object().into_iter().flat_map(|all| all.values()).collect::<Vec<_>>()[..] else {
            return Err(unfit(remote, "it is not one index"));
        };
        let mappings = index.get("mappings").ok_or_else(|| remote.strange("mapping"))?;
        for (name, kind) in properties(mode) {
            // Any further setting of ours, such as a normalizer, could make two keys one, or drop one.
            let found = &mappings["properties"][name];
            if found["type"] != kind || name.starts_with("rolestore_") && *found != json!({"type": kind}) {
                return Err(unfit_field(remote, Engine::OpenSearch, mode, name));
            }
        }
        let source = &mappings["_source"];
        let pruned = |key| source[key].as_array().is_some_and(|list| !list.is_empty());
        if source["enabled"] == false || mode != Mode::Owned && (pruned("includes") || pruned("excludes")) {
            return Err(unfit(remote, "its `_source` is not whole, so an update would lose fields")
                .with_help("keep every field in `_source`, and reindex; or let the sync own another index")
                .with_option("own"));
        }
        if mappings["_routing"]["required"] == true {
            return Err(unfit(remote, "its documents are not routed by their ids"));
        }
        let is_set = |name: &str, value: &str| {
            let setting = index["settings"].get(name).unwrap_or(&index["defaults"][name]);
            setting.as_str().is_some_and(|setting| setting.eq_ignore_ascii_case(value))
        };
        if is_set("index.replication.type", "segment") {
            return Err(unfit(remote, "it replicates by segment, so a replica shows a refresh only later")
                .with_help("use document replication"));
        }
        let is_declared = |wanted: &Value| list(&mappings["dynamic_templates"]).any(|template| template == wanted);
        Ok(Self {
            remote: remote.clone(),
            mode,
            has_guarded_fields: guarded_templates().iter().all(is_declared),
            has_primary_preference: has_primary_preference(remote)?,
            needs_flush: is_set("index.translog.durability", "async"),
        })
    }

    /// An answer is of no use unless every shard gave it.
    fn whole(&self, answer: Value) -> Result<Value> {
        if answer["_shards"]["failed"] == 0 && answer["timed_out"] != true {
            return Ok(answer);
        }
        Err(Error::new(ErrorKind::Busy, format!("a shard of `{}` did not answer", self.remote.url())))
    }

    fn items<'a>(&self, answer: &'a Value, key: &str, count: usize) -> Result<&'a Vec<Value>> {
        answer[key]
            .as_array()
            .filter(|items| items.len() == count)
            .ok_or_else(|| self.remote.strange("result for each"))
    }
}

impl Target for OpenSearch {
    fn held(&self, ids: &[String]) -> Result<Vec<Option<Held>>> {
        let asked = json!({"ids": ids.iter().map(|id| short(id)).collect::<Vec<_>>()});
        let preference = if self.has_primary_preference { "&preference=_primary" } else { "" };
        let path = format!("/_mget?_source_includes={GENERATION},{REVISION}{preference}");
        let answer = self.remote.post(&path, &Body::Json(&asked))?;
        let held = |item: &Value| match item["found"].as_bool() {
            Some(found) => {
                Ok(found
                    .then(|| Held::new(json!([item["_seq_no"], item["_primary_term"]]), &item["_source"], self.mode)))
            }
            None => {
                Err(Error::new(ErrorKind::Busy, format!("`{}` cannot read: {}", self.remote.url(), complaint(item))))
            }
        };
        self.items(&answer, "docs", ids.len())?.iter().map(held).collect()
    }

    fn write(&self, documents: &[Document]) -> Result<()> {
        if !self.has_guarded_fields && documents.iter().any(Document::has_guarded_field) {
            return Err(unfit_field(&self.remote, Engine::OpenSearch, self.mode, "guarded_text_*"));
        }
        let owned = self.mode == Mode::Owned;
        let mut lines = String::new();
        for Document { id, replaces, fields } in documents {
            let action = match replaces {
                Some(Held { version, .. }) => {
                    let verb = if owned { "index" } else { "update" };
                    json!({verb: {"_id": short(id), "if_seq_no": version[0], "if_primary_term": version[1]}})
                }
                None => json!({"create": {"_id": short(id)}}),
            };
            let mut body = Value::Object(fields.clone());
            if owned {
                body["id"] = json!(id);
            } else {
                body = json!({"doc": body});
            }
            lines += &format!("{action}\n{body}\n");
        }
        let answer = self.remote.post("/_bulk", &Body::Lines(&lines))?;
        let refusal = |(item, document): (&Value, &Document)| {
            let result = item.as_object().and_then(|item| item.values().next()).unwrap_or(item);
            let kind = match result["status"].as_u64().unwrap_or_default() {
                200..300 => return None,
                // It was there a moment ago, so its owner has just deleted it.
                404 => ErrorKind::Conflict,
                status => kind_of(status),
            };
            let (url, id) = (self.remote.url(), &document.id);
            Some(Error::new(kind, format!("`{url}` refuses the document `{id}`: {}", complaint(result))))
        };
        self.items(&answer, "items", documents.len())?.iter().zip(documents).find_map(refusal).map_or(Ok(()), Err)
    }

    fn commit(&self) -> Result<()> {
        if self.needs_flush {
            self.whole(self.remote.post("/_flush", &Body::Nothing)?)?;
        }
        self.whole(self.remote.post("/_refresh", &Body::Nothing)?).map(drop)
    }

    fn count(&self, counted: Counted<'_>) -> Result<u64> {
        let answer = self.whole(self.remote.post("/_count", &Body::Json(&json!({"query": query(counted)})))?)?;
        if answer["_shards"]["successful"] != answer["_shards"]["total"] {
            return Err(Error::new(ErrorKind::Busy, format!("a shard of `{}` is not ready", self.remote.url())));
        }
        answer["count"].as_u64().ok_or_else(|| self.remote.strange("count"))
    }

    fn list(&self, wanting: Wanting<'_>, cursor: Option<&str>, limit: usize) -> Result<(Vec<String>, String)> {
        let (server, _) = self.remote.parent()?;
        let answer = self.whole(match cursor {
            Some(id) => server.post("/_search/scroll", &Body::Json(&json!({"scroll": SCROLL_FOR, "scroll_id": id})))?,
            None => {
                let query = query(Counted::Wanting(wanting));
                let search = json!({"query": query, "size": limit, "sort": ["_doc"], "_source": ["id"]});
                self.remote.post(&format!("/_search?scroll={SCROLL_FOR}"), &Body::Json(&search))?
            }
        })?;
        let id = |hit: &Value| {
            let long = hit["_source"]["id"].as_str().filter(|id| hit["_id"] == short(id));
            long.or(hit["_id"].as_str()).map(str::to_owned)
        };
        let ids: Option<Vec<_>> = answer["hits"]["hits"].as_array().and_then(|hits| hits.iter().map(id).collect());
        let (ids, cursor) = ids.zip(answer["_scroll_id"].as_str()).ok_or_else(|| self.remote.strange("page of ids"))?;
        if ids.is_empty() {
            // One that cannot be closed expires by itself.
            let _ = server.call::<Value>("DELETE", "/_search/scroll", &Body::Json(&json!({"scroll_id": cursor})));
        }
        Ok((ids, cursor.to_owned()))
    }
}
