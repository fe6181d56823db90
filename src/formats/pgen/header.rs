//! Reads the header of a `.pgen`, which gives the type and the length of each record (section 2.2).

use std::io::{self, Read};

use super::layout::*;
use super::track_bytes::{TrackBytes, little_endian};
use crate::error::{Error, Result};
use crate::formats::damage::{corrupt, truncated};
use crate::formats::limits::{PLINK_VARIANTS, SAMPLES};

// In these three modes all records have one type and length: hard calls alone, with dosages, or with phased dosages.
const HARD_CALLS_MODE: u8 = 0x02;
const DOSAGES_MODE: u8 = 0x03;
const PHASED_DOSAGES_MODE: u8 = 0x04;

/// This is [`VARIABLE_WIDTH_MODE`] with extensions before and after the records, which a reader may pass over.
const EXTENDED_MODE: u8 = 0x11;

/// This bit of the twelfth byte marks layouts for single samples, which were withdrawn from the specification.
const RESERVED_LAYOUT: u8 = 0x08;

/// Each variant has a bit that says whether its REF is provisional.
const REFERENCES_BY_VARIANT: u8 = REFERENCES_TRUSTED | REFERENCES_PROVISIONAL;

/// Whether a file starts as a `.pgen` of a mode that can be read.
pub fn is_pgen(start: &[u8]) -> bool {
    let mode = start.strip_prefix(&MAGIC).and_then(<[u8]>::first);
    matches!(mode, Some(&(HARD_CALLS_MODE..=PHASED_DOSAGES_MODE | VARIABLE_WIDTH_MODE | EXTENDED_MODE)))
}

/// What the header says of one record.
#[derive(Clone, Copy)]
pub struct RecordEntry {
    pub record_type: u8,
    pub length: u32,
}

enum RecordEntries {
    AllAlike(RecordEntry),
    Listed(Vec<RecordEntry>),
}

pub struct PgenHeader {
    pub variants: usize,
    pub samples: usize,
    pub has_provisional_references: bool,
    /// Whether bytes may follow the last record.
    pub may_have_footer: bool,
    entries: RecordEntries,
}

impl PgenHeader {
    /// Leaves `bytes` at the first record. The caller has checked the start with [`is_pgen`].
    pub fn read(bytes: &mut dyn Read) -> Result<Self> {
        let start = read_bytes(bytes, FIXED_HEADER_BYTES)?;
        let mode = start[2];
        let variants = little_endian(&start[3..7]);
        let samples = little_endian(&start[7..11]);
        let layout = start[11];
        PLINK_VARIANTS.check(variants)?;
        SAMPLES.check(samples)?;
        let entries = if mode >= VARIABLE_WIDTH_MODE {
            RecordEntries::Listed(read_entries(bytes, variants, layout)?)
        } else {
            read_reference_flags(bytes, variants, layout)?;
            RecordEntries::AllAlike(fixed_entry(mode, samples))
        };
        let has_provisional_references = layout & REFERENCES_PROVISIONAL != 0;
        Ok(Self { variants, samples, has_provisional_references, may_have_footer: mode == EXTENDED_MODE, entries })
    }

    pub fn entry(&self, variant: usize) -> RecordEntry {
        match &self.entries {
            RecordEntries::AllAlike(entry) => *entry,
            RecordEntries::Listed(entries) => entries[variant],
        }
    }

    /// Whether any heterozygote in the file is phased.
    pub fn has_phase(&self) -> bool {
        matches!(&self.entries, RecordEntries::Listed(all) if all.iter().any(|entry| entry.record_type & HAS_PHASE != 0))
    }
}

fn fixed_entry(mode: u8, samples: usize) -> RecordEntry {
    let hard_calls = samples.div_ceil(4) as u32;
    let dosages = (size_of::<u16>() * samples) as u32;
    match mode {
        HARD_CALLS_MODE => RecordEntry { record_type: TWO_BITS_EACH, length: hard_calls },
        DOSAGES_MODE => RecordEntry { record_type: DOSAGES_OF_ALL, length: hard_calls + dosages },
        _ => RecordEntry { record_type: DOSAGES_OF_ALL | HAS_PHASED_DOSAGES, length: hard_calls + 2 * dosages },
    }
}

fn read_entries(bytes: &mut dyn Read, variants: usize, layout: u8) -> Result<Vec<RecordEntry>> {
    if layout & RESERVED_LAYOUT != 0 {
        return Err(Error::input("its header has a layout that is not read. Rewrite it with plink2 --make-pgen"));
    }
    let type_width = if layout & EIGHT_BIT_TYPES != 0 { 8 } else { 4 };
    let length_width = usize::from(layout & 0b11) + 1;
    let allele_count_width = usize::from((layout >> 4) & 0b11);

    let offsets = read_bytes(bytes, variants.div_ceil(BLOCK_VARIANTS) * size_of::<u64>())?;
    let offsets: Vec<u64> = offsets.as_chunks().0.iter().map(|offset| u64::from_le_bytes(*offset)).collect();
    let mut header_length = FIXED_HEADER_BYTES + size_of_val(&offsets[..]);
    let mut entries = Vec::new();
    let mut next_offset = offsets.first().copied();
    for &offset in &offsets {
        if Some(offset) != next_offset {
            return Err(misplaced_block());
        }
        let count = BLOCK_VARIANTS.min(variants - entries.len());
        let block = read_bytes(bytes, (count * type_width).div_ceil(8) + count * (length_width + allele_count_width))?;
        header_length += block.len() + read_reference_flags(bytes, count, layout)?;
        let mut block = TrackBytes(&block);
        let types = block.packed(count, type_width)?;
        for (index, length) in block.take(count * length_width)?.chunks(length_width).enumerate() {
            let length = little_endian(length) as u32;
            entries.push(RecordEntry { record_type: types.get(index) as u8, length });
            next_offset = next_offset.and_then(|offset| offset.checked_add(length.into()));
        }
    }
    if let Some(first_record) = offsets.first() {
        let extensions = first_record.checked_sub(header_length as u64).ok_or_else(misplaced_block)?;
        io::copy(&mut bytes.take(extensions), &mut io::sink())?;
    }
    Ok(entries)
}

fn misplaced_block() -> Error {
    corrupt("the offsets in its header do not fit the lengths of its records")
}

/// Passes over the bits that mark provisional REF alleles, if there are any, and gives the number of their bytes.
fn read_reference_flags(bytes: &mut dyn Read, variants: usize, layout: u8) -> Result<usize> {
    let has_flags = layout & REFERENCES_BY_VARIANT == REFERENCES_BY_VARIANT;
    Ok(read_bytes(bytes, if has_flags { variants.div_ceil(8) } else { 0 })?.len())
}

/// Memory is taken only as the bytes arrive, so that a false length cannot claim any.
pub fn read_bytes(bytes: &mut dyn Read, count: usize) -> Result<Vec<u8>> {
    let mut content = Vec::new();
    bytes.take(count as u64).read_to_end(&mut content)?;
    if content.len() < count {
        return Err(truncated("it is shorter than its header says"));
    }
    Ok(content)
}
