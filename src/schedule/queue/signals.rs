//! The ways to stop a running job: at once, or at its next checkpoint.

use std::sync::atomic::AtomicU64;

use crate::genome::Interrupt;

#[derive(Default)]
pub struct StopSignals {
    /// Stops the job at once.
    pub interrupt: Interrupt,
    /// The bytes that a far smaller job lacks, or 0. The job gives way at its next checkpoint, so that no work is lost
    /// and every run gets somewhere.
    pub wanted_memory: AtomicU64,
}
