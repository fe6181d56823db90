//! Hands out the turns of each class, first come first served, and to no client all of them.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::HashMap;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::classes::RouteClass;
use super::config::ServerConfig;
use super::requester::Requester;
use crate::store::Project;

/// Clients are told apart by their tokens. On a server without tokens, all are one client.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct ClientName {
    project: Project,
    token: Option<String>,
}

impl From<&Requester> for ClientName {
    fn from(requester: &Requester) -> Self {
        Self { project: requester.project.clone(), token: requester.token_name.clone() }
    }
}

pub struct Turns(HashMap<RouteClass, ClassTurns>);

struct ClassTurns {
    count: usize,
    permits: Arc<Semaphore>,
    count_per_client: usize,
    /// A request first takes one of its client's permits. So a client with many requests has only a few of them in
    /// the queue for `permits`, and another client's request does not wait for the rest.
    permits_by_client: Mutex<HashMap<ClientName, Arc<Semaphore>>>,
    waiting: AtomicUsize,
}

/// One turn, which ends when this is dropped.
pub struct TurnPermit {
    _permits: [Option<OwnedSemaphorePermit>; 2],
}

impl Turns {
    pub fn new(config: &ServerConfig) -> Self {
        let turns_of = |class: RouteClass| ClassTurns {
            count: class.turns(config),
            permits: Arc::new(Semaphore::new(class.turns(config))),
            count_per_client: class.turns_per_client(config),
            permits_by_client: Mutex::default(),
            waiting: AtomicUsize::new(0),
        };
        Self(RouteClass::ALL.into_iter().map(|class| (class, turns_of(class))).collect())
    }

    pub async fn take(&self, class: RouteClass, client: &ClientName) -> TurnPermit {
        let turns = &self.0[&class];
        let _waiting = CountedWait::new(&turns.waiting);
        // Acquiring fails only if a semaphore is closed, which these never are.
        let of_client = turns.permits_of(client).acquire_owned().await.ok();
        let of_class = turns.permits.clone().acquire_owned().await.ok();
        TurnPermit { _permits: [of_class, of_client] }
    }

    /// How many requests of a class are being worked on.
    pub fn working(&self, class: RouteClass) -> usize {
        let turns = &self.0[&class];
        turns.count - turns.permits.available_permits()
    }

    /// How many requests of a class are waiting for their turn.
    pub fn waiting(&self, class: RouteClass) -> usize {
        self.0[&class].waiting.load(Ordering::Relaxed)
    }
}

impl ClassTurns {
    fn permits_of(&self, client: &ClientName) -> Arc<Semaphore> {
        let mut by_client = self.permits_by_client.lock().unwrap_or_else(PoisonError::into_inner);
        // A client that neither has a turn nor waits for one is forgotten.
        by_client.retain(|_, permits| Arc::strong_count(permits) > 1);
        by_client.entry(client.clone()).or_insert_with(|| Arc::new(Semaphore::new(self.count_per_client))).clone()
    }
}

/// Counts a request as waiting until it gets its turn or its client leaves.
struct CountedWait<'a>(&'a AtomicUsize);

impl<'a> CountedWait<'a> {
    fn new(waiting: &'a AtomicUsize) -> Self {
        waiting.fetch_add(1, Ordering::Relaxed);
        Self(waiting)
    }
}

impl Drop for CountedWait<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}
