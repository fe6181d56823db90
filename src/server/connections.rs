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

use super::problem::{Code, Problem};
use super::{App, routes};
use crate::error::commas;

/// A request's line and headers. It holds the longest URL that the library takes, 64 KiB.
const MAX_HEAD: usize = 128 << 10;

/// Connections over the limit that are told so. Any more are just closed.
const REFUSALS: usize = 64;
const REFUSAL_TIME: Duration = Duration::from_secs(2);

/// After a failure to accept, as when no more files can be opened.
const RETRY: Duration = Duration::from_millis(200);

/// Returns once the server is stopping and the requests under way are answered.
pub async fn serve(app: Arc<App>, listener: TcpListener) {
    let (most, patience, mut stopping) =
        (app.config.max_connections, app.config.idle_timeout, app.stopping.subscribe());
    let [places, refusals] = [most, REFUSALS].map(|count| Arc::new(Semaphore::new(count)));
    let full = format!("{} connections are open, which is max_connections. Try again later", commas(most));
    let refusal = Router::new().fallback(async move || Problem::new(Code::Unavailable, full));
    let (router, open) = (routes::router(app), GracefulShutdown::new());
    loop {
        let stream = tokio::select! {
            _ = stopping.wait_for(|stopping| *stopping) => break,
            accepted = listener.accept() => accepted,
        };
        let Ok((stream, _)) = stream.inspect_err(|error| tracing::error!(%error, "cannot take a connection")) else {
            tokio::time::sleep(RETRY).await;
            continue;
        };
        let (place, service, admitted) = match places.clone().try_acquire_owned() {
            Ok(place) => (place, &router, true),
            Err(_) if let Ok(place) = refusals.clone().try_acquire_owned() => (place, &refusal, false),
            Err(_) => continue,
        };
        let _ = stream.set_nodelay(true);
        let mut stream = TimeoutWriter::new(stream);
        stream.set_timeout(Some(patience));
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(if admitted { patience } else { REFUSAL_TIME })
            .max_header_size(MAX_HEAD)
            .keep_alive(admitted)
            .serve_connection(TokioIo::new(Box::pin(stream)), TowerToHyperService::new(service.clone()));
        let connection = open.watch(connection);
        tokio::spawn(async move {
            let _ = connection.await;
            drop(place);
        });
    }
    drop(listener);
    open.shutdown().await;
}
