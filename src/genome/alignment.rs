//! One aligned read, whatever file it came from (SAM specification, section 1.4).

use super::Position;

/// A CIGAR operation with its length. Hard clips and padding are left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CigarOperation {
    Match(u32),
    Insertion(u32),
    Deletion(u32),
    /// A stretch of the reference that the read skips, such as an intron.
    Skip(u32),
    Clip(u32),
}

impl CigarOperation {
    /// The number of reference bases that the operation consumes.
    fn reference_length(self) -> u32 {
        match self {
            Self::Match(length) | Self::Deletion(length) | Self::Skip(length) => length,
            Self::Insertion(_) | Self::Clip(_) => 0,
        }
    }

    /// The number of read bases that the operation consumes.
    fn read_length(self) -> usize {
        match self {
            Self::Match(length) | Self::Insertion(length) | Self::Clip(length) => length as usize,
            Self::Deletion(_) | Self::Skip(_) => 0,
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
    /// Where its mate starts, or 0 if that is not known.
    pub mate_start: Position,
    /// The operations, which together consume all of `bases`.
    pub cigar: Vec<CigarOperation>,
    /// The read's bases, as upper-case letters.
    pub bases: Vec<u8>,
    /// The quality of each base. It is empty if the file gives none.
    pub qualities: Vec<u8>,
}

/// A run of read bases that face reference bases one to one.
#[derive(Clone, Copy, Debug)]
pub struct AlignedRun {
    pub start: Position,
    /// The position just past the run's last base.
    pub end: Position,
    /// The index of the run's first base in the read.
    pub offset: usize,
}

impl Alignment {
    pub const PAIRED: u16 = 0x1;
    pub const PROPER_PAIR: u16 = 0x2;
    pub const UNMAPPED: u16 = 0x4;
    pub const REVERSE: u16 = 0x10;
    pub const SECOND_OF_PAIR: u16 = 0x80;
    pub const DUPLICATE: u16 = 0x400;

    /// Whether the molecule that was read is of the reverse strand. The second read of a pair is its complement.
    pub fn is_of_reverse_strand(&self) -> bool {
        (self.flags & Self::REVERSE != 0) != (self.flags & Self::SECOND_OF_PAIR != 0)
    }

    /// Each operation, with the position and the offset in the read at which it starts.
    pub fn operations(&self) -> impl Iterator<Item = (CigarOperation, Position, usize)> + '_ {
        let mut pos = self.start;
        let mut offset = 0;
        self.cigar.iter().map(move |&operation| {
            let placed = (operation, pos, offset);
            pos = pos.saturating_add(operation.reference_length());
            offset += operation.read_length();
            placed
        })
    }

    pub fn runs(&self) -> impl Iterator<Item = AlignedRun> + '_ {
        self.operations().filter_map(|(operation, start, offset)| match operation {
            CigarOperation::Match(length @ 1..) => {
                Some(AlignedRun { start, end: start.saturating_add(length), offset })
            }
            _ => None,
        })
    }

    /// The position just past the last that the read covers.
    pub fn end(&self) -> Position {
        self.cigar.iter().fold(self.start, |end, operation| end.saturating_add(operation.reference_length()))
    }

    /// Replaces each `=`, which SAM may write for the reference's base, with that base of the `chromosome`.
    pub fn replace_equals_signs(&mut self, chromosome: &[u8]) {
        let runs: Vec<AlignedRun> = self.runs().collect();
        for run in runs {
            for (pos, base) in (run.start..run.end).zip(self.bases.iter_mut().skip(run.offset)) {
                if *base == b'=' {
                    *base = (pos as usize)
                        .checked_sub(1)
                        .and_then(|index| chromosome.get(index))
                        .map_or(b'N', |&base| base);
                }
            }
        }
    }

    /// Whether the CIGAR accounts for the bases.
    pub fn is_consistent(&self) -> bool {
        self.cigar.iter().map(|operation| operation.read_length()).sum::<usize>() == self.bases.len()
    }
}
