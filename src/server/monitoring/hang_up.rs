//! SIGHUP, which asks for the decision log to be opened again, and must never end the server.

use signal_hook::consts::SIGHUP;
use signal_hook::iterator::Signals;

use crate::model::{Error, Result};
use crate::server::service::Service;

/// Holds each SIGHUP that comes, for as long as the process lives.
pub(crate) struct HangUps(Signals);

impl HangUps {
    pub fn catch() -> Result<Self> {
        Signals::new([SIGHUP]).map(Self).map_err(|error| Error::io("catch SIGHUP", error))
    }

    /// Acts on those that have come, and on all later ones. Opening a file can wait, so it has a thread of its own.
    pub fn reopen_log_of(mut self, service: &Service) -> Result<()> {
        let log = service.decisions.clone();
        let reopen_each_time = move || {
            for _ in self.0.forever() {
                if let Some(Err(error)) = log.as_ref().map(|log| log.reopen()) {
                    tracing::error!(%error, "cannot reopen the decision log");
                }
            }
        };
        std::thread::Builder::new().spawn(reopen_each_time).map(drop).map_err(|error| Error::io("catch SIGHUP", error))
    }
}
