//! All that one search asks for.

use std::collections::BTreeSet;

use super::order::{Cursor, Order};
use super::query::Query;
use crate::decide::Chain;
use crate::index::documents::values::ValueRange;
use crate::index::profiles::Judge;
use crate::model::{ResourceId, Result};

/// A further test of a resource, given its chain and a way to learn its id. An answer that is reached without the id
/// holds for every resource with the same access.
pub(crate) type Test<'a> = &'a dyn Fn(&Chain<'_>, &dyn Fn() -> Result<ResourceId>) -> Result<bool>;

pub(crate) struct Plan<'a> {
    pub query: &'a Query,
    pub caller: Judge<'a>,
    /// Whoever views as the caller. They are shown what both may see.
    pub viewer: Option<Judge<'a>>,
    pub test: Option<Test<'a>>,
    /// Whether a caller can find a resource without holding the search permission on it.
    pub finds_undescribed: bool,

    /// For each of these fields, a hit has one of the values.
    pub values: Vec<(&'a str, Vec<&'a str>)>,
    pub ranges: Vec<ValueRange<'a>>,
    pub under: Option<&'a ResourceId>,
    pub beneath: Option<&'a ResourceId>,
    /// A test that answers alike for all the resources of one profile.
    pub profile_test: Option<&'a dyn Fn(&Chain<'_>) -> bool>,

    pub order: Order<'a>,
    pub after: Option<Cursor>,
    pub offset: usize,
    pub limit: usize,
    pub facets: &'a BTreeSet<String>,
    /// The fields to give with each hit.
    pub show: &'a BTreeSet<String>,
    pub highlight: bool,
}

impl Plan<'_> {
    /// Whether it asks anything of a hit's description, or of its place.
    pub(super) fn is_narrowed(&self) -> bool {
        let has_place = self.under.is_some() || self.beneath.is_some();
        has_place || !self.values.is_empty() || !self.ranges.is_empty() || self.profile_test.is_some()
    }
}
