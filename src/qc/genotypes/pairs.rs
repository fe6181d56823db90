//! Finds the pairs of a study's samples that are identical or closely related.
//!
//! Two searches propose a bounded number of partners for each sample, and only those pairs are compared.

use rayon::prelude::*;

use super::identity::IdentityIndex;
use super::shared_haplotypes::sharing_pairs;
use super::sketch::{MIN_GENOME_CM, MIN_INFORMATIVE_MARKERS, PairCounts, Sketch, SketchMarker, WHOLE_GENOME_CM};
use crate::qc::findings::Relationship;

/// A sweep takes at most this many of the sketch's markers. Each proposes partners afresh.
const SWEEP_MARKERS: usize = 512;

/// A parent and a child are opposite homozygotes only by error. This is the most for each heterozygote of theirs, where
/// strangers have about 0.2 and siblings 0.05.
const MAX_PARENT_OPPOSITES: f64 = 0.01;

/// Up to this many, two samples share a haplotype nearly throughout.
const MAX_NEAR_OPPOSITES: f64 = 0.03;

/// KING's bounds on kinship, each halfway between two degrees on a logarithmic scale.
const MIN_FIRST_DEGREE_KINSHIP: f64 = 0.177;
const MIN_SECOND_DEGREE_KINSHIP: f64 = 0.0884;

/// Over less genome than this, strangers reach the kinship of siblings by chance.
const MIN_GENOME_FOR_KINSHIP_CM: usize = 200;

/// A child is compared with at most so many later children of its parent, which keeps the cost of a sire's herd linear.
const MAX_SIBLINGS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClosePair {
    /// The lower sample comes first.
    pub samples: [usize; 2],
    pub counts: PairCounts,
    /// There is none for a pair that only comes near to one. Such pairs show what descent alone gives in the cohort.
    pub relationship: Option<Relationship>,
}

impl ClosePair {
    /// Compares two samples, and gives `None` if they are not close.
    pub fn new(sketch: &Sketch, samples: [usize; 2]) -> Option<Self> {
        let counts = sketch.compare(samples[0], sketch, samples[1]);
        let relationship = relationship(&counts, sketch.genome_cm);
        let pair = Self { samples, counts, relationship };
        (relationship.is_some() || counts.is_nearly_identical() || pair.nearly_shares_haplotype()).then_some(pair)
    }

    pub fn nearly_shares_haplotype(&self) -> bool {
        let heterozygotes = self.counts.fewer_heterozygotes();
        self.relationship.is_none()
            && heterozygotes >= MIN_INFORMATIVE_MARKERS
            && f64::from(self.counts.opposite) <= MAX_NEAR_OPPOSITES * f64::from(heterozygotes)
    }
}

/// The pairs come in order of their samples.
pub fn find(sketch: &Sketch, dense_runs: &[Vec<SketchMarker>]) -> Vec<ClosePair> {
    if sketch.samples() < 2 || sketch.genome_cm < MIN_GENOME_CM {
        return Vec::new();
    }
    let marker_sets = sketch.search_sets();
    let in_equal_parts = |set: &Vec<usize>| set.len().div_ceil(set.len().div_ceil(SWEEP_MARKERS));
    let parts = marker_sets.iter().flat_map(|set| set.chunks(in_equal_parts(set)));
    let mut sweeps: Vec<Vec<&SketchMarker>> =
        parts.map(|part| part.iter().map(|&marker| &sketch.markers[marker]).collect()).collect();
    sweeps.extend(dense_runs.iter().map(|run| run.iter().collect()));
    let by_sweep = sweeps.into_par_iter().flat_map_iter(|markers| sharing_pairs(sketch.samples(), &markers));
    let mut proposed = IdentityIndex::new(sketch, &marker_sets).candidate_pairs();
    proposed.par_extend(by_sweep);
    let mut pairs = close_among(sketch, proposed);
    pairs.extend(close_among(sketch, through_parents(sketch.samples(), &pairs)));
    pairs.sort_by_key(|pair| pair.samples);
    pairs.dedup_by_key(|pair| pair.samples);
    pairs
}

fn close_among(sketch: &Sketch, mut proposed: Vec<[u32; 2]>) -> Vec<ClosePair> {
    proposed.par_sort_unstable();
    proposed.dedup();
    proposed.into_par_iter().filter_map(|pair| ClosePair::new(sketch, pair.map(|sample| sample as usize))).collect()
}

/// Proposes each two samples that are the parent or child of a third. Siblings share a haplotype only in stretches,
/// so a sweep may miss them, but it seldom misses their parent.
fn through_parents(samples: usize, pairs: &[ClosePair]) -> Vec<[u32; 2]> {
    let mut kin = vec![Vec::new(); samples];
    for pair in pairs.iter().filter(|pair| pair.relationship == Some(Relationship::ParentChild)) {
        let [first, second] = pair.samples;
        kin[first].push(second as u32);
        kin[second].push(first as u32);
    }
    let mut proposed = Vec::new();
    for relatives in &kin {
        for (index, &one) in relatives.iter().enumerate() {
            let others = relatives[index + 1..].iter().take(MAX_SIBLINGS);
            proposed.extend(others.map(|&other| [one.min(other), one.max(other)]));
        }
    }
    proposed
}

fn relationship(counts: &PairCounts, genome_cm: usize) -> Option<Relationship> {
    if counts.is_identical() {
        return Some(Relationship::Identical);
    }
    let heterozygotes = counts.fewer_heterozygotes();
    let kinship = counts.kinship().filter(|_| heterozygotes >= MIN_INFORMATIVE_MARKERS)?;
    if kinship < MIN_SECOND_DEGREE_KINSHIP {
        None
    } else if f64::from(counts.opposite) <= MAX_PARENT_OPPOSITES * f64::from(heterozygotes) {
        Some(Relationship::ParentChild)
    } else if kinship >= MIN_FIRST_DEGREE_KINSHIP && genome_cm >= MIN_GENOME_FOR_KINSHIP_CM {
        Some(Relationship::FirstDegree)
    } else {
        (genome_cm >= WHOLE_GENOME_CM).then_some(Relationship::SecondDegree)
    }
}
