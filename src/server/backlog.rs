//! Holds the bytes that have been made for clients and not yet taken by them. Only so many are in memory, for all
//! clients together, and the rest wait in temporary files. So slow clients neither fill the memory nor keep others out.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{Request, State};
use axum::http::{Method, header};
use axum::middleware::Next;
use axum::response::Response;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;

use super::problem::{ApiProblem, ProblemCode, Reply};
use super::threads::blocking;

/// The most bytes that wait in memory.
const MAX_BYTES_IN_MEMORY: usize = 32 << 20;

/// A temporary file is read back in chunks of this many bytes, of which a client has [`CHUNKS_PER_CLIENT`] in memory.
const CHUNK_BYTES: usize = 32 << 10;
const CHUNKS_PER_CLIENT: usize = 2;

/// A handle on the backlog. Its clones share the one limit.
#[derive(Clone)]
pub struct Backlog {
    /// There is a permit for each byte.
    room: Arc<Semaphore>,
}

/// The end of a response's body that is written to.
pub struct BodySender {
    backlog: Backlog,
    /// `None` marks the end of the body.
    sender: mpsc::Sender<Reply<Option<Bytes>>>,
    chunk_permits: Arc<Semaphore>,
}

/// Bytes that keep a permit until the connection has written the last of them.
struct CountedBytes {
    bytes: Bytes,
    _permit: Option<OwnedSemaphorePermit>,
}

impl AsRef<[u8]> for CountedBytes {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Default for Backlog {
    fn default() -> Self {
        Self { room: Arc::new(Semaphore::new(MAX_BYTES_IN_MEMORY)) }
    }
}

impl Backlog {
    pub fn bytes_in_memory(&self) -> usize {
        MAX_BYTES_IN_MEMORY - self.room.available_permits()
    }

    /// Gives a body, and the means to fill it.
    pub fn channel(&self) -> (BodySender, Body) {
        let (sender, receiver) = mpsc::channel(1);
        // If the sender is dropped before the end, the body runs into the error that is put behind it here. That
        // breaks the connection, so that a part of a file never looks whole.
        let pieces = ReceiverStream::new(receiver).chain(tokio_stream::once(Err(ApiProblem::bug())));
        let body = Body::from_stream(pieces.map_while(Result::transpose));
        let chunk_permits = Arc::new(Semaphore::new(CHUNKS_PER_CLIENT));
        (BodySender { backlog: self.clone(), sender, chunk_permits }, body)
    }
}

impl BodySender {
    /// Returns once the connection has taken the bytes, and so wants more. It fails if the client has left.
    pub async fn send(&self, bytes: Bytes) -> Reply<()> {
        let length = bytes.len();
        let permits = length.min(MAX_BYTES_IN_MEMORY) as u32;
        let room = &self.backlog.room;
        if let Ok(permit) = room.clone().try_acquire_many_owned(permits) {
            return self.send_counted(bytes, Some(permit)).await;
        }
        match write_to_file(bytes.clone()).await {
            Ok(file) => {
                drop(bytes);
                self.send_file(file, length).await
            }
            // Replies must go out on a full disk too, so they then wait for room in memory.
            Err(_) => self.send_counted(bytes, room.clone().acquire_many_owned(permits).await.ok()).await,
        }
    }

    pub async fn finish(&self) {
        let _ = self.sender.send(Ok(None)).await;
    }

    /// Returns once the client has left.
    pub async fn closed(&self) {
        self.sender.closed().await;
    }

    pub fn is_closed(&self) -> bool {
        self.sender.is_closed()
    }

    async fn send_counted(&self, bytes: Bytes, permit: Option<OwnedSemaphorePermit>) -> Reply<()> {
        let counted = Bytes::from_owner(CountedBytes { bytes, _permit: permit });
        self.sender.send(Ok(Some(counted))).await.map_err(|_| client_left())?;
        self.sender.reserve().await.map(drop).map_err(|_| client_left())
    }

    async fn send_file(&self, file: Arc<File>, length: usize) -> Reply<()> {
        for offset in (0..length).step_by(CHUNK_BYTES) {
            let permit = self.chunk_permits.clone().acquire_owned().await.ok();
            let file = file.clone();
            let chunk = blocking(move || {
                let mut chunk = vec![0; CHUNK_BYTES.min(length - offset)];
                file.read_exact_at(&mut chunk, offset as u64)?;
                Ok(chunk)
            });
            self.send_counted(chunk.await?.into(), permit).await?;
        }
        Ok(())
    }
}

/// The file has no name, and only its owner may read it.
async fn write_to_file(bytes: Bytes) -> Reply<Arc<File>> {
    blocking(move || {
        let mut file = tempfile::tempfile()?;
        file.write_all(&bytes)?;
        Ok(Arc::new(file))
    })
    .await
}

fn client_left() -> ApiProblem {
    ApiProblem::new(ProblemCode::Unavailable, "the client has left")
}

/// The layer that puts each large reply that was made whole, such as a page of JSON, into the backlog.
pub async fn hold_large_reply(State(backlog): State<Backlog>, request: Request, next: Next) -> Response {
    let has_body = request.method() != Method::HEAD;
    let response = next.run(request).await;
    let length = response.body().size_hint().exact().unwrap_or(0);
    if !has_body || length <= (CHUNKS_PER_CLIENT * CHUNK_BYTES) as u64 {
        return response;
    }
    let (mut head, whole) = response.into_parts();
    head.headers.insert(header::CONTENT_LENGTH, length.into());
    let (sender, body) = backlog.channel();
    tokio::spawn(async move {
        if let Ok(bytes) = axum::body::to_bytes(whole, usize::MAX).await
            && sender.send(bytes).await.is_ok()
        {
            sender.finish().await;
        }
    });
    Response::from_parts(head, body)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(test: impl Future<Output = ()>) {
        tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(test);
    }

    fn send_whole(backlog: &Backlog, bytes: Vec<u8>) -> Body {
        let (sender, body) = backlog.channel();
        tokio::spawn(async move {
            if sender.send(bytes.into()).await.is_ok() {
                sender.finish().await;
            }
        });
        body
    }

    #[test]
    fn a_reply_passes_a_full_backlog_by_way_of_a_file() {
        run(async {
            let backlog = Backlog::default();
            let unread = send_whole(&backlog, vec![0; MAX_BYTES_IN_MEMORY]);
            while backlog.bytes_in_memory() < MAX_BYTES_IN_MEMORY {
                tokio::task::yield_now().await;
            }
            let bytes: Vec<u8> = (0..5 * CHUNK_BYTES + 7).map(|index| (index % 251) as u8).collect();
            let mut chunks = send_whole(&backlog, bytes.clone()).into_data_stream();
            let mut received = Vec::new();
            while let Some(chunk) = chunks.next().await {
                received.extend_from_slice(&chunk.unwrap());
            }
            assert!(received == bytes);
            drop(unread);
            assert_eq!(backlog.bytes_in_memory(), 0);
        });
    }

    #[test]
    fn a_body_whose_sender_is_lost_ends_in_an_error() {
        run(async {
            let (sender, body) = Backlog::default().channel();
            drop(sender);
            assert!(axum::body::to_bytes(body, usize::MAX).await.is_err());
        });
    }
}
