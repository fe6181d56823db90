//! `/v1/jobs`: submitting, listing, steering and following jobs.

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
use utoipa_axum::router::UtoipaMethodRouterExt;
use utoipa_axum::routes;

use super::app::{ProjectApp, Routes};
use super::classes::RouteClass;
use super::conditions::Conditions;
use super::job_feeds::JobSnapshot;
use super::job_list::JobListQuery;
use super::paging::{self, Page};
use super::problem::Reply;
use super::threads::blocking;
use super::work::Work;
use super::{bodies, results};
use crate::error::{Error, Result};
use crate::pipeline::Progress;
use crate::schedule::queue::{JobEstimate, JobLabels, JobRequest, Queue, stored_progress};
use crate::store::{JobId, JobRow, JobState};

/// The most characters in an `Idempotency-Key`.
const MAX_KEY_LENGTH: usize = 255;

pub fn routes() -> Routes {
    Routes::default()
        .routes(routes!(list))
        .routes(routes!(submit).layer(RouteClass::Planning))
        .routes(routes!(estimate).layer(RouteClass::Planning))
        .routes(routes!(get, delete))
        .routes(routes!(pause))
        .routes(routes!(resume))
        .routes(routes!(cancel))
        .routes(routes!(events))
        .merge(results::routes())
}

#[derive(Serialize, ToSchema)]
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

async fn read_job(app: &ProjectApp, id: &str) -> Reply<JobJson> {
    let queue = app.queue.clone();
    let id = id.parse()?;
    Ok(blocking(move || queue.job(id)).await?.into())
}

/// Applies one of the queue's methods to the job of this id, if the request's conditions hold.
async fn change_job<T: Send + 'static>(
    app: &ProjectApp,
    work: Work,
    conditions: Conditions,
    id: &str,
    change: fn(&Queue, JobId) -> Result<T>,
) -> Reply<T> {
    let job = read_job(app, id).await?;
    conditions.check_change(&job)?;
    let queue = app.queue.clone();
    work.run(move |_| change(&queue, job.id)).await
}

/// The schema's example, which works on the demo's server. One made from the types would name every setting at once.
fn example_job() -> Value {
    serde_json::json!({"kind": "phase", "cohort": "cohort", "preset": "fast"})
}

/// Submit a job
#[utoipa::path(
    post, path = "/", request_body(content = JobRequest, example = json!(example_job())),
    params(("Idempotency-Key" = Option<String>, Header, description = "A request sent again with its key gets the same job")),
    responses((status = ACCEPTED, description = "The job", body = JobJson)),
)]
async fn submit(app: ProjectApp, work: Work, headers: HeaderMap, body: Body) -> Reply {
    let key = idempotency_key(&headers)?;
    let request = JobRequest::parse(bodies::read_json(body).await?)?;
    let row = work.run(move |turn| app.queue.submit(&request, key.as_deref(), &turn.interrupt)).await?;
    let job = JobJson::from(row);
    let location = format!("/v1/jobs/{}", job.id);
    Ok((StatusCode::ACCEPTED, [(header::LOCATION, location)], Json(job)).into_response())
}

/// Check a job, and estimate its memory and time, without submitting it
#[utoipa::path(
    post, path = "/estimate", request_body(content = JobRequest, example = json!(example_job())),
    responses((status = OK, description = "The job would be accepted", body = JobEstimate)),
)]
async fn estimate(app: ProjectApp, work: Work, body: Body) -> Reply<Json<JobEstimate>> {
    let request = JobRequest::parse(bodies::read_json(body).await?)?;
    work.run(move |turn| app.queue.forecast(&request, &turn.interrupt)).await.map(Json)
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
async fn list(
    app: ProjectApp,
    work: Work,
    Query(parameters): Query<Vec<(String, String)>>,
) -> Reply<Json<Page<JobJson>>> {
    let query = JobListQuery::parse(parameters)?;
    let before_id = paging::parse_cursor(query.cursor.as_deref())?;
    let page_size = paging::page_size(query.limit);
    let rows = work.run(move |_| app.store.jobs(&query.into_filter()?, before_id, page_size as u32 + 1)).await?;
    let jobs = rows.into_iter().map(JobJson::from).collect();
    Ok(Json(Page::new(jobs, page_size, |last| last.id.to_string())))
}

/// A job's state and progress
#[utoipa::path(
    get, path = "/{id}", params(("id" = i64, Path)),
    responses((status = OK, description = "The job", body = JobJson)),
)]
async fn get(app: ProjectApp, Path(id): Path<String>) -> Reply<Json<JobJson>> {
    read_job(&app, &id).await.map(Json)
}

/// Forget a job that has ended, and its report. Its output stays
#[utoipa::path(
    delete, path = "/{id}", params(("id" = i64, Path)),
    responses((status = NO_CONTENT, description = "It is deleted")),
)]
async fn delete(app: ProjectApp, work: Work, conditions: Conditions, Path(id): Path<String>) -> Reply<StatusCode> {
    change_job(&app, work, conditions, &id, Queue::delete).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Stop a job, and keep its checkpoints
#[utoipa::path(
    post, path = "/{id}/pause", params(("id" = i64, Path)),
    responses((status = OK, description = "The job", body = JobJson)),
)]
async fn pause(app: ProjectApp, work: Work, conditions: Conditions, Path(id): Path<String>) -> Reply<Json<JobJson>> {
    Ok(Json(change_job(&app, work, conditions, &id, Queue::pause).await?.into()))
}

/// Put a paused job back in the queue
#[utoipa::path(
    post, path = "/{id}/resume", params(("id" = i64, Path)),
    responses((status = OK, description = "The job", body = JobJson)),
)]
async fn resume(app: ProjectApp, work: Work, conditions: Conditions, Path(id): Path<String>) -> Reply<Json<JobJson>> {
    Ok(Json(change_job(&app, work, conditions, &id, Queue::resume).await?.into()))
}

/// Stop a job for good
#[utoipa::path(
    post, path = "/{id}/cancel", params(("id" = i64, Path)),
    responses((status = OK, description = "The job", body = JobJson)),
)]
async fn cancel(app: ProjectApp, work: Work, conditions: Conditions, Path(id): Path<String>) -> Reply<Json<JobJson>> {
    Ok(Json(change_job(&app, work, conditions, &id, Queue::cancel).await?.into()))
}

/// Follow a job
///
/// Server-sent events, each with the job as its data: one at once, then one as it changes, until it has ended.
#[utoipa::path(
    get, path = "/{id}/events", params(("id" = i64, Path)),
    responses((status = OK, description = "The events", content(("text/event-stream")))),
)]
async fn events(app: ProjectApp, Path(id): Path<String>) -> Reply {
    let job = read_job(&app, &id).await?;
    let id = job.id;
    let first = snapshot_of(&job)?;
    let mut json = first.json.clone();
    let queue = app.queue.clone();
    let read = move || snapshot_of(&queue.job(id)?.into());
    let mut listener = app.job_feeds.listen(id, first, app.queue.changes(id), read);
    let mut stopping = app.stopping.subscribe();
    let (sender, receiver) = mpsc::channel::<Result<Event>>(1);
    tokio::spawn(async move {
        let follow = async {
            while sender.send(Ok(Event::default().data(&json))).await.is_ok()
                && let Some(changed) = listener.next_change().await
            {
                json = changed;
            }
        };
        tokio::select! {
            () = follow => {}
            () = sender.closed() => {}
            _ = stopping.wait_for(|stopping| *stopping) => {}
        }
    });
    Ok(Sse::new(ReceiverStream::new(receiver)).keep_alive(KeepAlive::default()).into_response())
}

fn snapshot_of(job: &JobJson) -> Result<JobSnapshot> {
    let json = serde_json::to_string(job).map_err(std::io::Error::from)?;
    Ok(JobSnapshot { json: json.into(), is_final: job.state.is_final() })
}
