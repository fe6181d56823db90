//! Imputes a batch of samples. A sample's dosages depend on the panel, the rates and where it is autozygous.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::bands::{DosageBands, GROUP_HAPLOTYPES};
use super::batch::{ImputedBatch, LeftOut, batch_samples};
use super::calibration::Calibration;
use super::group::GroupDosages;
use super::inbreeding;
use super::interpolate::{DosageInterpolator, DosageModel};
use super::panel::ImputationPanel;
use super::remoteness::{MIN_FITTED_HAPLOTYPES, remoteness, tempered};
use crate::error::Result;
use crate::genome::codec::Encoder;
use crate::genome::{BitMatrix, Interrupt, Moments, WORD, ones};
use crate::hmm::{AutozygousRuns, Composites, HaploidModel, HmmStep, Isa, Rates, SparsePasses, States, Unknown};
use crate::pbwt::{Direction, PanelMatches};

/// The rates are fitted on about this many steps of the HMM in all.
const FITTED_STEPS: usize = 50_000;

/// At each point, at least this many of the longest matches in each direction become states.
const MIN_MATCHES_PER_POINT: usize = 10;

/// Matches are looked for at points this far apart, and at least once in each 32 typed markers.
const POINT_SPACING_CM: f32 = 0.06;

/// A state is dropped at an anchor where its posterior is less than this part of an equal share.
const MIN_RELATIVE_POSTERIOR: f32 = 0.5;

/// The study, with a row for each haplotype and a column for each of the panel's typed markers.
pub struct TargetHaplotypes {
    pub alleles: BitMatrix,
    /// The alleles that the HMM must not use.
    pub unknown: BitMatrix,
}

#[derive(Clone, Copy)]
pub struct Imputer<'a> {
    pub panel: &'a ImputationPanel,
    pub targets: &'a TargetHaplotypes,
    /// The most states that a haplotype copies from.
    pub states: usize,
    pub isa: Isa,
    pub interrupt: &'a Interrupt,
}

/// What the haplotypes of one batch share.
struct BatchImputer<'a> {
    imputer: Imputer<'a>,
    haplotypes: Range<usize>,
    /// The boundaries between typed markers at which matches were found. There are none if the whole panel fits into
    /// the states, or if nothing is typed.
    points: Vec<usize>,
    /// The matches that end at each point, and those that begin there.
    matches: Vec<PanelMatches>,
    /// Where each sample of the batch is autozygous.
    autozygosity: Vec<AutozygousRuns>,
}

/// The room that a thread keeps from one haplotype to the next.
#[derive(Default)]
struct ImputationBuffers {
    composites: Composites,
    states: States,
    steps: Vec<HmmStep>,
    passes: SparsePasses,
    interpolator: DosageInterpolator,
}

impl Imputer<'_> {
    pub fn bands(&self) -> DosageBands {
        DosageBands::new(self.panel.variants(), self.targets.alleles.rows())
    }

    /// The rates that the first batch gives, without imputing it.
    pub fn fit(&self, start: Rates) -> Result<Rates> {
        BatchImputer::new(*self, 0).fit(start)
    }

    /// Where each sample of the batch with this index is autozygous, on the panel's scale of cM.
    pub fn autozygosity(&self, index: usize) -> Vec<AutozygousRuns> {
        let batch_samples = batch_samples(self.panel.haplotypes());
        let samples = index * batch_samples..(self.targets.alleles.rows() / 2).min((index + 1) * batch_samples);
        inbreeding::autozygous_runs(self.panel, &self.targets.alleles, &self.targets.unknown, samples)
    }

    /// Imputes the batch with this index. The first one fits the rates, from `rates` as a start. The later ones must be
    /// given its result.
    pub fn impute(&self, index: usize, rates: Rates) -> Result<ImputedBatch> {
        let batch = BatchImputer::new(*self, index);
        let rates = if index == 0 { batch.fit(rates)? } else { rates };

        let left_out = Mutex::new(LeftOut::new(self.panel.typed_cm.len(), batch.haplotypes.len() / 2));
        let group_starts = batch.haplotypes.clone().into_par_iter().step_by(GROUP_HAPLOTYPES);
        let bands_by_group: Vec<Vec<Vec<u8>>> = group_starts
            .map_init(ImputationBuffers::default, |buffers, first| batch.impute_group(first, rates, buffers, &left_out))
            .collect::<Result<_>>()?;
        let left_out = left_out.into_inner().unwrap_or_else(PoisonError::into_inner);

        let join_groups = |band: usize| {
            let mut joined = Vec::new();
            for group in &bands_by_group {
                joined.bytes(&group[band]);
            }
            joined
        };
        let bands = (0..self.bands().count()).into_par_iter().map(join_groups).collect();
        Ok(ImputedBatch { rates, left_out, bands })
    }
}

impl<'a> BatchImputer<'a> {
    /// Finds the matches of the batch with this index.
    fn new(imputer: Imputer<'a>, index: usize) -> Self {
        let Imputer { panel, targets, states, .. } = imputer;
        let batch_haplotypes = 2 * batch_samples(panel.haplotypes());
        let haplotypes = index * batch_haplotypes..targets.alleles.rows().min((index + 1) * batch_haplotypes);
        let autozygosity = imputer.autozygosity(index);
        if panel.haplotypes() <= states || panel.typed_cm.is_empty() {
            return Self { imputer, haplotypes, points: Vec::new(), matches: Vec::new(), autozygosity };
        }

        let stride = panel.typed.stride();
        let mut combined = BitMatrix::zeros(panel.haplotypes() + haplotypes.len(), panel.typed_cm.len());
        let (panel_rows, target_rows) = combined.words_mut().split_at_mut(panel.haplotypes() * stride);
        panel_rows.copy_from_slice(panel.typed.words());
        target_rows.copy_from_slice(&targets.alleles.words()[haplotypes.start * stride..haplotypes.end * stride]);

        let points = match_points(&panel.typed_cm);
        let per_point = MIN_MATCHES_PER_POINT.max(states / points.len());
        let find = |direction| PanelMatches::find(&combined, panel.haplotypes(), &points, direction, per_point);
        let matches = [Direction::Forward, Direction::Backward].into_par_iter().map(find).collect();
        Self { imputer, haplotypes, points, matches, autozygosity }
    }

    /// Sets the states and steps of a haplotype's HMM in `buffers`, and gives the number of states.
    fn prepare_hmm(&self, haplotype: usize, buffers: &mut ImputationBuffers) -> usize {
        let Imputer { panel, targets, states, .. } = self.imputer;
        let composites = &mut buffers.composites;
        composites.reset(panel.haplotypes(), states);
        for (point, &marker) in self.points.iter().enumerate() {
            for matches in &self.matches {
                for &matched in matches.longest(haplotype - self.haplotypes.start, point) {
                    composites.offer(matched as usize, marker, || true);
                }
            }
        }
        // Without matches, the states are the whole panel or an even sample of it.
        if composites.is_empty() {
            let count = states.min(panel.haplotypes());
            for state in 0..count {
                composites.offer(state * panel.haplotypes() / count, 0, || true);
            }
        }
        composites.gather(&panel.typed, &mut buffers.states);

        let alleles = targets.alleles.row(haplotype);
        let unknown = targets.unknown.row(haplotype);
        buffers.steps.clear();
        buffers.steps.extend(panel.anchors.iter().map(|anchor| {
            let word = anchor.step.word as usize;
            HmmStep { known: anchor.step.known & !unknown[word], alleles: alleles[word], ..anchor.step }
        }));
        composites.len()
    }

    fn fit(&self, start: Rates) -> Result<Rates> {
        start.fit(|candidates| self.log_likelihoods(candidates))
    }

    /// The log likelihood of each of some rates, over evenly spaced haplotypes of the batch.
    fn log_likelihoods(&self, candidates: [Rates; 5]) -> Result<[f64; 5]> {
        let Imputer { panel, isa, interrupt, .. } = self.imputer;
        let count = (FITTED_STEPS / panel.anchors.len()).max(MIN_FITTED_HAPLOTYPES).min(self.haplotypes.len());
        let score_haplotype = |buffers: &mut ImputationBuffers, index: usize| {
            interrupt.check()?;
            let haplotype = self.haplotypes.start + index * self.haplotypes.len() / count;
            let state_count = self.prepare_hmm(haplotype, buffers);
            let ImputationBuffers { states, steps, passes, .. } = buffers;
            // The passes weigh a match as 1 and a mismatch as `mismatch`, so each emission is divided by their sum.
            let emissions = steps.iter().filter(|step| step.known != 0).count() as f64;
            Ok(candidates.map(|rates| {
                let log_weight = passes.log_likelihood(isa, &HaploidModel { states, steps, rates }, state_count);
                log_weight - emissions * libm::log1p(rates.mismatch.into())
            }))
        };
        let by_haplotype: Vec<[f64; 5]> =
            (0..count).into_par_iter().map_init(ImputationBuffers::default, score_haplotype).collect::<Result<_>>()?;
        Ok(std::array::from_fn(|candidate| by_haplotype.iter().map(|scores| scores[candidate]).sum()))
    }

    /// Imputes the group that starts at the haplotype `first`, and gives its bands.
    fn impute_group(
        &self,
        first: usize,
        fitted: Rates,
        buffers: &mut ImputationBuffers,
        left_out: &Mutex<LeftOut>,
    ) -> Result<Vec<Vec<u8>>> {
        let Imputer { panel, isa, interrupt, .. } = self.imputer;
        let remoteness = remoteness(panel, self.imputer.targets.alleles.rows(), fitted);
        let rates = tempered(fitted, remoteness, self.imputer.states as f32 / panel.haplotypes() as f32);
        let model = DosageModel { isa, panel, calibration: Calibration::new(remoteness) };
        let autozygosity = &self.autozygosity[(first - self.haplotypes.start) / 2..];
        let mut dosages = GroupDosages::new(model, self.imputer.bands(), autozygosity);
        for haplotype in (first..self.haplotypes.end).take(GROUP_HAPLOTYPES) {
            interrupt.check()?;
            let state_count = self.prepare_hmm(haplotype, buffers);
            let ImputationBuffers { composites, states, steps, passes, interpolator } = buffers;
            let min_posterior = MIN_RELATIVE_POSTERIOR / state_count as f32;
            let posteriors = passes.posteriors(isa, &HaploidModel { states, steps, rates }, state_count, min_posterior);
            dosages.add(interpolator, posteriors, composites.sources());

            let mut left_out = left_out.lock().unwrap_or_else(PoisonError::into_inner);
            let of_haplotype = add_left_out(steps, &posteriors.left_out, &mut left_out.by_marker);
            left_out.by_sample[(haplotype - self.haplotypes.start) / 2].merge(&of_haplotype);
        }
        Ok(dosages.pack())
    }
}

/// The boundaries between typed markers at which to look for matches, both ends included.
fn match_points(typed_cm: &[f32]) -> Vec<usize> {
    let mut points = vec![0];
    for marker in 1..typed_cm.len() {
        let last = points[points.len() - 1];
        if typed_cm[marker] - typed_cm[last] >= POINT_SPACING_CM || marker - last >= WORD {
            points.push(marker);
        }
    }
    points.push(typed_cm.len());
    points
}

/// Adds a haplotype's known alleles to their typed markers' `moments`, each with its probability of ALT had it been
/// unknown. Those are rounded to whole per cents, which add up exactly, so the order of the threads does not matter.
/// Gives the haplotype's sums.
fn add_left_out(steps: &[HmmStep], alt_probabilities: &[f32], moments: &mut [Moments]) -> Moments {
    let mut of_haplotype = Moments::default();
    let mut alt_probabilities = alt_probabilities.iter();
    for step in steps.iter().filter(|step| step.unknown != Unknown::Nothing) {
        for (bit, probability) in ones(&[step.known]).zip(&mut alt_probabilities) {
            let allele = step.alleles >> bit & 1;
            let percent = (100.0 * probability + 0.5) as u8;
            moments[step.word as usize * WORD + bit].add(allele.into(), percent.into());
            of_haplotype.add(allele.into(), percent.into());
        }
    }
    of_haplotype
}
