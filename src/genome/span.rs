//! A stretch of one chromosome.

use serde::{Deserialize, Serialize};

use super::site::Position;

/// Positions count from 1, and both ends are included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Span {
    pub first: Position,
    pub last: Position,
}

impl Span {
    /// All of a chromosome, however long it is.
    pub const WHOLE: Self = Self::new(0, Position::MAX);

    pub const fn new(first: Position, last: Position) -> Self {
        Self { first, last }
    }

    pub fn contains(self, pos: Position) -> bool {
        (self.first..=self.last).contains(&pos)
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.first <= other.last && other.first <= self.last
    }

    /// The shortest span that covers both.
    pub fn hull(self, other: Self) -> Self {
        Self::new(self.first.min(other.first), self.last.max(other.last))
    }

    /// Sorts some spans, and joins those that overlap.
    pub fn merged(mut spans: Vec<Self>) -> Vec<Self> {
        spans.sort_unstable();
        spans.dedup_by(|later, earlier| {
            let overlaps = later.first <= earlier.last;
            if overlaps {
                *earlier = earlier.hull(*later);
            }
            overlaps
        });
        spans
    }
}

/// A span on one of a dataset's chromosomes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ChromosomeSpan {
    /// The chromosome's number in the dataset.
    pub chromosome: usize,
    pub span: Span,
}
