//! Requests to the provider.

use std::net::IpAddr;
use std::time::Duration;

use openidconnect::{HttpRequest, HttpResponse, SyncHttpClient};
use ureq::http::Uri;
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};

use crate::model::{Error, Result};

const ANSWER_WITHIN: Duration = Duration::from_secs(15);
const ANSWER_BYTES: u64 = 1 << 20;

/// Follows no redirect and uses no proxy, so that a secret goes nowhere else.
pub(super) struct Transport(ureq::Agent);

/// Keys that came in the clear could be anyone's, and so could what they sign.
pub(super) fn require_private(url: &str) -> Result<()> {
    let is_loopback = |host: &str| {
        host == "localhost" || host.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback())
    };
    let uri: Uri = url.parse().map_err(|_| Error::invalid(format!("`{url}` is not a URL")))?;
    match (uri.scheme_str(), uri.host()) {
        (Some("https"), Some(_)) => Ok(()),
        (Some("http"), Some(host)) if is_loopback(host) => Ok(()),
        _ => Err(Error::invalid(format!("`{url}` is neither an https URL nor on this machine"))),
    }
}

fn authorities(pem: &str) -> Result<RootCerts> {
    let mut certificates = Vec::new();
    for item in parse_pem(pem.as_bytes()) {
        if let Ok(PemItem::Certificate(found)) = item {
            certificates.push(found);
        }
    }
    if certificates.is_empty() {
        return Err(Error::invalid("`ca_cert_file` holds no PEM certificate"));
    }
    Ok(RootCerts::new_with_certs(&certificates))
}

impl Transport {
    pub fn trusting(pem: Option<&str>) -> Result<Self> {
        let tls = match pem {
            Some(pem) => TlsConfig::builder().root_certs(authorities(pem)?).build(),
            None => TlsConfig::default(),
        };
        let config = ureq::Agent::config_builder().http_status_as_error(false).max_redirects(0).proxy(None);
        Ok(Self(config.timeout_global(Some(ANSWER_WITHIN)).tls_config(tls).build().into()))
    }
}

impl SyncHttpClient for Transport {
    type Error = Error;

    fn call(&self, request: HttpRequest) -> Result<HttpResponse> {
        let url = request.uri().to_string();
        require_private(&url)?;
        let unreached = |error: ureq::Error| Error::io(format_args!("reach `{url}`"), error.to_string());
        let sent = if request.body().is_empty() { self.0.run(request.map(drop)) } else { self.0.run(request) };
        let (head, mut body) = sent.map_err(unreached)?.into_parts();
        let body = body.with_config().limit(ANSWER_BYTES).read_to_vec().map_err(unreached)?;
        Ok(HttpResponse::from_parts(head, body))
    }
}
