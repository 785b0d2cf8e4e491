//! How the body of a request or an answer is described, so that a generated client can send or read it.

use schemars::SchemaGenerator;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::plain::simplify;
use crate::server::http::route::Content;

const BYTES: &str = "application/octet-stream";
const FILES: &str = "multipart/form-data";

fn described(schema: Option<fn(&mut SchemaGenerator) -> schemars::Schema>, schemas: &mut SchemaGenerator) -> Value {
    let Some(schema) = schema else { return json!({}) };
    let mut schema = schema(schemas).to_value();
    simplify(&mut schema);
    json!({"schema": schema})
}

/// Generators can send only JSON, forms and bytes. So a body of text is described as bytes where it has no other
/// description, and its own media types are named in words.
pub(super) fn request(takes: &[Content], schemas: &mut SchemaGenerator) -> Value {
    let file = json!({"type": "string", "format": "binary"});
    let mut content = json!({});
    let mut others = Vec::new();
    for &(media_type, schema) in takes {
        match media_type {
            BYTES => content[BYTES] = json!({"schema": file}),
            FILES => {
                let files = json!({"file": {"type": "array", "items": file}});
                content[FILES] = json!({"schema": {"type": "object", "properties": files, "required": ["file"]}});
            }
            "application/json" | "application/x-www-form-urlencoded" => {
                content[media_type] = described(schema, schemas);
            }
            other => others.push(format!("`{other}`")),
        }
    }
    if content == json!({}) {
        content[BYTES] = json!({"schema": file});
    }
    let mut request = json!({"required": true, "content": content});
    if !others.is_empty() {
        request["description"] = format!("It may also be sent as {}.", others.join(" or ")).into();
    }
    request
}

/// A generated client reads every answer as the first media type that it knows. Where a route has no JSON of a fixed
/// shape, that is to be text, as which any of its formats can be read.
pub(super) fn answer(gives: &[Content], schemas: &mut SchemaGenerator) -> Value {
    let has_shape = gives.iter().any(|(_, schema)| schema.is_some());
    let mut content = json!({});
    for &(media_type, schema) in gives {
        let is_text = !has_shape && media_type.starts_with("text/");
        content[media_type] = if is_text { json!({"schema": {"type": "string"}}) } else { described(schema, schemas) };
    }
    content
}

/// Writes JSON in which whatever has a schema comes first, since a `Value` would sort the media types by name.
pub(super) struct SchemasFirst<'a>(pub &'a Value);

impl Serialize for SchemasFirst<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Value::Object(keys) = self.0 else { return self.0.serialize(serializer) };
        let mut entries = Vec::from_iter(keys);
        entries.sort_by_key(|(_, value)| value.get("schema").is_none());
        serializer.collect_map(entries.into_iter().map(|(key, value)| (key, SchemasFirst(value))))
    }
}
