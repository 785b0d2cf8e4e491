//! What is about to end or to become public, where the viewer oversees. The work grows with the dates in question.

use std::collections::BTreeSet;

use super::given::GivenRole;
use super::{KnownResource, Viewer};
use crate::decide::Onlookers;
use crate::model::{Instant, Label, Period, ResourceId, Result, Scope};

const DAY_SECONDS: i64 = 24 * 60 * 60;

/// Something that will happen to a resource which the viewer knows of.
pub(crate) struct Due<T> {
    pub at: Instant,
    pub resource: ResourceId,
    pub what: T,
}

pub(crate) enum Ending {
    Restriction(Label),
    Lease(GivenRole),
}

/// What the public will come to hold.
pub(crate) struct Opening {
    /// On the resource itself, or only on what it governs.
    pub scope: Scope,
    /// The content, and not just the description.
    pub has_files: bool,
}

/// Each list has the soonest first.
#[derive(Default)]
pub(crate) struct Upcoming {
    pub endings: Vec<Due<Ending>>,
    pub openings: Vec<Due<Opening>>,
}

impl Viewer<'_> {
    pub fn upcoming(&self, days: u32) -> Result<Upcoming> {
        let snapshot = self.view.snapshot();
        let last = self.now.plus_seconds(i64::from(days) * DAY_SECONDS);
        let is_soon = |at: &Instant| self.now < *at && *at <= last;
        let onlookers = Onlookers::of(snapshot, self.now)?;
        let mut upcoming = Upcoming::default();
        for id in snapshot.resources_dated_between(self.now, last)? {
            let rights = self.rights(&id)?;
            if !rights.shows(Scope::Policy) {
                continue;
            }
            let resource = KnownResource::undescribed(id.clone(), rights);
            let mut dated: Vec<(Period, Ending)> = Vec::new();
            for held in self.shown_restrictions(&resource)?.iter().filter(|held| held.resource == id) {
                dated.push((held.item.period(), Ending::Restriction(held.item.name.clone())));
            }
            for given in self.given_roles(&resource)? {
                dated.push((given.role.period(), Ending::Lease(given)));
            }
            let instants =
                BTreeSet::from_iter(dated.iter().flat_map(|(period, _)| period.boundaries()).filter(is_soon));
            for at in instants {
                let opening = self.opening(&onlookers, &resource, at)?;
                upcoming.openings.extend(opening.map(|what| Due { at, resource: id.clone(), what }));
            }
            for (period, what) in dated {
                upcoming.endings.extend(period.until.filter(is_soon).map(|at| Due { at, resource: id.clone(), what }));
            }
        }
        upcoming.endings.sort_by_key(|due| due.at);
        upcoming.openings.sort_by_key(|due| due.at);
        Ok(upcoming)
    }

    fn opening(&self, onlookers: &Onlookers, resource: &KnownResource, at: Instant) -> Result<Option<Opening>> {
        let guards = self.model().guards();
        let just_before = Instant::from_unix_micros(at.unix_micros() - 1);
        for scope in Scope::BOTH.into_iter().filter(|scope| resource.rights.in_scope(*scope).oversees()) {
            let chain = self.chain(resource, scope)?;
            let opens = |guard| {
                onlookers.public_holds(&chain, guard, at) && !onlookers.public_holds(&chain, guard, just_before)
            };
            let has_files = opens(guards.content);
            if (has_files || opens(guards.search)) && (scope == Scope::Resource || self.governs(resource.id())?) {
                return Ok(Some(Opening { scope, has_files }));
            }
        }
        Ok(None)
    }
}
