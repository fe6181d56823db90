//! One chunk of the study, phased.

use crate::error::Result;
use crate::genome::{BitMatrix, Confidence, Detail, IndexSet, PhasedMarker, Phasing, Position, Record};
use crate::impute::Targets;
use crate::jobs::Job;
use crate::jobs::join::{Flips, Join};
use crate::jobs::plan::Chunk;
use crate::qc::Link;

pub struct Study {
    first_marker: usize,
    /// By the chunk's marker. Haplotypes are as the chunk has them, and not yet turned to follow the chunk before.
    alts: Vec<IndexSet>,
    unknown: Vec<IndexSet>,
    /// Those of the chunk's core, of which there is at least one.
    pub records: Vec<Joined>,
}

/// A record as `phase` would write it.
pub struct Joined {
    pub record: Record,
    pub first_marker: usize,
    /// What turned the chunk's haplotypes into the record's.
    pub flips: Flips,
}

impl Study {
    /// Without a `phasing`, the input's own phase is taken. Without a `join`, there are no records.
    pub fn new(job: &Job, chunk: &Chunk, phasing: Option<Phasing>, join: Option<&mut Join>) -> Result<Self> {
        let (mut given, mut unknown) = (Vec::new(), Vec::new());
        for records in job.input.stream(chunk.chromosome, chunk.span, Detail::Calls) {
            for calls in records?.into_iter().filter_map(|record| record.calls) {
                let mut missing = calls.doubled(&calls.missing);
                if phasing.is_some() && !missing.is_empty() {
                    // Phasing may have moved the known allele of a half-missing call, and has chosen the other.
                    missing = IndexSet::from_fn(missing.universe(), |h| missing.contains(h) && missing.contains(h ^ 1));
                }
                unknown.extend(calls.alts.iter().map(|_| missing.clone()));
                given.extend(calls.alts.iter().filter(|_| phasing.is_none()).map(|alt| {
                    let alt = calls.doubled(alt);
                    PhasedMarker { confidence: vec![Confidence::CERTAIN; alt.heterozygosity()], alt }
                }));
            }
        }
        let phasing = phasing.unwrap_or(Phasing { markers: given });
        let alts = phasing.markers.iter().map(|marker| marker.alt.clone()).collect();
        let (mut records, mut next) = (Vec::new(), chunk.core_markers.start);
        let Some(join) = join else { return Ok(Self { first_marker: chunk.markers.start, alts, unknown, records }) };
        join.add(chunk, phasing, &mut |joined, flips| {
            for (record, flips) in joined.into_iter().zip(flips) {
                let first_marker = next;
                next += record.site.alts().count();
                records.push(Joined { record, first_marker, flips });
            }
            Ok(())
        })?;
        Ok(Self { first_marker: chunk.markers.start, alts, unknown, records })
    }

    /// The haplotypes that carry the panel's ALT, and those that are not called.
    pub fn typed(&self, link: Link) -> (IndexSet, &IndexSet) {
        let marker = link.marker as usize - self.first_marker;
        (if link.inverted { self.alts[marker].complement() } else { self.alts[marker].clone() }, &self.unknown[marker])
    }

    pub fn targets(&self, links: &[Link], haplotypes: usize) -> Targets {
        let (alleles, unknown): (Vec<_>, Vec<_>) =
            links.iter().map(|&link| self.typed(link)).map(|(a, b)| (a, b.clone())).unzip();
        let [alleles, unknown] =
            [alleles, unknown].map(|sets| BitMatrix::from_columns(haplotypes, links.len().max(1), &sets));
        Targets { alleles, unknown }
    }

    /// The record that has a marker, unless it lies just beyond the core.
    pub fn record_of(&self, marker: usize) -> Option<&Record> {
        let own = self.records[..self.records.partition_point(|own| own.first_marker <= marker)].last()?;
        (marker < own.first_marker + own.record.site.alts().count()).then_some(&own.record)
    }

    /// The record that tells the samples' ploidy and orientation at a position.
    pub fn nearest(&self, pos: Position) -> &Joined {
        let after = self.records.partition_point(|own| own.record.site.pos < pos).min(self.records.len() - 1);
        let [before, after] = [after.saturating_sub(1), after].map(|at| &self.records[at]);
        if before.record.site.pos.abs_diff(pos) < after.record.site.pos.abs_diff(pos) { before } else { after }
    }
}
