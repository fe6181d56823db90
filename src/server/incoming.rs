//! Hands a request's body to a thread that reads it as a file.

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;

use axum::body::Bytes;
use tokio::sync::mpsc;
use tokio_stream::{Stream, StreamExt};

use super::blocking;
use super::bodies::failure;
use super::problem::Reply;
use crate::error::{At, Error, Result};
use crate::formats::temporary_place;

/// Pieces of a body, each of some hundred kilobytes at most, that may wait to be parsed.
const BACKLOG: usize = 8;

/// `None` is the end of the file. A channel that closes without it has lost its client.
type Piece = Option<Bytes>;

pub struct Incoming {
    receiver: mpsc::Receiver<Piece>,
    piece: Piece,
}

/// Feeds the pieces to `consume`, for as long as it wants them.
pub async fn feed<T, E: std::error::Error + 'static, F: Future<Output = Reply<T>>>(
    mut pieces: impl Stream<Item = Result<Bytes, E>> + Unpin,
    consume: impl FnOnce(Incoming) -> F,
) -> Reply<T> {
    let (sender, receiver) = mpsc::channel(BACKLOG);
    let forward = async move {
        while let Ok(room) = sender.reserve().await {
            let Some(piece) = pieces.next().await else {
                room.send(None);
                break;
            };
            room.send(Some(piece.map_err(|error| failure(&error))?));
        }
        Ok(())
    };
    // In this order, so that a complaint of a cut-off file does not hide what cut it off.
    Ok(tokio::try_join!(biased; forward, consume(Incoming { receiver, piece: Some(Bytes::new()) }))?.1)
}

pub async fn save<E: std::error::Error + 'static>(
    pieces: impl Stream<Item = Result<Bytes, E>> + Unpin,
    path: PathBuf,
) -> Reply<u64> {
    let write = |mut incoming: Incoming| File::create(path).and_then(|mut file| io::copy(&mut incoming, &mut file));
    feed(pieces, |incoming| blocking(move || write(incoming).at(temporary_place()))).await
}

impl Read for Incoming {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.as_ref().is_some_and(Bytes::is_empty) {
            self.piece = self.receiver.blocking_recv().ok_or_else(|| Error::input("it was cut off"))?;
        }
        let Some(piece) = &mut self.piece else { return Ok(0) };
        (&piece.split_to(piece.len().min(buffer.len()))[..]).read(buffer)
    }
}
