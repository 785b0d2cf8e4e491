//! A bound on questions about many callers who are each in a long line of groups.
//!
//! With n groups within one another, the groups of all their members come to n²/2. One check never needs more than n.

use std::cell::Cell;

use super::Agents;
use crate::model::limits::{DEEP_STEPS, USUAL_DEPTH};
use crate::model::{Error, Result};

/// What one question has spent on such callers. Those in groups of a usual depth cost nothing, however many they are.
#[derive(Default)]
pub(crate) struct NestingAllowance {
    steps: Cell<usize>,
}

impl NestingAllowance {
    pub fn spend(&self, agents: &Agents) -> Result<()> {
        let count = agents.but_for_dates().count();
        if count <= USUAL_DEPTH {
            return Ok(());
        }
        self.spend_steps(count, agents.depth())
    }

    /// For a walk that took `count` steps through groups that lie `depth` levels deep.
    pub fn spend_steps(&self, count: usize, depth: usize) -> Result<()> {
        if depth <= USUAL_DEPTH {
            return Ok(());
        }
        self.steps.set(self.steps.get() + count);
        if self.steps.get() <= DEEP_STEPS {
            return Ok(());
        }
        let message = format!(
            "groups are nested more than {USUAL_DEPTH} deep, and following them all would pass the limit of {DEEP_STEPS} steps"
        );
        Err(Error::too_large(message).with_help("nest the groups less deeply, or ask about one caller at a time"))
    }
}
