//! Who is asking, and when.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::state::group::address;
use crate::model::{Agent, Attributes, Error, Result, ShareSecret, When};

/// A past state of the store: after a revision, or at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum AsOf {
    /// Just after this revision.
    Revision(u64),
    /// At this time.
    Time(When),
}

impl FromStr for AsOf {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.trim().parse().map(Self::Revision).or_else(|_| text.parse().map(Self::Time))
    }
}

impl<'de> Deserialize<'de> for AsOf {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let read = match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(text) => text.parse(),
            other => other.as_u64().map(Self::Revision).ok_or_else(|| {
                Error::invalid(format!("`as_of` is `{other}`, which is neither a revision number nor a time"))
            }),
        };
        read.map_err(Error::into_serde)
    }
}

/// The auth context of a question: an optional user, vouched groups, an address and attributes.
///
/// ```
/// # use rolestore::Caller;
/// let caller = Caller::user("ada@example.edu")?.with_group("staff")?.with_ip("192.0.2.7")?;
/// assert_eq!(caller.groups().len(), 1);
/// assert!(Caller::anonymous().with_group("bo@example.edu").is_err());
/// # Ok::<(), rolestore::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "CallerKeys")]
pub struct Caller {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) user: Option<Agent>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) groups: Vec<Agent>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) ip: Option<IpAddr>,
    #[serde(skip_serializing_if = "Attributes::is_empty")]
    pub(crate) attributes: Attributes,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(with = "Vec<String>")]
    pub(crate) shares: Vec<ShareSecret>,
    /// Whether the caller is making a change, for which no exemption counts.
    #[serde(skip)]
    pub(crate) is_acting: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) now: Option<When>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) as_of: Option<AsOf>,
    /// Whether the groups and attributes come from a sign-on that is not trusted to make a superuser.
    #[serde(skip)]
    pub(crate) claims_make_no_superuser: bool,
}

/// The keys that stand for a caller in JSON.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct CallerKeys {
    /// An email address or a user id.
    user: Option<String>,
    /// Groups that the application vouches for.
    groups: Option<Vec<String>>,
    /// The caller's IPv4 or IPv6 address.
    ip: Option<String>,
    /// Attributes from sign-on or from the request.
    attributes: Option<Attributes>,
    /// The secrets of the share links that the caller brings.
    shares: Option<Vec<String>>,
    /// Moves the clock.
    now: Option<When>,
    /// Reads the store as it then was.
    as_of: Option<AsOf>,
}

impl TryFrom<CallerKeys> for Caller {
    type Error = Error;

    fn try_from(keys: CallerKeys) -> Result<Self> {
        Ok(Self {
            user: keys.user.as_deref().map(Agent::person).transpose()?,
            groups: keys.groups.iter().flatten().map(|name| Agent::group(name)).collect::<Result<_>>()?,
            ip: keys.ip.as_deref().map(address).transpose()?,
            attributes: keys.attributes.unwrap_or_default(),
            shares: keys.shares.iter().flatten().map(|secret| ShareSecret::new(secret)).collect(),
            is_acting: false,
            now: keys.now,
            as_of: keys.as_of,
            claims_make_no_superuser: false,
        })
    }
}

impl Caller {
    /// A visitor who is not signed in.
    pub fn anonymous() -> Self {
        Self::default()
    }

    /// A signed-in person, named by email address or user id.
    pub fn user(name: &str) -> Result<Self> {
        Ok(Self::of(&Agent::person(name)?))
    }

    /// The caller who is this person, or is vouched to be in this group, and nothing more.
    pub fn of(agent: &Agent) -> Self {
        if agent.is_person() {
            Self { user: Some(agent.clone()), ..Self::default() }
        } else {
            Self { groups: vec![agent.clone()], ..Self::default() }
        }
    }

    /// Adds a group that the application vouches for.
    pub fn with_group(mut self, group: &str) -> Result<Self> {
        self.groups.push(Agent::group(group)?);
        Ok(self)
    }

    /// Sets the IP address.
    pub fn with_ip(self, ip: &str) -> Result<Self> {
        Ok(Self { ip: Some(address(ip)?), ..self })
    }

    /// Adds one value of an attribute.
    pub fn with_attribute(mut self, name: &str, value: &str) -> Result<Self> {
        self.attributes.entry(name.parse()?).or_default().insert(value.to_owned());
        Ok(self)
    }

    /// Adds a value of an attribute, if the caller has it in other letter case.
    #[cfg(feature = "server")]
    pub(crate) fn add_spelling(&mut self, name: &super::Label, spelling: &str) {
        use super::names::text::lower;
        if let Some(held) = self.attributes.get_mut(name)
            && held.iter().any(|value| lower(value) == lower(spelling))
        {
            held.insert(spelling.to_owned());
        }
    }

    /// Adds the secret of a share link. One that is wrong, ended or revoked adds nothing.
    #[must_use]
    pub fn with_share(mut self, secret: &str) -> Self {
        self.shares.push(ShareSecret::new(secret));
        self
    }

    /// The caller as the delegation rules see them. Neither a link nor an exemption gives any authority.
    pub(crate) fn acting(&self) -> Self {
        let mut actor = Self { shares: Vec::new(), is_acting: true, ..self.clone() };
        actor.groups.retain(|group| !group.is_share());
        actor
    }

    /// Moves the clock, and nothing else.
    #[must_use]
    pub fn at(self, now: impl Into<When>) -> Self {
        Self { now: Some(now.into()), ..self }
    }

    /// Reads the store as it then was, and at that time unless the clock is moved too.
    #[must_use]
    pub fn as_of(self, as_of: AsOf) -> Self {
        Self { as_of: Some(as_of), ..self }
    }

    /// Reads the keys that are left of a JSON object once a question's own have been taken.
    pub(crate) fn from_keys(keys: serde_json::Map<String, serde_json::Value>) -> Result<Self> {
        CallerKeys::deserialize(keys).map_err(|error| Error::from_json(&error))?.try_into()
    }

    /// The person who is signed in.
    pub fn person(&self) -> Option<&Agent> {
        self.user.as_ref()
    }

    /// The vouched groups.
    pub fn groups(&self) -> &[Agent] {
        &self.groups
    }
}

impl fmt::Display for Caller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.user, self.groups.is_empty()) {
            (Some(user), _) => write!(f, "`{user}`"),
            (None, true) => f.write_str("an anonymous caller"),
            (None, false) => f.write_str("the caller"),
        }
    }
}
