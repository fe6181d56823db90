//! A named part of one chromosome: a whole gene, or its exons.

use super::{Position, Region};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gene {
    pub name: String,
    /// From the start of its first part to the end of its last.
    pub region: Region,
    /// 1-based, both ends included.
    pub parts: Vec<(Position, Position)>,
}

impl Gene {
    pub fn contains(&self, pos: Position) -> bool {
        self.parts.iter().any(|&(first, last)| (first..=last).contains(&pos))
    }
}

impl From<Region> for Gene {
    fn from(region: Region) -> Self {
        Self { name: region.to_string(), parts: vec![(region.first, region.last)], region }
    }
}
