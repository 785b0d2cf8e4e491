//! The rules of user groups, which are checked at the end of a batch.

use std::collections::BTreeSet;

use super::draft::{Draft, GroupDraft};
use crate::index::Tag;
use crate::model::{Agent, Assertion, Error, Group, ResourceId, Result};

impl Draft<'_> {
    /// An assertion that is held as a user group has that group's role type.
    pub fn check_user_group(&self, id: &ResourceId, role: &Assertion) -> Result<()> {
        let Some(name) = &role.as_group else { return Ok(()) };
        let problem = match self.group_now(name)?.and_then(|group| group.role.as_ref()) {
            Some(bound) if *bound == role.role_type => return Ok(()),
            Some(bound) => format!("that user group is bound to {bound}"),
            None => "there is no such user group".to_owned(),
        };
        // The batch changed the group and not the assertion, which an actor may have no right to see.
        let stored = self.resources[id].old.as_ref().is_some_and(|old| old.roles().get(role).is_some());
        if self.actor.is_some() && stored {
            return Err(Error::invalid(format!("`{name}` must keep its role type while roles are held as it")));
        }
        Err(Error::invalid(format!("`{id}` cannot grant {role}: {problem}"))
            .with_help("`as` names a group whose `role` is the type granted"))
    }

    /// A user group's stages are the workflow's, and a role keeps its one standard group.
    pub fn check_binding(&self, name: &Agent) -> Result<()> {
        let draft = &self.groups[name];
        if let Some(new) = &draft.new
            && draft.new != draft.old
        {
            self.check_stages(draft.old.as_ref(), new)?;
            self.check_standard(name, new)?;
        }
        self.check_standard_is_kept(name, draft)
    }

    fn check_stages(&self, old: Option<&Group>, new: &Group) -> Result<()> {
        let Some(workflow) = self.model.workflow() else { return Ok(()) };
        let mut added = new.stages.iter().filter(|stage| old.is_none_or(|old| !old.stages.contains(stage)));
        added.try_for_each(|stage| workflow.stage(stage.as_str()).map(drop))
    }

    fn check_standard(&self, name: &Agent, group: &Group) -> Result<()> {
        if !group.standard {
            return Ok(());
        }
        if group.role.is_none() {
            return Err(Error::invalid(format!("`{name}` cannot be a standard user group, since it has no `role`")));
        }
        match self.standard_groups(group)?.into_iter().find(|other| other != name) {
            Some(other) => {
                Err(Error::invalid(format!("`{name}` and `{other}` cannot both be their role's standard user group")))
            }
            None => Ok(()),
        }
    }

    fn check_standard_is_kept(&self, name: &Agent, draft: &GroupDraft) -> Result<()> {
        let Some(old) = draft.old.as_ref().filter(|old| old.standard) else { return Ok(()) };
        // The store's owner and superusers may say in so many words that a group is no longer standard.
        let is_demoted = !draft.deleted && draft.new.is_some();
        let is_restored = self.options.exact || self.options.replaying.is_some();
        if self.actor.is_none() && (is_demoted || is_restored) {
            return Ok(());
        }
        if let Some(context) = &old.context
            && self.policy_of(context)?.is_none()
        {
            return Ok(());
        }
        if !self.standard_groups(old)?.is_empty() {
            return Ok(());
        }
        Err(Error::invalid(format!("`{name}` is its role's standard user group, and cannot be deleted or unbound"))
            .with_help("it can be renamed, or another group can be made the standard one in the same batch"))
    }

    /// The groups that are afterwards the standard one for the role type and context of `like`.
    fn standard_groups(&self, like: &Group) -> Result<BTreeSet<Agent>> {
        let stored = match &like.role {
            Some(role) => self.base.groups(Tag::Type(role))?,
            None => Vec::new(),
        };
        let is_alike = |group: &Group| group.standard && group.role == like.role && group.context == like.context;
        let mut found = BTreeSet::new();
        for name in stored.iter().chain(self.groups.keys()) {
            if self.group_now(name)?.is_some_and(is_alike) {
                found.insert(name.clone());
            }
        }
        Ok(found)
    }
}
