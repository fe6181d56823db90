//! Keeps the chain off the genotypes that a sample's evidence rules out.
//!
//! The sampler puts a floor under every likelihood, and changes one allele at a time. So it could come to such a
//! genotype by chance, and then stay: with a `PL` of 255,255,0, no single change from `0/0` is any better.

use super::bits::{bit, set_bit};
use super::probability::draw;
use crate::genome::random::Stream;

/// A genotype is ruled out below this likelihood, relative to the best. That takes in a `PL` of 99, at which some
/// programs cap it.
pub const RULED_OUT_BELOW: f32 = 2e-10;

/// A live marker at which some genotype is ruled out.
pub struct RuledOut {
    pub rank: usize,
    /// The likelihoods of 0, 1 and 2 copies of ALT, with zero for those that are ruled out.
    likelihood: [f32; 3],
}

/// Whether both homozygotes are possible, and the heterozygote is not.
pub fn rules_out_only_the_heterozygote(likelihood: [f32; 3]) -> bool {
    allowed_likelihoods(likelihood).map(|allowed| allowed > 0.0) == [true, false, true]
}

/// The likelihoods relative to the best, with zero for those that are ruled out.
#[inline]
fn allowed_likelihoods(likelihood: [f32; 3]) -> [f32; 3] {
    let best = likelihood[0].max(likelihood[1]).max(likelihood[2]);
    likelihood.map(|value| if value < RULED_OUT_BELOW * best { 0.0 } else { value / best })
}

impl RuledOut {
    /// Gives `None` if the likelihoods of 0, 1 and 2 copies of ALT leave every genotype of the sample's ploidy
    /// possible.
    #[inline]
    pub fn find(rank: usize, [no_copy, one_copy, two_copies]: [f32; 3], haploid: bool) -> Option<Self> {
        // The likelihoods come scaled to a best of 1, so this passes over most markers at low coverage.
        if no_copy.min(one_copy).min(two_copies) >= RULED_OUT_BELOW {
            return None;
        }
        Some(Self {
            rank,
            likelihood: allowed_likelihoods([no_copy, if haploid { 0.0 } else { one_copy }, two_copies]),
        })
    }

    /// If the two rows have a genotype that is ruled out at the `marker`, draws another. `copying[c][a]` is the
    /// probability that a haplotype changes from allele `c` to `a`.
    #[inline]
    pub fn enforce(&self, marker: usize, copying: [[f32; 2]; 2], stream: &mut Stream, rows: [&mut [u32]; 2]) {
        let [first_row, second_row] = rows;
        let first = bit(first_row, marker);
        let second = bit(second_row, marker);
        if self.likelihood[first + second] > 0.0 {
            return;
        }
        // The draw has the first haplotype's allele in bit 0, and the second's in bit 1.
        let weight = |alleles: usize| {
            let prior = copying[first][alleles & 1] * copying[second][alleles >> 1];
            prior * self.likelihood[(alleles & 1) + (alleles >> 1)]
        };
        let alleles = draw::<4>(std::array::from_fn(weight), stream);
        set_bit(first_row, marker, alleles & 1);
        set_bit(second_row, marker, alleles >> 1);
    }
}
