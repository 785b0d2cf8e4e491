//! A segment's names and policy links in memory, for a process that asks many questions.
//!
//! A check spends most of its time waiting for memory. So these are flat arrays in the order of the documents, where
//! a work lies beside its files, and the way from a resource to its policy needs no second search by name.

use std::ops::Range;
use std::sync::OnceLock;

use prefetch_index::prefetch_index;
use tantivy::DocId;
use tantivy::columnar::BytesColumn;

use crate::index::errors::unreadable;
use crate::model::{ResourceId, Result, Terms, hash_of};

const NO_DOC: DocId = DocId::MAX;

#[derive(Clone, Copy)]
struct Slot {
    /// The low half of the name's hash. The high half chose the slot.
    hash: u32,
    doc: DocId,
}

#[derive(Clone, Copy)]
pub(super) struct Row {
    pub terms: u32,
    pub policy: u32,
    /// The policy's document, if this segment has one.
    policy_doc: DocId,
    name_end: u32,
}

pub(super) struct Tables {
    /// An open-addressed hash table. A third are empty, so every probe ends.
    slots: Vec<Slot>,
    /// The first document that has a row. Those before it hold content and history.
    first: DocId,
    rows: Vec<Row>,
    names: String,
    /// By their number in the column. `None` stands for no policy.
    policies: Vec<Option<ResourceId>>,
    /// By their number in the column, each read when it is first needed.
    terms: Vec<OnceLock<Terms>>,
}

fn text(bytes: &[u8]) -> Result<&str> {
    std::str::from_utf8(bytes).map_err(unreadable)
}

impl Tables {
    /// `resources` are the last of the documents from `first` on.
    pub fn build(
        keys: &BytesColumn,
        policies: &BytesColumn,
        terms: &BytesColumn,
        first: DocId,
        resources: Range<DocId>,
    ) -> Result<Self> {
        let count = (resources.end - first) as usize;
        let mut tables = Self {
            slots: vec![Slot { hash: 0, doc: NO_DOC }; count * 3 / 2 + 1],
            first,
            rows: Vec::with_capacity(count),
            names: String::new(),
            policies: Vec::with_capacity(policies.num_terms()),
            terms: (0..terms.num_terms()).map(|_| OnceLock::new()).collect(),
        };
        tables.read_rows(keys, policies, terms)?;
        if tables.rows.len() != count {
            return Err(unreadable("a key is missing"));
        }
        tables.link_policies(policies, &resources)?;
        Ok(tables)
    }

    fn read_rows(&mut self, keys: &BytesColumn, policies: &BytesColumn, terms: &BytesColumn) -> Result<()> {
        let number = |column: &BytesColumn, doc| column.ords().first(doc).unwrap_or(0) as u32;
        let mut stream = keys.dictionary().stream().map_err(unreadable)?;
        while stream.advance() {
            let doc = stream.term_ord() as DocId;
            if doc < self.first {
                continue;
            }
            let name = text(stream.key().get(1..).unwrap_or_default())?;
            self.names.push_str(name);
            let name_end = u32::try_from(self.names.len()).map_err(|_| unreadable("its ids are past 4 GiB"))?;
            self.rows.push(Row {
                terms: number(terms, doc),
                policy: number(policies, doc),
                policy_doc: NO_DOC,
                name_end,
            });
            let hash = hash_of(name);
            let mut at = self.start(hash);
            while self.slots[at].doc != NO_DOC {
                at = self.after(at);
            }
            self.slots[at] = Slot { hash: hash as u32, doc };
        }
        self.names.shrink_to_fit();
        Ok(())
    }

    fn link_policies(&mut self, policies: &BytesColumn, resources: &Range<DocId>) -> Result<()> {
        let mut docs = Vec::with_capacity(policies.num_terms());
        let mut stream = policies.dictionary().stream().map_err(unreadable)?;
        while stream.advance() {
            let policy: Option<ResourceId> = match text(stream.key())? {
                "" => None,
                id => Some(id.parse().map_err(unreadable)?),
            };
            docs.push(policy.as_ref().and_then(|id| self.find(id.as_str(), id.text_hash(), resources)));
            self.policies.push(policy);
        }
        for row in &mut self.rows {
            let doc = docs.get(row.policy as usize).ok_or_else(|| unreadable("a policy is missing"))?;
            row.policy_doc = doc.unwrap_or(NO_DOC);
        }
        Ok(())
    }

    #[inline]
    fn start(&self, hash: u64) -> usize {
        ((u128::from(hash) * self.slots.len() as u128) >> 64) as usize
    }

    #[inline]
    fn after(&self, at: usize) -> usize {
        if at + 1 == self.slots.len() { 0 } else { at + 1 }
    }

    /// Starts the wait for a name's slot, so that other work can go on meanwhile.
    #[inline]
    pub fn prefetch(&self, hash: u64) {
        prefetch_index(&self.slots, self.start(hash));
    }

    /// The document among `within` that has this name. `hash` is the name's.
    #[inline]
    pub fn find(&self, name: &str, hash: u64, within: &Range<DocId>) -> Option<DocId> {
        let mut at = self.start(hash);
        loop {
            let slot = self.slots[at];
            if slot.doc == NO_DOC {
                return None;
            }
            if slot.hash == hash as u32 && within.contains(&slot.doc) && self.name_bytes(slot.doc) == name.as_bytes() {
                return Some(slot.doc);
            }
            at = self.after(at);
        }
    }

    #[inline]
    pub fn row(&self, doc: DocId) -> Row {
        self.rows[(doc - self.first) as usize]
    }

    #[inline]
    fn name_range(&self, doc: DocId) -> Range<usize> {
        let start = if doc == self.first { 0 } else { self.row(doc - 1).name_end };
        start as usize..self.row(doc).name_end as usize
    }

    #[inline]
    fn name_bytes(&self, doc: DocId) -> &[u8] {
        &self.names.as_bytes()[self.name_range(doc)]
    }

    pub fn name(&self, doc: DocId) -> &str {
        &self.names[self.name_range(doc)]
    }

    #[inline]
    pub fn policy(&self, row: Row) -> Option<&ResourceId> {
        self.policies[row.policy as usize].as_ref()
    }

    #[inline]
    pub fn policy_doc(&self, doc: DocId) -> Option<DocId> {
        Some(self.row(doc).policy_doc).filter(|doc| *doc != NO_DOC)
    }

    #[inline]
    pub fn terms(&self, row: Row) -> Result<&OnceLock<Terms>> {
        self.terms.get(row.terms as usize).ok_or_else(|| unreadable("the terms of a resource are missing"))
    }
}
