//! One aligned read, whatever file it came from (SAM specification, section 1.4).

use super::Position;

/// A CIGAR operation with its length. Hard clips and padding are left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Match(u32),
    Insertion(u32),
    Deletion(u32),
    /// An intron.
    Skip(u32),
    Clip(u32),
}

impl Operation {
    /// The bases that it takes from the reference, and from the read.
    pub fn lengths(self) -> (u32, u32) {
        match self {
            Self::Match(length) => (length, length),
            Self::Insertion(length) | Self::Clip(length) => (0, length),
            Self::Deletion(length) | Self::Skip(length) => (length, 0),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Alignment {
    /// A hash of the read's name, which its mate shares.
    pub template: u64,
    pub flags: u16,
    pub mapping_quality: u8,
    pub start: Position,
    /// Takes as many bases from the read as there are.
    pub cigar: Vec<Operation>,
    /// Upper-case letters.
    pub bases: Vec<u8>,
    /// One for each base, or none.
    pub qualities: Vec<u8>,
}

/// A run of read bases that face reference bases one to one.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    pub start: Position,
    /// Just past its last base.
    pub end: Position,
    /// Of its first base in the read.
    pub offset: usize,
}

impl Alignment {
    pub const PAIRED: u16 = 0x1;
    pub const PROPER_PAIR: u16 = 0x2;
    pub const UNMAPPED: u16 = 0x4;

    /// Each operation, with the position and the offset in the read at which it starts.
    pub fn operations(&self) -> impl Iterator<Item = (Operation, Position, usize)> + '_ {
        self.cigar.iter().scan((self.start, 0), |next, &operation| {
            let ((pos, offset), (on_reference, on_read)) = (*next, operation.lengths());
            *next = (pos.saturating_add(on_reference), offset + on_read as usize);
            Some((operation, pos, offset))
        })
    }

    pub fn runs(&self) -> impl Iterator<Item = Run> + '_ {
        self.operations().filter_map(|(operation, start, offset)| match operation {
            Operation::Match(length @ 1..) => Some(Run { start, end: start.saturating_add(length), offset }),
            _ => None,
        })
    }

    /// Just past the last position that it covers.
    pub fn end(&self) -> Position {
        self.cigar.iter().fold(self.start, |end, operation| end.saturating_add(operation.lengths().0))
    }

    /// Whether the CIGAR accounts for the bases.
    pub fn is_consistent(&self) -> bool {
        self.cigar.iter().map(|operation| operation.lengths().1 as usize).sum::<usize>() == self.bases.len()
    }
}
