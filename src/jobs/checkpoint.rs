//! Saves a chunk's state between steps, and refuses to resume from one that is damaged or another job's.

use std::time::{Duration, Instant};

use xxhash_rust::xxh3::Xxh3;

use crate::error::Result;

/// Changes whenever a method's records or saved state would, so that no job mixes two versions.
pub const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), "/1");

/// Somewhere to keep one job's checkpoints: for each chunk, a list of opaque parts, each far below 1 GB.
pub trait Checkpoints: Sync {
    fn load(&self, chunk: usize) -> Result<Option<Vec<Vec<u8>>>>;

    /// Replaces the chunk's parts, all or nothing.
    fn save(&self, chunk: usize, parts: Vec<Vec<u8>>) -> Result<()>;

    /// Hears how long each checkpoint took to encode and save.
    fn took(&self, _time: Duration) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// The parts are a method's state.
    Running,
    /// The parts are the chunk's result.
    Finished,
}

/// One chunk's checkpoint.
pub struct Slot<'a> {
    pub checkpoints: Option<&'a dyn Checkpoints>,
    pub key: u128,
    pub chunk: usize,
}

impl Slot<'_> {
    /// `parts` is not called if the job has no checkpoints.
    pub fn save(&self, stage: Stage, parts: impl FnOnce() -> Vec<Vec<u8>>) -> Result<()> {
        let Some(checkpoints) = self.checkpoints else { return Ok(()) };
        let started = Instant::now();
        let mut parts = parts();
        parts.push(self.seal(stage, &parts));
        checkpoints.save(self.chunk, parts)?;
        checkpoints.took(started.elapsed());
        Ok(())
    }

    /// What cannot be trusted is as good as nothing: the chunk then starts again.
    pub fn load(&self) -> Result<Option<(Stage, Vec<Vec<u8>>)>> {
        let saved = self.checkpoints.map(|checkpoints| checkpoints.load(self.chunk)).transpose()?.flatten();
        Ok(saved.and_then(|mut parts| {
            let seal = parts.pop()?;
            let stage = if seal.first() == Some(&(Stage::Finished as u8)) { Stage::Finished } else { Stage::Running };
            (seal == self.seal(stage, &parts)).then_some((stage, parts))
        }))
    }

    /// The stage, the job's key, and a hash of the chunk's number and parts.
    fn seal(&self, stage: Stage, parts: &[Vec<u8>]) -> Vec<u8> {
        let mut hash = Xxh3::with_seed(2 * self.chunk as u64 + stage as u64);
        for part in parts {
            hash.update(&(part.len() as u64).to_le_bytes());
            hash.update(part);
        }
        [&[stage as u8][..], &self.key.to_le_bytes(), &hash.digest128().to_le_bytes()].concat()
    }
}
