//! Replacing a person's name with a pseudonym, throughout the history.

use std::collections::BTreeSet;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::rewrite::{copy_frame, rewrite};
use crate::index::{Snapshot, Tag};
use crate::model::{Agent, Change, Edit, Error, Facts, Instant, Patch, ResourceId, Restriction, Result, Subject};
use crate::store::history::History;
use crate::store::storage::Storage;

/// The keys whose values are agents. One is replaced only if it is the person.
const AGENT_KEYS: [&str; 9] =
    ["agent", "member", "only", "except", "managers", "actor", "impersonator", "retired", "user"];
/// The keys whose values are free text, in which the name is replaced wherever it stands. All others are ids,
/// descriptions and rules, which are left as they are.
const TEXT_KEYS: [&str; 4] = ["reason", "warnings", "message", "label"];

/// What [`RoleStore::erase_person`](crate::RoleStore::erase_person) did, and what it left.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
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
    /// The backups in the store's own folder, which may hold the name. So may any that are kept elsewhere.
    pub backups: Vec<PathBuf>,
    /// Whether nothing was written because this was a dry run.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub dry_run: bool,
}

/// Something whose id, description or content has an erased person's name in it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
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

/// Finds one person's name in what the journal holds.
pub(super) struct Eraser {
    person: Agent,
    /// The name as people write it: without `user:`, and in lower case.
    written: String,
    pseudonym: Agent,
    mentions: BTreeSet<Mention>,
}

impl Eraser {
    pub fn of(person: &Agent) -> Result<Self> {
        let random = getrandom::u64().map_err(|error| Error::io("get random bytes", error))?;
        let pseudonym = Agent::person(&format!("erased-{random:016x}"))?;
        let written = person.as_str().strip_prefix("user:").unwrap_or(person.as_str()).to_lowercase();
        Ok(Self { person: person.clone(), written, pseudonym, mentions: BTreeSet::new() })
    }

    /// The length of the name, in any letter case, if `text` begins with it.
    fn length_at_start(&self, text: &str) -> Option<usize> {
        let mut wanted = self.written.chars();
        for (at, found) in text.char_indices() {
            if !found.to_lowercase().all(|lower| wanted.next() == Some(lower)) {
                return None;
            }
            if wanted.as_str().is_empty() {
                return Some(at + found.len_utf8());
            }
        }
        None
    }

    /// Where the name first stands in a text, and is not part of a longer one.
    fn find(&self, text: &str) -> Option<std::ops::Range<usize>> {
        // A stop or a dash belongs to a name only if the name goes on after it.
        fn goes_on(mut beyond: impl Iterator<Item = char>) -> bool {
            match beyond.next() {
                Some('.' | '-' | '_' | '+' | '@') => beyond.next().is_some_and(char::is_alphanumeric),
                next => next.is_some_and(char::is_alphanumeric),
            }
        }
        text.char_indices().find_map(|(start, _)| {
            let end = start + self.length_at_start(&text[start..])?;
            let is_whole = !goes_on(text[..start].chars().rev()) && !goes_on(text[end..].chars());
            is_whole.then_some(start..end)
        })
    }

    fn replaced(&self, mut text: &str) -> String {
        let pseudonym = self.pseudonym.as_str().trim_start_matches("user:");
        let mut replaced = String::new();
        while let Some(found) = self.find(text) {
            replaced.extend([&text[..found.start], pseudonym]);
            text = &text[found.end..];
        }
        replaced + text
    }

    /// Returns whether the name is left somewhere in the value, which has this key.
    fn erase_in(&self, key: &str, value: &mut Value) -> bool {
        match value {
            Value::String(text) if AGENT_KEYS.contains(&key) && text == self.person.as_str() => {
                *text = self.pseudonym.to_string();
                false
            }
            // Another person, whose name is their own.
            Value::String(text)
                if AGENT_KEYS.contains(&key) && text.parse::<Agent>().is_ok_and(|agent| agent.is_person()) =>
            {
                false
            }
            Value::String(text) if TEXT_KEYS.contains(&key) => {
                *text = self.replaced(text);
                false
            }
            Value::String(text) => self.find(text).is_some(),
            Value::Array(items) => items.iter_mut().fold(false, |is_left, item| self.erase_in(key, item) | is_left),
            Value::Object(keys) => keys.iter_mut().fold(false, |is_left, (inner, item)| {
                // The names of fields and attributes are the user's own, and mean nothing here.
                let is_users_own = ["fields", "attributes"].contains(&key);
                self.erase_in(if is_users_own { key } else { inner }, item) | is_left
            }),
            Value::Null | Value::Bool(_) | Value::Number(_) => false,
        }
    }

    /// The thing without the name, and whether the name is left in it.
    fn erased<T: Serialize + DeserializeOwned>(&self, thing: &T) -> Result<(T, bool)> {
        let unwritten = |error| Error::io("rewrite the history", error);
        let mut value = serde_json::to_value(thing).map_err(unwritten)?;
        let is_left = self.erase_in("", &mut value);
        Ok((serde_json::from_value(value).map_err(unwritten)?, is_left))
    }

    fn erased_edit(&mut self, edit: &Edit) -> Result<Edit> {
        let (erased, is_left) = self.erased(edit)?;
        if is_left {
            self.mentions.insert(match edit.subject() {
                Subject::Resource(id) => Mention::Resource(id),
                Subject::Group(name) => Mention::Group(name),
                Subject::Model => Mention::Model,
            });
        }
        Ok(erased)
    }

    /// Rewrites the journal, or in a dry run only looks through it. The person must have been removed.
    pub fn erase(mut self, storage: &Storage, changed: u64, dry_run: bool) -> Result<Erasure> {
        let mut turn = storage.turn()?;
        let old = turn.latest.clone();
        storage.wait_until_durable(&old)?;
        let mut frames =
            storage.progress.track("erasing", old.journal.frames(old.journal.start, old.snapshot.position));
        if dry_run {
            drop(turn);
            frames.try_for_each(|frame| frame?.edits().try_for_each(|edit| self.erased_edit(&edit?).map(drop)))?;
        } else {
            rewrite(&mut turn, &storage.folder, History::of(&old).lineage(), |appender| {
                frames.try_for_each(|frame| {
                    let frame = frame?;
                    let (head, _) = self.erased(&frame.head)?;
                    copy_frame(appender, &frame, head, |edit| self.erased_edit(&edit))
                })
            })?;
        }
        let backups = std::fs::read_dir(storage.folder.backups()).into_iter().flatten().flatten();
        let backups = BTreeSet::from_iter(backups.map(|entry| entry.path())).into_iter().collect();
        let mentions = self.mentions.into_iter().collect();
        Ok(Erasure {
            revision: old.snapshot.stamp.revision,
            changed,
            pseudonym: self.pseudonym,
            mentions,
            backups,
            dry_run,
        })
    }
}

/// Refuses to erase someone who is barred, since they could then come back unbarred. `removal` is what removing them
/// would change, which names them in the bars on their groups.
pub(super) fn require_unbarred(present: &Snapshot, person: &Agent, removal: &[Change]) -> Result<()> {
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
        .with_help("change the restriction first, or force the erasure"))
}
