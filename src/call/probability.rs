//! Phred scores, the likelihoods of single observations, and draws from small distributions.

use std::sync::LazyLock;

use crate::genome::Observation;
use crate::genome::random::{Stream, uniform};

/// No likelihood counts for less than this, relative to the best. Deep reads are seldom as sure as their product says.
pub const MIN_LIKELIHOOD: f32 = 1e-10;

/// The floor under a product that is still growing. It is far below [`MIN_LIKELIHOOD`], so that the first reads do not
/// decide for the later ones.
const MIN_PARTIAL_LIKELIHOOD: f32 = 1e-24;

/// A wrong base is one given other base only a third of the time, which adds this much to its weight, in phred.
pub const GIVEN_BASE_BONUS: u8 = 5;

/// The probability or ratio that a phred score stands for: 20 gives 0.01.
#[inline]
pub fn from_phred(phred: u8) -> f32 {
    static RATIOS: LazyLock<[f32; 256]> =
        LazyLock::new(|| std::array::from_fn(|phred| libm::exp10f(phred as f32 / -10.0)));
    RATIOS[usize::from(phred)]
}

/// The phred score of a probability, to the nearest whole number and at most 255.
pub fn to_phred(probability: f32) -> u8 {
    (-10.0 * libm::log10f(probability) + 0.5) as u8
}

/// The natural log of the likelihood ratio of a Poisson count, at its own mean against the `expected` one. It is
/// negative for a count that falls short.
pub fn log_odds_of_excess(count: f64, expected: f64) -> f64 {
    let of_count = if count > 0.0 { count * libm::log(count / expected) } else { 0.0 };
    (of_count - count + expected).copysign(count - expected)
}

/// The likelihood of an observation if its haplotype has REF, and if it has ALT.
#[inline]
pub fn allele_likelihoods(observation: Observation) -> [f32; 2] {
    let mut likelihoods = [from_phred(observation.weight()); 2];
    likelihoods[usize::from(observation.alt())] = 1.0;
    likelihoods
}

/// The likelihood of an observation, taken alone, if the sample has 0, 1 and 2 copies of ALT.
#[inline]
pub fn genotype_likelihoods(observation: Observation) -> [f32; 3] {
    let [reference, alt] = allele_likelihoods(observation);
    [reference, 0.5 * (reference + alt), alt]
}

/// Multiplies `likelihoods` by `factors`, and scales them so that the largest is 1.
#[inline]
pub fn multiply<const N: usize>(likelihoods: &mut [f32; N], factors: [f32; N]) {
    let products: [f32; N] = std::array::from_fn(|index| likelihoods[index] * factors[index]);
    let largest = products.iter().fold(0.0, |largest, &product| if product > largest { product } else { largest });
    let scale = 1.0 / largest;
    *likelihoods = products.map(|product| (product * scale).max(MIN_PARTIAL_LIKELIHOOD));
}

/// Draws an index, with probability in proportion to its weight.
#[inline]
pub fn draw<const N: usize>(weights: [f32; N], stream: &mut Stream) -> usize {
    let point = uniform(stream) * weights.iter().sum::<f32>();
    // Counting the running sums that do not pass the point takes no branch, unlike a search.
    let mut sum = 0.0;
    let mut index = 0;
    for weight in &weights[..N - 1] {
        sum += weight;
        index += usize::from(sum <= point);
    }
    index
}
