//! The result for one batch of samples, which is also its checkpoint.

use super::bands::GROUP_HAPLOTYPES;
use crate::error::Result;
use crate::genome::Moments;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::hmm::Rates;

/// The number of samples in a batch. Each batch sorts the whole panel once, so a larger panel gets larger batches.
pub fn batch_samples(panel_haplotypes: usize) -> usize {
    (panel_haplotypes / 64).clamp(256, 8192).next_multiple_of(GROUP_HAPLOTYPES)
}

/// Typed alleles (x) against the per cent that would have been imputed without them (y).
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LeftOut {
    pub by_marker: Vec<Moments>,
    pub by_sample: Vec<Moments>,
}

impl LeftOut {
    pub fn new(typed_markers: usize, samples: usize) -> Self {
        Self { by_marker: vec![Moments::default(); typed_markers], by_sample: vec![Moments::default(); samples] }
    }

    /// Adds a batch of later samples.
    pub fn append(&mut self, batch: &Self) {
        for (sum, of_batch) in self.by_marker.iter_mut().zip(&batch.by_marker) {
            sum.merge(of_batch);
        }
        self.by_sample.extend(&batch.by_sample);
    }
}

pub struct ImputedBatch {
    /// The rates as they were fitted, before tempering.
    pub rates: Rates,
    pub left_out: LeftOut,
    /// The packed dosages of each band of variants.
    pub bands: Vec<Vec<u8>>,
}

impl ImputedBatch {
    /// The parts of a checkpoint: one for each band, and a last one with everything else.
    pub fn to_parts(&self) -> Vec<Vec<u8>> {
        let mut summary = Vec::new();
        summary.float(self.rates.switch.into());
        summary.float(self.rates.mismatch.into());
        for list in [&self.left_out.by_marker, &self.left_out.by_sample] {
            summary.size(list.len());
            for moments in list {
                // All sums are whole numbers. An allele is 0 or 1, so `xx` equals `x` and is left out.
                for sum in [moments.n, moments.x, moments.y, moments.yy, moments.xy] {
                    summary.number(sum as u64);
                }
            }
        }
        self.bands.iter().cloned().chain([summary]).collect()
    }

    pub fn from_parts(mut parts: Vec<Vec<u8>>) -> Result<Self> {
        let summary = parts.pop().ok_or_else(damaged)?;
        let mut decoder = Decoder(&summary);
        let rates = Rates { switch: decoder.float()? as f32, mismatch: decoder.float()? as f32 };
        let left_out = LeftOut { by_marker: decoder.list(read_moments)?, by_sample: decoder.list(read_moments)? };
        Ok(Self { rates, left_out, bands: parts })
    }
}

fn read_moments(decoder: &mut Decoder) -> Result<Moments> {
    let n = decoder.number()? as f64;
    let x = decoder.number()? as f64;
    let y = decoder.number()? as f64;
    let yy = decoder.number()? as f64;
    let xy = decoder.number()? as f64;
    Ok(Moments { n, x, y, xx: x, yy, xy })
}
