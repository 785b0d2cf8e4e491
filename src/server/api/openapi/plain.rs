//! Rewrites schemas in the plain forms that generators of clients understand. None changes what a schema allows.

use serde_json::{Map, Value, json};

const LISTS: [&str; 4] = ["oneOf", "anyOf", "allOf", "prefixItems"];

/// Rust's examples and links mean nothing to a reader of the API.
fn without_rust(description: &str) -> String {
    let prose = description.split("```").next().unwrap_or_default().trim_end();
    let mut pieces = prose.split("[`");
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (name, mut rest) = piece.split_once("`]").unwrap_or((piece, ""));
        if rest.starts_with('(') {
            rest = rest.split_once(')').map_or(rest, |(_, after)| after);
        }
        plain += &format!("`{name}`{rest}");
    }
    plain
}

/// Makes one `enum` of a choice between fixed words, and moves what is said of each to the description.
fn merge_words(schema: &mut Map<String, Value>) -> Option<()> {
    let mut words = Vec::new();
    let mut description = schema.get("description").and_then(Value::as_str).unwrap_or_default().to_owned();
    for alternative in schema.get("oneOf")?.as_array()? {
        match alternative["const"].as_str() {
            Some(word) => {
                words.push(word.into());
                description.extend(alternative["description"].as_str().map(|said| format!("\n- `{word}`: {said}")));
            }
            None => words.extend(alternative["enum"].as_array()?.iter().cloned()),
        }
    }
    schema.remove("oneOf");
    schema.insert("type".to_owned(), "string".into());
    schema.insert("enum".to_owned(), words.into());
    schema.insert("description".to_owned(), description.into());
    Some(())
}

/// Simplifies a schema, and all those within it.
pub(super) fn simplify(schema: &mut Value) {
    if *schema == true {
        *schema = json!({});
    }
    let Value::Object(keys) = schema else { return };
    merge_words(keys);
    // A generator sends a default, and to send `null` is not the same as to leave a key out.
    if keys.get("default").is_some_and(Value::is_null) {
        keys.remove("default");
    }
    for (key, value) in keys {
        match (key.as_str(), value) {
            ("description", Value::String(text)) => *text = without_rust(text),
            ("items", inner) | ("additionalProperties", inner @ Value::Object(_)) => simplify(inner),
            ("properties", Value::Object(inner)) => inner.values_mut().for_each(simplify),
            (key, Value::Array(inner)) if LISTS.contains(&key) => inner.iter_mut().for_each(simplify),
            _ => {}
        }
    }
}

/// `add_member` is `AddMember`.
fn capitalised(name: &str) -> String {
    let word = |word: &str| {
        let mut letters = word.chars();
        String::from_iter(letters.next().map(|first| first.to_ascii_uppercase()).into_iter().chain(letters))
    };
    name.split(|c: char| !c.is_ascii_alphanumeric()).map(word).collect()
}

/// What tells an alternative from the others: the value of its tag, or else its first required key.
fn label(alternative: &Value) -> Option<String> {
    let tag = alternative["properties"].as_object()?.values().find_map(|property| property["const"].as_str());
    match tag {
        Some(tag) => Some(capitalised(tag)),
        None => Some(format!("With{}", capitalised(alternative["required"][0].as_str()?))),
    }
}

/// Gives an alternative the keys that all the alternatives share, and its tag a default.
fn complete(alternative: &mut Value, shared: &Map<String, Value>) {
    for (name, property) in shared.get("properties").and_then(Value::as_object).into_iter().flatten() {
        alternative["properties"][name] = property.clone();
    }
    let lists = [alternative.get("required"), shared.get("required")].into_iter().flatten();
    alternative["required"] = lists.filter_map(Value::as_array).flatten().cloned().collect();
    for property in alternative["properties"].as_object_mut().into_iter().flat_map(Map::values_mut) {
        if let Some(tag) = property.get("const").cloned() {
            property["default"] = tag;
        }
    }
}

/// Takes the alternatives that are objects out of a schema, and returns them with the names by which it now refers to
/// them. A generator makes a class only of a whole object that has a name.
fn take_alternatives(name: &str, schema: &mut Map<String, Value>) -> Vec<(String, Value)> {
    let Some(key) = ["oneOf", "anyOf"].into_iter().find(|key| schema.contains_key(*key)) else { return Vec::new() };
    let Some(Value::Array(mut alternatives)) = schema.remove(key) else { return Vec::new() };
    let mut named = Vec::new();
    for alternative in &mut alternatives {
        let Some(label) = label(alternative) else { continue };
        let own_name = format!("{name}{label}");
        let mut whole = std::mem::replace(alternative, json!({"$ref": format!("#/components/schemas/{own_name}")}));
        complete(&mut whole, schema);
        named.push((own_name, whole));
    }
    if named.len() == alternatives.len() {
        schema.retain(|key, _| !["type", "properties", "required"].contains(&key.as_str()));
    }
    schema.insert(key.to_owned(), alternatives.into());
    named
}

/// Simplifies the named schemas, and adds those that it names anew.
pub(super) fn components(schemas: Map<String, Value>) -> Map<String, Value> {
    let mut plain = Map::new();
    for (name, mut schema) in schemas {
        simplify(&mut schema);
        if let Value::Object(keys) = &mut schema {
            plain.extend(take_alternatives(&name, keys));
        }
        plain.insert(name, schema);
    }
    plain
}
