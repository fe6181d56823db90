//! Cuts each chromosome into overlapping chunks, from the data and the settings alone.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::hemizygous::Narrowed;
use super::impute::Layout;
use super::prepare::prepare;
use super::{Job, JobKind, Settings, call};
use crate::error::{Error, Result, commas, some_names};
use crate::formats::Spool;
use crate::genome::{Dataset, Descent, Detail, Position, find_chromosome, is_scaffold};
use crate::qc::{Matching, MatchingReport, Pairing, Relatives, Sexes, Signs};

/// Shorter overlaps leave too few heterozygotes to join chunks by.
const MIN_OVERLAP_MARKERS: usize = 100;

/// Where markers are dense, these and not the window's length in cM bound a chunk's memory.
const MAX_MARKERS: usize = 400_000;
const MAX_OVERLAP_MARKERS: usize = MAX_MARKERS / 8;

/// Imputing a region uses the typed markers this far beyond it.
const REGION_FLANK: Position = 1_000_000;

#[derive(Default, Serialize, Deserialize)]
pub struct Plan {
    pub chunks: Vec<Chunk>,
    /// The job's, which seals its checkpoints.
    pub(super) key: u128,
    /// By the input's chromosome; `None` without a panel, and outside the region.
    #[serde(skip)]
    pub(super) matchings: Vec<Option<Matching>>,
    pub(super) matching: Option<MatchingReport>,
    /// The input as the chunks read it, if that is not as it came.
    #[serde(skip)]
    pub(super) study: Option<Spool>,
    pub(super) layout: Layout,
    pub(super) relatives: Relatives,
    pub(super) sexes: Sexes,
    pub(super) repairs: Vec<String>,
    pub(super) warnings: Vec<String>,
}

/// Markers are counted from the start of the chromosome, or of the region.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Chunk {
    pub chromosome: usize,
    pub span: (Position, Position),
    pub markers: Range<usize>,
    /// The part that goes into the result: from the middle of one overlap to the middle of the next.
    pub core: (Position, Position),
    pub core_markers: Range<usize>,
}

/// The records at one position, which are never parted.
#[derive(Clone, Copy, Debug)]
struct Locus {
    pos: Position,
    cm: f64,
    /// The markers before it.
    first: usize,
}

impl Plan {
    pub(super) fn new(job: &Job) -> Result<Self> {
        let (mut plan, mut report) = (Self { key: job.key(), ..Self::default() }, MatchingReport::default());
        let study = prepare(job, &mut report, &mut plan.repairs)?;
        let job = &Job { input: study.as_ref().map_or(job.input, |study| study), ..*job };
        let mut wanted = spans(job.input, job.settings)?;
        let sexes = sexes(job, &wanted)?;
        if job.kind == JobKind::Call {
            wanted = call::by_ploidy(wanted, &sexes);
        }
        let input = Narrowed { input: job.input, sexes: &sexes };
        let job = &Job { input: &input, ..*job };
        let (mut unmapped, mut unmatched) = (Vec::new(), Vec::new());
        let (chromosomes, flank) =
            (job.input.chromosomes(), if job.kind == JobKind::Impute { REGION_FLANK } else { 0 });
        plan.matchings.resize_with(chromosomes.len(), || None);
        for (chromosome, wanted) in wanted {
            let span = (wanted.0.saturating_sub(flank), wanted.1.saturating_add(flank));
            let map = job.chromosome_map(chromosome)?;
            let name = chromosomes[chromosome].name.as_str();
            unmapped.extend(
                (job.is_unmapped(chromosome) && job.input.descent(chromosome) == Descent::Autosomal).then_some(name),
            );
            let (mut loci, mut markers) = (Vec::<Locus>::new(), 0);
            for records in job.input.stream(chromosome, span, Detail::Sites) {
                for site in records?.into_iter().map(|record| record.site) {
                    if loci.last().is_none_or(|last| last.pos != site.pos) {
                        loci.push(Locus { pos: site.pos, cm: map.cm(site.pos), first: markers });
                    }
                    markers += site.alts().count();
                }
            }
            let chunks = cut(chromosome, &loci, markers, &job.settings.for_kind(job.kind));
            if let (Some(panel), false) = (job.panel, loci.is_empty() || job.kind == JobKind::Call) {
                let pairing =
                    Pairing { study: job.input, chromosome, span, panel, min_shared: job.settings.min_shared() };
                let (matching, positions) = if does_without_panel(pairing, job.settings) {
                    unmatched.push(name);
                    (Matching::none(span, markers), Vec::new())
                } else {
                    Matching::new(pairing, &mut report)?
                };
                if job.kind == JobKind::Impute {
                    plan.layout.add(job, &chunks, &matching, &positions, wanted)?;
                }
                plan.matchings[chromosome] = Some(matching);
            }
            if let (Some(first), Some(last)) = (map.points.first(), map.points.last()) {
                let outside = loci.iter().filter(|locus| !(first.0..=last.0).contains(&locus.pos)).count();
                if 10 * outside > loci.len() {
                    plan.warnings.push(format!(
                        "{} of {} positions on chromosome {name} lie beyond the map's ends, where 1 cM per Mb is assumed",
                        commas(outside),
                        commas(loci.len()),
                    ));
                }
            }
            plan.chunks.extend(chunks);
        }
        if plan.chunks.is_empty() {
            let place = job.settings.region.as_ref().map(|region| format!(" in {region}")).unwrap_or_default();
            return Err(Error::input(format!("it has no records{place}")).at(job.input.name()));
        }
        if let Some(map) = job.map.filter(|_| !unmapped.is_empty()) {
            plan.warnings.push(format!(
                "{}: 1 cM per Mb is assumed where it has no map: {}",
                map.name,
                some_names(&unmapped)
            ));
        }
        if let Some(panel) = job.panel.filter(|_| !unmatched.is_empty()) {
            let names = some_names(&unmatched);
            plan.warnings
                .push(format!("{}: it lacks {names}, where the study's own sites are phased without it", panel.name()));
        }
        let nameless = job.map.filter(|map| map.chromosomes.iter().any(|own| own.name.is_none()));
        if let Some(map) =
            nameless.filter(|_| plan.chunks.iter().any(|chunk| chunk.chromosome != plan.chunks[0].chromosome))
        {
            let cause = "the map names no chromosome, and the input has several. Choose one with --region";
            return Err(Error::input(cause).at(&map.name));
        }
        if let Some(pedigree) = job.pedigree.filter(|_| job.kind != JobKind::Call) {
            plan.relatives = Relatives::new(pedigree, job.input, &plan.spans())?;
            plan.warnings.append(&mut plan.relatives.warnings);
        }
        plan.repairs.extend(sexes.repairs.iter().cloned().chain(report.repairs()));
        plan.warnings.extend(sexes.warnings.iter().cloned().chain(report.warnings()));
        Ok(Self { matching: job.panel.map(|_| report), study, sexes, ..plan })
    }

    /// Puts what was repaired and doubted in reading the inputs before what planning found.
    pub fn note(&mut self, repairs: impl IntoIterator<Item = String>, warnings: impl IntoIterator<Item = String>) {
        self.repairs.splice(..0, repairs);
        self.warnings.splice(..0, warnings);
    }

    /// Each chromosome that has chunks, with the span that they cover.
    pub(super) fn spans(&self) -> Vec<(usize, (Position, Position))> {
        let whole = |chunks: &[Chunk]| (chunks[0].chromosome, (chunks[0].span.0, chunks[chunks.len() - 1].span.1));
        self.chunks.chunk_by(|a, b| a.chromosome == b.chromosome).map(whole).collect()
    }
}

/// From all of the input, whatever the region, so that every part of a chromosome has the same males.
fn sexes(job: &Job, wanted: &[(usize, (Position, Position))]) -> Result<Sexes> {
    if wanted.iter().all(|own| job.input.descent(own.0) == Descent::Autosomal) {
        return Ok(Sexes::default());
    }
    let build = job.panel.and_then(|panel| panel.likely_build());
    let signs = if job.kind == JobKind::Call { call::signs(job)? } else { Signs::of_calls(job.input, build)? };
    Sexes::new(job.input, signs, job.pedigree, build)
}

/// Arrays have X, Y and MT, and many panels do not. Any other chromosome that a panel lacks is a mistake.
fn does_without_panel(Pairing { study, chromosome, panel, .. }: Pairing, settings: &Settings) -> bool {
    let held = |name: &str| find_chromosome(panel.ends().map(|own| own.0), name).is_some();
    let name = &study.chromosomes()[chromosome].name;
    let optional = study.descent(chromosome) != Descent::Autosomal || is_scaffold(name);
    optional && !held(name) && settings.region.is_none() && study.ends().any(|own| held(own.0))
}

pub(super) fn spans(input: &dyn Dataset, settings: &Settings) -> Result<Vec<(usize, (Position, Position))>> {
    let chromosomes = input.chromosomes();
    let Some(region) = &settings.region else {
        return Ok((0..chromosomes.len()).map(|chromosome| (chromosome, (0, Position::MAX))).collect());
    };
    let absent = || Error::input(format!("it has no records on chromosome {}", region.chromosome)).at(input.name());
    Ok(vec![region.locate(chromosomes).ok_or_else(absent)?])
}

/// Cores of equal size, each extended by half an overlap on both sides.
fn cut(chromosome: usize, loci: &[Locus], markers: usize, settings: &Settings) -> Vec<Chunk> {
    let (Some(start), Some(end)) = (loci.first(), loci.last()) else { return Vec::new() };
    let (window, overlap) = (settings.window_cm(), settings.overlap_cm());
    let first = |at: usize| loci.get(at).map_or(markers, |locus| locus.first);
    let at_cm = |cm: f64| loci.partition_point(|locus| locus.cm < cm);
    let at_marker = |marker: usize| loci.partition_point(|locus| locus.first < marker);

    let count = ((end.cm - start.cm - overlap) / (window - overlap)).ceil().clamp(1.0, loci.len() as f64);
    let mut splices = vec![0];
    for index in 1..=count as usize {
        let from = splices[splices.len() - 1];
        let to = if index == count as usize {
            loci.len()
        } else {
            at_cm(start.cm + (end.cm - start.cm) * index as f64 / count)
        };
        let size = first(to) - first(from);
        // A core with fewer markers than an overlap is not worth a chunk, and goes to a neighbour.
        if to == loci.len() || size.min(markers - first(to)) >= MIN_OVERLAP_MARKERS {
            let parts = size.div_ceil(MAX_MARKERS - MAX_OVERLAP_MARKERS);
            splices.extend((1..parts).map(|part| at_marker(first(from) + size * part / parts)).chain([to]));
            splices.dedup();
        }
    }
    let chunk = |pair: &[usize]| {
        let (low, high) = (pair[0], pair[1]);
        let before = |count: usize| at_marker(first(low).saturating_sub(count / 2) + 1).saturating_sub(1).min(low);
        let after = |count: usize| at_marker(first(high) + count / 2).max(high);
        let from = at_cm(loci[low].cm - overlap / 2.0).clamp(before(MAX_OVERLAP_MARKERS), before(MIN_OVERLAP_MARKERS));
        let to = at_cm(loci[high - 1].cm + overlap / 2.0).clamp(after(MIN_OVERLAP_MARKERS), after(MAX_OVERLAP_MARKERS));
        Chunk {
            chromosome,
            span: (loci[from].pos, loci[to - 1].pos),
            markers: first(from)..first(to),
            core: (loci[low].pos, loci[high - 1].pos),
            core_markers: first(low)..first(high),
        }
    };
    splices.windows(2).map(chunk).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn cores_cover_every_locus_once_and_neighbours_overlap(
            gaps in prop::collection::vec((prop_oneof![50 => 0.0..0.05, 1 => 0.0..30.0], 0..3usize), 1..1500),
            window in 0.5..40.0,
        ) {
            let (mut cm, mut markers, mut loci) = (0.0, 0, Vec::new());
            for (pos, (gap, alts)) in (1..).zip(gaps) {
                loci.push(Locus { pos, cm, first: markers });
                (cm, markers) = (cm + gap, markers + alts);
            }
            let chunks = cut(0, &loci, markers, &Settings { window: Some(window), ..Settings::default() });
            let covered: Vec<u32> = chunks.iter().flat_map(|chunk| chunk.core.0..=chunk.core.1).collect();
            prop_assert_eq!(covered, loci.iter().map(|locus| locus.pos).collect::<Vec<_>>());
            for chunk in &chunks {
                prop_assert!(chunk.span.0 <= chunk.core.0 && chunk.core.1 <= chunk.span.1);
                prop_assert_eq!(chunk.markers.start, loci[chunk.span.0 as usize - 1].first);
                prop_assert_eq!(chunk.markers.end, loci.get(chunk.span.1 as usize).map_or(markers, |next| next.first));
            }
            for pair in chunks.windows(2) {
                prop_assert!(pair[0].markers.end >= pair[1].markers.start + MIN_OVERLAP_MARKERS);
            }
        }
    }
}
