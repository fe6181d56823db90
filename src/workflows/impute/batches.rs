//! Imputes one stretch of the panel batch by batch. Each batch is one step, with a checkpoint slot of its own.

use std::ops::Range;

use rayon::prelude::*;

use super::options::ImputeOptions;
use super::phased_study::PhasedStudy;
use super::stretch::LoadedStretch;
use crate::error::Result;
use crate::formats::{SpillFile, Spilled};
use crate::hmm::{AutozygousRuns, Rates};
use crate::impute::{DosageBands, ImputedBatch, ImputedVariant, Imputer, LeftOut, TargetHaplotypes, batch_samples};
use crate::pipeline::{Completed, Parts, SlotResult};
use crate::study::Study;
use crate::workflows::workflow::RunningJob;

pub fn samples_per_batch(study: &Study) -> usize {
    batch_samples(study.panel_haplotypes())
}

pub fn batch_count(study: &Study) -> usize {
    study.samples().div_ceil(samples_per_batch(study))
}

pub struct StretchImputer<'a> {
    job: &'a RunningJob<'a>,
    options: &'a ImputeOptions,
    loaded: &'a LoadedStretch,
    targets: TargetHaplotypes,
    /// The checkpoint slot of the stretch's first batch.
    first_slot: usize,
}

impl<'a> StretchImputer<'a> {
    pub fn new(
        job: &'a RunningJob<'a>,
        options: &'a ImputeOptions,
        loaded: &'a LoadedStretch,
        study: &PhasedStudy,
        first_slot: usize,
    ) -> Self {
        let guiding = loaded.typed_markers.iter().map(|marker| marker.guides_copying.then_some(marker.matched));
        let targets = study.targets(guiding);
        Self { job, options, loaded, targets, first_slot }
    }

    /// Whether all of these batches lie in their slots.
    pub fn has_finished(job: &RunningJob, first_slot: usize, batches: Range<usize>) -> Result<bool> {
        for batch in batches {
            if !job.slot(first_slot + batch, &|_, _| {}).is_finished()? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Imputes each batch or loads it from its checkpoint, and gives it to `take`.
    pub fn impute_batches(
        &self,
        batches: Range<usize>,
        mut take: impl FnMut(Completed<ImputedBatch>) -> Result<()>,
    ) -> Result<()> {
        let imputer = self.imputer();
        // The first batch fits the rates for all. A task that starts after it has to repeat that fit.
        let mut fitted_rates = None;
        for batch in batches {
            let completed = self.job.slot(self.first_slot + batch, &|_, _| {}).complete(0, |_| {
                let rates = match fitted_rates {
                    Some(rates) => rates,
                    None if batch == 0 => self.options.first_rates,
                    None => imputer.fit(self.options.first_rates)?,
                };
                imputer.impute(batch, rates)
            })?;
            fitted_rates = Some(completed.result.rates);
            take(completed)?;
        }
        Ok(())
    }

    /// Gives the leave-one-out of all batches, and keeps neither their dosages nor checkpoints.
    pub fn left_out(&self) -> Result<LeftOut> {
        let mut left_out = LeftOut::new(self.loaded.typed_markers.len(), 0);
        let mut rates = self.options.first_rates;
        for batch in 0..batch_count(self.job.study) {
            let imputed = self.imputer().impute(batch, rates)?;
            rates = imputed.rates;
            left_out.append(&imputed.left_out);
        }
        Ok(left_out)
    }

    fn imputer(&self) -> Imputer<'_> {
        Imputer {
            panel: &self.loaded.panel,
            targets: &self.targets,
            states: self.options.states(self.loaded.panel.haplotypes()),
            isa: self.job.control.isa,
            interrupt: &self.job.control.interrupt,
        }
    }
}

impl SlotResult for ImputedBatch {
    fn encode(&self, _samples: usize) -> Parts {
        self.to_parts()
    }

    fn decode(_samples: usize, parts: Parts) -> Result<Self> {
        Self::from_parts(parts)
    }
}

/// Every batch's dosages. A record needs those of all samples, so they wait in a temporary file until all are there.
pub struct ImputedStretch {
    pub rates: Rates,
    pub left_out: LeftOut,
    pub resumed_batches: usize,
    /// Where each sample is autozygous. Only `GP` needs that, so without it this is empty.
    pub autozygosity: Vec<AutozygousRuns>,
    bands: DosageBands,
    spill_file: SpillFile,
    /// For each batch, where each of its bands lies in the file.
    spilled: Vec<Vec<Spilled>>,
}

impl ImputedStretch {
    /// `on_batch` is told how many batches are done.
    pub fn new(imputer: StretchImputer, batches: usize, on_batch: impl Fn(usize)) -> Result<Self> {
        let mut stretch = Self {
            rates: imputer.options.first_rates,
            left_out: LeftOut::new(imputer.loaded.typed_markers.len(), 0),
            resumed_batches: 0,
            autozygosity: Vec::new(),
            bands: imputer.imputer().bands(),
            spill_file: SpillFile::new()?,
            spilled: Vec::new(),
        };
        imputer.impute_batches(0..batches, |Completed { result: batch, resumed_steps, .. }| {
            stretch.resumed_batches += resumed_steps;
            stretch.rates = batch.rates;
            stretch.left_out.append(&batch.left_out);
            let places = batch.bands.iter().map(|band| stretch.spill_file.put(band)).collect::<Result<_>>()?;
            stretch.spilled.push(places);
            on_batch(stretch.spilled.len());
            Ok(())
        })?;
        if imputer.options.dosage_fields.gp {
            stretch.autozygosity = (0..batches).flat_map(|batch| imputer.imputer().autozygosity(batch)).collect();
        }
        Ok(stretch)
    }

    /// Gives every variant's estimate in order. A few bands are decoded at a time, in parallel.
    pub fn estimates(&self) -> impl Iterator<Item = Result<Vec<ImputedVariant>>> + '_ {
        let band_count = self.bands.count();
        let at_once = 2 * rayon::current_num_threads();
        (0..band_count).step_by(at_once).map(move |first| {
            let bands = first..band_count.min(first + at_once);
            let decoded: Vec<_> = bands.into_par_iter().map(|band| self.decode(band)).collect::<Result<_>>()?;
            Ok(decoded.into_iter().flatten().collect())
        })
    }

    fn decode(&self, band: usize) -> Result<Vec<ImputedVariant>> {
        let by_batch: Parts =
            self.spilled.iter().map(|places| self.spill_file.get(places[band])).collect::<Result<_>>()?;
        self.bands.decode(band, &by_batch)
    }
}
