//! Run-length PBWT columns (Durbin 2014): sorted by their past, haplotypes have their next alleles in few runs.

use std::ops::Range;

use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{IndexSet, WORD, ones};

/// Haplotypes sorted by their alleles so far, read backwards.
pub struct Order {
    haplotypes: Vec<u16>,
    spare: Vec<u16>,
}

/// One variant's alleles by rank in the order before it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    /// Where each run ends, and how many haplotypes before that end are not carriers. Odd runs are carriers.
    runs: Vec<(u32, u32)>,
}

impl Order {
    pub const MAX_HAPLOTYPES: usize = 1 << u16::BITS;

    /// The order before any variant.
    pub fn identity(haplotypes: usize) -> Self {
        assert!(haplotypes <= Self::MAX_HAPLOTYPES);
        Self { haplotypes: (0..haplotypes).map(|h| h as u16).collect(), spare: vec![0; haplotypes] }
    }

    /// By rank.
    pub fn haplotypes(&self) -> &[u16] {
        &self.haplotypes
    }

    /// Codes a variant, and moves past it.
    pub fn push(&mut self, carriers: &IndexSet) -> Column {
        let words = carriers.words();
        let allele = |haplotype: u16| words[usize::from(haplotype) / WORD] >> (usize::from(haplotype) % WORD) & 1;
        let mut before = 0;
        let changes = |ranks: &[u16]| {
            let alleles = ranks.iter().rev().fold(0, |word, &haplotype| word << 1 | allele(haplotype));
            let shifted = alleles << 1 | std::mem::replace(&mut before, alleles >> (WORD - 1));
            alleles ^ shifted
        };
        let changes: Vec<u32> = self.haplotypes.chunks(WORD).map(changes).collect();
        let count = self.haplotypes.len();
        let column = Column::from_ends(ones(&changes).filter(|&end| end < count).chain([count]).map(|end| end as u32));
        self.advance(&column);
        column
    }

    /// Moves past a variant: its carriers go last, and nobody overtakes within either group.
    pub fn advance(&mut self, column: &Column) {
        let (mut start, mut next) = (0, [0, column.others()]);
        for (run, &(end, _)) in column.runs.iter().enumerate() {
            let members = &self.haplotypes[start..end as usize];
            self.spare[next[run % 2]..][..members.len()].copy_from_slice(members);
            next[run % 2] += members.len();
            start = end as usize;
        }
        std::mem::swap(&mut self.haplotypes, &mut self.spare);
    }

    /// Decodes a variant, and moves past it.
    pub fn pop(&mut self, column: &Column) -> IndexSet {
        self.advance(column);
        let count = self.haplotypes.len();
        let (others, carriers) = self.haplotypes.split_at(column.others());
        let fewer = if others.len() < carriers.len() { others } else { carriers };
        let mut words = vec![0; count.div_ceil(WORD)];
        for &haplotype in fewer {
            words[usize::from(haplotype) / WORD] |= 1 << (usize::from(haplotype) % WORD);
        }
        let set = IndexSet::from_words(count, &words);
        if fewer.len() < carriers.len() { set.complement() } else { set }
    }

    /// Low bytes, then high bytes, which compress better apart.
    pub fn encode(&self, out: &mut Vec<u8>) {
        for byte in [0, 1] {
            out.extend(self.haplotypes.iter().map(|haplotype| haplotype.to_le_bytes()[byte]));
        }
    }

    pub fn decode(count: usize, from: &mut Decoder) -> Result<Self> {
        let (low, high) = (from.take(count)?, from.take(count)?);
        let haplotypes: Vec<u16> = low.iter().zip(high).map(|(&low, &high)| u16::from_le_bytes([low, high])).collect();
        if haplotypes.iter().max().is_some_and(|&last| usize::from(last) >= count) {
            return Err(damaged());
        }
        Ok(Self { haplotypes, spare: vec![0; count] })
    }
}

impl Column {
    fn from_ends(ends: impl Iterator<Item = u32>) -> Self {
        let (mut start, mut others) = (0, 0);
        let run = |(run, end): (usize, u32)| {
            others += if run % 2 == 0 { end - start } else { 0 };
            start = end;
            (end, others)
        };
        Self { runs: ends.enumerate().map(run).collect() }
    }

    /// How many haplotypes are not carriers.
    fn others(&self) -> usize {
        self.runs[self.runs.len() - 1].1 as usize
    }

    /// The allele at a rank, and how many haplotypes before the rank are not carriers.
    fn locate(&self, rank: usize) -> (bool, usize) {
        let run = self.runs.partition_point(|&(end, _)| end as usize <= rank).min(self.runs.len() - 1);
        let (end, others) = (self.runs[run].0 as usize, self.runs[run].1 as usize);
        if run % 2 == 1 { (true, others) } else { (false, others - (end - rank)) }
    }

    /// The allele at a rank, and that haplotype's rank in the next order.
    pub fn follow(&self, rank: usize) -> (bool, usize) {
        let (carrier, others) = self.locate(rank);
        (carrier, if carrier { self.others() + rank - others } else { others })
    }

    /// The ranks in the next order of those among `ranks` that have the given allele.
    pub fn narrow(&self, ranks: &Range<usize>, carrier: bool) -> Range<usize> {
        let [start, end] = [ranks.start, ranks.end].map(|rank| {
            let others = self.locate(rank).1;
            if carrier { self.others() + rank - others } else { others }
        });
        start..end
    }

    /// The last run is implied.
    pub fn encode(&self, out: &mut Vec<u8>) {
        out.size(self.runs.len() - 1);
        let mut start = 0;
        for &(end, _) in &self.runs[..self.runs.len() - 1] {
            out.number((end - std::mem::replace(&mut start, end)).into());
        }
    }

    pub fn decode(haplotypes: usize, from: &mut Decoder) -> Result<Self> {
        let count = from.size()?;
        let (mut runs, mut end, mut others) = (Vec::with_capacity(count.min(haplotypes) + 1), 0, 0);
        for run in 0..=count {
            let length = if run < count { from.size()? } else { haplotypes - end };
            if length > haplotypes - end {
                return Err(damaged());
            }
            end += length;
            others += if run % 2 == 0 { length } else { 0 };
            runs.push((end as u32, others as u32));
        }
        Ok(Self { runs })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::genome::testing::random_bits;

    proptest! {
        #[test]
        fn the_order_is_that_of_sorting_by_reversed_past(count in 1..100usize, share in 0.0..1f32, seed: u64) {
            let alleles = random_bits(count, 12, share, seed);
            let (mut writer, mut reader) = (Order::identity(count), Order::identity(count));
            let mut ranks: Vec<usize> = (0..count).collect();
            for variant in 0..alleles.columns() {
                let carriers = IndexSet::from_fn(count, |h| alleles.get(h, variant));
                let mut bytes = Vec::new();
                writer.push(&carriers).encode(&mut bytes);
                let column = Column::decode(count, &mut Decoder(&bytes)).unwrap();
                prop_assert_eq!(&reader.pop(&column), &carriers);

                let mut sorted: Vec<u16> = (0..count as u16).collect();
                sorted.sort_by_key(|&h| (0..=variant).rev().map(|v| alleles.get(h.into(), v)).collect::<Vec<_>>());
                prop_assert_eq!(reader.haplotypes(), &sorted);
                for (haplotype, rank) in ranks.iter_mut().enumerate() {
                    let carrier;
                    (carrier, *rank) = column.follow(*rank);
                    prop_assert_eq!((carrier, usize::from(sorted[*rank])), (carriers.contains(haplotype), haplotype));
                }
            }
        }
    }
}
