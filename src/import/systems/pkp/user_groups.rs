//! PKP's user groups, as those of one journal, press or server here.

use std::collections::{BTreeMap, BTreeSet};

use crate::import::reading::Reading;
use crate::model::{Grant, Label, Origin, Patch, Put, ResourceId, Result, Scope, SetGroup, TypeName, Workflow};

const ROLES: [(u32, &str); 8] = [
    (0x1, "SiteAdmin"),
    (0x10, "Manager"),
    (0x11, "SubEditor"),
    (0x1000, "Reviewer"),
    (0x1001, "Assistant"),
    (0x1_0000, "Author"),
    (0x10_0000, "Reader"),
    (0x20_0000, "SubscriptionManager"),
];
/// PKP numbers them from 1.
const STAGES: [&str; 5] = ["submission", "internal_review", "external_review", "editing", "production"];

pub fn role_numbered(number: u32) -> Option<TypeName> {
    ROLES.iter().find(|(known, _)| *known == number).and_then(|(_, name)| name.parse().ok())
}

pub fn stage_numbered(number: &str) -> Option<&'static str> {
    STAGES.get(number.trim().parse::<usize>().ok()?.checked_sub(1)?).copied()
}

pub struct UserGroup {
    /// Its name within its context.
    pub name: Label,
    pub role: TypeName,
    pub stages: BTreeSet<Label>,
    pub may_change_settings: bool,
}

/// A journal, a press or a server. Neither of PKP's files lists the roles on it, so its changes are side changes.
pub struct Context<'a> {
    id: ResourceId,
    is_new: bool,
    workflow: &'a Workflow,
    /// The groups so far that the model knows and the store did not have, by their names in the model.
    begun: BTreeMap<Label, Origin>,
}

impl<'a> Context<'a> {
    /// Creates the resource if need be.
    pub fn open(id: ResourceId, workflow: &'a Workflow, file: &Origin, reading: &mut Reading<'_>) -> Result<Self> {
        let is_new = reading.existing.access(&id)?.is_none();
        if is_new {
            let put = Put {
                kind: Patch::Set(workflow.context_kind.clone()),
                governed_by: Patch::or_keep(reading.model.root().cloned()),
                ..Put::of(id.clone())
            };
            reading.side_change(file, put);
            for change in workflow.first_review_changes(&id, &reading.model)? {
                reading.side_change(file, change);
            }
        }
        Ok(Self { id, is_new, workflow, begun: BTreeMap::new() })
    }

    pub fn write_group(&mut self, group: UserGroup, origin: &Origin, reading: &mut Reading<'_>) -> Result<()> {
        let agent = Workflow::group_in(&self.id, &group.name)?;
        // A new group that the model knows begins as it would in a context that was made here.
        let usual = match self.workflow.user_groups.get(&group.name) {
            Some(usual) if usual.role == group.role && reading.existing.group(&agent)?.is_none() => Some(usual),
            _ => None,
        };
        let mut keys = SetGroup {
            title: Patch::or_keep(usual.and_then(|usual| usual.title.clone())),
            role: Patch::Set(group.role),
            context: Patch::Set(self.id.clone()),
            stages: Patch::Set(group.stages),
            ..SetGroup::of(agent.clone())
        };
        if self.is_new {
            keys.standard = Patch::or_keep(usual.map(|usual| usual.standard));
        }
        reading.side_change(origin, keys);
        let Some(usual) = usual else { return Ok(()) };
        self.begun.insert(group.name, origin.clone());
        if !group.may_change_settings && usual.role.as_str() == "Manager" {
            reading.warn(origin, format_args!("`{agent}` may not change settings, so it is not granted Manager"));
            return Ok(());
        }
        for (types, scope) in [(&usual.on_context, Scope::Resource), (&usual.beneath_context, Scope::Policy)] {
            for role_type in types {
                reading.side_change(origin, Grant::of(self.id.clone(), role_type.clone(), agent.clone(), scope, None));
            }
        }
        Ok(())
    }

    /// Gives each group that has just begun the managers that the model gives it, if those have just begun too. Any
    /// other group of such a name may be one that the journal has made for another purpose.
    pub fn finish(self, reading: &mut Reading<'_>) -> Result<()> {
        for (name, origin) in &self.begun {
            let managers = &self.workflow.user_groups[name].managers;
            if managers.is_empty() || !managers.iter().all(|manager| self.begun.contains_key(manager)) {
                continue;
            }
            let group = Workflow::group_in(&self.id, name)?;
            let keys = SetGroup {
                context: Patch::Set(self.id.clone()),
                managers: Patch::Set(self.workflow.default_managers(&self.id, &group)?),
                ..SetGroup::of(group)
            };
            reading.side_change(origin, keys);
        }
        Ok(())
    }
}
