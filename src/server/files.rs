//! A whole dataset as a file that can be read in ranges, and its index, so that htslib can seek in it by URL.
//!
//! No file is kept. Each stored block always encodes to the same bytes, so one pass finds where each begins, and a
//! range is then made from the blocks that it touches.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::Path;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::response::IntoResponse;
use http_range_header::{RangeUnsatisfiableError, parse_range_header};
use utoipa_axum::routes;

use super::app::{ProjectApp, Routes};
use super::classes::RouteClass;
use super::conditions::Conditions;
use super::download::{self, Download};
use super::file_layout::{FileLayout, SharedLayout};
use super::file_maker::{FileMaker, FilePart};
use super::format::{NamedFileResponse, api_formats, api_formats_best_first};
use super::problem::{ApiProblem, ProblemCode, Reply};
use super::threads::blocking;
use super::work::Work;
use crate::error::{Error, Kind};
use crate::formats::{Delivery, IndexFile, OutputFormat};
use crate::store::{DatasetKind, DatasetView};

/// The cache has one handle on the place of a layout, and a request has another.
const HANDLES_IF_ALONE: usize = 2;

pub fn routes() -> Routes {
    Routes::default().routes(routes!(get)).route_layer(RouteClass::Bulk)
}

/// A panel or a cohort as a file, or that file's index
///
/// The file honours `Range`, so htslib can read a region of it by its URL.
#[utoipa::path(
    get, path = "/{name}",
    params(("name" = String, Path, description = FileName::description())),
    responses(NamedFileResponse, (status = PARTIAL_CONTENT, description = "The range that was asked for")),
)]
async fn get(app: ProjectApp, work: Work, Path(name): Path<String>, method: Method, headers: HeaderMap) -> Reply {
    let FileName { dataset, format, index_extension } = FileName::parse(&name)?;
    let file = blocking(move || {
        let view = app.view(DatasetKind::WITH_RECORDS, &dataset, None, None)?;
        Ok(DatasetFile::new(work, view, format))
    })
    .await?;
    match index_extension {
        Some(extension) => file.send_index(extension).await,
        None => file.send(&method, &headers).await,
    }
}

/// The parts of a name such as `europeans.vcf.gz.tbi`.
struct FileName {
    dataset: String,
    format: OutputFormat,
    index_extension: Option<&'static str>,
}

impl FileName {
    fn parse(name: &str) -> Reply<Self> {
        let index_extension = IndexFile::EXTENSIONS.into_iter().find(|ending| without_ending(name, ending).is_some());
        let data_file = index_extension.and_then(|ending| without_ending(name, ending)).unwrap_or(name);
        for format in api_formats() {
            if let Some(dataset) = without_ending(data_file, format.name) {
                return Ok(Self { dataset: dataset.to_owned(), format, index_extension });
            }
        }
        let endings = OutputFormat::phrase(api_formats_best_first(), |name| format!(".{name}"));
        let detail = format!("a file's name is that of a panel or a cohort, then {endings}");
        Err(ApiProblem::new(ProblemCode::NotFound, detail))
    }

    /// How the OpenAPI schema describes such a name.
    fn description() -> String {
        let endings = OutputFormat::phrase(api_formats_best_first(), |name| format!("`.{name}`"));
        format!("The dataset's name, then {endings}, and for an index `.tbi` or `.csi`")
    }
}

fn without_ending<'a>(name: &'a str, ending: &str) -> Option<&'a str> {
    name.strip_suffix(ending)?.strip_suffix('.')
}

/// A whole dataset in one format, whose bytes are made when they are asked for.
pub struct DatasetFile {
    work: Work,
    view: DatasetView,
    format: OutputFormat,
    layout: SharedLayout,
}

impl DatasetFile {
    /// The view must be of a whole dataset.
    pub fn new(work: Work, view: DatasetView, format: OutputFormat) -> Self {
        let layout = work.app.file_layouts.entry(view.dataset.entry.id, format);
        Self { work, view, format, layout }
    }

    /// Answers a GET or a HEAD, with the whole file or with one range of it (RFC 9110, section 14).
    pub async fn send(self, method: &Method, request_headers: &HeaderMap) -> Reply {
        let etag = self.etag();
        if let Some(reply) = Conditions::of(request_headers).early_reply(Some(&etag)) {
            return Ok(reply);
        }
        if self.format.delivery == Delivery::Whole {
            // Its length is not known until it is made, so even HEAD has none.
            let mut reply = match *method {
                Method::HEAD => {
                    let file_headers = download::dataset_headers(&self.view.dataset.entry.label.name, self.format);
                    (file_headers, Body::from_stream(tokio_stream::empty::<Reply<Vec<u8>>>())).into_response()
                }
                _ => download::send_view(&self.work, self.view, self.format).await?,
            };
            reply.headers_mut().extend(HeaderValue::from_str(&etag).map(|etag| (header::ETAG, etag)));
            return Ok(reply);
        }
        // A range is ignored if the client's copy is of another version, or if several ranges are asked for.
        let is_same_version = request_headers.get(header::IF_RANGE).is_none_or(|known| *known == *etag);
        let range_header = request_headers.get(header::RANGE).filter(|_| is_same_version && method == Method::GET);
        let ranges = range_header.and_then(|range| parse_range_header(range.to_str().ok()?).ok());
        let single_range = ranges.filter(|ranges| ranges.len() == 1);
        let file_headers = download::dataset_headers(&self.view.dataset.entry.label.name, self.format);
        let version_headers = [(header::ACCEPT_RANGES, "bytes".to_owned()), (header::ETAG, etag)];

        let is_layout_known = self.layout.layout.get().is_some();
        if !is_layout_known && single_range.is_none() && method == Method::GET {
            // A whole file is sent without its length, which is not worth the wait for a first pass.
            let mut maker = FileMaker::new(self.view, self.format, FilePart::Whole);
            // It finds the layout on its way, unless others use the place too: each would hold an index in memory.
            if Arc::strong_count(&self.layout) <= HANDLES_IF_ALONE {
                maker = maker.finding_layout(self.layout);
            }
            let body = Download::new(&self.work, maker).into_body().await?;
            return Ok((file_headers, version_headers, body).into_response());
        }

        let layout = self.find_layout().await?;
        let file_length = layout.length;
        let part = match single_range.map(|range| range.validate(file_length)) {
            Some(Ok(ranges)) => ranges.first().map(|range| *range.start()..range.end() + 1),
            Some(Err(RangeUnsatisfiableError::Unsatisfiable)) => {
                let problem = ApiProblem::new(ProblemCode::InvalidRange, format!("the file has {file_length} bytes"));
                return Ok(([(header::CONTENT_RANGE, format!("bytes */{file_length}"))], problem).into_response());
            }
            _ => None,
        };
        let status = if part.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK };
        let content_range = part
            .as_ref()
            .map(|part| [(header::CONTENT_RANGE, format!("bytes {}-{}/{file_length}", part.start, part.end - 1))]);
        let bytes = part.unwrap_or(0..file_length);
        let content_length = [(header::CONTENT_LENGTH, HeaderValue::from(bytes.end - bytes.start))];
        let body = match *method {
            Method::HEAD => Body::empty(),
            _ => {
                let maker = FileMaker::new(self.view, self.format, FilePart::Range { layout, bytes });
                Download::new(&self.work, maker).into_body().await?
            }
        };
        Ok((status, file_headers, version_headers, content_range, content_length, body).into_response())
    }

    pub async fn send_index(self, extension: &str) -> Reply {
        let name = format!("{}.{}", self.view.dataset.entry.label.name, self.format.name);
        if self.format.index_extensions.contains(&extension) {
            let layout = self.find_layout().await?;
            if let Some(index) = &layout.index
                && index.extension == extension
            {
                let headers = download::attachment_headers(&format!("{name}.{extension}"), "application/octet-stream");
                return Ok((headers, index.bytes.clone()).into_response());
            }
        }
        let message =
            format!("{name} has no .{extension}. A .bcf has a .csi; a .vcf.gz has a .tbi, or past 512 Mb a .csi");
        Err(Error::new(Kind::NotFound, message).into())
    }

    /// The tag holds the program's version, since another version may encode the same records differently. It leaves
    /// out the dataset's id, which would tell how many datasets other projects have stored.
    fn etag(&self) -> String {
        let entry = &self.view.dataset.entry;
        let content = format!("{}-{}-{}", entry.created.as_second(), entry.summary.bytes, entry.summary.fingerprint);
        format!("\"{content}-{}.{}\"", env!("CARGO_PKG_VERSION"), self.format.name)
    }

    /// Gives the layout, after a pass over the dataset if it is not yet known.
    async fn find_layout(&self) -> Reply<Arc<FileLayout>> {
        let place = &self.layout;
        if place.layout.get().is_none() {
            // If the client of the pass leaves, the pass stops, and the next request in line makes its own.
            let _alone = place.first_pass.lock().await;
            if place.layout.get().is_none() {
                let whole = self.view.dataset.clone().view(None, None)?;
                let maker = FileMaker::new(whole, self.format, FilePart::Nothing).finding_layout(place.clone());
                Download::new(&self.work, maker).run_through().await?;
            }
        }
        place.layout.get().cloned().ok_or_else(ApiProblem::bug)
    }
}
