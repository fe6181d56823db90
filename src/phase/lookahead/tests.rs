//! Compares the runs and the tally, which work a word at a time, with versions that take a marker at a time.

use proptest::prelude::*;

use super::open_links::OpenLinks;
use super::runs::{PhasedWord, RunCutter};
use super::tally::{DrawTally, LinkEvent, UNIT};
use crate::genome::random::{Seed, below};
use crate::genome::testing::random_bits;
use crate::genome::{WORD, ones};
use crate::hmm::{LinkDraw, Rates};
use crate::phase::scaffold::GenotypeWord;
use crate::phase::switches::LAGS;

fn event(rank: usize, switched: bool, doubt: f32) -> LinkEvent {
    LinkEvent { marker: rank as u32, rank: rank as u32, turn: LinkDraw { switched, doubt } }
}

/// One iteration's draw in full. Both lists have an entry for each heterozygote.
struct RecordedDraw {
    /// Which haplotype has its ALT.
    sides: Vec<bool>,
    /// The doubt of its link to the one before, in the tally's units.
    doubts: Vec<u16>,
}

proptest! {
    #[test]
    fn runs_cover_each_marker_once_and_set_apart_the_ends_of_open_links(
        markers in 1..200usize,
        share in 0.01..0.9f32,
        seed: u64,
    ) {
        let random = random_bits(4, markers, share, seed);
        let [het_row, open_row, allele_row, first_haplotype_row] = [0, 1, 2, 3];
        let missing = random_bits(1, markers, 0.05, !seed);
        let is_missing = |marker: usize| missing.get(0, marker);
        let hets: Vec<usize> =
            (0..markers).filter(|&marker| random.get(het_row, marker) && !is_missing(marker)).collect();
        let is_open = |marker: usize| hets.first() != Some(&marker) && random.get(open_row, marker);
        let phased_word = |index: usize| {
            let missing = missing.row(0)[index];
            let genotypes = GenotypeWord {
                heterozygous: random.row(het_row)[index] & !missing,
                missing,
                half_missing: 0,
                alleles: random.row(allele_row)[index],
            };
            let candidates = [random.row(open_row)[index]];
            let open = ones(&candidates).filter(|bit| is_open(index * WORD + bit)).map(|bit| 1 << bit).sum();
            PhasedWord::new(genotypes, random.row(first_haplotype_row)[index], open)
        };
        let mut words: Vec<PhasedWord> = (0..random.stride()).map(phased_word).collect();
        let cm: Vec<f32> = (0..markers).map(|marker| 0.003 * marker as f32).collect();
        let mut runs = Vec::new();
        RunCutter::new(&cm, Rates { switch: 1.0, mismatch: 0.01 }).cut(&mut words, false, &mut runs);

        // The link that crosses the boundary before a marker ends at the next heterozygote.
        let open_before = |marker: usize| hets.iter().find(|&&het| het >= marker).is_some_and(|&het| is_open(het));
        let mut covered = Vec::new();
        for run in &runs {
            for bit in ones(&[run.known | run.target]) {
                let marker = run.word as usize * WORD + bit;
                let is_asked = run.target == 1 << bit;
                let open = [open_before(marker), open_before(marker + 1)];
                prop_assert_eq!(is_asked, is_missing(marker) || hets.contains(&marker) && open != [false; 2]);
                if is_asked {
                    prop_assert_eq!(run.open, open);
                    prop_assert_eq!((run.alleles[0] ^ run.alleles[1]) & run.known, 0);
                }
                covered.push(marker);
            }
        }
        prop_assert_eq!(covered, (0..markers).collect::<Vec<_>>());
    }

    #[test]
    fn the_tally_equals_a_sum_over_all_the_draws(hets in 2..40usize, iterations in 1..9usize, seed: u64) {
        let mut stream = Seed(seed).stream();
        let mut tally = DrawTally::default();
        let mut sides = vec![false; hets];
        let mut history = Vec::new();
        for iteration in 0..iterations {
            let mut events = Vec::new();
            let mut doubts = vec![0; hets];
            for rank in 1..hets {
                if below(&mut stream, 5) == 0 {
                    let switched = below(&mut stream, 2) == 0;
                    doubts[rank] = below(&mut stream, usize::from(UNIT) + 1) as u16;
                    events.push(event(rank, switched, f32::from(doubts[rank]) / f32::from(UNIT)));
                    sides[rank..].iter_mut().for_each(|side| *side ^= switched);
                }
            }
            tally.add_links(&events, iteration % 2 == 1, iteration);
            history.push(RecordedDraw { sides: sides.clone(), doubts });
        }

        for (later, sums) in tally.sums().take(hets).enumerate() {
            for lag in 1..=LAGS.min(later) {
                let earlier = later - lag;
                let mut against = 0;
                for (iteration, draw) in history.iter().enumerate() {
                    let reversed = iteration % 2 == 1;
                    let doubt = draw.doubts[if reversed { earlier + 1 } else { later }];
                    let agrees_with_last = draw.sides[earlier] ^ draw.sides[later] == sides[earlier] ^ sides[later];
                    against += if agrees_with_last { doubt } else { UNIT - doubt };
                }
                prop_assert_eq!(sums[lag - 1], against);
            }
        }
    }
}

#[test]
fn a_link_stays_open_until_two_reviews_find_no_doubt() {
    let mut doubted = [0; 2];
    // The link is doubted in iteration 1 alone. `A` stands for all links open, `o` for this one, and `.` for none.
    let open_in = |iteration: usize| {
        let open_links = OpenLinks::new(&mut doubted, 0, iteration);
        let open = open_links.in_word(0);
        open_links.record(&[event(3, false, if iteration == 1 { 0.2 } else { 0.004 })]);
        match open {
            u32::MAX => 'A',
            0b1000 => 'o',
            0 => '.',
            _ => '?',
        }
    };
    assert_eq!((0..17).map(open_in).collect::<String>(), "AAoooAooooA....A.");
}
