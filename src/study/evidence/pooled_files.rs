//! Checks, by their alleles, that the files of one sample are one person's.
//!
//! Two reads of one person differ at a site half as often as two reads of unrelated people, whatever the depth. So
//! pairs of reads from two files are compared with pairs from within one file.

use crate::call::{AlleleDepths, PileupLocus};
use crate::error::{Result, some_names};
use crate::formats::ReadFile;
use crate::genome::{Detail, Span};
use crate::qc::{Finding, FindingCode};
use crate::study::pileup_reader::PileupReader;

/// At most this many SNPs are read. In a sequenced panel they cover a megabase or two, and take little time.
const MAX_SITES: usize = 50_000;

/// The depths of this many samples are held at a time.
const SAMPLES_AT_ONCE: usize = 64;

/// Files are of different people if their reads differ this many times as often between files as within one. The
/// ratio is 1 for one person, 1.5 for a parent and a child, and 2 for strangers.
const MIN_RATIO: f64 = 1.3;

/// The excess must also be this many standard errors, so that no sample of a large cohort is named by chance.
const MIN_STANDARD_ERRORS: f64 = 4.5;

/// A finding for each sample whose files seem to be of different people, unless its names have drawn one already.
pub fn mixed_samples(reader: &PileupReader, span: Span) -> Result<Vec<Finding>> {
    let reads = reader.reads;
    let mut files_by_sample: Vec<Vec<&ReadFile>> = vec![Vec::new(); reads.samples.len()];
    for file in &reads.files {
        for &sample in file.samples.iter().filter(|sample| !reads.doubtful_pools.contains_key(sample)) {
            files_by_sample[sample].push(file);
        }
    }
    let pooled: Vec<usize> = (0..reads.samples.len()).filter(|&sample| files_by_sample[sample].len() > 1).collect();
    if pooled.is_empty() {
        return Ok(Vec::new());
    }
    let snps = first_snps(reader, span)?;
    let loci: Vec<&PileupLocus> = snps.iter().collect();
    let mut findings = Vec::new();
    for batch in pooled.chunks(SAMPLES_AT_ONCE) {
        // The SNPs are only counted, so the samples need no sites.
        let loci_of = |sample: usize| batch.binary_search(&sample).is_ok().then_some(&loci[..0]);
        let by_sample = reader.gather(&snps, loci_of, &loci, |_, piled| piled.snp_depths)?;
        for &sample in batch.iter().filter(|&&sample| are_different_people(&by_sample[sample])) {
            let names: Vec<&str> = files_by_sample[sample].iter().map(|file| file.name.as_str()).collect();
            let name = &reads.samples[sample];
            let message = format!(
                "{} are pooled as one sample, {name}, but their alleles seem to be those of different people",
                some_names(&names)
            );
            let remedy = "Give each file its sample's name after the path in the list.";
            findings.push(Finding::new(FindingCode::MixedReads, message).with_remedy(remedy).with_samples([name]));
        }
    }
    Ok(findings)
}

fn first_snps(reader: &PileupReader, span: Span) -> Result<Vec<PileupLocus>> {
    let mut snps = Vec::new();
    for records in reader.sites.stream(reader.chromosome, span, Detail::Sites) {
        let records = records?;
        let loci = records.iter().map(|record| PileupLocus::new(&record.site));
        snps.extend(loci.filter(|locus| locus.is_readable() && locus.is_snp()));
        if snps.len() >= MAX_SITES {
            break;
        }
    }
    snps.truncate(MAX_SITES);
    Ok(snps)
}

/// For one person, the two rates of differing pairs have the same expectation at every site.
fn are_different_people(by_file: &[Vec<AlleleDepths>]) -> bool {
    let pairs_among = |reads: f64| reads * (reads - 1.0) / 2.0;
    let mut between_files = 0.0;
    let mut within_files = 0.0;
    let mut squared_excess = 0.0;
    for site in 0..by_file.first().map_or(0, Vec::len) {
        let sum = |value: &dyn Fn(f64, f64) -> f64| -> f64 {
            by_file.iter().map(|depths| value(depths[site].reference.into(), depths[site].other.into())).sum()
        };
        let reference = sum(&|reference, _| reference);
        let other = sum(&|_, other| other);
        let pairs_within = sum(&|reference, other| pairs_among(reference + other));
        let pairs_between = pairs_among(reference + other) - pairs_within;
        if pairs_within == 0.0 || pairs_between == 0.0 {
            continue;
        }
        let differing_within = sum(&|reference, other| reference * other);
        let within = differing_within / pairs_within;
        let between = (reference * other - differing_within) / pairs_between;
        within_files += within;
        between_files += between;
        squared_excess += (between - within) * (between - within);
    }
    let excess = between_files - within_files;
    between_files > MIN_RATIO * within_files && excess > MIN_STANDARD_ERRORS * f64::sqrt(squared_excess)
}
