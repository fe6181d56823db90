//! Adds up one sample's probabilities over the iterations. Only what is in doubt takes room.

use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder};
use crate::hmm::{Draw, Step, Unknown};

/// Each heterozygote is compared with this many before it, so that one wrong genotype cannot break long-range phase.
pub const LAGS: usize = 4;

/// What an iteration adds for a certainty. Doubts under half a unit are dropped.
pub const UNIT: u16 = 250;
pub const MAX_ITERATIONS: usize = (u16::MAX / UNIT) as usize;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tally {
    entries: Vec<Entry>,
}

/// For a heterozygote, `sums[lag − 1]` is the summed probability that its phase relative to the one `lag` before it
/// is *not* that of the latest draw. For a missing genotype, `sums[choice]` is that of each choice, where the first
/// haplotype is the one with ALT at the anchor: the heterozygote before it, or else the sample's first.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Entry {
    /// Counts the sample's heterozygous and missing calls.
    site: u32,
    sums: [u16; 4],
}

/// Exchanges the haplotypes of a choice.
pub fn mirrored(choice: usize, mirror: bool) -> usize {
    if mirror { choice >> 1 | (choice & 1) << 1 } else { choice }
}

fn units(probability: f32) -> u16 {
    (probability * f32::from(UNIT) + 0.5) as u16
}

impl Tally {
    /// Every site's sums, in order and without end.
    pub fn sums(&self) -> impl Iterator<Item = [u16; 4]> + '_ {
        let mut entries = self.entries.iter().peekable();
        (0..).map(move |site| entries.next_if(|entry| entry.site == site).map_or([0; 4], |entry| entry.sums))
    }

    /// Takes an iteration's draws in marker order, with the sample's first haplotype from before them. `averaged` is
    /// the number of iterations added so far, or `None` in burn-in. Gives the number of adjacent pairs of
    /// heterozygotes whose phase changed, and the number of pairs.
    pub fn add(
        &mut self,
        sites: &[Step],
        draws: &[Draw],
        before: &[u32],
        reversed: bool,
        averaged: Option<usize>,
    ) -> (usize, usize) {
        let heterozygous = |step: &Step| matches!(step.unknown, Unknown::Phase(_));
        let total = averaged.unwrap_or(0) as u16 * UNIT;
        let first = sites.iter().position(heterozygous);
        let mut mirror = first.is_some_and(|first| draws[first].choice == 2);
        // Of the heterozygotes just passed, the latest in bit or place 0: which changed sides, and their doubts.
        let (mut moved, mut doubts) = (0u32, [0; LAGS]);
        let (mut passed, mut changed) = (0, 0);
        let mut entries = Vec::with_capacity(self.entries.len() + self.entries.len() / 4);
        for (site, ((step, draw), mut sums)) in sites.iter().zip(draws).zip(self.sums()).enumerate() {
            if heterozygous(step) {
                mirror = draw.choice == 2;
                let own = (before[step.word as usize] & step.site != 0) != (draw.choice == 1);
                let doubt = units(draw.probabilities[usize::from(draw.choice ^ 3)]);
                let turned = (moved ^ u32::from(own).wrapping_neg()) & ((1 << passed.min(LAGS)) - 1);
                changed += (turned & 1) as usize;
                for (lag, sum) in sums.iter_mut().enumerate().take(passed) {
                    // Of a pair, the one drawn later has the probability that relates them.
                    *sum = if turned >> lag & 1 == 1 { total - *sum } else { *sum }
                        + if reversed { doubts[lag] } else { doubt };
                }
                (moved, doubts) = (moved << 1 | u32::from(own), [doubt, doubts[0], doubts[1], doubts[2]]);
                passed += 1;
            } else {
                (0..4).for_each(|choice| sums[mirrored(choice, mirror)] += units(draw.probabilities[choice]));
            }
            if averaged.is_some() && sums != [0; 4] {
                entries.push(Entry { site: site as u32, sums });
            }
        }
        entries.shrink_to_fit();
        self.entries = entries;
        (changed, passed.saturating_sub(1))
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.size(self.entries.len());
        let mut last = 0;
        for entry in &self.entries {
            out.number((entry.site - std::mem::replace(&mut last, entry.site)).into());
            entry.sums.iter().for_each(|&sum| out.number(sum.into()));
        }
    }

    pub fn decode(from: &mut Decoder) -> Result<Self> {
        let mut site = 0u32;
        let entries = from.list(|from| {
            site = site.saturating_add(from.narrow()?);
            Ok(Entry { site, sums: [from.narrow()?, from.narrow()?, from.narrow()?, from.narrow()?] })
        })?;
        Ok(Self { entries })
    }
}
