//! Reads a panel as whole, phased haplotypes. Its missing alleles are filled, and one that is not phased is refused.

use rayon::prelude::*;

use super::panel_gaps::filled_records;
use super::stand_ins::StandIns;
use crate::error::{Error, Result, commas};
use crate::genome::{
    Calls, ChromosomeSpan, Dataset, Detail, IndexSet, InheritanceMode, PhasedSamples, Position, PositionFilter, Record,
    Site, Span,
};

/// A panel draws a warning if more than this share of its alleles is missing.
const MAX_MISSING_SHARE: f64 = 0.05;

/// That share is taken from one block in this many.
const SURVEYED_ONE_BLOCK_IN: usize = 64;

/// Names one of a panel's markers: a position, and which of the ALT alleles there, counted through its records.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct MarkerAddress {
    pub pos: Position,
    pub index: u32,
}

impl MarkerAddress {
    /// Gives the address of a site's first marker, and moves past the site.
    pub fn pass(&mut self, site: &Site) -> Self {
        let first = if self.pos == site.pos { *self } else { Self { pos: site.pos, index: 0 } };
        *self = Self { index: first.index + site.alts().count() as u32, ..first };
        first
    }

    /// The address of one ALT allele of a site, if this is that of the site's first.
    pub fn plus(self, alt: usize) -> Self {
        Self { index: self.index + alt as u32, ..self }
    }
}

/// One record of a panel.
pub struct PanelSite {
    pub site: Site,
    pub first_marker: MarkerAddress,
    /// The carriers of each ALT allele. A haploid sample's one haplotype stands twice.
    pub alts: Vec<IndexSet>,
    /// Whether so much of the panel lacks the record that it must not decide which haplotypes are copied.
    pub is_poorly_called: bool,
}

/// Gives `visit` each site in `span`, its first marker's address, and the carriers of each ALT allele.
pub fn visit_panel(
    panel: &dyn Dataset,
    chromosome: usize,
    span: Span,
    mut visit: impl FnMut(Site, MarkerAddress, Vec<IndexSet>) -> Result<()>,
) -> Result<()> {
    visit_panel_sites(panel, chromosome, span, &|_| true, |found| visit(found.site, found.first_marker, found.alts))
}

/// Gives `visit` the sites in `span` whose position `is_wanted`. A stored panel does not decode the others.
pub fn visit_panel_sites(
    panel: &dyn Dataset,
    chromosome: usize,
    span: Span,
    is_wanted: PositionFilter,
    mut visit: impl FnMut(PanelSite) -> Result<()>,
) -> Result<()> {
    let mut next = MarkerAddress::default();
    let mut visit_record = |Record { site, calls, .. }| {
        let Some(mut calls) = calls.filter(is_phased) else {
            return Err(refusal(panel, chromosome, site.pos)?);
        };
        if !calls.haploid.is_empty() {
            calls.alts = calls.alts.iter().map(|carriers| calls.with_haploids_doubled(carriers)).collect();
        }
        let first_marker = next.pass(&site);
        visit(PanelSite { site, first_marker, alts: calls.alts, is_poorly_called: !calls.missing.is_empty() })
    };
    let read_block =
        |&block: &usize| filled_records(panel, chromosome, block, &|pos| span.contains(pos) && is_wanted(pos));

    // While this thread visits some blocks, the others decode the next. An empty last group lets it visit the last.
    let blocks: Vec<usize> = panel.chromosomes()[chromosome].blocks_between(span.first, span.last).collect();
    let mut decoded: Vec<Result<Vec<Record>>> = Vec::new();
    for group in blocks.chunks(rayon::current_num_threads()).chain([&[][..]]) {
        let ready = std::mem::take(&mut decoded);
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| decoded = group.par_iter().map(read_block).collect());
            ready.into_iter().try_for_each(|records| records?.into_iter().try_for_each(&mut visit_record))
        })?;
    }
    Ok(())
}

/// Warns if the panel has more than a few missing calls in the `spans` of a study.
pub fn missing_calls_warning(
    panel: &dyn Dataset,
    study: &dyn Dataset,
    spans: &[ChromosomeSpan],
) -> Result<Option<String>> {
    let mut missing = 0;
    let mut called = 0;
    for &ChromosomeSpan { chromosome, span } in spans {
        let Some(in_panel) = panel.chromosome_named(&study.chromosomes()[chromosome].name) else { continue };
        // Females have no calls on Y.
        if study.inheritance_mode(chromosome) == InheritanceMode::Y {
            continue;
        }
        let blocks = panel.chromosomes()[in_panel].blocks_between(span.first, span.last);
        let stand_ins = StandIns::new(panel, in_panel);
        let first_block = blocks.len().min(SURVEYED_ONE_BLOCK_IN) / 2;
        for block in blocks.skip(first_block).step_by(SURVEYED_ONE_BLOCK_IN) {
            for calls in panel.block(in_panel, block, Detail::Calls)?.into_iter().filter_map(|record| record.calls) {
                missing += if stand_ins.complete(&calls) { 0 } else { calls.missing.len() };
                called += calls.called_haplotypes();
            }
        }
    }
    let share = missing as f64 / (missing + called).max(1) as f64;
    Ok((share > MAX_MISSING_SHARE).then(|| {
        format!(
            "{}: about {:.0}% of its alleles are missing, and are guessed from nearby sites",
            panel.name(),
            100.0 * share
        )
    }))
}

/// Whether every heterozygote is phased. A homozygote may be written with either separator, and so may a half-missing
/// call.
pub fn is_phased(calls: &Calls) -> bool {
    let is_settled = |sample: usize| {
        calls.is_phased(sample)
            || calls.haploid.contains(sample)
            || calls.missing.contains(2 * sample)
            || calls.missing.contains(2 * sample + 1)
    };
    calls.phased == PhasedSamples::All || calls.alts.iter().flat_map(IndexSet::heterozygotes).all(is_settled)
}

/// The error for a panel that is unusable at `pos`. It reads the whole chromosome to say how much is wrong.
fn refusal(panel: &dyn Dataset, chromosome: usize, pos: Position) -> Result<Error> {
    let mut unphased = 0;
    let mut without_calls = 0;
    for records in panel.stream(chromosome, Span::WHOLE, Detail::Calls) {
        for Record { calls, .. } in records? {
            unphased += usize::from(calls.as_ref().is_some_and(|calls| !is_phased(calls)));
            without_calls += usize::from(calls.is_none());
        }
    }
    let mut faults = Vec::new();
    if unphased > 0 {
        faults.push(format!("{} have unphased heterozygotes", commas(unphased)));
    }
    if without_calls > 0 {
        faults.push(format!("{} have no GT", commas(without_calls)));
    }
    let chromosome = &panel.chromosomes()[chromosome];
    let cause = format!(
        "a panel must be phased, but of its {} records on chromosome {}, {} (as at position {pos}). \
         Run 'haploom phase' on it first",
        commas(chromosome.records()),
        chromosome.name,
        faults.join(" and ")
    );
    Ok(Error::input(cause).at(panel.name()))
}
