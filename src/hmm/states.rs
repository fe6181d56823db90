//! The alleles of one sample's states, laid out for the kernels.

use super::lanes::{LANES, StateAlleles, reserve};
use super::step::HmmStep;

/// The alleles of the states, word by word: first all states at markers 0 to 31, then all at markers 32 to 63, and so
/// on. A step lies within one word, so it reads one stretch of memory.
#[derive(Default)]
pub struct States {
    vectors: usize,
    alleles: Vec<StateAlleles>,
}

impl States {
    /// The number of states, including the repeats that fill the last vector.
    pub fn len(&self) -> usize {
        self.vectors * LANES
    }

    /// The number of vectors that hold one value for each state.
    pub(super) fn vectors(&self) -> usize {
        self.vectors
    }

    /// Makes room for so many vectors at so many words, which the caller must fill.
    pub(super) fn reshape(&mut self, vectors: usize, words: usize) -> &mut [StateAlleles] {
        self.vectors = vectors;
        reserve(&mut self.alleles, vectors * words)
    }

    /// Gives all states the same `alleles` at one word, for which room is made if need be.
    pub fn fill_word(&mut self, word: usize, alleles: u32) {
        let vectors = self.vectors;
        self.reshape(vectors, word + 1)[word * vectors..].fill(StateAlleles([alleles; LANES]));
    }

    /// Changes the alleles of one state at the markers of a word that are in `mask`.
    pub fn flip(&mut self, word: usize, state: usize, mask: u32) {
        self.alleles[word * self.vectors + state / LANES].0[state % LANES] ^= mask;
    }

    /// The alleles of all states at the markers of one word.
    #[inline(always)]
    pub(super) fn word(&self, word: u32) -> &[StateAlleles] {
        &self.alleles[word as usize * self.vectors..][..self.vectors]
    }

    /// The alleles of one state at the markers of one word.
    pub fn alleles(&self, word: usize, state: usize) -> u32 {
        self.word(word as u32)[state / LANES].0[state % LANES]
    }

    /// For REF and then for ALT, the markers of a word at which some state has that allele.
    pub fn alleles_present(&self, word: usize) -> [u32; 2] {
        let by_state: &[u32] = bytemuck::cast_slice(self.word(word as u32));
        by_state.iter().fold([0, 0], |[reference, alt], &alleles| [reference | !alleles, alt | alleles])
    }

    /// The sum of `weights` over the states that have ALT at the step's unknown marker.
    pub fn alt_mass(&self, step: &HmmStep, weights: &[f32]) -> f32 {
        // With a sum for each lane, the compiler can use vectors without changing the order of the additions.
        let mut sums = [0.0; LANES];
        for (alleles, weights) in self.word(step.word).iter().zip(weights.as_chunks::<LANES>().0) {
            for lane in 0..LANES {
                sums[lane] += if alleles.0[lane] & step.target != 0 { weights[lane] } else { 0.0 };
            }
        }
        sums.iter().sum()
    }
}
