//! Writes the called windows as records, and keeps count of each sample's evidence for the report.

use rayon::prelude::*;

use super::batch::{CalledSamples, Coverage};
use super::evidence::report_reads;
use super::marker_ids::add_marker_ids;
use super::options::CallOptions;
use super::overlaps::resolve_overlaps;
use super::records::CalledSite;
use crate::error::{Error, Result, some_names};
use crate::genome::{Detail, Header, IndexSet, Kinship, Sink, SiteQuality, VarianceKind};
use crate::pipeline::{CoreBlock, Join, Tallies, WindowBounds};
use crate::qc::{Finding, FindingCode};
use crate::study::{EvidenceInput, ReadTally};
use crate::workflows::report::Report;
use crate::workflows::result_fields::{declare_confidence, rate_phase};
use crate::workflows::workflow::RunningJob;

const AD: &str = r#"##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads that show each allele">"#;

pub struct CalledRecords<'a> {
    job: &'a RunningJob<'a>,
    options: &'a CallOptions,
    join: Join<'a>,
    written: Tallies,
    markers_written: usize,
    /// Each sample's evidence at those markers.
    coverage: Vec<Coverage>,
    tallies: Vec<ReadTally>,
}

impl<'a> CalledRecords<'a> {
    pub fn new(job: &'a RunningJob<'a>, options: &'a CallOptions) -> Self {
        let join = Join::new(&*job.study.input, Detail::Sites);
        let coverage = vec![Coverage::default(); job.study.samples()];
        let tallies = vec![ReadTally::default(); job.study.samples()];
        let written = Tallies::new(job.study.samples());
        Self { job, options, join, written, markers_written: 0, coverage, tallies }
    }

    pub fn header(&self) -> Header {
        let mut header = self.job.study.input.header().clone();
        SiteQuality::declare(&mut header, VarianceKind::Genotypes);
        self.options.dosage_fields.declare(&mut header);
        if self.options.writes_depths {
            header.declare(AD);
        }
        if self.options.writes_confidence {
            declare_confidence(&mut header);
        }
        header
    }

    /// Takes the plan's windows in order.
    pub fn write(&mut self, window: &WindowBounds, called: CalledSamples, sink: &mut dyn Sink) -> Result<()> {
        let CalledSamples { mut markers, read_counts, typed, summary } = called;
        let mut sites = Vec::new();
        for records in self.job.study.input.stream(window.chromosome, window.span, Detail::Sites) {
            sites.extend(records?.into_iter().map(|record| record.site));
        }
        resolve_overlaps(&sites, &mut markers);
        let (phased, posteriors): (Vec<_>, Vec<_>) =
            markers.into_iter().map(|marker| (marker.phased, marker.posteriors)).unzip();
        let haploid = IndexSet::from_fn(summary.samples.len(), |sample| summary.samples[sample].haploid);
        let options = self.options;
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
                self.written.count_written(chromosome, record.site.pos, &heterozygotes);
            }
            if let EvidenceInput::Likelihoods(likelihoods) = &self.job.study.evidence()?.source {
                add_marker_ids(&mut records, chromosome, &**likelihoods)?;
            }
            self.job.control.interrupt.check()?;
            sink.write(chromosome, records)
        })?;
        self.markers_written += window.core_markers.len();
        for (total, in_window) in self.coverage.iter_mut().zip(summary.samples) {
            total.covered_markers += in_window.covered_markers;
            total.observations += in_window.observations;
        }
        for (total, in_window) in self.tallies.iter_mut().zip(summary.tallies) {
            total.add(in_window);
        }
        Ok(())
    }

    /// Fails if no sample had any evidence, since the result would then be nothing but guesses.
    pub fn finish(self, report: &mut Report) -> Result<()> {
        let study = self.job.study;
        let source = study.evidence()?;
        let evidence = if source.has_reads() { "reads" } else { "likelihoods" };
        let samples = study.input.header().samples.iter().zip(&self.coverage);
        let uncovered: Vec<&str> =
            samples.filter(|(_, coverage)| coverage.covered_markers == 0).map(|(name, _)| name.as_str()).collect();
        if uncovered.len() == study.samples() {
            let cause = format!(
                "no sample has {evidence} at any site of {}. They may be of another region or another build",
                source.sites_name()
            );
            return Err(Error::input(cause).at(study.input.name()));
        }
        if source.has_reads() {
            report_reads(study, &self.tallies, report);
        } else if !uncovered.is_empty() {
            let message =
                format!("no likelihoods at any site, so every genotype is imputed, for {}", some_names(&uncovered));
            report.add_finding(Finding::new(FindingCode::FewReads, message).with_samples(uncovered));
        }
        report.add_samples(study, &self.written);
        let markers = self.markers_written as f64;
        for (sample, coverage) in report.samples.iter_mut().zip(&self.coverage) {
            sample.missing = 1.0 - coverage.covered_markers as f64 / markers;
            sample.depth = source.has_reads().then(|| coverage.observations as f64 / markers);
        }
        Ok(())
    }
}
