//! Writing a journal anew, which is the only way in which the past changes.

use crate::journal::{Appender, Frame, Head, Lineage, Remark};
use crate::model::{Edit, Result};
use crate::store::folder::{self, Folder};
use crate::store::storage::WriteLock;

/// Writes a journal with `fill`, and puts it in the place of the store's. `lineage` is the old one's, as it is to be.
pub(super) fn rewrite(
    lock: &mut WriteLock<'_>,
    folder: &Folder,
    lineage: Lineage,
    fill: impl FnOnce(&mut Appender) -> Result<()>,
) -> Result<()> {
    let path = folder.new_journal();
    let mut appender = Appender::create(&path, Lineage { rewrites: lineage.rewrites + 1, ..lineage })?;
    if let Err(error) = fill(&mut appender).and_then(|()| appender.sync()) {
        // It would only take room, and the next rewrite starts afresh.
        let _ = folder::remove(&path);
        return Err(error);
    }
    lock.replace_journal(&path)
}

/// Adds a frame of the old journal to the new one, with this head, and with the edit that `read` makes of each line.
pub(super) fn copy_frame(
    appender: &mut Appender,
    frame: &Frame,
    head: Head,
    mut read: impl FnMut(&str) -> Result<Edit>,
) -> Result<()> {
    if let Some((revision, _)) = head.part() {
        frame.lines().try_for_each(|(_, line)| appender.push(revision, &read(line)?))?;
    }
    let keeps_receipt = head.remark().is_some_and(|remark| remark.keeps_receipt());
    match head {
        Head::End { revision, receipt, .. } if keeps_receipt => appender.commit(revision, receipt).map(drop),
        Head::End { revision, .. } => appender.commit(revision, None).map(drop),
        Head::Remark(remark) => keep_remark(appender, remark),
        Head::Start(_) | Head::Part { .. } => Ok(()),
    }
}

/// Adds a remark, unless it no longer says anything.
pub(super) fn keep_remark(appender: &mut Appender, mut remark: Remark) -> Result<()> {
    if !remark.keeps_receipt() {
        remark.receipt = None;
    }
    if remark.receipt.is_none() && remark.retired.is_empty() {
        return Ok(());
    }
    appender.remark(remark).map(drop)
}
