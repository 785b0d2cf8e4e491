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
    /// The denial for a resource that does not exist.
    pub(crate) fn of_unknown() -> Self {
        Self { allowed: false, messages: vec!["There is no such resource.".to_owned()], context: None }
    }
}

fn role_types(effective: &EffectiveAccess<'_>) -> BTreeSet<TypeName> {
    effective.roles.iter().map(|(_, role)| role.role_type.clone()).collect()
}

impl<'c> Object<'_, 'c> {
    pub fn authorize(&self, operation: &Operation) -> Result<Authorization> {
        let mut notes = Notes::default();
        let allowed = self.decide(operation, &mut notes)?;
        let messages = notes.messages.into_iter().map(str::to_owned).collect();
        Ok(Authorization { allowed, messages, context: allowed.then(|| self.context()).transpose()? })
    }

    fn context(&self) -> Result<AuthorizedContext> {
        let mut objects = BTreeMap::new();
        for hop in self.hops() {
            let (id, description) = self.at(hop)?;
            if let Some(kind) = &description.kind {
                objects.entry(kind.clone()).or_insert_with(|| id.clone());
            }
        }
        let (resource, roles) = (self.at(0)?.0.clone(), role_types(&self.effective));
        Ok(AuthorizedContext { resource, objects, roles, stages: self.open_stages()? })
    }

    /// The stage that the resource is, or lies beneath.
    pub(super) fn stage(&self) -> Result<Option<&'c Label>> {
        let Some(workflow) = self.chain.model.workflow() else { return Ok(None) };
        let Some(hop) = self.within(&workflow.submission_kind)?.filter(|hop| *hop > 0) else { return Ok(None) };
        Ok(workflow.stage_with_id(self.at(hop)?.0, self.at(hop - 1)?.0))
    }

    pub(super) fn open_stages(&self) -> Result<Vec<OpenStage>> {
        let (request, model, mut open) = (self.request, self.chain.model, Vec::new());
        let Some(workflow) = model.workflow() else { return Ok(open) };
        let Some(hop) = self.within(&workflow.submission_kind)? else { return Ok(open) };
        let submission = self.at(hop)?.0;
        for stage in &workflow.stages {
            // An id that is too long to be made is that of no resource.
            let Ok(id) = workflow.stage_id(submission, stage) else { continue };
            let chain = Chain::of(request.facts, &id)?;
            let own = chain.filter(|chain| chain.links[0].access.governed_by == Some(submission));
            let effective = own.map(|chain| EffectiveAccess::of(&chain, request.agents, request.now));
            if let Some(effective) = effective.filter(|effective| effective.passes(model.guards().search)) {
                open.push(OpenStage { stage: stage.clone(), resource: id.clone(), roles: role_types(&effective) });
            }
        }
        Ok(open)
    }
}
