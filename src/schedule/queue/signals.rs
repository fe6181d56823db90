//! The two ways to stop a running job: at once, or at its next checkpoint.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::locking::lock;
use crate::error::Result;
use crate::genome::Interrupt;
use crate::pipeline::{Checkpoints, Parts};
use crate::schedule::StoredCheckpoints;

/// A job that has given way does not do so again until it has run for this many times what it took to catch up. However
/// many small jobs come, they then cost it less than a tenth of its time.
const RUN_PER_CATCHING_UP: u32 = 12;

#[derive(Default)]
pub struct StopSignals {
    /// Stops the job at once.
    pub interrupt: Interrupt,
    /// Stops the job at its next checkpoint, so that no work is lost and every run gets somewhere.
    pub give_way: AtomicBool,
    /// Until then, the job runs on though it is asked to give way.
    runs_until: Mutex<Option<Instant>>,
    has_given_way: AtomicBool,
}

impl StopSignals {
    /// Notes that a run which began at `started`, after giving way, has not yet got further than the one before.
    pub fn note_catching_up(&self, started: Instant) {
        *lock(&self.runs_until) = Some(started + RUN_PER_CATCHING_UP * started.elapsed());
    }

    pub fn has_given_way(&self) -> bool {
        self.has_given_way.load(Ordering::Relaxed)
    }

    fn give_way_if_asked(&self) {
        let has_run_enough = lock(&self.runs_until).is_none_or(|until| Instant::now() >= until);
        if has_run_enough && self.give_way.load(Ordering::Relaxed) {
            self.has_given_way.store(true, Ordering::Relaxed);
            self.interrupt.set();
        }
    }
}

/// The checkpoints of a job that may be asked to give way. If it has been, saving one interrupts the job.
pub struct YieldingCheckpoints<'a> {
    pub stored: &'a StoredCheckpoints,
    pub signals: &'a StopSignals,
}

impl Checkpoints for YieldingCheckpoints<'_> {
    fn load(&self, slot: usize) -> Result<Option<Parts>> {
        self.stored.load(slot)
    }

    fn save(&self, slot: usize, parts: Parts) -> Result<()> {
        self.stored.save(slot, parts)?;
        self.signals.give_way_if_asked();
        Ok(())
    }

    fn keeps(&self, slot: usize) -> bool {
        self.stored.keeps(slot)
    }

    fn record_time(&self, time: Duration) {
        self.stored.record_time(time);
    }
}
