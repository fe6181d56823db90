//! The runs and the tally, which work a word at a time, against versions that take a marker at a time.

use proptest::prelude::*;

use super::doubts::Doubts;
use super::runs::{Cutter, Word};
use super::tally::{Event, LAGS, Tally, UNIT};
use crate::genome::random::{Seed, below};
use crate::genome::testing::random_bits;
use crate::genome::{WORD, ones};
use crate::hmm::{Rates, Turn};
use crate::phase::scaffold::Genotypes;

fn event(rank: usize, switched: bool, doubt: f32) -> Event {
    Event { marker: rank as u32, rank: rank as u32, turn: Turn { switched, doubt } }
}

proptest! {
    #[test]
    fn runs_cover_each_marker_once_and_set_apart_the_ends_of_open_links(markers in 1..200usize, share in 0.01..0.9f32, seed: u64) {
        let (bits, rare) = (random_bits(4, markers, share, seed), random_bits(1, markers, 0.05, !seed));
        let hets: Vec<usize> = (0..markers).filter(|&at| bits.get(0, at) && !rare.get(0, at)).collect();
        let opens = |marker: usize| hets.first() != Some(&marker) && bits.get(1, marker);
        let mut words: Vec<Word> = (0..bits.stride()).map(|at| {
            let missing = rare.row(0)[at];
            let genotypes = Genotypes { heterozygous: bits.row(0)[at] & !missing, missing, half_missing: 0, alleles: bits.row(2)[at] };
            let open = ones(&[bits.row(1)[at]]).filter(|bit| opens(at * WORD + bit)).map(|bit| 1 << bit).sum();
            Word::new(genotypes, bits.row(3)[at], open)
        }).collect();
        let (cm, mut runs): (Vec<f32>, _) = ((0..markers).map(|at| 0.003 * at as f32).collect(), Vec::new());
        Cutter::new(&cm, Rates { switch: 1.0, mismatch: 0.01 }).cut(&mut words, false, &mut runs);

        // Whether the link across the boundary before this marker is open.
        let crossing = |marker: usize| hets.iter().find(|&&het| het >= marker).is_some_and(|&het| opens(het));
        let mut covered = Vec::new();
        for run in &runs {
            for bit in ones(&[run.known | run.site]) {
                let (marker, is_site) = (run.word as usize * WORD + bit, run.site == 1 << bit);
                let open = [crossing(marker), crossing(marker + 1)];
                prop_assert_eq!(is_site, rare.get(0, marker) || hets.contains(&marker) && open != [false; 2]);
                prop_assert!(!is_site || run.open == open && (run.alleles[0] ^ run.alleles[1]) & run.known == 0);
                covered.push(marker);
            }
        }
        prop_assert_eq!(covered, (0..markers).collect::<Vec<_>>());
    }

    #[test]
    fn the_tally_equals_a_sum_over_all_the_draws(hets in 2..40usize, iterations in 1..9usize, seed: u64) {
        let (mut dice, mut tally) = (Seed(seed).stream(), Tally::default());
        // For each iteration, which side each heterozygote is on, and the doubt of its link in units.
        let (mut sides, mut history) = (vec![false; hets], Vec::new());
        for iteration in 0..iterations {
            let (mut events, mut doubts) = (Vec::new(), vec![0; hets]);
            for rank in 1..hets {
                if below(&mut dice, 5) == 0 {
                    let switched = below(&mut dice, 2) == 0;
                    doubts[rank] = below(&mut dice, usize::from(UNIT) + 1) as u16;
                    events.push(event(rank, switched, f32::from(doubts[rank]) / f32::from(UNIT)));
                    sides[rank..].iter_mut().for_each(|side| *side ^= switched);
                }
            }
            tally.add_links(&events, iteration % 2 == 1, iteration);
            history.push((sides.clone(), doubts));
        }
        for (later, sums) in tally.sums().take(hets).enumerate() {
            for lag in 1..=LAGS.min(later) {
                let earlier = later - lag;
                let against = history.iter().enumerate().map(|(iteration, (then, doubts))| {
                    let doubt = doubts[if iteration % 2 == 1 { earlier + 1 } else { later }];
                    if then[earlier] ^ then[later] == sides[earlier] ^ sides[later] { doubt } else { UNIT - doubt }
                });
                prop_assert_eq!(sums[lag - 1], against.sum::<u16>());
            }
        }
    }
}

#[test]
fn a_link_stays_open_until_two_reviews_find_no_doubt() {
    let mut rows = [0; 2];
    let open_in = |iteration: usize| {
        let doubts = Doubts::new(&mut rows, 0, iteration);
        let open = doubts.open(0);
        doubts.note(&[event(3, false, if iteration == 1 { 0.2 } else { 0.004 })]);
        match open {
            u32::MAX => 'A',
            0b1000 => 'o',
            0 => '.',
            _ => '?',
        }
    };
    assert_eq!((0..17).map(open_in).collect::<String>(), "AAoooAooooA....A.");
}
