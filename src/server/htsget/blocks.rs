//! What a ticket's URLs lead to: a header or a region's records, as BGZF without its end.

use axum::extract::{Path, Query};
use axum::http::header;
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::format::HtsgetFormat;
use crate::genome::{Position, Region};
use crate::server::app::{ProjectApp, Routes};
use crate::server::classes::RouteClass;
use crate::server::download::Download;
use crate::server::file_maker::{FileMaker, FilePart};
use crate::server::problem::Reply;
use crate::server::threads::blocking;
use crate::server::work::Work;
use crate::store::DatasetKind;

pub fn routes() -> Routes {
    Routes::default().routes(routes!(block)).route_layer(RouteClass::Bulk)
}

#[derive(Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct BlockQuery {
    #[param(inline)]
    pub format: HtsgetFormat,
    /// Without one, the block is the header.
    #[param(value_type = Option<String>)]
    pub region: Option<Region>,
    /// Records that start at or before this position are in an earlier block.
    #[param(value_type = Option<u32>)]
    pub after: Option<Position>,
}

/// A part of a file, as a ticket names it
#[utoipa::path(
    get, path = "/blocks/{name}", params(("name" = String, Path), BlockQuery),
    responses((status = OK, description = "BGZF blocks", content(("application/octet-stream")))),
)]
async fn block(app: ProjectApp, work: Work, Path(name): Path<String>, Query(query): Query<BlockQuery>) -> Reply {
    let BlockQuery { format: HtsgetFormat(format), region, after } = query;
    let part = if region.is_none() { FilePart::Header } else { FilePart::Records { after } };
    let view = blocking(move || app.view(DatasetKind::WITH_RECORDS, &name, region.as_ref(), None)).await?;
    let body = Download::new(&work, FileMaker::new(view, format, part)).into_body();
    Ok(([(header::CONTENT_TYPE, "application/octet-stream")], body.await?).into_response())
}
