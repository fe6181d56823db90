//! Ends a request that has stalled or been interrupted, by closing its connection from another thread.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use ureq::Agent;

use crate::genome::Interrupt;

/// How soon an interruption or a stall is noticed.
const CHECK_INTERVAL: Duration = Duration::from_millis(50);

/// Every request needs one, because a server that lost power never closes its connections.
#[derive(Default)]
pub struct Watchdog {
    deadline: Mutex<Option<Instant>>,
}

impl Watchdog {
    /// Gives the request so much time from now on.
    pub fn allow(&self, time: Duration) {
        self.set_deadline(Instant::now().checked_add(time));
    }

    /// Stops the clock while the command itself is the slow side.
    pub fn suspend(&self) {
        self.set_deadline(None);
    }

    /// Gives `None` if the request was cut off, after which the `agent` is of no more use.
    pub fn guard<T>(&self, agent: &Agent, interrupt: &Interrupt, request: impl FnOnce() -> T) -> Option<T> {
        thread::scope(|scope| {
            let (running, ended) = mpsc::channel::<()>();
            let watching = scope.spawn(move || {
                while ended.recv_timeout(CHECK_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                    if interrupt.check().is_err() || self.is_overdue() {
                        agent.clone().shutdown();
                        return true;
                    }
                }
                false
            });
            let outcome = request();
            drop(running);
            // A reply that was cut off can look like a whole one.
            let was_cut_off = watching.join().unwrap_or(true);
            (!was_cut_off).then_some(outcome)
        })
    }

    fn set_deadline(&self, deadline: Option<Instant>) {
        *self.deadline.lock().unwrap_or_else(PoisonError::into_inner) = deadline;
    }

    fn is_overdue(&self) -> bool {
        let deadline = *self.deadline.lock().unwrap_or_else(PoisonError::into_inner);
        deadline.is_some_and(|deadline| Instant::now() > deadline)
    }
}
