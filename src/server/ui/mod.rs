//! `/ui`: what only the dashboard asks. These routes are not in the schema, and change with it.

mod catalogue;
mod columns;
mod dosages;
mod menu;
mod order;
mod painter;
mod picture;
mod places;

use std::io::Write;
use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use axum::{Json, Router, routing};
use flate2::Compression;
use flate2::write::GzEncoder;
use serde::Deserialize;
use serde_json::{Value, json};

use self::picture::{Picture, PictureQuery};
use super::access;
use super::app::{App, ProjectApp};
use super::classes::RouteClass;
use super::problem::Reply;
use super::threads::blocking;
use super::work::Work;
use crate::genome::{Chromosome, Dataset, HeaderSection};
use crate::store::DatasetKind;

/// How many samples' names are offered while one is being typed.
const MAX_SUGGESTIONS: usize = 20;

pub fn router() -> Router<Arc<App>> {
    Router::new()
        .route("/ui/caller", routing::get(caller))
        .route("/ui/menu", routing::get(menu::menu))
        .route("/ui/dataset/{name}", routing::get(catalogue::dataset))
        .route("/ui/likelihoods", routing::get(catalogue::with_likelihoods).layer(RouteClass::Costly))
        .route("/ui/outline/{name}", routing::get(outline))
        .route("/ui/result/{id}", routing::get(result))
        .route("/ui/samples/{name}", routing::get(samples))
        .route("/ui/places/{name}", routing::get(places::places).layer(RouteClass::Costly))
        .route("/ui/picture/{name}", routing::get(picture).layer(RouteClass::Costly))
}

/// What the request's token may do; null if it would be refused.
async fn caller(State(app): State<Arc<App>>, headers: HeaderMap) -> Reply<Json<Value>> {
    let requester = access::identify(app, access::bearer_secret(&headers)).await?;
    let Some(requester) = requester else { return Ok(Json(Value::Null)) };
    let mut description = json!({"token": requester.token_name, "scope": requester.scope});
    if let Some(project) = requester.project.unless_default() {
        description["project"] = json!(project);
    }
    Ok(Json(description))
}

/// Where a dataset has records, which FORMAT fields it declares, and the longest of its samples' names.
async fn outline(app: ProjectApp, Path(name): Path<String>) -> Reply<Json<Value>> {
    blocking(move || {
        let dataset = app.view(DatasetKind::WITH_RECORDS, &name, None, None)?.dataset;
        let chromosomes: Vec<Value> = dataset.chromosomes().iter().map(chromosome_extent).collect();
        let fields: Vec<_> = dataset.header().section(HeaderSection::Format).map(|line| line.id).collect();
        let longest_name = dataset.header().samples.iter().max_by_key(|name| name.len());
        Ok(Json(json!({"chromosomes": chromosomes, "fields": fields, "longest_name": longest_name})))
    })
    .await
}

fn chromosome_extent(chromosome: &Chromosome) -> Value {
    let first = chromosome.blocks.first().map(|block| block.first);
    let last = chromosome.blocks.last().map(|block| block.last);
    json!({"name": chromosome.name, "first": first, "last": last, "variants": chromosome.records()})
}

/// The cohort that a job made; null if that has been deleted.
async fn result(app: ProjectApp, Path(id): Path<String>) -> Reply<Json<Value>> {
    let entry = blocking(move || app.store.job_result(id.parse()?)).await?;
    Ok(Json(json!({"output": entry.map(|entry| entry.label.name)})))
}

#[derive(Deserialize)]
struct SampleSearchQuery {
    #[serde(default)]
    like: String,
}

/// The samples whose names contain the text, in either case. The whole name comes first, and then the shortest.
async fn samples(
    app: ProjectApp,
    work: Work,
    Path(name): Path<String>,
    Query(SampleSearchQuery { like }): Query<SampleSearchQuery>,
) -> Reply<Json<Vec<String>>> {
    work.run(move |_| {
        let view = app.view(DatasetKind::WITH_RECORDS, &name, None, None)?;
        let samples = &view.dataset.header().samples;
        let lowercase = like.to_lowercase();
        let mut found: Vec<&String> =
            samples.iter().filter(|sample| sample.to_lowercase().contains(&lowercase)).collect();
        found.sort_by_key(|&sample| (*sample != like, sample.len()));
        Ok(Json(found.into_iter().take(MAX_SUGGESTIONS).cloned().collect()))
    })
    .await
}

/// The pixels of the haplotype browser for one region.
async fn picture(
    app: ProjectApp,
    work: Work,
    Path(name): Path<String>,
    Query(query): Query<PictureQuery>,
    headers: HeaderMap,
) -> Reply {
    let accepted_encodings = headers.get(header::ACCEPT_ENCODING).and_then(|value| value.to_str().ok());
    let takes_gzip = accepted_encodings.is_some_and(|encodings| encodings.contains("gzip"));
    let region = query.region.clone();
    let view = blocking(move || app.view(DatasetKind::WITH_RECORDS, &name, Some(&region), None)).await?;
    work.query(view, move |view| {
        let picture = Picture::draw(view, &query)?;
        let mut body = serde_json::to_vec(&picture).map_err(std::io::Error::from)?;
        if takes_gzip {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
            encoder.write_all(&body)?;
            body = encoder.finish()?;
        }
        let encoding = takes_gzip.then_some([(header::CONTENT_ENCODING, "gzip")]);
        Ok(([(header::CONTENT_TYPE, "application/json")], encoding, body).into_response())
    })
    .await
}
