//! One iteration's composite haplotypes, and the estimate of the rates from them (the paper's appendix B).

use std::ops::Range;

use rayon::prelude::*;

use super::ibd2::Ibd2;
use crate::error::Result;
use crate::genome::BitMatrix;
use crate::hmm::{Composites, Masked, Rates, Unknown};
use crate::pbwt::Partners;
use crate::phase::Context;
use crate::phase::copying::{self, Copying};
use crate::phase::scaffold::Scaffold;

/// An interval is this many median gaps between markers long.
const INTERVAL_GAPS: f32 = 3.0;

/// The rates are estimated from about this many genotypes, of 500 samples at most.
const ESTIMATE_GENOTYPES: usize = 100_000;
const ESTIMATE_SAMPLES: (usize, usize) = (10, 500);
const CONVERGED: f32 = 0.1;
const MAX_UPDATES: usize = 20;
pub const SWITCH_RANGE: (f32, f32) = (0.005, 1000.0);
const MAX_MISMATCH: f32 = 0.05;

pub struct Round<'a> {
    pub scaffold: &'a Scaffold,
    pub haplotypes: &'a BitMatrix,
    pub intervals: &'a [Range<usize>],
    pub ibd2: &'a Ibd2,
    pub partners: Partners,
    pub states: usize,
    pub context: &'a Context,
}

/// What a thread keeps from one sample to the next.
#[derive(Default)]
pub struct Workspace {
    composites: Composites,
    pub copying: copying::Workspace,
    pub passes: Masked,
}

pub fn intervals(cm: &[f32]) -> Vec<Range<usize>> {
    let mut gaps: Vec<f32> = cm.windows(2).map(|pair| pair[1] - pair[0]).collect();
    gaps.sort_by(f32::total_cmp);
    let length = (INTERVAL_GAPS * gaps.get(gaps.len() / 2).unwrap_or(&0.0)).max(1e-7);
    let (mut intervals, mut start) = (Vec::new(), 0);
    while start < cm.len() {
        // Where the map is flat, one interval could otherwise take in the whole stretch.
        let end = start + cm[start..].iter().take(64).take_while(|&&place| place - cm[start] < length).count();
        intervals.push(std::mem::replace(&mut start, end)..end);
    }
    intervals
}

/// Equal to θ/(2θ + 2H), with Watterson's θ for H haplotypes.
pub fn least_mismatch(haplotypes: usize) -> f32 {
    let theta = 1.0 / (libm::logf(haplotypes as f32) + 0.5);
    (theta / (2.0 * theta + 2.0 * haplotypes as f32)).max(1e-6)
}

impl Round<'_> {
    pub fn gather(&self, sample: usize, work: &mut Workspace) {
        let composites = &mut work.composites;
        composites.reset(self.haplotypes.rows(), self.states);
        for (index, interval) in self.intervals.iter().enumerate() {
            for other in [0, 1].into_iter().filter_map(|side| self.partners.get(index, 2 * sample + side)) {
                let admit = || other / 2 != sample && !self.ibd2.contains(sample, other / 2, interval.start);
                composites.offer(other, interval.start, admit);
            }
        }
        if composites.is_empty() {
            let others = (0..self.haplotypes.rows()).filter(|other| other / 2 != sample || self.haplotypes.rows() == 2);
            others.take(self.states).for_each(|other| composites.offer(other, 0, || true));
        }
        composites.gather(self.haplotypes, &mut work.copying.states);
    }

    /// Expectation-maximisation, until an update moves the switch rate by less than a tenth.
    pub fn estimate(&self, mut rates: Rates) -> Result<Rates> {
        let (scaffold, samples) = (self.scaffold, self.scaffold.samples());
        let count = (ESTIMATE_GENOTYPES / scaffold.cm.len()).clamp(ESTIMATE_SAMPLES.0, ESTIMATE_SAMPLES.1).min(samples);
        for _ in 0..MAX_UPDATES {
            let copying = Copying::new(self.context.isa, &scaffold.cm, rates);
            let own = |work: &mut Workspace, index: usize| {
                self.context.interrupt.check()?;
                Ok(self.expectations(index * samples / count, &copying, work))
            };
            let each: Vec<[f32; 3]> =
                (0..count).into_par_iter().map_init(Workspace::default, own).collect::<Result<_>>()?;
            let [switches, before, mismatches] = [0, 1, 2].map(|at| each.iter().map(|own| own[at]).sum::<f32>());
            let mismatch = mismatches / (2 * count * scaffold.cm.len()) as f32;
            rates = Rates {
                switch: (rates.switch * switches / before).clamp(SWITCH_RANGE.0, SWITCH_RANGE.1),
                mismatch: mismatch.min(MAX_MISMATCH).max(least_mismatch(self.haplotypes.rows())),
            };
            if (switches / before - 1.0).abs() < CONVERGED {
                break;
            }
        }
        Ok(rates)
    }

    /// Over both haplotypes: the switches expected given the alleles, those expected beforehand, and the mismatches.
    fn expectations(&self, sample: usize, copying: &Copying, work: &mut Workspace) -> [f32; 3] {
        self.gather(sample, work);
        let mut sums = [0.0; 3];
        for haplotype in [2 * sample, 2 * sample + 1] {
            let steps = &mut work.copying.steps;
            steps.clear();
            for (word, &alleles) in self.haplotypes.row(haplotype).iter().enumerate() {
                copying.grid.steps(word, alleles, 0, |_| Unknown::Nothing, steps);
            }
            let mut last = 0.0;
            let gaps = steps.iter().map(|step| step.place - std::mem::replace(&mut last, step.place));
            sums[1] += gaps.map(|gap| copying.rates.switch_over(gap)).sum::<f32>();
            let expected = work.passes.expected(copying.isa, &copying.model(&work.copying));
            (sums[0], sums[2]) = (sums[0] + expected.switches, sums[2] + expected.mismatches);
        }
        sums
    }
}
