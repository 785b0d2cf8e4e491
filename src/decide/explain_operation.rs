//! Why an operation is permitted or denied.

use schemars::JsonSchema;
use serde::Serialize;

use super::operation::Notes;
use super::{Evaluated, Object, Stop, sentences};
use crate::model::{Caller, Operation, ResourceId, Result};

/// The decision on an operation, with its reasons.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct OperationExplanation {
    /// The answer.
    pub allowed: bool,
    /// Whether the resource exists.
    pub exists: bool,
    /// The restrictions that the caller fails, and that cover everything or name the operation.
    pub restrictions: Vec<Stop>,
    /// The operation's policy set. It is not evaluated on an unknown resource, or past such a restriction.
    pub tree: Option<Evaluated>,
    /// All of the above in plain sentences, and the tree as indented lines.
    pub sentences: Vec<String>,
}

impl OperationExplanation {
    /// `object` is `None` for a resource that does not exist.
    pub(crate) fn of(
        object: Option<&Object<'_, '_>>,
        operation: &Operation,
        id: &ResourceId,
        caller: &Caller,
    ) -> Result<Self> {
        let mut notes = Notes { messages: Vec::new(), tree: Some(Vec::new()) };
        let mut explanation = Self {
            allowed: false,
            exists: object.is_some(),
            restrictions: Vec::new(),
            tree: None,
            sentences: Vec::new(),
        };
        if let Some(object) = object {
            explanation.allowed = object.decide(operation, &mut notes)?;
            explanation.restrictions = stops(object, operation)?;
            explanation.tree = notes.tree.and_then(|mut tree| tree.pop());
        }

        let (verdict, may) = if explanation.allowed { ("Allowed", "may") } else { ("Denied", "may not") };
        let mut said = vec![format!("{verdict}: {caller} {may} perform {} on `{id}`.", operation.name())];
        match object {
            None => said.push(format!("There is no resource `{id}`.")),
            Some(object) if object.effective.superuser => {
                said.push("Superusers pass every test of a permission, role or group, and no other.".to_owned());
            }
            Some(object) => {
                if let Some(item) = object.effective.closed_item {
                    let item = object.disclosure.map_or(Ok(item), |disclosure| disclosure.name_of(item))?;
                    said.push(sentences::closed_item(item));
                }
                said.extend(explanation.restrictions.iter().map(sentences::stop));
            }
        }
        if let Some(tree) = &explanation.tree {
            tree.write(0, "", &mut said);
        }
        Ok(Self { sentences: said, ..explanation })
    }
}

/// The restrictions that close the operation to the caller.
fn stops(object: &Object<'_, '_>, operation: &Operation) -> Result<Vec<Stop>> {
    let mut stops = Vec::new();
    for (holder, restriction) in object.closing(operation) {
        if let Some(failure) = object.effective.failure(restriction, object.request.agents) {
            stops.push(Stop::whole(holder, restriction, failure));
        }
    }
    if let Some(disclosure) = object.disclosure {
        disclosure.redact_stops(&mut stops)?;
    }
    Ok(stops)
}
