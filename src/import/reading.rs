//! Where an importer puts what it finds: changes, problems and warnings.

use std::fmt::Display;
use std::sync::mpsc::SyncSender;

use indexmap::IndexMap;

use super::drift::{Drift, Subject};
use super::{ImportOptions, ModelChoice};
use crate::model::{Agent, Assertion, Change, Entry, Error, Model, Origin, Progress, ResourceId, Result, Revoke};
use crate::store::Existing;

/// Entries cross to the write path so many at a time.
const CHUNK: usize = 512;
const LISTED_WARNINGS: usize = 100;

/// One page of the results of a search in another system.
pub struct Page {
    pub system: &'static str,
    /// How many results the system said there were.
    pub total: u64,
    pub count: u64,
}

pub struct Reading<'a> {
    pub options: &'a ImportOptions,
    pub existing: &'a Existing,
    pub progress: &'a Progress,
    /// The store's model, or the one that this import has put in its place.
    pub model: Model,
    /// `None` for a new store, and for an actor, who may not be allowed to know what the store holds.
    drift: Option<Drift<'a>>,
    out: SyncSender<Vec<Result<Entry>>>,
    chunk: Vec<Result<Entry>>,
    has_problems: bool,
    warnings: Vec<String>,
    unlisted_warnings: usize,
    /// By kind, the first warning and how many more there were.
    repeated_warnings: IndexMap<&'static str, (String, u64)>,
    /// By system and total, since the pages of one search share those: the first page's file, and their results.
    pages: IndexMap<(&'static str, u64), (Origin, u64)>,
}

impl<'a> Reading<'a> {
    pub fn new(
        options: &'a ImportOptions,
        existing: &'a Existing,
        progress: &'a Progress,
        out: SyncSender<Vec<Result<Entry>>>,
    ) -> Self {
        let compares = !existing.is_new() && options.write.actor.is_none();
        Self {
            options,
            existing,
            progress,
            model: existing.model().clone(),
            drift: compares.then(|| Drift::new(existing, options)),
            out,
            chunk: Vec::new(),
            has_problems: false,
            warnings: Vec::new(),
            unlisted_warnings: 0,
            repeated_warnings: IndexMap::new(),
            pages: IndexMap::new(),
        }
    }

    fn push(&mut self, entry: Result<Entry>) {
        self.chunk.push(entry);
        if self.chunk.len() >= CHUNK {
            self.send();
        }
    }

    fn send(&mut self) {
        // The write path stops listening only when it has failed, and then it reports why.
        let _ = self.out.send(std::mem::take(&mut self.chunk));
    }

    /// A change to a resource or a group that the files describe.
    pub fn change(&mut self, origin: &Origin, change: impl Into<Change>) {
        match change.into() {
            Change::Model(keys) => self.offer_model(origin, keys.model),
            change => self.pass_on(origin, change, Subject::Described),
        }
    }

    /// Like [`change`](Self::change), from a format that can hold all that a store does.
    pub fn own_change(&mut self, origin: &Origin, change: impl Into<Change>) {
        let mut change = change.into();
        match self.drift.as_mut().map_or(Ok(()), |drift| drift.note_own(&mut change)) {
            Ok(()) => self.change(origin, change),
            Err(error) => self.problem(origin, error),
        }
    }

    /// A change to something that the files only mention, from which an exact import therefore removes nothing.
    pub fn side_change(&mut self, origin: &Origin, change: impl Into<Change>) {
        self.pass_on(origin, change.into(), Subject::OnlyMentioned);
    }

    fn pass_on(&mut self, origin: &Origin, mut change: Change, subject: Subject) {
        if let Some(drift) = &mut self.drift
            && let Err(error) = drift.note(&mut change, subject, &self.model)
        {
            return self.problem(origin, error);
        }
        self.push(Ok(Entry { origin: origin.clone(), change }));
    }

    /// Takes away a role that an earlier import may have given, and that the files now rule out.
    pub fn revoke_if_held(&mut self, origin: &Origin, id: &ResourceId, role: &Assertion) -> Result<()> {
        if self.existing.access(id)?.is_some_and(|stored| stored.roles.get(role).is_some()) {
            self.change(origin, Revoke::of_assertion(id.clone(), role));
        }
        Ok(())
    }

    /// Notes that the source gives a resource no policy, so that an exact import unlinks it.
    pub fn note_no_policy(&mut self, id: &ResourceId) -> Result<()> {
        self.drift.as_mut().map_or(Ok(()), |drift| drift.note_no_policy(id))
    }

    /// Spares a stored role that comes from a part of the source which the files do not cover.
    pub fn keep_role(&mut self, id: &ResourceId, role: Assertion) -> Result<()> {
        self.drift.as_mut().map_or(Ok(()), |drift| drift.keep_role(id, role, &self.model))
    }

    /// Like [`keep_role`](Self::keep_role), for all the restrictions of a resource.
    pub fn keep_restrictions(&mut self, id: &ResourceId) -> Result<()> {
        self.drift.as_mut().map_or(Ok(()), |drift| drift.keep_restrictions(id))
    }

    /// Whether a resource will have only the roles that the files give it.
    pub fn replaces_roles_of(&self, id: &ResourceId) -> bool {
        self.options.exact && self.drift.as_ref().is_some_and(|drift| drift.describes(id))
    }

    /// A file's own model would change what the roles that are already in the store convey.
    fn offer_model(&mut self, origin: &Origin, model: Model) {
        match self.options.model {
            _ if model == self.model => {}
            Some(ModelChoice::Keep) => {}
            None if !self.existing.is_new() => {
                let refusal = Error::invalid("the file brings a model that differs from the store's")
                    .with_help("say whether to `replace` the store's model or `keep` it")
                    .with_option("model");
                self.problem(origin, refusal);
                // So that the role types of the file's model are not each reported as unknown.
                self.set_model(origin, model);
            }
            None | Some(ModelChoice::Replace) => self.set_model(origin, model),
        }
    }

    pub fn set_model(&mut self, origin: &Origin, model: Model) {
        self.model = model.clone();
        self.push(Ok(Entry { origin: origin.clone(), change: Change::model(model) }));
    }

    /// Reading goes on, but nothing will be written.
    pub fn problem(&mut self, origin: &Origin, error: Error) {
        self.has_problems = true;
        self.push(Err(error.at(origin)));
    }

    pub fn has_problems(&self) -> bool {
        self.has_problems
    }

    /// The value, or `None` once its error has been noted as a problem.
    pub fn checked<T>(&mut self, origin: &Origin, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.problem(origin, error)).ok()
    }

    pub fn warn(&mut self, origin: &Origin, warning: impl Display) {
        let warning = format!("{origin}: {warning}");
        if self.warnings.len() >= LISTED_WARNINGS {
            self.unlisted_warnings += 1;
        } else if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// For a warning that a large dump gives thousands of: the first of each `kind` is told, and the rest counted.
    pub fn warn_once(&mut self, kind: &'static str, origin: &Origin, warning: impl Display) {
        let known = self.repeated_warnings.entry(kind).and_modify(|(_, more)| *more += 1);
        known.or_insert_with(|| (format!("{origin}: {warning}"), 0));
    }

    pub fn count_page(&mut self, file: &Origin, page: Page) {
        let (_, count) = self.pages.entry((page.system, page.total)).or_insert_with(|| (file.clone(), 0));
        *count += page.count;
    }

    /// Whether `name`, from a system that matches names exactly, means no more people here. To such a
    /// system `Public` is a group like any other.
    pub fn keeps_meaning(&mut self, name: &str, agent: &Agent, origin: &Origin) -> bool {
        let widens = agent.is_built_in() && agent.as_str() != name;
        if widens {
            self.warn(origin, format_args!("the group `{name}` gets nothing, because here it would mean `{agent}`"));
        }
        !widens
    }

    /// Refuses data whose role types are those of a preset that the store does not use.
    pub fn require_types(&self, types: &[&str], system: &str, preset: &str) -> Result<()> {
        let Some(missing) = types.iter().find(|name| self.model.permissions_of(name).is_err()) else { return Ok(()) };
        Err(Error::invalid(format!("{system} data needs the role type `{missing}`, which the model lacks"))
            .with_help(format!("make the store with the preset `{preset}`")))
    }

    /// Refuses a fault that the user may force, and only warns of it in a dry run.
    fn unless_forced(&mut self, origin: &Origin, refusal: Error) {
        if self.options.write.force {
            return;
        }
        if self.options.write.dry_run {
            self.warnings.push(format!("unless it is forced, the import will be refused: {}", refusal.at(origin)));
        } else {
            self.problem(origin, refusal);
        }
    }

    fn report_missing_pages(&mut self) {
        for ((system, total), (file, count)) in std::mem::take(&mut self.pages) {
            if count >= total {
                continue;
            }
            let missing = format!("{system} matched {total} documents, and the files hold only {count}");
            self.warn(&file, &missing);
            if self.options.beneath.is_some() {
                let help = "give every page, since the rest would be deleted, or force the import";
                self.unless_forced(&file, Error::refused(missing).with_help(help).with_option("force"));
            }
        }
    }

    /// Removes what the files lack, or says how much that is.
    fn compare_with_store(&mut self) -> Result<()> {
        let Some(drift) = self.drift.take() else { return Ok(()) };
        let difference = drift.finish()?;
        if !self.options.exact {
            self.warnings.extend(difference.summary());
            return Ok(());
        }
        if let Err(refusal) = difference.require_within(self.options.removal_limit) {
            self.unless_forced(&Origin::default(), refusal);
        }
        self.warnings.extend(difference.lifted());
        for change in difference.removals {
            self.push(Ok(Entry { origin: Origin::default(), change }));
        }
        Ok(())
    }

    /// Sends the last entries, and returns the warnings.
    pub fn finish(mut self) -> Vec<String> {
        for (_, (first, more)) in std::mem::take(&mut self.repeated_warnings) {
            self.warnings.push(if more == 0 { first } else { format!("{first} (and {more} more like it)") });
        }
        // What is missing from a file that could not be read would give false alarms.
        if !self.has_problems {
            self.report_missing_pages();
            let compared = self.compare_with_store();
            self.checked(&Origin::default(), compared);
        }
        self.send();
        if self.unlisted_warnings > 0 {
            self.warnings.push(format!("{} more warnings are not listed", self.unlisted_warnings));
        }
        self.warnings
    }
}
