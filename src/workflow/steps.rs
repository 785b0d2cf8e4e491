//! The calls of [`RoleStore`] that decide an operation or take a step of the editorial workflow.

use std::cell::RefCell;

use super::editorial::{Assignment, Planner};
use crate::decide::Authorization;
use crate::model::{Agent, Caller, Change, Entry, Origin, Put, Result, ReviewMode};
use crate::store::{Outcome, RoleStore, WriteOptions};

impl Assignment {
    fn narrowing(&self, options: &WriteOptions) -> WriteOptions {
        WriteOptions { narrows: Some((self.submission.clone(), self.person.clone())), ..options.clone() }
    }
}

impl RoleStore {
    /// Decides an operation, and on a permit gives the authorized context.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("ops")?)?;
    /// let owner = WriteOptions::default();
    /// store.create_context(Put::new("server")?, &owner)?;
    /// store.submit(Put::new("preprint:1")?.under("server")?, Some("ada@example.edu"), &owner)?;
    /// let decision = store.authorize("view_submission", "preprint:1", &Caller::user("ada@example.edu")?)?;
    /// assert_eq!(decision.context.unwrap().stages[0].stage.as_str(), "production");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn authorize(&self, operation: &str, resource: &str, caller: &Caller) -> Result<Authorization> {
        self.read(|view| view.authorize(operation, resource, caller))
    }

    /// Plans a step as its batch is read, when no other write can come between the two.
    fn step(&self, options: &WriteOptions, plan: impl FnOnce(&Planner<'_>) -> Result<Vec<Change>>) -> Result<Outcome> {
        let warnings = RefCell::default();
        let planned = std::iter::once_with(|| {
            self.wait_for_base(options);
            let view = self.view()?;
            plan(&Planner { view: &view, workflow: view.model().require_workflow()?, options, warnings: &warnings })
        });
        let entries = planned.flat_map(|planned| match planned {
            Ok(changes) => changes.into_iter().map(|change| Ok(Entry { origin: Origin::default(), change })).collect(),
            Err(error) => vec![Err(error)],
        });
        self.write_planned(entries, &warnings, &WriteOptions { workflow_step: true, ..options.clone() })
    }

    /// Makes a press, journal or server with the model's default user groups. Unless `context` names a
    /// policy, it goes under the model's root.
    pub fn create_context(&self, context: Put, options: &WriteOptions) -> Result<Outcome> {
        self.step(options, |planner| planner.context(context))
    }

    /// Sets how much the authors and the reviewers of a press or journal are told of each other, in all its submissions.
    ///
    /// ```
    /// # use rolestore::{*, workflow::*};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("ojs")?)?;
    /// let owner = WriteOptions::default();
    /// store.create_context(Put::new("optics")?, &owner)?;
    /// store.set_review_mode("optics", ReviewMode::Open, &owner)?;
    /// assert!(store.view()?.restrictions("optics")?.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn set_review_mode(&self, context: &str, mode: ReviewMode, options: &WriteOptions) -> Result<Outcome> {
        self.step(options, |planner| planner.reviewing(&context.parse()?, mode))
    }

    /// Makes a submission with its stages, and makes `author`, by default the actor, its author.
    ///
    /// An actor who submits as themselves needs only add_children on the submission's policy.
    ///
    /// ```
    /// # use rolestore::{*, workflow::*};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("ojs")?)?;
    /// store.create_context(Put::new("optics")?, &WriteOptions::default())?;
    /// store.apply([Change::add_member("optics/authors", "registered")?])?;
    /// store.submit(Put::new("article:1")?.under("optics")?, None, &WriteOptions::as_actor("ada@example.edu")?)?;
    /// let ada = Caller::user("ada@example.edu")?;
    /// assert!(store.check("article:1/submission", "add_children", &ada)?);
    /// assert!(!store.check("article:1/external_review", "read", &ada)?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn submit(&self, submission: Put, author: Option<&str>, options: &WriteOptions) -> Result<Outcome> {
        let mut options = options.clone();
        // A new submission brings its own narrowing. The store's owner can give it to one that was made without.
        if let (None, Some(author)) = (&options.actor, author) {
            options.narrows = Some((submission.resource.clone(), Agent::person(author)?));
        }
        self.step(&options, |planner| planner.submission(submission, author))
    }

    /// Grants a person their user group's role type on some stages of a submission, and on all in them.
    /// Someone who is assigned as an author is also barred from the stages that are closed to authors. Where the workflow
    /// says so, their other roles on the submission are narrowed.
    ///
    /// ```
    /// # use rolestore::{*, workflow::*};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("omp")?)?;
    /// let owner = WriteOptions::default();
    /// store.create_context(Put::new("press")?, &owner)?;
    /// store.submit(Put::new("book:1")?.under("press")?, Some("ada@example.edu"), &owner)?;
    /// store.apply([Change::add_member("press/copyeditors", "bo@example.edu")?])?;
    /// store.assign(&Assignment::new("book:1", "bo@example.edu", "press/copyeditors")?, &owner)?;
    /// assert!(store.check("book:1/editing", "read", &Caller::user("bo@example.edu")?)?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn assign(&self, assignment: &Assignment, options: &WriteOptions) -> Result<Outcome> {
        self.step(&assignment.narrowing(options), |planner| planner.assigning(assignment))
    }

    /// Takes an assignment away, and with it the uploader's role on the files of each stage in which the person has no
    /// other part. A former author stays excluded from the review stages.
    pub fn unassign(&self, assignment: &Assignment, options: &WriteOptions) -> Result<Outcome> {
        self.step(&assignment.narrowing(options), |planner| planner.unassigning(assignment))
    }

    /// Moves a file to the next stage of its submission, or to the later stage `to`.
    pub fn promote(&self, file: &str, to: Option<&str>, options: &WriteOptions) -> Result<Outcome> {
        self.step(options, |planner| planner.promotion(file.parse()?, to))
    }
}
