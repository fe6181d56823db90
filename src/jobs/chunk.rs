//! Takes one chunk from its checkpoint, or from the start, to its phasing.

use super::checkpoint::{Slot, Stage};
use super::control::Tracker;
use super::{Control, Job, Plan};
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::random::Seed;
use crate::genome::{PhasedMarker, Phasing};
use crate::phase::{Context, Diagnostics, Families, Outcome};

/// Genotypes in one part of a finished chunk's checkpoint, at a little over a byte each at most.
const GENOTYPES_PER_PART: usize = 64 << 20;

pub struct PhasedChunk {
    pub phasing: Phasing,
    pub draws: Vec<Phasing>,
    pub diagnostics: Diagnostics,
    /// Steps that a checkpoint spared.
    pub resumed_steps: usize,
}

pub fn phase_chunk(job: &Job, plan: &Plan, index: usize, control: &Control, tracker: &Tracker) -> Result<PhasedChunk> {
    let slot = Slot { checkpoints: control.checkpoints, key: plan.key, chunk: index };
    let saved = slot.load()?;
    if let Some((Stage::Finished, parts)) = &saved
        && let Some(done) = slot.usable(PhasedChunk::decode(job.input.samples(), parts))?
    {
        tracker.report(index, done.resumed_steps, done.resumed_steps);
        return Ok(done);
    }
    let chunk = &plan.chunks[index];
    let mut window = job.window(plan, chunk)?;
    let (families, recipe) =
        (Families::prepare(&mut window, plan.relatives.kinship(chunk.chromosome)), job.settings.recipe());
    // By place and not by number, so that a chromosome's result does not depend on what else is in the file.
    let seed = Seed(job.settings.seed).child(0).child(chunk.core.0 as usize);
    let context = Context { seed, isa: control.isa, interrupt: control.interrupt.clone() };
    let mut method = recipe.start(&window, &families, context.clone());
    if let Some((Stage::Running, parts)) = saved
        && slot.usable(method.resume(&parts))?.is_none()
    {
        method = recipe.start(&window, &families, context.clone());
    }
    let (resumed_steps, steps) = method.progress();
    // Finishing counts as a last step.
    for step in resumed_steps..steps {
        tracker.report(index, step, steps + 1);
        control.interrupt.check()?;
        method.step()?;
        slot.save(Stage::Running, || method.save())?;
    }
    tracker.report(index, steps, steps + 1);
    let Outcome { phasing, draws, diagnostics } = recipe.finish(method, &window, &families, &context)?;
    let done = PhasedChunk { phasing, draws, diagnostics, resumed_steps };
    slot.save(Stage::Finished, || done.encode(window.samples, steps + 1))?;
    tracker.report(index, steps + 1, steps + 1);
    Ok(done)
}

impl PhasedChunk {
    fn encode(&self, samples: usize, steps: usize) -> Vec<Vec<u8>> {
        let mut parts = vec![
            serde_json::to_vec(&(&self.diagnostics, steps, self.draws.len()))
                .expect("the diagnostics are plain numbers"),
        ];
        let phasings = [&self.phasing].into_iter().chain(&self.draws);
        for markers in phasings.flat_map(|own| own.markers.chunks(GENOTYPES_PER_PART.div_ceil(samples))) {
            let mut part = Vec::new();
            part.size(markers.len());
            markers.iter().for_each(|marker| marker.encode(&mut part));
            parts.push(part);
        }
        parts
    }

    fn decode(samples: usize, parts: &[Vec<u8>]) -> Result<Self> {
        let (head, parts) = parts.split_first().ok_or_else(damaged)?;
        let (diagnostics, resumed_steps, draws): (_, _, usize) = serde_json::from_slice(head).map_err(|_| damaged())?;
        let mut markers = Vec::new();
        for part in parts {
            markers.extend(Decoder(part).list(|from| PhasedMarker::decode(samples, from))?);
        }
        let each = markers.len() / (1 + draws);
        let mut drawn = markers.split_off(each).into_iter();
        let draws = (0..draws).map(|_| Phasing { markers: drawn.by_ref().take(each).collect() }).collect();
        Ok(Self { phasing: Phasing { markers }, draws, diagnostics, resumed_steps })
    }
}
