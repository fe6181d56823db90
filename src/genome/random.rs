//! Random streams named by what they are for, so that no result depends on threads or on resuming.

use rand::SeedableRng;

/// A named generator: `StdRng` and `SmallRng` may change between versions.
pub type Stream = rand_xoshiro::Xoshiro256PlusPlus;

/// A node in a tree of seeds: job, run, chunk, iteration, sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seed(pub u64);

impl Seed {
    pub fn child(self, index: usize) -> Self {
        Self(xxhash_rust::xxh3::xxh3_64_with_seed(&(index as u64).to_le_bytes(), self.0))
    }

    pub fn named(self, purpose: &str) -> Self {
        Self(xxhash_rust::xxh3::xxh3_64_with_seed(purpose.as_bytes(), !self.0))
    }

    pub fn stream(self) -> Stream {
        Stream::seed_from_u64(self.0)
    }
}

/// A draw from `0..bound`. Written out because `rand` does not promise the same range draws in every version.
#[inline]
pub fn below(stream: &mut Stream, bound: usize) -> usize {
    ((u64::from(rand::Rng::next_u32(stream)) * bound as u64) >> 32) as usize
}

/// A draw from `[0, 1)`.
#[inline]
pub fn uniform(stream: &mut Stream) -> f32 {
    (rand::Rng::next_u32(stream) >> 8) as f32 / (1 << 24) as f32
}
