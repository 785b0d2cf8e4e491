//! The history up to one version: its revisions and edits, found through the index and read from the journal.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;

use super::storage::Version;
use crate::graph::HistorySource;
use crate::index::{HistoryTag, Snapshot};
use crate::journal::{EDITS_PER_FRAME, Frame, Head, Lineage, Remark};
use crate::model::{
    Agent, Change, Edit, EditPlace, Error, Instant, JournalPosition, ResourceId, Result, Revision, Stamp, Subject,
};

/// Cloning it is cheap.
#[derive(Clone)]
pub(crate) struct History {
    version: Arc<Version>,
    /// The frame that was last read, since edits are mostly read in a row.
    last: Arc<Mutex<Option<Arc<Frame>>>>,
}

fn gap(what: impl std::fmt::Display) -> Error {
    Error::damaged(format!("the history has a gap where {what} should be"))
}

impl History {
    pub fn of(version: &Arc<Version>) -> Self {
        Self { version: Arc::clone(version), last: Arc::default() }
    }

    pub fn snapshot(&self) -> &Arc<Snapshot> {
        &self.version.snapshot
    }

    pub fn lineage(&self) -> Lineage {
        self.version.journal.lineage
    }

    #[cfg_attr(not(feature = "server"), expect(dead_code, reason = "only a server runs queries on a copy"))]
    pub fn position(&self) -> JournalPosition {
        self.version.snapshot.position
    }

    pub fn latest(&self) -> u64 {
        self.version.snapshot.stamp.revision
    }

    /// The first revision whose own edits are known. It is past 0 once the history has been pruned.
    pub fn first_listed(&self) -> u64 {
        let Lineage { earliest, kept_from, .. } = self.lineage();
        earliest + u64::from(kept_from.is_some())
    }

    /// The refusal of a question about what has been pruned.
    pub fn pruned(&self) -> Error {
        let from = self.lineage().kept_from.map(|time| format!(", and from {time} on")).unwrap_or_default();
        Error::not_found("the history of that time has been pruned")
            .with_help(format!("it is kept from revision {}{from}", self.first_listed()))
    }

    pub fn require_kept_at(&self, time: Instant) -> Result<()> {
        if self.lineage().kept_from.is_some_and(|kept_from| time < kept_from) {
            return Err(self.pruned());
        }
        Ok(())
    }

    /// Whether the store made that revision at that time, and has not been put back to before it.
    pub fn has(&self, stamp: Stamp) -> Result<bool> {
        let is_kept = (self.lineage().earliest..self.latest()).contains(&stamp.revision);
        Ok(stamp == self.snapshot().stamp || is_kept && self.revision(stamp.revision)?.stamp() == stamp)
    }

    fn frames(&self, tag: HistoryTag<'_>) -> Result<impl DoubleEndedIterator<Item = Result<Frame>>> {
        Ok(self.version.snapshot.frames(tag)?.into_iter().map(|address| self.version.journal.frame(address)))
    }

    /// A revision that is not past the latest. The last one that was pruned still has its number and time.
    pub fn revision(&self, number: u64) -> Result<Revision> {
        if number < self.lineage().earliest {
            return Err(self.pruned());
        }
        match self.frames(HistoryTag::End(number))?.next().transpose()?.map(|frame| frame.head) {
            Some(Head::End { revision, .. }) if revision.revision == number => Ok(revision),
            _ => Err(gap(format_args!("revision {number}"))),
        }
    }

    /// Like [`revision`](Self::revision), for a reader of its edits. Those of the last that was pruned are not its own.
    pub fn listed_revision(&self, number: u64) -> Result<Revision> {
        if number < self.first_listed() {
            return Err(self.pruned());
        }
        self.revision(number)
    }

    pub fn edit(&self, (revision, number): EditPlace) -> Result<Edit> {
        let part = (revision, number.saturating_sub(1) / EDITS_PER_FRAME);
        let known = self.last.lock().clone().filter(|frame| frame.head.part() == Some(part));
        let frame = match known {
            Some(frame) => Some(frame),
            None => self.frames(HistoryTag::Part(part.0, part.1))?.next().transpose()?.map(Arc::new),
        };
        self.last.lock().clone_from(&frame);
        let frame = frame.filter(|frame| frame.head.part() == Some(part));
        let line = frame.as_ref().and_then(|frame| frame.lines().find(|(own, _)| *own == number));
        Frame::parse(line.ok_or_else(|| gap(format_args!("edit {number} of revision {revision}")))?.1)
    }

    /// The edits of a revision, in order.
    pub fn edits(&self, revision: &Revision) -> impl Iterator<Item = Result<Edit>> + use<> {
        let history = self.clone();
        let number = revision.revision;
        (1..=revision.changed).map(move |edit| history.edit((number, edit)))
    }

    /// The edits of one frame that pass `test`. Only those with `name` in their text are tried.
    fn edits_in(frame: &Frame, name: &str, test: &impl Fn(&Edit) -> bool) -> Result<Vec<(EditPlace, Edit)>> {
        let Some((revision, _)) = frame.head.part() else { return Ok(Vec::new()) };
        let written = if name.is_empty() { String::new() } else { serde_json::Value::from(name).to_string() };
        let mut found = Vec::new();
        for (number, line) in frame.lines().filter(|(_, line)| line.contains(&written)) {
            let edit = Frame::parse(line)?;
            if test(&edit) {
                found.push(((revision, number), edit));
            }
        }
        Ok(found)
    }

    fn find(&self, tag: HistoryTag<'_>, name: &str, test: impl Fn(&Edit) -> bool) -> Result<Vec<(EditPlace, Edit)>> {
        let mut found = Vec::new();
        for frame in self.frames(tag)? {
            found.extend(Self::edits_in(&frame?, name, &test)?);
        }
        Ok(found)
    }

    /// Every edit of one resource, one group and its members, or the model, oldest first. After pruning, the first
    /// are those that make it as it then was.
    pub fn story_of(&self, subject: &Subject) -> Result<Vec<(EditPlace, Edit)>> {
        self.find(HistoryTag::About(subject), subject.name(), |edit| edit.subject() == *subject)
    }

    /// Like [`story_of`](Self::story_of), for the edits by which `member` joined or left a group.
    pub fn story_of_member(&self, member: &Agent) -> Result<Vec<(EditPlace, Edit)>> {
        self.find(HistoryTag::Naming(member), member.as_str(), |edit| edit.member() == Some(member))
    }

    /// Like [`story_of`](Self::story_of), for the edits that set a group's networks, domains or attributes.
    pub fn story_of_rules(&self) -> Result<Vec<(EditPlace, Edit)>> {
        self.find(HistoryTag::SetsRule, "", Edit::sets_rule)
    }

    /// The places of the edits in [`story_of`](Self::story_of).
    pub fn edits_about(&self, subject: &Subject) -> Result<Vec<EditPlace>> {
        Ok(self.story_of(subject)?.into_iter().map(|(place, _)| place).collect())
    }

    /// The last revision that changed something, or failing that the last that was pruned if it existed then.
    pub fn last_revision_about(&self, subject: &Subject) -> Result<Option<u64>> {
        let frame = self.frames(HistoryTag::About(subject))?.next_back().transpose()?;
        Ok(frame.and_then(|frame| frame.head.part()).map(|(revision, _)| revision))
    }

    /// The edit that last deleted a resource of this id.
    pub fn last_deletion(&self, id: &ResourceId) -> Result<Option<EditPlace>> {
        let deletes = |edit: &Edit| matches!(&edit.change, Change::Delete(keys) if keys.resource == *id);
        let deletions = self.find(HistoryTag::About(&Subject::Resource(id.clone())), "delete", deletes)?;
        Ok(deletions.last().map(|(place, _)| *place))
    }

    /// Every edit that names an agent: in an assertion, a restriction or a membership, or as the group itself.
    pub fn edits_naming(&self, agent: &Agent) -> Result<Vec<EditPlace>> {
        let names = |edit: &Edit| edit.agents().contains(agent) || edit.member() == Some(agent);
        let mut places = self.edits_about(&Subject::Group(agent.clone()))?;
        places.extend(
            self.find(HistoryTag::Naming(agent), agent.as_written(), names)?.into_iter().map(|(place, _)| place),
        );
        places.sort_unstable();
        places.dedup();
        Ok(places)
    }

    /// Every person whom an edit up to a revision names.
    pub fn people_named_by(&self, revision: u64) -> Result<BTreeSet<Agent>> {
        let mut people = BTreeSet::new();
        for person in self.version.snapshot.agents_in_history()?.into_iter().filter(Agent::is_person) {
            let first = self.frames(HistoryTag::Naming(&person))?.next().transpose()?;
            if first.and_then(|frame| frame.head.part()).is_some_and(|(first, _)| first <= revision) {
                people.insert(person);
            }
        }
        Ok(people)
    }

    fn revisions_with(&self, tag: HistoryTag<'_>) -> Result<Vec<u64>> {
        let numbers = self.frames(tag)?.map(|frame| Ok(frame?.head.part().map(|(revision, _)| revision)));
        numbers.filter_map(Result::transpose).collect()
    }

    /// The revisions that a person made, as themselves or as another, oldest first.
    pub fn revisions_by(&self, person: &Agent) -> Result<Vec<u64>> {
        self.revisions_with(HistoryTag::By(person))
    }

    fn last_remark(&self, tag: HistoryTag<'_>) -> Result<Option<Remark>> {
        Ok(self.frames(tag)?.next_back().transpose()?.and_then(|frame| frame.head.remark()))
    }

    /// When a person was last removed, or an agent's name last given up by renaming.
    pub fn last_retirement(&self, agent: &Agent) -> Result<Option<Remark>> {
        self.last_remark(HistoryTag::Retires(agent))
    }

    /// How many batches have removed or renamed someone and made no revision.
    #[cfg(feature = "engines")]
    pub fn count_retirements_without_revision(&self) -> Result<usize> {
        Ok(self.version.snapshot.frames(HistoryTag::Retires(Agent::public()))?.len())
    }

    /// Those batches, oldest first, but for the first `skip`.
    #[cfg(feature = "engines")]
    pub fn retirements_without_revision(&self, skip: usize) -> Result<Vec<Remark>> {
        let mut remarks = Vec::new();
        for address in self.version.snapshot.frames(HistoryTag::Retires(Agent::public()))?.into_iter().skip(skip) {
            remarks.extend(self.version.journal.frame(address)?.head.remark());
        }
        Ok(remarks)
    }

    /// The last batch that had the idempotency key with this digest.
    pub fn last_with_key(&self, key: &str) -> Result<Option<Remark>> {
        self.last_remark(HistoryTag::Receipt(key))
    }

    /// The revisions that are kept, in runs within which their times rise.
    pub(super) fn rising_runs(&self) -> Result<Vec<Range<u64>>> {
        let earliest = self.lineage().earliest;
        let mut starts = vec![earliest];
        starts.extend(self.revisions_with(HistoryTag::ClockSetBack)?.into_iter().filter(|start| *start > earliest));
        let ends = starts.iter().skip(1).copied().chain([self.latest() + 1]);
        Ok(starts.iter().zip(ends).map(|(start, end)| *start..end).collect())
    }
}

impl HistorySource for History {
    fn first_listed(&self) -> u64 {
        self.first_listed()
    }

    fn latest(&self) -> u64 {
        self.latest()
    }

    fn revision(&self, number: u64) -> Result<Revision> {
        self.revision(number)
    }

    fn edit(&self, place: EditPlace) -> Result<Edit> {
        self.edit(place)
    }

    fn edits_about(&self, subject: &Subject) -> Result<Vec<EditPlace>> {
        self.edits_about(subject)
    }

    fn edits_naming(&self, agent: &Agent) -> Result<Vec<EditPlace>> {
        self.edits_naming(agent)
    }

    fn revisions_by(&self, person: &Agent) -> Result<Vec<u64>> {
        self.revisions_by(person)
    }
}
