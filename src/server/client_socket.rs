//! A client's socket, which gives a body to the refusals that hyper makes by itself.
//!
//! A request whose head hyper cannot take never reaches a route. Hyper answers it with a bare status, and has no hook
//! to change that. So the socket recognises that answer, keeps it back, and sends a problem in its place.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::OwnedSemaphorePermit;

use super::problem::{ApiProblem, ProblemCode};

/// The most bytes in a request's line and headers. They hold the longest URL that the library takes, 64 KiB.
pub const MAX_HEAD_BYTES: usize = 128 << 10;

/// Hyper's bare answer is a status line and three short headers.
const MAX_BARE_REFUSAL_BYTES: usize = 200;

/// How long the rest of a refused request is read for. Closing with it unread would reset the connection, and the
/// client might never see the answer.
const DRAIN_TIME: Duration = Duration::from_secs(2);

/// The most bytes that the system holds for a client and has not yet sent. By itself it takes megabytes, which would
/// all be made in vain for a client that only wants the start of a file.
#[cfg(target_os = "linux")]
const MAX_UNSENT_BYTES: u32 = 128 << 10;

/// It is `None` once a refusal has taken the connection over.
pub struct ClientSocket(Option<OpenSocket>);

struct OpenSocket {
    stream: TcpStream,
    /// The connection's place among `max_connections`.
    _permit: OwnedSemaphorePermit,
}

impl ClientSocket {
    pub fn new(stream: TcpStream, permit: OwnedSemaphorePermit) -> Self {
        let _ = stream.set_nodelay(true);
        #[cfg(target_os = "linux")]
        let _ = socket2::SockRef::from(&stream).set_tcp_notsent_lowat(MAX_UNSENT_BYTES);
        Self(Some(OpenSocket { stream, _permit: permit }))
    }

    /// Applies an operation to the stream. Once that is gone, the operation succeeds without doing anything.
    fn with_stream<T: Default>(
        &mut self,
        operation: impl FnOnce(Pin<&mut TcpStream>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        match &mut self.0 {
            Some(socket) => operation(Pin::new(&mut socket.stream)),
            None => Poll::Ready(Ok(T::default())),
        }
    }
}

impl AsyncRead for ClientSocket {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        self.get_mut().with_stream(|stream| stream.poll_read(context, buffer))
    }
}

impl AsyncWrite for ClientSocket {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if let [bytes] = slices
            && let Some(problem) = problem_of_bare_refusal(bytes)
            && let Some(socket) = self.0.take()
        {
            tracing::info!(status = problem.status(), "request");
            tokio::spawn(tokio::time::timeout(DRAIN_TIME, socket.refuse(problem)));
            return Poll::Ready(Ok(bytes.len()));
        }
        self.with_stream(|stream| stream.poll_write_vectored(context, slices))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_mut().with_stream(|stream| stream.poll_flush(context))
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_mut().with_stream(|stream| stream.poll_shutdown(context))
    }
}

impl OpenSocket {
    /// Sends the problem, and reads until the client closes its end.
    async fn refuse(mut self, problem: ApiProblem) -> io::Result<()> {
        let message = problem.to_closing_message();
        let mut unsent = message.as_bytes();
        let mut stream = Pin::new(&mut self.stream);
        while !unsent.is_empty() {
            let sent = std::future::poll_fn(|context| stream.as_mut().poll_write(context, unsent)).await?;
            unsent = &unsent[sent..];
        }
        std::future::poll_fn(|context| stream.as_mut().poll_shutdown(context)).await?;
        let mut bytes = vec![0; MAX_HEAD_BYTES];
        loop {
            let mut buffer = ReadBuf::new(&mut bytes);
            std::future::poll_fn(|context| stream.as_mut().poll_read(context, &mut buffer)).await?;
            if buffer.filled().is_empty() {
                return Ok(());
            }
        }
    }
}

/// No route's answer is taken for one of hyper's, since each of their refusals has a body.
fn problem_of_bare_refusal(bytes: &[u8]) -> Option<ApiProblem> {
    let is_short_head = bytes.len() <= MAX_BARE_REFUSAL_BYTES && bytes.ends_with(b"\r\n\r\n");
    let head = str::from_utf8(if is_short_head { bytes } else { return None }).ok()?;
    if !head.starts_with("HTTP/1.") || !head.contains("\r\ncontent-length: 0\r\n") {
        return None;
    }
    match head.split(' ').nth(1)? {
        "400" => Some(ApiProblem::new(
            ProblemCode::InvalidRequest,
            "the request's line or one of its headers is malformed. Encode any spaces in its URL, and use plain HTTP",
        )),
        "414" => Some(ApiProblem::new(
            ProblemCode::UriTooLong,
            "the URL is over 64 KiB. Send a long list of samples or regions in the body of a POST",
        )),
        "431" => Some(ApiProblem::new(
            ProblemCode::HeadersTooLarge,
            "the request's URL and headers are over 128 KiB together, or it has over 100 headers. \
             Send a long list of samples or regions in the body of a POST",
        )),
        _ => None,
    }
}
