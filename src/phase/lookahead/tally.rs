//! Adds up one sample's probabilities over the iterations. Only what is in doubt takes room, or time.
//!
//! For each heterozygote and each of the few before it, the tally sums the probability that their relative phase is
//! *not* that of the latest draw. Nearly all of these sums are zero, and are left out.

use super::runs::PhasedWord;
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{WORD, ones};
use crate::hmm::LinkDraw;
use crate::phase::alleles::{allele, bits_below, swapped};
use crate::phase::switches::LAGS;

/// What an iteration adds to a sum for a probability of 1. Doubts under half a unit are dropped.
pub const UNIT: u16 = 250;

/// More iterations could overflow a sum.
pub const MAX_ITERATIONS: usize = (u16::MAX / UNIT) as usize;

/// A heterozygote's four sums are updated together, as the 16-bit *lanes* of a `u64` with lag 1 lowest. Multiplying by
/// this copies a value into every lane.
const EVERY_LANE: u64 = 0x0001_0001_0001_0001;
const LANE_BITS: usize = 16;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct DrawTally {
    /// The heterozygotes that have a sum above zero, in order.
    doubted: Vec<DoubtedHeterozygote>,
    /// For each missing call, the summed probability of each choice. The first haplotype is here the one with ALT at
    /// the call's *anchor*: the heterozygote before it, or else the sample's first.
    pub missing: Vec<[u16; 4]>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct DoubtedHeterozygote {
    /// Its index among the sample's heterozygotes.
    rank: u32,
    /// At `lag − 1`, the sum against its latest phase relative to the heterozygote `lag` before.
    sums: [u16; LAGS],
}

/// What was drawn at one open link.
#[derive(Clone, Copy, Debug)]
pub struct LinkEvent {
    /// The scaffold marker of the link's later heterozygote.
    pub marker: u32,
    /// That heterozygote's index among the sample's.
    pub rank: u32,
    pub turn: LinkDraw,
}

fn to_units(probability: f32) -> u16 {
    (probability * f32::from(UNIT) + 0.5) as u16
}

fn pack_lanes(sums: &[u16; LAGS]) -> u64 {
    sums.iter().rev().fold(0, |lanes, &sum| lanes << LANE_BITS | u64::from(sum))
}

fn unpack_lanes(lanes: u64) -> [u16; LAGS] {
    std::array::from_fn(|lane| (lanes >> (LANE_BITS * lane)) as u16)
}

/// Picks out the links that changed or were in doubt. `turns` has what was drawn at each open link of the words.
pub fn link_events(words: &[PhasedWord], turns: &[LinkDraw]) -> Vec<LinkEvent> {
    let mut events = Vec::with_capacity(turns.len());
    let mut turns = turns.iter();
    let mut heterozygotes_before = 0;
    for (index, word) in words.iter().enumerate() {
        for (bit, &turn) in ones(&[word.open]).zip(&mut turns) {
            if turn.switched || turn.doubt >= 0.5 / f32::from(UNIT) {
                let rank = heterozygotes_before + (word.heterozygous() & bits_below(bit)).count_ones();
                events.push(LinkEvent { marker: (index * WORD + bit) as u32, rank, turn });
            }
        }
        heterozygotes_before += word.heterozygous().count_ones();
    }
    events
}

impl DrawTally {
    /// Yields every heterozygote's sums in order, and zeros without end after the last.
    pub fn sums(&self) -> impl Iterator<Item = [u16; LAGS]> + '_ {
        let mut doubted = self.doubted.iter().peekable();
        (0..).map(move |rank| doubted.next_if(|het| het.rank == rank).map_or([0; LAGS], |het| het.sums))
    }

    /// Adds the events of one iteration, which follows `tallied_before` others and was `reversed` if it drew from the
    /// last marker to the first.
    ///
    /// This merges two lists that are sorted by rank. An event changes the sums of its heterozygote and of up to three
    /// after it, since those are the pairs that span its link.
    ///
    /// A switch makes the earlier draws' agreement into disagreement, so a sum becomes the total less itself. For
    /// example, after a lone switch at rank 7, `flipped` is `0xffff_ffff_ffff_ffff` there. At rank 8 it is
    /// `0xffff_ffff_ffff_0000`, since the pair at lag 1 no longer spans the switch, and at rank 11 it is zero. With two
    /// iterations tallied the total is 500, so a flipped lane that held 30 then holds 470.
    pub fn add_links(&mut self, mut events: &[LinkEvent], reversed: bool, tallied_before: usize) {
        // No sum exceeds the total, so nothing borrows or carries between the lanes.
        let total = tallied_before as u64 * u64::from(UNIT) * EVERY_LANE;
        let mut merged = Vec::with_capacity(self.doubted.len() + LAGS * events.len());
        let mut old = &self.doubted[..];
        while let Some(first_event) = events.first() {
            let mut rank = first_event.rank;
            let untouched = old.iter().take_while(|het| het.rank < rank).count();
            merged.extend_from_slice(&old[..untouched]);
            old = &old[untouched..];

            // A lane of `flipped` is all ones if its pair's phase changed, and one of `doubts` has the units to add.
            let mut flipped = 0u64;
            let mut doubts = 0u64;
            loop {
                let turn = events.first().filter(|event| event.rank == rank).map(|event| event.turn);
                events = &events[usize::from(turn.is_some())..];
                let previous = old.first().filter(|het| het.rank == rank);
                old = &old[usize::from(previous.is_some())..];

                let switched = turn.is_some_and(|turn| turn.switched);
                flipped ^= u64::from(switched).wrapping_neg();
                // Of a pair, the one drawn later has the probability that relates them. Forwards that is this
                // heterozygote, at every lag. Backwards it is the earlier one, so a doubt moves up the lanes.
                let doubt = turn.map_or(0, |turn| u64::from(to_units(turn.doubt)));
                doubts = if reversed { doubts | doubt } else { doubt * EVERY_LANE };

                let old_sums = previous.map_or(0, |het| pack_lanes(&het.sums));
                let sums = (old_sums & !flipped | (total - old_sums) & flipped) + doubts;
                if sums != 0 {
                    merged.push(DoubtedHeterozygote { rank, sums: unpack_lanes(sums) });
                }

                rank += 1;
                flipped <<= LANE_BITS;
                doubts = if reversed { doubts << LANE_BITS } else { 0 };
                if flipped | doubts == 0 {
                    break;
                }
            }
        }
        merged.extend_from_slice(old);
        // The copy has no spare capacity, which every sample would otherwise keep.
        self.doubted = merged.to_vec();
    }

    /// Adds one iteration's probabilities for each missing call. They refer to the haplotypes that were drawn with
    /// them, of which `first_haplotype` is the first.
    pub fn add_missing(&mut self, words: &[PhasedWord], probabilities: &[[f32; 4]], first_haplotype: &[u32]) {
        self.missing.resize(probabilities.len(), [0; 4]);
        let first_word = words.iter().position(|word| word.heterozygous() != 0);
        // This is the anchor of a call that has no heterozygote before it in its word.
        let mut outer_anchor =
            first_word.map(|index| index * WORD + words[index].heterozygous().trailing_zeros() as usize);
        let mut calls = self.missing.iter_mut().zip(probabilities);
        for (index, word) in words.iter().enumerate() {
            let last_heterozygote = |among: u32| word.last_heterozygote(among).map(|bit| index * WORD + bit);
            for (bit, (sums, probabilities)) in ones(&[word.missing]).zip(&mut calls) {
                let anchor = last_heterozygote(bits_below(bit)).or(outer_anchor);
                let is_mirrored = anchor.is_some_and(|anchor| !allele(first_haplotype, anchor));
                for choice in 0..4 {
                    sums[usize::from(swapped(choice, is_mirrored))] += to_units(probabilities[usize::from(choice)]);
                }
            }
            outer_anchor = last_heterozygote(u32::MAX).or(outer_anchor);
        }
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.size(self.doubted.len());
        let mut previous_rank = 0;
        for het in &self.doubted {
            out.number((het.rank - previous_rank).into());
            previous_rank = het.rank;
            het.sums.iter().for_each(|&sum| out.number(sum.into()));
        }
        out.size(self.missing.len());
        self.missing.iter().flatten().for_each(|&sum| out.number(sum.into()));
    }

    pub fn decode(decoder: &mut Decoder) -> Result<Self> {
        let mut rank = 0u32;
        let doubted = decoder.list(|decoder| {
            rank = rank.saturating_add(decoder.number_as()?);
            Ok(DoubtedHeterozygote { rank, sums: decode_sums(decoder)? })
        })?;
        Ok(Self { doubted, missing: decoder.list(decode_sums)? })
    }
}

fn decode_sums(decoder: &mut Decoder) -> Result<[u16; 4]> {
    Ok([decoder.number_as()?, decoder.number_as()?, decoder.number_as()?, decoder.number_as()?])
}
