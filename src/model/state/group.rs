//! Stored groups, and the rules by which a caller belongs to one.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::{IpNet, IpSubnets, Ipv4Net, Ipv4Subnets, Ipv6Subnets};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::names::text::{Text, checked, lower, name_type, written_as_text};
use crate::model::{Agent, Error, Label, ResourceId, Result, TypeName};

/// Attributes of a caller, or those that a group asks for: each name has a set of values.
pub type Attributes = BTreeMap<Label, BTreeSet<String>>;

/// An IPv4 or IPv6 network, written in CIDR form or as one address.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Network(IpNet);

/// The bits before the IPv4 address in an IPv4-mapped IPv6 address.
const MAPPED_PREFIX: u8 = 96;

/// Reads an IP address. An IPv4-mapped IPv6 address is its IPv4 address.
pub(in crate::model) fn address(text: &str) -> Result<IpAddr> {
    let address = text.trim().parse::<IpAddr>().map(|address| address.to_canonical());
    address.map_err(|_| Error::invalid(format!("`{text}` is not an IP address")))
}

impl Network {
    /// Reads a network, or a range such as `192.0.2.10-192.0.2.40` as the networks that make it up exactly.
    pub fn parse_range(text: &str) -> Result<Vec<Self>> {
        let Some((first, last)) = text.split_once('-') else {
            return Ok(vec![text.parse()?]);
        };
        let subnets: IpSubnets = match (address(first)?, address(last)?) {
            (IpAddr::V4(first), IpAddr::V4(last)) if first <= last => Ipv4Subnets::new(first, last, 0).into(),
            (IpAddr::V6(first), IpAddr::V6(last)) if first <= last => Ipv6Subnets::new(first, last, 0).into(),
            _ => {
                return Err(Error::invalid(format!("`{text}` is not a range of addresses"))
                    .with_help("give the lower address first, and both as IPv4 or both as IPv6"));
            }
        };
        Ok(subnets.map(Self).collect())
    }

    /// Whether the network includes `address`.
    pub fn contains(self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }

    /// Whether `networks` together include every address of this one.
    pub(crate) fn is_within(self, networks: &BTreeSet<Self>) -> bool {
        IpNet::aggregate(&networks.iter().map(|network| network.0).collect()).iter().any(|all| all.contains(&self.0))
    }
}

impl FromStr for Network {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let unread = || {
            Error::invalid(format!("`{text}` is not a network"))
                .with_help("write one like `192.0.2.0/24` or `2001:db8::/48`")
        };
        // The standard parser refuses `010.0.0.1`, which some programs read as octal.
        let (start, bits) = text.trim().split_once('/').map_or((text.trim(), None), |(a, b)| (a, Some(b)));
        let start: IpAddr = start.parse().map_err(|_| unread())?;
        let network = match bits {
            Some(bits) => IpNet::new(start, bits.parse().map_err(|_| unread())?).map_err(|_| unread())?,
            None => start.into(),
        };
        if network != network.trunc() {
            return Err(Error::invalid(format!("`{text}` is an address inside a network, not a network"))
                .with_help(format!("write `{}` for the whole network, or `{start}` alone", network.trunc())));
        }
        match start.to_canonical() {
            IpAddr::V4(mapped) if start.is_ipv6() => {
                let network = Ipv4Net::new(mapped, network.prefix_len().saturating_sub(MAPPED_PREFIX));
                Ok(Self(network.map_err(|_| unread())?.into()))
            }
            _ => Ok(Self(network)),
        }
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

written_as_text!(Network);

/// The domain of an email address, in lower case. `*.example.edu` is every subdomain, and not `example.edu` itself.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Domain(Text);

impl FromStr for Domain {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let domain = lower(&checked("domain", text)?);
        let named = domain.strip_prefix("*.").unwrap_or(&domain);
        if named.is_empty()
            || named.starts_with('.')
            || named.contains(|c: char| c.is_whitespace() || "@*/,".contains(c))
        {
            return Err(Error::invalid(format!("`{text}` is not a domain"))
                .with_help("write `example.edu` for just that domain, or `*.example.edu` for all its subdomains"));
        }
        Ok(Self(Text::new(&domain)))
    }
}

impl Domain {
    /// Whether it takes in an address at `domain`, or, if that is starred, every address that `domain` does.
    pub(crate) fn includes(&self, domain: &str) -> bool {
        match self.as_str().strip_prefix('*') {
            Some(ending) => domain.len() > ending.len() && domain.ends_with(ending),
            None => self.as_str() == domain,
        }
    }

    /// Whether it takes in a person, by their email address.
    pub(crate) fn matches(&self, person: &Agent) -> bool {
        person.domain().is_some_and(|domain| self.includes(domain))
    }
}

name_type!(Domain);

/// What is stored about a group, apart from its members.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Group {
    /// A name for people to read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    /// A caller whose address is in any of these belongs.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub networks: BTreeSet<Network>,
    /// A user whose email address is in any of these belongs.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub domains: BTreeSet<Domain>,
    /// A caller who has, for every name, one of its values belongs.
    #[serde(skip_serializing_if = "Attributes::is_empty")]
    pub attributes: Attributes,
    /// The role type that makes this a user group. The binding alone grants nothing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<TypeName>,
    /// The press or journal that a user group belongs to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub context: Option<ResourceId>,
    /// The workflow stages to which a user group's members are assigned by default. They grant nothing.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub stages: BTreeSet<Label>,
    /// Whether this is its role's standard user group in its context.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub standard: bool,
    /// The agents who may add, remove and re-date the persons in it, and need no role for that.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub managers: BTreeSet<Agent>,
}

impl Group {
    /// Whether callers can belong by network, domain or attributes.
    pub fn has_rules(&self) -> bool {
        !(self.networks.is_empty() && self.domains.is_empty() && self.attributes.is_empty())
    }
}
