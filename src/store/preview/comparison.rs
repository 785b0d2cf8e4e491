//! Comparing two states of a store, for every audience at once.
//!
//! Resources with equal access are one case, and the members of a group whom a case cannot tell apart
//! are one cohort. So the work grows with the variety of the data, not with its size.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::impact::{EXAMPLES, Impact, Shift, Tallies, Tally};
use crate::decide::audience::{Parts, is_conditional, named_in, needed_by, ways_in, within};
use crate::decide::membership_rule::RuleChange;
use crate::decide::{Agents, Chain, EffectiveAccess};
use crate::index::{AccessClass, Snapshot};
use crate::model::{Agent, Assertion, Caller, Facts, Instant, PermissionId, ResourceId, Result};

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

/// Two states of a store.
pub(crate) struct Comparison<'a> {
    /// Before and after.
    pub states: [&'a dyn Facts; 2],
    /// The groups whose callers differ between them.
    pub regrouped: BTreeSet<Agent>,
    /// The agents whose own memberships differ.
    pub moved: Vec<&'a Agent>,
    pub now: Instant,
    /// Where an audience fares differently from a wider one, also count what they have in common.
    pub in_full: bool,
}

/// The agents of an audience before and after, and then those of each wider audience.
type Probe = Vec<[Agents; 2]>;

/// What decides how a case treats the members of groups.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Groups<'a> {
    /// Those whose members may fare differently.
    touched: BTreeSet<&'a Agent>,
    /// All that bear on the case.
    named: BTreeSet<&'a Agent>,
}

struct Work<'a, 'c> {
    comparison: &'a Comparison<'a>,
    cases: &'a [Case<'c>],
    new_model: bool,
    /// Each permission of either model, as each knows it.
    permissions: Vec<[Option<PermissionId>; 2]>,
    probes: HashMap<Parts, Rc<Probe>>,
    members: HashMap<Agent, BTreeSet<Agent>>,
    /// For each group, the rule changes whose callers come into it or drop out of it.
    rule_changes: HashMap<Agent, Vec<RuleChange>>,
    tallies: Tallies,
    partial: bool,
}

impl Comparison<'_> {
    pub fn impact(&self, cases: &[Case<'_>]) -> Result<Impact> {
        let models = self.states.map(|facts| facts.model());
        let declared = models.iter().flat_map(|model| model.permissions());
        let names = BTreeMap::from_iter(declared.map(|it| (it.name().to_lowercase(), it.name())));
        let mut names = Vec::from_iter(names.into_values());
        names.sort_unstable();
        let permissions = names.iter().map(|name| models.map(|model| model.id_of(name))).collect();
        let (probes, members, rule_changes, tallies, partial) = Default::default();
        let new_model = models[0] != models[1];
        let mut work =
            Work { comparison: self, cases, new_model, permissions, probes, members, rule_changes, tallies, partial };
        work.find_rule_changes()?;
        let mut alike: BTreeMap<Groups<'_>, Vec<(usize, BTreeSet<&Agent>)>> = BTreeMap::new();
        for (number, case) in cases.iter().enumerate() {
            let (groups, persons) = work.concerned(case);
            if !groups.touched.is_empty() || !persons.is_empty() {
                work.count_combinations(number)?;
                work.count_rule_changes(number, &groups)?;
                alike.entry(groups).or_default().push((number, persons));
            }
        }
        alike.iter().try_for_each(|(groups, cases)| work.count(groups, cases))?;
        let mut known: HashMap<usize, Vec<ResourceId>> = HashMap::default();
        let examples = |number: usize| {
            if let Some(ids) = known.get(&number) {
                return Ok(ids.clone());
            }
            let ids = match &cases[number].example {
                Example::Named(ids) => ids.iter().copied().take(EXAMPLES).cloned().collect(),
                Example::AccessClass(snapshot, class) => snapshot.examples_of(class)?,
            };
            Ok(known.entry(number).or_insert(ids).clone())
        };
        let audience = |parts: &Parts| parts.audience(&[self.states[1], self.states[0]]);
        Ok(Impact { partial: work.partial, ..work.tallies.into_impact(&names, audience, examples)? })
    }
}

impl<'a, 'c> Work<'a, 'c> {
    /// The groups that bear on a case, and the persons whose own roles or bars may have changed.
    fn concerned(&self, case: &Case<'c>) -> (Groups<'a>, BTreeSet<&'a Agent>) {
        let Comparison { states, regrouped, now, .. } = self.comparison;
        let chains = || case.chains.iter().flatten();
        let superusers = states.map(|facts| facts.model().superuser_group());
        let mut named: BTreeSet<&Agent> = chains().flat_map(named_in).collect();
        named.extend(superusers);
        let [before, after] = case.chains.each_ref().map(|chain| -> HashSet<&Assertion> {
            let roles = chain.iter().flat_map(Chain::assertions).map(|(_, role)| role);
            roles.filter(|role| !role.period().is_over(*now)).collect()
        });
        let mut touched: BTreeSet<&Agent> = before.symmetric_difference(&after).flat_map(|it| needed_by(it)).collect();
        touched.extend(named.iter().filter(|agent| regrouped.contains(**agent)));
        let [before, after] = case.chains.each_ref().map(|chain| {
            Vec::from_iter(chain.iter().flat_map(Chain::restrictions).map(|(_, restriction)| restriction))
        });
        // Under a restriction, a change to one agent's role can decide whether another's counts.
        if self.new_model || before != after || !touched.is_empty() && chains().any(|it| is_conditional(it, *now)) {
            touched.clone_from(&named);
        }
        let (persons, touched) = touched.into_iter().partition(|agent| agent.is_person());
        (Groups { touched, named: named.into_iter().filter(|agent| !agent.is_person()).collect() }, persons)
    }

    fn probe(&mut self, parts: &Parts) -> Result<Rc<Probe>> {
        if let Some(probe) = self.probes.get(parts) {
            return Ok(Rc::clone(probe));
        }
        let [before, after] = self.comparison.states;
        let wider = parts.wider(before)?.into_iter().zip(parts.wider(after)?).map(<[Agents; 2]>::from);
        let probe = Rc::new([[parts.agents(before)?, parts.agents(after)?]].into_iter().chain(wider).collect());
        Ok(Rc::clone(self.probes.entry(parts.clone()).or_insert(probe)))
    }

    /// Each permission that one caller gains (`true`) or loses in a case.
    fn differences(&self, case: &Case<'_>, agents: &[Agents; 2], at: Instant) -> Vec<(bool, usize)> {
        let effective =
            [0, 1].map(|side| case.chains[side].as_ref().map(|it| EffectiveAccess::of(it, &agents[side], at)));
        if effective.iter().any(Option::is_none) && effective.iter().flatten().any(|effective| effective.superuser) {
            return Vec::new();
        }
        let differs = |(permission, ids): (usize, &[Option<PermissionId>; 2])| {
            let holds = |side: usize| effective[side].as_ref().zip(ids[side]).is_some_and(|(it, id)| it.holds(id));
            (holds(0) != holds(1)).then(|| (holds(1), permission))
        };
        self.permissions.iter().enumerate().filter_map(differs).collect()
    }

    /// What changes for an audience and for no wider one, each at the first instant that it does.
    fn shifts(&self, number: usize, probe: &Probe) -> Vec<(Shift, Tally)> {
        let (case, now) = (&self.cases[number], self.comparison.now);
        let boundaries: BTreeSet<Instant> =
            case.chains.iter().flatten().flat_map(|it| it.date_boundaries_after(now)).collect();
        let mut found: Vec<(Shift, Tally)> = Vec::new();
        for at in [now].into_iter().chain(boundaries) {
            let mut own = self.differences(case, &probe[0], at);
            own.retain(|new| !found.iter().any(|(shift, _)| (shift.gained, shift.permission) == *new));
            let all = self.comparison.in_full.then(|| own.clone());
            for agents in &probe[1..] {
                if !own.is_empty() {
                    let wider = self.differences(case, agents, at);
                    own.retain(|difference| !wider.contains(difference));
                }
            }
            let own = all.filter(|_| !own.is_empty()).unwrap_or(own);
            let shift = |(gained, permission)| Shift { gained, later: at != now, permission };
            found.extend(own.into_iter().map(|it| (shift(it), Tally::of(number, case.count, at))));
        }
        found
    }

    fn count_one(&mut self, number: usize, parts: &Parts) -> Result<()> {
        let probe = self.probe(parts)?;
        self.shifts(number, &probe).iter().for_each(|(shift, tally)| self.tallies.add(parts, *shift, tally));
        Ok(())
    }

    /// Counts the callers who are let in, or kept out, only by being in several groups at once.
    fn count_combinations(&mut self, number: usize) -> Result<()> {
        let (cases, Comparison { moved, now, regrouped, .. }) = (self.cases, self.comparison);
        let chains = || cases[number].chains.iter().flatten();
        if !chains().any(|chain| is_conditional(chain, *now)) {
            return Ok(());
        }
        let mut ways = BTreeSet::new();
        for (found, partial) in chains().map(|chain| ways_in(chain, *now)) {
            ways.extend(found);
            self.partial |= partial;
        }
        let mut combinations = ways.clone();
        for barred in chains().flat_map(Chain::restrictions).flat_map(|(_, restriction)| &restriction.except) {
            combinations.extend(ways.iter().filter_map(|way| way.and([barred])));
        }
        let regrouped: BTreeSet<&Agent> = chains().flat_map(named_in).filter(|it| regrouped.contains(*it)).collect();
        for mover in moved.iter().filter(|_| !regrouped.is_empty()) {
            let probe = self.probe(&Parts::of(mover))?;
            let [before, after] = &probe[0];
            if regrouped.iter().any(|group| before.contains(group) != after.contains(group)) {
                for side in [before, after] {
                    combinations.extend(ways.iter().filter_map(|it| it.without(|it| side.contains(it)).and([*mover])));
                }
            }
        }
        combinations.iter().filter(|parts| parts.is_combined()).try_for_each(|parts| self.count_one(number, parts))
    }

    fn find_rule_changes(&mut self) -> Result<()> {
        for rule_change in RuleChange::between(self.comparison.states, &self.comparison.regrouped)? {
            let Some(parts) = Parts::default().through(&rule_change) else { continue };
            let probe = self.probe(&parts)?;
            let [before, after] = &probe[0];
            for group in before.differences(after) {
                self.rule_changes.entry(group.clone()).or_default().push(rule_change.clone());
            }
        }
        Ok(())
    }

    /// Counts the callers who match a network, a domain or attributes that a group gains or loses.
    fn count_rule_changes(&mut self, number: usize, groups: &Groups<'_>) -> Result<()> {
        let rule_changes = groups.named.iter().filter_map(|group| self.rule_changes.get(*group)).flatten();
        let (rule_changes, now) = (BTreeSet::from_iter(rule_changes.cloned()), self.comparison.now);
        let mut ways = BTreeSet::from([Parts::default()]);
        for chain in self.cases[number].chains.iter().flatten() {
            if !rule_changes.is_empty() && is_conditional(chain, now) {
                ways.extend(ways_in(chain, now).0);
            }
        }
        for rule_change in &rule_changes {
            let Some(alone) = Parts::default().through(rule_change) else { continue };
            let probe = self.probe(&alone)?;
            let given = |agent: &Agent| probe[0].iter().any(|side| side.contains(agent));
            let audiences: BTreeSet<Parts> =
                ways.iter().filter_map(|it| it.without(given).through(rule_change)).collect();
            audiences.iter().try_for_each(|parts| self.count_one(number, parts))?;
        }
        Ok(())
    }

    /// The agents within the touched groups, gathered by which of the named groups they are in.
    fn cohorts(&mut self, groups: &Groups<'_>) -> Result<Vec<(Probe, Vec<Agent>)>> {
        let [before, after] = self.comparison.states;
        let mut everyone = BTreeSet::new();
        for &group in &groups.touched {
            if !self.members.contains_key(group) {
                self.members.insert(group.clone(), &within(before, [group])? | &within(after, [group])?);
            }
            everyone.extend(self.members.get(group).into_iter().flatten().cloned());
        }
        let mut cohorts: BTreeMap<Vec<[Vec<&Agent>; 2]>, Vec<Agent>> = BTreeMap::new();
        for agent in everyone {
            let named = |agents: &Agents| groups.named.iter().copied().filter(|group| agents.contains(group)).collect();
            let key = self.probe(&Parts::of(&agent))?.iter().map(|sides| sides.each_ref().map(named)).collect();
            cohorts.entry(key).or_default().push(agent);
        }
        let vouched = |groups: &[&Agent], facts| {
            Agents::of(&Caller { groups: groups.iter().copied().cloned().collect(), ..Caller::anonymous() }, facts)
        };
        let sides = |[old, new]: &[Vec<&Agent>; 2]| Ok([vouched(old, before)?, vouched(new, after)?]);
        cohorts.into_iter().map(|(key, agents)| Ok((key.iter().map(sides).collect::<Result<_>>()?, agents))).collect()
    }

    /// Counts single groups and persons, in cases that concern the same groups.
    fn count(&mut self, groups: &Groups<'_>, cases: &[(usize, BTreeSet<&Agent>)]) -> Result<()> {
        let (cohorts, all) = (self.cohorts(groups)?, self.cases);
        let members: HashSet<&Agent> = cohorts.iter().flat_map(|(_, agents)| agents).collect();
        // Where a case names a person, they are judged apart from their cohort.
        let mut apart: HashMap<&Agent, BTreeSet<usize>> = HashMap::default();
        for (number, touched) in cases {
            let named = all[*number].chains.iter().flatten().flat_map(named_in).filter(|agent| agent.is_person());
            for person in named.filter(|person| members.contains(person) || touched.contains(person)) {
                if apart.entry(person).or_default().insert(*number) {
                    self.count_one(*number, &Parts::of(person))?;
                }
            }
        }
        for (probe, agents) in &cohorts {
            let mut shifts: HashMap<Shift, (Tally, BTreeMap<usize, Instant>)> = HashMap::default();
            for (number, _) in cases {
                for (shift, tally) in self.shifts(*number, probe) {
                    let (total, each) = shifts.entry(shift).or_default();
                    total.add(&tally);
                    each.extend(tally.from.map(|from| (*number, from)));
                }
            }
            for (agent, (shift, (total, each))) in agents.iter().flat_map(|it| shifts.iter().map(move |s| (it, s))) {
                let mut tally = total.clone();
                if let Some(apart) = apart.get(agent) {
                    for (number, from) in apart.iter().filter_map(|number| each.get_key_value(number)) {
                        tally.take_out(&Tally::of(*number, all[*number].count, *from));
                    }
                    let rest = each.iter().filter(|(number, _)| !apart.contains(number));
                    tally.examples = rest.clone().map(|(number, _)| *number).take(EXAMPLES).collect();
                    tally.from = if shift.later { rest.map(|(_, from)| *from).min() } else { tally.from };
                }
                self.tallies.add(&Parts::of(agent), *shift, &tally);
            }
        }
        Ok(())
    }
}
