//! Bringing the index level with the journal.

use std::path::Path;

use super::replay::{Earlier, Replay};
use crate::index::{Analysis, Commit, FrameRecord, HistoryTag, Record, SearchIndex, Snapshot, Tag, Update};
use crate::journal::{Frame, Head, JournalFile};
use crate::model::{
    Agent, Edit, Error, Facts, Group, JournalPosition, Label, Memberships, Model, Progress, Resource, ResourceId,
    Result, Stamp, TypeName,
};

/// A long run of edits is taken a step at a time. A step touches so many things, or has so many bytes of edits.
pub(super) const STEP_THINGS: usize = 40_000;
pub(super) const STEP_BYTES: usize = 64 << 20;

/// `None` is an empty index.
impl Earlier for Option<&Snapshot> {
    fn model(&mut self) -> Result<Option<Model>> {
        Ok(self.map(|snapshot| snapshot.model().clone()))
    }

    fn resource(&mut self, id: &ResourceId) -> Result<Option<Resource>> {
        self.map_or(Ok(None), |snapshot| snapshot.resource(id))
    }

    fn group(&mut self, name: &Agent) -> Result<Option<Group>> {
        self.map_or(Ok(None), |snapshot| Ok(snapshot.group(name)?.cloned()))
    }

    fn memberships(&mut self, member: &Agent) -> Result<Memberships> {
        self.map_or(Ok(Memberships::default()), |snapshot| snapshot.memberships(member).cloned())
    }

    fn of_kind(&mut self, kind: &Label) -> Result<Vec<ResourceId>> {
        self.map_or(Ok(Vec::new()), |snapshot| snapshot.resources_of_kind(kind))
    }

    fn using(&mut self, name: &TypeName) -> Result<(Vec<ResourceId>, Vec<Agent>)> {
        let Some(snapshot) = self else { return Ok(Default::default()) };
        Ok((snapshot.resources(Tag::Type(name))?, snapshot.groups(Tag::Type(name))?))
    }
}

/// Reads the journal from one position on, as updates to the index.
struct Reader<'a> {
    journal: &'a JournalFile,
    position: JournalPosition,
    /// The last whole revision that has been read.
    stamp: Stamp,
    replay: Replay,
    frames: Vec<FrameRecord>,
}

fn tag_edit(record: &mut FrameRecord, edit: &Edit) {
    record.tag(HistoryTag::About(&edit.subject()));
    for agent in edit.agents().into_iter().chain(edit.member()) {
        record.tag(HistoryTag::Naming(agent));
    }
    if edit.sets_rule() {
        record.tag(HistoryTag::SetsRule);
    }
}

impl<'a> Reader<'a> {
    fn after(journal: &'a JournalFile, base: Option<&Snapshot>) -> Self {
        let first = Stamp { revision: journal.lineage.earliest, time: journal.lineage.created };
        Self {
            journal,
            position: base.map_or(journal.start, |base| base.position),
            stamp: base.map_or(first, |base| base.stamp),
            replay: Replay::default(),
            frames: Vec::new(),
        }
    }

    fn read(&mut self, frame: &Frame, mut base: Option<&Snapshot>) -> Result<()> {
        let mut record = FrameRecord::at(frame.address);
        if let Some((revision, part)) = frame.head.part() {
            record.tag(HistoryTag::Part(revision, part));
        }
        if let Head::End { revision, .. } = &frame.head {
            let is_next =
                revision.revision == self.stamp.revision + 1 || revision.revision == self.journal.lineage.earliest;
            if !is_next {
                let (found, last) = (revision.revision, self.stamp.revision);
                return Err(Error::damaged(format!("the journal is damaged: revision {found} follows {last}")));
            }
            record.tag(HistoryTag::End(revision.revision));
            revision.people().for_each(|person| record.tag(HistoryTag::By(person)));
            if revision.time < self.stamp.time {
                record.tag(HistoryTag::ClockSetBack);
            }
            self.stamp = revision.stamp();
        }
        if matches!(&frame.head, Head::Remark(remark) if !remark.retired.is_empty()) {
            record.tag(HistoryTag::Retires(Agent::public()));
        }
        if let Some(remark) = frame.head.remark() {
            remark.retired.iter().for_each(|agent| record.tag(HistoryTag::Retires(agent)));
            remark.receipt.iter().for_each(|receipt| record.tag(HistoryTag::Receipt(&receipt.key)));
        }
        for edit in frame.edits() {
            let edit = edit?;
            tag_edit(&mut record, &edit);
            self.replay.apply(edit, &mut base)?;
        }
        self.frames.push(record);
        self.position = frame.position;
        Ok(())
    }

    /// The updates of one step towards `end`. `base` holds all that was read before.
    fn step(&mut self, base: Option<&Snapshot>, end: JournalPosition) -> Result<Vec<Update>> {
        let mut bytes = 0;
        for frame in self.journal.frames(self.position, end) {
            let frame = frame?;
            self.read(&frame, base)?;
            bytes += frame.size();
            if self.replay.size() + self.frames.len() >= STEP_THINGS || bytes >= STEP_BYTES {
                break;
            }
        }
        let replayed = self.replay.take();
        let mut updates = Vec::new();
        let mut update = |record, replaces| updates.push(Update { record, replaces });
        if let Some(model) = replayed.model {
            update(Record::Model(model.new), model.old.is_some());
        }
        for (name, group) in replayed.groups {
            update(Record::Group(name, group.new.map(Box::new)), group.old.is_some());
        }
        for (member, groups) in replayed.members {
            update(Record::Member(member, groups.new), !groups.old.is_empty());
        }
        for (id, resource) in replayed.resources {
            update(Record::Resource(id, resource.new), resource.old.is_some());
        }
        self.frames.drain(..).for_each(|frame| update(Record::Frame(frame), false));
        Ok(updates)
    }
}

/// The model that some updates set, if they set one.
fn model_in(updates: &[Update]) -> Option<&Model> {
    if let Record::Model(model) = &updates.first()?.record { Some(model) } else { None }
}

/// The snapshot at `end`, with all since `base` held in memory. `None` if that takes more than `most_steps`.
/// Words are indexed as in `base`, whatever a later model says.
pub(in crate::store) fn in_memory(
    journal: &JournalFile,
    base: &Snapshot,
    end: JournalPosition,
    most_steps: usize,
) -> Result<Option<Snapshot>> {
    let mut reader = Reader::after(journal, Some(base));
    let mut latest: Option<Snapshot> = None;
    for steps_left in (0..most_steps).rev() {
        let base = latest.as_ref().unwrap_or(base);
        let updates = reader.step(Some(base), end)?;
        if reader.position != end && steps_left == 0 {
            break;
        }
        latest = Some(base.with(updates, reader.stamp, reader.position)?);
        if reader.position == end {
            return Ok(latest);
        }
    }
    Ok(None)
}

/// Writes to the index's files the recent changes of `base`, and all from there to `end`. `base` must be on the last
/// commit, and is `None` for an empty index. With no `analysis`, that of the first model is used.
pub(super) fn on_disk(
    index: &mut SearchIndex,
    journal: &JournalFile,
    base: Option<&Snapshot>,
    mut analysis: Option<Analysis>,
    end: JournalPosition,
    progress: &Progress,
) -> Result<Snapshot> {
    let mut reader = Reader::after(journal, base);
    let start = reader.position.end;
    let mut latest: Option<Snapshot> = None;
    loop {
        let base = latest.as_ref().or(base);
        let updates = reader.step(base, end)?;
        analysis = analysis.or_else(|| model_in(&updates).map(Analysis::of));
        let analysis = analysis.as_ref().ok_or_else(|| Error::damaged("the journal is damaged: it holds no model"))?;
        index.write(base, &updates, Commit { stamp: reader.stamp, position: reader.position, analysis })?;
        drop(updates);
        if reader.position.end >= end.end {
            index.merge()?;
            return index.snapshot(base);
        }
        progress.report("indexing", reader.position.end - start, Some(end.end - start));
        latest = Some(index.snapshot(base)?);
    }
}

/// Builds an index from the whole journal, in place of whatever is in `folder`. `model` is the likely latest.
pub(in crate::store) fn rebuild(
    folder: &Path,
    journal: &JournalFile,
    model: Option<&Model>,
    end: JournalPosition,
    progress: &Progress,
) -> Result<(SearchIndex, Snapshot)> {
    // A sound index must not be given up for a journal that cannot replace it.
    journal.validate(end)?;
    let mut analysis = model.map(Analysis::of);
    loop {
        let mut index = SearchIndex::create(folder)?;
        let snapshot = on_disk(&mut index, journal, None, analysis, end, progress)?;
        if snapshot.suits_its_model() {
            index.rest()?;
            return Ok((index, snapshot));
        }
        analysis = Some(Analysis::of(snapshot.model()));
    }
}
