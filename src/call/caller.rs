//! Runs the Markov chain over all samples of one window, in steps that can be saved and resumed.

use std::sync::Mutex;

use rayon::prelude::*;

use super::called::CalledMarker;
use super::consensus;
use super::donors::DonorHaplotypes;
use super::effort::{RoundEffort, SweepSchedule};
use super::history::DrawHistory;
use super::inbreeding::AutozygousMarkers;
use super::inputs::{CallParameters, CallWindow};
use super::layout::GroupLayout;
use super::priors::{MarkerPriors, default_switch_rate};
use super::sample_model::{SampleModel, SweepInputs};
use super::sample_states::SampleStates;
use super::sampler::HaplotypeSampler;
use super::selector::CallStateSelector;
use super::support::SampleSupport;
use super::window_model::WindowModel;
use crate::error::{Error, Result};
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::random::Seed;
use crate::genome::{BitMatrix, IndexSet, Interrupt};
use crate::hmm::{Composites, Isa};

/// The number of samples in one part of a checkpoint.
const SAMPLES_PER_PART: usize = 256;

/// Burn-in starts at this many times the switch rate, and comes down to it. A chain that starts at the true rate keeps
/// its first guesses.
const WARM_START: f32 = 20.0;

/// A state machine, like the phasing methods: the state between two steps is all that a checkpoint holds. The first
/// step guesses the haplotypes, and each later one is an iteration.
pub struct WindowCaller<'a> {
    window: &'a CallWindow,
    parameters: CallParameters,
    seed: Seed,
    isa: Isa,
    interrupt: &'a Interrupt,
    model: WindowModel,
    /// What each sample's evidence says.
    supports: Vec<SampleSupport>,
    /// The haplotypes that the next round copies from.
    donors: DonorHaplotypes,
    selector: CallStateSelector<'a>,
    steps_taken: usize,
    switch_rate: f32,
    /// The samples' latest draws, two rows each.
    haplotypes: BitMatrix,
    /// Each sample's draws since burn-in.
    histories: Vec<DrawHistory>,
    /// The buffers that no thread is using. Fresh ones in each round would cost more in page faults than the draws.
    spare_buffers: Mutex<Vec<SweepBuffers>>,
}

/// One thread's buffers, which are kept from one sample to the next.
#[derive(Default)]
struct SweepBuffers {
    composites: Composites,
    states: SampleStates,
    model: SampleModel,
    sampler: HaplotypeSampler,
    previous_pair: Vec<u32>,
}

impl<'a> WindowCaller<'a> {
    pub fn new(
        window: &'a CallWindow,
        parameters: CallParameters,
        seed: Seed,
        isa: Isa,
        interrupt: &'a Interrupt,
    ) -> Self {
        let cohort_haplotypes = 2 * window.evidence.len();
        let all_haplotypes = cohort_haplotypes + window.panel.first().map_or(0, IndexSet::universe);
        let switch_rate = parameters.switch_rate.unwrap_or_else(|| default_switch_rate(all_haplotypes));
        let priors = MarkerPriors::new(window, parameters.error_rate);
        let autozygous = AutozygousMarkers::find(window, &priors);
        let model = WindowModel::new(&window.cm, priors, switch_rate, parameters.uses, seed);
        let samples = window.evidence.par_iter().zip(autozygous);
        let supports = samples.map(|(evidence, autozygous)| SampleSupport::new(&model, evidence, autozygous)).collect();
        let donors = DonorHaplotypes::new(&model.keys, cohort_haplotypes, &window.panel);
        Self {
            selector: CallStateSelector::new(window, &model.keys, &donors, seed.named("selection")),
            haplotypes: BitMatrix::zeros(cohort_haplotypes, window.cm.len()),
            histories: vec![DrawHistory::default(); window.evidence.len()],
            spare_buffers: Mutex::default(),
            steps_taken: 0,
            window,
            parameters,
            seed,
            isa,
            interrupt,
            model,
            supports,
            donors,
            switch_rate,
        }
    }

    /// The number of steps taken, and the number in all.
    pub fn progress(&self) -> (usize, usize) {
        (self.steps_taken, 1 + self.parameters.burn_in + self.parameters.iterations)
    }

    pub fn step(&mut self) -> Result<()> {
        let seed = self.seed.child(self.steps_taken);
        if self.steps_taken == 0 {
            self.guess_haplotypes(seed);
        } else {
            let schedule =
                if self.selector.copies_cohort() { SweepSchedule::WITH_COHORT } else { SweepSchedule::WITH_PANEL };
            for round in 0..schedule.rounds {
                self.run_round(schedule, round, seed.child(round))?;
            }
        }
        self.steps_taken += 1;
        Ok(())
    }

    fn guess_haplotypes(&mut self, seed: Seed) {
        let stride = self.haplotypes.stride();
        let pairs = self.haplotypes.words_mut().par_chunks_mut(2 * stride);
        pairs.zip(&self.window.evidence).enumerate().for_each(|(sample, (pair, evidence))| {
            self.model.priors.guess_pair(evidence, &mut seed.child(sample).stream(), pair);
        });
        self.donors.update(&self.model.keys, &self.haplotypes, |_| true);
    }

    /// Draws anew the samples that take part. Each reads only the haplotypes of the round before, so their order does not matter.
    fn run_round(&mut self, schedule: SweepSchedule, round: usize, seed: Seed) -> Result<()> {
        let burn_in = self.parameters.burn_in;
        let burning_in = self.steps_taken <= burn_in;
        let records_draws = !burning_in && self.parameters.consensus;
        let warmth = if burning_in { 1.0 - self.steps_taken as f32 / burn_in as f32 } else { 0.0 };
        self.model.layout =
            GroupLayout::new(&self.window.cm, &self.model.keys, self.switch_rate, &mut seed.named("groups").stream());
        let switches = self.model.layout.switches(self.switch_rate * libm::powf(WARM_START, warmth));
        // A wrong stretch of phase that others have copied is left only by forgetting it, and settling again by stages.
        // The heat of the first stage is halfway to the error rate, on a log scale.
        let first_sweep_heats = [(0.5 * self.model.priors.error_rate).sqrt(), 0.0];
        // A sample that sits out every other round still looks both ways, in alternate iterations.
        let turn = self.steps_taken + round;
        let neighbours = self.selector.neighbours(&self.model, &self.donors, turn, seed.named("ties"));
        let effort =
            |sample: usize| schedule.effort(sample, self.supports[sample].doubt, round, self.parameters.states);

        let pair_words = 2 * self.haplotypes.stride();
        let samples = self.haplotypes.words_mut().par_chunks_mut(pair_words).zip(&mut self.histories).enumerate();
        samples.try_for_each(|(sample, (pair, history))| {
            let Some(RoundEffort { states: state_count, sweeps }) = effort(sample) else { return Ok(()) };
            self.interrupt.check()?;
            let spare_buffers = || self.spare_buffers.lock().expect("no thread panics while it has the list");
            let mut buffers = spare_buffers().pop().unwrap_or_default();
            let SweepBuffers { composites, states, model, sampler, previous_pair } = &mut buffers;
            let mut stream = seed.child(sample).stream();
            let support = &self.supports[sample];
            neighbours.offer_states(sample, &support.rare_claims, state_count, &mut stream, composites);
            states.gather(&self.model, &self.donors, composites);
            model.build(self.isa, &self.model, support, states);
            let inputs =
                SweepInputs { isa: self.isa, window: &self.model, switches: &switches, states, support, sample: model };
            for sweep in 0..sweeps {
                previous_pair.clear();
                previous_pair.extend_from_slice(pair);
                let heats = if sweep == 0 { &first_sweep_heats[..] } else { &[0.0] };
                sampler.sweep(inputs, heats, &mut stream, pair);
                if records_draws {
                    history.record(previous_pair, pair);
                }
            }
            spare_buffers().push(buffers);
            Ok::<_, Error>(())
        })?;
        self.donors.update(&self.model.keys, &self.haplotypes, |sample| effort(sample).is_some());
        Ok(())
    }

    /// The checkpoint, which leaves out what the window already says. Its first part is the number of steps taken, and
    /// each later part holds a batch of samples.
    pub fn save(&self) -> Vec<Vec<u8>> {
        let mut head = Vec::new();
        head.size(self.steps_taken);
        let mut parts = vec![head];
        for (batch, histories) in self.histories.chunks(SAMPLES_PER_PART).enumerate() {
            let mut part = Vec::new();
            for (sample, history) in (batch * SAMPLES_PER_PART..).zip(histories) {
                part.words(self.haplotypes.row(2 * sample));
                part.words(self.haplotypes.row(2 * sample + 1));
                part.bytes(&history.encoded);
            }
            parts.push(part);
        }
        parts
    }

    /// Puts a caller that was started on the same window and parameters into a saved state.
    pub fn restore(&mut self, parts: &[Vec<u8>]) -> Result<()> {
        let mut parts = parts.iter().map(|part| Decoder(part));
        let mut part = parts.next().ok_or_else(damaged)?;
        self.steps_taken = part.size()?;
        for (sample, history) in self.histories.iter_mut().enumerate() {
            if sample % SAMPLES_PER_PART == 0 {
                part = parts.next().ok_or_else(damaged)?;
            }
            for side in 0..2 {
                let words = part.words()?;
                if words.len() != self.haplotypes.stride() {
                    return Err(damaged());
                }
                self.haplotypes.row_mut(2 * sample + side).copy_from_slice(&words);
            }
            history.encoded = part.bytes()?.to_vec();
        }
        self.donors.update(&self.model.keys, &self.haplotypes, |_| true);
        Ok(())
    }

    /// The markers' calls, and the rates that were used: of switches per cM, and of errors.
    pub fn finish(self) -> Result<(Vec<CalledMarker>, [f32; 2])> {
        let last_pairs = self.haplotypes.words().par_chunks(2 * self.haplotypes.stride());
        let samples = self.histories.par_iter().zip(last_pairs).zip(&self.window.evidence).zip(&self.supports);
        let calls_by_sample: Vec<_> = samples
            .map(|(((history, last_pair), evidence), support)| {
                self.interrupt.check()?;
                let draws = history.replay(last_pair)?;
                Ok(consensus::call_sample(&draws, evidence, &support.autozygous, &self.model.priors))
            })
            .collect::<Result<_>>()?;
        let markers = consensus::by_marker(self.window.cm.len(), &calls_by_sample);
        Ok((markers, [self.switch_rate, self.model.priors.error_rate]))
    }
}
