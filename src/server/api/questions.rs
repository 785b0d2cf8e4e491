//! Routes that ask what a caller may do, and why.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::caller_keys::question;
use crate::audit::viewer::{Disclosed, Viewer};
use crate::explain::{AgentPath, Explanation, OperationExplanation};
use crate::model::{Caller, Error, Origin, ResourceId, Result};
use crate::server::auth::tokens::Access;
use crate::server::http::call::Call;
use crate::server::http::route::Route;
use crate::store::{Matching, Search, SearchResults};

pub(super) fn routes() -> Vec<Route> {
    let routes = [
        Route::ask("/v1/check", "Ask whether a caller holds a permission", check).quick().or_confined(),
        Route::ask("/v1/check/batch", "Answer many checks from one revision", check_batch).or_confined(),
        Route::ask("/v1/permissions", "List the permissions that a caller holds on a resource", permissions)
            .quick()
            .or_confined(),
        Route::ask("/v1/permissions/template-vars", "List them as Koha's `CAN_user_` variables", template_vars)
            .or_confined(),
        Route::ask("/v1/permissions/flags", "Give the modules held as Koha's bit mask", flags).or_confined(),
        Route::ask("/v1/explain", "Say why a check or an operation is decided as it is", explain).or_confined(),
        Route::ask("/v1/agents", "List a caller's agents, and how each was reached", agents),
        Route::ask("/v1/search", "Search among the resources that a caller may see", search).or_confined(),
    ];
    routes.map(|route| route.needs(Access::Check)).into()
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
    fn answer(&self, named: Option<&Caller>, call: &Call, viewer: &Viewer<'_>) -> Result<Disclosed<Checked>> {
        let inquiry = viewer.inquire(&self.resource, named)?;
        let (allowed, action) = match (&self.permission, &self.requires) {
            (Some(permission), None) => (inquiry.check(permission)?, permission),
            (None, Some(requires)) => (inquiry.meets(&requires.clone().into())?, &requires.to_string()),
            (None, None) => return Err(Error::invalid("missing key `permission`")),
            (Some(_), Some(_)) => return Err(Error::invalid("a question has `permission` or `requires`, not both")),
        };
        call.decided(&self.resource, action, inquiry.caller(), *allowed);
        Ok(allowed.map(|allowed| Checked { allowed }))
    }
}

fn check(call: &Call, asked: Check) -> Result<Disclosed<Checked>> {
    let named = asked.named(call)?;
    making_way(named.as_ref(), || call.read_as_viewer(|viewer| asked.answer(named.as_ref(), call, viewer)))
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

fn check_batch(call: &Call, CheckBatch { checks }: CheckBatch) -> Result<Disclosed<CheckedBatch>> {
    call.require_batch_within_limit(checks.len())?;
    let results: Disclosed<Vec<Checked>> = call.read_as_viewer(|viewer| {
        let answer = |asked: &Check| asked.answer(asked.named(call)?.as_ref(), call, viewer);
        let placed = |(asked, number)| answer(asked).map_err(|error| error.at(&Origin::default().at("check", number)));
        checks.iter().zip(1..).map(placed).collect()
    })?;
    Ok(results.map(|results| CheckedBatch { results }))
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

fn permissions(call: &Call, asked: PermissionsQuestion) -> Result<Disclosed<Permissions>> {
    let named = asked.named(call)?;
    let held = making_way(named.as_ref(), || {
        call.read_as_viewer(|viewer| viewer.inquire(&asked.resource, named.as_ref())?.permissions())
    })?;
    Ok(held.map(|permissions| Permissions { permissions }))
}

#[derive(Serialize, JsonSchema)]
struct TemplateVars {
    template_vars: Vec<String>,
}

fn template_vars(call: &Call, asked: PermissionsQuestion) -> Result<Disclosed<TemplateVars>> {
    let named = asked.named(call)?;
    let held = call.read_as_viewer(|viewer| viewer.inquire(&asked.resource, named.as_ref())?.template_vars())?;
    Ok(held.map(|template_vars| TemplateVars { template_vars }))
}

#[derive(Serialize, JsonSchema)]
struct Flags {
    flags: u64,
}

fn flags(call: &Call, asked: PermissionsQuestion) -> Result<Disclosed<Flags>> {
    let named = asked.named(call)?;
    let held = call.read_as_viewer(|viewer| viewer.inquire(&asked.resource, named.as_ref())?.flags())?;
    Ok(held.map(|flags| Flags { flags }))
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

fn explain(call: &Call, asked: ExplainQuestion) -> Result<Disclosed<Why>> {
    let named = asked.named(call)?;
    call.read_as_viewer(|viewer| {
        let inquiry = viewer.inquire(&asked.resource, named.as_ref())?;
        if viewer.model_at(asked.as_of)?.operation(&asked.permission).is_ok() {
            return Ok(inquiry.explain_operation(&asked.permission)?.map(Why::Operation));
        }
        Ok(inquiry.explain(&asked.permission)?.map(Why::Permission))
    })
}

question! {
    AgentsQuestion {}
}

#[derive(Serialize, JsonSchema)]
struct Agents {
    agents: Vec<AgentPath>,
}

fn agents(call: &Call, asked: AgentsQuestion) -> Result<Disclosed<Agents>> {
    let named = asked.named(call)?;
    Ok(call.read_as_viewer(|viewer| viewer.agents(named.as_ref()))?.map(|agents| Agents { agents }))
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
                /// Only resources beneath this policy, at any depth.
        beneath: Option<ResourceId>,
        /// Only resources that have, in each of these fields, any of its values.
        any: Option<BTreeMap<String, Vec<String>>>,
        /// Only resources that have, in each of these fields, a number or an ISO date from the first value to the
        /// second. Both ends are included, and an empty one is open.
        range: Option<BTreeMap<String, [String; 2]>>,
        /// How the query is read, by default `plain`.
        #[serde(rename = "match")]
        matching: Option<Matching>,
        /// `relevance`, `title`, `id` or a field, and perhaps `:desc`.
        sort: Option<String>,
        /// How many hits to skip.
        offset: Option<usize>,
        /// The fields to give with each hit. `kind` gives its kind.
        show: Option<BTreeSet<String>>,
        /// Whether to give with each hit a passage that matches.
        highlight: Option<bool>,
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

fn search(call: &Call, asked: SearchQuestion) -> Result<Disclosed<SearchResults>> {
    let named = asked.named(call)?;
    let first_ten = Search::new(asked.query.as_deref().unwrap_or_default());
    let search = Search {
        permission: asked.permission,
        facets: asked.facets.unwrap_or_default(),
        operation: asked.operation,
        values: pairs(asked.values),
        under: asked.under,
        beneath: asked.beneath,
        any: asked.any.unwrap_or_default(),
        ranges: asked.range.into_iter().flatten().map(|(field, [low, high])| (field, (low, high))).collect(),
        matching: asked.matching.unwrap_or_default(),
        sort: asked.sort.as_deref().map(str::parse).transpose()?,
        offset: asked.offset.unwrap_or(0),
        show: asked.show.unwrap_or_default(),
        highlight: asked.highlight.unwrap_or(false),
        limit: asked.limit.or(first_ten.limit),
        cursor: asked.cursor,
        ..first_ten
    };
    call.read_as_viewer(|viewer| viewer.search(&search, named.as_ref()))
}
