//! How a job is watched, stopped and resumed. None of it changes the records.

use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use super::{Checkpoints, Job, JobKind, Plan};
use crate::genome::Interrupt;
use crate::hmm::Isa;

#[derive(Clone, Default)]
pub struct Control<'a> {
    pub interrupt: Interrupt,
    pub checkpoints: Option<&'a dyn Checkpoints>,
    /// Called after each step, and after its checkpoint, from a thread of the pool.
    pub progress: Option<&'a (dyn Fn(Progress) + Sync)>,
    pub isa: Isa,
    /// The most chunks that run at once, if memory bounds them.
    pub most_chunks: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Progress {
    /// Of the whole job, from 0 to 1.
    pub fraction: f64,
    /// The chunk that last took a step, from 0.
    pub chunk: usize,
    pub chunks: usize,
    /// The steps that it has taken.
    pub iteration: usize,
    pub iterations: usize,
}

impl Job<'_> {
    /// The chunks that it takes to keep the threads busy, which is more than one where samples are few.
    pub(super) fn side_by_side(&self, threads: usize, most: Option<usize>) -> usize {
        let samples_per_thread = match self.kind {
            JobKind::Phase => 16,
            JobKind::Call => 4,
            JobKind::Impute => return 1,
        };
        (threads * samples_per_thread / self.input.samples()).min(most.unwrap_or(threads)).clamp(1, threads)
    }
}

/// Adds up the progress of chunks that run side by side, weighing each by its size.
pub struct Tracker<'a> {
    control: &'a Control<'a>,
    weights: Vec<f64>,
    /// The part of a chunk's work that its steps are.
    phasing_share: f64,
    /// Each chunk's part of the fraction, and their sum.
    done: Mutex<(Vec<f64>, f64)>,
}

impl<'a> Tracker<'a> {
    pub fn new(plan: &Plan, control: &'a Control<'a>) -> Self {
        let total: usize = plan.chunks.iter().map(|chunk| chunk.markers.len() + 1).sum();
        let weights = plan.chunks.iter().map(|chunk| (chunk.markers.len() + 1) as f64 / total as f64).collect();
        Self { control, weights, phasing_share: 1.0, done: Mutex::new((vec![0.0; plan.chunks.len()], 0.0)) }
    }

    pub fn with_phasing_share(self, phasing_share: f64) -> Self {
        Self { phasing_share, ..self }
    }

    pub fn report(&self, chunk: usize, iteration: usize, iterations: usize) {
        self.report_share(chunk, self.phasing_share * iteration as f64 / iterations as f64, iteration, iterations);
    }

    /// `share` is of all the chunk's work.
    pub fn report_share(&self, chunk: usize, share: f64, iteration: usize, iterations: usize) {
        let Some(observer) = self.control.progress else { return };
        let (parts, sum) = &mut *self.done.lock().unwrap_or_else(PoisonError::into_inner);
        let part = self.weights[chunk] * share;
        *sum += part - std::mem::replace(&mut parts[chunk], part);
        observer(Progress { fraction: sum.clamp(0.0, 1.0), chunk, chunks: parts.len(), iteration, iterations });
    }
}
