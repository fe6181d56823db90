//! Turns one haplotype's posteriors into its dosage at each variant.
//!
//! A [knot](super::knots)'s estimate for a variant is the summed weight of the likely states that have ALT there. The
//! estimates of the two knots around a variant are mixed linearly in cM: one a quarter of the way along takes ¾ from the
//! knot before it, and ¼ from the knot after it. That is the chance of copying ALT, which is then calibrated.
//!
//! Only the variants at which some likely state has ALT are visited one by one.

use std::ops::Range;

use super::anchors::AnchorGap;
use super::calibration::Calibration;
use super::knots::{AnchorPosteriors, KnotFinder};
use super::panel::{ImputationPanel, TILE_VARIANTS};
use crate::genome::WORD;
use crate::hmm::{AltWeights, Isa, SparsePosteriors, StateSources, Unknown, WeightedHaplotype, weigh_alleles};

const WORDS_PER_TILE: usize = TILE_VARIANTS / WORD;

/// The weights of a knot's states add up to this, so that sixteen sums fit a vector.
const WHOLE_WEIGHT: u16 = 64_000;

/// Calibration takes so small a share of the whole for none.
const NEGLIGIBLE_WEIGHT: u16 = WHOLE_WEIGHT / 1000;

/// What all haplotypes' dosages are made with.
#[derive(Clone, Copy)]
pub struct DosageModel<'a> {
    pub isa: Isa,
    pub panel: &'a ImputationPanel,
    pub calibration: Calibration,
}

/// The room that a thread keeps from one haplotype to the next.
#[derive(Default)]
pub struct DosageInterpolator {
    knot_finder: KnotFinder,
    /// The panel's haplotype that each likely state copies, knot after knot.
    copied: Vec<u32>,
    /// For each haplotype of the panel, its posteriors added up over the anchors. It is zero between calls.
    totals: Vec<f32>,
    weights: Vec<f32>,
    /// The likely states of the present knot.
    weighted: Vec<WeightedHaplotype>,
    /// The estimates of the present knot for the common variants around it, and those of the knot before.
    estimates: CommonEstimates,
    earlier_estimates: CommonEstimates,
    /// The weight of ALT at each variant of the rare layer. It is zero except at the indexes in `nonzero_rare`.
    rare: Vec<f32>,
    nonzero_rare: Vec<u32>,
    /// A cursor for each state.
    cursors: Vec<RareAlleleCursor>,
}

/// A knot's estimates for some consecutive words of the common layer.
#[derive(Default)]
struct CommonEstimates {
    first_word: usize,
    words: Vec<AltWeights>,
}

/// How far a state has got in the list of rare alleles of the haplotype that it last copied.
#[derive(Clone, Copy)]
struct RareAlleleCursor {
    haplotype: u32,
    passed: u32,
    /// The alleles after those start here or later. It is `u32::MAX` if there are none.
    next: u32,
}

/// The indexes of a knot's anchor, and of those of the knots on either side. At an end, it stands in for the one.
#[derive(Clone, Copy)]
struct KnotReach {
    before: usize,
    at: usize,
    after: usize,
}

impl DosageModel<'_> {
    /// The dosages of a haplotype that copies no ALT allele. They are above zero where it is REF that is rare.
    pub fn percents_without_alt(self) -> Vec<u8> {
        let mut percents = vec![0; self.panel.variants()];
        for &variant in &self.panel.common.variants {
            self.set(variant, 0.0, &mut percents);
        }
        percents
    }

    #[inline]
    fn set(self, variant: u32, alt_weight: f32, percents: &mut [u8]) {
        let copied_alt = alt_weight * (1.0 / f32::from(WHOLE_WEIGHT));
        percents[variant as usize] = self.calibration.percent(self.panel.rarities[variant as usize], copied_alt);
    }

    fn gap(self, earlier: usize, later: usize) -> AnchorGap {
        AnchorGap::between(&self.panel.anchors[earlier], &self.panel.anchors[later])
    }
}

impl DosageInterpolator {
    /// Sets one haplotype's dosages in `percents`, which come as [`DosageModel::percents_without_alt`]. `sources` says
    /// which of the panel's haplotypes each state copies where.
    pub fn interpolate(
        &mut self,
        model: DosageModel,
        posteriors: &SparsePosteriors,
        sources: StateSources,
        percents: &mut [u8],
    ) {
        let panel = model.panel;
        let asked = (0..panel.anchors.len()).filter(|&anchor| panel.anchors[anchor].step.unknown != Unknown::Nothing);
        let anchors: Vec<_> =
            asked.zip(posteriors.steps()).map(|(anchor, likely)| AnchorPosteriors { anchor, likely }).collect();
        let knots = self.knot_finder.find(&anchors);
        self.add_up_totals(panel, &anchors, &knots, sources);

        self.rare.resize(panel.rare.variants.len(), 0.0);
        let mut first_state = 0;
        for (number, &knot) in knots.iter().enumerate() {
            let AnchorPosteriors { anchor, likely } = anchors[knot];
            let [before, after] = neighbours(&knots, number).map(|neighbour| anchors[neighbour].anchor);
            let reach = KnotReach { before, at: anchor, after };
            self.weigh_states(likely, first_state);
            first_state += likely.len();
            self.estimate_common(model, reach);
            self.set_common(model, reach, percents);
            self.add_rare(model, reach, likely);
        }

        for index in self.nonzero_rare.drain(..) {
            model.set(panel.rare.variants[index as usize], std::mem::take(&mut self.rare[index as usize]), percents);
        }
        for haplotype in self.copied.drain(..) {
            self.totals[haplotype as usize] = 0.0;
        }
    }

    /// Finds the haplotypes that the likely states copy, and adds up their posteriors. A knot stands for the anchors
    /// that are nearest to it. This also resets the cursors, since it learns how many states there are.
    fn add_up_totals(
        &mut self,
        panel: &ImputationPanel,
        anchors: &[AnchorPosteriors],
        knots: &[usize],
        mut sources: StateSources,
    ) {
        self.totals.resize(panel.haplotypes(), 0.0);
        self.cursors.clear();
        for (number, &knot) in knots.iter().enumerate() {
            let AnchorPosteriors { anchor, likely } = anchors[knot];
            let [before, after] = neighbours(knots, number);
            let stood_for = ((after - before) as f32 / 2.0).max(1.0);
            let haplotype_by_state = sources.advance_to(panel.anchors[anchor].marker);
            self.cursors.resize(haplotype_by_state.len(), RareAlleleCursor { haplotype: u32::MAX, passed: 0, next: 0 });
            let totals = &mut self.totals[..];
            self.copied.extend(likely.iter().map(|&(state, posterior)| {
                let haplotype = haplotype_by_state[state as usize];
                totals[haplotype as usize] += stood_for * posterior;
                haplotype
            }));
        }
    }

    /// Gives each likely state of a knot its share of the whole weight. Those that were dropped hand theirs to the rest.
    ///
    /// A haplotype that is copied far and wide is a closer relative than its match here says. So a weight is in
    /// proportion to posterior^(9/8) × total^(1/8), which three roots give.
    fn weigh_states(&mut self, likely: &[(u32, f32)], first_state: usize) {
        let copied = &self.copied[first_state..][..likely.len()];
        self.weights.clear();
        self.weights.extend(copied.iter().map(|&haplotype| self.totals[haplotype as usize]));
        for (weight, &(_, posterior)) in self.weights.iter_mut().zip(likely) {
            *weight = posterior * (posterior * *weight).sqrt().sqrt().sqrt();
        }
        // It is the running sums that are rounded, so that the errors do not add up.
        let mut sum = 0.0;
        for weight in &mut self.weights {
            sum += *weight;
            *weight = sum;
        }
        let scale = f32::from(WHOLE_WEIGHT) / sum;
        let mut given = 0;
        self.weighted.clear();
        self.weighted.extend(copied.iter().zip(&self.weights).map(|(&haplotype, running_sum)| {
            let rounded = (running_sum * scale + 0.5) as u16;
            WeightedHaplotype { haplotype, weight: rounded - std::mem::replace(&mut given, rounded) }
        }));
    }

    fn estimate_common(&mut self, model: DosageModel, reach: KnotReach) {
        std::mem::swap(&mut self.estimates, &mut self.earlier_estimates);
        let words = words_of(model.panel.common.between(reach.before, reach.after));
        self.estimates.first_word = words.start;
        self.estimates.words.clear();
        self.estimates.words.extend(words.map(|word| {
            let tile = &model.panel.tiles[word / WORDS_PER_TILE];
            weigh_alleles(model.isa, tile, word % WORDS_PER_TILE, &self.weighted, NEGLIGIBLE_WEIGHT)
        }));
    }

    /// Sets the dosages of the common variants between a knot and the one before.
    fn set_common(&self, model: DosageModel, reach: KnotReach, percents: &mut [u8]) {
        let layer = &model.panel.common;
        let gap = model.gap(reach.before, reach.at);
        let between = layer.between(reach.before, reach.at);
        for word in words_of(between.clone()) {
            let earlier = self.earlier_estimates.word(word);
            let later = self.estimates.word(word);
            // The shifts drop the bits before the first variant, and after the last.
            let from_start = u32::MAX << between.start.saturating_sub(word * WORD);
            let to_end = u32::MAX >> ((word + 1) * WORD).saturating_sub(between.end);
            let mut notable = (earlier.notable | later.notable) & from_start & to_end;
            while notable != 0 {
                let bit = notable.trailing_zeros() as usize % WORD;
                notable &= notable - 1;
                let index = word * WORD + bit;
                let along = gap.along(layer.cm[index]);
                let alt_weight = (1.0 - along) * f32::from(earlier.sums[bit]) + along * f32::from(later.sums[bit]);
                model.set(layer.variants[index], alt_weight, percents);
            }
        }
    }

    /// Adds a knot's part to the rare variants around it, by following each state's list of rare alleles.
    fn add_rare(&mut self, model: DosageModel, reach: KnotReach, likely: &[(u32, f32)]) {
        let layer = &model.panel.rare;
        let Range { start, end } = layer.between(reach.before, reach.after);
        let middle = layer.between(reach.before, reach.at).end;
        let gap_before = model.gap(reach.before, reach.at);
        let gap_after = model.gap(reach.at, reach.after);
        let is_behind = |index: &u32| (*index as usize) < start;
        // The searches miss the cache. In a loop of their own, the processor can wait for several at once.
        for (&(state, _), &WeightedHaplotype { haplotype, .. }) in likely.iter().zip(&self.weighted) {
            let cursor = &mut self.cursors[state as usize];
            if cursor.haplotype != haplotype {
                let passed = model.panel.rare_alleles(haplotype as usize).partition_point(is_behind) as u32;
                *cursor = RareAlleleCursor { haplotype, passed, next: 0 };
            }
        }
        for (&(state, _), &WeightedHaplotype { haplotype, weight }) in likely.iter().zip(&self.weighted) {
            let cursor = &mut self.cursors[state as usize];
            if cursor.next as usize >= end {
                continue;
            }
            let alleles = model.panel.rare_alleles(haplotype as usize);
            let passed = cursor.passed as usize;
            let passed = passed + alleles[passed..].iter().copied().take_while(is_behind).count();
            let next = alleles.get(passed).copied().unwrap_or(u32::MAX);
            *cursor = RareAlleleCursor { haplotype, passed: passed as u32, next };

            for index in alleles[passed..].iter().map(|&index| index as usize).take_while(|&index| index < end) {
                let cm = layer.cm[index];
                let nearness = if index < middle { gap_before.along(cm) } else { 1.0 - gap_after.along(cm) };
                let added = f32::from(weight) * nearness;
                if self.rare[index] == 0.0 && added > 0.0 {
                    self.nonzero_rare.push(index as u32);
                }
                self.rare[index] += added;
            }
        }
    }
}

impl CommonEstimates {
    fn word(&self, word: usize) -> &AltWeights {
        &self.words[word - self.first_word]
    }
}

/// The knots on either side of the one with this number. At an end, it stands in for the one that it lacks.
fn neighbours(knots: &[usize], number: usize) -> [usize; 2] {
    [knots[number.saturating_sub(1)], knots[(number + 1).min(knots.len() - 1)]]
}

/// The words that hold some variants of the common layer.
fn words_of(variants: Range<usize>) -> Range<usize> {
    if variants.is_empty() { 0..0 } else { variants.start / WORD..variants.end.div_ceil(WORD) }
}
