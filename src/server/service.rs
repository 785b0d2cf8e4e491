//! The state that every request shares.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::sync::Semaphore;

use super::auth::oidc::Provider;
use super::auth::tokens::Tokens;
use super::config::Config;
use super::http::queues::Queues;
use super::monitoring::decisions::DecisionLog;
use super::monitoring::log::Log;
use super::monitoring::metrics::Metrics;
use super::sparql::Checkpoints;
use crate::model::{AsOf, Result};
use crate::store::{Erasure, Pruned, RoleStore, WriteOptions};

/// Where an OpenID Connect provider sends people back to.
pub(super) const OIDC_RETURN: &str = "/oidc/callback";

/// What every request shares.
pub(crate) struct Service {
    pub store: Arc<RoleStore>,
    pub config: Config,
    pub tokens: Arc<Tokens>,
    /// Where clients reach the service, with no trailing slash.
    pub base_url: String,
    pub checkpoints: Checkpoints,
    pub(super) oidc: Option<Arc<Provider>>,
    /// Set if the store follows another server.
    #[cfg(feature = "engines")]
    pub(super) replica: Option<crate::engines::Replica>,
    #[cfg(feature = "engines")]
    pub(super) filters: crate::engines::Filters,
    pub(super) query_slots: Arc<Semaphore>,
    pub(super) metrics: Metrics,
    pub(super) decisions: Option<DecisionLog>,
    pub(super) queues: Queues,
    pub(super) stopping: AtomicBool,
}

impl Service {
    pub fn new(store: Arc<RoleStore>, config: Config, address: SocketAddr, log: &Log) -> Result<Self> {
        store.warm()?;
        let base_url = config.public_url.clone().unwrap_or_else(|| format!("http://{address}"));
        let base_url = base_url.trim_end_matches('/').to_owned();
        let oidc = config.oidc.clone().map(|settings| Provider::new(settings, &format!("{base_url}{OIDC_RETURN}")));
        Ok(Self {
            oidc: oidc.transpose()?.map(Arc::new),
            tokens: store.credentials().tokens()?,
            base_url,
            checkpoints: Checkpoints::new(&store),
            #[cfg(feature = "engines")]
            replica: None,
            #[cfg(feature = "engines")]
            filters: Default::default(),
            query_slots: Arc::new(Semaphore::new(config.limits.sparql_queries.get().into())),
            metrics: Metrics::new(log.lost_lines()),
            decisions: config.decision_log.as_deref().map(DecisionLog::open).transpose()?,
            queues: Queues::default(),
            stopping: AtomicBool::new(false),
            store,
            config,
        })
    }

    #[cfg(feature = "engines")]
    pub fn following(self, replica: crate::engines::Replica) -> Self {
        Self { replica: Some(replica), ..self }
    }

    pub fn is_replica(&self) -> bool {
        #[cfg(feature = "engines")]
        return self.replica.is_some();
        #[cfg(not(feature = "engines"))]
        false
    }

    /// Refuses while a replica is staler than its bound. It comes before every answer from the store.
    pub fn require_fresh(&self) -> Result<()> {
        #[cfg(feature = "engines")]
        self.replica.as_ref().map(crate::engines::Replica::ensure_fresh).transpose()?;
        Ok(())
    }

    /// Like [`RoleStore::erase_person`]. It also lists the service's own copies, which may hold the name.
    pub fn erase_person(&self, person: &str, options: &WriteOptions) -> Result<Erasure> {
        let mut erasure = self.store.erase_person(person, options)?;
        let backups = self.config.backup_folder.iter().flat_map(std::fs::read_dir).flatten().flatten();
        erasure.backups.extend(backups.map(|entry| entry.path()).chain(self.config.decision_log.clone()));
        erasure.backups.sort();
        erasure.backups.dedup();
        if !erasure.dry_run {
            self.store.warm()?;
        }
        Ok(erasure)
    }

    pub fn prune_history(&self, before: AsOf, options: &WriteOptions) -> Result<Pruned> {
        let pruned = self.store.prune_history(before, options)?;
        if !pruned.dry_run && pruned.dropped > 0 {
            self.store.warm()?;
        }
        Ok(pruned)
    }

    /// Whether the service has been told to stop, so that whatever only waits should end.
    pub fn is_stopping(&self) -> bool {
        self.stopping.load(Ordering::Relaxed)
    }
}
