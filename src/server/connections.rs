//! Takes connections: only so many at once, and each only while its client keeps up.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_io_timeout::TimeoutWriter;

use super::app::App;
use super::client_socket::{ClientSocket, MAX_HEAD_BYTES};
use super::problem::{ApiProblem, ProblemCode};
use super::routes;
use crate::error::commas;

/// How many connections over the limit are told so at once. Any more are just closed.
const MAX_REFUSALS: usize = 64;

/// How long a connection over the limit has to send the request that is refused.
const REFUSAL_TIMEOUT: Duration = Duration::from_secs(2);

/// The pause after a failure to accept, as when no more files can be opened.
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(200);

/// Returns once the server is stopping and the requests under way are answered.
pub async fn accept_all(app: Arc<App>, listener: TcpListener) {
    let idle_timeout = app.config.idle_timeout;
    let mut stopping = app.stopping.subscribe();
    let connection_permits = Arc::new(Semaphore::new(app.config.max_connections));
    let refusal_permits = Arc::new(Semaphore::new(MAX_REFUSALS));
    let refusing_router = refusing_router(app.config.max_connections);
    let router = routes::router(app);
    let open_connections = GracefulShutdown::new();
    loop {
        let accepted = tokio::select! {
            _ = stopping.wait_for(|stopping| *stopping) => break,
            accepted = listener.accept() => accepted,
        };
        let stream = match accepted {
            Ok((stream, _)) => stream,
            Err(error) => {
                tracing::error!(%error, "cannot take a connection");
                tokio::time::sleep(ACCEPT_RETRY_DELAY).await;
                continue;
            }
        };
        let admission = connection_permits.clone().try_acquire_owned();
        let is_admitted = admission.is_ok();
        let Ok(permit) = admission.or_else(|_| refusal_permits.clone().try_acquire_owned()) else { continue };
        let service = if is_admitted { &router } else { &refusing_router };

        let mut stream = TimeoutWriter::new(ClientSocket::new(stream, permit));
        stream.set_timeout(Some(idle_timeout));
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(if is_admitted { idle_timeout } else { REFUSAL_TIMEOUT })
            .max_header_size(MAX_HEAD_BYTES)
            .max_buf_size(MAX_HEAD_BYTES)
            .keep_alive(is_admitted)
            .serve_connection(TokioIo::new(Box::pin(stream)), TowerToHyperService::new(service.clone()));
        tokio::spawn(open_connections.watch(connection));
    }
    drop(listener);
    open_connections.shutdown().await;
}

/// A router that answers every request by saying that the server is full.
fn refusing_router(max_connections: usize) -> Router {
    let detail = format!("{} connections are open, which is max_connections. Try again later", commas(max_connections));
    Router::new().fallback(async move || ApiProblem::new(ProblemCode::Unavailable, detail))
}
