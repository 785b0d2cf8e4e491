//! Idempotency keys for work that is not a batch, such as making a token.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::options::WriteOptions;
use crate::journal::Remark;
use crate::model::{Error, Instant, Result};
use crate::store::role_store::RoleStore;
use crate::store::storage::Ending;

impl RoleStore {
    /// Does `work`, unless it has been done with the key in `options`, and then gives the first answer.
    ///
    /// The answer is kept in the journal, so it must hold no secret. It is written after the work, so work that a
    /// crash has left unanswered is done again.
    pub(crate) fn once<T: Serialize + DeserializeOwned>(
        &self,
        options: &WriteOptions,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let Some(key) = &options.idempotency_key else { return work() };
        if options.dry_run {
            return work();
        }
        let actor = options.actor_person();
        let _no_twin = self.keys_in_use.hold(key, actor);
        if let Some(first) = self.read(|view| key.first_answer(actor, &view.history()))? {
            return serde_json::from_value(first).map_err(|error| Error::io("read the first answer", error));
        }
        let answer = work()?;
        let kept = serde_json::to_value(&answer).map_err(|error| Error::io("record the answer", error))?;
        let receipt = Some(key.receipt(actor, kept));
        self.with_write_lock(|lock| {
            let after = lock.latest.snapshot.stamp.revision;
            lock.commit(Ending::Remark(Remark { after, time: Instant::now(), retired: Vec::new(), receipt }), || Ok(()))
        })?;
        Ok(answer)
    }
}
