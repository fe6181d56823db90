//! What the queue's threads share: the list of running jobs, and the means to tell each other of a change.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use hashbrown::{HashMap, HashSet};
use tokio::sync::watch;

use super::locking::lock;
use super::policy::JobTicket;
use super::signals::StopSignals;
use super::submitted_plans::SubmittedPlans;
use crate::error::Result;
use crate::genome::Interrupt;
use crate::store::JobId;

/// How often a job that has lent its memory looks whether it has been interrupted.
const LOOK_INTERVAL: Duration = Duration::from_millis(50);

pub struct JobBoard {
    roster: Mutex<Roster>,
    /// Tells the dispatcher to look at the queue again.
    wake: Condvar,
    /// Tells the jobs that have lent memory to look whether they have it back.
    repaid: Condvar,
    /// For each job that is being followed, tells its followers to look at it again.
    changes: Mutex<HashMap<JobId, watch::Sender<()>>>,
    pub submitted_plans: SubmittedPlans,
}

impl JobBoard {
    pub fn new() -> Self {
        Self {
            roster: Mutex::default(),
            wake: Condvar::new(),
            repaid: Condvar::new(),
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

    /// Lowers a running job's reservation, and waits until the dispatcher has raised it again.
    pub fn lend_memory(&self, job: JobId, bytes: u64, interrupt: &Interrupt) -> Result<()> {
        let mut roster = self.roster();
        for entry in roster.entries.iter_mut().filter(|entry| entry.ticket.id == job) {
            entry.lent_memory = bytes;
        }
        self.wake.notify_one();
        while roster.entries.iter().any(|entry| entry.ticket.id == job && entry.lent_memory > 0) {
            interrupt.check()?;
            roster = self.repaid.wait_timeout(roster, LOOK_INTERVAL).unwrap_or_else(PoisonError::into_inner).0;
        }
        interrupt.check()
    }

    /// Lets each job that has lent memory go on, if `free_memory` covers that.
    pub fn repay_memory(&self, roster: &mut Roster, mut free_memory: u64) {
        for entry in &mut roster.entries {
            if (1..=free_memory).contains(&entry.lent_memory) {
                free_memory -= std::mem::take(&mut entry.lent_memory);
                self.repaid.notify_all();
            }
        }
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
    /// The jobs whose last run ended because they gave way.
    pub stopped_for_others: HashSet<JobId>,
    is_closed: bool,
}

struct RosterEntry {
    ticket: JobTicket<JobId>,
    signals: Arc<StopSignals>,
    /// The part of the ticket's memory that a smaller job may use while this one waits.
    lent_memory: u64,
}

impl RosterEntry {
    fn reserved_memory(&self) -> u64 {
        self.ticket.memory.saturating_sub(self.lent_memory)
    }
}

impl Roster {
    pub fn add(&mut self, ticket: JobTicket<JobId>, signals: Arc<StopSignals>) {
        self.entries.push(RosterEntry { ticket, signals, lent_memory: 0 });
    }

    pub fn remove(&mut self, id: JobId) {
        self.entries.retain(|entry| entry.ticket.id != id);
    }

    pub fn tickets(&self) -> Vec<JobTicket<JobId>> {
        self.entries.iter().map(|entry| JobTicket { memory: entry.reserved_memory(), ..entry.ticket }).collect()
    }

    pub fn ticket_mut(&mut self, id: JobId) -> Option<&mut JobTicket<JobId>> {
        self.entries.iter_mut().map(|entry| &mut entry.ticket).find(|ticket| ticket.id == id)
    }

    pub fn reserved_memory(&self) -> u64 {
        self.entries.iter().map(RosterEntry::reserved_memory).sum()
    }

    pub fn interrupt(&self, id: JobId) {
        for entry in self.entries.iter().filter(|entry| entry.ticket.id == id) {
            entry.signals.interrupt.set();
        }
    }

    /// Asks one job, or none, to give up so many bytes at its next checkpoint. Any earlier request is taken back.
    pub fn ask_to_give_way(&self, id: Option<JobId>, bytes: u64) {
        for entry in &self.entries {
            let wanted = if Some(entry.ticket.id) == id { bytes } else { 0 };
            entry.signals.wanted_memory.store(wanted, Ordering::Relaxed);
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
