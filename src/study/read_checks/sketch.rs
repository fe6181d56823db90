//! Finds samples whose reads are one person's, from one read at each of some SNPs.
//!
//! Two reads of one person differ at some rate, whether they are of one sample or of two. Those of a parent and a child
//! differ one and a half times as often, and those of strangers twice as often (Monroy Kuhn et al. 2018). A sample's
//! sketch is two bits for each SNP, so a pair is compared in a few hundred instructions.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::call::AlleleDepths;
use crate::genome::Position;
use crate::genome::random::Seed;
use crate::qc::median;

/// The SNPs of a job's sketch. They are enough to judge samples at a depth of about 0.3.
pub const SKETCH_SNPS: usize = 16_384;

/// A sample is compared with others if it has so many SNPs with two reads or more.
const MIN_REPEATED_SNPS: u64 = 200;

/// The *distance* of two samples is the rate at which their reads differ, less that within each. In units of that of
/// strangers, it is 0 for one person and a half for a parent and a child.
const MAX_DISTANCE: f64 = 0.2;
const PARENT_DISTANCE: f64 = 0.5;

/// A pair's distance must be so many standard errors below a parent's.
const MIN_STANDARD_ERRORS: f64 = 4.0;

/// Fewer samples do not show the distance that is usual among them.
const MIN_SAMPLES_FOR_USUAL: usize = 6;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct AlleleSketch {
    /// For each 64 SNPs, a word of those that have a read, and a word of those at which a random read shows ALT.
    words: Vec<[u64; 2]>,
    /// The SNPs with two reads or more, and the summed chances that two of those differ, in thousandths.
    repeated_snps: u64,
    differing_thousandths: u64,
    /// The bases from the first SNP to the last, over all stretches.
    pub bases: u64,
}

/// The distance of two samples, with its standard error.
struct SketchDistance {
    value: f64,
    error: f64,
}

impl AlleleSketch {
    /// The number of the `sample` seeds the draws, so that they are not the same in two copies of a file.
    pub fn new(snps: impl Iterator<Item = (Position, AlleleDepths)>, sample: usize) -> Self {
        let mut sketch = Self::default();
        let mut first_pos = None;
        for (snp, (pos, depths)) in snps.enumerate() {
            if snp % 64 == 0 {
                sketch.words.push([0; 2]);
            }
            sketch.bases = u64::from(pos - *first_pos.get_or_insert(pos));
            let reads = u64::from(depths.total());
            if reads > 0 {
                let shows_alt = Seed(pos.into()).child(sample).0 % reads < depths.other.into();
                let [covered, alt] = &mut sketch.words[snp / 64];
                *covered |= 1 << (snp % 64);
                *alt |= u64::from(shows_alt) << (snp % 64);
            }
            if reads > 1 {
                let pairs = reads * (reads - 1) / 2;
                sketch.repeated_snps += 1;
                sketch.differing_thousandths += 1000 * u64::from(depths.reference) * u64::from(depths.other) / pairs;
            }
        }
        sketch
    }

    pub fn append(&mut self, later: Self) {
        self.words.extend(later.words);
        self.repeated_snps += later.repeated_snps;
        self.differing_thousandths += later.differing_thousandths;
        self.bases += later.bases;
    }

    pub fn can_be_compared(&self) -> bool {
        self.repeated_snps >= MIN_REPEATED_SNPS
    }

    /// The rate at which two of the sample's reads differ.
    fn diversity(&self) -> f64 {
        self.differing_thousandths as f64 / 1000.0 / self.repeated_snps as f64
    }

    fn distance(&self, other: &Self) -> SketchDistance {
        let mut shared = 0;
        let mut differing = 0;
        for ([covered, alt], [other_covered, other_alt]) in self.words.iter().zip(&other.words) {
            let in_both = covered & other_covered;
            shared += in_both.count_ones();
            differing += (in_both & (alt ^ other_alt)).count_ones();
        }
        let shared = f64::from(shared.max(1));
        let between = f64::from(differing) / shared;
        let variance = |sketch: &Self| sketch.diversity() / sketch.repeated_snps as f64;
        SketchDistance {
            value: between - (self.diversity() + other.diversity()) / 2.0,
            error: ((f64::from(differing) + 1.0) / (shared * shared) + (variance(self) + variance(other)) / 4.0).sqrt(),
        }
    }
}

/// Pairs each sketch that repeats an earlier one with the first of those. Gives their indexes, the earlier one first.
pub fn same_people(sketches: &[&AlleleSketch]) -> Vec<[usize; 2]> {
    // Inbred lines have no diversity to measure distances by, so the usual distance of neighbours stands in.
    let of_neighbours = sketches.windows(2).map(|pair| pair[0].distance(pair[1]).value);
    let usual = median(of_neighbours.collect()).filter(|_| sketches.len() >= MIN_SAMPLES_FOR_USUAL).unwrap_or(0.0);
    let is_same = |first: &AlleleSketch, second: &AlleleSketch| {
        let of_strangers = usual.max(first.diversity().min(second.diversity()));
        let SketchDistance { value, error } = first.distance(second);
        value < MAX_DISTANCE * of_strangers && value + MIN_STANDARD_ERRORS * error < PARENT_DISTANCE * of_strangers
    };
    let with_earlier =
        |later: usize| Some([sketches[..later].iter().position(|earlier| is_same(earlier, sketches[later]))?, later]);
    (0..sketches.len()).into_par_iter().filter_map(with_earlier).collect()
}
