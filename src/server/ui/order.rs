//! Puts a picture's haplotypes in PBWT order. It goes by the variants around the place of sorting, whether or not they
//! get a pixel, so that a view has the same rows in every window.

use std::collections::VecDeque;

use rayon::prelude::*;

use crate::genome::{BitMatrix, IndexSet};

/// The order goes by at most so many ALT alleles on each side. Few haplotypes agree for longer.
const MAX_ALLELES_PER_SIDE: usize = 2048;

/// The carriers of the ALT alleles that are nearest to the place of sorting, each side from there outwards.
#[derive(Default)]
pub struct SortAlleles {
    before: VecDeque<IndexSet>,
    after: Vec<IndexSet>,
}

impl SortAlleles {
    /// Takes the ALT alleles of each record in turn. A record at the place itself counts as before it.
    pub fn add(&mut self, alts: &[IndexSet], is_before: bool) {
        for carriers in alts {
            if is_before {
                self.before.truncate(MAX_ALLELES_PER_SIDE - 1);
                self.before.push_front(carriers.clone());
            } else if self.after.len() < MAX_ALLELES_PER_SIDE {
                self.after.push(carriers.clone());
            }
        }
    }

    /// Sorts haplotypes as the PBWT does (Durbin 2014): by their alleles before the place, read backwards. The alleles
    /// after it break ties.
    pub fn sort(self, haplotypes: &mut [usize]) {
        let by_precedence: Vec<IndexSet> = self.before.into_iter().chain(self.after).collect();
        let Some(first) = by_precedence.first() else { return };
        let alleles = BitMatrix::from_columns(first.universe(), by_precedence.len(), &by_precedence);
        // A row has its first column in the lowest bit, but numbers compare by their highest. So the alleles 1, 0, 0 are
        // the word ...001, which is reversed to 100... and then sorts after the alleles 0, 1, 1, which give 011....
        let sort_key = |haplotype: usize| alleles.row(haplotype).iter().map(|word| word.reverse_bits());
        haplotypes.par_sort_by(|&left, &right| sort_key(left).cmp(sort_key(right)));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const COLUMNS: usize = 40;

    proptest! {
        /// The oracle is Durbin's algorithm 1, from the order that a sweep backwards over the later columns leaves.
        #[test]
        fn the_order_is_that_of_a_pbwt_sweep(
            rows in prop::collection::vec(any::<u64>(), 1..80),
            columns_before in 0..=COLUMNS,
        ) {
            // An ALT allele needs two bits of the row. Four neighbouring columns share one, which makes ties common.
            let bit = |haplotype: usize, index: usize| (rows[haplotype] >> index) & 1 == 1;
            let has_alt = |haplotype: usize, column: usize| bit(haplotype, column / 4) && bit(haplotype, column);
            let mut swept: Vec<usize> = (0..rows.len()).collect();
            let mut sorted = swept.clone();
            for column in (columns_before..COLUMNS).rev().chain(0..columns_before) {
                let (ones, zeros): (Vec<usize>, Vec<usize>) =
                    swept.iter().partition(|&&haplotype| has_alt(haplotype, column));
                swept = [zeros, ones].concat();
            }
            let mut alleles = SortAlleles::default();
            for column in 0..COLUMNS {
                let carriers = IndexSet::from_fn(rows.len(), |haplotype| has_alt(haplotype, column));
                alleles.add(&[carriers], column < columns_before);
            }
            alleles.sort(&mut sorted);
            prop_assert_eq!(sorted, swept);
        }
    }
}
