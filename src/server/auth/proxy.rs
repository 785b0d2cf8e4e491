//! What a trusted proxy says of a visitor. From any other peer these headers count for nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};

use axum::http::{HeaderMap, HeaderName};
use serde::Deserialize;

use super::header_values::Values;
use crate::model::{Agent, Error, Label, Network, Result};
use crate::store::SignOn;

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
    /// Further attributes whose values match in any letter case, as affiliations do.
    ignore_case: BTreeSet<Label>,
    /// Whether a group or an attribute from a header can lead into the superuser group.
    may_make_superusers: bool,
}

/// What a request's headers say of a visitor.
#[derive(Default)]
pub(crate) struct Visitor {
    pub sign_on: SignOn,
    /// Why their name or their address could not be read, which is a fault of the proxy.
    pub fault: Option<Error>,
}

impl Default for Proxy {
    fn default() -> Self {
        Self {
            trusted: Vec::new(),
            address_header: None,
            user_header: None,
            groups_header: None,
            attributes: BTreeMap::new(),
            separator: ';',
            ignore_case: BTreeSet::new(),
            may_make_superusers: false,
        }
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

    /// The values of a header that is given once. If it is given twice, either may be the visitor's own.
    fn values(&self, headers: &HeaderMap, header: Option<&Header>) -> Values {
        let mut values = Values::default();
        let Some(Header(name)) = header else { return values };
        for line in headers.get_all(name) {
            values.read(line.as_bytes(), self.separator);
        }
        if headers.get_all(name).iter().count() > 1 {
            values.doubtful.append(&mut values.certain);
        }
        values
    }

    fn ignores_case(&self, attribute: &Label, Header(header): &Header) -> bool {
        let is_affiliation = |name: &str| name.to_ascii_lowercase().contains("affiliation");
        is_affiliation(attribute.as_str()) || is_affiliation(header.as_str()) || self.ignore_case.contains(attribute)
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

    /// The person whom the proxy has signed on. An error if the header does not name exactly one or none.
    fn user(&self, headers: &HeaderMap) -> Result<Option<Agent>> {
        let Some(header) = &self.user_header else { return Ok(None) };
        only(headers, &header.0)?;
        let named = self.values(headers, Some(header)).certain;
        let mut users = named.iter().map(|name| Agent::person(name)).collect::<Result<Vec<_>>>()?;
        users.dedup();
        if let [first, second, ..] = &users[..] {
            return Err(Error::invalid(format!("the sign-on names both `{first}` and `{second}`")));
        }
        Ok(users.pop())
    }

    fn add_claims(&self, headers: &HeaderMap, sign_on: &mut SignOn) {
        let groups = self.values(headers, self.groups_header.as_ref());
        sign_on.add_groups(&groups.certain);
        sign_on.doubtful_groups.extend(groups.doubtful.iter().filter_map(|name| name.parse().ok()));
        for (name, header) in &self.attributes {
            let Values { certain, doubtful } = self.values(headers, Some(header));
            if !certain.is_empty() {
                sign_on.caller.attributes.insert(name.clone(), certain.into_iter().collect());
            }
            if !doubtful.is_empty() {
                sign_on.doubtful_attributes.insert(name.clone(), doubtful.into_iter().collect());
            }
            if self.ignores_case(name, header) {
                sign_on.caseless.insert(name.clone());
            }
        }
        sign_on.caller.claims_make_no_superuser = !self.may_make_superusers;
    }

    /// Whoever is behind a request that bears no token of their own.
    pub fn visitor(&self, peer: Peer, headers: &HeaderMap) -> Visitor {
        let mut sign_on = SignOn::default();
        let mut fault = None;
        match self.address(peer, headers) {
            Ok(address) => sign_on.caller.ip = address,
            Err(error) => {
                sign_on.has_doubtful_address = true;
                fault = Some(error);
            }
        }
        if !self.trusts(peer) {
            return Visitor { sign_on, fault };
        }
        match self.user(headers) {
            Ok(user) => sign_on.caller.user = user,
            Err(error) => {
                let Values { certain, doubtful } = self.values(headers, self.user_header.as_ref());
                let named = certain.iter().chain(&doubtful);
                sign_on.doubtful_users = named.filter_map(|name| Agent::person(name).ok()).collect();
                fault = Some(error);
            }
        }
        self.add_claims(headers, &mut sign_on);
        Visitor { sign_on, fault }
    }
}
