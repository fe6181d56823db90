//! The HTTP server: turns requests into calls, and results into responses. Nothing that blocks runs on its workers.

mod access;
mod allowed;
mod bodies;
mod config;
mod connections;
mod datasets;
mod download;
mod files;
mod form;
mod format;
mod genes;
mod haplotypes;
mod htsget;
mod incoming;
mod jobs;
mod machine;
mod page;
mod pages;
mod problem;
mod queries;
mod reads;
mod results;
mod routes;
mod tap;
mod telemetry;
mod ui;
mod upload;

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{Semaphore, watch};

pub use self::config::{Config, Options};
pub use self::datasets::collection;
use self::files::Layouts;
pub use self::pages::report_page;
use self::problem::{Problem, Reply};
pub use self::reads::SAMPLE_HEADER;
use self::telemetry::Metrics;
use crate::error::{At, Result};
use crate::formats::Scratch;
use crate::jobs::queue::Queue;
use crate::store::Store;

/// How long requests under way may go on after a signal to stop. Supervisors commonly kill after ten seconds.
const GRACE: Duration = Duration::from_secs(3);

/// They only move bytes.
const WORKERS: usize = 2;

/// Queries and plans that are worked on at once, each with a page in memory. Others wait.
const QUERIES: usize = 16;

/// What the handlers share.
struct App {
    config: Config,
    store: Store,
    queue: Queue,
    uploads: Arc<Semaphore>,
    queries: Arc<Semaphore>,
    layouts: Layouts,
    metrics: Metrics,
    stopping: watch::Sender<bool>,
}

/// Runs until SIGTERM or SIGINT. `ready` is called once requests are taken.
pub fn serve(config: Config, ready: impl FnOnce(SocketAddr) -> Result<()>) -> Result<()> {
    let store = Store::open_or_create(&config.db)?;
    config.check_tokens(&store)?;
    let listener = TcpListener::bind(config.listen).at(format_args!("cannot listen on {}", config.listen))?;
    machine::allow_all_open_files();
    // A download has a thread for as long as it lasts, and must not keep other requests from getting one.
    let threads = 2 * config.max_connections + QUERIES;
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(WORKERS)
        .max_blocking_threads(threads)
        .enable_all()
        .build()?;
    Scratch::sweep();
    telemetry::start_log(&config);
    // Downloads compress on this pool, so that they wait for no job or upload.
    let _ = rayon::ThreadPoolBuilder::new().num_threads(config.jobs.threads).build_global();
    let queue = Queue::start(&store, config.jobs, config.cluster.clone())?;
    let app = App {
        uploads: Arc::new(Semaphore::new(config.concurrent_uploads)),
        queries: Arc::new(Semaphore::new(QUERIES)),
        config,
        store,
        queue: queue.clone(),
        layouts: Layouts::default(),
        metrics: Metrics::default(),
        stopping: watch::Sender::new(false),
    };
    let outcome = runtime.block_on(answer(Arc::new(app), listener, ready));
    runtime.shutdown_timeout(GRACE);
    queue.close();
    tracing::info!("stopped");
    outcome
}

async fn answer(app: Arc<App>, listener: TcpListener, ready: impl FnOnce(SocketAddr) -> Result<()>) -> Result<()> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let mut signalled = async || tokio::select!(_ = terminate.recv() => (), _ = interrupt.recv() => ());
    let address = listener.local_addr()?;
    listener.set_nonblocking(true)?;
    let serving = tokio::spawn(connections::serve(app.clone(), tokio::net::TcpListener::from_std(listener)?));
    tracing::info!(%address, store = %app.store.path().display(), version = env!("CARGO_PKG_VERSION"), "started");
    ready(address)?;

    signalled().await;
    tracing::info!("stopping");
    app.stopping.send_replace(true);
    tokio::task::spawn_blocking(move || app.queue.close());
    tokio::select! {
        outcome = serving => Ok(outcome.map_err(io::Error::from)?),
        () = tokio::time::sleep(GRACE) => Ok(()),
        () = signalled() => Ok(()),
    }
}

/// Runs work that uses the store, or takes time, on a thread of its own.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Reply<T> {
    Ok(tokio::task::spawn_blocking(work).await.map_err(|_| Problem::bug())??)
}

/// As [`blocking`], once it is the work's turn. The turn lasts as long as the work, even if the client goes away.
async fn in_turn<T: Send + 'static>(
    turns: Arc<Semaphore>,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Reply<T> {
    let turn = turns.acquire_owned().await;
    blocking(move || {
        let _turn = turn;
        work()
    })
    .await
}
