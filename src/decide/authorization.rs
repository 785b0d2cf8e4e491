//! The answer to `authorize`, and the context that comes with a permit.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::Serialize;

use super::operation::Notes;
use super::{Chain, EffectiveAccess, Object};
use crate::model::{Label, Operation, ResourceId, Result, TypeName};

/// The decision on an operation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Authorization {
    /// Whether the caller may perform it.
    pub allowed: bool,
    /// The message of each policy that was evaluated and denied, in order. A permit can have some too.
    pub messages: Vec<String>,
    /// What the application may now work with. Only a permit has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub context: Option<AuthorizedContext>,
}

/// What a permit establishes about the resource and the caller.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct AuthorizedContext {
    /// The resource.
    pub resource: ResourceId,
    /// By kind, the nearest policy above the resource, or failing that the resource itself.
    pub objects: BTreeMap<Label, ResourceId>,
    /// The caller's effective role types on the resource.
    pub roles: BTreeSet<TypeName>,
    /// The stages of the resource's submission that are open to the caller, in the workflow's order.
    pub stages: Vec<OpenStage>,
}

/// A workflow stage on which the caller holds the search permission.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct OpenStage {
    /// Its name in the workflow.
    pub stage: Label,
    /// Its id.
    pub resource: ResourceId,
    /// The caller's effective role types on it.
    pub roles: BTreeSet<TypeName>,
}

impl Authorization {
    /// `object` is `None` for a resource that does not exist.
    pub(crate) fn of(object: Option<&Object<'_, '_>>, operation: &Operation) -> Result<Self> {
        let Some(object) = object else {
            return Ok(Self { allowed: false, messages: vec!["There is no such resource.".to_owned()], context: None });
        };
        let mut notes = Notes::default();
        let allowed = object.decide(operation, &mut notes)?;
        let messages = notes.messages.into_iter().map(str::to_owned).collect();
        let context = if allowed { Some(object.context()?) } else { None };
        Ok(Self { allowed, messages, context })
    }
}

fn role_types(effective: &EffectiveAccess<'_>) -> BTreeSet<TypeName> {
    effective.roles.iter().map(|(_, role)| &role.role_type).filter(|name| effective.keeps_role(name)).cloned().collect()
}

/// The stages of a submission that are open to the caller.
#[derive(Default)]
pub(super) struct Stages {
    pub open: Vec<OpenStage>,
    /// Whether any stage is left out because the reader may not be told who has access to it.
    pub withheld: bool,
}

impl<'c> Object<'_, 'c> {
    fn context(&self) -> Result<AuthorizedContext> {
        let mut objects = BTreeMap::new();
        for hop in self.hops() {
            let (id, description) = self.at(hop)?;
            if let Some(kind) = &description.kind {
                objects.entry(kind.clone()).or_insert_with(|| id.clone());
            }
        }
        Ok(AuthorizedContext {
            resource: self.id_at(0)?.clone(),
            objects,
            roles: role_types(&self.effective),
            stages: self.stages()?.open,
        })
    }

    /// The stage that the resource is, or lies beneath.
    pub(super) fn stage(&self) -> Result<Option<&'c Label>> {
        let Some(workflow) = self.chain.model.workflow() else { return Ok(None) };
        match self.within(&workflow.submission_kind)? {
            Some(hop) if hop > 0 => Ok(workflow.stage_with_id(self.id_at(hop)?, self.id_at(hop - 1)?)),
            _ => Ok(None),
        }
    }

    pub(super) fn stages(&self) -> Result<Stages> {
        let mut stages = Stages::default();
        let Some(workflow) = self.chain.model.workflow() else { return Ok(stages) };
        let Some(hop) = self.within(&workflow.submission_kind)? else { return Ok(stages) };
        let submission = self.id_at(hop)?;
        for stage in &workflow.stages {
            // An id that is too long to be made is that of no resource.
            let Ok(id) = workflow.stage_id(submission, stage) else { continue };
            if !self.may_tell_of_access_to(&id)? {
                stages.withheld = true;
                continue;
            }
            let Some(chain) = Chain::of(self.request.facts, &id)? else { continue };
            if chain.own_access().governed_by != Some(submission) {
                continue;
            }
            let effective = EffectiveAccess::of(&chain, self.request.agents, self.request.now);
            if effective.passes(chain.model.guards().search) {
                let roles = role_types(&effective);
                stages.open.push(OpenStage { stage: stage.clone(), resource: id.clone(), roles });
            }
        }
        Ok(stages)
    }
}
