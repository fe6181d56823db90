//! Compares a sample's reads with the genotypes that they were given for.
//!
//! Where the genotype is homozygous at a common SNP, a stranger's reads show the other allele about a quarter of the
//! time, and those of a parent or a sibling half as often. The sample's reads do so only by error.

use super::tally::ReadTally;
use crate::call::{AlleleDepths, log_odds_of_excess};
use crate::error::some_names;
use crate::inputs::Notes;
use crate::qc::{Finding, FindingCode, SkippedCheck, median};

/// A sample is judged if it has reads at so many homozygous SNPs.
const MIN_SITES: usize = 30;

/// Reads contradict the genotypes from this many times the cohort's median rate, but within these bounds. The upper one
/// holds when most of a plate has been shifted.
const TIMES_MEDIAN: f64 = 4.0;
const LOWEST_LIMIT: f64 = 0.04;
const HIGHEST_LIMIT: f64 = 0.08;

/// The rate that wrong genotypes may explain, and the natural log of the odds against them that a finding takes.
const GENOTYPE_ERRORS: f64 = 0.015;
const MIN_LOG_ODDS: f64 = 6.0;

#[derive(Clone, Copy, Default)]
pub struct GenotypeAgreement {
    /// The homozygous SNPs that have reads.
    sites: usize,
    /// The sum over those of the share of the reads that show the other allele. A deep site so counts only once.
    contradicting: f64,
}

impl GenotypeAgreement {
    /// Takes, for each check SNP, the reads and the sample's allele if it is homozygous.
    pub fn add(&mut self, by_snp: &[AlleleDepths], alleles: impl Iterator<Item = Option<u16>>) {
        for (depths, allele) in by_snp.iter().zip(alleles).filter(|(depths, _)| depths.total() > 0) {
            let Some(allele) = allele else { continue };
            let contradicting = if allele == 0 { depths.other } else { depths.reference };
            self.sites += 1;
            self.contradicting += f64::from(contradicting) / f64::from(depths.total());
        }
    }
}

/// Notes the samples whose reads contradict their genotypes, and gives their indexes in order.
pub fn check_agreement(
    names: &[&str],
    agreements: &[GenotypeAgreement],
    tallies: &[ReadTally],
    notes: &mut Notes,
) -> Vec<usize> {
    let miscalls = |sample: usize| tallies[sample].library.miscall_rate();
    let rate = |sample: usize| agreements[sample].contradicting / agreements[sample].sites as f64 - miscalls(sample);
    let mut samples: Vec<usize> = (0..names.len()).filter(|&sample| agreements[sample].sites >= MIN_SITES).collect();
    let Some(usual) = median(samples.iter().map(|&sample| rate(sample)).collect()) else {
        let reason = format!("it needs a sample with reads at {MIN_SITES} common SNPs at which it is homozygous");
        notes.skipped.push(SkippedCheck::new(FindingCode::ReadsContradictGenotypes, reason));
        return Vec::new();
    };
    let limit = (TIMES_MEDIAN * usual).clamp(LOWEST_LIMIT, HIGHEST_LIMIT);
    samples.retain(|&sample| {
        let GenotypeAgreement { sites, contradicting } = agreements[sample];
        let by_errors = sites as f64 * (miscalls(sample) + GENOTYPE_ERRORS);
        rate(sample) >= limit && log_odds_of_excess(contradicting, by_errors) >= MIN_LOG_ODDS
    });
    if !samples.is_empty() {
        let described: Vec<String> =
            samples.iter().map(|&sample| format!("{} ({:.0}%)", names[sample], 100.0 * rate(sample))).collect();
        let message = format!(
            "the reads of {} show another allele where the genotypes are homozygous. They seem to be wholly or \
             partly another person's, and are not used for phase",
            some_names(&described)
        );
        let finding = Finding::new(FindingCode::ReadsContradictGenotypes, message);
        notes.findings.push(finding.with_samples(samples.iter().map(|&sample| names[sample])));
    }
    samples
}
