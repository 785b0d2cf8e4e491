//! What a report is asked for, and the part of the store that it covers.

use serde_json::Value;

use crate::decide::{Chain, Chains, Disclosure};
use crate::index::{AccessClass, Snapshot};
use crate::model::{Agent, Caller, Facts, Instant, ResourceId, Result, Share, When};

pub(super) type Rows = Vec<Vec<Value>>;

/// What to report on. Giving a key that the report does not take is an error.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReportQuery {
    /// Only this resource and all beneath it.
    pub under: Option<ResourceId>,
    /// Only the rows of this person or group.
    pub agent: Option<Agent>,
    /// How far to look ahead. By default, 30 days.
    pub days: Option<u32>,
    /// Moves the clock.
    pub now: Option<When>,
    /// Only resources on which this caller holds `audit`. A report on groups is for superusers.
    pub viewer: Option<Caller>,
}

/// The part of the store that a report covers.
pub(super) struct Survey<'a> {
    pub snapshot: &'a Snapshot,
    pub query: &'a ReportQuery,
    pub disclosure: Disclosure<'a>,
    pub now: Instant,
    pub classes: Vec<AccessClass<'a>>,
    pub chains: Chains<'a>,
}

impl<'a> Survey<'a> {
    pub fn chain(&self, class: &AccessClass<'a>) -> Result<Chain<'a>> {
        class.chain(&self.chains)
    }

    /// Each resource of the access classes in which `find` finds something, with what it found, in order of id.
    pub fn each<T: Clone>(
        &self,
        mut find: impl FnMut(&Chain<'a>) -> Result<Option<T>>,
    ) -> Result<Vec<(ResourceId, T)>> {
        let mut classes = Vec::new();
        let mut found = Vec::new();
        for class in &self.classes {
            if let Some(finding) = find(&self.chain(class)?)? {
                classes.push(vec![*class]);
                found.push(finding);
            }
        }
        let with_ids = self.snapshot.ids_in(&classes, None)?.into_iter().zip(found);
        let mut all: Vec<_> = with_ids.flat_map(|(ids, it)| ids.into_iter().map(move |id| (id, it.clone()))).collect();
        all.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(all)
    }

    /// Each share link, with its resource, in order of id.
    pub fn shares(&self) -> Result<Vec<(ResourceId, &'a Share)>> {
        let shared =
            self.each(|chain| Ok(chain.own_access().roles.iter().any(|role| role.agent.is_share()).then_some(())))?;
        let mut shares = Vec::new();
        for (id, ()) in shared {
            let own = self.snapshot.terms(&id)?.into_iter().flat_map(|terms| terms.shares());
            shares.extend(own.map(|share| (id.clone(), share)));
        }
        Ok(shares)
    }

    /// Whether the viewer manages a group, or sees everything.
    pub fn manages(&self, group: &Agent) -> Result<bool> {
        let Some(agents) = self.disclosure.agents() else { return Ok(true) };
        Ok(self.snapshot.group(group)?.is_some_and(|group| agents.manage(group)))
    }

    pub fn title(&self, id: &ResourceId) -> Result<Option<String>> {
        let description = if self.disclosure.rights(id)?.description { self.snapshot.description(id)? } else { None };
        Ok(description.and_then(|description| description.title))
    }

    /// A policy's id, unless the viewer may not know of it.
    pub fn name<'i>(&self, policy: &'i ResourceId) -> Result<&'i str> {
        Ok(self.disclosure.name_of(policy)?.as_str())
    }

    pub fn policy_of(&self, chain: &Chain<'a>) -> Result<Option<&'a str>> {
        chain.own_access().governed_by.map(|policy| self.name(policy)).transpose()
    }

    pub fn wants(&self, agent: &Agent) -> bool {
        self.query.agent.as_ref().is_none_or(|wanted| wanted == agent || wanted.or_link() == *agent)
    }
}

/// A row of cells of any types.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$(serde_json::json!($cell)),*] };
}
pub(super) use row;
