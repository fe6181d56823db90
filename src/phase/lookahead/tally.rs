//! Adds up one sample's probabilities over the iterations. Only what is in doubt takes room, or time.

use super::runs::Word;
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{WORD, ones};
use crate::hmm::Turn;
use crate::phase::solution::{allele, swapped};

/// Each heterozygote is compared with this many before it, so that one wrong genotype cannot break long-range phase.
pub const LAGS: usize = 4;

/// What an iteration adds for a certainty. Doubts under half a unit are dropped.
pub const UNIT: u16 = 250;
pub const MAX_ITERATIONS: usize = (u16::MAX / UNIT) as usize;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tally {
    entries: Vec<Entry>,
    /// For each missing call, the summed probability of each choice, where the first haplotype is the one with ALT at
    /// the anchor: the heterozygote before it, or else the sample's first.
    pub missing: Vec<[u16; 4]>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Entry {
    /// Counts the sample's heterozygotes.
    rank: u32,
    /// At `lag − 1`, the summed probability that the phase relative to the heterozygote `lag` before is *not* that of
    /// the latest draw.
    sums: [u16; LAGS],
}

/// What was drawn at one open link.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    /// Of the later heterozygote.
    pub marker: u32,
    pub rank: u32,
    pub turn: Turn,
}

fn units(probability: f32) -> u16 {
    (probability * f32::from(UNIT) + 0.5) as u16
}

/// The links that changed or were in doubt.
pub fn events(words: &[Word], turns: &[Turn]) -> Vec<Event> {
    let (mut events, mut turns, mut passed) = (Vec::with_capacity(turns.len()), turns.iter(), 0);
    for (index, word) in words.iter().enumerate() {
        for (bit, &turn) in ones(&[word.open]).zip(&mut turns) {
            if turn.switched || turn.doubt >= 0.5 / f32::from(UNIT) {
                let rank = passed + (word.heterozygous() & !(u32::MAX << bit)).count_ones();
                events.push(Event { marker: (index * WORD + bit) as u32, rank, turn });
            }
        }
        passed += word.heterozygous().count_ones();
    }
    events
}

impl Tally {
    /// Every heterozygote's sums, in order and without end.
    pub fn sums(&self) -> impl Iterator<Item = [u16; LAGS]> + '_ {
        let mut entries = self.entries.iter().peekable();
        (0..).map(move |rank| entries.next_if(|entry| entry.rank == rank).map_or([0; LAGS], |entry| entry.sums))
    }

    /// Takes an iteration's events, after `averaged` others.
    pub fn add_links(&mut self, events: &[Event], reversed: bool, averaged: usize) {
        // The four lags are the four 16-bit parts of a word. No sum exceeds the total, so nothing carries.
        const EACH: u64 = 0x0001_0001_0001_0001;
        let total = averaged as u64 * u64::from(UNIT) * EACH;
        let mut entries = Vec::with_capacity(self.entries.len() + LAGS * events.len());
        let (mut old, mut events) = (&self.entries[..], events);
        while let Some(mut rank) = events.first().map(|event| event.rank) {
            let untouched = old.iter().take_while(|entry| entry.rank < rank).count();
            entries.extend_from_slice(&old[..untouched]);
            old = &old[untouched..];
            // By lag, whether the pair's phase changed, and the doubts of the links just passed.
            let (mut turned, mut doubts) = (0u64, 0u64);
            loop {
                let turn = events.first().filter(|event| event.rank == rank).map(|event| event.turn);
                let entry = old.first().filter(|entry| entry.rank == rank);
                let sums =
                    entry.map_or(0, |entry| entry.sums.iter().rev().fold(0, |sums, &sum| sums << 16 | u64::from(sum)));
                (events, old) = (&events[usize::from(turn.is_some())..], &old[usize::from(entry.is_some())..]);
                let (switched, doubt) = turn.map_or((false, 0), |turn| (turn.switched, u64::from(units(turn.doubt))));
                turned ^= u64::from(switched).wrapping_neg();
                // Of a pair, the one drawn later has the probability that relates them.
                doubts = if reversed { doubts | doubt } else { doubt * EACH };
                let sums = (sums & !turned | (total - sums) & turned) + doubts;
                if sums != 0 {
                    entries.push(Entry { rank, sums: std::array::from_fn(|lag| (sums >> (16 * lag)) as u16) });
                }
                (turned, doubts, rank) = (turned << 16, if reversed { doubts << 16 } else { 0 }, rank + 1);
                if turned | doubts == 0 {
                    break;
                }
            }
        }
        entries.extend_from_slice(old);
        self.entries = entries.to_vec();
    }

    /// `first` is the first haplotype that was drawn with these probabilities.
    pub fn add_missing(&mut self, words: &[Word], probabilities: &[[f32; 4]], first: &[u32]) {
        self.missing.resize(probabilities.len(), [0; 4]);
        let leading = words.iter().position(|word| word.heterozygous() != 0);
        let mut anchor = leading.map(|index| index * WORD + words[index].heterozygous().trailing_zeros() as usize);
        let mut calls = self.missing.iter_mut().zip(probabilities);
        for (index, word) in words.iter().enumerate() {
            let last = |among: u32| Some(index * WORD + (word.heterozygous() & among).checked_ilog2()? as usize);
            for (bit, (sums, probabilities)) in ones(&[word.missing]).zip(&mut calls) {
                let mirror = last(!(u32::MAX << bit)).or(anchor).is_some_and(|anchor| !allele(first, anchor));
                (0..4).for_each(|choice| {
                    sums[usize::from(swapped(choice, mirror))] += units(probabilities[usize::from(choice)])
                });
            }
            anchor = last(u32::MAX).or(anchor);
        }
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.size(self.entries.len());
        let mut last = 0;
        for entry in &self.entries {
            out.number((entry.rank - std::mem::replace(&mut last, entry.rank)).into());
            entry.sums.iter().for_each(|&sum| out.number(sum.into()));
        }
        out.size(self.missing.len());
        self.missing.iter().flatten().for_each(|&sum| out.number(sum.into()));
    }

    pub fn decode(from: &mut Decoder) -> Result<Self> {
        let sums = |from: &mut Decoder| Ok([from.narrow()?, from.narrow()?, from.narrow()?, from.narrow()?]);
        let mut rank = 0u32;
        let entries = from.list(|from| {
            rank = rank.saturating_add(from.narrow()?);
            Ok(Entry { rank, sums: sums(from)? })
        })?;
        Ok(Self { entries, missing: from.list(sums)? })
    }
}
