//! Where checkpoints are kept, and the seal that tells a good one from one that is damaged or another job's.

use std::time::Duration;

use xxhash_rust::xxh3::Xxh3;

use crate::error::Result;

/// The bytes of one checkpoint. They come in parts so that each stays far below SQLite's limit of 1 GB.
pub type Parts = Vec<Vec<u8>>;

/// Somewhere to keep one job's checkpoints. Each lies in a numbered slot, whose meaning is the workflow's affair.
pub trait Checkpoints: Sync {
    fn load(&self, slot: usize) -> Result<Option<Parts>>;

    /// Replaces the slot's checkpoint, wholly or not at all.
    fn save(&self, slot: usize, parts: Parts) -> Result<()>;

    /// Whether the slot's checkpoints are worth keeping. If not, it is neither loaded nor saved.
    fn keeps(&self, _slot: usize) -> bool {
        true
    }

    /// Is asked before a slot's work starts from the beginning. An error forbids that.
    fn allow_start(&self, _slot: usize) -> Result<()> {
        Ok(())
    }

    /// If another process finished the slot's work, this gives the steps that it had restored from a checkpoint.
    fn resumed_elsewhere(&self, _slot: usize) -> Option<usize> {
        None
    }

    /// Is told how long each checkpoint took to encode and save.
    fn record_time(&self, _time: Duration) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// The checkpoint holds a method's state between two steps.
    Running,
    /// The checkpoint holds the result of the slot's work.
    Finished,
}

impl Stage {
    /// Reads the stage from a sealed checkpoint, without checking the seal.
    pub fn of(sealed: &[Vec<u8>]) -> Self {
        let stage_byte = sealed.last().and_then(|seal| seal.first());
        if stage_byte == Some(&(Self::Finished as u8)) { Self::Finished } else { Self::Running }
    }
}

/// Why a checkpoint cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CheckpointFault {
    Missing,
    Damaged,
    /// It is whole, but was made from other inputs or settings, or by another version of the method.
    Foreign,
}

impl CheckpointFault {
    /// What the user is told when the checkpoint's work is done again.
    pub fn restart_message(self) -> Option<&'static str> {
        match self {
            Self::Missing => None,
            Self::Damaged => Some("a checkpoint was damaged, so its part of the job started again"),
            Self::Foreign => {
                Some("the checkpoints were made by another version of the method, so the job started again")
            }
        }
    }
}

/// Binds a checkpoint to its job and its slot, by adding a last part: the stage, the job's key, and a checksum.
#[derive(Clone, Copy)]
pub struct Seal {
    pub job_key: u128,
    pub slot: usize,
}

impl Seal {
    pub fn apply(self, stage: Stage, mut parts: Parts) -> Parts {
        let checksum = self.checksum(stage, &parts);
        parts.push([&[stage as u8][..], &self.job_key.to_le_bytes(), &checksum].concat());
        parts
    }

    /// Checks the seal, and gives the parts without it.
    pub fn open(self, mut parts: Parts) -> Result<(Stage, Parts), CheckpointFault> {
        let stage = Stage::of(&parts);
        let seal = parts.pop().ok_or(CheckpointFault::Damaged)?;
        let Some(head) = seal.strip_suffix(&self.checksum(stage, &parts)) else {
            return Err(CheckpointFault::Damaged);
        };
        if head.split_first() != Some((&(stage as u8), &self.job_key.to_le_bytes())) {
            return Err(CheckpointFault::Foreign);
        }
        Ok((stage, parts))
    }

    /// The slot and the stage seed the hash, so that a checkpoint in the wrong slot counts as damaged.
    fn checksum(self, stage: Stage, parts: &[Vec<u8>]) -> [u8; 16] {
        let mut hash = Xxh3::with_seed(2 * self.slot as u64 + stage as u64);
        for part in parts {
            hash.update(&(part.len() as u64).to_le_bytes());
            hash.update(part);
        }
        hash.digest128().to_le_bytes()
    }
}
