//! Tells males by their reads or likelihoods on X, and keeps each window on one side of a pseudo-autosomal boundary.
//!
//! A sample's evidence at common SNPs is weighed under two models: two copies of X in Hardy-Weinberg proportions, and
//! one copy. The allele frequencies are the panel's, or without one the study's.

use rayon::prelude::*;

use crate::error::Result;
use crate::genome::{ChromosomeSpan, Detail, Evidence, InheritanceMode, Interrupt, Position, Sex, Site, Span};
use crate::qc::{SexSigns, Sexes, visit_panel};
use crate::study::Study;

/// At most so many sites are looked at, evenly spread over those that qualify.
const MAX_SITES: usize = 20_000;

/// Rarer alleles show sequencing errors more often than heterozygotes.
const MIN_FREQUENCY: f64 = 0.05;

/// Without a panel, fewer samples give no frequencies.
const MIN_SAMPLES: usize = 10;

/// The share of a male's sites that look diploid, where reads are misplaced.
const MISPLACED_SHARE: f64 = 0.02;

/// The natural log of the odds that settle a sex. They are high because neighbouring sites are not independent.
const DECISIVE_LOG_ODDS: f64 = 10.0;

/// The likelihoods of a marker at which a sample has no evidence.
const NO_EVIDENCE: [f64; 3] = [1.0; 3];

/// A SNP that may tell a sample's sex.
struct SexSnp {
    site: Site,
    panel_frequency: Option<f64>,
}

/// Parts the spans at the pseudo-autosomal boundaries, since a window has one ploidy for each sample.
pub fn by_ploidy(wanted: &[ChromosomeSpan], sexes: &Sexes) -> Vec<ChromosomeSpan> {
    let mut parts = Vec::new();
    for &ChromosomeSpan { chromosome, span } in wanted {
        let hemizygous = sexes.copies(chromosome).map_or(Span::WHOLE, |copies| copies.span);
        let before = hemizygous.first.checked_sub(1).map(|last| Span::new(0, last));
        let after = hemizygous.last.checked_add(1).map(|first| Span::new(first, Position::MAX));
        for part in [before, Some(hemizygous), after].into_iter().flatten() {
            let span = Span::new(part.first.max(span.first), part.last.min(span.last));
            if span.first <= span.last {
                parts.push(ChromosomeSpan { chromosome, span });
            }
        }
    }
    parts
}

/// Gives no signs if the study has no X, or too little of it.
pub fn signs(study: &Study) -> Result<SexSigns> {
    let input = &*study.input;
    let mut signs = SexSigns::default();
    let is_x = |&chromosome: &usize| input.inheritance_mode(chromosome) == InheritanceMode::X;
    let Some(chromosome) = (0..input.chromosomes().len()).find(is_x) else { return Ok(signs) };
    let snps = hemizygous_snps(study, chromosome)?;
    let (Some(first), Some(last)) = (snps.first(), snps.last()) else { return Ok(signs) };
    if !SexSigns::is_long(Span::new(first.site.pos, last.site.pos)) {
        return Ok(signs);
    }

    let step = snps.len().div_ceil(MAX_SITES);
    let panel_frequencies: Option<Vec<f64>> = snps.iter().step_by(step).map(|snp| snp.panel_frequency).collect();
    let sites: Vec<Site> = snps.into_iter().step_by(step).map(|snp| snp.site).collect();
    let evidence = study.evidence()?.evidence(chromosome, &sites, 0..input.samples(), &Interrupt::default())?;
    let frequencies = panel_frequencies.unwrap_or_else(|| study_frequencies(&evidence, sites.len()));
    signs.on_x = evidence.par_iter().map(|of_sample| likely_sex(of_sample, &frequencies)).collect();
    Ok(signs)
}

/// Gives the SNPs between the pseudo-autosomal regions: the panel's common ones, or without a panel all of them.
fn hemizygous_snps(study: &Study, chromosome: usize) -> Result<Vec<SexSnp>> {
    let span = study.input.likely_build().map_or(Span::WHOLE, |build| build.hemizygous);
    let is_snp = |site: &Site| site.reference().len() == 1 && site.alts().map(str::len).eq([1]);
    let mut snps = Vec::new();
    if let Some(panel) = study.panel.as_deref() {
        visit_panel(panel, chromosome, span, |site, _, alts| {
            let frequency = alts.first().map_or(0.0, |carriers| carriers.len() as f64 / carriers.universe() as f64);
            if is_snp(&site) && is_common(frequency) {
                snps.push(SexSnp { site, panel_frequency: Some(frequency) });
            }
            Ok(())
        })?;
    } else if study.samples() >= MIN_SAMPLES {
        for records in study.input.stream(chromosome, span, Detail::Sites) {
            let sites = records?.into_iter().map(|record| record.site);
            snps.extend(sites.filter(is_snp).map(|site| SexSnp { site, panel_frequency: None }));
        }
    }
    Ok(snps)
}

fn is_common(frequency: f64) -> bool {
    (MIN_FREQUENCY..1.0 - MIN_FREQUENCY).contains(&frequency)
}

/// Gives, for each marker, the likelihoods of 0, 1 and 2 copies of ALT.
fn genotype_likelihoods(evidence: &Evidence, markers: usize) -> Vec<[f64; 3]> {
    let mut by_marker = vec![NO_EVIDENCE; markers];
    for (marker, likelihoods) in evidence.likelihoods.iter() {
        by_marker[marker] = likelihoods.values().map(f64::from);
    }
    for observation in &evidence.observations {
        // These are the chances of the read, against its chance if the sample had only the allele that it shows.
        let if_absent = libm::exp10(-f64::from(observation.weight()) / 10.0);
        let if_heterozygous = (1.0 + if_absent) / 2.0;
        let factors =
            if observation.alt() { [if_absent, if_heterozygous, 1.0] } else { [1.0, if_heterozygous, if_absent] };
        let likelihoods = &mut by_marker[observation.marker()];
        let products = [0, 1, 2].map(|copies| likelihoods[copies] * factors[copies]);
        let total: f64 = products.iter().sum();
        *likelihoods = products.map(|product| product / total);
    }
    by_marker
}

/// Estimates each marker's ALT frequency from the samples that have evidence there. It is 0 where too few have.
fn study_frequencies(evidence: &[Evidence], markers: usize) -> Vec<f64> {
    let mut alt_shares = vec![0.0; markers];
    let mut covered_samples = vec![0.0; markers];
    for of_sample in evidence {
        for (marker, likelihoods) in genotype_likelihoods(of_sample, markers).into_iter().enumerate() {
            if likelihoods == NO_EVIDENCE {
                continue;
            }
            // The likeliest genotype is counted, since a mean under a flat prior would make every allele common.
            let [hom_ref, het, hom_alt] = likelihoods;
            alt_shares[marker] += if het > hom_ref.max(hom_alt) { 0.5 } else { f64::from(hom_alt > hom_ref) };
            covered_samples[marker] += 1.0;
        }
    }
    let frequency = |(alt, samples): (f64, f64)| if samples < MIN_SAMPLES as f64 / 2.0 { 0.0 } else { alt / samples };
    alt_shares.into_iter().zip(covered_samples).map(frequency).collect()
}

fn likely_sex(evidence: &Evidence, frequencies: &[f64]) -> Option<Sex> {
    let mut female_log_odds = 0.0;
    for (likelihoods, &alt) in genotype_likelihoods(evidence, frequencies.len()).into_iter().zip(frequencies) {
        if !is_common(alt) {
            continue;
        }
        let [hom_ref, het, hom_alt] = likelihoods;
        let reference = 1.0 - alt;
        let if_haploid = reference * hom_ref + alt * hom_alt;
        let if_diploid = reference * (reference * hom_ref + 2.0 * alt * het) + alt * alt * hom_alt;
        let if_male = (1.0 - MISPLACED_SHARE) * if_haploid + MISPLACED_SHARE * if_diploid;
        let log_odds = libm::log(if_diploid / if_male);
        if log_odds.is_finite() {
            female_log_odds += log_odds;
        }
    }
    if evidence.haploid || female_log_odds < -DECISIVE_LOG_ODDS {
        Some(Sex::Male)
    } else {
        (female_log_odds > DECISIVE_LOG_ODDS).then_some(Sex::Female)
    }
}
