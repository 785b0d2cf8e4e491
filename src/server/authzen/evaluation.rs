//! One decision, or a batch of them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::entities::{Question, given, object, objects};
use crate::model::{Error, Result};
use crate::server::http::call::Call;
use crate::store::View;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "AuthzenDecision")]
pub(super) struct Decision {
    decision: bool,
    /// Only for an item of a batch that could not be evaluated.
    #[serde(skip_serializing_if = "Option::is_none")]
    context: Option<serde_json::Value>,
}

fn decide(call: &Call, view: &View<'_>, asked: &Question) -> Result<Decision> {
    let (caller, action, resource) =
        (asked.caller(call)?, given(&asked.action, "action")?, given(&asked.resource, "resource")?);
    let id = given(&resource.id, "resource.id")?;
    let Some(caller) = caller else { return Ok(Decision { decision: false, context: None }) };
    let decision = resource.is_type_of(call, view, id)? && action.is_allowed(view, id, &caller)?;
    call.decided(id, &action.name, &caller, decision);
    Ok(Decision { decision, context: None })
}

pub(super) fn one(call: &Call, asked: Question) -> Result<Decision> {
    call.read_in_reach(|view| decide(call, view, &asked))
}

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenBatch")]
pub(super) struct Batch {
    #[serde(flatten)]
    defaults: Question,
    /// With none, the request is one evaluation.
    #[serde(default, deserialize_with = "objects")]
    evaluations: Option<Vec<Question>>,
    #[serde(default, deserialize_with = "object")]
    options: Option<Options>,
}

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenOptions")]
struct Options {
    /// `execute_all`, `deny_on_first_deny` or `permit_on_first_permit`.
    evaluations_semantic: Option<String>,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(rename = "AuthzenDecisions")]
pub(super) enum Decisions {
    Many { evaluations: Vec<Decision> },
    One(Decision),
}

pub(super) fn many(call: &Call, Batch { defaults, evaluations, options }: Batch) -> Result<Decisions> {
    let last_decision = match options.and_then(|options| options.evaluations_semantic).as_deref() {
        None | Some("execute_all") => None,
        Some("deny_on_first_deny") => Some(false),
        Some("permit_on_first_permit") => Some(true),
        Some(other) => {
            return Err(Error::invalid(format!("unknown evaluations semantic `{other}`"))
                .with_help("give `execute_all`, `deny_on_first_deny` or `permit_on_first_permit`"));
        }
    };
    let Some(items) = evaluations.filter(|items| !items.is_empty()) else {
        return one(call, defaults).map(Decisions::One);
    };
    call.require_batch_within_limit(items.len())?;
    // Each item is decided with all its defaults, so a short request could otherwise ask for hours of work.
    let limit = call.service.config.limits.upload_bytes;
    if serde_json::to_vec(&defaults).is_ok_and(|json| json.len().saturating_mul(items.len()) > limit) {
        return Err(Error::too_large(format!(
            "with its defaults, the batch is longer than the limit of {limit} bytes"
        )));
    }
    call.read_in_reach(|view| {
        let mut evaluations = Vec::new();
        for item in items.iter().cloned() {
            let whole = Question {
                subject: item.subject.or_else(|| defaults.subject.clone()),
                action: item.action.or_else(|| defaults.action.clone()),
                resource: item.resource.or_else(|| defaults.resource.clone()),
                context: item.context.or_else(|| defaults.context.clone()),
            };
            let decided = match decide(call, view, &whole) {
                Err(error) if error.is_about_input() => {
                    let context = serde_json::json!({"error": {"status": 400, "message": error.message()}});
                    Decision { decision: false, context: Some(context) }
                }
                decided => decided?,
            };
            let is_last = Some(decided.decision) == last_decision;
            evaluations.push(decided);
            if is_last {
                break;
            }
        }
        Ok(Decisions::Many { evaluations })
    })
}
