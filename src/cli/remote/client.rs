//! Sends requests to a server, and sends them again while the server is away.

use std::cell::Cell;
use std::io::{self, Read, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value;
use ureq::http::{Response, StatusCode, Uri};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Body, RequestBuilder, SendBody};

use super::upload_body::UploadBody;
use crate::cli::console::say;
use crate::error::{Error, Kind, Result};
use crate::genome::Interrupt;

/// How long a server that has answered before may be away: enough for a reboot.
const MAX_OUTAGE: Duration = Duration::from_secs(600);

/// How long a query may take in all. It needs a limit, because a server that lost power never closes its connections.
const QUERY_TIMEOUT: Duration = Duration::from_secs(120);

const DOWNLOAD_BUFFER_BYTES: usize = 1 << 16;
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);

pub struct ServerClient {
    pub url: String,
    token: Option<String>,
    agent: Agent,
    pub interrupt: Interrupt,
    /// Whether the server has ever answered. Until it has, a failure is more likely a wrong address than a restart.
    has_answered: Cell<bool>,
}

enum RequestFailure {
    /// The request may succeed if it is sent again. The text is the cause.
    Transient(String),
    Permanent(Error),
}

impl From<ureq::Error> for RequestFailure {
    fn from(error: ureq::Error) -> Self {
        Self::Transient(error.into_io().to_string())
    }
}

impl From<Error> for RequestFailure {
    fn from(error: Error) -> Self {
        Self::Permanent(error)
    }
}

impl ServerClient {
    pub fn new(url: &str, token: Option<String>) -> Result<Self> {
        if !url.parse::<Uri>().is_ok_and(|uri| matches!(uri.scheme_str(), Some("http" | "https"))) {
            return Err(Error::usage(format!("--server '{url}' is not a URL, such as http://127.0.0.1:8080")));
        }
        if token.as_ref().is_some_and(|token| !token.bytes().all(|byte| byte.is_ascii_graphic())) {
            return Err(Error::usage("HAPLOOM_TOKEN is not a token as 'haploom token create' prints it"));
        }
        #[allow(deprecated, reason = "it lacks post-quantum key exchange, but the other provider is a large C build")]
        let ciphers = Arc::new(rustls::crypto::ring::default_provider());
        let tls =
            TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).unversioned_rustls_crypto_provider(ciphers);
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .tls_config(tls.build())
            .timeout_connect(Some(CONNECT_TIMEOUT));
        let agent = config.build().into();
        let url = url.trim_end_matches('/').to_owned();
        Ok(Self { url, token, agent, interrupt: Interrupt::default(), has_answered: Cell::new(false) })
    }

    pub fn get(&self, path: &str) -> Result<Value> {
        self.with_retries(|| {
            let request = self.with_token(self.agent.get(self.url_of(path)));
            let request = request.config().timeout_global(Some(QUERY_TIMEOUT)).build();
            self.read_json(request.call()?)
        })
    }

    /// Posts JSON. The server acts only once on each `idempotency_key`, which makes it safe to send the request again.
    pub fn post(&self, path: &str, body: &Value, idempotency_key: &str) -> Result<Value> {
        self.with_retries(|| {
            let request = self.with_token(self.agent.post(self.url_of(path)));
            let request = request.header("idempotency-key", idempotency_key).content_type("application/json");
            self.read_json(request.send(body.to_string())?)
        })
    }

    pub fn delete(&self, path: &str) -> Result<()> {
        self.with_retries(|| self.check_status(self.with_token(self.agent.delete(self.url_of(path))).call()?).map(drop))
    }

    /// Posts files, and tells `on_progress` how many bytes have been sent. After a break it starts from the beginning.
    pub fn upload(&self, path: &str, body: &UploadBody, mut on_progress: impl FnMut(u64)) -> Result<Value> {
        self.with_retries(|| {
            // The body can only be written and ureq can only read, so a thread and a pipe stand between them.
            let (pipe, mut writer) = io::pipe().map_err(Error::from)?;
            std::thread::scope(|scope| {
                let writing = scope.spawn(move || body.write(&mut writer));
                let request = self
                    .with_token(self.agent.post(self.url_of(path)))
                    .content_type(body.media_type())
                    .header("content-length", body.length)
                    .header("expect", "100-continue");
                let mut reader =
                    UploadReader { pipe, bytes_sent: 0, on_progress: &mut on_progress, interrupt: &self.interrupt };
                let response = request.send(SendBody::from_reader(&mut reader));
                // Closing the pipe ends the thread, even if the server did not take the whole body.
                drop(reader);
                match writing.join() {
                    Ok(Err(error)) if error.kind == Kind::Input => Err(error.into()),
                    _ => self.read_json(response?),
                }
            })
        })
    }

    /// Copies a reply to `out`, and tells `on_progress` how many bytes have come. After a break it asks for the rest.
    pub fn download(&self, path: &str, out: &mut dyn Write, mut on_progress: impl FnMut(u64)) -> Result<()> {
        let mut received = 0;
        let mut last_etag = None;
        let mut buffer = vec![0; DOWNLOAD_BUFFER_BYTES];
        self.with_retries(|| {
            let is_resuming = received > 0;
            let mut request = self.with_token(self.agent.get(self.url_of(path)));
            if is_resuming {
                request = request.header("range", format!("bytes={received}-"));
            }
            let response = request.call()?;
            if is_resuming && response.status() == StatusCode::RANGE_NOT_SATISFIABLE {
                // The break came after the last byte.
                return Ok(());
            }
            let response = self.check_status(response)?;
            let etag = response.headers().get("etag").cloned();
            let is_rest_of_same_file = etag == last_etag && response.status() == StatusCode::PARTIAL_CONTENT;
            if is_resuming && !is_rest_of_same_file {
                return Err(Error::input("the download broke off, and cannot go on. Run the command again").into());
            }
            last_etag = etag;
            let mut reader = response.into_body().into_reader();
            loop {
                self.interrupt.check()?;
                let length = reader.read(&mut buffer).map_err(|error| RequestFailure::Transient(error.to_string()))?;
                if length == 0 {
                    return Ok(());
                }
                out.write_all(&buffer[..length]).map_err(|error| Error::from(error).at("cannot write"))?;
                received += length as u64;
                on_progress(received);
            }
        })
    }

    /// Sleeps, and then fails if the command was interrupted meanwhile.
    pub fn wait(&self, time: Duration) -> Result<()> {
        std::thread::sleep(time);
        self.interrupt.check()
    }

    fn url_of(&self, path: &str) -> String {
        format!("{}{path}", self.url)
    }

    fn with_token<B>(&self, request: RequestBuilder<B>) -> RequestBuilder<B> {
        match &self.token {
            Some(token) => request.header("authorization", format!("Bearer {token}")),
            None => request,
        }
    }

    fn read_json(&self, response: Response<Body>) -> Result<Value, RequestFailure> {
        let mut response = self.check_status(response)?;
        let bytes = response.body_mut().with_config().read_to_vec()?;
        Ok(serde_json::from_slice(&bytes).map_err(|_| Error::input("the server does not answer as haploom does"))?)
    }

    /// Passes a successful response on, and turns any other into the failure that its body describes.
    fn check_status(&self, mut response: Response<Body>) -> Result<Response<Body>, RequestFailure> {
        let status = response.status();
        // A proxy answers with these statuses while the server behind it is down.
        let is_away = matches!(status.as_u16(), 502..=504);
        if !is_away {
            self.has_answered.set(true);
        }
        if status.is_success() {
            return Ok(response);
        }
        let problem: Value = serde_json::from_reader(response.body_mut().as_reader()).unwrap_or_default();
        let detail = problem["detail"].as_str().map_or_else(|| format!("it answered {status}"), str::to_owned);
        let kind = match problem["code"].as_str() {
            _ if is_away => return Err(RequestFailure::Transient(detail)),
            Some("incomplete_upload" | "timeout") => return Err(RequestFailure::Transient(detail)),
            Some("unauthorized") => return Err(Error::input(format!("{detail}. Put a token in HAPLOOM_TOKEN")).into()),
            Some("invalid_request") => Kind::Usage,
            Some("not_found") => Kind::NotFound,
            Some("name_in_use") => Kind::NameInUse,
            Some("conflict") => Kind::Conflict,
            Some(_) => Kind::Input,
            None => return Err(Error::input(detail).at(&self.url).into()),
        };
        Err(Error::new(kind, detail).into())
    }

    /// Repeats `attempt` until it succeeds, fails for good, or the server has been away for [`MAX_OUTAGE`].
    fn with_retries<T>(&self, mut attempt: impl FnMut() -> Result<T, RequestFailure>) -> Result<T> {
        let mut away_since: Option<Instant> = None;
        loop {
            let cause = match attempt() {
                Ok(answer) => return Ok(answer),
                Err(RequestFailure::Permanent(error)) => return Err(error),
                Err(RequestFailure::Transient(cause)) => cause,
            };
            self.interrupt.check()?;
            if !self.has_answered.get() || away_since.is_some_and(|since| since.elapsed() > MAX_OUTAGE) {
                return Err(Error::new(Kind::Io, format!("cannot reach {}: {cause}", self.url)));
            }
            if away_since.is_none() {
                say(format_args!("warning: the server is away ({cause}). Waiting for it to come back"));
                away_since = Some(Instant::now());
            }
            self.wait(RETRY_INTERVAL)?;
        }
    }
}

/// Reads the body of an upload, reports how far it has come, and fails once the command is interrupted.
struct UploadReader<'a> {
    pipe: io::PipeReader,
    bytes_sent: u64,
    on_progress: &'a mut dyn FnMut(u64),
    interrupt: &'a Interrupt,
}

impl Read for UploadReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.interrupt.check()?;
        let length = self.pipe.read(buffer)?;
        self.bytes_sent += length as u64;
        (self.on_progress)(self.bytes_sent);
        Ok(length)
    }
}
