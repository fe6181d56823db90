//! All that the method carries from one iteration to the next.

use rayon::prelude::*;

use super::tally::Tally;
use crate::error::Result;
use crate::genome::BitMatrix;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::hmm::Rates;

/// Keeps a part of a checkpoint far below the 1 GB that a SQLite value holds.
const SAMPLES_PER_PART: usize = 512;

pub struct State {
    pub steps: usize,
    pub rates: Rates,
    pub changed: Vec<f32>,
    /// The samples' latest draws, then the panel.
    pub haplotypes: BitMatrix,
    pub tallies: Vec<Tally>,
}

impl State {
    pub fn new(haplotypes: BitMatrix, samples: usize, rates: Rates) -> Self {
        Self { steps: 0, rates, changed: Vec::new(), haplotypes, tallies: vec![Tally::default(); samples] }
    }

    fn words_per_part(&self) -> usize {
        2 * SAMPLES_PER_PART * self.haplotypes.stride()
    }

    pub fn save(&self) -> Vec<Vec<u8>> {
        let mut shared = Vec::new();
        shared.size(self.steps);
        shared.size(self.changed.len());
        self.changed
            .iter()
            .chain([&self.rates.switch, &self.rates.mismatch])
            .for_each(|&value| shared.float(value.into()));
        let words = &self.haplotypes.words()[..2 * self.tallies.len() * self.haplotypes.stride()];
        let batches = words.par_chunks(self.words_per_part()).zip(self.tallies.par_chunks(SAMPLES_PER_PART));
        let mut parts = vec![shared];
        parts.par_extend(batches.map(|(words, tallies)| {
            let mut part = Vec::new();
            part.words(words);
            tallies.iter().for_each(|tally| tally.encode(&mut part));
            part
        }));
        parts
    }

    pub fn restore(&mut self, parts: &[Vec<u8>]) -> Result<()> {
        let (shared, batches) = parts.split_first().ok_or_else(damaged)?;
        if batches.len() != self.tallies.len().div_ceil(SAMPLES_PER_PART) {
            return Err(damaged());
        }
        let mut from = Decoder(shared);
        self.steps = from.size()?;
        self.changed = from.list(|from| Ok(from.float()? as f32))?;
        self.rates = Rates { switch: from.float()? as f32, mismatch: from.float()? as f32 };
        let (own, per_part) = (2 * self.tallies.len() * self.haplotypes.stride(), self.words_per_part());
        let words = self.haplotypes.words_mut()[..own].chunks_mut(per_part);
        for ((words, tallies), part) in words.zip(self.tallies.chunks_mut(SAMPLES_PER_PART)).zip(batches) {
            let mut from = Decoder(part);
            words.copy_from_slice(&Some(from.words()?).filter(|saved| saved.len() == words.len()).ok_or_else(damaged)?);
            for tally in tallies {
                *tally = Tally::decode(&mut from)?;
            }
        }
        Ok(())
    }
}
