use proptest::prelude::*;

use super::graph::Graph;
use super::tree::Tree;
use super::trellis::{Observation, Trellis};
use crate::genome::Interrupt;
use crate::genome::random::Seed;
use crate::genome::testing::{bits, mosaics};
use crate::phase::solution::swapped;

/// The paper's table 1.
fn example() -> Graph {
    let haplotypes = ["1111", "1112", "1122", "1221", "2111", "2112", "2122"];
    let alleles = bits(4, 7, |marker, haplotype| haplotypes[haplotype].as_bytes()[marker] == b'2');
    Graph::new(&alleles, &[21, 79, 95, 116, 25, 112, 152], 1.0, &Interrupt::default()).unwrap()
}

/// The individual of appendix A: ?/?, 1/1, 1/2 and 1/2.
const GENOTYPES: [u8; 4] = [0b1111, 0b0001, 0b0110, 0b0110];

#[test]
fn the_papers_haplotypes_give_its_figure() {
    let graph = example();
    assert_eq!(graph.levels.iter().map(Vec::len).collect::<Vec<_>>(), [1, 2, 2, 3]);
    let [one, two] = [0, 1].map(|node| graph.levels[1][node].edges[0].child);
    assert_eq!(one, two, "the prefixes 11 and 21 merge");
    assert_eq!(graph.levels[2][one as usize].edges[0].probability, 237.0 / 484.0);
}

#[test]
fn the_papers_individual_has_its_sampling_probabilities() {
    let mut trellis = Trellis::default();
    trellis.forward(&example(), GENOTYPES.into_iter().map(|choices| Observation { choices, may_swap: false }));
    // 1111 with 2122, and 2122 with 1111.
    let (ordered, mirrored) = (trellis.probability(&[2, 0, 2, 2]), trellis.probability(&[1, 0, 1, 1]));
    assert_eq!(format!("{ordered:.4} {:.4}", ordered + mirrored), "0.1203 0.2406");
}

#[test]
fn sampling_with_half_of_the_states_keeps_those_probabilities() {
    let (mut trellis, mut stream) = (Trellis::default(), Seed(1).stream());
    let halved = |choices| Observation {
        choices: if choices == 0b0110 { 0b0010 } else { choices },
        may_swap: choices == 0b0110,
    };
    trellis.forward(&example(), GENOTYPES.into_iter().map(halved));
    let hits = (0..20_000).filter(|_| {
        let mut path = [0; 4];
        trellis.sample(&mut stream, |level, choice| path[level] = choice);
        path == [2, 0, 2, 2] || path == [1, 0, 1, 1]
    });
    assert!((hits.count() as f64 / 20_000.0 - 0.2406).abs() < 0.01);
}

fn path_probability(graph: &Graph, choices: &[u8]) -> f64 {
    let side = |bit: u8| {
        let step = |(node, probability): (usize, f64), (level, choice): (&Vec<super::graph::Node>, &u8)| {
            let edge = level[node].edges[usize::from(choice >> bit & 1)];
            (edge.child as usize, probability * f64::from(edge.probability))
        };
        graph.levels.iter().zip(choices).fold((0, 1.0), step).1
    };
    side(0) * side(1)
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn the_score_is_the_largest_difference_over_all_continuations(seed: u64) {
        let haplotypes = mosaics(60, 9, seed);
        let (alleles, weights) = (haplotypes.transposed(), [1; 60]);
        let mut tree = Tree::new(&alleles, &weights);
        let [x, y] = tree.children(0, 0);
        prop_assume!(tree.count(x) > 0 && tree.count(y) > 0);
        let share = |first: u32, length: usize, string: u32| {
            let through = (0..60).map(|row| haplotypes.row(row)[0]).filter(|word| word & 1 == first);
            through.clone().filter(|word| word >> 1 & ((1 << length) - 1) == string).count() as f32 / through.count() as f32
        };
        let strings = (1..9).flat_map(|length| (0..1 << length).map(move |string| (length, string)));
        let plain = strings.map(|(length, string)| (share(0, length, string) - share(1, length, string)).abs()).fold(0.0, f32::max);
        prop_assert!((tree.score(x, y, 1, 2.0).unwrap() - plain).abs() < 1e-6);
    }

    #[test]
    fn viterbi_finds_the_likeliest_of_all_pairs(seed: u64) {
        let haplotypes = mosaics(80, 12, seed);
        let graph = Graph::new(&haplotypes.transposed(), &[1; 80], 1.0, &Interrupt::default()).unwrap();
        let own: Vec<u8> = (0..12).map(|marker| u8::from(haplotypes.get(0, marker)) | u8::from(haplotypes.get(1, marker)) << 1).collect();
        let observe = |&choice: &u8| Observation { choices: 1 << choice.min(swapped(choice, true)), may_swap: matches!(choice, 1 | 2) };
        let (mut trellis, mut path) = (Trellis::default(), [0; 12]);
        trellis.forward(&graph, own.iter().map(observe));
        trellis.viterbi(|level, choice| path[level] = choice);
        let phase = |flips: u32| (0..12).map(|marker| swapped(own[marker], flips >> marker & 1 == 1)).collect::<Vec<_>>();
        let best = (0..1 << 12).map(|flips| path_probability(&graph, &phase(flips))).fold(0.0, f64::max);
        prop_assert!((path_probability(&graph, &path) / best - 1.0).abs() < 1e-5);
    }
}
