//! The classes of route. Each has turns of its own, so that no kind of request waits for another kind.
//!
//! A class is also the tower layer that puts a route into it, as in `routes!(matches).layer(RouteClass::Costly)`.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use tower::{Layer, Service};

use super::config::ServerConfig;
use super::problem::{ApiProblem, ProblemCode};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RouteClass {
    /// Reads a little. A route that only reads is of this class unless it names another.
    Cheap,
    /// Changes the store, and so may have to wait for its one writer. That is the default for the other routes.
    Change,
    /// Reads much, but in steps of a fraction of a second: a large page, or a piece of a download.
    Bulk,
    /// Computes for seconds or longer, on threads of its own and in memory that counts against `max_memory`.
    Costly,
    /// Plans a job, to estimate it or to submit it.
    Planning,
    /// Imports a file, on threads of its own.
    Upload,
}

impl RouteClass {
    pub const ALL: [Self; 6] = [Self::Cheap, Self::Change, Self::Bulk, Self::Costly, Self::Planning, Self::Upload];

    /// What the log and the metrics call the class.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cheap => "cheap",
            Self::Change => "change",
            Self::Bulk => "bulk",
            Self::Costly => "costly",
            Self::Planning => "planning",
            Self::Upload => "upload",
        }
    }

    /// How many turns one client may have at once.
    pub fn turns_per_client(self, config: &ServerConfig) -> usize {
        match self {
            Self::Cheap => 6,
            Self::Change | Self::Planning => 3,
            // These keep several cores busy each, and more of them at once would only take more memory.
            Self::Bulk | Self::Costly => (config.jobs.threads / 2).clamp(2, 6),
            Self::Upload => config.concurrent_uploads,
        }
    }

    /// How many turns there are in all. One is more than any client may have, except where a setting gives the number.
    pub fn turns(self, config: &ServerConfig) -> usize {
        self.turns_per_client(config) + usize::from(self != Self::Upload)
    }

    /// Whether `request_timeout` holds. The others are brief, or take as long as their files do.
    fn has_timeout(self) -> bool {
        matches!(self, Self::Costly | Self::Planning)
    }
}

/// The server's `request_timeout`, as a request carries it to the layer of its class.
#[derive(Clone, Copy)]
pub struct RequestTimeout(pub Duration);

/// A route within the layer of its class.
#[derive(Clone)]
pub struct ClassedRoute<S> {
    class: RouteClass,
    route: S,
}

impl<S> Layer<S> for RouteClass {
    type Service = ClassedRoute<S>;

    fn layer(&self, route: S) -> ClassedRoute<S> {
        ClassedRoute { class: *self, route }
    }
}

impl<S> Service<Request> for ClassedRoute<S>
where
    S: Service<Request, Response = Response, Error = Infallible, Future: Send + 'static>,
{
    type Response = Response;
    type Error = Infallible;
    type Future = Pin<Box<dyn Future<Output = Result<Response, Infallible>> + Send>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        self.route.poll_ready(context)
    }

    fn call(&mut self, mut request: Request) -> Self::Future {
        let timeout = request.extensions().get::<RequestTimeout>().copied().filter(|_| self.class.has_timeout());
        let class = self.class;
        request.extensions_mut().insert(class);
        let answering = self.route.call(request);
        Box::pin(async move {
            let mut response = match timeout {
                // Dropping the handler stops its work, just as when the client leaves.
                Some(RequestTimeout(timeout)) => {
                    tokio::time::timeout(timeout, answering).await.unwrap_or_else(|_| Ok(timed_out(timeout)))?
                }
                None => answering.await?,
            };
            // The response carries the class too, for the log.
            response.extensions_mut().insert(class);
            Ok(response)
        })
    }
}

fn timed_out(timeout: Duration) -> Response {
    let seconds = timeout.as_secs();
    let detail =
        format!("there was no answer in {seconds} s, which is request_timeout. Try again later, or ask for less");
    ApiProblem::new(ProblemCode::Unavailable, detail).into_response()
}
