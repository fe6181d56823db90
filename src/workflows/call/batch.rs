//! Calls one batch of samples in one window, in a checkpoint slot of its own.

use std::ops::Range;

use bitvec::vec::BitVec;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::evidence::{WindowEvidence, read_evidence};
use super::options::CallOptions;
use crate::call::{CallWindow, CalledMarker, WindowCaller};
use crate::error::Result;
use crate::genome::Evidence;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::pipeline::{Completed, Parts, SlotResult, Stepwise};
use crate::study::ReadTally;
use crate::workflows::workflow::RunningJob;

/// The genotypes in one part of a finished batch's checkpoint. Each takes ten bytes at most.
const GENOTYPES_PER_PART: usize = 16 << 20;

/// The calls of some samples at all markers of a window.
pub struct CalledSamples {
    pub markers: Vec<CalledMarker>,
    /// If `AD` is wanted, this has for each marker and sample the reads without its allele and then those with it.
    pub read_counts: Vec<Vec<u8>>,
    /// The markers at which any of the samples has evidence.
    pub typed: BitVec,
    pub summary: CallSummary,
}

#[derive(Serialize, Deserialize)]
pub struct CallSummary {
    pub switch_rate: f32,
    pub error_rate: f32,
    pub samples: Vec<Coverage>,
    /// What the checks need of each sample's reads. It is empty for likelihoods.
    pub tallies: Vec<ReadTally>,
}

/// How much evidence one sample has in a window's core.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Coverage {
    pub haploid: bool,
    pub covered_markers: usize,
    pub observations: usize,
}

pub fn slot_of(window: usize, batch: usize, batches: usize) -> usize {
    window * batches + batch
}

/// `on_step` is told the steps taken and the steps in all.
pub fn call_batch(
    job: &RunningJob,
    options: &CallOptions,
    window: usize,
    batch: usize,
    on_step: &dyn Fn(usize, usize),
) -> Result<Completed<CalledSamples>> {
    let batches = options.batches(job.study);
    let samples = batches[batch].clone();
    job.slot(slot_of(window, batch, batches.len()), on_step).complete(samples.len(), |slot| {
        let bounds = &job.plan.windows[window];
        let WindowEvidence { input, tallies } = read_evidence(job, bounds, samples)?;
        let mut seed = job.window_seed(options.seed, window);
        if batch > 0 {
            seed = seed.named("batch").child(batch);
        }
        let start = || WindowCaller::new(&input, options.method, seed, job.control.isa, &job.control.interrupt);
        let (markers, [switch_rate, error_rate]) = slot.take_steps(start)?.finish()?;

        let mut typed = BitVec::repeat(false, markers.len());
        for marker in input.evidence.iter().flat_map(Evidence::markers) {
            typed.set(marker, true);
        }
        let core = bounds.core_offsets();
        let samples = input.evidence.par_iter().map(|evidence| coverage(evidence, &core)).collect();
        let read_counts = if options.writes_depths { count_reads(&input) } else { vec![Vec::new(); markers.len()] };
        let summary = CallSummary { switch_rate, error_rate, samples, tallies };
        Ok(CalledSamples { markers, read_counts, typed, summary })
    })
}

fn coverage(evidence: &Evidence, core: &Range<usize>) -> Coverage {
    let mut markers: Vec<usize> = evidence.markers().filter(|marker| core.contains(marker)).collect();
    let observations = markers.len();
    markers.sort_unstable();
    markers.dedup();
    Coverage { haploid: evidence.haploid, covered_markers: markers.len(), observations }
}

fn count_reads(window: &CallWindow) -> Vec<Vec<u8>> {
    let mut counts = vec![vec![0u8; 2 * window.evidence.len()]; window.cm.len()];
    for (sample, evidence) in window.evidence.iter().enumerate() {
        for observation in &evidence.observations {
            let count = &mut counts[observation.marker()][2 * sample + usize::from(observation.alt())];
            *count = count.saturating_add(1);
        }
    }
    counts
}

impl Stepwise for WindowCaller<'_> {
    fn steps_taken(&self) -> usize {
        self.progress().0
    }

    fn total_steps(&self) -> usize {
        self.progress().1
    }

    fn step(&mut self) -> Result<()> {
        WindowCaller::step(self)
    }

    fn save(&self) -> Parts {
        WindowCaller::save(self)
    }

    fn restore(&mut self, parts: &[Vec<u8>]) -> Result<()> {
        WindowCaller::restore(self, parts)
    }
}

/// The summary is the first part, and the markers follow.
impl SlotResult for CalledSamples {
    fn encode(&self, samples: usize) -> Parts {
        let mut parts = vec![serde_json::to_vec(&self.summary).expect("the summary is plain numbers")];
        let markers_per_part = GENOTYPES_PER_PART.div_ceil(samples);
        for first in (0..self.markers.len()).step_by(markers_per_part) {
            let markers = first..self.markers.len().min(first + markers_per_part);
            let mut part = Vec::new();
            part.size(markers.len());
            for marker in markers {
                self.markers[marker].encode(&mut part);
                part.bytes(&self.read_counts[marker]);
                part.size(usize::from(self.typed[marker]));
            }
            parts.push(part);
        }
        parts
    }

    fn decode(samples: usize, parts: Parts) -> Result<Self> {
        let (head, parts) = parts.split_first().ok_or_else(damaged)?;
        let summary = serde_json::from_slice(head).map_err(|_| damaged())?;
        let mut called = Self { markers: Vec::new(), read_counts: Vec::new(), typed: BitVec::new(), summary };
        for part in parts {
            Decoder(part).list(|decoder| {
                called.markers.push(CalledMarker::decode(samples, decoder)?);
                called.read_counts.push(decoder.bytes()?.to_vec());
                called.typed.push(decoder.size()? == 1);
                Ok(())
            })?;
        }
        Ok(called)
    }
}
