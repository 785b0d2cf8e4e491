//! The history, the reports, and everything that a caller can reach.

use super::{Disclosed, Viewer};
use crate::audit::{AccessQuery, AgentAccess, Log, LogQuery, ReportQuery, ReportTable};
use crate::model::{Caller, Error, Result, Revision};

impl Viewer<'_> {
    pub fn log(&self, query: &LogQuery) -> Result<Disclosed<Log>> {
        self.require_one_in_reach(if query.policies { None } else { query.resource.as_ref() })?;
        self.view.log(&LogQuery { viewer: self.limited_to().cloned(), ..query.clone() }).map(Disclosed)
    }

    pub fn report(&self, name: &str, query: &ReportQuery) -> Result<Disclosed<ReportTable>> {
        self.view.report(name, &ReportQuery { viewer: self.limited_to().cloned(), ..query.clone() }).map(Disclosed)
    }

    /// A revision, if it exists and the viewer made it.
    pub fn own_revision(&self, number: u64) -> Option<Revision> {
        let revision = self.view.revision_details(number).ok()?;
        (self.writes() && revision.actor.as_ref() == self.person()).then_some(revision)
    }

    /// What the viewer, or a caller whom they name, can reach among the resources that the viewer audits.
    pub fn access(&self, named: Option<&Caller>, query: &AccessQuery) -> Result<Disclosed<AgentAccess>> {
        let access = |caller: &Caller, query: &AccessQuery| self.view.access_shown(caller, query, &self.disclosure);
        // Even an empty answer says whether its subject is a superuser.
        if named.is_some() && !self.sees_everything() {
            let count_only = AccessQuery { limit: Some(0), ..AccessQuery::default() };
            if access(&self.caller, &count_only)?.total == 0 {
                let refusal = format!("{} holds audit nowhere, and may name no other caller", self.caller);
                return Err(Error::refused(refusal));
            }
        }
        access(named.unwrap_or(&self.caller), query).map(Disclosed)
    }
}
