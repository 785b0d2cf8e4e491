//! The OpenAPI document, made from the route table.

mod bodies;
mod plain;

use axum::response::Response;
use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use crate::model::Result;
use crate::server::auth::credentials::SPARQL_PATH;
use crate::server::http::problem;
use crate::server::http::route::{self, Route};

fn parameters(route: &Route) -> Vec<Value> {
    let is_required =
        |name: &str| route.parameters.schema["required"].as_array().is_some_and(|all| all.contains(&name.into()));
    let in_query = route.parameters.schema["properties"].as_object().into_iter().flatten().map(|(name, schema)| {
        let mut schema = schema.clone();
        plain::simplify(&mut schema);
        // A parameter can be left out, but cannot be null.
        if let Some(kind) = schema["type"].get(0).cloned() {
            schema["type"] = kind;
        }
        let description = schema.as_object_mut().and_then(|schema| schema.remove("description")).unwrap_or("".into());
        json!({"name": name, "in": "query", "required": is_required(name), "description": description, "schema": schema})
    });
    let mut parameters = Vec::from_iter(in_query);
    if route.access.is_some() {
        parameters.push(json!({"$ref": "#/components/parameters/MinRevision"}));
    }
    if route.takes_key {
        parameters.push(json!({"$ref": "#/components/parameters/IdempotencyKey"}));
    }
    parameters
}

/// `POST /v1/check/batch` is `post_check_batch`.
fn operation_id(route: &Route) -> String {
    let words = route.path.split(|mark: char| !mark.is_ascii_alphanumeric()).filter(|word| !["", "v1"].contains(word));
    [route.method.as_str()].into_iter().chain(words).collect::<Vec<_>>().join("_").to_lowercase()
}

fn operation(route: &Route, requests: &mut SchemaGenerator, answers: &mut SchemaGenerator) -> Value {
    let mut description = match (route.access, route.personal) {
        (None, _) => "Needs no token.".to_owned(),
        (Some(access), false) => format!("Needs `{}` access.", access.name()),
        (Some(access), true) => format!("Needs `{}` access, or a personal token.", access.name()),
    };
    if route.confined {
        description.push_str(" The token may be a confined one.");
    }
    let mut operation = json!({
        "operationId": operation_id(route),
        "summary": route.summary,
        "description": description,
        "parameters": parameters(route),
        "responses": {
            "200": {"description": "The answer.", "content": bodies::answer(&route.gives, answers)},
            "default": {"$ref": "#/components/responses/Problem"},
        },
    });
    match route.access {
        None => operation["security"] = json!([]),
        Some(_) => {
            operation["responses"]["200"]["headers"] =
                json!({"Rolestore-Revision": {"$ref": "#/components/headers/Revision"}});
        }
    }
    if route.path == SPARQL_PATH {
        operation["security"] = json!([{"token": []}, {"tokenAsPassword": []}]);
    }
    if !route.takes.is_empty() {
        operation["requestBody"] = bodies::request(&route.takes, requests);
    }
    operation
}

/// Points every reference in `value` at the name that `rename` gives its schema.
fn relink(value: &mut Value, rename: &impl Fn(&str) -> String) {
    match value {
        Value::String(link) => {
            if let Some(name) = link.strip_prefix("#/$defs/") {
                *link = format!("#/components/schemas/{}", rename(name));
            }
        }
        Value::Array(items) => items.iter_mut().for_each(|item| relink(item, rename)),
        Value::Object(keys) => keys.values_mut().for_each(|item| relink(item, rename)),
        _ => {}
    }
}

pub(super) fn document(routes: &[Route]) -> Value {
    // A type such as a change is read more loosely than it is written, so requests and answers each get its schema.
    let mut requests = SchemaSettings::draft2020_12().for_deserialize().into_generator();
    let mut answers = SchemaSettings::draft2020_12().for_serialize().into_generator();
    let mut paths = json!({});
    for route in routes {
        paths[route.path][route.method.as_str().to_lowercase()] = operation(route, &mut requests, &mut answers);
    }
    let mut problem = json!(answers.subschema_for::<problem::Shown>());
    let (taken, given) = (requests.take_definitions(true), answers.take_definitions(true));
    let as_taken = |name: &str| if given.contains_key(name) { format!("{name}Input") } else { name.to_owned() };
    let operations = paths.as_object_mut().into_iter().flat_map(Map::values_mut).filter_map(Value::as_object_mut);
    for body in operations.flat_map(Map::values_mut).filter_map(|operation| operation.get_mut("requestBody")) {
        relink(body, &as_taken);
    }
    let mut schemas: Value = taken.into_iter().map(|(name, schema)| (as_taken(&name), schema)).collect();
    relink(&mut schemas, &as_taken);
    given.into_iter().for_each(|(name, schema)| schemas[name] = schema);
    [&mut paths, &mut schemas, &mut problem].into_iter().for_each(|part| relink(part, &str::to_owned));
    let schemas = plain::components(schemas.as_object().cloned().unwrap_or_default());
    let revision = json!({"type": "integer", "minimum": 0});
    json!({
        "openapi": "3.1.0",
        "info": {"title": "rolestore", "version": env!("CARGO_PKG_VERSION"), "description": env!("CARGO_PKG_DESCRIPTION")},
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer"},
                "tokenAsPassword": {"type": "http", "scheme": "basic"},
            },
            "headers": {"Revision": {"description": "The revision that the answer comes from.", "schema": revision}},
            "parameters": {"IdempotencyKey": {
                "name": "Idempotency-Key",
                "in": "header",
                "description": "Names this write, so that a repeat within 24 hours gets the first answer and changes nothing.",
                "schema": {"type": "string", "minLength": 1, "maxLength": crate::model::limits::KEY_BYTES},
            }, "MinRevision": {
                "name": "Rolestore-Min-Revision",
                "in": "header",
                "description": "Refuse with 412 if the server is behind this revision.",
                "schema": revision,
            }},
            "responses": {"Problem": {
                "description": "Why the request was refused, or failed.",
                "content": {problem::MEDIA_TYPE: {"schema": problem}},
            }},
        },
    })
}

pub(super) fn response(document: &Value) -> Result<Response> {
    route::json(&bodies::SchemasFirst(document))
}
