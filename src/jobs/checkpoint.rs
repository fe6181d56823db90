//! Saves a chunk's state between steps, and refuses to resume from one that is damaged or another job's.

use std::time::{Duration, Instant};

use xxhash_rust::xxh3::Xxh3;

use crate::error::{Kind, Result};

/// Changes whenever a method's records or saved state would, so that no job mixes two versions.
pub const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), "/1");

/// Somewhere to keep one job's checkpoints: for each chunk, a list of opaque parts, each far below 1 GB.
pub trait Checkpoints: Sync {
    fn load(&self, chunk: usize) -> Result<Option<Vec<Vec<u8>>>>;

    /// Replaces the chunk's parts, all or nothing.
    fn save(&self, chunk: usize, parts: Vec<Vec<u8>>) -> Result<()>;

    /// Hears that a chunk has no checkpoint to trust. An error keeps it from starting again.
    fn lacks(&self, _chunk: usize) -> Result<()> {
        Ok(())
    }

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

impl Stage {
    /// As a checkpoint's seal has it.
    pub fn of(parts: &[Vec<u8>]) -> Self {
        let finished = parts.last().and_then(|seal| seal.first()) == Some(&(Self::Finished as u8));
        if finished { Self::Finished } else { Self::Running }
    }
}

/// Why a checkpoint cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    Missing,
    Damaged,
    Foreign,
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
        let Some(checkpoints) = self.checkpoints else { return Ok(None) };
        match checkpoints.load(self.chunk)?.and_then(|parts| self.unseal(parts).ok()) {
            None => checkpoints.lacks(self.chunk).map(|()| None),
            saved => Ok(saved),
        }
    }

    /// Takes the outcome of decoding the checkpoint. One that is sealed, but in another release's layout, is as good
    /// as none.
    pub fn usable<T>(&self, decoded: Result<T>) -> Result<Option<T>> {
        match (decoded, self.checkpoints) {
            (Err(error), Some(checkpoints)) if error.kind == Kind::Damaged => {
                checkpoints.lacks(self.chunk).map(|()| None)
            }
            (decoded, _) => decoded.map(Some),
        }
    }

    pub fn unseal(&self, mut parts: Vec<Vec<u8>>) -> Result<(Stage, Vec<Vec<u8>>), Fault> {
        let (stage, seal) = (Stage::of(&parts), parts.pop().ok_or(Fault::Damaged)?);
        let expected = self.seal(stage, &parts);
        match seal.last_chunk::<16>() == expected.last_chunk() {
            true if seal == expected => Ok((stage, parts)),
            true => Err(Fault::Foreign),
            false => Err(Fault::Damaged),
        }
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
