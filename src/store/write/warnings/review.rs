//! The two states of the store by which the warnings on a finished batch are judged.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::HashMap;

use crate::decide::holders::needed_by;
use crate::decide::{Agents, Chain, Chains, Disclosure, NestingAllowance, Profile};
use crate::index::Snapshot;
use crate::model::{Assertion, Facts, Instant, ResourceId, Result, Scope};
use crate::store::write::draft::Draft;
use crate::store::write::options::WriteOptions;

const REMEMBERED_HOLDERS: usize = 256;

pub(super) struct Review<'a> {
    pub before: &'a Snapshot,
    pub after: &'a dyn Facts,
    /// Those of the state afterwards.
    pub chains: Chains<'a>,
    /// What the author of the batch may be told.
    pub disclosure: Disclosure<'a>,
    pub options: &'a WriteOptions,
    pub now: Instant,
    agents: RefCell<HashMap<Profile, Rc<Agents>>>,
    nesting: NestingAllowance,
}

impl<'a> Review<'a> {
    pub fn of(draft: &Draft<'a>, after: &'a dyn Facts) -> Result<Self> {
        let Draft { base: before, options, now, .. } = *draft;
        let disclosure = Disclosure::to(options.actor.as_ref(), before, now)?;
        Ok(Self {
            before,
            after,
            chains: Chains::new(after),
            disclosure,
            options,
            now,
            agents: RefCell::default(),
            nesting: NestingAllowance::default(),
        })
    }

    /// Whether the author may be told of the roles and restrictions that count on a resource, or beneath it.
    pub fn shows(&self, id: &ResourceId, scope: Scope) -> Result<bool> {
        Ok(self.disclosure.shows_everything() || self.disclosure.rights(id)?.shows(scope))
    }

    /// The chain on which a role of a resource counts afterwards.
    pub fn chain_in<'c>(&'c self, id: &'c ResourceId, scope: Scope) -> Result<Option<Chain<'c>>> {
        let chain = self.chains.of(id)?;
        Ok(if scope == Scope::Policy { chain.map(|chain| chain.one_level_down()) } else { chain })
    }

    /// The agents, afterwards, of a caller who has just what a role needs.
    pub fn holder_of(&self, role: &Assertion) -> Result<Rc<Agents>> {
        let profile = Profile::default().and(needed_by(role)).unwrap_or_default();
        if let Some(known) = self.agents.borrow().get(&profile) {
            return Ok(Rc::clone(known));
        }
        let agents = Rc::new(profile.agents(self.after, self.now)?);
        self.nesting.spend(&agents)?;
        let mut known = self.agents.borrow_mut();
        if known.len() >= REMEMBERED_HOLDERS {
            known.clear();
        }
        known.insert(profile, Rc::clone(&agents));
        Ok(agents)
    }

    /// The first instant from now on at which a role is active, unless it is over.
    pub fn start_of(&self, role: &Assertion) -> Instant {
        role.from.map_or(self.now, |from| from.max(self.now))
    }

    pub fn is_import(&self) -> bool {
        self.options.create_missing
    }
}
