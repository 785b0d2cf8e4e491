//! Which agents are in the same few groups, worked out from those groups downwards.
//!
//! Asking each agent for all its groups would cost n²/2 for n groups within one another.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use crate::decide::NestingAllowance;
use crate::model::{Agent, Facts, Result};

/// All the memberships by which some agents are in any group.
#[derive(Default)]
struct Hierarchy<'a> {
    members: HashMap<&'a Agent, Vec<&'a Agent>>,
    /// The members that have a membership with a date.
    dated: Vec<&'a Agent>,
}

impl<'a> Hierarchy<'a> {
    fn above(agents: &'a BTreeSet<Agent>, facts: &'a dyn Facts) -> Result<Self> {
        let mut hierarchy = Self::default();
        let mut seen = HashSet::from_iter(agents);
        let mut waiting = Vec::from_iter(agents);
        while let Some(member) = waiting.pop() {
            for (group, period) in facts.memberships(member)?.iter() {
                hierarchy.members.entry(group).or_default().push(member);
                if period.has_dates() {
                    hierarchy.dated.push(member);
                }
                if seen.insert(group) {
                    waiting.push(group);
                }
            }
        }
        Ok(hierarchy)
    }

    /// Some agents and all within them, and how many levels those make.
    fn within(&self, mut level: Vec<&'a Agent>) -> (HashSet<&'a Agent>, usize) {
        let mut found = HashSet::from_iter(level.iter().copied());
        let mut depth = 0;
        while !level.is_empty() {
            let members = level.iter().filter_map(|group| self.members.get(group)).flatten().copied();
            level = members.filter(|member| found.insert(member)).collect();
            depth += 1;
        }
        (found, depth)
    }
}

/// What decides which of the named groups an agent is in, at any time.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Position<'a> {
    /// Those that it is in by stored memberships, each with the state in which it is.
    groups: Vec<(usize, &'a Agent)>,
    is_person: bool,
    domain: Option<&'a str>,
    /// The agent itself, where more than the above decides.
    alone: Option<&'a Agent>,
}

/// Divides agents into sets whose members are at all times in the same of the `named` groups, in each state.
pub(super) fn alike_in_groups(
    states: [&dyn Facts; 2],
    agents: BTreeSet<Agent>,
    named: &BTreeSet<&Agent>,
) -> Result<Vec<Vec<Agent>>> {
    let nesting = NestingAllowance::default();
    let mut groups_of: HashMap<&Agent, Vec<(usize, &Agent)>> = HashMap::default();
    let mut dated = HashSet::default();
    for (state, facts) in states.into_iter().enumerate() {
        let hierarchy = Hierarchy::above(&agents, facts)?;
        dated.extend(hierarchy.within(hierarchy.dated.clone()).0);
        for &group in named {
            let (members, depth) = hierarchy.within(vec![group]);
            nesting.spend_steps(members.len(), depth)?;
            members.into_iter().for_each(|member| groups_of.entry(member).or_default().push((state, group)));
        }
    }
    let mut sets: BTreeMap<Position<'_>, Vec<Agent>> = BTreeMap::new();
    for agent in &agents {
        let is_alone = dated.contains(agent) || agent.is_built_in() || agent.caseless_id().is_some();
        let position = Position {
            groups: groups_of.remove(agent).unwrap_or_default(),
            is_person: agent.is_person(),
            domain: agent.domain(),
            alone: is_alone.then_some(agent),
        };
        sets.entry(position).or_default().push(agent.clone());
    }
    Ok(sets.into_values().collect())
}
