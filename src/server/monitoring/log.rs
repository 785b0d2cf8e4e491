//! The service's log: one JSON object a line, on standard error.
//!
//! A thread of its own writes it. So a reader that has stalled costs lines, which are counted, and never a check.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::mpsc::{Sender, SyncSender, channel, sync_channel};
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use tracing_subscriber::prelude::*;

use crate::model::{Error, Result};

const WAITING_LINES: usize = 10_000;
/// How long the last lines get to be written.
const FLUSH_TIME: Duration = Duration::from_secs(2);

enum Item {
    Line(Vec<u8>),
    /// Dropped once every line before it is written.
    Mark(Sender<()>),
}

struct Queue {
    items: SyncSender<Item>,
    lost: Counter,
}

impl Write for &Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.items.try_send(Item::Line(line.to_vec())).is_err() {
            self.lost.inc();
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Dropping this waits a little for the lines that are still queued.
pub(crate) struct Log(Arc<Queue>);

impl Log {
    pub fn start() -> Result<Self> {
        let (items, queued) = sync_channel(WAITING_LINES);
        let write = |item| match item {
            // With standard error closed there is nowhere left to complain.
            Item::Line(line) => drop(io::stderr().write_all(&line)),
            Item::Mark(reached) => drop(reached),
        };
        let writer = std::thread::Builder::new().name("log".into()).spawn(move || queued.into_iter().for_each(write));
        writer.map_err(|error| Error::io("start the log", error))?;
        let queue = Arc::new(Queue { items, lost: Counter::default() });
        let lines = tracing_subscriber::fmt::layer().json().flatten_event(true).with_target(false);
        let ours =
            tracing_subscriber::filter::Targets::new().with_target(env!("CARGO_CRATE_NAME"), tracing::Level::INFO);
        let log = tracing_subscriber::registry().with(lines.with_writer(Arc::clone(&queue))).with(ours);
        tracing::subscriber::set_global_default(log).map_err(|error| Error::io("start the log", error))?;
        Ok(Self(queue))
    }

    pub(crate) fn lost_lines(&self) -> Counter {
        self.0.lost.clone()
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        let (mark, reached) = channel();
        if self.0.items.try_send(Item::Mark(mark)).is_ok() {
            let _ = reached.recv_timeout(FLUSH_TIME);
        }
    }
}
