//! Finds the panel's marker for each of the study's, however the two files spell them.
//!
//! First the alleles are compared, allowing for other padding, for REF and ALT swapped, and for the other strand
//! (`alleles`). That cannot settle A/T and C/G sites, whose strand is then judged from the genotypes (`strand`).
//! Last come the changes that one file writes as an MNP, and the other one by one (`mnp`).

mod alleles;
mod change;
mod compound;
mod inputs;
mod marker_match;
mod mnp;
mod panel_cursor;
mod profile;
mod report;
mod sharing;
mod strand;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use compound::TypedAllele;
pub use inputs::MatchingInputs;
pub use marker_match::{MarkerMatch, has_match_at, visit_matched};
pub use panel_cursor::PanelCursor;
pub use profile::MarkerFrequencies;
pub use report::{MarkerFate, MatchingReport};

use self::alleles::{AlleleComparison, VariantShape};
use self::compound::CarrierRule;
use self::mnp::MnpOverlaps;
use self::strand::{StrandHabits, StrandModel};
use crate::error::Result;
use crate::genome::{ChromosomeSpan, Dataset, Detail, Marker, Position, Span};

/// Fewer samples say too little about frequencies to be worth reading the panel once more.
const MIN_SAMPLES_FOR_PROFILES: usize = 5;

/// How the study's markers on one chromosome correspond to the panel's.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Matching {
    /// The index of the chromosome in the panel.
    pub chromosome: usize,
    pub span: Span,
    /// The matches, in the panel's order. No marker of the panel has two, and of the study's only an MNP or a part of one.
    pub matches: Vec<MarkerMatch>,
    /// What became of each of the study's markers.
    pub fates: Vec<MarkerFate>,
    /// The frequencies at the matched markers, unless the study is too small. Only planning has them.
    #[serde(skip)]
    pub frequencies: Vec<MarkerFrequencies>,
}

impl Matching {
    /// Matches one chromosome and adds it to the report. It also returns the positions of the panel's markers in the
    /// span.
    pub fn new(inputs: MatchingInputs, report: &mut MatchingReport) -> Result<(Self, Vec<Position>)> {
        let MatchingInputs { study, span, panel, .. } = inputs;
        let panel_chromosome = sharing::panel_chromosome(inputs)?;
        let mut cursor = PanelCursor::new(panel, panel_chromosome, span).with_genome(inputs.genome);
        let mut mnps = MnpOverlaps::default();
        let mut comparisons = Vec::new();
        let mut study_positions = Vec::new();
        for records in study.stream(inputs.chromosome, span, Detail::Sites) {
            for record in records? {
                cursor.advance_to(record.site.pos)?;
                alleles::compare(&record.site, &cursor, &mut comparisons);
                mnps.add(&record.site, &cursor, &comparisons);
                study_positions.resize(comparisons.len(), record.site.pos);
            }
        }
        let panel_positions = cursor.finish()?;

        let habits = StrandHabits::new(&comparisons);
        if !habits.often_swaps() {
            reject_swapped_indels(&mut comparisons);
        }
        let matches = choose_matches(&mut comparisons);
        sharing::check(inputs, matches.len() + mnps.count(), &study_positions, &panel_positions)?;

        let fates = comparisons.iter().map(|comparison| comparison.fate).collect();
        let mut matching = Self { chromosome: panel_chromosome, span, matches, fates, frequencies: Vec::new() };
        matching.settle_strands(inputs, &comparisons, &habits, report)?;
        mnps.resolve(inputs, &mut matching.matches, &mut matching.fates)?;
        // An MNP's frequency is not that of any one of its parts.
        let is_simple = |fate: MarkerFate| fate.is_matched() && fate != MarkerFate::Mnp;
        matching.frequencies.retain(|measured| is_simple(matching.fates[measured.marker as usize]));
        matching.report_fates(inputs, report)?;
        Ok((matching, panel_positions))
    }

    /// The matching of a chromosome that the panel lacks.
    pub fn without_panel(span: Span, markers: usize) -> Self {
        Self {
            chromosome: 0,
            span,
            matches: Vec::new(),
            fates: vec![MarkerFate::Absent; markers],
            frequencies: Vec::new(),
        }
    }

    /// Turns the A/T and C/G sites that are on the other strand, and drops those whose strand cannot be told.
    fn settle_strands(
        &mut self,
        inputs: MatchingInputs,
        comparisons: &[AlleleComparison],
        habits: &StrandHabits,
        report: &mut MatchingReport,
    ) -> Result<()> {
        let samples = inputs.study.samples();
        let profiles = if samples >= MIN_SAMPLES_FOR_PROFILES || habits.ever_flips() {
            profile::profiles(inputs, self.chromosome, &self.matches)?
        } else {
            Vec::new()
        };
        let is_palindromic =
            |matched: &MarkerMatch| comparisons[matched.marker as usize].shape == VariantShape::Palindromic;
        let model = StrandModel::new(&profiles, |index| is_palindromic(&self.matches[index]), samples);
        for (index, matched) in self.matches.iter_mut().enumerate() {
            let profile = profiles.get(index);
            let fate = &mut self.fates[matched.marker as usize];
            let mut on_other_strand = false;
            if is_palindromic(matched) {
                let from_genotypes = if profile.is_some() { model.log_likelihood_ratio(index) } else { 0.0 };
                let Some(verdict) = strand::verdict(habits.prior(matched.inverted) + from_genotypes) else {
                    *fate = MarkerFate::StrandUnknown;
                    continue;
                };
                on_other_strand = verdict;
            }
            if on_other_strand {
                matched.inverted = !matched.inverted;
                matched.flipped = true;
                *fate = MarkerFate::of_orientation(matched.inverted, matched.flipped);
            }
            if let Some(profile) = profile
                && profile.is_called()
            {
                let in_study = if on_other_strand { 1.0 - profile.study_frequency } else { profile.study_frequency };
                if report.covers(matched.address.pos) {
                    report.add_frequencies(in_study, profile.panel_frequency);
                }
                self.frequencies.push(profile.frequencies(matched, in_study));
            }
        }
        self.matches.retain(|matched| self.fates[matched.marker as usize].is_matched());
        Ok(())
    }

    fn report_fates(&self, inputs: MatchingInputs, report: &mut MatchingReport) -> Result<()> {
        report.add_fates(
            inputs.study,
            ChromosomeSpan { chromosome: inputs.chromosome, span: inputs.span },
            &self.fates,
        )?;
        let study_name = &inputs.study_chromosome().name;
        let panel_name = &inputs.panel.chromosomes()[self.chromosome].name;
        if study_name != panel_name {
            report.renamed.insert(study_name.clone(), panel_name.clone());
        }
        Ok(())
    }

    /// The matches of the study's `markers`, in the panel's order.
    pub fn matches_of(&self, markers: Range<usize>) -> Vec<MarkerMatch> {
        self.matches.iter().filter(|matched| markers.contains(&(matched.marker as usize))).copied().collect()
    }

    /// Gives a window's markers, which start at the study's marker `first`, their carriers in the panel.
    pub fn attach(&self, panel: &dyn Dataset, first: usize, markers: &mut [Marker]) -> Result<()> {
        let matches = self.matches_of(first..first + markers.len());
        visit_matched(panel, self.chromosome, &matches, |index, carriers, is_poorly_called| {
            if is_poorly_called {
                return;
            }
            let matched = &matches[index];
            let rule = matched.compound.map(|compound| compound.rule);
            let mut add = |marker: u32, inverted: bool| {
                let Some(marker) = (marker as usize).checked_sub(first).and_then(|index| markers.get_mut(index)) else {
                    return;
                };
                let earlier = marker.panel.take().map(|alt| if inverted { alt.complement() } else { alt });
                let allele = match earlier {
                    None => carriers.clone(),
                    // An MNP is on the haplotypes that have all it holds, and a part on those with any allele that has it.
                    Some(earlier) if rule == Some(CarrierRule::Any) => earlier.intersection(carriers),
                    Some(earlier) => earlier.union(carriers),
                };
                marker.panel = Some(if inverted { allele.complement() } else { allele });
            };
            add(matched.marker, matched.inverted);
            if let Some(compound) = matched.compound.filter(|compound| compound.rule != CarrierRule::Without) {
                compound.by_alt.iter(matched.marker).for_each(|marker| add(marker, false));
                compound.by_ref.iter(matched.marker).for_each(|marker| add(marker, true));
            }
        })
    }
}

/// An insertion with REF and ALT swapped reads as a deletion, which is another variant. So in a study that keeps REF as
/// the genome has it, only a single-base variant may match with its alleles swapped.
fn reject_swapped_indels(comparisons: &mut [AlleleComparison]) {
    for comparison in comparisons {
        if comparison.shape == VariantShape::Other && comparison.candidate.is_some_and(|candidate| candidate.inverted) {
            comparison.candidate = None;
            comparison.fate = MarkerFate::OtherAlleles;
        }
    }
}

/// Gives each of the panel's markers to the study's marker that needs the least repair to be it.
fn choose_matches(comparisons: &mut [AlleleComparison]) -> Vec<MarkerMatch> {
    let mut matches: Vec<MarkerMatch> = comparisons.iter().filter_map(|comparison| comparison.candidate).collect();
    matches.sort_by_key(|matched| (matched.address, comparisons[matched.marker as usize].fate));
    matches.dedup_by(|later, kept| {
        let is_repeat = later.address == kept.address;
        if is_repeat {
            comparisons[later.marker as usize].fate = MarkerFate::Repeated;
        }
        is_repeat
    });
    matches
}
