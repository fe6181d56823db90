//! What an operator sees: the log, `/healthz` and `/metrics`.

use std::sync::Arc;
use std::time::Instant;

use axum::Json;
use axum::extract::{MatchedPath, Query, Request, State};
use axum::http::header;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use serde::{Deserialize, Serialize};
use tracing::Level;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::app::{App, ProjectApp, Routes};
use super::config::{LogFormat, LogLevel, ServerConfig};
use super::metrics::MetricLabels;
use super::problem::{ApiProblem, Reply};
use super::requester::Requester;
use super::threads::blocking;
use crate::error::Result;
use crate::store::JobState;

pub fn start_log(config: &ServerConfig) {
    let level = match config.log_level {
        LogLevel::Error => Level::ERROR,
        LogLevel::Warn => Level::WARN,
        LogLevel::Info => Level::INFO,
        LogLevel::Debug => Level::DEBUG,
    };
    let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_max_level(level).with_target(false);
    // A closed standard error is no reason to stop.
    let log = log.log_internal_errors(false);
    let _ = match config.log_format {
        LogFormat::Text => log.try_init(),
        LogFormat::Json => log.json().flatten_event(true).try_init(),
    };
    std::panic::set_hook(Box::new(|panic| tracing::error!(%panic, "bug")));
}

/// Logs and counts a request. Its query string is left out, as is the cause of a refusal: both can name samples.
pub async fn observe(State(app): State<Arc<App>>, request: Request, next: Next) -> Response {
    let started = Instant::now();
    let method = request.method().to_string();
    let path = request.uri().path().to_owned();
    let route = request.extensions().get::<MatchedPath>().map_or("other", MatchedPath::as_str).to_owned();
    let response = next.run(request).await;
    let status = response.status();
    let seconds = started.elapsed().as_secs_f64();

    let requester = response.extensions().get::<Requester>();
    let token = requester.and_then(|requester| requester.token_name.as_deref());
    // A request without a token that works is counted for the default project.
    let counted_project = requester.map(|requester| requester.project.clone()).unwrap_or_default();
    let project = counted_project.unless_default();
    // The log has milliseconds, to one decimal.
    let ms = (seconds * 1e4).round() / 10.0;
    let server_error = response.extensions().get::<ApiProblem>().filter(|_| status.is_server_error());
    match server_error {
        Some(error) => tracing::error!(method, path, status = status.as_u16(), ms, token, project, %error, "request"),
        None if status.is_success() && matches!(&*route, "/healthz" | "/metrics") => {
            tracing::debug!(method, path, status = status.as_u16(), ms, token, project, "request");
        }
        None => tracing::info!(method, path, status = status.as_u16(), ms, token, project, "request"),
    }
    app.metrics.record(&counted_project, &method, route, status, seconds);
    response
}

pub fn routes() -> Routes {
    Routes::default().routes(routes!(health)).routes(routes!(metrics))
}

#[derive(Serialize, ToSchema)]
struct Health {
    /// Always `ok`.
    status: &'static str,
    version: &'static str,
}

/// Whether the server is up, and can read its store
#[utoipa::path(get, path = "/healthz", tag = "server", responses((status = OK, description = "It is", body = Health)))]
async fn health(State(app): State<Arc<App>>) -> Reply<Json<Health>> {
    blocking(move || app.all_projects().has_had_tokens()).await?;
    Ok(Json(Health { status: "ok", version: env!("CARGO_PKG_VERSION") }))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct MetricsQuery {
    /// The sums over all projects, for an admin of the project `default`.
    #[serde(default)]
    all_projects: bool,
}

/// Metrics for Prometheus
///
/// They are those of the token's project.
#[utoipa::path(
    get, path = "/metrics", tag = "server", params(MetricsQuery),
    responses((status = OK, description = "OpenMetrics text", body = String, content_type = "application/openmetrics-text")),
)]
async fn metrics(app: ProjectApp, Query(MetricsQuery { all_projects }): Query<MetricsQuery>) -> Reply {
    if all_projects {
        app.requester.require_server_admin()?;
    }
    let registry = blocking(move || gather_metrics(&app, all_projects)).await?;
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &registry).map_err(|_| ApiProblem::bug())?;
    Ok(([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text).into_response())
}

/// Counts the jobs and datasets as they are now, and puts them together with the requests' metrics.
fn gather_metrics(app: &ProjectApp, all_projects: bool) -> Result<Registry> {
    let mut stores = vec![app.store.clone()];
    let mut requests = app.metrics.of_project(app.store.project());
    if all_projects {
        stores = app.all_projects().stores()?;
        requests = app.metrics.of_all_projects.clone();
    }
    let jobs = Family::<MetricLabels<1>, Gauge>::default();
    let datasets = Family::<MetricLabels<1>, Gauge>::default();
    let dataset_bytes = Family::<MetricLabels<1>, Gauge>::default();
    let mut reserved_bytes = 0;
    for store in stores {
        for state in JobState::ALL {
            jobs.get_or_create(&[("state", state.to_string())]).inc_by(store.count_jobs(state)?.into());
        }
        for entry in store.entries_of_project()? {
            let kind = [("kind", entry.label.kind.to_string())];
            datasets.get_or_create(&kind).inc();
            dataset_bytes.get_or_create(&kind).inc_by(entry.summary.bytes as i64);
        }
        reserved_bytes += app.queue.in_project(store.project()).reserved_memory();
    }
    let reserved_memory = ConstGauge::new(reserved_bytes as f64);
    let memory_limit = ConstGauge::new(app.config.jobs.memory as f64);

    let mut registry = Registry::with_prefix("haploom");
    registry.register("http_requests", "Requests answered", requests.counts);
    registry.register("http_request_duration_seconds", "Time to the start of a reply", requests.durations);
    registry.register("jobs", "Jobs in each state", jobs);
    registry.register("datasets", "Stored datasets", datasets);
    registry.register("dataset_bytes", "The size of the stored datasets", dataset_bytes);
    registry.register("job_memory_reserved_bytes", "The estimates of the running jobs", reserved_memory);
    registry.register("job_memory_limit_bytes", "What those may add up to", memory_limit);
    Ok(registry)
}
