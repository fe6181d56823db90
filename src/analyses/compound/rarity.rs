//! Tells which alleles are rare: by the cohort itself, by a panel, or by an INFO field.

use crate::error::{Error, Result, commas};
use crate::genome::{Calls, Dataset, IndexSet, Marker, Site};

/// The highest frequency at which an allele is rare, unless the user gives another.
pub const DEFAULT_MAX_FREQUENCY: f64 = 0.01;

/// A source that lacks the alleles of over half of a gene's heterozygotes draws a warning, if those are at least so many.
const MIN_UNLISTED_HETEROZYGOTES: usize = 20;

/// A field that is always this near to the cohort's frequency was counted in the cohort, and rounded.
const ROUNDING: f64 = 0.006;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FrequencySource<'a> {
    Cohort,
    Panel,
    /// The key of an INFO field.
    Field(&'a str),
}

/// Judges one gene's records, and notices if the source does not suit them.
pub struct RarityJudge<'a> {
    pub source: FrequencySource<'a>,
    max_frequency: f64,
    heterozygotes: usize,
    /// The heterozygotes at records of which the source has no allele.
    unlisted_heterozygotes: usize,
    differs_from_cohort: bool,
}

#[derive(Clone, Copy)]
pub struct AlleleFrequency {
    pub frequency: f64,
    pub is_rare: bool,
}

/// Whether so many samples can show an allele to be as rare as `max_frequency`. At 0, singletons are meant.
pub fn can_tell_rarity(samples: usize, max_frequency: f64) -> bool {
    let threshold = if max_frequency > 0.0 { max_frequency } else { DEFAULT_MAX_FREQUENCY };
    2.0 * samples as f64 * threshold >= 1.0
}

impl<'a> RarityJudge<'a> {
    pub fn new(source: FrequencySource<'a>, max_frequency: f64) -> Self {
        Self { source, max_frequency, heterozygotes: 0, unlisted_heterozygotes: 0, differs_from_cohort: false }
    }

    /// Judges each allele of a record, REF first. `markers` has the panel's carriers of each ALT allele.
    pub fn judge(&mut self, site: &Site, calls: &Calls, markers: &[Marker]) -> Result<Vec<AlleleFrequency>> {
        let haplotypes = calls.called_haplotypes().max(1) as f64;
        let in_cohort: Vec<f64> = calls.alts.iter().map(|carriers| carriers.len() as f64 / haplotypes).collect();
        let share = |carriers: &IndexSet| carriers.len() as f64 / carriers.universe() as f64;
        let listed: Vec<Option<f64>> = match self.source {
            FrequencySource::Cohort => in_cohort.iter().copied().map(Some).collect(),
            FrequencySource::Panel => markers.iter().map(|marker| marker.panel.as_ref().map(share)).collect(),
            FrequencySource::Field(key) => field_frequencies(site, key)?,
        };
        let heterozygotes: usize = calls.alts.iter().map(IndexSet::count_heterozygotes).sum();
        self.heterozygotes += heterozygotes;
        if listed.iter().all(Option::is_none) {
            self.unlisted_heterozygotes += heterozygotes;
        }
        let mut frequencies: Vec<f64> = listed.into_iter().map(Option::unwrap_or_default).collect();
        self.differs_from_cohort |=
            frequencies.iter().zip(&in_cohort).any(|(listed, counted)| (listed - counted).abs() > ROUNDING);
        frequencies.insert(0, (1.0 - frequencies.iter().sum::<f64>()).max(0.0));

        // A singleton is as rare as a cohort can show. The margin is for the rounding of REF's frequency.
        let singleton = if self.source == FrequencySource::Cohort { 1.0 / haplotypes } else { 0.0 };
        let limit = self.max_frequency.max(singleton) + 1e-12;
        let greatest = frequencies.iter().copied().fold(0.0, f64::max);
        let commonest = frequencies.iter().position(|&frequency| frequency >= greatest - 1e-12);
        let alleles = [site.reference()].into_iter().chain(site.alts());
        let judge_allele = |(allele, (frequency, text)): (usize, (f64, &str))| {
            // No source lists these, which only point to other alleles.
            let is_placeholder = self.source != FrequencySource::Cohort && ["*", "<*>", "<NON_REF>"].contains(&text);
            AlleleFrequency { frequency, is_rare: frequency <= limit && Some(allele) != commonest && !is_placeholder }
        };
        Ok(frequencies.into_iter().zip(alleles).enumerate().map(judge_allele).collect())
    }

    /// Says why the records so far may have been misjudged.
    pub fn warning(&self, cohort: &dyn Dataset) -> Option<String> {
        let source = match self.source {
            FrequencySource::Cohort => "the cohort".to_owned(),
            FrequencySource::Panel => "the panel".to_owned(),
            FrequencySource::Field(key) => format!("INFO/{key}"),
        };
        let is_cohorts = self.source != FrequencySource::Panel && !self.differs_from_cohort;
        if is_cohorts && self.heterozygotes > 0 && !can_tell_rarity(cohort.samples(), self.max_frequency) {
            let counted = match self.source {
                FrequencySource::Field(_) => format!("{source} was counted in these samples, and "),
                _ => String::new(),
            };
            let samples = match cohort.samples() {
                1 => "one sample is".to_owned(),
                samples => format!("{} samples are", commas(samples)),
            };
            return Some(format!(
                "{}: {counted}{samples} too few to tell which alleles are rare, so common ones are listed, and those \
                 that relatives share are not. Take a population's frequencies from --panel or --af-field",
                cohort.name()
            ));
        }
        let lacks_most = 2 * self.unlisted_heterozygotes > self.heterozygotes;
        (lacks_most && self.unlisted_heterozygotes >= MIN_UNLISTED_HETEROZYGOTES).then(|| {
            format!(
                "{}: {source} has no frequency for most of its heterozygotes, which are all taken for rare. Use \
                 frequencies from sequenced genomes of the same build",
                cohort.name()
            )
        })
    }
}

/// Reads a frequency for each ALT allele. The field may have one for REF too.
fn field_frequencies(site: &Site, key: &str) -> Result<Vec<Option<f64>>> {
    let alts = site.alts().count();
    let Some(list) = site.info_value(key).filter(|&list| list != "." && alts > 0) else { return Ok(vec![None; alts]) };
    let values: Vec<&str> = list.split(',').collect();
    if values.len() != alts && values.len() != alts + 1 {
        return Err(Error::input(format!(
            "INFO/{key} is '{list}', but needs a frequency for each of the {alts} ALT alleles. Split such records with \
             'bcftools norm -m-', and annotate them again"
        )));
    }
    let read = |&value: &&str| match value.parse::<f64>() {
        Ok(frequency) if (0.0..=1.0).contains(&frequency) => Ok(Some(frequency)),
        _ if value == "." => Ok(None),
        _ => Err(Error::input(format!("INFO/{key} is '{list}'. Name a field of frequencies, from 0 to 1"))),
    };
    values[values.len() - alts..].iter().map(read).collect()
}
