//! What all workflows share: cutting chromosomes into windows, solving those in waves and from checkpoints, joining
//! their results, and telling how far a job has come and what it will cost.

mod checkpoint;
mod control;
mod cost;
mod disk;
mod flips;
mod join;
mod pool;
mod progress;
mod splice;
mod steps;
mod tally;
mod task;
mod track;
mod waves;
mod windows;

pub use checkpoint::{CheckpointFault, Checkpoints, Parts, Seal, Stage};
pub use control::{Control, Progress};
pub use cost::{Cost, JobCosts, MB, ResourceEstimate, WindowCosts, first_within};
pub use disk::{DiskUse, KeptCheckpoints, ResultSize};
pub use flips::Flips;
pub use join::{CoreBlock, Join};
pub use pool::{background_pool, on_threads, one_ahead};
pub use progress::Tracker;
pub use splice::Splicer;
pub use steps::{CheckpointSlot, Completed, SlotResult, StepCount, Stepwise};
pub use tally::Tallies;
pub use task::Task;
pub use track::Track;
pub use waves::{WaveTimes, WaveWidth, in_waves};
pub use windows::{MarkerPositions, WindowBounds, WindowSize};
