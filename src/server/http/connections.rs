//! Accepting connections, cutting off slow ones, and stopping cleanly.

use std::convert::Infallible;
use std::io::{self, IoSlice};
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::Body;
use axum::http::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::Semaphore;
use tokio::time::{Sleep, sleep, timeout};

use super::routing::Table;
use crate::model::{Error, Result};
use crate::server::auth::proxy::Peer;
use crate::server::config::Config;
use crate::server::service::Service;

/// How long the requests that are under way get to finish, once the service is told to stop.
const STOP_TIME: Duration = Duration::from_secs(20);

/// A connection that fails once its client has taken nothing for too long.
struct WriteTimeout {
    stream: TcpStream,
    limit: Duration,
    stalled: Option<Pin<Box<Sleep>>>,
}

impl WriteTimeout {
    fn watched(&mut self, context: &mut Context<'_>, written: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        if written.is_ready() {
            self.stalled = None;
            return written;
        }
        let stalled = self.stalled.get_or_insert_with(|| Box::pin(sleep(self.limit)));
        stalled.as_mut().poll(context).map(|()| Err(io::ErrorKind::TimedOut.into()))
    }
}

impl AsyncRead for WriteTimeout {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context<'_>, into: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, into)
    }
}

impl AsyncWrite for WriteTimeout {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.watched(context, written)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        self.watched(context, written)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

/// Connections get at most half of the process's files, so that they can never leave the store without.
fn connection_limit(wanted: u32) -> usize {
    let most = getrlimit(Resource::Nofile).maximum;
    // Where the limit cannot be raised, the lower one is read back.
    let _ = setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most });
    getrlimit(Resource::Nofile).current.map_or(wanted.into(), |files| (files / 2).min(wanted.into())) as usize
}

async fn serve(service: Arc<Service>, listener: std::net::TcpListener, ready: impl FnOnce()) -> io::Result<()> {
    let (listener, limits) = (TcpListener::from_std(listener)?, &service.config.limits);
    let (table, open) = (Arc::new(Table::new(&service)), GracefulShutdown::new());
    let places = Arc::new(Semaphore::new(connection_limit(limits.connections.get())));
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(limits.header_seconds.duration());
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);

    let mut told_to_stop = pin!(async {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
    });
    ready();
    loop {
        let (place, accepted) = tokio::select! {
            next = async { (Arc::clone(&places).acquire_owned().await, listener.accept().await) } => next,
            () = &mut told_to_stop => break,
        };
        let (stream, peer) = match accepted.and_then(|(stream, peer)| stream.set_nodelay(true).map(|()| (stream, peer)))
        {
            Ok((stream, peer)) => (stream, Peer(peer.ip().to_canonical())),
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(50)).await;
                continue;
            }
        };
        let table = Arc::clone(&table);
        let answer = hyper::service::service_fn(move |request: Request<Incoming>| {
            let table = Arc::clone(&table);
            async move { Ok::<_, Infallible>(table.answer(peer, request.map(Body::new)).await) }
        });
        let stream = WriteTimeout { stream, limit: limits.body_seconds.duration(), stalled: None };
        let connection = open.watch(http.serve_connection(TokioIo::new(stream), answer));
        let count = service.metrics.connections.clone();
        tokio::spawn(async move {
            count.inc();
            // A connection that ends badly is its client's affair.
            let _ = connection.await;
            count.dec();
            drop(place);
        });
    }
    tracing::info!("stopping");
    service.stopping.store(true, Ordering::Relaxed);
    drop(listener);
    if timeout(STOP_TIME, open.shutdown()).await.is_err() {
        tracing::warn!("some requests were cut off");
    }
    Ok(())
}

/// Opens the port that the configuration names.
pub(crate) fn bind(config: &Config) -> Result<(std::net::TcpListener, SocketAddr)> {
    let bound = std::net::TcpListener::bind(&config.listen).and_then(|listener| {
        listener.set_nonblocking(true)?;
        listener.local_addr().map(|address| (listener, address))
    });
    bound.map_err(|error| Error::io(format_args!("listen on `{}`", config.listen), error))
}

/// Answers requests until SIGTERM or SIGINT. `ready` is called once neither can be missed.
pub(crate) fn run(service: &Arc<Service>, listener: std::net::TcpListener, ready: impl FnOnce()) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().thread_stack_size(8 << 20).build();
    // Dropping the runtime waits for any write that is still under way.
    runtime
        .and_then(|runtime| runtime.block_on(serve(Arc::clone(service), listener, ready)))
        .map_err(|error| Error::io("serve", error))
}
