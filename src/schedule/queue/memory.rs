//! Shares `max_memory` between the running jobs and the requests that need much of it.
//!
//! Jobs come first: one that starts is counted at once, so that no new request takes its room, and it then waits only
//! for the requests that are under way.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytesize::ByteSize;

use super::locking::lock;
use crate::error::{Error, Kind, Result};
use crate::genome::Interrupt;

/// Requests may take this much beyond the limit, so that a job that fills it does not shut out every query for hours.
const REQUEST_ALLOWANCE: ByteSize = ByteSize::mb(100);

/// How often a thread that waits for memory looks whether it has been interrupted.
const LOOK_INTERVAL: Duration = Duration::from_millis(50);

/// A handle on the account of the server's memory. Its clones share the one account.
#[derive(Clone)]
pub struct MemoryLedger(Arc<SharedLedger>);

struct SharedLedger {
    /// The bytes that jobs and requests may have together.
    capacity: u64,
    balance: Mutex<MemoryBalance>,
    released: Condvar,
}

#[derive(Default)]
struct MemoryBalance {
    job_bytes: u64,
    request_bytes: u64,
    waiting_requests: usize,
}

/// Bytes that are set aside for a request until this is dropped.
pub struct MemoryLease {
    ledger: MemoryLedger,
    bytes: u64,
}

impl MemoryLedger {
    pub fn new(max_memory: u64) -> Self {
        let capacity = max_memory.saturating_add(REQUEST_ALLOWANCE.0);
        Self(Arc::new(SharedLedger { capacity, balance: Mutex::default(), released: Condvar::new() }))
    }

    /// The bytes that requests hold now.
    pub fn request_bytes(&self) -> u64 {
        self.balance().request_bytes
    }

    /// Whether a request or a job is waiting for memory, so that work that can do without its own should give it back.
    pub fn is_wanted(&self) -> bool {
        let balance = self.balance();
        balance.waiting_requests > 0 || !self.has_room(&balance, 0)
    }

    /// Sets bytes aside for work that can do without them, if they are free and nobody is waiting for any.
    pub fn try_lease(&self, bytes: u64) -> Option<MemoryLease> {
        let mut balance = self.balance();
        (balance.waiting_requests == 0 && self.has_room(&balance, bytes)).then(|| self.grant(&mut balance, bytes))
    }

    /// Waits until the bytes are free. Other requests soon end, but jobs may take hours, so they are waited for only
    /// until `deadline`. A request that would never fit gets all that there is, and so runs alone.
    pub fn lease(&self, bytes: u64, deadline: Instant, interrupt: &Interrupt) -> Result<MemoryLease> {
        let bytes = bytes.min(self.0.capacity);
        let mut balance = self.balance();
        while !self.has_room(&balance, bytes) {
            interrupt.check()?;
            if balance.job_bytes + bytes > self.0.capacity && Instant::now() >= deadline {
                let needed = ByteSize(bytes).display().si();
                let cause = format!(
                    "this needs about {needed} of memory, and the running jobs leave less of max_memory. \
                     Try again later, or ask for less"
                );
                return Err(Error::new(Kind::Busy, cause));
            }
            balance.waiting_requests += 1;
            balance = self.wait(balance);
            balance.waiting_requests -= 1;
        }
        Ok(self.grant(&mut balance, bytes))
    }

    /// Records the sum of the running jobs' estimates.
    pub(super) fn set_job_bytes(&self, bytes: u64) {
        self.balance().job_bytes = bytes;
        self.0.released.notify_all();
    }

    /// Waits until requests have given back what a job that has just been counted needs.
    pub(super) fn wait_for_requests(&self, interrupt: &Interrupt) -> Result<()> {
        let mut balance = self.balance();
        while balance.request_bytes > 0 && !self.has_room(&balance, 0) {
            interrupt.check()?;
            balance = self.wait(balance);
        }
        Ok(())
    }

    fn balance(&self) -> MutexGuard<'_, MemoryBalance> {
        lock(&self.0.balance)
    }

    fn has_room(&self, balance: &MemoryBalance, bytes: u64) -> bool {
        balance.job_bytes + balance.request_bytes + bytes <= self.0.capacity
    }

    fn grant(&self, balance: &mut MemoryBalance, bytes: u64) -> MemoryLease {
        balance.request_bytes += bytes;
        MemoryLease { ledger: self.clone(), bytes }
    }

    fn wait<'a>(&self, balance: MutexGuard<'a, MemoryBalance>) -> MutexGuard<'a, MemoryBalance> {
        let (balance, _) = self.0.released.wait_timeout(balance, LOOK_INTERVAL).unwrap_or_else(PoisonError::into_inner);
        balance
    }
}

impl Drop for MemoryLease {
    fn drop(&mut self) {
        self.ledger.balance().request_bytes -= self.bytes;
        self.ledger.0.released.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MB: u64 = 1_000_000;

    /// Asks for memory without any patience, and gives why it was not granted.
    fn lease_now(ledger: &MemoryLedger, bytes: u64) -> Result<MemoryLease, Kind> {
        ledger.lease(bytes, Instant::now(), &Interrupt::default()).map_err(|error| error.kind)
    }

    fn interrupted() -> Interrupt {
        let interrupt = Interrupt::default();
        interrupt.set();
        interrupt
    }

    #[test]
    fn a_request_gets_what_the_jobs_leave_and_the_allowance() {
        let ledger = MemoryLedger::new(1000 * MB);
        ledger.set_job_bytes(900 * MB);
        assert_eq!(lease_now(&ledger, 201 * MB).err(), Some(Kind::Busy));
        let lease = lease_now(&ledger, 200 * MB).unwrap();
        assert!(ledger.try_lease(1).is_none());
        drop(lease);
        assert_eq!(ledger.request_bytes(), 0);
    }

    #[test]
    fn a_request_that_never_fits_runs_alone_and_the_next_waits_for_it() {
        let ledger = MemoryLedger::new(100 * MB);
        let large = lease_now(&ledger, 5000 * MB).unwrap();
        std::thread::scope(|scope| {
            let next = scope.spawn(|| lease_now(&ledger, MB).unwrap().bytes);
            while ledger.balance().waiting_requests == 0 {
                std::thread::yield_now();
            }
            drop(large);
            assert_eq!(next.join().unwrap(), MB);
        });
    }

    #[test]
    fn a_job_waits_for_the_requests_that_hold_its_memory() {
        let ledger = MemoryLedger::new(1000 * MB);
        let lease = lease_now(&ledger, 500 * MB).unwrap();
        ledger.set_job_bytes(700 * MB);
        assert!(ledger.wait_for_requests(&interrupted()).is_err());
        drop(lease);
        assert!(ledger.wait_for_requests(&interrupted()).is_ok());
    }
}
