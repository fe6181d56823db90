//! Errors as `application/problem+json` (RFC 9457). Only here does an error get its status.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{Error, Kind};

pub const MEDIA_TYPE: &str = "application/problem+json";

/// The seconds after which a client of a busy server is told to come back.
const RETRY_AFTER_SECONDS: &str = "30";

/// What a handler gives: a response or some other value, or the problem that is sent instead.
pub type Reply<T = Response> = Result<T, ApiProblem>;

/// The kind of an error. These names do not change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ProblemCode {
    InvalidRequest,
    IncompleteUpload,
    Unauthorized,
    Forbidden,
    Restricted,
    NotFound,
    MethodNotAllowed,
    Timeout,
    NameInUse,
    Conflict,
    PreconditionFailed,
    TooLarge,
    UriTooLong,
    HeadersTooLarge,
    InvalidRange,
    InvalidInput,
    Internal,
    Damaged,
    Unavailable,
    DiskFull,
}

#[derive(Clone, Debug, Serialize, ToSchema, thiserror::Error)]
#[error("{detail}")]
#[schema(as = Problem)]
pub struct ApiProblem {
    title: &'static str,
    status: u16,
    code: ProblemCode,
    /// The cause, and what to do about it.
    detail: String,
}

impl ProblemCode {
    fn status(self) -> StatusCode {
        match self {
            Self::InvalidRequest | Self::IncompleteUpload => StatusCode::BAD_REQUEST,
            Self::Unauthorized => StatusCode::UNAUTHORIZED,
            Self::Forbidden | Self::Restricted => StatusCode::FORBIDDEN,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            Self::Timeout => StatusCode::REQUEST_TIMEOUT,
            Self::NameInUse | Self::Conflict => StatusCode::CONFLICT,
            Self::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::PreconditionFailed => StatusCode::PRECONDITION_FAILED,
            Self::UriTooLong => StatusCode::URI_TOO_LONG,
            Self::HeadersTooLarge => StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE,
            Self::InvalidRange => StatusCode::RANGE_NOT_SATISFIABLE,
            Self::InvalidInput => StatusCode::UNPROCESSABLE_ENTITY,
            Self::Internal | Self::Damaged => StatusCode::INTERNAL_SERVER_ERROR,
            Self::DiskFull => StatusCode::INSUFFICIENT_STORAGE,
            Self::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        }
    }
}

impl ApiProblem {
    pub fn new(code: ProblemCode, detail: impl Into<String>) -> Self {
        let status = code.status();
        Self {
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            code,
            detail: detail.into(),
        }
    }

    pub fn status(&self) -> u16 {
        self.status
    }

    /// The problem as a whole HTTP message, which is the last on its connection.
    pub fn to_closing_message(&self) -> String {
        let body = serde_json::to_string(self).unwrap_or_default();
        let headers = format!("content-type: {MEDIA_TYPE}\r\ncontent-length: {}\r\nconnection: close", body.len());
        format!("HTTP/1.1 {} {}\r\n{headers}\r\n\r\n{body}", self.status, self.title)
    }

    pub fn bug() -> Self {
        Self::new(ProblemCode::Internal, "haploom has a bug, which the server's log describes. Please report it")
    }
}

impl From<Error> for ApiProblem {
    fn from(error: Error) -> Self {
        let code = match error.kind {
            Kind::Usage => ProblemCode::InvalidRequest,
            Kind::Input => ProblemCode::InvalidInput,
            Kind::NotFound => ProblemCode::NotFound,
            Kind::NameInUse => ProblemCode::NameInUse,
            Kind::Conflict => ProblemCode::Conflict,
            Kind::Restricted => ProblemCode::Restricted,
            Kind::Busy | Kind::Interrupted => ProblemCode::Unavailable,
            Kind::Forbidden => ProblemCode::Forbidden,
            Kind::DiskFull => ProblemCode::DiskFull,
            Kind::Io | Kind::ClosedPipe => ProblemCode::Internal,
            Kind::Damaged => ProblemCode::Damaged,
        };
        Self::new(code, error.to_string())
    }
}

impl IntoResponse for ApiProblem {
    fn into_response(self) -> Response {
        let mut response = (self.code.status(), [(header::CONTENT_TYPE, MEDIA_TYPE)], Json(&self)).into_response();
        let headers = response.headers_mut();
        if self.code == ProblemCode::Unauthorized {
            headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        if self.code == ProblemCode::Unavailable {
            headers.insert(header::RETRY_AFTER, HeaderValue::from_static(RETRY_AFTER_SECONDS));
        }
        // The outer layers read the problem from here, to log it or to put it in htsget's form.
        response.extensions_mut().insert(self);
        response
    }
}

/// Turns the plain text with which axum refuses a query string or a path into a problem.
pub async fn from_plain_rejection(response: Response) -> Response {
    let media_type = response.headers().get(header::CONTENT_TYPE);
    let is_plain_text = media_type.is_some_and(|media_type| media_type.as_bytes().starts_with(b"text/plain"));
    if !(is_plain_text && response.status().is_client_error()) {
        return response;
    }
    let text = axum::body::to_bytes(response.into_body(), usize::MAX).await.unwrap_or_default();
    let detail = String::from_utf8_lossy(&text).replace("Failed to deserialize query string", "in the query string");
    ApiProblem::new(ProblemCode::InvalidRequest, detail).into_response()
}
