//! Decides the ploidy of missing calls.
//!
//! A lone `.` is written for diploid samples as well as haploid ones. On X, Y and MT, the sample's sex decides. Where
//! that is unknown, and on other chromosomes, it takes the ploidy that most of the sample's last few calls have, or
//! before any, its first few. One call that was written with the wrong ploidy therefore changes no other.

use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{Calls, Dataset, Detail, IndexSet, InheritanceMode, Position, Span};
use crate::pipeline::WindowBounds;
use crate::qc::Sexes;

/// The number of a sample's calls that vote on its ploidy. Three are the fewest that outvote a stray one.
const VOTING_CALLS: u32 = 3;

pub struct PloidyTracker {
    /// The samples whose sex says that they have two copies, wherever they are not known to have one.
    diploid_by_sex: IndexSet,
    /// Each sample's latest calls. There are none until the chromosome has had a haploid call.
    recent: Option<Vec<RecentCalls>>,
}

/// The ploidy of a sample's last [`VOTING_CALLS`] calls.
#[derive(Clone, Copy, Default)]
struct RecentCalls {
    /// A bit for each call, which is set if it was haploid. The latest is the lowest.
    haploid_bits: u32,
    count: u32,
}

impl RecentCalls {
    fn push(&mut self, is_haploid: bool) {
        self.haploid_bits = (self.haploid_bits << 1 | u32::from(is_haploid)) % (1 << VOTING_CALLS);
        self.count = VOTING_CALLS.min(self.count + 1);
    }

    fn are_haploid(self) -> bool {
        2 * self.haploid_bits.count_ones() > self.count
    }
}

/// Whether at least one of the sample's alleles is called.
fn is_called(calls: &Calls, sample: usize) -> bool {
    !calls.missing.contains(2 * sample) || (!calls.haploid.contains(sample) && !calls.missing.contains(2 * sample + 1))
}

impl PloidyTracker {
    pub fn new(input: &dyn Dataset, chromosome: usize, sexes: &Sexes) -> Self {
        let is_x = input.inheritance_mode(chromosome) == InheritanceMode::X;
        let has_known_sex = |sample: usize| sexes.by_sample.get(sample).is_some_and(Option::is_some);
        Self {
            diploid_by_sex: IndexSet::from_fn(input.samples(), |sample| is_x && has_known_sex(sample)),
            recent: None,
        }
    }

    pub fn save(&self, out: &mut Vec<u8>) {
        // Each sample has had all its voting calls since the first were read, so the counts are left out.
        let recent = self.recent.iter().flatten();
        out.bytes(&recent.map(|calls| calls.haploid_bits as u8).collect::<Vec<_>>());
    }

    pub fn restore(&mut self, from: &mut Decoder) -> Result<()> {
        let by_sample = from.bytes()?;
        if ![0, self.diploid_by_sex.universe()].contains(&by_sample.len()) {
            return Err(damaged());
        }
        let recent_calls = |&bits: &u8| RecentCalls { haploid_bits: bits.into(), count: VOTING_CALLS };
        self.recent = (!by_sample.is_empty()).then(|| by_sample.iter().map(recent_calls).collect());
        Ok(())
    }

    /// Turns each `.` of a diploid sample into `./.`. It takes a chromosome's records in order, and `single_copy` has
    /// the samples that are known to have one copy at this one.
    pub fn settle(
        &mut self,
        calls: &mut Calls,
        single_copy: Option<&IndexSet>,
        input: &dyn Dataset,
        window: &WindowBounds,
    ) -> Result<()> {
        let recent = match &mut self.recent {
            Some(recent) => recent,
            None if calls.haploid.is_empty() => return Ok(()),
            None => self.recent.insert(first_calls(input, window)?),
        };
        // With nothing haploid here or lately, the votes would stay as they are.
        if calls.haploid.is_empty() && recent.iter().all(|calls| calls.haploid_bits == 0) {
            return Ok(());
        }
        let mut still_haploid = Vec::new();
        let mut added_haplotypes = Vec::new();
        for (sample, recent) in recent.iter_mut().enumerate() {
            let is_written_haploid = calls.haploid.contains(sample);
            let is_haploid = if is_called(calls, sample) {
                recent.push(is_written_haploid);
                true
            } else {
                let has_one_copy = single_copy.is_some_and(|samples| samples.contains(sample));
                has_one_copy || (!self.diploid_by_sex.contains(sample) && recent.are_haploid())
            };
            match (is_written_haploid, is_haploid) {
                (true, true) => still_haploid.push(sample as u32),
                (true, false) => added_haplotypes.push(2 * sample as u32 + 1),
                (false, _) => {}
            }
        }
        calls.missing = calls.missing.union(&IndexSet::from_sorted(2 * calls.samples(), added_haplotypes));
        calls.haploid = IndexSet::from_sorted(calls.samples(), still_haploid);
        Ok(())
    }
}

/// Reads each sample's first calls from the window's core on. One with none on the whole chromosome counts as diploid.
fn first_calls(input: &dyn Dataset, window: &WindowBounds) -> Result<Vec<RecentCalls>> {
    let mut by_sample = vec![RecentCalls::default(); input.samples()];
    let mut undecided: Vec<usize> = (0..input.samples()).collect();
    for records in input.stream(window.chromosome, Span::new(window.core.first, Position::MAX), Detail::Calls) {
        for calls in records?.iter().filter_map(|record| record.calls.as_ref()) {
            undecided.retain(|&sample| {
                if is_called(calls, sample) {
                    by_sample[sample].push(calls.haploid.contains(sample));
                }
                by_sample[sample].count < VOTING_CALLS
            });
        }
        if undecided.is_empty() {
            break;
        }
    }
    // The calls are about to be counted as they come, so only their verdict is kept, and unanimously.
    let unanimous = |calls: RecentCalls| RecentCalls {
        haploid_bits: if calls.are_haploid() { (1 << VOTING_CALLS) - 1 } else { 0 },
        count: VOTING_CALLS,
    };
    Ok(by_sample.into_iter().map(unanimous).collect())
}
