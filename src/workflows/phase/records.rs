//! Puts each window's phase into the input's records.

use std::ops::Range;

use rayon::prelude::*;

use super::genotypes;
use super::options::PhaseOptions;
use super::orientation::Orientations;
use super::phase_sets::PhaseSets;
use super::ploidy::PloidyTracker;
use crate::error::Result;
use crate::genome::{Calls, Detail, IndexSet, PhaseChange, PhasedMarker, Phasing, Record};
use crate::pipeline::{CoreBlock, Flips, Join, Tallies, WindowBounds};
use crate::study::{Study, StudyPlan};
use crate::workflows::result_fields::{InputPhase, ResultFields, rate_phase};

pub struct PhasedRecords<'a> {
    study: &'a Study,
    plan: &'a StudyPlan,
    options: &'a PhaseOptions,
    fields: &'a ResultFields,
    join: Join<'a>,
    carried: Option<CarriedState>,
}

/// What is carried from window to window along a chromosome, beside the flips.
struct CarriedState {
    chromosome: usize,
    ploidy: PloidyTracker,
    phase_sets: Option<PhaseSets>,
    orientations: Option<Orientations>,
}

/// Some records of the result, in order.
pub struct PhasedBlock<'a> {
    pub records: Vec<Record>,
    /// For each record, where its markers lie among the window's.
    pub marker_ranges: Vec<Range<usize>>,
    /// The phasing of all the window's markers, before any flip.
    pub markers: &'a [PhasedMarker],
    /// For each record that has calls, the haplotypes that the input lacked.
    pub missing: Vec<Option<IndexSet>>,
    /// For each record, the samples whose haplotypes it has the other way round from the window.
    pub flips: Vec<Flips>,
}

impl PhasedBlock<'_> {
    /// Makes the records those of a result: it gives them their `PP` if that is wanted, and counts them.
    pub fn rate_and_count(&mut self, chromosome: &str, writes_confidence: bool, tallies: &mut Tallies) {
        let heterozygotes: Vec<_> = (&mut self.records, &self.marker_ranges)
            .into_par_iter()
            .map(|(record, range)| rate_phase(record, self.markers[range.clone()].iter(), writes_confidence))
            .collect();
        for (record, heterozygotes) in self.records.iter().zip(heterozygotes) {
            tallies.count_written(chromosome, record.site.pos, &heterozygotes);
        }
        for missing in self.missing.iter().flatten() {
            tallies.count_input(missing);
        }
    }
}

impl<'a> PhasedRecords<'a> {
    pub fn new(study: &'a Study, plan: &'a StudyPlan, options: &'a PhaseOptions, fields: &'a ResultFields) -> Self {
        Self { study, plan, options, fields, join: Join::new(&*study.input, Detail::Everything), carried: None }
    }

    /// Takes the plan's windows in order, and gives the records of each one's core to `emit`.
    pub fn add(
        &mut self,
        window: &WindowBounds,
        phasing: Phasing,
        mut emit: impl FnMut(PhasedBlock) -> Result<()>,
    ) -> Result<()> {
        let Self { study, plan, options, fields, .. } = *self;
        self.carried.take_if(|carried| carried.chromosome != window.chromosome);
        let carried = self.carried.get_or_insert_with(|| CarriedState {
            chromosome: window.chromosome,
            ploidy: PloidyTracker::new(&*study.input, window.chromosome, &plan.sexes),
            phase_sets: (fields.input_phase != InputPhase::TakenAsItIs && study.keeps_phase(options.keep_all_phase))
                .then(|| PhaseSets::new(study.samples(), options.keep_all_phase)),
            orientations: fields.has_values_by_haplotype().then(|| Orientations::new(study.samples())),
        });
        let copies = plan.sexes.copies(window.chromosome);
        self.join.add(window, phasing.markers, plan.relatives.kinship(window.chromosome), |block| {
            let CoreBlock { mut records, marker_ranges, markers, flips, .. } = block;

            // Ploidy and phase sets depend on the records before, so they are settled in order.
            let mut flips_by_record = Vec::with_capacity(records.len());
            let mut kept_by_record = Vec::with_capacity(records.len());
            for (record, range) in records.iter_mut().zip(&marker_ranges) {
                let markers = &markers[range.clone()];
                if let Some(calls) = &mut record.calls {
                    let single = copies.filter(|copies| copies.covers(record.site.pos)).map(|copies| &copies.single);
                    carried.ploidy.settle(calls, single, &*study.input, window)?;
                }
                let kept = carried.phase_sets.as_mut().map(|phase_sets| phase_sets.keep(record, markers, flips));
                kept_by_record.push(kept.unwrap_or_default());
                flips_by_record.push(flips.clone());
            }

            let given_calls: Vec<Option<Calls>> = (&mut records, &marker_ranges, &flips_by_record)
                .into_par_iter()
                .map(|(record, range, flips)| {
                    let phased = genotypes::phased(record.calls.as_ref()?, &markers[range.clone()], flips);
                    record.calls.replace(phased)
                })
                .collect();

            let turned = carried.orientations.as_mut().map(|orientations| orientations.follow(&given_calls, &records));
            let missing = records.par_iter_mut().zip(given_calls).enumerate().map(|(index, (record, given))| {
                let given = given?;
                let turned_samples = turned.as_ref().map(|by_record| by_record[index].as_bitslice());
                fields
                    .follow_calls(record, PhaseChange { given: &given, kept: &kept_by_record[index], turned_samples });
                Some(given.missing)
            });
            let missing = missing.collect();
            emit(PhasedBlock { records, marker_ranges, markers, missing, flips: flips_by_record })
        })
    }
}
