use proptest::prelude::*;

use super::*;
use crate::genome::Interrupt;
use crate::genome::testing::{bits, mosaics, observe};

const PARAMETERS: Parameters = Parameters { largest: Some(90), pairs: 1, ne: 10_000.0 };

/// The true haplotypes as everyone's one sampled pair. Sample 2 is the child of samples 0 and 1.
fn pool(markers: usize, missing: f32, parents: [Option<usize>; 2], seed: u64) -> Pool {
    let founders = mosaics(60, markers, seed);
    let haplotypes =
        bits(60, markers, |row, marker| founders.get([0, 1, 2, 3, 0, 2].get(row).map_or(row, |&own| own), marker));
    let scaffold = Scaffold::of(&observe(&haplotypes, missing, seed), (0..markers).collect());
    let units = Unit::all(&scaffold, &[[None; 2], [None; 2], parents]);
    Pool { scaffold, pairs: 1, haplotypes, units, seed: Seed(seed), interrupt: Interrupt::default() }
}

#[test]
fn blocks_grow_by_three_every_second_iteration_up_to_a_size_off_the_schedule() {
    let iterations = Segments::iterations(PARAMETERS, &pool(8, 0.0, [None; 2], 0).scaffold);
    let sizes: Vec<usize> = (0..iterations).map(|iteration| block_size(iteration, 90)).collect();
    assert_eq!((&sizes[..6], &sizes[iterations - 4..]), (&[4, 4, 7, 7, 10, 10][..], &[88, 88, 90, 90][..]));
    for (iteration, size) in sizes.into_iter().enumerate().skip(1) {
        let [last, first] = [iteration - 1, iteration].map(|iteration| first_size(iteration, 90, Seed(3)));
        assert!((1..=size).contains(&first) && first.abs_diff(last) > size / 5);
    }
}

#[test]
fn a_haplotype_with_missing_calls_is_counted_under_every_filling() {
    let haplotypes = bits(2, 3, |row, marker| (row, marker) == (1, 2));
    let counted =
        Counted { haplotypes: &haplotypes, weights: vec![1; 2], missing: bits(1, 3, |_, marker| marker < 2), rows: 1 };
    let block = Block::new(&counted, 0..3);
    assert_eq!(block.segments, [0b100, 0b000, 0b001, 0b010, 0b011]);
    assert_eq!([0, 1, 4].map(|state| block.frequency(state)), [0.5, 0.125, 0.125]);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn the_states_looked_up_are_all_that_fit_the_genotypes(seed: u64, iteration in 0..60usize, father: bool, mother: bool) {
        let pool = pool(200, 0.004, [father.then_some(0), mother.then_some(1)], seed);
        let (model, unit) = (Segments::fit(&pool, PARAMETERS, iteration).unwrap(), &pool.units[0]);
        prop_assert_eq!(unit.chains, 2 + usize::from(father) + usize::from(mother));
        let (choices, block) = (unit.choices(&pool.scaffold), &model.blocks[1]);
        prop_assume!(block.markers.clone().filter(|&marker| choices[0].at(marker) == 0b1111).count() <= 3);
        let open = choices.iter().map(|own| Open([0, 1, 2, 3].map(|choice| segment(|word| own.0[word][choice], &block.markers))));
        let mut finder = states::Finder::default();
        finder.find(block, unit, &open.collect::<Vec<_>>());
        finder.found.sort_unstable();

        let mut plain = vec![[0; MAX_CHAINS]];
        for chain in 0..unit.chains {
            let states = 0..block.segments.len() as u32;
            plain = plain.iter().flat_map(|joint| states.clone().map(|state| std::array::from_fn(|at| if at == chain { state } else { joint[at] }))).collect();
            for (&(_, [a, b]), own) in unit.members.iter().zip(&choices).filter(|((_, [a, b]), _)| *a.max(b) == chain) {
                let allele = |state: u32, at: usize| block.segments[state as usize] >> at & 1;
                plain.retain(|joint| block.markers.clone().enumerate().all(|(at, marker)| own.at(marker) >> (allele(joint[a], at) + 2 * allele(joint[b], at)) & 1 == 1));
            }
        }
        prop_assert!(!plain.is_empty());
        prop_assert_eq!(finder.found, plain);
    }

    #[test]
    fn the_factored_forward_step_equals_the_sum_over_all_pairs(seed: u64, iteration in 0..12usize, markers in 20..60usize) {
        let pool = pool(markers, 0.05, [None; 2], seed);
        let (model, mut trellis) = (Segments::fit(&pool, PARAMETERS, iteration).unwrap(), Trellis::default());
        for unit in &pool.units {
            model.forward(&pool, unit, &mut trellis);
            let [fast, plain] = trellis.both_forwards();
            prop_assert!(fast.iter().zip(plain).all(|(fast, plain)| (fast / plain - 1.0).abs() < 1e-9));
        }
    }

    #[test]
    fn transitions_from_a_state_add_up_to_one(seed: u64, iteration in 0..20usize) {
        let model = Segments::fit(&pool(80, 0.0, [None; 2], seed), PARAMETERS, iteration).unwrap();
        let (arrivals, mut sums) = (&model.arrivals[1], vec![model.arrivals[1].recombination; model.blocks[0].segments.len()]);
        for &(source, link) in (0..model.blocks[1].segments.len() as u32).flat_map(|state| arrivals.sources(state)) {
            sums[source as usize] += f64::from(link);
        }
        prop_assert!(sums.iter().all(|sum| (sum - 1.0).abs() < 1e-5));
    }
}
