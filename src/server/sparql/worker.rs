//! The process that runs one query.
//!
//! It reads a [`Job`] from standard input. It writes a [`Start`] on one line and then the results to standard
//! output, or else a [`Failure`] to standard error.

use std::io::{self, BufWriter, Read, Write};
use std::path::PathBuf;
use std::time::Duration;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use serde::{Deserialize, Serialize};

use super::negotiate::Chosen;
use crate::model::{Error, ErrorKind, Result};
use crate::server::monitoring::hang_up::HangUps;
use crate::sparql::SparqlQuery;
use crate::store::QueryCopy;

/// How often the memory in use is read.
const POLL_INTERVAL: Duration = Duration::from_millis(5);
/// The query's stack and the allocator set aside this much that they may never touch.
const RESERVED_BYTES: u64 = 3 << 30;
/// Checks get the processor first.
const NICENESS: i32 = 10;

#[derive(Serialize, Deserialize)]
pub(super) struct Job {
    pub graph: PathBuf,
    pub query: SparqlQuery,
    /// The format for rows, if the client accepts any.
    pub rows: Option<Chosen>,
    /// The format for triples, likewise.
    pub triples: Option<Chosen>,
    pub megabytes: u32,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Start {
    pub revision: u64,
    pub media_type: String,
    pub triples: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Failure {
    Memory,
    /// The client accepts no format that can hold these results.
    Format {
        triples: bool,
    },
    Invalid {
        message: String,
        help: Option<String>,
    },
    TooLarge(String),
    Other(String),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error.kind() {
            ErrorKind::TooLarge => Self::TooLarge(error.to_string()),
            _ if error.is_about_input() => {
                Self::Invalid { message: error.to_string(), help: error.help().map(str::to_owned) }
            }
            _ => Self::Other(error.to_string()),
        }
    }
}

/// Ends the process without running destructors, which the query's thread may be using.
fn fail(failure: &Failure) -> ! {
    let _ = writeln!(io::stderr(), "\n{}", serde_json::to_string(failure).unwrap_or_default());
    let _ = rustix::process::kill_process(rustix::process::getpid(), rustix::process::Signal::KILL);
    std::process::exit(2)
}

/// The memory that is this process's own, where the system says.
fn kilobytes_in_use() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let figure =
        |name| status.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse::<u64>().ok());
    Some(figure("RssAnon:").or_else(|| figure("VmRSS:"))? + figure("VmSwap:").unwrap_or(0))
}

fn confine(megabytes: u32) -> io::Result<()> {
    let lower = |resource, most: u64| {
        let most = Some(getrlimit(resource).maximum.map_or(most, |hard| hard.min(most)));
        setrlimit(resource, Rlimit { current: most, maximum: most })
    };
    // The system's limit counts what is set aside too, so it is only a net beneath the watch below.
    lower(Resource::Data, (u64::from(megabytes) << 20) + RESERVED_BYTES)?;
    lower(Resource::Core, 0)?;
    std::thread::Builder::new().spawn(move || {
        while let Some(kilobytes) = kilobytes_in_use() {
            if kilobytes > u64::from(megabytes) << 10 {
                fail(&Failure::Memory);
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    })?;
    // The server holds our input open, so its end means that the server has gone.
    std::thread::Builder::new().spawn(|| {
        let _ = io::stdin().read(&mut [0]);
        fail(&Failure::Other("the server has stopped".to_owned()))
    })?;
    // These two are courtesies, which a sandbox may refuse.
    let _ = rustix::process::nice(NICENESS);
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");
    Ok(())
}

fn run() -> Result<(), Failure> {
    let unwritten = |error| Error::io("write the results", error);
    // One that is meant for the server may be sent to its whole group of processes.
    let _hang_ups = HangUps::catch()?;
    let mut line = String::new();
    io::stdin().read_line(&mut line).map_err(|error| Error::io("read the query", error))?;
    let job: Job = serde_json::from_str(&line).map_err(|error| Error::io("read the query", error))?;
    confine(job.megabytes).map_err(|error| Error::io("limit the query", error))?;
    let triples = job.query.gives_triples()?;
    let Chosen { media_type, format } =
        if triples { job.triples } else { job.rows }.ok_or(Failure::Format { triples })?;
    let (graph, mut out) = (QueryCopy::open(&job.graph)?, BufWriter::with_capacity(32 << 10, io::stdout()));
    let start = serde_json::to_string(&Start { revision: graph.history.latest(), media_type, triples });
    writeln!(out, "{}", start.unwrap_or_default()).map_err(unwritten)?;
    graph.query_to(&job.query, format.parse()?, &mut out)?;
    Ok(out.flush().map_err(unwritten)?)
}

/// Runs the job on standard input, and returns only if it succeeded.
pub(crate) fn work() {
    if let Err(failure) = run() {
        fail(&failure);
    }
}
