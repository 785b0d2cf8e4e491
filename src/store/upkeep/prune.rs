//! Dropping old history. The state as it then was takes its place, at the start of the journal.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::rewrite::{copy_frame, keep_remark, rewrite};
use crate::index::{Snapshot, Tag};
use crate::journal::{Appender, Frame, Lineage, Remark};
use crate::model::diff::{group_edit, joining_edit, resource_edits};
use crate::model::{Agent, AsOf, Change, Edit, Error, Facts, Instant, ResourceId, Result, Revision, Subject};
use crate::store::history::History;
use crate::store::read::{Past, resource_at};
use crate::store::storage::Storage;
use crate::store::write::{WriteOptions, WriteStage};

/// What [`RoleStore::prune_history`](crate::RoleStore::prune_history) did.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Pruned {
    /// The store's revision, which pruning does not change.
    pub revision: u64,
    /// How many revisions were dropped.
    pub dropped: u64,
    /// The first revision that is still in the history, or will be.
    pub kept_from: u64,
    /// By how many bytes the journal is now shorter.
    pub freed_bytes: u64,
    /// Whether nothing was dropped because this was a dry run.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub dry_run: bool,
}

/// What the revisions after one have touched.
#[derive(Default)]
struct Touched {
    resources: BTreeSet<ResourceId>,
    groups: BTreeSet<Agent>,
    members: BTreeSet<Agent>,
}

impl Touched {
    fn after(history: &History, revision: u64) -> Result<Self> {
        let mut touched = Self::default();
        for later in revision + 1..=history.latest() {
            for edit in history.edits(&history.revision(later)?) {
                let edit = edit?;
                touched.members.extend(edit.member().cloned());
                match edit.subject() {
                    Subject::Resource(id) => touched.resources.insert(id),
                    Subject::Group(name) => touched.groups.insert(name),
                    Subject::Model => continue,
                };
            }
        }
        Ok(touched)
    }
}

/// Writes, as the edits of one revision, the whole state after it.
fn write_state(appender: &mut Appender, history: &History, present: &Snapshot, number: u64) -> Result<()> {
    let past = Past::new(history.clone(), number)?;
    let Touched { resources, mut groups, mut members } = Touched::after(history, number)?;
    let mut write = |edit: Edit| appender.push(number, &Edit { undo: None, ..edit });
    write(Edit { change: Change::model(past.model().clone()), undo: None })?;
    groups.extend(present.groups(Tag::Group)?);
    for name in &groups {
        group_edit(name, None, past.group(name)?).map_or(Ok(()), &mut write)?;
    }
    members.extend(present.all_members()?);
    for member in &members {
        past.memberships(member)?.iter().try_for_each(|(group, period)| write(joining_edit(member, group, period)))?;
    }
    let untouched = present.each_resource().filter(|it| !it.as_ref().is_ok_and(|it| resources.contains(it.id())));
    let touched = resources.iter().filter_map(|id| resource_at(history, id, number, past.model()).transpose());
    for resource in untouched.chain(touched) {
        let mut resource = resource?;
        resource.terms.respell(|name| past.model().type_named(name).map(|spelled| *name = spelled.clone()).is_ok());
        resource_edits(None, Some(&resource)).into_iter().try_for_each(&mut write)?;
    }
    let time = history.revision(number)?.time;
    let changed = appender.edits();
    let revision = Revision {
        revision: number,
        time,
        actor: None,
        impersonator: None,
        reason: None,
        changed,
        retired: Vec::new(),
    };
    appender.commit(revision, None).map(drop)
}

/// The first revision to keep, and the time from which the history is then whole.
fn first_kept(history: &History, present: &Snapshot, before: AsOf) -> Result<(u64, Instant)> {
    match before {
        AsOf::Revision(number) if number < history.first_listed() => Ok((number, Instant::now())),
        AsOf::Revision(number) => history.moment(before).and_then(|_| Ok((number, history.in_force_from(number)?))),
        AsOf::Time(when) => {
            let time = present.model().instant(when);
            if time > Instant::now() {
                return Err(Error::invalid(format!(
                    "{time} is still to come, so there is no history before it to prune yet"
                )));
            }
            let last = history.revision_at(Instant::from_unix_micros(time.unix_micros() - 1))?;
            Ok((last + u64::from(history.revision(last)?.time < time), time))
        }
    }
}

/// What pruning would do, and the lineage that it would leave.
fn plan(history: &History, before: AsOf, dry_run: bool) -> Result<(Pruned, Lineage)> {
    let (first, kept_from) = first_kept(history, history.snapshot(), before)?;
    let first = first.max(history.first_listed());
    let dropped = first - history.first_listed();
    let pruned = Pruned { revision: history.latest(), dropped, kept_from: first, freed_bytes: 0, dry_run };
    let old = history.lineage();
    Ok((pruned, Lineage { earliest: first.saturating_sub(1), kept_from: old.kept_from.max(Some(kept_from)), ..old }))
}

pub(super) fn prune(storage: &Storage, before: AsOf, options: &WriteOptions) -> Result<Pruned> {
    if options.dry_run {
        return Ok(plan(&History::of(&storage.version()?), before, true)?.0);
    }
    let mut lock = storage.lock_for_writing()?;
    options.require_wanted(WriteStage::Start)?;
    let old = lock.latest.clone();
    storage.wait_until_durable(&old)?;
    let history = History::of(&old);
    let (pruned, lineage) = plan(&history, before, false)?;
    if pruned.dropped == 0 {
        return Ok(pruned);
    }
    rewrite(&mut lock, &storage.folder, lineage, |appender| {
        write_state(appender, &history, &old.snapshot, lineage.earliest)?;
        for frame in storage.progress.track("pruning", old.journal.frames(old.journal.start, old.snapshot.position)) {
            let frame = frame?;
            let remark = frame.head.remark();
            let revision = frame.head.part().map(|(revision, _)| revision).or(remark.as_ref().map(|it| it.after));
            // What followed the last revision that is dropped, and made none itself, may still be news to a replica.
            let first_kept = if frame.head.part().is_some() { pruned.kept_from } else { lineage.earliest };
            if revision >= Some(first_kept) {
                copy_frame(appender, &frame, frame.head.clone(), Frame::parse)?;
            } else if let Some(remark) = remark {
                // A retry must still be known for one.
                keep_remark(appender, Remark { retired: Vec::new(), ..remark })?;
            }
        }
        options.require_wanted(WriteStage::Commit)
    })?;
    Ok(Pruned { freed_bytes: old.snapshot.position.end.saturating_sub(lock.latest.snapshot.position.end), ..pruned })
}
