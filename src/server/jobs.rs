//! `/v1/jobs`

use std::num::NonZero;
use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::page::{self, Page};
use super::problem::Reply;
use super::routes::Routes;
use super::{App, blocking, bodies, in_turn, results};
use crate::error::{Error, Result};
use crate::jobs::Progress;
use crate::jobs::queue::{Forecast, Queue, Request};
use crate::store::{JobId, JobRow, JobState};

const MAX_KEY: usize = 255;

/// Small chunks take many steps a second, which no client needs to hear of.
const BETWEEN_EVENTS: Duration = Duration::from_millis(50);

pub fn routes() -> Routes {
    Routes::default()
        .routes(routes!(list, submit))
        .routes(routes!(estimate))
        .routes(routes!(get, delete))
        .routes(routes!(pause))
        .routes(routes!(resume))
        .routes(routes!(cancel))
        .routes(routes!(events))
        .merge(results::routes())
}

#[derive(Clone, PartialEq, Serialize, ToSchema)]
struct Job {
    id: JobId,
    state: JobState,
    progress: Progress,
    /// The name of the cohort that it makes, which exists once it has succeeded.
    output: Option<String>,
    /// How often it has gone on after a pause, a restart or giving way to a smaller job.
    resumes: u32,
    /// Why it failed, or why the server paused it.
    error: Option<String>,
    #[schema(value_type = Request)]
    request: Value,
    /// An estimate of its peak, in bytes.
    memory: u64,
    #[schema(value_type = String, format = DateTime)]
    created: Timestamp,
    #[schema(value_type = Option<String>, format = DateTime)]
    started: Option<Timestamp>,
    #[schema(value_type = Option<String>, format = DateTime)]
    finished: Option<Timestamp>,
}

impl From<JobRow> for Job {
    fn from(row: JobRow) -> Self {
        let (progress, resumes) = (Progress::of(&row), row.resumes());
        let JobRow { id, state, output, error, request, memory, created, started, finished, .. } = row;
        Self { id, state, progress, output, resumes, error, request, memory, created, started, finished }
    }
}

async fn on_job(app: &App, id: &str, action: fn(&Queue, JobId) -> Result<JobRow>) -> Reply<Json<Job>> {
    let (queue, id) = (app.queue.clone(), id.parse()?);
    blocking(move || action(&queue, id)).await.map(|row| Json(row.into()))
}

/// Submit a job
#[utoipa::path(
    post, path = "/", request_body = Request,
    params(("Idempotency-Key" = Option<String>, Header, description = "A request sent again with its key gets the same job")),
    responses((status = ACCEPTED, description = "The job", body = Job)),
)]
async fn submit(State(app): State<Arc<App>>, headers: HeaderMap, body: Body) -> Reply {
    let key = idempotency_key(&headers)?;
    let request = Request::parse(bodies::json(body).await?)?;
    let job = Job::from(in_turn(app.queries.clone(), move || app.queue.submit(&request, key.as_deref())).await?);
    Ok((StatusCode::ACCEPTED, [(header::LOCATION, format!("/v1/jobs/{}", job.id))], Json(job)).into_response())
}

/// Check a job, and estimate its memory and time, without submitting it
#[utoipa::path(
    post, path = "/estimate", request_body = Request,
    responses((status = OK, description = "The job would be accepted", body = Forecast)),
)]
async fn estimate(State(app): State<Arc<App>>, body: Body) -> Reply<Json<Forecast>> {
    let request = Request::parse(bodies::json(body).await?)?;
    in_turn(app.queries.clone(), move || app.queue.forecast(&request)).await.map(Json)
}

fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>> {
    let Some(value) = headers.get("idempotency-key") else { return Ok(None) };
    let key = value.to_str().ok().filter(|key| (1..=MAX_KEY).contains(&key.len()));
    let wrong = || Error::usage(format!("an Idempotency-Key has from 1 to {MAX_KEY} ASCII characters"));
    key.map(|key| Some(key.to_owned())).ok_or_else(wrong)
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Listing {
    /// Only the jobs in this state.
    #[param(inline)]
    state: Option<JobState>,
    /// The most jobs in a page.
    #[param(value_type = Option<usize>, minimum = 1)]
    limit: Option<NonZero<usize>>,
    /// The `next` of the page before.
    cursor: Option<String>,
}

/// List the jobs, newest first
#[utoipa::path(get, path = "/", params(Listing), responses((status = OK, description = "A page", body = Page<Job>)))]
async fn list(State(app): State<Arc<App>>, Query(listing): Query<Listing>) -> Reply<Json<Page<Job>>> {
    let (before, limit) = (page::cursor(listing.cursor.as_deref())?, page::limit(listing.limit));
    let rows = blocking(move || app.store.jobs(listing.state, before, limit as u32 + 1)).await?;
    Ok(Json(Page::new(rows.into_iter().map(Job::from).collect(), limit, |last| last.id.to_string())))
}

/// A job's state and progress
#[utoipa::path(get, path = "/{id}", params(("id" = i64, Path)), responses((status = OK, description = "The job", body = Job)))]
async fn get(State(app): State<Arc<App>>, Path(id): Path<String>) -> Reply<Json<Job>> {
    on_job(&app, &id, Queue::job).await
}

/// Forget a job that has ended, and its report. Its output stays
#[utoipa::path(delete, path = "/{id}", params(("id" = i64, Path)), responses((status = NO_CONTENT, description = "It is deleted")))]
async fn delete(State(app): State<Arc<App>>, Path(id): Path<String>) -> Reply<StatusCode> {
    blocking(move || app.queue.delete(id.parse()?)).await.map(|()| StatusCode::NO_CONTENT)
}

/// Stop a job, and keep its checkpoints
#[utoipa::path(post, path = "/{id}/pause", params(("id" = i64, Path)), responses((status = OK, description = "The job", body = Job)))]
async fn pause(State(app): State<Arc<App>>, Path(id): Path<String>) -> Reply<Json<Job>> {
    on_job(&app, &id, Queue::pause).await
}

/// Put a paused job back in the queue
#[utoipa::path(post, path = "/{id}/resume", params(("id" = i64, Path)), responses((status = OK, description = "The job", body = Job)))]
async fn resume(State(app): State<Arc<App>>, Path(id): Path<String>) -> Reply<Json<Job>> {
    on_job(&app, &id, Queue::resume).await
}

/// Stop a job for good
#[utoipa::path(post, path = "/{id}/cancel", params(("id" = i64, Path)), responses((status = OK, description = "The job", body = Job)))]
async fn cancel(State(app): State<Arc<App>>, Path(id): Path<String>) -> Reply<Json<Job>> {
    on_job(&app, &id, Queue::cancel).await
}

/// Follow a job
///
/// Server-sent events, each with the job as its data: one at once, then one as it changes, until it has ended.
#[utoipa::path(
    get, path = "/{id}/events", params(("id" = i64, Path)),
    responses((status = OK, description = "The events", content(("text/event-stream")))),
)]
async fn events(State(app): State<Arc<App>>, Path(id): Path<String>) -> Reply {
    let (mut changes, mut stopping) = (app.queue.changes(), app.stopping.subscribe());
    let Json(mut job) = on_job(&app, &id, Queue::job).await?;
    let (sender, receiver) = mpsc::channel(1);
    tokio::spawn(async move {
        let follow = async {
            while sender.send(Event::default().json_data(&job)).await.is_ok() && !job.state.is_final() {
                let sent = job.clone();
                while job == sent {
                    tokio::time::sleep(BETWEEN_EVENTS).await;
                    changes.changed().await.ok()?;
                    Json(job) = on_job(&app, &id, Queue::job).await.ok()?;
                }
            }
            Some(())
        };
        tokio::select! {
            _ = follow => {}
            () = sender.closed() => {}
            _ = stopping.wait_for(|stopping| *stopping) => {}
        }
    });
    Ok(Sse::new(ReceiverStream::new(receiver)).keep_alive(KeepAlive::default()).into_response())
}
