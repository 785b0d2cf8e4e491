//! Routes that show what is stored: resources, roles, restrictions, groups and the model.

use axum::body::Bytes;
use axum::http::Method;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::caller_keys::question;
use crate::decide::Held;
use crate::model::{
    Agent, Assertion, Caller, Error, Model, Resource, ResourceId, Restriction, Result, Scope, TypeName,
};
use crate::server::auth::tokens::Access;
use crate::server::http::call::Call;
use crate::server::http::route::{Nothing, Route, json, json_of};
use crate::store::GroupDetails;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::post("/v1/resource", "Show all that is stored about a resource", resource).needs(Access::Audit),
        Route::post("/v1/roles", "List a resource's role assertions, or a caller's effective roles on it", roles)
            .needs(Access::Check)
            .or_personal(),
        Route::post("/v1/restrictions", "List a resource's restrictions, inherited ones included", restrictions)
            .needs(Access::Audit)
            .or_personal(),
        Route::get("/v1/groups", "List the stored groups", groups).needs(Access::Audit),
        Route::post("/v1/group", "Show a group's rules and members", group).needs(Access::Audit),
        Route::plain(Method::GET, "/v1/model", "Show the model, or a preset", model)
            .with_parameters::<ModelQuestion>()
            .giving([json_of::<Map<String, Value>>(), (TOML, None)])
            .needs(Access::Check)
            .or_personal(),
        Route::get("/v1/model/presets", "List the models that are built in", presets)
            .needs(Access::Check)
            .or_personal(),
    ]
}

const TOML: &str = "application/toml";

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct OneResource {
    resource: String,
}

fn resource(call: &Call, OneResource { resource }: OneResource) -> Result<Resource> {
    call.read(|view| view.resource(&resource))
}

question! {
    RolesQuestion {
        resource: ResourceId,
        /// List the roles that count for the caller, inherited ones included. Any other list needs `audit` access.
        #[serde(default)]
        effective: bool,
        /// Also list the assertions that the resource inherits.
        #[serde(default)]
        inherited: bool,
        /// Only these role types.
        types: Option<Vec<TypeName>>,
        /// Only these agents.
        agents: Option<Vec<Agent>>,
        /// Only this scope.
        scope: Option<Scope>,
    }
}

#[derive(Serialize, JsonSchema)]
struct Roles {
    roles: Vec<Held<Assertion>>,
}

fn roles(call: &Call, asked: RolesQuestion) -> Result<Roles> {
    let (named, id) = (asked.named()?, &asked.resource);
    if !asked.effective && !call.is_auditor() && call.person()?.is_none() {
        return Err(Error::refused("a `check` token may list only a caller's effective roles")
            .with_help("give `\"effective\": true`, or use an `audit` token"));
    }
    call.allow_time(asked.now, asked.as_of)?;
    let is_someone = |caller: &Caller| (Caller { as_of: None, ..caller.clone() }) != Caller::anonymous();
    if !asked.effective && named.as_ref().is_some_and(is_someone) {
        return Err(
            Error::invalid("a caller is given without `effective`").with_help("add it, or filter with `agents`")
        );
    }
    let mut roles = call.read(|view| {
        // Even one's own roles would show that a resource exists, where a restriction hides it.
        call.require_oversight(view, id.as_str())?;
        view.facts(asked.as_of, |facts, _| {
            asked.types.iter().flatten().try_for_each(|name| facts.model().type_named(name).map(drop))
        })?;
        if asked.effective {
            view.effective_roles(id.as_str(), &call.caller(named.as_ref(), view, Some(id.as_str()))?)
        } else {
            view.assertions(id.as_str(), asked.inherited, asked.as_of)
        }
    })?;
    roles.retain(|Held { item: role, .. }| {
        asked.types.as_ref().is_none_or(|types| types.contains(&role.role_type))
            && asked.agents.as_ref().is_none_or(|agents| agents.contains(&role.agent))
            && asked.scope.is_none_or(|scope| scope == role.scope)
    });
    Ok(Roles { roles })
}

#[derive(Serialize, JsonSchema)]
struct Restrictions {
    restrictions: Vec<Held<Restriction>>,
}

fn restrictions(call: &Call, OneResource { resource }: OneResource) -> Result<Restrictions> {
    call.read(|view| {
        call.require_oversight(view, &resource)?;
        Ok(Restrictions { restrictions: view.restrictions(&resource)? })
    })
}

#[derive(Serialize, JsonSchema)]
struct Groups {
    groups: Vec<GroupDetails>,
}

fn groups(call: &Call, _: Nothing) -> Result<Groups> {
    let groups = call.read(|view| view.groups()?.iter().map(|name| view.group(name.as_str())).collect())?;
    Ok(Groups { groups })
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct OneGroup {
    group: String,
}

fn group(call: &Call, OneGroup { group }: OneGroup) -> Result<GroupDetails> {
    call.read(|view| view.group(&group))
}

#[derive(Deserialize, JsonSchema)]
struct ModelQuestion {
    /// Show this preset, and not the store's model.
    preset: Option<String>,
    /// Give the TOML that `PUT /v1/model` takes back, and not JSON.
    #[serde(default)]
    toml: bool,
}

fn model(call: &Call, _: &Bytes) -> Result<Response> {
    let ModelQuestion { preset, toml } = call.parameters()?;
    let model = preset.map_or_else(|| call.read(|view| Ok(view.model().clone())), |name| Model::preset(&name))?;
    if toml {
        Ok(([(CONTENT_TYPE, TOML)], model.to_toml().to_owned()).into_response())
    } else {
        json(model.definition())
    }
}

#[derive(Serialize, JsonSchema)]
struct Presets {
    presets: Vec<&'static str>,
}

fn presets(_: &Call, _: Nothing) -> Result<Presets> {
    Ok(Presets { presets: Model::preset_names().collect() })
}
