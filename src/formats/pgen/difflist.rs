//! A sparse list of samples, each of which may have a category (section 2.3.1).
//!
//! It has its length, the first sample of each group of 64, the size of each group but the last, the categories, and
//! then the gaps between the samples within each group.

use super::layout::bytes_to_hold;
use super::track_bytes::{PackedValues, TrackBytes, little_endian, malformed, put_packed, put_varint};
use crate::error::Result;

const GROUP_SAMPLES: usize = 64;

/// A whole group has this many gaps of a byte or more, and its size is stored less this.
const MIN_GROUP_BYTES: usize = GROUP_SAMPLES - 1;

pub struct Difflist<'a> {
    /// These are in rising order.
    pub samples: Vec<usize>,
    pub categories: PackedValues<'a>,
}

impl<'a> Difflist<'a> {
    /// `category_width` is 2 bits, or 0 for a list without categories.
    pub fn read(bytes: &mut TrackBytes<'a>, all_samples: usize, category_width: usize) -> Result<Self> {
        let length = bytes.varint()?;
        let groups = length.div_ceil(GROUP_SAMPLES);
        let sample_width = sample_width(all_samples);
        let group_starts = bytes.take(groups * sample_width)?;
        let _group_sizes = bytes.take(groups.saturating_sub(1))?;
        let categories = bytes.packed(length, category_width)?;
        let mut samples: Vec<usize> = Vec::new();
        for index in 0..length {
            let sample = match samples.last() {
                Some(previous) if !index.is_multiple_of(GROUP_SAMPLES) => previous + bytes.varint()?,
                _ => little_endian(&group_starts[index / GROUP_SAMPLES * sample_width..][..sample_width]),
            };
            if sample >= all_samples || samples.last().is_some_and(|&previous| previous >= sample) {
                return Err(malformed());
            }
            samples.push(sample);
        }
        Ok(Self { samples, categories })
    }
}

/// `categories` has one for each of the `samples`, or none at all.
pub fn put_difflist(samples: &[usize], categories: impl Iterator<Item = u8>, all_samples: usize, out: &mut Vec<u8>) {
    put_varint(samples.len(), out);
    let groups = samples.chunks(GROUP_SAMPLES);
    for group in groups.clone() {
        out.extend_from_slice(&group[0].to_le_bytes()[..sample_width(all_samples)]);
    }
    // The sizes are filled in once they are known.
    let sizes = out.len()..out.len() + groups.len().saturating_sub(1);
    out.resize(sizes.end, 0);
    put_packed(categories, 2, out);
    for (group, size_offset) in groups.zip(sizes.start..) {
        let start = out.len();
        for pair in group.windows(2) {
            put_varint(pair[1] - pair[0], out);
        }
        if sizes.contains(&size_offset) {
            out[size_offset] = (out.len() - start - MIN_GROUP_BYTES) as u8;
        }
    }
}

/// PLINK takes the bytes that hold the count of samples, and so two for 256, where the specification says one.
fn sample_width(all_samples: usize) -> usize {
    bytes_to_hold(all_samples)
}
