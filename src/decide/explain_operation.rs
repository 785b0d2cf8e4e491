//! Why an operation is permitted or denied.

use schemars::JsonSchema;
use serde::Serialize;

use super::operation::Notes;
use super::{Evaluated, Held, Object, Stop, sentences};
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
        let allowed = object.map_or(Ok(false), |object| object.decide(operation, &mut notes))?;
        let (verdict, may) = if allowed { ("Allowed", "may") } else { ("Denied", "may not") };
        let mut said = vec![format!("{verdict}: {caller} {may} perform {} on `{id}`.", operation.name())];
        let mut restrictions = Vec::new();
        match object {
            None => said.push(format!("There is no resource `{id}`.")),
            Some(object) if object.effective.superuser => {
                said.push("Superusers pass every test of a permission, role or group, and no other.".to_owned());
            }
            Some(object) => restrictions.extend(object.closing(operation).filter_map(|(holder, restriction)| {
                let failure = object.effective.failure(restriction, object.request.agents)?;
                Some(Stop { restriction: Held::on(holder, restriction), failure })
            })),
        }
        said.extend(restrictions.iter().map(sentences::stop));
        let tree = notes.tree.and_then(|mut tree| tree.pop());
        tree.iter().for_each(|tree| tree.write(0, "", &mut said));
        Ok(Self { allowed, exists: object.is_some(), restrictions, tree, sentences: said })
    }
}
