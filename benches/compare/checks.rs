//! One check in process, by a caller who has never been seen.

use rolestore::RoleStore;

use crate::peers::CEDAR_CHECK;
use crate::report::{Goal, Report, Samples, timed};
use crate::{Result, Run, deposits};

const ROUNDS: usize = 9;

pub fn measure(run: &Run<'_>, store: &RoleStore, report: &mut Report) -> Result {
    let questions = &run.workload.questions;
    // Laid out beforehand, as Cedar's requests are. The store remembers nothing of a caller.
    let callers = questions.iter().map(|question| question.visitor.caller()).collect::<Result<Vec<_>>>()?;
    let check = |number: usize| Ok(store.check(&questions[number].resource, "read", &callers[number])?);
    let all = || (0..questions.len()).map(check).collect::<Result<Vec<bool>>>();
    run.workload.confirm("rolestore", &all()?)?;

    let (rounds, singles) = deposits::during(deposits::in_process(store), || {
        let rounds: Samples = (0..ROUNDS).map(|_| timed(all)).collect::<Result<_>>()?;
        let singles: Samples = (0..questions.len()).map(|number| timed(|| check(number))).collect::<Result<_>>()?;
        Ok((rounds, singles))
    })?;
    let ours = report.figure("check in process, µs", rounds.times(1e6 / questions.len() as f64));
    report.target("rate of checks in process, to Cedar's", Goal::AtLeast(10.0), report.median(CEDAR_CHECK) / ours);
    report.tail("a check in process", &singles);
    Ok(())
}
