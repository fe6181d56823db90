//! The loops over states that the passes are made of.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, mask32x16, u32x16};

use super::{Rates, Step};

pub const LANES: usize = 16;

/// One vector's worth of states, on a cache line of its own.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Values(pub [f32; LANES]);

/// The alleles of as many states at 32 markers.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Alleles(pub [u32; LANES]);

impl Values {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> f32x16<S> {
        f32x16::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, values: f32x16<S>) {
        values.store_array(&mut self.0);
    }
}

impl Alleles {
    /// The states that have `expected` at all the markers in `mask`.
    #[inline(always)]
    pub fn agree<S: Simd>(&self, simd: S, expected: u32, mask: u32) -> mask32x16<S> {
        (u32x16::load_array_ref(simd, &self.0) & mask).simd_eq(expected & mask)
    }
}

/// Multiplies the states that do not agree by the mismatch probability.
#[inline(always)]
pub fn emit<S: Simd>(values: f32x16<S>, agree: mask32x16<S>, mismatch: f32) -> f32x16<S> {
    agree.select(values, values * mismatch)
}

/// A step's emission. It also scales a chain to a sum of about one, so that a transition is a single addition.
pub struct Emitter<S: Simd> {
    simd: S,
    alleles: u32,
    known: u32,
    /// Of a state that agrees, and of one that does not.
    weights: [f32x16<S>; 2],
}

impl<S: Simd> Emitter<S> {
    #[inline(always)]
    pub fn new(simd: S, step: &Step, rates: Rates, sum: f32) -> Self {
        let scale = 1.0 / sum;
        let weights = [f32x16::splat(simd, scale), f32x16::splat(simd, scale * rates.mismatch)];
        Self { simd, alleles: step.alleles, known: step.known, weights }
    }

    /// Stores the values after the emission, and gives them.
    #[inline(always)]
    pub fn apply(&self, states: &Alleles, arrived: f32x16<S>, chain: &mut Values) -> f32x16<S> {
        let next = arrived * states.agree(self.simd, self.alleles, self.known).select(self.weights[0], self.weights[1]);
        chain.store(next);
        next
    }
}

/// The sums of four vectors' lanes, folded together so that the shuffles are shared.
#[inline(always)]
pub fn add_lanes<S: Simd>([a, b, c, d]: [f32x16<S>; 4]) -> [f32; 4] {
    let (ab, cd) = (a.unzip_low(b) + a.unzip_high(b), c.unzip_low(d) + c.unzip_high(d));
    let (low, high) = (ab.unzip_low(cd) + ab.unzip_high(cd)).split();
    let (low, high) = (low.unzip_low(high) + low.unzip_high(high)).split();
    (low.unzip_low(high) + low.unzip_high(high)).to_array()
}

/// Makes `buffer` at least `length` long, without clearing what is there.
pub fn reserve<T: Clone + Default>(buffer: &mut Vec<T>, length: usize) -> &mut [T] {
    if buffer.len() < length {
        buffer.resize(length, T::default());
    }
    &mut buffer[..length]
}

/// Chains of so many `vectors` with no information yet. Each one's values add up to one.
pub fn uniform(chains: &mut [Values], vectors: usize) {
    chains.fill(Values([1.0 / (vectors * LANES) as f32; LANES]));
}
