//! Chooses the check SNPs.

use crate::call::{AlleleDepths, PileupLocus};
use crate::genome::{Call, Calls, IndexSet, Site, Span};

/// A stretch has at most about this many check SNPs. More would cost time and memory, and change no finding.
const MAX_SNPS: usize = 10_000;

/// At rarer SNPs two people seldom differ, and a miscall is likelier than the other allele.
const MIN_FREQUENCY: f64 = 0.1;

/// Without a panel, the reads of this many samples must show each allele. A site is then not chosen for one sample's
/// miscall.
const MIN_SAMPLES_WITH_ALLELE: usize = 3;

/// Among fewer samples, a SNP at which all have ALT may still be a common one.
const MIN_SAMPLES_FOR_FREQUENCY: usize = 10;

fn is_common(frequency: f64) -> bool {
    (MIN_FREQUENCY..=1.0 - MIN_FREQUENCY).contains(&frequency)
}

fn is_plain_snp(locus: &PileupLocus) -> bool {
    locus.alleles.len() == 2 && locus.is_readable() && locus.is_snp()
}

/// At most `most` of the items, evenly spread.
pub(super) fn thinned<T>(items: Vec<T>, most: usize) -> Vec<T> {
    let step = items.len().div_ceil(most).max(1);
    items.into_iter().step_by(step).collect()
}

/// Chooses among the sites in a window's `core`. `panel_carriers` has those of each marker, if there is a panel.
pub fn check_snps(sites: &[Site], panel_carriers: &[IndexSet], core: Span) -> Vec<PileupLocus> {
    let is_common_in = |carriers: &IndexSet| is_common(carriers.len() as f64 / carriers.universe() as f64);
    let mut snps = Vec::new();
    let mut first_marker = 0;
    for site in sites {
        if core.contains(site.pos) && panel_carriers.get(first_marker).is_none_or(is_common_in) {
            snps.extend(Some(PileupLocus::new(site)).filter(is_plain_snp));
        }
        first_marker += site.alts().count();
    }
    thinned(snps, MAX_SNPS)
}

/// Whether a SNP is common in the reads of all samples. This stands in for a panel.
pub(super) fn is_common_in_reads(by_sample: impl Iterator<Item = AlleleDepths>) -> bool {
    let mut covered = 0.0;
    let mut alt_shares = 0.0;
    let mut with_reference = 0;
    let mut with_alt = 0;
    for depths in by_sample.filter(|depths| depths.total() > 0) {
        covered += 1.0;
        alt_shares += f64::from(depths.other) / f64::from(depths.total());
        with_reference += usize::from(depths.reference > 0);
        with_alt += usize::from(depths.other > 0);
    }
    with_reference.min(with_alt) >= MIN_SAMPLES_WITH_ALLELE && is_common(alt_shares / covered)
}

/// The check SNPs of a chromosome that has genotypes, with their calls.
pub struct GenotypedSnps {
    pub loci: Vec<PileupLocus>,
    calls: Vec<Calls>,
    /// The least number of records from one SNP to the next.
    step: usize,
    records_to_skip: usize,
}

impl GenotypedSnps {
    /// Gets ready to be offered about so many records.
    pub fn new(records: usize) -> Self {
        Self { loci: Vec::new(), calls: Vec::new(), step: records.div_ceil(MAX_SNPS).max(1), records_to_skip: 0 }
    }

    pub fn offer(&mut self, locus: &PileupLocus, calls: &Calls) {
        if self.records_to_skip > 0 {
            self.records_to_skip -= 1;
            return;
        }
        if !is_plain_snp(locus) {
            return;
        }
        let frequency = calls.alts[0].len() as f64 / calls.called_haplotypes() as f64;
        if is_common(frequency) || (frequency >= MIN_FREQUENCY && calls.samples() < MIN_SAMPLES_FOR_FREQUENCY) {
            self.loci.push(locus.clone());
            self.calls.push(calls.clone());
            self.records_to_skip = self.step - 1;
        }
    }

    /// For each SNP, the sample's allele if it has only one.
    pub fn homozygous_alleles(&self, sample: usize) -> impl Iterator<Item = Option<u16>> + '_ {
        self.calls.iter().map(move |calls| match calls.get(sample) {
            Call::Haploid(allele) => allele,
            Call::Diploid { alleles: [first, second], .. } => first.filter(|_| first == second),
        })
    }
}
