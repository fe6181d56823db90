//! What a ticket's URLs lead to: a header or a region's records, as BGZF without its end.

use axum::extract::{Path, Query};
use axum::http::header;
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::format::HtsgetFormat;
use crate::formats::VariantWriter;
use crate::genome::{Dataset, Position, Region, Sink};
use crate::server::app::{ProjectApp, Routes};
use crate::server::download;
use crate::server::problem::Reply;
use crate::server::range_writer::{ALL_BYTES, NO_BYTES, RangeWriter};
use crate::server::threads::blocking;
use crate::store::{DatasetKind, RecordCursor};

pub fn routes() -> Routes {
    Routes::default().routes(routes!(block))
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
async fn block(app: ProjectApp, Path(name): Path<String>, Query(query): Query<BlockQuery>) -> Reply {
    let BlockQuery { format: HtsgetFormat(format), region, after } = query;
    let is_header = region.is_none();
    let view = blocking(move || app.view(DatasetKind::WITH_RECORDS, &name, region.as_ref(), None)).await?;
    let body = download::stream(move |out| {
        // The writer always writes a whole file. Only its header or only its records are let through.
        let out = RangeWriter::new(out, if is_header { ALL_BYTES } else { NO_BYTES });
        let mut writer = VariantWriter::new(&out, format);
        writer.begin(view.dataset.header())?;
        if !is_header {
            out.set_range(ALL_BYTES);
            for block in view.blocks(RecordCursor::default(), usize::MAX, format.detail) {
                let mut block = block?;
                block.records.retain(|record| after.is_none_or(|after| record.site.pos > after));
                writer.write(block.chromosome, block.records)?;
            }
        }
        out.set_range(NO_BYTES);
        writer.finish().map(drop)
    });
    Ok(([(header::CONTENT_TYPE, "application/octet-stream")], body.await?).into_response())
}
