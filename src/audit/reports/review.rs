//! The reports on effective access.

use std::collections::{BTreeMap, BTreeSet};

use super::survey::{Rows, Survey, row};
use crate::decide::AudienceKind;
use crate::decide::holders::with_members;
use crate::decide::{Agents, EffectiveAccess, Granters, Profile};
use crate::model::{Caller, Facts, ResourceId, Result};
use crate::store::{Case, Comparison, Effect, Example};

/// What one audience holds on the resources of one policy.
struct Holding {
    policy: Option<String>,
    title: Option<String>,
    effect: Effect,
    /// The roles by which they hold it on the effect's examples.
    through: BTreeSet<String>,
}

impl Survey<'_> {
    fn through(&self, effect: &Effect) -> Result<BTreeSet<String>> {
        let model = self.snapshot.model();
        let agents = Agents::of(&effect.audience.caller(), self.snapshot, self.now)?;
        let wanted: Vec<_> = effect.permissions.iter().filter_map(|name| model.id_of(name)).collect();
        let mut through = BTreeSet::new();
        for id in &effect.examples {
            let Some(chain) = self.chains.of(id)? else { continue };
            for (holder, role) in EffectiveAccess::of(&chain, &agents, effect.from.unwrap_or(self.now)).roles {
                let conveyed = model.conveyed_by(&role.role_type);
                if conveyed.is_some_and(|conveyed| wanted.iter().any(|id| model.conveys(conveyed, *id))) {
                    through.insert(format!("{} to {} on {}", role.role_type, role.agent, self.name(holder)?));
                }
            }
        }
        Ok(through)
    }

    /// Superusers come first, once each, since they hold everything everywhere.
    fn superusers(&self) -> Result<Vec<Holding>> {
        let model = self.snapshot.model();
        let mut holdings = Vec::new();
        let resources: u64 = self.classes.iter().map(|class| class.count).sum();
        if resources == 0 {
            return Ok(holdings);
        }
        for agent in &with_members(self.snapshot, [model.superuser_group()])? {
            let profile = Profile::of(agent);
            let agents = profile.agents(self.snapshot, self.now)?;
            let Some((since, _)) = agents.now_and_later().find(|(_, agents)| agents.is_superuser()) else { continue };
            let from = (since != self.now).then_some(since);
            let audience = profile.audience(&[self.snapshot])?;
            let permissions = model.names_where(|_| true);
            let effect = Effect { audience, permissions, resources, examples: Vec::new(), from };
            holdings.push(Holding { policy: None, title: None, effect, through: ["superuser".to_owned()].into() });
        }
        Ok(holdings)
    }

    /// What is held on a policy's resources is what would be gained if they were created now.
    fn holdings(&self) -> Result<Vec<Holding>> {
        let mut by_policy: BTreeMap<Option<&ResourceId>, Vec<Case<'_>>> = BTreeMap::new();
        for class in &self.classes {
            let chains = [None, Some(self.chain(class)?)];
            let example = Example::AccessClass(self.snapshot, *class);
            let policy = class.access.governed_by.map(|policy| self.disclosure.name_of(policy)).transpose()?;
            by_policy.entry(policy).or_default().push(Case { chains, count: class.count, example });
        }

        let comparison = Comparison {
            states: [self.snapshot; 2].map(|it| it as _),
            regrouped: BTreeSet::new(),
            moved: Vec::new(),
            now: self.now,
            in_full: true,
        };
        let mut holdings = self.superusers()?;
        for (policy, cases) in by_policy {
            let title = policy.map(|id| self.title(id)).transpose()?.flatten();
            let policy = policy.map(ToString::to_string);
            for effect in comparison.impact(&cases)?.gains.into_iter().filter(|it| self.wants(&it.audience.agent)) {
                let through = self.through(&effect)?;
                holdings.push(Holding { policy: policy.clone(), title: title.clone(), effect, through });
            }
        }
        holdings.retain(|holding| self.wants(&holding.effect.audience.agent));
        Ok(holdings)
    }
}

pub(super) fn by_collection(survey: &Survey<'_>) -> Result<Rows> {
    let row = |Holding { policy, title, effect, through }| {
        let Effect { audience, permissions, resources, from, .. } = effect;
        row![policy, title, audience.to_string(), audience.description, permissions, resources, from, through]
    };
    Ok(survey.holdings()?.into_iter().map(row).collect())
}

pub(super) fn by_person(survey: &Survey<'_>) -> Result<Rows> {
    let mut holdings = survey.holdings()?;
    holdings.retain(|holding| holding.effect.audience.kind == AudienceKind::Person);
    holdings.sort_by(|a, b| a.effect.audience.cmp(&b.effect.audience));
    let row = |Holding { policy, title, effect, through }| {
        let Effect { audience, permissions, resources, from, .. } = effect;
        row![audience.to_string(), policy, title, permissions, resources, from, through]
    };
    Ok(holdings.into_iter().map(row).collect())
}

pub(super) fn public(survey: &Survey<'_>) -> Result<Rows> {
    let anyone = Agents::of(&Caller::anonymous(), survey.snapshot, survey.now)?;
    let open = survey.each(|chain| {
        let permissions = EffectiveAccess::of(chain, &anyone, survey.now).permissions();
        Ok((!permissions.is_empty()).then_some((survey.policy_of(chain)?, permissions)))
    })?;
    open.iter().map(|(id, (policy, permissions))| Ok(row![id, survey.title(id)?, policy, permissions])).collect()
}

pub(super) fn without_curator(survey: &Survey<'_>) -> Result<Rows> {
    let mut granters = Granters::new(survey.snapshot, survey.now);
    let found = survey.each(|chain| Ok((!granters.exist_on(chain)?).then_some(survey.policy_of(chain)?)))?;
    found.iter().map(|(id, policy)| Ok(row![id, survey.title(id)?, policy])).collect()
}
