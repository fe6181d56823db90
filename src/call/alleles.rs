//! Decides which of a site's alleles one read shows.

use super::realign;
use crate::genome::{Alignment, Operation, Position, Run, Site};

/// Longer alleles are left to the haplotypes around them: aligners clip the reads that carry them.
const MAX_ALLELE: usize = 50;

/// Reads this long are realigned around substitutions too, wherever they have an indel nearby.
const LONG_READ: usize = 1000;

/// Reference bases on each side of a realigned site, and the fewest that a read must have.
const FLANK: u32 = 12;
const MIN_FLANK: u32 = 3;

/// Without the reference, a read must reach this far past an indel to be trusted to show it.
const BLIND_FLANK: u32 = 10;

/// The quality that no indel call exceeds, however clean its read.
const MAX_INDEL_QUALITY: f32 = 30.0;

/// A site's position and alleles, REF first. Those that reads cannot show are empty.
#[derive(Clone, Debug)]
pub struct Locus {
    pub pos: Position,
    pub alleles: Vec<Box<[u8]>>,
}

impl Locus {
    pub fn new(site: &Site) -> Self {
        let readable =
            |allele: &str| allele.len() <= MAX_ALLELE && allele.bytes().all(|base| b"ACGTacgt".contains(&base));
        let bases = |allele: &str| {
            if readable(allele) { allele.to_ascii_uppercase().into_bytes().into() } else { Box::default() }
        };
        Self { pos: site.pos, alleles: std::iter::once(site.reference()).chain(site.alts()).map(bases).collect() }
    }

    pub fn is_readable(&self) -> bool {
        !self.alleles[0].is_empty() && self.alleles[1..].iter().any(|allele| !allele.is_empty())
    }

    pub fn is_snp(&self) -> bool {
        self.alleles.iter().all(|allele| allele.len() <= 1)
    }

    fn shown(&self, bases: &[u8]) -> Option<u16> {
        self.alleles.iter().position(|allele| !allele.is_empty() && **allele == *bases).map(|at| at as u16)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    /// `None` for a base that is none of the site's alleles.
    pub allele: Option<u16>,
    /// The base, if one decides; otherwise 0.
    pub base: u8,
    /// In phred. A base's error is shared among three others; any other reading's goes to the next best allele.
    pub quality: u8,
}

/// One read, laid out for looking up positions.
pub struct Reader<'a> {
    read: &'a Alignment,
    runs: &'a [Run],
    reference: Option<&'a [u8]>,
    /// The probability that a gap opens at a base, from the read's own gaps.
    gap_rate: f32,
}

impl<'a> Reader<'a> {
    pub fn new(read: &'a Alignment, runs: &'a [Run], reference: Option<&'a [u8]>) -> Self {
        let gaps = read.cigar.iter().filter(|own| matches!(own, Operation::Insertion(_) | Operation::Deletion(_)));
        let aligned: u32 = runs.iter().map(|run| run.end - run.start).sum();
        // One gap may be the variant itself, and must not count against the read.
        let gap_rate = (gaps.count().saturating_sub(1) as f32 / (aligned + 1) as f32).clamp(2e-4, 0.15);
        Self { read, runs, reference, gap_rate }
    }

    pub fn reading(&self, locus: &Locus) -> Option<Reading> {
        let around =
            |pos| self.run_at(pos).is_some_and(|run| run.start + FLANK / 2 <= pos && pos + FLANK / 2 < run.end);
        match self.reference {
            Some(reference) if !locus.is_snp() || self.read.bases.len() >= LONG_READ && !around(locus.pos) => {
                self.realigned(locus, reference)
            }
            None if !locus.is_snp() => self.as_aligned(locus),
            _ => {
                let offset = self.offset(locus.pos)?;
                let base = if self.read.bases[offset] == b'=' { locus.alleles[0][0] } else { self.read.bases[offset] };
                Some(Reading { allele: locus.shown(&[base]), base, quality: self.quality(offset) })
            }
        }
    }

    fn run_at(&self, pos: Position) -> Option<&Run> {
        self.runs.get(self.runs.partition_point(|run| run.end <= pos)).filter(|run| run.start <= pos)
    }

    fn offset(&self, pos: Position) -> Option<usize> {
        self.run_at(pos).map(|run| run.offset + (pos - run.start) as usize)
    }

    /// A read without qualities is taken to miscall bases as often as it opens gaps, and at least once in 100.
    fn quality(&self, offset: usize) -> u8 {
        self.read.qualities.get(offset).copied().unwrap_or_else(|| phred(self.gap_rate.max(0.01)) as u8)
    }

    /// Takes the aligner's word, which is the site's own only if both put a gap as far left as it goes.
    fn as_aligned(&self, locus: &Locus) -> Option<Reading> {
        let end = locus.pos.checked_add(locus.alleles[0].len() as u32)?;
        self.runs.last().filter(|last| last.end >= end.saturating_add(BLIND_FLANK))?;
        let offsets = self.offset(locus.pos)?..self.offset(end)?;
        let allele = locus.shown(&self.read.bases[offsets.clone()])?;
        let quality = offsets.map(|offset| self.quality(offset)).min()?;
        let most = phred(5.0 * self.gap_rate).min(MAX_INDEL_QUALITY) as u8;
        Some(Reading { allele: Some(allele), base: 0, quality: quality.min(most) })
    }

    /// Compares the read with the reference around each allele in turn.
    fn realigned(&self, locus: &Locus, reference: &[u8]) -> Option<Reading> {
        let site = (locus.pos as usize).checked_sub(1).map(|at| at..at + locus.alleles[0].len())?;
        let reach = realign::reach(reference, &site, &locus.alleles)?;
        let (start, end) = (reach.start as Position + 1, reach.end as Position + 1);
        // Each end of the stretch is a base that the aligner has placed, as near a whole flank away as the read allows.
        let placed =
            |pos: Position| Some((pos as usize - 1, self.offset(pos).filter(|_| pos as usize <= reference.len())?));
        let first = (start.saturating_sub(FLANK).max(1)..=start.saturating_sub(MIN_FLANK)).find_map(placed)?;
        let last = (end + MIN_FLANK - 1..end + FLANK).rev().find_map(placed)?;
        if last.1 - first.1 > 4 * MAX_ALLELE + last.0 - first.0 {
            return None;
        }
        let bases: Vec<(u8, f32)> =
            (first.1..=last.1).map(|offset| (self.read.bases[offset], super::ratio(self.quality(offset)))).collect();
        let (mut best, mut next) = ((0.0, 0), 0.0f64);
        for (allele, own) in (0..).zip(&locus.alleles).filter(|(_, own)| !own.is_empty()) {
            let haplotype = [&reference[first.0..site.start], own, &reference[site.end..=last.0]].concat();
            let likelihood = realign::likelihood(&bases, &haplotype, self.gap_rate.into());
            next = next.max(likelihood.min(best.0));
            if likelihood > best.0 {
                best = (likelihood, allele);
            }
        }
        let quality = phred((next / best.0) as f32).min(MAX_INDEL_QUALITY) as u8;
        (best.0 > 0.0).then_some(Reading { allele: Some(best.1), base: 0, quality })
    }
}

fn phred(probability: f32) -> f32 {
    -10.0 * libm::log10f(probability) + 0.5
}
