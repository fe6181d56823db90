//! Durbin's positional prefix array, advanced one marker at a time. It turns carriers into [`PbwtColumn`]s, and back.

use super::column::PbwtColumn;
use crate::error::Result;
use crate::genome::codec::{Decoder, damaged};
use crate::genome::{IndexSet, WORD, ones};

/// A run of up to this many haplotypes is copied in one fixed piece, of the size of a cache line.
const SHORT_RUN: usize = 32;

/// Haplotypes sorted by their alleles so far, read backwards.
pub struct PrefixArray {
    haplotypes: Vec<u16>,
    /// The room that the next order is written into.
    spare: Vec<u16>,
}

impl PrefixArray {
    pub const MAX_HAPLOTYPES: usize = 1 << u16::BITS;

    /// The order before any marker.
    pub fn identity(haplotypes: usize) -> Self {
        assert!(haplotypes <= Self::MAX_HAPLOTYPES);
        Self { haplotypes: (0..haplotypes).map(|haplotype| haplotype as u16).collect(), spare: vec![0; haplotypes] }
    }

    /// The haplotype at each rank.
    pub fn haplotypes(&self) -> &[u16] {
        &self.haplotypes
    }

    /// Codes a marker's carriers as a column, and moves past the marker.
    pub fn encode_marker(&mut self, carriers: &IndexSet) -> PbwtColumn {
        let words = carriers.words();
        let allele = |haplotype: u16| words[usize::from(haplotype) / WORD] >> (usize::from(haplotype) % WORD) & 1;
        // A run ends at each rank whose allele differs from the one before. With rank 0 in the lowest bit, the alleles
        // 0b00110 give 0b00110 ^ 0b01100 = 0b01010, so runs end at ranks 1 and 3.
        let mut last_allele = 0;
        let changes_in_word = |haplotypes: &[u16]| {
            let alleles = haplotypes.iter().rev().fold(0, |word, &haplotype| word << 1 | allele(haplotype));
            let alleles_before = alleles << 1 | last_allele;
            last_allele = alleles >> (WORD - 1);
            alleles ^ alleles_before
        };
        let changes: Vec<u32> = self.haplotypes.chunks(WORD).map(changes_in_word).collect();
        let count = self.haplotypes.len();
        let run_ends = ones(&changes).filter(|&end| end < count).chain([count]);
        let column = PbwtColumn::from_run_ends(run_ends.map(|end| end as u32));
        self.advance(&column);
        column
    }

    /// Moves past a marker: its carriers go last, and nobody overtakes within either group.
    pub fn advance(&mut self, column: &PbwtColumn) {
        // Copying a fixed number is far quicker than copying a few. Each group is written from left to right, and the
        // non-carriers first, so what is copied beyond a short run is overwritten by the next.
        let mut next_rank = 0;
        for carriers in [false, true] {
            for run in column.runs_of(carriers) {
                let from = &self.haplotypes[run.start..];
                let to = &mut self.spare[next_rank..];
                match (from.first_chunk::<SHORT_RUN>(), to.first_chunk_mut()) {
                    (Some(from), Some(to)) if run.len() <= SHORT_RUN => *to = *from,
                    _ => to[..run.len()].copy_from_slice(&from[..run.len()]),
                }
                next_rank += run.len();
            }
        }
        std::mem::swap(&mut self.haplotypes, &mut self.spare);
    }

    /// Decodes a column into the marker's carriers, and moves past the marker.
    pub fn decode_marker(&mut self, column: &PbwtColumn) -> IndexSet {
        self.advance(column);
        let count = self.haplotypes.len();
        let (non_carriers, carriers) = self.haplotypes.split_at(column.non_carriers());
        // Only the smaller group's bits are set one by one.
        let most_carry = non_carriers.len() < carriers.len();
        let minority = if most_carry { non_carriers } else { carriers };
        let mut words = vec![0; count.div_ceil(WORD)];
        for &haplotype in minority {
            words[usize::from(haplotype) / WORD] |= 1 << (usize::from(haplotype) % WORD);
        }
        let minority = IndexSet::from_counted_words(count, words, minority.len());
        if most_carry { minority.complement() } else { minority }
    }

    /// Writes all low bytes and then all high bytes, which compress better apart.
    pub fn encode(&self, out: &mut Vec<u8>) {
        for byte in [0, 1] {
            out.extend(self.haplotypes.iter().map(|haplotype| haplotype.to_le_bytes()[byte]));
        }
    }

    pub fn decode(count: usize, decoder: &mut Decoder) -> Result<Self> {
        let low_bytes = decoder.take(count)?;
        let high_bytes = decoder.take(count)?;
        let haplotypes: Vec<u16> =
            low_bytes.iter().zip(high_bytes).map(|(&low, &high)| u16::from_le_bytes([low, high])).collect();
        // An order has each haplotype once.
        let mut is_seen = vec![false; count];
        for &haplotype in &haplotypes {
            *is_seen.get_mut(usize::from(haplotype)).ok_or_else(damaged)? = true;
        }
        if is_seen.contains(&false) {
            return Err(damaged());
        }
        Ok(Self { haplotypes, spare: vec![0; count] })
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
            let mut writer = PrefixArray::identity(count);
            let mut reader = PrefixArray::identity(count);
            let mut ranks: Vec<usize> = (0..count).collect();
            for marker in 0..alleles.columns() {
                let carriers = IndexSet::from_fn(count, |haplotype| alleles.get(haplotype, marker));
                let mut bytes = Vec::new();
                writer.encode_marker(&carriers).encode(&mut bytes);
                let column = PbwtColumn::decode(count, &mut Decoder(&bytes)).unwrap();
                prop_assert_eq!(&reader.decode_marker(&column), &carriers);

                let reversed_past = |&haplotype: &u16| -> Vec<bool> {
                    (0..=marker).rev().map(|earlier| alleles.get(haplotype.into(), earlier)).collect()
                };
                let mut sorted: Vec<u16> = (0..count as u16).collect();
                sorted.sort_by_key(reversed_past);
                prop_assert_eq!(reader.haplotypes(), &sorted);
                for (haplotype, rank) in ranks.iter_mut().enumerate() {
                    let (is_carrier, next_rank) = column.follow(*rank);
                    prop_assert_eq!(is_carrier, carriers.contains(haplotype));
                    prop_assert_eq!(usize::from(sorted[next_rank]), haplotype);
                    *rank = next_rank;
                }
            }
        }
    }
}
