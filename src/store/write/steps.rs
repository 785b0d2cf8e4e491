//! The steps of one write: draft, check references, guard, record.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::Path;

use super::batch::Batch;
use super::draft::Draft;
use super::expected;
use super::guard::Actor;
use super::options::{Outcome, WriteOptions, WriteStage};
use crate::decide::Disclosure;
use crate::journal::Remark;
use crate::model::limits::BATCH_CHANGES;
use crate::model::{Agent, Entry, Error, ErrorKind, Instant, Progress, Result, Revision, Stamp, Subject};
use crate::store::history::History;
use crate::store::storage::{Ending, WriteLock};

/// Clocks are corrected by less than this. One that is further behind the last revision is believed.
const CLOCK_SLACK_SECONDS: i64 = 60;

pub(super) type Entries<'a> = &'a mut dyn Iterator<Item = Result<Entry>>;

/// One batch, on one version of the store.
pub(super) struct Write<'a> {
    history: &'a History,
    options: &'a WriteOptions,
    progress: &'a Progress,
    actor: Option<Actor<'a>>,
    now: Instant,
    /// What the reader of the entries has to warn of, once they have all been read.
    readers_warnings: Option<&'a RefCell<Vec<String>>>,
}

/// A batch whose changes have all been applied to a draft.
struct Drafted<'a> {
    draft: Draft<'a>,
    /// What its changes name, if it expects a revision that is not the latest.
    named: BTreeSet<Subject>,
}

/// The time of the revision after `last`, and a warning if the clock looks wrong.
fn time_after(last: Stamp) -> (Instant, Option<String>) {
    let now = Instant::now();
    if now.plus_seconds(CLOCK_SLACK_SECONDS) >= last.time {
        // Later than the last even so, so that a time names one revision.
        return (now.max(Instant::from_unix_micros(last.time.unix_micros() + 1)), None);
    }
    let Stamp { revision, time } = last;
    (now, Some(format!("the clock says {now}, but revision {revision} was made at {time}, so one of the two is wrong")))
}

impl<'a> Write<'a> {
    pub fn on(history: &'a History, options: &'a WriteOptions, progress: &'a Progress) -> Result<Self> {
        let now = Instant::now();
        let mut actor = options.actor.as_ref().map(|caller| Actor::new(caller, history, now)).transpose()?;
        if let Some(actor) = &mut actor {
            actor.is_workflow_step = options.workflow_step;
        }
        Ok(Self { history, options, progress, actor, now, readers_warnings: None })
    }

    pub fn warned_by(self, warnings: &'a RefCell<Vec<String>>) -> Self {
        Self { readers_warnings: Some(warnings), ..self }
    }

    /// The revision that the batch expects, unless that is the latest.
    fn expected_revision(&self) -> Option<u64> {
        self.options.expected_revision.filter(|expected| *expected != self.history.latest())
    }

    /// `spill_folder` is where a large batch may wait, if it need not be judged as a whole.
    fn draft(&'a self, entries: Entries<'_>, spill_folder: Option<&'a Path>) -> Result<Drafted<'a>> {
        let bound_actor = self.actor.as_ref().filter(|actor| actor.is_bound());
        let mut draft = Draft::new(self.history, bound_actor, self.options, self.now, spill_folder)?;
        let mut named = BTreeSet::new();
        // A replica takes whatever revision the store that it follows has made.
        let most = if self.options.replaying.is_some() { usize::MAX } else { BATCH_CHANGES };
        let foreseen = entries.size_hint().0;
        for (taken, entry) in self.progress.track("reading changes", entries).enumerate() {
            if foreseen > most || taken == most {
                return Err(Error::too_large(format!("the batch has more than the limit of {most} changes"))
                    .with_help("apply it in parts"));
            }
            if let Ok(entry) = &entry
                && self.expected_revision().is_some()
            {
                named.extend(expected::subject_of(&entry.change));
            }
            draft.take(entry)?;
        }
        Ok(Drafted { draft, named })
    }

    /// Checks a whole batch's references, and holds it to the delegation rules and to the revision that it expects.
    fn judge(&self, Drafted { draft, mut named }: Drafted<'a>) -> Result<(Batch<'a>, Vec<String>)> {
        let (mut batch, mut warnings) = draft.finish()?;
        if let Some(actor) = &self.actor {
            actor.guard(&batch, self.options.force)?;
        }
        self.follow_workflow(&mut batch, &mut warnings)?;
        if let Some(writer) = &self.options.writer {
            writer.guard(&batch, self.now)?;
        }
        if !self.options.exact {
            warnings.extend(batch.unguarded_look_alikes()?);
        }
        if let Some(expected) = self.expected_revision() {
            let disclosure = Disclosure::to(self.options.actor.as_ref(), batch.base, self.now)?;
            for edit in batch.edits() {
                if !disclosure.hides_side_effect(&edit)? {
                    named.insert(edit.subject());
                }
            }
            expected::require_unchanged(self.history, named, expected)?;
        }
        Ok((batch, warnings))
    }

    /// Keeps the files of a submission in its stages, and narrows the roles of whoever the batch assigns to it.
    fn follow_workflow(&self, batch: &mut Batch<'_>, warnings: &mut Vec<String>) -> Result<()> {
        if let Some((placing, origin)) = batch.file_in_no_stage()? {
            let Some(actor) = &self.actor else {
                warnings.push(format!("this puts {placing}, outside all its stages"));
                return Ok(());
            };
            let refusal =
                actor.rules(batch.base).refusal(format_args!("put {placing}"), "each of its files is in a stage");
            return Err(refusal.with_help("put it under `SUBMISSION/STAGE`").at(origin));
        }
        if !self.options.workflow_step && !self.options.exact {
            warnings.extend(batch.part_without_narrowing()?);
        }
        let Some((submission, person)) = &self.options.narrows else { return Ok(()) };
        batch.narrow(submission, person, self.now)?;
        self.actor.as_ref().map_or(Ok(()), |actor| actor.guard_narrowed(batch, self.options.force))
    }

    fn count_side_effects(&self, batch: &Batch<'_>) -> Result<u64> {
        self.actor.as_ref().map_or(Ok(0), |actor| actor.count_side_effects(batch))
    }

    fn outcome(&self, changed: u64, created: u64, own_warnings: Vec<String>) -> Outcome {
        let mut warnings = self.readers_warnings.map(RefCell::take).unwrap_or_default();
        warnings.extend(own_warnings);
        Outcome {
            revision: self.history.latest(),
            changed,
            created: self.options.create_missing.then_some(created),
            selected: self.options.selected,
            dry_run: self.options.dry_run,
            changes: Vec::new(),
            impact: None,
            warnings,
        }
    }

    /// The batch as the store would be after it.
    pub fn rehearse(&'a self, entries: Entries<'_>) -> Result<(Batch<'a>, Vec<String>)> {
        self.judge(self.draft(entries, None)?)
    }

    /// What the batch would do.
    pub fn preview(&'a self, entries: Entries<'_>) -> Result<Outcome> {
        let (batch, warnings) = self.rehearse(entries)?;
        let changed = batch.edits().count() as u64 - self.count_side_effects(&batch)?;
        let mut outcome = self.outcome(changed, batch.created(), warnings);
        // Who holds what is for auditors, which a writer is not.
        if self.options.writer.is_some() {
            return Ok(outcome);
        }
        outcome.changes = batch.shown_changes(self.options, self.now)?;
        outcome.impact = Some(batch.impact(self.options.actor.as_ref(), self.now)?);
        Ok(outcome)
    }

    /// Adds the batch to the journal. It is not on disk yet when this returns.
    pub fn make(&'a self, entries: Entries<'_>, lock: &mut WriteLock<'_>, folder: &'a Path) -> Result<Outcome> {
        let is_judged_whole =
            self.actor.is_some() || self.options.writer.is_some() || self.expected_revision().is_some();
        let mut drafted = self.draft(entries, (!is_judged_whole).then_some(folder))?;
        let retired = drafted.draft.retired();
        let mut created = 0;
        let mut side_effects = 0;
        let mut record = |batch: &Batch<'_>| {
            created += batch.created();
            side_effects += self.count_side_effects(batch)?;
            self.progress.track("writing", batch.edits()).try_for_each(|edit| lock.push(&edit))
        };
        let warnings = if drafted.draft.has_spilled()? {
            let mut look_alikes = BTreeSet::new();
            let mut warnings = drafted.draft.finish_in_parts(|part: &Batch<'_>| {
                look_alikes.extend(part.unguarded_look_alikes()?);
                record(part)
            })?;
            warnings.extend(look_alikes);
            warnings
        } else {
            let (batch, warnings) = self.judge(drafted)?;
            record(&batch)?;
            warnings
        };
        let outcome = self.outcome(lock.edits() - side_effects, created, warnings);
        self.commit(lock, outcome, retired)
    }

    /// Ends the batch in the journal: as a revision, or if it changed nothing, as what must be remembered of it.
    fn commit(&self, lock: &mut WriteLock<'_>, mut outcome: Outcome, retired: Vec<Agent>) -> Result<Outcome> {
        let options = self.options;
        let (time, clock_warning) = time_after(self.history.snapshot().stamp);
        if outcome.changed > 0 {
            outcome.revision += 1;
            outcome.warnings.extend(clock_warning);
        }
        let receipt = options.receipt_for(&outcome)?;
        let ending = match &options.replaying {
            _ if outcome.changed == 0 && receipt.is_none() && retired.is_empty() => return Ok(outcome),
            _ if outcome.changed == 0 => Ending::Remark(Remark { after: outcome.revision, time, retired, receipt }),
            Some(theirs) if (theirs.revision, theirs.changed) == (outcome.revision, outcome.changed) => {
                Ending::Revision(theirs.clone(), None)
            }
            Some(_) => {
                return Err(Error::new(
                    ErrorKind::Conflict,
                    "this store does not continue the history that it follows",
                ));
            }
            None => {
                let revision = Revision {
                    revision: outcome.revision,
                    time,
                    actor: options.actor_person().cloned(),
                    impersonator: options.impersonator.clone(),
                    reason: options.reason.clone(),
                    changed: lock.edits(),
                    retired,
                };
                Ending::Revision(revision, receipt)
            }
        };
        lock.commit(ending, || options.require_wanted(WriteStage::Commit))?;
        Ok(outcome)
    }
}
