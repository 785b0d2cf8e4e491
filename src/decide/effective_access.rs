//! Effective roles and permissions: what one caller holds on one resource at one instant.

use schemars::JsonSchema;
use serde::Serialize;
use smallvec::SmallVec;

use super::{Agents, Chain};
use crate::model::{Agent, Ask, Assertion, Conveyed, Instant, Model, PermissionId, ResourceId, Restriction};

/// With this many times more assertions than agents, looking each agent up beats reading them all.
const LOOK_UP_RATIO: usize = 16;

pub(crate) struct EffectiveAccess<'a> {
    pub(super) model: &'a Model,
    pub superuser: bool,
    /// The effective roles, each with its holder.
    pub roles: SmallVec<[(&'a ResourceId, &'a Assertion); 4]>,
    /// The active restrictions that the caller fails, each with its holder. None binds a superuser.
    pub failed: SmallVec<[(&'a ResourceId, &'a Restriction); 2]>,
}

/// Why a caller fails a restriction.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(tag = "why", content = "agent", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Failure {
    /// This agent of the caller is in `except`.
    Barred(Agent),
    /// Neither `only` nor `only_roles` admits the caller.
    NotAdmitted,
}

/// Whether an assertion is the caller's, whatever its dates and wherever it sits.
pub(super) fn belongs(role: &Assertion, agents: &Agents) -> bool {
    agents.contains(&role.agent) && role.as_group.as_ref().is_none_or(|group| agents.contains(group))
}

/// Whether losing `lost` loses `asked` too: a module takes its codes with it, and a code its module.
fn takes_with(model: &Model, lost: PermissionId, asked: PermissionId) -> bool {
    let lost = model.answering(lost);
    let asked = model.answering(asked);
    let module_of = |id: PermissionId| model.permissions()[id].module;
    lost == asked || module_of(asked) == Some(lost) || module_of(lost) == Some(asked)
}

/// Whether a caller who fails the restriction loses the permission.
pub(super) fn covers(model: &Model, restriction: &Restriction, asked: PermissionId) -> bool {
    let Some(names) = &restriction.permissions else { return true };
    let lists =
        |asked| names.iter().filter_map(|name| model.id_of(name.as_str())).any(|id| takes_with(model, id, asked));
    if lists(asked) {
        return true;
    }
    // Whoever may not find a resource may not have its content either.
    let guards = model.guards();
    let is_content = guards.content.is_some_and(|content| takes_with(model, content, asked));
    is_content && guards.search.is_some_and(lists)
}

/// The permissions of which any one answers `ask`.
pub(super) fn answers(model: &Model, ask: Ask) -> impl Iterator<Item = PermissionId> {
    let (id, codes): (_, &[PermissionId]) = match ask {
        Ask::One(id) => (id, &[]),
        Ask::AnyOf(module) => (module, &model.permissions()[module].codes),
    };
    [id].into_iter().chain(codes.iter().copied())
}

impl<'a> EffectiveAccess<'a> {
    /// `agents` may be those of another instant.
    pub fn of(chain: &Chain<'a>, agents: &Agents, now: Instant) -> Self {
        if !agents.hold_at(now) {
            return Self::of(chain, &agents.at(now), now);
        }
        let mut roles = SmallVec::new();
        for (holder, set, scope) in chain.role_sets() {
            let mut take = |role: &'a Assertion| {
                if role.scope == scope && belongs(role, agents) && role.period().contains(now) {
                    roles.push((holder, role));
                }
            };
            if set.len() > LOOK_UP_RATIO * agents.iter().len() {
                agents.iter().flat_map(|agent| set.to_agent(agent)).for_each(&mut take);
            } else {
                set.iter().for_each(&mut take);
            }
        }
        let mut effective =
            Self { model: chain.model, superuser: agents.is_superuser(), roles, failed: SmallVec::new() };
        if effective.superuser {
            return effective;
        }
        for (holder, restriction) in chain.restrictions() {
            if restriction.period().contains(now) && effective.failure(restriction, agents).is_some() {
                effective.failed.push((holder, restriction));
            }
        }
        effective
    }

    /// Why the caller does not pass a restriction, whatever its dates. `None` if they do.
    pub fn failure(&self, restriction: &Restriction, agents: &Agents) -> Option<Failure> {
        if let Some(barred) = restriction.except.iter().find(|agent| agents.contains(agent)) {
            return Some(Failure::Barred(barred.clone()));
        }
        let Restriction { only, only_roles, .. } = restriction;
        if only.is_none() && only_roles.is_none() {
            return None;
        }
        if only.iter().flatten().any(|agent| agents.contains(agent)) {
            return None;
        }
        if self.roles.iter().any(|(_, role)| restriction.admits_holders_of(&role.role_type)) {
            return None;
        }
        Some(Failure::NotAdmitted)
    }

    /// What the effective roles stand for in the model.
    pub fn types(&self) -> impl Iterator<Item = Conveyed> {
        self.roles.iter().filter_map(|(_, role)| self.model.conveyed_by(&role.role_type))
    }

    /// Whether an effective role conveys the permission, before restrictions take any away.
    pub fn conveys(&self, id: PermissionId) -> bool {
        self.types().any(|conveyed| self.model.conveys(conveyed, id))
    }

    /// Whether a restriction takes the permission away.
    pub(super) fn is_lost(&self, id: PermissionId) -> bool {
        self.failed.iter().any(|(_, restriction)| covers(self.model, restriction, id))
    }

    pub fn holds(&self, id: PermissionId) -> bool {
        self.superuser || (self.conveys(id) && !self.is_lost(id))
    }

    /// Whether the caller holds every permission that another does on the same resource.
    pub fn includes(&self, other: &Self) -> bool {
        if !other.superuser && other.roles.is_empty() {
            return true;
        }
        self.model.ids().all(|id| !other.holds(id) || self.holds(id))
    }

    /// The answer to a check.
    pub fn allows(&self, ask: Ask) -> bool {
        answers(self.model, ask).any(|id| self.holds(id))
    }

    /// Whether the caller holds a guarding permission. Where the model declares none, only superusers pass.
    pub fn passes(&self, guard: Option<PermissionId>) -> bool {
        self.superuser || guard.is_some_and(|id| self.holds(id))
    }

    /// The names of every declared permission that the caller holds, sorted.
    pub fn permissions(&self) -> Vec<String> {
        let mut types: SmallVec<[Conveyed; 4]> = self.types().collect();
        types.dedup();
        let conveyed = |id| types.iter().any(|conveyed| self.model.conveys(*conveyed, id));
        self.model.names_where(|id| self.superuser || (conveyed(id) && !self.is_lost(id)))
    }
}
