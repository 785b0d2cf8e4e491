//! The key of the link that makes the first administrator. Only its hash is kept, and only in memory.

use parking_lot::Mutex;

use crate::model::{Instant, Result};
use crate::server::auth::tokens::{hash, random_secret};

const SECONDS: i64 = 60 * 60;

/// The hash, and when it ends.
#[derive(Default)]
pub(crate) struct SetupKey(Mutex<Option<(String, Instant)>>);

fn fits((hashed, ends): &(String, Instant), key: &str) -> bool {
    *hashed == hash(key) && Instant::now() < *ends
}

impl SetupKey {
    pub fn make(&self) -> Result<String> {
        let key = random_secret()?;
        *self.0.lock() = Some((hash(&key), Instant::now().plus_seconds(SECONDS)));
        Ok(key)
    }

    pub fn is(&self, key: &str) -> bool {
        self.0.lock().as_ref().is_some_and(|kept| fits(kept, key))
    }

    /// True for only the first to bring the key.
    pub fn use_up(&self, key: &str) -> bool {
        self.0.lock().take_if(|kept| fits(kept, key)).is_some()
    }
}
