//! What is said about a batch, and what comes of it.

use std::fmt;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::keys::IdempotencyKey;
use super::writer::Writer;
use crate::decide::Confinement;
use crate::journal::Receipt;
use crate::model::{Agent, Caller, Change, Error, ResourceId, Result, Revision};
use crate::store::history::History;
use crate::store::preview::Impact;

/// Who makes a batch, why, and how.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// The person as whom the batch is made, under the delegation rules. `None` is the store's owner.
    pub actor: Option<Caller>,
    /// The person who is logged in as the actor. Both are recorded.
    pub(crate) impersonator: Option<Agent>,
    /// Why, for the history.
    pub reason: Option<String>,
    /// Check the batch and report what it would do, but write nothing.
    pub dry_run: bool,
    /// Let an actor leave a resource with nobody to grant, or remove the last superuser. Let a superuser cut
    /// off someone who grants from a policy above.
    pub force: bool,
    /// Fail with [`ErrorKind::Conflict`](crate::ErrorKind::Conflict) if a revision after this one changed a resource, a group or the
    /// model that the batch names or would change.
    pub expected_revision: Option<u64>,
    /// Makes a repeat of this write give the first answer, and change nothing.
    pub idempotency_key: Option<IdempotencyKey>,
    /// Asked when the write has the lock, and again at the last moment. An error there stops the write.
    pub(crate) still_wanted: Option<StillWanted>,
    /// The application that makes the batch, unless that is trusted as the store's owner is.
    pub(crate) writer: Option<Writer>,
    /// The batch is a step of the workflow, which may keep anyone out of a stage, however senior.
    pub(crate) workflow_step: bool,
    /// The submission and the person of an assignment that the batch makes or ends, from which narrowing follows.
    pub(crate) narrows: Option<(ResourceId, Agent)>,
    /// How many resources a bulk change has selected.
    pub(crate) selected: Option<u64>,
    /// The changes are recorded edits, so deleting a group removes its definition and nothing else.
    pub(crate) exact: bool,
    /// Create a resource that a change names and that does not exist, and do not refuse it.
    pub(crate) create_missing: bool,
    /// The revision of another store that this batch repeats, whose number, time and people it takes.
    pub(crate) replaying: Option<Revision>,
}

/// Says why a write that has had to wait must not be made after all, as when its token has been revoked meanwhile.
#[derive(Clone)]
pub(crate) struct StillWanted(Arc<dyn Fn(WriteStage) -> Result<()> + Send + Sync>);

/// When a write is asked whether it is still wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum WriteStage {
    /// The writes before it are done, and it is about to begin.
    Start,
    /// It is about to be committed, after which nothing stops it.
    Commit,
}

impl StillWanted {
    pub fn new(check: impl Fn(WriteStage) -> Result<()> + Send + Sync + 'static) -> Self {
        Self(Arc::new(check))
    }
}

impl fmt::Debug for StillWanted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("StillWanted")
    }
}

/// All of an [`Outcome`] that is kept for a repeat of its write. It holds no secret.
#[derive(Serialize, Deserialize)]
struct Answer {
    revision: u64,
    changed: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    created: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    selected: Option<u64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
}

impl WriteOptions {
    pub(super) fn actor_person(&self) -> Option<&Agent> {
        self.actor.as_ref()?.person()
    }

    pub(crate) fn confinement(&self) -> Option<&Confinement> {
        self.writer.as_ref()?.confinement.as_ref()
    }

    pub(crate) fn require_wanted(&self, stage: WriteStage) -> Result<()> {
        self.still_wanted.as_ref().map_or(Ok(()), |check| check.0(stage))
    }

    pub(super) fn receipt_for(&self, outcome: &Outcome) -> Result<Option<Receipt>> {
        let Some(key) = &self.idempotency_key else { return Ok(None) };
        let Outcome { revision, changed, created, selected, .. } = *outcome;
        let answer =
            serde_json::to_value(Answer { revision, changed, created, selected, warnings: outcome.warnings.clone() });
        Ok(Some(key.receipt(self.actor_person(), answer.map_err(|error| Error::io("record the answer", error))?)))
    }

    pub(super) fn first_answer(&self, history: &History) -> Result<Option<Outcome>> {
        let Some(key) = &self.idempotency_key else { return Ok(None) };
        if self.dry_run {
            return Ok(None);
        }
        let Some(answer) = key.first_answer(self.actor_person(), history)? else { return Ok(None) };
        let Answer { revision, changed, created, selected, warnings } =
            serde_json::from_value(answer).map_err(|error| Error::io("read the first answer", error))?;
        Ok(Some(Outcome {
            revision,
            changed,
            created,
            selected,
            dry_run: false,
            changes: Vec::new(),
            impact: None,
            warnings,
        }))
    }

    /// Makes the batch as this person.
    pub fn as_actor(person: &str) -> Result<Self> {
        Ok(Self { actor: Some(Caller::user(person)?), ..Self::default() })
    }

    /// Makes the batch as the actor, on behalf of a person who is logged in as them. Both are recorded.
    ///
    /// The batch is refused unless that person may perform `log_in_as` on some resource, with the actor as
    /// its target.
    pub fn impersonated_by(self, person: &str) -> Result<Self> {
        Ok(Self { impersonator: Some(Agent::person(person)?), ..self })
    }
}

/// What a batch did, or in a dry run would do.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Outcome {
    /// The store's revision afterwards. A batch that changes nothing makes none.
    pub revision: u64,
    /// How many resources, assertions, restrictions, groups and memberships differ afterwards.
    pub changed: u64,
    /// In an import, how many of the resources that it names did not exist before.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub created: Option<u64>,
    /// In a bulk change, how many resources were selected.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub selected: Option<u64>,
    /// Whether nothing was written because this was a dry run.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub dry_run: bool,
    /// In a dry run, the exact changes that would be made.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub changes: Vec<Change>,
    /// In a dry run, who would gain and lose what. An actor is told only where they hold grant or audit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub impact: Option<Impact>,
    /// What was accepted but may be a mistake.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}
