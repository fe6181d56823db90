//! Saves the files of a `multipart/form-data` body in a temporary folder.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::body::{Body, Bytes};
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::{HeaderMap, header};
use tokio_stream::StreamExt;

use super::bodies::failure;
use super::problem::{Code, Problem, Reply};
use super::{blocking, incoming};
use crate::formats::{FILES, Scratch};

/// The boundaries and headers of all parts together. The library would hold an endless header in memory.
const MAX_FRAMING: usize = 32_000_000;

/// A file of a form, saved.
pub struct Part {
    pub name: String,
    pub path: PathBuf,
    pub headers: HeaderMap,
}

pub fn is_form(request: &Request) -> bool {
    let media_type = request.headers().get(header::CONTENT_TYPE).and_then(|own| own.to_str().ok());
    media_type.is_some_and(|own| own.to_ascii_lowercase().starts_with("multipart/form-data"))
}

pub async fn stage(request: Request) -> Reply<(Scratch, Vec<Part>)> {
    let refuse = |detail: String| Problem::new(Code::InvalidRequest, detail);
    let (folder, mut files) = (blocking(Scratch::new).await?, Vec::new());
    let unsaved = Arc::new(AtomicUsize::new(0));
    let request = request.map(|body| counted(body, unsaved.clone()));
    let mut form = Multipart::from_request(request, &()).await.map_err(|error| refuse(error.body_text()))?;
    while let Some(part) = form.next_field().await.map_err(|error| failure(&error))? {
        FILES.check(files.len() + 1).map_err(|error| error.at("the form"))?;
        let name = part.file_name().or(part.name()).unwrap_or_default().to_owned();
        let (path, headers) = (folder.file(files.len()), part.headers().clone());
        let saved = |bytes: &Bytes| _ = unsaved.fetch_sub(bytes.len(), Ordering::Relaxed);
        incoming::save(part.map(|piece| piece.inspect(saved)), path.clone()).await?;
        files.push(Part { name, path, headers });
    }
    if files.is_empty() { Err(refuse("the form has no file".to_owned())) } else { Ok((folder, files)) }
}

fn counted(body: Body, unsaved: Arc<AtomicUsize>) -> Body {
    let pieces = body.into_data_stream().map(move |piece| {
        let bytes = piece.map_err(|error| failure(&error))?;
        if unsaved.fetch_add(bytes.len(), Ordering::Relaxed) > MAX_FRAMING {
            return Err(Problem::new(Code::TooLarge, "over 32 MB of the form are in none of its files"));
        }
        Ok(bytes)
    });
    // The library takes all that is ready before it gives any out, so no piece is ready at once after another. Nor is
    // the end, which it takes for a cut if it comes with the first boundary.
    Body::from_stream(pieces.chain(tokio_stream::once(Ok(Bytes::new()))).then(async |piece| {
        tokio::task::yield_now().await;
        piece
    }))
}
