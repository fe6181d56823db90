//! The sampler against the posterior written out in full, for every pair of haplotypes at four markers.

use crate::call::crossover::Crossovers;
use crate::call::priors::Priors;
use crate::call::problem::{Layout, Problem};
use crate::call::sampler::Sampler;
use crate::call::{Uses, Window};
use crate::genome::random::Seed;
use crate::genome::testing::bits;
use crate::genome::{Evidence, IndexSet, Observation};
use crate::hmm::{Block, Composites, Copier, Isa, States};

const MARKERS: usize = 4;

/// The first two markers share a block.
const CM: [f32; MARKERS] = [0.0, 0.0, 0.2, 0.5];

/// One bit for each marker.
const PANEL: [usize; 16] = [0, 0, 0, 0, 0, 3, 3, 3, 15, 15, 12, 12, 8, 7, 7, 10];

const ALL: Uses = Uses { counts: true, pairs: true, crossovers: true };

/// A fragment is drawn as its alleles, with a dot where it has none; its weight comes after it.
const READS: &str = "1... 6   ..0. 4   10.. 7   11.. 3   .01. 8   0..1 6   011. 5   1.00 7";

fn evidence(picture: &str, haploid: bool) -> Evidence {
    let mut observations = Vec::new();
    for fragment in picture.split_whitespace().collect::<Vec<_>>().chunks(2) {
        let seen = fragment[0].bytes().enumerate().filter(|own| own.1 != b'.').enumerate();
        let weight = fragment[1].parse().unwrap();
        observations
            .extend(seen.map(|(at, (marker, allele))| Observation::new(marker, allele == b'1', weight, at == 0)));
    }
    Evidence { observations, likelihoods: vec![(3, [0.2, 1.0, 0.5])], haploid }
}

struct Case {
    states: States,
    blocks: Vec<Block>,
    problem: Problem,
}

impl Case {
    fn new(evidence: &Evidence, uses: Uses) -> Self {
        let panel = (0..MARKERS).map(|marker| IndexSet::from_fn(16, |at| PANEL[at] >> marker & 1 == 1)).collect();
        let priors = Priors::new(&Window { cm: CM.to_vec(), panel, evidence: Vec::new() }, Some(0.05));
        let (mut composites, mut states, mut problem) = <(Composites, States, Problem)>::default();
        composites.reset(16, 16);
        (0..16).for_each(|haplotype| composites.offer(haplotype, 0, || true));
        composites.gather(&bits(16, MARKERS, |at, marker| PANEL[at] >> marker & 1 == 1), &mut states);
        let layout = Layout::new(&CM, 1.0);
        problem.build(evidence, &states, &layout, &priors, uses);
        Self { states, blocks: layout.blocks(1.0), problem }
    }

    /// Summed over every path through the three blocks.
    fn prior(&self, haplotype: usize) -> f64 {
        let path = |path: usize| {
            let states = [path & 15, path >> 4 & 15, path >> 8];
            let switches = (1..3).map(|at| {
                let switch = f64::from(self.blocks[at].switch);
                switch / 16.0 + if states[at] == states[at - 1] { 1.0 - switch } else { 0.0 }
            });
            let alleles = self.problem.sites.iter().enumerate().map(|(marker, site)| {
                f64::from(site.copying[PANEL[states[site.block as usize]] >> marker & 1][haplotype >> marker & 1])
            });
            switches.chain(alleles).product::<f64>()
        };
        (0..16 * 16 * 16).map(path).sum()
    }

    /// By `first + 16 × second`, among the pairs that are `possible`.
    fn posterior(&self, evidence: &Evidence, possible: impl Fn(usize, usize) -> bool) -> Vec<f64> {
        let priors: Vec<f64> = (0..16).map(|haplotype| self.prior(haplotype)).collect();
        let weight = |pair: usize| {
            let (first, second) = (pair % 16, pair / 16);
            let from = |haplotype: usize, fragment: &[Observation]| {
                let wrong = fragment.iter().filter(|seen| (haplotype >> seen.marker() & 1 == 1) != seen.alt());
                wrong.map(|seen| 10f64.powf(f64::from(seen.weight()) / -10.0)).product::<f64>()
            };
            let reads: f64 = evidence.fragments().map(|own| from(first, own) + from(second, own)).product();
            let given = evidence.likelihoods[0].1[(first >> 3) + (second >> 3)];
            let prior = priors[first] * if evidence.haploid { 1.0 } else { priors[second] };
            if possible(first, second) { prior * reads * f64::from(given) } else { 0.0 }
        };
        let total: f64 = (0..256).map(weight).sum();
        (0..256).map(|pair| weight(pair) / total).collect()
    }

    fn sampled(&self) -> Vec<f64> {
        let (mut sampler, mut stream, mut pair, isa) = (Sampler::default(), Seed(1).stream(), [0, 0], Isa::default());
        frequencies(|| {
            sampler.sweep(isa, (&self.states, &self.blocks), &self.problem, &[], &mut stream, &mut pair);
            (pair[0] + 16 * pair[1]) as usize
        })
    }
}

fn frequencies(mut draw: impl FnMut() -> usize) -> Vec<f64> {
    const DRAWS: usize = 150_000;
    let mut shares = vec![0.0; 256];
    (0..DRAWS).for_each(|_| shares[draw()] += 1.0 / DRAWS as f64);
    shares
}

/// The share of the mass that would have to move.
fn distance(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(a, b)| (a - b).abs()).sum::<f64>() / 2.0
}

#[test]
fn with_each_kind_of_read_switched_off_in_turn_the_draws_follow_the_exact_posterior() {
    let pairs = "1... 6  ..0. 4  10.. 7  11.. 3  .01. 8  0... 6  ...1 6  01.. 5  ..1. 5  1... 7  ..00 7";
    let singles = "1... 6  ..0. 4  1... 7  .0.. 7  1... 3  .1.. 3  .0.. 8  ..1. 8  0... 6  ...1 6
                   0... 5  .1.. 5  ..1. 5  1... 7  ..0. 7  ...0 7";
    let cases = [
        (ALL, READS),
        (Uses { crossovers: false, ..ALL }, pairs),
        (Uses { crossovers: false, pairs: false, ..ALL }, singles),
        (Uses { crossovers: false, counts: false, ..ALL }, "10.. 7  11.. 3  .01. 8  01.. 5  ..00 7"),
    ];
    for (uses, seen) in cases {
        let case = Case::new(&evidence(READS, false), uses);
        let sampled = case.sampled();
        for (_, other) in cases {
            let distance = distance(&sampled, &case.posterior(&evidence(other, false), |_, _| true));
            assert!(if other == seen { distance < 0.02 } else { distance > 0.1 }, "{uses:?}, {other}: {distance}");
        }
    }
}

#[test]
fn so_do_those_of_a_haploid_sample() {
    let evidence = evidence(READS, true);
    let case = Case::new(&evidence, ALL);
    assert!(distance(&case.sampled(), &case.posterior(&evidence, |first, second| first == second)) < 0.01);
}

#[test]
fn crossovers_alone_follow_the_posterior_of_phase_where_reads_conflict() {
    let evidence = evidence("10.. 2  10.. 2  10.. 2  .10. 2  .10. 2  1.01 3  0..0 2  ..11 2  ..11 2  1... 1", false);
    let Case { states, blocks, problem } = &Case::new(&evidence, ALL);
    let (mut crossovers, mut copier, mut stream) = (Crossovers::default(), Copier::default(), Seed(1).stream());
    let (mut alleles, isa) = ([vec![0; MARKERS], vec![1; MARKERS]], Isa::default());
    let sampled = frequencies(|| {
        crossovers.run(isa, (states, blocks), (problem, 0.0), &mut copier, &mut stream, &mut alleles);
        alleles.as_slice().concat().iter().rev().fold(0, |pair, &allele| 2 * pair + usize::from(allele))
    });
    let exact = Case::new(&evidence, ALL).posterior(&evidence, |first, second| first ^ second == 15);
    assert!(distance(&sampled, &exact) < 0.006, "{}", distance(&sampled, &exact));
}
