//! How a handler does work that blocks: in a turn of its route's class, and only while its client is there.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use axum::extract::{FromRequestParts, Request, State};
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::Response;

use super::app::App;
use super::classes::{RequestTimeout, RouteClass};
use super::problem::{ApiProblem, Reply};
use super::requester::Requester;
use super::threads::blocking;
use super::turns::ClientName;
use crate::error::{Kind, Result};
use crate::genome::Interrupt;
use crate::pipeline::background_pool;
use crate::schedule::queue::{MemoryLease, MemoryLedger};
use crate::store::DatasetView;

/// Reading this many genotypes and writing them as JSON takes some tens of milliseconds.
const MAX_CHEAP_GENOTYPES: u64 = 1_000_000;

/// Reading this many genotypes takes a fraction of a second, and some tens of megabytes.
const MAX_BULK_GENOTYPES: u64 = 50_000_000;

/// The bytes of the largest page, or of the longest list of matches, together with its JSON.
const ANSWER_BYTES: u64 = 40_000_000;

/// A query holds the calls of at most about this many records: the most that `frequencies` takes, and one more block.
const MAX_HELD_RECORDS: u64 = 15_000;

/// How long after its arrival a request may still wait for memory that jobs hold.
const PATIENCE_WITH_JOBS: Duration = Duration::from_secs(10);

/// A request's right to have work done. A handler gets it as an extractor.
#[derive(Clone)]
pub struct Work {
    pub app: Arc<App>,
    class: RouteClass,
    client: ClientName,
    interrupt: Interrupt,
    arrival: Instant,
}

/// What work has while it is its turn.
pub struct Turn {
    /// This is set once the client has left, or the request has timed out.
    pub interrupt: Interrupt,
    memory: MemoryLedger,
    lease: Mutex<Option<MemoryLease>>,
    deadline: Instant,
}

/// The layer that gives each request its time-out, and a class by its method. The layer of a route's own class lies
/// within it.
pub async fn prepare(State(app): State<Arc<App>>, mut request: Request, next: Next) -> Response {
    let class = if request.method().is_safe() { RouteClass::Cheap } else { RouteClass::Change };
    let extensions = request.extensions_mut();
    extensions.insert(class);
    extensions.insert(RequestTimeout(app.config.request_timeout));
    let mut response = next.run(request).await;
    response.extensions_mut().get_or_insert(class);
    response
}

impl FromRequestParts<Arc<App>> for Work {
    type Rejection = ApiProblem;

    async fn from_request_parts(request: &mut Parts, app: &Arc<App>) -> Reply<Self> {
        let extensions = &request.extensions;
        Ok(Self {
            app: app.clone(),
            class: *extensions.get::<RouteClass>().ok_or_else(ApiProblem::bug)?,
            client: extensions.get::<Requester>().map(ClientName::from).unwrap_or_default(),
            interrupt: Interrupt::default(),
            arrival: Instant::now(),
        })
    }
}

impl Work {
    /// Waits for a turn, and runs `work` on a thread of its own. The turn lasts as long as the work does.
    pub async fn run<T: Send + 'static>(&self, work: impl FnOnce(&Turn) -> Result<T> + Send + 'static) -> Reply<T> {
        let permit = self.app.turns.take(self.class, &self.client).await;
        let turn = Turn {
            interrupt: self.interrupt.clone(),
            memory: self.app.memory.clone(),
            lease: Mutex::default(),
            deadline: self.arrival + PATIENCE_WITH_JOBS,
        };
        let class = self.class;
        let app = self.app.clone();
        // When the client goes away, the server drops this future, and the guard with it.
        let mut guard = InterruptOnDrop(Some(&self.interrupt));
        let outcome = blocking(move || {
            let _permit = permit;
            let work_in_turn = move || work(&turn);
            let outcome = match class {
                RouteClass::Cheap | RouteClass::Change | RouteClass::Planning => work_in_turn(),
                RouteClass::Bulk => app.bulk_pool.install(work_in_turn),
                RouteClass::Costly | RouteClass::Upload => {
                    background_pool(app.config.jobs.threads)?.install(work_in_turn)
                }
            };
            if outcome.as_ref().is_err_and(|error| error.kind == Kind::Interrupted) {
                tracing::info!(class = class.name(), "work stopped");
            }
            outcome
        });
        let outcome = outcome.await;
        guard.0 = None;
        outcome
    }

    /// Answers a question about a view, in the cheapest class that its size allows.
    pub async fn query<T: Send + 'static>(
        &self,
        view: DatasetView,
        answer: impl FnOnce(&DatasetView) -> Result<T> + Send + 'static,
    ) -> Reply<T> {
        self.query_records(view, usize::MAX, answer).await
    }

    /// Does as [`Self::query`], for a question that reads no more than so many of the view's records.
    pub async fn query_records<T: Send + 'static>(
        &self,
        mut view: DatasetView,
        max_records: usize,
        answer: impl FnOnce(&DatasetView) -> Result<T> + Send + 'static,
    ) -> Reply<T> {
        let size = view.size().within(max_records);
        let work = self.sized(size.genotypes());
        let is_costly = work.class == RouteClass::Costly;
        work.run(move |turn| {
            if is_costly {
                // A genotype takes two bits.
                let held_bytes = size.records.min(MAX_HELD_RECORDS) * size.samples / 4;
                turn.reserve(size.block_bytes + held_bytes + ANSWER_BYTES)?;
            }
            view.dataset.stop_on(&turn.interrupt);
            answer(&view)
        })
        .await
    }

    /// The same request in the cheapest class that may read so many genotypes, unless its route's class is cheaper.
    pub fn sized(&self, genotypes: u64) -> Self {
        match self.class {
            RouteClass::Bulk | RouteClass::Costly if genotypes <= MAX_CHEAP_GENOTYPES => {
                self.in_class(RouteClass::Cheap)
            }
            RouteClass::Costly if genotypes <= MAX_BULK_GENOTYPES => self.in_class(RouteClass::Bulk),
            _ => self.clone(),
        }
    }

    pub fn in_class(&self, class: RouteClass) -> Self {
        Self { class, ..self.clone() }
    }
}

impl Turn {
    /// Counts so many bytes against `max_memory` until the turn ends, and waits for them if need be. They take the
    /// place of any that were reserved before, so that no two requests wait for each other.
    pub fn reserve(&self, bytes: u64) -> Result<()> {
        let mut lease = self.lease.lock().unwrap_or_else(PoisonError::into_inner);
        *lease = None;
        *lease = Some(self.memory.lease(bytes, self.deadline, &self.interrupt)?);
        Ok(())
    }
}

struct InterruptOnDrop<'a>(Option<&'a Interrupt>);

impl Drop for InterruptOnDrop<'_> {
    fn drop(&mut self) {
        if let Some(interrupt) = self.0 {
            interrupt.set();
        }
    }
}
