//! Starts the server, and stops it on a signal.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use tokio::signal::unix::{SignalKind, signal};

use super::app::App;
use super::classes::RouteClass;
use super::config::ServerConfig;
use super::{access, connections, housekeeping, machine, telemetry};
use crate::error::{At, Result};
use crate::formats::ScratchFolder;
use crate::schedule::queue::Queue;
use crate::store::Store;

/// How long requests under way may go on after a signal to stop. Supervisors commonly kill after ten seconds.
const GRACE_PERIOD: Duration = Duration::from_secs(3);

/// The threads that run async code. Few are needed, since they only move bytes.
const ASYNC_WORKERS: usize = 2;

/// The threads that are left for look-ups when every turn is taken. Their number does not grow with the clients'.
const LOOKUP_THREADS: usize = 6;

/// Runs until SIGTERM or SIGINT. `ready` is called once requests are taken.
pub fn serve(config: ServerConfig, ready: impl FnOnce(SocketAddr) -> Result<()>) -> Result<()> {
    let store = Store::open_or_create(&config.db)?;
    access::check_tokens_exist(&config, &store)?;
    let listener = TcpListener::bind(config.listen).at(format_args!("cannot listen on {}", config.listen))?;
    // By default 128 connections may wait to be accepted, and in a larger burst the rest try again only after a second.
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(&listener).listen(config.max_connections.max(128) as i32);
    machine::raise_open_file_limit();
    let turns: usize = RouteClass::ALL.iter().map(|class| class.turns(&config)).sum();
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(ASYNC_WORKERS)
        .max_blocking_threads(turns + LOOKUP_THREADS)
        .enable_all()
        .build()?;
    ScratchFolder::sweep();
    telemetry::start_log(&config);
    if let Some(warning) = store.file_system_warning() {
        tracing::warn!("{warning}");
    }
    // Cheap requests use this pool, so that they wait for no job, upload or large download.
    let _ = rayon::ThreadPoolBuilder::new().num_threads(config.jobs.threads).build_global();
    let queue = Queue::start(&store, config.jobs, config.cluster.clone())?;
    let app = Arc::new(App::new(config, store, queue.clone()).inspect_err(|_| queue.close())?);

    let outcome = runtime.block_on(serve_until_signal(app, listener, ready));
    runtime.shutdown_timeout(GRACE_PERIOD);
    queue.close();
    tracing::info!("stopped");
    outcome
}

async fn serve_until_signal(
    app: Arc<App>,
    listener: TcpListener,
    ready: impl FnOnce(SocketAddr) -> Result<()>,
) -> Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut next_signal = async || tokio::select!(_ = terminate.recv() => (), _ = interrupt.recv() => ());
    let address = listener.local_addr()?;
    listener.set_nonblocking(true)?;
    let listener = tokio::net::TcpListener::from_std(listener)?;
    let serving = tokio::spawn(connections::accept_all(app.clone(), listener));
    tokio::spawn(housekeeping::delete_old_jobs(app.clone()));
    tracing::info!(%address, store = %app.all_projects().path().display(), version = env!("CARGO_PKG_VERSION"), "started");
    ready(address)?;

    next_signal().await;
    tracing::info!("stopping");
    app.stopping.send_replace(true);
    tokio::task::spawn_blocking(move || app.close_queue());
    // A second signal cuts the grace period short.
    tokio::select! {
        outcome = serving => Ok(outcome.map_err(io::Error::from)?),
        () = tokio::time::sleep(GRACE_PERIOD) => Ok(()),
        () = next_signal() => Ok(()),
    }
}
