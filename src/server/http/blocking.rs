//! Work that would hold up other requests.

use crate::model::{Error, Result};

/// Runs work that may wait on the disk, away from the threads that answer checks.
pub(crate) async fn run_blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|error| Err(Error::io("finish the request", error)))
}
