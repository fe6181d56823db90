//! Keeps the input's phase sets whole across the splices, which no one window can see to.

use bitvec::vec::BitVec;

use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{GivenHeterozygote, PhasedMarker, Record};
use crate::pipeline::Flips;
use crate::study::given_heterozygotes;

/// So many of a sample's latest sets are remembered. Reads interleave only a few.
const REMEMBERED_SETS: usize = 16;

pub struct PhaseSets {
    keep_all: bool,
    /// Each sample's latest sets, the most recent first.
    recent: Vec<Vec<WrittenSet>>,
    /// The samples of which a heterozygote has been written. Flipping one of those makes a switch.
    begun: BitVec,
}

/// A phase set of which some heterozygotes have been written.
#[derive(Clone, Copy)]
struct WrittenSet {
    set: u64,
    /// Whether they were written the other way round from the input.
    turned: bool,
}

impl PhaseSets {
    pub fn new(samples: usize, keep_all: bool) -> Self {
        Self { keep_all, recent: vec![Vec::new(); samples], begun: BitVec::repeat(false, samples) }
    }

    pub fn save(&self, out: &mut Vec<u8>) {
        out.bits(&self.begun);
        for sets in &self.recent {
            out.size(sets.len());
            for written in sets {
                out.number(written.set);
                out.number(written.turned.into());
            }
        }
    }

    pub fn restore(&mut self, from: &mut Decoder) -> Result<()> {
        self.begun = from.bits(self.recent.len())?;
        for sets in &mut self.recent {
            *sets = from.list(|from| Ok(WrittenSet { set: from.number()?, turned: from.number()? == 1 }))?;
        }
        Ok(())
    }

    /// Flips any sample whose phase set would otherwise break at this record. Gives the heterozygotes that then lie as
    /// their sets say, which are all but those of a child whose parents say otherwise.
    pub fn keep(&mut self, record: &Record, markers: &[PhasedMarker], flips: &mut Flips) -> Vec<GivenHeterozygote> {
        let mut kept = Vec::new();
        for heterozygote in given_heterozygotes(record, true, self.keep_all) {
            let GivenHeterozygote { sample, set, alleles } = heterozygote;
            // Only ALT alleles have markers, so the side to look at is one on which the input has an ALT.
            let side = usize::from(alleles[0] == 0);
            let marker = &markers[usize::from(alleles[side]) - 1];
            let window_agrees = marker.alt.contains(2 * sample + side);
            let would_be_turned = window_agrees == flips.is_flipped(sample);

            let recent = &mut self.recent[sample];
            let remembered = recent.iter().position(|written| written.set == set);
            let is_new = remembered.is_none();
            let turned = match remembered {
                Some(index) => recent.remove(index).turned,
                // A new set may lie either way round. At a sample's first heterozygote the input's way costs nothing.
                None => would_be_turned && self.begun[sample],
            };
            if turned != would_be_turned {
                flips.toggle(sample);
            }
            let is_turned = window_agrees == flips.is_flipped(sample);
            if is_turned == turned || is_new {
                kept.push(heterozygote);
            }
            // A child cannot be flipped, so its new set lies as its parents have it.
            let turned = if is_new { is_turned } else { turned };
            recent.insert(0, WrittenSet { set, turned });
            recent.truncate(REMEMBERED_SETS);
        }
        for sample in markers.iter().flat_map(|marker| marker.alt.heterozygotes()) {
            self.begun.set(sample, true);
        }
        kept
    }
}
