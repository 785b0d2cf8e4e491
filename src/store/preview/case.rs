//! Resources that a comparison can judge as one.

use super::impact::EXAMPLES;
use crate::decide::Chain;
use crate::index::{AccessClass, Snapshot};
use crate::model::{ResourceId, Result};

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

    /// A few of the resources.
    pub(super) fn examples(&self) -> Result<Vec<ResourceId>> {
        match &self.example {
            Example::Named(ids) => Ok(ids.iter().copied().take(EXAMPLES).cloned().collect()),
            Example::AccessClass(snapshot, class) => snapshot.examples_of(class),
        }
    }
}
