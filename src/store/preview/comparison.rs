//! Comparing two states of a store, for every audience at once.
//!
//! Resources with equal access are one case, and the members of a group whom a case treats alike
//! are one cohort. So the work grows with the variety of the data, not with its size.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::Case;
use super::impact::{Difference, EXAMPLES, Impact, Tallies, Tally};
use super::peers::alike_in_groups;
use crate::decide::holders::{ByPerson, Candidates, is_conditional, named_in, needed_by, with_members};
use crate::decide::membership_rule::RuleChange;
use crate::decide::{Agents, Chain, EffectiveAccess, NestingAllowance, Profile};
use crate::model::{Agent, Assertion, Facts, Instant, PermissionId, ResourceId, Restriction, Result};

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

/// The agents of one caller, before and after.
type Sides = [Agents; 2];

/// The callers who are tried for one profile.
struct Trial {
    own: Sides,
    /// Those of each profile that is one step wider. What they gain or lose too is counted for them alone.
    wider: Vec<Sides>,
}

impl Trial {
    fn callers(&self) -> impl Iterator<Item = &Agents> {
        self.own.iter().chain(self.wider.iter().flatten())
    }
}

/// Which of some groups a caller is in: now, and from each later instant at which that changes.
fn groups_over_time<'g>(agents: &Agents, groups: &BTreeSet<&'g Agent>) -> Vec<(Instant, BTreeSet<&'g Agent>)> {
    let among = |agents: &Agents| agents.iter().filter_map(|agent| groups.get(agent).copied()).collect();
    let mut stretches: Vec<(Instant, BTreeSet<&Agent>)> =
        agents.now_and_later().map(|(at, agents)| (at, among(&agents))).collect();
    stretches.dedup_by(|(_, later), (_, earlier)| later == earlier);
    stretches
}

/// The members of groups who are at all times in the same groups that a case names, and so fare alike in it.
struct Cohort {
    trial: Trial,
    members: Vec<Agent>,
}

/// What decides how a case treats the members of groups.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Groups<'a> {
    /// Those whose members may fare differently.
    touched: BTreeSet<&'a Agent>,
    /// All that the case names.
    named: BTreeSet<&'a Agent>,
}

/// A case, by its number, with the persons whose own roles or restrictions may have changed in it.
type CaseWithPersons<'a> = (usize, BTreeSet<&'a Agent>);

/// One comparison while it is under way.
struct Counter<'a, 'c> {
    comparison: &'a Comparison<'a>,
    cases: &'a [Case<'c>],
    new_model: bool,
    /// Each permission of either model, as each knows it.
    permissions: Vec<[Option<PermissionId>; 2]>,
    trials: HashMap<Profile, Rc<Trial>>,
    /// For each group, all who are within it in either state.
    members: HashMap<Agent, BTreeSet<Agent>>,
    /// For each group, the rule changes whose callers come into it or drop out of it.
    rule_changes: HashMap<Agent, Vec<RuleChange>>,
    tallies: Tallies,
    nesting: NestingAllowance,
    partial: bool,
}

impl Comparison<'_> {
    /// The names of the permissions of both models, sorted.
    fn permission_names(&self) -> Vec<&str> {
        let declared = self.states.iter().flat_map(|facts| facts.model().permissions());
        let by_lower_case = BTreeMap::from_iter(declared.map(|it| (it.name().to_lowercase(), it.name())));
        let mut names = Vec::from_iter(by_lower_case.into_values());
        names.sort_unstable();
        names
    }

    pub fn impact(&self, cases: &[Case<'_>]) -> Result<Impact> {
        Case::require_within_limit(cases)?;
        let [before, after] = self.states;
        let names = self.permission_names();
        let mut counter = Counter {
            comparison: self,
            cases,
            new_model: before.model() != after.model(),
            permissions: names.iter().map(|name| self.states.map(|facts| facts.model().id_of(name))).collect(),
            trials: HashMap::default(),
            members: HashMap::default(),
            rule_changes: HashMap::default(),
            tallies: Tallies::default(),
            nesting: NestingAllowance::default(),
            partial: false,
        };
        counter.count_all()?;

        let mut known: HashMap<usize, Vec<ResourceId>> = HashMap::default();
        let examples = |number: usize| match known.entry(number) {
            Entry::Occupied(ids) => Ok(ids.get().clone()),
            Entry::Vacant(unknown) => Ok(unknown.insert(cases[number].examples()?).clone()),
        };
        let audience = |profile: &Profile| profile.audience(&[after, before]);
        Ok(Impact { partial: counter.partial, ..counter.tallies.into_impact(&names, audience, examples)? })
    }
}

/// The assertions that reach a resource and are not over. A resource that does not exist has none.
fn roles_to_come<'a>(chain: Option<&Chain<'a>>, now: Instant) -> HashSet<&'a Assertion> {
    let roles = chain.into_iter().flat_map(Chain::assertions).map(|(_, role)| role);
    roles.filter(|role| !role.period().is_over(now)).collect()
}

/// The restrictions that reach a resource, and then those that reach each item that it is in.
fn restrictions_of<'a>(chain: Option<&Chain<'a>>) -> Vec<Vec<(&'a ResourceId, &'a Restriction)>> {
    let reaching = |chain: Chain<'a>| chain.restrictions().collect();
    chain.into_iter().flat_map(Chain::with_items).map(reaching).collect()
}

impl<'a, 'c> Counter<'a, 'c> {
    fn count_all(&mut self) -> Result<()> {
        self.find_rule_changes()?;
        let mut by_groups: BTreeMap<Groups<'_>, Vec<CaseWithPersons<'_>>> = BTreeMap::new();
        for (number, case) in self.cases.iter().enumerate() {
            let (groups, persons) = self.concerned(case);
            if groups.touched.is_empty() && persons.is_empty() {
                continue;
            }
            self.count_combinations(number)?;
            self.count_rule_changes(number, &groups)?;
            by_groups.entry(groups).or_default().push((number, persons));
        }
        by_groups.iter().try_for_each(|(groups, cases)| self.count_single_agents(groups, cases))
    }

    /// The groups that a case concerns, and the persons whose own roles or restrictions may have changed.
    fn concerned(&self, case: &Case<'c>) -> (Groups<'a>, BTreeSet<&'a Agent>) {
        let Comparison { states, regrouped, now, .. } = self.comparison;
        let [before, after] = case.chains.each_ref().map(Option::as_ref);
        let mut named: BTreeSet<&Agent> = case.existing_chains().flat_map(named_in).collect();
        named.extend(states.map(|facts| facts.model().superuser_group()));

        let changed_roles = &roles_to_come(before, *now) ^ &roles_to_come(after, *now);
        let mut touched: BTreeSet<&Agent> = changed_roles.into_iter().flat_map(needed_by).collect();
        touched.extend(named.iter().filter(|agent| regrouped.contains(**agent)));
        // What is in an item can change for anyone who is named, with no change to its own terms.
        if case.existing_chains().any(|chain| chain.items().next().is_some()) {
            touched.extend(&named);
        }
        // Under a restriction, a change to one agent's role can decide whether another's counts.
        let spreads = !touched.is_empty() && case.existing_chains().any(|chain| is_conditional(chain, *now));
        if spreads || self.new_model || restrictions_of(before) != restrictions_of(after) {
            touched.clone_from(&named);
        }
        let (persons, touched) = touched.into_iter().partition(|agent| agent.is_person());
        named.retain(|agent| !agent.is_person());
        (Groups { touched, named }, persons)
    }

    fn trial(&mut self, profile: &Profile) -> Result<Rc<Trial>> {
        if let Some(trial) = self.trials.get(profile) {
            return Ok(Rc::clone(trial));
        }
        let [before, after] = self.comparison.states;
        let now = self.comparison.now;
        let own = [profile.agents(before, now)?, profile.agents(after, now)?];
        self.nesting.spend(&own[1])?;
        let wider = profile.wider(before, now)?.into_iter().zip(profile.wider(after, now)?).map(Sides::from).collect();
        let trial = Rc::new(Trial { own, wider });
        self.trials.insert(profile.clone(), Rc::clone(&trial));
        Ok(trial)
    }

    /// Each permission that one caller gains or loses in a case, at one instant.
    fn differences_at(&self, case: &Case<'_>, agents: &Sides, at: Instant) -> Vec<Difference> {
        let effective =
            [0, 1].map(|side| case.chains[side].as_ref().map(|chain| EffectiveAccess::of(chain, &agents[side], at)));
        let is_created_or_deleted = effective.iter().any(Option::is_none);
        if is_created_or_deleted && effective.iter().flatten().any(|effective| effective.superuser) {
            return Vec::new();
        }
        let mut differences = Vec::new();
        for (permission, ids) in self.permissions.iter().enumerate() {
            let [had, has] = [0, 1].map(|side| match (&effective[side], ids[side]) {
                (Some(effective), Some(id)) => effective.holds(id),
                _ => false,
            });
            if had != has {
                differences.push(Difference { gained: has, later: at != self.comparison.now, permission });
            }
        }
        differences
    }

    /// What changes for a profile and for no wider one, each at the first instant that it does.
    fn own_differences(&self, number: usize, trial: &Trial) -> Vec<(Difference, Tally)> {
        let case = &self.cases[number];
        let now = self.comparison.now;
        let mut boundaries = BTreeSet::new();
        for chain in case.existing_chains() {
            boundaries.extend(trial.callers().flat_map(|agents| chain.date_boundaries_for(agents, now)));
        }
        let mut found: Vec<(Difference, Tally)> = Vec::new();
        for at in [now].into_iter().chain(boundaries) {
            let mut new = self.differences_at(case, &trial.own, at);
            new.retain(|new| {
                !found.iter().any(|(old, _)| old.gained == new.gained && old.permission == new.permission)
            });
            let mut own = new.clone();
            for agents in &trial.wider {
                if own.is_empty() {
                    break;
                }
                let shared = self.differences_at(case, agents, at);
                own.retain(|difference| !shared.contains(difference));
            }
            let counted = if self.comparison.in_full && !own.is_empty() { new } else { own };
            found.extend(counted.into_iter().map(|difference| (difference, Tally::of(number, case.count, at))));
        }
        found
    }

    fn count_one(&mut self, number: usize, profile: &Profile) -> Result<()> {
        let trial = self.trial(profile)?;
        for (difference, tally) in self.own_differences(number, &trial) {
            self.tallies.add(profile, difference, &tally);
        }
        Ok(())
    }

    /// Counts the callers who are let in, or kept out, only by being in several groups at once.
    fn count_combinations(&mut self, number: usize) -> Result<()> {
        let case = &self.cases[number];
        let now = self.comparison.now;
        if !case.existing_chains().any(|chain| is_conditional(chain, now)) {
            return Ok(());
        }
        let restrictions =
            Vec::from_iter(case.existing_chains().flat_map(|chain| restrictions_of(Some(chain))).flatten());
        let mut candidates = BTreeSet::new();
        let mut combinations = BTreeSet::new();
        for chain in case.existing_chains() {
            let mut found = Candidates::of(chain, now);
            candidates.extend(found.profiles.iter().cloned());
            found.combine_with_each(restrictions.iter().flat_map(|(_, restriction)| &restriction.except));
            self.partial |= found.partial;
            combinations.extend(found.profiles);
        }
        combinations.extend(self.with_moved_agents(case, &candidates)?);
        combinations.iter().filter(|it| it.is_combined()).try_for_each(|profile| self.count_one(number, profile))
    }

    /// Each agent who joins or leaves a group that the case names, with whatever else a candidate would need.
    fn with_moved_agents(&mut self, case: &Case<'_>, candidates: &BTreeSet<Profile>) -> Result<BTreeSet<Profile>> {
        let Comparison { moved, regrouped, .. } = self.comparison;
        let named = case.existing_chains().flat_map(named_in);
        let regrouped: BTreeSet<&Agent> = named.filter(|group| regrouped.contains(*group)).collect();
        let mut profiles = BTreeSet::new();
        if regrouped.is_empty() {
            return Ok(profiles);
        }
        let candidates = ByPerson::of(candidates);
        for &agent in moved {
            let own = Profile::of(agent);
            let trial = self.trial(&own)?;
            let [before, after] = &trial.own;
            if !before.differences(after).iter().any(|group| regrouped.contains(group)) {
                continue;
            }
            for (_, side) in before.now_and_later().chain(after.now_and_later()) {
                let with_agent = |profile: &Profile| profile.without(|own| side.contains(own)).and([agent]);
                profiles.extend(candidates.fitting(&own).into_iter().filter_map(with_agent));
            }
        }
        Ok(profiles)
    }

    fn find_rule_changes(&mut self) -> Result<()> {
        for rule_change in RuleChange::between(self.comparison.states, &self.comparison.regrouped)? {
            let Some(profile) = Profile::default().matching(&rule_change) else { continue };
            let trial = self.trial(&profile)?;
            let [before, after] = &trial.own;
            for group in before.differences(after) {
                self.rule_changes.entry(group).or_default().push(rule_change.clone());
            }
        }
        Ok(())
    }

    /// Counts the callers who match a network, a domain or attributes that a group gains or loses.
    fn count_rule_changes(&mut self, number: usize, groups: &Groups<'_>) -> Result<()> {
        let of_named_groups = groups.named.iter().filter_map(|group| self.rule_changes.get(*group));
        let rule_changes: BTreeSet<RuleChange> = of_named_groups.flatten().cloned().collect();
        if rule_changes.is_empty() {
            return Ok(());
        }
        let now = self.comparison.now;
        let mut candidates = BTreeSet::from([Profile::default()]);
        for chain in self.cases[number].existing_chains().filter(|chain| is_conditional(chain, now)) {
            candidates.extend(Candidates::of(chain, now).profiles);
        }
        for rule_change in &rule_changes {
            let Some(alone) = Profile::default().matching(rule_change) else { continue };
            let trial = self.trial(&alone)?;
            let comes_with_rule = |agent: &Agent| trial.own.iter().any(|side| side.contains(agent));
            let profiles: BTreeSet<Profile> =
                candidates.iter().filter_map(|it| it.without(comes_with_rule).matching(rule_change)).collect();
            profiles.iter().try_for_each(|profile| self.count_one(number, profile))?;
        }
        Ok(())
    }

    /// The agents within the touched groups, gathered by which of the named groups they are in.
    fn cohorts(&mut self, groups: &Groups<'_>) -> Result<Vec<Cohort>> {
        let [before, after] = self.comparison.states;
        let mut everyone = BTreeSet::new();
        for &group in &groups.touched {
            if !self.members.contains_key(group) {
                self.members.insert(group.clone(), &with_members(before, [group])? | &with_members(after, [group])?);
            }
            everyone.extend(self.members.get(group).into_iter().flatten().cloned());
        }

        let mut cohorts: BTreeMap<_, Cohort> = BTreeMap::new();
        for alike in alike_in_groups(self.comparison.states, everyone, &groups.named)? {
            let trial = self.trial(&Profile::of(&alike[0]))?;
            let key = Vec::from_iter(trial.callers().map(|agents| groups_over_time(agents, &groups.named)));
            // A cohort is tried as its first member would be, if nothing named them in person.
            let unnamed = || Trial { own: trial.own.each_ref().map(Agents::unnamed), wider: trial.wider.clone() };
            cohorts
                .entry(key)
                .or_insert_with(|| Cohort { trial: unnamed(), members: Vec::new() })
                .members
                .extend(alike);
        }
        Ok(cohorts.into_values().collect())
    }

    /// Counts single groups and persons, in cases that concern the same groups.
    fn count_single_agents(&mut self, groups: &Groups<'_>, cases: &[CaseWithPersons<'_>]) -> Result<()> {
        let cohorts = self.cohorts(groups)?;
        let members: HashSet<&Agent> = cohorts.iter().flat_map(|cohort| &cohort.members).collect();
        // Where a case names a person, they are counted on their own and not with their cohort.
        let mut counted_alone: HashMap<&Agent, BTreeSet<usize>> = HashMap::default();
        let all_cases = self.cases;
        for (number, touched) in cases {
            let named = all_cases[*number].existing_chains().flat_map(named_in).filter(|agent| agent.is_person());
            for person in named.filter(|person| members.contains(person) || touched.contains(person)) {
                if counted_alone.entry(person).or_default().insert(*number) {
                    self.count_one(*number, &Profile::of(person))?;
                }
            }
        }
        for cohort in &cohorts {
            self.count_cohort(cohort, cases, &counted_alone);
        }
        Ok(())
    }

    fn count_cohort(
        &mut self,
        cohort: &Cohort,
        cases: &[CaseWithPersons<'_>],
        counted_alone: &HashMap<&Agent, BTreeSet<usize>>,
    ) {
        // For each difference, its total and the instant at which it shows in each case.
        let mut totals: HashMap<Difference, (Tally, BTreeMap<usize, Instant>)> = HashMap::default();
        for (number, _) in cases {
            for (difference, tally) in self.own_differences(*number, &cohort.trial) {
                let (total, by_case) = totals.entry(difference).or_default();
                total.add(&tally);
                by_case.extend(tally.from.map(|from| (*number, from)));
            }
        }
        for member in &cohort.members {
            for (difference, (total, by_case)) in &totals {
                let mut tally = total.clone();
                if let Some(left_out) = counted_alone.get(member) {
                    for (number, from) in left_out.iter().filter_map(|number| by_case.get_key_value(number)) {
                        tally.take_out(&Tally::of(*number, self.cases[*number].count, *from));
                    }
                    let rest = by_case.iter().filter(|(number, _)| !left_out.contains(number));
                    tally.examples = rest.clone().map(|(number, _)| *number).take(EXAMPLES).collect();
                    if difference.later {
                        tally.from = rest.map(|(_, from)| *from).min();
                    }
                }
                self.tallies.add(&Profile::of(member), *difference, &tally);
            }
        }
    }
}
