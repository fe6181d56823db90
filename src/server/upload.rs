//! Takes a file from a request, or from an allowed folder, to an import on threads of its own.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::header;
use tokio::sync::mpsc;
use tokio_stream::{Stream, StreamExt};

use super::bodies::failure;
use super::problem::{Code, Problem, Reply};
use super::{App, blocking};
use crate::error::{At, Error, Result};
use crate::formats::Input;
use crate::genome::Interrupt;
use crate::jobs::{self, on_threads};
use crate::store::{Entry, Label};

/// Pieces of a body, each of some hundred kilobytes at most, that may wait to be parsed.
const BACKLOG: usize = 8;

/// `None` is the end of the file. A channel that closes without it has lost its client.
type Piece = Option<Bytes>;

/// Stores the request's body, or the one file of its form.
pub async fn receive(app: Arc<App>, label: Label, request: Request) -> Reply<Entry> {
    let (sender, incoming) = channel();
    let stored = import(app, label, "the upload".to_owned(), incoming);
    // In this order, so that the import's complaint of a cut-off file does not hide what cut it off.
    Ok(tokio::try_join!(biased; forward(request, sender), stored)?.1)
}

pub async fn read_path(app: Arc<App>, label: Label, path: String) -> Reply<Entry> {
    let (own, name) = (app.clone(), path.clone());
    let file = blocking(move || open_allowed(&own, Path::new(&path))).await?.ok_or_else(|| forbidden(&name))?;
    import(app, label, name, file).await
}

pub fn forbidden(path: &str) -> Problem {
    Problem::new(Code::Forbidden, format!("'{path}' is not a file under one of the server's allowed_folders"))
}

/// `None` alike for a file that is elsewhere and for one that is not there, so that nothing is learnt of other folders.
pub fn allowed(app: &App, path: &Path) -> Option<PathBuf> {
    path.canonicalize().ok().filter(|real| {
        // Closing a second descriptor of the store's files would drop SQLite's locks.
        let of_store =
            real.as_os_str().as_encoded_bytes().strip_prefix(app.store.path().as_os_str().as_encoded_bytes());
        app.config.allowed_folders.iter().any(|folder| real.starts_with(folder))
            && real.is_file()
            && !of_store.is_some_and(|suffix| suffix.is_empty() || suffix.starts_with(b"-"))
    })
}

fn open_allowed(app: &App, path: &Path) -> Result<Option<File>> {
    let open = |real| File::open(real).map_err(|error| Error::input(error.to_string())).at(path.display());
    allowed(app, path).map(open).transpose()
}

pub fn channel() -> (mpsc::Sender<Piece>, impl Read + Send) {
    let (sender, receiver) = mpsc::channel(BACKLOG);
    (sender, Incoming { receiver, piece: Some(Bytes::new()) })
}

pub fn is_form(request: &Request) -> bool {
    let media_type = request.headers().get(header::CONTENT_TYPE).and_then(|own| own.to_str().ok());
    media_type.is_some_and(|own| own.to_ascii_lowercase().starts_with("multipart/form-data"))
}

async fn import(app: Arc<App>, label: Label, name: String, bytes: impl Read + Send + 'static) -> Reply<Entry> {
    let turn = app.uploads.clone().acquire_owned().await;
    // The server drops this future if the client goes away.
    let abandoned = SetOnDrop(Interrupt::default());
    let stop = abandoned.0.clone();
    blocking(move || {
        let _turn = turn;
        let input = || Input::new(name, Until(bytes, stop.clone()));
        on_threads(app.config.jobs.threads, || jobs::import(&app.store, label, input()?, &stop))
    })
    .await
}

async fn forward(request: Request, sender: mpsc::Sender<Piece>) -> Reply<()> {
    if is_form(&request) {
        let refuse = |detail: String| Problem::new(Code::InvalidRequest, detail);
        let mut form = Multipart::from_request(request, &()).await.map_err(|error| refuse(error.body_text()))?;
        let file = form.next_field().await.map_err(|error| failure(&error))?;
        send_all(file.ok_or_else(|| refuse("the form has no file".to_owned()))?, &sender).await?;
        if !sender.is_closed() && form.next_field().await.map_err(|error| failure(&error))?.is_some() {
            return Err(refuse(
                "the form has several parts. Send one file, and its name in the query string".to_owned(),
            ));
        }
    } else {
        send_all(request.into_body().into_data_stream(), &sender).await?;
    }
    let _ = sender.send(None).await;
    Ok(())
}

/// Stops early if the import does.
pub async fn send_all<E: std::error::Error + 'static>(
    mut pieces: impl Stream<Item = Result<Bytes, E>> + Unpin,
    sender: &mpsc::Sender<Piece>,
) -> Reply<()> {
    while let Ok(room) = sender.reserve().await
        && let Some(piece) = pieces.next().await
    {
        room.send(Some(piece.map_err(|error| failure(&error))?));
    }
    Ok(())
}

struct Incoming {
    receiver: mpsc::Receiver<Piece>,
    piece: Piece,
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

struct Until<R>(R, Interrupt);

impl<R: Read> Read for Until<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.check()?;
        self.0.read(buffer)
    }
}

pub struct SetOnDrop(pub Interrupt);

impl Drop for SetOnDrop {
    fn drop(&mut self) {
        self.0.set();
    }
}
