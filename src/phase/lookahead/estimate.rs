//! Estimates the switch and mismatch rates by maximising the likelihood of some samples' genotypes.
//!
//! The likelihood sums over a sample's phase, so its own switch errors do not inflate the estimate.

use rayon::prelude::*;

use super::{Round, Workspace};
use crate::error::Result;
use crate::hmm::{Model, Rates, Unknown};

/// Enough for a few per cent of precision, at a small part of an iteration's cost.
const GENOTYPES: usize = 100_000;
const MIN_SAMPLES: usize = 8;

pub fn refine(round: &Round, start: Rates) -> Result<Rates> {
    start.fit(|tried| log_likelihoods(round, tried))
}

fn log_likelihoods<const N: usize>(round: &Round, tried: [Rates; N]) -> Result<[f64; N]> {
    let (scaffold, grid) = (round.scaffold, round.grid(tried[0]));
    let count = (GENOTYPES / scaffold.markers.len()).max(MIN_SAMPLES).min(scaffold.samples());
    let own = |work: &mut Workspace, index: usize| {
        round.context.interrupt.check()?;
        let sample = index * scaffold.samples() / count;
        round.gather(sample, work);
        scaffold.steps(sample, &grid, false, &mut work.steps);
        // The passes give a match the weight 1, where it has the probability 1 − mismatch.
        let emissions = work
            .steps
            .iter()
            .map(|step| u32::from(step.known != 0) + u32::from(matches!(step.unknown, Unknown::Phase(_))));
        let emissions = 2.0 * f64::from(emissions.sum::<u32>());
        Ok(tried.map(|rates| {
            work.passes.log_likelihood(round.context.isa, &Model { states: &work.states, steps: &work.steps, rates })
                - emissions * libm::log1p(rates.mismatch.into())
        }))
    };
    let by_sample: Vec<[f64; N]> =
        (0..count).into_par_iter().map_init(Workspace::default, own).collect::<Result<_>>()?;
    Ok(std::array::from_fn(|at| by_sample.iter().map(|own| own[at]).sum()))
}
