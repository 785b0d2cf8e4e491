//! Searching as a caller.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use super::search_options::{Matching, Search};
use super::view::View;
use crate::decide::{Agents, Chain, EffectiveAccess, Onlookers};
use crate::index::{Cursor, Hit, Judge, Order, Plan, Query, ValueRange, has_words};
use crate::model::{Ask, Caller, Error, Instant, ResourceId, Result};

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
    /// Where a smart search finds nothing, another spelling of the query that finds something.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suggestion: Option<String>,
}

impl Search {
    /// Whether its query alone can find less than everything.
    pub(crate) fn has_words(&self) -> bool {
        has_words(&self.query)
    }

    /// Whether it can find less than everything, whatever its query.
    pub(crate) fn has_filters(&self) -> bool {
        let has_place = self.under.is_some() || self.beneath.is_some();
        has_place || !self.values.is_empty() || !self.any.is_empty() || !self.ranges.is_empty()
    }

    fn order(&self) -> Order<'_> {
        let Some(sort) = &self.sort else {
            return if self.matching == Matching::Smart { Order::Relevance } else { Order::TitleMatchesFirst };
        };
        let descending = sort.descending;
        match sort.key.as_str() {
            "relevance" => Order::Relevance,
            "id" => Order::Id { descending },
            "title" => Order::Title { descending },
            name => Order::Field { name, descending },
        }
    }

    /// Each field with the values of which a hit must have one.
    fn wanted_values(&self) -> Result<Vec<(&str, Vec<&str>)>> {
        let mut wanted =
            Vec::from_iter(self.values.iter().map(|(field, value)| (field.as_str(), vec![value.as_str()])));
        for (field, values) in &self.any {
            if values.is_empty() {
                return Err(Error::invalid(format!("no value is given for `{field}`, so nothing could match")));
            }
            wanted.push((field, values.iter().map(String::as_str).collect()));
        }
        Ok(wanted)
    }
}

impl View<'_> {
    /// Searches among the resources that the caller may see.
    pub fn search(&self, search: &Search, caller: &Caller) -> Result<SearchResults> {
        if caller.as_of.is_some() {
            return Err(Error::invalid("search cannot read the past, because the index holds only the present"));
        }
        let model = self.model();
        let snapshot = self.snapshot();
        let ask = search.ask(model)?;
        let operation = search.operation.as_ref().map(|name| model.operation(name)).transpose()?;
        let query = match search.matching {
            Matching::Plain => Query::plain(&search.query),
            Matching::Smart => Query::smart(&search.query, snapshot.analysis())?,
        };
        let order = search.order();

        let as_caller = |held: &EffectiveAccess<'_>| held.visible_parts(ask.is_none_or(|ask| held.allows(ask)));
        let as_viewer = |held: &EffectiveAccess<'_>| held.visible_parts(held.oversees());
        let viewer_agents =
            search.viewer.as_ref().map(|viewer| Agents::of(viewer, snapshot, Instant::now())).transpose()?;
        // The viewer is judged in the present, whatever the caller's date.
        let viewer = viewer_agents.as_ref().map(|agents| Judge {
            agents,
            now: Instant::now(),
            visible_parts: &as_viewer,
            key: ("viewer", None),
        });

        let found = self.ask(caller, |asking| {
            self.request(asking, caller, |request| {
                let is_permitted = |chain: &Chain<'_>, id: &dyn Fn() -> Result<ResourceId>| {
                    operation.map_or(Ok(true), |operation| request.about(chain, id).permits(operation))
                };
                let onlookers = search.openness.map(|_| Onlookers::of(snapshot, asking.now)).transpose()?;
                let is_so_open =
                    |chain: &Chain<'_>| onlookers.as_ref().map(|it| it.openness(chain, asking.now)) == search.openness;
                let ranges = search.ranges.iter().map(|(field, (low, high))| ValueRange::new(field, low, high));
                snapshot.search(&Plan {
                    query: &query,
                    caller: Judge {
                        agents: &asking.agents,
                        now: asking.now,
                        visible_parts: &as_caller,
                        key: ("caller", ask),
                    },
                    viewer,
                    test: if operation.is_some() { Some(&is_permitted) } else { None },
                    finds_undescribed: ask.is_none() || model.guards().search.map(Ask::One) != ask || viewer.is_some(),
                    values: search.wanted_values()?,
                    ranges: ranges.collect::<Result<_>>()?,
                    under: search.under.as_ref(),
                    beneath: search.beneath.as_ref(),
                    profile_test: if onlookers.is_some() { Some(&is_so_open) } else { None },
                    order,
                    after: search.cursor.as_deref().map(|cursor| Cursor::from_text(cursor, order)).transpose()?,
                    offset: search.offset,
                    limit: search.limit.unwrap_or(usize::MAX),
                    facets: &search.facets,
                    show: &search.show,
                    highlight: search.highlight,
                })
            })
        })?;
        Ok(SearchResults {
            total: found.total,
            hits: found.hits,
            facets: found.facets,
            next: found.next.map(|cursor| cursor.to_text(order)).transpose()?,
            suggestion: found.suggestion,
        })
    }
}
