//! Apache Solr.

mod layout;
mod losses;
mod queries;
mod schema;

use std::cell::RefCell;
use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::Engine;
use super::document::{ACCESS, Document, Held, fields, marks};
use super::remote::{Body, Remote, list};
use super::sync_state::Mode;
use super::target::{Counted, Target, Wanting, unfit, unfit_field};
use crate::model::{Error, ErrorKind, Result};
use layout::Layout;
pub(super) use queries::filter;
use queries::query;
use schema::Schema;
pub(super) use schema::additions;

pub(super) struct Solr {
    remote: Remote,
    mode: Mode,
    has_guarded_fields: bool,
    unique_key: String,
    layout: Layout,
    /// Whether the schema lets a document have children.
    can_nest: bool,
    /// The fields in use that an update is known to keep.
    kept_fields: RefCell<BTreeSet<String>>,
}

impl Solr {
    pub fn connect(remote: &Remote, mode: Mode) -> Result<Self> {
        let schema = Schema::read(remote)?;
        if let Some((name, _)) = fields(mode).into_iter().find(|(name, holds)| !schema.fits(name, *holds)) {
            return Err(unfit_field(remote, Engine::Solr, mode, name));
        }
        match mode {
            Mode::Shared => schema.refuse_lost(remote, schema.declared())?,
            Mode::InPlace => schema.require_version_in_place(remote)?,
            Mode::Owned => {}
        }
        Ok(Self {
            remote: remote.clone(),
            mode,
            has_guarded_fields: schema.has_guarded_fields(),
            unique_key: schema.unique_key().ok_or_else(|| unfit(remote, "it has no uniqueKey"))?.to_owned(),
            layout: layout::layout(remote)?,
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
        // Where Solr cannot update in place, it would otherwise index the document again without its unstored fields.
        let in_place = if self.mode == Mode::InPlace { "&update.partial.requireInPlace=true" } else { "" };
        let answer = self.remote.post(&format!("/update?wt=json{in_place}"), &Body::Json(body))?;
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
        let mut wanted = format!("{},_version_,{}", self.unique_key, marks(self.mode).join(","));
        if self.mode == Mode::InPlace {
            wanted += &format!(",{ACCESS}");
        }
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
            Some(version) => Ok(Held::new(version.into(), document, self.mode)),
            None => Err(unfit(&self.remote, "its documents have no `_version_`")),
        };
        ids.iter().map(|id| found.get(id.as_str()).map(held).transpose()).collect()
    }

    fn write(&self, documents: &[Document]) -> Result<()> {
        if !self.has_guarded_fields && documents.iter().any(Document::has_guarded_field) {
            return Err(unfit_field(&self.remote, Engine::Solr, self.mode, "guarded_text_*"));
        }
        if self.mode != Mode::Owned {
            self.refuse_losses(documents)?;
        }
        let written = |document: &Document| {
            let mut fields = document.fields.clone();
            if self.mode != Mode::Owned {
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
        let query = query(counted, self.mode);
        (0..replicas).try_fold(0, |most: u64, replica| {
            let by_number = ("shards.preference", "replica.base:stable:dividend:replica_number");
            let answer = self.select(&query, &[("rows", "0"), by_number, ("replica_number", &replica.to_string())])?;
            Ok(most.max(answer["response"]["numFound"].as_u64().ok_or_else(|| self.remote.strange("count"))?))
        })
    }

    fn list(&self, wanting: Wanting<'_>, cursor: Option<&str>, limit: usize) -> Result<(Vec<String>, String)> {
        let (key, sort, rows) = (self.unique_key.as_str(), format!("{} asc", self.unique_key), limit.to_string());
        let page = [("fl", key), ("sort", &sort), ("rows", &rows), ("cursorMark", cursor.unwrap_or("*"))];
        let answer = self.select(&query(Counted::Wanting(wanting), self.mode), &page)?;
        let ids = list(&answer["response"]["docs"]).map(|document| document[key].as_str().map(str::to_owned));
        let found = ids.collect::<Option<_>>().zip(answer["nextCursorMark"].as_str().map(str::to_owned));
        found.ok_or_else(|| self.remote.strange("page of text ids"))
    }
}
