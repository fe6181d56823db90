//! What a phasing method makes of a window.

use super::codec::{Decoder, Encoder, damaged};
use super::{IndexSet, WORD};
use crate::error::Result;

/// One part of a checkpoint holds this many genotypes of a phasing, at a little over a byte each at most.
const GENOTYPES_PER_PART: usize = 64 << 20;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Phasing {
    pub markers: Vec<PhasedMarker>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PhasedMarker {
    /// The haplotypes that carry ALT. Nothing is missing.
    pub alt: IndexSet,
    /// The confidence in the phase of each of `alt.heterozygotes()`.
    pub confidence: Vec<Confidence>,
}

/// A sample's new alleles at a marker.
#[derive(Clone, Copy, Debug)]
pub struct MarkerRevision {
    pub sample: usize,
    /// Whether each of its haplotypes carries ALT.
    pub carries: [bool; 2],
}

/// The probability, from 0.5 to 1 in steps of 0.002, that a heterozygote's phase is right. It is kept as the
/// number of steps above 0.5, so 200 is 0.9.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Confidence(u8);

impl Confidence {
    pub const CERTAIN: Self = Self(250);

    /// Rounds to the nearest step.
    pub fn new(probability: f32) -> Self {
        Self(((probability - 0.5) * 500.0 + 0.5).clamp(0.0, 250.0) as u8)
    }

    /// The confidence whose odds are those of `probability` raised to a power.
    pub fn tempered(probability: f32, power: f32) -> Self {
        if probability >= 1.0 {
            return Self::CERTAIN;
        }
        let odds_against = (1.0 - probability) / probability;
        Self::new(1.0 / (1.0 + libm::powf(odds_against, power)))
    }

    pub fn thousandths(self) -> u32 {
        500 + 2 * u32::from(self.0)
    }
}

impl Phasing {
    /// Encodes the phasing as parts of a checkpoint. An empty part marks their end.
    pub fn to_parts(&self, samples: usize) -> Vec<Vec<u8>> {
        Self::markers_to_parts(&self.markers, samples)
    }

    pub fn markers_to_parts(markers: &[PhasedMarker], samples: usize) -> Vec<Vec<u8>> {
        let encode = |markers: &[PhasedMarker]| {
            let mut part = Vec::new();
            part.size(markers.len());
            markers.iter().for_each(|marker| marker.encode(&mut part));
            part
        };
        markers.chunks(GENOTYPES_PER_PART.div_ceil(samples)).map(encode).chain([Vec::new()]).collect()
    }

    /// Decodes the phasing at the start of `parts`, and leaves what follows it.
    pub fn take_from_parts(samples: usize, parts: &mut &[Vec<u8>]) -> Result<Self> {
        let mut markers = Vec::new();
        loop {
            let part = parts.split_off_first().ok_or_else(damaged)?;
            if part.is_empty() {
                return Ok(Self { markers });
            }
            markers.extend(Decoder(part).list(|decoder| PhasedMarker::decode(samples, decoder))?);
        }
    }
}

impl PhasedMarker {
    /// Each heterozygous sample with its confidence.
    pub fn heterozygotes(&self) -> impl Iterator<Item = (usize, Confidence)> + '_ {
        self.alt.heterozygotes().into_iter().zip(self.confidence.iter().copied())
    }

    /// Changes some samples' calls. A heterozygote that this makes or turns has the confidence of a guess.
    pub fn revise(&mut self, calls: &[MarkerRevision]) {
        if calls.iter().all(|call| call.carries == self.alt.pair(call.sample)) {
            return;
        }
        let mut words = self.alt.words().into_owned();
        for &MarkerRevision { sample, carries } in calls {
            let word = &mut words[2 * sample / WORD];
            let shift = 2 * sample % WORD;
            *word = *word & !(0b11 << shift) | (u32::from(carries[0]) | u32::from(carries[1]) << 1) << shift;
        }
        let alt = IndexSet::from_words(self.alt.universe(), &words);
        let before = self.alt.heterozygotes();
        let confidence = |sample: usize| match before.binary_search(&sample) {
            Ok(index) if alt.pair(sample) == self.alt.pair(sample) => self.confidence[index],
            _ => Confidence::new(0.5),
        };
        self.confidence = alt.heterozygotes().into_iter().map(confidence).collect();
        self.alt = alt;
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        self.alt.encode(out);
        out.size(self.confidence.len());
        out.extend(self.confidence.iter().map(|confidence| confidence.0));
    }

    pub fn decode(samples: usize, from: &mut Decoder) -> Result<Self> {
        let alt = IndexSet::decode(2 * samples, from)?;
        let confidence: Vec<Confidence> = from.bytes()?.iter().copied().map(Confidence).collect();
        if confidence.iter().any(|&value| value > Confidence::CERTAIN) {
            return Err(damaged());
        }
        Ok(Self { alt, confidence })
    }
}
