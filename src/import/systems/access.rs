//! What several importers build: the roles of one resource, and the restrictions that close it.

use indexmap::IndexMap;

use crate::import::reading::Reading;
use crate::model::{
    Agent, Assertion, Grant, Instant, Origin, Patch, Period, ResourceId, Restriction, RestrictionScope, Result, Scope,
    When,
};

// The role types of the default model.
pub const VIEWER: &str = "Viewer";
pub const DOWNLOADER: &str = "Downloader";
pub const EDITOR: &str = "Editor";
pub const CURATOR: &str = "Curator";
// Its permissions, each of which can stand for a role type that conveys nothing else.
pub const DOWNLOAD: &str = "download";
pub const ADD_CHILDREN: &str = "add_children";

pub const ALWAYS: Period = Period { from: None, until: None };
pub const BOTH_SCOPES: [Scope; 2] = [Scope::Resource, Scope::Policy];

/// When two periods are both active, if they ever are.
pub fn overlap(a: Period, b: Period) -> Option<Period> {
    let until = [a.until, b.until].into_iter().flatten().min();
    Period::new(a.from.max(b.from), until).ok()
}

/// Admits only the holders of some role types, or with none listed nobody.
pub fn closure(name: &str, scope: RestrictionScope, admitted: &[&str]) -> Result<Restriction> {
    let mut restriction = Restriction { scope, ..Restriction::blank(name.parse()?) };
    if admitted.is_empty() {
        restriction.only = Some(Default::default());
    } else {
        restriction.only_roles = Some(admitted.iter().map(|name| name.parse()).collect::<Result<_>>()?);
    }
    Ok(restriction)
}

/// A group of a system that has no built-in groups. `None`, with a warning, if its name means something else here.
pub fn plain_group(name: &str, origin: &Origin, reading: &mut Reading<'_>) -> Result<Option<Agent>> {
    let group: Agent = name.parse()?;
    if group.is_built_in() || group.is_person() {
        let warning = format_args!("the group `{name}` gets nothing, because here that name means someone else");
        reading.warn_once("reserved group name", origin, warning);
        return Ok(None);
    }
    Ok(Some(group))
}

/// The roles of one resource. A source may give one role for several periods, and here it has only one.
#[derive(Default)]
pub struct Roles(IndexMap<Assertion, Vec<Period>>);

/// The periods that are not over, joined where they touch, earliest first.
fn joined(mut periods: Vec<Period>, now: Instant) -> Vec<Period> {
    periods.retain(|period| !period.is_over(now));
    periods.sort_by_key(|period| period.from);
    periods.dedup_by(|later, earlier| {
        let touches = earlier.until.is_none_or(|end| later.from <= Some(end));
        if touches {
            earlier.until = earlier.until.zip(later.until).map(|(a, b)| a.max(b));
        }
        touches
    });
    periods
}

impl Roles {
    pub fn add(&mut self, role_type: &str, agent: &Agent, scope: Scope, period: Period) -> Result<()> {
        self.0.entry(Assertion::new(role_type, agent.as_str(), scope)?).or_default().push(period);
        Ok(())
    }

    /// A role that is over is not granted, and is taken away if an earlier import gave it.
    pub fn write(self, id: &ResourceId, origin: &Origin, reading: &mut Reading<'_>) -> Result<()> {
        for (role, periods) in self.0 {
            let periods = joined(periods, Instant::now());
            let Some(period) = periods.first() else {
                reading.revoke_if_held(origin, id, &role)?;
                continue;
            };
            if periods.len() > 1 {
                let warning = format_args!("{role} on `{id}` has periods with a gap, and gets only the first");
                reading.warn_once("periods with a gap", origin, warning);
            }
            let mut grant = Grant::of_assertion(id.clone(), &role);
            if *period != ALWAYS {
                grant.from = Patch::or_clear(period.from.map(When::from));
                grant.until = Patch::or_clear(period.until.map(When::from));
            }
            reading.change(origin, grant);
        }
        Ok(())
    }
}
