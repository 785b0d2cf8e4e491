//! One search from start to end: match, count, order, and show a page.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::ControlFlow;

use tantivy::DocId;

use super::facets;
use super::hits::Hit;
use super::matching::Matcher;
use super::order::{Best, Cursor, Order, SortValue, Statistics};
use super::plan::Plan;
use super::query::Atom;
use super::ranking::Measured;
use crate::index::documents::analysis::Text;
use crate::index::documents::record::Column;
use crate::index::documents::values::field_prefix;
use crate::index::parts::part::{Dictionary, Place};
use crate::index::profiles::{Seen, Visibility};
use crate::index::snapshot::Snapshot;
use crate::model::{ResourceId, Result};

/// Making a caller's table costs about as much as deciding this many documents one by one.
const TABLE_COST: usize = 12;
/// Building the profiles costs about as much as deciding one in this many, in a process that has only just started.
const COLD_SHARE: usize = 100;
/// Documents are looked at in runs, starting with this many and growing, until there are enough hits.
const FIRST_RUN: usize = 16;

pub(crate) struct Found {
    pub total: u64,
    pub hits: Vec<Hit>,
    pub facets: BTreeMap<String, BTreeMap<String, u64>>,
    /// The place of the last hit, if there are more.
    pub next: Option<Cursor>,
    pub suggestion: Option<String>,
}

/// A hit that may be on the page.
struct Candidate {
    value: SortValue,
    id: String,
    place: Place,
    seen: Seen,
}

/// Finds the first hits of each part.
struct Chooser<'a, 'm> {
    matcher: &'m mut Matcher<'a>,
    /// The hits before the page, those on it, and one more that tells whether there is a next.
    wanted: usize,
    candidates: Vec<Candidate>,
}

impl Snapshot {
    pub fn search(&self, plan: &Plan<'_>) -> Result<Found> {
        let lend_profiles = |now| self.profiles_at(now);
        let singly = if self.is_warm() { TABLE_COST } else { TABLE_COST + self.size() / COLD_SHARE };
        let visibility = |judge| Visibility::new(self, judge, &lend_profiles, singly);
        let mut matcher = Matcher::new(self, plan, visibility(plan.caller), plan.viewer.map(visibility))?;
        for atom in plan.query.wanted().chain(&plan.query.excluded) {
            if let Atom::Prefix(start) = atom {
                matcher.check_prefix(start)?;
            }
        }

        let mut found = Found { total: 0, hits: Vec::new(), facets: BTreeMap::new(), next: None, suggestion: None };
        let wanted = plan.offset.saturating_add(plan.limit).saturating_add(1);
        let mut chooser = Chooser { matcher: &mut matcher, wanted, candidates: Vec::new() };
        let mut statistics = None;
        if is_browsing(plan) {
            found.total = chooser.matcher.count(Seen::FOUND)?;
            chooser.browse(found.total)?;
        } else {
            let matches = (0..self.part_count()).map(|part| chooser.matcher.matches(part, plan.query));
            let matches = matches.collect::<Result<Vec<_>>>()?;
            found.total = matches.iter().map(|docs| docs.len() as u64).sum();
            for field in plan.facets {
                found.facets.insert(field.clone(), facets::count(chooser.matcher, field, &matches)?);
            }
            statistics = chooser.choose(&matches)?;
        }

        let mut candidates = chooser.in_order();
        let end = plan.offset.saturating_add(plan.limit);
        let has_more = candidates.len() > end;
        candidates.truncate(end);
        candidates.drain(..plan.offset.min(candidates.len()));
        if let Some(last) = candidates.last()
            && has_more
        {
            found.next = Some(Cursor { value: last.value.clone(), id: last.id.clone(), statistics });
        }
        found.hits = candidates.into_iter().map(|it| matcher.hit(it.place, it.id, it.seen)).collect::<Result<_>>()?;
        if found.total == 0 && plan.query.is_smart {
            found.suggestion = matcher.suggestion(plan.query)?;
        }
        Ok(found)
    }
}

/// Whether the hits are all that the caller may see, in the order of their ids, so that none need be listed to
/// count them.
fn is_browsing(plan: &Plan<'_>) -> bool {
    let is_by_id = matches!(plan.order, Order::TitleMatchesFirst | Order::Relevance | Order::Id { descending: false });
    plan.query.is_empty() && is_by_id && !plan.is_narrowed() && plan.facets.is_empty() && plan.test.is_none()
}

impl Chooser<'_, '_> {
    fn add(&mut self, number: usize, docs: &[DocId], values: impl Iterator<Item = SortValue>) -> Result<()> {
        let ids = self.matcher.contents.part(number).names(docs)?;
        let seen = self.matcher.seen(number, docs)?;
        for (((doc, id), seen), value) in docs.iter().zip(ids).zip(seen).zip(values) {
            self.candidates.push(Candidate { value, id, place: (number, *doc), seen });
        }
        Ok(())
    }

    fn in_order(mut self) -> Vec<Candidate> {
        if self.matcher.plan.order == (Order::Id { descending: true }) {
            self.candidates.sort_by(|first, second| second.id.cmp(&first.id));
        } else {
            self.candidates.sort_by(|first, second| (&first.value, &first.id).cmp(&(&second.value, &second.id)));
        }
        self.candidates
    }

    /// Walks each part in the order of its ids until it has given enough, or all `total` are found.
    fn browse(&mut self, total: u64) -> Result<()> {
        let plan = self.matcher.plan;
        if plan.after.as_ref().is_some_and(|cursor| cursor.value != SortValue::Rank(0)) {
            return Ok(());
        }
        let after = plan.after.as_ref().map_or("", |cursor| &cursor.id);
        for number in 0..self.matcher.contents.part_count() {
            let wanted = self.wanted.min(total as usize - self.candidates.len());
            if wanted == 0 {
                break;
            }
            let part = self.matcher.contents.part(number);
            let mut found = Vec::new();
            let mut run = Vec::new();
            let mut run_length = FIRST_RUN;
            let mut look_at = |run: &mut Vec<DocId>| -> Result<bool> {
                run.sort_unstable();
                found.extend(self.matcher.keep(number, run, Seen::FOUND)?);
                run.clear();
                Ok(found.len() >= wanted)
            };
            part.each_resource_after(after, &mut |doc| {
                run.push(doc);
                if run.len() < run_length {
                    return Ok(ControlFlow::Continue(()));
                }
                run_length = (run_length * 2).min(4096);
                Ok(if look_at(&mut run)? { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
            })?;
            look_at(&mut run)?;
            self.offer(number, found.into_iter().map(|doc| (0, doc)), None)?;
        }
        Ok(())
    }

    /// The first of a part's matches by their keys. `after` is the key of the plan's cursor.
    fn first(
        &self,
        number: usize,
        keyed: impl Iterator<Item = (u64, DocId)>,
        after: Option<u64>,
    ) -> Result<Vec<(u64, DocId)>> {
        let contents = self.matcher.contents;
        let plan = self.matcher.plan;
        let part = contents.part(number);
        let is_reversed = plan.order == (Order::Id { descending: true });
        let break_tie = |first, second| {
            if is_reversed { part.compare_names(second, first) } else { part.compare_names(first, second) }
        };
        let mut best = Best::new(self.wanted, &break_tie);
        let Some((start, cursor)) = after.zip(plan.after.as_ref()) else {
            keyed.for_each(|(key, doc)| best.offer(key, doc));
            return Ok(best.finish());
        };
        let follows = part.follows(&cursor.id)?;
        let own = cursor.id.parse::<ResourceId>().ok().map(|id| contents.place_of(&id)).transpose()?.flatten();
        let is_later = |doc| if is_reversed { !follows(doc) && own != Some((number, doc)) } else { follows(doc) };
        for (key, doc) in keyed.filter(|(key, doc)| *key > start || *key == start && is_later(*doc)) {
            best.offer(key, doc);
        }
        Ok(best.finish())
    }

    /// Takes the first of a part's matches, whose keys mean the same in every part.
    fn offer(&mut self, number: usize, keyed: impl Iterator<Item = (u64, DocId)>, after: Option<u64>) -> Result<()> {
        let (keys, docs): (Vec<u64>, Vec<DocId>) = self.first(number, keyed, after)?.into_iter().unzip();
        self.add(number, &docs, keys.into_iter().map(SortValue::Rank))
    }

    fn cursor_rank(&self) -> Option<u64> {
        let cursor = self.matcher.plan.after.as_ref()?;
        Some(if let SortValue::Rank(rank) = cursor.value { rank } else { u64::MAX })
    }

    /// `matches` has those of each part. Returns the statistics, if it scored them.
    fn choose(&mut self, matches: &[Vec<DocId>]) -> Result<Option<Statistics>> {
        let plan = self.matcher.plan;
        if plan.order == Order::Relevance && !plan.query.is_empty() {
            return self.by_relevance(matches).map(Some);
        }
        for (number, docs) in matches.iter().enumerate().filter(|(_, docs)| !docs.is_empty()) {
            match plan.order {
                Order::TitleMatchesFirst => self.title_matches_first(number, docs)?,
                Order::Relevance | Order::Id { .. } => {
                    self.offer(number, docs.iter().map(|doc| (0, *doc)), self.cursor_rank())?
                }
                Order::Title { descending } => self.by_values(number, docs, None, descending)?,
                Order::Field { name, descending } => self.by_values(number, docs, Some(name), descending)?,
            }
        }
        Ok(None)
    }

    fn title_matches_first(&mut self, number: usize, docs: &[DocId]) -> Result<()> {
        let plan = self.matcher.plan;
        let part = self.matcher.contents.part(number);
        let follows = plan.after.as_ref().map(|cursor| part.follows(&cursor.id)).transpose()?;
        let may_stop_early = part.is_sorted() && self.cursor_rank().is_none_or(|tier| tier == 0);
        let mut keyed = Vec::new();
        let mut in_first_tier = 0;
        let mut rest = docs;
        let mut run_length = if may_stop_early { FIRST_RUN } else { docs.len() };
        while !rest.is_empty() && in_first_tier < self.wanted {
            let run;
            (run, rest) = rest.split_at(run_length.min(rest.len()));
            run_length *= 4;
            let mut titled = run.to_vec();
            for atom in plan.query.wanted() {
                if let Atom::Word { word, .. } = atom {
                    titled = part.docs_among(Dictionary::Words(Text::Title), word.as_bytes(), &titled)?;
                }
            }
            if plan.finds_undescribed && !plan.query.is_empty() {
                titled = self.matcher.keep(number, &titled, Seen::DESCRIPTION)?;
            }
            in_first_tier += titled.iter().filter(|doc| follows.as_ref().is_none_or(|follows| follows(**doc))).count();
            let mut titled = titled.into_iter().peekable();
            keyed.extend(run.iter().map(|doc| (u64::from(titled.next_if_eq(doc).is_none()), *doc)));
        }
        self.offer(number, keyed.into_iter(), self.cursor_rank())
    }

    fn by_relevance(&mut self, matches: &[Vec<DocId>]) -> Result<Statistics> {
        let plan = self.matcher.plan;
        let mut measured = Vec::new();
        for (number, docs) in matches.iter().enumerate() {
            measured.push(Measured::of(self.matcher, number, docs)?);
        }
        let statistics = match plan.after.as_ref().and_then(|cursor| cursor.statistics.clone()) {
            Some(of_first_page) => of_first_page,
            None => Statistics::of(self.matcher, plan.query, &measured)?,
        };
        for (number, (measured, docs)) in
            measured.iter().zip(matches).enumerate().filter(|(_, (_, docs))| !docs.is_empty())
        {
            let keys = measured.keys(self.matcher, plan.query, &statistics)?;
            self.offer(number, keys.into_iter().zip(docs.iter().copied()), self.cursor_rank())?;
        }
        Ok(statistics)
    }

    /// Sorts by a field, or with `None` by the title. Of several values, the one that comes first counts.
    fn by_values(&mut self, number: usize, docs: &[DocId], field: Option<&str>, descending: bool) -> Result<()> {
        const MISSING: u64 = u64::MAX;
        let column = if field.is_some() { Column::SortKeys } else { Column::Title };
        let needed = field.map_or(Seen::DESCRIPTION, |field| self.matcher.needed_for_field(field));
        let prefix = field.map(field_prefix).unwrap_or_default();
        let values = self.matcher.contents.part(number).values(column, prefix.as_bytes(), docs)?;
        // Each value of this part has an odd place, which leaves room for a cursor between two.
        let turned = |place: u64| if descending { 2 * values.count() as u64 - place } else { place };

        let after = match self.matcher.plan.after.as_ref().map(|cursor| &cursor.value) {
            Some(SortValue::Ascending(value) | SortValue::Descending(Reverse(value))) => {
                let (before, is_there) = values.search(value)?;
                Some(turned(2 * before as u64 + u64::from(is_there)))
            }
            Some(SortValue::Missing | SortValue::Rank(_)) => Some(MISSING),
            None => None,
        };
        let keyed = docs.iter().zip(self.matcher.seen(number, docs)?).map(|(doc, seen)| {
            let mut key = MISSING;
            if seen.has(needed) {
                values.each_of(*doc, |value| key = key.min(turned(2 * value as u64 + 1)));
            }
            (key, *doc)
        });
        let (keys, docs): (Vec<u64>, Vec<DocId>) = self.first(number, keyed, after)?.into_iter().unzip();

        let value_of = |key: &u64| (*key != MISSING).then(|| (turned(*key) / 2) as usize);
        let mut held = Vec::from_iter(keys.iter().filter_map(value_of));
        held.sort_unstable();
        held.dedup();
        let texts = values.get(&held)?;
        let sort_value = |key: &u64| match value_of(key).and_then(|value| held.binary_search(&value).ok()) {
            Some(at) if descending => SortValue::Descending(Reverse(texts[at].clone())),
            Some(at) => SortValue::Ascending(texts[at].clone()),
            None => SortValue::Missing,
        };
        self.add(number, &docs, keys.iter().map(sort_value))
    }
}
