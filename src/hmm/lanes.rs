//! The loops over states that the passes are made of.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, mask32x16, u32x16};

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

/// A transition, as what it does to each state's value.
#[derive(Clone, Copy)]
pub struct Transition {
    pub stay: f32,
    pub arrive: f32,
}

impl Transition {
    #[inline(always)]
    pub fn new(switch: f32, vectors: usize) -> Self {
        Self { stay: 1.0 - switch, arrive: switch * (1.0 / (vectors * LANES) as f32) }
    }

    /// The same, for values that add up to `sum` and not to one.
    #[inline(always)]
    pub fn scaled(self, sum: f32) -> Self {
        Self { stay: self.stay / sum, ..self }
    }

    #[inline(always)]
    pub fn apply<S: Simd>(self, values: f32x16<S>) -> f32x16<S> {
        values * self.stay + self.arrive
    }
}

/// What a haplotype is known to carry at some markers of one word.
#[derive(Clone, Copy)]
pub struct Observed {
    pub alleles: u32,
    pub mask: u32,
    pub mismatch: f32,
}

/// One whole step of one chain: transition, then emission. Gives the sum.
#[inline(always)]
pub fn advance<S: Simd>(
    simd: S,
    chain: &mut [Values],
    states: &[Alleles],
    transition: Transition,
    seen: Observed,
) -> f32 {
    let mut sum = f32x16::splat(simd, 0.0);
    for (values, alleles) in chain.iter_mut().zip(states) {
        let next =
            emit(transition.apply(values.load(simd)), alleles.agree(simd, seen.alleles, seen.mask), seen.mismatch);
        values.store(next);
        sum += next;
    }
    sum.reduce_sum()
}

/// Makes `buffer` at least `length` long, without clearing what is there.
pub fn reserve(buffer: &mut Vec<Values>, length: usize) -> &mut [Values] {
    if buffer.len() < length {
        buffer.resize(length, Values::default());
    }
    &mut buffer[..length]
}

/// A chain with no information yet. Its values add up to one.
pub fn uniform(chain: &mut [Values]) {
    chain.fill(Values([1.0 / (chain.len() * LANES) as f32; LANES]));
}
