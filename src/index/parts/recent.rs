//! The changes that have not yet been folded into a segment, indexed in memory.
//!
//! Snapshots share one list that is only added to. Each sees as much of it as there was when it was made.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::ops::{Bound, ControlFlow};
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::RwLock;
use smallvec::SmallVec;
use tantivy::DocId;

use super::column::ColumnValues;
use super::part::{AccessKey, Dictionary, Part, Visit};
use crate::index::documents::analysis::{Analysis, Text, terms_in};
use crate::index::documents::record::{Column, Kind, Record, Update};
use crate::index::errors::unreadable;
use crate::model::{Access, Description, Group, Memberships, Resource, Result, Terms, hash_of};

/// What a document and an assertion weigh, beside a byte of text.
const DOCUMENT_WEIGHT: usize = 300;
const ROLE_WEIGHT: usize = 100;

/// One update. A removal takes a number like any other, and is deleted from the start.
struct Entry {
    update: Arc<Update>,
    description_length: u32,
    content_length: u32,
    columns: Vec<Vec<Vec<u8>>>,
}

/// The documents that have a term. One stands once for each position at which it has it.
#[derive(Default)]
struct Postings(SmallVec<[(DocId, u32); 2]>);

#[derive(Default)]
struct Lookups {
    /// The documents of each name's hash, oldest first.
    by_name: HashMap<u64, SmallVec<[DocId; 2]>>,
    by_id: BTreeMap<Box<str>, SmallVec<[DocId; 2]>>,
    tags: BTreeMap<Box<[u8]>, Postings>,
    texts: [BTreeMap<Box<[u8]>, Postings>; Text::ALL.len()],
}

#[derive(Default)]
struct Shared {
    entries: boxcar::Vec<Entry>,
    lookups: RwLock<Lookups>,
}

#[derive(Clone, Default)]
pub(in crate::index) struct Recent {
    shared: Arc<Shared>,
    end: DocId,
    has_kind: [bool; Kind::COUNT],
    /// Grows with the memory that the documents take, and with the time that it takes to index them.
    pub weight: usize,
}

fn post(dictionary: &mut BTreeMap<Box<[u8]>, Postings>, term: &[u8], doc: DocId, position: u32) {
    match dictionary.get_mut(term) {
        Some(postings) => postings.0.push((doc, position)),
        None => dictionary.entry(term.into()).or_default().0.push((doc, position)),
    }
}

impl Lookups {
    fn dictionary(&self, dictionary: Dictionary) -> &BTreeMap<Box<[u8]>, Postings> {
        match dictionary {
            Dictionary::Tags => &self.tags,
            Dictionary::Words(text) => &self.texts[text as usize],
        }
    }
}

fn misfiled<T>() -> Result<T> {
    Err(unreadable("a document is of the wrong kind"))
}

impl Recent {
    /// Whether nothing has been added past what this sees, so that it can be added to.
    pub fn is_latest(&self) -> bool {
        self.shared.entries.count() == self.end as usize
    }

    /// Adds a document, and returns its number. Only one thread may add at a time, and only to the latest.
    pub fn push(&mut self, update: Arc<Update>, analysis: &Analysis) -> DocId {
        let record = &update.record;
        let doc = self.end;
        let resource = record.resource();
        let analysed = resource.map(|resource| analysis.analyse(resource)).unwrap_or_default();
        let values = |column: Column| resource.map(|resource| Vec::from_iter(column.values(resource.description())));
        self.shared.entries.push(Entry {
            update: Arc::clone(&update),
            description_length: analysed.description_length,
            content_length: analysed.content_length,
            columns: Column::ALL.into_iter().filter_map(values).collect(),
        });
        self.end += 1;
        self.weight += DOCUMENT_WEIGHT + analysed.tokens.iter().map(String::len).sum::<usize>();
        self.weight += ROLE_WEIGHT * resource.map_or(0, |resource| resource.roles().len());
        if record.is_removal() {
            return doc;
        }

        let (kind, name) = record.key();
        self.has_kind[kind as usize] = true;
        let tags = record.tags();
        let mut lookups = self.shared.lookups.write();
        lookups.by_name.entry(hash_of(name)).or_default().push(doc);
        if kind == Kind::Resource {
            lookups.by_id.entry(name.into()).or_default().push(doc);
        }
        for tag in &tags {
            post(&mut lookups.tags, tag, doc, 0);
        }
        for (dictionary, tokens) in lookups.texts.iter_mut().zip(&analysed.tokens) {
            for (term, position) in terms_in(tokens) {
                post(dictionary, term.as_bytes(), doc, position);
            }
        }
        doc
    }

    fn entry(&self, doc: DocId) -> &Entry {
        &self.shared.entries[doc as usize]
    }

    fn record(&self, doc: DocId) -> &Record {
        &self.entry(doc).update.record
    }

    fn stored(&self, doc: DocId) -> Result<&Resource> {
        self.record(doc).resource().map_or_else(misfiled, Ok)
    }

    /// The updates from one number on, oldest first.
    pub fn updates_from(&self, first: DocId) -> impl Iterator<Item = &Arc<Update>> {
        (first..self.end).map(|doc| &self.entry(doc).update)
    }

    /// The latest document with this key. `hash` is that of `name`.
    pub fn find(&self, kind: Kind, name: &str, hash: u64) -> Option<DocId> {
        if !self.has_kind[kind as usize] {
            return None;
        }
        let lookups = self.shared.lookups.read();
        let mut docs = lookups.by_name.get(&hash)?.iter().copied();
        docs.rfind(|doc| *doc < self.end && self.record(*doc).key() == (kind, name))
    }

    /// Lends the documents and positions of a term, as far as this sees them.
    fn with_postings<T>(&self, dictionary: Dictionary, term: &[u8], read: impl FnOnce(&[(DocId, u32)]) -> T) -> T {
        let lookups = self.shared.lookups.read();
        let all = lookups.dictionary(dictionary).get(term).map_or(&[][..], |postings| &postings.0);
        read(&all[..all.partition_point(|(doc, _)| *doc < self.end)])
    }
}

fn of_doc(postings: &[(DocId, u32)], wanted: DocId) -> impl Iterator<Item = u32> {
    let rest = &postings[postings.partition_point(|(doc, _)| *doc < wanted)..];
    rest.iter().take_while(move |(doc, _)| *doc == wanted).map(|(_, position)| *position)
}

impl Part for Recent {
    fn end(&self) -> DocId {
        self.end
    }

    fn is_deleted(&self, doc: DocId) -> bool {
        self.record(doc).is_removal()
    }

    fn kind(&self, doc: DocId) -> Kind {
        self.record(doc).key().0
    }

    fn name(&self, doc: DocId) -> Result<Cow<'_, str>> {
        Ok(self.record(doc).key().1.into())
    }

    fn names(&self, docs: &[DocId]) -> Result<Vec<String>> {
        Ok(docs.iter().map(|doc| self.record(*doc).key().1.to_owned()).collect())
    }

    fn access(&self, doc: DocId) -> Result<Access<'_>> {
        self.stored(doc).map(Resource::access)
    }

    fn terms(&self, doc: DocId) -> Result<&Terms> {
        self.stored(doc).map(|resource| &resource.terms)
    }

    fn access_key(&self, doc: DocId) -> AccessKey {
        AccessKey { policy: doc, terms: doc }
    }

    fn restrictions_key(&self, doc: DocId) -> AccessKey {
        self.access_key(doc)
    }

    fn title(&self, doc: DocId) -> Result<Option<String>> {
        Ok(self.stored(doc)?.description().title.clone())
    }

    fn description(&self, doc: DocId) -> Result<Description> {
        Ok(self.stored(doc)?.description().clone())
    }

    fn resource(&self, doc: DocId) -> Result<Resource> {
        self.stored(doc).cloned()
    }

    fn group(&self, doc: DocId) -> Result<&Group> {
        if let Record::Group(_, Some(group)) = self.record(doc) { Ok(group) } else { misfiled() }
    }

    fn memberships(&self, doc: DocId) -> Result<&Memberships> {
        if let Record::Member(_, groups) = self.record(doc) { Ok(groups) } else { misfiled() }
    }

    fn address(&self, doc: DocId) -> Result<u64> {
        if let Record::Frame(frame) = self.record(doc) { Ok(frame.address) } else { misfiled() }
    }

    fn count(&self, dictionary: Dictionary, term: &[u8]) -> Result<u32> {
        Ok(self.with_postings(dictionary, term, |postings| postings.len() as u32))
    }

    fn docs(&self, dictionary: Dictionary, term: &[u8]) -> Result<Vec<DocId>> {
        Ok(self.with_postings(dictionary, term, |postings| {
            postings.chunk_by(|first, second| first.0 == second.0).map(|same| same[0].0).collect()
        }))
    }

    fn docs_among(&self, dictionary: Dictionary, term: &[u8], candidates: &[DocId]) -> Result<Vec<DocId>> {
        Ok(self.with_postings(dictionary, term, |postings| {
            candidates.iter().copied().filter(|doc| of_doc(postings, *doc).next().is_some()).collect()
        }))
    }

    fn frequencies(&self, text: Text, term: &[u8], docs: &[DocId]) -> Result<Option<Vec<u32>>> {
        Ok(self.with_postings(Dictionary::Words(text), term, |postings| {
            let mut rest = postings;
            let frequency = |doc: &DocId| {
                rest = &rest[rest.iter().take_while(|(other, _)| other < doc).count()..];
                rest.iter().take_while(|(other, _)| other == doc).count() as u32
            };
            (!postings.is_empty()).then(|| docs.iter().map(frequency).collect())
        }))
    }

    fn positions(&self, text: Text, term: &[u8], docs: &[DocId]) -> Result<Vec<Vec<u32>>> {
        Ok(self.with_postings(Dictionary::Words(text), term, |postings| {
            docs.iter().map(|doc| of_doc(postings, *doc).collect()).collect()
        }))
    }

    fn each_term(
        &self,
        dictionary: Dictionary,
        first: &[u8],
        visit: &mut dyn FnMut(&[u8]) -> ControlFlow<()>,
    ) -> Result<()> {
        let lookups = self.shared.lookups.read();
        let terms = lookups.dictionary(dictionary).range::<[u8], _>((Bound::Included(first), Bound::Unbounded));
        let mut seen = terms.filter(|(_, postings)| postings.0.first().is_some_and(|(doc, _)| *doc < self.end));
        let _ = seen.try_for_each(|(term, _)| visit(term));
        Ok(())
    }

    fn lengths(&self, text: Text, docs: &[DocId]) -> Vec<u32> {
        let length =
            |entry: &Entry| if text == Text::Content { entry.content_length } else { entry.description_length };
        docs.iter().map(|doc| length(self.entry(*doc))).collect()
    }

    fn values<'a>(&'a self, column: Column, prefix: &[u8], docs: &[DocId]) -> Result<ColumnValues<'a>> {
        let mut held = Vec::new();
        for &doc in docs {
            let values = self.entry(doc).columns.get(column as usize).into_iter().flatten();
            held.extend(values.filter(|value| value.starts_with(prefix)).map(|value| (doc, value.as_slice())));
        }
        Ok(ColumnValues::in_memory(held))
    }

    fn is_sorted(&self) -> bool {
        false
    }

    fn compare_names(&self, first: DocId, second: DocId) -> Ordering {
        self.record(first).key().1.cmp(self.record(second).key().1)
    }

    fn follows<'a>(&'a self, id: &'a str) -> Result<Box<dyn Fn(DocId) -> bool + 'a>> {
        Ok(Box::new(move |doc| self.record(doc).key().1 > id))
    }

    fn each_resource_after(&self, id: &str, visit: Visit<'_, DocId>) -> Result<()> {
        const AT_ONCE: usize = 32;
        let mut after = Cow::Borrowed(id);
        loop {
            // A few at a time, since a visit may look things up, and so must not be made under the lock.
            let lookups = self.shared.lookups.read();
            let next = lookups.by_id.range::<str, _>((Bound::Excluded(&*after), Bound::Unbounded)).take(AT_ONCE);
            let mut docs = Vec::with_capacity(AT_ONCE);
            let mut last = None;
            for (id, numbers) in next {
                docs.extend(numbers.iter().rfind(|doc| **doc < self.end));
                last = Some(id);
            }
            let Some(last) = last else { return Ok(()) };
            after = Cow::Owned(last.to_string());
            drop(lookups);
            for doc in docs {
                if visit(doc)?.is_break() {
                    return Ok(());
                }
            }
        }
    }
}
