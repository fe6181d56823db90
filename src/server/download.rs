//! Sends a view of a dataset as a file, as fast as the client takes it.

use std::io::{self, Write};

use axum::body::{Body, Bytes};
use axum::http::header;
use axum::response::IntoResponse;
use serde::Deserialize;
use tokio::sync::mpsc;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use utoipa::ToSchema;

use super::App;
use super::problem::{Problem, Reply};
use crate::error::Result;
use crate::formats::{Format, TableWriter, VariantWriter};
use crate::genome::Detail;
use crate::store::View;

/// A reply of less than this is sent whole, so that a failure in making it still gets its status.
const PIECE: usize = 256 << 10;

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum FileFormat {
    Tsv,
    Vcf,
    #[serde(rename = "vcf.gz")]
    VcfGz,
    Bcf,
}

enum Piece {
    More(Bytes),
    Last(Bytes),
}

struct Outgoing {
    sender: mpsc::Sender<Reply<Piece>>,
    buffer: Vec<u8>,
}

pub async fn send(app: &App, view: View, format: FileFormat) -> Reply {
    let (extension, media_type) = match format {
        FileFormat::Tsv => ("tsv", "text/tab-separated-values; charset=utf-8"),
        FileFormat::Vcf => ("vcf", "text/plain; charset=utf-8"),
        FileFormat::VcfGz => ("vcf.gz", "application/gzip"),
        FileFormat::Bcf => ("bcf", "application/octet-stream"),
    };
    let disposition = format!("attachment; filename=\"{}.{extension}\"", view.dataset.entry.label.name);
    let headers = [(header::CONTENT_TYPE, media_type.to_owned()), (header::CONTENT_DISPOSITION, disposition)];

    let (sender, mut pieces) = mpsc::channel(1);
    tokio::task::spawn_blocking(move || {
        let mut out = Outgoing { sender, buffer: Vec::new() };
        let last = write(&view, format, &mut out).map(|()| Piece::Last(out.buffer.into()));
        let _ = out.sender.blocking_send(last.map_err(Problem::from));
    });
    let first = match pieces.recv().await.ok_or_else(Problem::bug)?? {
        Piece::Last(whole) => return Ok((headers, whole).into_response()),
        first => first,
    };

    // The writer is let go if the client stalls.
    let (sender, receiver) = mpsc::channel(1);
    let (mut next, patience) = (Some(Ok(first)), app.config.idle_timeout);
    tokio::spawn(async move {
        while let Some(piece) = next
            && sender
                .send_timeout(piece.inspect_err(|error| tracing::error!(%error, "download failed")), patience)
                .await
                .is_ok()
        {
            next = pieces.recv().await;
        }
    });
    // Without its last piece the body fails, which breaks the connection: a part of a file never looks whole.
    let mut whole = false;
    let body = ReceiverStream::new(receiver).chain(tokio_stream::once(Err(Problem::bug()))).map_while(move |piece| {
        let ended = whole;
        whole = matches!(piece, Ok(Piece::Last(_)));
        (!ended).then(|| piece.map(|(Piece::More(bytes) | Piece::Last(bytes))| bytes))
    });
    Ok((headers, Body::from_stream(body)).into_response())
}

fn write(view: &View, format: FileFormat, out: &mut Outgoing) -> Result<()> {
    let format = match format {
        FileFormat::Tsv => return view.write_to(&mut TableWriter::new(out), Detail::Calls),
        FileFormat::Vcf => Format::Vcf,
        FileFormat::VcfGz => Format::VcfGz,
        FileFormat::Bcf => Format::Bcf,
    };
    let mut writer = VariantWriter::new(out, format);
    view.write_to(&mut writer, Detail::Everything)?;
    writer.finish().map(drop)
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
