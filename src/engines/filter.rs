//! The filter that holds an engine's results to what a caller may see.
//!
//! It matches a document that has an allowed key, was written by the current generation from no later revision
//! than the filter's own, and whose access has not changed since the engine's searchable revision. Such a
//! document holds exactly the access that its resource has, whatever the sync is doing.

use parking_lot::{Mutex, RwLock, RwLockWriteGuard};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::classes::{Allowed, Classes};
use super::keys::Key;
use super::sync_state::Checkpoint;
use super::target::Clauses;
use super::unsent::Unsent;
use super::{Engine, opensearch, solr};
use crate::model::{Ask, Caller, Error, ErrorKind, Model, Result};
use crate::store::View;

const MAX_UNSENT: usize = 10_000;
/// The most edits that are read to find what to hide.
const MOST_EDITS: u64 = 1_000_000;

/// Which filter to make. Whom it is for is a separate argument.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct FilterRequest {
    /// The kind of engine.
    #[serde(rename = "for")]
    pub engine: Engine,
    /// What the caller must hold on a hit. By default, the model's search permission.
    pub permission: Option<String>,
    /// The index, by its name or URL. Needed only where several of one kind are synced.
    pub index: Option<String>,
    /// The most changed documents to hide before refusing. By default, 10,000.
    pub max_unsent: Option<usize>,
}

impl FilterRequest {
    /// The filter on the search permission, for the one index of this kind.
    pub fn new(engine: Engine) -> Self {
        Self { engine, permission: None, index: None, max_unsent: None }
    }

    fn ask(&self, model: &Model) -> Result<Ask> {
        match (&self.permission, model.guards().search) {
            (Some(permission), _) => model.ask(permission),
            (None, search) => search.map(Ask::One).ok_or_else(|| {
                let name = &model.definition().search_permission;
                Error::invalid(format!("the model does not declare `{name}`, on which search filters"))
                    .with_help("name the permission to filter on")
                    .with_option("permission")
            }),
        }
    }

    fn checkpoint(&self, mut known: Vec<Checkpoint>) -> Result<Option<Checkpoint>> {
        known.retain(|known| known.engine == self.engine);
        let listed = known.iter().map(|known| format!("`{}`", known.url)).collect::<Vec<_>>().join(", ");
        if let Some(index) = self.index.as_deref().map(|index| index.trim_end_matches('/')) {
            known.retain(|known| known.url == index || known.url.rsplit('/').next() == Some(index));
            if known.is_empty() {
                return Err(Error::not_found(format!("no {} index `{index}` is synced", self.engine))
                    .with_help("the sync's status lists those that are"));
            }
        }
        if known.len() > 1 {
            return Err(Error::invalid(format!("several {} indexes are synced", self.engine))
                .with_help(format!("name one of {listed}"))
                .with_option("index"));
        }
        Ok(known.pop())
    }
}

/// Filters for one caller at one instant. Each is text for Solr, and a query object for OpenSearch.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Filter {
    /// Matches the documents that the caller may find.
    pub filter: Value,
    /// Matches those of them whose content text the caller may search and be shown.
    pub content_filter: Value,
    /// Matches those of them whose description the caller may search and be shown. Absent when
    /// filtering on the search permission, where it would be the same as `filter`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description_filter: Option<Value>,
    /// The store's revision.
    pub revision: u64,
    /// The revision that the engine has made searchable. With none, no index is synced and nothing matches.
    pub searchable: Option<u64>,
    /// How many documents are hidden from everyone because they have changed since.
    pub unsent: usize,
}

/// Makes filters for one store. Keep it, for it remembers what does not depend on the caller.
#[derive(Default)]
pub struct Filters {
    classes: RwLock<Classes>,
    /// By generation.
    unsent: Mutex<Vec<(String, Unsent)>>,
}

const REMEMBERED_INDEXES: usize = 16;

impl Filters {
    fn allowed(&self, view: &View<'_>, ask: Ask, caller: &Caller) -> Result<Allowed> {
        let mut classes = self.classes.read();
        if !classes.cover(view)? {
            drop(classes);
            let mut behind = self.classes.write();
            behind.catch_up(view)?;
            classes = RwLockWriteGuard::downgrade(behind);
        }
        classes.allowed(view, ask, caller)
    }

    fn hidden(&self, view: &View<'_>, index: &Checkpoint, most: usize) -> Result<Vec<Key>> {
        let mut kept = self.unsent.lock();
        let known = kept.extract_if(.., |(generation, _)| *generation == index.generation).next();
        // One that has read past this view hides more than it must, which is safe.
        let known = known.map(|(_, unsent)| unsent).filter(|unsent| unsent.after == index.searchable);
        let mut unsent = known.unwrap_or_else(|| Unsent::of(index));
        let hidden = unsent.extend(view, most, MOST_EDITS)?.then(|| unsent.stale.iter().cloned().collect());
        kept.insert(0, (index.generation.clone(), unsent));
        kept.truncate(REMEMBERED_INDEXES);
        hidden.ok_or_else(|| {
            let (url, searchable, revision) = (&index.url, index.searchable, view.revision());
            let message = format!(
                "`{url}` is at revision {searchable} of {revision}, and too much has changed since for a filter to hide"
            );
            Error::new(ErrorKind::Busy, message).with_help(format!("sync `{url}` again"))
        })
    }

    /// The filters for a caller. Ask again for each search, since a filter knows of no later change or date.
    pub fn filter(&self, view: &View<'_>, request: &FilterRequest, caller: &Caller) -> Result<Filter> {
        if caller.as_of.is_some() {
            return Err(Error::invalid("a filter cannot read the past, because an engine holds only the present"));
        }
        let ask = request.ask(view.model())?;
        let index = request.checkpoint(view.checkpoints()?)?;
        let (mut allowed, mut hidden) = (Allowed::default(), Vec::new());
        if let Some(index) = &index {
            if let Some(why) = view.lost_track_of(index)? {
                let message = format!("`{}` {why}", index.url);
                return Err(Error::new(ErrorKind::Busy, message).with_help(format!("sync `{}` again", index.url)));
            }
            hidden = self.hidden(view, index, request.max_unsent.unwrap_or(MAX_UNSENT))?;
            allowed = self.allowed(view, ask, caller)?;
        }
        let written = |allowed: &[Key]| {
            let clauses = index.as_ref().filter(|_| !allowed.is_empty()).map(|index| Clauses {
                generation: &index.generation,
                latest: index.sent.min(view.revision()),
                allowed,
                hidden: &hidden,
            });
            match request.engine {
                Engine::Solr => solr::filter(clauses).into(),
                Engine::OpenSearch => opensearch::filter(clauses),
            }
        };
        let by_another = view.model().guards().search.map(Ask::One) != Some(ask);
        Ok(Filter {
            filter: written(&allowed.found),
            content_filter: written(&allowed.content),
            description_filter: by_another.then(|| written(&allowed.described)),
            revision: view.revision(),
            searchable: index.as_ref().map(|index| index.searchable),
            unsent: hidden.len(),
        })
    }
}
