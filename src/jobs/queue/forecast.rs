//! What a job would take, before it is submitted.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Queue, Request, estimate};
use crate::error::Result;
use crate::genome::Dataset;
use crate::jobs::{JobKind, on_threads};
use crate::phase::Voter;
use crate::store::{DatasetKind, JobRow, JobState, Label, Store};

/// Variants for each base, beyond which more of them take hardly longer to phase: most are then rare, and are not
/// iterated on.
const DENSE: f64 = 1.3e-3;

/// The jobs that a server learns its own pace from. Their times are kept in whole seconds, so short ones say little.
const RECENT_JOBS: u32 = 50;
const SHORTEST_SECONDS: f64 = 5.0;

/// More work than this stands for an amount that is not known.
const UNKNOWN_WORK: u64 = 1 << 55;

#[derive(Serialize, ToSchema)]
#[schema(as = JobEstimate)]
pub struct Forecast {
    /// Its peak, in bytes.
    pub memory: u64,
    /// Rough, and without its wait in the queue. Null if its sites have yet to be found in the reads.
    pub seconds: Option<f64>,
}

impl Queue {
    /// Refuses what [`Queue::submit`] would, short of a full queue.
    pub fn forecast(&self, request: &Request) -> Result<Forecast> {
        let (store, limits) = (&self.0.store, &self.0.limits);
        if let Some(name) = request.names.output.clone() {
            store.check_label(&Label { name, kind: DatasetKind::Cohort, restricted: false })?;
        }
        let (_, memory, work) = on_threads(limits.threads, || estimate(store, request))?;
        limits.admit(memory)?;
        let earlier = store.jobs(Some(JobState::Succeeded), None, RECENT_JOBS)?;
        let mut paces: Vec<f64> = earlier.iter().filter_map(|job| pace(store, job, request.kind)).collect();
        paces.sort_by(f64::total_cmp);
        let pace = paces.get(paces.len() / 2).copied().unwrap_or(usual_pace(request.kind) / limits.threads as f64);
        Ok(Forecast { memory, seconds: weighed(store, request, work).map(|work| work * pace) })
    }
}

/// The seconds of one thread for each unit of work, as measured on simulated human data with AVX2.
fn usual_pace(kind: JobKind) -> f64 {
    match kind {
        JobKind::Phase => 1.9e-9,
        JobKind::Impute => 0.6e-9,
        JobKind::Call => 4.7e-9,
    }
}

/// The seconds that an uninterrupted job of this kind took for each unit of work.
fn pace(store: &Store, job: &JobRow, kind: JobKind) -> Option<f64> {
    let request = Request::parse(job.request.clone()).ok().filter(|own| own.kind == kind && job.resumes() == 0)?;
    let seconds =
        Some(job.finished?.duration_since(job.started?).as_secs_f64()).filter(|&own| own >= SHORTEST_SECONDS)?;
    Some(seconds / weighed(store, &request, job.work.max(1))?)
}

/// The queue's measure of work is for one run of the default method on an array. `docs/methods.md` compares the others.
fn weighed(store: &Store, request: &Request, work: u64) -> Option<f64> {
    let weight = |voter: &Voter| match voter {
        Voter::Lookahead(_) | Voter::Coalescent { .. } => 1.0,
        Voter::Progressive(_) | Voter::Hapiur(_) => 1.3,
        Voter::Cluster(_) => 2.1,
    };
    let runs: f64 = request.settings.recipe().voters.iter().map(weight).sum();
    let iterated = match request.names.cohort.as_deref().filter(|_| request.kind == JobKind::Phase) {
        Some(name) => {
            let cohort: &dyn Dataset = &store.dataset(store.entry(name, DatasetKind::VARIANTS).ok()?).ok()?;
            let blocks = cohort.chromosomes().iter().flat_map(|own| &own.blocks);
            let bases: f64 = blocks.map(|block| f64::from(block.last - block.first) + 1.0).sum();
            (DENSE * bases / cohort.records() as f64).min(1.0)
        }
        None => 1.0,
    };
    (work < UNKNOWN_WORK).then_some(work as f64 * runs * iterated)
}
