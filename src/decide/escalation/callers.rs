//! The callers on whom a batch is tried, when a rule asks what it does to people other than its actor.

use std::collections::BTreeSet;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use crate::decide::granters::callers_within;
use crate::decide::{Agents, NestingAllowance, Profile};
use crate::model::{Agent, Facts, Instant, Result};

/// The agents of one caller on each side of a batch.
pub(super) struct Sides {
    pub before: Agents,
    pub after: Agents,
}

/// Looks callers up in the states before and after a batch, and remembers them for the next resource.
pub(super) struct Callers<'a> {
    before: &'a dyn Facts,
    after: &'a dyn Facts,
    now: Instant,
    within: HashMap<Agent, Rc<BTreeSet<Agent>>>,
    /// Those among the keys of `within` that take in callers whom the store cannot list.
    open: HashSet<Agent>,
    agents: HashMap<Profile, Rc<Sides>>,
    meetings: HashMap<[Agent; 2], bool>,
    nesting: NestingAllowance,
}

impl<'a> Callers<'a> {
    pub fn new(before: &'a dyn Facts, after: &'a dyn Facts, now: Instant) -> Self {
        Self {
            before,
            after,
            now,
            within: HashMap::default(),
            open: HashSet::default(),
            agents: HashMap::default(),
            meetings: HashMap::default(),
            nesting: NestingAllowance::default(),
        }
    }

    /// The [`callers_within`] an agent, on either side.
    pub fn within(&mut self, agent: &Agent) -> Result<Rc<BTreeSet<Agent>>> {
        if let Some(known) = self.within.get(agent) {
            return Ok(Rc::clone(known));
        }
        let mut callers = BTreeSet::from_iter(callers_within(self.before, agent)?);
        callers.extend(callers_within(self.after, agent)?);
        if callers.iter().any(|caller| !caller.is_person()) {
            self.open.insert(agent.clone());
        }
        let callers = Rc::new(callers);
        self.within.insert(agent.clone(), Rc::clone(&callers));
        Ok(callers)
    }

    pub fn agents(&mut self, profile: &Profile) -> Result<Rc<Sides>> {
        if let Some(known) = self.agents.get(profile) {
            return Ok(Rc::clone(known));
        }
        let sides = Rc::new(Sides {
            before: profile.agents(self.before, self.now)?,
            after: profile.agents(self.after, self.now)?,
        });
        self.nesting.spend(&sides.after)?;
        self.agents.insert(profile.clone(), Rc::clone(&sides));
        Ok(sides)
    }

    /// Whether one caller could have both agents.
    pub fn could_meet(&mut self, first: &Agent, second: &Agent) -> Result<bool> {
        let pair = [first.clone(), second.clone()];
        if let Some(known) = self.meetings.get(&pair) {
            return Ok(*known);
        }
        let in_first = self.within(first)?;
        let in_second = self.within(second)?;
        let could_meet = self.open.contains(first) || self.open.contains(second) || !in_first.is_disjoint(&in_second);
        self.meetings.insert(pair, could_meet);
        Ok(could_meet)
    }

    /// Whether one caller could have all the agents of a profile.
    pub fn could_be(&mut self, profile: &Profile) -> Result<bool> {
        let agents = profile.named();
        for (place, first) in agents.iter().enumerate() {
            for second in &agents[place + 1..] {
                if !self.could_meet(first, second)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
