//! Sends the body of an upload, and receives that of a download, over connections that may break or stall.

use std::io::{self, Read, Write};
use std::time::Duration;

use serde_json::Value;
use ureq::SendBody;
use ureq::http::{HeaderValue, StatusCode};
use xxhash_rust::xxh3::Xxh3;

use super::client::{RequestAttempt, RequestFailure, ServerClient};
use super::upload_body::UploadBody;
use crate::error::{Error, Kind, Result};

const DOWNLOAD_BUFFER_BYTES: usize = 1 << 16;

/// The server answers an upload once it has read the file, which even a busy one does faster than this.
const SLOWEST_IMPORT_BYTES_PER_SECOND: u64 = 100_000;

/// An upload starts from the beginning after each break, so only that many of its tries count as progress.
const MAX_UPLOAD_TRIES_WITH_PROGRESS: usize = 10;

impl ServerClient {
    /// Posts files, and tells `on_progress` how many bytes have been sent. After a break it starts from the beginning.
    pub fn upload(&self, path: &str, body: &UploadBody, mut on_progress: impl FnMut(u64)) -> Result<Value> {
        let import_time = Duration::from_secs(body.length / SLOWEST_IMPORT_BYTES_PER_SECOND);
        let mut tries_with_progress = 0;
        self.with_retries(|attempt| {
            // The body can only be written and ureq can only read, so a thread and a pipe stand between them.
            let (pipe, mut writer) = io::pipe().map_err(Error::from)?;
            std::thread::scope(|scope| {
                let writing = scope.spawn(move || body.write(&mut writer));
                let request = self
                    .with_token(attempt.agent.post(self.url_of(path)))
                    .content_type(body.media_type())
                    .header("content-length", body.length)
                    .header("expect", "100-continue");
                let mut bytes_sent = 0;
                let on_read = |length: usize| {
                    bytes_sent += length as u64;
                    on_progress(bytes_sent);
                    if bytes_sent < body.length { attempt.expect_bytes() } else { attempt.expect_answer(import_time) }
                };
                let mut reader = UploadReader { pipe, on_read };
                let response = request.send(SendBody::from_reader(&mut reader));
                // Closing the pipe ends the thread, even if the server did not take the whole body.
                drop(reader);
                if bytes_sent > 0 && tries_with_progress < MAX_UPLOAD_TRIES_WITH_PROGRESS {
                    tries_with_progress += 1;
                    attempt.note_progress();
                }
                match writing.join() {
                    Ok(Err(error)) if error.kind == Kind::Input => Err(error.into()),
                    _ => self.read_json(response?),
                }
            })
        })
    }

    /// Copies a reply to `out`, and tells `on_progress` how many bytes have come. After a break it asks for the rest.
    /// The server may need the `work_time` before its first byte.
    pub fn download(
        &self,
        path: &str,
        work_time: Duration,
        out: &mut dyn Write,
        mut on_progress: impl FnMut(u64),
    ) -> Result<()> {
        let mut part = DownloadedPart::default();
        self.with_retries(|attempt| {
            attempt.expect_answer(work_time);
            let is_resuming = part.length > 0;
            let mut request = self.with_token(attempt.agent.get(self.url_of(path)));
            if is_resuming {
                request = request.header("range", format!("bytes={}-", part.length));
            }
            let response = request.call()?;
            if is_resuming && response.status() == StatusCode::RANGE_NOT_SATISFIABLE {
                // The break came after the last byte.
                return Ok(());
            }
            let response = self.check_status(response)?;
            let is_rest = response.status() == StatusCode::PARTIAL_CONTENT;
            let etag = response.headers().get("etag").cloned();
            let mut body = response.into_body().into_reader();
            let is_same_file = if is_rest { etag == part.etag } else { part.skip_in(&mut body, attempt)? };
            if !is_same_file {
                return Err(Error::input("the download broke off, and cannot go on. Run the command again").into());
            }
            part.etag = etag;
            read_pieces(body, attempt, |piece| {
                out.write_all(piece).map_err(|error| Error::from(error).at("cannot write"))?;
                part.length += piece.len() as u64;
                part.hasher.update(piece);
                attempt.note_progress();
                on_progress(part.length);
                Ok(())
            })
        })
    }
}

/// What has come of a download so far.
#[derive(Default)]
struct DownloadedPart {
    length: u64,
    hasher: Xxh3,
    etag: Option<HeaderValue>,
}

impl DownloadedPart {
    /// Reads past this part in a whole reply, and gives whether that starts with it. Some formats are never sent in
    /// ranges, and some proxies send none so.
    fn skip_in(&self, body: &mut impl Read, attempt: &RequestAttempt) -> Result<bool, RequestFailure> {
        let mut hasher = Xxh3::new();
        read_pieces(body.take(self.length), attempt, |piece| {
            hasher.update(piece);
            Ok(())
        })?;
        Ok(hasher.digest() == self.hasher.digest())
    }
}

/// Hands a body to `on_piece` as it comes.
fn read_pieces(
    mut body: impl Read,
    attempt: &RequestAttempt,
    mut on_piece: impl FnMut(&[u8]) -> Result<()>,
) -> Result<(), RequestFailure> {
    let mut buffer = vec![0; DOWNLOAD_BUFFER_BYTES];
    loop {
        let length = body.read(&mut buffer).map_err(ureq::Error::from)?;
        if length == 0 {
            return Ok(());
        }
        attempt.watchdog.suspend();
        on_piece(&buffer[..length])?;
        attempt.expect_bytes();
    }
}

/// Reads the body of an upload, and tells `on_read` the length of each piece.
struct UploadReader<F> {
    pipe: io::PipeReader,
    on_read: F,
}

impl<F: FnMut(usize)> Read for UploadReader<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.pipe.read(buffer)?;
        (self.on_read)(length);
        Ok(length)
    }
}
