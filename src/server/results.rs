//! What a job that has succeeded gives: its result, that file's index, and its report.

use axum::extract::{Path, Query};
use axum::http::{HeaderMap, Method, header};
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::app::{ProjectApp, Routes};
use super::classes::RouteClass;
use super::download;
use super::files::DatasetFile;
use super::format::{FileFormatParam, FileResponse};
use super::pages::report_page;
use super::problem::Reply;
use super::threads::blocking;
use super::work::Work;
use crate::error::{Error, Kind, Result};
use crate::formats::OutputFormat;
use crate::store::{JobId, JobRow, JobState};

/// These routes are relative to `/v1/jobs`.
pub fn routes() -> Routes {
    Routes::default()
        .routes(routes!(result))
        .routes(routes!(result_tbi))
        .routes(routes!(result_csi))
        .routes(routes!(report))
        .route_layer(RouteClass::Bulk)
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct ResultQuery {
    /// The default is `vcf.gz`.
    #[param(inline)]
    format: Option<FileFormatParam>,
}

/// Download a job's result
///
/// It honours `Range`, and has its index beside it, so htslib can read a region of it by its URL.
#[utoipa::path(
    get, path = "/{id}/result", params(("id" = i64, Path), ResultQuery),
    responses(FileResponse, (status = PARTIAL_CONTENT, description = "The range that was asked for")),
)]
async fn result(
    app: ProjectApp,
    work: Work,
    Path(id): Path<String>,
    Query(query): Query<ResultQuery>,
    method: Method,
    headers: HeaderMap,
) -> Reply {
    result_file(app, work, id, query).await?.send(&method, &headers).await
}

/// The index of a result as `vcf.gz`
#[utoipa::path(
    get, path = "/{id}/result.tbi", params(("id" = i64, Path), ResultQuery),
    responses((status = OK, description = "A tabix index", content(("application/octet-stream")))),
)]
async fn result_tbi(app: ProjectApp, work: Work, Path(id): Path<String>, Query(query): Query<ResultQuery>) -> Reply {
    result_file(app, work, id, query).await?.send_index("tbi").await
}

/// The index of a result as `bcf`, or as `vcf.gz` with positions past 512 Mb
#[utoipa::path(
    get, path = "/{id}/result.csi", params(("id" = i64, Path), ResultQuery),
    responses((status = OK, description = "A CSI index", content(("application/octet-stream")))),
)]
async fn result_csi(app: ProjectApp, work: Work, Path(id): Path<String>, Query(query): Query<ResultQuery>) -> Reply {
    result_file(app, work, id, query).await?.send_index("csi").await
}

async fn result_file(app: ProjectApp, work: Work, id: String, query: ResultQuery) -> Reply<DatasetFile> {
    blocking(move || {
        let id = succeeded_job(&app, &id, "result")?;
        let deleted = || Error::new(Kind::NotFound, format!("the output of job {id} has been deleted"));
        let entry = app.store.job_result(id)?.ok_or_else(deleted)?;
        let view = app.store.open_dataset(entry)?.view(None, None)?;
        let format = query.format.map_or(OutputFormat::VCF_GZ, |FileFormatParam(format)| format);
        Ok(DatasetFile::new(work, view, format))
    })
    .await
}

#[derive(Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum ReportFormat {
    #[default]
    Json,
    Html,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct ReportQuery {
    #[serde(default)]
    #[param(inline)]
    format: ReportFormat,
}

/// A job's report
#[utoipa::path(
    get, path = "/{id}/report", params(("id" = i64, Path), ReportQuery),
    responses((status = OK, description = "As `--report` writes it: see docs/report.md", content(
        (Object = "application/json"), (String = "text/html"),
    ))),
)]
async fn report(app: ProjectApp, work: Work, Path(id): Path<String>, Query(query): Query<ReportQuery>) -> Reply {
    work.run(move |_| {
        let id = succeeded_job(&app, &id, "report")?;
        let report = app.store.job_report(id)?;
        Ok(match query.format {
            ReportFormat::Json => ([(header::CONTENT_TYPE, "application/json")], report).into_response(),
            ReportFormat::Html => {
                let headers = download::attachment_headers(&format!("job-{id}.html"), "text/html; charset=utf-8");
                (headers, report_page(&report)).into_response()
            }
        })
    })
    .await
}

/// Parses the id of a job that must have succeeded. `wanted` is what the error says that any other job lacks.
fn succeeded_job(app: &ProjectApp, id: &str, wanted: &str) -> Result<JobId> {
    let JobRow { id, state, error, .. } = app.queue.job(id.parse()?)?;
    if state == JobState::Succeeded {
        return Ok(id);
    }
    let cause = error.map(|error| format!(" ({error})")).unwrap_or_default();
    Err(Error::new(Kind::Conflict, format!("job {id} has no {wanted}: its state is '{state}'{cause}")))
}
