//! Sorts a chromosome's records by position in bounded memory: each pass gathers the next stretch of the result.

use crate::error::Result;
use crate::genome::{Dataset, Detail, Record};

/// A block holds at most about 4 MB of input, so a pass holds about 256 MB.
const BLOCKS_PER_PASS: usize = if cfg!(test) { 1 } else { 64 };

pub struct Passes {
    /// By block and record, the place in the result. Records at one position keep their order.
    ranks: Vec<Vec<usize>>,
    records: usize,
}

impl Passes {
    pub fn plan(unsorted: &dyn Dataset, chromosome: usize) -> Result<Self> {
        let (mut places, mut ranks) = (Vec::new(), Vec::new());
        for block in 0..unsorted.chromosomes()[chromosome].blocks.len() {
            let records = unsorted.block(chromosome, block, Detail::Sites)?;
            places.extend(records.iter().zip(0u32..).map(|(record, at)| (record.site.pos, block as u32, at)));
            ranks.push(vec![0; records.len()]);
        }
        places.sort_unstable();
        for (rank, &(_, block, at)) in places.iter().enumerate() {
            ranks[block as usize][at as usize] = rank;
        }
        Ok(Self { ranks, records: places.len() })
    }

    /// The mean size of a block.
    pub fn block_records(&self) -> usize {
        self.records.div_ceil(self.ranks.len())
    }

    fn pass_records(&self) -> usize {
        self.block_records() * BLOCKS_PER_PASS
    }

    pub fn len(&self) -> usize {
        self.records.div_ceil(self.pass_records())
    }

    pub fn gather(&self, unsorted: &dyn Dataset, chromosome: usize, pass: usize) -> Result<Vec<Record>> {
        let wanted = |rank: &usize| rank / self.pass_records() == pass;
        let mut found = Vec::new();
        for (block, ranks) in self.ranks.iter().enumerate().filter(|(_, ranks)| ranks.iter().any(wanted)) {
            let records = unsorted.block(chromosome, block, Detail::Everything)?;
            found.extend(ranks.iter().copied().zip(records).filter(|(rank, _)| wanted(rank)));
        }
        found.sort_unstable_by_key(|(rank, _)| *rank);
        Ok(found.into_iter().map(|(_, record)| record).collect())
    }
}
