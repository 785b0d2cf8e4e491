//! Search, with the caller's access as part of the query.
//!
//! Hits that have every word in their title come first, and each tier is in order of id. No statistic
//! of the whole index goes into that order, so a hidden record cannot move a visible one.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use schemars::JsonSchema;
use serde::Serialize;
use tantivy::query::{AllQuery, BooleanQuery, EnableScoring, Query, Scorer, TermQuery, Weight};
use tantivy::schema::{Field, IndexRecordOption};
use tantivy::{DocId, DocSet, Term};

use super::collect::{Best, FacetCounts, Facets, Order, terms_before};
use super::documents::{FIELDS, Kind, Tag};
use super::segment::Segment;
use super::sights::{Judge, SegmentSights, SightKey};
use super::snapshot::Snapshot;
use super::{unreadable, words};
use crate::decide::VisibleParts;
use crate::model::{Instant, Result};

/// Matches are filtered this many at a time.
const BLOCK: usize = 64;

/// One resource that a search found.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Hit {
    /// Its id.
    pub resource: String,
    /// Its title, if it has one and the caller holds the search permission on it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
}

/// The place of a hit in the order of results: its tier and its id.
pub(crate) type Position = (u8, String);

pub(crate) struct Plan<'a> {
    pub query: &'a str,
    /// Only resources that have all these tags, and whose description the caller may see.
    pub narrowed: Vec<Tag<'a>>,
    pub facets: &'a BTreeSet<String>,
    pub limit: usize,
    pub after: Option<Position>,
    /// Whether a caller can find a resource without holding the search permission on it.
    pub finds_undescribed: bool,
}

pub(crate) struct Found {
    pub total: u64,
    pub hits: Vec<Hit>,
    pub facets: FacetCounts,
    /// The position of the last hit, if there are more.
    pub next: Option<Position>,
}

/// A query, and how much the caller must see of a document for a match to count.
struct Pass {
    weight: Box<dyn Weight>,
    sights: RangeInclusive<VisibleParts>,
    /// Matches the documents of the first tier. `None` puts every match in one tier.
    title: Option<Box<dyn Weight>>,
    tier: u8,
}

fn term_query(term: Term) -> Box<dyn Query> {
    Box::new(TermQuery::new(term, IndexRecordOption::Basic))
}

/// Matches the documents that have every tag, and every word in one of `fields`.
fn weight(words: &[String], fields: &[Field], tags: &[Tag<'_>]) -> Result<Box<dyn Weight>> {
    let anywhere = |word: &String| match fields {
        [field] => term_query(Term::from_field_text(*field, word)),
        _ => Box::new(BooleanQuery::union(
            fields.iter().map(|field| term_query(Term::from_field_text(*field, word))).collect(),
        )),
    };
    let mut all: Vec<Box<dyn Query>> =
        words.iter().map(anywhere).chain(tags.iter().map(|tag| term_query(tag.term()))).collect();
    let query = if all.len() > 1 {
        Box::new(BooleanQuery::intersection(all))
    } else {
        all.pop().unwrap_or_else(|| Box::new(AllQuery))
    };
    query.weight(EnableScoring::disabled_from_schema(&FIELDS.schema)).map_err(unreadable)
}

impl Snapshot {
    /// The passes have no sight in common, so no document is counted twice.
    fn passes(&self, plan: &Plan<'_>) -> Result<Vec<Pass>> {
        let (words, tags) = (words::sought(plan.query), &plan.narrowed);
        if words.is_empty() {
            let least = if tags.is_empty() { VisibleParts::Id } else { VisibleParts::Description };
            return Ok(vec![Pass {
                weight: weight(&[], &[], tags)?,
                sights: least..=VisibleParts::Content,
                title: None,
                tier: 0,
            }]);
        }
        let pass = |fields: &[Field], sights| {
            let title = Some(weight(&words, &[FIELDS.title_words], &[])?);
            Ok(Pass { weight: weight(&words, fields, tags)?, sights, title, tier: 1 })
        };
        let mut passes = if self.in_content(&words)? {
            let described = pass(&[FIELDS.described_words], VisibleParts::Description..=VisibleParts::Description)?;
            vec![
                described,
                pass(&[FIELDS.described_words, FIELDS.content_words], VisibleParts::Content..=VisibleParts::Content)?,
            ]
        } else {
            vec![pass(&[FIELDS.described_words], VisibleParts::Description..=VisibleParts::Content)?]
        };
        if plan.finds_undescribed && tags.is_empty() {
            passes.push(Pass {
                weight: weight(&words, &[FIELDS.id_words], &[])?,
                sights: VisibleParts::Id..=VisibleParts::Id,
                title: None,
                tier: 1,
            });
        }
        Ok(passes)
    }

    fn in_content(&self, words: &[String]) -> Result<bool> {
        for segment in &self.segments {
            let index = segment.reader.inverted_index(FIELDS.content_words).map_err(unreadable)?;
            for word in words {
                if index.doc_freq(&Term::from_field_text(FIELDS.content_words, word)).map_err(unreadable)? > 0 {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// `judge` must depend on nothing but `key`, this snapshot and `now`.
    pub fn search(&self, plan: &Plan<'_>, key: SightKey, now: Instant, judge: Judge<'_>) -> Result<Found> {
        let (passes, sights) = (self.passes(plan)?, self.sights(key, now)?);
        let facets = plan.facets.iter().map(|field| (field.clone(), Default::default())).collect();
        let mut found = Found { total: 0, hits: Vec::new(), facets, next: None };
        let mut best = Vec::new();
        for (segment, sights) in self.segments.iter().zip(&sights.segments) {
            let mut scan = Scan::new(segment, sights, judge, plan)?;
            passes.iter().try_for_each(|pass| scan.run(pass))?;
            found.total += scan.total;
            scan.facets.map_or(Ok(()), |facets| facets.add_to(&mut found.facets))?;
            best.append(&mut scan.best.finish(segment)?);
        }
        best.sort_by(|a, b| (a.0, &a.1.resource).cmp(&(b.0, &b.1.resource)));
        let more = best.len() > plan.limit;
        best.truncate(plan.limit);
        found.next = best.last().filter(|_| more).map(|(tier, hit)| (*tier, hit.resource.clone()));
        found.hits = best.into_iter().map(|(_, hit)| hit).collect();
        Ok(found)
    }
}

/// One search in one segment.
struct Scan<'a> {
    segment: &'a Segment,
    sights: &'a SegmentSights,
    judge: Judge<'a>,
    total: u64,
    best: Best,
    facets: Option<Facets<'a>>,
}

impl<'a> Scan<'a> {
    fn new(segment: &'a Segment, sights: &'a SegmentSights, judge: Judge<'a>, plan: &Plan<'a>) -> Result<Self> {
        let start: Order = match &plan.after {
            // A zero byte makes the least key that is greater than the cursor's.
            Some((tier, id)) => (*tier, terms_before(&segment.key_column, &Kind::Resource.key(&format!("{id}\0")))?),
            None => (0, 0),
        };
        // One more than the limit tells whether there is a next page.
        let best = Best::new(plan.limit.saturating_add(1), start);
        Ok(Self {
            segment,
            sights,
            judge,
            total: 0,
            best,
            facets: Facets::new(segment, plan.facets.iter().map(String::as_str))?,
        })
    }

    fn run(&mut self, pass: &Pass) -> Result<()> {
        let (reader, mut titles, mut outcome) = (&self.segment.reader, None, Ok(()));
        let mut take = |docs: &[DocId]| {
            if outcome.is_ok() {
                outcome = docs.chunks(BLOCK).try_for_each(|docs| self.take(docs, pass, &mut titles));
            }
        };
        pass.weight.for_each_no_score(reader, &mut take).map_err(unreadable)?;
        outcome
    }

    /// `titles` is the pass's scorer for the first tier, once one has been needed.
    fn take(&mut self, docs: &[DocId], pass: &Pass, titles: &mut Option<Box<dyn Scorer>>) -> Result<()> {
        let Self { segment, sights, judge, .. } = *self;
        let mut kept = [0; BLOCK];
        let kept = sights.keep(docs, &pass.sights, &mut kept, segment, judge)?;
        self.total += kept.len() as u64;
        if let Some(facets) = self.facets.as_mut().filter(|_| *pass.sights.end() > VisibleParts::Id) {
            for &doc in kept {
                if sights.of(doc, segment, judge)? > VisibleParts::Id {
                    facets.count(doc);
                }
            }
        }
        // While the cut is in a later tier, a hit of any rank can still beat it.
        let cut = if self.best.cut.0 == 0 { self.best.cut.1 } else { u64::MAX };
        for doc in segment.contenders(kept, cut) {
            let rank = segment.rank(doc);
            if (0, rank) < self.best.cut {
                if let Some(title) = pass.title.as_ref().filter(|_| titles.is_none()) {
                    *titles = Some(title.scorer(&segment.reader, 1.0).map_err(unreadable)?);
                }
                let in_title = titles.as_mut().is_some_and(|titles| titles.doc() <= doc && titles.seek(doc) == doc);
                self.best.offer((if in_title { 0 } else { pass.tier }, rank), doc, sights.of(doc, segment, judge)?);
            }
        }
        Ok(())
    }
}
