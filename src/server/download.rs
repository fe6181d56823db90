//! Sends a view of a dataset as a file, as fast as the client takes it.

use std::io::{self, Write};

use axum::body::{Body, Bytes};
use axum::http::{HeaderName, header};
use axum::response::IntoResponse;
use tokio::sync::mpsc;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;

use super::format::FileFormat;
use super::problem::{Problem, Reply};
use crate::error::Result;
use crate::store::View;

/// A reply of less than this is sent whole, so that a failure in making it still gets its status.
const PIECE: usize = 256 << 10;

enum Piece {
    More(Bytes),
    Last(Bytes),
}

pub struct Outgoing {
    sender: mpsc::Sender<Reply<Piece>>,
    buffer: Vec<u8>,
}

pub fn attachment(name: &str, media_type: &str) -> [(HeaderName, String); 2] {
    let disposition = format!("attachment; filename=\"{name}\"");
    [(header::CONTENT_TYPE, media_type.to_owned()), (header::CONTENT_DISPOSITION, disposition)]
}

pub fn headers(dataset: &str, format: FileFormat) -> [(HeaderName, String); 2] {
    attachment(&format!("{dataset}.{}", format.extension()), format.media_type())
}

pub async fn send(view: View, format: FileFormat) -> Reply {
    let headers = headers(&view.dataset.entry.label.name, format);
    let body = stream(move |out| format.encode(out, |sink, detail| view.write_to(sink, detail)).map(drop));
    Ok((headers, body.await?).into_response())
}

/// What `write` writes, on a thread of its own.
pub async fn stream(write: impl FnOnce(&mut Outgoing) -> Result<()> + Send + 'static) -> Reply<Body> {
    let (sender, mut pieces) = mpsc::channel(1);
    tokio::task::spawn_blocking(move || {
        let mut out = Outgoing { sender, buffer: Vec::new() };
        let last = write(&mut out).map(|()| Piece::Last(out.buffer.into()));
        let _ = out.sender.blocking_send(last.map_err(Problem::from));
    });
    let first = match pieces.recv().await.ok_or_else(Problem::bug)?? {
        Piece::Last(whole) => return Ok(whole.into()),
        first => first,
    };
    let rest =
        ReceiverStream::new(pieces).map(|piece| piece.inspect_err(|error| tracing::error!(%error, "download failed")));
    // Without its last piece the body fails, which breaks the connection: a part of a file never looks whole.
    let mut whole = false;
    let body = tokio_stream::once(Ok(first)).chain(rest).chain(tokio_stream::once(Err(Problem::bug()))).map_while(
        move |piece| {
            let ended = whole;
            whole = matches!(piece, Ok(Piece::Last(_)));
            (!ended).then(|| piece.map(|(Piece::More(bytes) | Piece::Last(bytes))| bytes))
        },
    );
    Ok(Body::from_stream(body))
}

impl Write for Outgoing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() >= PIECE {
            let piece = Piece::More(std::mem::take(&mut self.buffer).into());
            self.sender.blocking_send(Ok(piece)).map_err(|_| io::ErrorKind::BrokenPipe)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
