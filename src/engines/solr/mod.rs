//! Apache Solr.

mod losses;
mod schema;

use std::cell::RefCell;
use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::Engine;
use super::document::{ACCESS, Document, GENERATION, Held, OWNED, REVISION, fields};
use super::remote::{Body, Remote, list};
use super::target::{Clauses, Counted, Target, unfit, unfit_field};
use crate::model::{Error, ErrorKind, Result};
use schema::Schema;
pub(super) use schema::additions;

/// A terms query is one clause, however many keys it has.
pub(super) fn filter(clauses: Option<Clauses<'_>>) -> String {
    let Some(Clauses { generation, latest, allowed, hidden }) = clauses else {
        return "{!bool filter='*:*' must_not='*:*'}".to_owned();
    };
    let terms = |keys: &[String]| format!("'{{!terms f={ACCESS}}}{}'", keys.join(","));
    let but = if hidden.is_empty() { String::new() } else { format!(" must_not={}", terms(hidden)) };
    let written = format!("filter='{GENERATION}:{generation}' filter='{REVISION}:[* TO {latest}]'");
    format!("{{!bool {written} filter={}{but}}}", terms(allowed))
}

fn query(counted: Counted<'_>) -> String {
    match counted {
        Counted::Foreign => format!("*:* -{GENERATION}:{OWNED}*"),
        Counted::Since(generation, first) => format!("+{GENERATION}:{generation} +{REVISION}:[{first} TO *]"),
        Counted::Unmarked(generation) => format!("*:* -{GENERATION}:{generation}"),
        Counted::Admitted(clauses) => filter(Some(clauses)),
    }
}

pub(super) struct Solr {
    remote: Remote,
    owned: bool,
    unique_key: String,
    layout: Layout,
    /// Whether the schema lets a document have children.
    can_nest: bool,
    /// The fields in use that an update is known to keep.
    kept_fields: RefCell<BTreeSet<String>>,
}

/// Where a collection's documents are.
struct Layout {
    /// One core of each shard.
    cores: Vec<Remote>,
    /// The most replicas that a shard has.
    replicas: usize,
}

fn members(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_object().into_iter().flat_map(|object| object.values())
}

/// Refuses a collection where a commit does not reach every replica, or an id does not find its shard.
fn layout(remote: &Remote) -> Result<Layout> {
    let (server, name) = remote.parent()?;
    let status: Value = match server.get(&format!("/admin/collections?action=CLUSTERSTATUS&collection={name}&wt=json"))
    {
        Err(error) if error.message().contains("not running in SolrCloud mode") => {
            return Ok(Layout { cores: vec![remote.clone()], replicas: 1 });
        }
        answer => answer?,
    };
    let [collection] = members(&status["cluster"]["collections"]).collect::<Vec<_>>()[..] else {
        return Err(unfit(remote, "it is not one collection"));
    };
    if collection["router"]["name"] != "compositeId" && members(&collection["shards"]).count() > 1
        || !collection["router"]["field"].is_null()
    {
        return Err(unfit(remote, "its documents are not routed by their ids"));
    }
    let mut layout = Layout { cores: Vec::new(), replicas: 1 };
    for shard in members(&collection["shards"]).filter(|shard| shard["state"] == "active") {
        let replicas: Vec<_> = members(&shard["replicas"]).collect();
        if replicas.iter().any(|replica| replica["type"] != "NRT") {
            return Err(unfit(remote, "it has TLOG or PULL replicas, which show a commit only later")
                .with_help("use NRT replicas"));
        }
        let leader = replicas.iter().find(|replica| replica["leader"] == "true");
        let core = leader.and_then(|leader| leader["core"].as_str());
        let core =
            core.ok_or_else(|| Error::new(ErrorKind::Busy, format!("a shard of `{}` has no leader", remote.url())))?;
        // Any node passes a request on to the one that has the core, so credentials go to no other address.
        layout.cores.push(server.child(core));
        layout.replicas = layout.replicas.max(replicas.len());
    }
    Ok(layout)
}

impl Solr {
    pub fn connect(remote: &Remote, owned: bool) -> Result<Self> {
        let schema = Schema::read(remote)?;
        if let Some((name, _)) = fields(owned).find(|(name, holds)| !schema.fits(name, *holds)) {
            return Err(unfit_field(remote, Engine::Solr, owned, name));
        }
        if !owned {
            schema.refuse_lost(remote, schema.declared())?;
        }
        Ok(Self {
            remote: remote.clone(),
            owned,
            unique_key: schema.unique_key().ok_or_else(|| unfit(remote, "it has no uniqueKey"))?.to_owned(),
            layout: layout(remote)?,
            can_nest: schema.named("_root_").is_some(),
            kept_fields: RefCell::default(),
        })
    }

    fn ask(&self, path: &str, pairs: &[(&str, &str)]) -> Result<Value> {
        // Otherwise Solr rewrites `${...}` within an id.
        let pairs = [&[("wt", "json"), ("expandMacros", "false")], pairs].concat();
        let answer = self.remote.post(path, &Body::Form(&pairs))?;
        if answer["responseHeader"]["partialResults"] == true {
            return Err(Error::new(ErrorKind::Busy, format!("a shard of `{}` did not answer", self.remote.url())));
        }
        Ok(answer)
    }

    fn select(&self, query: &str, pairs: &[(&str, &str)]) -> Result<Value> {
        // A handler's defaults may name another parser, and facets that we have no use for. Of two values, the
        // first counts.
        let plain = [("q", query), ("defType", "lucene"), ("facet", "false"), ("spellcheck", "false")];
        self.ask("/select", &[pairs, &plain].concat())
    }

    fn update(&self, body: &Value) -> Result<()> {
        let answer = self.remote.post("/update?wt=json", &Body::Json(body))?;
        // A tolerant update chain answers 200, and lists what it refused.
        if let Some(refused) = list(&answer["responseHeader"]["errors"]).next() {
            let (url, id, why) = (self.remote.url(), &refused["id"], &refused["message"]);
            let conflict = why.as_str().is_some_and(|why| why.contains("version conflict"));
            let kind = if conflict { ErrorKind::Conflict } else { ErrorKind::Invalid };
            return Err(Error::new(kind, format!("`{url}` refuses the document {id}: {why}")));
        }
        if answer["responseHeader"]["status"] == 0 { Ok(()) } else { Err(self.remote.strange("status")) }
    }
}

impl Target for Solr {
    fn held(&self, ids: &[String]) -> Result<Vec<Option<Held>>> {
        let wanted = format!("{},_version_,{GENERATION},{REVISION}", self.unique_key);
        let pairs: Vec<_> = ids.iter().map(|id| ("id", id.as_str())).chain([("fl", wanted.as_str())]).collect();
        let answer = self.ask("/get", &pairs)?;
        let documents = match (answer.get("doc"), answer["response"]["docs"].as_array()) {
            (Some(one), _) => std::slice::from_ref(one),
            (None, Some(many)) => many,
            (None, None) => return Err(self.remote.strange("documents")),
        };
        let found: foldhash::HashMap<&str, &Value> =
            documents.iter().filter_map(|document| Some((document[&self.unique_key].as_str()?, document))).collect();
        let held = |document: &&Value| match document["_version_"].as_u64() {
            Some(version) => Ok(Held::new(version.into(), document)),
            None => Err(unfit(&self.remote, "its documents have no `_version_`")),
        };
        ids.iter().map(|id| found.get(id.as_str()).map(held).transpose()).collect()
    }

    fn write(&self, documents: &[Document]) -> Result<()> {
        if !self.owned {
            self.refuse_losses(documents)?;
        }
        let written = |document: &Document| {
            let mut fields = document.fields.clone();
            if !self.owned {
                fields.values_mut().for_each(|value| *value = json!({"set": value.take()}));
            }
            let version = document.replaces.as_ref().map_or(json!(-1), |held| held.version.clone());
            fields.extend([(self.unique_key.clone(), json!(document.id)), ("_version_".to_owned(), version)]);
            Value::Object(fields)
        };
        self.update(&documents.iter().map(written).collect())
    }

    fn commit(&self) -> Result<()> {
        self.update(&json!({"commit": {"waitSearcher": true}}))
    }

    fn count(&self, counted: Counted<'_>) -> Result<u64> {
        // Solr reports a commit as made though a replica missed it, so each is asked in turn.
        let replicas = if matches!(counted, Counted::Admitted(_)) { self.layout.replicas } else { 1 };
        let query = query(counted);
        (0..replicas).try_fold(0, |most: u64, replica| {
            let by_number = ("shards.preference", "replica.base:stable:dividend:replica_number");
            let answer = self.select(&query, &[("rows", "0"), by_number, ("replica_number", &replica.to_string())])?;
            Ok(most.max(answer["response"]["numFound"].as_u64().ok_or_else(|| self.remote.strange("count"))?))
        })
    }

    fn unmarked(&self, generation: &str, cursor: Option<&str>, limit: usize) -> Result<(Vec<String>, String)> {
        let (key, sort, rows) = (self.unique_key.as_str(), format!("{} asc", self.unique_key), limit.to_string());
        let page = [("fl", key), ("sort", &sort), ("rows", &rows), ("cursorMark", cursor.unwrap_or("*"))];
        let answer = self.select(&query(Counted::Unmarked(generation)), &page)?;
        let ids = list(&answer["response"]["docs"]).map(|document| document[key].as_str().map(str::to_owned));
        let found = ids.collect::<Option<_>>().zip(answer["nextCursorMark"].as_str().map(str::to_owned));
        found.ok_or_else(|| self.remote.strange("page of text ids"))
    }
}
