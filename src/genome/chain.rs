//! An alignment of one genome build to another, which moves sites between them.

use super::{Position, Site, find_chromosome};

#[derive(Clone, Debug, PartialEq)]
pub struct Chain {
    /// What messages call it.
    pub name: String,
    /// Only alignments of a chromosome to itself: a site that moves to another is seldom the same site.
    pub chromosomes: Vec<ChainChromosome>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ChainChromosome {
    pub name: String,
    /// In the new build.
    pub length: u32,
    /// In order of `from`.
    pub blocks: Vec<ChainBlock>,
}

/// A stretch without gaps. Both starts count from 0 on the forward strand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ChainBlock {
    pub from: u32,
    pub to: u32,
    pub length: u32,
    pub reversed: bool,
}

impl Chain {
    pub fn chromosome(&self, wanted: &str) -> Option<&ChainChromosome> {
        find_chromosome(self.chromosomes.iter().map(|own| own.name.as_str()), wanted).map(|at| &self.chromosomes[at])
    }

    pub fn blocks(&self) -> usize {
        self.chromosomes.iter().map(|own| own.blocks.len()).sum()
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
    /// `None` unless one block holds all of REF. INFO/END would be left behind, so a site with it is not moved.
    pub fn lift(&self, site: &Site) -> Option<Site> {
        let (start, length) = (site.pos.checked_sub(1)?, site.reference().len() as u32);
        let block = self.blocks[..self.blocks.partition_point(|block| block.from <= start)].last()?;
        let after = block.length.checked_sub((start - block.from).checked_add(length)?)?;
        if site.info().any(|(key, _)| key == "END") {
            return None;
        }
        let pos: Position = 1 + block.to + if block.reversed { after } else { start - block.from };
        let mut moved = if block.reversed { site.on_other_strand()? } else { site.clone() };
        moved.pos = pos;
        Some(moved)
    }
}
