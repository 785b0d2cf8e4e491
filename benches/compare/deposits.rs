//! Deposits that go on while something else is measured.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use rolestore::{Change, RoleStore};
use serde_json::Value;

use crate::Result;
use crate::workload::{Item, changes_of, deposits};

/// About a hundred deposits a second.
const PAUSE: Duration = Duration::from_millis(10);

pub fn apply(store: &RoleStore, changes: Vec<Value>) -> Result {
    store.apply(changes.into_iter().map(serde_json::from_value).collect::<serde_json::Result<Vec<Change>>>()?)?;
    Ok(())
}

pub fn in_process(store: &RoleStore) -> impl FnMut(&[Item]) -> Result + Send {
    |items| apply(store, changes_of(items))
}

/// Repeats `step` on another thread until `work` has ended.
pub fn meanwhile<T>(mut step: impl FnMut() -> Result + Send, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let stepping = scope.spawn(|| -> Result {
            while !is_over.load(Relaxed) {
                step()?;
                std::thread::sleep(PAUSE);
            }
            Ok(())
        });
        let result = work();
        is_over.store(true, Relaxed);
        stepping.join().map_err(|_| "a thread panicked")??;
        result
    })
}

pub fn during<T>(mut deposit: impl FnMut(&[Item]) -> Result + Send, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let mut supply = deposits("meanwhile", fastrand::u64(..1 << 32));
    meanwhile(|| deposit(&supply.next().ok_or("no deposit")?), work)
}
