//! Hands a request's body to a thread that reads it as a file.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::PathBuf;

use axum::body::Bytes;
use tokio::sync::mpsc;
use tokio_stream::{Stream, StreamExt};

use super::bodies::underlying_problem;
use super::problem::Reply;
use super::threads::blocking;
use crate::error::{At, Error, Result};
use crate::formats::temporary_place;

/// How many pieces of a body may wait to be parsed. Each has some hundred kilobytes at most.
const MAX_WAITING_PIECES: usize = 8;

/// The blocking end of a body. A piece that is `None` marks the end of the file, and a channel that closes without one
/// has lost its client.
pub struct BodyReader {
    receiver: mpsc::Receiver<Option<Bytes>>,
    unread: Option<Bytes>,
}

/// Feeds the pieces to `consume`, for as long as it wants them.
pub async fn feed<T, E: std::error::Error + 'static, F: Future<Output = Reply<T>>>(
    mut pieces: impl Stream<Item = Result<Bytes, E>> + Unpin,
    consume: impl FnOnce(BodyReader) -> F,
) -> Reply<T> {
    let (sender, receiver) = mpsc::channel(MAX_WAITING_PIECES);
    let forwarding = async move {
        while let Ok(permit) = sender.reserve().await {
            let Some(piece) = pieces.next().await else {
                permit.send(None);
                break;
            };
            let piece = piece.map_err(|error| underlying_problem(&error))?;
            permit.send(Some(piece));
        }
        Ok(())
    };
    let consuming = consume(BodyReader { receiver, unread: Some(Bytes::new()) });
    // Forwarding is polled first, so that a complaint of a cut-off file does not hide what cut it off.
    let ((), outcome) = tokio::try_join!(biased; forwarding, consuming)?;
    Ok(outcome)
}

/// Saves the pieces as a temporary file, and gives its length. No thread waits for the client meanwhile.
pub async fn save<E: std::error::Error + 'static>(
    mut pieces: impl Stream<Item = Result<Bytes, E>> + Unpin,
    path: PathBuf,
) -> Reply<u64> {
    let mut file = blocking(move || File::create(path).at(temporary_place())).await?;
    let mut length = 0;
    while let Some(piece) = pieces.next().await {
        let piece = piece.map_err(|error| underlying_problem(&error))?;
        length += piece.len() as u64;
        file = blocking(move || file.write_all(&piece).at(temporary_place()).map(|()| file)).await?;
    }
    Ok(length)
}

impl Read for BodyReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.as_ref().is_some_and(Bytes::is_empty) {
            self.unread = self.receiver.blocking_recv().ok_or_else(|| Error::input("it was cut off"))?;
        }
        let Some(unread) = &mut self.unread else { return Ok(0) };
        let length = unread.len().min(buffer.len());
        buffer[..length].copy_from_slice(&unread.split_to(length));
        Ok(length)
    }
}
