//! `/ui`: what only the dashboard asks. These routes are not in the schema, and change with it.

mod picture;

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

use self::picture::{Frame, Picture};
use super::problem::Reply;
use super::{App, access, blocking, in_turn};
use crate::genome::{Chromosome, Dataset, Section};
use crate::store::DatasetKind;

/// Names offered while one is being typed.
const SUGGESTIONS: usize = 20;

pub fn router() -> Router<Arc<App>> {
    Router::new()
        .route("/ui/caller", routing::get(caller))
        .route("/ui/outline/{name}", routing::get(outline))
        .route("/ui/result/{id}", routing::get(result))
        .route("/ui/samples/{name}", routing::get(samples))
        .route("/ui/picture/{name}", routing::get(picture))
}

/// What the request's token may do; null if it would be refused.
async fn caller(State(app): State<Arc<App>>, headers: HeaderMap) -> Reply<Json<Value>> {
    let caller = access::identify(app, access::bearer(&headers)).await?;
    Ok(Json(caller.map_or(Value::Null, |own| json!({"token": own.token, "scope": own.scope}))))
}

/// Where a dataset has records, and which FORMAT fields it declares.
async fn outline(State(app): State<Arc<App>>, Path(name): Path<String>) -> Reply<Json<Value>> {
    blocking(move || {
        let dataset = app.view(DatasetKind::VARIANTS, &name, None, None)?.dataset;
        let extent = |own: &Chromosome| {
            let (first, last) = (own.blocks.first().map(|own| own.first), own.blocks.last().map(|own| own.last));
            json!({"name": own.name, "first": first, "last": last, "variants": own.records()})
        };
        let fields = dataset.header().section(Section::Format);
        Ok(Json(json!({
            "chromosomes": Vec::from_iter(dataset.chromosomes().iter().map(extent)),
            "fields": Vec::from_iter(fields.map(|line| line.id)),
        })))
    })
    .await
}

/// The cohort that a job made; null if that has been deleted.
async fn result(State(app): State<Arc<App>>, Path(id): Path<String>) -> Reply<Json<Value>> {
    let entry = blocking(move || app.store.job_result(id.parse()?)).await?;
    Ok(Json(json!({"output": entry.map(|own| own.label.name)})))
}

#[derive(Deserialize)]
struct Typed {
    #[serde(default)]
    like: String,
}

/// Names that hold the text, the very name first.
async fn samples(
    State(app): State<Arc<App>>,
    Path(name): Path<String>,
    Query(Typed { like }): Query<Typed>,
) -> Reply<Json<Vec<String>>> {
    blocking(move || {
        let (view, lower) = (app.view(DatasetKind::VARIANTS, &name, None, None)?, like.to_lowercase());
        let names = view.dataset.header().samples.iter();
        let others = names.clone().filter(|own| **own != like && own.to_lowercase().contains(&lower));
        Ok(Json(names.filter(|own| **own == like).chain(others).take(SUGGESTIONS).cloned().collect()))
    })
    .await
}

async fn picture(
    State(app): State<Arc<App>>,
    Path(name): Path<String>,
    Query(frame): Query<Frame>,
    headers: HeaderMap,
) -> Reply {
    let gzip =
        headers.get(header::ACCEPT_ENCODING).is_some_and(|own| own.to_str().is_ok_and(|own| own.contains("gzip")));
    in_turn(app.queries.clone(), move || {
        let view = app.view(DatasetKind::VARIANTS, &name, Some(&frame.region), None)?;
        let mut body = serde_json::to_vec(&Picture::draw(&view, &frame)?).map_err(std::io::Error::from)?;
        if gzip {
            let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
            packer.write_all(&body)?;
            body = packer.finish()?;
        }
        let encoding = gzip.then_some([(header::CONTENT_ENCODING, "gzip")]);
        Ok(([(header::CONTENT_TYPE, "application/json")], encoding, body).into_response())
    })
    .await
}
