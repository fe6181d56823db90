//! The changes that damage makes, and the parts of reads in which their rates differ.

use crate::genome::{Alignment, Position};

/// A read's *tips* are so many bases at each end, and its *shoulders* reach so far. Damage by age fades over those.
const TIP_BASES: u32 = 3;
const SHOULDER_BASES: u32 = 10;

/// The zones of a read, from left to right: tip, shoulder, middle, shoulder and tip.
pub const ZONES: usize = 5;
pub const LEFT_TIP: usize = 0;
pub const MIDDLE: usize = 2;
pub const RIGHT_TIP: usize = 4;

/// The changes that damage makes, as the reference's strand shows them.
pub const CHANGES: [Substitution; 4] = [
    Substitution { from: b'C', to: b'T' },
    Substitution { from: b'G', to: b'A' },
    Substitution { from: b'G', to: b'T' },
    Substitution { from: b'C', to: b'A' },
];

#[derive(Clone, Copy)]
pub struct Substitution {
    pub from: u8,
    pub to: u8,
}

/// The strand that a base's molecule came from, and the zone of its read.
#[derive(Clone, Copy)]
pub struct BaseContext {
    pub(super) strand: u8,
    pub(super) zone: u8,
}

impl BaseContext {
    /// `end` is the read's [`Alignment::end`].
    pub fn new(read: &Alignment, end: Position, pos: Position) -> Self {
        let from_left = pos.saturating_sub(read.start);
        let from_right = end.saturating_sub(pos).saturating_sub(1);
        let distance = from_left.min(from_right);
        let inwards = usize::from(distance >= TIP_BASES) + usize::from(distance >= SHOULDER_BASES);
        let zone = if from_left <= from_right { LEFT_TIP + inwards } else { RIGHT_TIP - inwards };
        Self { strand: read.is_of_reverse_strand().into(), zone: zone as u8 }
    }
}

/// A value for each strand and zone.
pub type ByContext<T> = [[T; ZONES]; 2];
