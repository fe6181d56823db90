//! `/v1/jobs`: submitting, listing, steering and following jobs.

use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use jiff::Timestamp;
use serde::Serialize;
use serde_json::Value;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::app::{ProjectApp, Routes};
use super::job_list::JobListQuery;
use super::paging::{self, Page};
use super::problem::Reply;
use super::threads::{blocking, in_turn};
use super::{bodies, results};
use crate::error::{Error, Result};
use crate::pipeline::Progress;
use crate::schedule::queue::{JobEstimate, JobLabels, JobRequest, Queue, stored_progress};
use crate::store::{JobId, JobRow, JobState};

/// The most characters in an `Idempotency-Key`.
const MAX_KEY_LENGTH: usize = 255;

/// The least time between two events. Small windows take many steps a second, which no client needs to hear of.
const MIN_EVENT_INTERVAL: Duration = Duration::from_millis(50);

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
#[schema(as = Job)]
struct JobJson {
    id: JobId,
    state: JobState,
    progress: Progress,
    /// The name of the cohort that it makes, which exists once it has succeeded.
    output: Option<String>,
    /// How often it has gone on after a pause, a restart or giving way to a smaller job.
    resumes: u32,
    /// Why it failed, or why the server paused it.
    error: Option<String>,
    #[schema(value_type = JobRequest)]
    request: Value,
    /// The request's labels. They are left out if it has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<JobLabels>, nullable = false)]
    labels: Option<Value>,
    /// An estimate of its peak, in bytes.
    memory: u64,
    #[schema(value_type = String, format = DateTime)]
    created: Timestamp,
    #[schema(value_type = Option<String>, format = DateTime)]
    started: Option<Timestamp>,
    #[schema(value_type = Option<String>, format = DateTime)]
    finished: Option<Timestamp>,
}

impl From<JobRow> for JobJson {
    fn from(row: JobRow) -> Self {
        let progress = stored_progress(&row);
        let resumes = row.resumes();
        let labels = row.request.get("labels").cloned();
        let JobRow { id, state, output, error, request, memory, created, started, finished, .. } = row;
        Self { id, state, progress, output, resumes, error, request, labels, memory, created, started, finished }
    }
}

/// Applies one of the queue's methods to the job of this id, and gives the job as it then stands.
async fn act_on_job(app: &ProjectApp, id: &str, action: fn(&Queue, JobId) -> Result<JobRow>) -> Reply<Json<JobJson>> {
    let queue = app.queue.clone();
    let id = id.parse()?;
    let row = blocking(move || action(&queue, id)).await?;
    Ok(Json(row.into()))
}

/// Submit a job
#[utoipa::path(
    post, path = "/", request_body = JobRequest,
    params(("Idempotency-Key" = Option<String>, Header, description = "A request sent again with its key gets the same job")),
    responses((status = ACCEPTED, description = "The job", body = JobJson)),
)]
async fn submit(app: ProjectApp, headers: HeaderMap, body: Body) -> Reply {
    let key = idempotency_key(&headers)?;
    let request = JobRequest::parse(bodies::read_json(body).await?)?;
    let row = in_turn(app.query_turns.clone(), move || app.queue.submit(&request, key.as_deref())).await?;
    let job = JobJson::from(row);
    let location = format!("/v1/jobs/{}", job.id);
    Ok((StatusCode::ACCEPTED, [(header::LOCATION, location)], Json(job)).into_response())
}

/// Check a job, and estimate its memory and time, without submitting it
#[utoipa::path(
    post, path = "/estimate", request_body = JobRequest,
    responses((status = OK, description = "The job would be accepted", body = JobEstimate)),
)]
async fn estimate(app: ProjectApp, body: Body) -> Reply<Json<JobEstimate>> {
    let request = JobRequest::parse(bodies::read_json(body).await?)?;
    in_turn(app.query_turns.clone(), move || app.queue.forecast(&request)).await.map(Json)
}

fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>> {
    let Some(value) = headers.get("idempotency-key") else { return Ok(None) };
    match value.to_str() {
        Ok(key) if (1..=MAX_KEY_LENGTH).contains(&key.len()) => Ok(Some(key.to_owned())),
        _ => Err(Error::usage(format!("an Idempotency-Key has from 1 to {MAX_KEY_LENGTH} ASCII characters"))),
    }
}

/// List the jobs, newest first
#[utoipa::path(
    get, path = "/", params(JobListQuery),
    responses((status = OK, description = "A page", body = Page<JobJson>)),
)]
async fn list(app: ProjectApp, Query(parameters): Query<Vec<(String, String)>>) -> Reply<Json<Page<JobJson>>> {
    let query = JobListQuery::parse(parameters)?;
    let before_id = paging::parse_cursor(query.cursor.as_deref())?;
    let page_size = paging::page_size(query.limit);
    let rows = blocking(move || app.store.jobs(&query.into_filter()?, before_id, page_size as u32 + 1)).await?;
    let jobs = rows.into_iter().map(JobJson::from).collect();
    Ok(Json(Page::new(jobs, page_size, |last| last.id.to_string())))
}

/// A job's state and progress
#[utoipa::path(
    get, path = "/{id}", params(("id" = i64, Path)),
    responses((status = OK, description = "The job", body = JobJson)),
)]
async fn get(app: ProjectApp, Path(id): Path<String>) -> Reply<Json<JobJson>> {
    act_on_job(&app, &id, Queue::job).await
}

/// Forget a job that has ended, and its report. Its output stays
#[utoipa::path(
    delete, path = "/{id}", params(("id" = i64, Path)),
    responses((status = NO_CONTENT, description = "It is deleted")),
)]
async fn delete(app: ProjectApp, Path(id): Path<String>) -> Reply<StatusCode> {
    blocking(move || app.queue.delete(id.parse()?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Stop a job, and keep its checkpoints
#[utoipa::path(
    post, path = "/{id}/pause", params(("id" = i64, Path)),
    responses((status = OK, description = "The job", body = JobJson)),
)]
async fn pause(app: ProjectApp, Path(id): Path<String>) -> Reply<Json<JobJson>> {
    act_on_job(&app, &id, Queue::pause).await
}

/// Put a paused job back in the queue
#[utoipa::path(
    post, path = "/{id}/resume", params(("id" = i64, Path)),
    responses((status = OK, description = "The job", body = JobJson)),
)]
async fn resume(app: ProjectApp, Path(id): Path<String>) -> Reply<Json<JobJson>> {
    act_on_job(&app, &id, Queue::resume).await
}

/// Stop a job for good
#[utoipa::path(
    post, path = "/{id}/cancel", params(("id" = i64, Path)),
    responses((status = OK, description = "The job", body = JobJson)),
)]
async fn cancel(app: ProjectApp, Path(id): Path<String>) -> Reply<Json<JobJson>> {
    act_on_job(&app, &id, Queue::cancel).await
}

/// Follow a job
///
/// Server-sent events, each with the job as its data: one at once, then one as it changes, until it has ended.
#[utoipa::path(
    get, path = "/{id}/events", params(("id" = i64, Path)),
    responses((status = OK, description = "The events", content(("text/event-stream")))),
)]
async fn events(app: ProjectApp, Path(id): Path<String>) -> Reply {
    // Changes are watched from before the job is read, so that none is missed.
    let mut changes = app.queue.changes();
    let mut stopping = app.stopping.subscribe();
    let Json(mut job) = act_on_job(&app, &id, Queue::job).await?;
    let (sender, receiver) = mpsc::channel(1);
    tokio::spawn(async move {
        let follow = async {
            loop {
                sender.send(Event::default().json_data(&job)).await.ok()?;
                if job.state.is_final() {
                    return Some(());
                }
                // The queue tells of a change to any job, so it may take several to change this one.
                let last_sent = job.clone();
                while job == last_sent {
                    tokio::time::sleep(MIN_EVENT_INTERVAL).await;
                    changes.changed().await.ok()?;
                    Json(job) = act_on_job(&app, &id, Queue::job).await.ok()?;
                }
            }
        };
        tokio::select! {
            _ = follow => {}
            () = sender.closed() => {}
            _ = stopping.wait_for(|stopping| *stopping) => {}
        }
    });
    Ok(Sse::new(ReceiverStream::new(receiver)).keep_alive(KeepAlive::default()).into_response())
}
