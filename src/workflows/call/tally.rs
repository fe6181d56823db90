//! Keeps count of each sample's evidence for the report.

use serde::{Deserialize, Serialize};

use super::batch::Coverage;
use super::evidence::report_reads;
use crate::error::{Error, Result, some_names};
use crate::qc::{Finding, FindingCode};
use crate::study::{ReadTally, Study};
use crate::workflows::bookmark::Tally;
use crate::workflows::phase_tally::PhaseTally;
use crate::workflows::report::Report;

#[derive(Default, Serialize, Deserialize)]
pub struct CallTally {
    pub phase: PhaseTally,
    pub markers: usize,
    /// Each sample's evidence at those markers.
    pub coverage: Vec<Coverage>,
    /// It is empty for likelihoods.
    pub reads: Vec<ReadTally>,
}

impl CallTally {
    /// Fails if no sample had any evidence, since the result would then be nothing but guesses.
    pub fn fill_in(self, study: &Study, report: &mut Report) -> Result<()> {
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
            report_reads(study, &self.reads, report);
        } else if !uncovered.is_empty() {
            let message =
                format!("no likelihoods at any site, so every genotype is imputed, for {}", some_names(&uncovered));
            report.add_finding(Finding::new(FindingCode::FewReads, message).with_samples(uncovered));
        }
        self.phase.fill_in(study, report);
        let markers = self.markers as f64;
        for (sample, coverage) in report.samples.iter_mut().zip(&self.coverage) {
            sample.missing = 1.0 - coverage.covered_markers as f64 / markers;
            sample.depth = source.has_reads().then(|| coverage.observations as f64 / markers);
        }
        Ok(())
    }
}

impl Tally for CallTally {
    fn append(&mut self, later: Self) {
        self.phase.append(later.phase);
        self.markers += later.markers;
        self.coverage.resize(self.coverage.len().max(later.coverage.len()), Coverage::default());
        for (total, more) in self.coverage.iter_mut().zip(later.coverage) {
            total.covered_markers += more.covered_markers;
            total.observations += more.observations;
        }
        self.reads.resize(self.reads.len().max(later.reads.len()), ReadTally::default());
        for (total, more) in self.reads.iter_mut().zip(later.reads) {
            total.add(more);
        }
    }
}
