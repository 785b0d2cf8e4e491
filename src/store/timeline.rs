//! Which revision was in force at a time, also where a clock was wrong.

use std::ops::Range;

use super::history::History;
use crate::model::{AsOf, Error, Facts, Instant, Result};

fn count(runs: &[Range<u64>]) -> u64 {
    runs.iter().map(|run| run.end - run.start).sum()
}

impl History {
    /// The first of some revisions, whose times rise, that was made after `time`. If none was, their end.
    fn first_after(&self, run: &Range<u64>, time: Instant) -> Result<u64> {
        let mut low = run.start;
        let mut high = run.end;
        while low < high {
            let middle = low + (high - low) / 2;
            if self.revision(middle)?.time <= time { low = middle + 1 } else { high = middle }
        }
        Ok(low)
    }

    /// Those of some revisions, whose times rise, that were made by `time`.
    fn made_by(&self, runs: &[Range<u64>], time: Instant) -> Result<Vec<Range<u64>>> {
        let mut made = Vec::new();
        for run in runs {
            made.push(run.start..self.first_after(run, time)?);
        }
        made.retain(|run| !run.is_empty());
        Ok(made)
    }

    /// The revisions whose times are believed. Those times rise.
    ///
    /// Where time goes backwards, either the clock was ahead until then or it is behind from then on. A time that is
    /// still to come is wrong, and so is one before the store was made. Failing that, the fewer revisions are.
    fn believed(&self) -> Result<Vec<Range<u64>>> {
        let mut believed: Vec<Range<u64>> = Vec::new();
        for run in self.rising_runs()? {
            let Some(last) = believed.last() else {
                believed.push(run);
                continue;
            };
            let reached = self.revision(last.end - 1)?.time;
            let set_back_to = self.revision(run.start)?.time;
            let unaffected = self.made_by(&believed, set_back_to)?;
            let caught_up = self.first_after(&run, reached)?;
            let fewer_were_ahead = count(&believed) - count(&unaffected) <= caught_up - run.start;
            if reached > Instant::now() || fewer_were_ahead && set_back_to >= self.lineage().created {
                believed = unaffected;
                believed.push(run);
            } else if caught_up < run.end {
                believed.push(caught_up..run.end);
            }
        }
        Ok(believed)
    }

    /// The revision in force at `time`. Before the store was made, that is the empty revision 0.
    ///
    /// A revision whose time is not believed counts from the time of the next one that is, or else from now.
    pub fn revision_at(&self, time: Instant) -> Result<u64> {
        if time >= Instant::now() {
            return Ok(self.latest());
        }
        let made = self.made_by(&self.believed()?, time)?;
        Ok(made.last().map_or(self.lineage().earliest, |run| run.end - 1))
    }

    /// The time from which [`revision_at`](Self::revision_at) gives this revision or a later one.
    pub(super) fn in_force_from(&self, revision: u64) -> Result<Instant> {
        let now = Instant::now();
        match self.believed()?.into_iter().find(|run| revision < run.end) {
            Some(run) => Ok(self.revision(revision.max(run.start))?.time.min(now)),
            None => Ok(now),
        }
    }

    /// The revision that `as_of` names, and the time at which to read it.
    pub fn moment(&self, as_of: AsOf) -> Result<(u64, Instant)> {
        let latest = self.latest();
        match as_of {
            AsOf::Revision(number) if number > latest => {
                Err(Error::not_found(format!("there is no revision {number}"))
                    .with_help(format!("the latest is {latest}")))
            }
            AsOf::Revision(number) if number < self.first_listed().min(latest) => Err(self.pruned()),
            AsOf::Revision(number) => Ok((number, self.revision(number)?.time)),
            AsOf::Time(when) => {
                let time = self.snapshot().model().instant(when);
                self.require_kept_at(time)?;
                Ok((self.revision_at(time)?, time))
            }
        }
    }
}
