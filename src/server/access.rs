//! Who may ask what. Every route is behind this: reading needs the read scope, and anything else the write scope.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::app::App;
use super::config::ServerConfig;
use super::problem::{ApiProblem, ProblemCode, Reply};
use super::requester::Requester;
use super::threads::blocking;
use super::{hosts, htsget, pages};
use crate::error::{Error, Result};
use crate::store::{Project, Store, TokenScope};

/// With these headers no cache keeps a reply, and no other site's page embeds one.
const PRIVACY_HEADERS: [(&str, &str); 5] = [
    ("cache-control", "no-store"),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("content-security-policy", pages::SECURITY_POLICY),
];

/// A browser's download can have no header, so the dashboard puts the token in this cookie, for one path and a few
/// seconds.
const DOWNLOAD_COOKIE_PREFIX: &str = "haploom_download=";

/// Whether a path needs no token. Such paths say nothing of the store.
pub fn is_public(path: &str) -> bool {
    let public_paths = ["/", "/docs", "/healthz", "/openapi.json", "/ui/caller", "/htsget/variants/service-info"];
    public_paths.contains(&path) || path.starts_with("/static/")
}

/// Whether a POST to this path only reads: it is a query that has its lists in the body.
fn is_query_by_post(path: &str) -> bool {
    let segments: Vec<&str> = path.split('/').collect();
    path.starts_with(htsget::ROOT) || matches!(segments[..], ["", "v1", "panels" | "cohorts", _, "haplotypes"])
}

/// Refuses to start a server that other machines could reach, unless its store has a token.
pub fn check_tokens_exist(config: &ServerConfig, store: &Store) -> Result<()> {
    if !config.is_exposed() || !store.all_projects().tokens()?.is_empty() {
        return Ok(());
    }
    let way = if config.allowed_hosts.is_empty() { config.listen.to_string() } else { "allowed_hosts".to_owned() };
    Err(Error::usage(format!(
        "other machines could reach the server through {way}, so it needs tokens, and the store has none. Make one with 'haploom token create NAME --scope admin --db {}'",
        config.db.display()
    )))
}

/// The layer that admits or refuses each request.
pub async fn guard(State(app): State<Arc<App>>, mut request: Request, next: Next) -> Response {
    let admission = admit(app, &mut request).await;
    // The response carries the requester too, for the log and the metrics.
    let requester = request.extensions().get::<Requester>().cloned();
    let response = match admission {
        Ok(()) => next.run(request).await,
        Err(problem) => problem.into_response(),
    };
    let mut response = (requester.map(axum::Extension), response).into_response();
    for (name, value) in PRIVACY_HEADERS {
        response.headers_mut().entry(HeaderName::from_static(name)).or_insert(HeaderValue::from_static(value));
    }
    response
}

/// Checks a request's site and token, and leaves the [`Requester`] in its extensions.
async fn admit(app: Arc<App>, request: &mut Request) -> Reply<()> {
    hosts::check_host_and_origin(&app.config, request.headers())?;
    if is_public(request.uri().path()) {
        return Ok(());
    }
    let is_safe_method = request.method().is_safe();
    let mut secret = bearer_secret(request.headers());
    if secret.is_none() && is_safe_method {
        secret = cookie_secret(request.headers());
    }
    let Some(requester) = identify(app.clone(), secret.clone()).await? else {
        return Err(ApiProblem::new(ProblemCode::Unauthorized, why_unknown(app, secret).await?));
    };
    request.extensions_mut().insert(requester.clone());
    let only_reads = is_safe_method || is_query_by_post(request.uri().path());
    requester.require(if only_reads { TokenScope::Read } else { TokenScope::Write })
}

async fn why_unknown(app: Arc<App>, secret: Option<String>) -> Reply<String> {
    let Some(secret) = secret else {
        return Ok("this server needs a token, sent as 'Authorization: Bearer TOKEN'".to_owned());
    };
    Ok(match blocking(move || app.all_projects().expiry_of_secret(&secret)).await? {
        Some(time) => format!("the token expired at {time}. Ask an admin for a new one"),
        None => "the token is not one of this server's, or has been revoked".to_owned(),
    })
}

/// Finds whose secret this is. The store is asked each time, so that making or revoking a token counts at once.
pub async fn identify(app: Arc<App>, secret: Option<String>) -> Reply<Option<Requester>> {
    blocking(move || {
        if !app.config.is_exposed() && !app.all_projects().has_had_tokens()? {
            return Ok(Some(Requester { token_name: None, project: Project::default(), scope: TokenScope::Admin }));
        }
        let Some(secret) = secret else { return Ok(None) };
        let token = app.all_projects().find_token(&secret)?;
        Ok(token.map(|token| Requester { token_name: Some(token.name), project: token.project, scope: token.scope }))
    })
    .await
}

pub fn bearer_secret(headers: &HeaderMap) -> Option<String> {
    let authorization = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
    let (scheme, secret) = authorization.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| secret.trim().to_owned())
}

fn cookie_secret(headers: &HeaderMap) -> Option<String> {
    let cookies = String::from_utf8_lossy(headers.get(header::COOKIE)?.as_bytes());
    cookies.split(';').find_map(|cookie| cookie.trim().strip_prefix(DOWNLOAD_COOKIE_PREFIX)).map(str::to_owned)
}
