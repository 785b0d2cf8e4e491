//! One of tantivy's segments. Its documents are sorted by key, so a key's ordinal is its document's number.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use elsa::sync::FrozenMap;
use tantivy::columnar::{self, BytesColumn};
use tantivy::index::SegmentComponent;
use tantivy::schema::Field;
use tantivy::store::StoreReader;
use tantivy::{DocId, InvertedIndexReader, SegmentReader};

use super::column::{ColumnValues, values_at, values_before};
use super::part::{AccessKey, Dictionary, Part, Visit};
use super::postings::SegmentPostings;
use super::tables::Tables;
use crate::index::documents::analysis::Text;
use crate::index::documents::record::{Column, Kind};
use crate::index::documents::schema::FIELDS;
use crate::index::documents::stored::{Piece, Stored};
use crate::index::errors::unreadable;
use crate::model::{Access, Description, Group, Memberships, Model, OwnedAccess, Resource, Result, Terms};

const CACHED_BLOCKS: usize = 64;
/// The tables are built once lookups have cost about as much as building them would.
const DOCUMENTS_PER_LOOKUP: u32 = 64;
/// Reading a long document, such as one with thousands of leases, counts as one more lookup for each so many bytes.
const BYTES_PER_LOOKUP: usize = 4096;
const KINDS: [Kind; Kind::COUNT] = [Kind::Content, Kind::Frame, Kind::Group, Kind::Member, Kind::Model, Kind::Resource];

/// A segment's documents never change, only die, so what is learnt from them outlives each snapshot.
#[derive(Default)]
struct Learnt {
    tables: OnceLock<Tables>,
    lookups: AtomicU32,
    /// Of the resources that were asked about before there were tables.
    access: FrozenMap<DocId, Box<OwnedAccess>>,
    groups: OnceLock<Vec<OnceLock<Box<Group>>>>,
    memberships: OnceLock<Vec<OnceLock<Memberships>>>,
    /// The columns of lengths, unpacked for the ranked searches of a process that has the tables.
    description_lengths: OnceLock<Vec<u32>>,
    content_lengths: OnceLock<Vec<u32>>,
}

pub(in crate::index) struct Segment {
    segment: tantivy::Segment,
    reader: SegmentReader,
    stored: StoreReader,
    /// The first document of each kind, and then the end.
    starts: [DocId; Kind::COUNT + 1],
    keys: BytesColumn,
    policies: BytesColumn,
    terms: BytesColumn,
    restrictions: BytesColumn,
    columns: Vec<Option<BytesColumn>>,
    description_lengths: Arc<dyn columnar::ColumnValues<u64>>,
    content_lengths: Arc<dyn columnar::ColumnValues<u64>>,
    addresses: Option<columnar::Column<u64>>,
    key_index: Arc<InvertedIndexReader>,
    postings: SegmentPostings,
    learnt: Arc<Learnt>,
}

/// The value in a cell, which `read` gives if nobody has yet.
#[inline]
fn once<T>(cell: &OnceLock<T>, read: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => read().map(|value| cell.get_or_init(|| value)),
    }
}

impl Segment {
    /// `earlier` is the same segment when fewer of its documents had been deleted.
    pub fn open(segment: tantivy::Segment, earlier: Option<&Self>) -> Result<Self> {
        let reader = SegmentReader::open(&segment).map_err(unreadable)?;
        let name = |field: Field| FIELDS.schema.get_field_name(field);
        let optional = |field| reader.fast_fields().bytes(name(field)).map_err(unreadable);
        let column = |field| optional(field)?.ok_or_else(|| unreadable("a column is missing"));
        let numbers = |field| reader.fast_fields().u64(name(field)).map_err(unreadable);

        let keys = column(FIELDS.key)?;
        if keys.num_terms() != reader.max_doc() as usize {
            return Err(unreadable("its keys and its documents differ"));
        }
        let mut starts = [reader.max_doc(); Kind::COUNT + 1];
        for kind in KINDS {
            starts[kind as usize] = values_before(&keys, &[kind as u8])? as DocId;
        }
        Ok(Self {
            stored: reader.get_store_reader(CACHED_BLOCKS).map_err(unreadable)?,
            starts,
            keys,
            policies: column(FIELDS.policy)?,
            terms: column(FIELDS.terms)?,
            restrictions: column(FIELDS.restrictions)?,
            columns: FIELDS.columns.into_iter().map(optional).collect::<Result<_>>()?,
            description_lengths: numbers(FIELDS.description_length)?.first_or_default_col(0),
            content_lengths: numbers(FIELDS.content_length)?.first_or_default_col(0),
            addresses: reader.fast_fields().column_opt(name(FIELDS.address)).map_err(unreadable)?,
            key_index: reader.inverted_index(FIELDS.key).map_err(unreadable)?,
            postings: SegmentPostings::of(&reader)?,
            learnt: earlier.map(|earlier| Arc::clone(&earlier.learnt)).unwrap_or_default(),
            reader,
            segment,
        })
    }

    pub fn meta(&self) -> &tantivy::SegmentMeta {
        self.segment.meta()
    }

    #[inline]
    pub fn range(&self, kind: Kind) -> Range<DocId> {
        self.starts[kind as usize]..self.starts[kind as usize + 1]
    }

    fn load_tables(&self) -> Result<&Tables> {
        once(&self.learnt.tables, || {
            // The tables are believed without a look at each document's own checksum.
            let columns = self.segment.relative_path(SegmentComponent::FastFields);
            if !self.segment.index().directory().validate_checksum(&columns).map_err(unreadable)? {
                return Err(unreadable(format_args!("{} does not match its checksum", columns.display())));
            }
            let first = self.range(Kind::Group).start;
            Tables::build(&self.keys, &self.policies, &self.terms, first, self.range(Kind::Resource))
        })
    }

    /// Reads into memory now what checks would otherwise read as they need it.
    pub fn warm(&self) -> Result<()> {
        self.load_tables()?;
        self.range(Kind::Resource).try_for_each(|doc| self.access(doc).map(drop))
    }

    /// Counts a question that the tables would have answered.
    fn count_lookup(&self) -> Result<()> {
        self.count_lookups(1)
    }

    fn count_lookups(&self, count: u32) -> Result<()> {
        let earlier = self.learnt.lookups.fetch_add(count, Relaxed);
        if (earlier..earlier.saturating_add(count)).contains(&(64 + self.end() / DOCUMENTS_PER_LOOKUP)) {
            self.load_tables()?;
        }
        Ok(())
    }

    #[inline]
    pub fn prefetch(&self, hash: u64) {
        if let Some(tables) = self.learnt.tables.get() {
            tables.prefetch(hash);
        }
    }

    /// The document with this key, unless it is deleted. `hash` is that of `name`.
    #[inline]
    pub fn find(&self, kind: Kind, name: &str, hash: u64) -> Result<Option<DocId>> {
        let within = self.range(kind);
        if within.is_empty() {
            return Ok(None);
        }
        let found = match self.learnt.tables.get() {
            Some(tables) => tables.find(name, hash, &within),
            None => self.count_lookup().and_then(|()| self.find_on_disk(kind, name))?.map(|(doc, _)| doc),
        };
        Ok(found.filter(|doc| !self.reader.is_deleted(*doc)))
    }

    #[cold]
    fn find_on_disk(&self, kind: Kind, name: &str) -> Result<Option<(DocId, Stored)>> {
        let Some(ordinal) = self.key_index.terms().term_ord(kind.key(name)).map_err(unreadable)? else {
            return Ok(None);
        };
        let doc = ordinal as DocId;
        let stored = self.stored(doc)?;
        if !self.range(kind).contains(&doc) || stored.get(Piece::Name) != Some(name) {
            return Err(unreadable("a key leads to another's document"));
        }
        self.count_lookups((stored.size() / BYTES_PER_LOOKUP) as u32)?;
        Ok(Some((doc, stored)))
    }

    /// The document of a resource's policy, where that is at hand in this segment and is not deleted.
    #[inline]
    pub fn policy_doc(&self, doc: DocId) -> Option<DocId> {
        self.learnt.tables.get()?.policy_doc(doc).filter(|policy| !self.reader.is_deleted(*policy))
    }

    fn stored(&self, doc: DocId) -> Result<Stored> {
        self.stored.get(doc).map_err(unreadable)
    }

    pub fn model(&self, doc: DocId) -> Result<Model> {
        self.stored(doc)?.json(Piece::Body)
    }

    fn stored_access(stored: &Stored) -> Result<OwnedAccess> {
        let governed_by = stored.get(Piece::Policy).map(str::parse).transpose().map_err(unreadable)?;
        Ok(OwnedAccess { governed_by, terms: stored.json(Piece::Body)? })
    }

    fn stored_description(stored: &Stored) -> Result<Description> {
        let title = stored.get(Piece::Title).map(str::to_owned);
        Ok(Description { title, ..stored.json(Piece::Description)? })
    }

    #[cold]
    fn access_on_disk(&self, doc: DocId) -> Result<&OwnedAccess> {
        if let Some(known) = self.learnt.access.get(&doc) {
            return Ok(known);
        }
        self.count_lookup()?;
        let access = Self::stored_access(&self.stored(doc)?)?;
        Ok(self.learnt.access.insert(doc, Box::new(access)))
    }

    /// The body of a document of `kind`, which is read once and kept in `cells`.
    fn body<'a, T: serde::de::DeserializeOwned>(
        &self,
        cells: &'a OnceLock<Vec<OnceLock<T>>>,
        kind: Kind,
        doc: DocId,
    ) -> Result<&'a T> {
        let within = self.range(kind);
        let cells = cells.get_or_init(|| within.clone().map(|_| OnceLock::new()).collect());
        let cell = cells.get(doc.wrapping_sub(within.start) as usize);
        once(cell.ok_or_else(|| unreadable("a document is of the wrong kind"))?, || self.stored(doc)?.json(Piece::Body))
    }

    fn first_resource_after(&self, id: &str) -> Result<DocId> {
        if id.is_empty() {
            return Ok(self.range(Kind::Resource).start);
        }
        // A zero byte makes the least key that is greater.
        Ok(values_before(&self.keys, &Kind::Resource.key(&format!("{id}\0")))? as DocId)
    }

    fn ordinal(column: &BytesColumn, doc: DocId) -> u32 {
        column.ords().first(doc).unwrap_or(0) as u32
    }
}

impl Part for Segment {
    fn end(&self) -> DocId {
        self.reader.max_doc()
    }

    fn is_deleted(&self, doc: DocId) -> bool {
        self.reader.is_deleted(doc)
    }

    fn kind(&self, doc: DocId) -> Kind {
        KINDS.into_iter().rfind(|kind| self.starts[*kind as usize] <= doc).unwrap_or(Kind::Content)
    }

    fn name(&self, doc: DocId) -> Result<Cow<'_, str>> {
        match self.learnt.tables.get() {
            Some(tables) => Ok(tables.name(doc).into()),
            None => Ok(self.stored(doc)?.require(Piece::Name)?.to_owned().into()),
        }
    }

    fn names(&self, docs: &[DocId]) -> Result<Vec<String>> {
        if let Some(tables) = self.learnt.tables.get() {
            return Ok(docs.iter().map(|doc| tables.name(*doc).to_owned()).collect());
        }
        let keys = values_at(&self.keys, &Vec::from_iter(docs.iter().map(|doc| u64::from(*doc))))?;
        keys.into_iter().map(|mut key| String::from_utf8(key.split_off(1)).map_err(unreadable)).collect()
    }

    #[inline]
    fn access(&self, doc: DocId) -> Result<Access<'_>> {
        let Some(tables) = self.learnt.tables.get() else { return self.access_on_disk(doc).map(OwnedAccess::get) };
        let row = tables.row(doc);
        let terms: &Terms = once(tables.terms(row)?, || self.stored(doc)?.json(Piece::Body))?;
        Ok(terms.under(tables.policy(row)))
    }

    fn terms(&self, doc: DocId) -> Result<&Terms> {
        match self.learnt.tables.get() {
            Some(tables) => once(tables.terms(tables.row(doc))?, || self.stored(doc)?.json(Piece::Body)),
            None => Ok(&self.access_on_disk(doc)?.terms),
        }
    }

    fn access_key(&self, doc: DocId) -> AccessKey {
        match self.learnt.tables.get().map(|tables| tables.row(doc)) {
            Some(row) => AccessKey { policy: row.policy, terms: row.terms },
            None => AccessKey { policy: Self::ordinal(&self.policies, doc), terms: Self::ordinal(&self.terms, doc) },
        }
    }

    fn restrictions_key(&self, doc: DocId) -> AccessKey {
        AccessKey { terms: Self::ordinal(&self.restrictions, doc), ..self.access_key(doc) }
    }

    fn title(&self, doc: DocId) -> Result<Option<String>> {
        Ok(self.stored(doc)?.get(Piece::Title).map(str::to_owned))
    }

    fn description(&self, doc: DocId) -> Result<Description> {
        Self::stored_description(&self.stored(doc)?)
    }

    fn resource(&self, doc: DocId) -> Result<Resource> {
        let stored = self.stored(doc)?;
        let name = stored.require(Piece::Name)?;
        let OwnedAccess { governed_by, terms } = Self::stored_access(&stored)?;
        let mut content = None;
        if !self.range(Kind::Content).is_empty()
            && let Some((_, text)) = self.find_on_disk(Kind::Content, name)?
        {
            content = Some(text.require(Piece::Body)?.to_owned());
        }
        let id = name.parse().map_err(unreadable)?;
        Ok(Resource { id, description: Self::stored_description(&stored)?, content, governed_by, terms })
    }

    fn group(&self, doc: DocId) -> Result<&Group> {
        self.body(&self.learnt.groups, Kind::Group, doc).map(|group| &**group)
    }

    fn memberships(&self, doc: DocId) -> Result<&Memberships> {
        self.body(&self.learnt.memberships, Kind::Member, doc)
    }

    fn address(&self, doc: DocId) -> Result<u64> {
        self.addresses.as_ref().and_then(|column| column.first(doc)).ok_or_else(|| unreadable("an address is missing"))
    }

    fn count(&self, dictionary: Dictionary, term: &[u8]) -> Result<u32> {
        self.postings.count(dictionary, term)
    }

    fn docs(&self, dictionary: Dictionary, term: &[u8]) -> Result<Vec<DocId>> {
        self.postings.docs(dictionary, term)
    }

    fn docs_among(&self, dictionary: Dictionary, term: &[u8], candidates: &[DocId]) -> Result<Vec<DocId>> {
        self.postings.docs_among(dictionary, term, candidates)
    }

    fn frequencies(&self, text: Text, term: &[u8], docs: &[DocId]) -> Result<Option<Vec<u32>>> {
        self.postings.frequencies(text, term, docs)
    }

    fn positions(&self, text: Text, term: &[u8], docs: &[DocId]) -> Result<Vec<Vec<u32>>> {
        self.postings.positions(text, term, docs)
    }

    fn each_term(
        &self,
        dictionary: Dictionary,
        first: &[u8],
        visit: &mut dyn FnMut(&[u8]) -> ControlFlow<()>,
    ) -> Result<()> {
        self.postings.each_term(dictionary, first, visit)
    }

    fn lengths(&self, text: Text, docs: &[DocId]) -> Vec<u32> {
        let (column, unpacked) = match text {
            Text::Content => (&self.content_lengths, &self.learnt.content_lengths),
            _ => (&self.description_lengths, &self.learnt.description_lengths),
        };
        if column.max_value() == 0 {
            return vec![0; docs.len()];
        }
        let read = |doc: DocId| column.get_val(doc) as u32;
        if self.learnt.tables.get().is_none() {
            return docs.iter().copied().map(read).collect();
        }
        let unpacked = unpacked.get_or_init(|| (0..self.end()).map(read).collect());
        docs.iter().map(|doc| unpacked[*doc as usize]).collect()
    }

    fn values<'a>(&'a self, column: Column, prefix: &[u8], _: &[DocId]) -> Result<ColumnValues<'a>> {
        ColumnValues::on_disk(self.columns[column as usize].as_ref(), prefix)
    }

    fn is_sorted(&self) -> bool {
        true
    }

    fn compare_names(&self, first: DocId, second: DocId) -> Ordering {
        first.cmp(&second)
    }

    fn follows<'a>(&'a self, id: &'a str) -> Result<Box<dyn Fn(DocId) -> bool + 'a>> {
        let first = self.first_resource_after(id)?;
        Ok(Box::new(move |doc| doc >= first))
    }

    fn each_resource_after(&self, id: &str, visit: Visit<'_, DocId>) -> Result<()> {
        for doc in self.first_resource_after(id)?..self.end() {
            if visit(doc)?.is_break() {
                break;
            }
        }
        Ok(())
    }
}
