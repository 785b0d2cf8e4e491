//! The values that one part holds for one field, numbered in their order.

use std::ops::Range;

use tantivy::DocId;
use tantivy::columnar::BytesColumn;

use crate::index::errors::unreadable;
use crate::model::Result;

pub(in crate::index) enum ColumnValues<'a> {
    OnDisk {
        column: &'a BytesColumn,
        /// The field's values among the column's.
        within: Range<u64>,
    },
    InMemory {
        values: Vec<&'a [u8]>,
        /// Each document with the number of each of its values, in order.
        numbers: Vec<(DocId, usize)>,
    },
}

/// How many of a column's values sort before `value`.
pub(super) fn values_before(column: &BytesColumn, value: &[u8]) -> Result<u64> {
    let mut stream = column.dictionary().range().ge(value).into_stream().map_err(unreadable)?;
    Ok(if stream.advance() { stream.term_ord() } else { column.num_terms() as u64 })
}

/// The values with these ordinals, which are in order.
pub(super) fn values_at(column: &BytesColumn, ordinals: &[u64]) -> Result<Vec<Vec<u8>>> {
    let mut values = Vec::with_capacity(ordinals.len());
    column.dictionary().sorted_ords_to_term_cb(ordinals, |value| values.push(value.to_vec())).map_err(unreadable)?;
    if values.len() == ordinals.len() { Ok(values) } else { Err(unreadable("a value is missing")) }
}

impl<'a> ColumnValues<'a> {
    pub(super) fn on_disk(column: Option<&'a BytesColumn>, prefix: &[u8]) -> Result<Self> {
        let Some(column) = column else { return Ok(Self::in_memory(Vec::new())) };
        // The prefix of a quantity is followed by any byte, so the end is that of the next prefix.
        let mut next_prefix = prefix.to_vec();
        let end = match next_prefix.last_mut() {
            Some(last) => {
                *last += 1;
                values_before(column, &next_prefix)?
            }
            None => column.num_terms() as u64,
        };
        Ok(Self::OnDisk { column, within: values_before(column, prefix)?..end })
    }

    /// `held` has each document with each of its values.
    pub(super) fn in_memory(mut held: Vec<(DocId, &'a [u8])>) -> Self {
        held.sort_unstable_by_key(|(_, value)| *value);
        let mut values: Vec<&[u8]> = Vec::new();
        let mut numbers = Vec::with_capacity(held.len());
        for (doc, value) in held {
            if values.last() != Some(&value) {
                values.push(value);
            }
            numbers.push((doc, values.len() - 1));
        }
        numbers.sort_unstable();
        Self::InMemory { values, numbers }
    }

    pub fn count(&self) -> usize {
        match self {
            Self::OnDisk { within, .. } => (within.end - within.start) as usize,
            Self::InMemory { values, .. } => values.len(),
        }
    }

    /// Gives the number of each value of a document to `take`.
    #[inline]
    pub fn each_of(&self, doc: DocId, mut take: impl FnMut(usize)) {
        match self {
            Self::OnDisk { column, within } => {
                for ordinal in column.term_ords(doc).filter(|ordinal| within.contains(ordinal)) {
                    take((ordinal - within.start) as usize);
                }
            }
            Self::InMemory { numbers, .. } => {
                let own = &numbers[numbers.partition_point(|(other, _)| *other < doc)..];
                own.iter().take_while(|(other, _)| *other == doc).for_each(|(_, number)| take(*number));
            }
        }
    }

    /// The values with these numbers, which are in order.
    pub fn get(&self, numbers: &[usize]) -> Result<Vec<Vec<u8>>> {
        match self {
            Self::OnDisk { column, within } => {
                values_at(column, &Vec::from_iter(numbers.iter().map(|number| within.start + *number as u64)))
            }
            Self::InMemory { values, .. } => Ok(numbers.iter().map(|number| values[*number].to_vec()).collect()),
        }
    }

    /// How many of the values sort before `value`, and whether the next is `value` itself.
    pub fn search(&self, value: &[u8]) -> Result<(usize, bool)> {
        let before = match self {
            Self::OnDisk { column, within } => {
                (values_before(column, value)?.clamp(within.start, within.end) - within.start) as usize
            }
            Self::InMemory { values, .. } => values.partition_point(|other| *other < value),
        };
        let is_there = before < self.count() && self.get(&[before])? == [value];
        Ok((before, is_there))
    }
}
