//! Access requests: a person's wish for a role, and its answer.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::names::text::written_as_text;
use crate::model::{Agent, Error, Instant, Result, TypeName};

const ID_DIGITS: usize = 16;

/// The id of an access request: 16 hexadecimal digits, chosen at random.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RequestId(pub(crate) u64);

impl FromStr for RequestId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let digits = text.trim();
        let is_whole = digits.len() == ID_DIGITS && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        match u64::from_str_radix(digits, 16) {
            Ok(number) if is_whole => Ok(Self(number)),
            _ => Err(Error::invalid(format!(
                "`{text}` is not the id of a request, which is {ID_DIGITS} hexadecimal digits"
            ))),
        }
    }
}

impl fmt::Display for RequestId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

written_as_text!(RequestId);

/// How an access request stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RequestState {
    /// Nobody has answered it.
    #[default]
    Open,
    /// The role was granted. It may since have ended or been revoked.
    Approved,
    /// It was turned down.
    Denied,
    /// The person who asked took it back.
    Withdrawn,
}

impl RequestState {
    /// The state's name.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Approved => "approved",
            Self::Denied => "denied",
            Self::Withdrawn => "withdrawn",
        }
    }
}

impl FromStr for RequestState {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let states = [Self::Open, Self::Approved, Self::Denied, Self::Withdrawn];
        states.into_iter().find(|state| state.as_str() == text).ok_or_else(|| {
            Error::invalid(format!("unknown state `{text}`"))
                .with_help(format!("a request is one of {}", states.map(Self::as_str).join(", ")))
        })
    }
}

impl fmt::Display for RequestState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// A person's request for a role type on a resource. By itself it gives nothing.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct AccessRequest {
    /// Its id.
    pub request: RequestId,
    /// Who asks.
    pub user: Agent,
    /// The role type, or a permission that stands in place of one.
    #[serde(rename = "type")]
    pub role_type: TypeName,
    /// Why they ask, in their own words.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// When they asked.
    pub asked: Instant,
    /// How it stands.
    pub state: RequestState,
    /// Why it was answered as it was. The person who asked can read this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

impl AccessRequest {
    /// Whether it waits for an answer.
    pub fn is_open(&self) -> bool {
        self.state == RequestState::Open
    }

    /// Whether two states of a request differ at most in their answer.
    pub(crate) fn asks_the_same_as(&self, other: &Self) -> bool {
        self.user == other.user
            && self.role_type == other.role_type
            && self.message == other.message
            && self.asked == other.asked
    }
}
