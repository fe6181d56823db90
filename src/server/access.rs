//! Who may ask what. Every route is behind this: reading needs the read scope, and anything else the write scope.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::problem::{Code, Problem, Reply};
use super::{App, Config, blocking, htsget, pages};
use crate::error::{Error, Result};
use crate::store::{Scope, Store};

/// These say nothing of the store, and need no token.
pub fn is_public(path: &str) -> bool {
    let whole = ["/", "/docs", "/healthz", "/openapi.json", "/ui/caller", "/htsget/variants/service-info"];
    whole.contains(&path) || path.starts_with("/static/")
}

/// No cache keeps a reply, and no other site's page embeds one.
const PRIVATE: [(&str, &str); 5] = [
    ("cache-control", "no-store"),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("content-security-policy", pages::POLICY),
];

/// A browser's download can have no header, so the dashboard sets this for one path and a few seconds.
const DOWNLOAD_COOKIE: &str = "haploom_download=";

#[derive(Clone)]
pub struct Caller {
    /// The name of its token, if the server asks for one.
    pub token: Option<String>,
    pub scope: Scope,
}

impl Caller {
    pub fn needs(&self, scope: Scope) -> Reply<()> {
        if self.scope >= scope {
            return Ok(());
        }
        Err(Problem::new(Code::Forbidden, format!("this needs a token of scope {scope}, and yours has {}", self.scope)))
    }
}

impl Config {
    /// Whether other machines are meant to reach the server.
    fn is_exposed(&self) -> bool {
        !self.listen.ip().to_canonical().is_loopback() || !self.allowed_hosts.is_empty()
    }

    pub(super) fn check_tokens(&self, store: &Store) -> Result<()> {
        if !self.is_exposed() || !store.tokens()?.is_empty() {
            return Ok(());
        }
        let way = if self.allowed_hosts.is_empty() { self.listen.to_string() } else { "allowed_hosts".to_owned() };
        Err(Error::usage(format!(
            "other machines could reach the server through {way}, so it needs tokens, and the store has none. Make one with 'haploom token create NAME --scope admin --db {}'",
            self.db.display()
        )))
    }

    fn allows(&self, host: &str) -> bool {
        self.allowed_hosts.iter().any(|allowed| allowed.eq_ignore_ascii_case(host))
    }

    /// A page in a browser can reach loopback: under its own site's name by DNS rebinding, or with its own `Origin`.
    fn check_site(&self, headers: &HeaderMap) -> Reply<()> {
        let text = |name| headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()));
        let called = text(header::HOST).unwrap_or_default();
        let any_name = self.is_exposed() && self.allowed_hosts.is_empty();
        if !any_name && !host(&called).is_some_and(|host| is_loopback(&host) || self.allows(&host)) {
            let detail = format!("the Host '{called}' is not this server's. Use localhost, or add it to allowed_hosts");
            return Err(Problem::new(Code::Forbidden, detail));
        }
        let Some(origin) = text(header::ORIGIN) else { return Ok(()) };
        let site = origin.strip_prefix("http://").or(origin.strip_prefix("https://"));
        if site
            .is_some_and(|site| site.eq_ignore_ascii_case(&called) || host(site).is_some_and(|own| self.allows(&own)))
        {
            return Ok(());
        }
        Err(Problem::new(Code::Forbidden, format!("the Origin '{origin}' is another site, and is refused")))
    }
}

/// Without its port.
fn host(authority: &str) -> Option<String> {
    authority.parse::<Authority>().ok().filter(|_| !authority.contains('@')).map(|own| own.host().to_owned())
}

/// The name that the client called the server by.
pub fn called(headers: &HeaderMap) -> Option<String> {
    host(headers.get(header::HOST)?.to_str().ok()?)
}

fn is_loopback(host: &str) -> bool {
    let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
    host.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.to_canonical().is_loopback())
}

pub async fn guard(State(app): State<Arc<App>>, mut request: Request, next: Next) -> Response {
    let mut response = match admit(app, &mut request).await {
        Ok(()) => {
            let caller = request.extensions().get::<Caller>().cloned();
            (caller.map(axum::Extension), next.run(request).await).into_response()
        }
        Err(problem) => problem.into_response(),
    };
    for (name, value) in PRIVATE {
        response.headers_mut().entry(HeaderName::from_static(name)).or_insert(HeaderValue::from_static(value));
    }
    response
}

/// Leaves the [`Caller`] in the request.
async fn admit(app: Arc<App>, request: &mut Request) -> Reply<()> {
    app.config.check_site(request.headers())?;
    if is_public(request.uri().path()) {
        return Ok(());
    }
    let safe = request.method().is_safe();
    let secret = bearer(request.headers()).or_else(|| cookie(request.headers()).filter(|_| safe));
    let unknown = Problem::new(
        Code::Unauthorized,
        match secret {
            Some(_) => "the token is not one of this server's, or has been revoked",
            None => "this server needs a token, sent as 'Authorization: Bearer TOKEN'",
        },
    );
    let caller = identify(app, secret).await?.ok_or(unknown)?;
    caller.needs(if safe || request.uri().path().starts_with(htsget::ROOT) { Scope::Read } else { Scope::Write })?;
    request.extensions_mut().insert(caller);
    Ok(())
}

/// Asked each time, so that making or revoking a token counts at once.
pub async fn identify(app: Arc<App>, secret: Option<String>) -> Reply<Option<Caller>> {
    blocking(move || {
        if !app.config.is_exposed() && !app.store.has_had_tokens()? {
            return Ok(Some(Caller { token: None, scope: Scope::Admin }));
        }
        let token = secret.map(|secret| app.store.find_token(&secret)).transpose()?.flatten();
        Ok(token.map(|token| Caller { token: Some(token.name), scope: token.scope }))
    })
    .await
}

pub fn bearer(headers: &HeaderMap) -> Option<String> {
    let (scheme, secret) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| secret.trim().to_owned())
}

fn cookie(headers: &HeaderMap) -> Option<String> {
    let cookies = String::from_utf8_lossy(headers.get(header::COOKIE)?.as_bytes());
    cookies.split(';').find_map(|own| own.trim().strip_prefix(DOWNLOAD_COOKIE)).map(str::to_owned)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::server::Options;

    fn passes(listen: &str, allowed: &[&str], host: &str, origin: Option<&str>) -> bool {
        let allowed_hosts = Some(allowed.iter().map(|&name| name.to_owned()).collect());
        let flags = Options { listen: Some(listen.to_owned()), allowed_hosts, ..Options::default() };
        let headers = [(header::HOST, Some(host)), (header::ORIGIN, origin)].into_iter();
        let headers = headers.filter_map(|(name, value)| Some((name, value?.parse().unwrap()))).collect();
        Config::new(flags, Options::default()).unwrap().check_site(&headers).is_ok()
    }

    #[test]
    fn loopback_answers_to_its_own_names_and_its_own_pages_only() {
        let local = |host, origin| passes("127.0.0.1:8080", &[], host, origin);
        for host in ["127.0.0.1:8080", "LocalHost:9000", "[::1]:8080", "localhost"] {
            assert!(local(host, None), "{host}");
        }
        for host in ["other.example", "localhost.other.example", "127.0.0.1.other.example", "a@localhost", ""] {
            assert!(!local(host, None), "{host}");
        }
        assert!(local("localhost:8080", Some("http://localhost:8080")));
        for origin in ["http://other.example", "http://localhost:3000", "null"] {
            assert!(!local("localhost:8080", Some(origin)), "{origin}");
        }
    }

    #[test]
    fn another_address_answers_to_any_name_unless_some_are_listed() {
        assert!(passes("0.0.0.0:80", &[], "lab.example", None));
        assert!(!passes("0.0.0.0:80", &[], "lab.example", Some("http://other.example")));
        assert!(!passes("0.0.0.0:80", &["lab.example"], "other.example", None));
        assert!(passes("127.0.0.1:80", &["lab.example"], "127.0.0.1", Some("https://lab.example")));
    }
}
