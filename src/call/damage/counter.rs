//! Counts the changed bases of a library, against the reference genome or else at the sites.

use super::context::{BaseContext, ByContext, CHANGES};
use super::counts::{ChangeCounts, ChangedBases};
use crate::call::alleles::AlleleReading;
use crate::call::locus::PileupLocus;
use crate::genome::{Alignment, Position};

/// Bases of lower quality, in phred, are not counted: their miscalls would hide the damage.
const MIN_QUALITY: u8 = 20;

/// So many bases are compared with the reference genome, which is enough to see one change in 200.
const COMPARED_BASES: usize = 200_000;

/// The reads that are counted cover a base about so many times on each strand. In a deep amplicon, one true variant
/// would otherwise pass for a thousand damaged bases.
const COUNTED_DEPTH: u32 = 4;

/// Takes one library's reads in order of position, and counts their changes.
#[derive(Default)]
pub struct ChangeCounter {
    /// The bases by their context, then by the reference's base, and then by the read's. Bases go by [`base_index`].
    seen: ByContext<[[u32; 8]; 8]>,
    /// Likewise, those of the bases that are at sites at which a change cannot be seen.
    blind: ByContext<[[u32; 8]; 8]>,
    /// For each strand, where the next read to be counted may start.
    next_starts: [Position; 2],
    compared_bases: usize,
}

/// Bits 1 to 3 of their letters tell the bases apart: A is 0, C 1, T 2, G 3 and N 7.
fn base_index(base: u8) -> usize {
    usize::from(base >> 1 & 7)
}

/// A step between two bases is the XOR of their indexes. The first exchanges A with G and C with T, and the second
/// A with C and G with T.
const TRANSITION: usize = 3;
const OXIDATION: usize = 1;

impl ChangeCounter {
    /// Compares a read with the reference genome, until enough has been compared.
    pub fn add_read(&mut self, read: &Alignment, reference: &[u8]) {
        if self.compared_bases >= COMPARED_BASES || read.start == 0 {
            return;
        }
        let end = read.end();
        if !self.takes(read, end) {
            return;
        }
        self.compared_bases += read.bases.len();
        for run in read.runs() {
            let in_reference = reference.iter().skip(run.start as usize - 1);
            for ((pos, &from), offset) in (run.start..run.end).zip(in_reference).zip(run.offset..) {
                if read.qualities.get(offset).is_none_or(|&quality| quality >= MIN_QUALITY) {
                    let BaseContext { strand, zone } = BaseContext::new(read, end, pos);
                    let seen = &mut self.seen[usize::from(strand)][usize::from(zone)];
                    seen[base_index(from)][base_index(read.bases[offset])] += 1;
                }
            }
        }
    }

    /// Whether a read is one of those to count. Ask once for each read.
    pub fn takes(&mut self, read: &Alignment, end: Position) -> bool {
        let next_start = &mut self.next_starts[usize::from(read.is_of_reverse_strand())];
        let is_taken = read.start >= *next_start;
        if is_taken {
            *next_start = read.start + (end - read.start).div_ceil(COUNTED_DEPTH);
        }
        is_taken
    }

    /// Without the genome, a SNP's two alleles stand in for it, and a base that is neither is a change.
    ///
    /// Each such base is one step from either allele, and is put down to the likelier step. So a T at a C/G site is C
    /// to T, and never G to T. Transitions are then seen only at sites that are transversions, and the other way round.
    pub fn add_reading(&mut self, context: BaseContext, locus: &PileupLocus, reading: AlleleReading) {
        let [reference, alt] = &locus.alleles[..] else { return };
        if !b"ACGT".contains(&reading.base) || reading.quality < MIN_QUALITY {
            return;
        }
        let alleles = [reference[0], alt[0]].map(base_index);
        let step = if alleles[0] ^ alleles[1] == TRANSITION { OXIDATION } else { TRANSITION };
        let base = base_index(reading.base);
        let from = if reading.allele.is_some() { base } else { base ^ step };
        let strand = usize::from(context.strand);
        let zone = usize::from(context.zone);
        self.seen[strand][zone][from][base] += 1;
        let other_step = if step == TRANSITION { OXIDATION } else { TRANSITION };
        self.blind[strand][zone][from][from ^ other_step] += 1;
    }

    pub fn finish(&self) -> ChangeCounts {
        let counts = |from: u8, to: u8| {
            let [from, to] = [from, to].map(base_index);
            let in_context = |strand: usize, zone: usize| {
                let seen = &self.seen[strand][zone][from];
                let bases = seen.iter().sum::<u32>().saturating_sub(self.blind[strand][zone][from][to]);
                ChangedBases { bases: bases.into(), changed: seen[to].into() }
            };
            [0, 1].map(|strand| std::array::from_fn(|zone| in_context(strand, zone)))
        };
        ChangeCounts {
            forward: CHANGES.map(|change| counts(change.from, change.to)),
            reverse: CHANGES.map(|change| counts(change.to, change.from)),
        }
    }
}
