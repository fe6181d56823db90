//! How a running job gives way, at a checkpoint, to a far smaller one that needs its memory.
//!
//! If the memory that its threads work in is enough, it lends that and waits where it is, which costs it nothing.
//! Otherwise it stops, and must later load again what it held.

use std::sync::atomic::Ordering;
use std::sync::{Mutex, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use super::board::JobBoard;
use super::locking::lock;
use super::signals::StopSignals;
use crate::error::Result;
use crate::pipeline::{Checkpoints, Parts, on_threads};
use crate::schedule::stored_checkpoints::StoredCheckpoints;
use crate::store::{JobId, JobState, Store};
use crate::workflows::PlannedJob;

/// A job that has stopped for another does not do so again until it has run for this many times what it took to catch
/// up. However many small jobs come, they then cost it about a tenth of its time at most.
const RUN_PER_CATCHING_UP: u32 = 12;

/// One run of a job, as far as giving way goes.
pub struct GivingWay<'a> {
    store: &'a Store,
    board: &'a JobBoard,
    job: JobId,
    signals: &'a StopSignals,
    started: Instant,
    /// Before this, the job does not stop. There is none unless its last run ended by giving way.
    runs_until: Mutex<Option<Instant>>,
    /// A thread holds this while the job waits, so that those of its other windows wait too.
    turn: Mutex<()>,
    spare_memory: OnceLock<u64>,
}

/// The checkpoints of a job that gives way whenever it has saved one, if it has been asked to.
pub struct YieldingCheckpoints<'a> {
    pub stored: &'a StoredCheckpoints,
    pub planned: &'a PlannedJob,
    pub giving_way: &'a GivingWay<'a>,
}

impl<'a> GivingWay<'a> {
    pub fn new(store: &'a Store, board: &'a JobBoard, job: JobId, signals: &'a StopSignals) -> Self {
        let started = Instant::now();
        let runs_until = Mutex::new(board.roster().stopped_for_others.remove(&job).then_some(started));
        Self { store, board, job, signals, started, runs_until, turn: Mutex::default(), spare_memory: OnceLock::new() }
    }

    /// Notes that this run has not yet got further than the one before.
    pub fn note_catching_up(&self) {
        if let Some(until) = &mut *lock(&self.runs_until) {
            *until = self.started + RUN_PER_CATCHING_UP * self.started.elapsed();
        }
    }

    fn if_asked(&self, planned: &PlannedJob) -> Result<()> {
        let _turn = lock(&self.turn);
        let wanted = self.signals.wanted_memory.load(Ordering::Relaxed);
        if wanted == 0 {
            return Ok(());
        }
        if wanted <= *self.spare_memory.get_or_init(|| spare_memory(planned)) {
            return self.wait_in_place(wanted);
        }
        if lock(&self.runs_until).is_none_or(|until| Instant::now() >= until) {
            self.board.roster().stopped_for_others.insert(self.job);
            self.signals.interrupt.set();
        }
        Ok(())
    }

    /// To a client the job is back in the queue meanwhile, as it would be if it had stopped.
    fn wait_in_place(&self, lent_memory: u64) -> Result<()> {
        self.store.change_job_state(self.job, &[JobState::Running], JobState::Queued, None)?;
        self.board.tell_subscribers(self.job);
        self.board.lend_memory(self.job, lent_memory, &self.signals.interrupt)?;
        self.store.change_job_state(self.job, &[JobState::Queued], JobState::Running, None)?;
        self.board.tell_subscribers(self.job);
        Ok(())
    }
}

/// The estimate is made on a thread outside the job's pool. One inside would meanwhile take up another window, and
/// come to wait for itself at that one's checkpoint.
fn spare_memory(planned: &PlannedJob) -> u64 {
    let threads = rayon::current_num_threads();
    let costs = thread::scope(|scope| scope.spawn(|| on_threads(1, || planned.costs())).join());
    costs.ok().and_then(Result::ok).map_or(0, |costs| costs.spare_while_waiting(threads))
}

impl Checkpoints for YieldingCheckpoints<'_> {
    fn load(&self, slot: usize) -> Result<Option<Parts>> {
        self.stored.load(slot)
    }

    fn save(&self, slot: usize, parts: Parts) -> Result<()> {
        self.stored.save(slot, parts)?;
        self.giving_way.if_asked(self.planned)
    }

    fn keeps(&self, slot: usize) -> bool {
        self.stored.keeps(slot)
    }

    fn record_time(&self, time: Duration) {
        self.stored.record_time(time);
    }
}
