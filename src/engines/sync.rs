//! Keeping an engine's documents level with the store: starting, resuming and trying again.

use std::collections::BTreeSet;
use std::time::Duration;

use super::Engine;
use super::backlog::{Backlog, Position};
use super::connect::connect;
use super::document::OWNED;
use super::host::{Host, read_briefly};
use super::pass::{Pass, SyncReport};
use super::remote::Remote;
use super::sync_state::{Checkpoint, LAYOUT, Mode};
use super::target::{Counted, Target, unfit};
use crate::model::{Error, ErrorKind, Result};
use crate::store::View;

const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(30);
const COPY_LIMIT: usize = 256;
const HIGHEST_COPY_LIMIT: usize = 5000;

/// How to sync.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SyncOptions {
    /// The kind of engine. By default Solr for an address with `/solr/` in it, and otherwise OpenSearch.
    pub engine: Option<Engine>,
    /// Write whole documents, text included, and not only our fields on the documents of others.
    pub own: bool,
    /// For a Solr collection with unstored fields. The application sends the [`document_fields`](super::document_fields)
    /// with each document, and the sync only marks it, by an in-place update.
    pub in_place: bool,
    /// A policy with no more resources than this beneath it is copied into their documents. By default, what the index
    /// was last synced with, or 256. Another value begins the index afresh.
    pub copy_limit: Option<usize>,
    /// Trust nothing that the index holds. Each document is hidden until it has been written again.
    pub afresh: bool,
    /// Documents in one request, at first 1,000.
    pub batch: usize,
    /// How many failures in a row to wait out, at first 6. `None` never gives up on an engine that may come back.
    pub retries: Option<u32>,
}

impl Default for SyncOptions {
    fn default() -> Self {
        Self {
            engine: None,
            own: false,
            in_place: false,
            copy_limit: None,
            afresh: false,
            batch: 1000,
            retries: Some(6),
        }
    }
}

/// Keeps one Solr collection or OpenSearch index level with a store.
pub struct IndexSync {
    remote: Remote,
    engine: Engine,
    mode: Mode,
    options: SyncOptions,
    /// What the last pass had read and learned, with its generation.
    backlog: Option<(String, Backlog)>,
    /// Dropped after any failure, since the engine that comes back may not be as it was.
    target: Option<Box<dyn Target>>,
}

impl IndexSync {
    /// Nothing is sent until [`catch_up`](Self::catch_up) is called.
    pub fn new(remote: Remote, options: SyncOptions) -> Result<Self> {
        remote.parent()?;
        if !(1..=10_000).contains(&options.batch) {
            return Err(Error::invalid(format!("a batch of `{}` is not from 1 to 10000", options.batch)));
        }
        if let Some(limit) = options.copy_limit.filter(|limit| *limit > HIGHEST_COPY_LIMIT) {
            return Err(Error::invalid(format!("a copy limit of `{limit}` is over {HIGHEST_COPY_LIMIT}")));
        }
        let guessed = if remote.url().contains("/solr/") { Engine::Solr } else { Engine::OpenSearch };
        let engine = options.engine.unwrap_or(guessed);
        if options.in_place && (options.own || engine != Engine::Solr) {
            return Err(Error::invalid("only a Solr collection that the sync does not own can be synced in place"));
        }
        let unowned = if options.in_place { Mode::InPlace } else { Mode::Shared };
        let mode = if options.own { Mode::Owned } else { unowned };
        Ok(Self { remote, engine, mode, options, backlog: None, target: None })
    }

    /// Makes searchable every change that the store has made so far. To follow the store, call it again and again.
    pub fn catch_up(&mut self, host: &mut dyn Host) -> Result<SyncReport> {
        let (mut report, mut failures) = (SyncReport::default(), 0);
        loop {
            let sent = report.sent;
            let was_there = failures > 0 || self.target.is_some();
            let Err(error) = self.attempt(host, &mut report) else { return Ok(report) };
            if report.sent > sent && error.kind() == ErrorKind::Conflict {
                failures = 0;
            }
            let passing = matches!(error.kind(), ErrorKind::Busy | ErrorKind::Conflict)
                // Solr answers 404 while a collection loads.
                || error.kind() == ErrorKind::NotFound && was_there;
            if !passing || self.options.retries.is_some_and(|retries| failures >= retries) {
                return Err(error);
            }
            let wait = FIRST_WAIT.saturating_mul(2_u32.saturating_pow(failures)).min(LONGEST_WAIT);
            host.warn(&format!("{error}; trying again in {} s", wait.as_secs_f32()));
            host.pause(wait)?;
            failures += 1;
        }
    }

    fn attempt(&mut self, host: &mut dyn Host, report: &mut SyncReport) -> Result<()> {
        let url = self.remote.url();
        let known = read_briefly(host, |view| {
            if view.is_replica() {
                return Err(Error::refused("this store is a replica").with_help("sync from the store that it follows"));
            }
            known(view, url)
        })?;
        let copy_limit = known.as_ref().filter(|known| known.has_our_layout()).map(|known| known.copy_limit);
        let copy_limit = self.options.copy_limit.or(copy_limit).unwrap_or(COPY_LIMIT);
        if self.options.afresh && known.is_some() {
            self.options.copy_limit = Some(copy_limit);
            // First of all, so that filters stop trusting the index even if the engine is down.
            read_briefly(host, |view| view.forget_index(url))?;
        }
        let known = known.filter(|_| !self.options.afresh);
        if let Some(mode) = known.as_ref().map(Checkpoint::mode).filter(|mode| *mode != self.mode) {
            let was = match mode {
                Mode::Shared => "with the access fields alone",
                Mode::Owned => "as an owned index",
                Mode::InPlace => "in place",
            };
            return Err(unfit(&self.remote, format_args!("it has been synced {was}"))
                .with_help("sync it as before, or start afresh")
                .with_option("afresh"));
        }
        let connecting = self.target.is_none();
        let target = self.target.take().map_or_else(|| connect(self.engine, &self.remote, self.mode), Ok)?;
        if connecting {
            // What an earlier sync left uncommitted has to be seen by the checks that follow.
            target.commit()?;
        }
        let doubt = match &known {
            Some(known) if known.has_our_layout() && known.copy_limit != copy_limit => Some("had another copy limit"),
            Some(known) => doubt(&*target, host, known, connecting)?,
            None => None,
        };
        if let Some(doubt) = doubt {
            read_briefly(host, |view| view.forget_index(url))?;
            host.warn(&format!("`{url}` {doubt}, so every document is hidden until it has been sent again"));
        }
        let index = match (known, doubt) {
            (Some(known), None) => known,
            _ => self.begin(&*target, host, copy_limit)?,
        };
        self.options.afresh = false;
        let from = Position { revision: index.searchable, edits: index.searchable_edits };
        let mut backlog = match self.backlog.take() {
            Some((generation, backlog)) if generation == index.generation && backlog.done() == from => backlog,
            _ => Backlog::new(from, index.copy_limit, index.owned),
        };
        let generation = index.generation.clone();
        Pass::new(&*target, host, index, &mut backlog, self.options.batch, report).run()?;
        self.backlog = Some((generation, backlog));
        self.target = Some(target);
        Ok(())
    }

    /// Starts a generation. No document has its mark yet, so filters are right from this revision on.
    fn begin(&self, target: &dyn Target, host: &mut dyn Host, copy_limit: usize) -> Result<Checkpoint> {
        let owned = self.options.own;
        if owned && target.count(Counted::Foreign)? > 0 {
            return Err(unfit(&self.remote, "owning it would overwrite documents that it did not write")
                .with_help("give it an empty index, or do not let the sync own it")
                .with_option("own"));
        }
        let random = getrandom::u64().map_err(|error| Error::io("get a random number", error))?;
        let generation = match self.mode {
            Mode::Shared => format!("g{random:016x}"),
            Mode::Owned => format!("{OWNED}{random:016x}"),
            // A positive number that Solr can hold.
            Mode::InPlace => (random >> 1 | 1).to_string(),
        };
        read_briefly(host, |view| {
            let stamp = view.snapshot().stamp;
            let index = Checkpoint {
                url: self.remote.url().to_owned(),
                engine: self.engine,
                owned,
                in_place: self.options.in_place,
                layout: LAYOUT,
                copy_limit,
                item_kinds: view.model().item_kinds().clone(),
                held_apart: BTreeSet::new(),
                generation: generation.clone(),
                searchable: stamp.revision,
                searchable_edits: 0,
                sent: stamp.revision,
                sent_time: stamp.time,
                copying_after: Some(String::new()),
                witness: None,
            };
            view.change_checkpoints(|all| {
                all.retain(|known| known.url != index.url);
                all.push(index.clone());
                Ok(index)
            })
        })
    }
}

fn known(view: &View<'_>, url: &str) -> Result<Option<Checkpoint>> {
    Ok(view.checkpoints()?.into_iter().find(|known| known.url == url))
}

/// Why what the sync state says of an index can no longer be believed, as after a restore of either side.
fn doubt(
    target: &dyn Target,
    host: &mut dyn Host,
    index: &Checkpoint,
    connecting: bool,
) -> Result<Option<&'static str>> {
    const OTHER_HISTORY: Option<&str> = Some("was synced from a history that this store does not have");
    if let Some(why) = read_briefly(host, |view| view.lost_track_of(index))? {
        return Ok(Some(why));
    }
    if connecting {
        // The sync state is read again, since a second sync may have moved both on.
        if target.count(Counted::Since(&index.generation, index.sent + 1))? > 0
            && read_briefly(host, |view| known(view, &index.url))?.is_some_and(|now| now.sent == index.sent)
        {
            return Ok(OTHER_HISTORY);
        }
    }
    let Some((id, revision)) = &index.witness else { return Ok(None) };
    let held = target.held(std::slice::from_ref(id))?.pop().flatten();
    // A document of the user's may have been indexed again without our fields, or deleted.
    let lost = held.and_then(|held| held.written(&index.generation)).map_or(index.owned, |found| found < *revision);
    Ok(lost.then_some("has lost documents that it was sent"))
}
