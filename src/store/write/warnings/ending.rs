//! The order in which a batch's warnings are looked for, at its end.

use super::Warnings;
use super::review::Review;
use crate::model::{ErrorKind, Result};
use crate::store::write::batch::Batch;
use crate::store::write::draft::Draft;

/// Where a limit on depth stops the search for warnings, the batch is made all the same.
fn as_far_as_it_goes(searched: Result<()>) -> Result<()> {
    match searched {
        Err(error) if error.kind() == ErrorKind::TooLarge => Ok(()),
        other => other,
    }
}

impl Warnings {
    /// Judges the agents that a draft names, while it still has its resources.
    pub(in crate::store::write) fn check_agents(&mut self, draft: &Draft<'_>) -> Result<()> {
        self.check_names(draft)?;
        self.check_user_groups(draft)
    }

    /// Judges what the finished batch does, and gives all the warnings.
    pub(in crate::store::write) fn finish(mut self, draft: &Draft<'_>, batch: &Batch<'_>) -> Result<Vec<String>> {
        let review = Review::of(draft, batch)?;
        as_far_as_it_goes(self.check_removals(&review))?;
        as_far_as_it_goes(self.check_grants(&review, batch))?;
        if !draft.repeats_history() {
            as_far_as_it_goes(self.check_moves(&review, batch))?;
        }
        Ok(self.into_list())
    }

    /// Like [`finish`](Self::finish), for a batch that is never whole in memory. Its removals that miss are judged by
    /// the store as it was, and its grants and moves not at all.
    pub(in crate::store::write) fn finish_in_parts(mut self, draft: &Draft<'_>) -> Result<Vec<String>> {
        self.removals.retain(|removal| !removal.is_hit);
        as_far_as_it_goes(self.check_removals(&Review::of(draft, draft.base)?))?;
        Ok(self.into_list())
    }
}
