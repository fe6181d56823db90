//! Reads a window's records, and turns them into the markers and constraints that a method works on.

use rayon::prelude::*;

use super::coexistence::{coexist, is_open_to_doubt};
use super::datasets::Study;
use super::doubtful_calls::{DoubtfulCalls, doubtful_haplotypes};
use super::filled_overlaps::FilledOverlaps;
use super::given_phase::given_heterozygotes;
use super::overlaps::{RefutedDeletions, find_overlaps, multiallelic_records, without_annotations};
use super::plan::StudyPlan;
use super::rivals::{called_allele, constrain_overlaps};
use crate::error::{Error, Result};
use crate::genome::{Detail, GivenHeterozygote, Marker, PhaseConstraint, Phasing, Site, Window};
use crate::pipeline::WindowBounds;

pub struct StudyWindow {
    /// All of the calls, the doubtful ones included.
    pub genotypes: Window,
    /// The sites whose ALT alleles are the markers. Their annotations may be gone.
    pub sites: Vec<Site>,
    pub given: GivenCalls,
}

/// What a method is not shown of the input, and its result must still obey.
pub struct GivenCalls {
    pub doubtful: DoubtfulCalls,
    overlaps: FilledOverlaps,
}

impl GivenCalls {
    /// Puts the doubtful calls back, and mends the filled ones that contradict an allele which they overlap.
    pub fn impose(&self, phasing: &mut Phasing) {
        self.doubtful.restore(&mut phasing.markers);
        self.overlaps.settle(&mut phasing.markers);
    }
}

/// Reads the study's calls, and the panel's haplotypes at its markers.
pub fn read_window(study: &Study, plan: &StudyPlan, bounds: &WindowBounds, keep_all: bool) -> Result<StudyWindow> {
    let mut window = read_records(study, plan, bounds, keep_all)?;
    if let Some(panel) = study.panel.as_deref()
        && let Some(matching) = &plan.matchings[bounds.chromosome]
        && !matching.matches.is_empty()
    {
        window.genotypes.panel_haplotypes = 2 * panel.samples();
        matching.attach(panel, bounds.markers.start, &mut window.genotypes.markers)?;
    }
    Ok(with_overlaps(window))
}

/// Reads the study's calls alone.
pub fn read_calls(study: &Study, plan: &StudyPlan, bounds: &WindowBounds, keep_all: bool) -> Result<StudyWindow> {
    read_records(study, plan, bounds, keep_all).map(with_overlaps)
}

/// Phase sets become constraints. With `keep_all`, so does every other heterozygote that is written with `|`.
fn read_records(study: &Study, plan: &StudyPlan, bounds: &WindowBounds, keep_all: bool) -> Result<StudyWindow> {
    let samples = study.samples();
    let map = study.chromosome_map(bounds.chromosome)?;
    let keeps_phase = study.keeps_phase(keep_all);
    let detail = if keeps_phase || plan.leaves_out_doubtful_calls { Detail::Everything } else { Detail::Calls };
    let markers = Vec::with_capacity(bounds.markers.len());
    let mut window = Window { samples, panel_haplotypes: 0, markers, constraints: vec![Vec::new(); samples] };
    let mut sites = Vec::new();
    let mut doubtful = DoubtfulCalls::default();
    for records in study.input.stream(bounds.chromosome, bounds.span, detail) {
        let records = records?;
        let mut doubtful_by_record = Vec::new();
        if plan.leaves_out_doubtful_calls {
            doubtful_by_record = records.par_iter().map(doubtful_haplotypes).collect();
        }
        for (index, record) in records.into_iter().enumerate() {
            let pos = record.site.pos;
            let Some(calls) = &record.calls else {
                let place = format!("{} ({}:{pos})", study.input.name(), study.chromosome_name(bounds.chromosome));
                return Err(Error::input("the record has no GT. Call its genotypes, or remove it").at(place));
            };
            let first_marker = window.markers.len();
            window.markers.extend(calls.alts.iter().map(|carriers| Marker {
                pos,
                cm: map.cm(pos),
                alt: calls.with_haploids_doubled(carriers),
                missing: calls.with_haploids_doubled(&calls.missing),
                panel: None,
            }));
            for heterozygote in given_heterozygotes(&record, keeps_phase, keep_all) {
                constrain(&heterozygote, first_marker, &mut window.constraints[heterozygote.sample]);
            }
            if let Some(haplotypes) = doubtful_by_record.get(index) {
                for marker in &window.markers[first_marker..] {
                    doubtful.add_marker(&marker.alt, haplotypes.as_ref());
                }
            }
            sites.push(without_annotations(record.site));
        }
    }
    let given = GivenCalls { doubtful, overlaps: FilledOverlaps::default() };
    Ok(StudyWindow { genotypes: window, sites, given })
}

/// Adds what follows from the alleles that cannot share a haplotype.
fn with_overlaps(mut window: StudyWindow) -> StudyWindow {
    let StudyWindow { genotypes, sites, given } = &mut window;
    let markers = &genotypes.markers;
    let mut overlaps = find_overlaps(&*sites);
    overlaps
        .retain(|overlap| !(is_open_to_doubt(overlap) && coexist(&markers[overlap.earlier], &markers[overlap.later])));
    let refuted = RefutedDeletions::find(&overlaps, |marker| Some(called_allele(&markers[marker])));
    let records = multiallelic_records(sites);
    constrain_overlaps(genotypes, &records, &overlaps, &refuted);
    given.doubtful.note_constraints(genotypes);
    given.overlaps = FilledOverlaps::new(records, overlaps, refuted, &genotypes.markers);
    window
}

/// Adds a constraint for each of the heterozygote's ALT alleles. `first_marker` is that of its record's first ALT.
fn constrain(heterozygote: &GivenHeterozygote, first_marker: usize, constraints: &mut Vec<PhaseConstraint>) {
    let [first, second] = heterozygote.alleles;
    for allele in [first.min(second), first.max(second)] {
        if allele > 0 {
            let marker = (first_marker + usize::from(allele) - 1) as u32;
            constraints.push(PhaseConstraint { marker, set: heterozygote.set, alt_first: allele == first });
        }
    }
}
