//! The service's configuration file.

use std::num::{NonZeroU16, NonZeroU32};
use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;

use super::auth::cors::AllowedOrigins;
use super::auth::oidc;
use super::auth::proxy::Proxy;
use super::authzen::subject_types::SubjectTypes;
use crate::model::{Error, Origin, Result};

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    pub listen: String,
    /// The address that people and clients use, where a proxy stands in front.
    pub public_url: Option<String>,
    /// The address of a resource in the repository, with `{id}` for its id. Share links lead there.
    pub resource_url: Option<String>,
    /// While the store has no superuser, log a link that makes one.
    pub setup_link: bool,
    /// Log every request, and not only writes and failures.
    pub log_requests: bool,
    pub decision_log: Option<PathBuf>,
    /// Where `POST /v1/backup` writes. By default `backups` in the store's folder.
    pub backup_folder: Option<PathBuf>,
    pub proxy: Proxy,
    pub oidc: Option<oidc::Settings>,
    pub authzen: SubjectTypes,
    pub sparql: AllowedOrigins,
    pub limits: Limits,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:7653".to_owned(),
            public_url: None,
            resource_url: None,
            setup_link: true,
            log_requests: false,
            decision_log: None,
            backup_folder: None,
            proxy: Proxy::default(),
            oidc: None,
            authzen: SubjectTypes::default(),
            sparql: AllowedOrigins::default(),
            limits: Limits::default(),
        }
    }
}

/// A time limit, in whole seconds.
#[derive(Clone, Copy, Deserialize)]
pub(crate) struct Seconds(NonZeroU32);

impl Seconds {
    fn of(seconds: u32) -> Self {
        Self(NonZeroU32::new(seconds).unwrap_or(NonZeroU32::MIN))
    }

    pub fn get(self) -> u64 {
        self.0.get().into()
    }

    pub fn duration(self) -> Duration {
        Duration::from_secs(self.get())
    }
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Limits {
    /// The body of a question.
    pub body_bytes: usize,
    /// The body of a batch of changes, a model or an import.
    pub upload_bytes: usize,
    /// Questions in one request.
    pub batch_items: usize,
    pub connections: NonZeroU32,
    /// To send a request's headers. An idle connection is closed after as long.
    pub header_seconds: Seconds,
    /// To send a request's body, and to take any more of an answer.
    pub body_seconds: Seconds,
    pub sparql_seconds: Seconds,
    pub sparql_megabytes: NonZeroU32,
    /// Queries that run at once.
    pub sparql_queries: NonZeroU16,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            body_bytes: 4 << 20,
            upload_bytes: 64 << 20,
            batch_items: 10_000,
            connections: NonZeroU32::MIN.saturating_add(2047),
            header_seconds: Seconds::of(30),
            body_seconds: Seconds::of(60),
            sparql_seconds: Seconds::of(30),
            sparql_megabytes: NonZeroU32::MIN.saturating_add(511),
            sparql_queries: NonZeroU16::MIN.saturating_add(1),
        }
    }
}

impl Config {
    pub fn from_toml(text: &str, file: &Origin) -> Result<Self> {
        let config: Self = toml::from_str(text).map_err(|error| {
            let line = error.span().and_then(|span| text.get(..span.start)).map(|above| above.matches('\n').count());
            Error::from_serde(error.message()).at(&line.map_or_else(|| file.clone(), |n| file.at("line", n as u64 + 1)))
        })?;
        if let Some(url) =
            config.public_url.as_ref().filter(|url| !url.starts_with("https://") && !url.starts_with("http://"))
        {
            return Err(Error::invalid(format!("`{url}` is not a URL"))
                .with_help("write `public_url` like `https://roles.example.edu`")
                .at(file));
        }
        Ok(config)
    }
}
