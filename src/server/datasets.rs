//! `/v1/panels`, `/v1/cohorts` and the other collections. The handlers serve each kind of dataset alike.

use std::num::NonZero;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Path, Query, Request, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::access::Caller;
use super::page::{self, Page};
use super::problem::Reply;
use super::routes::Routes;
use super::{App, blocking, bodies, genes, queries, reads, upload};
use crate::store::{DatasetKind, Entry, Label, Scope};

/// `/v1/panels` for panels.
pub fn collection(kind: DatasetKind) -> String {
    format!("/v1/{}s", kind.to_string().trim_end_matches('s'))
}

/// Relative to the kind's collection.
pub fn routes(kind: DatasetKind) -> Routes {
    let mut routes = Routes::default().routes(routes!(list, create)).routes(routes!(get, delete));
    if DatasetKind::VARIANTS.contains(&kind) {
        routes = routes.merge(queries::routes()).merge(genes::routes(kind));
    }
    if kind == DatasetKind::Panel {
        routes = routes.routes(routes!(restrict));
    }
    routes.layer(Extension(kind))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Listing {
    /// The most items in a page.
    #[param(value_type = Option<usize>, minimum = 1)]
    limit: Option<NonZero<usize>>,
    /// The `next` of the page before.
    cursor: Option<String>,
}

/// List them, by name
#[utoipa::path(get, path = "/", params(Listing), responses((status = OK, description = "A page", body = Page<Entry>)))]
async fn list(
    State(app): State<Arc<App>>,
    Extension(kind): Extension<DatasetKind>,
    Query(listing): Query<Listing>,
) -> Reply<Json<Page<Entry>>> {
    let (after, limit) = (listing.cursor.unwrap_or_default(), page::limit(listing.limit));
    let entries = blocking(move || app.store.entries(Some(kind), &after, limit as u32 + 1)).await?;
    Ok(Json(Page::new(entries, limit, |last| last.label.name.clone())))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Creation {
    /// Up to 128 of `A-Z a-z 0-9 . _ -`, with a letter or digit first. No other dataset may have it.
    name: String,
    /// A file on the server, under one of its `allowed_dirs`, to read instead of the body.
    path: Option<String>,
    /// For a panel: jobs may use it, but its haplotypes cannot be read.
    #[serde(default)]
    restricted: bool,
}

/// Upload one
///
/// The body is the file, or a form of one file or of a set. Nothing is stored unless all of it can be.
#[utoipa::path(
    post, path = "/", params(Creation),
    request_body(content = Option<String>, content_type = "application/octet-stream"),
    responses((status = CREATED, description = "The dataset", body = Entry)),
)]
async fn create(
    State(app): State<Arc<App>>,
    Extension(kind): Extension<DatasetKind>,
    Query(Creation { name, path, restricted }): Query<Creation>,
    request: Request,
) -> Reply {
    let (label, store) = (Label { name, kind, restricted }, app.store.clone());
    let label = blocking(move || store.check_label(&label).map(|()| label)).await?;
    let entry = match path {
        Some(path) if DatasetKind::FILES.contains(&kind) => reads::link(app, label, path).await?,
        None if DatasetKind::FILES.contains(&kind) => reads::receive(app, label, request).await?,
        Some(path) => upload::read_path(app, label, path).await?,
        None => upload::receive(app, label, request).await?,
    };
    let location = format!("{}/{}", collection(kind), entry.label.name);
    Ok((StatusCode::CREATED, [(header::LOCATION, location)], Json(entry)).into_response())
}

/// Describe one
#[utoipa::path(
    get, path = "/{name}", params(("name" = String, Path)),
    responses((status = OK, description = "The dataset", body = Entry)),
)]
async fn get(
    State(app): State<Arc<App>>,
    Extension(kind): Extension<DatasetKind>,
    Path(name): Path<String>,
) -> Reply<Json<Entry>> {
    blocking(move || app.store.entry(&name, &[kind])).await.map(Json)
}

/// Delete one, unless an unfinished job needs it
#[utoipa::path(
    delete, path = "/{name}", params(("name" = String, Path)),
    responses((status = NO_CONTENT, description = "It is deleted")),
)]
async fn delete(
    State(app): State<Arc<App>>,
    Extension(kind): Extension<DatasetKind>,
    Extension(caller): Extension<Caller>,
    Path(name): Path<String>,
) -> Reply<StatusCode> {
    let store = app.store.clone();
    let entry = blocking(move || store.entry(&name, &[kind])).await?;
    if entry.label.restricted {
        caller.needs(Scope::Admin)?;
    }
    blocking(move || app.store.delete(&entry)).await.map(|()| StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Restriction {
    restricted: bool,
}

/// Restrict one, or lift its restriction
///
/// This needs the admin scope.
#[utoipa::path(
    patch, path = "/{name}", params(("name" = String, Path)), request_body = Restriction,
    responses((status = OK, description = "The dataset", body = Entry)),
)]
async fn restrict(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    Path(name): Path<String>,
    body: Body,
) -> Reply<Json<Entry>> {
    caller.needs(Scope::Admin)?;
    let Restriction { restricted } = bodies::json(body).await?;
    let change = move || {
        let panel = || app.store.entry(&name, &[DatasetKind::Panel]);
        app.store.set_restricted(&panel()?, restricted)?;
        panel()
    };
    blocking(change).await.map(Json)
}
