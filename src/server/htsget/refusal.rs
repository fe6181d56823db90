//! Errors in the form that the htsget specification gives them.

use axum::Json;
use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::error::Error;
use crate::server::problem::Problem;

pub enum Refusal {
    Format(String),
    Range(String),
    /// Left for [`reword`], like those of the layers.
    Other(Problem),
}

#[derive(Serialize, ToSchema)]
#[schema(as = HtsgetError)]
pub struct Failure {
    #[schema(inline)]
    htsget: Cause,
}

#[derive(Serialize, ToSchema)]
struct Cause {
    error: &'static str,
    message: String,
}

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Self {
        Self::Other(problem)
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Other(error.into())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let (error, message) = match self {
            Self::Format(message) => ("UnsupportedFormat", message),
            Self::Range(message) => ("InvalidRange", message),
            Self::Other(problem) => return problem.into_response(),
        };
        (StatusCode::BAD_REQUEST, Json(Failure { htsget: Cause { error, message } })).into_response()
    }
}

pub async fn reword(request: Request, next: Next) -> Response {
    let ours = request.uri().path().starts_with(super::ROOT);
    let signed = request.headers().contains_key(header::AUTHORIZATION);
    let mut response = next.run(request).await;
    let Some(message) = response.extensions().get::<Problem>().filter(|_| ours).map(Problem::to_string) else {
        return response;
    };
    // The specification keeps 401 for a token that is wrong.
    if response.status() == StatusCode::UNAUTHORIZED && !signed {
        *response.status_mut() = StatusCode::FORBIDDEN;
    }
    let error = match response.status() {
        StatusCode::UNAUTHORIZED => "InvalidAuthentication",
        StatusCode::FORBIDDEN => "PermissionDenied",
        StatusCode::NOT_FOUND => "NotFound",
        StatusCode::PAYLOAD_TOO_LARGE => "PayloadTooLarge",
        status if status.is_client_error() => "InvalidInput",
        _ => "InternalError",
    };
    let mut parts = response.into_parts().0;
    parts.headers.remove(header::CONTENT_TYPE);
    parts.headers.remove(header::CONTENT_LENGTH);
    (parts, Json(Failure { htsget: Cause { error, message } })).into_response()
}
