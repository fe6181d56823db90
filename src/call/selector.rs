//! Chooses a sample's states: the PBWT neighbours of its latest haplotypes, and carriers of the rare alleles in its
//! reads.
//!
//! Haplotypes are sorted on the keys only. Neighbours are looked up at *points*
//! between the keys. The panel is sorted once, so an iteration's cost grows only with the logarithm of its size.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::donors::{DonorHaplotypes, RareCarrier};
use super::inputs::CallWindow;
use super::keys::MarkerKeys;
use super::window_model::WindowModel;
use crate::genome::random::{Seed, Stream, below};
use crate::genome::{BitMatrix, IndexSet};
use crate::hmm::Composites;
use crate::pbwt::{Direction, PbwtIndex, RankedIndex};

/// A sample takes these directions in turn.
const DIRECTIONS: [Direction; 2] = [Direction::Forward, Direction::Backward];

/// The number of carriers that are offered for a rare allele that a read shows.
const CARRIERS_OFFERED: usize = 4;

/// A new point is set after this many cM or this many keys, whichever comes first.
const POINT_SPACING_CM: f32 = 0.03;
const POINT_SPACING_KEYS: usize = 48;

/// The least number of neighbours that are offered for a haplotype at a point.
const NEIGHBOURS_OFFERED: usize = 8;

/// With many states, a haplotype is offered one neighbour at a point for so many of them.
const STATES_PER_OFFER: usize = 16;

/// The cohort's carriers are offered only for an allele of at least this estimated count. A singleton's other carriers
/// are mostly errors, which would confirm each other.
const MIN_SHARED_COUNT: f32 = 1.7;

/// Beside a panel that is more than this many times as large, the samples' own uncertain haplotypes add little.
const MAX_PANEL_RATIO: usize = 4;

/// What the choice of states needs that is the same in every round. Haplotypes are numbered as in [`DonorHaplotypes`].
pub struct CallStateSelector<'a> {
    cohort_haplotypes: usize,
    copies_cohort: bool,
    /// For each point, the number of keys before it.
    points: Vec<usize>,
    /// The panel's alleles at the keys.
    panel: BitMatrix,
    /// The panel's order at each point, in each of the [`DIRECTIONS`].
    panel_indexes: Vec<PbwtIndex>,
    /// For each marker, the panel's haplotypes that carry ALT. This is empty without a panel.
    panel_carriers: &'a [IndexSet],
}

/// Finds neighbours among the haplotypes as they are at the start of one round.
pub struct CallNeighbours<'a> {
    selector: &'a CallStateSelector<'a>,
    window: &'a WindowModel,
    /// The round's index in [`DIRECTIONS`].
    direction: usize,
    /// The cohort's alleles at the keys.
    cohort: BitMatrix,
    /// The cohort's order at each point, if the samples copy from each other.
    cohort_index: Option<RankedIndex>,
    /// The cohort's rare alleles, in order, if the samples copy from each other.
    cohort_carriers: Vec<RareCarrier>,
}

/// A haplotype that might be offered, with the number of keys over which it matches.
struct NeighbourCandidate {
    match_length: usize,
    haplotype: usize,
}

impl<'a> CallStateSelector<'a> {
    pub fn new(window: &'a CallWindow, keys: &MarkerKeys, donors: &DonorHaplotypes, seed: Seed) -> Self {
        let cohort_haplotypes = 2 * window.evidence.len();
        let points = place_points(&window.cm, keys.markers());
        let panel = donors.rows_at_keys(cohort_haplotypes..donors.at_keys.rows());
        let panel_indexes =
            DIRECTIONS.par_iter().map(|&direction| PbwtIndex::new(&panel, &points, direction, seed)).collect();
        let copies_cohort = cohort_haplotypes > 2 && cohort_haplotypes * MAX_PANEL_RATIO >= panel.rows();
        Self { cohort_haplotypes, copies_cohort, points, panel, panel_indexes, panel_carriers: &window.panel }
    }

    /// Whether the samples copy from each other, and not only from the panel.
    pub fn copies_cohort(&self) -> bool {
        self.copies_cohort
    }

    /// Prepares a round, which looks backward in odd `turn`s. The `seed` breaks ties in the cohort's order.
    pub fn neighbours(
        &'a self,
        window: &'a WindowModel,
        donors: &DonorHaplotypes,
        turn: usize,
        seed: Seed,
    ) -> CallNeighbours<'a> {
        let cohort = donors.rows_at_keys(0..self.cohort_haplotypes);
        let direction = turn % 2;
        let (cohort_index, cohort_carriers) = if self.copies_cohort {
            let index = || Some(RankedIndex::new(&cohort, &self.points, DIRECTIONS[direction], seed));
            rayon::join(index, || donors.rare_carriers(0..self.cohort_haplotypes))
        } else {
            (None, Vec::new())
        };
        CallNeighbours { selector: self, window, direction, cohort, cohort_index, cohort_carriers }
    }
}

impl CallNeighbours<'_> {
    /// Resets `composites`, and offers it the haplotypes that this sample is to copy from, each at a key. `rare_claims`
    /// are the markers at which the sample's evidence speaks for a rare allele, in order.
    pub fn offer_states(
        &self,
        sample: usize,
        rare_claims: &[u32],
        state_count: usize,
        stream: &mut Stream,
        composites: &mut Composites,
    ) {
        let selector = self.selector;
        let haplotypes = selector.cohort_haplotypes + selector.panel.rows();
        composites.reset(haplotypes, state_count);
        let first_eligible = if selector.copies_cohort { 0 } else { selector.cohort_haplotypes };
        let eligible = (first_eligible..haplotypes).filter(|haplotype| haplotype / 2 != sample);
        let all_fit = eligible.clone().nth(state_count).is_none();
        if all_fit {
            for haplotype in eligible {
                composites.offer(haplotype, 0, || true);
            }
            return;
        }

        // A short window has few points, so each must give more.
        let offers = NEIGHBOURS_OFFERED.max(state_count / STATES_PER_OFFER.min(selector.points.len()));
        let mut claims = rare_claims.iter().peekable();
        let mut candidates = Vec::new();
        for (point, &key) in selector.points.iter().enumerate() {
            let marker = self.window.keys.markers().get(key).copied().unwrap_or(usize::MAX);
            // Offers must come in marker order, so the rare alleles up to this point go first.
            while let Some(&claim) = claims.next_if(|&&claim| claim as usize <= marker) {
                self.offer_carriers(sample, claim as usize, stream, composites);
            }
            for haplotype in [2 * sample, 2 * sample + 1] {
                self.find_nearest(haplotype, point, offers, &mut candidates);
                for candidate in &candidates {
                    composites.offer(candidate.haplotype, key, || true);
                }
            }
        }
    }

    /// Offers a few of the carriers of a rare allele, which follow each other from a random start.
    fn offer_carriers(&self, sample: usize, marker: usize, stream: &mut Stream, composites: &mut Composites) {
        let is_shared = self.window.priors.minor_count(marker) >= MIN_SHARED_COUNT;
        let first = self.cohort_carriers.partition_point(|rare| (rare.marker as usize) < marker);
        let in_cohort =
            self.cohort_carriers[first..].iter().take_while(|rare| is_shared && rare.marker as usize == marker);
        let mut carriers: Vec<usize> =
            in_cohort.map(|rare| rare.haplotype as usize).filter(|haplotype| haplotype / 2 != sample).collect();
        if let Some(with_alt) = self.selector.panel_carriers.get(marker) {
            let in_panel = self.window.keys.rare_carriers(marker, with_alt);
            carriers.extend(in_panel.iter().map(|row| self.selector.cohort_haplotypes + row));
        }
        let start = below(stream, carriers.len());
        let key = self.window.keys.before(marker).saturating_sub(1);
        for &carrier in carriers[start..].iter().chain(&carriers[..start]).take(CARRIERS_OFFERED) {
            composites.offer(carrier, key, || true);
        }
    }

    /// Fills `candidates` with the `count` longest matches at a point to one of the cohort's haplotypes, longest first.
    /// Both haplotypes of its own sample are left out.
    fn find_nearest(&self, haplotype: usize, point: usize, count: usize, candidates: &mut Vec<NeighbourCandidate>) {
        let selector = self.selector;
        let query = self.cohort.row(haplotype);
        candidates.clear();
        let has_panel = selector.panel.rows() > 0;
        if has_panel {
            let in_panel = selector.panel_indexes[self.direction].nearest(&selector.panel, query, point);
            candidates.extend(in_panel.take(count).map(|(match_length, row)| NeighbourCandidate {
                match_length,
                haplotype: selector.cohort_haplotypes + row as usize,
            }));
        }
        if let Some(cohort_index) = &self.cohort_index {
            let in_cohort = cohort_index
                .nearest(haplotype, point)
                .map(|(match_length, row)| NeighbourCandidate { match_length, haplotype: row as usize });
            candidates.extend(in_cohort.filter(|candidate| candidate.haplotype / 2 != haplotype / 2).take(count));
            if has_panel {
                candidates.sort_by_key(|candidate| Reverse(candidate.match_length));
                candidates.truncate(count);
            }
        }
    }
}

/// Spaces the points among the keys, with one before the first key and one after the last.
fn place_points(cm: &[f32], keys: &[usize]) -> Vec<usize> {
    let mut points = vec![0];
    let mut last_point = 0;
    for key in 1..keys.len() {
        if cm[keys[key]] - cm[keys[last_point]] >= POINT_SPACING_CM || key - last_point >= POINT_SPACING_KEYS {
            points.push(key);
            last_point = key;
        }
    }
    points.push(keys.len());
    points
}
