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
use super::classes::RouteClass;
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
    let mut unanswered = UnansweredRequest { method: &method, path: &path, started, is_answered: false };
    let response = next.run(request).await;
    unanswered.is_answered = true;
    let status = response.status();
    let seconds = started.elapsed().as_secs_f64();

    let requester = response.extensions().get::<Requester>();
    let token = requester.and_then(|requester| requester.token_name.as_deref());
    // A request without a token that works is counted for the default project.
    let counted_project = requester.map(|requester| requester.project.clone()).unwrap_or_default();
    let project = counted_project.unless_default();
    let class = response.extensions().get::<RouteClass>().map(|class| class.name());
    let ms = logged_milliseconds(seconds);
    let server_error = response.extensions().get::<ApiProblem>().filter(|_| status.is_server_error());
    match server_error {
        Some(error) => {
            tracing::error!(method, path, status = status.as_u16(), ms, token, project, class, %error, "request")
        }
        None if status.is_success() && matches!(&*route, "/healthz" | "/metrics") => {
            tracing::debug!(method, path, status = status.as_u16(), ms, token, project, class, "request");
        }
        None => tracing::info!(method, path, status = status.as_u16(), ms, token, project, class, "request"),
    }
    app.metrics.record(&counted_project, &method, route, status, seconds);
    response
}

/// Logs a request that is dropped before it has an answer, which happens when its client leaves.
struct UnansweredRequest<'a> {
    method: &'a str,
    path: &'a str,
    started: Instant,
    is_answered: bool,
}

impl Drop for UnansweredRequest<'_> {
    fn drop(&mut self) {
        if !self.is_answered {
            let ms = logged_milliseconds(self.started.elapsed().as_secs_f64());
            tracing::info!(method = self.method, path = self.path, ms, "request abandoned");
        }
    }
}

/// The log has milliseconds, to one decimal.
fn logged_milliseconds(seconds: f64) -> f64 {
    (seconds * 1e4).round() / 10.0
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
    // The load is that of all projects together.
    if app.requester.is_server_admin() {
        register_load(&mut registry, app);
    }
    Ok(registry)
}

/// Adds what the requests under way take of the server.
fn register_load(registry: &mut Registry, app: &App) {
    let working = Family::<MetricLabels<1>, Gauge>::default();
    let waiting = Family::<MetricLabels<1>, Gauge>::default();
    for class in RouteClass::ALL {
        let label = [("class", class.name().to_owned())];
        working.get_or_create(&label).set(app.turns.working(class) as i64);
        waiting.get_or_create(&label).set(app.turns.waiting(class) as i64);
    }
    let reserved_memory = ConstGauge::new(app.memory.request_bytes() as f64);
    let backlog = ConstGauge::new(app.backlog.bytes_in_memory() as f64);
    let listeners = ConstGauge::new(app.job_feeds.listener_count() as f64);
    registry.register("requests_working", "Requests that have their turn", working);
    registry.register("requests_waiting", "Requests that wait for their turn", waiting);
    registry.register("request_memory_reserved_bytes", "What costly queries and quick downloads hold", reserved_memory);
    registry.register("reply_backlog_bytes", "What waits in memory for clients to take it", backlog);
    registry.register("event_listeners", "Clients that follow a job", listeners);
}
