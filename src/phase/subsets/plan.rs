//! Chooses the subsets in which a window is phased.

use bitvec::prelude::*;
use rayon::prelude::*;

use super::chips::{CallPatterns, Chip};
use crate::genome::{IndexSet, Marker, Parents, PhaseConstraint, SampleSelection, Window};
use crate::phase::scaffold::is_common_in_study;

/// Each chip costs a run of the method, so only the largest get a subset.
const MAX_CHIPS: usize = 8;

/// A chip joins a subset if it has this share of the subset's markers.
const COVERED_SHARE: f32 = 0.95;

/// A sample or a chip is sparse if it has less than this share of the window's markers.
const SPARSE_SHARE: f32 = 0.5;

/// A chip that is not sparse needs no subset if, at the markers that it lacks, the samples with calls outnumber it so
/// many times. Its guesses are then good, and too few to confirm each other.
const OUTNUMBERED: f32 = 4.0;

/// A sample without a chip of its own belongs with one that has this share of its calls.
const HELD_SHARE: f32 = 0.9;

/// All chips are also phased together, if they share this much of the sparsest one's markers.
const MIN_SHARED_SHARE: f32 = 0.2;

/// A subset's dense samples are also phased by themselves if at least this share of its samples are sparse.
const MANY_SPARSE_SHARE: f32 = 0.2;

/// Fewer samples than this tell each other too little to be phased by themselves.
const MIN_DENSE_SAMPLES: usize = 8;

pub struct SubsetPlan {
    /// Each sample is in one of these, which has the markers at which it is phased. It is imputed at the others.
    pub homes: Vec<Chip>,
    /// The subsets with more markers come first.
    pub subsets: Vec<Subset>,
}

/// Some samples at the markers that they all have, apart from scattered gaps.
pub struct Subset {
    /// Both are indexes in the window, in ascending order.
    pub samples: Vec<usize>,
    pub markers: Vec<usize>,
    pub uses_panel: bool,
}

impl SubsetPlan {
    /// Gives `None` if the window is best phased in one piece.
    pub fn new(window: &Window) -> Option<Self> {
        let everyone =
            || vec![Chip { samples: (0..window.samples).collect(), markers: bitvec![1; window.markers.len()] }];
        let patterns = CallPatterns::new(window);
        let homes = patterns.as_ref().and_then(|patterns| homes(window, patterns)).unwrap_or_else(everyone);
        let mut subsets = Vec::new();
        for markers in marker_sets(&homes) {
            let members = homes.iter().filter(|home| covers(&home.markers, &markers));
            let mut samples: Vec<usize> = members.flat_map(|home| home.samples.iter().copied()).collect();
            samples.sort_unstable();
            let dense = patterns.as_ref().and_then(|patterns| dense_among_sparse(&samples, &markers, patterns));
            for samples in dense.into_iter().chain([samples]) {
                subsets.extend(with_and_without_panel(window, samples, markers.iter_ones().collect()));
            }
        }
        subsets.sort_by_key(|subset| std::cmp::Reverse(subset.markers.len()));
        (subsets.len() > 1).then_some(Self { homes, subsets })
    }
}

/// Gives every sample a chip. There are none if all samples would be on one.
fn homes(window: &Window, patterns: &CallPatterns) -> Option<Vec<Chip>> {
    let mut chips = patterns.chips(window);
    chips.retain(|chip| needs_subset(chip, window));
    chips.sort_by_key(|chip| std::cmp::Reverse((chip.markers.all(), chip.samples.len())));
    chips.truncate(MAX_CHIPS);

    let mut has_home = bitvec![0; window.samples];
    for &sample in chips.iter().flat_map(|chip| &chip.samples) {
        has_home.set(sample, true);
    }
    let mut homeless = Vec::new();
    for sample in has_home.iter_zeros() {
        match fitting_chip(sample, &chips, patterns) {
            Some(chip) => chips[chip].samples.push(sample),
            None => homeless.push(sample),
        }
    }
    // A complete chip would have held their calls, so there is none yet.
    if !homeless.is_empty() {
        chips.push(Chip { samples: homeless, markers: bitvec![1; window.markers.len()] });
    }
    if chips.len() < 2 {
        return None;
    }
    for chip in &mut chips {
        chip.samples.sort_unstable();
    }
    adopt_poor_markers(&mut chips, window);
    Some(chips)
}

fn needs_subset(chip: &Chip, window: &Window) -> bool {
    let lacked = chip.markers.count_zeros();
    if lacked == 0 || (chip.markers.count_ones() as f32) < SPARSE_SHARE * window.markers.len() as f32 {
        return true;
    }
    let known_haplotypes: usize = chip.markers.iter_zeros().map(|marker| window.markers[marker].counts().1).sum();
    let samples_with_calls = known_haplotypes as f32 / (2 * lacked) as f32;
    samples_with_calls < OUTNUMBERED * chip.samples.len() as f32
}

/// The sparsest chip that has nearly all of a sample's calls. A sparse sample would do badly with only its like for
/// company, so it may also take a denser chip that has most of them.
fn fitting_chip(sample: usize, chips: &[Chip], patterns: &CallPatterns) -> Option<usize> {
    let held = |&chip: &usize| patterns.share_among(sample, &chips[chip].markers);
    let size = |&chip: &usize| chips[chip].markers.count_ones();
    let holding = (0..chips.len()).filter(|chip| held(chip) >= HELD_SHARE).min_by_key(size);
    let call_rate = patterns.call_rate(sample);
    if holding.is_some() || call_rate >= SPARSE_SHARE {
        return holding;
    }
    let denser = (0..chips.len()).filter(|chip| size(chip) as f32 > call_rate * chips[*chip].markers.len() as f32);
    denser.max_by(|left, right| held(left).total_cmp(&held(right)))
}

/// A marker that failed in most samples is on no chip. It goes to the one with the most calls of it.
fn adopt_poor_markers(chips: &mut [Chip], window: &Window) {
    for (index, marker) in window.markers.iter().enumerate() {
        if chips.iter().all(|chip| !chip.markers[index])
            && let Some(chip) = chips.iter_mut().max_by_key(|chip| marker.calls_among(&chip.samples))
        {
            chip.markers.set(index, true);
        }
    }
}

/// Each chip's markers, and those that all chips share unless they are one of the chips'.
fn marker_sets(homes: &[Chip]) -> Vec<BitVec> {
    let mut sets: Vec<BitVec> = homes.iter().map(|home| home.markers.clone()).collect();
    let shared = sets.iter().skip(1).fold(sets[0].clone(), |shared, markers| shared & markers);
    let fewest = sets.iter().map(|markers| markers.count_ones()).min().unwrap_or(0);
    let is_a_chip = sets.iter().any(|markers| covers(&shared, markers));
    if !is_a_chip && shared.count_ones() as f32 >= MIN_SHARED_SHARE * fewest as f32 {
        sets.push(shared);
    }
    sets
}

/// Samples with only scattered calls are on no chip, and so join a denser one. Their guesses sway its first phase and
/// its rates, and are copied where they hold most of the calls. If there are many, this gives the other samples.
fn dense_among_sparse(samples: &[usize], markers: &BitSlice, patterns: &CallPatterns) -> Option<Vec<usize>> {
    let least_call_rate = SPARSE_SHARE * markers.count_ones() as f32 / markers.len() as f32;
    let is_dense = |&sample: &usize| patterns.call_rate(sample) >= least_call_rate;
    let dense: Vec<usize> = samples.iter().copied().filter(is_dense).collect();
    let sparse = samples.len() - dense.len();
    let has_many_sparse = sparse as f32 >= MANY_SPARSE_SHARE * samples.len() as f32;
    (has_many_sparse && dense.len() >= MIN_DENSE_SAMPLES).then_some(dense)
}

fn covers(held: &BitVec, wanted: &BitVec) -> bool {
    (held.clone() & wanted).count_ones() as f32 >= COVERED_SHARE * wanted.count_ones() as f32
}

/// With a panel, only the panel's markers are on the scaffold. If it lacks some that are common among the samples,
/// those are phased in a subset without it.
fn with_and_without_panel(window: &Window, samples: Vec<usize>, markers: Vec<usize>) -> Vec<Subset> {
    let selection = SampleSelection::new(samples.clone(), window.samples);
    let is_common_and_lacked = |&index: &usize| {
        let marker = &window.markers[index];
        marker.panel.is_none() && is_common_in_study(&cut_down(marker, &selection, false))
    };
    let has_panel = window.panel_haplotypes > 0;
    if !has_panel || !markers.iter().any(is_common_and_lacked) {
        return vec![Subset { samples, markers, uses_panel: has_panel }];
    }
    let in_panel: Vec<usize> = markers.iter().copied().filter(|&index| window.markers[index].panel.is_some()).collect();
    let mut subsets = vec![Subset { samples: samples.clone(), markers, uses_panel: false }];
    if !in_panel.is_empty() {
        subsets.push(Subset { samples, markers: in_panel, uses_panel: true });
    }
    subsets
}

impl Subset {
    /// The subset as a window of its own, in which samples and markers are numbered afresh.
    pub fn window(&self, whole: &Window) -> Window {
        let selection = SampleSelection::new(self.samples.clone(), whole.samples);
        let renumber = |constraint: &PhaseConstraint| {
            let marker = self.markers.binary_search(&(constraint.marker as usize)).ok()?;
            Some(PhaseConstraint { marker: marker as u32, ..*constraint })
        };
        let constraints_of = |&sample: &usize| whole.constraints[sample].iter().filter_map(renumber).collect();
        let marker_at = |&index: &usize| cut_down(&whole.markers[index], &selection, self.uses_panel);
        Window {
            samples: self.samples.len(),
            panel_haplotypes: if self.uses_panel { whole.panel_haplotypes } else { 0 },
            markers: self.markers.par_iter().map(marker_at).collect(),
            constraints: self.samples.iter().map(constraints_of).collect(),
        }
    }

    /// Each of its samples' parents, as far as they are in it too. The list is empty if that of the window is.
    pub fn parents(&self, in_window: &[Parents]) -> Vec<Parents> {
        let renumber = |parent: Option<usize>| self.samples.binary_search(&parent?).ok();
        self.samples.iter().filter_map(|&sample| Some(in_window.get(sample)?.map(renumber))).collect()
    }
}

fn cut_down(marker: &Marker, selection: &SampleSelection, with_panel: bool) -> Marker {
    let panel: Option<IndexSet> = if with_panel { marker.panel.clone() } else { None };
    Marker {
        pos: marker.pos,
        cm: marker.cm,
        alt: selection.subset(&marker.alt),
        missing: selection.subset(&marker.missing),
        panel,
    }
}
