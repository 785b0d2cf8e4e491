//! Taking a store of format 1, whose history was in its graph, to format 2.
//!
//! Nothing of the old graph is touched until the journal is whole and the folder is marked as format 2. So a migration
//! that is cut short starts again, and one that has got that far needs only what any store can build from its journal.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde::Deserialize;

use super::backup::Prefix;
use crate::graph::Graph;
use crate::index::{Snapshot, Tag};
use crate::journal::{Appender, JournalFile, Lineage};
use crate::model::diff::{group_edit, membership_edit, resource_edits};
use crate::model::{Agent, Change, Edit, Error, Facts, Instant, Progress, Result, Revision};
use crate::store::folder::{self, FORMAT, Folder, failed};
use crate::store::storage::rebuild;

/// Format 1's note of the last revision that its graph was asked to take.
#[derive(Deserialize)]
struct Latest {
    revision: u64,
    /// Whether the graph is known to have taken it.
    #[serde(default)]
    stored: bool,
}

fn damaged(what: String) -> Error {
    Error::damaged(format!("the graph is damaged: {what}")).with_help("restore the store from a backup")
}

/// Writes every revision of the old history, and returns the last.
fn copy_history(graph: &Graph, path: &Path, progress: &Progress) -> Result<(Appender, Revision)> {
    let mut revision = graph.format_1_revision(0)?.ok_or_else(|| damaged("it has no history".to_owned()))?;
    let mut appender = Appender::create(path, Lineage::beginning_at(revision.time))?;
    let mut copied = 0_u64;
    loop {
        for number in 1..=revision.changed {
            appender.push(revision.revision, &graph.format_1_edit((revision.revision, number))?)?;
            copied += 1;
            if copied.is_multiple_of(1024) {
                progress.report("migrating the history", copied, None);
            }
        }
        appender.commit(revision.clone(), None)?;
        match graph.format_1_revision(revision.revision + 1)? {
            Some(next) => revision = next,
            None => return Ok((appender, revision)),
        }
    }
}

/// The edits that make the old graph's state of what its history leads to. There are none unless a write was once
/// replayed into it by a careless restore.
fn unrecorded(graph: &Graph, recorded: &Snapshot, progress: &Progress) -> Result<Vec<Edit>> {
    let mut edits = Vec::new();
    if let Some(model) = graph.model()?.filter(|model| model != recorded.model()) {
        edits.push(Edit { change: Change::model(model), undo: Some(Change::model(recorded.model().clone())) });
    }
    let groups: BTreeSet<Agent> = graph.group_names()?.into_iter().chain(recorded.groups(Tag::Group)?).collect();
    for name in &groups {
        edits.extend(group_edit(name, recorded.group(name)?, graph.group(name)?.as_ref()));
    }
    for member in graph.members(None)?.into_iter().chain(recorded.all_members()?).collect::<BTreeSet<_>>() {
        let old = recorded.memberships(&member)?;
        let new = graph.memberships(&member)?;
        edits.extend(old.changes_to(&new).map(|change| membership_edit(&member, change)));
    }
    let ids: BTreeSet<_> = graph.resource_ids()?.into_iter().chain(recorded.resources_after("", usize::MAX)?).collect();
    for id in progress.track("checking the migration", ids.iter()) {
        edits.extend(resource_edits(recorded.resource(id)?.as_ref(), graph.resource(id)?.as_ref()));
    }
    Ok(edits)
}

/// Does nothing to a store of the present format.
pub(in crate::store) fn migrate_if_old(folder: &Folder, progress: &Progress) -> Result<()> {
    if folder::format_of(folder.path())? == FORMAT {
        return Ok(());
    }
    if !Graph::exists(&folder.graph()) {
        return Err(damaged(format!("`{}` is missing or incomplete", folder.graph().display())));
    }
    folder.tidy_graph();
    let graph = Graph::open(&folder.graph())?;
    if graph.position()?.is_some() {
        return Err(damaged("it is a mix of formats, as when a backup has been copied over a store".to_owned())
            .with_help("move the store away, and restore the backup to an empty folder"));
    }
    let path = folder.new_journal();
    let (mut appender, mut last) = copy_history(&graph, &path, progress)?;
    let noted =
        fs::read(folder.graph().join("LATEST")).ok().and_then(|json| serde_json::from_slice::<Latest>(&json).ok());
    if let Some(known) = noted.map(|latest| latest.revision.saturating_sub((!latest.stored).into()))
        && last.revision < known
    {
        return Err(damaged(format!("it ends at revision {}, but revision {known} was written", last.revision)));
    }

    let journal = JournalFile::open(&path)?;
    let (_index, recorded) =
        rebuild(&folder.index(), &journal, graph.model()?.as_ref(), appender.position(), progress)?;
    let edits = unrecorded(&graph, &recorded, progress)?;
    if !edits.is_empty() {
        last = Revision {
            revision: last.revision + 1,
            time: Instant::now().max(last.time.plus_seconds(1)),
            actor: None,
            impersonator: None,
            reason: Some("found in the store, with no history, when it was migrated to format 2".to_owned()),
            changed: edits.len() as u64,
            retired: Vec::new(),
        };
        edits.iter().try_for_each(|edit| appender.push(last.revision, edit))?;
        appender.commit(last.clone(), None)?;
    }
    appender.sync()?;
    drop(graph);

    fs::rename(&path, folder.journal()).map_err(failed("write in", folder.path()))?;
    Prefix { journal: &journal, end: appender.position(), revision: last.revision }.note_in(folder);
    folder.seal()?;
    folder.remove_graph()
}
