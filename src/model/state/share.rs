//! Share links: a role for whoever brings a secret.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::model::names::text::written_as_text;
use crate::model::{Agent, Assertion, Despite, Error, Instant, Result, Scope, TypeName};

const ID_DIGITS: usize = 32;
/// Makes a leaked secret easy to recognise, and keeps one from beginning with `-`.
const SECRET_PREFIX: &str = "rsl_";

/// The id of a share link: the first 128 bits of the SHA-256 of its secret, in hexadecimal. It opens nothing.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ShareId(Agent);

impl ShareId {
    /// The agent that stands for whoever brings the secret.
    pub fn agent(&self) -> &Agent {
        &self.0
    }

    /// The link that an agent stands for, if it stands for one.
    pub fn of_agent(agent: &Agent) -> Option<Self> {
        agent.is_share().then(|| Self(agent.clone()))
    }
}

impl Agent {
    /// In a question about an agent, `share:ID` means that link, which is how links are shown. Never use it for a caller.
    pub(crate) fn or_link(&self) -> Self {
        let link = self.as_str().strip_prefix("share:").and_then(|id| id.parse::<ShareId>().ok());
        link.map_or_else(|| self.clone(), |link| link.0)
    }
}

impl FromStr for ShareId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let digits = text.trim().trim_start_matches("share:").to_ascii_lowercase();
        if digits.len() != ID_DIGITS || !digits.bytes().all(|digit| digit.is_ascii_hexdigit()) {
            // The text is not repeated, since it may be the secret.
            return Err(Error::invalid(format!("the id of a share link is {ID_DIGITS} hexadecimal digits"))
                .with_help("give the link's id, and not its secret"));
        }
        Ok(Self(Agent::of_share(&digits)))
    }
}

impl fmt::Display for ShareId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.0.as_str();
        f.pad(&name[name.len() - ID_DIGITS..])
    }
}

written_as_text!(ShareId);

/// What a caller brings to use a share link. Its debug form shows only the id.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct ShareSecret {
    text: String,
    pub id: ShareId,
}

impl ShareSecret {
    /// Any text will do. One that is no link's secret stands for an agent that nothing names.
    pub fn new(text: &str) -> Self {
        let text = text.trim();
        let number = Sha256::digest(text).iter().take(16).fold(0_u128, |number, byte| number << 8 | u128::from(*byte));
        Self { text: text.to_owned(), id: ShareId(Agent::of_share(&format!("{number:032x}"))) }
    }

    pub fn of_random(bytes: [u8; 32]) -> Self {
        Self::new(&format!("{SECRET_PREFIX}{}", URL_SAFE_NO_PAD.encode(bytes)))
    }

    pub fn reveal(self) -> String {
        self.text
    }
}

impl fmt::Debug for ShareSecret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the secret of {}", self.id)
    }
}

impl Serialize for ShareSecret {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.text)
    }
}

/// A share link. It gives whoever brings its secret what an assertion in both scopes would.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Share {
    /// Its id.
    pub share: ShareId,
    /// The role type, or a permission that stands in place of one.
    #[serde(rename = "type")]
    pub role_type: TypeName,
    /// The first instant at which it is over.
    pub until: Instant,
    /// The restrictions that it passes.
    #[serde(default, skip_serializing_if = "Despite::is_empty")]
    pub despite: Despite,
    /// What it is for, in its maker's words.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// The actor who made it. `None` is the store's owner.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub maker: Option<Agent>,
}

impl Share {
    /// The assertions as which it is decided, one for each scope.
    pub(crate) fn assertions(&self) -> [Assertion; 2] {
        Scope::BOTH.map(|scope| Assertion {
            until: Some(self.until),
            despite: self.despite.clone(),
            ..Assertion::plain(self.role_type.clone(), self.share.agent().clone(), scope, None)
        })
    }
}
