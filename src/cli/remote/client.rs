//! Sends requests to a server, and sends them again while the server is away.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;
use serde_json::Value;
use ureq::http::{Response, StatusCode, Uri};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Body, RequestBuilder};

use super::proxy::proxy_for;
use super::watchdog::Watchdog;
use crate::cli::console::say;
use crate::error::{Error, Kind, Result};
use crate::genome::Interrupt;

/// A request has stalled if nothing has moved for the patience divided by this. That is a minute by default.
const STALLS_PER_PATIENCE: u32 = 10;

const RETRY_INTERVAL: Duration = Duration::from_secs(1);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);

pub struct ServerClient {
    pub url: String,
    token: Option<String>,
    agent: RefCell<Agent>,
    /// How long a server that has answered before may be away.
    patience: Duration,
    pub interrupt: Interrupt,
    /// Whether the server has ever answered. Until it has, a failure is more likely a wrong address than a restart.
    has_answered: Cell<bool>,
}

/// One try at a request.
pub struct RequestAttempt {
    pub agent: Agent,
    pub watchdog: Watchdog,
    stall_limit: Duration,
    has_progressed: Cell<bool>,
}

impl RequestAttempt {
    /// Starts the wait for the next bytes of a transfer.
    pub fn expect_bytes(&self) {
        self.watchdog.allow(self.stall_limit);
    }

    /// Starts the wait for an answer, on which the server may have to spend the `work_time`.
    pub fn expect_answer(&self, work_time: Duration) {
        self.watchdog.allow(self.stall_limit.saturating_add(work_time));
    }

    /// Renews the patience.
    pub fn note_progress(&self) {
        self.has_progressed.set(true);
    }
}

pub enum RequestFailure {
    /// The request may succeed if it is sent again. The text is the cause.
    Transient(String),
    /// As `Transient`, but a proxy has asked for a pause.
    PutOff {
        status: StatusCode,
        pause: Duration,
    },
    Permanent(Error),
}

impl From<ureq::Error> for RequestFailure {
    fn from(error: ureq::Error) -> Self {
        match error {
            // Of a proxy's refusal to open a tunnel, ureq passes on only the status, in words.
            ureq::Error::ConnectProxyFailed(cause) if cause.contains("429") => {
                Self::PutOff { status: StatusCode::TOO_MANY_REQUESTS, pause: RETRY_INTERVAL }
            }
            error => Self::Transient(error.into_io().to_string()),
        }
    }
}

impl From<Error> for RequestFailure {
    fn from(error: Error) -> Self {
        Self::Permanent(error)
    }
}

impl ServerClient {
    pub fn new(url: &str, token: Option<String>, patience: Duration) -> Result<Self> {
        let Some(uri) = url.parse::<Uri>().ok().filter(|uri| matches!(uri.scheme_str(), Some("http" | "https"))) else {
            return Err(Error::usage(format!("--server '{url}' is not a URL, such as http://127.0.0.1:8080")));
        };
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
            .proxy(proxy_for(&uri, |name| std::env::var(name).ok()))
            .timeout_resolve(Some(CONNECT_TIMEOUT))
            .timeout_connect(Some(CONNECT_TIMEOUT));
        Ok(Self {
            url: url.trim_end_matches('/').to_owned(),
            token,
            agent: RefCell::new(config.build().into()),
            patience,
            interrupt: Interrupt::default(),
            has_answered: Cell::new(false),
        })
    }

    pub fn get(&self, path: &str) -> Result<Value> {
        self.with_retries(|attempt| self.read_json(self.with_token(attempt.agent.get(self.url_of(path))).call()?))
    }

    /// Posts JSON, on which the server may have to spend the `work_time`. It acts only once on each `idempotency_key`,
    /// which makes it safe to send the request again.
    pub fn post(&self, path: &str, body: &Value, idempotency_key: &str, work_time: Duration) -> Result<Value> {
        self.with_retries(|attempt| {
            attempt.expect_answer(work_time);
            let request = self.with_token(attempt.agent.post(self.url_of(path)));
            let request = request.header("idempotency-key", idempotency_key).content_type("application/json");
            self.read_json(request.send(body.to_string())?)
        })
    }

    pub fn delete(&self, path: &str) -> Result<()> {
        self.with_retries(|attempt| {
            self.check_status(self.with_token(attempt.agent.delete(self.url_of(path))).call()?).map(drop)
        })
    }

    pub(super) fn url_of(&self, path: &str) -> String {
        format!("{}{path}", self.url)
    }

    pub(super) fn with_token<B>(&self, request: RequestBuilder<B>) -> RequestBuilder<B> {
        match &self.token {
            Some(token) => request.header("authorization", format!("Bearer {token}")),
            None => request,
        }
    }

    pub(super) fn read_json(&self, response: Response<Body>) -> Result<Value, RequestFailure> {
        let mut response = self.check_status(response)?;
        let bytes = response.body_mut().with_config().read_to_vec()?;
        Ok(serde_json::from_slice(&bytes).map_err(|_| Error::input("the server does not answer as haploom does"))?)
    }

    /// Passes a successful response on, and turns any other into the failure that its body describes.
    pub(super) fn check_status(&self, mut response: Response<Body>) -> Result<Response<Body>, RequestFailure> {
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
        let pause = retry_after(&response);
        let kind = match problem["code"].as_str() {
            // The server's Retry-After is always the same, and it is often back much sooner.
            Some("unavailable" | "incomplete_upload" | "timeout") => return Err(RequestFailure::Transient(detail)),
            _ if status == StatusCode::TOO_MANY_REQUESTS || (is_away && pause.is_some()) => {
                return Err(RequestFailure::PutOff { status, pause: pause.unwrap_or_default().max(RETRY_INTERVAL) });
            }
            _ if is_away || status == StatusCode::REQUEST_TIMEOUT => return Err(RequestFailure::Transient(detail)),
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

    /// Repeats a `request` until it succeeds, fails for good, or has got no further for as long as the patience lasts.
    pub(super) fn with_retries<T>(
        &self,
        mut request: impl FnMut(&RequestAttempt) -> Result<T, RequestFailure>,
    ) -> Result<T> {
        let mut stall_limit = self.patience / STALLS_PER_PATIENCE;
        let mut away_since: Option<Instant> = None;
        loop {
            let agent = self.agent.borrow().clone();
            let attempt =
                RequestAttempt { agent, watchdog: Watchdog::default(), stall_limit, has_progressed: Cell::new(false) };
            // The first request is not sent again, so even a short patience must leave it time to connect.
            attempt.expect_answer(if self.has_answered.get() { Duration::ZERO } else { CONNECT_TIMEOUT });
            let (cause, pause) = match attempt.watchdog.guard(&attempt.agent, &self.interrupt, || request(&attempt)) {
                Some(Ok(answer)) => return Ok(answer),
                Some(Err(RequestFailure::Permanent(error))) => return Err(error),
                Some(Err(RequestFailure::Transient(cause))) => (cause, RETRY_INTERVAL),
                Some(Err(RequestFailure::PutOff { status, pause })) => {
                    self.has_answered.set(true);
                    (format!("it answered {status}, and asked for a pause of {} s", pause.as_secs()), pause)
                }
                None => {
                    self.agent.replace(attempt.agent.config().new_agent());
                    // A server that is only slow gets more time at each try.
                    if !attempt.has_progressed.get() {
                        stall_limit = self.patience.min(2 * stall_limit);
                    }
                    ("the connection stalled".to_owned(), Duration::ZERO)
                }
            };
            self.interrupt.check()?;
            if attempt.has_progressed.get() {
                away_since = None;
            }
            let time_away = away_since.map_or(Duration::ZERO, |since| since.elapsed());
            if !self.has_answered.get() || time_away.saturating_add(pause) > self.patience {
                return Err(Error::new(Kind::Io, format!("cannot reach {}: {cause}", self.url)));
            }
            if away_since.is_none() {
                say(format_args!("warning: the server is away ({cause}). Waiting for it to come back"));
                away_since = Some(Instant::now());
            }
            self.interrupt.sleep(pause)?;
        }
    }
}

/// `Retry-After` is a number of seconds or a date (RFC 9110, section 10.2.3).
fn retry_after(response: &Response<Body>) -> Option<Duration> {
    let text = response.headers().get("retry-after")?.to_str().ok()?;
    if let Ok(seconds) = text.parse() {
        return Some(Duration::from_secs(seconds));
    }
    let date = DateTimeParser::new().parse_timestamp(text).ok()?;
    Some(date.duration_since(Timestamp::now()).try_into().unwrap_or_default())
}
