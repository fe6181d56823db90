//! An alignment of one genome build to another, as in a UCSC chain file, which lifts sites over.

use super::{Position, Site, find_chromosome};

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct LiftoverChain {
    /// What messages call the chain.
    pub name: String,
    /// The alignment of each chromosome to itself. A site that moves to another chromosome is seldom the same site.
    pub chromosomes: Vec<ChainChromosome>,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct ChainChromosome {
    pub name: String,
    /// The chromosome's length in the new build.
    pub length: u32,
    /// The aligned stretches, in order of `from`.
    pub blocks: Vec<ChainBlock>,
}

/// A stretch that is aligned without gaps. Both starts are 0-based and on the forward strand.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct ChainBlock {
    /// The start in the old build.
    pub from: u32,
    /// The start in the new build.
    pub to: u32,
    pub length: u32,
    /// Whether the new build has the stretch on the other strand.
    pub reversed: bool,
}

impl LiftoverChain {
    pub fn chromosome(&self, wanted: &str) -> Option<&ChainChromosome> {
        let names = self.chromosomes.iter().map(|chromosome| chromosome.name.as_str());
        find_chromosome(names, wanted).map(|index| &self.chromosomes[index])
    }

    pub fn blocks(&self) -> usize {
        self.chromosomes.iter().map(|chromosome| chromosome.blocks.len()).sum()
    }

    pub fn fingerprint(&self) -> u128 {
        let mut hash = xxhash_rust::xxh3::Xxh3::new();
        for chromosome in &self.chromosomes {
            hash.update(chromosome.name.as_bytes());
            for block in &chromosome.blocks {
                let numbers = [block.from, block.to, block.length, block.reversed.into()];
                hash.update(numbers.map(u32::to_le_bytes).as_flattened());
            }
        }
        hash.digest128()
    }
}

impl ChainChromosome {
    /// The site in the new build, if one block holds all of REF. A site with INFO/END is not lifted, since END would be
    /// left behind.
    pub fn lift(&self, site: &Site) -> Option<Site> {
        let start = site.pos.checked_sub(1)?;
        let block = self.block_before(site)?;
        let bases_before = start - block.from;
        let ref_end = bases_before.checked_add(site.reference().len() as u32)?;
        let bases_after = block.length.checked_sub(ref_end)?;
        if site.info().any(|(key, _)| key == "END") {
            return None;
        }
        let offset = if block.reversed { bases_after } else { bases_before };
        let pos: Position = 1 + block.to + offset;
        let mut lifted = if block.reversed { site.on_other_strand()? } else { site.clone() };
        lifted.pos = pos;
        Some(lifted)
    }

    /// Whether a site that can be lifted lands on the other strand.
    pub fn reverses(&self, site: &Site) -> bool {
        self.block_before(site).is_some_and(|block| block.reversed)
    }

    /// The last block that starts no later than the site.
    fn block_before(&self, site: &Site) -> Option<&ChainBlock> {
        self.blocks[..self.blocks.partition_point(|block| block.from < site.pos)].last()
    }
}
