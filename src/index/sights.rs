//! What one caller may see of each document, remembered between searches.
//!
//! The memory belongs to one snapshot and to the time between two dates at which anything begins or
//! ends, so it never outlives a revision or a date boundary.

use std::cell::Cell;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use parking_lot::Mutex;
use prefetch_index::prefetch_index;
use tantivy::DocId;

use super::documents::{Body, SIGN, TURNS, Tag};
use super::segment::Segment;
use super::snapshot::Snapshot;
use super::unreadable;
use crate::decide::VisibleParts;
use crate::model::{Access, Agent, Instant, Period, ResourceId, Result};

const CACHE_BYTES: usize = 64 << 20;
const CACHE_ENTRIES: usize = 256;

/// All that the judgement of a resource depends on, but for the revision and the time.
#[derive(PartialEq, Eq)]
pub(crate) struct SightKey {
    /// What the search filters on.
    pub filter: String,
    pub agents: Vec<Agent>,
}

/// Decides what a caller may see of a resource, given its access and a way to learn its id. An answer that
/// is reached without the id holds for every resource with that access, and never depends on an assertion
/// that names none of the caller's agents.
pub(crate) type Judge<'a> = &'a dyn Fn(Access<'_>, &dyn Fn() -> Result<ResourceId>) -> Result<VisibleParts>;

/// What is remembered of a document is one of these two, or `FIRST_KNOWN` and its place in `KNOWN`.
const UNKNOWN: u8 = 0;
/// Not yet judged, and it names one of the caller's agents, so its setting does not answer for it.
const NAMING: u8 = 1;
const FIRST_KNOWN: u8 = 2;
const KNOWN: [VisibleParts; 4] =
    [VisibleParts::Hidden, VisibleParts::Id, VisibleParts::Description, VisibleParts::Content];

/// Filled in as searches come upon documents, so that a narrow search pays only for its matches.
pub(super) struct SegmentSights {
    docs: Box<[AtomicU8]>,
    classes: Box<[AtomicU8]>,
    settings: Box<[AtomicU8]>,
}

impl SegmentSights {
    fn new(segment: &Segment, agents: &[Agent]) -> Result<Self> {
        let counts = [segment.reader.max_doc() as usize, segment.class_count(), segment.setting_count];
        let [docs, classes, settings]: [Box<[_]>; 3] =
            counts.map(|count| (0..count).map(|_| AtomicU8::new(UNKNOWN)).collect());
        for agent in agents {
            for doc in segment.live(&segment.tags, &Tag::Names(agent).term())? {
                docs.get(doc as usize).ok_or_else(|| unreadable("a document is missing"))?.store(NAMING, Relaxed);
            }
        }
        Ok(Self { docs, classes, settings })
    }

    fn bytes(&self) -> usize {
        self.docs.len() + self.classes.len() + self.settings.len()
    }

    #[inline]
    pub fn of(&self, doc: DocId, segment: &Segment, judge: Judge<'_>) -> Result<VisibleParts> {
        let mut known = self.docs[doc as usize].load(Relaxed);
        if known < FIRST_KNOWN {
            known = self.learn(doc, known == NAMING, segment, judge)?;
        }
        Ok(KNOWN[usize::from(known - FIRST_KNOWN) % KNOWN.len()])
    }

    /// Those of `docs` whose sight is among `wanted`. They are written to `room`, which must hold all of `docs`.
    pub fn keep<'a>(
        &self,
        docs: &[DocId],
        wanted: &RangeInclusive<VisibleParts>,
        room: &'a mut [DocId],
        segment: &Segment,
        judge: Judge<'_>,
    ) -> Result<&'a [DocId]> {
        let (least, span) = (*wanted.start() as u8 + FIRST_KNOWN, *wanted.end() as u8 - *wanted.start() as u8);
        let mut count = 0;
        for &doc in docs {
            let mut known = self.docs[doc as usize].load(Relaxed);
            if known < FIRST_KNOWN {
                known = self.learn(doc, known == NAMING, segment, judge)?;
            }
            // With no branch, which a caller who sees half would have mispredicted half the time.
            room[count] = doc;
            count += usize::from(known.wrapping_sub(least) <= span);
        }
        Ok(&room[..count])
    }

    #[cold]
    fn learn(&self, doc: DocId, naming: bool, segment: &Segment, judge: Judge<'_>) -> Result<u8> {
        let mut known = VisibleParts::Hidden as u8 + FIRST_KNOWN;
        if !segment.reader.is_deleted(doc) {
            let (shared, number) =
                if naming { (&self.classes, segment.class(doc)) } else { (&self.settings, segment.setting(doc)) };
            let slot = shared.get(number as usize).ok_or_else(|| unreadable("a class is missing"))?;
            known = slot.load(Relaxed);
            if known == UNKNOWN {
                let alone = Cell::new(false);
                let id = || {
                    alone.set(true);
                    segment.heading(doc)?.id.parse().map_err(unreadable)
                };
                let sight = if let Body::Access(access) = segment.body(doc, segment.class(doc))? {
                    judge(access.get(), &id)?
                } else {
                    VisibleParts::Hidden
                };
                known = sight as u8 + FIRST_KNOWN;
                if !alone.get() {
                    slot.store(known, Relaxed);
                }
            }
        }
        self.docs[doc as usize].store(known, Relaxed);
        Ok(known)
    }
}

/// One judge's answers in one snapshot.
pub(crate) struct Sights {
    /// No assertion or restriction begins or ends within this.
    pub steady: Period,
    pub(super) segments: Vec<SegmentSights>,
}

/// The most recently used is last.
#[derive(Default)]
pub(super) struct SightCache(Mutex<Vec<(SightKey, Arc<Sights>)>>);

impl Snapshot {
    pub(super) fn sights(&self, key: SightKey, now: Instant) -> Result<Arc<Sights>> {
        {
            let mut cache = self.sights.0.lock();
            if let Some(at) = cache.iter().rposition(|(own, sights)| sights.steady.contains(now) && *own == key) {
                let (key, sights) = cache.remove(at);
                cache.push((key, Arc::clone(&sights)));
                return Ok(sights);
            }
        }
        let sights = Arc::new(self.blank_sights(&key.agents, now)?);
        let bytes: usize = sights.segments.iter().map(SegmentSights::bytes).sum();
        let mut cache = self.sights.0.lock();
        cache.push((key, Arc::clone(&sights)));
        let surplus = cache.len().saturating_sub((CACHE_BYTES / bytes.max(1)).clamp(1, CACHE_ENTRIES));
        cache.drain(..surplus);
        Ok(sights)
    }

    /// Room for the answers about a caller with these agents, from `now` until anything begins or ends.
    pub fn blank_sights(&self, agents: &[Agent], now: Instant) -> Result<Sights> {
        let segments =
            self.segments.iter().map(|segment| SegmentSights::new(segment, agents)).collect::<Result<_>>()?;
        Ok(Sights { steady: Period { from: Some(now), until: self.next_date_boundary(now)? }, segments })
    }

    /// Whether the resource whose stored spelling is `id` is there and passes `test`, which must keep the rule of
    /// a [`Judge`]. `sights` must be of this snapshot and this test.
    #[inline]
    pub fn passes_test(&self, id: &str, sights: &Sights, test: impl Fn(Access<'_>) -> Result<bool>) -> Result<bool> {
        let Some(((number, doc), class)) = self.locate_resource(id)? else { return Ok(false) };
        let sights = &sights.segments[number];
        prefetch_index(&sights.docs, doc as usize);
        // Classes are fewer than documents, so theirs is the memory that stays in the processor's cache.
        let slot = sights.classes.get(class as usize).ok_or_else(|| unreadable("a class is missing"))?;
        let mut known = slot.load(Relaxed);
        if known == UNKNOWN {
            let judge = |access: Access<'_>, _: &dyn Fn() -> _| {
                Ok(if test(access)? { VisibleParts::Id } else { VisibleParts::Hidden })
            };
            known = sights.of(doc, &self.segments[number], &judge)? as u8 + FIRST_KNOWN;
            slot.store(known, Relaxed);
        }
        Ok(known > VisibleParts::Hidden as u8 + FIRST_KNOWN)
    }

    /// The first instant after `now` at which any assertion or restriction begins or ends.
    pub fn next_date_boundary(&self, now: Instant) -> Result<Option<Instant>> {
        let (after, mut boundaries) = (Tag::Turns(now).bytes(), Vec::new());
        for segment in &self.segments {
            let mut stream = segment.tags.terms().range().gt(&after).into_stream().map_err(unreadable)?;
            if let Some((&[TURNS, ref bytes @ ..], _)) = stream.next() {
                let micros = u64::from_be_bytes(bytes.try_into().map_err(unreadable)?) ^ SIGN;
                boundaries.push(Instant::from_unix_micros(micros.cast_signed()));
            }
        }
        Ok(boundaries.into_iter().min())
    }
}
