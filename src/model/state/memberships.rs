//! The groups of which one agent is a direct member.

use serde::{Deserialize, Serialize};

use crate::model::{Agent, Period};

/// Each group with the period in which the membership counts, sorted by group.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Memberships(Vec<(Agent, Period)>);

/// One membership before and after. `None` is none at all.
pub(crate) struct MembershipChange<'a> {
    pub group: &'a Agent,
    pub old: Option<Period>,
    pub new: Option<Period>,
}

impl Memberships {
    pub fn none() -> &'static Self {
        static NONE: Memberships = Memberships(Vec::new());
        &NONE
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Agent, Period)> {
        self.0.iter().map(|(group, period)| (group, *period))
    }

    /// The groups, whatever the dates.
    pub fn groups(&self) -> impl Iterator<Item = &Agent> {
        self.0.iter().map(|(group, _)| group)
    }

    fn position(&self, group: &Agent) -> Result<usize, usize> {
        self.0.binary_search_by(|(held, _)| held.cmp(group))
    }

    pub fn get(&self, group: &Agent) -> Option<Period> {
        self.position(group).ok().map(|at| self.0[at].1)
    }

    pub fn set(&mut self, group: Agent, period: Period) {
        match self.position(&group) {
            Ok(at) => self.0[at].1 = period,
            Err(at) => self.0.insert(at, (group, period)),
        }
    }

    pub fn remove(&mut self, group: &Agent) -> Option<Period> {
        self.position(group).ok().map(|at| self.0.remove(at).1)
    }

    /// The memberships that `later` lacks, and then those that it adds or dates differently.
    pub fn changes_to<'a>(&'a self, later: &'a Self) -> impl Iterator<Item = MembershipChange<'a>> {
        let left = self.groups().filter(|group| later.get(group).is_none());
        let change = |group| MembershipChange { group, old: self.get(group), new: later.get(group) };
        left.chain(later.groups()).map(change).filter(|change| change.old != change.new)
    }
}
