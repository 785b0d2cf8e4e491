//! What a person may be told. Every answer that goes to a person is cut down by this one rule.
//!
//! | to be told | they need, on the resource |
//! |---|---|
//! | that it exists, and its id | any one of the rows below |
//! | its kind, title and fields, and why they are denied anything there | the search permission |
//! | a guarded field | the search permission, and the field's `read` permission |
//! | its content text | the search and the content permission |
//! | the access of others to it, with all that it inherits | grant or audit |
//! | what it passes down | grant or audit on it, or on what it governs |
//! | its history, and its rows in reports | audit |
//!
//! To hold grant or audit is to *oversee*. A person is judged in the present, even when they ask about the past, so
//! a resource that has been deleted is for superusers alone. `redact` applies the rule to each kind of answer.

use super::{Agents, Chain, EffectiveAccess};
use crate::model::{Caller, Error, Facts, Fields, Instant, Label, ResourceId, Result, Scope};

/// Judges what one person may be told of one state of the store.
pub(crate) struct Disclosure<'a> {
    facts: &'a dyn Facts,
    /// `None` for those from whom nothing is kept: the store's owner, applications and superusers.
    agents: Option<Agents>,
    now: Instant,
}

/// Which of the two overseeing permissions a person holds.
#[derive(Clone, Copy, Default)]
pub(crate) struct Oversight {
    pub grants: bool,
    pub audits: bool,
}

impl Oversight {
    pub const FULL: Self = Self { grants: true, audits: true };

    /// Whether they may be told of the access of others.
    pub fn oversees(self) -> bool {
        self.grants || self.audits
    }
}

/// What a person may be told of one resource. The default is nothing, for a hidden resource and an absent one alike.
#[derive(Clone, Copy, Default)]
pub(crate) struct Rights {
    pub description: bool,
    pub content: bool,
    /// What they hold on the resource itself.
    pub own: Oversight,
    /// What they hold on whatever it governs.
    pub beneath: Oversight,
}

impl Rights {
    /// Whether they may know that the resource exists.
    pub fn is_known(self) -> bool {
        self.shows_own_reasons() || self.beneath.oversees()
    }

    /// Whether they may be told why they themself are denied something there.
    pub fn shows_own_reasons(self) -> bool {
        self.description || self.own.oversees()
    }

    pub fn in_scope(self, scope: Scope) -> Oversight {
        match scope {
            Scope::Resource => self.own,
            Scope::Policy => self.beneath,
        }
    }

    /// Whether they may be told of the resource's own assertions and restrictions in a scope.
    pub fn shows(self, scope: Scope) -> bool {
        self.own.oversees() || self.in_scope(scope).oversees()
    }
}

/// How much of a resource a search may match and show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum VisibleParts {
    Hidden,
    Id,
    Description,
    Content,
}

impl EffectiveAccess<'_> {
    fn oversight(&self) -> Oversight {
        Oversight { grants: self.passes(self.model.guards().grant), audits: self.passes(self.model.id_of("audit")) }
    }

    /// Whether the caller may be told of the access of others.
    pub fn oversees(&self) -> bool {
        self.oversight().oversees()
    }

    /// Whether the caller holds any permission that guards the reading of a field.
    pub fn may_read_field(&self, field: &Label) -> bool {
        self.model.field_read_permission(field.as_str()).is_none_or(|guard| self.holds(guard))
    }

    /// What may be shown of a resource. `found` says whether the caller holds what a search filters on.
    pub fn visible_parts(&self, found: bool) -> VisibleParts {
        let guards = self.model.guards();
        if !found {
            VisibleParts::Hidden
        } else if !self.passes(guards.search) {
            VisibleParts::Id
        } else if !self.passes(guards.content) {
            VisibleParts::Description
        } else {
            VisibleParts::Content
        }
    }
}

impl<'a> Disclosure<'a> {
    /// For a person, or with `None` for the store's owner.
    pub fn to(person: Option<&Caller>, facts: &'a dyn Facts, now: Instant) -> Result<Self> {
        let Some(person) = person else { return Ok(Self { facts, agents: None, now }) };
        if person.now.is_some() || person.as_of.is_some() {
            return Err(Error::invalid("a viewer is judged in the present, and takes neither `now` nor `as_of`"));
        }
        Ok(Self::to_holder_of(Agents::of(person, facts, now)?, facts, now))
    }

    /// For a person whose agents are already known.
    pub fn to_holder_of(agents: Agents, facts: &'a dyn Facts, now: Instant) -> Self {
        let agents = if agents.is_superuser() { None } else { Some(agents) };
        Self { facts, agents, now }
    }

    /// The person's agents, unless nothing is kept from them.
    pub fn agents(&self) -> Option<&Agents> {
        self.agents.as_ref()
    }

    pub fn shows_everything(&self) -> bool {
        self.agents.is_none()
    }

    pub(super) fn facts(&self) -> &'a dyn Facts {
        self.facts
    }

    /// What the person holds on the resource of a chain, which may stand for a whole access class.
    pub fn oversight(&self, chain: &Chain<'_>) -> Oversight {
        match &self.agents {
            Some(agents) => EffectiveAccess::of(chain, agents, self.now).oversight(),
            None => Oversight::FULL,
        }
    }

    /// How much of the description and content of a chain's resource the person may see.
    pub fn visible_parts(&self, chain: &Chain<'_>) -> VisibleParts {
        match &self.agents {
            Some(agents) => EffectiveAccess::of(chain, agents, self.now).visible_parts(true),
            None => VisibleParts::Content,
        }
    }

    pub fn rights(&self, id: &ResourceId) -> Result<Rights> {
        let Some(chain) = Chain::of(self.facts, id)? else { return Ok(Rights::default()) };
        let visible = self.visible_parts(&chain);
        let mut rights = Rights {
            description: visible >= VisibleParts::Description,
            content: visible >= VisibleParts::Content,
            own: self.oversight(&chain),
            beneath: Oversight::default(),
        };
        // Whoever oversees a collection also oversees whatever might be put beneath its items. That must not reveal an
        // item which is closed to them.
        if rights.is_known() || chain.own_access().passes_roles_down() {
            rights.beneath = self.oversight(&Chain::beneath(self.facts, id)?);
        }
        Ok(rights)
    }

    /// Takes out the guarded fields that the person may not read on a resource.
    pub fn redact_fields(&self, id: &ResourceId, fields: &mut Fields) -> Result<()> {
        let Some(agents) = &self.agents else { return Ok(()) };
        match Chain::of(self.facts, id)? {
            Some(chain) => {
                let effective = EffectiveAccess::of(&chain, agents, self.now);
                fields.retain(|field, _| effective.may_read_field(field));
            }
            None => fields.clear(),
        }
        Ok(())
    }

    /// Whether the resource exists, and the person may know it.
    pub fn knows(&self, id: &ResourceId) -> Result<bool> {
        Ok(self.rights(id)?.is_known())
    }

    /// Refuses a hidden resource in the same words as an absent one.
    pub fn require_known(&self, id: &ResourceId) -> Result<()> {
        if self.knows(id)? { Ok(()) } else { Err(Error::unknown_resource(id)) }
    }

    /// Whether the person may read the history of a resource, which need not exist any more.
    pub fn shows_history_of(&self, id: &ResourceId) -> Result<bool> {
        if self.shows_everything() {
            return Ok(true);
        }
        Ok(Chain::of(self.facts, id)?.is_some_and(|chain| self.oversight(&chain).audits))
    }

    /// The id under which a policy is shown. All hidden policies share one, so that none can be told from another.
    pub fn name_of<'i>(&self, policy: &'i ResourceId) -> Result<&'i ResourceId> {
        if self.shows_everything() || self.knows(policy)? { Ok(policy) } else { Ok(ResourceId::hidden()) }
    }
}
