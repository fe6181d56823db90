//! Joins chunks by the phase that they agree on in their overlap, and puts that phase into the input's records.

mod draws;
mod genotypes;
mod orientation;
mod phase_sets;
mod ploidy;
mod track;

use rayon::prelude::*;

pub use self::draws::{Draws, SG};
pub use self::orientation::Flips;
use self::phase_sets::PhaseSets;
use self::ploidy::Ploidy;
use self::track::Bin;
pub use self::track::Track;
use super::plan::Chunk;
use super::{Field, Job, Plan};
use crate::error::Result;
use crate::genome::{Calls, Confidence, Detail, PhasedMarker, Phasing, Position, Record};

/// Heterozygotes phased less surely than this, in thousandths, count as doubtful.
const DOUBTFUL: u32 = 900;

/// One sample's counts over the records so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct SampleTally {
    pub missing: usize,
    pub heterozygotes: usize,
    pub doubtful: usize,
    /// Summed, in thousandths.
    pub confidence: u64,
}

pub struct Join<'a> {
    job: &'a Job<'a>,
    plan: &'a Plan,
    chromosome: Option<Chromosome>,
    pub tallies: Tallies,
}

#[derive(Default)]
pub struct Tallies {
    pub records: usize,
    pub samples: Vec<SampleTally>,
    pub tracks: Vec<Track>,
}

/// What is carried from chunk to chunk.
struct Chromosome {
    index: usize,
    flips: Flips,
    /// The last chunk's phasing of its overlap with the next, and the marker that it starts at.
    tail: (usize, Vec<PhasedMarker>),
    ploidy: Ploidy,
    sets: Option<PhaseSets>,
}

impl<'a> Join<'a> {
    pub fn new(job: &'a Job<'a>, plan: &'a Plan) -> Self {
        Self { job, plan, chromosome: None, tallies: Tallies::new(job.input.samples()) }
    }

    /// Takes the plan's chunks in order, and gives the records of each one's core to `emit`, each with the samples
    /// that were turned in it.
    pub fn add(
        &mut self,
        chunk: &Chunk,
        phasing: Phasing,
        emit: &mut dyn FnMut(Vec<Record>, Vec<Flips>) -> Result<()>,
    ) -> Result<()> {
        let (job, samples) = (self.job, self.job.input.samples());
        self.chromosome.take_if(|chromosome| chromosome.index != chunk.chromosome);
        let Chromosome { flips, tail, ploidy, sets, .. } = self.chromosome.get_or_insert_with(|| Chromosome {
            index: chunk.chromosome,
            flips: Flips::new(samples, self.plan.relatives.kinship(chunk.chromosome)),
            tail: Default::default(),
            ploidy: Ploidy::new(samples),
            sets: job.keeps_phase().then(|| PhaseSets::new(samples, job.settings.keep_phase)),
        });
        let mut markers = phasing.markers;
        flips.align((tail.0, &tail.1), (chunk.markers.start, &markers), chunk.core_markers.start);

        let mut rest = &markers[chunk.core_markers.start - chunk.markers.start..];
        for records in job.input.stream(chunk.chromosome, chunk.core, Detail::Everything) {
            let mut records = records?;
            let mut work = Vec::with_capacity(records.len());
            for record in &mut records {
                let own = rest.split_off(..record.site.alts().count()).unwrap_or_default();
                if let Some(calls) = &mut record.calls {
                    let copies = self.plan.sexes.copies(chunk.chromosome).filter(|own| own.covers(record.site.pos));
                    ploidy.settle(calls, copies.map(|own| &own.single), job.input, chunk)?;
                    self.tallies.count((&job.input.chromosomes()[chunk.chromosome].name, record.site.pos), calls, own);
                }
                sets.iter_mut().for_each(|sets| sets.keep(record, own, flips));
                work.push((record, own, flips.clone()));
            }
            let turned = work.into_par_iter().map(|(record, own, flips)| {
                record.calls = record.calls.as_ref().map(|calls| genotypes::phased(calls, own, &flips));
                if job.settings.fields.contains(&Field::Pp) {
                    add_confidence(record, own);
                }
                flips
            });
            let turned = turned.collect();
            emit(records, turned)?;
        }
        let keep_from =
            chunk.core_markers.end.saturating_sub(chunk.markers.end - chunk.core_markers.end).max(chunk.markers.start);
        *tail = (keep_from, markers.split_off(keep_from - chunk.markers.start));
        Ok(())
    }
}

impl Tallies {
    pub fn new(samples: usize) -> Self {
        Self { samples: vec![SampleTally::default(); samples], ..Self::default() }
    }

    pub fn count(&mut self, (chromosome, pos): (&str, Position), calls: &Calls, markers: &[PhasedMarker]) {
        self.records += 1;
        calls.incomplete().for_each(|sample| self.samples[sample].missing += 1);
        let mut here = Bin { start: pos, end: pos, heterozygotes: 0, doubtful: 0 };
        for (sample, confidence) in markers.iter().flat_map(PhasedMarker::heterozygotes) {
            let (tally, doubtful) = (&mut self.samples[sample], usize::from(confidence.thousandths() < DOUBTFUL));
            tally.heterozygotes += 1;
            tally.doubtful += doubtful;
            tally.confidence += u64::from(confidence.thousandths());
            (here.heterozygotes, here.doubtful) = (here.heterozygotes + 1, here.doubtful + doubtful);
        }
        Track::extend(&mut self.tracks, chromosome, here);
    }
}

pub fn add_confidence(record: &mut Record, markers: &[PhasedMarker]) {
    let Some(calls) = &record.calls else { return };
    let mut confidences: Vec<Option<Confidence>> = vec![None; calls.samples()];
    // Of two ALT alleles, the first is phased against the heterozygote before, and the second follows from it.
    for (sample, confidence) in markers.iter().rev().flat_map(PhasedMarker::heterozygotes) {
        confidences[sample] = Some(confidence).filter(|_| !calls.haploid.contains(sample));
    }
    record.fields.set("PP", calls.samples(), |sample, out| match confidences[sample].map(Confidence::thousandths) {
        None => out.push(b'.'),
        Some(1000) => out.push(b'1'),
        Some(value) => {
            let digits = [value / 100, value / 10 % 10, value % 10].map(|digit| b'0' + digit as u8);
            out.extend(
                b"0.".iter().chain(&digits[..3 - digits.iter().rev().take_while(|&&digit| digit == b'0').count()]),
            );
        }
    });
}
