//! Request bodies: bounded in size and in idle time, and read to their end even when they are refused.

use std::io::Cursor;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes};
use axum::extract::{Request, State};
use axum::http::header;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use bytesize::ByteSize;
use tokio::time::{Instant, Sleep};
use tokio_stream::{Stream, StreamExt};

use super::problem::{Code, Problem, Reply};
use super::{App, blocking};
use crate::formats::{Allowance, Input, read_text};
use crate::genome::Interrupt;

/// How long the rest of a refused body is read for. Many clients hear no answer until they have sent it all.
const LINGER: Duration = Duration::from_secs(30);

/// A client that sends less than this in `idle_timeout` has stalled, so that no trickle holds an upload's turn.
const HEADWAY: u64 = 10_000;

const MAX_JSON: ByteSize = ByteSize::mb(1);

struct Watched {
    /// `None` once it has ended or failed.
    rest: Option<BodyDataStream>,
    /// Whether the client waits for `100 Continue`, which reading would send.
    uninvited: bool,
    received: u64,
    limit: ByteSize,
    patience: Duration,
    /// How much longer the client may be waited for, until so many bytes have been received.
    owed: (Duration, u64),
    idle: Option<Pin<Box<Sleep>>>,
}

pub async fn watch(State(app): State<Arc<App>>, request: Request, next: Next) -> Response {
    if request.method().is_safe() {
        return next.run(request).await;
    }
    let (limit, patience, headers) = (app.config.max_upload, app.config.idle_timeout, request.headers());
    let uninvited = headers.contains_key(header::EXPECT);
    let stated = headers.get(header::CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse::<u64>().ok());
    let watched = |body: Body| Watched {
        rest: Some(body.into_data_stream()),
        uninvited,
        received: 0,
        limit,
        patience,
        owed: (patience, HEADWAY),
        idle: None,
    };
    let request = request.map(|body| Body::from_stream(watched(body)));
    if stated.is_some_and(|length| length > limit.0) {
        return too_large(limit).into_response();
    }
    next.run(request).await
}

fn too_large(limit: ByteSize) -> Problem {
    let detail =
        format!("the upload is over max_upload, {}. Compress it, or name it by its path", limit.display().si());
    Problem::new(Code::TooLarge, detail)
}

impl Stream for Watched {
    type Item = Reply<Bytes>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this = self.get_mut();
        let Some(rest) = &mut this.rest else { return Poll::Ready(None) };
        this.uninvited = false;
        let so_far = ByteSize(this.received).display().si();
        let failure = match Pin::new(rest).poll_next(context) {
            Poll::Ready(Some(Ok(bytes))) => {
                this.received += bytes.len() as u64;
                if let Some(idle) = this.idle.take() {
                    this.owed.0 = idle.deadline().saturating_duration_since(Instant::now());
                }
                if this.received >= this.owed.1 {
                    this.owed = (this.patience, this.received + HEADWAY);
                }
                return Poll::Ready(Some(if this.received > this.limit.0 {
                    Err(too_large(this.limit))
                } else {
                    Ok(bytes)
                }));
            }
            Poll::Ready(None) => None,
            Poll::Ready(Some(Err(_))) => Some(Problem::new(
                Code::IncompleteUpload,
                format!("the upload was cut off after {so_far}. Send it again"),
            )),
            Poll::Pending => {
                ready!(
                    this.idle.get_or_insert_with(|| Box::pin(tokio::time::sleep(this.owed.0))).as_mut().poll(context)
                );
                let seconds = this.patience.as_secs();
                Some(Problem::new(
                    Code::Timeout,
                    format!("the upload stalled for {seconds} s after {so_far}. Send it again"),
                ))
            }
        };
        this.rest = None;
        Poll::Ready(failure.map(Err))
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        if let (Some(mut rest), false, Ok(runtime)) =
            (self.rest.take(), self.uninvited, tokio::runtime::Handle::try_current())
        {
            runtime.spawn(async move {
                let _ = tokio::time::timeout(LINGER, async { while let Some(Ok(_)) = rest.next().await {} }).await;
            });
        }
    }
}

/// Why a body could not be read: the problem that lies under the libraries' errors, if there is one.
pub fn failure(error: &(dyn std::error::Error + 'static)) -> Problem {
    let causes = || std::iter::successors(Some(error), |error| error.source());
    causes().find_map(|cause| cause.downcast_ref().cloned()).unwrap_or_else(|| {
        Problem::new(Code::InvalidRequest, format!("the body is malformed: {}", causes().last().unwrap_or(error)))
    })
}

/// Whatever its `Content-Type`, since `curl -d` calls everything a form.
pub async fn json<T: serde::de::DeserializeOwned>(body: Body) -> Reply<T> {
    parse(&text(body).await?)
}

/// A small body, read whole.
pub async fn text(body: Body) -> Reply<String> {
    let (mut pieces, mut bytes) = (body.into_data_stream(), Vec::new());
    while let Some(piece) = pieces.next().await {
        bytes.extend_from_slice(&piece.map_err(|error| failure(&error))?);
        if bytes.len() as u64 > MAX_JSON.0 {
            return Err(Problem::new(
                Code::TooLarge,
                format!("this body may have at most {}", MAX_JSON.display().si()),
            ));
        }
    }
    // It may be compressed.
    let allowance = Allowance::new(MAX_JSON, &Interrupt::default());
    blocking(move || read_text(Input::within(&allowance, "the body", Cursor::new(bytes))?, MAX_JSON)).await
}

pub fn parse<T: serde::de::DeserializeOwned>(text: &str) -> Reply<T> {
    serde_json::from_str(text)
        .map_err(|error| Problem::new(Code::InvalidRequest, format!("the body is not the JSON expected: {error}")))
}
