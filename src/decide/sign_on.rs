//! The caller whom a sign-on describes, where some of what it says may be of no use.
//!
//! A value that cannot be used gives nothing, and closes nothing by itself. But it might stand for something that is
//! barred. So the visitor is allowed only what they are allowed both without such values and with them.

use std::collections::BTreeSet;

use super::Agents;
use crate::model::{Agent, Attributes, Caller, Facts, Instant, Label, Result};

#[derive(Clone, Default)]
pub(crate) struct SignOn {
    /// All that is certain.
    pub caller: Caller,
    /// The attributes whose values match in any letter case.
    pub caseless: BTreeSet<Label>,
    /// People whom the visitor may be.
    pub doubtful_users: Vec<Agent>,
    /// Groups that the visitor may be in. Some are spelled like persons.
    pub doubtful_groups: Vec<Agent>,
    pub doubtful_attributes: Attributes,
    /// Whether the visitor has an address that could not be read, and so may be on any network.
    pub has_doubtful_address: bool,
}

/// Every value of an attribute that a group or an operation asks for.
fn values_asked_for<'a>(name: &'a Label, facts: &'a dyn Facts) -> Result<Vec<&'a String>> {
    let by_groups = facts.rule_groups()?.iter().filter_map(|(_, group)| group.attributes.get(name)).flatten();
    Ok(by_groups.chain(facts.model().values_tested(name)).collect())
}

impl SignOn {
    /// Adds the groups that the sign-on names. One that is spelled like a person can only count against the visitor.
    pub fn add_groups(&mut self, names: &[String]) {
        // No stored agent has a name that does not parse, and nobody can be vouched into a built-in group.
        for agent in names.iter().filter_map(|name| name.parse::<Agent>().ok()) {
            if agent.is_person() {
                self.doubtful_groups.push(agent);
            } else if !agent.is_built_in() {
                self.caller.groups.push(agent);
            }
        }
    }

    /// Adds the store's own spellings of each value that matches in any letter case.
    fn respelled(&self, mut caller: Caller, facts: &dyn Facts) -> Result<Caller> {
        for name in &self.caseless {
            for asked in values_asked_for(name, facts)? {
                caller.add_spelling(name, asked);
            }
        }
        Ok(caller)
    }

    /// The visitor, by the values that can be used.
    pub fn certain(&self, facts: &dyn Facts) -> Result<Caller> {
        self.respelled(self.caller.clone(), facts)
    }

    /// Who else the visitor may be. These can only take away from what [`certain`](Self::certain) is allowed.
    pub fn doubtful(&self, facts: &dyn Facts) -> Result<Vec<Caller>> {
        let mut caller = self.caller.clone();
        caller.groups.extend(self.doubtful_groups.iter().cloned());
        for (name, values) in &self.doubtful_attributes {
            caller.attributes.entry(name.clone()).or_default().extend(values.iter().cloned());
        }
        if self.has_doubtful_address {
            let by_network = facts.rule_groups()?.iter().filter(|(_, group)| !group.networks.is_empty());
            caller.groups.extend(by_network.map(|(name, _)| name.clone()));
        }
        if caller == self.caller && self.doubtful_users.is_empty() {
            return Ok(Vec::new());
        }
        // A superuser passes every bar, which would hide the ones that these values meet.
        caller.claims_make_no_superuser |= !Agents::of(&self.certain(facts)?, facts, Instant::now())?.is_superuser();
        let caller = self.respelled(caller, facts)?;
        let as_user = |user: &Agent| Caller { user: Some(user.clone()), ..caller.clone() };
        Ok(self.doubtful_users.iter().map(as_user).chain([caller.clone()]).collect())
    }

    /// Whether a doubtful value could count against the visitor anywhere, now or later. `is_barred` says whether any restriction has
    /// an agent in its `except`.
    pub fn has_doubt_that_matters(
        &self,
        facts: &dyn Facts,
        is_barred: impl Fn(&Agent) -> Result<bool>,
    ) -> Result<bool> {
        let model = facts.model();
        let certain = self.certain(facts)?;
        let now = Instant::now();
        let certain_agents = Agents::of(&certain, facts, now)?;
        for doubtful in self.doubtful(facts)? {
            for agent in &Agents::of(&doubtful, facts, now)?.differences(&certain_agents) {
                if is_barred(agent)? || model.tests_group(agent) {
                    return Ok(true);
                }
            }
            for (name, values) in &doubtful.attributes {
                let is_certain = |value| certain.attributes.get(name).is_some_and(|held| held.contains(value));
                if model.values_tested(name).into_iter().any(|value| values.contains(value) && !is_certain(value)) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}
