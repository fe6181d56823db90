//! A named part of one chromosome: a whole gene, or its exons.

use super::{Position, Region, Span};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gene {
    pub name: String,
    /// The region from the start of the first part to the end of the last.
    pub region: Region,
    /// The exons, or the whole gene as one part.
    pub parts: Vec<Span>,
    /// The annotation's accession for it, such as `ENSG00000001626.16`. It is empty if there is none.
    pub id: String,
    /// Its former and informal names, which other genes may share.
    pub synonyms: Vec<String>,
}

impl Gene {
    pub fn contains(&self, pos: Position) -> bool {
        self.parts.iter().any(|span| span.contains(pos))
    }

    pub fn add_part(&mut self, part: Span) {
        self.region.first = self.region.first.min(part.first);
        self.region.last = self.region.last.max(part.last);
        self.parts.push(part);
    }

    pub fn part_regions(&self) -> impl Iterator<Item = Region> {
        self.parts.iter().map(|&Span { first, last }| Region { first, last, ..self.region.clone() })
    }
}

impl From<Region> for Gene {
    fn from(region: Region) -> Self {
        Self {
            name: region.to_string(),
            parts: vec![Span::new(region.first, region.last)],
            region,
            id: String::new(),
            synonyms: Vec::new(),
        }
    }
}
