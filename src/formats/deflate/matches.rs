//! Cuts text into literal bytes and *matches*, which repeat earlier text (Ziv and Lempel 1977).
//!
//! Places are indexed only where a match was looked for, which in a row of genotypes is where a cell differs from those
//! before it. So the next `0|0:0.01` finds the last one, and with it some of the REF cells that followed.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x32};

/// Deflate has no longer match, and reaches no further back.
pub const MAX_MATCH: usize = 258;
const MAX_DISTANCE: usize = 1 << 15;

/// A shorter match would take more bits than its literals.
const MIN_MATCH: usize = 4;

/// The bytes that are compared at once.
const VECTOR_BYTES: usize = 32;

/// A place is indexed by so many of its bytes: by few to find any match, and by many to find a long one.
const SHORT_KEY_BYTES: usize = 8;
const LONG_KEY_BYTES: usize = 24;

/// An index has 2¹² entries, since a block has at most a few thousand places to index.
const HASH_BITS: u32 = 12;

/// Some literal bytes, and the match that follows them.
#[derive(Clone, Copy)]
pub struct LiteralsAndMatch {
    pub literals: u16,
    pub length: u16,
    pub distance: u16,
}

/// For each hash of a key, the last place that had it.
type PlaceIndex = [u16; 1 << HASH_BITS];

/// Fills `found` with the matches in a text of under 64 KiB. The bytes after the last one are literals. `cell_bytes` is
/// the width of the cell that comes in runs.
pub fn find_matches(text: &[u8], cell_bytes: usize, found: &mut Vec<LiteralsAndMatch>) {
    found.clear();
    dispatch!(Level::new(), simd => search(simd, text, cell_bytes, found));
}

#[inline(always)]
fn search<S: Simd>(simd: S, text: &[u8], cell_bytes: usize, found: &mut Vec<LiteralsAndMatch>) {
    let mut by_short_key: PlaceIndex = [0; _];
    let mut by_long_key: PlaceIndex = [0; _];
    let mut literals_start = 0;
    let mut place = cell_bytes;
    let mut last_distance = cell_bytes;
    while let Some(ahead) = text.get(place..).and_then(<[u8]>::first_chunk::<VECTOR_BYTES>) {
        let mut distance = cell_bytes;
        let mut length = equal_in_vector(simd, text, place - distance, ahead);
        // A long run of equal cells is taken without a search.
        if length < VECTOR_BYTES {
            let short = std::mem::replace(&mut by_short_key[hash::<SHORT_KEY_BYTES>(ahead)], place as u16);
            let long = std::mem::replace(&mut by_long_key[hash::<LONG_KEY_BYTES>(ahead)], place as u16);
            // A row often repeats an earlier one but for a few cells, so the last match's distance is tried too.
            for other in [place - usize::from(short), last_distance, place - usize::from(long)] {
                let other = if other <= MAX_DISTANCE { other } else { cell_bytes };
                let equal = equal_in_vector(simd, text, place - other, ahead);
                distance = std::hint::select_unpredictable(equal > length, other, distance);
                length = length.max(equal);
            }
            if length < MIN_MATCH {
                place += 1;
                continue;
            }
        }
        if length == VECTOR_BYTES {
            // A far match is costly, so it ends as soon as a run of cells may take over.
            let end = if distance == cell_bytes { text.len() } else { text.len().min(place + MAX_MATCH) };
            length += equal_to_end(simd, &text[place - distance + length..], &text[place + length..end]);
        }
        while place > literals_start.max(distance) && text[place - 1] == text[place - 1 - distance] {
            place -= 1;
            length += 1;
        }
        while length >= MIN_MATCH {
            let taken = length.min(MAX_MATCH);
            let literals = (place - literals_start) as u16;
            found.push(LiteralsAndMatch { literals, length: taken as u16, distance: distance as u16 });
            place += taken;
            length -= taken;
            literals_start = place;
        }
        last_distance = distance;
    }
}

/// Folds the key's words into one, and multiplies that by an odd constant. The product's top bits depend on all.
#[inline(always)]
fn hash<const KEY_BYTES: usize>(ahead: &[u8; VECTOR_BYTES]) -> usize {
    let (words, _) = ahead[..KEY_BYTES].as_chunks();
    let folded = words.iter().fold(0u64, |folded, &word| folded.rotate_left(21).wrapping_add(u64::from_le_bytes(word)));
    (folded.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - HASH_BITS)) as usize
}

/// How many bytes at the start of `ahead` equal those from the place `earlier` on.
#[inline(always)]
fn equal_in_vector<S: Simd>(simd: S, text: &[u8], earlier: usize, ahead: &[u8]) -> usize {
    let earlier = u8x32::from_slice(simd, &text[earlier..earlier + VECTOR_BYTES]);
    let are_equal = earlier.simd_eq(u8x32::from_slice(simd, ahead)).to_bitmask();
    (are_equal as u32).trailing_ones() as usize
}

/// How many bytes at the start of `ahead` equal those of `earlier`, which is no shorter.
#[inline(always)]
fn equal_to_end<S: Simd>(simd: S, earlier: &[u8], ahead: &[u8]) -> usize {
    let earlier = &earlier[..ahead.len()];
    let mut length = 0;
    while length + VECTOR_BYTES <= ahead.len() {
        let equal = equal_in_vector(simd, earlier, length, &ahead[length..length + VECTOR_BYTES]);
        if equal < VECTOR_BYTES {
            return length + equal;
        }
        length += VECTOR_BYTES;
    }
    while length < ahead.len() && earlier[length] == ahead[length] {
        length += 1;
    }
    length
}
