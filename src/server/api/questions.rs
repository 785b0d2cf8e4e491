//! Routes that ask what a caller may do, and why.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::caller_keys::question;
use crate::decide::{AgentPath, Explanation, OperationExplanation};
use crate::model::{Caller, Error, Origin, ResourceId, Result};
use crate::server::auth::tokens::Access;
use crate::server::http::call::Call;
use crate::server::http::route::Route;
use crate::store::{Search, SearchResults, View};

pub(super) fn routes() -> Vec<Route> {
    let routes = [
        Route::post("/v1/check", "Ask whether a caller holds a permission", check).quick(),
        Route::post("/v1/check/batch", "Answer many checks from one revision", check_batch),
        Route::post("/v1/permissions", "List the permissions that a caller holds on a resource", permissions).quick(),
        Route::post("/v1/permissions/template-vars", "List them as Koha's `CAN_user_` variables", template_vars),
        Route::post("/v1/permissions/flags", "Give the modules held as Koha's bit mask", flags),
        Route::post("/v1/explain", "Say why a check or an operation is decided as it is", explain),
        Route::post("/v1/agents", "List a caller's agents, and how each was reached", agents),
        Route::post("/v1/search", "Search among the resources that a caller may see", search),
    ];
    routes.map(|route| route.needs(Access::Check).or_personal()).into()
}

/// For a quick route. The past is replayed from the disk, which must not hold up other requests.
fn making_way<T>(named: Option<&Caller>, ask: impl FnOnce() -> T) -> T {
    if named.is_some_and(|caller| caller.as_of.is_some()) { tokio::task::block_in_place(ask) } else { ask() }
}

question! {
    Check {
        resource: String,
        /// A permission, `module:code` or `module:*`.
        permission: Option<String>,
        /// In place of a permission, a requirement in the form of Koha's `flagsrequired`.
        requires: Option<Value>,
    }
}

#[derive(Serialize, JsonSchema)]
struct Checked {
    allowed: bool,
}

impl Check {
    fn answer(&self, named: Option<&Caller>, call: &Call, view: &View<'_>) -> Result<Checked> {
        let caller = call.caller(named, view, Some(&self.resource))?;
        let (allowed, action) = match (&self.permission, &self.requires) {
            (Some(permission), None) => (view.check(&self.resource, permission, &caller)?, permission),
            (None, Some(requires)) => {
                (view.meets(&self.resource, &requires.clone().into(), &caller)?, &requires.to_string())
            }
            (None, None) => return Err(Error::invalid("missing key `permission`")),
            (Some(_), Some(_)) => return Err(Error::invalid("a question has `permission` or `requires`, not both")),
        };
        call.decided(&self.resource, action, &caller, allowed);
        Ok(Checked { allowed })
    }
}

fn check(call: &Call, asked: Check) -> Result<Checked> {
    let named = asked.named()?;
    making_way(named.as_ref(), || call.read(|view| asked.answer(named.as_ref(), call, view)))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct CheckBatch {
    checks: Vec<Check>,
}

#[derive(Serialize, JsonSchema)]
struct CheckedBatch {
    /// One for each check, in order.
    results: Vec<Checked>,
}

fn check_batch(call: &Call, CheckBatch { checks }: CheckBatch) -> Result<CheckedBatch> {
    call.require_batch_within_limit(checks.len())?;
    let results = call.read(|view| {
        let answer = |asked: &Check| asked.answer(asked.named()?.as_ref(), call, view);
        let placed = |(asked, number)| answer(asked).map_err(|error| error.at(&Origin::default().at("check", number)));
        checks.iter().zip(1..).map(placed).collect()
    })?;
    Ok(CheckedBatch { results })
}

question! {
    PermissionsQuestion {
        resource: String,
    }
}

#[derive(Serialize, JsonSchema)]
struct Permissions {
    permissions: Vec<String>,
}

fn permissions(call: &Call, asked: PermissionsQuestion) -> Result<Permissions> {
    let (named, resource) = (asked.named()?, asked.resource.as_str());
    let held = |view: &View<'_>| view.permissions(resource, &call.caller(named.as_ref(), view, Some(resource))?);
    Ok(Permissions { permissions: making_way(named.as_ref(), || call.read(held))? })
}

#[derive(Serialize, JsonSchema)]
struct TemplateVars {
    template_vars: Vec<String>,
}

fn template_vars(call: &Call, asked: PermissionsQuestion) -> Result<TemplateVars> {
    let (named, resource) = (asked.named()?, asked.resource.as_str());
    let held = |view: &View<'_>| view.template_vars(resource, &call.caller(named.as_ref(), view, Some(resource))?);
    Ok(TemplateVars { template_vars: call.read(held)? })
}

#[derive(Serialize, JsonSchema)]
struct Flags {
    flags: u64,
}

fn flags(call: &Call, asked: PermissionsQuestion) -> Result<Flags> {
    let (named, resource) = (asked.named()?, asked.resource.as_str());
    Ok(Flags { flags: call.read(|view| view.flags(resource, &call.caller(named.as_ref(), view, Some(resource))?))? })
}

question! {
    ExplainQuestion {
        resource: String,
        /// A permission or an operation.
        permission: String,
    }
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum Why {
    Permission(Explanation),
    Operation(OperationExplanation),
}

fn explain(call: &Call, asked: ExplainQuestion) -> Result<Why> {
    let (named, ExplainQuestion { resource, permission, .. }) = (asked.named()?, &asked);
    call.read(|view| {
        call.require_oversight(view, resource)?;
        let caller = call.caller(named.as_ref(), view, Some(resource))?;
        if view.is_operation(permission, &caller)? {
            return view.explain_operation(permission, resource, &caller).map(Why::Operation);
        }
        view.explain(resource, permission, &caller).map(Why::Permission)
    })
}

question! {
    AgentsQuestion {}
}

#[derive(Serialize, JsonSchema)]
struct Agents {
    agents: Vec<AgentPath>,
}

fn agents(call: &Call, asked: AgentsQuestion) -> Result<Agents> {
    let named = asked.named()?;
    Ok(Agents { agents: call.read(|view| view.agents(&call.caller(named.as_ref(), view, None)?))? })
}

question! {
    SearchQuestion {
        /// Words that must all match. With none, everything that the caller may see.
        query: Option<String>,
        /// What the caller must hold on a hit. By default, the model's search permission.
        permission: Option<String>,
        /// In place of a permission, an operation that the caller must be allowed.
        operation: Option<String>,
        /// The fields whose values are to be counted. `kind` counts kinds.
        facets: Option<BTreeSet<String>>,
        /// Only resources that have every one of these values in the field that names them.
        #[serde(rename = "where")]
        values: Option<BTreeMap<String, Vec<String>>>,
        /// Only resources that this policy governs directly.
        under: Option<ResourceId>,
        /// The most hits to return, by default 10.
        limit: Option<usize>,
        /// The `next` of the page before.
        cursor: Option<String>,
    }
}

pub(super) fn pairs(values: Option<BTreeMap<String, Vec<String>>>) -> Vec<(String, String)> {
    let values = values.into_iter().flatten();
    values.flat_map(|(field, values)| values.into_iter().map(move |value| (field.clone(), value))).collect()
}

fn search(call: &Call, asked: SearchQuestion) -> Result<SearchResults> {
    let (named, first_ten) = (asked.named()?, Search::new(asked.query.as_deref().unwrap_or_default()));
    let search = Search {
        permission: asked.permission,
        facets: asked.facets.unwrap_or_default(),
        operation: asked.operation,
        values: pairs(asked.values),
        under: asked.under,
        limit: asked.limit.or(first_ten.limit),
        cursor: asked.cursor,
        ..first_ten
    };
    call.read(|view| view.search(&search, &call.caller(named.as_ref(), view, None)?))
}
