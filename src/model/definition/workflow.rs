//! An editorial workflow: its stages, its default user groups, and the resources that stand for them.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::review_mode::ReviewMode;
use crate::model::{Agent, Error, Label, PermissionName, ResourceId, Result, TypeName, did_you_mean};

/// The `[workflow]` table of a model.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Workflow {
    /// The kind of a press, journal or server.
    pub context_kind: Label,
    /// The kind of a submission.
    #[serde(default = "submission_kind")]
    pub submission_kind: Label,
    /// The kind of a stage.
    #[serde(default = "stage_kind")]
    pub stage_kind: Label,
    /// The role type that a submitter is given.
    pub author_role: TypeName,
    /// The stages, in order. Those of a submission are the resources `SUBMISSION/STAGE`.
    pub stages: Vec<Label>,
    /// The stages from which a submission's authors are barred, whatever other roles they hold.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub closed_to_authors: Vec<Label>,
    /// Whether an actor is kept from putting anything but its stages directly under a submission.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub files_in_stages: bool,
    /// The creator role of each stage.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uploader_role: Option<TypeName>,
    /// The role types of those who run a submission. For someone who is assigned to it, these count only on the stages
    /// to which they are assigned with one.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub editor_roles: BTreeSet<TypeName>,
    /// For each role type, what someone who has it on a submission loses on all of that submission.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub(crate) conflicts: IndexMap<TypeName, Conflict>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) review: Option<Review>,
    /// The user groups with which a context begins, each as `CONTEXT/NAME`.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub user_groups: IndexMap<Label, DefaultGroup>,
}

fn submission_kind() -> Label {
    Label::fixed("Submission")
}

fn stage_kind() -> Label {
    Label::fixed("Stage")
}

/// What someone loses on a submission by having some part in it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Conflict {
    /// The role types that no longer count for them.
    pub roles: BTreeSet<TypeName>,
    /// The permissions that they lose, whatever else conveys them.
    pub permissions: Option<BTreeSet<PermissionName>>,
}

/// How submissions are reviewed.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Review {
    /// The role type of reviewers.
    pub role: TypeName,
    /// The permission that guards the fields which say who the authors are.
    pub authors_permission: PermissionName,
    /// The same for the reviewers.
    pub reviewers_permission: PermissionName,
    /// The mode with which a context begins.
    pub mode: ReviewMode,
}

/// A user group with which every context begins.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct DefaultGroup {
    /// A name for people to read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    /// The role type to which it is bound.
    pub role: TypeName,
    /// The stages to which its members are assigned by default.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stages: Vec<Label>,
    /// Whether it is its role's standard group.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub standard: bool,
    /// The role types or permissions that it is granted on the context, in resource scope.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub on_context: Vec<TypeName>,
    /// Those that it is granted there in policy scope.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub beneath_context: Vec<TypeName>,
    /// The other default groups of its context whose members manage it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub managers: Vec<Label>,
}

impl Workflow {
    /// The stage of this name.
    pub fn stage(&self, name: &str) -> Result<&Label> {
        let names = || self.stages.iter().map(Label::as_str);
        self.stages.iter().find(|stage| stage.as_str() == name.trim()).ok_or_else(|| {
            let all = || format!("the stages are {}", names().collect::<Vec<_>>().join(", "));
            Error::invalid(format!("unknown stage `{name}`")).with_help(did_you_mean(name, names()).unwrap_or_else(all))
        })
    }

    /// The id of one stage of a submission.
    pub fn stage_id(&self, submission: &ResourceId, stage: &Label) -> Result<ResourceId> {
        format!("{submission}/{stage}").parse()
    }

    /// The stage of `submission` that has this id.
    pub(crate) fn stage_with_id(&self, submission: &ResourceId, id: &ResourceId) -> Option<&Label> {
        let name = id.as_str().strip_prefix(submission.as_str())?.strip_prefix('/')?;
        self.stages.iter().find(|stage| stage.as_str() == name)
    }

    /// The name that a default user group has in one context.
    pub(crate) fn group_in(context: &ResourceId, name: &Label) -> Result<Agent> {
        Agent::group(&format!("{context}/{name}"))
    }

    /// The managers with which a group of a context begins. Only a default group has any.
    pub(crate) fn default_managers(&self, context: &ResourceId, group: &Agent) -> Result<BTreeSet<Agent>> {
        let name = group.as_str().strip_prefix(context.as_str()).and_then(|rest| rest.strip_prefix('/'));
        let default = self.user_groups.iter().find(|(default, _)| Some(default.as_str()) == name);
        let managers = default.iter().flat_map(|(_, group)| &group.managers);
        managers.map(|manager| Self::group_in(context, manager)).collect()
    }

    /// The name of the restriction that bars a submission's authors from a stage.
    pub(crate) fn authors_bar() -> Label {
        Label::fixed("authors")
    }
}
