//! Finding one person's name in what the journal holds, and putting a pseudonym in its place.

use std::ops::Range;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::model::{Agent, Error, Result};

/// The keys of ids, descriptions and rules. To change one would change what others may do or find.
const KEPT_KEYS: [&str; 13] = [
    "resource",
    "governed_by",
    "context",
    "group",
    "as",
    "name",
    "stages",
    "kind",
    "title",
    "fields",
    "content",
    "attributes",
    "model",
];
/// The keys of free text, in which the name is replaced wherever it stands.
const TEXT_KEYS: [&str; 4] = ["reason", "answer", "message", "label"];
/// The keys whose values are the store's own words, which a short id might happen to equal.
const OWN_KEYS: [&str; 11] =
    ["share", "asked", "state", "op", "type", "scope", "from", "until", "time", "key", "request"];
/// An id of fewer digits, and nothing else, is as likely to be a count or a year. In text it needs its `user:`.
const TELLING_DIGITS: usize = 5;

/// What becomes of the strings beneath a key.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Treatment {
    /// One that is the person is replaced. This goes for every key that is not listed, so none can be forgotten.
    Agent,
    Text,
    Kept,
    Skipped,
}

impl Treatment {
    fn beneath(self, key: &str) -> Self {
        match self {
            Self::Agent if KEPT_KEYS.contains(&key) => Self::Kept,
            Self::Agent if TEXT_KEYS.contains(&key) => Self::Text,
            Self::Agent if OWN_KEYS.contains(&key) => Self::Skipped,
            inherited => inherited,
        }
    }
}

pub(super) struct Eraser {
    pub person: Agent,
    /// The person, and any caseless id that stands for them.
    pub names: Vec<Agent>,
    pub pseudonym: Agent,
    /// The name as people write it, in lower case.
    written: String,
    /// The same, as it stands within a JSON string.
    escaped: String,
}

/// Whether a name goes on into what stands beside it. One of `marks` belongs to it only if a letter or digit follows.
fn goes_on(mut beside: impl Iterator<Item = char>, marks: &str) -> bool {
    match beside.next() {
        Some(mark) if marks.contains(mark) => beside.next().is_some_and(char::is_alphanumeric),
        next => next.is_some_and(char::is_alphanumeric),
    }
}

fn lower_case(text: &str) -> String {
    // Not `str::to_lowercase`, which spells a letter by its place in the word.
    text.chars().flat_map(char::to_lowercase).collect()
}

impl Eraser {
    pub fn of(person: Agent) -> Result<Self> {
        let random = getrandom::u64().map_err(|error| Error::io("get random bytes", error))?;
        let pseudonym = Agent::person(&format!("erased-{random:016x}"))?;
        let is_telling = |id: &&str| id.len() >= TELLING_DIGITS || !id.bytes().all(|byte| byte.is_ascii_digit());
        let written = lower_case(person.as_str().strip_prefix("user:").filter(is_telling).unwrap_or(person.as_str()));
        let quoted = Value::from(written.as_str()).to_string();
        let escaped = quoted[1..quoted.len() - 1].to_owned();
        let names = [person.clone()].into_iter().chain(person.caseless_id()).collect();
        Ok(Self { person, names, pseudonym, written, escaped })
    }

    /// A quick test, which passes all JSON that has the name and little else.
    pub fn may_be_in(&self, json: &str) -> bool {
        let lower = if json.is_ascii() { json.to_ascii_lowercase() } else { lower_case(json) };
        lower.contains(&self.escaped)
    }

    /// The length of the name, in any letter case, if `text` begins with it.
    fn length_at_start(&self, text: &str) -> Option<usize> {
        let mut wanted = self.written.chars();
        for (at, found) in text.char_indices() {
            if !found.to_lowercase().all(|lower| wanted.next() == Some(lower)) {
                return None;
            }
            if wanted.as_str().is_empty() {
                return Some(at + found.len_utf8());
            }
        }
        None
    }

    /// Where the name first stands in a text and is not part of a longer one, of which these marks can be part.
    fn find(&self, text: &str, marks_before: &str, marks_after: &str) -> Option<Range<usize>> {
        text.char_indices().find_map(|(start, _)| {
            let end = start + self.length_at_start(&text[start..])?;
            let is_longer =
                goes_on(text[..start].chars().rev(), marks_before) || goes_on(text[end..].chars(), marks_after);
            (!is_longer).then_some(start..end)
        })
    }

    /// The text with the pseudonym for the name. Someone else's longer name is left alone.
    pub fn replaced(&self, mut text: &str) -> String {
        const MARKS: &str = ".-_+@";
        let marks_after = if self.written.contains('@') { "." } else { MARKS };
        let pseudonym = self.pseudonym.as_str();
        let pseudonym = if self.written.starts_with("user:") { pseudonym } else { &pseudonym["user:".len()..] };
        let mut replaced = String::new();
        while let Some(found) = self.find(text, MARKS, marks_after) {
            replaced.extend([&text[..found.start], pseudonym]);
            text = &text[found.end..];
        }
        replaced + text
    }

    /// Returns whether the name is left somewhere in the value.
    fn erase_in(&self, value: &mut Value, treatment: Treatment) -> bool {
        let mut is_left = false;
        match value {
            Value::String(text) => match treatment {
                Treatment::Skipped => {}
                Treatment::Text => *text = self.replaced(text),
                Treatment::Agent if self.names.iter().any(|name| name.as_str() == text) => {
                    *text = self.pseudonym.to_string()
                }
                // Another person, whose name is their own.
                Treatment::Agent if text.parse::<Agent>().is_ok_and(|agent| agent.is_person()) => {}
                // Also as a part of `notes-NAME.pdf`.
                Treatment::Agent | Treatment::Kept => is_left = self.find(text, "", "").is_some(),
            },
            Value::Array(items) => items.iter_mut().for_each(|item| is_left |= self.erase_in(item, treatment)),
            Value::Object(keys) => {
                // What they wrote in a request of their own may say who they are in any words.
                if treatment == Treatment::Agent && keys.get("user").is_some_and(|user| user == self.person.as_str()) {
                    keys.remove("message");
                }
                keys.iter_mut().for_each(|(key, item)| is_left |= self.erase_in(item, treatment.beneath(key)));
            }
            Value::Null | Value::Bool(_) | Value::Number(_) => {}
        }
        is_left
    }

    /// The thing without the name, and whether the name is left in it.
    pub fn erased<T: Serialize + DeserializeOwned>(&self, thing: &T) -> Result<(T, bool)> {
        let unwritten = |error| Error::io("rewrite the history", error);
        let mut value = serde_json::to_value(thing).map_err(unwritten)?;
        let is_left = self.erase_in(&mut value, Treatment::Agent);
        Ok((serde_json::from_value(value).map_err(unwritten)?, is_left))
    }
}
