//! The numbers that the specification fixes.

pub const MAGIC: [u8; 2] = [0x6c, 0x1b];

/// The storage mode in which each record has its type and length in the header.
pub const VARIABLE_WIDTH_MODE: u8 = 0x10;

/// The bytes of the magic number, the mode, the two counts and the byte that describes the rest of the header.
pub const FIXED_HEADER_BYTES: usize = 12;

/// The header lists the records in blocks of this many.
pub const BLOCK_VARIANTS: usize = 1 << 16;

// The header's twelfth byte has the width of a record's length, less one, in its lowest two bits, and then these.
pub const EIGHT_BIT_TYPES: u8 = 0x04;
pub const REFERENCES_TRUSTED: u8 = 0x40;
pub const REFERENCES_PROVISIONAL: u8 = 0x80;

// The lowest three bits of a record's type say how its main track is stored (section 2.3.2).
pub const MAIN_TRACK_BITS: u8 = 0x07;
pub const TWO_BITS_EACH: u8 = 0;
pub const ONE_BIT_EACH: u8 = 1;
pub const AS_EARLIER_VARIANT: u8 = 2;
pub const AS_EARLIER_VARIANT_INVERTED: u8 = 3;
/// The category of the samples that the difflist leaves out is added to this.
pub const DIFFLIST_ALONE: u8 = 4;
/// All samples are homozygous for REF, and the track is empty.
pub const ALL_REFERENCE: u8 = 5;

// The other bits say which further tracks the record has.
pub const HAS_RARER_ALTS: u8 = 0x08;
pub const HAS_PHASE: u8 = 0x10;
/// These two bits hold one of the three forms that follow, or are clear in a record without dosages.
pub const DOSAGE_TRACK_BITS: u8 = 0x60;
pub const DOSAGES_BY_DIFFLIST: u8 = 0x20;
pub const DOSAGES_OF_ALL: u8 = 0x40;
pub const DOSAGES_BY_BITS: u8 = 0x60;
pub const HAS_PHASED_DOSAGES: u8 = 0x80;

/// PLINK refuses a difflist with more than one in this many of the samples.
pub const SAMPLES_PER_DIFFLIST_ENTRY: usize = 8;

/// The bytes that it takes to hold a number.
pub fn bytes_to_hold(number: usize) -> usize {
    number.max(1).ilog2() as usize / 8 + 1
}
