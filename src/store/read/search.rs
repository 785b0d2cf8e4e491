//! Searching as a caller.

use std::collections::{BTreeMap, BTreeSet};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use schemars::JsonSchema;
use serde::Serialize;

use super::View;
use crate::decide::{Agents, Chain, EffectiveAccess, VisibleParts};
use crate::index::{Hit, Plan, Position, SightKey, Tag};
use crate::model::{Access, Ask, Caller, Error, Instant, Model, ResourceId, Result};

/// What to search for. Who is searching is given apart, and cannot be left out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Search {
    /// Words that must all match. With none, everything that the caller may see.
    pub query: String,
    /// What the caller must hold on a hit. By default, the model's search permission.
    pub permission: Option<String>,
    /// An operation that the caller must be permitted on a hit. It takes the place of the default permission.
    pub operation: Option<String>,
    /// The fields whose values are to be counted. `kind` counts kinds.
    pub facets: BTreeSet<String>,
    /// Only resources that have each of these values, given as field and value.
    pub values: Vec<(String, String)>,
    /// Only resources that this policy governs directly.
    pub under: Option<ResourceId>,
    /// The most hits to return, at first 10. `None` returns all.
    pub limit: Option<usize>,
    /// The `next` of the page before.
    pub cursor: Option<String>,
    /// Whoever is viewing as the caller. Only resources on which they now hold grant or audit are found, and no
    /// more of each is matched or shown than they may see themselves.
    pub(crate) viewer: Option<Box<Caller>>,
}

impl Search {
    /// The first ten hits for `query`.
    pub fn new(query: &str) -> Self {
        let (facets, values) = Default::default();
        Self {
            query: query.to_owned(),
            permission: None,
            operation: None,
            facets,
            values,
            under: None,
            limit: Some(10),
            cursor: None,
            viewer: None,
        }
    }

    /// Filters on another permission.
    #[must_use]
    pub fn permission(self, permission: &str) -> Self {
        Self { permission: Some(permission.to_owned()), ..self }
    }

    /// Filters on an operation.
    #[must_use]
    pub fn operation(self, operation: &str) -> Self {
        Self { operation: Some(operation.to_owned()), ..self }
    }

    /// Counts the values of one more field.
    #[must_use]
    pub fn facet(mut self, field: &str) -> Self {
        self.facets.insert(field.to_owned());
        self
    }

    /// Returns every hit.
    #[must_use]
    pub fn all(self) -> Self {
        Self { limit: None, ..self }
    }

    fn ask(&self, model: &Model) -> Result<Option<Ask>> {
        match (&self.permission, model.guards().search) {
            (Some(permission), _) => model.ask(permission).map(Some),
            (None, _) if self.operation.is_some() => Ok(None),
            (None, Some(search)) => Ok(Some(Ask::One(search))),
            (None, None) => {
                let name = &model.definition().search_permission;
                Err(Error::invalid(format!("the model does not declare `{name}`, on which search filters"))
                    .with_help("name a permission with `--permission`"))
            }
        }
    }
}

/// One page of a search.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct SearchResults {
    /// Exactly how many resources match, on all pages.
    pub total: u64,
    /// This page's hits.
    pub hits: Vec<Hit>,
    /// For each field asked for, how many of all the matches have each value.
    pub facets: BTreeMap<String, BTreeMap<String, u64>>,
    /// The cursor for the next page, if there is one.
    pub next: Option<String>,
}

/// A cursor is the position of the last hit shown, so writes between pages neither repeat nor skip the others.
fn cursor_at((tier, id): Position) -> String {
    URL_SAFE_NO_PAD.encode(format!("{tier}:{id}"))
}

fn position_of(cursor: &str) -> Result<Position> {
    let read = || {
        let text = String::from_utf8(URL_SAFE_NO_PAD.decode(cursor).ok()?).ok()?;
        text.split_once(':').and_then(|(tier, id)| Some((tier.parse().ok()?, id.to_owned())))
    };
    read().ok_or_else(|| {
        Error::invalid(format!("`{cursor}` is not a cursor")).with_help("give the `next` of the page before")
    })
}

/// The most that someone who views as another caller may be shown of a resource.
fn overseen(chain: &Chain<'_>, viewer: &Agents, now: Instant) -> VisibleParts {
    let effective = EffectiveAccess::of(chain, viewer, now);
    effective.visible_parts(effective.oversees())
}

impl View<'_> {
    /// Searches among the resources that the caller may see.
    pub fn search(&self, search: &Search, caller: &Caller) -> Result<SearchResults> {
        if caller.as_of.is_some() {
            return Err(Error::invalid("search cannot read the past, because the index holds only the present"));
        }
        let (model, snapshot) = (self.model(), self.snapshot());
        let ask = search.ask(model)?;
        let operation = search.operation.as_ref().map(|name| model.operation(name)).transpose()?;
        let values = search.values.iter().map(|(field, value)| Tag::Value(field, value));
        let plan = Plan {
            query: &search.query,
            narrowed: values.chain(search.under.as_ref().map(Tag::Under)).collect(),
            facets: &search.facets,
            limit: search.limit.unwrap_or(usize::MAX),
            after: search.cursor.as_deref().map(position_of).transpose()?,
            finds_undescribed: ask.is_none() || model.guards().search.map(Ask::One) != ask,
        };
        let viewer = search.viewer.as_ref().map(|viewer| Agents::of(viewer, snapshot)).transpose()?;
        // The viewer is judged in the present, whatever the caller's date, so what is remembered must end with it.
        let present = Instant::now();
        let oversight = match &viewer {
            Some(agents) => Some((Vec::from_iter(agents.iter()), snapshot.next_date_boundary(present)?)),
            None => None,
        };
        let found = self.ask(caller, |asking| {
            self.request(asking, caller, |request| {
                let judge = |access: Access<'_>, id: &dyn Fn() -> Result<ResourceId>| {
                    let chain = Chain::with(snapshot, ResourceId::nameless(), access)?;
                    let object = request.about(&chain, id);
                    let found = ask.is_none_or(|ask| object.effective.allows(ask))
                        && operation.map_or(Ok(true), |operation| object.permits(operation))?;
                    let most =
                        viewer.as_ref().map_or(VisibleParts::Content, |agents| overseen(&chain, agents, present));
                    Ok(object.effective.visible_parts(found).min(most))
                };
                // Only an operation reads more of a caller than their agents.
                let request = operation.map(|operation| (operation.name(), &caller.attributes, caller.ip));
                let key = SightKey {
                    filter: format!("{ask:?} {request:?} {oversight:?}"),
                    // A resource that names none of these is judged with its like, so the viewer's must be here too.
                    agents: asking.agents.iter().chain(viewer.iter().flat_map(Agents::iter)).cloned().collect(),
                };
                snapshot.search(&plan, key, asking.now, &judge)
            })
        })?;
        Ok(SearchResults {
            total: found.total,
            hits: found.hits,
            facets: found.facets,
            next: found.next.map(cursor_at),
        })
    }
}
