//! `/v1/tokens`, with which an admin makes, lists, rotates and revokes tokens.

use std::num::NonZero;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query};
use axum::http::StatusCode;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::app::{ProjectApp, Routes};
use super::bodies;
use super::paging::{self, Page};
use super::problem::Reply;
use super::threads::blocking;
use super::work::Work;
use crate::store::{AccessToken, IssuedToken, Moment, Period, Project, Store, TokenScope};

pub fn routes() -> Routes {
    Routes::default().routes(routes!(list, create)).routes(routes!(revoke)).routes(routes!(rotate))
}

/// The store of the project whose tokens a request is about, which is the requester's unless it names another.
fn managed_store(app: &ProjectApp, project: Option<Project>) -> Reply<Store> {
    let project = project.unwrap_or_else(|| app.requester.project.clone());
    app.requester.require_admin_of(&project)?;
    Ok(app.store.in_project(&project))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct TokenListQuery {
    /// Only this project's tokens. The default is all that the admin may see.
    #[param(value_type = Option<String>)]
    project: Option<Project>,
    /// The most tokens in a page.
    #[param(value_type = Option<usize>, minimum = 1)]
    limit: Option<NonZero<usize>>,
    /// The `next` of the page before.
    cursor: Option<String>,
}

/// List the tokens that work, without their secrets
///
/// This needs the admin scope. An admin of the project `default` sees every project's, and any other admin only their own.
#[utoipa::path(
    get, path = "/", params(TokenListQuery),
    responses((status = OK, description = "A page, by project and name", body = Page<AccessToken>)),
)]
async fn list(app: ProjectApp, Query(query): Query<TokenListQuery>) -> Reply<Json<Page<AccessToken>>> {
    let wants_all = query.project.is_none() && app.requester.is_server_admin();
    let store = managed_store(&app, query.project)?;
    let start = paging::parse_cursor(query.cursor.as_deref())?.unwrap_or_default();
    let tokens = blocking(move || if wants_all { store.all_projects().tokens() } else { store.tokens() }).await?;
    Ok(Json(Page::slice(tokens.into_iter(), start, paging::page_size(query.limit))))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct TokenRequest {
    /// Who or what will use it. The log names it.
    name: String,
    /// The default is `read`.
    scope: Option<TokenScope>,
    /// The default is the admin's own. Only an admin of the project `default` may name another, which may be new.
    project: Option<Project>,
    /// A length such as `90d`, a day or a time. The default is never.
    #[schema(value_type = Option<String>)]
    expires: Option<Moment>,
}

/// Make a token
///
/// This needs the admin scope. From then on, the server always asks for a token.
#[utoipa::path(
    post, path = "/", request_body = TokenRequest,
    responses((status = CREATED, description = "The token, with its secret", body = IssuedToken)),
)]
async fn create(app: ProjectApp, work: Work, body: Body) -> Reply<(StatusCode, Json<IssuedToken>)> {
    app.requester.require(TokenScope::Admin)?;
    let TokenRequest { name, scope, project, expires } = bodies::read_json(body).await?;
    let store = managed_store(&app, project)?;
    let scope = scope.unwrap_or(TokenScope::Read);
    let token = work.run(move |_| store.create_token(&name, scope, expires.map(Moment::in_future))).await?;
    Ok((StatusCode::CREATED, Json(token)))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct TokenProjectQuery {
    /// The token's project. The default is the admin's own.
    #[param(value_type = Option<String>)]
    project: Option<Project>,
}

/// Stop a token from working, at once
///
/// This needs the admin scope. It also stops the secret from before a rotation.
#[utoipa::path(
    delete, path = "/{name}", params(("name" = String, Path), TokenProjectQuery),
    responses((status = NO_CONTENT, description = "It is revoked")),
)]
async fn revoke(
    app: ProjectApp,
    work: Work,
    Path(name): Path<String>,
    Query(query): Query<TokenProjectQuery>,
) -> Reply<StatusCode> {
    let store = managed_store(&app, query.project)?;
    work.run(move |_| store.revoke_token(&name)).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct RotationRequest {
    /// How long the old secret goes on working, such as `0s` or `7d`. The default is a day.
    #[schema(value_type = Option<String>)]
    grace: Option<Period>,
    /// When the new secret expires. By default it lasts as long as the old one was meant to.
    #[schema(value_type = Option<String>)]
    expires: Option<Moment>,
}

/// Give a token a new secret, while the old one goes on working for a time
///
/// This needs the admin scope.
#[utoipa::path(
    post, path = "/{name}/rotate", params(("name" = String, Path), TokenProjectQuery),
    request_body = Option<RotationRequest>,
    responses((status = OK, description = "The token, with its new secret", body = IssuedToken)),
)]
async fn rotate(
    app: ProjectApp,
    work: Work,
    Path(name): Path<String>,
    Query(query): Query<TokenProjectQuery>,
    body: Body,
) -> Reply<Json<IssuedToken>> {
    let store = managed_store(&app, query.project)?;
    let text = bodies::read_small_text(body).await?;
    let request = if text.trim().is_empty() { RotationRequest::default() } else { bodies::parse_json(&text)? };
    let grace = request.grace.unwrap_or(Store::DEFAULT_GRACE);
    work.run(move |_| store.rotate_token(&name, grace, request.expires.map(Moment::in_future))).await.map(Json)
}
