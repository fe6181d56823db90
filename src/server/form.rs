//! Saves the files of a `multipart/form-data` body, or any other body as one file, in a temporary folder.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::body::{Body, Bytes};
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::{HeaderMap, header};
use tokio_stream::StreamExt;

use super::bodies::underlying_problem;
use super::body_reader;
use super::problem::{ApiProblem, ProblemCode, Reply};
use super::threads::blocking;
use crate::formats::{FILES, ScratchFolder};

/// The most bytes in the boundaries and headers of all parts together. The library would hold an endless header in
/// memory.
const MAX_FRAMING_BYTES: usize = 32_000_000;

/// Uploaded files, which last as long as their folder is kept.
pub struct SavedUpload {
    pub folder: ScratchFolder,
    pub files: Vec<UploadedFile>,
}

pub struct UploadedFile {
    /// The name that the client gave the file.
    pub name: String,
    pub path: PathBuf,
    /// The headers of its part of the form.
    pub headers: HeaderMap,
}

pub fn is_form(request: &Request) -> bool {
    let media_type = request.headers().get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    media_type.is_some_and(|media_type| media_type.to_ascii_lowercase().starts_with("multipart/form-data"))
}

/// Saves a body that is no form, as the one file of this name.
pub async fn save_body(request: Request, name: String) -> Reply<SavedUpload> {
    let folder = blocking(ScratchFolder::new).await?;
    let path = folder.file(0);
    body_reader::save(request.into_body().into_data_stream(), path.clone()).await?;
    Ok(SavedUpload { folder, files: vec![UploadedFile { name, path, headers: HeaderMap::new() }] })
}

pub async fn save_files(request: Request) -> Reply<SavedUpload> {
    let folder = blocking(ScratchFolder::new).await?;
    let unsaved_bytes = Arc::new(AtomicUsize::new(0));
    let request = request.map(|body| limit_framing(body, unsaved_bytes.clone()));
    let form = Multipart::from_request(request, &()).await;
    let mut form = form.map_err(|error| ApiProblem::new(ProblemCode::InvalidRequest, error.body_text()))?;

    let mut files = Vec::new();
    while let Some(part) = form.next_field().await.map_err(|error| underlying_problem(&error))? {
        FILES.check(files.len() + 1).map_err(|error| error.at("the form"))?;
        let name = part.file_name().or(part.name()).unwrap_or_default().to_owned();
        let path = folder.file(files.len());
        let headers = part.headers().clone();
        let count_as_saved = |bytes: &Bytes| {
            unsaved_bytes.fetch_sub(bytes.len(), Ordering::Relaxed);
        };
        body_reader::save(part.map(|piece| piece.inspect(count_as_saved)), path.clone()).await?;
        files.push(UploadedFile { name, path, headers });
    }
    if files.is_empty() {
        return Err(ApiProblem::new(ProblemCode::InvalidRequest, "the form has no file"));
    }
    Ok(SavedUpload { folder, files })
}

/// Adds each byte that arrives to `unsaved_bytes`, and fails once those are too many. The bytes of files are
/// subtracted as they are saved, so what remains is framing.
fn limit_framing(body: Body, unsaved_bytes: Arc<AtomicUsize>) -> Body {
    let pieces = body.into_data_stream().map(move |piece| {
        let bytes = piece.map_err(|error| underlying_problem(&error))?;
        if unsaved_bytes.fetch_add(bytes.len(), Ordering::Relaxed) > MAX_FRAMING_BYTES {
            return Err(ApiProblem::new(ProblemCode::TooLarge, "over 32 MB of the form are in none of its files"));
        }
        Ok(bytes)
    });
    // The library takes every piece that is ready before it gives any out, so there is a yield before each piece. An
    // empty piece puts one before the end too, which the library takes for a cut if it comes with the first boundary.
    let pieces = pieces.chain(tokio_stream::once(Ok(Bytes::new())));
    Body::from_stream(pieces.then(async |piece| {
        tokio::task::yield_now().await;
        piece
    }))
}
