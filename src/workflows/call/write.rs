//! Writes the called windows as records.

use rayon::prelude::*;

use super::batch::CalledSamples;
use super::marker_ids::add_marker_ids;
use super::options::CallOptions;
use super::overlaps::resolve_overlaps;
use super::records::CalledSite;
use super::tally::CallTally;
use crate::call::CalledMarker;
use crate::error::Result;
use crate::genome::{Detail, Header, IndexSet, Kinship, Sink, SiteQuality, VarianceKind};
use crate::phase::Diagnostics;
use crate::pipeline::{Completed, CoreBlock, Join, Parts, Tallies, WindowBounds};
use crate::study::{EvidenceInput, Study};
use crate::workflows::phase_tally::PhaseTally;
use crate::workflows::result_fields::{declare_confidence, rate_phase};
use crate::workflows::workflow::RunningJob;

const AD: &str = r#"##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads that show each allele">"#;

pub struct CalledRecords<'a> {
    job: &'a RunningJob<'a>,
    options: &'a CallOptions,
    join: Join<'a>,
}

pub fn called_header(study: &Study, options: &CallOptions) -> Header {
    let mut header = study.input.header().clone();
    SiteQuality::declare(&mut header, VarianceKind::Genotypes);
    options.dosage_fields.declare(&mut header);
    if options.writes_depths {
        header.declare(AD);
    }
    if options.writes_confidence {
        declare_confidence(&mut header);
    }
    header
}

impl<'a> CalledRecords<'a> {
    /// Goes on from what [`Self::carried`] gave.
    pub fn new(job: &'a RunningJob<'a>, options: &'a CallOptions, mut carried: &[Vec<u8>]) -> Result<Self> {
        Ok(Self { job, options, join: Join::new(&*job.study.input, Detail::Sites, &mut carried)? })
    }

    /// What the next window needs of those so far.
    pub fn carried(&self) -> Parts {
        self.join.carried()
    }

    /// Has the effect of [`Self::write`] on later windows.
    pub fn pass_over(&mut self, window: &WindowBounds, mut markers: Vec<CalledMarker>) -> Result<()> {
        self.resolve_overlaps(window, &mut markers)?;
        self.join.pass_over(window, markers.into_iter().map(|marker| marker.phased).collect(), &Kinship::default());
        Ok(())
    }

    fn resolve_overlaps(&self, window: &WindowBounds, markers: &mut [CalledMarker]) -> Result<()> {
        let mut sites = Vec::new();
        for records in self.job.study.input.stream(window.chromosome, window.span, Detail::Sites) {
            sites.extend(records?.into_iter().map(|record| record.site));
        }
        resolve_overlaps(&sites, markers);
        Ok(())
    }

    /// Takes the plan's windows in order, and gives the counts of each.
    pub fn write(
        &mut self,
        window: &WindowBounds,
        called: Completed<CalledSamples>,
        sink: &mut dyn Sink,
    ) -> Result<CallTally> {
        let steps = called.steps();
        let CalledSamples { mut markers, read_counts, typed, summary } = called.result;
        let diagnostics = Diagnostics {
            scaffold_markers: window.markers.len(),
            switch_rate: summary.switch_rate,
            error_rate: summary.error_rate,
            ..Diagnostics::default()
        };
        let mut phase = PhaseTally::default();
        phase.add_window(self.job.study, window, diagnostics, steps);

        self.resolve_overlaps(window, &mut markers)?;
        let (phased, posteriors): (Vec<_>, Vec<_>) =
            markers.into_iter().map(|marker| (marker.phased, marker.posteriors)).unzip();
        let haploid = IndexSet::from_fn(summary.samples.len(), |sample| summary.samples[sample].haploid);
        let options = self.options;
        phase.calls = Tallies::new(self.job.study.samples());
        self.join.add(window, phased, &Kinship::default(), |block| {
            let CoreBlock { chromosome, mut records, marker_ranges, markers, flips } = block;
            let heterozygotes = records.par_iter_mut().zip(&marker_ranges).map(|(record, range)| {
                let called = CalledSite {
                    phased: &markers[range.clone()],
                    posteriors: &posteriors[range.clone()],
                    read_counts: &read_counts[range.clone()],
                    typed: typed[range.clone()].any(),
                };
                *record = called.record(&record.site, &haploid, flips, options);
                rate_phase(record, called.phased.iter(), options.writes_confidence && !range.is_empty())
            });
            let heterozygotes: Vec<_> = heterozygotes.collect();
            for (record, heterozygotes) in records.iter().zip(heterozygotes) {
                phase.calls.count_written(chromosome, record.site.pos, &heterozygotes);
            }
            if let EvidenceInput::Likelihoods(likelihoods) = &self.job.study.evidence()?.source {
                add_marker_ids(&mut records, chromosome, &**likelihoods)?;
            }
            self.job.control.interrupt.check()?;
            sink.write(chromosome, records)
        })?;
        Ok(CallTally { phase, markers: window.core_markers.len(), coverage: summary.samples, reads: summary.tallies })
    }
}
