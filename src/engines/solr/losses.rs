//! Making sure, before each update of a user's documents, that it loses nothing of theirs.

use std::collections::BTreeSet;

use foldhash::HashMap;
use serde_json::Value;

use super::Solr;
use super::schema::Schema;
use crate::engines::document::Document;
use crate::engines::remote::list;
use crate::engines::sync_state::Mode;
use crate::engines::target::{Target, unfit};
use crate::model::Result;

impl Solr {
    pub(super) fn refuse_losses(&self, documents: &[Document]) -> Result<()> {
        if self.mode == Mode::InPlace && !self.can_nest {
            return Ok(());
        }
        // The checks see only what is searchable. The write fails if a document changes after them.
        if !self.are_searchable(documents)? {
            self.commit()?;
        }
        self.refuse_nesting(documents)?;
        if self.mode == Mode::InPlace { Ok(()) } else { self.refuse_fields_in_use() }
    }

    fn are_searchable(&self, documents: &[Document]) -> Result<bool> {
        // The terms parser has no escapes. An id that held this would only be taken for unsearchable.
        const SEPARATOR: &str = "|rolestore;";
        let ids = documents.iter().map(|document| document.id.as_str()).collect::<Vec<_>>().join(SEPARATOR);
        let key = &self.unique_key;
        let (query, fields) =
            (format!("{{!terms f={key} separator='{SEPARATOR}' v=$batch}}"), format!("{key},_version_"));
        let answer =
            self.select(&query, &[("batch", &ids), ("fl", &fields), ("rows", &documents.len().to_string())])?;
        let versions: HashMap<_, _> =
            list(&answer["response"]["docs"]).map(|found| (found[key].as_str(), &found["_version_"])).collect();
        Ok(documents.iter().all(|document| {
            versions.get(&Some(document.id.as_str())).copied() == document.replaces.as_ref().map(|held| &held.version)
        }))
    }

    /// A plain document is the root of itself alone, a parent of more, and a child of none.
    fn refuse_nesting(&self, documents: &[Document]) -> Result<()> {
        if !self.can_nest {
            return Ok(());
        }
        let escaped = |document: &Document| document.id.replace('\\', "\\\\").replace(',', "\\,");
        let ids = documents.iter().map(escaped).collect::<Vec<_>>().join(",");
        let facet = [("facet", "true"), ("facet.field", "{!terms=$batch}_root_"), ("facet.mincount", "0")];
        let rest = [("facet.limit", "-1"), ("json.nl", "map"), ("batch", &ids), ("rows", "0")];
        let answer = self.select("*:*", &[&facet[..], &rest].concat())?;
        let counts = answer["facet_counts"]["facet_fields"]["_root_"].as_object();
        let counts = counts.ok_or_else(|| self.remote.strange("count of children"))?;
        counts.iter().find(|(_, count)| **count != 1).map_or(Ok(()), |(id, _)| {
            Err(unfit(&self.remote, format_args!("`{id}` is a parent or a child, and an update would part them"))
                .with_help("index each resource as a document of its own"))
        })
    }

    fn refuse_fields_in_use(&self) -> Result<()> {
        let mut used = BTreeSet::new();
        for core in &self.layout.cores {
            let answer: Value = core.get("/admin/luke?numTerms=0&wt=json")?;
            let fields = answer["fields"].as_object().ok_or_else(|| core.strange("list of fields"))?;
            used.extend(fields.keys().cloned());
        }
        if !used.is_subset(&self.kept_fields.borrow()) {
            // Read again, since a field that is new may have been declared since the sync began.
            Schema::read(&self.remote)?.refuse_lost(&self.remote, used.iter().map(String::as_str))?;
            self.kept_fields.replace(used);
        }
        Ok(())
    }
}
