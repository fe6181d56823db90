//! One BAM record (SAM specification, section 4.2). It is decoded in stages, since most reads touch no site.

use super::scan::ReadCoordinate;
use crate::error::Result;
use crate::formats::damage::corrupt;
use crate::genome::{Alignment, CigarOperation};

/// The bytes of a record before its name.
const FIXED_BYTES: usize = 32;

// These are the offsets of the fixed fields that are used.
const CONTIG_OFFSET: usize = 0;
const POS_OFFSET: usize = 4;
const NAME_LENGTH_OFFSET: usize = 8;
const MAPPING_QUALITY_OFFSET: usize = 9;
const CIGAR_LENGTH_OFFSET: usize = 12;
const FLAGS_OFFSET: usize = 14;
const BASE_COUNT_OFFSET: usize = 16;
const MATE_POS_OFFSET: usize = 24;

/// A CIGAR operation is 32 bits: its length above, and in the low four its index here. 0x960 is `150M`.
const CIGAR_LETTERS: &[u8; 16] = b"MIDNSHP=X???????";

/// A base is four bits, which are its index here. A byte has the earlier base in its high half: 0x12 is `AC`.
const BASE_LETTERS: &[u8; 16] = b"=ACMGRSVTWYHKDBN";

/// A read without base qualities has this in their place.
const NO_QUALITY: u8 = u8::MAX;

/// The raw parts of a record.
pub struct BamRecord<'a> {
    pub start: ReadCoordinate,
    pub base_count: usize,
    fixed: &'a [u8],
    name: &'a [u8],
    cigar: &'a [u8],
    bases: &'a [u8],
    qualities: &'a [u8],
    tags: &'a [u8],
}

impl<'a> BamRecord<'a> {
    /// Gives `None` if there are fewer bytes than the fixed fields say.
    #[inline]
    pub fn split(mut bytes: &'a [u8]) -> Option<Self> {
        let fixed = bytes.split_off(..FIXED_BYTES)?;
        let word = |offset: usize| u32::from_le_bytes(fixed.as_chunks().0[offset / 4]);
        let contig = word(CONTIG_OFFSET);
        // BAM counts positions from 0, and gives an unplaced read the contig -1.
        let pos = if contig == u32::MAX { 0 } else { word(POS_OFFSET).wrapping_add(1) };
        let cigar_operations =
            usize::from(u16::from_le_bytes([fixed[CIGAR_LENGTH_OFFSET], fixed[CIGAR_LENGTH_OFFSET + 1]]));
        let base_count = word(BASE_COUNT_OFFSET) as usize;
        Some(Self {
            start: ReadCoordinate { contig: contig as usize, pos },
            base_count,
            fixed,
            name: bytes.split_off(..usize::from(fixed[NAME_LENGTH_OFFSET]))?,
            cigar: bytes.split_off(..4 * cigar_operations)?,
            bases: bytes.split_off(..base_count.div_ceil(2))?,
            qualities: bytes.split_off(..base_count)?,
            tags: bytes,
        })
    }

    /// Sets what says where the read lies: its start, its mate's, and its mapping quality, flags and CIGAR.
    pub fn decode_placement(&self, read: &mut Alignment) -> Result<()> {
        read.start = self.start.pos;
        read.mate_start = u32::from_le_bytes(self.fixed.as_chunks().0[MATE_POS_OFFSET / 4]).wrapping_add(1);
        read.mapping_quality = self.fixed[MAPPING_QUALITY_OFFSET];
        read.flags = u16::from_le_bytes([self.fixed[FLAGS_OFFSET], self.fixed[FLAGS_OFFSET + 1]]);
        read.cigar.clear();
        let (operations, _) = self.long_cigar().unwrap_or(self.cigar).as_chunks();
        for &operation in operations {
            let length = u32::from_le_bytes(operation) >> 4;
            read.cigar.push(match cigar_letter(operation[0]) {
                b'M' | b'=' | b'X' => CigarOperation::Match(length),
                b'I' => CigarOperation::Insertion(length),
                b'D' => CigarOperation::Deletion(length),
                b'N' => CigarOperation::Skip(length),
                b'S' => CigarOperation::Clip(length),
                b'H' | b'P' => continue,
                _ => return Err(corrupt("a CIGAR has an unknown operation")),
            });
        }
        Ok(())
    }

    /// More than 65,535 operations are kept in a tag, and the CIGAR itself is then a clip and a skip (section 4.2.2).
    fn long_cigar(&self) -> Option<&'a [u8]> {
        let is_placeholder =
            self.cigar.len() == 8 && cigar_letter(self.cigar[0]) == b'S' && cigar_letter(self.cigar[4]) == b'N';
        if !is_placeholder {
            return None;
        }
        // The tag is an array (B) of unsigned 32-bit integers (I), which starts with four bytes of count.
        self.tag(*b"CG")?.strip_prefix(b"BI")?.get(4..)
    }

    /// Sets the read's template, bases and qualities. Its placement must have been decoded.
    pub fn decode_sequence(&self, read: &mut Alignment) -> Result<()> {
        let name = self.name.strip_suffix(&[0]).unwrap_or(self.name);
        read.template = xxhash_rust::xxh3::xxh3_64(name);
        read.bases.resize(2 * self.bases.len(), 0);
        let (pairs, _) = read.bases.as_chunks_mut();
        for (pair, &packed) in pairs.iter_mut().zip(self.bases) {
            *pair = [BASE_LETTERS[usize::from(packed >> 4)], BASE_LETTERS[usize::from(packed & 0x0f)]];
        }
        read.bases.truncate(self.base_count);
        read.qualities.clear();
        if self.qualities[0] != NO_QUALITY {
            read.qualities.extend_from_slice(self.qualities);
        }
        if read.cigar.is_empty() || read.is_consistent() {
            return Ok(());
        }
        Err(corrupt(format_args!("the CIGAR of the read at {} does not fit its bases", self.start.pos)))
    }

    /// Gives the ID in the RG tag, without the type before it and the NUL after it.
    pub fn read_group(&self) -> Option<&'a [u8]> {
        let typed_value = self.tag(*b"RG")?;
        typed_value.get(1..typed_value.len() - 1)
    }

    /// Finds a tag, and gives the letter of its type followed by its value (section 4.2.4).
    fn tag(&self, wanted: [u8; 2]) -> Option<&'a [u8]> {
        let mut rest = self.tags;
        loop {
            let name = rest.split_off(..2)?;
            let value_bytes = match *rest.first()? {
                // The NUL's offset from the type is also the length of the text with its NUL.
                b'Z' | b'H' => memchr::memchr(0, rest)?,
                // An array has the type of its elements and their count, in five bytes, before the elements.
                b'B' => {
                    let element_bytes = tag_type_bytes(*rest.get(1)?)?;
                    let count = u32::from_le_bytes(rest.get(2..6)?.try_into().ok()?);
                    5 + element_bytes * count as usize
                }
                type_letter => tag_type_bytes(type_letter)?,
            };
            let typed_value = rest.split_off(..1 + value_bytes)?;
            if name == wanted {
                return Some(typed_value);
            }
        }
    }
}

/// Gives the letter of a CIGAR operation from its lowest byte.
fn cigar_letter(lowest_byte: u8) -> u8 {
    CIGAR_LETTERS[usize::from(lowest_byte & 0x0f)]
}

fn tag_type_bytes(type_letter: u8) -> Option<usize> {
    match type_letter {
        b'A' | b'c' | b'C' => Some(1),
        b's' | b'S' => Some(2),
        b'i' | b'I' | b'f' => Some(4),
        _ => None,
    }
}
