//! The two exceptions to the delegation rules: a press's own user groups, and submitting.

use super::{Chain, Delegation};
use crate::model::{Agent, Change, Editing, Error, Group, Patch, Put, Resource, ResourceId, Result, Scope};

impl Delegation<'_> {
    /// Worded alike for a group that does not exist and for one that is not theirs.
    pub fn not_their_group(&self, name: &Agent) -> Error {
        self.refusal(format_args!("change the group `{name}`"), "that is for superusers")
            .with_help("whoever holds grant over a whole press manages the groups with a `role` and that `context`")
    }

    /// The context of a user group, if the actor holds grant on it and on all that it governs.
    pub fn managed_context<'g>(&self, group: &'g Group) -> Result<Option<&'g ResourceId>> {
        let Some(context) = group.context.as_ref().filter(|_| group.role.is_some()) else { return Ok(None) };
        Ok(self.manages(context)?.then_some(context))
    }

    pub fn manages(&self, context: &ResourceId) -> Result<bool> {
        Ok(self.may_grant(context, Scope::Resource)? && self.may_grant(context, Scope::Policy)?)
    }

    /// Changing who is in a group hands out, or takes away, all that names it. Judges what the chain's
    /// resource gives to `reached`, which is the group or one that contains it.
    ///
    /// `moved` says whether an agent's own memberships may differ, since only then does a role `as` the group.
    pub fn may_regroup(
        &self,
        chain: &Chain<'_>,
        context: &ResourceId,
        reached: &Agent,
        moved: impl Fn(&Agent) -> bool,
        governs: bool,
    ) -> Result<bool> {
        let (id, access) = (chain.id(), chain.own_access());
        if !chain.links.iter().any(|link| link.id == context) {
            return Ok(false);
        }
        let roles = access
            .roles
            .iter()
            .filter(|role| role.agent == *reached || role.as_group.as_ref() == Some(reached) && moved(&role.agent));
        let restrictions = access.restrictions.iter().filter(|naming| naming.agents().any(|agent| agent == reached));
        let mut judged = roles
            .map(|role| self.allow_granting(id, role, None))
            .chain(restrictions.map(|restriction| self.allow_restricting(id, restriction, governs)));
        match judged.find_map(Result::err) {
            Some(error) if !error.is_about_input() => Err(error),
            refusal => Ok(refusal.is_none()),
        }
    }

    /// The refusal for a group that reaches too far. It names nothing that the group reaches.
    pub fn overreaching(&self, name: &Agent, context: &ResourceId) -> Error {
        let why = format_args!("it reaches beyond `{context}`, or beyond what they hold");
        self.refusal(format_args!("change the group `{name}`"), why).with_help("ask a superuser")
    }

    /// If `new` is a submission that the actor may make as its author, it and its stages, each with the
    /// only access that it may have.
    pub fn as_own_submission(&self, new: &Resource) -> Result<Option<Vec<Resource>>> {
        let model = self.before.model();
        let workflow = model.workflow().filter(|flow| new.description.kind.as_ref() == Some(&flow.submission_kind));
        let Some((workflow, policy)) = workflow.zip(new.governed_by()) else { return Ok(None) };
        let Some(above) = Chain::of(self.before, policy)? else { return Ok(None) };
        for link in &above.links {
            // One who may add a file to a stage has no business making a submission there.
            let kind = self.before.description(link.id)?.map(|description| description.kind);
            if kind.is_none_or(|kind| kind.as_ref() == Some(&workflow.submission_kind)) {
                return Ok(None);
            }
        }
        let put = Put { governed_by: Patch::Set(policy.clone()), ..Put::of(new.id.clone()) };
        let mut made: Vec<Editing> = Vec::new();
        for change in workflow.submission_changes(put, self.actor)? {
            if let Change::Put(put) = &change {
                made.push(Editing::blank(put.resource.clone()));
            }
            match (change, made.last_mut()) {
                (Change::Put(put), Some(last)) => last.put(put)?,
                (Change::Grant(grant), Some(last)) => drop(last.grant(grant, model)?),
                (Change::Restrict(keys), Some(last)) => drop(last.restrict(keys, model)?),
                _ => return Ok(None),
            }
        }
        Ok(Some(made.into_iter().map(Resource::from).collect()))
    }

    /// Operations go by what is a context, a submission or a stage, so saying so takes grant.
    pub(super) fn allow_kind(&self, old: Option<&Resource>, new: &Resource) -> Result<()> {
        let Some(workflow) = self.before.model().workflow() else { return Ok(()) };
        let kinds = [old.and_then(|old| old.description.kind.as_ref()), new.description.kind.as_ref()];
        let special = [&workflow.context_kind, &workflow.submission_kind, &workflow.stage_kind];
        if kinds[0] == kinds[1] || !kinds.into_iter().flatten().any(|kind| special.contains(&kind)) {
            return Ok(());
        }
        self.need_grant(new.id(), Scope::Resource, format_args!("set the kind of `{}`", new.id()))
    }
}
