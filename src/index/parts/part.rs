//! What every part of the index can be asked.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::ControlFlow;

use tantivy::DocId;

use super::column::ColumnValues;
use crate::index::documents::analysis::Text;
use crate::index::documents::record::{Column, Kind};
use crate::model::{Access, Description, Group, Memberships, Resource, Result, Terms};

/// A document: the number of its part in a snapshot, and its number there.
pub(in crate::index) type Place = (usize, DocId);

/// One of a part's sorted lists of terms.
#[derive(Clone, Copy)]
pub(in crate::index) enum Dictionary {
    Tags,
    Words(Text),
}

/// Numbers that stand, within one part, for what a resource contributes to a decision.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::index) struct AccessKey {
    pub policy: u32,
    pub terms: u32,
}

/// Called with each of a list in order, until it breaks.
pub(in crate::index) type Visit<'a, T> = &'a mut dyn FnMut(T) -> Result<ControlFlow<()>>;

/// Documents with numbers from 0. Lists of documents are in order, and may hold some that have since been replaced.
pub(in crate::index) trait Part {
    /// One more than the greatest number of a document.
    fn end(&self) -> DocId;
    /// Whether the part itself knows that a document has been replaced or removed.
    fn is_deleted(&self, doc: DocId) -> bool;
    fn kind(&self, doc: DocId) -> Kind;
    fn name(&self, doc: DocId) -> Result<Cow<'_, str>>;
    /// The names of many documents, which are in order.
    fn names(&self, docs: &[DocId]) -> Result<Vec<String>>;

    fn access(&self, doc: DocId) -> Result<Access<'_>>;
    fn terms(&self, doc: DocId) -> Result<&Terms>;
    fn access_key(&self, doc: DocId) -> AccessKey;
    /// Like [`access_key`](Self::access_key), for the terms without their assertions.
    fn restrictions_key(&self, doc: DocId) -> AccessKey;
    fn title(&self, doc: DocId) -> Result<Option<String>>;
    fn description(&self, doc: DocId) -> Result<Description>;
    fn resource(&self, doc: DocId) -> Result<Resource>;
    fn group(&self, doc: DocId) -> Result<&Group>;
    fn memberships(&self, doc: DocId) -> Result<&Memberships>;
    /// Where the frame with this document is in the journal.
    fn address(&self, doc: DocId) -> Result<u64>;

    /// How many documents have a term.
    fn count(&self, dictionary: Dictionary, term: &[u8]) -> Result<u32>;
    fn docs(&self, dictionary: Dictionary, term: &[u8]) -> Result<Vec<DocId>>;
    /// Those of `candidates` that have a term.
    fn docs_among(&self, dictionary: Dictionary, term: &[u8], candidates: &[DocId]) -> Result<Vec<DocId>>;
    /// How often each of `docs` has a term. `None` where no document has it.
    fn frequencies(&self, text: Text, term: &[u8], docs: &[DocId]) -> Result<Option<Vec<u32>>>;
    /// Where each of `docs`, which all have the term, has it.
    fn positions(&self, text: Text, term: &[u8], docs: &[DocId]) -> Result<Vec<Vec<u32>>>;
    /// Visits the terms from `first` on. The visit must not ask this part about its terms.
    fn each_term(
        &self,
        dictionary: Dictionary,
        first: &[u8],
        visit: &mut dyn FnMut(&[u8]) -> ControlFlow<()>,
    ) -> Result<()>;
    /// How many words each of `docs` has in its description, or in its content.
    fn lengths(&self, text: Text, docs: &[DocId]) -> Vec<u32>;
    /// The values in a column that begin with `prefix`. They will be asked for only of `docs`.
    fn values<'a>(&'a self, column: Column, prefix: &[u8], docs: &[DocId]) -> Result<ColumnValues<'a>>;

    /// Whether documents of one kind are numbered in the order of their names.
    fn is_sorted(&self) -> bool;
    fn compare_names(&self, first: DocId, second: DocId) -> Ordering;
    /// A test of whether a resource's id sorts after `id`.
    fn follows<'a>(&'a self, id: &'a str) -> Result<Box<dyn Fn(DocId) -> bool + 'a>>;
    /// Visits the resources whose ids sort after `id`, in that order.
    fn each_resource_after(&self, id: &str, visit: Visit<'_, DocId>) -> Result<()>;
}

/// The terms that begin with `prefix`.
pub(in crate::index) fn terms_with_prefix(
    part: &dyn Part,
    dictionary: Dictionary,
    prefix: &[u8],
) -> Result<Vec<Vec<u8>>> {
    let mut terms = Vec::new();
    part.each_term(dictionary, prefix, &mut |term| {
        if !term.starts_with(prefix) {
            return ControlFlow::Break(());
        }
        terms.push(term.to_vec());
        ControlFlow::Continue(())
    })?;
    Ok(terms)
}
