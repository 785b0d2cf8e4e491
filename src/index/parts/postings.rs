//! The documents of a segment that have each tag and each word. [`Part`](super::part::Part) says what each call gives.

use std::ops::ControlFlow;
use std::sync::Arc;

use tantivy::postings::{BlockSegmentPostings, Postings, TermInfo};
use tantivy::schema::IndexRecordOption;
use tantivy::{DocId, DocSet, InvertedIndexReader, SegmentReader, TERMINATED};

use super::part::Dictionary;
use crate::index::documents::analysis::Text;
use crate::index::documents::schema::FIELDS;
use crate::index::errors::unreadable;
use crate::model::Result;

const WINDOW: usize = 2048;

pub(super) struct SegmentPostings {
    tags: Arc<InvertedIndexReader>,
    texts: Vec<Arc<InvertedIndexReader>>,
}

/// Gives each of `docs`, of which none is past the current block, its frequency there. `window` is all zeros, and is
/// left so.
fn copy_frequencies(block: &BlockSegmentPostings, docs: &[DocId], out: &mut [u32], window: &mut [u32; WINDOW]) {
    let having = block.docs();
    let span = having[having.len() - 1] - having[0].min(docs[0]);
    if span as usize >= WINDOW || docs.len() < having.len() / 8 {
        for (doc, out) in docs.iter().zip(out) {
            *out = having.binary_search(doc).map_or(0, |at| block.freq(at));
        }
        return;
    }
    // A common word is laid out by document, which takes no search and no branch.
    for (doc, frequency) in having.iter().zip(block.freqs()) {
        window[*doc as usize % WINDOW] = *frequency;
    }
    for (doc, out) in docs.iter().zip(out) {
        *out = window[*doc as usize % WINDOW];
    }
    for doc in having {
        window[*doc as usize % WINDOW] = 0;
    }
}

impl SegmentPostings {
    pub fn of(reader: &SegmentReader) -> Result<Self> {
        let index = |field| reader.inverted_index(field).map_err(unreadable);
        Ok(Self { tags: index(FIELDS.tag)?, texts: FIELDS.texts.into_iter().map(index).collect::<Result<_>>()? })
    }

    fn index(&self, dictionary: Dictionary) -> &InvertedIndexReader {
        match dictionary {
            Dictionary::Tags => &self.tags,
            Dictionary::Words(text) => &self.texts[text as usize],
        }
    }

    fn term_info(&self, dictionary: Dictionary, term: &[u8]) -> Result<Option<TermInfo>> {
        self.index(dictionary).terms().get(term).map_err(unreadable)
    }

    fn blocks(
        &self,
        dictionary: Dictionary,
        term: &[u8],
        with: IndexRecordOption,
    ) -> Result<Option<BlockSegmentPostings>> {
        let Some(info) = self.term_info(dictionary, term)? else { return Ok(None) };
        self.index(dictionary).read_block_postings_from_terminfo(&info, with).map(Some).map_err(unreadable)
    }

    pub fn count(&self, dictionary: Dictionary, term: &[u8]) -> Result<u32> {
        Ok(self.term_info(dictionary, term)?.map_or(0, |info| info.doc_freq))
    }

    pub fn docs(&self, dictionary: Dictionary, term: &[u8]) -> Result<Vec<DocId>> {
        let Some(mut blocks) = self.blocks(dictionary, term, IndexRecordOption::Basic)? else { return Ok(Vec::new()) };
        let mut docs = Vec::with_capacity(blocks.doc_freq() as usize);
        while !blocks.docs().is_empty() {
            docs.extend_from_slice(blocks.docs());
            blocks.advance();
        }
        Ok(docs)
    }

    pub fn docs_among(&self, dictionary: Dictionary, term: &[u8], candidates: &[DocId]) -> Result<Vec<DocId>> {
        let Some(info) = self.term_info(dictionary, term)? else { return Ok(Vec::new()) };
        let postings = self.index(dictionary).read_postings_from_terminfo(&info, IndexRecordOption::Basic);
        let mut postings = postings.map_err(unreadable)?;
        let mut found = Vec::new();
        for &doc in candidates {
            if postings.doc() < doc && postings.seek(doc) == TERMINATED {
                break;
            }
            if postings.doc() == doc {
                found.push(doc);
            }
        }
        Ok(found)
    }

    pub fn frequencies(&self, text: Text, term: &[u8], docs: &[DocId]) -> Result<Option<Vec<u32>>> {
        let Some(mut blocks) = self.blocks(Dictionary::Words(text), term, IndexRecordOption::WithFreqs)? else {
            return Ok(None);
        };
        let mut frequencies = vec![0; docs.len()];
        let mut window = [0; WINDOW];
        let mut start = 0;
        while let Some(&next) = docs.get(start) {
            blocks.seek(next);
            let Some(last) = blocks.docs().last().filter(|last| **last >= next) else { break };
            let end = start + docs[start..].iter().take_while(|doc| *doc <= last).count();
            copy_frequencies(&blocks, &docs[start..end], &mut frequencies[start..end], &mut window);
            start = end;
        }
        Ok(Some(frequencies))
    }

    pub fn positions(&self, text: Text, term: &[u8], docs: &[DocId]) -> Result<Vec<Vec<u32>>> {
        let dictionary = Dictionary::Words(text);
        let mut all = vec![Vec::new(); docs.len()];
        let Some(info) = self.term_info(dictionary, term)? else { return Ok(all) };
        let postings =
            self.index(dictionary).read_postings_from_terminfo(&info, IndexRecordOption::WithFreqsAndPositions);
        let mut postings = postings.map_err(unreadable)?;
        for (&doc, positions) in docs.iter().zip(&mut all) {
            if postings.doc() <= doc && postings.seek(doc) == doc {
                postings.positions(positions);
            }
        }
        Ok(all)
    }

    pub fn each_term(
        &self,
        dictionary: Dictionary,
        first: &[u8],
        visit: &mut dyn FnMut(&[u8]) -> ControlFlow<()>,
    ) -> Result<()> {
        let mut stream = self.index(dictionary).terms().range().ge(first).into_stream().map_err(unreadable)?;
        while stream.advance() && visit(stream.key()).is_continue() {}
        Ok(())
    }
}
