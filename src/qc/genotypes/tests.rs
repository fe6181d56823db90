//! The sketch and its searches, each against a slow and obvious twin.

use proptest::prelude::*;

use super::identity::IdentityIndex;
use super::marker_choice::DenseRunChooser;
use super::pairs::{self, ClosePair};
use super::sketch::{PairCounts, Sketch, SketchMarker};
use crate::genome::random::{Seed, Stream, below, uniform};
use crate::genome::{Calls, IndexSet, PhasedSamples};
use crate::qc::findings::Relationship;

/// A sample's copies of the minor allele at each marker.
type Copies = Vec<Option<u8>>;

fn sketch(samples: &[Copies], genome_cm: usize) -> Sketch {
    let haplotypes = 2 * samples.len();
    let marker = |marker: usize| {
        let call = |haplotype: usize| samples[haplotype / 2][marker];
        let carries = |haplotype: usize| call(haplotype).is_some_and(|copies| usize::from(copies) > haplotype % 2);
        let missing = IndexSet::from_fn(haplotypes, |haplotype| call(haplotype).is_none());
        SketchMarker::new(&IndexSet::from_fn(haplotypes, carries), &missing, true)
    };
    Sketch::new(samples.len(), (0..samples[0].len()).map(marker).collect(), genome_cm)
}

/// Unlinked markers are the hardest case for the sweep, since only relatives share haplotypes.
fn random_haplotype(markers: usize, stream: &mut Stream) -> Vec<u8> {
    (0..markers).map(|marker| u8::from(uniform(stream) < 0.15 + 0.05 * (marker % 8) as f32)).collect()
}

/// One call in 500 is wrong, and one in 100 is missing.
fn typed(haplotypes: &[Vec<u8>; 2], stream: &mut Stream) -> Copies {
    let call = |(first, second): (&u8, &u8)| match below(stream, 500) {
        0 => Some(if first == second { 1 } else { 0 }),
        1..=5 => None,
        _ => Some(first + second),
    };
    haplotypes[0].iter().zip(&haplotypes[1]).map(call).collect()
}

/// There is a crossover or a new chromosome in every 150 markers.
fn gamete(parent: &[Vec<u8>; 2], stream: &mut Stream) -> Vec<u8> {
    let mut side = below(stream, 2);
    let allele = |marker: usize| {
        side ^= usize::from(below(stream, 150) == 0);
        parent[side][marker]
    };
    (0..parent[0].len()).map(allele).collect()
}

/// The strangers are followed by two children for each of five couples among them, and by a copy of the last stranger.
fn cohort_with_families(strangers: usize, markers: usize, seed: u64) -> Vec<Copies> {
    let stream = &mut Seed(seed).stream();
    let mut people: Vec<[Vec<u8>; 2]> =
        (0..strangers).map(|_| [0, 1].map(|_| random_haplotype(markers, stream))).collect();
    for child in 0..10 {
        people.push([0, 1].map(|side| gamete(&people[child / 2 * 2 + side], stream)));
    }
    people.push(people[strangers - 1].clone());
    people.iter().map(|haplotypes| typed(haplotypes, stream)).collect()
}

fn close_among_all_pairs(sketch: &Sketch) -> Vec<ClosePair> {
    let all = (0..sketch.samples()).flat_map(|first| (first + 1..sketch.samples()).map(move |second| [first, second]));
    all.filter_map(|samples| ClosePair::new(sketch, samples)).collect()
}

fn of_first_degree(mut pairs: Vec<ClosePair>) -> Vec<ClosePair> {
    pairs.retain(|pair| pair.relationship.is_some_and(|relationship| relationship <= Relationship::FirstDegree));
    pairs
}

proptest! {
    #[test]
    fn comparing_by_words_equals_comparing_by_markers(
        calls in prop::collection::vec(prop::array::uniform2(prop::option::of(0..3u8)), 1..100),
    ) {
        let mut expected = PairCounts::default();
        for call in &calls {
            let &[Some(first), Some(second)] = call else { continue };
            expected.called += 1;
            expected.informative += u32::from(first + second > 0);
            expected.heterozygotes[0] += u32::from(first == 1);
            expected.heterozygotes[1] += u32::from(second == 1);
            expected.one_heterozygous += u32::from(first.abs_diff(second) == 1);
            expected.opposite += u32::from(first.abs_diff(second) == 2);
        }
        let sketch = sketch(&[0, 1].map(|sample| calls.iter().map(|call| call[sample]).collect()), 0);
        prop_assert_eq!(sketch.compare(0, &sketch, 1), expected);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 6, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn the_searches_find_the_close_relatives_that_comparing_all_pairs_does(strangers in 11..150usize, seed: u64) {
        let sketch = sketch(&cohort_with_families(strangers, 2048, seed), 1000);
        let expected = of_first_degree(close_among_all_pairs(&sketch));
        prop_assert!(expected.len() >= 21);
        prop_assert_eq!(of_first_degree(pairs::find(&sketch, &[])), expected);
    }

    #[test]
    fn a_copy_is_looked_up_despite_wrong_and_missing_calls(seed: u64) {
        let cohort = cohort_with_families(600, 384, seed);
        let stream = &mut Seed(seed).child(1).stream();
        let mut spoil = |call: &Option<u8>| match below(stream, 50) {
            0 => call.map(|copies| (copies + 1) % 3),
            1..=15 => None,
            _ => *call,
        };
        let copies: Vec<Copies> = cohort[..20].iter().map(|calls| calls.iter().map(&mut spoil).collect()).collect();
        let copies = sketch(&copies, 100);
        let cohort = sketch(&cohort, 100);
        let index = IdentityIndex::new(&cohort, &cohort.search_sets());
        for sample in 0..copies.samples() {
            let is_identical = |&other: &usize| copies.compare(sample, &cohort, other).is_identical();
            let found: Vec<usize> = index.candidates(&copies, sample).into_iter().filter(is_identical).collect();
            prop_assert_eq!(found, (0..cohort.samples()).filter(is_identical).collect::<Vec<_>>());
        }
    }
}

#[test]
fn a_long_genome_gets_spaced_runs_of_common_markers() {
    let calls_with = |carriers: Vec<u32>| Calls {
        alts: vec![IndexSet::from_sorted(4, carriers)],
        missing: IndexSet::empty(4),
        haploid: IndexSet::empty(2),
        phased: PhasedSamples::None,
    };
    let invariant = calls_with(Vec::new());
    let common = calls_with(vec![1]);
    let run_lengths = |markers: usize, cm_apart: f64| {
        let mut chooser = DenseRunChooser::new(markers);
        for marker in 0..markers {
            chooser.offer(if marker % 2 == 0 { &common } else { &invariant }, 0, 0, marker as f64 * cm_apart);
        }
        chooser.finish((markers as f64 * cm_apart) as usize).iter().map(Vec::len).collect::<Vec<_>>()
    };
    assert_eq!(run_lengths(9600, 0.1), [600; 8]);
    assert_eq!(run_lengths(80_000, 0.003), [1024; 8]);
    assert!(run_lengths(9600, 0.01).is_empty() && run_lengths(8000, 0.1).is_empty());
}

#[test]
fn relatives_are_found_among_a_thousand_strangers() {
    let pairs = pairs::find(&sketch(&cohort_with_families(1000, 2048, 1), 1000), &[]);
    let count = |wanted| pairs.iter().filter(|pair| pair.relationship == Some(wanted)).count();
    let kinds = [Relationship::Identical, Relationship::ParentChild, Relationship::FirstDegree];
    assert_eq!(kinds.map(count), [1, 20, 5]);
}
