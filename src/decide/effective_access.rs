//! Effective roles and permissions: what one caller holds on one resource at one instant.

use schemars::JsonSchema;
use serde::Serialize;
use smallvec::SmallVec;

use super::agents::LOOK_UP_RATIO;
use super::{Agents, Chain};
use crate::model::{
    Agent, Ask, Assertion, Conveyed, Instant, Model, PermissionId, PermissionName, ResourceId, Restriction, TypeName,
};

pub(crate) struct EffectiveAccess<'a> {
    pub(super) model: &'a Model,
    pub superuser: bool,
    /// The effective roles, each with its holder.
    pub roles: SmallVec<[(&'a ResourceId, &'a Assertion); 4]>,
    /// The roles that would be effective, but for a restriction that covers their types.
    pub set_aside: Vec<(&'a ResourceId, &'a Assertion)>,
    /// An item that the resource is in, and that the caller may not read. They then hold nothing.
    pub closed_item: Option<&'a ResourceId>,
    /// The active restrictions that the caller fails, each with its holder. None binds a superuser.
    pub failed: SmallVec<[(&'a ResourceId, &'a Restriction); 2]>,
    /// Each effective role that exempts the caller from one of `failed`, with the place of that one.
    exemptions: Vec<(usize, &'a Assertion)>,
}

/// Whether an assertion's `despite` counts. In delegation it does not.
#[derive(Clone, Copy, PartialEq)]
enum Exemptions {
    Counted,
    Ignored,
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

/// Whether a caller who fails the restriction could lose the permission by that, outright or with a role.
pub(super) fn covers(model: &Model, restriction: &Restriction, asked: PermissionId) -> bool {
    takes_outright(model, restriction, asked) || restriction.roles.iter().any(|name| model.type_conveys(name, asked))
}

/// Whether a caller who fails the restriction loses the permission, whatever conveys it.
fn takes_outright(model: &Model, restriction: &Restriction, asked: PermissionId) -> bool {
    let Some(names) = &restriction.permissions else { return restriction.covers_everything() };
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

/// Whether an assertion conveys a permission. A share link never conveys grant, whatever its type has become.
#[inline]
pub(super) fn role_conveys(model: &Model, role: &Assertion, id: PermissionId) -> bool {
    let is_grant = || model.guards().grant.is_some_and(|grant| takes_with(model, grant, id));
    model.type_conveys(&role.role_type, id) && !(role.agent.is_share() && is_grant())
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
    #[inline]
    pub fn of(chain: &Chain<'a>, agents: &Agents, now: Instant) -> Self {
        let exemptions = if agents.are_acting() { Exemptions::Ignored } else { Exemptions::Counted };
        Self::with_items(chain, agents, now, exemptions)
    }

    /// What the caller would hold if they made a change.
    pub fn as_actor(chain: &Chain<'a>, agents: &Agents, now: Instant) -> Self {
        Self::with_items(chain, agents, now, Exemptions::Ignored)
    }

    fn with_items(chain: &Chain<'a>, agents: &Agents, now: Instant, exemptions: Exemptions) -> Self {
        if !agents.hold_at(now) {
            return Self::with_items(chain, &agents.at(now), now, exemptions);
        }
        let mut effective = Self::apart_from_items(chain, agents, now, exemptions);
        let is_closed = |item: &Chain<'a>| {
            !Self::apart_from_items(item, agents, now, exemptions).passes(chain.model.guards().search)
        };
        effective.closed_item = chain.items().find(is_closed).map(|item| item.id());
        effective
    }

    #[inline]
    fn apart_from_items(chain: &Chain<'a>, agents: &Agents, now: Instant, exemptions: Exemptions) -> Self {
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
        let mut effective = Self {
            model: chain.model,
            superuser: agents.is_superuser(),
            roles,
            set_aside: Vec::new(),
            closed_item: None,
            failed: SmallVec::new(),
            exemptions: Vec::new(),
        };
        if effective.superuser {
            return effective;
        }
        effective.find_failed(chain, agents, now, exemptions);
        if effective.failed.iter().any(|(_, restriction)| !restriction.roles.is_empty()) {
            effective.set_roles_aside();
            // A role that no longer counts admits nobody. No restriction that covers roles admits by them.
            effective.find_failed(chain, agents, now, exemptions);
        }
        effective
    }

    #[inline]
    fn find_failed(&mut self, chain: &Chain<'a>, agents: &Agents, now: Instant, exemptions: Exemptions) {
        self.failed.clear();
        self.exemptions.clear();
        for (holder, restriction) in chain.restrictions() {
            if !restriction.period().contains(now) {
                continue;
            }
            let Some(failure) = self.failure(restriction, agents) else { continue };
            if failure == Failure::NotAdmitted && exemptions == Exemptions::Counted {
                let exempting = self.roles.iter().filter(|(_, role)| role.despite.lists(holder, &restriction.name));
                self.exemptions.extend(exempting.map(|(_, role)| (self.failed.len(), *role)));
            }
            self.failed.push((holder, restriction));
        }
    }

    #[cold]
    fn set_roles_aside(&mut self) {
        for (holder, role) in std::mem::take(&mut self.roles) {
            let sets_aside =
                |place: usize| self.failed[place].1.roles.contains(&role.role_type) && !self.exempts_from(place, role);
            if (0..self.failed.len()).any(sets_aside) {
                self.set_aside.push((holder, role));
            } else {
                self.roles.push((holder, role));
            }
        }
    }

    /// Why the caller does not pass a restriction, whatever its dates. `None` if they do.
    pub fn failure(&self, restriction: &Restriction, agents: &Agents) -> Option<Failure> {
        if let Some(barred) = agents.first_among(&restriction.except) {
            return Some(Failure::Barred(barred.clone()));
        }
        let Restriction { only, only_roles, .. } = restriction;
        // An object policy that could not be found admits nobody.
        if only.is_none() && only_roles.is_none() && restriction.object_policy.is_none() {
            return None;
        }
        if only.as_ref().is_some_and(|only| agents.first_among(only).is_some()) {
            return None;
        }
        if self.roles.iter().any(|(_, role)| restriction.admits_holders_of(&role.role_type)) {
            return None;
        }
        Some(Failure::NotAdmitted)
    }

    /// What the caller's roles stand for in the model, before restrictions set any aside.
    pub fn types(&self) -> impl Iterator<Item = Conveyed> {
        self.roles.iter().chain(&self.set_aside).filter_map(|(_, role)| self.model.conveyed_by(&role.role_type))
    }

    /// Whether a role of theirs conveys the permission, before restrictions take any away.
    pub fn conveys(&self, id: PermissionId) -> bool {
        self.roles.iter().chain(&self.set_aside).any(|(_, role)| role_conveys(self.model, role, id))
    }

    /// The effective roles that exempt the caller from the restriction at a place in `failed`.
    fn exempting(&self, place: usize) -> impl Iterator<Item = &'a Assertion> {
        self.exemptions.iter().filter(move |(passed, _)| *passed == place).map(|(_, role)| *role)
    }

    fn exempts_from(&self, place: usize, role: &Assertion) -> bool {
        self.exempting(place).any(|exempting| exempting == role)
    }

    /// Whether the restriction at a place in `failed` takes a permission outright, and no exemption from it conveys that.
    fn takes(&self, place: usize, id: PermissionId) -> bool {
        takes_outright(self.model, self.failed[place].1, id)
            && !self.exempting(place).any(|role| role_conveys(self.model, role, id))
    }

    /// The failed restrictions that take the permission from the caller, or a role that conveys it.
    pub fn stopping(&self, id: PermissionId) -> impl Iterator<Item = (&'a ResourceId, &'a Restriction)> {
        let stops = move |place: &usize| {
            let covered = &self.failed[*place].1.roles;
            let is_taken = |role: &Assertion| covered.contains(&role.role_type) && role_conveys(self.model, role, id);
            self.takes(*place, id) || self.set_aside.iter().any(|(_, role)| is_taken(role))
        };
        (0..self.failed.len()).filter(stops).map(|place| self.failed[place])
    }

    /// Whether a role has a part in the caller's holding a permission. Under a restriction, only an exemption has.
    pub(super) fn rests_on(&self, role: &Assertion, id: PermissionId) -> bool {
        let is_covering = |place: &usize| takes_outright(self.model, self.failed[*place].1, id);
        let mut covering = (0..self.failed.len()).filter(is_covering).peekable();
        let is_unrestricted = covering.peek().is_none();
        role_conveys(self.model, role, id) && (is_unrestricted || covering.any(|place| self.exempts_from(place, role)))
    }

    /// The failed restrictions that close an operation whatever its policies say. For an exempt caller, only those that
    /// name it do.
    pub(super) fn closing(
        &self,
        operation: &PermissionName,
    ) -> impl Iterator<Item = (&'a ResourceId, &'a Restriction)> {
        let closes = move |place: &usize| {
            let restriction = self.failed[*place].1;
            let names_it = restriction.permissions.as_ref().is_some_and(|names| names.contains(operation));
            names_it || (restriction.covers_everything() && self.exempting(*place).next().is_none())
        };
        (0..self.failed.len()).filter(closes).map(|place| self.failed[place])
    }

    /// Whether an operation counts a role type as the caller's. Under a restriction that covers everything, only the
    /// type of an exemption is.
    pub(super) fn keeps_role(&self, name: &TypeName) -> bool {
        let keeps = |place: usize| {
            !self.failed[place].1.covers_everything() || self.exempting(place).any(|role| role.role_type == *name)
        };
        self.roles.iter().any(|(_, role)| role.role_type == *name) && (0..self.failed.len()).all(keeps)
    }

    /// Whether a restriction or a closed item takes the permission away, whatever conveys it.
    pub(super) fn is_lost(&self, id: PermissionId) -> bool {
        self.closed_item.is_some() || (0..self.failed.len()).any(|place| self.takes(place, id))
    }

    pub fn holds(&self, id: PermissionId) -> bool {
        self.superuser || (self.roles.iter().any(|(_, role)| role_conveys(self.model, role, id)) && !self.is_lost(id))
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
        if self.roles.iter().any(|(_, role)| role.agent.is_share()) {
            return self.model.names_where(|id| self.holds(id));
        }
        // Each type is looked up once.
        let mut types: SmallVec<[Conveyed; 4]> =
            self.roles.iter().filter_map(|(_, role)| self.model.conveyed_by(&role.role_type)).collect();
        types.dedup();
        let conveyed = |id| types.iter().any(|conveyed| self.model.conveys(*conveyed, id));
        self.model.names_where(|id| self.superuser || (conveyed(id) && !self.is_lost(id)))
    }
}
