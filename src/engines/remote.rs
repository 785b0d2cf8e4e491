//! Another server, reached over HTTP.

use std::fmt;
use std::fs::File;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::DeserializeOwned;
use serde_json::Value;
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};

use crate::model::{Error, ErrorKind, Result};

const CONNECT_WITHIN: Duration = Duration::from_secs(10);
const ANSWER_WITHIN: Duration = Duration::from_secs(300);
const DOWNLOAD_WITHIN: Duration = Duration::from_secs(3600);
/// Before a longer body is sent, the server is asked whether it takes one. Otherwise it may hang up on it, and its
/// refusal would be taken for an outage.
const ANNOUNCED_BYTES: usize = 128 << 10;
const SHOWN_CHARACTERS: usize = 400;

/// The address of an engine's index or of a rolestore server, with what it takes to be let in.
///
/// Redirects are not followed and no proxy is used, so credentials go nowhere else.
#[derive(Clone)]
pub struct Remote {
    url: String,
    authorization: Option<String>,
    agent: ureq::Agent,
}

/// What goes with a request.
pub(super) enum Body<'a> {
    Nothing,
    Json(&'a Value),
    Lines(&'a str),
    Form(&'a [(&'a str, &'a str)]),
}

fn agent(tls: TlsConfig) -> ureq::Agent {
    let config = ureq::Agent::config_builder().http_status_as_error(false).max_redirects(0).proxy(None);
    config.timeout_connect(Some(CONNECT_WITHIN)).tls_config(tls).build().into()
}

/// The kind of error that an HTTP status is. Only `Busy` and `Conflict` may pass by themselves.
pub(super) fn kind_of(status: u64) -> ErrorKind {
    match status {
        401 | 403 => ErrorKind::Refused,
        404 => ErrorKind::NotFound,
        409 => ErrorKind::Conflict,
        413 => ErrorKind::TooLarge,
        408 | 429 | 500.. => ErrorKind::Busy,
        _ => ErrorKind::Invalid,
    }
}

/// The words in an error from Solr, OpenSearch or rolestore.
pub(super) fn complaint(answer: &Value) -> String {
    let places = ["/error/msg", "/error/reason", "/error", "/detail"];
    let said = places.iter().find_map(|place| answer.pointer(place)?.as_str());
    said.unwrap_or("no reason is given").chars().take(SHOWN_CHARACTERS).collect()
}

impl Remote {
    /// An `http` or `https` address.
    pub fn new(url: &str) -> Result<Self> {
        let url = url.trim().trim_end_matches('/');
        // Not quoted, because it may hold a password.
        if url.contains(['@', '?', '#']) {
            return Err(Error::invalid("the URL holds credentials, a query or a fragment")
                .with_help("give the plain address, and any credentials separately"));
        }
        let parsed = url.parse::<ureq::http::Uri>().ok();
        if !parsed.is_some_and(|uri| matches!(uri.scheme_str(), Some("http" | "https")) && uri.host().is_some()) {
            return Err(Error::invalid(format!("`{url}` is not an http or https URL")));
        }
        Ok(Self { url: url.to_owned(), authorization: None, agent: agent(TlsConfig::default()) })
    }

    /// Signs in with a bearer token.
    #[must_use]
    pub fn with_token(self, token: &str) -> Self {
        Self { authorization: Some(format!("Bearer {}", token.trim())), ..self }
    }

    /// Signs in with a user name and a password.
    #[must_use]
    pub fn with_password(self, user: &str, password: &str) -> Self {
        Self { authorization: Some(format!("Basic {}", STANDARD.encode(format!("{user}:{password}")))), ..self }
    }

    /// Trusts the certificates in this PEM text, in place of the usual authorities.
    pub fn with_ca_certs(self, pem: &[u8]) -> Result<Self> {
        let certificate = |item| if let Ok(PemItem::Certificate(found)) = item { Some(found) } else { None };
        let certificates: Vec<_> = parse_pem(pem).filter_map(certificate).collect();
        if certificates.is_empty() {
            return Err(Error::invalid("the file of authorities holds no PEM certificate"));
        }
        let tls = TlsConfig::builder().root_certs(RootCerts::new_with_certs(&certificates)).build();
        Ok(Self { agent: agent(tls), ..self })
    }

    /// The address, with no closing slash.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The server above an index, and the index's name.
    pub(super) fn parent(&self) -> Result<(Self, &str)> {
        let (url, name) = self.url.rsplit_once('/').filter(|(url, _)| !url.ends_with('/')).ok_or_else(|| {
            Error::invalid(format!("`{}` names no collection or index", self.url)).with_help(
                "give its own address, as in http://localhost:8983/solr/items or http://localhost:9200/items",
            )
        })?;
        Ok((Self { url: url.to_owned(), ..self.clone() }, name))
    }

    /// What has this name on a server.
    pub(super) fn child(&self, name: &str) -> Self {
        Self { url: format!("{}/{name}", self.url), ..self.clone() }
    }

    /// The error for an answer that lacks what was asked for.
    pub(super) fn strange(&self, lacking: &str) -> Error {
        Error::invalid(format!("the answer from `{}` has no {lacking}", self.url))
            .with_help("check the address, and the kind of server that it is")
    }

    pub(super) fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.call("GET", path, &Body::Nothing)
    }

    pub(super) fn post(&self, path: &str, body: &Body<'_>) -> Result<Value> {
        self.call("POST", path, body)
    }

    pub(super) fn call<T: DeserializeOwned>(&self, method: &str, path: &str, body: &Body<'_>) -> Result<T> {
        let bytes = self.whole(self.send(method, path, body, ANSWER_WITHIN)?)?;
        serde_json::from_slice(&bytes).map_err(|error| self.strange(&format!("JSON of the expected form ({error})")))
    }

    /// Writes an answer of any length to a file.
    pub(super) fn download(&self, path: &str, to: &mut File) -> Result<()> {
        let mut answer = self.send("GET", path, &Body::Nothing, DOWNLOAD_WITHIN)?.into_reader();
        let copied = std::io::copy(&mut answer, to);
        copied.map(drop).map_err(|error| Error::io(format_args!("download `{}{path}`", self.url), error))
    }

    fn unreached(&self, error: ureq::Error) -> Error {
        let message = format!("cannot reach `{}`: {error}", self.url);
        if message.contains("certificate") {
            return Error::refused(message).with_help("name the authority that signed its certificate");
        }
        Error::new(ErrorKind::Busy, message).caused_by(error)
    }

    fn whole(&self, mut answer: ureq::Body) -> Result<Vec<u8>> {
        answer.with_config().limit(u64::MAX).read_to_vec().map_err(|error| self.unreached(error))
    }

    /// The answer to a request that succeeds. It has to be read within `time`.
    fn send(&self, method: &str, path: &str, body: &Body<'_>, time: Duration) -> Result<ureq::Body> {
        let mut request = ureq::http::Request::builder().method(method).uri(format!("{}{path}", self.url));
        if let Some(authorization) = &self.authorization {
            request = request.header("Authorization", authorization);
        }
        let encoded = |text| percent_encoding::utf8_percent_encode(text, percent_encoding::NON_ALPHANUMERIC);
        let (media, text) = match body {
            Body::Nothing => ("application/json", String::new()),
            Body::Json(value) => ("application/json", value.to_string()),
            Body::Lines(lines) => ("application/x-ndjson", (*lines).to_owned()),
            Body::Form(pairs) => {
                let pairs: Vec<_> = pairs.iter().map(|(name, value)| format!("{name}={}", encoded(value))).collect();
                ("application/x-www-form-urlencoded; charset=utf-8", pairs.join("&"))
            }
        };
        if text.len() > ANNOUNCED_BYTES {
            request = request.header("Expect", "100-continue");
        }
        let request = request.header("Content-Type", media).body(text);
        let request = request.map_err(|error| Error::invalid(format!("cannot ask `{}`: {error}", self.url)))?;
        let request = self.agent.configure_request(request).timeout_global(Some(time)).build();
        let response = self.agent.run(request).map_err(|error| self.unreached(error))?;
        let status = response.status();
        if status.is_success() {
            return Ok(response.into_body());
        }
        let said = complaint(&serde_json::from_slice(&self.whole(response.into_body())?).unwrap_or_default());
        // Solr answers 400 to a form that is too long.
        let is_too_long = status == 400 && said.contains("exceeds upload limit");
        let kind = if is_too_long { ErrorKind::TooLarge } else { kind_of(status.as_u16().into()) };
        Err(Error::new(kind, format!("`{}` answers {status}: {said}", self.url)))
    }
}

impl fmt::Debug for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Remote").field(&self.url).finish()
    }
}

/// The items of a JSON array. Anything else has none.
pub(super) fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}
