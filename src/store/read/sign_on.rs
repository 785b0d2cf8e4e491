//! The callers that a sign-on stands for in one revision.

use super::View;
use crate::decide::SignOn;
use crate::index::Tag;
use crate::model::{Caller, Error, Result};

impl View<'_> {
    /// The visitor, and who else they may be. All of them must be allowed.
    pub(crate) fn possible_callers(&self, sign_on: &SignOn) -> Result<(Caller, Vec<Caller>)> {
        Ok((sign_on.certain(self.snapshot())?, sign_on.doubtful(self.snapshot())?))
    }

    /// The visitor as one caller, for questions about any resource. It is refused where that could lift a bar.
    pub(crate) fn sole_caller(&self, sign_on: &SignOn) -> Result<Caller> {
        let snapshot = self.snapshot();
        if sign_on.has_doubt_that_matters(snapshot, |agent| snapshot.has(Tag::Bars(agent)))? {
            return Err(Error::refused("your sign-on gives a name that cannot be relied on, and that may be barred")
                .with_help(
                    "it must send UTF-8, no group that is spelled like a person, and no email that is not verified",
                ));
        }
        sign_on.certain(snapshot)
    }
}
