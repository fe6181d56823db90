//! Follows which way round each sample's haplotypes lie, compared with the input's.
//!
//! A homozygote's GT does not show it, yet its `HDS` may differ between the haplotypes. So it is taken to lie as the
//! sample's last phased heterozygote does, or before any, as its first.

use bitvec::vec::BitVec;

use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{Calls, Record};

pub struct Orientations {
    turned: BitVec,
    /// The samples that have had a phased heterozygote.
    known: BitVec,
}

impl Orientations {
    pub fn new(samples: usize) -> Self {
        Self { turned: BitVec::repeat(false, samples), known: BitVec::repeat(false, samples) }
    }

    pub fn save(&self, out: &mut Vec<u8>) {
        out.bits(&self.turned);
        out.bits(&self.known);
    }

    pub fn restore(&mut self, from: &mut Decoder) -> Result<()> {
        self.turned = from.bits(self.turned.len())?;
        self.known = from.bits(self.known.len())?;
        Ok(())
    }

    /// Takes a chromosome's blocks in order, with the calls that each record had. Gives the turned samples at each.
    pub fn follow(&mut self, given_calls: &[Option<Calls>], records: &[Record]) -> Vec<BitVec> {
        let mut by_record: Vec<BitVec> = Vec::with_capacity(records.len());
        for (given, record) in given_calls.iter().zip(records) {
            let calls = given.iter().flat_map(Calls::iter).zip(record.calls.iter().flat_map(Calls::iter));
            for (sample, (given, result)) in calls.enumerate() {
                let Some(alleles) = given.heterozygous_alleles().filter(|_| given.is_phased()) else { continue };
                let is_turned = result.heterozygous_alleles() != Some(alleles);
                self.turned.set(sample, is_turned);
                if !self.known.replace(sample, true) {
                    by_record.iter_mut().for_each(|earlier| earlier.set(sample, is_turned));
                }
            }
            by_record.push(self.turned.clone());
        }
        by_record
    }
}
