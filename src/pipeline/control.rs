//! How a job is watched, stopped and resumed. None of it changes the records.

use serde::{Deserialize, Serialize};

use super::checkpoint::{CheckpointFault, Checkpoints};
use crate::genome::Interrupt;
use crate::hmm::Isa;

#[derive(Clone, Default)]
pub struct Control<'a> {
    pub interrupt: Interrupt,
    pub checkpoints: Option<&'a dyn Checkpoints>,
    /// Is called after each step and its checkpoint, from a thread of the pool.
    pub on_progress: Option<&'a (dyn Fn(Progress) + Sync)>,
    /// Is called with a sentence for the user when work that a checkpoint held has to be done again.
    pub on_restart: Option<&'a (dyn Fn(&str) + Sync)>,
    pub isa: Isa,
    /// The most windows that may be solved at once, if memory bounds them.
    pub most_windows: Option<usize>,
}

/// How far a job has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Progress {
    /// The share of the whole job that is done, from 0 to 1.
    pub fraction: f64,
    /// The window, or on a cluster the task, that last took a step. The first is 0.
    pub chunk: usize,
    /// How many windows or tasks the job has.
    pub chunks: usize,
    /// How many steps that window or task has taken.
    pub iteration: usize,
    /// How many steps it has in all.
    pub iterations: usize,
}

impl Control<'_> {
    pub fn tell_of_progress(&self, progress: Progress) {
        if let Some(observer) = self.on_progress {
            observer(progress);
        }
    }

    pub fn tell_of_restart(&self, fault: CheckpointFault) {
        if let Some(observer) = self.on_restart
            && let Some(message) = fault.restart_message()
        {
            observer(message);
        }
    }
}
