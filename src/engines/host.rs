//! How a sync borrows its store.

use std::sync::Arc;
use std::time::Duration;

use crate::model::Result;
use crate::store::{RoleStore, View};

/// Where a sync finds its store. It asks anew for each step, and holds no store while it waits for an engine.
pub trait Host {
    /// The store, for a moment.
    fn store(&mut self) -> Result<Arc<RoleStore>>;

    /// Lets others have the store, and waits. An error ends the sync.
    fn pause(&mut self, wait: Duration) -> Result<()>;

    /// Hears of a failure that the sync is going to get over by itself.
    fn warn(&mut self, _warning: &str) {}
}

impl Host for Arc<RoleStore> {
    fn store(&mut self) -> Result<Arc<RoleStore>> {
        Ok(Arc::clone(self))
    }

    fn pause(&mut self, wait: Duration) -> Result<()> {
        std::thread::sleep(wait);
        Ok(())
    }
}

/// Reads the store, and lets go of it at once.
pub(super) fn read_briefly<T>(host: &mut dyn Host, read: impl FnMut(&View<'_>) -> Result<T>) -> Result<T> {
    let found = host.store()?.read(read);
    host.pause(Duration::ZERO)?;
    found
}
