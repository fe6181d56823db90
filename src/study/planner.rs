//! The steps of planning. A workflow takes those that it needs, in this order:
//!
//! 1. [`Planner::new`] rewrites the study if it must, and finds the samples' sexes.
//! 2. For each span, [`Planner::cut`] checks the map and makes the windows, and [`Planner::match_panel`] matches their
//!    markers.
//! 3. [`Planner::finish`] checks the whole, and finds the relatives.

use std::ops::Range;

use super::datasets::Study;
use super::density::sparsest_call_rate;
use super::doubtful_calls::DoubtSurvey;
use super::genotype_checks::check_study;
use super::hemizygous::narrowed;
use super::map_check::MapCheck;
use super::plan::{PlannedStudy, StudyPlan};
use super::regions::wanted_spans;
use super::rewrite::{AlleleCompletion, Rewriting};
use crate::error::{Error, Result, commas, some_names};
use crate::genome::{
    ChromosomeMap, ChromosomeSpan, Dataset, Detail, InheritanceMode, MapOrigin, Position, Region, is_unplaced_contig,
};
use crate::pipeline::{MarkerPositions, WindowSize};
use crate::qc::{
    Finding, FindingCode, Matching, MatchingInputs, MatchingReport, PanelCoverage, Relatives, SexSigns, Sexes,
    missing_calls_warning, unmatched_names_warning,
};

/// A map draws a warning if more than one position in this many lies beyond its ends.
const BEYOND_MAP_ONE_IN: usize = 10;

pub struct Planner {
    /// The study as the methods will see it, with one copy where a sample has one.
    pub study: Study,
    /// The spans that the user asked for.
    pub wanted: Vec<ChromosomeSpan>,
    pub plan: StudyPlan,
    rewritten: Study,
    region: Option<Region>,
    matching_report: MatchingReport,
    map_check: MapCheck,
    coverage: PanelCoverage,
    /// The names of the chromosomes that go without the map, and of those that go without the panel.
    unmapped: Vec<String>,
    unmatched: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PedigreeUse {
    SexAndParents,
    SexOnly,
}

impl Planner {
    /// `signs_of_sex` is called only if the job touches a chromosome that is not an autosome. It looks at all of the
    /// input, whatever the region, so that every part of a chromosome has the same males. With `absent_is_ref`, the
    /// study gains a record of REF calls at each of the panel's sites that it lacks.
    pub fn new(
        mut study: Study,
        region: Option<&Region>,
        completion: AlleleCompletion,
        absent_is_ref: bool,
        signs_of_sex: impl FnOnce(&Study) -> Result<SexSigns>,
    ) -> Result<Self> {
        if let Some(panel) = study.panel.as_ref().filter(|panel| panel.samples() == 0) {
            return Err(Error::input("it has no samples, and a panel needs their haplotypes").at(panel.name()));
        }
        if study.samples() == 0 {
            return Err(Error::input("it has no samples").at(study.input.name()));
        }
        let mut plan = StudyPlan { notes: std::mem::take(&mut study.notes), ..StudyPlan::default() };
        let mut matching_report = MatchingReport::default();
        let rewriting = Rewriting { region: region.cloned(), completion, absent_is_ref };
        if rewriting.apply(&mut study, &mut matching_report, &mut plan.notes)? {
            plan.rewriting = Some(rewriting);
        }

        let wanted = wanted_spans(&*study.input, region)?;
        matching_report.region = region.and(wanted.first()).map(|wanted| wanted.span);
        if wanted.iter().any(|wanted| study.input.inheritance_mode(wanted.chromosome) != InheritanceMode::Autosomal) {
            let build = study.panel.as_ref().and_then(|panel| panel.likely_build());
            plan.sexes = Sexes::new(&*study.input, signs_of_sex(&study)?, study.pedigree.as_deref(), build)?;
        }
        plan.matchings.resize_with(study.input.chromosomes().len(), || None);
        Ok(Self {
            study: narrowed(&study, &plan.sexes),
            wanted,
            plan,
            rewritten: study,
            region: region.cloned(),
            matching_report,
            map_check: MapCheck::default(),
            coverage: PanelCoverage::default(),
            unmapped: Vec::new(),
            unmatched: Vec::new(),
        })
    }

    /// Cuts a span into windows, and gives their numbers in the plan. There are none if it has no records.
    pub fn cut(&mut self, wanted: ChromosomeSpan, size: WindowSize) -> Result<Range<usize>> {
        let chromosome = wanted.chromosome;
        let mut positions = self.marker_positions(wanted)?;
        if let Some(span) = positions.span()
            && self.map_check.sets_aside(&self.study, ChromosomeSpan { chromosome, span })?
        {
            self.study.maps_set_aside.insert(chromosome);
            positions = self.marker_positions(wanted)?;
        }
        let name = self.study.chromosome_name(chromosome);
        let recombines =
            matches!(self.study.input.inheritance_mode(chromosome), InheritanceMode::Autosomal | InheritanceMode::X);
        if recombines && self.study.may_lack_map(chromosome) && self.unmapped.last().is_none_or(|last| last != name) {
            self.unmapped.push(name.to_owned());
        }
        let beyond_map = beyond_map_warning(&positions, self.study.chromosome_map(chromosome)?, name);
        self.plan.notes.findings.extend(Finding::each(FindingCode::MapIncomplete, beyond_map));
        let first_window = self.plan.windows.len();
        let mut windows = positions.cut(chromosome, size, 1.0);
        if windows.len() > 1
            && self.study.evidence.is_none()
            && let Some(span) = positions.span()
        {
            let covered = ChromosomeSpan { chromosome, span };
            windows = positions.cut(chromosome, size, sparsest_call_rate(&*self.study.input, covered)?);
        }
        self.plan.windows.extend(windows);
        Ok(first_window..self.plan.windows.len())
    }

    fn marker_positions(&self, wanted: ChromosomeSpan) -> Result<MarkerPositions> {
        let map = self.study.chromosome_map(wanted.chromosome)?;
        let mut positions = MarkerPositions::default();
        for records in self.study.input.stream(wanted.chromosome, wanted.span, Detail::Sites) {
            for record in records? {
                positions.push(record.site.pos, record.site.alts().count(), || map.cm(record.site.pos));
            }
        }
        Ok(positions)
    }

    /// Matches the markers of the span that was just cut to the panel's. Gives the positions of the panel's markers,
    /// or `None` if there is no panel or the span has no records.
    pub fn match_panel(&mut self, wanted: ChromosomeSpan, min_shared: f64) -> Result<Option<Vec<Position>>> {
        let ChromosomeSpan { chromosome, span } = wanted;
        let last_window = self.plan.windows.last().filter(|window| window.chromosome == chromosome);
        let (Some(panel), Some(last_window)) = (self.study.panel.as_deref(), last_window) else { return Ok(None) };
        let (matching, panel_positions) = if self.does_without_panel(chromosome, panel) {
            self.unmatched.push(self.study.chromosome_name(chromosome).to_owned());
            let matching = Matching::without_panel(span, last_window.markers.end);
            self.matching_report.add_fates(&*self.study.input, wanted, &matching.fates)?;
            (matching, Vec::new())
        } else {
            let name = self.study.chromosome_name(chromosome);
            let bases = self.study.genome.as_ref().map(|genome| genome.chromosome(name)).transpose()?;
            let genome = bases.as_deref();
            let pairing = MatchingInputs { study: &*self.study.input, chromosome, span, panel, genome, min_shared };
            Matching::new(pairing, &mut self.matching_report)?
        };
        self.plan.matchings[chromosome] = Some(matching);
        Ok(Some(panel_positions))
    }

    /// Notes where a span that is to be imputed has too few typed markers. The positions are from [`Self::match_panel`].
    pub fn check_coverage(&mut self, wanted: ChromosomeSpan, panel_positions: &[Position]) {
        if let Some(matching) = &self.plan.matchings[wanted.chromosome] {
            self.coverage.add(self.study.chromosome_name(wanted.chromosome), wanted.span, matching, panel_positions);
        }
    }

    /// Arrays have X, Y and MT, and many panels do not. Any other chromosome that a panel lacks is a mistake.
    fn does_without_panel(&self, chromosome: usize, panel: &dyn Dataset) -> bool {
        let in_panel = |name: &str| panel.chromosome_named(name).is_some();
        let name = self.study.chromosome_name(chromosome);
        let optional =
            self.study.input.inheritance_mode(chromosome) != InheritanceMode::Autosomal || is_unplaced_contig(name);
        optional && !in_panel(name) && self.region.is_none() && self.study.input.ends().any(|(name, _)| in_panel(name))
    }

    pub fn finish(mut self, pedigree_use: PedigreeUse) -> Result<PlannedStudy> {
        self.check_windows()?;
        if !self.study.is_outline {
            check_study(&self.study, &mut self.plan)?;
        }
        self.plan.notes.findings.extend(self.coverage.finding());
        let spans = self.plan.spans();
        let doubt = DoubtSurvey::new(&*self.study.input, &spans)?;
        self.plan.leaves_out_doubtful_calls = doubt.leaves_out;
        self.plan.notes.findings.extend(Finding::each(FindingCode::DoubtfulCalls, doubt.warning));
        if let Some(panel) = self.study.panel.as_deref() {
            let warning = missing_calls_warning(panel, &*self.study.input, &spans)?;
            self.plan.notes.findings.extend(Finding::each(FindingCode::PanelMissingCalls, warning));
        }
        let StudyPlan { matchings, notes, relatives, pedigree_report, sexes, .. } = &mut self.plan;
        if let Some(map) = &self.study.map {
            notes.findings.extend(self.map_check.findings(map));
            // It is usual for PLINK's files to have centimorgans for only some chromosomes.
            if !self.unmapped.is_empty() && map.origin != MapOrigin::Genotypes {
                let names = some_names(&self.unmapped);
                let message = format!("{}: 1 cM per Mb is assumed where it has no map: {names}", map.name);
                notes.add_finding(FindingCode::MapIncomplete, message);
            }
        }
        if let Some(panel) = self.study.panel.as_ref().filter(|_| !self.unmatched.is_empty()) {
            let names = some_names(&self.unmatched);
            let warning = format!("it lacks {names}, where the study's own sites are phased without it");
            notes.add_finding(FindingCode::PanelLacksChromosome, format!("{}: {warning}", panel.name()));
        }
        if let Some(pedigree) = self.study.pedigree.as_ref().filter(|_| pedigree_use == PedigreeUse::SexAndParents) {
            *relatives = Relatives::new(pedigree, &*self.study.input, self.study.panel.as_deref(), matchings, &spans)?;
            notes.findings.append(&mut relatives.findings);
            *pedigree_report = Some(relatives.report.clone());
        }
        if let Some(pedigree) = &self.study.pedigree {
            let warning = unmatched_names_warning(pedigree, &self.study.input.header().samples);
            notes.findings.extend(Finding::each(FindingCode::PedigreeNames, warning));
        }
        notes.repairs.extend(sexes.repairs.iter().cloned());
        notes.repairs.extend(self.matching_report.repairs());
        notes.findings.append(&mut sexes.findings);
        notes.findings.extend(Finding::each(FindingCode::UnmatchedMarkers, self.matching_report.warnings()));
        self.plan.matching_report = self.study.panel.is_some().then_some(self.matching_report);
        self.plan.maps_set_aside = self.study.maps_set_aside.clone();
        let study = Study { maps_set_aside: self.study.maps_set_aside, ..self.rewritten };
        Ok(PlannedStudy { study, plan: self.plan })
    }

    fn check_windows(&self) -> Result<()> {
        let Some(first) = self.plan.windows.first() else {
            let place = self.region.as_ref().map(|region| format!(" in {region}")).unwrap_or_default();
            return Err(Error::input(format!("it has no records{place}")).at(self.study.input.name()));
        };
        let several_chromosomes = self.plan.windows.iter().any(|window| window.chromosome != first.chromosome);
        if let Some(map) = &self.study.map
            && several_chromosomes
            && map.names_no_chromosome()
        {
            let cause = "the map names no chromosome, and the input has several. Choose one with --region";
            return Err(Error::input(cause).at(&map.name));
        }
        Ok(())
    }
}

fn beyond_map_warning(positions: &MarkerPositions, map: &ChromosomeMap, chromosome: &str) -> Option<String> {
    let mapped = map.span()?;
    let beyond = positions.iter().filter(|&pos| !mapped.contains(pos)).count();
    let all = positions.iter().len();
    (BEYOND_MAP_ONE_IN * beyond > all).then(|| {
        format!(
            "{} of {} positions on chromosome {chromosome} lie beyond the map's ends, where 1 cM per Mb is assumed",
            commas(beyond),
            commas(all),
        )
    })
}
