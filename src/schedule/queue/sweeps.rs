//! Decides when the cluster's folders are swept, and keeps a sweep and a job's thread out of the same folder.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use hashbrown::HashSet;

use super::locking::lock;
use crate::error::Result;
use crate::store::JobId;

/// The pause between two sweeps doubles from the first of these to the second, and starts again at each request. Most
/// cancelled tasks end within a second, but a node or Slurm itself may be down for hours.
const MIN_PAUSE: Duration = Duration::from_millis(250);
const MAX_PAUSE: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct FolderSweeps {
    state: Mutex<SweepState>,
    changed: Condvar,
}

#[derive(Default)]
struct SweepState {
    /// The jobs whose folders a thread is working in.
    in_use: HashSet<JobId>,
    is_requested: bool,
    is_closed: bool,
}

/// The sole use of a job's folder, until this is dropped.
pub struct FolderClaim<'a> {
    sweeps: &'a FolderSweeps,
    job: JobId,
}

impl FolderSweeps {
    /// Calls `sweep` at once, from time to time, and once more after [`Self::close`].
    pub fn repeat(&self, sweep: impl Fn()) {
        let mut pause = MIN_PAUSE;
        loop {
            let is_last = lock(&self.state).is_closed;
            sweep();
            if is_last {
                return;
            }
            let is_idle = |state: &mut SweepState| !state.is_requested && !state.is_closed;
            let waited = self.changed.wait_timeout_while(lock(&self.state), pause, is_idle);
            let (mut state, _timed_out) = waited.unwrap_or_else(PoisonError::into_inner);
            pause = if state.is_requested { MIN_PAUSE } else { MAX_PAUSE.min(2 * pause) };
            state.is_requested = false;
        }
    }

    /// Has a sweep start soon. One that is under way does not count.
    pub fn request(&self) {
        lock(&self.state).is_requested = true;
        self.changed.notify_all();
    }

    pub fn close(&self) {
        lock(&self.state).is_closed = true;
        self.changed.notify_all();
    }

    /// Waits until no sweep is in the job's folder.
    pub fn claim(&self, job: JobId) -> FolderClaim<'_> {
        let waited = self.changed.wait_while(lock(&self.state), |state| state.in_use.contains(&job));
        waited.unwrap_or_else(PoisonError::into_inner).in_use.insert(job);
        FolderClaim { sweeps: self, job }
    }

    /// Does `work` in a job's folder, unless the job's thread has claimed that.
    pub fn unless_in_use(&self, job: JobId, work: impl FnOnce() -> Result<()>) -> Result<()> {
        if !lock(&self.state).in_use.insert(job) {
            return Ok(());
        }
        let _claim = FolderClaim { sweeps: self, job };
        work()
    }
}

impl Drop for FolderClaim<'_> {
    fn drop(&mut self) {
        lock(&self.sweeps.state).in_use.remove(&self.job);
        self.sweeps.changed.notify_all();
    }
}
