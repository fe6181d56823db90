//! All that the method carries from one iteration to the next.

use super::tally::Tally;
use crate::error::Result;
use crate::genome::BitMatrix;
use crate::genome::codec::Encoder;
use crate::hmm::Rates;
use crate::phase::parts;
use crate::phase::solution::{pair, pair_mut};

pub struct State {
    pub steps: usize,
    pub rates: Rates,
    pub changed: Vec<f32>,
    /// The samples' latest draws, then the panel.
    pub haplotypes: BitMatrix,
    /// Two rows for each sample: see [`super::doubts::Doubts`].
    pub doubts: Vec<u32>,
    pub tallies: Vec<Tally>,
}

impl State {
    pub fn new(haplotypes: BitMatrix, samples: usize, rates: Rates) -> Self {
        Self {
            steps: 0,
            rates,
            changed: Vec::new(),
            doubts: vec![0; 2 * samples * haplotypes.stride()],
            haplotypes,
            tallies: vec![Tally::default(); samples],
        }
    }

    pub fn save(&self) -> Vec<Vec<u8>> {
        let mut shared = Vec::new();
        shared.size(self.steps);
        shared.size(self.changed.len());
        self.changed
            .iter()
            .chain([&self.rates.switch, &self.rates.mismatch])
            .for_each(|&value| shared.float(value.into()));
        let length = 2 * self.haplotypes.stride();
        parts::save(shared, self.tallies.len(), |sample, out| {
            out.words(pair(&self.haplotypes, sample));
            out.words(&self.doubts[sample * length..][..length]);
            self.tallies[sample].encode(out);
        })
    }

    pub fn restore(&mut self, saved: &[Vec<u8>]) -> Result<()> {
        let mut from = parts::head(saved)?;
        self.steps = from.size()?;
        self.changed = from.list(|from| Ok(from.float()? as f32))?;
        self.rates = Rates { switch: from.float()? as f32, mismatch: from.float()? as f32 };
        let length = 2 * self.haplotypes.stride();
        parts::restore(saved, self.tallies.len(), |sample, from| {
            parts::read_words(from, pair_mut(&mut self.haplotypes, sample))?;
            parts::read_words(from, &mut self.doubts[sample * length..][..length])?;
            self.tallies[sample] = Tally::decode(from)?;
            Ok(())
        })
    }
}
