//! What a job that has succeeded gives: its result, that file's index, and its report.

use axum::extract::{Path, Query};
use axum::http::{HeaderMap, Method, header};
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::app::{ProjectApp, Routes};
use super::classes::RouteClass;
use super::download;
use super::files::DatasetFile;
use super::format::{FileFormatParam, FileResponse};
use super::problem::Reply;
use super::report_formats::ReportFormat;
use super::threads::blocking;
use super::work::Work;
use crate::error::{Error, Kind};
use crate::formats::OutputFormat;
use crate::store::{JobRow, JobState};

const TABLE_MEDIA_TYPE: &str = "text/tab-separated-values; charset=utf-8";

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
        let job = app.queue.job(id.parse()?)?;
        if job.state != JobState::Succeeded {
            return Err(lacking(&job, "result"));
        }
        let id = job.id;
        if job.output.is_none() {
            return Err(Error::new(Kind::NotFound, format!("job {id} writes no records. It has only a report")));
        }
        let deleted = || Error::new(Kind::NotFound, format!("the output of job {id} has been deleted"));
        let entry = app.store.job_result(id)?.ok_or_else(deleted)?;
        let view = app.store.open_dataset(entry)?.view(None, None)?;
        let format = query.format.map_or(OutputFormat::VCF_GZ, |FileFormatParam(format)| format);
        Ok(DatasetFile::new(work, view, format))
    })
    .await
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
///
/// A job has one once it has succeeded, or once `strict` has stopped it.
#[utoipa::path(
    get, path = "/{id}/report", params(("id" = i64, Path), ReportQuery),
    responses((status = OK, description = "As `--report` writes it: see docs/report.md", content(
        (Object = "application/json"), (String = "text/html"), (String = "text/tab-separated-values"),
    ))),
)]
async fn report(app: ProjectApp, work: Work, Path(id): Path<String>, Query(query): Query<ReportQuery>) -> Reply {
    work.run(move |_| {
        let job = app.queue.job(id.parse()?)?;
        let json = app.store.job_report(job.id)?.ok_or_else(|| lacking(&job, "report"))?;
        let body = query.format.render(json)?;
        let [ending, media_type] = match query.format {
            ReportFormat::Json => return Ok(([(header::CONTENT_TYPE, "application/json")], body).into_response()),
            ReportFormat::Html => ["html", "text/html; charset=utf-8"],
            ReportFormat::Samples => ["samples.tsv", TABLE_MEDIA_TYPE],
            ReportFormat::Variants => ["variants.tsv", TABLE_MEDIA_TYPE],
        };
        Ok((download::attachment_headers(&format!("job-{}.{ending}", job.id), media_type), body).into_response())
    })
    .await
}

/// The error for a job that has not come as far as having what is `wanted`.
fn lacking(JobRow { id, state, error, .. }: &JobRow, wanted: &str) -> Error {
    let cause = error.as_ref().map(|error| format!(" ({error})")).unwrap_or_default();
    Error::new(Kind::Conflict, format!("job {id} has no {wanted}: its state is '{state}'{cause}"))
}
