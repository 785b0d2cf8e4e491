//! What a batch is allowed to do but may not have meant.
//!
//! `notes` takes down what each change sets out to do. Once the draft is whole, `names` and `groups` judge the agents
//! that it names. `removals`, `grants` and `moves` then judge the finished batch, through a `review`. Nothing here
//! scans the store for a change that looks right, and an actor is told only what they may see.

mod ending;
mod grants;
mod groups;
mod moves;
mod names;
mod notes;
mod removals;
mod review;

use super::batch::Map;
use crate::model::limits::LISTED_PROBLEMS;
use crate::model::{Agent, Assertion, Change, Origin, ResourceId};

/// No more changes of one kind are kept to be judged at the end, so that a large batch takes little memory.
const NOTES: usize = 50_000;

/// Only so many warnings guess at what was meant, since a guess may read every role of a resource or every group.
const GUESSES: usize = 50;

#[derive(Default)]
pub(super) struct Warnings {
    listed: Vec<String>,
    total: usize,
    /// The people and groups that the batch names.
    named: Map<Agent, Mention>,
    /// Those that it removes or renames, and that nothing names.
    missing: Vec<(Agent, Origin)>,
    removals: Vec<Removal>,
    grants: Vec<(ResourceId, Assertion, Origin)>,
    /// The resources that get a new restriction whose scope is not given, each with its name.
    unscoped: Vec<(ResourceId, String, Origin)>,
}

/// How a batch names an agent.
struct Mention {
    /// Where it first does, and the resource of that change.
    origin: Origin,
    resource: Option<ResourceId>,
    /// Whether it gives them a role or a membership, or admits them.
    is_admitted: bool,
    is_barred: bool,
}

/// A change that takes something away.
struct Removal {
    change: Change,
    origin: Origin,
    /// Whether it found what it names.
    is_hit: bool,
}

impl Warnings {
    pub fn add(&mut self, origin: &Origin, warning: String) {
        let warning = if *origin == Origin::default() { warning } else { format!("{origin}: {warning}") };
        // A change in both scopes is two changes.
        if self.listed.iter().rev().take(2).any(|earlier| *earlier == warning) {
            return;
        }
        self.total += 1;
        if self.listed.len() < LISTED_PROBLEMS {
            self.listed.push(warning);
        }
    }

    fn may_guess(&self) -> bool {
        self.total < GUESSES
    }

    fn into_list(mut self) -> Vec<String> {
        if self.total > self.listed.len() {
            self.listed.push(format!("and {} more warnings", self.total - self.listed.len()));
        }
        self.listed
    }
}
