//! The calls of [`RoleStore`] that test it, change it in bulk and reverse a revision.

use super::bulk::{Selection, made_on};
use super::expectations::{Expectation, Verdict};
use super::undo::returning_agents;
use crate::model::{Change, Entry, Instant, Origin, ResourceId, Result};
use crate::store::{Outcome, RoleStore, WriteOptions};

impl RoleStore {
    /// Makes each of `templates`, whatever resource it names, on every selected resource, as one revision.
    ///
    /// ```
    /// # use rolestore::{*, audit::*};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.titled("Harbour map").into(), Put::new("item:2")?.into()])?;
    /// let (maps, open) = (Selection::Search(Search::new("map")), Grant::new("each", "Viewer", "public")?);
    /// assert_eq!(store.bulk(&maps, &[open.into()], &WriteOptions::default())?.changed, 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn bulk(&self, selection: &Selection, templates: &[Change], options: &WriteOptions) -> Result<Outcome> {
        templates.iter().try_for_each(|template| made_on(template, ResourceId::nameless()).map(drop))?;
        self.unless_answered(options, || self.change_selected(selection, templates, options))
    }

    fn change_selected(&self, selection: &Selection, templates: &[Change], options: &WriteOptions) -> Result<Outcome> {
        let (seen, ids) = self.read(|view| Ok((view.revision(), view.selected(selection, options)?)))?;
        let left_out = self.read(|view| view.left_out(selection, templates, options))?;
        // A resource that changes before the write may no longer be one that was asked for.
        let options = WriteOptions {
            expected_revision: options.expected_revision.or(Some(seen)),
            selected: Some(ids.len() as u64),
            ..options.clone()
        };
        let changes = ids.iter().flat_map(|id| templates.iter().map(move |template| made_on(template, id)));
        let mut outcome =
            self.write(changes.map(|it| Ok(Entry { origin: Origin::default(), change: it? })), &options)?;
        outcome.warnings.splice(..0, left_out);
        Ok(outcome)
    }

    /// Tries expectations on the store as it would be after `proposed`, which may be empty. Nothing is written.
    ///
    /// ```
    /// # use rolestore::{*, audit::*};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into()])?;
    /// let closed = r#"{"resource":"item:1","permission":"download","allowed":false}"#;
    /// assert!(store.test(&Expectation::read_all(closed, &Origin::default())?, [])?[0].passed);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn test(
        &self,
        expectations: &[Expectation],
        proposed: impl IntoIterator<Item = Result<Entry>>,
    ) -> Result<Vec<Verdict>> {
        let now = Instant::now();
        self.rehearse(&mut proposed.into_iter(), |state| {
            expectations.iter().map(|it| it.verdict(state, now).map_err(|error| error.at(&it.origin))).collect()
        })
    }

    /// Reverses a revision by making a new one, which is guarded like any other. It fails with
    /// [`ErrorKind::Conflict`](crate::ErrorKind::Conflict) if a later revision changed the same thing, or if it
    /// would give something back to someone who has since been removed or renamed.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into()])?;
    /// let slip = store.apply([Grant::new("item:1", "Viewer", "public")?.into()])?;
    /// store.undo(slip.revision, &WriteOptions::default())?;
    /// assert!(!store.check("item:1", "read", &Caller::anonymous())?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn undo(&self, revision: u64, options: &WriteOptions) -> Result<Outcome> {
        self.unless_answered(options, || self.reverse(revision, options))
    }

    fn reverse(&self, revision: u64, options: &WriteOptions) -> Result<Outcome> {
        let (seen, changes) = self.read(|view| Ok((view.revision(), view.reversal(revision, options)?)))?;
        let why = options.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
        let options = WriteOptions {
            reason: Some(format!("undo revision {revision}{why}")),
            // A write may have come in since the conflicts were looked for.
            expected_revision: options.expected_revision.or(Some(seen)),
            exact: true,
            ..options.clone()
        };
        // A removal need not touch what the undo does, so it is looked for when no other write can come between.
        let returning = returning_agents(&changes);
        let revived = std::iter::once_with(|| {
            self.wait_for_base(&options);
            self.read(|view| view.require_none_retired(&returning, revision, &options)).err().map(Err)
        });
        let entries = changes.into_iter().map(|change| Ok(Entry { origin: Origin::default(), change }));
        self.write(revived.flatten().chain(entries), &options)
    }
}
