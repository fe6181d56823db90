//! Finds where two samples share both haplotypes by descent. There they would confirm each other's phase, right or wrong.

use std::ops::Range;

use rayon::prelude::*;

use crate::genome::{Marker, WORD, Window};
use crate::phase::scaffold::{Genotypes, Scaffold};

const MIN_MAF: f32 = 0.05;
const MIN_SPACING_CM: f32 = 0.002;
const INTERVAL_CM: f32 = 1.0;
const INTERVAL_MARKERS: usize = 50;
const MAX_GAP_CM: f32 = 4.0;
const MIN_SEGMENT_CM: f32 = 2.0;

/// A missing call agrees with everything, so a sample with more in an interval would join too many groups.
const MAX_MISSING: usize = 6;

/// By sample: the other sample and the markers, sorted.
pub struct Ibd2(Vec<Vec<(usize, Range<usize>)>>);

impl Ibd2 {
    pub fn find(window: &Window, scaffold: &Scaffold) -> Self {
        let (cm, intervals) = (&scaffold.cm, intervals(window, scaffold));
        let seeds = |markers: &Vec<usize>| {
            let span = markers[0]..markers[markers.len() - 1] + 1;
            let markers: Vec<&Marker> = markers.iter().map(|&at| &window.markers[scaffold.markers[at]]).collect();
            concordant_pairs(&markers, window.samples).into_iter().map(move |pair| (pair, span.clone()))
        };
        let mut seeds: Vec<((u32, u32), Range<usize>)> = intervals.par_iter().flat_map_iter(seeds).collect();
        seeds.par_sort_by_key(|seed| seed.0);
        let near =
            |a: &(_, Range<usize>), b: &(_, Range<usize>)| a.0 == b.0 && cm[b.1.start] - cm[a.1.end - 1] < MAX_GAP_CM;
        let extend = |run: &[((u32, u32), Range<usize>)]| {
            let (one, other) = (run[0].0.0 as usize, run[0].0.1 as usize);
            let differ: Vec<u32> = scaffold.genotypes(one).zip(scaffold.genotypes(other)).map(discordant).collect();
            let agrees = |marker: &usize| differ[marker / WORD] >> (marker % WORD) & 1 == 0;
            let (start, end) = (run[0].1.start, run[run.len() - 1].1.end);
            let span =
                start - (0..start).rev().take_while(agrees).count()..end + (end..cm.len()).take_while(agrees).count();
            (cm[span.end - 1] - cm[span.start] > MIN_SEGMENT_CM).then_some((one, other, span))
        };
        let mut segments = vec![Vec::new(); window.samples];
        for (one, other, span) in seeds.par_chunk_by(near).filter_map(extend).collect::<Vec<_>>() {
            segments[one].push((other, span.clone()));
            segments[other].push((one, span));
        }
        segments.iter_mut().for_each(|own| own.sort_by_key(|segment| segment.0));
        Self(segments)
    }

    #[inline]
    pub fn contains(&self, sample: usize, other: usize, marker: usize) -> bool {
        let own = &self.0[sample];
        let theirs = own[own.partition_point(|segment| segment.0 < other)..].iter();
        theirs.take_while(|segment| segment.0 == other).any(|segment| segment.1.contains(&marker))
    }
}

fn discordant((a, b): (Genotypes, Genotypes)) -> u32 {
    ((a.heterozygous ^ b.heterozygous) | (a.alleles ^ b.alleles)) & !(a.missing | b.missing)
}

/// The thinned common markers of each interval.
fn intervals(window: &Window, scaffold: &Scaffold) -> Vec<Vec<usize>> {
    let (cm, mut intervals, mut open) = (&scaffold.cm, Vec::new(), Vec::<usize>::new());
    for (at, marker) in scaffold.markers.iter().map(|&at| &window.markers[at]).enumerate() {
        let common = marker.minor_count() as f32 >= (MIN_MAF * marker.counts().1 as f32).max(1.0);
        if common && open.last().is_none_or(|&last| cm[at] - cm[last] >= MIN_SPACING_CM) {
            open.push(at);
            if open.len() >= INTERVAL_MARKERS && cm[at] - cm[open[0]] >= INTERVAL_CM {
                intervals.push(std::mem::take(&mut open));
            }
        }
    }
    intervals
}

/// Splits the samples by genotype, marker after marker. Groups that have no heterozygote need no guard.
fn concordant_pairs(markers: &[&Marker], samples: usize) -> Vec<(u32, u32)> {
    let mut missing = vec![0; samples];
    markers.iter().flat_map(|marker| marker.missing.iter()).for_each(|haplotype| missing[haplotype / 2] += 1);
    let allowed = 2 * MAX_MISSING.max(markers.len() / 50);
    let mut groups = vec![((0..samples as u32).filter(|&sample| missing[sample as usize] <= allowed).collect(), false)];
    for marker in markers {
        let (alt, missing) = (marker.alt.words(), marker.missing.words());
        let bits = |words: &[u32], sample: u32| words[2 * sample as usize / WORD] >> (2 * sample as usize % WORD) & 3;
        let split = |(group, heterozygous): (Vec<u32>, bool)| {
            let mut seen = [false; 3];
            let called = group.iter().filter(|&&sample| bits(&missing, sample) == 0);
            called.for_each(|&sample| seen[bits(&alt, sample).count_ones() as usize] = true);
            seen[0] |= seen == [false; 3];
            (0..3).filter(move |&copies| seen[copies as usize]).map(move |copies| (group.clone(), heterozygous, copies))
        };
        let narrow = |(mut group, heterozygous, copies): (Vec<u32>, bool, u32)| {
            group.retain(|&sample| bits(&missing, sample) != 0 || bits(&alt, sample).count_ones() == copies);
            (group.len() > 1).then_some((group, heterozygous || copies == 1))
        };
        groups = groups.into_iter().flat_map(split).filter_map(narrow).collect();
    }
    let mut pairs = Vec::new();
    for (group, _) in groups.iter().filter(|group| group.1) {
        group.iter().enumerate().for_each(|(at, &one)| pairs.extend(group[at + 1..].iter().map(|&other| (one, other))));
    }
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::genome::testing::{bits, observe, random_bits};

    #[test]
    fn a_shared_stretch_is_found_to_its_ends_and_a_short_one_is_not() {
        let others = random_bits(40, 1500, 0.4, 1);
        let source = |row: usize, marker: usize| match (row / 2, marker) {
            (1, 200..700) | (2, 1000..1160) => row % 2,
            _ => row,
        };
        let window = observe(&bits(40, 1500, |row, marker| others.get(source(row, marker), marker)), 0.01, 2);
        let found = Ibd2::find(&window, &Scaffold::new(&window));
        assert!([200, 450, 699].iter().all(|&marker| found.contains(0, 1, marker) && found.contains(1, 0, marker)));
        assert!(!found.contains(0, 1, 180) && !found.contains(0, 1, 720));
        assert_eq!(found.0.iter().flatten().count(), 2);
    }
}
