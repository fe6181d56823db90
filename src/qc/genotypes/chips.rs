//! Groups the samples of a whole study by the markers that their chips lack.
//!
//! A low call rate alone does not make a chip, since a bad plate has one too. The samples of a chip lack the *same*
//! markers. So the cohort is split wherever some samples' missing calls are strongly correlated, and each part again.

use std::cmp::Reverse;
use std::iter::successors;

use crate::genome::{BitMatrix, IndexSet, Moments, WORD, ones};

/// Fewer samples could share their missing calls because they are copies of one bad sample.
const MIN_CHIP_SAMPLES: usize = 3;

/// Chips differ in at least one probe in this many, and in at least this many probes.
const DIFFERING_ONE_IN: usize = 100;
const MIN_DIFFERING_PROBES: usize = 8;

/// The missing calls of two samples on one chip have at least this correlation.
const MIN_CORRELATION: f64 = 0.7;

/// A chip lacks a marker if this share of its samples does, and a sample is on it if it lacks this share of those.
const LACKING_SHARE: f64 = 0.9;

/// No more chips than this are told apart.
const MAX_CHIPS: usize = 64;

pub struct ChipGroups {
    /// The samples of each chip. The largest chip comes first.
    pub members: Vec<Vec<usize>>,
    /// Each sample's chip.
    pub of_sample: Vec<usize>,
}

/// How one record fares on the chips.
pub struct RecordOnChips {
    pub is_on_chip: Vec<bool>,
    /// The samples on the chips that have it, and how many of those lack a call.
    pub samples: usize,
    pub missing: usize,
}

impl RecordOnChips {
    pub fn missing_share(&self) -> f64 {
        self.missing as f64 / self.samples as f64
    }
}

impl ChipGroups {
    /// Each of the `probes` has the samples that are missing at one record.
    pub fn new(samples: usize, probes: &[IndexSet]) -> Self {
        let missing = BitMatrix::from_columns(samples, probes.len(), probes);
        let mut members = Vec::new();
        let mut unsettled = vec![(0..samples).collect::<Vec<usize>>()];
        while let Some(group) = unsettled.pop() {
            let has_room = members.len() + unsettled.len() + 1 < MAX_CHIPS;
            match split(&group, &missing).filter(|_| has_room) {
                Some(parts) => unsettled.extend(parts),
                None => members.push(group),
            }
        }
        members.sort_by_key(|group| (Reverse(group.len()), group[0]));
        let mut of_sample = vec![0; samples];
        for (chip, group) in members.iter().enumerate() {
            group.iter().for_each(|&sample| of_sample[sample] = chip);
        }
        Self { members, of_sample }
    }

    /// A record that every chip seems to lack has failed, and counts as being on all.
    pub fn place(&self, missing_samples: impl Iterator<Item = usize>) -> RecordOnChips {
        let mut missing = vec![0; self.members.len()];
        missing_samples.for_each(|sample| missing[self.of_sample[sample]] += 1);
        let has_it = |(&missing, group): (&usize, &Vec<usize>)| (missing as f64) < LACKING_SHARE * group.len() as f64;
        let mut is_on_chip: Vec<bool> = missing.iter().zip(&self.members).map(has_it).collect();
        if !is_on_chip.contains(&true) {
            is_on_chip.fill(true);
        }
        let chips = || (0..self.members.len()).filter(|&chip| is_on_chip[chip]);
        let samples = chips().map(|chip| self.members[chip].len()).sum();
        RecordOnChips { samples, missing: chips().map(|chip| missing[chip]).sum(), is_on_chip }
    }
}

/// Parts a group into the samples that lack some set of markers and the others, if there is such a set.
fn split(group: &[usize], missing: &BitMatrix) -> Option<[Vec<usize>; 2]> {
    // Only what every sample lacks is set aside, since a few dense samples may be among many sparse ones.
    let mut lacked_by_group = missing.row(group[0]).to_vec();
    for &sample in group {
        lacked_by_group.iter_mut().zip(missing.row(sample)).for_each(|(all, gaps)| *all &= gaps);
    }
    let typed: Vec<u32> = lacked_by_group.iter().map(|word| !word).collect();
    let typed_probes = missing.columns() - ones(&lacked_by_group).count();
    let least_differing = (missing.columns() / DIFFERING_ONE_IN).max(MIN_DIFFERING_PROBES);
    let gaps = |sample: usize| count_shared(missing.row(sample), &typed);
    let mut gappy: Vec<usize> = group.iter().copied().filter(|&sample| gaps(sample) >= least_differing).collect();
    gappy.sort_by_cached_key(|&sample| Reverse(gaps(sample)));

    // The ranks 0, 1, 2, 3, 4, 6, 8, 11 and so on meet both a few very sparse samples and a large chip further down.
    let ranks = successors(Some(0), |rank| Some(rank + 1 + rank / 4)).take_while(|&rank| rank < gappy.len());
    ranks.map(|rank| gappy[rank]).find_map(|leader| {
        let pattern: Vec<u32> = missing.row(leader).iter().zip(&typed).map(|(gaps, typed)| gaps & typed).collect();
        let x = gaps(leader) as f64;
        let is_alike = |&sample: &usize| {
            let y = gaps(sample) as f64;
            let xy = count_shared(missing.row(sample), &pattern) as f64;
            let moments = Moments { n: typed_probes as f64, x, y, xx: x, yy: y, xy };
            moments.correlation().is_some_and(|correlation| correlation >= MIN_CORRELATION)
        };
        let alike: Vec<usize> = gappy.iter().copied().filter(is_alike).collect();
        if alike.len() < MIN_CHIP_SAMPLES {
            return None;
        }
        let lacked: Vec<u32> = lacked_by(&alike, missing).iter().zip(&typed).map(|(all, typed)| all & typed).collect();
        let differing = ones(&lacked).count();
        let is_on_chip =
            |&sample: &usize| count_shared(missing.row(sample), &lacked) as f64 >= LACKING_SHARE * differing as f64;
        let (on_chip, others): (Vec<usize>, Vec<usize>) = group.iter().copied().partition(is_on_chip);
        let is_chip = differing >= least_differing && on_chip.len() >= MIN_CHIP_SAMPLES && !others.is_empty();
        is_chip.then_some([on_chip, others])
    })
}

/// A bit for each probe that nearly all of some samples lack.
fn lacked_by(samples: &[usize], missing: &BitMatrix) -> Vec<u32> {
    let mut lacking = vec![0; missing.columns()];
    for &sample in samples {
        ones(missing.row(sample)).for_each(|probe| lacking[probe] += 1);
    }
    let mut words = vec![0; missing.stride()];
    for (probe, &count) in lacking.iter().enumerate() {
        words[probe / WORD] |= u32::from(f64::from(count) >= LACKING_SHARE * samples.len() as f64) << (probe % WORD);
    }
    words
}

fn count_shared(first: &[u32], second: &[u32]) -> usize {
    first.iter().zip(second).map(|(first, second)| (first & second).count_ones() as usize).sum()
}
