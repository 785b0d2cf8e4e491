//! The best hits and the facet counts of one segment.

use std::collections::BTreeMap;
use std::ops::Range;

use tantivy::DocId;
use tantivy::columnar::BytesColumn;

use super::documents::{FACET, Heading, facet_prefix};
use super::segment::Segment;
use super::{Hit, unreadable};
use crate::decide::VisibleParts;
use crate::model::Result;

/// A tier, then the rank of the id within the segment. Lower is better.
pub(super) type Order = (u8, u64);

/// How many of a column's terms sort before `term`.
pub(super) fn terms_before(column: &BytesColumn, term: &[u8]) -> Result<u64> {
    let mut stream = column.dictionary().range().ge(term).into_stream().map_err(unreadable)?;
    Ok(if stream.advance() { stream.term_ord() } else { column.num_terms() as u64 })
}

/// The first `wanted` hits from `start` on.
pub(super) struct Best {
    wanted: usize,
    start: Order,
    /// Nothing at or past this can be among the first.
    pub cut: Order,
    hits: Vec<(Order, DocId, VisibleParts)>,
}

impl Best {
    pub fn new(wanted: usize, start: Order) -> Self {
        Self { wanted, start, cut: (u8::MAX, u64::MAX), hits: Vec::new() }
    }

    pub fn offer(&mut self, order: Order, doc: DocId, sight: VisibleParts) {
        if (self.start..self.cut).contains(&order) {
            self.hits.push((order, doc, sight));
            if self.hits.len() > self.wanted.saturating_mul(2) {
                self.cut = self.hits.select_nth_unstable(self.wanted).1.0;
                self.hits.truncate(self.wanted);
            }
        }
    }

    /// The tier and the hit of each, in order.
    pub fn finish(mut self, segment: &Segment) -> Result<Vec<(u8, Hit)>> {
        self.hits.sort_unstable();
        self.hits.truncate(self.wanted);
        let mut docs: Vec<(DocId, usize)> = self.hits.iter().zip(0..).map(|(hit, at)| (hit.1, at)).collect();
        // In the order of their documents, each stored block is unpacked once.
        docs.sort_unstable();
        let mut found = vec![(0, Hit { resource: String::new(), title: None }); docs.len()];
        for (doc, at) in docs {
            let (((tier, _), _, sight), Heading { id, title }) = (self.hits[at], segment.heading(doc)?);
            found[at] = (tier, Hit { resource: id, title: title.filter(|_| sight > VisibleParts::Id) });
        }
        Ok(found)
    }
}

pub(super) type FacetCounts = BTreeMap<String, BTreeMap<String, u64>>;

struct Counter<'a> {
    field: &'a str,
    /// The field's values among the column's terms.
    terms: Range<u64>,
    counts: Vec<u32>,
}

pub(super) struct Facets<'a> {
    column: BytesColumn,
    counters: Vec<Counter<'a>>,
}

impl<'a> Facets<'a> {
    /// `None` where there is nothing to count.
    pub fn new(segment: &Segment, fields: impl Iterator<Item = &'a str>) -> Result<Option<Self>> {
        let mut fields = fields.peekable();
        let column =
            fields.peek().map(|_| segment.reader.fast_fields().bytes(FACET)).transpose().map_err(unreadable)?;
        let Some(column) = column.flatten() else { return Ok(None) };
        let counter = |field| {
            let prefix = facet_prefix(field).into_bytes();
            // No byte of UTF-8 is as high as this.
            let terms = terms_before(&column, &prefix)?..terms_before(&column, &[&prefix[..], &[u8::MAX]].concat())?;
            Ok(Counter { field, counts: vec![0; (terms.end - terms.start) as usize], terms })
        };
        let counters = fields.map(counter).collect::<Result<_>>()?;
        Ok(Some(Self { column, counters }))
    }

    pub fn count(&mut self, doc: DocId) {
        for term in self.column.term_ords(doc) {
            if let Some(counter) = self.counters.iter_mut().find(|counter| counter.terms.contains(&term)) {
                counter.counts[(term - counter.terms.start) as usize] += 1;
            }
        }
    }

    pub fn add_to(self, totals: &mut FacetCounts) -> Result<()> {
        for Counter { field, terms, counts } in self.counters {
            let (terms, counts): (Vec<u64>, Vec<u32>) = terms.zip(counts).filter(|(_, count)| *count > 0).unzip();
            let (values, skip, mut counts) =
                (totals.entry(field.to_owned()).or_default(), facet_prefix(field).len(), counts.into_iter());
            let add = |term: &[u8]| {
                let value = String::from_utf8_lossy(term.get(skip..).unwrap_or_default()).into_owned();
                *values.entry(value).or_default() += counts.next().map_or(0, u64::from);
            };
            self.column.dictionary().sorted_ords_to_term_cb(&terms, add).map_err(unreadable)?;
        }
        Ok(())
    }
}
