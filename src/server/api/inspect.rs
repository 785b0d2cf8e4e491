//! Routes that show what is stored: resources, roles, restrictions, groups and the model.

use axum::body::Bytes;
use axum::http::Method;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::caller_keys::question;
use crate::Held;
use crate::audit::viewer::Disclosed;
use crate::model::{
    Agent, Assertion, Caller, Description, Error, Fields, Label, Model, Resource, ResourceId, Restriction, Result,
    Scope, TypeName,
};
use crate::server::auth::tokens::Access;
use crate::server::http::call::Call;
use crate::server::http::route::{Nothing, Route, json, json_of};
use crate::store::GroupDetails;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::post("/v1/resource", "Show all that is stored about a resource", resource)
            .needs(Access::Audit)
            .or_confined(),
        Route::ask("/v1/describe", "Show what a caller may see of a resource's description", describe)
            .needs(Access::Check)
            .or_confined(),
        Route::ask("/v1/roles", "List a resource's role assertions, or a caller's effective roles on it", roles)
            .needs(Access::Check)
            .or_confined(),
        Route::ask("/v1/restrictions", "List a resource's restrictions, inherited ones included", restrictions)
            .needs(Access::Audit)
            .or_confined(),
        Route::get("/v1/groups", "List the stored groups", groups).needs(Access::Audit),
        Route::ask("/v1/group", "Show a group's rules and members", group).needs(Access::Audit),
        Route::plain(Method::GET, "/v1/model", "Show the model, or a preset", model)
            .with_parameters::<ModelQuestion>()
            .giving([json_of::<Map<String, Value>>(), (TOML, None)])
            .needs(Access::Check)
            .or_personal()
            .or_confined(),
        Route::get("/v1/model/presets", "List the models that are built in", presets)
            .needs(Access::Check)
            .or_personal()
            .or_confined(),
    ]
}

const TOML: &str = "application/toml";

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct OneResource {
    resource: String,
}

fn resource(call: &Call, OneResource { resource }: OneResource) -> Result<Resource> {
    call.read_in_reach(|view| {
        view.require_in_reach(call.confinement(), &resource.parse()?)?;
        view.resource(&resource)
    })
}

question! {
    DescribeQuestion {
        resource: ResourceId,
    }
}

#[derive(Serialize, JsonSchema)]
struct Described {
    resource: ResourceId,
    kind: Option<Label>,
    title: Option<String>,
    /// Without the guarded fields that the caller may not read.
    fields: Fields,
}

fn describe(call: &Call, asked: DescribeQuestion) -> Result<Disclosed<Described>> {
    let named = asked.named(call)?;
    let seen = call.read_as_viewer(|viewer| viewer.inquire(asked.resource.as_str(), named.as_ref())?.describe())?;
    Ok(seen.map(|Description { kind, title, fields }| Described { resource: asked.resource, kind, title, fields }))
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

fn roles(call: &Call, asked: RolesQuestion) -> Result<Disclosed<Roles>> {
    let named = asked.named(call)?;
    let id = &asked.resource;
    if !asked.effective && !call.is_auditor() && call.person()?.is_none() {
        return Err(Error::refused("a `check` or `write` token may list only a caller's effective roles")
            .with_help("give `\"effective\": true`, or use an `audit` token"));
    }

    let is_someone = |caller: &Caller| (Caller { as_of: None, ..caller.clone() }) != Caller::anonymous();
    if !asked.effective && named.as_ref().is_some_and(is_someone) {
        return Err(
            Error::invalid("a caller is given without `effective`").with_help("add it, or filter with `agents`")
        );
    }
    let roles = call.read_as_viewer(|viewer| {
        let model = viewer.model_at(asked.as_of)?;
        asked.types.iter().flatten().try_for_each(|name| model.type_named(name).map(drop))?;
        if asked.effective {
            viewer.inquire(id.as_str(), named.as_ref())?.effective_roles()
        } else {
            viewer.assertions(id, asked.inherited, asked.as_of)
        }
    })?;
    let is_wanted = |Held { item: role, .. }: &Held<Assertion>| {
        asked.types.as_ref().is_none_or(|types| types.contains(&role.role_type))
            && asked.agents.as_ref().is_none_or(|agents| agents.contains(&role.agent))
            && asked.scope.is_none_or(|scope| scope == role.scope)
    };
    Ok(roles.map(|roles| Roles { roles: roles.into_iter().filter(is_wanted).collect() }))
}

#[derive(Serialize, JsonSchema)]
struct Restrictions {
    restrictions: Vec<Held<Restriction>>,
}

fn restrictions(call: &Call, OneResource { resource }: OneResource) -> Result<Disclosed<Restrictions>> {
    let found = call.read_as_viewer(|viewer| viewer.restrictions(&resource.parse()?))?;
    Ok(found.map(|restrictions| Restrictions { restrictions }))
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

fn group(call: &Call, OneGroup { group }: OneGroup) -> Result<Disclosed<GroupDetails>> {
    call.read_as_viewer(|viewer| viewer.managed_group(&group))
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
    let model =
        preset.map_or_else(|| call.read_as_viewer(|viewer| Ok(viewer.model().clone())), |name| Model::preset(&name))?;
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
