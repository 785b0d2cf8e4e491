//! Who is looking, and what they may be shown and offered. Every title, id and agent passes through here.

use std::collections::BTreeSet;

use maud::{Markup, html};

use super::address::Address;
use crate::decide::{Agents, Chain, EffectiveAccess};
use crate::index::Tag;
use crate::model::{Agent, Caller, Description, Error, Facts, Instant, Model, ResourceId, Result, Scope};
use crate::store::{View, WriteOptions};

/// Who signed in.
#[derive(Clone)]
pub(crate) enum Identity {
    Person(Caller),
    /// An `audit` token, by its name. It sees everything and changes nothing.
    Auditor(String),
    /// An `admin` token, by its name. It writes as the store's owner.
    Owner(String),
}

pub(crate) struct Viewer<'a> {
    pub view: &'a View<'a>,
    pub identity: Identity,
    /// The caller as whom the viewer reads. A token that sees everything reads as a superuser.
    pub caller: Caller,
    pub agents: Agents,
    pub now: Instant,
}

/// What a viewer holds in one scope of a resource.
#[derive(Clone, Copy, Default)]
pub(crate) struct Hold {
    pub grants: bool,
    pub audits: bool,
    /// Whether they may be shown others' access.
    pub oversees: bool,
}

impl Hold {
    /// `writes` is false for a viewer who may change nothing, whatever they hold.
    pub fn new(grant: bool, audit: bool, writes: bool) -> Self {
        Self { grants: grant && writes, audits: audit, oversees: grant || audit }
    }
}

/// What a viewer may do with one resource. An unknown resource gives what a hidden one does: nothing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Rights {
    /// Whether they may be shown its description.
    pub sees: bool,
    pub own: Hold,
    pub beneath: Hold,
    /// Whether it governs something, or is set up to.
    pub is_policy: bool,
}

impl Rights {
    /// Whether they may know that it exists.
    pub fn opens(self) -> bool {
        self.sees || self.own.oversees || self.beneath.oversees
    }

    pub fn hold(self, scope: Scope) -> Hold {
        if scope == Scope::Resource { self.own } else { self.beneath }
    }

    /// Whether they may be shown the resource's own assertions in a scope.
    pub fn shows(self, scope: Scope) -> bool {
        self.own.oversees || self.hold(scope).oversees
    }

    pub fn grants_any(self) -> bool {
        self.own.grants || self.beneath.grants
    }
}

impl<'a> Viewer<'a> {
    pub fn new(view: &'a View<'a>, identity: Identity) -> Result<Self> {
        let caller = match &identity {
            Identity::Person(caller) => caller.clone(),
            Identity::Auditor(_) | Identity::Owner(_) => Caller::of(view.model().superuser_group()),
        };
        let agents = Agents::of(&caller, view.snapshot())?;
        Ok(Self { view, identity, caller, agents, now: Instant::now() })
    }

    pub fn model(&self) -> &'a Model {
        self.view.model()
    }

    pub fn person(&self) -> Option<&Agent> {
        self.caller.person()
    }

    pub fn sees_everything(&self) -> bool {
        self.agents.is_superuser()
    }

    pub fn writes(&self) -> bool {
        !matches!(self.identity, Identity::Auditor(_))
    }

    pub fn writes_everything(&self) -> bool {
        self.writes() && self.sees_everything()
    }

    /// The options that hold a batch to the viewer's authority.
    pub fn write_options(&self) -> Result<WriteOptions> {
        match &self.identity {
            Identity::Person(caller) => Ok(WriteOptions { actor: Some(caller.clone()), ..WriteOptions::default() }),
            Identity::Owner(_) => Ok(WriteOptions::default()),
            Identity::Auditor(name) => Err(Error::refused(format!("the audit token `{name}` can change nothing"))),
        }
    }

    pub fn effective_access<'b>(&self, chain: &Chain<'b>) -> EffectiveAccess<'b> {
        EffectiveAccess::of(chain, &self.agents, self.now)
    }

    fn hold(&self, effective: &EffectiveAccess<'_>) -> Hold {
        let model = self.model();
        Hold::new(effective.passes(model.guards().grant), effective.passes(model.id_of("audit")), self.writes())
    }

    /// The chain along which roles in one scope of a resource take effect.
    pub fn chain<'b>(&self, id: &'b ResourceId, scope: Scope) -> Result<Chain<'b>>
    where
        'a: 'b,
    {
        match scope {
            Scope::Resource => Chain::of(self.view.snapshot(), id)?.ok_or_else(|| absent(id)),
            Scope::Policy => Chain::beneath(self.view.snapshot(), id),
        }
    }

    pub fn rights(&self, id: &ResourceId) -> Result<Rights> {
        let Some(chain) = Chain::of(self.view.snapshot(), id)? else { return Ok(Rights::default()) };
        let effective = self.effective_access(&chain);
        let passes_down = chain.links[0].access.roles.iter().any(|role| role.scope == Scope::Policy);
        let (own, is_policy) = (self.hold(&effective), passes_down || self.view.snapshot().has(Tag::Under(id))?);
        // Authority beneath an item that governs nothing must not open one that is closed to the viewer.
        let beneath = if is_policy || own.oversees {
            self.hold(&self.effective_access(&self.chain(id, Scope::Policy)?))
        } else {
            Hold::default()
        };
        Ok(Rights { sees: effective.passes(self.model().guards().search), own, beneath, is_policy })
    }

    /// The resource that a request names, unless it is hidden or absent, which are told alike.
    pub fn open(&self, id: &str) -> Result<Opened> {
        let id = id.parse()?;
        self.peek(&id)?.ok_or_else(|| absent(&id))
    }

    pub fn peek(&self, id: &ResourceId) -> Result<Option<Opened>> {
        let rights = self.rights(id)?;
        let description = if rights.sees { self.view.snapshot().description(id)? } else { None };
        Ok(rights.opens().then(|| Opened { id: id.clone(), rights, description: description.unwrap_or_default() }))
    }

    /// A link to a resource, or words that name nothing.
    pub fn link(&self, id: &ResourceId) -> Result<Markup> {
        Ok(self.peek(id)?.map_or_else(|| html! { i.quiet { "a resource that you cannot see" } }, |seen| seen.link()))
    }

    /// What the viewer's roles convey on any resource, whatever restrictions take away there.
    pub fn hold_anywhere(&self) -> Result<Hold> {
        let (model, classes) = (self.model(), self.view.snapshot().all_classes(&[])?);
        let roles = classes.iter().flat_map(|class| class.access.roles);
        let own = roles.filter(|role| self.agents.contains(&role.agent) && role.period().contains(self.now));
        let types: BTreeSet<_> = own.map(|role| &role.role_type).collect();
        let conveys = |id| types.iter().filter_map(|name| model.conveyed_by(name)).any(|all| model.conveys(all, id));
        let (grant, audit) = (model.guards().grant, model.id_of("audit"));
        Ok(Hold::new(grant.is_some_and(conveys), audit.is_some_and(conveys), self.writes()))
    }

    /// Those of the agents that pass `wanted` which the viewer looks after: the ones named where they hold
    /// grant or audit, and the user groups of such places. Belonging to a group is not enough.
    pub fn overseen_agents(&self, wanted: impl Fn(&Agent) -> bool) -> Result<BTreeSet<Agent>> {
        if self.sees_everything() {
            return Ok(self.view.snapshot().known_agents()?.into_iter().filter(wanted).collect());
        }
        let mut found = self.named_agents(&wanted)?;
        for group in self.view.groups()?.into_iter().filter(wanted) {
            if self.context_rights(&group)?.shows(Scope::Policy) {
                found.insert(group);
            }
        }
        Ok(found)
    }

    fn named_agents(&self, wanted: &impl Fn(&Agent) -> bool) -> Result<BTreeSet<Agent>> {
        let (snapshot, mut found) = (self.view.snapshot(), BTreeSet::new());
        for class in snapshot.all_classes(&[])? {
            let access = class.access;
            if access.agents().all(|agent| found.contains(agent) || !wanted(agent)) {
                continue;
            }
            if self.hold(&self.effective_access(&Chain::with(snapshot, ResourceId::nameless(), access)?)).oversees {
                found.extend(access.agents().filter(|agent| wanted(agent)).cloned());
                continue;
            }
            let mut passed_down = access.roles.iter().filter(|role| role.scope == Scope::Policy).peekable();
            if passed_down.peek().is_some() && self.rights(&snapshot.example_of(class)?)?.shows(Scope::Policy) {
                found.extend(passed_down.map(|role| &role.agent).filter(|agent| wanted(agent)).cloned());
            }
        }
        Ok(found)
    }

    /// What the viewer may do with the press or journal of a user group. For any other group, nothing.
    pub fn context_rights(&self, group: &Agent) -> Result<Rights> {
        let context = self.view.snapshot().group(group)?.and_then(|group| group.context.as_ref());
        context.map_or(Ok(Rights::default()), |context| self.rights(context))
    }

    /// The caller to whose audit an answer is kept.
    pub fn auditor(&self) -> Option<Caller> {
        Some(self.caller.clone())
    }
}

fn absent(id: &ResourceId) -> Error {
    Error::not_found(format!("`{id}` does not exist, or you may not see it"))
}

/// A resource that the viewer may know of, with as much of its description as they may see.
pub(crate) struct Opened {
    pub id: ResourceId,
    pub rights: Rights,
    pub description: Description,
}

impl Opened {
    pub fn title(&self) -> &str {
        self.description.title.as_deref().filter(|title| !title.trim().is_empty()).unwrap_or(self.id.as_str())
    }

    pub fn link(&self) -> Markup {
        html! { a href=(Address::resource(&self.id)) { bdi { (self.title()) } } }
    }

    /// "this collection", by its kind.
    pub fn this(&self) -> String {
        let fallback = if self.rights.is_policy { "collection" } else { "resource" };
        format!("this {}", self.description.kind.as_ref().map_or(fallback, |kind| kind.as_str()).to_lowercase())
    }
}
