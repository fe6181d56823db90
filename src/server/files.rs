//! A whole dataset as a file that can be read in ranges, and its index, so that htslib can seek in it by URL.
//!
//! No file is kept. Each stored block always encodes to the same bytes, so one pass finds where each begins, and a
//! range is then made from the blocks that it touches.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::{Arc, PoisonError};

use axum::body::Body;
use axum::extract::Path;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::response::IntoResponse;
use http_range_header::{RangeUnsatisfiableError, parse_range_header};
use utoipa_axum::routes;

use super::app::{App, ProjectApp, Routes};
use super::download;
use super::file_layout::{BlockInFile, FileLayout, SharedLayout};
use super::format::{NamedFileResponse, api_formats, api_formats_best_first};
use super::problem::{ApiProblem, ProblemCode, Reply};
use super::range_writer::{ALL_BYTES, RangeWriter};
use super::threads::blocking;
use crate::error::{Error, Kind, Result};
use crate::formats::{Delivery, IndexFile, OutputFormat, VariantWriter};
use crate::genome::{Dataset, Sink};
use crate::store::{DatasetKind, DatasetView, RecordCursor};

pub fn routes() -> Routes {
    Routes::default().routes(routes!(get))
}

/// A panel or a cohort as a file, or that file's index
///
/// The file honours `Range`, so htslib can read a region of it by its URL.
#[utoipa::path(
    get, path = "/{name}",
    params(("name" = String, Path, description = FileName::description())),
    responses(NamedFileResponse, (status = PARTIAL_CONTENT, description = "The range that was asked for")),
)]
async fn get(app: ProjectApp, Path(name): Path<String>, method: Method, headers: HeaderMap) -> Reply {
    let FileName { dataset, format, index_extension } = FileName::parse(&name)?;
    let file = blocking(move || {
        let view = app.view(DatasetKind::WITH_RECORDS, &dataset, None, None)?;
        Ok(DatasetFile::new(&app, view, format))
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
#[derive(Clone)]
pub struct DatasetFile {
    view: Arc<DatasetView>,
    format: OutputFormat,
    layout: SharedLayout,
}

impl DatasetFile {
    /// The view must be of a whole dataset.
    pub fn new(app: &App, view: DatasetView, format: OutputFormat) -> Self {
        let layout = app.file_layouts.entry(view.dataset.entry.id, format);
        Self { view: Arc::new(view), format, layout }
    }

    /// Answers a GET or a HEAD, with the whole file or with one range of it (RFC 9110, section 14).
    pub async fn send(self, method: &Method, request_headers: &HeaderMap) -> Reply {
        if self.format.delivery == Delivery::Whole {
            let file_headers = download::dataset_headers(&self.view.dataset.entry.label.name, self.format);
            let body = match *method {
                Method::HEAD => Body::from_stream(tokio_stream::empty::<Result<Vec<u8>>>()),
                _ => download::stream(move |out| self.write_whole(out).map(drop)).await?,
            };
            return Ok((file_headers, body).into_response());
        }
        let etag = self.etag();
        // A range is ignored if the client's copy is of another version, or if several ranges are asked for.
        let is_same_version = request_headers.get(header::IF_RANGE).is_none_or(|known| *known == *etag);
        let range_header = request_headers.get(header::RANGE).filter(|_| is_same_version && method == Method::GET);
        let ranges = range_header.and_then(|range| parse_range_header(range.to_str().ok()?).ok());
        let single_range = ranges.filter(|ranges| ranges.len() == 1);
        let file_headers = download::dataset_headers(&self.view.dataset.entry.label.name, self.format);
        let version_headers = [(header::ACCEPT_RANGES, "bytes".to_owned()), (header::ETAG, etag)];

        let is_layout_known = self.layout.try_lock().is_ok_and(|layout| layout.is_some());
        if !is_layout_known && single_range.is_none() && method == Method::GET {
            // A whole file is sent without its length, which is not worth the wait for a first pass.
            let body = download::stream(move |out| self.write_and_remember_layout(out)).await?;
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
            _ => download::stream(move |out| self.write_range(&layout, bytes, out)).await?,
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
        let file = self.clone();
        blocking(move || {
            let mut cached = file.layout.lock().unwrap_or_else(PoisonError::into_inner);
            if let Some(layout) = &*cached {
                return Ok(layout.clone());
            }
            let layout = Arc::new(file.write_whole(io::sink())?);
            *cached = Some(layout.clone());
            Ok(layout)
        })
        .await
    }

    fn write_and_remember_layout(&self, out: impl Write + Send) -> Result<()> {
        let layout = self.write_whole(out)?;
        if let Ok(mut cached) = self.layout.try_lock() {
            cached.get_or_insert(Arc::new(layout));
        }
        Ok(())
    }

    fn write_whole(&self, out: impl Write + Send) -> Result<FileLayout> {
        let out = RangeWriter::new(out, ALL_BYTES);
        let mut writer = VariantWriter::new(&out, self.format);
        writer.begin(self.view.dataset.header())?;
        let mut blocks = Vec::new();
        for block in self.view.blocks(RecordCursor::default(), usize::MAX, self.format.detail) {
            let block = block?;
            blocks.push(BlockInFile { offset: out.offset(), cursor: block.start() });
            writer.write(block.chromosome, block.records)?;
        }
        let (_, index) = writer.finish()?;
        Ok(FileLayout { blocks, length: out.offset(), index })
    }

    /// Encodes the header, the blocks that the range touches and the file's end, and passes on the range's bytes.
    fn write_range(&self, layout: &FileLayout, bytes: Range<u64>, out: impl Write + Send) -> Result<()> {
        let first = layout.blocks.partition_point(|block| block.offset <= bytes.start).saturating_sub(1);
        let end = layout.blocks.partition_point(|block| block.offset < bytes.end);
        let touched = &layout.blocks[first..end];

        let out = RangeWriter::new(out, bytes);
        let mut writer = VariantWriter::new(&out, self.format);
        writer.begin(self.view.dataset.header())?;
        if let Some(first_block) = touched.first() {
            out.skip_to(first_block.offset);
            for block in self.view.blocks(first_block.cursor, usize::MAX, self.format.detail).take(touched.len()) {
                let block = block?;
                writer.write(block.chromosome, block.records)?;
            }
        }
        writer.finish().map(drop)
    }
}
