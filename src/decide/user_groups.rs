//! The two exceptions to the delegation rules: a press's own user groups, and submitting.

use super::{Chain, Delegation};
use crate::model::{Agent, Change, Editing, Error, Group, Label, Patch, Put, Resource, ResourceId, Result, Scope};

impl Delegation<'_> {
    /// Worded alike for a group that does not exist and for one that is not theirs.
    pub fn not_their_group(&self, name: &Agent) -> Error {
        self.refusal(format_args!("change the group `{name}`"), "that is for superusers")
            .with_help("whoever holds grant over a whole press manages the groups with a `role` and that `context`")
    }

    /// The context of a user group, if the actor holds grant on it and on all that it governs.
    pub fn managed_context<'g>(&self, group: &'g Group) -> Result<Option<&'g ResourceId>> {
        match &group.context {
            Some(context) if group.role.is_some() && self.manages(context)? => Ok(Some(context)),
            _ => Ok(None),
        }
    }

    pub fn manages(&self, context: &ResourceId) -> Result<bool> {
        Ok(self.may_grant(context, Scope::Resource)? && self.may_grant(context, Scope::Policy)?)
    }

    /// Changing who is in a group hands out, or takes away, all that names it. Judges what the chain's
    /// resource gives to `reached`, which is the group or one that contains it.
    ///
    /// `moved` says whether an agent's own memberships may differ. Only then can a role that they hold `as` the group
    /// begin or cease to count.
    pub fn may_regroup(
        &self,
        chain: &Chain<'_>,
        context: &ResourceId,
        reached: &Agent,
        moved: impl Fn(&Agent) -> bool,
        governs: bool,
    ) -> Result<bool> {
        if !chain.includes(context) {
            return Ok(false);
        }
        let judge = || {
            for role in chain.own_access().roles {
                let is_held_as_it = role.as_group.as_ref() == Some(reached) && moved(&role.agent);
                if role.agent == *reached || is_held_as_it {
                    self.allow_granting(chain.id(), role, None)?;
                }
            }
            for restriction in chain.own_access().restrictions {
                if restriction.agents().any(|agent| agent == reached) {
                    self.allow_restricting(chain.id(), restriction, governs)?;
                }
            }
            Ok::<_, Error>(())
        };
        match judge() {
            Ok(()) => Ok(true),
            // That refusal names the resource, which may be hidden from the actor.
            Err(error) if error.is_about_input() => Ok(false),
            Err(error) => Err(error),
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
        let Some(workflow) = model.workflow() else { return Ok(None) };
        if new.description.kind.as_ref() != Some(&workflow.submission_kind) {
            return Ok(None);
        }
        let Some(policy) = new.governed_by() else { return Ok(None) };
        let Some(above) = Chain::of(self.before, policy)? else { return Ok(None) };
        for link in &above.links {
            // One who may add a file to a stage may not make a submission there.
            let Some(description) = self.before.description(link.id)? else { return Ok(None) };
            if description.kind.as_ref() == Some(&workflow.submission_kind) {
                return Ok(None);
            }
        }
        let put = Put { governed_by: Patch::Set(policy.clone()), ..Put::of(new.id.clone()) };
        let mut made: Vec<Editing> = Vec::new();
        for change in workflow.submission_changes(put, self.actor, model)? {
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
        let old_kind = old.and_then(|old| old.description.kind.as_ref());
        let new_kind = new.description.kind.as_ref();
        let special = [&workflow.context_kind, &workflow.submission_kind, &workflow.stage_kind];
        let is_special = |kind: Option<&Label>| kind.is_some_and(|kind| special.contains(&kind));
        if old_kind == new_kind || !(is_special(old_kind) || is_special(new_kind)) {
            return Ok(());
        }
        self.need_grant(new.id(), Scope::Resource, format_args!("set the kind of `{}`", new.id()))
    }
}
