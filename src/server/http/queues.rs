//! Where slow requests wait for their place. In the pool of threads, enough of them would keep reads waiting.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::model::{Error, ErrorKind, Result};

/// Writes that wait in the store at once, where they share a sync.
const WRITES: usize = 128;
/// Previews that run at once. Each holds its batch in memory.
const PREVIEWS: usize = 4;

/// No kind of work waits for a place behind another kind.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Work {
    Write,
    Preview,
    /// Reads or rewrites the whole store.
    Upkeep,
}

pub(crate) struct Queues {
    writes: Arc<Semaphore>,
    previews: Arc<Semaphore>,
    upkeep: Arc<Semaphore>,
}

impl Default for Queues {
    fn default() -> Self {
        let places = |count| Arc::new(Semaphore::new(count));
        Self { writes: places(WRITES), previews: places(PREVIEWS), upkeep: places(1) }
    }
}

impl Queues {
    /// Waits for a place, which is free again when it is dropped.
    pub async fn place(&self, work: Option<Work>) -> Option<OwnedSemaphorePermit> {
        let queue = match work? {
            Work::Write => &self.writes,
            Work::Preview => &self.previews,
            Work::Upkeep => &self.upkeep,
        };
        Arc::clone(queue).acquire_owned().await.ok()
    }
}

/// Tells work on another thread whether its client still waits for the answer.
#[derive(Clone, Default)]
pub(crate) struct Client {
    has_gone: Arc<AtomicBool>,
}

/// Held by a request's future, which is dropped when its connection closes.
pub(crate) struct Waiting(Client);

impl Client {
    pub fn waiting(&self) -> Waiting {
        Waiting(self.clone())
    }

    pub fn require_present(&self) -> Result<()> {
        if self.has_gone.load(Ordering::SeqCst) {
            return Err(Error::new(ErrorKind::Busy, "the client left before its write began"));
        }
        Ok(())
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        self.0.has_gone.store(true, Ordering::SeqCst);
    }
}
