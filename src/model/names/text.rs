//! Normalised text, and the shared representation of ids and names.

use std::borrow::Cow;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::{Arc, LazyLock};

use unicode_normalization::UnicodeNormalization;

use crate::model::limits::NAME_BYTES;
use crate::model::{Error, Result};

/// The only characters that NFC turns into ASCII: the Kelvin sign, the Greek question mark and varia.
const ASCII_LOOKALIKES: [char; 3] = ['\u{212a}', '\u{37e}', '\u{1fef}'];

/// Trims and NFC-normalises, but never turns a non-ASCII character into an ASCII one.
pub(crate) fn normalise(text: &str) -> Cow<'_, str> {
    let text = text.trim();
    if text.is_ascii() {
        return Cow::Borrowed(text);
    }
    let mut normal = String::with_capacity(text.len());
    for piece in text.split_inclusive(ASCII_LOOKALIKES) {
        let body = piece.strip_suffix(ASCII_LOOKALIKES).unwrap_or(piece);
        normal.extend(body.nfc());
        normal.push_str(&piece[body.len()..]);
    }
    Cow::Owned(normal)
}

/// Lower-cases one character, leaving alone the few whose lower case would hold ASCII.
pub(crate) fn lower_char(c: char) -> char {
    if c.is_ascii() {
        return c.to_ascii_lowercase();
    }
    c.to_lowercase().next().filter(|lower| !lower.is_ascii()).unwrap_or(c)
}

pub(crate) fn lower(text: &str) -> String {
    normalise(&text.chars().map(lower_char).collect::<String>()).into_owned()
}

/// Normalises an id or a name, and refuses one that is empty or too long.
pub(crate) fn checked<'a>(what: &str, text: &'a str) -> Result<Cow<'a, str>> {
    let text = normalise(text);
    if text.is_empty() {
        return Err(Error::invalid(format!("the {what} is empty")));
    }
    if text.len() > NAME_BYTES {
        let start: String = text.chars().take(40).collect();
        return Err(Error::too_large(format!("the {what} `{start}…` is longer than the limit of {NAME_BYTES} bytes")));
    }
    Ok(text)
}

/// A hash that holds for this process only, so that input cannot be chosen to collide.
pub(crate) fn hash_of(text: &str) -> u64 {
    static STATE: LazyLock<foldhash::quality::RandomState> = LazyLock::new(Default::default);
    STATE.hash_one(text)
}

/// Shared text that carries its hash, so that a check compares and looks up names without reading them.
#[derive(Clone)]
pub(crate) struct Text {
    pub(crate) hash: u64,
    pub(crate) text: Arc<str>,
}

impl Text {
    pub(crate) fn new(text: &str) -> Self {
        Self { hash: hash_of(text), text: text.into() }
    }
}

impl PartialEq for Text {
    fn eq(&self, other: &Self) -> bool {
        self.hash == other.hash && self.text == other.text
    }
}

impl Eq for Text {}

impl Hash for Text {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl Ord for Text {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.text.cmp(&other.text)
    }
}

impl PartialOrd for Text {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

/// Makes a type that has `FromStr` and `Display` a string in JSON, TOML and debug output.
macro_rules! written_as_text {
    ($name:ident) => {
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err($crate::model::Error::into_serde)
            }
        }

        impl schemars::JsonSchema for $name {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!({"type": "string", "minLength": 1})
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(f, "{:?}", self.to_string())
            }
        }
    };
}

/// Gives a wrapper of [`Text`] its text form.
macro_rules! name_type {
    ($name:ident) => {
        impl $name {
            /// The text, as it is stored.
            pub fn as_str(&self) -> &str {
                &self.0.text
            }
        }

        impl AsRef<str> for $name {
            fn as_ref(&self) -> &str {
                self.as_str()
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                // Only a name that the program makes up begins with a space, so that no input can spell it.
                f.pad(self.as_str().trim_start_matches(' '))
            }
        }

        $crate::model::names::text::written_as_text!($name);
    };
}

pub(crate) use {name_type, written_as_text};
