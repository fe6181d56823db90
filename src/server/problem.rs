//! Errors as `application/problem+json` (RFC 9457). Only here does an error get its status.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{Error, Kind};

pub const MEDIA_TYPE: &str = "application/problem+json";

/// Seconds, for a client that is told to come back.
const RETRY_AFTER: &str = "30";

pub type Reply<T = Response> = Result<T, Problem>;

/// The kind of an error. These names do not change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = ProblemCode)]
pub enum Code {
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
    TooLarge,
    InvalidRange,
    InvalidInput,
    Internal,
    Damaged,
    Unavailable,
    DiskFull,
}

#[derive(Clone, Debug, Serialize, ToSchema, thiserror::Error)]
#[error("{detail}")]
pub struct Problem {
    title: &'static str,
    status: u16,
    code: Code,
    /// The cause, and what to do about it.
    detail: String,
}

impl Code {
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
            Self::InvalidRange => StatusCode::RANGE_NOT_SATISFIABLE,
            Self::InvalidInput => StatusCode::UNPROCESSABLE_ENTITY,
            Self::Internal | Self::Damaged => StatusCode::INTERNAL_SERVER_ERROR,
            Self::DiskFull => StatusCode::INSUFFICIENT_STORAGE,
            Self::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        }
    }
}

impl Problem {
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        let status = code.status();
        Self {
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            code,
            detail: detail.into(),
        }
    }

    pub fn bug() -> Self {
        Self::new(Code::Internal, "haploom has a bug, which the server's log describes. Please report it")
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let code = match error.kind {
            Kind::Usage => Code::InvalidRequest,
            Kind::Input => Code::InvalidInput,
            Kind::NotFound => Code::NotFound,
            Kind::NameInUse => Code::NameInUse,
            Kind::Conflict => Code::Conflict,
            Kind::Restricted => Code::Restricted,
            Kind::Busy | Kind::Interrupted => Code::Unavailable,
            Kind::Forbidden => Code::Forbidden,
            Kind::DiskFull => Code::DiskFull,
            Kind::Io => Code::Internal,
            Kind::Damaged => Code::Damaged,
        };
        Self::new(code, error.to_string())
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let mut response = (self.code.status(), [(header::CONTENT_TYPE, MEDIA_TYPE)], Json(&self)).into_response();
        let advice = match self.code {
            Code::Unauthorized => Some((header::WWW_AUTHENTICATE, "Bearer")),
            Code::Unavailable => Some((header::RETRY_AFTER, RETRY_AFTER)),
            _ => None,
        };
        response.headers_mut().extend(advice.map(|(name, value)| (name, HeaderValue::from_static(value))));
        // For the log.
        response.extensions_mut().insert(self);
        response
    }
}

/// Turns the plain text with which axum refuses a query string or a path into a problem.
pub async fn reword(response: Response) -> Response {
    let plain =
        response.headers().get(header::CONTENT_TYPE).is_some_and(|own| own.as_bytes().starts_with(b"text/plain"));
    if !(plain && response.status().is_client_error()) {
        return response;
    }
    let text = axum::body::to_bytes(response.into_body(), usize::MAX).await.unwrap_or_default();
    let detail = String::from_utf8_lossy(&text).replace("Failed to deserialize query string", "in the query string");
    Problem::new(Code::InvalidRequest, detail).into_response()
}
