//! What the queue's threads share: the list of running jobs, and the means to tell each other of a change.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use hashbrown::HashMap;
use tokio::sync::watch;

use super::locking::lock;
use super::policy::JobTicket;
use super::signals::StopSignals;
use super::submitted_plans::SubmittedPlans;
use crate::store::JobId;

pub struct JobBoard {
    roster: Mutex<Roster>,
    /// Tells the dispatcher to look at the queue again.
    wake: Condvar,
    /// For each job that is being followed, tells its followers to look at it again.
    changes: Mutex<HashMap<JobId, watch::Sender<()>>>,
    pub submitted_plans: SubmittedPlans,
}

impl JobBoard {
    pub fn new() -> Self {
        Self {
            roster: Mutex::default(),
            wake: Condvar::new(),
            changes: Mutex::default(),
            submitted_plans: SubmittedPlans::default(),
        }
    }

    pub fn roster(&self) -> MutexGuard<'_, Roster> {
        lock(&self.roster)
    }

    /// Unlocks the roster until [`Self::wake_dispatcher`] is called or the time is up.
    pub fn wait<'a>(&self, roster: MutexGuard<'a, Roster>, timeout: Duration) -> MutexGuard<'a, Roster> {
        let (roster, _timed_out) = self.wake.wait_timeout(roster, timeout).unwrap_or_else(PoisonError::into_inner);
        roster
    }

    pub fn subscribe(&self, job: JobId) -> watch::Receiver<()> {
        let mut changes = lock(&self.changes);
        changes.retain(|_, sender| !sender.is_closed());
        changes.entry(job).or_default().subscribe()
    }

    /// Announces a change to a job that the dispatcher need not act on.
    pub fn tell_subscribers(&self, job: JobId) {
        if let Some(sender) = lock(&self.changes).get(&job) {
            sender.send_replace(());
        }
    }

    /// Announces a change after which another job may be able to start. The caller must not hold the roster.
    pub fn tell_everyone(&self, job: JobId) {
        self.tell_subscribers(job);
        self.wake_dispatcher();
    }

    pub fn wake_dispatcher(&self) {
        // With the roster locked, the call cannot fall between the dispatcher's look at the queue and its wait.
        let _roster = self.roster();
        self.wake.notify_one();
    }
}

/// The running jobs. Each stays here until its threads have stopped, whatever its state in the store.
#[derive(Default)]
pub struct Roster {
    entries: Vec<RosterEntry>,
    /// The waiting job that a running one has been asked to give way to.
    pub passing: Option<JobId>,
    is_closed: bool,
}

struct RosterEntry {
    ticket: JobTicket<JobId>,
    signals: Arc<StopSignals>,
}

impl Roster {
    pub fn add(&mut self, ticket: JobTicket<JobId>, signals: Arc<StopSignals>) {
        self.entries.push(RosterEntry { ticket, signals });
    }

    pub fn remove(&mut self, id: JobId) {
        self.entries.retain(|entry| entry.ticket.id != id);
    }

    pub fn contains(&self, id: JobId) -> bool {
        self.entries.iter().any(|entry| entry.ticket.id == id)
    }

    pub fn tickets(&self) -> Vec<JobTicket<JobId>> {
        self.entries.iter().map(|entry| entry.ticket).collect()
    }

    pub fn ticket_mut(&mut self, id: JobId) -> Option<&mut JobTicket<JobId>> {
        self.entries.iter_mut().map(|entry| &mut entry.ticket).find(|ticket| ticket.id == id)
    }

    pub fn reserved_memory(&self) -> u64 {
        self.entries.iter().map(|entry| entry.ticket.memory).sum()
    }

    pub fn interrupt(&self, id: JobId) {
        for entry in self.entries.iter().filter(|entry| entry.ticket.id == id) {
            entry.signals.interrupt.set();
        }
    }

    /// Asks one job, or none, to stop at its next checkpoint. Any earlier request is taken back.
    pub fn ask_to_give_way(&self, id: Option<JobId>) {
        for entry in &self.entries {
            entry.signals.give_way.store(Some(entry.ticket.id) == id, Ordering::Relaxed);
        }
    }

    /// Interrupts every job, and marks that no other is to start.
    pub fn close(&mut self) {
        self.is_closed = true;
        for entry in &self.entries {
            entry.signals.interrupt.set();
        }
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed
    }
}
