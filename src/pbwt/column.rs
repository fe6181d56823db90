//! Run-length PBWT columns (Durbin 2014). Sorted by their past, haplotypes have their next alleles in few runs.

use std::ops::Range;

use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};

/// One marker's alleles, by rank in the order before it.
///
/// Runs of non-carriers and of carriers alternate, and the first, which may be empty, is of non-carriers. The alleles
/// 1 1 0 0 0 1 are the runs that end at ranks 0, 2, 5 and 6.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PbwtColumn {
    runs: Vec<AlleleRun>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct AlleleRun {
    /// The rank after the run's last.
    end: u32,
    /// The number of non-carriers before `end`, in this run and in all earlier ones.
    non_carriers: u32,
}

impl PbwtColumn {
    pub(super) fn from_run_ends(ends: impl Iterator<Item = u32>) -> Self {
        let mut start = 0;
        let mut non_carriers = 0;
        let runs = ends.enumerate().map(|(index, end)| {
            non_carriers += if index % 2 == 0 { end - start } else { 0 };
            start = end;
            AlleleRun { end, non_carriers }
        });
        Self { runs: runs.collect() }
    }

    /// The ranks of each run of carriers, or else of non-carriers.
    #[inline]
    pub(super) fn runs_of(&self, carriers: bool) -> impl Iterator<Item = Range<usize>> {
        (usize::from(carriers)..self.runs.len()).step_by(2).map(|run| {
            let start = run.checked_sub(1).map_or(0, |before| self.runs[before].end);
            start as usize..self.runs[run].end as usize
        })
    }

    pub(super) fn non_carriers(&self) -> usize {
        self.runs[self.runs.len() - 1].non_carriers as usize
    }

    /// Whether the haplotype at a rank is a carrier, and its rank in the next order.
    pub fn follow(&self, rank: usize) -> (bool, usize) {
        let run = self.run_at(rank);
        let is_carrier = run % 2 == 1;
        (is_carrier, self.next_rank(run, rank, is_carrier))
    }

    /// The ranks in the next order of the carriers among `ranks`, or else of the non-carriers.
    pub fn narrow(&self, ranks: &Range<usize>, carriers: bool) -> Range<usize> {
        let next_rank = |rank| self.next_rank(self.run_at(rank), rank, carriers);
        next_rank(ranks.start)..next_rank(ranks.end)
    }

    /// The index of the run that holds a rank. The end of the order counts as part of the last run.
    fn run_at(&self, rank: usize) -> usize {
        self.runs.partition_point(|run| run.end as usize <= rank).min(self.runs.len() - 1)
    }

    /// Durbin's w: the rank that a haplotype at `rank`, which lies in `run`, would have in the next order if it had the
    /// given allele. Non-carriers go first and carriers after them, and nobody overtakes within either group.
    fn next_rank(&self, run: usize, rank: usize, is_carrier: bool) -> usize {
        let AlleleRun { end, non_carriers } = self.runs[run];
        let non_carriers_to_come = if run % 2 == 1 { 0 } else { end as usize - rank };
        let non_carriers_before = non_carriers as usize - non_carriers_to_come;
        if is_carrier { self.non_carriers() + rank - non_carriers_before } else { non_carriers_before }
    }

    /// Writes the lengths of all runs but the last, which follows from the number of haplotypes.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let written = &self.runs[..self.runs.len() - 1];
        out.size(written.len());
        let mut start = 0;
        for run in written {
            out.number((run.end - start).into());
            start = run.end;
        }
    }

    pub fn decode(haplotypes: usize, decoder: &mut Decoder) -> Result<Self> {
        let written = decoder.size()?;
        let mut runs = Vec::with_capacity(written.min(haplotypes) + 1);
        let mut end = 0;
        let mut non_carriers = 0;
        for index in 0..=written {
            let length = if index < written { decoder.size()? } else { haplotypes - end };
            if length > haplotypes - end {
                return Err(damaged());
            }
            end += length;
            non_carriers += if index % 2 == 0 { length } else { 0 };
            runs.push(AlleleRun { end: end as u32, non_carriers: non_carriers as u32 });
        }
        Ok(Self { runs })
    }
}
