//! The filter that holds an engine's results to what a caller may see.
//!
//! It matches a document whose keys let the caller in, that the current generation wrote from no later revision than
//! the filter's own, and of which nothing has changed since the engine's searchable revision. Such a document holds
//! exactly the access that its resource has, whatever the sync is doing.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock, RwLockReadGuard, RwLockWriteGuard};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::allowed::{Part, Question};
use super::catalogue::Catalogue;
use super::document::guarded_names;
use super::keys::{Key, open_field_key};
use super::query::Query;
use super::sync_state::Checkpoint;
use super::target::Clauses;
use super::unsent::Unsent;
use super::{Engine, opensearch, solr};
use crate::decide::VisibleParts;
use crate::model::{Ask, Caller, Error, ErrorKind, Label, Model, Result};
use crate::store::{Asking, View};

const MAX_UNSENT: usize = 10_000;
/// The most edits that are read to find what to hide.
const MOST_EDITS: u64 = 1_000_000;
const REMEMBERED_INDEXES: usize = 8;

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
    /// One for each permission that guards the reading of a field.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub field_filters: Vec<FieldFilter>,
    /// The store's revision.
    pub revision: u64,
    /// The revision that the engine has made searchable. With none, no index is synced and nothing matches.
    pub searchable: Option<u64>,
    /// How many documents are hidden from everyone because they have changed since.
    pub unsent: usize,
}

/// The filter for the guarded fields that have one `read` permission.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct FieldFilter {
    /// The fields.
    pub fields: Vec<GuardedField>,
    /// Matches the documents in which the caller may search them, count them and be shown them.
    pub filter: Value,
}

/// A guarded field, and where an owned index holds it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct GuardedField {
    /// Its name in the model.
    pub name: Label,
    /// The engine's field for its words.
    pub text: String,
    /// The engine's field for its exact values.
    pub facet: String,
}

impl GuardedField {
    fn named(name: &Label) -> Self {
        let [text, facet] = guarded_names(name);
        Self { name: name.clone(), text, facet }
    }
}

/// Makes filters for one store. Keep it, for it remembers what does not depend on the caller.
#[derive(Default)]
pub struct Filters {
    /// By generation, the last to be used first.
    kept: Mutex<Vec<(String, Arc<Kept>)>>,
}

/// What is remembered for one generation of an index.
#[derive(Default)]
struct Kept {
    catalogue: RwLock<Option<Catalogue>>,
    unsent: Mutex<Option<Unsent>>,
}

/// The documents that no filter may match.
#[derive(Default)]
struct Hidden {
    keys: Vec<Key>,
    count: usize,
}

impl Kept {
    /// The catalogue, which is there and has all that the view has.
    fn catalogue(&self, view: &View<'_>, index: &Checkpoint) -> Result<RwLockReadGuard<'_, Option<Catalogue>>> {
        let known = self.catalogue.read();
        if known.as_ref().is_some_and(|catalogue| catalogue.covers(view)) {
            return Ok(known);
        }
        drop(known);
        let mut slot = self.catalogue.write();
        *slot = Some(match slot.take() {
            Some(behind) => behind.caught_up(view)?,
            None => Catalogue::of(view, index.copy_limit)?,
        });
        Ok(RwLockWriteGuard::downgrade(slot))
    }

    fn allowed(&self, question: &Question<'_>, index: &Checkpoint) -> Result<Vec<Option<Query>>> {
        let view = question.view;
        let slot = self.catalogue(view, index)?;
        let Some(catalogue) = &*slot else { return Ok(Vec::new()) };
        let mut mentions = Vec::new();
        let mut looked_up = Vec::new();
        for agent in question.agents.iter().filter(|agent| !agent.is_built_in() && !agent.is_share()) {
            match catalogue.kept_for(agent) {
                Some(kept) => mentions.push(kept),
                None => looked_up.push((agent, catalogue.look_up(view, agent)?)),
            }
        }
        mentions.extend(looked_up.iter().map(|(_, mentions)| mentions));
        let allowed = question.answer(catalogue, &mentions)?;
        drop(slot);

        looked_up.retain(|(_, mentions)| mentions.is_worth_keeping());
        if !looked_up.is_empty()
            && let Some(catalogue) = &mut *self.catalogue.write()
        {
            looked_up.into_iter().for_each(|(agent, mentions)| catalogue.keep(view, agent.clone(), mentions));
        }
        Ok(allowed)
    }

    fn hidden(&self, view: &View<'_>, index: &Checkpoint, most: usize) -> Result<Hidden> {
        let mut slot = self.unsent.lock();
        let known = slot.take().filter(|unsent| unsent.suits(index, view));
        let unsent = slot.insert(known.unwrap_or_else(|| Unsent::of(index)));
        if !unsent.extend(view, most, MOST_EDITS)? {
            let Checkpoint { url, searchable, .. } = index;
            let revision = view.revision();
            let message = format!(
                "`{url}` is at revision {searchable} of {revision}, and too much has changed since for a filter to hide"
            );
            return Err(Error::new(ErrorKind::Busy, message).with_help(format!("sync `{url}` again")));
        }
        let mut keys = Vec::from_iter(unsent.keys.iter().cloned());
        if index.owned {
            // Those that were sent before a field of theirs was guarded.
            keys.extend(view.model().read_guarded_fields().map(open_field_key));
        }
        Ok(Hidden { keys, count: unsent.documents.len() })
    }
}

/// The guarded fields, in a list for each `read` permission.
fn fields_by_permission(model: &Model) -> Vec<Vec<&Label>> {
    let mut lists: BTreeMap<_, Vec<&Label>> = BTreeMap::new();
    for field in model.read_guarded_fields() {
        lists.entry(model.field_read_permission(field.as_str())).or_default().push(field);
    }
    lists.into_values().collect()
}

impl Filters {
    fn kept_for(&self, index: &Checkpoint) -> Arc<Kept> {
        let mut all = self.kept.lock();
        let known = all.extract_if(.., |(generation, _)| *generation == index.generation).next();
        let kept = known.map(|(_, kept)| kept).unwrap_or_default();
        all.insert(0, (index.generation.clone(), Arc::clone(&kept)));
        all.truncate(REMEMBERED_INDEXES);
        kept
    }

    /// The filters for a caller. Ask again for each search, since a filter knows of no later change or date.
    pub fn filter(&self, view: &View<'_>, request: &FilterRequest, caller: &Caller) -> Result<Filter> {
        if caller.as_of.is_some() {
            return Err(Error::invalid("a filter cannot read the past, because an engine holds only the present"));
        }
        let ask = request.ask(view.model())?;
        let index = view.checkpoint_of(request.engine, request.index.as_deref())?.filter(Checkpoint::has_our_layout);
        let guarded = fields_by_permission(view.model());
        let is_by_another = view.model().guards().search.map(Ask::One) != Some(ask);
        let mut parts = vec![Part::Whole(VisibleParts::Id), Part::Whole(VisibleParts::Content)];
        if is_by_another {
            parts.push(Part::Whole(VisibleParts::Description));
        }
        parts.extend(guarded.iter().map(|fields| Part::Field(fields[0])));

        let mut allowed = Vec::new();
        let mut hidden = Hidden::default();
        if let Some(index) = &index {
            view.require_track_of(index)?;
            let kept = self.kept_for(index);
            hidden = kept.hidden(view, index, request.max_unsent.unwrap_or(MAX_UNSENT))?;
            allowed = view.ask(caller, |Asking { agents, now, .. }| {
                kept.allowed(&Question { view, agents, now: *now, ask, parts: &parts }, index)
            })?;
        }

        let mut allowed = allowed.into_iter();
        let mut next_part = || {
            let query = allowed.next().flatten().map(|query| query.without(&hidden.keys));
            let clauses = index.as_ref().zip(query.as_ref()).map(|(index, query)| Clauses {
                index,
                latest: index.sent.min(view.revision()),
                query,
            });
            match request.engine {
                Engine::Solr => solr::filter(clauses).into(),
                Engine::OpenSearch => opensearch::filter(clauses),
            }
        };
        let filter = next_part();
        let content_filter = next_part();
        let description_filter = is_by_another.then(&mut next_part);
        let field_filter = |fields: &Vec<&Label>| FieldFilter {
            fields: fields.iter().map(|name| GuardedField::named(name)).collect(),
            filter: next_part(),
        };
        Ok(Filter {
            filter,
            content_filter,
            description_filter,
            field_filters: guarded.iter().map(field_filter).collect(),
            revision: view.revision(),
            searchable: index.as_ref().map(|index| index.searchable),
            unsent: hidden.count,
        })
    }
}
