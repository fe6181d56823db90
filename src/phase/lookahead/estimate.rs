//! Estimates the switch and mismatch rates by maximising the likelihood of some samples' genotypes.
//!
//! The likelihood sums over a sample's phase, so its own switch errors do not inflate the estimate.

use rayon::prelude::*;

use super::Round;
use super::redraw::{Redraw, Workspace};
use crate::error::Result;
use crate::hmm::Rates;

/// Enough for a few per cent of precision, at a small part of an iteration's cost.
const GENOTYPES: usize = 100_000;
const MIN_SAMPLES: usize = 8;

pub fn refine(round: &Round, start: Rates) -> Result<Rates> {
    start.fit(|tried| log_likelihoods(round, tried))
}

fn log_likelihoods<const N: usize>(round: &Round, tried: [Rates; N]) -> Result<[f64; N]> {
    let (scaffold, redraw) = (round.scaffold, Redraw::new(round.scaffold, tried[0], round.context.isa));
    let count = (GENOTYPES / scaffold.markers.len()).max(MIN_SAMPLES).min(scaffold.samples());
    let own = |work: &mut Workspace, index: usize| {
        round.context.interrupt.check()?;
        let sample = index * scaffold.samples() / count;
        round.gather(sample, work);
        redraw.prepare(sample, round.haplotypes.row(2 * sample), |_| u32::MAX, work);
        Ok(tried.map(|rates| redraw.log_likelihood(rates, work)))
    };
    let by_sample: Vec<[f64; N]> =
        (0..count).into_par_iter().map_init(Workspace::default, own).collect::<Result<_>>()?;
    Ok(std::array::from_fn(|at| by_sample.iter().map(|own| own[at]).sum()))
}
