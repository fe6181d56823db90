//! What one sample's reads, or its genotype likelihoods, say about a window's markers.

use super::GivenLikelihoods;

/// One read's allele at one marker, in four bytes.
///
/// Bits 0 to 5 are the weight, bit 6 is set for ALT, bit 7 is set if a fragment starts here, and the rest is the
/// marker. So `0x0000_035e` is ALT at marker 3 with weight 30 (`0x5e` is `0b0_1_011110`), within a fragment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Observation(u32);

impl Observation {
    /// The most that six bits hold, and so also the mask of the weight.
    pub const MAX_WEIGHT: u8 = 63;

    /// `weight` is the likelihood ratio of the allele seen against the other, in phred. The marker is below 2^24.
    pub fn new(marker: usize, alt: bool, weight: u8, starts_fragment: bool) -> Self {
        let flags = u32::from(starts_fragment) << 7 | u32::from(alt) << 6;
        Self((marker as u32) << 8 | flags | u32::from(weight.min(Self::MAX_WEIGHT)))
    }

    pub fn marker(self) -> usize {
        (self.0 >> 8) as usize
    }

    pub fn alt(self) -> bool {
        self.0 >> 6 & 1 == 1
    }

    pub fn weight(self) -> u8 {
        self.0 as u8 & Self::MAX_WEIGHT
    }

    fn starts_fragment(self) -> bool {
        self.0 >> 7 & 1 == 1
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Evidence {
    /// The alleles in the reads, fragment by fragment, each in marker order. A fragment is a read with its mate.
    pub observations: Vec<Observation>,
    pub likelihoods: GivenLikelihoods,
    pub haploid: bool,
}

impl Evidence {
    pub fn fragments(&self) -> impl Iterator<Item = &[Observation]> {
        self.observations.chunk_by(|_, next| !next.starts_fragment())
    }

    /// The markers that the evidence says something about, some of them several times.
    pub fn markers(&self) -> impl Iterator<Item = usize> + '_ {
        let in_reads = self.observations.iter().map(|observation| observation.marker());
        let in_likelihoods = self.likelihoods.iter().map(|(marker, _)| marker);
        in_reads.chain(in_likelihoods)
    }
}
