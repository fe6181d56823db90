//! All that the method carries from one iteration to the next.

use super::tally::DrawTally;
use crate::error::Result;
use crate::genome::BitMatrix;
use crate::genome::codec::Encoder;
use crate::hmm::Rates;
use crate::phase::alleles::{pair, pair_mut};
use crate::phase::parts;

pub struct LookaheadCheckpoint {
    /// The number of steps taken.
    pub steps: usize,
    pub rates: Rates,
    /// For each iteration so far, the share of links whose phase changed.
    pub changed: Vec<f32>,
    /// The samples' latest draws, and then the panel.
    pub haplotypes: BitMatrix,
    /// Two rows of bits for each sample, which [`super::open_links::OpenLinks`] keeps.
    pub doubted_links: Vec<u32>,
    /// Each sample's tally.
    pub tallies: Vec<DrawTally>,
}

impl LookaheadCheckpoint {
    pub fn new(haplotypes: BitMatrix, samples: usize, rates: Rates) -> Self {
        Self {
            steps: 0,
            rates,
            changed: Vec::new(),
            doubted_links: vec![0; 2 * samples * haplotypes.stride()],
            haplotypes,
            tallies: vec![DrawTally::default(); samples],
        }
    }

    /// Replaces the samples' rows, and leaves the panel's.
    pub fn set_study_haplotypes(&mut self, rows: &[u32]) {
        self.haplotypes.words_mut()[..rows.len()].copy_from_slice(rows);
    }

    pub fn save(&self) -> Vec<Vec<u8>> {
        let mut head = Vec::new();
        head.size(self.steps);
        head.size(self.changed.len());
        for &share in &self.changed {
            head.float(share.into());
        }
        head.float(self.rates.switch.into());
        head.float(self.rates.mismatch.into());
        let pair_length = 2 * self.haplotypes.stride();
        parts::save(head, self.tallies.len(), |sample, out| {
            out.words(pair(&self.haplotypes, sample));
            out.words(&self.doubted_links[sample * pair_length..][..pair_length]);
            self.tallies[sample].encode(out);
        })
    }

    pub fn restore(&mut self, saved: &[Vec<u8>]) -> Result<()> {
        let mut head = parts::head(saved)?;
        self.steps = head.size()?;
        self.changed = head.list(|decoder| Ok(decoder.float()? as f32))?;
        self.rates = Rates { switch: head.float()? as f32, mismatch: head.float()? as f32 };
        let pair_length = 2 * self.haplotypes.stride();
        parts::restore(saved, self.tallies.len(), |sample, decoder| {
            parts::read_words(decoder, pair_mut(&mut self.haplotypes, sample))?;
            parts::read_words(decoder, &mut self.doubted_links[sample * pair_length..][..pair_length])?;
            self.tallies[sample] = DrawTally::decode(decoder)?;
            Ok(())
        })
    }
}
