//! Compares the sampler with the posterior written out in full, for every pair of haplotypes at four markers.
//!
//! A haplotype is a number with one bit for each marker, and a pair is numbered `first + 16 × second`.

use crate::call::crossover::CrossoverSampler;
use crate::call::donors::DonorHaplotypes;
use crate::call::inbreeding::AutozygousMarkers;
use crate::call::inputs::{CallWindow, FragmentUses};
use crate::call::priors::MarkerPriors;
use crate::call::sample_model::{SampleModel, SweepInputs};
use crate::call::sample_states::SampleStates;
use crate::call::sampler::HaplotypeSampler;
use crate::call::support::SampleSupport;
use crate::call::window_model::WindowModel;
use crate::genome::random::Seed;
use crate::genome::{Evidence, GivenLikelihoods, IndexSet, Observation, PackedLikelihoods};
use crate::hmm::{AutozygousRuns, Composites, GroupPasses, Isa};

const MARKERS: usize = 4;
const HAPLOTYPES: usize = 1 << MARKERS;
const PAIRS: usize = HAPLOTYPES * HAPLOTYPES;
const STATES: usize = 16;

/// The first two markers share a group.
const CM: [f32; MARKERS] = [0.0, 0.0, 0.2, 0.5];

const PANEL: [usize; STATES] = [0, 0, 0, 0, 0, 3, 3, 3, 15, 15, 12, 12, 8, 7, 7, 10];

/// In this panel, REF is rare at the first marker and ALT at the third.
const RARE_PANEL: [usize; STATES] = [1, 1, 1, 1, 1, 3, 3, 3, 11, 11, 9, 9, 8, 3, 7, 11];

const ALL: FragmentUses = FragmentUses { counts: true, pairs: true, crossovers: true };

/// A fragment is drawn as its alleles, with a dot where it has none. Its weight comes after it.
const READS: &str = "1... 6   ..0. 4   10.. 7   11.. 3   .01. 8   0..1 6   011. 5   1.00 7";

/// Beside its reads, every sample has these genotype likelihoods at the last marker.
const LAST_LIKELIHOODS: [f32; 3] = [0.2, 1.0, 0.5];

fn allele(haplotype: usize, marker: usize) -> usize {
    haplotype >> marker & 1
}

fn given_at(marker: usize, likelihoods: [f32; 3]) -> GivenLikelihoods {
    GivenLikelihoods::from_iter([(marker, PackedLikelihoods::from_logs(likelihoods.map(f32::log10)))])
}

fn evidence(picture: &str, haploid: bool) -> Evidence {
    let words: Vec<&str> = picture.split_whitespace().collect();
    let mut observations = Vec::new();
    for fragment in words.chunks(2) {
        let weight = fragment[1].parse().unwrap();
        let covered = fragment[0].bytes().enumerate().filter(|&(_, letter)| letter != b'.');
        for (index, (marker, letter)) in covered.enumerate() {
            observations.push(Observation::new(marker, letter == b'1', weight, index == 0));
        }
    }
    Evidence { observations, likelihoods: given_at(MARKERS - 1, LAST_LIKELIHOODS), haploid }
}

/// One sample that copies from the panel.
struct SamplerCase {
    panel: [usize; STATES],
    window: WindowModel,
    switches: Vec<f32>,
    states: SampleStates,
    support: SampleSupport,
    model: SampleModel,
}

impl SamplerCase {
    fn new(evidence: &Evidence, uses: FragmentUses) -> Self {
        Self::build(PANEL, evidence, uses, &AutozygousRuns::default())
    }

    fn build(panel: [usize; STATES], evidence: &Evidence, uses: FragmentUses, runs: &AutozygousRuns) -> Self {
        let carriers = |marker: usize| IndexSet::from_fn(STATES, |state| allele(panel[state], marker) == 1);
        let input = CallWindow { cm: CM.to_vec(), panel: (0..MARKERS).map(carriers).collect(), evidence: Vec::new() };
        let window = WindowModel::new(&CM, MarkerPriors::new(&input, Some(0.05)), 1.0, uses, Seed(1));
        let mut composites = Composites::default();
        composites.reset(STATES, STATES);
        for haplotype in 0..STATES {
            composites.offer(haplotype, 0, || true);
        }
        let mut states = SampleStates::default();
        states.gather(&window, &DonorHaplotypes::new(&window.keys, 0, &input.panel), &mut composites);
        let support = SampleSupport::new(&window, evidence, AutozygousMarkers::new(runs, &CM));
        let mut model = SampleModel::default();
        model.build(Isa::default(), &window, &support, &mut states);
        Self { panel, switches: window.layout.switches(1.0), window, states, support, model }
    }

    fn inputs(&self) -> SweepInputs<'_> {
        let Self { window, switches, states, support, model, .. } = self;
        SweepInputs { isa: Isa::default(), window, switches, states, support, sample: model }
    }

    /// A haplotype's probability under the copying model, summed over every path through the three groups.
    fn prior(&self, haplotype: usize) -> f64 {
        let path_probability = |number: usize| {
            let path = [number % STATES, number / STATES % STATES, number / STATES / STATES];
            let transitions = (1..3).map(|group| {
                let switch = f64::from(self.switches[group]);
                switch / STATES as f64 + if path[group] == path[group - 1] { 1.0 - switch } else { 0.0 }
            });
            let emissions = (0..MARKERS).map(|marker| {
                let copied = allele(self.panel[path[self.window.layout.group_of(marker) as usize]], marker);
                // The model leaves out new mutations away from an allele that the evidence has settled.
                let is_settled = self.support.at(marker).settled_allele() == Some(copied);
                let mismatch = if is_settled { 0.0 } else { f64::from(self.window.priors.mismatch(marker, copied)) };
                if allele(haplotype, marker) == copied { 1.0 - mismatch } else { mismatch }
            });
            transitions.chain(emissions).product::<f64>()
        };
        (0..STATES.pow(3)).map(path_probability).sum()
    }

    /// The exact posterior of each pair of haplotypes, among those that are `possible`.
    fn posterior(&self, evidence: &Evidence, possible: impl Fn(usize, usize) -> bool) -> Vec<f64> {
        let priors: Vec<f64> = (0..HAPLOTYPES).map(|haplotype| self.prior(haplotype)).collect();
        let weight = |pair: usize| {
            let first = pair % HAPLOTYPES;
            let second = pair / HAPLOTYPES;
            let from_either = |fragment| fragment_likelihood(fragment, first) + fragment_likelihood(fragment, second);
            let reads: f64 = evidence.fragments().map(from_either).product();
            let given = LAST_LIKELIHOODS[allele(first, MARKERS - 1) + allele(second, MARKERS - 1)];
            let prior = priors[first] * if evidence.haploid { 1.0 } else { priors[second] };
            if possible(first, second) { prior * reads * f64::from(given) } else { 0.0 }
        };
        let total: f64 = (0..PAIRS).map(weight).sum();
        (0..PAIRS).map(|pair| weight(pair) / total).collect()
    }

    /// The share of a long run of sweeps that each pair of haplotypes has.
    fn sampled(&self) -> Vec<f64> {
        let mut sampler = HaplotypeSampler::default();
        let mut stream = Seed(1).stream();
        let mut pair = [0, 0];
        let inputs = self.inputs();
        shares_of_draws(|| {
            sampler.sweep(inputs, &[0.0], &mut stream, &mut pair);
            pair[0] as usize + HAPLOTYPES * pair[1] as usize
        })
    }
}

fn fragment_likelihood(fragment: &[Observation], haplotype: usize) -> f64 {
    let wrong = fragment.iter().filter(|seen| allele(haplotype, seen.marker()) != usize::from(seen.alt()));
    wrong.map(|seen| 10f64.powf(f64::from(seen.weight()) / -10.0)).product()
}

fn shares_of_draws(mut draw_pair: impl FnMut() -> usize) -> Vec<f64> {
    const DRAWS: usize = 150_000;
    let mut shares = vec![0.0; PAIRS];
    for _ in 0..DRAWS {
        shares[draw_pair()] += 1.0 / DRAWS as f64;
    }
    shares
}

/// The total variation distance: the share of the mass that would have to move.
fn distance(sampled: &[f64], exact: &[f64]) -> f64 {
    sampled.iter().zip(exact).map(|(sampled, exact)| (sampled - exact).abs()).sum::<f64>() / 2.0
}

#[test]
fn with_each_kind_of_read_switched_off_in_turn_the_draws_follow_the_exact_posterior() {
    let pairs = "1... 6  ..0. 4  10.. 7  11.. 3  .01. 8  0... 6  ...1 6  01.. 5  ..1. 5  1... 7  ..00 7";
    let singles = "1... 6  ..0. 4  1... 7  .0.. 7  1... 3  .1.. 3  .0.. 8  ..1. 8  0... 6  ...1 6
                   0... 5  .1.. 5  ..1. 5  1... 7  ..0. 7  ...0 7";
    // Each choice of uses comes with the fragments that it leaves of the reads.
    let cases = [
        (ALL, READS),
        (FragmentUses { crossovers: false, ..ALL }, pairs),
        (FragmentUses { crossovers: false, pairs: false, ..ALL }, singles),
        (FragmentUses { crossovers: false, counts: false, ..ALL }, "10.. 7  11.. 3  .01. 8  01.. 5  ..00 7"),
    ];
    for (uses, fragments_left) in cases {
        let case = SamplerCase::new(&evidence(READS, false), uses);
        let sampled = case.sampled();
        for (_, fragments) in cases {
            let distance = distance(&sampled, &case.posterior(&evidence(fragments, false), |_, _| true));
            let as_expected = if fragments == fragments_left { distance < 0.02 } else { distance > 0.1 };
            assert!(as_expected, "{uses:?}, {fragments}: {distance}");
        }
    }
}

#[test]
fn at_rare_markers_and_at_settled_ones_the_draws_follow_the_exact_posterior() {
    // Each case has the markers that its reads settle.
    let cases: [(_, _, &[usize]); 4] = [
        (RARE_PANEL, READS, &[]),
        (RARE_PANEL, "1... 30  .1.. 6  .0.1 5  ..1. 9", &[0]),
        (RARE_PANEL, "00.. 8  ..0. 30  ...1 4", &[2]),
        (PANEL, "1... 6  ..0. 4  .1.. 20  .1.. 20  .1.. 20  .1.. 20  .1.. 20  .1.. 20  .1.. 20  ..11 5", &[1]),
    ];
    for (panel, reads, expected_settled) in cases {
        let evidence = evidence(reads, false);
        let case = SamplerCase::build(panel, &evidence, ALL, &AutozygousRuns::default());
        let settled = (0..MARKERS).filter(|&marker| case.support.at(marker).settled_allele().is_some());
        assert_eq!(Vec::from_iter(settled), expected_settled);
        let distance = distance(&case.sampled(), &case.posterior(&evidence, |_, _| true));
        assert!(distance < 0.02, "{reads}: {distance}");
    }
}

#[test]
fn the_draws_of_a_haploid_sample_follow_the_exact_posterior() {
    let evidence = evidence(READS, true);
    let case = SamplerCase::new(&evidence, ALL);
    assert!(distance(&case.sampled(), &case.posterior(&evidence, |first, second| first == second)) < 0.01);
}

#[test]
fn the_draws_of_a_pure_line_follow_the_exact_posterior_of_one_haplotype() {
    let runs = AutozygousRuns::new(vec![f32::NEG_INFINITY..f32::INFINITY], 0.0);
    let case = SamplerCase::build(PANEL, &evidence(READS, false), ALL, &runs);
    assert!(distance(&case.sampled(), &case.posterior(&evidence(READS, true), |first, second| first == second)) < 0.01);
}

#[test]
fn no_draw_has_a_genotype_that_the_likelihoods_rule_out() {
    for likelihoods in [[1.0, 2e-10 / 1.1, 1e-20], [1e-20, 1e-20, 1.0], [1.0, 1e-20, 1.0], [1e-20, 1.0, 1e-20]] {
        let evidence = Evidence { likelihoods: given_at(0, likelihoods), ..Evidence::default() };
        // The chain starts at 0|0, whatever the likelihoods say.
        let sampled = SamplerCase::new(&evidence, ALL).sampled();
        let mut by_copies = [0.0; 3];
        for (pair, share) in sampled.into_iter().enumerate() {
            by_copies[allele(pair % HAPLOTYPES, 0) + allele(pair / HAPLOTYPES, 0)] += share;
        }
        for (share, likelihood) in by_copies.into_iter().zip(likelihoods) {
            assert!(if likelihood < 1.0 { share == 0.0 } else { share > 0.2 }, "{likelihoods:?}: {by_copies:?}");
        }
    }
}

#[test]
fn crossovers_alone_follow_the_posterior_of_phase_where_reads_conflict() {
    let evidence = evidence("10.. 2  10.. 2  10.. 2  .10. 2  .10. 2  1.01 3  0..0 2  ..11 2  ..11 2  1... 1", false);
    let case = SamplerCase::new(&evidence, ALL);
    let inputs = case.inputs();
    let mut crossovers = CrossoverSampler::default();
    let mut passes = GroupPasses::default();
    let mut stream = Seed(1).stream();
    let mut alleles = [vec![0; MARKERS], vec![1; MARKERS]];
    let sampled = shares_of_draws(|| {
        crossovers.run(inputs, &[0.0], &mut passes, &mut stream, &mut alleles);
        alleles.iter().flatten().rev().fold(0, |pair, &allele| 2 * pair + usize::from(allele))
    });
    // Crossovers keep every marker heterozygous.
    let exact = case.posterior(&evidence, |first, second| first ^ second == 0b1111);
    assert!(distance(&sampled, &exact) < 0.006, "{}", distance(&sampled, &exact));
}
