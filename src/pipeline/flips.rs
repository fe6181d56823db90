//! Decides which samples' haplotypes a window must exchange, to continue the window before it.
//!
//! Each heterozygote in the overlap votes on whether the two windows have its sample the same way round. A vote counts
//! by how sure both windows are of the heterozygote's phase, and by how near it lies to the splice.

use std::sync::Arc;

use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{Confidence, IndexSet, Kinship, PhasedMarker, Span, WORD};

/// A sure heterozygote leaves this share of its weight to the next one out from the splice: if the windows differ by a
/// switch in the overlap, only their relation at the splice matters. One stray heterozygote is still outvoted.
const DECAY: f32 = 0.8;

/// A vote's weight decays no further than this, so that it never becomes denormal.
const MIN_WEIGHT: f32 = 1e-9;

/// The samples whose two haplotypes are exchanged on the way out. It is cheap to clone.
#[derive(Clone)]
pub struct Flips {
    samples: usize,
    /// There is a bit for each haplotype, and a flipped sample has that of its first set: `0b01_00_01` flips samples 0
    /// and 2.
    words: Arc<Vec<u32>>,
    /// The samples whose first haplotype is the paternal one, which are never flipped.
    oriented: Arc<IndexSet>,
}

/// The phasing of some consecutive markers of a chromosome.
#[derive(Clone, Copy)]
pub struct NumberedMarkers<'a> {
    /// The number on the chromosome of the first of them.
    pub first: usize,
    pub markers: &'a [PhasedMarker],
}

impl NumberedMarkers<'_> {
    fn end(&self) -> usize {
        self.first + self.markers.len()
    }

    fn get(&self, marker: usize) -> &PhasedMarker {
        &self.markers[marker - self.first]
    }
}

impl Flips {
    pub fn new(samples: usize) -> Self {
        let oriented = Arc::new(IndexSet::empty(samples));
        Self { samples, words: Arc::new(vec![0; (2 * samples).div_ceil(WORD)]), oriented }
    }

    /// Leaves out the oriented samples, which each window finds anew.
    pub fn encode(&self, out: &mut Vec<u8>) {
        out.words(&self.words);
    }

    pub fn decode(samples: usize, from: &mut Decoder) -> Result<Self> {
        let unflipped = Self::new(samples);
        let words = from.words()?;
        if words.len() != unflipped.words.len() {
            return Err(damaged());
        }
        Ok(Self { words: Arc::new(words), ..unflipped })
    }

    /// Unflips the samples that their parents orient in a window with this span, and keeps them so in it.
    pub fn orient(&mut self, kinship: &Kinship, span: Span) {
        self.oriented = Arc::new(IndexSet::from_fn(self.samples, |sample| kinship.is_oriented(sample, span)));
        for sample in self.oriented.iter() {
            Arc::make_mut(&mut self.words)[2 * sample / WORD] &= !(1 << (2 * sample % WORD));
        }
    }

    pub fn is_flipped(&self, sample: usize) -> bool {
        self.words[2 * sample / WORD] >> (2 * sample % WORD) & 1 == 1
    }

    /// Does nothing to a sample that its parents orient.
    pub fn toggle(&mut self, sample: usize) {
        if !self.oriented.contains(sample) {
            Arc::make_mut(&mut self.words)[2 * sample / WORD] ^= 1 << (2 * sample % WORD);
        }
    }

    pub fn apply(&self, haplotypes: &IndexSet) -> IndexSet {
        haplotypes.swap_pairs(&self.words)
    }

    /// Moves on from the `earlier` window to the `later`, whose core starts at the marker `splice`.
    pub fn align(&mut self, earlier: NumberedMarkers, later: NumberedMarkers, splice: usize) {
        let overlap = earlier.first.max(later.first)..earlier.end().min(later.end());
        let mut agreement = vec![0.0f32; self.samples];
        add_votes(earlier, later, (overlap.start..splice.min(overlap.end)).rev(), &mut agreement);
        add_votes(earlier, later, splice..overlap.end, &mut agreement);
        for (sample, agreement) in agreement.into_iter().enumerate() {
            if agreement < 0.0 {
                self.toggle(sample);
            }
        }
    }
}

/// Adds to each sample's `agreement` the votes on one side of the splice, whose markers are listed `outwards` from it.
fn add_votes(
    earlier: NumberedMarkers,
    later: NumberedMarkers,
    outwards: impl Iterator<Item = usize>,
    agreement: &mut [f32],
) {
    let mut weights = vec![1.0f32; agreement.len()];
    for marker in outwards {
        let in_earlier = earlier.get(marker);
        let in_later = later.get(marker);
        // The windows may have filled a missing call differently, so only the heterozygotes of both vote.
        let mut later_heterozygotes = in_later.heterozygotes().peekable();
        for (sample, earlier_confidence) in in_earlier.heterozygotes() {
            while later_heterozygotes.next_if(|&(other, _)| other < sample).is_some() {}
            let Some((_, later_confidence)) = later_heterozygotes.next_if(|&(other, _)| other == sample) else {
                continue;
            };
            let sureness = sureness(earlier_confidence) * sureness(later_confidence);
            let agrees = in_earlier.alt.contains(2 * sample) == in_later.alt.contains(2 * sample);
            agreement[sample] += weights[sample] * if agrees { sureness } else { -sureness };
            weights[sample] = (weights[sample] * (1.0 - (1.0 - DECAY) * sureness)).max(MIN_WEIGHT);
        }
    }
}

/// Maps a confidence onto the range from nearly 0, for a guess of 0.5, to 1 for a certainty.
fn sureness(confidence: Confidence) -> f32 {
    (confidence.thousandths() as f32 - 490.0) / 510.0
}
