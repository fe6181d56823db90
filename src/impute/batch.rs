//! Imputes a batch of samples. A haplotype's dosages depend on the panel and the rates, and on no other haplotype.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::calibration::Calibration;
use super::estimates::{Bands, GROUP};
use super::reference::Reference;
use super::spread::Spreader;
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{BitMatrix, Interrupt, Moments, WORD, ones};
use crate::hmm::{Composites, Copying, Isa, Model, Rates, States, Step, Unknown};
use crate::pbwt::{Direction, PanelMatches};

/// Haplotypes times steps that the rates are fitted on.
const FITTED: usize = 50_000;

/// The longest matches in each direction that become states, and how far apart they are looked for.
const MATCHES: usize = 10;
const SPACING_CM: f32 = 0.04;

/// A state is dropped where it has less than this part of an equal share.
const LEAST: f32 = 0.5;

/// The rates that explain the typed markers best are too sure of the nearest match. Higher ones impute better.
pub(super) fn tempered(fitted: Rates) -> Rates {
    Rates { switch: 4.0 * fitted.switch, mismatch: (8.0 * fitted.mismatch).min(0.05) }
}

/// Each batch sorts the panel once, so it grows with the panel.
pub fn batch_samples(panel_haplotypes: usize) -> usize {
    (panel_haplotypes / 64).clamp(256, 8192).next_multiple_of(GROUP)
}

/// A row for each haplotype of the study, and a column for each of the reference's typed markers.
pub struct Targets {
    pub alleles: BitMatrix,
    pub unknown: BitMatrix,
}

#[derive(Clone, Copy)]
pub struct Imputer<'a> {
    pub reference: &'a Reference,
    pub targets: &'a Targets,
    /// The most that a haplotype copies from.
    pub states: usize,
    pub isa: Isa,
    pub interrupt: &'a Interrupt,
}

pub struct Batch {
    pub rates: Rates,
    /// By typed marker: its alleles against what would have been imputed without them, in per cent.
    pub left_out: Vec<Moments>,
    pub bands: Vec<Vec<u8>>,
}

#[derive(Default)]
struct Workspace {
    composites: Composites,
    states: States,
    steps: Vec<Step>,
    passes: Copying,
    spreader: Spreader,
}

/// What the haplotypes of one batch share.
struct Round<'a> {
    imputer: Imputer<'a>,
    haplotypes: Range<usize>,
    /// Marker boundaries, with the matches that end and begin at each. None if the states are the whole panel.
    points: Vec<usize>,
    matches: Vec<PanelMatches>,
}

impl Imputer<'_> {
    pub fn bands(&self) -> Bands {
        Bands::new(self.reference.variants(), self.targets.alleles.rows())
    }

    fn round(&self, batch: usize) -> Round<'_> {
        let size = 2 * batch_samples(self.reference.haplotypes());
        Round::new(*self, batch * size..self.targets.alleles.rows().min((batch + 1) * size))
    }

    /// The rates that the first batch gives, without imputing it.
    pub fn fit(&self, start: Rates) -> Result<Rates> {
        let round = self.round(0);
        start.fit(|tried| round.log_likelihoods(tried))
    }

    /// The first batch fits the rates, from `rates` as a start, and the later ones are given its result.
    pub fn impute(&self, batch: usize, rates: Rates) -> Result<Batch> {
        let round = self.round(batch);
        let rates = if batch == 0 { rates.fit(|tried| round.log_likelihoods(tried))? } else { rates };
        let left_out = Mutex::new(vec![Moments::default(); self.reference.typed_places.len()]);
        let firsts = round.haplotypes.clone().into_par_iter().step_by(GROUP);
        let groups: Vec<Vec<Vec<u8>>> = firsts
            .map_init(Workspace::default, |work, first| round.group(first, rates, work, &left_out))
            .collect::<Result<_>>()?;
        let band = |at: usize| {
            let mut bytes = Vec::new();
            groups.iter().for_each(|group| bytes.bytes(&group[at]));
            bytes
        };
        let bands = (0..self.bands().count()).into_par_iter().map(band).collect();
        Ok(Batch { rates, left_out: left_out.into_inner().unwrap_or_else(PoisonError::into_inner), bands })
    }
}

impl<'a> Round<'a> {
    fn new(imputer: Imputer<'a>, haplotypes: Range<usize>) -> Self {
        let Imputer { reference, targets, states, .. } = imputer;
        let (panel, places) = (reference.haplotypes(), &reference.typed_places);
        if panel <= states || places.is_empty() {
            return Self { imputer, haplotypes, points: Vec::new(), matches: Vec::new() };
        }
        let mut points = vec![0];
        for marker in 1..places.len() {
            let last = points[points.len() - 1];
            if places[marker] - places[last] >= SPACING_CM || marker - last >= WORD {
                points.push(marker);
            }
        }
        points.push(places.len());
        let (mut all, stride) = (BitMatrix::zeros(panel + haplotypes.len(), places.len()), reference.typed.stride());
        let (first, second) = all.words_mut().split_at_mut(panel * stride);
        first.copy_from_slice(reference.typed.words());
        second.copy_from_slice(&targets.alleles.words()[haplotypes.start * stride..haplotypes.end * stride]);
        let count = MATCHES.max(states / points.len());
        let find = |direction| PanelMatches::find(&all, panel, &points, direction, count);
        let matches = [Direction::Forward, Direction::Backward].into_par_iter().map(find).collect();
        Self { imputer, haplotypes, points, matches }
    }

    /// Sets the workspace's states and steps, and gives the number of states.
    fn prepare(&self, haplotype: usize, work: &mut Workspace) -> usize {
        let (Imputer { reference, targets, states, .. }, composites) = (self.imputer, &mut work.composites);
        let panel = reference.haplotypes();
        composites.reset(panel, states);
        for (point, &marker) in self.points.iter().enumerate() {
            for matches in &self.matches {
                let own = matches.at(haplotype - self.haplotypes.start, point);
                own.iter().for_each(|&other| composites.offer(other as usize, marker, || true));
            }
        }
        if composites.is_empty() {
            (0..states.min(panel)).for_each(|state| composites.offer(state * panel / states.min(panel), 0, || true));
        }
        composites.gather(&reference.typed, &mut work.states);
        let (alleles, unknown) = (targets.alleles.row(haplotype), targets.unknown.row(haplotype));
        work.steps.clear();
        work.steps.extend(reference.anchors.iter().map(|anchor| {
            let word = anchor.step.word as usize;
            Step { known: anchor.step.known & !unknown[word], alleles: alleles[word], ..anchor.step }
        }));
        composites.len()
    }

    fn log_likelihoods(&self, tried: [Rates; 5]) -> Result<[f64; 5]> {
        let count = (FITTED / self.imputer.reference.anchors.len()).max(16).min(self.haplotypes.len());
        let own = |work: &mut Workspace, index: usize| {
            self.imputer.interrupt.check()?;
            let live = self.prepare(self.haplotypes.start + index * self.haplotypes.len() / count, work);
            let Workspace { states, steps, passes, .. } = work;
            // The passes give a match the weight 1, where it has the probability 1 − mismatch.
            let emissions = steps.iter().filter(|step| step.known != 0).count() as f64;
            Ok(tried.map(|rates| {
                passes.log_likelihood(self.imputer.isa, &Model { states, steps, rates }, live)
                    - emissions * libm::log1p(rates.mismatch.into())
            }))
        };
        let each: Vec<[f64; 5]> =
            (0..count).into_par_iter().map_init(Workspace::default, own).collect::<Result<_>>()?;
        Ok(std::array::from_fn(|at| each.iter().map(|own| own[at]).sum()))
    }

    /// The bands of the group that starts at the haplotype `first`.
    fn group(
        &self,
        first: usize,
        rates: Rates,
        work: &mut Workspace,
        left_out: &Mutex<Vec<Moments>>,
    ) -> Result<Vec<Vec<u8>>> {
        let Imputer { reference, isa, interrupt, .. } = self.imputer;
        let rates = tempered(rates);
        let (calibration, mut percents) = (Calibration::new(), vec![[0; GROUP]; reference.variants()]);
        for (lane, haplotype) in (first..self.haplotypes.end).take(GROUP).enumerate() {
            interrupt.check()?;
            let live = self.prepare(haplotype, work);
            let Workspace { composites, states, steps, passes, spreader } = work;
            let found = passes.posteriors(isa, &Model { states, steps, rates }, live, LEAST / live as f32);
            spreader.spread(isa, reference, found, composites.sources());
            let mut put = |variant: u32, copied: f32| {
                percents[variant as usize][lane] = calibration.percent(reference.rarities[variant as usize], copied);
            };
            reference.common.variants.iter().zip(&spreader.common).for_each(|(&variant, &copied)| put(variant, copied));
            spreader.rare().for_each(|(at, copied)| put(reference.rare.variants[at], copied));

            // Whole numbers add up exactly, so the order of the threads does not matter.
            let (mut sums, mut guesses) =
                (left_out.lock().unwrap_or_else(PoisonError::into_inner), found.left_out.iter());
            for step in steps.iter().filter(|step| step.unknown != Unknown::Nothing) {
                for (bit, guess) in ones(&[step.known]).zip(&mut guesses) {
                    sums[step.word as usize * WORD + bit]
                        .add((step.alleles >> bit & 1).into(), ((100.0 * guess + 0.5) as u8).into());
                }
            }
        }
        Ok(self.imputer.bands().encode(percents.into_iter().enumerate()))
    }
}

impl Batch {
    pub fn to_parts(&self) -> Vec<Vec<u8>> {
        let mut head = Vec::new();
        [self.rates.switch, self.rates.mismatch].iter().for_each(|&rate| head.float(rate.into()));
        head.size(self.left_out.len());
        for own in &self.left_out {
            [own.n, own.x, own.y, own.yy, own.xy].iter().for_each(|&sum| head.number(sum as u64));
        }
        self.bands.iter().cloned().chain([head]).collect()
    }

    pub fn from_parts(mut bands: Vec<Vec<u8>>) -> Result<Self> {
        let head = bands.pop().ok_or_else(damaged)?;
        let mut from = Decoder(&head);
        let rates = Rates { switch: from.float()? as f32, mismatch: from.float()? as f32 };
        let left_out = from.list(|from| {
            let mut sum = || from.number().map(|sum| sum as f64);
            let (n, x) = (sum()?, sum()?);
            Ok(Moments { n, x, xx: x, y: sum()?, yy: sum()?, xy: sum()? })
        })?;
        Ok(Self { rates, left_out, bands })
    }
}
