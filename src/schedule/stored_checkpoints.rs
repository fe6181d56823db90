//! Keeps in the store what a job needs to go on after a stop: its checkpoints, its plan, and its bookmark.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use hashbrown::HashSet;

use crate::error::Result;
use crate::pipeline::{Checkpoints, Parts, Seal, Stage};
use crate::store::{JobId, Store};
use crate::workflows::{KeptPlan, PlannedJob};

/// The slots of the plan and of the bookmark, which lie beyond any that a workflow uses.
const PLAN_SLOT: usize = u32::MAX as usize;
pub(super) const BOOKMARK_SLOT: usize = PLAN_SLOT - 1;

/// A window is slight if it has fewer markers than this, and less than one in so many of the job's. It is quicker to
/// solve again than to checkpoint, as the scaffolds of a draft assembly are.
const SLIGHT_WINDOW_MARKERS: usize = 1000;
const SLIGHT_WINDOW_ONE_IN: usize = 200;

/// The checkpoints of one job.
pub struct StoredCheckpoints {
    store: Store,
    job: JobId,
    /// The slots of the slight windows, which keep no checkpoints.
    unkept_slots: HashSet<usize>,
    /// The sealed plan, until it is saved with the first checkpoint. A job that has none has nothing in the store.
    unsaved_plan: Mutex<Option<Parts>>,
    /// The time that this run has spent on checkpoints.
    microseconds: AtomicU64,
}

impl StoredCheckpoints {
    pub fn new(store: &Store, job: JobId, planned: &PlannedJob) -> Self {
        Self {
            store: store.clone(),
            job,
            unkept_slots: slots_of_slight_windows(planned),
            unsaved_plan: Mutex::default(),
            microseconds: AtomicU64::new(0),
        }
    }

    /// The plan that an earlier run of a job kept under this key. One that cannot be used is as good as none, since
    /// planning again gives the same.
    pub fn kept_plan(store: &Store, job: JobId, plan_key: u128) -> Result<Option<KeptPlan>> {
        let opened = Seal { job_key: plan_key, slot: PLAN_SLOT }.open(store.checkpoint(job, PLAN_SLOT)?);
        Ok(opened.ok().and_then(|(_, parts)| KeptPlan::decode(parts).ok()))
    }

    /// Keeps what [`KeptPlan::encode`] gave, for [`Self::kept_plan`].
    pub fn keep_plan(&mut self, plan_key: u128, plan: Parts) {
        let sealed = Seal { job_key: plan_key, slot: PLAN_SLOT }.apply(Stage::Finished, plan);
        self.unsaved_plan = Mutex::new(Some(sealed));
    }

    /// Saves the plan unless that has been done. A job that is stopped before its first checkpoint calls this.
    pub fn save_plan(&self) -> Result<()> {
        let unsaved = self.unsaved_plan.lock().unwrap_or_else(PoisonError::into_inner).take();
        unsaved.map_or(Ok(()), |plan| self.store.save_checkpoint(self.job, PLAN_SLOT, &plan))
    }

    pub fn delete(&self, slots: &[usize]) -> Result<()> {
        self.store.delete_checkpoints(self.job, slots)
    }

    /// The time that this run has spent on checkpoints.
    pub fn seconds(&self) -> f64 {
        self.microseconds.load(Ordering::Relaxed) as f64 / 1e6
    }
}

fn slots_of_slight_windows(planned: &PlannedJob) -> HashSet<usize> {
    let windows = &planned.plan.windows;
    let all_markers: usize = windows.iter().map(|window| window.markers.len()).sum();
    let marker_limit = SLIGHT_WINDOW_MARKERS.min(all_markers / SLIGHT_WINDOW_ONE_IN);
    let slight_tasks = planned.tasks().into_iter().filter(|task| windows[task.window].markers.len() < marker_limit);
    slight_tasks.flat_map(|task| task.slots).collect()
}

impl Checkpoints for StoredCheckpoints {
    fn load(&self, slot: usize) -> Result<Option<Parts>> {
        let parts = self.store.checkpoint(self.job, slot)?;
        Ok(if parts.is_empty() { None } else { Some(parts) })
    }

    fn save(&self, slot: usize, parts: Parts) -> Result<()> {
        self.store.save_checkpoint(self.job, slot, &parts)?;
        self.save_plan()
    }

    fn keeps(&self, slot: usize) -> bool {
        !self.unkept_slots.contains(&slot)
    }

    fn record_time(&self, time: Duration) {
        self.microseconds.fetch_add(time.as_micros() as u64, Ordering::Relaxed);
    }
}
