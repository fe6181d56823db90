//! `/v1/panels`, `/v1/cohorts` and the other collections. The handlers serve each kind of dataset alike.

use std::num::NonZero;

use axum::body::Body;
use axum::extract::{Path, Query, Request};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::UtoipaMethodRouterExt;
use utoipa_axum::routes;

use super::app::{ProjectApp, Routes};
use super::classes::RouteClass;
use super::conditions::Conditions;
use super::paging::{self, Page};
use super::problem::Reply;
use super::threads::blocking;
use super::work::Work;
use super::{bodies, genes, haplotype_query, queries, reads, upload};
use crate::error::Error;
use crate::inputs::NewDataset;
use crate::store::{AccessChange, DatasetEntry, DatasetKind, DatasetLabel, TokenScope};

/// The path under which the datasets of a kind are found, such as `/v1/panels`.
pub fn collection_path(kind: DatasetKind) -> String {
    format!("/v1/{}s", kind.to_string().trim_end_matches('s'))
}

/// The routes of one kind of dataset, relative to its collection. The handlers get the kind as an extension.
pub fn routes(kind: DatasetKind) -> Routes {
    let mut routes = Routes::default()
        .routes(routes!(list))
        .routes(routes!(create).layer(RouteClass::Upload))
        .routes(routes!(get, delete));
    if DatasetKind::WITH_RECORDS.contains(&kind) {
        routes = routes.merge(haplotype_query::routes()).merge(queries::routes()).merge(genes::routes(kind));
    }
    if kind.can_be_shared() {
        routes = routes.routes(routes!(restrict));
    }
    routes.layer(Extension(kind))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct DatasetListQuery {
    /// Only those whose names contain this text, in either case.
    search: Option<String>,
    /// The most items in a page.
    #[param(value_type = Option<usize>, minimum = 1)]
    limit: Option<NonZero<usize>>,
    /// The `next` of the page before.
    cursor: Option<String>,
}

/// List them, by name
#[utoipa::path(
    get, path = "/", params(DatasetListQuery),
    responses((status = OK, description = "A page", body = Page<DatasetEntry>)),
)]
async fn list(
    app: ProjectApp,
    work: Work,
    Extension(kind): Extension<DatasetKind>,
    Query(query): Query<DatasetListQuery>,
) -> Reply<Json<Page<DatasetEntry>>> {
    let after_name = query.cursor.unwrap_or_default();
    let text = query.search.unwrap_or_default();
    let page_size = paging::page_size(query.limit);
    let entries =
        work.run(move |_| app.store.search_entries(Some(kind), &text, &after_name, page_size as u32 + 1)).await?;
    Ok(Json(Page::new(entries, page_size, |last| last.label.name.clone())))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct UploadQuery {
    /// Up to 128 of `A-Z a-z 0-9 . _ -`, with a letter or digit first. No other dataset of the project may have it.
    name: String,
    /// A file on the server, under one of its `allowed_dirs`, to read instead of the body.
    path: Option<String>,
    /// For a panel: jobs may use it, but its haplotypes cannot be read.
    #[serde(default)]
    restricted: bool,
    /// For a panel: a stored genetic map, of which it keeps a copy. Jobs with the panel use it unless given another.
    map: Option<String>,
}

/// Upload one
///
/// The body is the file, or a form of one file or of a set. Nothing is stored unless all of it can be.
#[utoipa::path(
    post, path = "/", params(UploadQuery),
    request_body(content = Option<String>, content_type = "application/octet-stream"),
    responses((status = CREATED, description = "The dataset", body = DatasetEntry)),
)]
async fn create(
    app: ProjectApp,
    work: Work,
    Extension(kind): Extension<DatasetKind>,
    Query(UploadQuery { name, path, restricted, map }): Query<UploadQuery>,
    request: Request,
) -> Reply {
    let label = DatasetLabel { name, kind, restricted };
    let checking_app = app.clone();
    // A name that is wrong or taken is refused before any of the upload is read.
    let dataset = blocking(move || {
        let dataset = NewDataset { label, map: checking_app.genetic_map(map.as_deref())? };
        dataset.check(&checking_app.store).map(|()| dataset)
    })
    .await?;
    let is_reads_or_genome = DatasetKind::FILES.contains(&kind);
    let entry = match path {
        Some(path) if is_reads_or_genome => reads::link_path(app, &work, dataset.label, path).await?,
        None if is_reads_or_genome => reads::import_request(app, &work, dataset.label, request).await?,
        Some(path) => upload::import_path(app, &work, dataset, path).await?,
        None => upload::import_request(app, &work, dataset, request).await?,
    };
    let location = format!("{}/{}", collection_path(kind), entry.label.name);
    Ok((StatusCode::CREATED, [(header::LOCATION, location)], Json(entry)).into_response())
}

/// Describe one
#[utoipa::path(
    get, path = "/{name}", params(("name" = String, Path)),
    responses((status = OK, description = "The dataset", body = DatasetEntry)),
)]
async fn get(
    app: ProjectApp,
    Extension(kind): Extension<DatasetKind>,
    Path(name): Path<String>,
) -> Reply<Json<DatasetEntry>> {
    blocking(move || app.store.entry(&name, &[kind])).await.map(Json)
}

/// Delete one, unless an unfinished job needs it
#[utoipa::path(
    delete, path = "/{name}", params(("name" = String, Path)),
    responses((status = NO_CONTENT, description = "It is deleted")),
)]
async fn delete(
    app: ProjectApp,
    work: Work,
    conditions: Conditions,
    Extension(kind): Extension<DatasetKind>,
    Path(name): Path<String>,
) -> Reply<StatusCode> {
    let store = app.store.clone();
    let entry = blocking(move || store.entry(&name, &[kind])).await?;
    if entry.label.restricted || entry.shared {
        app.requester.require(TokenScope::Admin)?;
    }
    conditions.check_change(&entry)?;
    work.run(move |_| app.store.delete(&entry)).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Restriction {
    /// For a panel: jobs may use it, but its haplotypes cannot be read.
    restricted: Option<bool>,
    /// Every project may use it, and only this one may change it.
    shared: Option<bool>,
}

/// Share one with all projects or restrict it, or undo either
///
/// This needs the admin scope.
#[utoipa::path(
    patch, path = "/{name}", params(("name" = String, Path)), request_body = Restriction,
    responses((status = OK, description = "The dataset", body = DatasetEntry)),
)]
async fn restrict(
    app: ProjectApp,
    work: Work,
    conditions: Conditions,
    Extension(kind): Extension<DatasetKind>,
    Path(name): Path<String>,
    body: Body,
) -> Reply<Json<DatasetEntry>> {
    app.requester.require(TokenScope::Admin)?;
    let Restriction { restricted, shared } = bodies::read_json(body).await?;
    if restricted.is_none() && shared.is_none() {
        return Err(Error::usage("the body has neither `restricted` nor `shared`").into());
    }
    let store = app.store.clone();
    let entry = blocking(move || store.entry(&name, &[kind])).await?;
    conditions.check_change(&entry)?;
    work.run(move |_| {
        app.store.change_access(&entry, AccessChange { restricted, shared })?;
        app.store.entry(&entry.label.name, &[kind]).map(Json)
    })
    .await
}
