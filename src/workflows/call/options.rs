//! The options of calling, resolved.

use std::ops::Range;

use crate::call::{CallParameters, FragmentUses};
use crate::error::Result;
use crate::genome::ShownFields;
use crate::pipeline::WindowSize;
use crate::study::{EvidenceOptions, Study};
use crate::workflows::read_settings::CallingPart;
use crate::workflows::settings::{Field, OVERLAPS_PER_WINDOW, Settings, USUAL_WINDOW};

/// A window holds every read's alleles, so it is shorter than one of genotypes.
const CALLING_WINDOW: WindowSize = WindowSize { length_cm: 12.0, overlap_cm: 1.5 };

/// A batch holds all its reads' alleles, and its samples still copy from each other where the panel is small.
const BATCH_SAMPLES: usize = 1024;

pub struct CallOptions {
    pub seed: u64,
    pub window_size: WindowSize,
    pub method: CallParameters,
    pub evidence: EvidenceOptions,
    pub dosage_fields: ShownFields,
    pub writes_depths: bool,
    pub writes_confidence: bool,
    /// The settings with the defaults filled in.
    pub settings: Settings,
    batch_samples: usize,
}

impl CallOptions {
    pub fn resolve(settings: &Settings) -> Result<Self> {
        // A long overlap lengthens the window, up to the usual length.
        settings.check_shared(settings.window.unwrap_or(USUAL_WINDOW.length_cm))?;
        let length_cm = CALLING_WINDOW.length_cm.max(OVERLAPS_PER_WINDOW * settings.overlap.unwrap_or(0.0));
        let window_size = settings.window_size(WindowSize { length_cm, ..CALLING_WINDOW });
        let method = method_parameters(settings);
        Ok(Self {
            seed: settings.seed,
            window_size,
            method,
            evidence: EvidenceOptions {
                region: settings.region.clone(),
                filters: settings.evidence.filters(),
                haploid: settings.evidence.haploid.clone(),
                absent_is_ref: settings.absent_is_ref,
            },
            dosage_fields: settings.dosage_fields(),
            writes_depths: settings.fields.contains(&Field::Ad),
            writes_confidence: settings.fields.contains(&Field::Pp),
            settings: Settings {
                states: Some(method.states),
                burn_in: Some(method.burn_in),
                iterations: Some(method.iterations),
                ..settings.with_window_size(window_size)
            },
            batch_samples: settings.batch.unwrap_or(BATCH_SAMPLES),
        })
    }

    /// Without a panel all samples need each other, and form one batch.
    pub fn batch_count(&self, samples: usize, has_panel: bool) -> usize {
        if has_panel { samples.div_ceil(self.batch_samples) } else { 1 }
    }

    /// The samples of each batch, in equal numbers.
    pub fn batches(&self, study: &Study) -> Vec<Range<usize>> {
        let samples = study.samples();
        let count = self.batch_count(samples, study.panel.is_some());
        (0..count).map(|batch| samples * batch / count..samples * (batch + 1) / count).collect()
    }
}

fn method_parameters(settings: &Settings) -> CallParameters {
    let preset = settings.preset;
    let uses = |part| !settings.evidence.without.contains(&part);
    CallParameters {
        states: settings.states.unwrap_or(preset.choose(128, 256, 512)),
        burn_in: settings.burn_in.unwrap_or(preset.choose(4, 8, 12)),
        iterations: settings.iterations.unwrap_or(preset.choose(8, 32, 80)),
        switch_rate: settings.switch_rate,
        error_rate: settings.error_rate,
        uses: FragmentUses {
            counts: uses(CallingPart::Counts),
            pairs: uses(CallingPart::Pairs),
            crossovers: uses(CallingPart::Crossovers),
        },
        consensus: uses(CallingPart::Consensus),
    }
}
