//! Deciding an operation: policy sets, evaluated over what the rest of `decide/` says a caller holds.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use foldhash::HashMap;

use super::{Agents, Chain, EffectiveAccess, Evaluated};
use crate::model::{
    Agent, Attributes, Combine, Description, Facts, Instant, Label, Operation, Policy, PolicyEffect, ResourceId,
    Restriction, Result, Rule, Test, TypeName,
};

/// One caller's request, about any number of resources and operations.
pub(crate) struct Request<'a> {
    pub(super) facts: &'a dyn Facts,
    pub(super) agents: &'a Agents,
    pub(super) now: Instant,
    attributes: &'a Attributes,
    /// Whether the caller may log in as the target, which depends on the whole store.
    outranks: &'a dyn Fn() -> Result<bool>,
    outranking: OnceCell<bool>,
    policies: RefCell<HashMap<ResourceId, Rc<Description>>>,
}

/// The resource of a request.
pub(crate) struct Object<'a, 'c> {
    pub(super) request: &'a Request<'a>,
    pub(super) chain: &'a Chain<'c>,
    pub effective: EffectiveAccess<'c>,
    /// Called only if a test needs more than the resource's access, so that a search knows when one
    /// answer holds for every resource with that access.
    id: &'a dyn Fn() -> Result<ResourceId>,
    own: OnceCell<(ResourceId, Rc<Description>)>,
}

/// What an evaluation leaves behind.
#[derive(Default)]
pub(super) struct Notes<'a> {
    pub messages: Vec<&'a str>,
    /// The policies evaluated so far at this level, if they are wanted.
    pub tree: Option<Vec<Evaluated>>,
}

fn once<T>(cell: &OnceCell<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    cell.get().map_or_else(|| make().map(|made| cell.get_or_init(|| made)), Ok)
}

impl<'a> Request<'a> {
    pub fn new(
        facts: &'a dyn Facts,
        agents: &'a Agents,
        now: Instant,
        attributes: &'a Attributes,
        outranks: &'a dyn Fn() -> Result<bool>,
    ) -> Self {
        Self { facts, agents, now, attributes, outranks, outranking: OnceCell::new(), policies: RefCell::default() }
    }

    /// `id` gives the id of the chain's resource, which the chain itself need not know.
    pub fn about<'o, 'c>(&'o self, chain: &'o Chain<'c>, id: &'o dyn Fn() -> Result<ResourceId>) -> Object<'o, 'c> {
        let effective = EffectiveAccess::of(chain, self.agents, self.now);
        Object { request: self, chain, effective, id, own: OnceCell::new() }
    }

    fn described(&self, id: &ResourceId) -> Result<Rc<Description>> {
        Ok(Rc::new(self.facts.description(id)?.unwrap_or_default()))
    }
}

impl<'c> Object<'_, 'c> {
    /// The id and description of the resource, at hop 0, or of a policy above it.
    pub(super) fn at(&self, hop: usize) -> Result<(&ResourceId, Rc<Description>)> {
        let request = self.request;
        if hop == 0 {
            let read = || (self.id)().and_then(|id| request.described(&id).map(|described| (id, described)));
            return once(&self.own, read).map(|(id, described)| (id, Rc::clone(described)));
        }
        let id = self.chain.links[hop].id;
        if let Some(known) = request.policies.borrow().get(id) {
            return Ok((id, Rc::clone(known)));
        }
        let described = request.described(id)?;
        request.policies.borrow_mut().insert(id.clone(), Rc::clone(&described));
        Ok((id, described))
    }

    /// The policies above, nearest first, and last the resource itself: it cannot stand in for its own context.
    pub(super) fn hops(&self) -> impl Iterator<Item = usize> {
        (1..self.chain.links.len()).chain([0])
    }

    /// The hop of the nearest policy of this kind, or failing that of the resource itself.
    pub(super) fn within(&self, kind: &Label) -> Result<Option<usize>> {
        for hop in self.hops() {
            if self.at(hop)?.1.kind.as_ref() == Some(kind) {
                return Ok(Some(hop));
            }
        }
        Ok(None)
    }

    /// The failed restrictions that close an operation whatever its policies say.
    pub(super) fn closing(&self, operation: &Operation) -> impl Iterator<Item = (&'c ResourceId, &'c Restriction)> {
        let failed = self.effective.failed.iter().copied();
        failed.filter(|(_, failed)| failed.permissions.as_ref().is_none_or(|names| names.contains(&operation.name)))
    }

    /// Whether the caller may perform the operation.
    pub fn permits(&self, operation: &Operation) -> Result<bool> {
        self.decide(operation, &mut Notes::default())
    }

    pub(super) fn decide<'p>(&self, operation: &'p Operation, notes: &mut Notes<'p>) -> Result<bool> {
        if self.closing(operation).next().is_some() {
            notes.messages.push("A restriction closes this to the caller.");
            return Ok(false);
        }
        Ok(self.evaluate(&operation.policy, operation, notes)? == PolicyEffect::Permit)
    }

    fn evaluate<'p>(&self, policy: &'p Policy, asked: &Operation, notes: &mut Notes<'p>) -> Result<PolicyEffect> {
        let blank = || notes.tree.as_ref().map(|_| Vec::new());
        // A condition that fails denies nothing, so its messages are dropped.
        let (mut condition, inner) = (Notes { messages: Vec::new(), tree: blank() }, blank());
        let siblings = std::mem::replace(&mut notes.tree, inner);
        let mut applies = policy.for_operations.as_ref().is_none_or(|names| names.contains(&asked.name));
        if let Some(when) = policy.when.as_ref().filter(|_| applies) {
            applies = self.evaluate(when, asked, &mut condition)? == PolicyEffect::Permit;
        }
        let effect = match &policy.rule {
            _ if !applies => PolicyEffect::NotApplicable,
            Rule::Fixed(effect) => *effect,
            Rule::Test(test) if self.passes(test)? => PolicyEffect::Permit,
            Rule::Test(_) => PolicyEffect::Deny,
            Rule::Set { combine, default, policies } => {
                let overriding =
                    if *combine == Combine::DenyOverrides { PolicyEffect::Deny } else { PolicyEffect::Permit };
                let mut decided = None;
                for policy in policies {
                    let effect = self.evaluate(policy, asked, notes)?;
                    decided = Some(effect).filter(|effect| *effect != PolicyEffect::NotApplicable).or(decided);
                    if effect == overriding {
                        break;
                    }
                }
                decided.unwrap_or(*default)
            }
        };
        notes.messages.extend(policy.message.as_deref().filter(|_| effect == PolicyEffect::Deny));
        let inner = std::mem::replace(&mut notes.tree, siblings);
        if let Some(tree) = &mut notes.tree {
            let when = condition.tree.and_then(|mut tree| tree.pop());
            tree.push(Evaluated::of(policy, effect, when, inner.unwrap_or_default()));
        }
        Ok(effect)
    }

    fn passes(&self, test: &Test) -> Result<bool> {
        let Request { agents, attributes, .. } = self.request;
        let superuser = self.effective.superuser;
        let has = |name: &TypeName| self.effective.roles.iter().any(|(_, role)| role.role_type == *name);
        let has_value = |held: &Attributes, name: &Label, values: &[String]| {
            held.get(name).is_some_and(|held| values.iter().any(|value| held.contains(value)))
        };
        Ok(match test {
            Test::Permission(ask, _) => self.effective.allows(*ask),
            Test::AnyRole(types) => superuser || types.iter().any(has),
            Test::AllRoles(types) => superuser || types.iter().all(has),
            Test::NoRole(types) => superuser || !types.iter().any(has),
            Test::Group(groups) => superuser || groups.iter().any(|group| agents.contains(group)),
            // An application can vouch for `registered`, but not for a person.
            Test::SignedIn(wanted) => agents.iter().any(Agent::is_person) == *wanted,
            Test::Kind(kinds) => self.at(0)?.1.kind.as_ref().is_some_and(|kind| kinds.contains(kind)),
            Test::Within(kind) => self.within(kind)?.is_some(),
            Test::Field { within, field, values } => {
                match within.as_ref().map_or(Ok(Some(0)), |kind| self.within(kind))? {
                    Some(hop) => has_value(&self.at(hop)?.1.fields, field, values),
                    None => false,
                }
            }
            Test::Attribute { name, values } => has_value(attributes, name, values),
            Test::Stage(stages) => self.stage()?.is_some_and(|stage| stages.contains(stage)),
            Test::HasOpenStage(wanted) => self.open_stages()?.is_empty() != *wanted,
            Test::Outranks => *once(&self.request.outranking, self.request.outranks)?,
        })
    }
}
