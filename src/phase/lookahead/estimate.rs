//! Estimates the switch and mismatch rates by maximising the likelihood of some samples' genotypes.
//!
//! The likelihood sums over a sample's phase, so its own switch errors do not inflate the estimate. A direct search
//! in doublings finds the maximum from any start, where EM would crawl.

use rayon::prelude::*;

use super::{Round, Workspace};
use crate::error::Result;
use crate::hmm::{Model, Rates, Unknown};

/// Enough for a few per cent of precision, at a small part of an iteration's cost.
const GENOTYPES: usize = 100_000;
const MIN_SAMPLES: usize = 8;

const SWITCH_RANGE: (f32, f32) = (0.01, 1000.0);
const MISMATCH_RANGE: (f32, f32) = (1e-5, 0.05);

/// The likelihood is far flatter in the mismatch rate, so that takes longer strides.
const STRIDES: [f32; 2] = [2.0, 4.0];
const MAX_STRIDES: usize = 24;

pub fn refine(round: &Round, start: Rates) -> Result<Rates> {
    let mut rates = moved(start, [0.0; 2]);
    for _ in 0..MAX_STRIDES {
        let tried = [[0.0, 0.0], [-1.0, 0.0], [1.0, 0.0], [0.0, -1.0], [0.0, 1.0]].map(|strides| moved(rates, strides));
        let [centre, fewer_switches, more_switches, fewer_errors, more_errors] = log_likelihoods(round, tried)?;
        let strides = [vertex(fewer_switches, centre, more_switches), vertex(fewer_errors, centre, more_errors)];
        rates = moved(rates, strides);
        if strides.iter().all(|stride| stride.abs() < 1.0) {
            break;
        }
    }
    Ok(rates)
}

fn moved(rates: Rates, strides: [f32; 2]) -> Rates {
    Rates {
        switch: (rates.switch * libm::powf(STRIDES[0], strides[0])).clamp(SWITCH_RANGE.0, SWITCH_RANGE.1),
        mismatch: (rates.mismatch * libm::powf(STRIDES[1], strides[1])).clamp(MISMATCH_RANGE.0, MISMATCH_RANGE.1),
    }
}

/// Where to go from the middle of three points: to the top of their parabola, or a whole stride uphill.
fn vertex(below: f64, centre: f64, above: f64) -> f32 {
    match () {
        () if above > centre && above >= below => 1.0,
        () if below > centre => -1.0,
        // Level with the centre means at the end of the range, or that the data do not care.
        () if below == centre || above == centre => 0.0,
        () => (0.5 * (above - below) / (2.0 * centre - above - below)) as f32,
    }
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
