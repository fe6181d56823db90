//! Settles each sample's sex, and from that who has how many copies of X, Y and MT, and where.

mod call_counts;
mod hemizygous;
mod signs;

use std::collections::BTreeMap;

use self::call_counts::CallCounts;
pub use self::signs::SexSigns;
use super::findings::{Finding, FindingCode};
use crate::error::{Result, commas, some_names};
use crate::genome::{ChromosomeCopies, Dataset, Detail, GenomeBuild, IndexSet, InheritanceMode, Pedigree, Sex, Span};

#[derive(Default, serde::Serialize, serde::Deserialize)]
pub struct Sexes {
    /// Each sample's sex, where it is known. The list is empty if there is no X, Y or MT.
    pub by_sample: Vec<Option<Sex>>,
    /// The copies of each chromosome that not everyone has two of, by its index.
    copies: BTreeMap<usize, ChromosomeCopies>,
    #[serde(default)]
    pub findings: Vec<Finding>,
    pub repairs: Vec<String>,
}

impl Sexes {
    /// The signs outweigh the pedigree, since no call is changed. `build` stands in if the input shows none.
    pub fn new(
        input: &dyn Dataset,
        signs: SexSigns,
        pedigree: Option<&Pedigree>,
        build: Option<&GenomeBuild>,
    ) -> Result<Self> {
        let may_be_single = |&chromosome: &usize| {
            matches!(
                input.inheritance_mode(chromosome),
                InheritanceMode::X | InheritanceMode::Y | InheritanceMode::Mitochondrial
            )
        };
        let chromosomes: Vec<usize> = (0..input.chromosomes().len()).filter(may_be_single).collect();
        let mut sexes = Self::default();
        if chromosomes.is_empty() {
            return Ok(sexes);
        }
        sexes.settle(&input.header().samples, &signs, pedigree);
        let build = input.likely_build().or(build);
        for chromosome in chromosomes {
            let counts = signs.counts.get(&chromosome).map(Vec::as_slice);
            let copies = sexes.find_copies(input, chromosome, counts, build)?;
            let doubled_with_copy = copies.doubled.iter().filter(|&sample| !copies.absent.contains(sample)).count();
            if doubled_with_copy > 0 {
                sexes.repairs.push(format!(
                    "took {} samples that are written as diploid to have one copy of chromosome {}",
                    commas(doubled_with_copy),
                    input.chromosomes()[chromosome].name
                ));
            }
            if !copies.single.is_empty() {
                sexes.copies.insert(chromosome, copies);
            }
        }
        Ok(sexes)
    }

    /// Who has fewer than two copies of a chromosome, or `None` if everyone has two.
    pub fn copies(&self, chromosome: usize) -> Option<&ChromosomeCopies> {
        self.copies.get(&chromosome)
    }

    /// Takes each sample's sex from X, or else from Y, or else from the pedigree, and warns where they disagree.
    fn settle(&mut self, names: &[String], signs: &SexSigns, pedigree: Option<&Pedigree>) {
        let in_pedigree = pedigree.map(|pedigree| pedigree.sexes(names)).unwrap_or_default();
        let disagree = |a: Option<Sex>, b: Option<Sex>| a.is_some() && b.is_some() && a != b;
        let mut against_pedigree = Vec::new();
        let mut against_y = Vec::new();
        for (sample, name) in names.iter().enumerate() {
            let by_x = signs.on_x.get(sample).copied().flatten();
            let by_y = signs.on_y.get(sample).copied().flatten();
            let stated = in_pedigree.get(sample).copied().flatten();
            let shown = by_x.or(by_y);
            if disagree(by_x, by_y) {
                against_y.push(name);
            }
            if disagree(shown, stated) {
                against_pedigree.push(name);
            }
            self.by_sample.push(shown.or(stated));
        }
        if let Some(pedigree) = pedigree
            && !against_pedigree.is_empty()
        {
            let names = some_names(&against_pedigree);
            let message = format!("{}: the data show another sex, and are followed, for {names}", pedigree.name);
            self.findings.push(Finding::new(FindingCode::SexContradicted, message).with_samples(against_pedigree));
        }
        if !against_y.is_empty() {
            let message = format!("X and Y show different sexes for {}. X is followed", some_names(&against_y));
            self.findings.push(Finding::new(FindingCode::SexChromosomesDisagree, message).with_samples(against_y));
        }
    }

    /// Works out the copies of X, Y or MT. There are no `counts` if the input has no calls yet.
    fn find_copies(
        &self,
        input: &dyn Dataset,
        chromosome: usize,
        counts: Option<&[CallCounts]>,
        build: Option<&GenomeBuild>,
    ) -> Result<ChromosomeCopies> {
        let samples = input.samples();
        let mode = input.inheritance_mode(chromosome);
        let is_x = mode == InheritanceMode::X;
        let is_male = |sample: usize| self.by_sample[sample] == Some(Sex::Male);
        let single = IndexSet::from_fn(samples, |sample| !is_x || is_male(sample));
        let span_in_build = if is_x { build.map(|build| build.hemizygous) } else { None };
        let mut copies = ChromosomeCopies::new(span_in_build.unwrap_or(Span::WHOLE), single);
        if mode == InheritanceMode::Y {
            let records = input.chromosomes()[chromosome].records();
            copies.absent = IndexSet::from_fn(samples, |sample| match counts {
                Some(counts) => counts[sample].called == 0 || (counts[sample].lacks_y(records) && !is_male(sample)),
                None => self.by_sample[sample] == Some(Sex::Female),
            });
        }
        let Some(counts) = counts else { return Ok(copies) };

        let is_written_diploid =
            |counts: &CallCounts| !counts.is_haploid() && (counts.called > 0 || counts.missing_haploid == 0);
        copies.doubled =
            IndexSet::from_fn(samples, |sample| copies.single.contains(sample) && is_written_diploid(&counts[sample]));
        // If the build is unknown, or if all males are written as haploid, their calls decide where the span ends.
        if is_x && !copies.single.is_empty() && (span_in_build.is_none() || copies.doubled.is_empty()) {
            copies.span = hemizygous::find_span(input, chromosome, &copies, span_in_build)?;
        }
        if copies.absent.iter().any(|sample| counts[sample].called > 0) {
            add_strays(input, chromosome, &mut copies)?;
        }
        Ok(copies)
    }
}

/// Notes every call of the samples that have no copy of a chromosome.
fn add_strays(input: &dyn Dataset, chromosome: usize, copies: &mut ChromosomeCopies) -> Result<()> {
    for records in input.stream(chromosome, Span::WHOLE, Detail::Calls) {
        for record in records? {
            let Some(calls) = &record.calls else { continue };
            let called = copies.absent.iter().filter(|sample| !calls.missing.contains(2 * sample));
            copies.strays.extend(called.map(|sample| (record.site.pos, sample)));
        }
    }
    Ok(())
}
