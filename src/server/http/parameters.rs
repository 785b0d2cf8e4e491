//! Reading a query string, or a form, as the JSON object that a schema describes.

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value};

use crate::model::{Error, Result, did_you_mean};

/// The default takes no parameter.
#[derive(Default)]
pub(crate) struct Parameters {
    pub schema: Value,
}

/// Unlike the usual decoders, refuses bytes that are not UTF-8, which would otherwise all become one character.
fn decoded(text: &[u8]) -> Result<String> {
    let spaced: Vec<u8> = text.iter().map(|byte| if *byte == b'+' { b' ' } else { *byte }).collect();
    let decoded = percent_encoding::percent_decode(&spaced).decode_utf8();
    decoded.map(String::from).map_err(|_| Error::invalid("a parameter is not UTF-8"))
}

impl Parameters {
    pub fn of<T: JsonSchema>() -> Self {
        let settings = SchemaSettings::draft2020_12().with(|settings| settings.inline_subschemas = true);
        Self { schema: settings.into_generator().into_root_schema_for::<T>().to_value() }
    }

    /// An unknown name is refused, because a misspelt `dry_run` must not write. Where the schema allows
    /// others, only one that looks like a slip is.
    pub fn read(&self, query: &[u8]) -> Result<Map<String, Value>> {
        let mut read = Map::new();
        for pair in query.split(|byte| *byte == b'&').filter(|pair| !pair.is_empty()) {
            let mut halves = pair.splitn(2, |byte| *byte == b'=').map(decoded);
            let (name, text) = (halves.next().transpose()?, halves.next().transpose()?);
            let (name, text) = (name.unwrap_or_default(), text.unwrap_or_default());
            let Some(schema) = self.schema["properties"].get(&name) else {
                let declared = self.schema["properties"].as_object().into_iter().flat_map(Map::keys);
                match did_you_mean(&name, declared.map(String::as_str)) {
                    None if self.schema["additionalProperties"] == true => continue,
                    help => return Err(Error::invalid(format!("unknown parameter `{name}`")).with_help_if(help)),
                }
            };
            let is = |kind: &str| schema["type"] == kind || schema["type"][0] == kind;
            let unread = |kind| Error::invalid(format!("`{name}` is `{text}`, which is not {kind}"));
            let value = if is("boolean") {
                text.to_ascii_lowercase().parse::<bool>().map_err(|_| unread("`true` or `false`"))?.into()
            } else if is("integer") {
                text.parse::<u64>().map_err(|_| unread("a whole number"))?.into()
            } else {
                Value::from(text)
            };
            match read.get_mut(&name) {
                Some(Value::Array(values)) => values.push(value),
                Some(_) => return Err(Error::invalid(format!("the parameter `{name}` is given twice"))),
                None => drop(read.insert(name, if is("array") { vec![value].into() } else { value })),
            }
        }
        Ok(read)
    }
}
