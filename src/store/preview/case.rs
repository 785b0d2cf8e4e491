//! Resources that a comparison can judge as one.

use super::impact::EXAMPLES;
use crate::decide::Chain;
use crate::index::{AccessClass, Snapshot};
use crate::model::limits::{COMPARED_TERMS, USUAL_TERMS};
use crate::model::{Error, ResourceId, Result};

/// Resources whose answers are alike, both before and after.
pub(crate) struct Case<'a> {
    /// Before and after. `None` where they do not exist.
    pub chains: [Option<Chain<'a>>; 2],
    pub count: u64,
    pub example: Example<'a>,
}

pub(crate) enum Example<'a> {
    Named(Vec<&'a ResourceId>),
    AccessClass(&'a Snapshot, AccessClass<'a>),
}

impl<'a> Case<'a> {
    /// The chains of the states in which the resources exist.
    pub(super) fn existing_chains(&self) -> impl Iterator<Item = &Chain<'a>> {
        self.chains.iter().flatten()
    }

    /// How many assertions and listed names reach the resources, in whichever state has more.
    fn terms(&self) -> usize {
        let count = |chain: &Chain<'_>| {
            let roles = chain.links[..chain.giving].iter().map(|link| link.access.roles.len());
            let names = chain.restrictions().map(|(_, restriction)| restriction.agent_count());
            roles.chain(names).sum()
        };
        self.existing_chains().map(count).max().unwrap_or(0)
    }

    /// Each case is tried for each name that reaches it, so a long list on the policy of many cases costs their product.
    pub(super) fn require_within_limit(cases: &[Self]) -> Result<()> {
        let terms: usize = cases.iter().map(|case| case.terms().saturating_sub(USUAL_TERMS)).sum();
        if terms <= COMPARED_TERMS {
            return Ok(());
        }
        let message = format!(
            "long lists of roles or names reach so many resources that comparing them would pass the limit of {COMPARED_TERMS}"
        );
        Err(Error::too_large(message).with_help(
            "put the people in a group, whose memberships can have dates, or take a smaller part of the store",
        ))
    }

    /// A few of the resources.
    pub(super) fn examples(&self) -> Result<Vec<ResourceId>> {
        match &self.example {
            Example::Named(ids) => Ok(ids.iter().copied().take(EXAMPLES).cloned().collect()),
            Example::AccessClass(snapshot, class) => snapshot.examples_of(class),
        }
    }
}
