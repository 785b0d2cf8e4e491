//! The chains of many resources, in a time that does not grow with how deep they lie.
//!
//! Roles reach down only `policy_depth` hops. From further up only restrictions and items count, and the roles of
//! seniors, so the other policies there are stepped over. What is found there is remembered for the next resource.

use std::cell::{Cell, RefCell};

use foldhash::{HashMap, HashSet};
use smallvec::{SmallVec, smallvec};

use super::{Chain, Link};
use crate::model::limits::{DEEP_STEPS, USUAL_DEPTH};
use crate::model::{Access, Error, Facts, ResourceId, Result, Scope};

/// Makes chains on which every decision is as on the whole chain. They are not for explaining, or for showing a path.
pub(crate) struct Chains<'a> {
    facts: &'a dyn Facts,
    /// A policy that is never stepped over.
    kept: Option<&'a ResourceId>,
    /// For a distant policy that is stepped over, the nearest above it that counts. `None` if it counts itself.
    nearest: RefCell<HashMap<ResourceId, Option<&'a ResourceId>>>,
    /// How many links the chains have had beyond a usual depth.
    steps: Cell<usize>,
}

impl<'a> Chains<'a> {
    pub fn new(facts: &'a dyn Facts) -> Self {
        Self { facts, kept: None, nearest: RefCell::default(), steps: Cell::default() }
    }

    /// Chains in which a policy stands, however far up it is.
    pub fn keeping(facts: &'a dyn Facts, policy: &'a ResourceId) -> Self {
        Self { kept: Some(policy), ..Self::new(facts) }
    }

    /// `None` for a resource that does not exist.
    pub fn of<'c>(&self, id: &'c ResourceId) -> Result<Option<Chain<'c>>>
    where
        'a: 'c,
    {
        self.facts.access(id)?.map(|access| self.with(id, access)).transpose()
    }

    /// The chain of a resource whose access is already at hand.
    pub fn with<'c>(&self, id: &'c ResourceId, access: Access<'c>) -> Result<Chain<'c>>
    where
        'a: 'c,
    {
        let model = self.facts.model();
        // One more than give roles, which shows that the chain is longer than they reach.
        let near = model.definition().policy_depth + 1;
        let mut links: SmallVec<[Link<'c>; 4]> = smallvec![Link { id, access }];
        let mut near_left = near;
        let mut next = access.governed_by;
        while let Some(policy) = next {
            let id = if near_left > 0 { policy } else { self.step_over(policy)?.unwrap_or(policy) };
            let access = self.policy(id)?;
            // An item has a chain of its own within this one.
            near_left = if access.is_item { near } else { near_left.saturating_sub(1) };
            links.push(Link { id, access });
            if links.len() > USUAL_DEPTH {
                self.spend_step()?;
            }
            next = access.governed_by.filter(|above| *above != id);
        }
        Ok(Chain::of_links(model, links))
    }

    fn policy(&self, id: &ResourceId) -> Result<Access<'a>> {
        self.facts.access(id)?.ok_or_else(|| Error::damaged(format!("the policy `{id}` is missing")))
    }

    fn counts_from_afar(&self, id: &ResourceId, access: Access<'_>) -> bool {
        let model = self.facts.model();
        let conveys_grant = |name| model.guards().grant.is_some_and(|grant| model.type_conveys(name, grant));
        access.is_item
            || self.kept == Some(id)
            || access.restrictions.iter().any(|restriction| restriction.scope.includes(Scope::Policy))
            || access.roles.iter().any(|role| role.scope == Scope::Policy && conveys_grant(&role.role_type))
    }

    /// The nearest policy that counts above a distant one, or `None` if that counts itself. The topmost always does.
    fn step_over(&self, policy: &ResourceId) -> Result<Option<&'a ResourceId>> {
        let mut nearest = self.nearest.borrow_mut();
        let mut passed = HashSet::default();
        let mut found = None;
        loop {
            let at = found.unwrap_or(policy);
            if let Some(known) = nearest.get(at) {
                found = known.or(found);
                break;
            }
            let access = self.policy(at)?;
            let above = access.governed_by.filter(|above| *above != at);
            if above.is_none() || self.counts_from_afar(at, access) {
                nearest.insert(at.clone(), None);
                break;
            }
            if !passed.insert(at.clone()) {
                return Err(Error::damaged(format!("the policies above `{at}` form a cycle")));
            }
            found = above;
        }
        nearest.extend(passed.into_iter().map(|id| (id, found)));
        Ok(found)
    }

    /// This also ends the climb where damaged data has a cycle.
    fn spend_step(&self) -> Result<()> {
        self.steps.set(self.steps.get() + 1);
        if self.steps.get() <= DEEP_STEPS {
            return Ok(());
        }
        let message = format!(
            "over {USUAL_DEPTH} policies with restrictions or curators lie above one another, and following them all would \
             pass the limit of {DEEP_STEPS} steps"
        );
        Err(Error::too_large(message).with_help("nest the policies less deeply, or take a lower part of them"))
    }
}
