//! What a replica takes from its primary besides revisions.

use std::collections::BTreeSet;
use std::io::{Read, Write};

use serde::{Deserialize, Serialize};

use super::backup::Prefix;
use crate::journal::{Head, JournalFile, Lineage, Remark};
use crate::model::{Agent, Error, ErrorKind, Instant, Result, Stamp};
use crate::store::RoleStore;
use crate::store::folder::{self, failed, open_private};
use crate::store::storage::Ending;

/// A removal or renaming that changed no role, and so made no revision. It still ends tokens.
#[derive(Serialize, Deserialize, schemars::JsonSchema)]
pub(crate) struct Retirement {
    /// The latest revision at the time.
    after: u64,
    time: Instant,
    retired: Vec<Agent>,
}

/// Those of some people whom a journal does not name.
fn unknown_to(journal: &Prefix<'_>, people: Vec<Agent>) -> Result<Vec<Agent>> {
    let mut unknown = BTreeSet::from_iter(people);
    for frame in journal.journal.frames(journal.journal.start, journal.end) {
        if unknown.is_empty() {
            break;
        }
        let frame = frame?;
        if let Head::End { revision, .. } = &frame.head {
            unknown.retain(|person| revision.people().all(|maker| maker != person));
        }
        for edit in frame.edits() {
            let edit = edit?;
            for agent in edit.agents().into_iter().chain(edit.member()) {
                unknown.remove(agent);
            }
        }
    }
    Ok(Vec::from_iter(unknown))
}

/// Those of some people who may have been removed between the end of a replica's own journal and that of the one `taken`.
fn perhaps_removed(people: Vec<Agent>, taken: &Prefix<'_>, own: Lineage, last: Stamp) -> Result<Vec<Agent>> {
    let lineage = taken.journal.lineage;
    if people.is_empty() || last.revision < lineage.earliest {
        return Ok(people);
    }
    // Who was erased cannot be known, so it could be anyone of whom there is now no trace.
    let mut removed = if lineage.erasures == own.erasures { Vec::new() } else { unknown_to(taken, people)? };
    for frame in taken.journal.frames(taken.journal.start, taken.end) {
        let remark = frame?.head.remark().filter(|remark| remark.is_later_than(last));
        removed.extend(remark.into_iter().flat_map(|remark| remark.retired));
    }
    Ok(removed)
}

impl RoleStore {
    /// The retirements that made no revision, oldest first, but for the first `skip`.
    #[cfg_attr(not(feature = "server"), expect(dead_code, reason = "only a server is followed"))]
    pub(crate) fn retirements(&self, skip: usize) -> Result<Vec<Retirement>> {
        let remarks = self.read(|view| view.history().retirements_without_revision(skip))?;
        Ok(remarks.into_iter().map(|Remark { after, time, retired, .. }| Retirement { after, time, retired }).collect())
    }

    pub(crate) fn repeat_retirement(&self, Retirement { after, time, retired }: Retirement) -> Result<()> {
        self.with_write_lock(|lock| {
            lock.commit(Ending::Remark(Remark { after, time, retired, receipt: None }), || Ok(()))
        })
    }

    /// Writes the whole journal, for a replica to start again from. Returns its revision.
    #[cfg_attr(not(feature = "server"), expect(dead_code, reason = "only a server is followed"))]
    pub(crate) fn write_journal(&self, out: &mut impl Write) -> Result<u64> {
        let version = self.storage.version()?;
        version.journal.copy_to(version.snapshot.position, out)?;
        Ok(version.snapshot.stamp.revision)
    }

    /// Becomes what [`write_journal`](Self::write_journal) wrote at `revision` or later, in a store that was once the
    /// same as this.
    pub(crate) fn take_journal(&self, journal: &mut impl Read, revision: u64) -> Result<()> {
        let mut lock = self.storage.lock_for_writing()?;
        let path = self.storage.folder.new_journal();
        folder::remove(&path)?;
        let mut file = open_private(&path).map_err(failed("write", &path))?;
        let length = std::io::copy(journal, &mut file).map_err(failed("write", &path))?;
        file.sync_all().map_err(failed("write", &path))?;
        let taken = JournalFile::open(&path)?;
        let whole = Prefix::whole(&taken, None)?;
        if whole.end.end != length || whole.revision < revision {
            return Err(Error::io("copy the journal", "it was cut short"));
        }
        let own = lock.latest.journal.lineage;
        if taken.lineage.created != own.created {
            return Err(Error::new(ErrorKind::Conflict, "that journal is another store's"));
        }

        let credentials = &self.storage.credentials;
        let ended = perhaps_removed(credentials.people()?, &whole, own, lock.latest.snapshot.stamp)?;
        credentials.end_those_of(&ended)?;
        lock.replace_journal(&path)
    }
}
