//! Deciding an operation: policy sets, evaluated over what the rest of `decide/` says a caller holds.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use foldhash::HashMap;

use super::{Agents, Chain, Disclosure, EffectiveAccess, Evaluated};
use crate::model::{
    Agent, Attributes, Combine, Description, Error, Facts, Instant, Label, Operation, Policy, PolicyEffect, ResourceId,
    Restriction, Result, Rule, TARGET, Test, TypeName,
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
    /// The descriptions of the policies that have been read so far.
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
    /// Set if the answer goes to a person from whom anything is kept.
    pub(super) disclosure: Option<&'a Disclosure<'a>>,
    /// Whether that person is someone other than the caller.
    about_another: bool,
}

/// What an evaluation leaves behind.
#[derive(Default)]
pub(super) struct Notes<'a> {
    pub messages: Vec<&'a str>,
    /// The policies evaluated so far at this level, if they are wanted.
    pub tree: Option<Vec<Evaluated>>,
}

impl Notes<'_> {
    /// Blank notes for a part of a policy.
    fn nested(&self) -> Self {
        Self { messages: Vec::new(), tree: self.tree.as_ref().map(|_| Vec::new()) }
    }
}

fn get_or_try_init<T>(cell: &OnceCell<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    if let Some(known) = cell.get() {
        return Ok(known);
    }
    let made = make()?;
    Ok(cell.get_or_init(|| made))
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
        Object { request: self, chain, effective, id, own: OnceCell::new(), disclosure: None, about_another: false }
    }

    fn described(&self, id: &ResourceId) -> Result<Rc<Description>> {
        Ok(Rc::new(self.facts.description(id)?.unwrap_or_default()))
    }
}

impl<'a, 'c> Object<'a, 'c> {
    /// For an answer that goes to a person. A test that turns on what is kept from them is then refused, since either
    /// result would give that away, and a guess could be a wrong allow.
    #[cfg(feature = "server")]
    pub fn disclosed_by(self, disclosure: &'a Disclosure<'a>, about_another: bool) -> Self {
        if disclosure.shows_everything() {
            return self;
        }
        Self { disclosure: Some(disclosure), about_another, ..self }
    }

    /// Whether the reader of the answer may be told what the caller holds on another resource.
    pub(super) fn may_tell_of_access_to(&self, id: &ResourceId) -> Result<bool> {
        match self.disclosure {
            Some(disclosure) if self.about_another => Ok(disclosure.rights(id)?.own.oversees()),
            _ => Ok(true),
        }
    }

    /// The id and description of the resource, at hop 0, or of a policy above it.
    pub(super) fn at(&self, hop: usize) -> Result<(&ResourceId, Rc<Description>)> {
        let request = self.request;
        if hop == 0 {
            let (id, described) = get_or_try_init(&self.own, || {
                let id = (self.id)()?;
                let described = request.described(&id)?;
                Ok((id, described))
            })?;
            return Ok((id, Rc::clone(described)));
        }
        let id = self.chain.links[hop].id;
        if let Some(known) = request.policies.borrow().get(id) {
            return Ok((id, Rc::clone(known)));
        }
        let described = request.described(id)?;
        request.policies.borrow_mut().insert(id.clone(), Rc::clone(&described));
        Ok((id, described))
    }

    pub(super) fn id_at(&self, hop: usize) -> Result<&ResourceId> {
        self.at(hop).map(|(id, _)| id)
    }

    fn description_at(&self, hop: usize) -> Result<Rc<Description>> {
        self.at(hop).map(|(_, description)| description)
    }

    /// The policies above, nearest first, and last the resource itself: it cannot stand in for its own context.
    pub(super) fn hops(&self) -> impl Iterator<Item = usize> {
        (1..self.chain.links.len()).chain([0])
    }

    /// The hop of the nearest policy of this kind, or failing that of the resource itself.
    pub(super) fn within(&self, kind: &Label) -> Result<Option<usize>> {
        for hop in self.hops() {
            if self.description_at(hop)?.kind.as_ref() == Some(kind) {
                return Ok(Some(hop));
            }
        }
        Ok(None)
    }

    /// The failed restrictions that close an operation whatever its policies say.
    pub(super) fn closing(&self, operation: &Operation) -> impl Iterator<Item = (&'c ResourceId, &'c Restriction)> {
        self.effective.closing(&operation.name)
    }

    /// Whether the caller may perform the operation.
    pub fn permits(&self, operation: &Operation) -> Result<bool> {
        self.decide(operation, &mut Notes::default())
    }

    /// The name of every operation that the caller may perform, sorted.
    pub fn permitted_operations(&self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        for operation in self.chain.model.operations() {
            if self.permits(operation)? {
                names.push(operation.name().to_owned());
            }
        }
        names.sort_unstable();
        Ok(names)
    }

    pub(super) fn decide<'p>(&self, operation: &'p Operation, notes: &mut Notes<'p>) -> Result<bool> {
        if self.closing(operation).next().is_some() {
            notes.messages.push("A restriction closes this to the caller.");
            return Ok(false);
        }
        if self.effective.closed_item.is_some() {
            notes.messages.push("This is in an item that the caller may not read.");
            return Ok(false);
        }
        Ok(self.evaluate(&operation.policy, operation, notes)? == PolicyEffect::Permit)
    }

    fn evaluate<'p>(&self, policy: &'p Policy, asked: &Operation, notes: &mut Notes<'p>) -> Result<PolicyEffect> {
        let mut of_condition = notes.nested();
        let mut of_parts = notes.nested();
        let effect = if self.applies(policy, asked, &mut of_condition)? {
            self.apply(&policy.rule, asked, &mut of_parts)?
        } else {
            PolicyEffect::NotApplicable
        };
        // A condition that fails denies nothing, so its messages are dropped.
        notes.messages.append(&mut of_parts.messages);
        if effect == PolicyEffect::Deny {
            notes.messages.extend(policy.message.as_deref());
        }
        if let Some(tree) = &mut notes.tree {
            let when = of_condition.tree.and_then(|mut tree| tree.pop());
            tree.push(Evaluated::of(policy, effect, when, of_parts.tree.unwrap_or_default()));
        }
        Ok(effect)
    }

    fn applies<'p>(&self, policy: &'p Policy, asked: &Operation, notes: &mut Notes<'p>) -> Result<bool> {
        if policy.for_operations.as_ref().is_some_and(|names| !names.contains(&asked.name)) {
            return Ok(false);
        }
        match &policy.when {
            Some(condition) => Ok(self.evaluate(condition, asked, notes)? == PolicyEffect::Permit),
            None => Ok(true),
        }
    }

    fn apply<'p>(&self, rule: &'p Rule, asked: &Operation, notes: &mut Notes<'p>) -> Result<PolicyEffect> {
        match rule {
            Rule::Fixed(effect) => Ok(*effect),
            Rule::Test(test) if self.passes(test)? => Ok(PolicyEffect::Permit),
            Rule::Test(_) => Ok(PolicyEffect::Deny),
            Rule::Set { combine, default, policies } => {
                let overriding =
                    if *combine == Combine::DenyOverrides { PolicyEffect::Deny } else { PolicyEffect::Permit };
                let mut combined = *default;
                for policy in policies {
                    let effect = self.evaluate(policy, asked, notes)?;
                    if effect == overriding {
                        return Ok(effect);
                    }
                    if effect != PolicyEffect::NotApplicable {
                        combined = effect;
                    }
                }
                Ok(combined)
            }
        }
    }

    fn has_open_stage(&self) -> Result<bool> {
        let stages = self.stages()?;
        if stages.open.is_empty() && stages.withheld {
            return Err(Error::refused("the answer depends on who has access to each stage of the submission")
                .with_help("asking that about someone else needs grant or audit on every stage"));
        }
        Ok(!stages.open.is_empty())
    }

    fn outranks_target(&self) -> Result<bool> {
        if self.disclosure.is_some() && self.request.attributes.contains_key(&Label::fixed(TARGET)) {
            return Err(Error::refused("the answer depends on all that the target holds, anywhere in the store")
                .with_help("ask with an application's token"));
        }
        get_or_try_init(&self.request.outranking, self.request.outranks).copied()
    }

    fn passes(&self, test: &Test) -> Result<bool> {
        let Request { agents, attributes, .. } = self.request;
        let superuser = self.effective.superuser;
        let has = |name: &TypeName| self.effective.roles.iter().any(|(_, role)| role.role_type == *name);
        let keeps = |name: &TypeName| self.effective.keeps_role(name);
        let has_value = |held: &Attributes, name: &Label, values: &[String]| {
            held.get(name).is_some_and(|held| values.iter().any(|value| held.contains(value)))
        };
        Ok(match test {
            Test::Permission(ask, _) => self.effective.allows(*ask),
            Test::AnyRole(types) => superuser || types.iter().any(keeps),
            Test::AllRoles(types) => superuser || types.iter().all(keeps),
            // An exemption must not hide a role that would shut its holder out.
            Test::NoRole(types) => superuser || !types.iter().any(has),
            Test::Group(groups) => superuser || groups.iter().any(|group| agents.contains(group)),
            // An application can vouch for `registered`, but not for a person.
            Test::SignedIn(wanted) => agents.iter().any(Agent::is_person) == *wanted,
            Test::Kind(kinds) => self.description_at(0)?.kind.as_ref().is_some_and(|kind| kinds.contains(kind)),
            Test::Within(kind) => self.within(kind)?.is_some(),
            Test::Field { within, field, values } => {
                let hop = match within {
                    Some(kind) => self.within(kind)?,
                    None => Some(0),
                };
                match hop {
                    Some(hop) => has_value(&self.description_at(hop)?.fields, field, values),
                    None => false,
                }
            }
            Test::Attribute { name, values } => has_value(attributes, name, values),
            Test::Stage(stages) => self.stage()?.is_some_and(|stage| stages.contains(stage)),
            Test::HasOpenStage(wanted) => self.has_open_stage()? == *wanted,
            Test::Outranks => self.outranks_target()?,
        })
    }
}
