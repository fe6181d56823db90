//! Request bodies: bounded in size and in idle time, and read to their end even when they are refused.

use std::io::{Seek, Write};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes};
use axum::extract::{Request, State};
use axum::http::{HeaderMap, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use bytesize::ByteSize;
use serde::de::DeserializeOwned;
use tempfile::SpooledTempFile;
use tokio::time::{Instant, Sleep};
use tokio_stream::{Stream, StreamExt};

use super::app::App;
use super::problem::{ApiProblem, ProblemCode, Reply};
use super::threads::blocking;
use crate::error::At;
use crate::formats::{Allowance, Input, read_text, temporary_place};
use crate::genome::Interrupt;

/// How long the rest of a refused body is read for. Many clients hear no answer until they have sent it all.
const DRAIN_TIME: Duration = Duration::from_secs(30);

/// A client that sends fewer bytes than this in `idle_timeout` has stalled, so that no trickle holds an upload's turn.
const MIN_PROGRESS_BYTES: u64 = 10_000;

/// The limit on a body that is held in memory, such as JSON.
const MAX_SMALL_BODY: ByteSize = ByteSize::mb(1);

/// A longer body lies in a temporary file until it has all arrived, since many clients may be sending one slowly.
const MAX_BYTES_IN_MEMORY: usize = 64 << 10;

/// A request's body, which fails if it grows too large or stalls.
///
/// The client has `idle_timeout` for every [`MIN_PROGRESS_BYTES`]. Only the time spent waiting for the client counts,
/// and not the time in which the server does not read.
struct LimitedBody {
    /// What is still to be read. It is `None` once the body has ended or failed.
    rest: Option<BodyDataStream>,
    /// Whether the client waits for `100 Continue`, which reading would send.
    awaits_continue: bool,
    bytes_received: u64,
    max_size: ByteSize,
    idle_timeout: Duration,
    /// When `bytes_received` reaches this, the client gets the whole of `idle_timeout` again.
    next_milestone: u64,
    /// How much longer the client may be waited for before that milestone.
    time_left: Duration,
    /// The timer that runs while the client is being waited for.
    stall_timer: Option<Pin<Box<Sleep>>>,
}

/// The layer that puts the limits on the body of each request.
pub async fn limit(State(app): State<Arc<App>>, request: Request, next: Next) -> Response {
    if request.method().is_safe() {
        return next.run(request).await;
    }
    let max_size = app.config.max_upload;
    let idle_timeout = app.config.idle_timeout;
    let headers = request.headers();
    let awaits_continue = headers.contains_key(header::EXPECT);
    let stated_length = stated_length(headers);
    // The body is wrapped even if it is about to be refused, since the wrapper drains it when it is dropped.
    let request = request.map(|body| {
        Body::from_stream(LimitedBody {
            rest: Some(body.into_data_stream()),
            awaits_continue,
            bytes_received: 0,
            max_size,
            idle_timeout,
            next_milestone: MIN_PROGRESS_BYTES,
            time_left: idle_timeout,
            stall_timer: None,
        })
    });
    if stated_length.is_some_and(|length| length > max_size.0) {
        return too_large(max_size).into_response();
    }
    next.run(request).await
}

pub fn stated_length(headers: &HeaderMap) -> Option<u64> {
    headers.get(header::CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
}

fn too_large(max_size: ByteSize) -> ApiProblem {
    let detail =
        format!("the upload is over max_upload, {}. Compress it, or name it by its path", max_size.display().si());
    ApiProblem::new(ProblemCode::TooLarge, detail)
}

impl LimitedBody {
    /// Counts a piece that has arrived, and stops the timer.
    fn accept(&mut self, piece: Bytes) -> Reply<Bytes> {
        self.bytes_received += piece.len() as u64;
        if let Some(timer) = self.stall_timer.take() {
            self.time_left = timer.deadline().saturating_duration_since(Instant::now());
        }
        if self.bytes_received >= self.next_milestone {
            self.time_left = self.idle_timeout;
            self.next_milestone = self.bytes_received + MIN_PROGRESS_BYTES;
        }
        if self.bytes_received > self.max_size.0 { Err(too_large(self.max_size)) } else { Ok(piece) }
    }
}

impl Stream for LimitedBody {
    type Item = Reply<Bytes>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let body = self.get_mut();
        let Some(rest) = &mut body.rest else { return Poll::Ready(None) };
        body.awaits_continue = false;
        let received = ByteSize(body.bytes_received).display().si();
        let problem = match Pin::new(rest).poll_next(context) {
            Poll::Ready(Some(Ok(piece))) => return Poll::Ready(Some(body.accept(piece))),
            Poll::Ready(None) => None,
            Poll::Ready(Some(Err(_))) => {
                let detail = format!("the upload was cut off after {received}. Send it again");
                Some(ApiProblem::new(ProblemCode::IncompleteUpload, detail))
            }
            Poll::Pending => {
                let timer = body.stall_timer.get_or_insert_with(|| Box::pin(tokio::time::sleep(body.time_left)));
                ready!(timer.as_mut().poll(context));
                let seconds = body.idle_timeout.as_secs();
                let detail = format!("the upload stalled for {seconds} s after {received}. Send it again");
                Some(ApiProblem::new(ProblemCode::Timeout, detail))
            }
        };
        body.rest = None;
        Poll::Ready(problem.map(Err))
    }
}

impl Drop for LimitedBody {
    /// Reads and discards the rest, unless the client has not yet been asked to send it.
    fn drop(&mut self) {
        if let Some(mut rest) = self.rest.take()
            && !self.awaits_continue
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn(async move {
                let drain = async { while let Some(Ok(_)) = rest.next().await {} };
                let _ = tokio::time::timeout(DRAIN_TIME, drain).await;
            });
        }
    }
}

/// Why a body could not be read: the problem that lies under the libraries' errors, if there is one.
pub fn underlying_problem(error: &(dyn std::error::Error + 'static)) -> ApiProblem {
    let causes = || std::iter::successors(Some(error), |error| error.source());
    if let Some(problem) = causes().find_map(|cause| cause.downcast_ref::<ApiProblem>()) {
        return problem.clone();
    }
    let root_cause = causes().last().unwrap_or(error);
    ApiProblem::new(ProblemCode::InvalidRequest, format!("the body is malformed: {root_cause}"))
}

/// Reads a body as JSON whatever its `Content-Type`, since `curl -d` calls everything a form.
pub async fn read_json<T: DeserializeOwned>(body: Body) -> Reply<T> {
    parse_json(&read_small_text(body).await?)
}

/// Reads a small body whole, and decompresses it if need be.
pub async fn read_small_text(body: Body) -> Reply<String> {
    read_text_within(body, MAX_SMALL_BODY).await
}

pub async fn read_text_within(body: Body, max_size: ByteSize) -> Reply<String> {
    let mut pieces = body.into_data_stream();
    let mut received = SpooledTempFile::new(MAX_BYTES_IN_MEMORY);
    let mut length = 0;
    while let Some(piece) = pieces.next().await {
        let piece = piece.map_err(|error| underlying_problem(&error))?;
        length += piece.len() as u64;
        if length > max_size.0 {
            let detail = format!("this body may have at most {}", max_size.display().si());
            return Err(ApiProblem::new(ProblemCode::TooLarge, detail));
        }
        received = blocking(move || received.write_all(&piece).at(temporary_place()).map(|()| received)).await?;
    }
    let allowance = Allowance::new(max_size, &Interrupt::default());
    blocking(move || {
        received.rewind()?;
        let input = Input::within(&allowance, "the body", received)?;
        read_text(input, max_size)
    })
    .await
}

pub fn parse_json<T: DeserializeOwned>(text: &str) -> Reply<T> {
    serde_json::from_str(text).map_err(|error| {
        ApiProblem::new(ProblemCode::InvalidRequest, format!("the body is not the JSON expected: {error}"))
    })
}
