//! The options of imputation, resolved.

use super::layout::GivenPhase;
use crate::error::Result;
use crate::genome::ShownFields;
use crate::hmm::Rates;
use crate::workflows::phase::{PhaseOptions, lookahead_parameters};
use crate::workflows::settings::{MethodName, Settings, within};

/// Imputation takes one pass where phasing takes many, so it can afford between these many times the states.
const FEWEST_STATES_FACTOR: f64 = 3.0;
const MOST_STATES_FACTOR: f64 = 6.0;

/// A panel of more haplotypes than this has longer matches, which hold their states for longer. The number of states
/// then grows with the fourth root of its size.
const MODEST_PANEL: f64 = 5000.0;

/// The samples of one task. They are enough for imputing to outweigh loading the panel, which each task does anew.
const TASK_SAMPLES: usize = 8192;

pub struct ImputeOptions {
    phasing: PhaseOptions,
    /// Where all phase is given and only gaps are to be filled, there is nothing for more iterations to find.
    gap_filling: PhaseOptions,
    phasing_states: usize,
    /// Where the fit of the rates starts.
    pub first_rates: Rates,
    pub dosage_fields: ShownFields,
    pub min_r2: f32,
    pub task_samples: usize,
}

impl ImputeOptions {
    pub fn resolve(settings: &Settings) -> Result<Self> {
        // The iterations that `phase` takes beyond these settle links that are too doubtful to improve a dosage.
        let enough_iterations = (settings.method == MethodName::Lookahead).then(|| settings.preset.choose(6, 12, 60));
        let iterations = settings.iterations.or(enough_iterations);
        let mut phasing = PhaseOptions::resolve(&Settings { iterations, ..settings.clone() })?;
        within("min-r2", settings.min_r2, 0.0..=1.0)?;
        let mut gap_filling = PhaseOptions::unchecked(&Settings {
            keep_phase: true,
            burn_in: settings.burn_in.or(Some(1)),
            iterations: settings.iterations.or(Some(2)),
            ..settings.clone()
        });
        phasing.methods.rates_fills = true;
        gap_filling.methods.rates_fills = true;
        let lookahead = lookahead_parameters(settings);
        Ok(Self {
            phasing,
            gap_filling,
            phasing_states: lookahead.states,
            first_rates: lookahead.rates,
            dosage_fields: settings.dosage_fields(),
            min_r2: settings.min_r2.unwrap_or(0.0),
            task_samples: settings.batch.unwrap_or(TASK_SAMPLES),
        })
    }

    /// The most states that a haplotype copies from.
    pub fn states(&self, panel_haplotypes: usize) -> usize {
        let growth = (panel_haplotypes as f64 / MODEST_PANEL).sqrt().sqrt();
        let factor = (FEWEST_STATES_FACTOR * growth).clamp(FEWEST_STATES_FACTOR, MOST_STATES_FACTOR);
        (factor * self.phasing_states as f64) as usize
    }

    /// The options for phasing a study that comes with so much phase.
    pub fn phasing(&self, given: GivenPhase) -> &PhaseOptions {
        if given == GivenPhase::WithGaps { &self.gap_filling } else { &self.phasing }
    }
}
