//! Entity tags, and the requests that depend on them: `If-Match` and `If-None-Match` (RFC 9110, section 13).

use std::convert::Infallible;

use axum::body::HttpBody;
use axum::extract::{FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use xxhash_rust::xxh3::xxh3_128;

use super::problem::{ApiProblem, ProblemCode, Reply};

/// The tags that a request lists. A header that it does not have is `None`.
pub struct Conditions {
    if_match: Option<Vec<String>>,
    if_none_match: Option<Vec<String>>,
}

impl<S: Sync> FromRequestParts<S> for Conditions {
    type Rejection = Infallible;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(Self::of(&request.headers))
    }
}

impl Conditions {
    pub fn of(headers: &HeaderMap) -> Self {
        let if_match = listed_tags(headers, header::IF_MATCH);
        let if_none_match = listed_tags(headers, header::IF_NONE_MATCH);
        Self { if_match, if_none_match }
    }

    /// For a GET or a HEAD of something that exists, gives the 304 or the 412 that is to be sent in its place, if any.
    pub fn early_reply(&self, tag: Option<&str>) -> Option<Response> {
        if self.fails_if_match(tag) {
            return Some(failed("If-Match").into_response());
        }
        let tag_header = tag.map(|tag| [(header::ETAG, tag.to_owned())]);
        self.fails_if_none_match(tag).then(|| (StatusCode::NOT_MODIFIED, tag_header, ()).into_response())
    }

    /// Fails unless the request may change or delete the thing that a GET of its URL would describe so.
    pub fn check_change(&self, description: &impl Serialize) -> Reply<()> {
        let tag = tag_of_description(description)?;
        if self.fails_if_match(Some(&tag)) {
            return Err(failed("If-Match"));
        }
        if self.fails_if_none_match(Some(&tag)) {
            return Err(failed("If-None-Match"));
        }
        Ok(())
    }

    /// The comparison is strong, so a weak tag matches nothing.
    fn fails_if_match(&self, tag: Option<&str>) -> bool {
        let is_match = |listed: &String| listed == "*" || Some(listed.as_str()) == tag;
        self.if_match.as_ref().is_some_and(|tags| !tags.iter().any(is_match))
    }

    /// The comparison is weak, since a proxy that compresses a reply marks its tag as weak.
    fn fails_if_none_match(&self, tag: Option<&str>) -> bool {
        let is_match = |listed: &String| listed == "*" || Some(listed.trim_start_matches("W/")) == tag;
        self.if_none_match.iter().flatten().any(is_match)
    }
}

/// Another server's tag may hold a comma, and is then cut in two here. It is none of ours either way.
fn listed_tags(headers: &HeaderMap, name: HeaderName) -> Option<Vec<String>> {
    let mut tags = Vec::new();
    for line in headers.get_all(name) {
        tags.extend(String::from_utf8_lossy(line.as_bytes()).split(',').map(|tag| tag.trim().to_owned()));
    }
    (!tags.is_empty()).then_some(tags)
}

/// The tag that a GET gives a reply which holds this description.
pub fn tag_of_description(description: &impl Serialize) -> Reply<String> {
    Ok(tag_of(&serde_json::to_vec(description).map_err(|_| ApiProblem::bug())?))
}

fn tag_of(bytes: &[u8]) -> String {
    format!("\"{:032x}\"", xxh3_128(bytes))
}

fn failed(header_name: &str) -> ApiProblem {
    let detail = format!("the condition in {header_name} does not hold. A GET gives the present version and its ETag");
    ApiProblem::new(ProblemCode::PreconditionFailed, detail)
}

/// The layer that tags each reply to a GET or a HEAD that was made whole, and applies the request's conditions to it.
pub async fn tag_and_compare(request: Request, next: Next) -> Reply {
    let conditions = Conditions::of(request.headers());
    let is_read = [Method::GET, Method::HEAD].contains(request.method());
    let mut response = next.run(request).await;
    if !is_read || !response.status().is_success() {
        return Ok(response);
    }
    if !response.headers().contains_key(header::ETAG) && response.body().size_hint().exact().is_some() {
        let (mut head, body) = response.into_parts();
        let bytes = axum::body::to_bytes(body, usize::MAX).await.map_err(|_| ApiProblem::bug())?;
        head.headers.insert(header::ETAG, HeaderValue::try_from(tag_of(&bytes)).map_err(|_| ApiProblem::bug())?);
        response = Response::from_parts(head, bytes.into());
    }
    let tag = response.headers().get(header::ETAG).and_then(|tag| tag.to_str().ok());
    Ok(conditions.early_reply(tag).unwrap_or(response))
}
