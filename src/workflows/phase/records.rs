//! Puts each window's phase into the input's records.

use std::ops::Range;

use rayon::prelude::*;

use super::genotypes;
use super::options::PhaseOptions;
use super::orientation::Orientations;
use super::phase_sets::PhaseSets;
use super::ploidy::PloidyTracker;
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{Calls, Detail, IndexSet, PhaseChange, PhasedMarker, Phasing, Record};
use crate::pipeline::{CoreBlock, Flips, Join, Parts, Tallies, WindowBounds};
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

impl CarriedState {
    fn save(&self) -> Vec<u8> {
        let mut out = Vec::new();
        out.size(self.chromosome);
        self.ploidy.save(&mut out);
        if let Some(phase_sets) = &self.phase_sets {
            phase_sets.save(&mut out);
        }
        if let Some(orientations) = &self.orientations {
            orientations.save(&mut out);
        }
        out
    }

    /// Reads what [`Self::save`] wrote after the chromosome.
    fn restore(&mut self, from: &mut Decoder) -> Result<()> {
        self.ploidy.restore(from)?;
        if let Some(phase_sets) = &mut self.phase_sets {
            phase_sets.restore(from)?;
        }
        if let Some(orientations) = &mut self.orientations {
            orientations.restore(from)?;
        }
        Ok(())
    }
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
    /// Goes on from what [`Self::carried`] gave, which it takes off the start of `carried`.
    pub fn new(
        study: &'a Study,
        plan: &'a StudyPlan,
        options: &'a PhaseOptions,
        fields: &'a ResultFields,
        carried: &mut &[Vec<u8>],
    ) -> Result<Self> {
        let join = Join::new(&*study.input, Detail::Everything, carried)?;
        let mut records = Self { study, plan, options, fields, join, carried: None };
        if let Some(part) = carried.split_off_first() {
            let mut from = Decoder(part);
            let mut state = records.start_chromosome(from.size()?);
            state.restore(&mut from)?;
            records.carried = Some(state);
        }
        Ok(records)
    }

    /// What the next window needs of those so far.
    pub fn carried(&self) -> Parts {
        let mut parts = self.join.carried();
        parts.extend(self.carried.as_ref().map(CarriedState::save));
        parts
    }

    fn start_chromosome(&self, chromosome: usize) -> CarriedState {
        let Self { study, plan, options, fields, .. } = *self;
        CarriedState {
            chromosome,
            ploidy: PloidyTracker::new(&*study.input, chromosome, &plan.sexes),
            phase_sets: (fields.input_phase != InputPhase::TakenAsItIs && study.keeps_phase(options.keep_all_phase))
                .then(|| PhaseSets::new(study.samples(), options.keep_all_phase)),
            orientations: fields.has_values_by_haplotype().then(|| Orientations::new(study.samples())),
        }
    }

    fn take_state(&mut self, chromosome: usize) -> CarriedState {
        let continued = self.carried.take().filter(|carried| carried.chromosome == chromosome);
        continued.unwrap_or_else(|| self.start_chromosome(chromosome))
    }

    /// Has the effect of [`Self::add`] on later windows, and reads no more of the records than that takes.
    pub fn pass_over(&mut self, window: &WindowBounds, phasing: Phasing) -> Result<()> {
        let Self { study, plan, .. } = *self;
        let state = self.take_state(window.chromosome);
        let carried = self.carried.insert(state);
        if carried.phase_sets.is_some() || carried.orientations.is_some() {
            return self.add(window, phasing, |_| Ok(()));
        }
        self.join.pass_over(window, phasing.markers, plan.relatives.kinship(window.chromosome));
        for records in study.input.stream(window.chromosome, window.core, Detail::Calls) {
            for mut calls in records?.into_iter().filter_map(|record| record.calls) {
                // Only the calls that are not missing vote, so the known copies make no difference here.
                carried.ploidy.settle(&mut calls, None, &*study.input, window)?;
            }
        }
        Ok(())
    }

    /// Takes the plan's windows in order, and gives the records of each one's core to `emit`.
    pub fn add(
        &mut self,
        window: &WindowBounds,
        phasing: Phasing,
        mut emit: impl FnMut(PhasedBlock) -> Result<()>,
    ) -> Result<()> {
        let Self { study, plan, fields, .. } = *self;
        let state = self.take_state(window.chromosome);
        let carried = self.carried.insert(state);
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
