//! Turns a sample's draws into one pair of haplotypes, with the probability of each genotype.

use super::priors::Priors;
use super::{bit, set_bit};
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{Confidence, Evidence, IndexSet, PhasedMarker, ones};

/// What is left of a draw's orientation after each heterozygote. One stray heterozygote does not turn it.
const MEMORY: f32 = 0.7;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CalledMarker {
    pub phased: PhasedMarker,
    /// Of the samples whose call is not certain, in order.
    pub posteriors: Vec<Posterior>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Posterior {
    pub sample: u32,
    /// That only the first haplotype carries ALT, that only the second does, and that both do. 100 at most in all.
    pub percents: [u8; 3],
}

/// Choice `a + 2b` puts allele `a` on the first haplotype and `b` on the second.
#[derive(Clone, Copy)]
pub struct Decision {
    marker: u32,
    choice: u8,
    percents: [u8; 3],
    confidence: Confidence,
}

/// A decision for each marker at which some draw has ALT.
///
/// Which haplotype of a draw is the consensus's first is judged, marker by marker, from the heterozygotes just passed.
pub fn decide(draws: &[Vec<u32>], evidence: &Evidence, priors: &Priors) -> Vec<Decision> {
    let stride = draws[0].len() / 2;
    let (mut carried, mut covered) = (vec![0; stride], vec![0; stride]);
    for row in draws.iter().flat_map(|draw| draw.chunks(stride)) {
        carried.iter_mut().zip(row).for_each(|(any, own)| *any |= own);
    }
    evidence.markers().for_each(|marker| set_bit(&mut covered, marker, 1));
    // By draw: from 1 if its haplotypes lie as the consensus's do, to -1 if the other way round.
    let (mut sides, mut choices, mut begun) = (vec![0.0f32; draws.len()], vec![0; draws.len()], false);
    let decide = |marker: usize| {
        let (mut counts, mut lean) = ([0u32; 4], 0.0);
        for ((draw, side), choice) in draws.iter().zip(&sides).zip(&mut choices) {
            *choice = bit(draw, marker) + 2 * bit(&draw[stride..], marker);
            counts[if *side < 0.0 { [0, 2, 1, 3][*choice] } else { *choice }] += 1;
            lean += side * [0.0, 1.0, -1.0, 0.0][*choice];
        }
        let mut shares = counts.map(|count| count as f32 / draws.len() as f32);
        if bit(&covered, marker) == 0 {
            shares = with_loss(shares, priors.loss(marker), priors.minor_allele(marker), evidence.haploid);
        }
        let heterozygous = shares[1] + shares[2];
        let choice = match () {
            () if heterozygous > shares[0].max(shares[3]) => 1 + usize::from(lean < 0.0),
            () => 3 * usize::from(shares[3] > shares[0]),
        };
        if choice == 1 || choice == 2 {
            for (side, &own) in sides.iter_mut().zip(&choices).filter(|(_, own)| matches!(**own, 1 | 2)) {
                *side = MEMORY * *side + (1.0 - MEMORY) * if own == choice { 1.0 } else { -1.0 };
            }
            // The first heterozygote says which haplotype is which.
            if !std::mem::replace(&mut begun, true) {
                (shares[choice], shares[3 - choice]) = (heterozygous, 0.0);
            }
        }
        let ends = [shares[1], heterozygous, heterozygous + shares[3]].map(|sum| (100.0 * sum + 0.5).min(100.0) as u8);
        let (percents, confidence) =
            ([ends[0], ends[1] - ends[0], ends[2] - ends[1]], shares[choice] / heterozygous.max(1e-6));
        Decision { marker: marker as u32, choice: choice as u8, percents, confidence: Confidence::new(confidence) }
    };
    ones(&carried).map(decide).collect()
}

/// Where no read says otherwise, the draws hold the alleles copied, and a minor one may yet be absent.
fn with_loss(shares: [f32; 4], loss: f32, minor: usize, haploid: bool) -> [f32; 4] {
    let kept = |from: usize, to: usize| match (from == minor, from == to) {
        (true, true) => 1.0 - loss,
        (true, false) => loss,
        (false, same) => f32::from(same),
    };
    let second =
        |from: usize, to: usize| if haploid { f32::from(to == 0 || to == 3) } else { kept(from >> 1, to >> 1) };
    std::array::from_fn(|to| (0..4).map(|from| shares[from] * kept(from & 1, to & 1) * second(from, to)).sum())
}

pub fn by_marker(markers: usize, decisions: &[Vec<Decision>]) -> Vec<CalledMarker> {
    let mut lists = vec![(Vec::new(), Vec::new(), Vec::new()); markers];
    for (sample, own) in (0u32..).zip(decisions) {
        for &Decision { marker, choice, percents, confidence } in own {
            let (carriers, confidences, posteriors) = &mut lists[marker as usize];
            carriers.extend((0..2).filter(|side| choice >> side & 1 == 1).map(|side| 2 * sample + side));
            confidences.extend(matches!(choice, 1 | 2).then_some(confidence));
            let certain = [1, 2, 3].map(|own| 100 * u8::from(own == choice));
            posteriors.extend((percents != certain).then_some(Posterior { sample, percents }));
        }
    }
    let called = |(carriers, confidence, posteriors)| CalledMarker {
        phased: PhasedMarker { alt: IndexSet::from_sorted(2 * decisions.len(), carriers), confidence },
        posteriors,
    };
    lists.into_iter().map(called).collect()
}

impl CalledMarker {
    pub fn encode(&self, out: &mut Vec<u8>) {
        self.phased.encode(out);
        out.size(self.posteriors.len());
        for posterior in &self.posteriors {
            out.number(posterior.sample.into());
            out.extend(posterior.percents);
        }
    }

    pub fn decode(samples: usize, from: &mut Decoder) -> Result<Self> {
        let posterior = |from: &mut Decoder| {
            Ok(Posterior { sample: from.narrow()?, percents: from.take(3)?.try_into().map_err(|_| damaged())? })
        };
        Ok(Self { phased: PhasedMarker::decode(samples, from)?, posteriors: from.list(posterior)? })
    }
}
