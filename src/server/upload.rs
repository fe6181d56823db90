//! Takes a file from a request, or from an allowed folder, to an import on threads of its own.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::{HeaderMap, header};
use tempfile::TempDir;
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

/// A file of a form, saved.
pub struct Part {
    pub name: String,
    pub path: PathBuf,
    pub headers: HeaderMap,
}

const NAME: &str = "the upload";

/// Stores the request's body, or the files of its form as one dataset.
pub async fn receive(app: Arc<App>, label: Label, request: Request) -> Reply<Entry> {
    if is_form(&request) {
        let (folder, mut files) = stage(request).await?;
        return import(
            app,
            label,
            move |_| match files.len() {
                1 => Input::new(NAME, File::open(files.swap_remove(0).path)?),
                _ => Input::of_files(NAME.to_owned(), files.into_iter().map(|own| (own.name, own.path)).collect()),
            },
            Some(folder),
        )
        .await;
    }
    let (sender, incoming) = channel();
    let stored = import(app, label, |stop| Input::new(NAME, Until(incoming, stop)), None);
    // In this order, so that the import's complaint of a cut-off file does not hide what cut it off.
    Ok(tokio::try_join!(biased; forward(request.into_body().into_data_stream(), sender), stored)?.1)
}

/// The companions of a PLINK or Oxford file are taken with it, if they are allowed too.
pub async fn read_path(app: Arc<App>, label: Label, path: String) -> Reply<Entry> {
    let (own, given) = (app.clone(), PathBuf::from(&path));
    let files = blocking(move || {
        let found = |path: &Path| Some((path.file_name()?.to_string_lossy().into_owned(), allowed(&own, path)?));
        let beside = Input::companions(&given);
        Ok(found(&given)
            .map(|first| Vec::from_iter([first].into_iter().chain(beside.iter().filter_map(|own| found(own))))))
    });
    let files = files.await?.ok_or_else(|| forbidden(&path))?;
    let open = move |stop| match &files[..] {
        [(_, real)] => {
            let file = File::open(real).map_err(|error| Error::input(error.to_string())).at(&path)?;
            Input::new(path, Until(file, stop))
        }
        _ => Input::of_files(Path::new(&path).with_file_name("").display().to_string(), files),
    };
    import(app, label, open, None).await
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

fn channel() -> (mpsc::Sender<Piece>, impl Read + Send) {
    let (sender, receiver) = mpsc::channel(BACKLOG);
    (sender, Incoming { receiver, piece: Some(Bytes::new()) })
}

pub fn is_form(request: &Request) -> bool {
    let media_type = request.headers().get(header::CONTENT_TYPE).and_then(|own| own.to_str().ok());
    media_type.is_some_and(|own| own.to_ascii_lowercase().starts_with("multipart/form-data"))
}

/// `staged` holds the input's files, and is removed afterwards.
async fn import(
    app: Arc<App>,
    label: Label,
    open: impl FnOnce(Interrupt) -> Result<Input> + Send + 'static,
    staged: Option<TempDir>,
) -> Reply<Entry> {
    let turn = app.uploads.clone().acquire_owned().await;
    // The server drops this future if the client goes away.
    let abandoned = SetOnDrop(Interrupt::default());
    let stop = abandoned.0.clone();
    blocking(move || {
        let _held = (turn, staged);
        on_threads(app.config.jobs.threads, || jobs::import(&app.store, label, open(stop.clone())?, &stop))
    })
    .await
}

/// Saves a form's files in a temporary folder, under numbers. Gives each one's name, and its path.
pub async fn stage(request: Request) -> Reply<(TempDir, Vec<Part>)> {
    let refuse = |detail: String| Problem::new(Code::InvalidRequest, detail);
    let (folder, mut files) = (blocking(|| Ok(tempfile::tempdir()?)).await?, Vec::new());
    let mut form = Multipart::from_request(request, &()).await.map_err(|error| refuse(error.body_text()))?;
    while let Some(part) = form.next_field().await.map_err(|error| failure(&error))? {
        let name = part.file_name().or(part.name()).unwrap_or_default().to_owned();
        let path = folder.path().join(files.len().to_string());
        let headers = part.headers().clone();
        save(part, path.clone()).await?;
        files.push(Part { name, path, headers });
    }
    if files.is_empty() { Err(refuse("the form has no file".to_owned())) } else { Ok((folder, files)) }
}

pub async fn save<E: std::error::Error + 'static>(
    pieces: impl Stream<Item = Result<Bytes, E>> + Unpin,
    path: PathBuf,
) -> Reply<()> {
    let (sender, mut incoming) = channel();
    let write = blocking(move || Ok(io::copy(&mut incoming, &mut File::create(path)?)?));
    tokio::try_join!(biased; forward(pieces, sender), write).map(drop)
}

/// Stops early if the receiver does.
async fn forward<E: std::error::Error + 'static>(
    mut pieces: impl Stream<Item = Result<Bytes, E>> + Unpin,
    sender: mpsc::Sender<Piece>,
) -> Reply<()> {
    while let Ok(room) = sender.reserve().await {
        let Some(piece) = pieces.next().await else {
            room.send(None);
            break;
        };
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
