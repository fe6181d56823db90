//! The pieces of a plan that separate processes can do. To users, each is a chunk.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::chunk::phase_chunk;
use super::control::Tracker;
use super::costs::{Cost, Costs};
use super::hemizygous::Narrowed;
use super::impute::GivenPhase;
use super::{Control, Estimate, Job, JobKind, Plan, call, impute};
use crate::error::Result;

/// Enough for imputing to outweigh loading the panel, which each task does anew.
const IMPUTED_SAMPLES: usize = 8192;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Task {
    pub chunk: usize,
    /// Whether it phases the chunk.
    phases: bool,
    /// The batches that it imputes or calls, of so many in the chunk.
    batches: Range<usize>,
    all_batches: usize,
    pub samples: Range<usize>,
    /// The task whose phasing it needs.
    pub after: Option<usize>,
}

/// What checkpoints spared a task.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Resumed {
    pub steps: usize,
    pub batches: usize,
}

impl Task {
    /// In the order of the chunks.
    pub fn list(job: &Job, plan: &Plan) -> Vec<Self> {
        let (samples, mut tasks) = (job.input.samples(), Vec::new());
        for chunk in 0..plan.chunks.len() {
            let phasing = Self { chunk, phases: true, batches: 0..0, all_batches: 0, samples: 0..samples, after: None };
            match job.kind {
                JobKind::Phase => tasks.push(phasing),
                JobKind::Call => {
                    let batches = call::batches(job);
                    let all = Self { phases: false, all_batches: batches.len(), ..phasing };
                    let own = |(at, samples)| Self { batches: at..at + 1, samples, ..all.clone() };
                    tasks.extend(batches.into_iter().enumerate().map(own));
                }
                JobKind::Impute => {
                    let size = impute::batch_size(job);
                    let (all_batches, phases) = (impute::batch_count(job), plan.layout.phase != GivenPhase::Whole);
                    let parts = samples.div_ceil(job.settings.batch.unwrap_or(IMPUTED_SAMPLES)).min(all_batches);
                    let after = (phases && parts > 1).then_some(tasks.len());
                    tasks.extend(after.map(|_| phasing));
                    tasks.extend((0..parts).map(|part| {
                        let batches = all_batches * part / parts..all_batches * (part + 1) / parts;
                        let samples = size * batches.start..samples.min(size * batches.end);
                        Self { chunk, phases: phases && parts == 1, batches, all_batches, samples, after }
                    }));
                }
            }
        }
        tasks
    }

    /// Of the checkpoints that hold its result.
    pub fn slots(&self, kind: JobKind, plan: &Plan) -> Vec<usize> {
        let firsts = match kind {
            JobKind::Impute => plan.layout.slots(self.chunk, self.all_batches).map(|slots| slots.start).collect(),
            _ => vec![self.chunk * self.all_batches],
        };
        let batches = firsts.into_iter().flat_map(|first| self.batches.clone().map(move |batch| first + batch));
        self.phases.then_some(self.chunk).into_iter().chain(batches).collect()
    }

    pub fn estimate(&self, costs: &Costs, threads: usize) -> Estimate {
        let [phasing, batches] = self.costs(costs).map(|cost| cost.estimate(threads));
        Estimate { memory: phasing.memory.max(batches.memory), seconds: phasing.seconds + batches.seconds }
    }

    fn costs(&self, costs: &Costs) -> [Cost; 2] {
        let (own, count) = (&costs.chunks[self.chunk], self.batches.len() as f64);
        let batches = Cost { seconds: count * own.batch.seconds, ..own.batch };
        [(self.phases, own.phasing), (count > 0.0, batches)]
            .map(|(done, cost)| if done { cost } else { Cost::default() })
    }

    /// Leaves its result in the checkpoints. The progress that `control` hears is the task's own.
    pub fn run(&self, job: &Job, plan: &Plan, control: &Control) -> Result<Resumed> {
        let settings = impute::settings(job.settings, plan.layout.phase);
        let input = Narrowed { input: job.input, sexes: &plan.sexes };
        let (job, mut resumed) = (&Job { input: &input, settings: &settings, ..*job }, Resumed::default());
        let stages = usize::from(self.phases) + usize::from(!self.batches.is_empty());
        let in_stage = |stage: usize| {
            move |mut progress: super::Progress| {
                progress.fraction =
                    (stage as f64 + progress.iteration as f64 / progress.iterations as f64) / stages as f64;
                control.progress.inspect(|observer| observer(progress));
            }
        };
        let (first, last) = (in_stage(0), in_stage(stages - 1));
        if self.phases {
            let control = &Control { progress: Some(&first), ..control.clone() };
            resumed.steps = phase_chunk(job, plan, self.chunk, control, &Tracker::new(plan, control))?.resumed_steps;
        }
        let control = &Control { progress: Some(&last), ..control.clone() };
        if job.kind == JobKind::Call {
            let tracker = Tracker::new(plan, control);
            let report = |step, steps| tracker.report(self.chunk, step, steps);
            resumed.steps =
                call::call_batch(job, plan, self.chunk, self.batches.start, control, report)?.summary.resumed_steps;
        } else if !self.batches.is_empty() {
            resumed.batches = impute::run_batches(job, plan, self.chunk, self.batches.clone(), control)?;
        }
        Ok(resumed)
    }
}
