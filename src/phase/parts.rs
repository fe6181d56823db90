//! Cuts what a method holds for each sample into the parts of a checkpoint.

use rayon::prelude::*;

use crate::error::Result;
use crate::genome::Confidence;
use crate::genome::codec::{Decoder, Encoder, damaged};

/// Keeps a part far below the 1 GB that a SQLite value holds.
const SAMPLES_PER_PART: usize = 256;

pub fn count(samples: usize) -> usize {
    samples.div_ceil(SAMPLES_PER_PART)
}

/// `head`, then the samples in batches.
pub fn save(head: Vec<u8>, samples: usize, encode: impl Fn(usize, &mut Vec<u8>) + Sync) -> Vec<Vec<u8>> {
    let mut parts = vec![head];
    parts.par_extend((0..count(samples)).into_par_iter().map(|batch| {
        let mut part = Vec::new();
        (batch * SAMPLES_PER_PART..samples).take(SAMPLES_PER_PART).for_each(|sample| encode(sample, &mut part));
        part
    }));
    parts
}

pub fn head(parts: &[Vec<u8>]) -> Result<Decoder<'_>> {
    parts.first().map(|head| Decoder(head)).ok_or_else(damaged)
}

pub fn restore(
    parts: &[Vec<u8>],
    samples: usize,
    mut decode: impl FnMut(usize, &mut Decoder) -> Result<()>,
) -> Result<()> {
    if parts.len() != 1 + count(samples) {
        return Err(damaged());
    }
    for (batch, part) in parts[1..].iter().enumerate() {
        let mut from = Decoder(part);
        (batch * SAMPLES_PER_PART..samples).take(SAMPLES_PER_PART).try_for_each(|sample| decode(sample, &mut from))?;
    }
    Ok(())
}

pub fn read_words(from: &mut Decoder, words: &mut [u32]) -> Result<()> {
    words.copy_from_slice(&Some(from.words()?).filter(|saved| saved.len() == words.len()).ok_or_else(damaged)?);
    Ok(())
}

pub fn write_confidence(out: &mut Vec<u8>, confidence: Confidence) {
    out.number((1000 - confidence.thousandths()).into());
}

pub fn read_confidence(from: &mut Decoder) -> Result<Confidence> {
    Ok(Confidence::new(1.0 - f32::from(from.narrow::<u16>()?) / 1000.0))
}
