//! What a trusted proxy says of a visitor. From any other peer these headers count for nothing.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use axum::http::{HeaderMap, HeaderName};
use serde::Deserialize;

use crate::model::{Caller, Error, Label, Network, Result};

/// The address at the other end of the connection. A request for the page has it as an extension.
#[derive(Clone, Copy)]
pub(crate) struct Peer(pub IpAddr);

/// No header has a default, because one that the proxy does not overwrite is the visitor's to forge.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Proxy {
    trusted: Vec<Network>,
    address_header: Option<Header>,
    user_header: Option<Header>,
    groups_header: Option<Header>,
    /// The header of each attribute.
    attributes: BTreeMap<Label, Header>,
    /// Between the values in one header.
    separator: char,
}

impl Default for Proxy {
    fn default() -> Self {
        let (trusted, attributes) = Default::default();
        Self { trusted, address_header: None, user_header: None, groups_header: None, attributes, separator: ';' }
    }
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Header(HeaderName);

impl TryFrom<String> for Header {
    type Error = Error;

    fn try_from(name: String) -> Result<Self> {
        name.parse().map(Self).map_err(|_| Error::invalid(format!("`{name}` is not the name of a header")))
    }
}

/// The text of a header that may be given once. A second could be the visitor's own, passed on by the proxy.
pub(crate) fn only<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Result<Option<&'a str>> {
    let mut values = headers.get_all(name).iter();
    let Some(value) = values.next() else { return Ok(None) };
    if values.next().is_some() {
        return Err(Error::invalid(format!("the header `{name}` is given twice")));
    }
    let text = str::from_utf8(value.as_bytes());
    text.map(Some).map_err(|_| Error::invalid(format!("the header `{name}` is not UTF-8")))
}

impl Proxy {
    pub fn trusts(&self, Peer(address): Peer) -> bool {
        self.trusted.iter().any(|network| network.contains(address))
    }

    /// Splits as Shibboleth joins: a separator within a value has a backslash before it.
    fn values(&self, headers: &HeaderMap, header: Option<&Header>) -> Result<Vec<String>> {
        let Some(text) = header.map(|Header(name)| only(headers, name)).transpose()?.flatten() else {
            return Ok(Vec::new());
        };
        let mut values: Vec<String> = Vec::new();
        for part in text.split(self.separator) {
            match values.last_mut().filter(|last| last.ends_with('\\')) {
                Some(last) => {
                    last.pop();
                    last.extend([self.separator].into_iter().chain(part.chars()));
                }
                None => values.push(part.to_owned()),
            }
        }
        // Apache writes `(null)` for a variable that is not set.
        let given = values.iter().map(|value| value.trim()).filter(|value| !value.is_empty() && *value != "(null)");
        Ok(given.map(str::to_owned).collect())
    }

    /// The visitor's address. A proxy's own never stands for it, or all the world would be on the proxy's network.
    pub fn address(&self, peer: Peer, headers: &HeaderMap) -> Result<Option<IpAddr>> {
        if !self.trusts(peer) {
            return Ok(Some(peer.0));
        }
        let Some(Header(name)) = &self.address_header else { return Ok(None) };
        // Each proxy appends its peer, so all that is left of the first stranger is that stranger's own claim.
        for hop in headers.get_all(name).iter().rev().flat_map(|value| value.as_bytes().rsplit(|byte| *byte == b',')) {
            let hop = String::from_utf8_lossy(hop);
            let address =
                hop.trim().parse().or_else(|_| hop.trim().parse().map(|with_port: SocketAddr| with_port.ip()));
            let address: IpAddr =
                address.map_err(|_| Error::invalid(format!("`{hop}` in the header `{name}` is not an IP address")))?;
            if !self.trusts(Peer(address)) {
                return Ok(Some(address.to_canonical()));
            }
        }
        Ok(None)
    }

    /// Whoever is behind a request that bears no token of their own.
    pub fn visitor(&self, peer: Peer, headers: &HeaderMap) -> Result<Caller> {
        let mut caller = Caller::anonymous();
        if self.trusts(peer) {
            let mut users = self.values(headers, self.user_header.as_ref())?;
            users.dedup();
            if let [first, second, ..] = &users[..] {
                return Err(Error::invalid(format!("the sign-on names both `{first}` and `{second}`")));
            }
            caller = users.first().map_or(Ok(caller), |user| Caller::user(user))?;
            for group in self.values(headers, self.groups_header.as_ref())? {
                caller = caller.with_group(&group)?;
            }
            for (name, header) in &self.attributes {
                for value in self.values(headers, Some(header))? {
                    caller = caller.with_attribute(name.as_str(), &value)?;
                }
            }
        }
        Ok(Caller { ip: self.address(peer, headers)?, ..caller })
    }
}
