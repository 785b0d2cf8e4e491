//! A requirement in the form of Koha's `flagsrequired`.

use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::model::{Ask, Error, Model, Result};

/// Permissions joined as in Koha's `flagsrequired`: an object is AND, and an array is OR.
///
/// It is read from JSON, or from the same thing written in Perl.
///
/// ```
/// # use rolestore::Requirement;
/// let json: Requirement = r#"{"catalogue": 1, "tools": ["inventory", "edit_news"]}"#.parse()?;
/// assert_eq!(json, "{ catalogue => 1, tools => ['inventory', 'edit_news'] }".parse()?);
/// # Ok::<(), rolestore::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Requirement(Value);

/// A requirement in which every name is known to the model.
pub(crate) enum Needed {
    SignIn,
    Permission(Ask),
    All(Vec<Needed>),
    Any(Vec<Needed>),
}

impl From<Value> for Requirement {
    fn from(json: Value) -> Self {
        Self(json)
    }
}

/// Rewrites Perl's hashes, arrays and strings as JSON, in which every word but `1` is a string.
fn perl_as_json(perl: &str) -> Option<String> {
    let (mut json, mut rest) = (String::new(), perl.trim_start());
    while let Some(first) = rest.chars().next() {
        let taken = match first {
            '=' if rest.starts_with("=>") => {
                json.push(':');
                2
            }
            '{' | '[' | ',' | '}' | ']' => {
                if matches!(first, '}' | ']') && json.ends_with(',') {
                    json.pop();
                }
                json.push(first);
                1
            }
            '\'' | '"' => {
                let (word, _) = rest[1..].split_once(first)?;
                json += &Value::from(word).to_string();
                word.len() + 2
            }
            _ => {
                let word = rest.split(|c: char| !c.is_alphanumeric() && !"_:*".contains(c)).next()?;
                let word = Some(word).filter(|word| !word.is_empty())?;
                json += &if word == "1" { Value::from(1) } else { Value::from(word) }.to_string();
                word.len()
            }
        };
        rest = rest[taken..].trim_start();
    }
    Some(json)
}

impl FromStr for Requirement {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let perl = || serde_json::from_str(&perl_as_json(text)?).ok();
        serde_json::from_str(text).ok().or_else(perl).map(Self).ok_or_else(|| {
            Error::invalid(format!("`{text}` is not a requirement"))
                .with_help(r#"write one like {"catalogue": 1, "tools": ["inventory", "edit_news"]}"#)
        })
    }
}

impl Requirement {
    /// Looks up every name, so that a slip is an error even in a branch that would not be reached.
    pub(crate) fn resolve(&self, model: &Model) -> Result<Needed> {
        match &self.0 {
            Value::Null => Ok(Needed::SignIn),
            Value::Object(all) if all.is_empty() => Ok(Needed::SignIn),
            other => resolve(model, None, other),
        }
    }
}

/// `under` is the module, or the `module:code`, whose value this is.
fn resolve(model: &Model, under: Option<&str>, value: &Value) -> Result<Needed> {
    let joined = |name: &str| under.map_or_else(|| name.to_owned(), |module| format!("{module}:{name}"));
    match (value, under) {
        (_, Some(name)) if value.as_u64() == Some(1) || value == "1" => model.ask(name).map(Needed::Permission),
        (Value::String(name), _) => model.ask(&joined(name)).map(Needed::Permission),
        (Value::Array(any), _) => {
            any.iter().map(|one| resolve(model, under, one)).collect::<Result<_>>().map(Needed::Any)
        }
        (Value::Object(all), _) if !all.is_empty() => {
            let each = all.iter().map(|(name, value)| resolve(model, Some(&joined(name)), value));
            each.collect::<Result<_>>().map(Needed::All)
        }
        _ => Err(Error::invalid(format!("`{value}` cannot stand in a requirement"))
            .with_help("a module takes 1, \"*\", a code, or an array or object of codes")),
    }
}
