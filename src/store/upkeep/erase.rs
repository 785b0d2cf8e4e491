//! Replacing a person's name with a pseudonym, throughout the history.

use std::collections::BTreeSet;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::eraser::Eraser;
use super::rewrite::{copy_frame, rewrite};
use crate::index::{Snapshot, Tag};
use crate::journal::{Frame, Lineage};
use crate::model::{
    Agent, Change, Edit, Error, ErrorKind, Facts, Instant, Patch, ResourceId, Restriction, Result, Subject,
};
use crate::store::storage::Storage;
use crate::store::{RoleStore, WriteOptions};

/// What [`RoleStore::erase_person`](crate::RoleStore::erase_person) did, and what it left.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Erasure {
    /// The store's revision afterwards.
    pub revision: u64,
    /// How many assertions, restrictions and memberships were changed to remove the person.
    pub changed: u64,
    /// What the history now calls them.
    pub pseudonym: Agent,
    /// Where the name still stands, now or in the past, because it is part of an id, a description or content.
    pub mentions: Vec<Mention>,
    /// The backups in the store's own folder, and a server's backups and decision log. They may hold the name, and so may
    /// any that are kept elsewhere.
    pub backups: Vec<PathBuf>,
    /// Whether nothing was written because this was a dry run.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub dry_run: bool,
}

/// Something whose id, description or content has an erased person's name in it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Mention {
    /// A resource, which may have been deleted.
    Resource(ResourceId),
    /// A group, which may have been deleted.
    Group(Agent),
    /// The model.
    Model,
}

/// The edit in a line of the journal, without the name. Notes where that is left.
fn erased_edit(eraser: &Eraser, line: &str, mentions: &mut BTreeSet<Mention>) -> Result<Edit> {
    let edit = Frame::parse(line)?;
    if !eraser.may_be_in(line) {
        return Ok(edit);
    }
    let (erased, is_left) = eraser.erased(&edit)?;
    if is_left {
        mentions.insert(match edit.subject() {
            Subject::Resource(id) => Mention::Resource(id),
            Subject::Group(name) => Mention::Group(name),
            Subject::Model => Mention::Model,
        });
    }
    Ok(erased)
}

/// Where the name would be left.
fn find_mentions(eraser: &Eraser, storage: &Storage) -> Result<BTreeSet<Mention>> {
    let version = storage.version()?;
    let frames = version.journal.frames(version.journal.start, version.snapshot.position);
    let mut mentions = BTreeSet::new();
    for frame in storage.progress.track("reading the history", frames) {
        for (_, line) in frame?.lines().filter(|(_, line)| eraser.may_be_in(line)) {
            erased_edit(eraser, line, &mut mentions)?;
        }
    }
    Ok(mentions)
}

/// Takes the name out of every file of a store whose present state no longer has it. Returns where it is left.
fn erase_from_files(eraser: &Eraser, storage: &Storage) -> Result<BTreeSet<Mention>> {
    let mut lock = storage.lock_for_writing()?;
    let old = lock.latest.clone();
    storage.wait_until_durable(&old)?;
    // The present changes only by a revision, since that is all that an outside index hears of.
    for name in &eraser.names {
        if old.snapshot.has(Tag::Names(name))? {
            let message = format!("another write named `{name}` while they were being erased");
            return Err(Error::new(ErrorKind::Conflict, message).with_help("erase them again"));
        }
    }
    storage.credentials.end_those_of(&eraser.names)?;
    storage.credentials.tokens()?.rename(|name| eraser.replaced(name))?;

    let lineage = Lineage { erasures: old.journal.lineage.erasures + 1, ..old.journal.lineage };
    let mut mentions = BTreeSet::new();
    rewrite(&mut lock, &storage.folder, lineage, |appender| {
        for frame in storage.progress.track("erasing", old.journal.frames(old.journal.start, old.snapshot.position)) {
            let frame = frame?;
            let (head, _) = eraser.erased(&frame.head)?;
            copy_frame(appender, &frame, head, |line| erased_edit(eraser, line, &mut mentions))?;
        }
        Ok(())
    })?;
    Ok(mentions)
}

pub(super) fn erase(store: &RoleStore, person: Agent, options: &WriteOptions) -> Result<Erasure> {
    let eraser = Eraser::of(person)?;
    let name = eraser.person.as_str();
    let removal = Change::remove_person(name)?;
    let mut options = WriteOptions { idempotency_key: None, ..options.clone() };
    if !options.force {
        let preview = store.apply_with([removal.clone()], &WriteOptions { dry_run: true, ..options.clone() })?;
        for name in &eraser.names {
            store.read(|view| require_unbarred(view.snapshot(), name, &preview.changes))?;
        }
        // A bar may be made meanwhile.
        options.expected_revision.get_or_insert(preview.revision);
    }
    // The renaming takes them out of the bars that a removal leaves.
    let outcome = store.apply_with([removal, Change::rename_agent(name, eraser.pseudonym.as_str())?], &options)?;
    let mentions = if options.dry_run {
        find_mentions(&eraser, &store.storage)
    } else {
        erase_from_files(&eraser, &store.storage)
    }?;
    let backups = std::fs::read_dir(store.storage.folder.backups()).into_iter().flatten().flatten();
    let mut backups = Vec::from_iter(backups.map(|entry| entry.path()));
    backups.sort();
    Ok(Erasure {
        revision: outcome.revision,
        changed: outcome.changed,
        pseudonym: eraser.pseudonym,
        mentions: Vec::from_iter(mentions),
        backups,
        dry_run: options.dry_run,
    })
}

/// Refuses to erase someone who is barred, since they could then come back unbarred. `removal` is what removing them
/// would change, which names them in the bars on their groups.
fn require_unbarred(present: &Snapshot, person: &Agent, removal: &[Change]) -> Result<()> {
    let bars = |restriction: &&Restriction| {
        restriction.except.contains(person) && !restriction.period().is_over(Instant::now())
    };
    let mut barring = Vec::new();
    for id in present.resources(Tag::Names(person))? {
        let restrictions = present.access(&id)?.into_iter().flat_map(|access| access.restrictions);
        barring.extend(restrictions.filter(bars).map(|restriction| (id.clone(), restriction.name.clone())));
    }
    for change in removal {
        if let Change::Restrict(keys) = change
            && matches!(&keys.except, Patch::Set(barred) if barred.contains(person))
        {
            barring.push((keys.resource.clone(), keys.name.clone()));
        }
    }
    let Some((id, name)) = barring.first() else { return Ok(()) };
    Err(Error::refused(format!("the restriction `{name}` on `{id}` bars `{person}`, and erasing them would lift that"))
        .with_help("change the restriction first, or force the erasure")
        .with_option("force"))
}
