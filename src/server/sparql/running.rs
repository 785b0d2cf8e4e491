//! Starting the process that runs a query, reading its results, and stopping it.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::http::StatusCode;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::Command;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

use super::negotiate::{Chosen, Offer, ROWS, TRIPLES};
use super::worker::{Failure, Job, Start};
use crate::model::{Error, Result};
use crate::server::http::blocking::run_blocking;
use crate::server::http::problem::Problem;
use crate::server::service::Service;
use crate::sparql::{SparqlFormat, SparqlQuery};

/// Results are held back until there are this many, so that a query which fails early gets a proper refusal.
const CHUNK_BYTES: usize = 64 << 10;
const POLL_INTERVAL: Duration = Duration::from_millis(100);

type Piece = Result<Bytes, Problem>;

/// A query that has begun to answer. Dropping this stops it.
pub(super) struct Running {
    pub start: Start,
    pub first: Bytes,
    rest: mpsc::Receiver<Option<Piece>>,
    /// Whether `first` is all.
    pub is_whole: bool,
}

/// The running program, even if its file has since been replaced by another release.
fn program() -> io::Result<PathBuf> {
    let own = Path::new("/proc/self/exe");
    if own.exists() { Ok(own.to_owned()) } else { std::env::current_exe() }
}

fn stopped(limit: String) -> Problem {
    Problem::new(StatusCode::UNPROCESSABLE_ENTITY, format!("the query was stopped at the limit of {limit}"))
        .with_help("narrow it, or run it with `rolestore sparql`, which has no such limit")
}

fn problem_of(complaint: &str, megabytes: u32) -> Problem {
    match complaint.lines().find_map(|line| serde_json::from_str(line).ok()) {
        None if !complaint.contains("memory allocation") => {
            tracing::warn!(complaint, "a query's process ended");
            Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "the query could not be evaluated")
        }
        None | Some(Failure::Memory) => stopped(format!("{megabytes} megabytes")),
        Some(Failure::Format { triples }) => {
            let offers = if triples { TRIPLES } else { ROWS }.map(|(media_type, _)| media_type);
            Problem::new(StatusCode::NOT_ACCEPTABLE, "no type in the `Accept` header can hold these results")
                .with_help(format!("accept one of {}", offers.join(", ")))
        }
        Some(Failure::Invalid { message, help }) => Error::invalid(message).with_help_if(help).into(),
        Some(Failure::TooLarge(message)) => Error::too_large(message).into(),
        Some(Failure::Other(message)) => Error::io("run the query", message).into(),
    }
}

/// Sends whole chunks of output, and returns the last, which is shorter, only once the query has succeeded.
async fn pump(child: &mut tokio::process::Child, job: &Job, to: &mpsc::Sender<Option<Piece>>) -> io::Result<Piece> {
    let pipes = (child.stdin.take(), child.stdout.take(), child.stderr.take());
    let (Some(mut input), Some(mut output), Some(mut errors)) = pipes else {
        return Err(io::Error::other("it has no pipes"));
    };
    input.write_all((serde_json::to_string(job)? + "\n").as_bytes()).await?;
    let results = async {
        loop {
            let mut chunk = Vec::with_capacity(CHUNK_BYTES);
            if (&mut output).take(CHUNK_BYTES as u64).read_to_end(&mut chunk).await? < CHUNK_BYTES {
                return Ok::<_, io::Error>(chunk);
            }
            to.send(Some(Ok(chunk.into()))).await.map_err(|_| io::Error::other("the client has gone"))?;
        }
    };
    // Both at once, because a complaint that quotes the query can be longer than a pipe holds.
    let mut complaint = Vec::new();
    let (last, _) = tokio::try_join!(results, errors.read_to_end(&mut complaint))?;
    let succeeded = child.wait().await?.success();
    Ok(if succeeded { Ok(last.into()) } else { Err(problem_of(&String::from_utf8_lossy(&complaint), job.megabytes)) })
}

/// Runs independently of the client's connection, so that the limits hold even while that is stalled.
async fn supervise(service: &Service, job: &Job, to: &mpsc::Sender<Option<Piece>>) -> Piece {
    let (failed, time) =
        (|error| Problem::from(Error::io("run the query", error)), service.config.limits.sparql_seconds);
    let mut command = Command::new(program().map_err(failed)?);
    command.arg("sparql-worker").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.env_remove("ROLESTORE_STORE").kill_on_drop(true).spawn().map_err(failed)?;
    let stopping = async {
        while !service.is_stopping() && !to.is_closed() {
            sleep(POLL_INTERVAL).await;
        }
    };
    let ended = tokio::select! {
        pumped = pump(&mut child, job, to) => pumped.unwrap_or_else(|error| Err(failed(error))),
        () = sleep(time.duration()) => Err(stopped(format!("{} seconds", time.get()))),
        () = stopping => Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, "the server is stopping")),
    };
    // This fails only for a process that has ended already.
    let _ = child.kill().await;
    ended
}

impl Running {
    pub async fn start(
        service: &Arc<Service>,
        query: SparqlQuery,
        rows: Option<Chosen>,
        triples: Option<Chosen>,
    ) -> Result<Self, Problem> {
        let limits = &service.config.limits;
        let permit = timeout(limits.sparql_seconds.duration(), Arc::clone(&service.query_slots).acquire_owned()).await;
        let permit = permit.map_err(|_| {
            let message = format!("the server is running its limit of {} queries at once", limits.sparql_queries);
            Problem::new(StatusCode::TOO_MANY_REQUESTS, message)
        })?;
        let owner = Arc::clone(service);
        let checkpoint = run_blocking(move || owner.checkpoints.current(&owner.store)).await?;
        let job = Job { graph: checkpoint.path(), query, rows, triples, megabytes: limits.sparql_megabytes.get() };
        let ((to, mut rest), service) = (mpsc::channel(2), Arc::clone(service));
        tokio::spawn(async move {
            let last = supervise(&service, &job, &to).await;
            drop((permit, checkpoint));
            if to.send(Some(last)).await.is_ok() {
                let _ = to.send(None).await;
            }
        });
        let mut first = Self::receive(&mut rest).await.unwrap_or_else(|| Ok(Bytes::new()))?;
        let is_whole = first.len() < CHUNK_BYTES;
        let line = first.split_to(first.iter().position(|byte| *byte == b'\n').map_or(0, |end| end + 1));
        let start = serde_json::from_slice(&line).map_err(|error| Error::io("read the results", error))?;
        Ok(Self { start, first, rest, is_whole })
    }

    /// The end is said outright, so that results which were cut short never pass for whole.
    async fn receive(from: &mut mpsc::Receiver<Option<Piece>>) -> Option<Piece> {
        from.recv().await.unwrap_or_else(|| Some(Err(Error::io("read the results", "they were cut short").into())))
    }

    /// More of the results after `first`.
    pub async fn next(&mut self) -> Option<Piece> {
        Self::receive(&mut self.rest).await
    }
}

/// All the results of a query.
pub(crate) enum Collected {
    /// Of SELECT or ASK, in the format that was asked for.
    Rows(Vec<u8>),
    /// Of CONSTRUCT or DESCRIBE, as N-Triples.
    Triples(Vec<u8>),
}

/// Runs a query under the service's limits, and returns all its results, unless they are longer than `most_bytes`.
///
/// Even parsing can run away, so the query's process is also the one to find out which kind it is.
pub(crate) async fn collect(
    service: &Arc<Service>,
    query: SparqlQuery,
    rows: SparqlFormat,
    most_bytes: usize,
) -> Result<Collected> {
    let offer = |offers: &[Offer], format: SparqlFormat| {
        offers.iter().find(|(_, name)| name.parse().is_ok_and(|named: SparqlFormat| named == format)).map(Chosen::of)
    };
    let running = Running::start(service, query, offer(&ROWS, rows), offer(&TRIPLES, SparqlFormat::NTriples)).await;
    let mut running = running.map_err(|problem| problem.error)?;
    let mut results = running.first.to_vec();
    while results.len() <= most_bytes {
        match running.next().await {
            Some(more) => results.extend_from_slice(&more.map_err(|problem| problem.error)?),
            None if running.start.triples => return Ok(Collected::Triples(results)),
            None => return Ok(Collected::Rows(results)),
        }
    }
    Err(Error::too_large(format!("the results are longer than the limit of {most_bytes} bytes"))
        .with_help("add a LIMIT"))
}
