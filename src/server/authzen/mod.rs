//! OpenID AuthZEN 1.0: evaluation, evaluations, the three searches and discovery.

mod entities;
mod evaluation;
mod search;
pub(super) mod subject_types;

use axum::body::Bytes;
use axum::http::Method;
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::auth::tokens::Access;
use super::http::body;
use super::http::call::Call;
use super::http::route::{JSON, Nothing, Route, json, json_of};
use crate::model::{Error, Result};

const EVALUATION: &str = "/access/v1/evaluation";
const EVALUATIONS: &str = "/access/v1/evaluations";
const SUBJECTS: &str = "/access/v1/search/subject";
const RESOURCES: &str = "/access/v1/search/resource";
const ACTIONS: &str = "/access/v1/search/action";

pub(super) fn routes() -> Vec<Route> {
    vec![
        route(EVALUATION, "AuthZEN: ask whether a subject may act on a resource", evaluation::one).quick(),
        route(EVALUATIONS, "AuthZEN: answer many evaluations from one revision", evaluation::many),
        route(SUBJECTS, "AuthZEN: list the subjects that may act on a resource", search::subjects).needs(Access::Audit),
        route(RESOURCES, "AuthZEN: list the resources on which a subject may act", search::resources),
        route(ACTIONS, "AuthZEN: list what a subject may do on a resource", search::actions),
        Route::get("/.well-known/authzen-configuration", "AuthZEN: name the endpoints", discovery).open().quick(),
    ]
}

/// Unlike our own routes, these must refuse any other content type.
fn route<Q: DeserializeOwned + JsonSchema + 'static, A: Serialize + JsonSchema + 'static>(
    path: &'static str,
    summary: &'static str,
    answer: fn(&Call, Q) -> Result<A>,
) -> Route {
    let strictly = move |call: &Call, bytes: &Bytes| match body::media_type(&call.headers).as_str() {
        JSON => json(&answer(call, body::json_object(bytes)?)?),
        other => Err(Error::invalid(format!("the content type is `{other}`, and must be `{JSON}`"))),
    };
    Route::plain(Method::POST, path, summary, strictly)
        .taking([json_of::<Q>()])
        .giving([json_of::<A>()])
        .needs(Access::Check)
        .or_confined()
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "AuthzenConfiguration")]
struct Configuration {
    policy_decision_point: String,
    access_evaluation_endpoint: String,
    access_evaluations_endpoint: String,
    search_subject_endpoint: String,
    search_resource_endpoint: String,
    search_action_endpoint: String,
}

fn discovery(call: &Call, _: Nothing) -> Result<Configuration> {
    let url = |path| format!("{}{path}", call.service.base_url);
    Ok(Configuration {
        policy_decision_point: url(""),
        access_evaluation_endpoint: url(EVALUATION),
        access_evaluations_endpoint: url(EVALUATIONS),
        search_subject_endpoint: url(SUBJECTS),
        search_resource_endpoint: url(RESOURCES),
        search_action_endpoint: url(ACTIONS),
    })
}
