//! Who holds a permission on a resource.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::Serialize;

use crate::decide::holders::{Candidates, named_in, with_members};
use crate::decide::{Agents, Audience, Chain, EffectiveAccess, Explanation, NestingAllowance, Profile, Reason, Stop};
use crate::model::{Agent, AsOf, Ask, Error, Facts, Instant, Result, When};
use crate::store::View;

/// How to ask who holds a permission.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WhoQuery {
    /// Moves the clock.
    pub now: Option<When>,
    /// Reads the store as it then was.
    pub as_of: Option<AsOf>,
    /// List every person known to the store who holds it, even where a wider audience covers them.
    pub all_people: bool,
}

/// All who hold one permission on one resource.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Holders {
    /// The groups and people who hold it, widest first and superusers last. One who holds it only as
    /// everyone does, or as everyone in their email domain does, is not listed again.
    pub holders: Vec<Holder>,
    /// Those whom a role would let in and a restriction keeps out, whatever wider audience is listed.
    pub stopped: Vec<Stopped>,
    /// Whether there were too many combinations of groups to try. Single groups and people are all there.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub partial: bool,
}

/// An audience that holds a permission.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Holder {
    /// Who they are.
    #[serde(flatten)]
    pub audience: Audience,
    /// Whether they are superusers, who need no role.
    pub superuser: bool,
    /// Every role of theirs that conveys it.
    pub through: Vec<Reason>,
    /// When they lose it by the clock alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<Instant>,
}

/// An audience that a restriction keeps from a permission.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Stopped {
    /// Who they are.
    #[serde(flatten)]
    pub audience: Audience,
    /// The restrictions that they fail.
    pub restrictions: Vec<Stop>,
}

/// `people` are listed whatever wider audience covers them.
fn holders(facts: &dyn Facts, chain: &Chain<'_>, ask: Ask, now: Instant, people: &BTreeSet<Agent>) -> Result<Holders> {
    let Candidates { profiles, partial, .. } = Candidates::of(chain, now);
    let named = with_members(facts, named_in(chain).chain([chain.model.superuser_group()]))?;
    let candidates: BTreeSet<Profile> = named.iter().chain(people).map(Profile::of).chain(profiles).collect();
    let mut found = Holders { holders: Vec::new(), stopped: Vec::new(), partial };
    let nesting = NestingAllowance::default();
    for profile in candidates {
        let agents = profile.agents(facts, now)?;
        nesting.spend(&agents)?;
        let why = Explanation::among_many(chain, ask, &agents, now);
        let superuser = why.superuser.is_some();
        if why.roles.is_empty() && !superuser || profile.is_combined() && !why.allowed {
            continue;
        }
        let says_the_same = |agents: &Agents| {
            if profile.is_combined() {
                return EffectiveAccess::of(chain, agents, now).allows(ask);
            }
            let wider = Explanation::among_many(chain, ask, agents, now);
            (wider.allowed, wider.superuser.is_some(), wider.roles.len()) == (why.allowed, superuser, why.roles.len())
        };
        let wanted = why.allowed && !profile.is_combined() && profile.person().is_some_and(|it| people.contains(it));
        if !wanted && profile.wider(facts, now)?.iter().any(says_the_same) {
            continue;
        }
        let audience = profile.audience(&[facts])?;
        if why.allowed {
            found.holders.push(Holder { audience, superuser, through: why.roles, until: why.next_change });
        } else {
            found.stopped.push(Stopped { audience, restrictions: why.restrictions });
        }
    }
    found.holders.sort_by(|a, b| (a.superuser, &a.audience).cmp(&(b.superuser, &b.audience)));
    found.stopped.sort_by(|a, b| a.audience.cmp(&b.audience));
    Ok(found)
}

impl View<'_> {
    /// Who holds a permission on a resource, and through what. Like [`explain`](Self::explain), it is
    /// for auditors. An unknown resource is an error.
    ///
    /// ```
    /// # use rolestore::{*, audit::*};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([
    ///     Put::new("item:1")?.into(),
    ///     Grant::new("item:1", "Viewer", "staff")?.into(),
    ///     Change::add_member("staff", "ada@example.edu")?,
    /// ])?;
    /// let found = store.read(|view| view.who("item:1", "read", &WhoQuery::default()))?;
    /// let names: Vec<_> = found.holders.iter().map(|holder| holder.audience.to_string()).collect();
    /// assert_eq!(names, ["staff", "ada@example.edu", "rolestore-admins"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn who(&self, resource: &str, permission: &str, query: &WhoQuery) -> Result<Holders> {
        let id = resource.parse()?;
        let people = match query.as_of {
            _ if !query.all_people => BTreeSet::new(),
            Some(as_of) => self.history().people_named_by(self.moment(as_of)?.0)?,
            None => self.known_agents()?.into_iter().filter(Agent::is_person).collect(),
        };
        self.facts(query.as_of, |facts, time| {
            let ask = facts.model().ask(permission)?;
            let chain = Chain::of(facts, &id)?.ok_or_else(|| Error::unknown_resource(&id))?;
            holders(facts, &chain, ask, query.now.map_or(time, |now| facts.model().instant(now)), &people)
        })
    }
}
