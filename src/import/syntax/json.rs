//! JSON documents, one at a time: the results of a search, an array, one on each line, or one alone.

use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::import::Source;
use crate::import::input::text::unread;
use crate::model::{Error, Progress, Result};

/// One JSON object. Solr gives any field as a value or as a list of values.
pub struct Document(pub Map<String, Value>);

impl Document {
    pub fn has(&self, key: &str) -> bool {
        self.0.get(key).is_some_and(|value| !value.is_null())
    }

    fn values(&self, key: &str) -> &[Value] {
        match self.0.get(key) {
            None | Some(Value::Null) => &[],
            Some(Value::Array(values)) => values,
            Some(value) => std::slice::from_ref(value),
        }
    }

    pub fn texts(&self, key: &str) -> Result<Vec<String>> {
        let text = |value: &Value| match value {
            Value::String(text) => Ok(text.clone()),
            Value::Bool(_) | Value::Number(_) => Ok(value.to_string()),
            _ => Err(Error::invalid(format!("`{key}` holds `{value}`, which is not text"))),
        };
        self.values(key).iter().map(text).collect()
    }

    /// The one value of a field that goes by any of `keys`.
    pub fn one(&self, keys: &[&str]) -> Result<Option<String>> {
        let mut values = keys.iter().map(|key| self.texts(key)).collect::<Result<Vec<_>>>()?.concat();
        values.dedup();
        match &values[..] {
            [first, second, ..] => {
                let key = keys.iter().find(|key| self.has(key)).unwrap_or(&"");
                Err(Error::invalid(format!(
                    "`{key}` has several values, `{first}` and `{second}`, and can have only one"
                )))
            }
            _ => Ok(values.pop()),
        }
    }

    /// The first text that is not empty under any of `keys`.
    pub fn first(&self, keys: &[&str]) -> Option<&str> {
        keys.iter().flat_map(|key| self.values(key)).filter_map(Value::as_str).find(|text| !text.trim().is_empty())
    }

    /// The value at a path such as `access.embargo.until`. `None` where it is absent or null.
    pub fn at(&self, path: &str) -> Result<Option<&Value>> {
        let mut steps = path.split('.');
        let mut value = steps.next().and_then(|key| self.0.get(key));
        for key in steps {
            value = match value {
                None | Some(Value::Null) => return Ok(None),
                Some(Value::Object(keys)) => keys.get(key),
                Some(other) => return Err(mistyped(&format!("what holds {path}"), other, "an object")),
            };
        }
        Ok(value.filter(|value| !value.is_null()))
    }

    /// Text or a number. `None` where it is empty too.
    pub fn text_at(&self, path: &str) -> Result<Option<String>> {
        match self.at(path)? {
            None => Ok(None),
            Some(Value::String(text)) if text.trim().is_empty() => Ok(None),
            Some(Value::String(text)) => Ok(Some(text.clone())),
            Some(Value::Number(number)) => Ok(Some(number.to_string())),
            Some(other) => Err(mistyped(path, other, "text")),
        }
    }

    pub fn required_at(&self, path: &str) -> Result<String> {
        self.text_at(path)?.ok_or_else(|| Error::invalid(format!("the document has no `{path}`")))
    }

    /// Some programs write a truth value as text.
    pub fn flag_at(&self, path: &str) -> Result<Option<bool>> {
        match self.at(path)? {
            None => Ok(None),
            Some(Value::Bool(flag)) => Ok(Some(*flag)),
            Some(Value::String(text)) if text.eq_ignore_ascii_case("true") => Ok(Some(true)),
            Some(Value::String(text)) if text.eq_ignore_ascii_case("false") => Ok(Some(false)),
            Some(other) => Err(mistyped(path, other, "true or false")),
        }
    }

    /// An object, or each of a list of them.
    pub fn documents_at(&self, path: &str) -> Result<Vec<Self>> {
        let values = match self.at(path)? {
            None => &[],
            Some(Value::Array(values)) => &values[..],
            Some(value) => std::slice::from_ref(value),
        };
        let document = |value: &Value| match value {
            Value::Object(keys) => Ok(Self(keys.clone())),
            other => Err(mistyped(path, other, "an object")),
        };
        values.iter().map(document).collect()
    }
}

fn mistyped(path: &str, value: &Value, wanted: &str) -> Error {
    Error::invalid(format!("`{path}` is `{:.60}`, and must be {wanted}", value.to_string()))
}

/// The keys under which Solr, InvenioRDM, Dataverse and SCIM put their documents.
const ENVELOPE_KEYS: [&str; 5] = ["response", "docs", "hits", "data", "resources"];
/// The keys beside those that count all the results, on this page and on others.
const TOTAL_KEYS: [&str; 3] = ["numFound", "total", "totalResults"];

/// What stood around the documents of a file.
#[derive(Default)]
pub struct Envelope {
    /// How many documents the system said it had found.
    pub total: Option<u64>,
    pub is_scim: bool,
}

/// Finds the documents in one JSON value.
struct Finder<'a> {
    take: &'a mut dyn FnMut(Map<String, Value>),
    envelope: Envelope,
}

impl<'de> DeserializeSeed<'de> for &mut Finder<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Finder<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a document, or a list of documents")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(&mut *self)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let mut keys = Map::new();
        let mut is_envelope = false;
        while let Some(key) = entries.next_key::<String>()? {
            let is_document = keys.contains_key("id") && !keys.contains_key("schemas");
            if !is_document && ENVELOPE_KEYS.iter().any(|known| key.eq_ignore_ascii_case(known)) {
                is_envelope = true;
                entries.next_value_seed(&mut *self)?;
            } else if keys.insert(key.clone(), entries.next_value()?).is_some() {
                return Err(de::Error::custom(format!("repeated key `{key}`")));
            }
        }
        let value_of = |name: &str| keys.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value);
        // An empty SCIM list need not have `Resources`.
        let is_scim = value_of("totalResults").is_some();
        if !is_envelope && !is_scim {
            (self.take)(keys);
            return Ok(());
        }
        let total = TOTAL_KEYS.into_iter().find_map(value_of).and_then(Value::as_u64);
        self.envelope.total = self.envelope.total.max(total);
        self.envelope.is_scim |= is_scim;
        Ok(())
    }
}

pub fn each_document(source: &mut Source<'_>, progress: &Progress, mut take: impl FnMut(Document)) -> Result<Envelope> {
    let file = source.origin.clone();
    let mut json = serde_json::Deserializer::from_reader(source.text_reporting(progress)?);
    let mut finder = Finder { take: &mut |keys| take(Document(keys)), envelope: Envelope::default() };
    loop {
        (&mut finder).deserialize(&mut json).map_err(|error| match error.is_io() {
            true => unread(&file, error.into()),
            false => Error::from_json(&error).at(&file.at("line", error.line() as u64)),
        })?;
        if json.end().is_ok() {
            return Ok(finder.envelope);
        }
    }
}
